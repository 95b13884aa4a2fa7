"""Search for an order of repairs on steady states, and judge the best few through time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.solver import EpanetSolver
from geodam.progress import Progress, stage
from geodam.supply.priorities import Priorities
from geodam.supply.replay import REFILL_H, Replayer, step_min_for
from geodam.supply.scheduling import Order, Scheduler
from geodam.supply.tasks import Tasks, Timetable

# Shares of the effort: the search with the tanks spent, that with them full, and further replays.
_ON_SPENT, _ON_FULL, _ON_REPLAYS = 0.45, 0.15, 0.4
# A leak that costs nothing at mean demand still empties the tanks before the peak.
_WORTH_OF_LEAKED_WATER = 0.01
_SHORTEST_H = 1e-3

Solve = Callable[[int], Solution | None]


@dataclass(frozen=True)
class Outcome:
    """What comes of a timetable."""

    timetable: Timetable
    hours_lost: float
    site_hours: np.ndarray
    unsolved_h: float
    curve: pd.DataFrame


@dataclass(frozen=True)
class Planner:
    """Its methods give the outcome of the best order that they find, and then each rival's.

    The search starts from the rivals' orders too, but only its own crews keep to the plan.
    """

    blueprint: Blueprint
    tasks: Tasks
    sites: Priorities
    crews: int
    effort: int
    progress: Progress

    def with_fixed_tanks(self, rivals: list[Timetable]) -> list[Outcome]:
        with self._states(spent=False) as (solve, _):
            shortfalls = functools.cache(lambda left: self._shortfalls(solve(left)))

            def cost(left: int) -> float:
                return shortfalls(left)[0] + shortfalls(left)[2:] @ self.sites.weights

            search = self._scheduler(cost, 1, (0, 1))
            best = self.tasks.timed(search.best([one.order for one in rivals]), self.crews)
            return [self._steadily(shortfalls, timetable) for timetable in (best, *rivals)]

    def _shortfalls(self, solution: Solution | None) -> np.ndarray:
        """The deficit, the loss in L/s, and the share that each site lacks."""
        if solution is None:
            return np.full(2 + len(self.sites.junctions), np.nan)
        lacking = 1 - solution.served(self.blueprint.delivery)[self.sites.junctions]
        return np.append((solution.deficit, 1000 * solution.leak_m3s.sum()), lacking)

    def _steadily(self, shortfalls: Callable[[int], np.ndarray], timed: Timetable) -> Outcome:
        hours = np.unique(np.append(0, timed.end_h))
        left = timed.end_h > hours[:, None]
        found = np.array(
            [shortfalls(sum(1 << n for n in row.nonzero()[0].tolist())) for row in left]
        )
        curve = pd.DataFrame(
            {
                "hour": hours,
                "failures": left[:, : self.tasks.count].sum(axis=1),
                "deficit": found[:, 0],
                "base_def": shortfalls(0)[0],
                "leak_lps": found[:, 1],
            }
        )
        added = pd.DataFrame(found - shortfalls(0)).ffill().fillna(0).clip(0).to_numpy()
        lost, unsolved_h = np.diff(hours) @ added[:-1], np.diff(hours) @ np.isnan(found[:-1, 0])
        return Outcome(timed, float(lost[0]), lost[2:], float(unsolved_h), curve)

    def through_time(
        self, timed: Callable[[float], Blueprint], rivals: list[Timetable], hourly_m3: float
    ) -> list[Outcome]:
        """`timed` gives the model with its own patterns, for repairs that end by some hour."""
        orders = [rival.order for rival in rivals]
        shortlists = self._shortlists(orders)
        firsts = [shortlist[0] for shortlist in shortlists]
        further = itertools.chain.from_iterable(zip(*shortlists, strict=True))
        # Orders that differ only in which crew does what have one outcome.
        distinct: dict[bytes, Timetable] = {}
        for order in (*firsts, *orders, *further):
            timetable = self.tasks.timed(order, self.crews)
            distinct.setdefault(timetable.end_h.tobytes(), timetable)
        latest_h = max(one.end_h.max() for one in (*distinct.values(), *rivals))
        solves = (latest_h + REFILL_H) * 60 / step_min_for(latest_h)
        count = len(firsts) + len(rivals) + int(_ON_REPLAYS * self.effort / solves)
        own = dict(list(distinct.items())[:count])
        chosen = {rival.end_h.tobytes(): rival for rival in rivals} | own
        parts = itertools.pairwise(np.linspace(0.5, 1, len(chosen) + 2).tolist())
        replayer = Replayer(
            timed(latest_h),
            self.tasks,
            self.sites.junctions,
            latest_h,
            stage(self.progress, *next(parts)),
        )
        outcomes = {}
        for (key, timetable), part in zip(chosen.items(), parts, strict=True):
            lost_m3, *rest = replayer.play(timetable.end_h, stage(self.progress, *part))
            outcomes[key] = Outcome(timetable, lost_m3 / hourly_m3, *rest)  # type: ignore[arg-type]
        best = min(
            (outcomes[key] for key in own),
            key=lambda outcome: outcome.hours_lost + outcome.site_hours @ self.sites.weights,
        )
        return [best, *(outcomes[rival.end_h.tobytes()] for rival in rivals)]

    def _shortlists(self, rivals: list[Order]) -> list[list[Order]]:
        """From a search with the tanks draining, if there are any, and one with them full."""
        has_tanks = bool(self.blueprint.tanks)
        with ExitStack() as stack:
            full, stored_m3 = stack.enter_context(self._states(spent=False))
            share = _ON_FULL + _ON_SPENT * (not has_tanks)
            searches = [self._scheduler(lambda left: self._cost(full(left)), share, (0, 0.2))]
            if has_tanks:

                def on_tanks(left: int) -> tuple[float, float]:
                    solution = full(left)
                    lasts_h = solution.storage_h(stored_m3) if solution else 0.0
                    return self._cost(solution), max(lasts_h, _SHORTEST_H)

                spent, _ = stack.enter_context(self._states(spent=True))
                searches.append(
                    self._scheduler(
                        lambda left: self._cost(spent(left)), _ON_SPENT, (0.2, 0.5), on_tanks
                    )
                )
            return [search.shortlist(rivals) for search in searches][::-1]

    def _scheduler(
        self,
        cost: Callable[[int], float],
        share: float,
        part: tuple[float, float],
        on_tanks: Callable[[int], tuple[float, float]] | None = None,
    ) -> Scheduler:
        budget, progress = math.ceil(share * self.effort), stage(self.progress, *part)
        tasks = self.tasks
        return Scheduler(tasks.hours, self.crews, cost, budget, progress, on_tanks, tasks.rules)

    @contextmanager
    def _states(self, *, spent: bool) -> Iterator[tuple[Solve, np.ndarray]]:
        """A solver of the states that sets of tasks leave, and the water that each tank has to give."""
        with closing(EpanetSolver(self.blueprint, spent=spent)) as solver:
            solver.prepare(self.tasks.failures)
            yield (lambda left: solver.solve_with(self.tasks.present(left))), solver.stored_m3

    def _cost(self, solution: Solution | None) -> float:
        if solution is None:
            return math.nan
        leaked = solution.leak_m3s.sum() / solution.demand_m3s.sum()
        at_sites = self._shortfalls(solution)[2:] @ self.sites.weights
        return solution.deficit + float(at_sites + _WORTH_OF_LEAKED_WATER * leaked / (1 + leaked))
