"""What route-flood and dam-study share: the valley, its cells, and the results of a routing."""

from dataclasses import replace
from functools import partial
from typing import Any

from geodam import declaration as declare
from geodam.declaration import Figure, Input, Output, Style, Worded, Work
from geodam.flood import choices
from geodam.hydrology.inputs import WET_DEPTH
from geodam.io.units import LENGTH_TO_M
from geodam.steps.common_inputs import SITE_FIELDS, band, crs, nodata
from geodam.translation import Text

_BLUES = ("#deebf7", "#9ecae1", "#4292c6", "#08519c", "#081d45")
# Not red, so that the people at risk show on top.
_PURPLES = ("#e6e1f2", "#bcaed8", "#8c7ab8", "#54278f", "#1f0040")
_MOST_PLOTTED = 7
PLAN_LAYERS = ("outline", "fronts", "zones", "sections", "course")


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


def results_of(flood: Any, towns: Any = None) -> dict[str, Any]:
    """For `RASTERS`, `GROUND_RASTERS`, `PLAN`, `FOR_MAPS` and `FLOWS`."""
    from geodam.io.writers import write_raster
    from geodam.maps.earth import write_flood_kmz
    from geodam.maps.frames import valley_sheets
    from geodam.plots.breach import section_flows
    from geodam.plots.flood import flood_map

    rasters = {output.name: getattr(flood, output.name) for output in (*RASTERS, *GROUND_RASTERS)}
    found: dict[str, Any] = {
        name: partial(write_raster, raster)
        for name, raster in rasters.items()
        if raster is not None
    }
    plan, places = flood.plan, {"towns": towns, "sites_output": flood.sites}
    if plan is not None:
        found |= {
            "map": flood_map(plan.sketch, RASTERS[0].style),
            "hillshade": partial(write_raster, plan.hillshade()),
            "sheets": valley_sheets(plan.outline, plan.course, flood.cell_m),
            "kmz": partial(write_flood_kmz, plan, places, _ARRIVALS),
        }
        found |= {
            output.name: getattr(plan, layer)
            for output, layer in zip(PLAN, PLAN_LAYERS, strict=True)
        }
    if flood.flows is not None:
        found |= {"flows": flood.flows, "plot": section_flows(_few(flood))}
    return found | places


