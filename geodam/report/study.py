"""One self-contained HTML file about a study: its findings, then its maps, then the appendices."""

import base64
import datetime
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from geodam.errors import listed, warn
from geodam.io.readings import collected_readings
from geodam.progress import Progress, silent
from geodam.report import dam_findings, network_findings, places, works_findings
from geodam.report.appendix import citations_of, section_of
from geodam.report.explorer.page import explorer_data, leaflet
from geodam.report.findings import Telling, cards_of, told
from geodam.report.flood_scene import flood_scene
from geodam.report.freshness import doubts
from geodam.report.gathering import gather
from geodam.report.network_scene import network_scene
from geodam.report.pictures import fit, of_sheet
from geodam.report.scene import Scene
from geodam.report.stories import Story, stories_of
from geodam.translation import Text, language, translated
from geodam.version import __version__

_JOBS: dict[str, tuple[Telling, Callable[[Story], Scene | None]]] = {
    "Dam break": (dam_findings.TELLING, flood_scene),
    "Earthquake": (network_findings.TELLING, network_scene),
}
_OTHER_JOBS = (works_findings.TELLING, lambda story: None)
_PAGE_BYTES, _PICTURES_BYTES, _LEAST_FOR_A_MAP = 7_700_000, 3_600_000, 500_000
_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Report:
    html: str
    findings: list[str]


def report_html(
    results: str | Path | Sequence[str | Path],
    *,
    title: str | None = None,
    author: str | None = None,
    progress: Progress = silent,
) -> str:
    """The HTML of a report on results that the steps wrote.

    Parameters
    ----------
    results
        Files, or folders that hold them. Each brings the other files of its run.
    title, author
        For the top of the page.
    """
    return report_on(results, title, author, progress).html


def report_on(
    results: str | Path | Sequence[str | Path],
    title: str | None,
    author: str | None,
    progress: Progress,
) -> Report:
    runs, leftovers = gather([results] if isinstance(results, str | Path) else results)
    stale = doubts(runs)
    if leftovers:
        stale.append(
            Text(
                "Files of runs that have been replaced are left out: {leftovers}.",
                leftovers=listed(leftovers),
            )
        )
    for warning in stale:
        warn(warning)
    stories, sections = stories_of(runs), []
    with collected_readings():  # the results that it shows are not its own readings
        scenes = _scenes(stories)
        for run in runs:
            mapped = (scene for story, scene in scenes if any(run is one for one in story.runs))
            sections.append(section_of(run, next(mapped, None)))
            progress(0.7 * len(sections) / len(runs))
        findings = [_findings(story, stories) for story in stories]
        maps = [_maps(story, scene) for story, scene in scenes]
    page = {
        "title": title
        or (
            _title(stories[0]) or _kind(stories[0])
            if len(stories) == 1
            else translated("Risk study")
        ),
        "author": author,
        "findings": [one for one in findings if one["cards"] or one["paragraphs"]],
        "maps": maps,
        "sections": sections,
        "stale": stale,
        "references": sorted({citation for run in runs for citation in citations_of(run)}),
    }
    pictures = [one["overview"] for one in maps]
    fit(pictures + [p for part in (*maps, *sections) for p in part["pictures"]], _PICTURES_BYTES)
    if maps:
        room = (_PAGE_BYTES - len(_rendered(page).encode())) // len(maps)
        for one, (_, scene) in zip(maps, scenes, strict=True):
            one["data"] = explorer_data(scene, max(room, _LEAST_FOR_A_MAP))
    said = [answer for one in findings for _, answer in one["paragraphs"]]
    return Report(_rendered(page), said)


def _scenes(stories: list[Story]) -> list[tuple[Story, Scene]]:
    """Of the first story of each job that has one. Further scenarios have theirs in the appendix."""
    found: dict[str, tuple[Story, Scene]] = {}
    for story in stories:
        if story.job not in found and (scene := _JOBS.get(story.job, _OTHER_JOBS)[1](story)):
            found[story.job] = story, scene
    return list(found.values())


def _title(story: Story) -> str | None:
    titles = (run.summary.get("title") for run in story.runs)
    return next(filter(None, titles), None)


def _kind(story: Story) -> str:
    return translated(story.runs[0].step.title if len(story.runs) == 1 else "Risk study")


def _name(story: Story) -> str:
    last = story.runs[-1]
    file = last.folder.resolve().name if last.step.outputs[0].kind == "folder" else last.main_file
    return _title(story) or f"{translated(last.step.title)} · {file}"


def _findings(story: Story, stories: list[Story]) -> dict[str, Any]:
    telling = _JOBS.get(story.job, _OTHER_JOBS)[0]
    return {
        "name": _name(story) * (len(stories) > 1),
        "cards": list(cards_of(story, telling)),
        "paragraphs": told(story, telling),
    }


def _maps(story: Story, scene: Scene) -> dict[str, Any]:
    return {
        "name": _name(story),
        "overview": of_sheet(scene, tall_in=4.0),
        "tables": list(places.tables_of(story)),
        "pictures": list(places.pictures_of(story, scene)),
        "note": places.note_on(story, scene),
        "data": "",
    }


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    # With the context, or Jinja would translate the constants once, as it compiles.
    environment.filters["t"] = jinja2.pass_context(
        lambda _, text, **values: translated(text, **values)
    )
    return environment.from_string(_own("study.html"))


def _rendered(page: dict[str, Any]) -> str:
    styles, scripts = [_own("study.css")], []
    if page["maps"]:
        styles, scripts = [leaflet(".css"), *styles], [leaflet(".js"), _own("explorer/map.js")]
    return _template().render(
        **page,
        language=language(),
        date=datetime.date.today().isoformat(),
        version=__version__,
        styles=styles,
        scripts=scripts,
        # No other script may run, whatever an input held.
        allowed=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
    )


def _own(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")
