"""Search for an order of repairs on steady states, and judge the best few through time."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.epanet.inp import Network
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Failure
from geodam.progress import Progress, stage
from geodam.supply.replay import REFILL_H, Replayer, step_min_for
from geodam.supply.scheduling import Order, Scheduler, timetable

# Shares of the effort: the search with the tanks spent, that with them full, and further replays.
_ON_SPENT, _ON_FULL, _ON_REPLAYS = 0.45, 0.15, 0.4
# A leak that costs nothing at mean demand still empties the tanks before the peak.
_WORTH_OF_LEAKED_WATER = 0.01
_SHORTEST_H = 1e-3


@dataclass(frozen=True)
class Outcome:
    """What comes of an order. `end_h` and `crew` are by job."""

    order: Order
    end_h: np.ndarray
    crew: np.ndarray
    hours_lost: float
    unsolved_h: float
    curve: pd.DataFrame


class Planner:
    """Its methods give the outcome of the best order that they find, and then each rival's."""

    def __init__(
        self,
        blueprint: Blueprint,
        failures: Sequence[Failure],
        hours: list[float],
        crews: int,
        effort: int,
        progress: Progress,
    ) -> None:
        self._blueprint, self._failures, self._progress = blueprint, failures, progress
        self._hours, self._crews, self._effort = hours, crews, effort

    def with_fixed_tanks(self, rivals: list[Order]) -> list[Outcome]:
        with self._states(spent=False) as (solve, _):

            def deficit(failed: int) -> float:
                return solution.deficit if (solution := solve(failed)) else math.nan

            scheduler = Scheduler(self._hours, self._crews, deficit, self._effort, self._progress)
            return [self._steadily(scheduler, order) for order in (scheduler.best(rivals), *rivals)]

    def _steadily(self, scheduler: Scheduler, order: Order) -> Outcome:
        rows = [
            (h, left.bit_count(), scheduler.deficit(left)) for h, left in scheduler.curve(order)
        ]
        curve = pd.DataFrame(rows, columns=["hour", "failures", "deficit"])
        unsolved_h = float(np.diff(curve["hour"]) @ curve["deficit"].isna()[:-1])
        curve["base_def"] = scheduler.deficit(0)
        return Outcome(order, *self._timed(order), scheduler.hours_lost(order), unsolved_h, curve)

    def through_time(self, model: Network, rivals: list[Order], hourly_m3: float) -> list[Outcome]:
        shortlists = self._shortlists(rivals)
        firsts = [shortlist[0] for shortlist in shortlists]
        further = itertools.chain.from_iterable(zip(*shortlists, strict=True))
        # Orders that differ only in which crew does what have one outcome.
        distinct: dict[bytes, Order] = {}
        for order in (*firsts, *rivals, *further):
            distinct.setdefault(self._timed(order)[0].tobytes(), order)
        latest_h = max(np.frombuffer(ends).max() for ends in distinct)
        solves = (latest_h + REFILL_H) * 60 / step_min_for(latest_h)
        count = len(firsts) + len(rivals) + int(_ON_REPLAYS * self._effort / solves)
        chosen = list(distinct.items())[:count]
        parts = itertools.pairwise(np.linspace(0.5, 1, len(chosen) + 2).tolist())
        replayer = Replayer(model, self._failures, latest_h, stage(self._progress, *next(parts)))
        outcomes = {}
        for (key, order), part in zip(chosen, parts, strict=True):
            end_h, crew = self._timed(order)
            lost_m3, *rest = replayer.play(end_h, stage(self._progress, *part))
            outcomes[key] = Outcome(order, end_h, crew, lost_m3 / hourly_m3, *rest)
        best = min(outcomes.values(), key=lambda outcome: outcome.hours_lost)
        return [best, *(outcomes[self._timed(order)[0].tobytes()] for order in rivals)]

    def _shortlists(self, rivals: list[Order]) -> list[list[Order]]:
        """From a search with the tanks draining, if there are any, and one with them full."""
        has_tanks = bool(self._blueprint.tanks)
        with ExitStack() as stack:
            full, stored_m3 = stack.enter_context(self._states(spent=False))
            share = _ON_FULL + _ON_SPENT * (not has_tanks)
            searches = [self._scheduler(full, share, (0, 0.2))]
            if has_tanks:

                def on_tanks(failed: int) -> tuple[float, float]:
                    solution = full(failed)
                    lasts_h = solution.storage_h(stored_m3) if solution else 0.0
                    return _cost(solution), max(lasts_h, _SHORTEST_H)

                spent, _ = stack.enter_context(self._states(spent=True))
                searches.append(self._scheduler(spent, _ON_SPENT, (0.2, 0.5), on_tanks))
            return [search.shortlist(rivals) for search in searches][::-1]

    def _scheduler(
        self,
        solve: Callable[[int], Solution | None],
        share: float,
        part: tuple[float, float],
        on_tanks: Callable[[int], tuple[float, float]] | None = None,
    ) -> Scheduler:
        budget, progress = math.ceil(share * self._effort), stage(self._progress, *part)
        return Scheduler(
            self._hours, self._crews, lambda left: _cost(solve(left)), budget, progress, on_tanks
        )

    @contextmanager
    def _states(
        self, *, spent: bool
    ) -> Iterator[tuple[Callable[[int], Solution | None], np.ndarray]]:
        """A solver of sets of failures, and the water that each tank has to give."""
        with closing(EpanetSolver(self._blueprint, spent=spent)) as solver:
            solver.prepare(self._failures)
            jobs = range(len(self._failures))

            def solve(failed: int) -> Solution | None:
                return solver.solve_with(np.flatnonzero([failed >> job & 1 for job in jobs]))

            yield solve, solver.stored_m3

    def _timed(self, order: Order) -> tuple[np.ndarray, np.ndarray]:
        ends = sorted(timetable(order, self._hours, self._crews), key=lambda end: end[1])
        end_h, _, crew = map(np.array, zip(*ends, strict=True))
        return end_h, crew


def _cost(solution: Solution | None) -> float:
    if solution is None:
        return math.nan
    leaked = solution.leak_m3s.sum() / solution.demand_m3s.sum()
    return solution.deficit + _WORTH_OF_LEAKED_WATER * float(leaked / (1 + leaked))
