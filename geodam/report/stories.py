"""Which runs tell of one and the same event, so that no sentence or map mixes two scenarios."""

from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from geodam.io.locations import Location
from geodam.report.gathering import Run

_WHOLE_STUDIES = ("dam-study", "earthquake-study")


@dataclass(frozen=True)
class Story:
    runs: tuple[Run, ...]
    """In the catalogue's order."""

    @property
    def job(self) -> str:
        return self.runs[0].step.group

    def run(self, *steps: str) -> Run | None:
        """Of the first of these steps that ran just once. An increment rests on several floods, and has none."""
        for step in steps:
            if len(found := [run for run in self.runs if run.step.name == step]) == 1:
                return found[0]
        return None

    def result(self, *wanted: str) -> tuple[Run, str] | None:
        """The first that there is of these, each a step and its output, such as "life-loss output"."""
        for step, output in map(str.split, wanted):
            if (run := self.run(step)) and output in run.files:
                return run, output
        return None

    def file(self, *wanted: str) -> Location | None:
        found = self.result(*wanted)
        return found[0].files[found[1]] if found else None

    def summary(self, *steps: str) -> dict[str, Any]:
        run = self.run(*steps)
        return run.record.get("summary", {}) if run else {}


def stories_of(runs: list[Run]) -> list[Story]:
    """A run goes with those whose results it read. Such chains are joined where only one reading is possible."""
    parents = [{n for n, other in enumerate(runs) if _read(run, other)} for run in runs]
    chains = []
    for last in sorted(set(range(len(runs))).difference(*parents)):
        chain = {last}
        while more := set().union(*(parents[n] for n in chain)) - chain:
            chain |= more
        chains.append(chain)
    chains += [{n} for n in set(range(len(runs))).difference(*chains)]  # each read the other

    def agree(one: set[int], other: set[int]) -> bool:
        own, theirs = ([runs[n].step for n in side] for side in (one - other, other - one))
        names, their_names = ({step.name for step in side} for side in (own, theirs))
        is_apart = not one & other and (
            (names | their_names).intersection(_WHOLE_STUDIES)
            or own[0].group != theirs[0].group
            or (len(one) > 1 and len(other) > 1)
        )
        return not is_apart and not names & their_names

    joined: list[set[int]] = []
    for chain in sorted(chains, key=len, reverse=True):
        rivals = [other for other in chains if other is not chain and not agree(chain, other)]
        # It may join a story only if none of its rivals could join that story instead.
        homes = [story for story in joined if agree(story, chain)]
        if len(homes) == 1 and not any(agree(homes[0], r) and not r <= homes[0] for r in rivals):
            homes[0] |= chain
        else:
            joined.append(set(chain))
    found = [Story(tuple(runs[n] for n in sorted(story))) for story in sorted(joined, key=sorted)]
    return sorted(found, key=lambda story: not story.summary("dam-study").get("dams"))


def _read(run: Run, other: Run) -> bool:
    if run is other or "folder" not in other.record:
        return False
    layers = run.record.get("layers", {})
    for path in run.record.get("inputs", {}):
        for name in other.record.get("outputs", {}).values():
            result = Location.parse(name)
            is_file = PureWindowsPath(path) == PureWindowsPath(other.record["folder"], result.path)
            if is_file and (not result.layer or result.layer in layers.get(path, [result.layer])):
                return True
    return False
