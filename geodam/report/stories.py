"""Which runs tell of one and the same event, so that no sentence or map mixes two scenarios."""

from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from geodam.io.locations import Location
from geodam.report.gathering import Run

_WHOLE_STUDIES = ("dam-study", "earthquake-study")
_OF_A_SCENARIO = ("depth", "blocks", "warning_min", "dam_height", "volume", "network")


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
        return run.summary if run else {}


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

    def given(chain: set[int], name: str) -> set[str]:
        parameters = (runs[n].record["parameters"] for n in chain)
        return {str(one[name]) for one in parameters if name in one}

    def are_linked(one: set[int], other: set[int]) -> bool:
        return bool(one & other or given(one, "depth") & given(other, "depth"))

    def agree(one: set[int], other: set[int]) -> bool:
        names, theirs = ({runs[n].step.name for n in side} for side in (one - other, other - one))
        settings = ((given(one - other, name), given(other - one, name)) for name in _OF_A_SCENARIO)
        if names & theirs or any(own and others and own != others for own, others in settings):
            return False
        return are_linked(one, other) or (
            not (names | theirs).intersection(_WHOLE_STUDIES)
            and runs[min(one)].step.group == runs[min(other)].step.group
            and min(len(one), len(other)) == 1
        )

    joined: list[set[int]] = []
    for chain in sorted(chains, key=len, reverse=True):
        homes = [story for story in joined if agree(story, chain)]
        homes = [story for story in homes if are_linked(story, chain)] or homes
        # Not if a rival, such as the same step with other inputs, could join that story instead.
        rivals = [other for other in chains if other is not chain and not agree(chain, other)]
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