def _few(flood: Any) -> Any:
    """The flows of the user's sections, and of a few along the valley."""
    names, own = (
        flood.flows["section"].unique(),
        0 if flood.sections is None else len(flood.sections),
    )
    shown = [*names[:own], *names[own :: 1 + (len(names) - own) // _MOST_PLOTTED]]
    return flood.flows[flood.flows["section"].isin(shown)]


def summary_of(flood: Any) -> dict[str, Any]:
    """Those of `FIGURES` that are no attribute of it."""
    return {
        "reach_km": flood.plan and flood.plan.reach_km,
        "zone_km": flood.plan and flood.plan.zone_km,
        "cell_check": [] if flood.cell_check is None else flood.cell_check.to_dict("records"),
    }


# fmt: off
TERRAIN = Input("terrain", "raster", "Terrain", "Bare-earth elevations, in any CRS. It may be in several tiles.",
                required=True, many=True)
ROUGHNESS = (
    Input("manning", "number", "Manning's n",
          f"By default {choices.USUAL_MANNING}. With a raster of n, it fills the gaps.", or_file="manning_raster",
          within=(0, choices.ROUGHEST)),
    Input("manning_raster", "raster", "Raster of Manning's n", "On any grid.", advanced=True),
    Input("land_cover", "raster", "Land cover",
          "For Manning's n. The codes of ESA WorldCover and of NLCD are known."),
    Input("manning_table", "table", "Manning's n by land cover",
          "Columns code and manning, for another legend or your own values.", advanced=True),
)
READING = (
    Input("unit", "choice", "Unit of elevation and initial depth", "Results are in metres either way.",
          default="m", choices=tuple(LENGTH_TO_M), advanced=True),
    crs("layers_crs", "CRS of the layers"),
    replace(nodata("terrain_nodata", "Nodata of the terrain"), loose=True),
    band("terrain_band", "Band of the terrain"),
)
LINES = (
    Input("cuts", "layer", "Cuts through bridges",
          "Lines along the river, from its bed above to its bed below. A column width is in metres.",
          geometry=("line",), advanced=True),
    Input("levees", "layer", "Levees",
          "Lines with a column crest (their level) or height (above the ground), in metres.",
          geometry=("line",), advanced=True),
)
TOWARD = Input("toward", "point", "A point downstream",
               "Longitude and latitude of any point on the flood's way, where that is in doubt.")
SOURCE_WIDTH = Input("source_width", "number", "Width of a point source (m)",
                     "By default the square root of the peak in m³/s.", advanced=True, within=(0.1, 10_000))
SIMULATION = (
    Input("duration", "number", "Duration (s)",
          "3,600 for each hour to simulate. By default, until the flood is spent.", within=(0.001, 30 * 86_400)),
    Input("cell_size", "number", "Cell size (m)", "Finer or coarser than the DEM's. Half the size takes "
          "about eight times as long.", advanced=True, within=(0.001, 5000)),
    Input("check_cells", "flag", "Check on finer cells",
          "Run again on cells of two thirds the size, and report the difference.", default=False),
    Input("edge_slope", "number", "Slope at the terrain's edge",
          "For the normal depth of the outflow. By default, that of the reach which leads to the edge.",
          advanced=True, within=(0, 1)),
    Input("section_spacing", "number", "Spacing of the valley's sections (m)",
          "By default 1 km near the dam, and more further down.", advanced=True, within=(100, 100_000)),
    Input("zone_rule", "choice", "The self-rescue zone ends at the",
          "Whether the zone extends to the greater or the lesser of two distances: 10 km, and the distance that "
          "the flood travels in 30 minutes. Brazil uses the greater for tailings dams.",
          default="greater", choices=choices.ZONE_RULES, advanced=True),
    Input("clip", "layer", "Clip to", "Only this layer's extent is simulated.", advanced=True),
    WET_DEPTH,
)
SITES = (
    Input("sites", "layer", "Named sites",
          "Points or polygons, such as hospitals, schools and bridges. Each gets its depth and arrival, and its name "
          "on the maps.", geometry=("point", "polygon")),
    *SITE_FIELDS,
)
MUD = declare.grouped(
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
)
RULES = (
    declare.all_of("density", when="yield_stress viscosity", why="Tailings have about 1,500 to 2,000 kg/m³."),
    declare.at_most_one_of("manning_raster land_cover"),
    declare.all_of("land_cover", when="manning_table"),
)

_ARRIVALS = _ranges((15, 30, 60, 120), "min", _PURPLES[::-1], dry=False)
RASTERS = (
    Output("depth", "raster", "Maximum depth", "In m.", inside="depth.tif",
           style=_ranges((0.3, 1, 3, 6), "m", _BLUES)),
    Output("velocity", "raster", "Maximum velocity", "In m/s.", inside="velocity.tif",
           style=_ranges((0.5, 1, 2, 4), "m/s", _PURPLES)),
    Output("dv", "raster", "Maximum depth × velocity", "In m²/s.", inside="dv.tif",
           style=_ranges((0.2, 1, 4.6, 15), "m²/s", _PURPLES)),
    Output("arrival", "raster", "Arrival time", "In minutes.", inside="arrival.tif", style=_ARRIVALS),
    Output("final_depth", "raster", "Final depth", "In m: for mud, the deposit.", inside="final_depth.tif"),
    Output("deep_arrival", "raster", "Time to 0.61 m", "In minutes, for life-risk.", inside="deep_arrival.tif"),
    Output("rise_rate", "raster", "Rate of rise", "In m/h over the first 1.5 m, for life-risk.",
           inside="rise_rate.tif"),
)
SAMPLE_RASTERS = (
    Output("flood_chance", "raster", "Chance of flooding", "The share of the breaches that reach it.",
           inside="flood_chance.tif",
           style=Style("ranges", "", ((0, "Dry", ""), (0.25, "Up to 25%", _BLUES[1]), (0.5, "25% to 50%", _BLUES[2]),
                                      (0.999, "Over 50%", _BLUES[3]), (1, "Every breach", _BLUES[4])))),
    Output("arrival_early", "raster", "Early arrival", "In minutes: the 5th percentile of those breaches.",
           inside="arrival_early.tif", style=_ARRIVALS),
    Output("arrival_late", "raster", "Late arrival", "In minutes: their 95th percentile.",
           inside="arrival_late.tif", style=_ARRIVALS),
)
MAP = Output("map", "plot", "Map of the flood", "Over the terrain, with the dam and the valley as they were found.",
             inside="map.png")
GROUND_RASTERS = (
    Output("bed", "raster", "Terrain as routed", "In m, around the flood, if it was resampled or changed.",
           inside="bed.tif"),
    Output("terrain_change", "raster", "Change to the terrain", "In m. A filled void is nodata.",
           inside="terrain_change.tif"),
)
PACKAGE = "plan.gpkg|layername="
PLAN = (
    Output("outline", "layer", "Outline of the flood", "All the ground that it reaches.", inside=PACKAGE + "outline"),
    Output("fronts", "layer", "Fronts by time", "The ground reached by 15 and 30 minutes, and by each hour.",
           inside=PACKAGE + "fronts", style=replace(_ARRIVALS, field="minutes", worst_first=True)),
    Output("zones", "layer", "Emergency zones", "The self-rescue zone, and the rest of the flood.",
           inside=PACKAGE + "zones",
           style=Style("values", "zone", (("self-rescue", "Self-rescue zone", "#d55e00"),
                                          ("secondary", "Secondary zone", "#f0e442")), worst_first=True)),
    Output("valley_sections", "layer", "Sections along the valley", "With distance, arrival, peak and depth.",
           inside=PACKAGE + "sections"),
    Output("course", "layer", "Valley and dam", "The lines that were found for them.", inside=PACKAGE + "course"),
)
FOR_MAPS = (
    Output("sites_output", "layer", "Flood at the sites", "Each one's depth, DV and arrival.", geometry="point",
           inside=PACKAGE + "sites"),
    Output("hillshade", "raster", "Hillshade", "The relief around the flood, to draw it on.", inside="hillshade.tif"),
    Output("sheets", "layer", "Map sheets", "The pages of an atlas, from the dam down.", inside=PACKAGE + "sheets"),
    Output("kmz", "kmz", "Flood for Google Earth", "The outline and the fronts, with the dam and the named places.",
           inside="flood.kmz"),
)
FLOWS = (
    Output("flows", "table", "Flow through the sections", "By time.", inside="flows.csv"),
    Output("plot", "plot", "Plot of the flows", "By time.", inside="flows.png"),
)
FIGURES = (
    Figure("flooded_km2", "Flooded area (km²)"),
    Figure("reach_km", "Reach of the flood (km)"),
    Figure("zone_km", "Length of the self-rescue zone (km)"),
    Figure("ended", "At the end, the flood", "text"),
    Figure("simulated_h", "Time simulated (h)"),
    Figure("released_m3", "Volume released (m³)"),
    Figure("outflow_m3", "Volume that left the terrain (m³)"),
    Figure("trapped_share", "Water trapped in pits", "fraction"),
    Figure("draining_share", "Water still on its way at the end", "fraction"),
    Figure("upstream_share", "Water gone upstream", "fraction"),
    Figure("volume_error", "Volume error", "fraction"),
    Figure("cell_m", "Cell size (m)"),
    Figure("cells_across", "Cells across the flood"),
    Figure("steps", "Time steps"),
    Figure("roughness", "Manning's n", "text"),
    Figure("toe_lon", "Longitude of the toe"),
    Figure("toe_lat", "Latitude of the toe"),
    Figure("toe_moved_m", "From the point to the toe (m)"),
    Figure("deepest_cut_m", "Deepest cut that opened the valley (m)"),
    Figure("voids_filled", "Cells of the DEM filled under the flood"),
    Figure("cell_check", "Change on finer cells", "list"),
)
COLUMNS = {
    "peak_min": "Time of the peak (min)", "section": "Section", "km": "Distance (km)",
    "depth_m": "Depth (m)", "level_m": "Level (m)", "dv_m2s": "DV (m²/s)", "width_m": "Width (m)",
    "minutes": "Reached within (min)", "area_km2": "Area (km²)", "zone": Worded("Zone"),
    "to_km": "Ends at (km)", "reach_km": "Reach of the flood (km)", "part": Worded("Part"), "change": "Change",
    "sheet": "Sheet", "from_km": "Begins at (km)",
}
WORDS = (*choices.ENDINGS, *choices.ZONES)
WORKS = (
    Work("Audusse, Bouchut, Bristeau, Klein, Perthame (2004), A fast and stable well-balanced "
         "scheme with hydrostatic reconstruction for shallow water flows"),
    Work("O'Brien, Julien, Fullerton (1993), Two-Dimensional Water Flood and Mudflow "
         "Simulation",
         lambda run: run.get("yield_stress") or run.get("viscosity")),
)
# fmt: on
