"""Each run followed until all is mended, on steady states: the days of service that it loses."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from geodam.epanet.solving.reserves import reserves_h
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.states import Failure, Kind
from geodam.progress import Progress
from geodam.supply.runs import Job, release_solver, solver_for
from geodam.supply.scheduling import Rules, timetable
from geodam.workers import Workers, spread

COLUMNS = (
    *("weight", "first", "people_first", "spent", "people_spent"),
    *("is_dry", "service_days", "people_days", "mended_days"),
)
_RUNS_A_PART, _MOST_SOLVES, _SAME, _INSTANT_H = 10, 14, 1e-4, 1e-9


@dataclass(frozen=True)
class Recovery:
    """By pipe: the hours to mend a leak and a break. `intact` are the `shortfalls` at first and once spent."""

    job: Job
    leak_h: np.ndarray
    break_h: np.ndarray
    crews: int
    power_h: float
    intact: tuple[np.ndarray, np.ndarray]


def shortfalls(job: Job, solution: Solution | None) -> np.ndarray:
    """By junction: its part of the deficit, and its people if they are without water."""
    if solution is None:
        return np.full((2, job.blueprint.junction_count), np.nan)
    lost = solution.served(job.blueprint.delivery) < job.service_threshold
    lacking = (solution.demand_m3s - solution.delivered_m3s) / solution.demand_m3s.sum()
    return np.array([lacking, lost * (0 if job.people is None else job.people)])


def recoveries(
    recovery: Recovery, runs: list[tuple[int, float]], where: Workers, progress: Progress
) -> Iterator[np.ndarray]:
    """The `COLUMNS` of some runs with their weights, a few at a time; NaN where a state does not converge."""
    firsts = range(0, len(runs), _RUNS_A_PART)
    parts = ((runs[first : first + _RUNS_A_PART],) for first in firsts)
    try:
        with closing(spread(_followed, recovery, parts, len(firsts), where)) as results:
            for done, rows in enumerate(results, 1):
                yield rows
                progress(done / len(firsts))
    finally:
        release_solver()


def _followed(recovery: Recovery, runs: list[tuple[int, float]]) -> np.ndarray:
    return np.array([[weight, *_one(recovery, run)] for run, weight in runs])


def _one(recovery: Recovery, run: int) -> list[float]:
    job, draw = recovery.job, recovery.job.drawn(run)
    end_h = _ends_h(recovery, draw.failures, draw.days)
    hours, has_tanks = np.unique(np.append(0, end_h)), bool(job.blueprint.tanks)
    full, empty = solver_for(job, spent=False), solver_for(job, spent=has_tanks)
    for solver in {full, empty}:
        solver.prepare(draw.failures)
    if (first := full.solve_with(np.arange(len(end_h)))) is None:
        return [np.nan] * (len(COLUMNS) - 1)
    lasts_h, group = np.unique(reserves_h(full, first), return_inverse=True)

    @cache
    def state(spent: bool, moment: int) -> np.ndarray:
        if not (left := np.flatnonzero(end_h > hours[moment])).size:
            return recovery.intact[spent]
        solver = empty if spent else full
        return shortfalls(job, first if solver is full and not moment else solver.solve_with(left))

    at_first, once_spent = state(False, 0).sum(axis=1), state(True, 0).sum(axis=1).clip(0)
    is_dry = bool(end_h.size) and empty.spent.any_is_dry()
    scale = np.array([1, job.people_among(slice(None)) or 1])

    @cache
    def added(spent: bool, moment: int) -> np.ndarray:
        beyond = (state(spent, moment) - recovery.intact[spent]) / scale[:, None]
        return np.array([np.bincount(group, own) for own in beyond])

    on_tanks_h = np.diff(np.minimum(hours[:, None], lasts_h), axis=0)
    lost_h = _integral(partial(added, False), hours, on_tanks_h)
    lost_h += _integral(partial(added, True), hours, np.diff(hours)[:, None] - on_tanks_h)
    return [*at_first.clip(0), *once_spent, is_dry, *(lost_h * scale / 24), hours[-1] / 24]


def _ends_h(recovery: Recovery, failures: list[Failure], days: dict[int, float]) -> np.ndarray:
    """The crews take the breaks and then the leaks, each from the widest pipe down."""
    end_h, bore_m2 = (
        np.array([24 * days.get(one.pipe, 0) for one in failures], float),
        recovery.job.damage.bore_m2,
    )
    end_h[np.isnan(end_h)] = recovery.power_h
    keys = {
        number: (
            one.kind is Kind.LEAK,
            -round(bore_m2[one.pipe], 6),
            -one.area_m2,
            min(one.at, 1 - one.at),
        )
        for number, one in enumerate(failures)
        if one.kind is not Kind.OUTAGE
    }
    order = sorted(keys, key=keys.__getitem__)
    work_h = [
        (recovery.leak_h if keys[n][0] else recovery.break_h)[failures[n].pipe] for n in order
    ]
    for end, job, _ in timetable(list(range(len(order))), work_h, recovery.crews, Rules()):
        end_h[order[job]] = end
    return end_h


def _integral(
    value: Callable[[int], np.ndarray], hours: np.ndarray, counted_h: np.ndarray
) -> np.ndarray:
    """Of values by figure and group of junctions, which each hold from one of the hours to the next.

    `counted_h` is how much of each such span counts, by group. Some spans are solved, and the rest
    interpolated. The gap that is most in doubt is halved first.
    """
    lasting = np.flatnonzero(counted_h.max(axis=1, initial=0) > _INSTANT_H)
    if not lasting.size:
        return np.zeros(2)
    known = sorted({int(lasting[0]), int(lasting[-1])})
    while 1 < len(known) < _MOST_SOLVES:
        doubts = [
            (np.nan_to_num(np.abs(value(a) - value(b)), nan=1) * counted_h[a + 1 : b].sum(axis=0))
            .sum(axis=1)
            .max()
            for a, b in pairwise(known)
        ]
        if max(doubts) <= _SAME:
            break
        a, b = known[int(np.argmax(doubts)) :][:2]
        middle = hours.searchsorted((hours[a + 1] + hours[b]) / 2, side="right") - 1
        known = sorted([*known, int(np.clip(middle, a + 1, b - 1))])
    if not (solved := [n for n in known if not np.isnan(value(n)).any()]):
        return np.full(2, np.nan)
    parts = np.array([np.interp(hours[lasting], hours[solved], one) for one in np.eye(len(solved))])
    every = np.einsum(
        "ks,kfg,sg->fs", parts, np.array([value(n) for n in solved]), counted_h[lasting]
    )
    return every.clip(0).sum(axis=1)
