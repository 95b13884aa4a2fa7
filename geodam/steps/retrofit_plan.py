"""The retrofit-plan step."""

from dataclasses import replace
from typing import Any

from geodam import declaration as declare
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
from geodam.steps import hazard_inputs as hazard
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import HYDRAULICS, STRATEGIES
from geodam.workers import WORKERS


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.supply import retrofit_gain
    from geodam.supply.retrofit import retrofit_plan

    plan = retrofit_plan(**values, progress=progress)
    plot = retrofit_gain(plan.curve, plan.strategies, values["costs"] is not None)
    summary = figures_of(STEP, plan, strategies=plan.strategies.to_dict("records"))
    outputs = {"output": plan.pipes, "facilities_output": plan.facilities}
    return Result(outputs | {"curve": plan.curve, "plot": plot}, summary)


# fmt: off
STEP = Step(
    name="retrofit-plan",
    title="Retrofit plan",
    group="Earthquake",
    help="Choose the pipes, tanks and pumps whose replacement removes the most expected deficit within a budget, "
    "and score the plan on fresh runs beside longest first, most probable first and a ranking by weight.",
    method="Paired Monte Carlo estimates of each pipe's worth beside the others, and a knapsack, solved by EPANET 2.3",
    tags="seismic, rehabilitation, replacement, renewal, budget, priority, mitigation",
    example="--network network.inp --damage damage.gpkg --budget-share 0.15 --output retrofit.gpkg",
    inputs=(
        *shared.DAMAGED_NETWORK,
        *grouped(
            "Budget",
            Input("budget_share", "number", "Share of the network to replace",
                  "From 0 to 1: of its length, or with prices of its cost.", within=(1e-6, 1)),
            Input("budget", "number", "Budget in money", "In the currency of the prices.", within=(1e-6, None)),
            Input("costs", "table", "Prices by diameter",
                  "Columns diameter and cost_m, per metre. A size that is not listed takes the next one up."),
            Input("new_material", "text", "Material of the new pipes",
                  "Such as hdpe or ductile iron. By default a new pipe cannot fail."),
            Input("model", "choice", "Repair-rate model",
                  "For the new material. auto takes the one that the damage layer records.",
                  default="auto", choices=("auto", "ala-linear", "ala-power", "hazus"), advanced=True),
        ),
        *HYDRAULICS,
        *hazard.FACILITIES,
        *grouped(
            "Simulation",
            replace(shared.RUNS, label="Runs to score on", within=(2, 10**6)), shared.STORAGE,
            Input("effort", "integer", "Solves to search with",
                  "More may find a better plan. By default from 8,000 for a large network to 50,000.",
                  within=(100, 10**7), advanced=True),
            shared.SEED,
        ),
        *WORKERS,
    ),
    rules=(declare.one_of("budget_share budget"), declare.all_of("costs", when="budget"),
           declare.all_of("new_material", when="model"), *hazard.FACILITY_RULES),
    outputs=(
        Output("output", "layer", "Pipes to replace", "Every pipe, with replace and its priority.", geometry="line",
               style=Style("ranges", "of_budget", (
                   (0.5, "First half of the budget", "#67000d"), (1, "Second half", "#fd8d3c"),
                   (1e12, "Not replaced", "#c6dbef")), worst_first=True)),
        Output("curve", "table", "Gain against the budget", "Up to twice the budget, in the order of priority.",
               beside="_curve.csv"),
        Output("plot", "plot", "Plot of the gain", "With the usual rankings.", beside="_curve.png"),
        Output("facilities_output", "layer", "Facilities to replace", "Written if facilities are given.",
               geometry="point", beside="_facilities"),
    ),
    figures=(
        Figure("removed", "Share of the loss removed", "fraction"),
        Figure("removed_se", "Its standard error", "fraction"),
        Figure("deficit_before", "Mean deficit as it is", "fraction"),
        Figure("deficit_after", "Mean deficit after the plan", "fraction"),
        Figure("deficit_se", "Standard error of the mean", "fraction"),
        Figure("baseline_deficit", "Deficit before any damage", "fraction"),
        Figure("found_by", "The plan was found by", "text"),
        Figure("pipes_replaced", "Pipes replaced"),
        Figure("facilities_replaced", "Facilities replaced"),
        Figure("replaced_km", "Length replaced (km)"),
        Figure("spent", "Cost of the plan"),
        Figure("runs", "Runs"),
        Figure("strategies", "The plan and the usual rankings", "list"),
        *shared.LIMITS_USED,
    ),
    headlines=(("removed",),),
    columns={
        "left": "Mean deficit left",
        "replace": "Replace", "priority": "Priority", "gain": "Deficit removed", "strategy": Worded("Strategy"),
        "cost_share": "Share of the network", "removed": "Share of the loss removed",
        "removed_se": "Its standard error",
        "of_budget": "Share of the budget by then", "cost": "Cost", "behind": "Behind the plan by",
        "behind_se": "Its standard error",
    },
    works=(*shared.WORKS, hazard.HAZUS),
    words=STRATEGIES,
    run=_run,
)
# fmt: on
