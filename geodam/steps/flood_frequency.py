"""The flood-frequency step."""

from dataclasses import replace
from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Worded, figures_of, grouped
from geodam.hydrology.inputs import SEED
from geodam.progress import Progress
from geodam.reliability.choices import CONFIDENCE, RESAMPLES, RETURN_PERIODS
from geodam.reliability.inputs import FITTING, PEAKS
from geodam.steps.works import DIVERSION_WORKS, GROUP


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
    group=GROUP,
    title="Flood frequency",
    help="Fit eight distributions to annual peaks, rank them by Akaike's criterion, and give "
    "the flood of each return period with its confidence limits.",
    method="Moments; L-moments for the GEV; least squares for the two-population Gumbel; low outliers "
    "after Bulletin 17C",
    tags="return period, design flood, hydrology, annual maxima, Gumbel, GEV, Pearson",
    example="--peaks peaks.csv --output floods.csv",
    inputs=(
        *grouped("Hydrology", replace(PEAKS, required=True), *FITTING),
        *grouped(
            "Quantiles",
            Input("return_periods", "text", "Return periods (years)", "With spaces between them.",
                  default=RETURN_PERIODS, advanced=True),
            Input("confidence", "number", "Confidence of the intervals", "As a fraction.",
                  default=CONFIDENCE, advanced=True, within=(0.5, 0.999)),
            Input("resamples", "integer", "Simulated records", "For the limits.", default=RESAMPLES, advanced=True,
                  within=(20, 10_000)),
            SEED,
        ),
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
