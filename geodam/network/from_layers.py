"""A hydraulic model from a utility's GIS layers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree
from typing_extensions import Unpack

from geodam.epanet.inp import Network, check_opens
from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import chosen_field
from geodam.io.layers import Layer
from geodam.io.raster_files import open_raster
from geodam.io.rasters import Raster
from geodam.network import attributes
from geodam.network.assembly import assemble, give_names
from geodam.network.carried import Carried, gather, is_modelled
from geodam.network.cells import Units
from geodam.network.devices import device_attributes
from geodam.network.features import links_of, nodes_of, on_plane, plane_of, read_all
from geodam.network.ground import add_census_demand, fill_elevations
from geodam.network.inputs import DEVICE_LAYERS, NODE_LAYERS, BuildInputs
from geodam.network.operation import with_operation
from geodam.network.sketch import Link, Sketch
from geodam.network.snapping import insert_devices, join_sources, join_tees, open_rings, snap_ends
from geodam.seismic.pipes import ID_NAMES, lengths_m
from geodam.translation import Text


@dataclass(frozen=True)
class BuiltNetwork:
    """What `layers_to_network` returns: the model, and what was left out of it."""

    network: Network
    unconnected: gpd.GeoDataFrame
    unconnected_nodes: gpd.GeoDataFrame
    doubtful: list[str]
    tees: int
    farthest_snap_m: float
    people: float | None


def layers_to_network(
    pipes: Layer,
    *,
    junctions: Layer | None = None,
    reservoirs: Layer | None = None,
    tanks: Layer | None = None,
    pumps: Layer | None = None,
    valves: Layer | None = None,
    dem: Raster | str | Path | None = None,
    blocks: Layer | None = None,
    **inputs: Unpack[BuildInputs],
) -> BuiltNetwork:
    """Snap GIS layers together into a WNTR model.

    The manual's page on network models lists the columns that are read.

    Returns
    -------
    BuiltNetwork
        ``network`` has the pipes' coordinates. ``unconnected`` and ``unconnected_nodes`` hold
        whatever no reservoir, tank or well reaches, which the model leaves out.
    """
    kinds = ("pipes", *NODE_LAYERS, *DEVICE_LAYERS)
    given = zip(kinds, (pipes, junctions, reservoirs, tanks, pumps, valves), strict=True)
    found, layers = gather(
        read_all({kind: at for kind, at in given if at is not None}, inputs["crs"])
    )
    plane, crs, units = plane_of(layers.values()), layers["pipes"].crs, Units.named(inputs)
    formula = attributes.headloss_of(layers["pipes"], inputs["headloss"])
    whole, point_devices = _sketched(layers, plane, formula, units, inputs)
    apart = set(found.apart if found else ())
    doubtful, tees, adrift = _connect(whole, point_devices, inputs["tolerance"], apart)
    renamed = give_names(whole.nodes) + give_names(whole.links + adrift)
    if to_check := [str(link.name) for link in doubtful]:
        warn(
            "{links} whose joins could be read another way: {to_check}. Check them, or give them "
            "from_node and to_node columns.",
            links=counted(len(to_check), "link"),
            to_check=listed(to_check),
        )

    sketch = _supplied(whole, apart, inputs["tolerance"])
    if terrain := open_raster(dem, inputs["dem_crs"], "--dem-crs") if dem else None:
        unit = inputs["level_unit"]
        terrain.note("elevation", unit, stated=unit != "m" or bool(terrain.unit))
    fill_elevations(sketch.nodes, plane, terrain, units.level)
    people = None if blocks is None else add_census_demand(sketch.nodes, plane, blocks, inputs)
    if not any(node.data.get("demand") for node in sketch.nodes):
        warn("The network has no demand. Give --blocks, or --junctions with a demand column.")
    try:
        network = assemble(sketch, formula, plane, crs, found or Carried())
    except InputError:
        raise
    except (ValueError, RuntimeError, AssertionError) as error:  # WNTR's checks of each element
        raise InputError("The layers make no valid model: {error}", error=error) from None
    if found:
        network = with_operation(network, found, renamed)
    else:
        check_opens(network, Text("the model that these layers make"))
    left_out = _left_out(whole, sketch, adrift, plane, crs)
    return BuiltNetwork(network, *left_out, to_check, tees, _farthest_snap_m(sketch), people)


def _sketched(
    layers: dict[str, gpd.GeoDataFrame], plane: CRS, formula: str, units: Units, inputs: BuildInputs
) -> tuple[Sketch, list[Link]]:
    """The layers' nodes and links as drawn, and the pumps and valves that are only points."""
    pipes, sketch, point_devices = layers["pipes"], Sketch(), list[Link]()
    described = attributes.pipe_attributes(pipes, formula, inputs)
    for kind in (kind for kind in NODE_LAYERS if kind in layers):
        sketch.nodes += nodes_of(kind, layers, units, plane)
    id_field = chosen_field(pipes, inputs["id_field"], ID_NAMES, "--id-field")
    id_names = [id_field] if id_field else []
    sketch.links += links_of("pipes", pipes, described, id_names, sketch, plane)
    stated = chosen_field(pipes, inputs["length_field"], ("length_m",), "--length-field")
    if stated and not (is_modelled(pipes) and stated == "length_m"):  # a model may be schematic
        lengths_m(pipes, stated, shapely.length(on_plane(pipes, plane, "line")))  # to warn
    for kind in (kind for kind in DEVICE_LAYERS if kind in layers):
        table = device_attributes(kind, layers[kind], units)
        for link in links_of(kind, layers[kind], table, ID_NAMES, sketch, plane):
            is_loose_point = len(link.points) == 1 and None in link.ends
            (point_devices if is_loose_point else sketch.links).append(link)
    return sketch, point_devices


