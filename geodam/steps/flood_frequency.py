"""The flood-frequency step."""

from dataclasses import replace
from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Worded, figures_of
from geodam.progress import Progress
from geodam.reliability.choices import RETURN_PERIODS
from geodam.steps import works_inputs as shared
from geodam.steps.common_inputs import advanced_number
from geodam.steps.works_inputs import DIVERSION_WORKS


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.reliability import probability_plot
    from geodam.reliability.frequency import flood_frequency

    found = flood_frequency(**values, progress=progress)
    figures = {
        "years": len(found.record),
        "low_outliers": int((found.record["discharge"] < found.low_threshold).sum()),
        "ranking": found.fits[["model", "std_error"]].drop_duplicates().to_dict("records"),
        "quantiles": found.quantiles.to_dict("records"),
    }
    outputs = {"output": found.quantiles, "fits": found.fits, "plot": probability_plot(found)}
    return Result(outputs, figures_of(STEP, found, **figures))


# fmt: off
STEP = Step(
    name="flood-frequency",
    group=shared.GROUP,
    title="Flood frequency",
    help="Fit eight distributions to annual peaks, rank them by Akaike's criterion, and give "
    "the flood of each return period with its confidence limits.",
    method="Moments; L-moments for the GEV; least squares for the two-population Gumbel; low outliers "
    "after Bulletin 17C",
    inputs=(
        replace(shared.PEAKS, required=True), *shared.FITTING,
        Input("return_periods", "text", "Return periods (years)", "With spaces between them.",
              default=RETURN_PERIODS, advanced=True),
        advanced_number("confidence", "Confidence of the intervals", "As a fraction.", 0.95),
        Input("resamples", "integer", "Simulated records", "For the limits.", default=500, advanced=True),
        shared.SEED,
    ),
    outputs=(
        Output("output", "table", "Flood quantiles", "Of the chosen distribution, ready for overtopping-risk."),
        Output("fits", "table", "All fits", "Each distribution's quantiles and parameters.", beside="_fits"),
        Output("plot", "plot", "Probability plot", "The record and the fits.", beside="_plot.png"),
    ),
    figures=(
        Figure("distribution", "Distribution", "text"),
        Figure("years", "Years of record"),
        Figure("low_outliers", "Low outliers"),
        Figure("ranking", "Best first, with standard errors of fit (m³/s)", "list"),
        Figure("quantiles", "Floods (m³/s)", "list"),
    ),
    columns={
        "discharge": "Flood (m³/s)", "aic": "Akaike's criterion", "std_error": "Standard error (m³/s)",
        "model": Worded("Distribution"), "parameters": "Parameters",
    },
    works=DIVERSION_WORKS,
    run=_run,
)
# fmt: on
