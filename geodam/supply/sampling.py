"""Which runs to follow to recovery: more of those that may be long and bad, each counting for less.

Most of the days without water can be owed to a plant that fails in one run of hundreds. A plain
sample of runs would often miss it, and its standard error would not tell.
"""

import numpy as np

from geodam.supply.runs import Job

_CANDIDATES_A_RUN, _MOST_CANDIDATES = 100, 20_000
_USUAL_OUTAGE = 0.3  # of the demand; it only steers the choice


def followed_runs(
    job: Job, count: int, days_a_repair: float, deficit: float
) -> list[tuple[int, float]]:
    """Their numbers and weights. `deficit` is the mean that the earthquake adds."""
    if job.shaken is None:
        return [(run, 1.0) for run in range(count)]
    candidates = job.shaken.motion.runs_for(
        max(min(_CANDIDATES_A_RUN * count, _MOST_CANDIDATES), count)
    )
    weights, repairs, days = np.array(
        [job.shaken.outline(job.seed, run) for run in range(candidates)]
    ).T
    severity = (deficit * repairs / (np.average(repairs, weights=weights) or 1)).clip(0, 1)
    losses = _USUAL_OUTAGE * days + severity * repairs * days_a_repair / 2
    shares = weights * (1 + losses / (np.average(losses, weights=weights) or 1))
    chances = _chances(shares, count)
    # Evenly through the runs, from the lightest to the worst.
    order = losses.argsort(kind="stable")
    steps = chances[order].cumsum() + np.random.default_rng([job.seed, candidates]).uniform(
        0.01, 0.99
    )
    chosen = np.sort(order[np.diff(np.floor(steps), prepend=0) > 0])
    weights = (weights / chances)[chosen]
    return list(zip(chosen.tolist(), (weights / weights.mean()).tolist(), strict=True))


def _chances(shares: np.ndarray, count: int) -> np.ndarray:
    """In proportion to the shares, but none over 1, and `count` in all."""
    is_sure = np.zeros(len(shares), bool)
    while not is_sure.all():
        chances = np.where(is_sure, 1, shares * (count - is_sure.sum()) / shares[~is_sure].sum())
        if not (chances > 1).any():
            return chances
        is_sure |= chances > 1
    return np.ones(len(shares))
