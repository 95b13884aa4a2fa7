"""The repair-plan step."""

from dataclasses import replace
from typing import Any

from geodam.declaration import (
    Figure,
    Input,
    Output,
    Result,
    Step,
    Style,
    Worded,
    all_of,
    figures_of,
    grouped,
)
from geodam.progress import Progress
from geodam.steps import common_inputs as common
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import HYDRAULICS, ORDERS


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.supply import restoration
    from geodam.supply.repairs import repair_plan

    plan = repair_plan(**values, progress=progress)
    lost = [plan.hours_lost, plan.hours_lost_largest_first, plan.hours_lost_probable_first]
    savings: dict[str, float | None] = {"saving_on_schedule": None}
    lost += [] if plan.hours_lost_schedule is None else [plan.hours_lost_schedule]
    for name, rival in zip(("largest_first", "probable_first", "schedule"), lost[1:], strict=False):
        savings[f"saving_on_{name}"] = 1 - plan.hours_lost / rival if rival else 0.0
    outputs = {"output": plan.repairs, "tasks": plan.tasks, "curve": plan.curve}
    outputs["plot"] = restoration(plan.curve, lost)
    sites = plan.sites.to_dict("records")
    return Result(
        outputs, figures_of(STEP, plan, failures=len(plan.repairs), sites=sites, **savings)
    )


# fmt: off
STEP = Step(
    name="repair-plan",
    title="Repair plan",
    group="Earthquake",
    help="Find the order of repairs that restores service soonest, and compare it with mending "
    "the largest pipes first or the most probable first. Each is played through time, as the "
    "tanks drain. After a real earthquake, list the failed pipes with a p_fail of 1. With valves, a break "
    "spills until a crew has shut off its segment.",
    method="Greedy and local search over repair orders, replayed through time by EPANET 2.3",
    tags="seismic, restoration, recovery, resilience, crews, priority",
    example="--network network.inp --damage damage.gpkg --crews 4 --output repairs.gpkg",
    inputs=(
        *shared.DAMAGED_NETWORK,
        *grouped(
            "Repairs", shared.FAILURES,
            *shared.CREWS,
            Input("valve_min", "number", "Time to close a valve (min)",
                  "An isolate_h column in the damage table overrides a break's total.",
                  default=15.0, within=(0.1, 10_000), advanced=True),
            Input("start_hour", "number", "The crews start after (h)",
                  "A found_h column in the damage table delays the work on a failure further.",
                  default=0.0, within=(0, 10_000), advanced=True),
            Input("schedule", "table", "Your own schedule",
                  "To score beside the plan: pipe_id in order, and optionally crew, task (isolate, repair or "
                  "replace), start_h and end_h."),
            Input("effort", "integer", "Solves to search with",
                  "More may find a better order, and takes longer.",
                  default=10_000, within=(1, 10**7), advanced=True)),
        *grouped(
            "Critical sites",
            replace(shared.SITES[0], help="Points, polygons or a table with node_id. A column weight overrides the "
                    "one below.", geometry=("point", "polygon", "")),
            Input("site_weight", "number", "Weight of a site",
                  "An hour without water at a site counts as this many hours without the network's whole demand.",
                  default=0.1, within=(0, 1000)),
            *(replace(one, advanced=True) for one in shared.SITES[1:]), common.MAX_DISTANCE),
        *grouped(
            "Hydraulics", *HYDRAULICS,
            Input("storage", "choice", "The tanks are",
                  "counted lets them drain and fill, with the model's patterns and controls. fixed "
                  "holds them at their initial levels, which understates the loss.",
                  default="counted", choices=("counted", "fixed"), advanced=True),
            Input("step_min", "number", "Time step (min)", "By default 10, and up to an hour for long repairs.",
                  within=(1, 1440), advanced=True)),
    ),
    rules=(*shared.CREW_RULES, all_of("valves", when="valve_min"), all_of("sites", when="site_weight"),
           all_of("storage=counted", when="step_min")),
    outputs=(
        Output("output", "layer", "Repairs in order", "The failed pipes, with their crew and hours.",
               geometry="line", style=Style("ranges", "stage", (
                   (0.1, "First tenth", "#67000d"), (0.25, "Up to a quarter", "#e31a1c"),
                   (0.5, "Up to half", "#fd8d3c"), (1.0, "Second half", "#9ecae1")),
                   worst_first=True)),
        Output("curve", "table", "Restoration curves", "The deficit by hour, for each order.",
               beside="_curve.csv"),
        Output("plot", "plot", "Restoration plot", "The curves, drawn.", beside="_curve.png"),
        Output("tasks", "table", "The crews' tasks", "Who does what and when. It may be given back as a schedule.",
               beside="_tasks.csv"),
    ),
    figures=(
        Figure("hours_lost", "Service-hours lost"),
        Figure("hours_lost_largest_first", "Service-hours lost, largest pipe first"),
        Figure("hours_lost_probable_first", "Service-hours lost, most probable first"),
        Figure("saving_on_largest_first", "Saving on largest pipe first", "fraction"),
        Figure("saving_on_probable_first", "Saving on most probable first", "fraction"),
        Figure("hours_lost_schedule", "Service-hours lost, your schedule"),
        Figure("saving_on_schedule", "Saving on your schedule", "fraction"),
        Figure("undelivered_m3", "Water not delivered (m³)"),
        Figure("restored_h", "Service back to within 1% (h)"),
        Figure("finished_h", "Last repair ends (h)"),
        Figure("failures", "Failures"),
        Figure("deficit", "Deficit before the repairs", "fraction"),
        Figure("deficit_max", "Deficit at the worst moment", "fraction"),
        Figure("baseline_deficit", "Deficit before any damage", "fraction"),
        Figure("unsolved_h", "Time that did not converge (h)"),
        Figure("sites", "Critical sites", "list"),
        *shared.LIMITS_USED,
    ),
    headlines=(("restored_h",),),
    columns={
        "crew": "Crew", "start_h": "Start (h)", "end_h": "End (h)", "order": Worded("Order"),
        "sequence": "Place in the order", "stage": "Share of the order", "task": Worded("Task"),
        "shut_h": "Shut off at (h)", "counts_as": "Weight of a site", "dry_h": "Hours without water",
        "own_dry_h": "Hours without water, your schedule",
    },
    works=shared.WORKS,
    words=(*ORDERS, "isolate", "repair", "replace"),
    run=_run,
)
# fmt: on
