"""A flood that is not routed again while its problem, and the ground that it met, stay the same."""

import operator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from rasterio.windows import Window

from geodam.fingerprints import fingerprint
from geodam.flood.solver import Problem, Solution, solve
from geodam.flood.tiles import Places
from geodam.progress import Progress
from geodam.stages import FLOOD, Slot


@dataclass(frozen=True)
class Traced:
    """With the windows of ground that the solver read, in order, and a digest of each."""

    found: Solution
    windows: list[tuple[int, ...]]
    digests: list[str]


def traced(problem: Problem, duration: float | None, progress: Progress) -> Traced:
    windows, digests = [], []

    def ground(window: Window) -> Any:
        values = problem.ground(window)
        windows.append(tuple(map(int, window.flatten())))
        digests.append(fingerprint(values))
        return values

    return Traced(solve(replace(problem, ground=ground), duration, progress), windows, digests)


class KeptFlood:
    def __init__(self, problem: Problem, duration: float | None) -> None:
        self._problem, self._duration = problem, duration
        self._slot = Slot(FLOOD, vars(problem) | {"ground": None}, duration)
        self._checked: list[str] | None = None

    def holds(self) -> bool:
        """The ground is read as the solver read it, up to any change, so it draws the same warnings."""
        if self._checked is None and (read := self._slot.load("windows", "digests")):
            now = (fingerprint(self._problem.ground(Window(*w))) for w in read["windows"].tolist())
            if all(map(operator.eq, now, read["digests"])):
                self._checked = read["digests"].tolist()
        return self._checked is not None

    def solution(self, progress: Progress) -> Solution:
        if not self._slot.keeps:
            return solve(self._problem, self._duration, progress)
        arrays = self._slot.load() if self.holds() else None
        if arrays is None or arrays["digests"].tolist() != self._checked:
            return self.keep(traced(self._problem, self._duration, progress))
        self._slot.note_reused()
        own = {one.name: arrays[one.name] for one in fields(Solution) if one.name != "places"}
        own = {name: values if values.ndim else values.item() for name, values in own.items()}
        return Solution(Places(arrays["rows"], arrays["columns"]), **own)

    def keep(self, run: Traced) -> Solution:
        arrays = vars(run.found) | vars(run.found.places)
        del arrays["places"]
        self._slot.keep(arrays | {"windows": np.array(run.windows), "digests": run.digests})
        return run.found
