"""The search for the pipes whose replacement removes the most deficit, within a budget.

What a pipe is worth depends on which others are replaced. So its worth is first found with every other pipe sound,
where mains in series all show theirs, and then again under each better plan, where twin mains show theirs.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from geodam.progress import Progress, silent
from geodam.supply.risk import pipe_weights
from geodam.supply.runs import BATCH_RUNS
from geodam.supply.tally import Tally
from geodam.supply.trials import Trials

_UNSEEN = 10**9  # the search's runs are numbered far past any that a plan is scored on
_ROUNDS, _MEMORY, _PROVEN_PROBES = 8, 0.7, 20
_FREE_SHARES, _STRAYS, _FEW_FAILURES = (1, 0.6), 30, 10
_CLEAR_ERRORS, _PLAIN_ERRORS, _LEAST_GAIN = 2, 3, 1e-7
_MOST_IN_DOUBT, _STEPS, _CONTESTED = 200, 20_000, 5


def first_that_fit(order: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
    """A plan of the pipes in this order, passing over those that no longer fit."""
    plan = np.zeros(len(costs), bool)
    for pipe in order.tolist():
        if costs[pipe] <= budget:
            plan[pipe], budget = True, budget - costs[pipe]
    return plan


def ranked(keys: np.ndarray) -> np.ndarray:
    """Those above 0, the greatest first."""
    return np.argsort(-keys, kind="stable")[: np.count_nonzero(keys > 0)]


def packed(worth: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
    """The knapsack, by dynamic programming among the pipes near where a ranking would stop."""
    order = ranked(np.where(costs <= budget, worth / costs, 0))
    plan, stop = first_that_fit(order, costs, budget), costs[order].cumsum().searchsorted(budget)
    if stop == len(order):
        return plan
    sure, doubtful = np.split(
        order[: stop + _MOST_IN_DOUBT // 2], [max(stop - _MOST_IN_DOUBT // 2, 0)]
    )
    room = budget - costs[sure].sum()
    steps = np.ceil(costs[doubtful] / room * _STEPS - 1e-6).astype(int)
    best, takes = np.zeros(_STEPS + 1), np.zeros((len(doubtful), _STEPS + 1), bool)
    for taken, size, value in zip(takes, steps, worth[doubtful], strict=True):
        with_it = best[: max(_STEPS + 1 - size, 0)] + value
        taken[size:] = with_it > best[size:]
        best[size:] = np.maximum(with_it, best[size:])
    exact, left = np.isin(np.arange(len(costs)), sure), _STEPS
    for pipe, taken, size in zip(doubtful[::-1], takes[::-1], steps[::-1], strict=True):
        exact[pipe], left = taken[left], left - size * taken[left]
    return exact if exact @ costs <= budget and exact @ worth > plan @ worth else plan


class Search:
    """`effort` is about how many solves it takes, besides two for each pipe.

    `carried` is the share of the demand that each pipe carries in the intact network.
    """

    def __init__(
        self, trials: Trials, costs: np.ndarray, budget: float, effort: int, carried: np.ndarray
    ) -> None:
        self._carried = carried
        self._trials, self._costs, self._budget, self._effort = trials, costs, budget, effort
        self._gains = (1 - trials.keeps).clip(0) * (trials.job.damage.p_fail > 0)
        self._is_facility = np.arange(len(costs)) >= trials.job.damage.pipe_count
        self._firsts: Iterator[int] = count(_UNSEEN, _UNSEEN)
        self._random = np.random.default_rng([trials.job.seed, _UNSEEN, 3])
        self._seen, self._proven = np.zeros((2, len(costs)))
        self.worth = np.zeros(len(costs))
        """The deficit that each pipe's replacement removes, beside the plan's others."""

    def weights(self) -> np.ndarray:
        """As supply-risk finds them."""
        job, first = self._trials.job, next(self._firsts)
        runs = range(first, first + BATCH_RUNS * math.ceil(self._effort // 3 / BATCH_RUNS))
        tally = Tally(job, runs, self._trials.where, silent)
        found = pipe_weights(job.damage.p_fail, tally.sums.by_pipe, tally.deficits)
        weights, errors = (
            self._gains * np.nan_to_num(found[name]) for name in ("weight", "weight_se")
        )
        self._proven = np.where(weights > _PLAIN_ERRORS * errors, weights, 0)
        return weights

    def best(self, rivals: list[np.ndarray], progress: Progress) -> np.ndarray:
        """The last of the `rivals` itself, unless a plan or another rival is clearly better."""
        candidates = np.flatnonzero(self._gains)
        self._learn(None, candidates)
        alone = self.worth.copy()
        plan = self._better(packed(alone, self._costs, self._budget), rivals)
        # The ranking's many runs have met twin failures that are too rare for a round's few probes.
        self._seen = _PROVEN_PROBES * (self._proven > alone).astype(float)
        self.worth = np.maximum(alone, self._proven)
        # Few failures have few subsets, so many plans cost little more to try than one.
        strays = _STRAYS * (self._trials.job.damage.expected_failures < _FEW_FAILURES)
        for done in range(_ROUNDS):
            self._learn(plan, self._contested(candidates))
            plan = next((one for one in self._proposals(plan) if self._may_follow(one, plan)), plan)
            if done % 2 == 0 or len(candidates) <= _STRAYS:
                plan = self._better(plan, [self._stray(plan, alone, n) for n in range(strays)])
            progress((done + 1) / _ROUNDS)
        plan = plan if self._beats(plan, rivals[-1], _CLEAR_ERRORS, 3 * _ROUNDS) else rivals[-1]
        for rival in rivals[:-1]:
            plan = rival if self._beats(rival, plan, _CLEAR_ERRORS, _ROUNDS) else plan
        return plan

    def _learn(self, plan: np.ndarray | None, pipes: np.ndarray) -> None:
        losses = self._trials.losses(plan, pipes, next(self._firsts))
        pipes, losses = pipes[np.isfinite(losses)], losses[np.isfinite(losses)]
        counts, sums = (np.bincount(pipes, values, len(self.worth)) for values in (None, losses))
        sums, tried = sums * self._gains, counts > 0
        before = self.worth @ counts
        if before > 0 and sums.sum() > 0:  # the others will have changed alike
            self.worth *= np.where(tried, 1, (sums.sum() / before) ** 0.5)
        self._seen[tried] *= _MEMORY
        means = (self.worth * self._seen + sums) / (self._seen + counts).clip(1e-9)
        self.worth[tried] = means[tried]
        self._seen += counts
        self.worth[np.abs(self.worth) < _LEAST_GAIN * self._trials.job.damage.p_fail] = 0

    def _contested(self, candidates: np.ndarray) -> np.ndarray:
        """A round's probes go mostly to the pipes that might enter the plan or leave it."""
        ratios, costs = (self.worth / self._costs)[candidates], self._costs[candidates]
        order = np.argsort(-ratios)
        last = min(costs[order].cumsum().searchsorted(self._budget), len(order) - 1)
        bar = max(ratios[order[last]], 0)
        # A main in a loop is worth nothing until its twin fails, and then up to all that it carries.
        could = (self._trials.job.damage.p_fail * self._carried)[candidates] / costs >= bar
        shares = np.select(
            [ratios > _CONTESTED * bar, ratios > bar / _CONTESTED, could], [0.3, 1, 0.5], 0.05
        )
        # Facilities are few and dear, and a tank is often worth nothing once its pumps are safe.
        is_facility = self._is_facility[candidates]
        if is_facility.any() and not is_facility.all():
            shares[is_facility] = max(shares[~is_facility].sum() / is_facility.sum(), 1)
        edges = (
            shares.cumsum() * (self._effort / 6 / _ROUNDS) / shares.sum() + self._random.random()
        ).astype(int)
        return self._random.permutation(candidates.repeat(np.diff(edges, prepend=0)))

    def _proposals(self, plan: np.ndarray) -> Iterator[np.ndarray]:
        yield from (self._proposal(plan, self.worth, share) for share in _FREE_SHARES)
        if self._is_facility.any():
            yield self._repacked(plan, self.worth, ~self._is_facility)

    def _may_follow(self, proposal: np.ndarray, plan: np.ndarray) -> bool:
        """Pipes' worths are known better than whole plans are, so what they point to needs only not to lose."""
        if (proposal != plan)[self._is_facility].any():
            return self._beats(proposal, plan, _CLEAR_ERRORS, _ROUNDS // 2)
        return self._beats(proposal, plan, -1, 1)

    def _proposal(self, plan: np.ndarray, worth: np.ndarray, free_share: float) -> np.ndarray:
        """Some pipes stay as they are, or twins would enter and leave together for ever."""
        return self._repacked(plan, worth, self._random.random(len(plan)) < free_share)

    def _repacked(self, plan: np.ndarray, worth: np.ndarray, is_free: np.ndarray) -> np.ndarray:
        held = plan & ~is_free
        return held | packed(worth * is_free, self._costs, self._budget - held @ self._costs)

    def _stray(self, plan: np.ndarray, alone: np.ndarray, number: int) -> np.ndarray:
        """By worths that are shaken, more as the `number` grows, which gets a plan out of a rut."""
        is_alone = self._random.random(len(plan)) < 0.5
        worth = np.where(is_alone, np.maximum(self.worth, alone), self.worth)
        worth += 0.1 * worth.mean() * self._gains
        worth *= self._random.lognormal(0, number / _STRAYS, len(plan))
        return self._proposal(plan, worth, _FREE_SHARES[number % len(_FREE_SHARES)])

    def _better(self, plan: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
        """The best of many is flattered by its draws, so it must win again on fresh ones."""
        others = list(
            {other.tobytes(): other for other in others if (other != plan).any()}.values()
        )
        if not others or not len(gains := self._gains_on(plan, others)):
            return plan
        best = others[int((gains.mean(axis=0) - _errors(gains)).argmax())]
        return best if gains.mean(axis=0).max() > 0 and self._beats(best, plan, 1, 3) else plan

    def _beats(self, plan: np.ndarray, other: np.ndarray, errors: float, most_tries: int) -> bool:
        """By so many standard errors. It stops early once the answer is plain."""
        gains = np.zeros((0, 1))
        for _ in range(most_tries * (plan != other).any()):
            gains = np.vstack([gains, self._gains_on(other, [plan])])
            if len(gains) and abs(gains.mean()) > _PLAIN_ERRORS * _errors(gains)[0]:
                break
        return len(gains) > 0 and gains.mean() > errors * _errors(gains)[0] + _LEAST_GAIN

    def _gains_on(self, plan: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
        """By fresh run and other plan."""
        first = next(self._firsts)
        runs = range(first, first + max(self._effort // (15 * _ROUNDS), BATCH_RUNS))
        deficits = self._trials.deficits([plan, *others], runs)
        deficits = deficits[~np.isnan(deficits).any(axis=1)]
        return deficits[:, :1] - deficits[:, 1:]


def _errors(gains: np.ndarray) -> np.ndarray:
    return gains.std(axis=0) / np.sqrt(len(gains))
