"""Each run followed until all is mended: the days of service that it loses.

It is played through time for as long as the tanks make a difference, and on steady states after that.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise

import numpy as np

from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.states import Failure, Kind
from geodam.epanet.solving.timeline import follow
from geodam.progress import Progress
from geodam.supply.runs import Job, release_solver, solver_for
from geodam.supply.scheduling import Rules, timetable
from geodam.workers import Workers, spread

COLUMNS = (
    *("weight", "first", "people_first", "spent", "people_spent"),
    *("service_days", "people_days", "is_dry", "mended_days"),
)
_RUNS_A_PART, _MOST_SOLVES, _SAME = 10, 14, 1e-4
STEP_MIN, LONGEST_H = 60, 50_000
_GROWTH, _MOST_MOMENTS, _NEARLY_SPENT = 1 / 12, 400, 0.98


@dataclass(frozen=True)
class Recovery:
    """By pipe: the hours to mend a leak and a break. `intact` are the shortfalls at first and once spent.

    `timed` is the job's model with a clock.
    """

    job: Job
    timed: Blueprint
    leak_h: np.ndarray
    break_h: np.ndarray
    crews: int
    power_h: float
    intact: tuple[np.ndarray, np.ndarray]


def shortfall(job: Job, solution: Solution | None) -> np.ndarray:
    """The deficit, and the share of the people who are without water."""
    if solution is None:
        return np.full(2, np.nan)
    lost = solution.served(job.blueprint.delivery) < job.service_threshold
    return np.array([solution.deficit, job.people_among(lost) / job.everyone])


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
    empty = solver_for(job, spent=has_tanks)
    empty.prepare(draw.failures)

    @cache
    def once_spent(moment: int) -> np.ndarray:
        left = np.flatnonzero(end_h > hours[moment])
        return shortfall(job, empty.solve_with(left)) if left.size else recovery.intact[1]

    def added(moment: int) -> np.ndarray:
        return (once_spent(moment) - recovery.intact[1]).clip(0)

    def added_at(hour: float) -> np.ndarray:
        return added(int(hours.searchsorted(hour, "right")) - 1)

    at_first, lost_h, spent_h = once_spent(0), np.zeros(2), 0.0
    is_dry = bool(end_h.size) and empty.spent.any_is_dry()
    if has_tanks:
        at_first = shortfall(job, solver_for(job, spent=False).solve(draw.failures))
        if not _is_spent(at_first - recovery.intact[0], added(0)):
            lost_h, spent_h = _on_tanks(recovery, draw.failures, end_h, added_at)
    lost_h += _integral(added, hours.clip(min=spent_h))
    scaled = np.array([at_first, once_spent(0), lost_h / 24]) * [1, job.everyone]
    return [*scaled.ravel(), is_dry, hours[-1] / 24]


def _is_spent(now: np.ndarray, once_spent: np.ndarray) -> bool:
    """Whether the tanks no longer spare anyone."""
    return bool((now >= _NEARLY_SPENT * once_spent - _SAME).all())


def _on_tanks(
    recovery: Recovery,
    failures: list[Failure],
    end_h: np.ndarray,
    once_spent: Callable[[float], np.ndarray],
) -> tuple[np.ndarray, float]:
    """What is lost while they last, and until which hour. A moment with no solution is as the one before."""
    end_s, lost_h, now = np.ceil(end_h.clip(max=LONGEST_H) * 3600), np.zeros(2), np.zeros(2)
    with closing(
        follow(recovery.timed, failures, (0 * end_s, end_s), int(end_s.max()), _GROWTH)
    ) as moments:
        for moment in islice(moments, _MOST_MOMENTS):
            if moment.solution:
                now = (shortfall(recovery.job, moment.solution) - recovery.intact[0]).clip(0)
            if _is_spent(now, once_spent(moment.time_s / 3600)):
                return lost_h, moment.time_s / 3600
            lost_h += now * moment.lasts_s / 3600
    return lost_h, (moment.time_s + moment.lasts_s) / 3600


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
    while 1 < len(known) < _MOST_SOLVES:
        doubts = [
            np.nan_to_num(np.abs(value(a) - value(b)), nan=1).max() * (hours[b] - hours[a + 1])
            for a, b in pairwise(known)
        ]
        if max(doubts) <= _SAME:
            break
        a, b = known[int(np.argmax(doubts)) :][:2]
        middle = hours.searchsorted((hours[a + 1] + hours[b]) / 2, side="right") - 1
        known = sorted([*known, int(np.clip(middle, a + 1, b - 1))])
    if not (solved := [n for n in known if not np.isnan(value(n)).any()]):
        return np.full(2, np.nan)
    values = np.array([value(n) for n in solved]).T
    every = np.array([np.interp(hours[lasting], hours[solved], own) for own in values])
    return (every * np.diff(hours)[lasting]).sum(axis=1)
