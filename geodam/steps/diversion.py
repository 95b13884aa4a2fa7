"""The diversion step."""

from dataclasses import replace
from typing import Any

from geodam.progress import Progress
from geodam.steps import works_inputs as shared
from geodam.steps.declaration import Figure, Input, Output, Result, Step, figures_of


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.reliability.diversion import diversion
    from geodam.report.reliability_figures import routed

    found = diversion(**values)
    outputs = {"output": found.rating, "series": found.series, "plot": routed(found)}
    return Result(outputs, figures_of(STEP, found))


# fmt: off
STEP = Step(
    name="diversion",
    group=shared.GROUP,
    title="Diversion tunnels",
    help="Rate portal or circular tunnels that flow together, and route a flood through the pool "
    "behind the cofferdam to find its highest level.",
    method="Eq. 8 of Marengo et al. (2013), with level-pool routing",
    inputs=(
        replace(shared.TUNNELS, required=True),
        Input("peak", "number", "Peak inflow (m³/s)", "By default the hydrograph's own."),
        *shared.ROUTING,
    ),
    outputs=(
        Output("output", "table", "Rating", "Flow by stage, of the tunnels together."),
        Output("series", "table", "Routed flood", "Inflow, outflow and stage by time.", beside="_series"),
        Output("plot", "plot", "Plot of the diversion", "The rating and the flood.", beside="_plot.png"),
    ),
    figures=(
        Figure("level_m", "Highest level (m)"),
        Figure("inflow_m3s", "Peak inflow (m³/s)"),
        Figure("outflow_m3s", "Peak outflow (m³/s)"),
        Figure("roughness", "Composite roughness of each tunnel", "list", long=False),
    ),
    run=_run,
)
# fmt: on
