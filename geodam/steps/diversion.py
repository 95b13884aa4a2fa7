"""The diversion step."""

from dataclasses import replace
from typing import Any

from geodam import declaration as declare
from geodam.declaration import Figure, Input, Output, Result, Step, figures_of
from geodam.progress import Progress
from geodam.reliability import inputs as shared
from geodam.steps.works import DIVERSION_WORKS, GROUP


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.reliability import routed
    from geodam.reliability.diversion import diversion

    found = diversion(**values)
    outputs = {"output": found.rating, "series": found.series, "plot": routed(found)}
    fitted: dict[str, Any] = dict.fromkeys(
        ("level_formula", "misfit_m", "misfit_max_m", "valid_for")
    )
    if fit := found.fit:
        outputs["cases"] = fit.cases
        fitted = {
            "level_formula": fit.formula,
            "misfit_m": fit.rms_m,
            "misfit_max_m": fit.worst_m,
            "valid_for": [
                {"name": name, "low": a, "high": b} for name, (a, b) in fit.ranges.items()
            ],
        }
    return Result(outputs, figures_of(STEP, found, **fitted))


# fmt: off
STEP = Step(
    name="diversion",
    group=GROUP,
    title="Diversion tunnels",
    help="Rate portal or circular tunnels that flow together, and route a flood through the pool "
    "behind the cofferdam to find its highest level. It can also fit that level as a formula, and "
    "work out the cofferdam's building time and cost.",
    method="Eq. 8 of Marengo et al. (2013), with level-pool routing",
    tags="cofferdam, construction, rating curve, level pool",
    example="--tunnels tunnels.csv --hydrograph flood.csv --storage storage.csv --output rating.csv",
    inputs=(
        *declare.grouped(
            "Tunnels and flood",
            replace(shared.TUNNELS, required=True),
            Input("peak", "number", "Peak inflow (m³/s)", "By default the hydrograph's own.",
                  within=shared.PEAK_RANGE_M3S),
            *shared.ROUTING,
        ),
        *declare.grouped(
            "Cofferdam",
            Input("cofferdam_volume", "number", "Volume of the cofferdam (m³)",
                  "For its building time and cost. Give it in m³, not in millions.", within=shared.FILL_RANGE_M3),
            *shared.EARTHWORKS,
        ),
        *declare.grouped(
            "Formula for the level",
            Input("fit_formula", "flag", "Fit a formula for the level",
                  "In the peak Q, the half width b and the roughness n, for --level-formula.", default=False),
            Input("lowest_peak", "number", "Lowest peak of the fit (m³/s)", "By default 60% of the peak.",
                  advanced=True, within=(0.0001, None)),
            Input("highest_peak", "number", "Highest peak of the fit (m³/s)", "By default 140% of the peak.",
                  advanced=True, within=(0.0001, 2e6)),
        ),
    ),
    rules=(
        shared.ROUTING_RULE,
        declare.any_of("peak hydrograph"),
        shared.EARTHWORKS_RULE,
        declare.all_of("cofferdam_volume", when="placing_rate unit_price"),
        declare.any_of("placing_rate unit_price", when="cofferdam_volume"),
        declare.all_of("fit_formula", when="lowest_peak highest_peak"),
    ),
    outputs=(
        Output("output", "table", "Rating", "Flow by stage, of the tunnels together."),
        Output("series", "table", "Routed flood", "Inflow, outflow and stage by time.", beside="_series"),
        Output("plot", "plot", "Plot of the diversion", "The rating and the flood.", beside="_plot.png"),
        Output("cases", "table", "Cases of the fit", "Routed and fitted levels, if a formula is fitted.",
               beside="_cases"),
    ),
    figures=(
        Figure("level_m", "Highest level (m)"),
        Figure("inflow_m3s", "Peak inflow (m³/s)"),
        Figure("outflow_m3s", "Peak outflow (m³/s)"),
        Figure("roughness", "Composite roughness of each tunnel", "list", long=False),
        Figure("months", "Building time (months)"),
        Figure("finished", "Finished on", "text"),
        Figure("cofferdam_cost", "Cost of the cofferdam"),
        Figure("level_formula", "Water level (m), as a formula", "text"),
        Figure("misfit_m", "Its misfit, root mean square (m)"),
        Figure("misfit_max_m", "Its worst misfit (m)"),
        Figure("valid_for", "Range in which it holds", "list"),
    ),
    headlines=(("level_m",),),
    columns={
        "fitted_m": "Level by the formula (m)",
    },
    works=DIVERSION_WORKS,
    run=_run,
)
# fmt: on
