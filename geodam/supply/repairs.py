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
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.model import peak_factor, pressure_driven, scale_demands, set_times
from geodam.epanet.solving.solver import EpanetSolver
from geodam.errors import InputError, counted, warn
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.supply.inputs import ORDERS, Crews, Hydraulics, Sites
from geodam.supply.own_schedule import own_timetable
from geodam.supply.planning import Outcome, Planner
from geodam.supply.priorities import Priorities, priorities_of
from geodam.supply.repair_times import RepairTimes
from geodam.supply.replay import REFILL_H, step_min_for
from geodam.supply.scenario import Scenario
from geodam.supply.state_layers import converged, question_baseline
from geodam.supply.tasks import Tasks, tasks_of

_RESTORED_WITHIN = 0.01


class RepairInputs(Hydraulics, Crews, Sites, total=False):
    failures: int | None
    valve_min: float
    start_hour: float
    schedule: Layer | None
    sites: Layer | None
    step_min: float | None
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
    tasks: pd.DataFrame
    """Who does what and when, with the shutting off of breaks."""
    sites: pd.DataFrame
    """Each critical site's hours without water."""
    hours_lost_schedule: float | None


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
    if inputs["valves"] is not None:
        inputs["breaks"] = "shut-off"  # it spills until then, whatever the flag says
    scenario = Scenario(network, damage, crs, inputs)
    if not (state := scenario.damage.chosen(inputs["failures"])):
        raise InputError(
            "No pipe is expected to fail, so there is nothing to repair. Set --failures."
        )
    pipes, failed = pipes_layer(scenario.model, scenario.crs), [one.pipe for one in state]
    repairs, crews = pipes.iloc[failed].reset_index(drop=True), int(inputs["crews"])
    times = RepairTimes.of(pipes["diam_mm"].to_numpy(), scenario.damage.repair_h, inputs)
    tasks = tasks_of(scenario, state, times, inputs["valve_min"], inputs["start_hour"])
    sites = priorities_of(scenario.model, scenario.crs, inputs["sites"], inputs)
    every = list(range(len(tasks.hours)))
    by_size = np.argsort(-repairs["diam_mm"].to_numpy(), kind="stable").tolist()
    rivals = [tasks.timed(order, crews) for order in (by_size + every[tasks.count :], every)]
    if inputs["schedule"] is not None:
        rivals.append(own_timetable(inputs["schedule"], tasks, repairs["pipe_id"].tolist(), crews))
    with closing(EpanetSolver(blueprint := scenario.blueprint())) as solver:
        baseline = converged(solver.solve([]), scenario.network, 0)
        at_first = [tasks.failures[task] for task in tasks.present(-1)]
        struck = converged(solver.solve(at_first), scenario.network, len(state))
    question_baseline(scenario.network, baseline, scenario.delivery)
    hourly_m3, counts_tanks = (
        3600 * float(baseline.demand_m3s.sum()),
        inputs["storage"] == "counted",
    )
    if counts_tanks and (peak := peak_factor(scenario.network)) > 1:
        # Most is lost in the busy hours, which a search at the mean demand would not see.
        scale_demands(scenario.model, (1 + peak) / 2)
        blueprint = scenario.blueprint()

    def timed(latest_h: float) -> Blueprint:
        model = pressure_driven(scenario.network, scenario.delivery, steady=False)
        set_times(model, latest_h + REFILL_H, inputs["step_min"] or step_min_for(latest_h))
        return scenario.blueprint(model)

    planner = Planner(blueprint, tasks, sites, crews, int(inputs["effort"]), progress)
    outcomes = (
        planner.through_time(timed, rivals, hourly_m3)
        if counts_tanks
        else planner.with_fixed_tanks(rivals)
    )
    plan, largest_first, probable_first, *own = outcomes
    repairs = repairs.assign(
        p_fail=scenario.damage.p_fail[failed],
        mode=np.where(scenario.damage.is_break[failed], "break", "leak"),
    )
    return RepairPlan(
        hours_lost=plan.hours_lost,
        hours_lost_largest_first=largest_first.hours_lost,
        hours_lost_probable_first=probable_first.hours_lost,
        undelivered_m3=plan.hours_lost * hourly_m3,
        restored_h=_restored_h(plan.curve),
        finished_h=float(plan.timetable.end_h.max()),
        deficit=struck.deficit,
        baseline_deficit=baseline.deficit,
        repairs=_timetabled(repairs, plan, tasks, scenario),
        curve=_curves(outcomes),
        deficit_max=float(plan.curve["deficit"].max()),
        unsolved_h=plan.unsolved_h,
        required_m=scenario.delivery.required_m,
        minimum_m=scenario.delivery.minimum_m,
        tasks=_task_table(repairs, plan, tasks),
        sites=_site_table(scenario.model, sites, plan, own),
        hours_lost_schedule=own[0].hours_lost if own else None,
    )


def _curves(outcomes: list[Outcome]) -> pd.DataFrame:
    curves = (o.curve.assign(order=name) for name, o in zip(ORDERS, outcomes, strict=False))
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


def _timetabled(
    repairs: gpd.GeoDataFrame, plan: Outcome, tasks: Tasks, scenario: Scenario
) -> gpd.GeoDataFrame:
    order, start_h, end_h, crew = plan.timetable
    mending, given_out = slice(tasks.count), np.argsort(order)
    sequence = np.lexsort((given_out[mending], start_h[mending].round(9))).argsort() + 1
    timed = repairs.assign(
        sequence=sequence,
        stage=sequence / len(sequence),
        crew=crew[mending] + 1,
        start_h=start_h[mending],
        end_h=end_h[mending],
        deficit=plan.curve["deficit"].to_numpy()[plan.curve["hour"].searchsorted(end_h[mending])],
    )
    if valves := scenario.damage.isolation:
        timed["segment"] = [valves.segment_at(f.pipe, f.at) + 1 for f in tasks.failures[mending]]
        timed["shut_h"] = np.where(timed["mode"] == "break", tasks.spans(end_h)[0][mending], np.nan)
    return timed.sort_values("sequence", ignore_index=True)


def _task_table(repairs: pd.DataFrame, plan: Outcome, tasks: Tasks) -> pd.DataFrame:
    _, start_h, end_h, crew = plan.timetable
    mending = np.where(repairs["mode"] == "break", "replace", "repair").tolist()
    columns = {
        "crew": crew + 1,
        "pipe_id": repairs["pipe_id"].to_numpy()[tasks.pipes],
        "task": mending + ["isolate"] * (len(end_h) - tasks.count),
        "start_h": start_h,
        "end_h": end_h,
    }
    return pd.DataFrame(columns).sort_values(["crew", "start_h"], ignore_index=True)


def _site_table(
    model: Network, sites: Priorities, plan: Outcome, own: list[Outcome]
) -> pd.DataFrame:
    columns = {
        "site": sites.names,
        "node_id": np.array(model.junction_name_list)[sites.junctions],
        "counts_as": sites.weights,
        "dry_h": plan.site_hours,
    }
    return pd.DataFrame(columns | ({"own_dry_h": own[0].site_hours} if own else {}))
