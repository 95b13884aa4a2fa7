"""The population-at-risk step."""

from typing import Any

from geodam.consequences.choices import SEVERITIES
from geodam.declaration import Figure, Output, Result, Step, Style
from geodam.progress import Progress
from geodam.steps import flood_inputs as shared


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.consequences.population import population_at_risk

    blocks = population_at_risk(**values, progress=progress)
    sums = blocks.sum(numeric_only=True, min_count=1)
    names = [*(f"par_{name}" for name, _ in SEVERITIES), "par_total", "pop_dry", "pop_beyond"]
    ranges, unread = blocks.attrs["ranges"], (None, None)
    summary = {name: sums.get(name) for name in names} | {
        "par_period": blocks.attrs["period"],
        "par_day": sums.get("day_total") if values["day_field"] else None,
        "par_night": sums.get("ngt_total") if values["night_field"] else None,
        **blocks.attrs["gaps"],
        "blocks": len(blocks),
        "blocks_flooded": (blocks["wet_share"] > 0).sum(),
        "blocks_unknown": blocks["par_total"].isna().sum(),
        "arrive_first_min": blocks["arrive_min"].min(),
        "arrive_last_min": blocks["arrive_min"].max(),
        "arrival_from_min": ranges.get("arrival", unread)[0],
        "arrival_to_min": ranges.get("arrival", unread)[1],
        "depth_max_m": ranges.get("depth", unread)[1],
        "velocity_max_ms": ranges.get("velocity", unread)[1],
        "classes": [{"name": key, "people": sums[f"par_{key}"]} for key in blocks.attrs["classes"]],
    }
    return Result({"output": blocks}, summary)


# fmt: off
STEP = Step(
    name="population-at-risk",
    title="Population at risk",
    group="Dam break",
    help="Share each census block's people among the severity classes, by the exact area that "
    "each class covers. A block smaller than a cell still counts, and nobody is lost or "
    "counted twice. People may instead be given by building, or as a raster.",
    method=shared.METHOD,
    tags="inundation, PAR, exposure, people, census, buildings, dam failure",
    example="--blocks blocks.gpkg --depth depth.tif --dv dv.tif --arrival arrival.tif --output par.gpkg",
    inputs=(*shared.PEOPLE, *shared.FLOOD, *shared.SCHEME, *shared.ARRIVAL),
    rules=(*shared.PEOPLE_RULES, *shared.SCHEME_RULES),
    outputs=(
        Output("output", "layer", "Population at risk",
               "The blocks, or else the buildings or cells, with their people by class.",
               style=Style("ranges", "par_total", (
                   (0, "Nobody", "#fafafa"), (10, "Up to 10", "#fed976"),
                   (50, "10 to 50", "#fd8d3c"), (100, "50 to 100", "#e31a1c"),
                   (1e9, "Over 100", "#67000d")))),
    ),
    figures=(
        *(Figure(f"par_{name}", f"People in {name} severity") for name, _ in SEVERITIES),
        Figure("par_total", "Population at risk"),
        Figure("par_period", "That is, by", "text"),
        Figure("par_day", "Population at risk by day"),
        Figure("par_night", "Population at risk by night"),
        Figure("pop_dry", "People on dry ground"),
        Figure("pop_beyond", "People beyond the flood raster"),
        Figure("flooded_km2", "Flooded area (km²)"),
        Figure("no_data_km2", "Flooded area with no population data (km²)"),
        Figure("edge_depth_m", "Deepest water at the raster's edge (m)"),
        Figure("pop_past_edge", "People within 5 km past that water"),
        Figure("blocks", "Blocks"),
        Figure("blocks_flooded", "Blocks flooded"),
        Figure("blocks_unknown", "Blocks with an unknown population at risk"),
        Figure("arrive_first_min", "First block reached (min)"),
        Figure("arrive_last_min", "Last block reached (min)"),
        Figure("arrival_from_min", "Arrival raster as read, from (min)"),
        Figure("arrival_to_min", "Arrival raster as read, to (min)"),
        Figure("depth_max_m", "Greatest depth read (m)"),
        Figure("velocity_max_ms", "Greatest velocity read (m/s)"),
        Figure("classes", "People by class", "list"),
    ),
    headlines=(("par_total",),),
    columns=shared.with_periods({
        "par_low": "At risk, low severity", "par_medium": "At risk, medium severity",
        "par_high": "At risk, high severity", "par_total": "Population at risk",
        "pop_dry": "People on dry ground", "wet_share": "Flooded share", "arrive_min": "Arrival (min)",
        "timing": "Arrivals by class (min = % of its people)", "people": "People", "population": "Population",
    }),
    works=shared.LOSS_WORKS,
    words=("block", "building", "cell"),
    run=_run,
)
# fmt: on
