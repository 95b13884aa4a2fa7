"""The compare-earthquakes step."""

from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, grouped
from geodam.progress import Progress


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.supply import deficit_distributions
    from geodam.supply.comparison import compare_earthquakes

    comparison = compare_earthquakes(**values)
    outputs = {"output": comparison.table, "plot": deficit_distributions(comparison.distributions)}
    earthquakes = comparison.table.to_dict("records")
    return Result(
        outputs, {"deficit_yearly": comparison.deficit_yearly, "earthquakes": earthquakes}
    )


# fmt: off
STEP = Step(
    name="compare-earthquakes",
    title="Compare earthquakes",
    group="Earthquake",
    help="Set the supply risk of several earthquakes in one table and one plot. If each has a "
    "return period, it also gives the yearly figure for all of them together.",
    method="Percentiles of supply-risk; yearly rates as differences of exceedance rates",
    tags="seismic, scenarios, return period, annual loss",
    example="--distributions moderate_distribution.csv strong_distribution.csv --output earthquakes.csv",
    inputs=grouped(
        "Earthquakes",
        Input("distributions", "tables", "Distributions",
              "The distribution table that supply-risk wrote for each earthquake.",
              required=True, many=True),
    ),
    outputs=(
        Output("output", "table", "Earthquakes compared", "A row an earthquake."),
        Output("plot", "plot", "Plot of the distributions", "A curve an earthquake.",
               beside="_plot.png"),
    ),
    figures=(
        Figure("deficit_yearly", "Deficit added per year, by all", "fraction"),
        Figure("earthquakes", "Earthquakes", "list"),
    ),
    headlines=(("deficit_yearly",),),
    columns={
        "p05": "Percentile 5", "p50": "Percentile 50", "p95": "Percentile 95", "yearly": "Yearly deficit",
    },
    run=_run,
)
# fmt: on
