"""The route-flood step."""

from dataclasses import replace
from typing import Any

from geodam import declaration as declare
from geodam.declaration import Figure, Input, Output, Result, Step, figures_of
from geodam.flood.choices import INLET, SOURCE_KINDS
from geodam.progress import Progress
from geodam.steps import dam_inputs as dam
from geodam.steps import routing_inputs as shared
from geodam.steps.common_inputs import crs, field


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.flood.routing import route_flood

    flood, peaks = route_flood(**values, progress=progress), []
    if flood.sections is not None and flood.flows is not None:
        table = flood.sections[["peak_m3s", "peak_min"]].copy()
        table.insert(0, "section", flood.flows["section"].unique()[: len(table)])
        peaks = table.to_dict("records")
    summary = figures_of(STEP, flood, section_peaks=peaks, **shared.summary_of(flood))
    return Result(shared.results_of(flood) | {"peaks": flood.sections}, summary)


# fmt: off
STEP = Step(
    name="route-flood",
    title="Route the flood",
    group="Dam break",
    help="Route water or tailings over a DEM, from a breach hydrograph or a sudden release. It is "
    "a screening model. Its rasters go straight into population-at-risk.",
    method="2D shallow-water equations by second-order finite volumes; O'Brien's quadratic law for mud",
    tags="inundation, flood map, 2D, shallow water, DEM, mudflow, tailings, dam failure",
    example="--terrain dem.tif --hydrograph outflow.csv --source dam.gpkg --manning 0.05 --duration 9000 "
    "--output-dir flood",
    inputs=(
        *declare.grouped(
            "Ground",
            shared.TERRAIN, *shared.ROUGHNESS,
            Input("prepare_terrain", "flag", "Prepare the terrain",
                  "Fill small voids, and open the false dams and pits below the source.", default=False),
            *shared.LINES,
            Input("nodata", "choice", "The terrain's nodata is",
                  "A wall, open for water to fall into, or an edge that the flood runs on over.",
                  default="wall", choices=("wall", "open", "edge"), advanced=True),
            crs("crs", "CRS of the rasters"), *shared.READING,
        ),
        *declare.grouped(
            "Release",
            Input("hydrograph", "table", "Hydrograph", "Columns time_h and flow_m3s, as from breach-hydrograph."),
            Input("source", "layer", "Where it enters", "One point or line, just below the dam.",
                  geometry=("point", "line")),
            Input("source_is", "choice", "The source is the",
                  "With inlet, the hydrograph enters exactly at the source. With dam, the source is on or near "
                  "the dam, and its toe is found from the DEM. With dam or toe, water cannot flow back into the "
                  "reservoir, and the layers of an emergency plan are written.",
                  default=INLET, choices=SOURCE_KINDS),
            Input("initial_depth", "raster", "Initial depth",
                  "Released at once, instead of a hydrograph or with it."),
            replace(shared.TOWARD, advanced=True),
            replace(dam.DAM_HEIGHT, help="For finding the toe. By default, what suits the hydrograph.",
                    advanced=True, within=(0.1, 350)),
            replace(dam.VOLUME, help="Likewise.", advanced=True, within=(1, None)),
            field("flow_field", "Flow field", "Another column of the hydrograph, such as flow_p95.", "hydrograph"),
            Input("breach_min", "number", "Time of the breach in the hydrograph (min)",
                  "If a river's flood comes first. Arrivals then count from the breach.",
                  advanced=True, within=(0, None)),
            shared.SOURCE_WIDTH,
        ),
        *declare.grouped(
            "Simulation",
            shared.SIMULATION[0],
            Input("sections", "layer", "Sections", "Lines across the valley to measure the flow through.",
                  geometry=("line",)),
            Input("coarsen", "integer", "Coarsen by",
                  "Average this many cells each way. 2 is about eight times as fast.", default=1,
                  within=(1, None)),
            Input("choose_cells", "flag", "Choose the cells",
                  "Finer than the DEM if the flood is narrow, and coarser if it is wide.", default=False),
            *shared.SIMULATION[1:],
            Input("blocks", "layer", "Where people live",
                  "Blocks, buildings or towns. The cells across the flood are then counted there.",
                  geometry=("point", "polygon"), advanced=True),
        ),
        *shared.MUD,
        *declare.grouped("Sites", *shared.SITES),
    ),
    rules=(
        declare.all_of("hydrograph source", when="hydrograph source"),
        declare.any_of("hydrograph initial_depth"),
        declare.all_of("hydrograph", when="source_is choose_cells breach_min toward"),
        declare.at_most_one_of("coarsen choose_cells cell_size"),
        declare.all_of("source_is", when="section_spacing zone_rule"),
        *shared.RULES,
    ),
    outputs=(
        Output("output_dir", "folder", "Folder for the results",
               "depth.tif, velocity.tif, dv.tif, arrival.tif and more."),
        *shared.RASTERS,
        Output("peaks", "layer", "Peaks at the sections", "The lines, with their peak flows.", inside="sections.gpkg"),
        *shared.FLOWS, *shared.GROUND_RASTERS, *shared.PLAN, shared.MAP, *shared.FOR_MAPS,
    ),
    figures=(*shared.FIGURES, Figure("section_peaks", "Peaks at the sections", "list")),
    headlines=(("flooded_km2",),),
    columns=shared.COLUMNS,
    words=shared.WORDS,
    works=shared.WORKS,
    run=_run,
)
# fmt: on
