"""The route-flood step."""

from dataclasses import replace
from functools import partial
from typing import Any

from geodam import declaration as declare
from geodam.declaration import Figure, Input, Output, Result, Step, Style, Work, figures_of
from geodam.flood.choices import ROUGHEST, USUAL_MANNING
from geodam.hydrology.inputs import WET_DEPTH
from geodam.io.units import LENGTH_TO_M
from geodam.progress import Progress
from geodam.steps.common_inputs import band, crs, field, nodata
from geodam.translation import Text

_BLUES = ("#deebf7", "#9ecae1", "#4292c6", "#08519c", "#081d45")
# Not red, so that the people at risk show on top.
_PURPLES = ("#e6e1f2", "#bcaed8", "#8c7ab8", "#54278f", "#1f0040")


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.flood.routing import route_flood
    from geodam.io.writers import write_raster
    from geodam.plots.breach import section_flows

    flood = route_flood(**values, progress=progress)
    outputs: dict[str, Any] = {
        output.name: partial(write_raster, getattr(flood, output.name))
        for output in STEP.outputs
        if output.kind == "raster"
    }
    peaks = []
    if flood.sections is not None and flood.flows is not None:
        outputs |= {
            "peaks": flood.sections,
            "flows": flood.flows,
            "plot": section_flows(flood.flows),
        }
        table = flood.sections[["peak_m3s", "peak_min"]].copy()
        table.insert(0, "section", flood.flows["section"].unique())
        peaks = table.to_dict("records")
    return Result(outputs, figures_of(STEP, flood, section_peaks=peaks))


