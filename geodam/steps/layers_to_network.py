"""The layers-to-network step."""

from functools import partial
from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Style, any_of, grouped
from geodam.io.units import FLOW_TO_M3S, LENGTH_TO_M, POWER_TO_W
from geodam.network.inputs import HEADLOSS
from geodam.progress import Progress
from geodam.steps import common_inputs as common


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.epanet.inp import network_text
    from geodam.epanet.solving.model import mean_demands
    from geodam.io.writers import write_text
    from geodam.network.from_layers import layers_to_network

    built = layers_to_network(**values)
    network = built.network
    summary = {
        "pipe_count": network.num_pipes,
        "junction_count": network.num_junctions,
        "length_km": sum(pipe.length for _, pipe in network.pipes()) / 1000,
        "demand_lps": 1000 * mean_demands(network).sum(),
        "people": built.people,
        "tees": built.tees,
        "farthest_snap_m": built.farthest_snap_m,
        "doubtful": built.doubtful,
        "links_unconnected": len(built.unconnected),
        "nodes_unconnected": len(built.unconnected_nodes),
    }
    outputs = {
        "output": partial(write_text, network_text(network)),
        "unconnected": built.unconnected,
        "unconnected_nodes": built.unconnected_nodes,
    }
    return Result(outputs, summary)


# fmt: off
_GAPS = Style("ranges", "gap_m", (
    (5, "Within 5 m of the network", "#fd8d3c"), (50, "5 to 50 m", "#e31a1c"),
    (1e9, "Over 50 m", "#67000d")))

STEP = Step(
    name="layers-to-network",
    title="Layers to EPANET file",
    group="Network models",
    help="Snap GIS layers together into an EPANET model, with elevations from a DEM and demand "
    "from census blocks. Whatever no source of water reaches is left out, and comes back as "
    "layers.",
    method="Pipe ends snapped within a tolerance; demand by nearest junction",
    tags="inp, export, build, hydraulic model, snap, WNTR, GIS",
    example="--pipes pipes.gpkg --reservoirs sources.gpkg --dem terrain.tif --blocks blocks.gpkg "
    "--output network.inp",
    inputs=(
        *grouped(
            "Network",
            Input("pipes", "layer", "Pipes", "Lines with a diameter.", required=True,
                  geometry=("line",)),
            Input("reservoirs", "layer", "Reservoirs", "Points with head_m, the water level.",
                  geometry=("point", "polygon")),
            Input("tanks", "layer", "Tanks", "Points with level_m, max_lvl_m and diam_m.",
                  geometry=("point", "polygon")),
            Input("junctions", "layer", "Junctions",
                  "Points with elev_m and demand_lps. Others are made wherever pipes end.",
                  geometry=("point",)),
            Input("pumps", "layer", "Pumps",
                  "Points or lines with a curve, or flow_lps and head_m, or power_kw.",
                  geometry=("point", "line")),
            Input("valves", "layer", "Control valves",
                  "Points or lines with valve_type, diam_mm and setting.", geometry=("point", "line")),
            Input("tolerance", "number", "Snapping tolerance (m)",
                  "Ends this near a node, another end or the side of a pipe are joined to it.",
                  default=1.0, within=(0, 500)),
            common.crs("crs", "CRS of the network's layers")),
        *grouped(
            "Elevations and demand",
            Input("dem", "raster", "Terrain (DEM)", "For nodes with no elevation of their own."),
            common.crs("dem_crs", "CRS of the DEM"),
            *common.optional_blocks("Their people draw from the nearest junction."),
            Input("per_capita", "number", "Demand per person (L a day)", "For the census blocks.",
                  default=200.0, within=(5, 5000)),
            common.MAX_DISTANCE),
        *grouped(
            "Pipe properties", *common.DIAMETER,
            Input("diameter", "number", "Diameter where unknown (mm)",
                  "Without it, a pipe with no diameter is an error.", within=(0, 8000), advanced=True),
            common.field("id_field", "Pipe id field", "By default, one named pipe_id, id or name."),
            common.field("length_field", "Length field (m)",
                         "By default one named length_m, or else the length on the ground."),
            Input("headloss", "choice", "Head-loss formula",
                  "auto takes the pipes' headloss column, or else Hazen–Williams.",
                  default="auto", choices=("auto", *HEADLOSS), advanced=True),
            common.field("roughness_field", "Roughness field",
                         "C, millimetres or n, by the formula. By default, one named roughness or "
                         "rugosidad."),
            Input("roughness", "number", "Roughness where unknown",
                  "By default 120, 0.1 mm or 0.012, with a warning.", within=(1e-4, 250), advanced=True)),
        *grouped(
            "Units",
            Input("level_unit", "choice", "Unit of levels",
                  "For the DEM, elevations and tank sizes, unless a column's name ends in _m.",
                  default="m", choices=tuple(LENGTH_TO_M), advanced=True),
            Input("demand_unit", "choice", "Unit of demands", "Unless the column's name ends in _lps.",
                  default="l/s", choices=tuple(FLOW_TO_M3S), advanced=True),
            Input("power_unit", "choice", "Unit of pump power", "Unless the column is power_kw.",
                  default="kw", choices=tuple(POWER_TO_W), advanced=True),
            Input("pressure_unit", "choice", "Unit of valve pressures",
                  "For the setting of a PRV, PSV or PBV. auto takes the unit of levels.",
                  default="auto", choices=("auto", "m", "ft", "psi", "kpa", "bar"), advanced=True)),
    ),
    rules=(any_of("reservoirs tanks", why="A network needs a source of water."),),
    outputs=(
        Output("output", "network", "EPANET file", "The model, in the pipes' coordinates."),
        Output("unconnected", "layer", "Unconnected links",
               "The pipes left out, with their distance from the network.",
               geometry="line", beside="_unconnected.gpkg", style=_GAPS),
        Output("unconnected_nodes", "layer", "Unconnected points",
               "The nodes, pumps and valves left out.",
               geometry="point", beside="_unconnected_nodes.gpkg", style=_GAPS),
    ),
    figures=(
        Figure("pipe_count", "Pipes"),
        Figure("junction_count", "Junctions"),
        Figure("length_km", "Length (km)"),
        Figure("demand_lps", "Demand (L/s)"),
        Figure("people", "People supplied"),
        Figure("tees", "Joins made in the side of a pipe"),
        Figure("farthest_snap_m", "Farthest that an end was moved (m)"),
        Figure("links_unconnected", "Links left out"),
        Figure("nodes_unconnected", "Points left out"),
        Figure("doubtful", "Links whose joins are in doubt", "list"),
    ),
    run=_run,
)
# fmt: on
