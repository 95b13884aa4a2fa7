"""What to repair first."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.epanet.geometry import pipes_layer
from geodam.epanet.inp import Network
from geodam.epanet.solving.model import blueprint_of, peak_factor, pressure_driven, scale_demands
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Failure, Kind
from geodam.errors import InputError, counted, warn
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.supply.inputs import Hydraulics
from geodam.supply.planning import Outcome, Planner
from geodam.supply.scenario import Scenario
from geodam.supply.state_layers import converged, question_baseline

_RESTORED_WITHIN = 0.01
_ORDERS = ("plan", "largest-first", "probable-first")


class RepairInputs(Hydraulics, total=False):
    failures: int | None
    crews: int
    leak_hours: float
    break_hours: float
    effort: int
    storage: str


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
    progress: Progress = silent,
    **inputs: Unpack[RepairInputs],
) -> RepairPlan:
    """Find the order of repairs that restores service soonest.

    After a real earthquake, list the failed pipes with a ``p_fail`` of 1. `network` may be a WNTR
    model.

    Returns
    -------
    RepairPlan
        With the service-hours lost by the plan and by two usual orders, the layer ``repairs``
        and the table ``curve``.
    """
    scenario = Scenario(network, damage, crs, inputs)
    if not (state := scenario.damage.chosen(inputs["failures"])):
        raise InputError(
            "No pipe is expected to fail, so there is nothing to repair. Set --failures."
        )
    repairs, hours = _jobs(scenario, state, inputs)
    with closing(EpanetSolver(blueprint := blueprint_of(scenario.model))) as solver:
        baseline = converged(solver.solve([]), scenario.network, 0)
        struck = converged(solver.solve(state), scenario.network, len(state))
    question_baseline(scenario.network, baseline, scenario.delivery)
    hourly_m3 = 3600 * float(baseline.demand_m3s.sum())

    by_size = np.argsort(-repairs["diam_mm"].to_numpy(), kind="stable").tolist()
    rivals, counts_tanks = [by_size, list(range(len(state)))], inputs["storage"] == "counted"
    if counts_tanks and (peak := peak_factor(scenario.network)) > 1:
        # Most is lost in the busy hours, which a search at the mean demand would not see.
        scale_demands(scenario.model, (1 + peak) / 2)
        blueprint = blueprint_of(scenario.model)
    crews, effort = int(inputs["crews"]), int(inputs["effort"])
    planner = Planner(blueprint, state, hours.tolist(), crews, effort, progress)
    if counts_tanks:
        timed_model = pressure_driven(scenario.network, scenario.delivery, steady=False)
        outcomes = planner.through_time(timed_model, rivals, hourly_m3)
    else:
        outcomes = planner.with_fixed_tanks(rivals)
    plan, largest_first, probable_first = outcomes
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
        curve=_curves(outcomes),
        deficit_max=float(plan.curve["deficit"].max()),
        unsolved_h=plan.unsolved_h,
        required_m=scenario.delivery.required_m,
        minimum_m=scenario.delivery.minimum_m,
    )


def _jobs(
    scenario: Scenario, state: list[Failure], inputs: RepairInputs
) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    """The failed pipes, and the hours that each takes to mend."""
    pipes, damage = [failure.pipe for failure in state], scenario.damage
    is_leak = np.array([failure.kind is Kind.LEAK for failure in state])
    failed = pipes_layer(scenario.model, scenario.crs).iloc[pipes].reset_index(drop=True)
    failed = failed.assign(p_fail=damage.p_fail[pipes], mode=np.where(is_leak, "leak", "break"))
    usual_h = np.where(is_leak, inputs["leak_hours"], inputs["break_hours"])
    return failed, np.where(np.isnan(damage.repair_h[pipes]), usual_h, damage.repair_h[pipes])


def _curves(outcomes: list[Outcome]) -> pd.DataFrame:
    curves = (o.curve.assign(order=name) for name, o in zip(_ORDERS, outcomes, strict=True))
    curve = pd.concat(curves, ignore_index=True)[["order", *outcomes[0].curve]]
    if unsolved := curve["deficit"].isna().sum():
        warn(
            "{states} on the restoration curves did not converge, and are left empty. The hours "
            "lost count each as no better than the state before it.",
            states=counted(unsolved, "state"),
        )
    return curve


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
