"""How much of a Monte Carlo result is owed to the water in the tanks."""

from contextlib import closing
from itertools import islice

import numpy as np

from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.timeline import follow
from geodam.errors import listed, warn
from geodam.supply.runs import BATCH_RUNS, Job, solutions

_MOST_PAIRS = 200
_NOTABLE = 0.01
_BEYOND_A_FULLER_TANK = 0.1
_CLEAR_ERRORS = 4
_RUNS_TIMED, _LONGEST_H, _MOST_MOMENTS = 5, 72, 1000


def first_and_spent(job: Job, runs: int, mean: float) -> tuple[float | None, float | None]:
    """The mean deficit at the first moment, and once the tanks are spent.

    The job's own is `mean`. The other follows from the job's first runs, solved both ways.
    """
    if not job.blueprint.tanks:
        return mean, mean
    numbers, first, spent, weights = _pairs(job, min(runs, _MOST_PAIRS)).T
    if not weights.size:
        return (None, mean) if job.spent else (mean, None)
    question_relief(spent - first, weights)
    own, other = (spent, first) if job.spent else (first, spent)
    missed = mean - np.average(own, weights=weights)
    other_mean = np.average(other, weights=weights) + slope(other, own, weights) * missed
    other_mean = float(np.clip(other_mean, 0, 1))
    if job.spent:
        return other_mean, mean
    if other_mean > mean + _NOTABLE and (notable := np.flatnonzero(spent - first > _NOTABLE)).size:
        some = notable[np.linspace(0, len(notable) - 1, min(len(notable), _RUNS_TIMED)).astype(int)]
        timed = (_hours_on_tanks(job, int(numbers[n]), (first[n] + spent[n]) / 2) for n in some)
        hours, is_reached = sorted(timed)[len(some) // 2]
        _question_first_moment(hours, mean, other_mean, is_reached=is_reached)
    return mean, other_mean


def slope(other: np.ndarray, own: np.ndarray, weights: np.ndarray) -> float:
    """How far one figure moves with another, over some runs. If they do not tell, it moves alike."""
    own = own - np.average(own, weights=weights)
    if (variance := weights @ own**2) < 1e-12 * weights.sum():
        return 1.0
    return float(np.clip(weights @ (own * other) / variance, 0, 1))


def _hours_on_tanks(job: Job, run: int, halfway: float) -> tuple[float, bool]:
    """Until a run's deficit is halfway to that with the tanks spent, with no repairs; and whether it was."""
    failures = job.drawn(run).failures
    spans_s = np.zeros(len(failures)), np.full(len(failures), np.inf)
    with closing(
        follow(job.blueprint, failures, spans_s, 3600 * _LONGEST_H, step_s=3600)
    ) as moments:
        for moment in islice(moments, _MOST_MOMENTS):
            if moment.solution and moment.solution.deficit >= halfway:
                return moment.time_s / 3600, True
    return moment.time_s / 3600, False


def _question_first_moment(hours: float, first: float, spent: float, *, is_reached: bool) -> None:
    if is_reached:
        warn(
            "These results apply just after the earthquake, while the tanks still supply water, which lasts about "
            "{median:,.1f} h. When they are empty, the mean deficit rises from {share:.0%} to about {spent:.0%}. "
            "Set --storage to spent to analyse that state.",
            median=hours,
            spent=spent,
            share=first,
        )
    else:
        warn(
            "These results apply just after the earthquake, while the tanks still supply water, which lasts more "
            "than {hours:,.0f} h. When they are empty, the mean deficit rises from {share:.0%} to about "
            "{spent:.0%}. Set --storage to spent to analyse that state.",
            hours=hours,
            spent=spent,
            share=first,
        )


def question_relief(added: np.ndarray, weights: np.ndarray | None = None) -> None:
    """`added` is how much more deficit each state has once its tanks are spent."""
    relieved = -np.where(added < -_BEYOND_A_FULLER_TANK, added, 0)
    if added.size and (relief := np.average(relieved, weights=weights)) > _NOTABLE:
        warn(
            "When the tanks are empty, level controls start pumps or open valves that were off. This lowers the "
            "deficit with empty tanks by {relief:.1%} of the demand, but a tank with few customers may take weeks "
            "to empty. Run supply-over-time to see when it does.",
            relief=relief,
        )


def question_clock(solver: EpanetSolver) -> None:
    if part_time := solver.spent.long_run.part_time:
        warn(
            "Time controls close {part_time} for part of the day. The steady state with empty tanks spreads that "
            "flow over the whole day, which may underestimate the deficit. supply-over-time applies the time "
            "controls exactly.",
            part_time=listed(part_time),
        )


def _pairs(job: Job, runs: int) -> np.ndarray:
    """By run: its number, its deficits at first and once the tanks are spent, and its weight."""
    rows, clock_matters = list[tuple[float, ...]](), job.spent
    with (
        closing(EpanetSolver(job.blueprint)) as full,
        closing(EpanetSolver(job.blueprint, spent=True)) as empty,
    ):
        for first in range(0, runs, BATCH_RUNS):
            batch = range(first, min(first + BATCH_RUNS, runs))
            states, _, _, weights, _ = zip(*map(job.drawn, batch), strict=True)
            both = zip(
                batch, solutions(full, states), solutions(empty, states), weights, strict=True
            )
            for run, now, later, weight in both:
                if now and later:
                    rows.append((run, now.deficit, later.deficit, weight))
                    clock_matters = clock_matters or empty.spent.any_is_dry()
            # Enough to say that the tanks matter. A first moment's small mean needs them all.
            added = [later - now for _, now, later, _ in rows] * (not job.spent)
            if (
                added
                and np.mean(added) - _CLEAR_ERRORS * np.std(added) / len(added) ** 0.5 > _NOTABLE
            ):
                break
        if clock_matters:
            question_clock(empty)
    return np.reshape(rows, (-1, 4))
