"""The supply-risk step."""

from dataclasses import replace
from typing import Any

from geodam.declaration import (
    Figure,
    Input,
    Output,
    Result,
    Step,
    Style,
    all_of,
    figures_of,
    grouped,
    none_of,
)
from geodam.progress import Progress
from geodam.steps import common_inputs as common
from geodam.steps import hazard_inputs as hazard
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import HYDRAULICS
from geodam.workers import WORKERS


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.io.locations import Location
    from geodam.plots.supply import deficit_distributions
    from geodam.supply.risk import supply_risk
    from geodam.views import as_user_knows

    source = Location.parse(as_user_knows(str(values["damage"])))
    values["name"] = values["name"] or source.layer or source.path.stem
    risk = supply_risk(**values, progress=progress)
    outputs = hazard.results_of(risk) | {
        "output": risk.nodes,
        "blocks_output": risk.blocks,
        "pipes_output": risk.pipes,
        "distribution": risk.distribution,
        "plot": deficit_distributions(risk.distribution),
    }
    return Result(outputs, figures_of(STEP, risk, **hazard.summary_of(risk)))


# fmt: off
STEP = Step(
    name="supply-risk",
    title="Supply risk (Monte Carlo)",
    group="Earthquake",
    help="Draw leaks and breaks along the pipes, thousands of times, and solve the network "
    "each time. Gives the deficit's distribution, each node's chance of losing service, and each "
    "pipe's weight in the deficit. Each run may draw its own shaking too, and fail tanks and pumps. One seed "
    "gives one result on any number of workers.",
    method="Monte Carlo over a Poisson process of failures, solved by EPANET 2.3; leak types after "
    "Shi and O'Rourke",
    tags="seismic, probabilistic, uncertainty, reliability, critical pipes, EPANET",
    example="--network network.inp --damage damage.gpkg --runs 5000 --return-period 125 --output "
    "risk.gpkg",
    inputs=(
        *shared.DAMAGED_NETWORK,
        *HYDRAULICS,
        *grouped(
            "Simulation",
            shared.RUNS, shared.STORAGE, shared.SERVICE_THRESHOLD, shared.SEED),
        *grouped(
            "Earthquake",
            Input("name", "text", "Name of the earthquake",
                  "For the plot and for comparisons. By default, that of the damage layer."),
            Input("return_period", "number", "Return period (years)", "For the yearly figures.",
                  within=(0.1, 1e7)),
            Input("magnitude", "number", "Magnitude",
                  "With a and b, it gives the return period by log₁₀ N = a − b·M.",
                  within=(3, 10), advanced=True),
            Input("gr_a", "number", "Gutenberg–Richter a", "For N in events a year.",
                  within=(-5, 12), advanced=True),
            Input("gr_b", "number", "Gutenberg–Richter b", "A positive number.",
                  within=(0.2, 3), advanced=True)),
        *(replace(one, advanced=True) for one in (
            *hazard.SCATTER, hazard.MODEL, *hazard.FIELDS, *hazard.FACILITIES,
            *grouped("People", *common.optional_blocks("For the people without water in each run."),
                     common.MAX_DISTANCE),
            *hazard.RECOVERY)),
        *WORKERS,
    ),
    rules=(none_of("magnitude gr_a gr_b", when="return_period"),
           all_of("magnitude gr_a gr_b", when="magnitude gr_a gr_b"),
           none_of("return_period magnitude", when="event_years"), *hazard.RULES,
           all_of("recovery_runs", when="crews leak_hours break_hours times_by repair_times power_hours")),
    outputs=(
        Output("output", "layer", "Chance of losing service", "Each junction's p_loss.",
               geometry="point", style=shared.LOSS_STYLE),
        Output("pipes_output", "layer", "Weight of each pipe",
               "What the mean deficit would fall by if the pipe could not fail. It is left empty if the shaking or "
               "the rates are drawn.",
               geometry="line", beside="_pipes", style=Style("ranges", "weight", (
                   (0.001, "Under 0.1% of demand", "#cccccc"), (0.003, "0.1 to 0.3%", "#fd8d3c"),
                   (0.01, "0.3 to 1%", "#e31a1c"), (1.0, "Over 1%", "#67000d")))),
        Output("distribution", "table", "Distribution of the deficit",
               "Every percentile, for compare-earthquakes.", beside="_distribution.csv"),
        Output("plot", "plot", "Plot of the distribution", "The chance of each deficit or more.",
               beside="_distribution.png"),
        Output("blocks_output", "layer", "People without water", "Written if there are blocks.", beside="_blocks",
               style=shared.PEOPLE_STYLE),
        *hazard.OUTPUTS,
    ),
    figures=(
        Figure("deficit_mean", "Mean deficit", "fraction"),
        Figure("deficit_se", "Standard error of the mean", "fraction"),
        Figure("deficit_p05", "Deficit, 5th percentile", "fraction"),
        Figure("deficit_p50", "Deficit, median", "fraction"),
        Figure("deficit_p95", "Deficit, 95th percentile", "fraction"),
        Figure("baseline_deficit", "Deficit before any damage", "fraction"),
        Figure("deficit_first", "Mean deficit just after the earthquake", "fraction"),
        Figure("deficit_spent", "Mean deficit once the tanks are empty", "fraction"),
        *hazard.FIGURES,
        Figure("breaks_mean", "Expected breaks"),
        Figure("leaks_mean", "Expected leaks"),
        Figure("leak_lps", "Mean loss through the failures (L/s)"),
        Figure("return_period", "Return period (years)"),
        Figure("deficit_yearly", "Deficit added, per year", "fraction"),
        Figure("runs", "Runs"),
        Figure("runs_retried", "Runs that needed a second attempt"),
        Figure("runs_failed", "Runs that did not converge"),
        Figure("failed_runs", "Numbers of the first 100 of those", "list"),
        *shared.LIMITS_USED,
    ),
    headlines=(("deficit_mean", "deficit_p05", "deficit_p95"),),
    columns={
        "base_srv": "Share delivered before", "p_loss": "Chance of losing service",
        "p_loss_se": "Its standard error", "p_loss_yr": "Yearly chance of losing service",
        "p_cut_off": "Chance of being cut off", "if_fails": "Deficit added if it fails",
        "weight": "Weight in the deficit", "weight_se": "Standard error of the weight",
        "runs_hit": "Runs in which it failed", "percentile": "Percentile", "period_yr": "Return period (years)",
        "mean": "Mean deficit", "mean_se": "Standard error of the mean", "baseline": "Deficit before",
        "runs": "Runs", "name": "Name", **hazard.COLUMNS,
    },
    works=(*shared.WORKS, *hazard.WORKS),
    words=hazard.WORDS,
    run=_run,
)
# fmt: on
