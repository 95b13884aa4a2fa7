"""Damage states solved with some pipes replaced, on any workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geodam.epanet.solving.states import Failure
from geodam.progress import Progress, silent
from geodam.supply.runs import BATCH_RUNS, Job, in_parts, laid_out, solver_for
from geodam.workers import Workers

_PIPES_A_BACKGROUND, _PROBES_A_PART = 0.05, 200

Subsets = list[tuple[int, ...]]


@dataclass(frozen=True)
class Trials:
    """A plan is a mask of the pipes. Each that it replaces `keeps` that share of its failures."""

    job: Job
    keeps: np.ndarray
    baseline: float
    where: Workers

    def deficits(
        self, plans: Sequence[np.ndarray], runs: range, progress: Progress = silent
    ) -> np.ndarray:
        """By run and plan; NaN where a state does not converge."""
        parts = in_parts(
            plan_deficits, self, runs, BATCH_RUNS, self.where, progress, np.array(plans)
        )
        return np.concatenate(list(parts))

    def losses(self, plan: np.ndarray | None, pipes: np.ndarray, first_run: int) -> np.ndarray:
        """What the failures of each of these pipes add to the expected deficit, in one state of the others.

        The states are those of the runs from `first_run`, under the plan. With None, no other pipe fails.
        """
        size = max(int(_PIPES_A_BACKGROUND * self.job.blueprint.junction_count), 12)
        probes = [(first_run + n, pipes[n : n + size]) for n in range(0, len(pipes), size)]
        step = max(_PROBES_A_PART // size, 1)
        return np.concatenate(
            [[], *in_parts(_losses, self, probes, step, self.where, silent, plan)]
        )

    def state(self, run: int) -> tuple[list[Failure], np.ndarray, np.ndarray]:
        """A run's failures, their pipes, and which of them a new pipe would have too."""
        failures = self.job.damage.drawn(self.job.seed, run)
        pipes = np.array([failure.pipe for failure in failures], int)
        marks = np.random.default_rng([self.job.seed, run, 1]).random(len(pipes))
        return failures, pipes, marks < self.keeps[pipes]

    def solved(self, states: list[list[Failure]], subsets: list[Subsets]) -> Iterator[np.ndarray]:
        """The deficit of each subset of each state's failures. One that repeats is solved once."""
        solver = solver_for(self.job, spent=self.job.spent)
        for own, wanted in zip(laid_out(solver, states), subsets, strict=True):
            known: dict[tuple[int, ...], float] = {(): self.baseline}
            for subset in wanted:
                if subset not in known:
                    solution = solver.solve_with(own[list(subset)])
                    known[subset] = np.nan if solution is None else solution.deficit
            yield np.array([known[subset] for subset in wanted])


def plan_deficits(trials: Trials, plans: np.ndarray, runs: range) -> np.ndarray:
    states, subsets = [], []
    for failures, pipes, anyway in map(trials.state, runs):
        remain = ~plans[:, pipes] | anyway
        needed = remain.any(axis=0)
        states.append(
            [failure for failure, is_needed in zip(failures, needed, strict=True) if is_needed]
        )
        subsets.append([tuple(np.flatnonzero(row).tolist()) for row in remain[:, needed]])
    return np.array(list(trials.solved(states, subsets)))


def _losses(
    trials: Trials, plan: np.ndarray | None, probes: list[tuple[int, np.ndarray]]
) -> np.ndarray:
    """Each pipe is tried with a break and with a leak, which stands for all that it may have."""
    damage, states, subsets, chances = trials.job.damage, [], [], []
    breaks, leaks = damage.expected_counts
    for run, pipes in probes:
        failures, failed, anyway = trials.state(run)
        remain = np.flatnonzero(~plan[failed] | anyway) if plan is not None else failed[:0]
        state, wanted = [failures[n] for n in remain], []
        places = np.random.default_rng([trials.job.seed, run, 2]).random(len(pipes))
        for pipe, place in zip(pipes.tolist(), places.tolist(), strict=True):
            others = tuple(np.flatnonzero(failed[remain] != pipe).tolist())
            fails_once = np.isnan(damage.repairs[pipe])
            p_break, p_leak = (
                n if fails_once else -np.expm1(-n) for n in (breaks[pipe], leaks[pipe])
            )
            leak_m2 = (
                damage.leak_areas_m2[pipe] @ damage.leak_chances[pipe] * leaks[pipe] / (p_leak or 1)
            )
            chances.append(own := (p_break, p_leak if fails_once else p_leak * (1 - p_break)))
            wanted.append(others)
            for is_break, chance in zip((True, False), own, strict=True):
                wanted.append((*others, len(state)) if chance else others)
                state += [
                    damage.failure(pipe, is_break, leak_m2, 0.5 if fails_once else place)
                ] * bool(chance)
        states.append(state)
        subsets.append(wanted)
    deficits = np.concatenate(list(trials.solved(states, subsets))).reshape(-1, 3)
    return ((deficits[:, 1:] - deficits[:, :1]) * chances).sum(axis=1)