def _ranges(
    limits: tuple[float, ...], unit: str, colours: tuple[str, ...], dry: bool = True
) -> Style:
    labels = [
        Text("{low:g} to {high:g} {unit}", low=low, high=high, unit=unit)
        for low, high in zip((0, *limits), limits, strict=False)
    ]
    classes = zip(
        (*limits, 1e9),
        (*labels, Text("Over {limits:g} {unit}", limits=limits[-1], unit=unit)),
        colours,
        strict=True,
    )
    return Style("ranges", "", (*[(0, "Dry", "")] * dry, *classes))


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
            Input("terrain", "raster", "Terrain", "Bare-earth elevations, in any CRS.", required=True),
            Input("manning", "number", "Manning's n",
                  f"By default {USUAL_MANNING}. With a raster of n, it fills the gaps.", or_file="manning_raster",
                  within=(0, ROUGHEST)),
            Input("manning_raster", "raster", "Raster of Manning's n", "On any grid.", advanced=True),
            Input("unit", "choice", "Unit of elevation and initial depth", "Results are in metres either way.",
                  default="m", choices=tuple(LENGTH_TO_M), advanced=True),
            Input("nodata", "choice", "The terrain's nodata is", "A wall, or open for water to fall into.",
                  default="wall", choices=("wall", "open"), advanced=True),
            crs("crs", "CRS of the rasters"),
            crs("layers_crs", "CRS of the layers"),
            replace(nodata("terrain_nodata", "Nodata of the terrain"), loose=True),
            band("terrain_band", "Band of the terrain"),
        ),
        *declare.grouped(
            "Release",
            Input("hydrograph", "table", "Hydrograph", "Columns time_h and flow_m3s, as from breach-hydrograph."),
            Input("source", "layer", "Where it enters", "One point or line, just below the dam.",
                  geometry=("point", "line")),
            Input("initial_depth", "raster", "Initial depth",
                  "Released at once, instead of a hydrograph or with it."),
            field("flow_field", "Flow field", "Another column of the hydrograph, such as flow_p95.", "hydrograph"),
            Input("source_width", "number", "Width of a point source (m)",
                  "By default the square root of the peak in m³/s.", advanced=True, within=(0.1, 10_000)),
        ),
        *declare.grouped(
            "Simulation",
            Input("duration", "number", "Duration (s)", "3,600 for each hour to simulate.", required=True,
                  within=(0.001, 30 * 86_400)),
            Input("sections", "layer", "Sections", "Lines across the valley to measure the flow through.",
                  geometry=("line",)),
            Input("coarsen", "integer", "Coarsen by",
                  "Average this many cells each way. 2 is about eight times as fast.", default=1,
                  within=(1, None)),
            Input("clip", "layer", "Clip to", "Only this layer's extent is simulated.", advanced=True),
            WET_DEPTH,
        ),
        *declare.grouped(
            "Mud",
            Input("density", "number", "Density of the mud (kg/m³)",
                  "Needed with either of the next two. Tailings have about 1,500 to 2,000 kg/m³.",
                  advanced=True, within=(900, 5000)),
            Input("yield_stress", "number", "Yield stress (Pa)", "0 for water.",
                  default=0.0, advanced=True, within=(0, 1e6)),
            Input("viscosity", "number", "Viscosity (Pa·s)", "0 for water.",
                  default=0.0, advanced=True, within=(0, 1e6)),
            Input("laminar_resistance", "number", "Laminar resistance K",
                  "24 for a smooth, wide channel; more on rough ground.",
                  default=24.0, advanced=True, within=(0, 100_000)),
        ),
    ),
    rules=(
        declare.all_of("hydrograph source", when="hydrograph source"),
        declare.any_of("hydrograph initial_depth"),
        declare.all_of("density", when="yield_stress viscosity", why="Tailings have about 1,500 to 2,000 kg/m³."),
    ),
    outputs=(
        Output("output_dir", "folder", "Folder for the results",
               "depth.tif, velocity.tif, dv.tif, arrival.tif and more."),
        Output("depth", "raster", "Maximum depth", "In m.", inside="depth.tif",
               style=_ranges((0.3, 1, 3, 6), "m", _BLUES)),
        Output("velocity", "raster", "Maximum velocity", "In m/s.", inside="velocity.tif",
               style=_ranges((0.5, 1, 2, 4), "m/s", _PURPLES)),
        Output("dv", "raster", "Maximum depth × velocity", "In m²/s.", inside="dv.tif",
               style=_ranges((0.2, 1, 4.6, 15), "m²/s", _PURPLES)),
        Output("arrival", "raster", "Arrival time", "In minutes.", inside="arrival.tif",
               style=_ranges((15, 30, 60, 120), "min", _PURPLES[::-1], dry=False)),
        Output("final_depth", "raster", "Final depth", "In m: for mud, the deposit.", inside="final_depth.tif"),
        Output("peaks", "layer", "Peaks at the sections", "The lines, with their peak flows.", inside="sections.gpkg"),
        Output("flows", "table", "Flow through the sections", "By time.", inside="flows.csv"),
        Output("plot", "plot", "Plot of the flows", "By time.", inside="flows.png"),
    ),
    figures=(
        Figure("flooded_km2", "Flooded area (km²)"),
        Figure("released_m3", "Volume released (m³)"),
        Figure("outflow_m3", "Volume that left the terrain (m³)"),
        Figure("volume_error", "Volume error", "fraction"),
        Figure("cell_m", "Cell size (m)"),
        Figure("steps", "Time steps"),
        Figure("section_peaks", "Peaks at the sections", "list"),
    ),
    headlines=(("flooded_km2",),),
    columns={
        "peak_min": "Time of the peak (min)", "section": "Section",
    },
    works=(
        Work("Audusse, Bouchut, Bristeau, Klein, Perthame (2004), A fast and stable well-balanced "
             "scheme with hydrostatic reconstruction for shallow water flows"),
        Work("O'Brien, Julien, Fullerton (1993), Two-Dimensional Water Flood and Mudflow "
             "Simulation",
             lambda run: run.get("yield_stress") or run.get("viscosity")),
    ),
    run=_run,
)
# fmt: on
