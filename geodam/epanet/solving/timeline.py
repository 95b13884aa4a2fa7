"""A damage state followed through time, with the model's patterns and controls."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from geodam.epanet.project import EN
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Failure

_TRACE_M3S = 1e-5
_INSIDE_M = 1e-10
_SHORTEST_UNSOLVED_S = 60
_FULL_WITHIN_M = 1e-6
_MOST_FILLINGS_A_STEP = 3


@dataclass(frozen=True)
class Moment:
    """A solution, if one was found, that holds from `time_s` for `lasts_s`; and the tanks then."""

    time_s: int
    lasts_s: int
    solution: Solution | None
    levels_m: np.ndarray
    volumes_m3: np.ndarray


def follow(
    blueprint: Blueprint,
    failures: Sequence[Failure],
    spans_s: tuple[np.ndarray, np.ndarray],
    duration_s: int,
    step_s: int | None = None,
) -> Generator[Moment, None, None]:
    """Each failure begins at 0 or as another ends. The last moment is at the end, and takes no time.

    `step_s` is for a model that has no clock of its own.
    """
    begun_s, mended_s = spans_s
    with closing(EpanetSolver(blueprint)) as solver:
        solver.project.settimeparam(EN.EN_DURATION, int(duration_s))
        if step_s:
            solver.project.settimeparam(EN.EN_HYDSTEP, step_s)
            solver.project.settimeparam(
                EN.EN_RULESTEP, solver.project.gettimeparam(EN.EN_HYDSTEP) // 10
            )
        solver.prepare(failures)
        clock, time_s = _Clock(solver), 0
        while True:
            left = ((begun_s <= time_s) & (mended_s > time_s)).nonzero()[0]
            solution = solver.settle(left, solver.forget_flows if time_s else solver.restart)
            levels_m, volumes_m3 = map(solver.of_tanks, (EN.EN_PRESSURE, EN.EN_TANKVOLUME))
            until_s = min(
                time_s - time_s % clock.step_s + clock.step_s,
                int(mended_s[left].min(initial=duration_s)),
            )
            if time_s == duration_s:
                lasts_s = 0
            elif solution:
                lasts_s = clock.advance(until_s - time_s, solution.filling_m3s, volumes_m3)
            else:
                lasts_s = clock.skip(until_s - time_s, levels_m)
            yield Moment(time_s, lasts_s, solution, levels_m, volumes_m3)
            if not lasts_s:
                return
            time_s += lasts_s
            clock.hold_full_tanks(levels_m, is_new_step=time_s % clock.step_s == 0)


class _Clock:
    """Each move goes on by at most the seconds that it is given, and tells by how many."""

    def __init__(self, solver: EpanetSolver) -> None:
        self._solver, self._project = solver, solver.project
        self.step_s = self._project.gettimeparam(EN.EN_HYDSTEP)
        self._least_m3, self._most_m3, self._highest_m, diameters_m = map(
            solver.of_tanks, (EN.EN_MINVOLUME, EN.EN_MAXVOLUME, EN.EN_MAXLEVEL, EN.EN_TANKDIAM)
        )
        self._overflows = solver.of_tanks(EN.EN_CANOVERFLOW) > 0
        self._areas_m2 = np.pi / 4 * diameters_m**2
        self._filling_m3s, self._fillings = np.zeros((2, len(diameters_m)))
        self._held = np.zeros(len(diameters_m), dtype=bool)

    def _next(self, most_s: int) -> int:
        self._project.settimeparam(EN.EN_HYDSTEP, most_s)
        return self._project.nextH()

    def advance(self, most_s: int, filling_m3s: np.ndarray, volumes_m3: np.ndarray) -> int:
        """EPANET misses a tank that is under a second from empty or full, and runs on past it."""
        self._filling_m3s = filling_m3s
        soon_m3 = volumes_m3 + filling_m3s
        empties = (filling_m3s < -_TRACE_M3S) & (soon_m3 < self._least_m3)
        fills = (filling_m3s > _TRACE_M3S) & (soon_m3 > self._most_m3) & ~self._overflows
        return self._next(1 if (empties | fills).any() else most_s)

    def hold_full_tanks(self, before_m: np.ndarray, *, is_new_step: bool) -> None:
        """Bring a tank's top down to its water where EPANET would not stop it filling.

        Rounding can leave a full tank a hair short of its top, to swallow water without end. And
        two tanks can take turns at being full, ever faster; those wait for the next step.
        """
        solver, top_m = self._solver, self._highest_m - _FULL_WITHIN_M
        levels_m = solver.of_tanks(EN.EN_PRESSURE)
        is_full = (levels_m > top_m) & ~self._overflows
        filled = is_full & (self._filling_m3s > _TRACE_M3S)
        self._fillings = (self._fillings + filled) * (not is_new_step)
        held = (filled & (before_m > top_m)) | (self._held & is_full)
        held |= self._fillings >= _MOST_FILLINGS_A_STEP
        held &= levels_m > solver.lowest_levels_m + _FULL_WITHIN_M
        for tank in np.flatnonzero(held | self._held).tolist():
            node = int(solver.board.tanks[tank]) + 1
            level_m = self._highest_m[tank] - _INSIDE_M
            if held[tank]:
                level_m = min(level_m, levels_m[tank]) - _INSIDE_M
                self._project.setnodevalue(node, EN.EN_TANKLEVEL, level_m)
            self._project.setnodevalue(node, EN.EN_MAXLEVEL, level_m)
        self._held = held

    def skip(self, most_s: int, levels_m: np.ndarray) -> int:
        """Past a moment with no solution, the tanks going on as they last did."""
        passed_s, lowest_m = 0, self._solver.lowest_levels_m
        highest_m = self._solver.of_tanks(EN.EN_MAXLEVEL)
        while passed_s < min(most_s, _SHORTEST_UNSOLVED_S):
            passed_s += self._next(most_s - passed_s)
            now_m = levels_m + self._filling_m3s / self._areas_m2 * passed_s
            now_m = now_m.clip(lowest_m + _INSIDE_M, highest_m - _INSIDE_M)
            for tank, level_m, least_m in zip(
                self._solver.board.tanks, now_m, lowest_m, strict=True
            ):
                if level_m > least_m:
                    self._project.setnodevalue(int(tank) + 1, EN.EN_TANKLEVEL, level_m)
        return passed_s
