"""What to repair first."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.epanet.geometry import network_crs, pipes_layer
from geodam.epanet.inp import Network, as_network
from geodam.epanet.solving.model import blueprint_of, peak_factor, pressure_driven, scale_demands
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Kind
from geodam.errors import InputError, check_choice, check_range, counted, warn
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.supply.choices import PLAN_STORAGE
from geodam.supply.failures import match_damage, read_damage
from geodam.supply.limits import delivery_of
from geodam.supply.planning import Outcome, Planner
from geodam.supply.state_layers import converged, question_baseline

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
    deficit_max: float
    unsolved_h: float
    required_m: float
    minimum_m: float


def repair_plan(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    required_pressure: float | None = None,
    minimum_pressure: float | None = None,
    failures: int | None = None,
    breaks: str = "shut-off",
    crews: int = 2,
    leak_hours: float = 6.0,
    break_hours: float = 12.0,
    effort: int = 10_000,
    storage: str = "counted",
    progress: Progress = silent,
) -> RepairPlan:
    """Find the order of repairs that restores service soonest.

    Keywords are the flags of ``geodam repair-plan``; the step reference describes each.

    Parameters
    ----------
    network, damage, failures
        As for `supply_deficit`. After a real earthquake, list the failed pipes with a ``p_fail``
        of 1. A ``repair_h`` column sets a pipe's own repair time.
    storage
        "counted" plays the repairs through time, as the tanks drain. "fixed" holds the tanks at
        their initial levels and the demand at its mean.

    Returns
    -------
    RepairPlan
        With the service-hours lost by the plan and by two usual orders, the layer ``repairs``
        and the table ``curve``.
    """
    check_choice(storage, PLAN_STORAGE, "--storage")
    check_range(crews, "--crews", 1, 10_000)
    check_range(leak_hours, "--leak-hours", 0.01, 10_000)
    check_range(break_hours, "--break-hours", 0.01, 10_000)
    check_range(effort, "--effort", 1, 10**7)
    network, damage = as_network(network), read_damage(damage)
    delivery = delivery_of(network, required_pressure, minimum_pressure)
    model = pressure_driven(network, delivery)
    crs = network_crs(network, crs, damage)
    matched = match_damage(network, damage, breaks)
    state = matched.chosen(failures)
    if not state:
        raise InputError(
            "No pipe is expected to fail, so there is nothing to repair. Set --failures."
        )
    pipes = [failure.pipe for failure in state]
    repairs = pipes_layer(model, crs).iloc[pipes].reset_index(drop=True)
    is_leak = np.array([failure.kind is Kind.LEAK for failure in state])
    own_hours = matched.repair_h[pipes]
    hours = np.where(np.isnan(own_hours), np.where(is_leak, leak_hours, break_hours), own_hours)

    blueprint = blueprint_of(model)
    with closing(EpanetSolver(blueprint)) as solver:
        baseline = converged(solver.solve([]), network, 0)
        struck = converged(solver.solve(state), network, len(state))
    question_baseline(network, baseline, delivery)
    rivals = {
        "largest-first": np.argsort(-repairs["diam_mm"].to_numpy(), kind="stable").tolist(),
        "probable-first": list(range(len(state))),
    }
    if storage == "counted" and (peak := peak_factor(network)) > 1:
        # Most is lost in the busy hours, which a search at the mean demand would not see.
        scale_demands(model, (1 + peak) / 2)
        blueprint = blueprint_of(model)
    planner = Planner(blueprint, state, hours.tolist(), int(crews), int(effort), progress)
    hourly_m3 = 3600 * float(baseline.demand_m3s.sum())
    if storage == "counted":
        timed_model = pressure_driven(network, delivery, steady=False)
        outcomes = planner.through_time(timed_model, list(rivals.values()), hourly_m3)
    else:
        outcomes = planner.with_fixed_tanks(list(rivals.values()))
    plan, largest_first, probable_first = outcomes
    curves = (
        o.curve.assign(order=name) for name, o in zip(["plan", *rivals], outcomes, strict=True)
    )
    curve = pd.concat(curves, ignore_index=True)[["order", *plan.curve]]
    if unsolved := curve["deficit"].isna().sum():
        warn(
            "{states} on the restoration curves did not converge, and are left empty. The hours "
            "lost count each as no better than the state before it.",
            states=counted(unsolved, "state"),
        )
    repairs = repairs.assign(p_fail=matched.p_fail[pipes], mode=np.where(is_leak, "leak", "break"))
    return RepairPlan(
        hours_lost=plan.hours_lost,
        hours_lost_largest_first=largest_first.hours_lost,
        hours_lost_probable_first=probable_first.hours_lost,
        undelivered_m3=plan.hours_lost * hourly_m3,
        restored_h=_restored_h(plan.curve),
        finished_h=float(plan.end_h.max()),
        deficit=struck.deficit,
        baseline_deficit=baseline.deficit,
        repairs=_timetabled(repairs, plan, hours),
        curve=curve,
        deficit_max=float(plan.curve["deficit"].max()),
        unsolved_h=plan.unsolved_h,
        required_m=delivery.required_m,
        minimum_m=delivery.minimum_m,
    )


def _restored_h(curve: pd.DataFrame) -> float:
    """After the repairs, the intact network's own bad hours may merely come at other times."""
    usual = curve["base_def"].where(curve["failures"] > 0, curve["base_def"].max())
    short = np.flatnonzero(curve["deficit"].ffill() > usual + _RESTORED_WITHIN)
    return float(curve["hour"].iloc[min(short[-1] + 1, len(curve) - 1)]) if short.size else 0.0


def _timetabled(repairs: gpd.GeoDataFrame, plan: Outcome, hours: np.ndarray) -> gpd.GeoDataFrame:
    sequence = np.argsort(plan.order) + 1
    timed = repairs.assign(
        sequence=sequence,
        stage=sequence / len(sequence),
        crew=plan.crew + 1,
        start_h=plan.end_h - hours,
        end_h=plan.end_h,
        deficit=plan.curve["deficit"].to_numpy()[plan.curve["hour"].searchsorted(plan.end_h)],
    )
    return timed.sort_values("sequence", ignore_index=True)