def _farthest_snap_m(sketch: Sketch) -> float:
    placed = [link for link in sketch.links if link.is_placed]
    moves = (link.points[-side] - link.ends[side].place for link in placed for side in (0, 1))
    return float(max((np.hypot(*move) for move in moves), default=0))


def _supplied(whole: Sketch, apart: set[str], tolerance_m: float) -> Sketch:
    """What a reservoir, tank or well reaches, and what stood apart in the layers' own model."""
    stores = whole.of_kind("reservoirs", "tanks")
    others = [n for n in whole.nodes if n.data.get("demand", 0) < 0 or n.name in apart]
    fed = whole.reached_from(stores + others)
    links = [link for link in whole.links if link.ends[0] in fed]
    stored = whole.reached_from(stores + [node for node in others if node.name in apart])
    if not any(link.kind == "pipes" and link.ends[0] in stored for link in links):
        raise InputError(
            "No pipe is within {tolerance_m:g} m of a reservoir or tank. Raise --tolerance, or check --crs.",
            tolerance_m=tolerance_m,
        )
    used = {end for link in links for end in link.ends} | {n for n in stores if n.name in apart}
    return Sketch([node for node in whole.nodes if node in used], links)


def _connect(
    sketch: Sketch, point_devices: list[Link], tolerance_m: float, apart: set[str]
) -> tuple[list[Link], int, list[Link]]:
    """Gives the links whose joins are in doubt, the number of tees made, and the devices that found no place."""
    nodes = sketch.placed_nodes()
    tree = KDTree([node.place for node in nodes]) if nodes else None
    anchored = []
    for device in point_devices:
        distance, index = tree.query(device.points[0]) if tree else (np.inf, 0)
        anchor = nodes[index] if distance <= tolerance_m else sketch.new_node(device.points[0])
        anchor.given = True
        anchored.append((device, anchor))
    open_rings(sketch, tolerance_m)
    doubtful = snap_ends(sketch, tolerance_m)
    tees, loosely_teed = join_tees(sketch, tolerance_m, apart)
    adrift, kept = insert_devices(sketch, anchored), set(sketch.links)
    join_sources(sketch, tolerance_m)
    return [link for link in dict.fromkeys(doubtful + loosely_teed) if link in kept], tees, adrift


def _shape(link: Link) -> shapely.LineString | None:
    return shapely.LineString(link.path()) if link.is_placed else None


def _left_out(
    whole: Sketch, kept: Sketch, adrift: list[Link], plane: CRS, crs: CRS
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    kept_nodes, kept_links = set(kept.nodes), set(kept.links)
    links = [link for link in whole.links if link not in kept_links]
    nodes = [node for node in whole.nodes if node not in kept_nodes and node.name and node.data]
    network = shapely.STRtree([_shape(link) for link in kept.links])

    def layer(elements: list[Any], shapes: list[Any], **more: Any) -> gpd.GeoDataFrame:
        gaps = np.full(len(shapes), np.nan)
        if shapes:
            (found, _), gaps_m = network.query_nearest(
                np.array(shapes, dtype=object), return_distance=True, all_matches=False
            )
            gaps[found] = gaps_m
        columns = {
            "name": np.array([element.name for element in elements], dtype=object),
            "kind": np.array([element.kind[:-1] for element in elements], dtype=object),
            "gap_m": gaps,
        }
        return gpd.GeoDataFrame(columns | more, geometry=gpd.GeoSeries(shapes, crs=plane)).to_crs(
            crs
        )

    lines = layer(links, [_shape(link) for link in links])
    demands = [1000 * node.data.get("demand", 0.0) for node in nodes] + [0.0] * len(adrift)
    places = [node.place for node in nodes] + [device.points[0] for device in adrift]
    points = layer(
        [*nodes, *adrift],
        [None if np.isnan(at[0]) else shapely.Point(at) for at in places],
        demand_lps=np.array(demands),
    )
    if len(lines) or len(points):
        warn(
            "Left out of the model: {links} and {points} with {demands:.3g} L/s of demand ({names}). "
            "No reservoir or tank reaches them, or they are pumps or valves that do not lie between "
            "two pipes. In the layers of what is unconnected, gap_m is the distance to the network.",
            links=counted(len(lines), "link"),
            points=counted(len(points), "point"),
            demands=sum(demands),
            names=listed([*lines["name"], *points["name"]]),
        )
    return lines, points
