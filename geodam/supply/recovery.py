"""Each run followed until all is mended, on steady states: the days of service that it loses."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.states import Failure, Kind
from geodam.progress import Progress
from geodam.supply.runs import Job, release_solver, solver_for
from geodam.supply.scheduling import Rules, timetable
from geodam.workers import Workers, spread

COLUMNS = (
    *("weight", "first", "people_first", "spent", "people_spent"),
    *("lasts_h", "is_dry", "service_days", "people_days", "mended_days"),
)
_RUNS_A_PART, _MOST_SOLVES, _SAME = 10, 14, 1e-4


@dataclass(frozen=True)
class Recovery:
    """By pipe: the hours to mend a leak and a break. `intact` are the shortfalls at first and once spent."""

    job: Job
    leak_h: np.ndarray
    break_h: np.ndarray
    crews: int
    power_h: float
    intact: tuple[np.ndarray, np.ndarray]


def shortfall(job: Job, solution: Solution | None) -> np.ndarray:
    """The deficit, and the people without water."""
    if solution is None:
        return np.full(2, np.nan)
    lost = solution.served(job.blueprint.delivery) < job.service_threshold
    return np.array([solution.deficit, job.people_among(lost)])


def recoveries(
    recovery: Recovery, runs: int, where: Workers, progress: Progress
) -> Iterator[np.ndarray]:
    """The `COLUMNS` of each run, some at a time. They are NaN where a state does not converge."""
    firsts = range(0, runs, _RUNS_A_PART)
    parts = ((range(first, min(first + _RUNS_A_PART, runs)),) for first in firsts)
    try:
        with closing(spread(_followed, recovery, parts, len(firsts), where)) as results:
            for done, rows in enumerate(results, 1):
                yield rows
                progress(done / len(firsts))
    finally:
        release_solver()


def _followed(recovery: Recovery, runs: range) -> np.ndarray:
    return np.array([_one(recovery, run) for run in runs])


def _one(recovery: Recovery, run: int) -> list[float]:
    job, draw = recovery.job, recovery.job.drawn(run)
    end_h = _ends_h(recovery, draw.failures, draw.days)
    hours = np.unique(np.append(0, end_h))
    full, empty = (
        solver_for(job, spent=spent and bool(job.blueprint.tanks)) for spent in (False, True)
    )
    for solver in {full, empty}:
        solver.prepare(draw.failures)
    first = full.solve_with(np.arange(len(end_h)))
    lasts_h = first.storage_h(full.stored_m3) if first else 0.0

    @cache
    def state(spent: bool, moment: int) -> np.ndarray:
        if not (left := np.flatnonzero(end_h > hours[moment])).size:
            return recovery.intact[spent]
        solver = empty if spent else full
        return shortfall(job, first if solver is full and not moment else solver.solve_with(left))

    at_first, once_spent = state(False, 0), state(True, 0)
    is_dry = bool(end_h.size) and empty.spent.any_is_dry()
    scale = np.array([1, job.people_among(slice(None)) or 1])

    def added(spent: bool, moment: int) -> np.ndarray:
        return (state(spent, moment) - recovery.intact[spent]).clip(0) / scale

    lost_h = _integral(partial(added, False), hours.clip(max=lasts_h))
    lost_h += _integral(partial(added, True), hours.clip(min=lasts_h))
    return [
        draw.weight,
        *at_first,
        *once_spent,
        lasts_h,
        is_dry,
        *(lost_h * scale / 24),
        hours[-1] / 24,
    ]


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


def _integral(value: Callable[[int], np.ndarray], hours: np.ndarray) -> np.ndarray:
    """Of values that each hold from one of the hours to the next.

    Some are solved, and the rest interpolated. The gap that is most in doubt is halved first.
    """
    lasting = np.flatnonzero(np.diff(hours) > 0)
    if not lasting.size:
        return np.zeros(2)
    known = sorted({int(lasting[0]), int(lasting[-1])})
    while len(known) < _MOST_SOLVES:
        gaps = list(pairwise(known))
        doubts = [
            np.nan_to_num(np.abs(value(a) - value(b)), nan=1).max() * (hours[b] - hours[a + 1])
            for a, b in gaps
        ]
        if not gaps or max(doubts) <= _SAME:
            break
        a, b = gaps[int(np.argmax(doubts))]
        middle = hours.searchsorted((hours[a + 1] + hours[b]) / 2, side="right") - 1
        known = sorted([*known, int(np.clip(middle, a + 1, b - 1))])
    values, at = np.array([value(n) for n in known]), np.array(known)
    if not (solved := ~np.isnan(values[:, 0])).any():
        return np.full(2, np.nan)
    every = [np.interp(hours[lasting], hours[at[solved]], own) for own in values[solved].T]
    return (np.array(every) * np.diff(hours)[lasting]).sum(axis=1)
