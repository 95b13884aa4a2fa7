"""The repair-plan step."""

from typing import Any

from geodam.declaration import (
    Figure,
    Input,
    Output,
    Result,
    Step,
    Style,
    Worded,
    figures_of,
    grouped,
)
from geodam.progress import Progress
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import HYDRAULICS


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.supply import restoration
    from geodam.supply.repairs import repair_plan

    plan = repair_plan(**values, progress=progress)
    lost = (plan.hours_lost, plan.hours_lost_largest_first, plan.hours_lost_probable_first)
    savings = {
        f"saving_on_{name}": 1 - plan.hours_lost / rival if rival else 0.0
        for name, rival in zip(("largest_first", "probable_first"), lost[1:], strict=True)
    }
    outputs = {"output": plan.repairs, "curve": plan.curve, "plot": restoration(plan.curve, lost)}
    return Result(outputs, figures_of(STEP, plan, failures=len(plan.repairs), **savings))


# fmt: off
STEP = Step(
    name="repair-plan",
    title="Repair plan",
    group="Earthquake",
    help="Find the order of repairs that restores service soonest, and compare it with mending "
    "the largest pipes first or the most probable first. Each is played through time, as the "
    "tanks drain. After a real earthquake, list the failed pipes with a p_fail of 1.",
    method="Greedy and local search over repair orders, replayed through time by EPANET 2.3",
    tags="seismic, restoration, recovery, resilience, crews, priority",
    example="--network network.inp --damage damage.gpkg --crews 4 --output repairs.gpkg",
    inputs=(
        *shared.DAMAGED_NETWORK,
        *grouped(
            "Repairs", shared.FAILURES,
            Input("crews", "integer", "Crews", "Each mends one pipe at a time.",
                  default=2, within=(1, 10_000)),
            Input("leak_hours", "number", "Time to mend a leak (h)",
                  "Travel included. The default is only a placeholder for your own.",
                  default=6.0, within=(0.01, 10_000)),
            Input("break_hours", "number", "Time to mend a break (h)",
                  "A repair_h column in the damage table overrides both times.",
                  default=12.0, within=(0.01, 10_000)),
            Input("effort", "integer", "Solves to search with",
                  "More may find a better order, and takes longer.",
                  default=10_000, within=(1, 10**7), advanced=True)),
        *grouped(
            "Hydraulics", *HYDRAULICS,
            Input("storage", "choice", "The tanks are",
                  "counted lets them drain and fill, with the model's patterns and controls. fixed "
                  "holds them at their initial levels, which understates the loss.",
                  default="counted", choices=("counted", "fixed"), advanced=True)),
    ),
    outputs=(
        Output("output", "layer", "Repairs in order", "The failed pipes, with their crew and hours.",
               geometry="line", style=Style("ranges", "stage", (
                   (0.1, "First tenth", "#67000d"), (0.25, "Up to a quarter", "#e31a1c"),
                   (0.5, "Up to half", "#fd8d3c"), (1.0, "Second half", "#9ecae1")),
                   worst_first=True)),
        Output("curve", "table", "Restoration curves", "The deficit by hour, for the three orders.",
               beside="_curve.csv"),
        Output("plot", "plot", "Restoration plot", "The curves, drawn.", beside="_curve.png"),
    ),
    figures=(
        Figure("hours_lost", "Service-hours lost"),
        Figure("hours_lost_largest_first", "Service-hours lost, largest pipe first"),
        Figure("hours_lost_probable_first", "Service-hours lost, most probable first"),
        Figure("saving_on_largest_first", "Saving on largest pipe first", "fraction"),
        Figure("saving_on_probable_first", "Saving on most probable first", "fraction"),
        Figure("undelivered_m3", "Water not delivered (m³)"),
        Figure("restored_h", "Service back to within 1% (h)"),
        Figure("finished_h", "Last repair ends (h)"),
        Figure("failures", "Failures"),
        Figure("deficit", "Deficit before the repairs", "fraction"),
        Figure("deficit_max", "Deficit at the worst moment", "fraction"),
        Figure("baseline_deficit", "Deficit before any damage", "fraction"),
        Figure("unsolved_h", "Time that did not converge (h)"),
        *shared.LIMITS_USED,
    ),
    headlines=(("restored_h",),),
    columns={
        "crew": "Crew", "start_h": "Start (h)", "end_h": "End (h)", "order": Worded("Order"),
        "sequence": "Place in the order", "stage": "Share of the order",
    },
    works=shared.WORKS,
    words=("plan", "largest-first", "probable-first"),
    run=_run,
)
# fmt: on
