"""The first page's sentences. Each topic is told once, by the run that knows it best."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from geodam.errors import listed
from geodam.figures import kind_of, shown
from geodam.maps.earth import front_time
from geodam.report.gathering import Run
from geodam.report.stories import Story
from geodam.translation import PLACEHOLDER, Text, translated

Facts = dict[str, Any]

_ROUGH = re.compile(
    r"(first_|added_)?lol.*|fewest|most|saved|repairs.*|breaks_mean|leaks_mean|mended_days|share_out|by_.*"
    r"|people_.*|(added_|first_)?par.*"
)


@dataclass(frozen=True)
class Finding:
    topic: str
    steps: str
    """Those whose summary may fill it, the best first, with spaces between them."""
    sentence: str
    """Its gaps are figures of the summary, or further facts. With one unknown, it is not said."""
    when: Callable[[Facts], object] = lambda facts: True
    """It is given the run's parameters too."""


@dataclass(frozen=True)
class Telling:
    """How one kind of job is told."""

    paragraphs: dict[str, tuple[Finding, ...]]
    """By the question that each answers."""
    cards: tuple[tuple[str, str, str], ...] = ()
    """Each has a label, the steps that may give it, and its figure with the ends of any range."""
    more_facts: Callable[[Story, Run], Facts] = lambda story, run: {}


def told(story: Story, telling: Telling) -> list[tuple[str, str]]:
    """Each question that the results answer, with its answer."""
    known = {id(run): _facts(run) | telling.more_facts(story, run) for run in story.runs}
    topics, found = set(), []
    for question, findings in telling.paragraphs.items():
        sentences = []
        for finding in findings:
            for run in filter(None, map(story.run, finding.steps.split())):
                if finding.topic not in topics and (said := _said(finding, run, known[id(run)])):
                    topics.add(finding.topic)
                    sentences.append(said)
        if sentences:
            found.append((translated(question), " ".join(sentences)))
    return found


def _facts(run: Run) -> Facts:
    return {k: v for k, v in run.summary.items() if v is not None}


def _said(finding: Finding, run: Run, facts: Facts) -> str:
    names = [name for name, _ in PLACEHOLDER.findall(finding.sentence)]
    if any(facts.get(name) is None for name in names) or not finding.when(
        run.record["parameters"] | facts
    ):
        return ""
    return translated(finding.sentence, **{n: value_of(run, n, facts[n]) for n in names})


def value_of(run: Run, name: str, value: Any) -> str:
    declared = next((figure.kind for figure in run.step.figures if figure.name == name), "")
    kind = kind_of(name, declared)
    return roughly(value, kind) if _ROUGH.fullmatch(name) else shown(value, kind)


def roughly(value: Any, kind: str = "") -> str:
    """Nobody speaks of 41.7 repairs. But 10.04 lives are in a worse class than 10, and stay so."""
    if not isinstance(value, float) or value >= 100:
        return shown(value, kind)
    rounded = float(f"{value:.2g}")
    return shown(value if rounded in (1, 10, 100) else rounded, kind)


def cards_of(story: Story, telling: Telling) -> Iterator[dict[str, str]]:
    """Those that the telling lists, or else the steps' own headlines."""
    labels = set()
    for label, steps, names in telling.cards:
        for run in filter(None, map(story.run, steps.split())):
            if label not in labels and (card := _card(run, label, names.split())):
                labels.add(label)
                yield card
    for run in story.runs * (not labels):
        for headline in run.step.headlines:
            if card := _card(run, run.step.figures_named(headline[0])[0].label, headline):
                yield card


def _card(run: Run, label: str, names: Iterable[str]) -> dict[str, str] | None:
    (name, *ends), summary = names, run.summary
    if (value := summary.get(name)) is None or isinstance(value, list):
        return None
    span = [value_of(run, name, summary[end]) for end in ends if summary.get(end) is not None]
    return {
        "label": translated(label),
        "value": value_of(run, name, value),
        "range": " – ".join(span) if len(set(span)) > 1 else "",
    }


def after(minutes: float | None) -> str | None:
    """Rounded down, since people plan by it."""
    if minutes is None or math.isnan(minutes):
        return None
    if minutes < 1:
        return translated("under 1 min")
    return front_time(math.floor(minutes))


def named(names: Iterable[str], most: int = 4) -> str | None:
    """As a sentence lists them. The user's words are never translated."""
    if not (names := list(names)):
        return None
    *first, last = names
    if len(names) > most:
        return translated(listed(names, most))
    return (
        translated(Text("{first} and {last}", first=", ".join(first), last=last)) if first else last
    )
