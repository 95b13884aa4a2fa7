"""Batches of Monte Carlo runs, each boiled down to sums so that memory does not grow."""

import threading
import uuid
from dataclasses import dataclass, field

import numpy as np

from geodam import __version__
from geodam.errors import InputError
from geodam.supply.blueprint import Blueprint
from geodam.supply.epanet_solver import EpanetSolver
from geodam.supply.states import Damage

# Fixed, so that sums are taken in one order whatever the number of workers.
BATCH_RUNS = 50

_open = threading.local()


@dataclass(frozen=True)
class Job:
    blueprint: Blueprint
    damage: Damage
    seed: int
    service_threshold: float
    version: str = __version__
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass
class Sums:
    """Over the runs that converged. `by_pipe` has, where it failed, the runs, Σ deficit and Σ deficit²."""

    by_pipe: np.ndarray
    lost: np.ndarray
    served: np.ndarray
    cut_off: np.ndarray
    leak_m3s: float = 0.0
    retried: int = 0

    @classmethod
    def zeros(cls, job: Job) -> "Sums":
        nodes = len(job.blueprint.topology.junctions)
        return cls(np.zeros((len(job.damage.p_fail), 3)), *np.zeros((3, nodes)))

    def add(self, other: "Sums") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


Batch = tuple[np.ndarray, Sums]


def run_batch(job: Job, first: int, last: int) -> Batch:
    """The deficit of each run from `first` up to `last`, NaN if it did not converge, and the sums."""
    solver, sums, blueprint = _solver_for(job), Sums.zeros(job), job.blueprint
    deficits = np.full(last - first, np.nan)
    for run in range(first, last):
        failures = job.damage.drawn(job.seed, run)
        solution = solver.solve(failures)
        sums.retried += solver.retried
        if solution is None:
            continue
        deficits[run - first] = deficit = solution.deficit
        served = solution.served(blueprint.minimum_pressure, blueprint.required_pressure)
        sums.by_pipe[[failure.pipe for failure in failures]] += (1, deficit, deficit**2)
        sums.lost += served < job.service_threshold
        sums.served += served
        sums.cut_off += solution.cut_off
        sums.leak_m3s += solution.leak_m3s.sum()
    return deficits, sums


def _solver_for(job: Job) -> EpanetSolver:
    """Each thread of each worker opens the network once a job."""
    if job.version != __version__:
        raise InputError(
            f"A worker has geodam {__version__}, not {job.version}. Install the same on all."
        )
    if getattr(_open, "token", None) != job.token:
        release_solver()
        _open.solver, _open.token = EpanetSolver(job.blueprint), job.token
    return _open.solver


def release_solver() -> None:
    if getattr(_open, "token", None):
        _open.solver.close()
        _open.solver = _open.token = None
