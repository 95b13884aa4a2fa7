"""Batches of Monte Carlo runs, each boiled down to sums so that memory does not grow."""

import threading
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Damage, Failure
from geodam.progress import Progress
from geodam.supply.shaken import Draw, Shaken
from geodam.version import __version__
from geodam.workers import Workers, check_version, spread

# Fixed, so that sums are taken in one order whatever the number of workers.
BATCH_RUNS = 50
# Runs share one layout, which costs as much as a solve, until their cuts would slow each solve.
_CUTS_PER_JUNCTION, _CUTS_AT_LEAST = 0.25, 40

_open = threading.local()
T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    """`people` are by junction. With `shaken`, runs draw from that, and `damage` is their mean."""

    blueprint: Blueprint
    damage: Damage
    seed: int
    service_threshold: float
    spent: bool = False
    shaken: Shaken | None = None
    people: np.ndarray | None = None
    version: str = __version__
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def drawn(self, run: int) -> Draw:
        if self.shaken:
            return self.shaken.drawn(self.seed, run)
        failures = self.damage.drawn(self.seed, run)
        return Draw(failures, len(failures), {})

    def nameless(self) -> "Job":
        """Without what differs between two jobs that give the same runs."""
        return replace(self, blueprint=replace(self.blueprint, name=""), token="")

    @cached_property
    def everyone(self) -> float:
        """The people, or 1 if there are none."""
        return self.people_among(slice(None)) or 1.0

    def people_among(self, junctions: np.ndarray | slice) -> float:
        return 0.0 if self.people is None else float(self.people[junctions].sum())


@dataclass
class Sums:
    """Over the runs that converged, each by its weight.

    `by_pipe` has, where it failed, the runs, Σ deficit and Σ deficit².
    """

    by_pipe: np.ndarray
    lost: np.ndarray
    served: np.ndarray
    cut_off: np.ndarray
    leak_m3s: float = 0.0
    retried: int = 0

    @classmethod
    def zeros(cls, job: Job) -> "Sums":
        nodes = job.blueprint.junction_count
        return cls(np.zeros((len(job.damage.p_fail), 3)), *np.zeros((3, nodes)))

    def add(self, other: "Sums") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


class Batch(NamedTuple):
    """By run, but for the sums. A run that did not converge has NaN for its deficit."""

    deficits: np.ndarray
    people: np.ndarray
    repairs: np.ndarray
    weights: np.ndarray
    causes: np.ndarray
    sums: Sums


def in_parts(
    work: Callable[..., T],
    job: Any,
    items: Sequence[Any],
    size: int,
    where: Workers,
    progress: Progress,
    *shared: Any,
) -> Generator[T, None, None]:
    """`work(job, *shared, part)` for the items, so many at a time. It closes the solvers that this opens."""
    firsts = range(0, len(items), size)
    parts = ((*shared, items[first : first + size]) for first in firsts)
    try:
        with closing(spread(work, job, parts, len(firsts), where)) as results:
            for number, result in enumerate(results, 1):
                yield result
                progress(min(number * size / len(items), 1))
    finally:
        _release_solvers()


def run_batch(job: Job, runs: range) -> Batch:
    solver, sums = solver_for(job, spent=job.spent), Sums.zeros(job)
    deficits, people = np.full((2, len(runs)), np.nan)
    states, repairs, _, weights, causes = zip(*map(job.drawn, runs), strict=True)
    for run, solution in enumerate(solutions(solver, states)):
        sums.retried += solver.retried
        if solution is None:
            continue
        deficits[run] = deficit = solution.deficit
        served, weight = solution.served(job.blueprint.delivery), weights[run]
        lost = served < job.service_threshold
        people[run] = job.people_among(lost)
        # A pipe that is named twice is still added to once.
        failed = [failure.pipe for failure in states[run]]
        sums.by_pipe[failed] += (weight, weight * deficit, weight * deficit**2)
        sums.lost += weight * lost
        sums.served += weight * served
        sums.cut_off += weight * solution.cut_off
        sums.leak_m3s += weight * solution.leak_m3s.sum()
    return Batch(
        deficits, people, np.array(repairs, float), np.array(weights), np.array(causes), sums
    )


def solutions(solver: EpanetSolver, states: Sequence[list[Failure]]) -> Iterator[Solution | None]:
    return map(solver.solve_with, laid_out(solver, states))


def laid_out(solver: EpanetSolver, states: Sequence[list[Failure]]) -> Iterator[np.ndarray]:
    """Each state's failures as the solver numbers them, which holds until the next is taken."""
    room = max(_CUTS_PER_JUNCTION * solver.blueprint.junction_count, _CUTS_AT_LEAST)
    ends = np.cumsum([0, *map(len, states)])
    first = 0
    while first < len(states):
        last = max(int(ends.searchsorted(ends[first] + room, side="right")) - 1, first + 1)
        solver.prepare([failure for state in states[first:last] for failure in state])
        for run in range(first, last):
            yield np.arange(ends[run], ends[run + 1]) - ends[first]
        first = last


def solver_for(job: Job, *, spent: bool) -> EpanetSolver:
    """Each thread of each worker opens the network once a job."""
    check_version(job.version)
    if getattr(_open, "token", None) != job.token:
        _release_solvers()
        _open.token = job.token
    if spent not in _open.solvers:
        _open.solvers[spent] = EpanetSolver(job.blueprint, spent=spent)
    return _open.solvers[spent]


def _release_solvers() -> None:
    for solver in getattr(_open, "solvers", {}).values():
        solver.close()
    _open.solvers, _open.token = {}, None
