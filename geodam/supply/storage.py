"""How much of a Monte Carlo result is owed to the water in the tanks."""

from contextlib import closing

import numpy as np

from geodam.epanet.solving.solver import EpanetSolver
from geodam.errors import listed, warn
from geodam.supply.runs import BATCH_RUNS, Job, solutions

_MOST_PAIRS = 200
_NOTABLE = 0.01
_BEYOND_A_FULLER_TANK = 0.1
_CLEAR_ERRORS = 4


def first_and_spent(job: Job, runs: int, mean: float) -> tuple[float | None, float | None]:
    """The mean deficit at the first moment, and once the tanks are spent.

    The job's own is `mean`. The other differs from it as the job's first runs do, solved both ways.
    """
    if not job.blueprint.tanks:
        return mean, mean
    added, lasts_h, weights = _pairs(job, min(runs, _MOST_PAIRS))
    if not added.size:
        return (None, mean) if job.spent else (mean, None)
    question_relief(added, weights)
    if job.spent:
        return float(np.clip(mean - np.average(added, weights=weights), 0, 1)), mean
    spent = float(np.clip(mean + np.average(added, weights=weights), 0, 1))
    if spent > mean + _NOTABLE:
        warn(
            "These figures are of the first moment, which lives off tanks that last about "
            "{median:,.1f} h. Once they are spent, the mean deficit is about {spent:.0%} and not "
            "{share:.0%}. Set --storage to spent for that state.",
            median=np.median(lasts_h[added > _NOTABLE]),
            spent=spent,
            share=mean,
        )
    return mean, spent


def question_relief(added: np.ndarray, weights: np.ndarray | None = None) -> None:
    """`added` is how much more deficit each state has once its tanks are spent."""
    relieved = -np.where(added < -_BEYOND_A_FULLER_TANK, added, 0)
    if added.size and (relief := np.average(relieved, weights=weights)) > _NOTABLE:
        warn(
            "Empty tanks start pumps or open valves that are off at first, which takes "
            "{relief:.1%} of the demand off the deficit with the tanks spent. A tank with few "
            "customers may take weeks to empty: supply-over-time shows when.",
            relief=relief,
        )


def question_clock(solver: EpanetSolver) -> None:
    if part_time := solver.spent.long_run.part_time:
        warn(
            "The clock closes {part_time} for part of the day. With the tanks spent, that flow is spread "
            "over the whole day, which may understate the deficit. supply-over-time follows the clock.",
            part_time=listed(part_time),
        )


def _pairs(job: Job, runs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What spending the tanks adds to each run's deficit, how long they would last in it, and its weight."""
    added, lasts_h, weights, clock_matters = list[float](), [], [], job.spent
    with (
        closing(EpanetSolver(job.blueprint)) as full,
        closing(EpanetSolver(job.blueprint, spent=True)) as empty,
    ):
        for first in range(0, runs, BATCH_RUNS):
            batch = range(first, min(first + BATCH_RUNS, runs))
            states, _, _, shares, _ = zip(*map(job.drawn, batch), strict=True)
            both = zip(solutions(full, states), solutions(empty, states), shares, strict=True)
            for now, later, weight in both:
                if now and later:
                    added.append(later.deficit - now.deficit)
                    weights.append(weight)
                    lasts_h.append(now.storage_h(full.stored_m3))
                    clock_matters = clock_matters or empty.spent.any_is_dry()
            if (
                added
                and np.mean(added) - _CLEAR_ERRORS * np.std(added) / len(added) ** 0.5 > _NOTABLE
            ):
                break
        if clock_matters:
            question_clock(empty)
    return np.array(added), np.array(lasts_h), np.array(weights)
