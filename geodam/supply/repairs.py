"""What to repair first."""

import math
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.errors import InputError, check_range, counted, warn
from geodam.io.inp import Network, as_network
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.supply.choices import REQUIRED_PRESSURE_M
from geodam.supply.epanet_solver import EpanetSolver
from geodam.supply.failures import match_damage, read_damage
from geodam.supply.geometry import network_crs, pipes_layer
from geodam.supply.model import blueprint_of, pressure_driven
from geodam.supply.scheduling import Order, Scheduler
from geodam.supply.state_layers import converged, question_baseline
from geodam.supply.states import Kind

_RESTORED_WITHIN = 0.01


@dataclass(frozen=True)
class RepairPlan:
    """What `repair_plan` returns. An hour lost is one hour without the whole demand."""

    hours_lost: float
    hours_lost_largest_first: float
    hours_lost_probable_first: float
    undelivered_m3: float
    restored_h: float
    finished_h: float
    deficit: float
    baseline_deficit: float
    repairs: gpd.GeoDataFrame
    curve: pd.DataFrame


def repair_plan(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    required_pressure: float = REQUIRED_PRESSURE_M,
    minimum_pressure: float = 0.0,
    failures: int | None = None,
    breaks: str = "shut-off",
    crews: int = 2,
    leak_hours: float = 6.0,
    break_hours: float = 12.0,
    effort: int = 10_000,
    progress: Progress = silent,
) -> RepairPlan:
    """Find the order of repairs that restores service soonest.

    Keywords are the flags of ``geodam repair-plan``; the step reference describes each.

    Parameters
    ----------
    network, damage, failures
        As for `supply_deficit`. After a real earthquake, list the failed pipes with a ``p_fail``
        of 1. A ``repair_h`` column sets a pipe's own repair time.

    Returns
    -------
    RepairPlan
        With the service-hours lost by the plan and by two usual orders, the layer ``repairs``
        and the table ``curve``.
    """
    check_range(crews, "--crews", 1, 10_000)
    check_range(leak_hours, "--leak-hours", 0.01, 10_000)
    check_range(break_hours, "--break-hours", 0.01, 10_000)
    check_range(effort, "--effort", 1, 10**7)
    network, damage = as_network(network), read_damage(damage)
    model = pressure_driven(network, required_pressure, minimum_pressure)
    crs = network_crs(network, crs, damage)
    matched = match_damage(network, damage, breaks)
    state = matched.most_probable(matched.failure_count(failures))
    if not state:
        raise InputError(
            "No pipe is expected to fail, so there is nothing to repair. Set --failures."
        )
    pipes = [failure.pipe for failure in state]
    repairs = pipes_layer(model, crs).iloc[pipes].reset_index(drop=True)
    is_leak = np.array([failure.kind is Kind.LEAK for failure in state])
    own_hours = matched.repair_h[pipes]
    hours = np.where(np.isnan(own_hours), np.where(is_leak, leak_hours, break_hours), own_hours)

    with closing(EpanetSolver(blueprint_of(model))) as solver:
        baseline = converged(solver.solve([]), network, 0)
        struck = converged(solver.solve(state), network, len(state))

        def deficit(failed: int) -> float:
            solution = solver.solve([failure for n, failure in enumerate(state) if failed >> n & 1])
            return solution.deficit if solution else math.nan

        scheduler = Scheduler(hours.tolist(), int(crews), deficit, int(effort), progress)
        rivals = {
            "largest-first": np.argsort(-repairs["diam_mm"].to_numpy(), kind="stable").tolist(),
            "probable-first": list(range(len(state))),
        }
        orders = {"plan": scheduler.best(list(rivals.values())), **rivals}
        lost = [scheduler.hours_lost(order) for order in orders.values()]
    question_baseline(network, baseline, required_pressure)
    curve = _curves(scheduler, orders)
    plan = curve[curve["order"] == "plan"]
    short = np.flatnonzero(~(plan["deficit"] <= baseline.deficit + _RESTORED_WITHIN))
    repairs = repairs.assign(p_fail=matched.p_fail[pipes], mode=np.where(is_leak, "leak", "break"))
    return RepairPlan(
        hours_lost=lost[0],
        hours_lost_largest_first=lost[1],
        hours_lost_probable_first=lost[2],
        undelivered_m3=lost[0] * 3600 * float(baseline.demand_m3s.sum()),
        restored_h=float(plan["hour"].iloc[short[-1] + 1]) if short.size else 0.0,
        finished_h=float(plan["hour"].max()),
        deficit=struck.deficit,
        baseline_deficit=baseline.deficit,
        repairs=_timetabled(repairs, scheduler, orders["plan"], hours, plan),
        curve=curve,
    )


def _curves(scheduler: Scheduler, orders: dict[str, Order]) -> pd.DataFrame:
    curve = pd.DataFrame(
        [
            (name, hour, failed.bit_count(), scheduler.known[failed])
            for name, order in orders.items()
            for hour, failed in scheduler.curve(order)
        ],
        columns=["order", "hour", "failures", "deficit"],
    )
    if unsolved := curve["deficit"].isna().sum():
        warn(
            f"{counted(unsolved, 'state')} on the restoration curves did not converge, and are "
            "left empty. The hours lost count each as no better than the state before it."
        )
    return curve


def _timetabled(
    repairs: gpd.GeoDataFrame,
    scheduler: Scheduler,
    order: Order,
    hours: np.ndarray,
    plan: pd.DataFrame,
) -> gpd.GeoDataFrame:
    end_h, _, crew = map(
        np.array, zip(*sorted(scheduler.timetable(order), key=lambda end: end[1]), strict=True)
    )
    sequence = np.argsort(order) + 1
    timed = repairs.assign(
        sequence=sequence,
        stage=sequence / len(order),
        crew=crew + 1,
        start_h=end_h - hours,
        end_h=end_h,
        deficit=plan.set_index("hour")["deficit"][end_h].to_numpy(),
    )
    return timed.sort_values("sequence", ignore_index=True)
