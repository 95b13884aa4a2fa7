"""The population-at-risk step."""

from typing import Any

from geodam.consequences.choices import SEVERITIES
from geodam.io.units import TIME_TO_MIN
from geodam.progress import Progress
from geodam.steps import common_inputs as common
from geodam.steps.declaration import Figure, Input, Output, Result, Step, Style
from geodam.steps.flood_inputs import FLOOD, METHOD


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.consequences.population import population_at_risk

    blocks = population_at_risk(**values, progress=progress)
    sums = [*(f"par_{name}" for name, _ in SEVERITIES), "par_total", "pop_dry", "pop_beyond"]
    flooded = blocks["wet_share"] > 0
    summary = {name: blocks[name].sum() for name in sums} | {
        "blocks": len(blocks),
        "blocks_flooded": flooded.sum(),
        "blocks_unknown": blocks["par_total"].isna().sum(),
        "arrive_first_min": blocks["arrive_min"].min(),
        "arrive_last_min": blocks["arrive_min"].max(),
    }
    return Result({"output": blocks}, summary)


# fmt: off
STEP = Step(
    name="population-at-risk",
    title="Population at risk",
    group="Dam break",
    help="Share each census block's people among the severity classes, by the exact area that "
    "each class covers. A block smaller than a cell still counts, and nobody is lost or "
    "counted twice.",
    method=METHOD,
    inputs=(
        Input("blocks", "layer", "Census blocks", "Polygons with their population.",
              required=True, geometry=("polygon",)),
        common.POPULATION_FIELD,
        *FLOOD,
        Input("arrival", "raster", "Arrival time",
              "Since the failure. A block takes the earliest among its flooded cells."),
        Input("arrival_unit", "choice", "Unit of the arrival time",
              "HEC-RAS and FLO-2D export hours.", default="min", choices=tuple(TIME_TO_MIN)),
        common.crs("crs", "CRS of the blocks"),
    ),
    outputs=(
        Output("output", "layer", "Population at risk", "The blocks, with their people by class.",
               geometry="polygon", style=Style("ranges", "par_total", (
                   (0, "Nobody", "#f0f0f0"), (10, "Up to 10", "#fed976"),
                   (50, "10 to 50", "#fd8d3c"), (100, "50 to 100", "#e31a1c"),
                   (1e9, "Over 100", "#67000d")))),
    ),
    figures=(
        *(Figure(f"par_{name}", f"People in {name} severity") for name, _ in SEVERITIES),
        Figure("par_total", "Population at risk"),
        Figure("pop_dry", "People on dry ground"),
        Figure("pop_beyond", "People beyond the flood raster"),
        Figure("blocks", "Blocks"),
        Figure("blocks_flooded", "Blocks flooded"),
        Figure("blocks_unknown", "Blocks with an unknown population at risk"),
        Figure("arrive_first_min", "First block reached (min)"),
        Figure("arrive_last_min", "Last block reached (min)"),
    ),
    run=_run,
)
# fmt: on
