"""Each run played through time until all is mended: the days of service that it loses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.states import Failure, Kind
from geodam.epanet.solving.timeline import follow
from geodam.progress import Progress
from geodam.stages import RECOVERIES, Slot
from geodam.supply.runs import Job, in_parts, solver_for
from geodam.supply.scheduling import Rules, timetable
from geodam.workers import Workers

COLUMNS = (
    *("weight", "first", "people_first", "spent", "people_spent"),
    *("service_days", "people_days", "is_dry", "mended_days"),
)
STEP_MIN, PLAYED_DAYS, REFILL_DAYS = 60, 10, 1
_DAY_S, _TRUE_DAYS, _RUNS_A_PART = 86_400, 3, 5
_MOST_UNSOLVED = 0.1  # of the time played


@dataclass(frozen=True)
class Recovery:
    """By pipe: the hours to mend a leak and a break.

    `timed` is the job's model with its own patterns, and `intact` is what `played` gives of it.
    """

    job: Job
    timed: Blueprint
    leak_h: np.ndarray
    break_h: np.ndarray
    crews: int
    power_h: float
    intact: np.ndarray


def played(
    job: Job, timed: Blueprint, failures: Sequence[Failure], end_s: np.ndarray, duration_s: int
) -> np.ndarray:
    """By moment: its second, and the m³ not delivered and the people-seconds without water until then.

    A moment with no solution is as the one before it. With many of those, the sums are NaN.
    """
    times_s, rates, now, unsolved_s = [], [], (0.0, 0.0), 0
    for moment in follow(timed, failures, (0 * end_s, end_s), duration_s):
        if solution := moment.solution:
            now = (solution.demand_m3s - solution.delivered_m3s).sum(), _people(job, solution)
        unsolved_s += moment.lasts_s * (solution is None)
        times_s.append(moment.time_s)
        rates.append(now)
    sums = np.cumsum([(0, 0), *(np.diff(times_s)[:, None] * rates[:-1])], axis=0)
    return np.column_stack(
        [times_s, sums * (np.nan if unsolved_s > _MOST_UNSOLVED * duration_s else 1)]
    )


def _people(job: Job, solution: Solution) -> float:
    return job.people_among(solution.served(job.blueprint.delivery) < job.service_threshold)


def recoveries(
    recovery: Recovery, runs: list[tuple[int, float]], where: Workers, progress: Progress
) -> Iterator[np.ndarray]:
    """The `COLUMNS` of some runs with their weights, a few at a time; NaN where a state does not converge."""
    nameless = replace(
        recovery, job=recovery.job.nameless(), timed=replace(recovery.timed, name="")
    )
    slot, parts = Slot(RECOVERIES, nameless, runs), []
    if arrays := slot.load():
        slot.note_reused()
        # In the same parts, so that their sums are rounded alike.
        yield from np.split(arrays["rows"], range(_RUNS_A_PART, len(runs), _RUNS_A_PART))
        return
    for part in in_parts(_followed, recovery, runs, _RUNS_A_PART, where, progress):
        parts += [part] * slot.keeps
        yield part
    if parts:
        slot.keep({"rows": np.concatenate(parts)})


def _followed(recovery: Recovery, runs: list[tuple[int, float]]) -> np.ndarray:
    return np.array([[weight, *_one(recovery, run)] for run, weight in runs])


def _one(recovery: Recovery, run: int) -> list[float]:
    job, draw = recovery.job, recovery.job.drawn(run)
    empty = solver_for(job, spent=bool(job.blueprint.tanks))
    first, spent = solver_for(job, spent=False).solve(draw.failures), empty.solve(draw.failures)
    if first is None or spent is None:
        return [np.nan] * (len(COLUMNS) - 1)
    end_s, lost = 3600 * _ends_h(recovery, draw.failures, draw.days), np.zeros(2)
    if end_s.size:
        lost = _lost(recovery, draw.failures, end_s) / [_DAY_S * first.demand_m3s.sum(), _DAY_S]
    states = [(one.deficit, _people(job, one)) for one in (first, spent)]
    return [*np.ravel(states), *lost, empty.spent.any_is_dry(), end_s.max(initial=0) / _DAY_S]


def _lost(recovery: Recovery, failures: list[Failure], end_s: np.ndarray) -> np.ndarray:
    """The m³ and the people-seconds, beyond the intact network's."""
    played_s, true_s = _calendar(end_s.max())
    ends_s = np.rint(np.interp(end_s, true_s, played_s))
    own = played(recovery.job, recovery.timed, failures, ends_s, round(played_s[-1]))
    damaged, intact = (
        [np.diff(np.interp(played_s, course[:, 0], sums)) for sums in course.T[1:]]
        for course in (own, recovery.intact)
    )
    return (np.subtract(damaged, intact) * np.diff(true_s) / np.diff(played_s)).sum(axis=1).clip(0)


def _calendar(last_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Some moments of the play, and the true times that they stand for.

    Months cannot be played hour by hour. So after the first few, each day stands for ever more.
    """
    played_days = true_days = np.array([0, max(last_s, 1) / _DAY_S])
    if true_days[-1] > PLAYED_DAYS:
        played_days = np.array([0, *range(_TRUE_DAYS, PLAYED_DAYS + 1)])
        growth = np.geomspace(_TRUE_DAYS, true_days[-1], len(played_days) - 1) - _TRUE_DAYS
        true_days = played_days + np.append(0, growth / growth[-1]) * (true_days[-1] - PLAYED_DAYS)
    played_s, true_s = (
        _DAY_S * np.append(d, d[-1] + REFILL_DAYS) for d in (played_days, true_days)
    )
    return played_s, true_s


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
