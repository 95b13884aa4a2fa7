"""A hydraulic model from a utility's GIS layers."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from geodam.errors import InputError, check_range, counted, listed, warn
from geodam.io.census import populations
from geodam.io.crs import same_crs, transformer
from geodam.io.epanet import Project
from geodam.io.fields import chosen_field, source_of
from geodam.io.inp import Network, network_text
from geodam.io.layers import Layer, located, usable_shapes
from geodam.io.rasters import Raster, open_raster
from geodam.network import attributes
from geodam.network.assembly import assemble, give_names
from geodam.network.choices import DEVICE_LAYERS, NODE_LAYERS
from geodam.network.ground import add_census_demand, fill_elevations
from geodam.network.sketch import Link, Node, Sketch
from geodam.network.snapping import insert_devices, join_tees, open_rings, snap_ends
from geodam.overlay.ground import single_parts
from geodam.overlay.service_areas import local_crs
from geodam.seismic.pipes import ID_NAMES, lengths_m
from geodam.supply.choices import FARTHEST_CUSTOMER_M

_SOURCES = ("reservoirs", "tanks")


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
    tolerance: float = 1.0,
    dem: Raster | str | Path | None = None,
    blocks: Layer | None = None,
    population_field: str | None = None,
    per_capita: float = 200.0,
    max_distance: float = FARTHEST_CUSTOMER_M,
    id_field: str | None = None,
    diameter_field: str | None = None,
    diameter_unit: str = "auto",
    diameter: float | None = None,
    length_field: str | None = None,
    headloss: str = "auto",
    roughness_field: str | None = None,
    roughness: float | None = None,
    level_unit: str = "m",
    demand_unit: str = "l/s",
    power_unit: str = "kw",
    crs: Any = None,
    dem_crs: Any = None,
    blocks_crs: Any = None,
) -> BuiltNetwork:
    """Snap GIS layers together into a WNTR model.

    Keywords are the flags of ``geodam layers-to-network``; the step reference describes each,
    and the manual's page on network models lists the columns that are read.

    Returns
    -------
    BuiltNetwork
        ``network`` has the pipes' coordinates. ``unconnected`` and ``unconnected_nodes`` hold
        whatever no reservoir or tank reaches, which the model leaves out.
    """
    check_range(tolerance, "--tolerance (m)", 0, 500)
    check_range(per_capita, "--per-capita (L a day)", 5, 5000)
    check_range(max_distance, "--max-distance (m)", 1, 100_000)
    check_range(diameter or 100, "--diameter (mm)", 10, 8000)
    if reservoirs is None and tanks is None:
        raise InputError("A network needs a source of water. Give --reservoirs, --tanks or both.")
    units = attributes.Units.named(level_unit, demand_unit, power_unit, diameter_unit)
    given = zip(
        (*NODE_LAYERS, *DEVICE_LAYERS), (junctions, reservoirs, tanks, pumps, valves), strict=True
    )
    layers = {kind: located(layer, crs, "--crs") for kind, layer in given if layer is not None}
    pipes = located(pipes, crs, "--crs", "line")
    plane, formula = local_crs(pipes), attributes.headloss_of(pipes, headloss)
    described = attributes.pipe_attributes(
        pipes,
        units,
        formula,
        diameter_field=diameter_field,
        length_field=length_field,
        roughness_field=roughness_field,
        roughness=roughness,
        diameter=diameter,
    )

    sketch, point_devices = Sketch(), list[Link]()
    for kind in (kind for kind in NODE_LAYERS if kind in layers):
        sketch.nodes += _nodes(kind, layers[kind], units, plane)
    id_field = chosen_field(pipes, id_field, ID_NAMES, "--id-field")
    sketch.links += _links("pipes", pipes, described, [id_field] if id_field else [], sketch, plane)
    if stated := chosen_field(pipes, length_field, ("length_m",), "--length-field"):
        lengths_m(
            pipes, stated, shapely.length(_on_plane(pipes, plane, "line"))
        )  # warns of a mismatch
    for kind in (kind for kind in DEVICE_LAYERS if kind in layers):
        table = attributes.device_attributes(kind, layers[kind], units)
        for link in _links(kind, layers[kind], table, ID_NAMES, sketch, plane):
            (point_devices if len(link.points) == 1 and None in link.ends else sketch.links).append(
                link
            )
    doubtful, tees, adrift = _connect(sketch, point_devices, tolerance)
    give_names(sketch.nodes)
    give_names(sketch.links + adrift)
    to_check = [str(link.name) for link in doubtful]
    if to_check:
        warn(
            f"{counted(len(to_check), 'link')} whose joins could be read another way: "
            f"{listed(to_check)}. "
            "Check them, or give them from_node and to_node columns."
        )

    whole, fed = sketch, sketch.reached_from(_SOURCES)
    links = [link for link in whole.links if link.ends[0] in fed]
    if not any(link.kind == "pipes" for link in links):
        raise InputError(
            f"No pipe is within {tolerance:g} m of a reservoir or tank. Raise --tolerance, or "
            "check --crs."
        )
    used = {end for link in links for end in link.ends}
    sketch = Sketch([node for node in whole.nodes if node in used], links)
    fill_elevations(
        sketch.nodes, plane, open_raster(dem, dem_crs, "--dem-crs") if dem else None, units.level
    )
    people = None
    if blocks is not None:
        blocks = located(blocks, blocks_crs, "--blocks-crs", "polygon")
        counts = populations(blocks, population_field)
        people = add_census_demand(sketch.nodes, plane, blocks, counts, per_capita, max_distance)
    if not any(node.data.get("demand") for node in sketch.nodes):
        warn("The network has no demand. Give --blocks, or --junctions with a demand column.")
    try:
        network = assemble(sketch, formula, plane, pipes.crs)
    except (ValueError, RuntimeError, AssertionError) as error:  # WNTR's checks of each element
        raise InputError(f"The layers make no valid model: {error}") from None
    with closing(Project(network_text(network), "the model that these layers make")):
        pass
    moves = [
        np.hypot(*(link.points[-side] - link.ends[side].place)) for link in links for side in (0, 1)
    ]
    return BuiltNetwork(
        network,
        *_left_out(whole, sketch, adrift, plane, pipes.crs),
        to_check,
        tees,
        float(max(moves)),
        people,
    )


def _on_plane(layer: gpd.GeoDataFrame, plane: CRS, *kinds: str) -> np.ndarray:
    shapes = usable_shapes(layer, *kinds)
    if not same_crs(layer.crs, plane):
        shapes = shapely.transform(
            shapes, transformer(layer.crs, plane).transform, interleaved=False
        )
    return shapes


def _nodes(kind: str, layer: gpd.GeoDataFrame, units: attributes.Units, plane: CRS) -> list[Node]:
    places = shapely.bounds(shapely.centroid(_on_plane(layer, plane, "point", "polygon")))[:, :2]
    rows = attributes.node_attributes(kind, layer, units).to_dict("records")
    names, placed = (
        attributes.texts(layer, attributes.NODE_ID_NAMES),
        np.isfinite(places).all(axis=1),
    )
    _report_unplaced(layer, np.flatnonzero(~placed))
    return [Node(kind, names[n], places[n], rows[n], given=True) for n in np.flatnonzero(placed)]


def _links(
    kind: str, layer: gpd.GeoDataFrame, table: Any, id_names: Any, sketch: Sketch, plane: CRS
) -> list[Link]:
    """A link for each part. Where a feature names its nodes, and they exist, those are its ends."""
    shapes = _on_plane(layer, plane, "line", *(["point"] if kind != "pipes" else []))
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    merged = shapely.line_merge(shapes[several], directed=True)
    shapes[several] = np.where(shapely.is_empty(merged), shapes[several], merged)
    parts, owner = map(
        np.concatenate, zip(single_parts(shapes, 1), single_parts(shapes, 0), strict=True)
    )
    _report_unplaced(layer, np.setdiff1d(np.arange(len(layer)), owner))
    names, rows, counts = (
        attributes.texts(layer, id_names),
        table.to_dict("records"),
        np.bincount(owner),
    )
    stated = [
        attributes.texts(layer, ends) for ends in (attributes.FROM_NAMES, attributes.TO_NAMES)
    ]
    by_name: dict[str | None, Node | None] = {}
    for node in sketch.nodes:
        by_name[node.name] = None if node.name is None or node.name in by_name else node
    if strangers := sorted(
        {name for ends in stated for name in ends if name and not by_name.get(name)}
    ):
        warn(
            f"{source_of(layer, 'A layer')} names nodes that no layer has, or has twice: "
            f"{listed(strangers)}. Those ends are snapped."
        )
    links = []
    for part, n in sorted(zip(parts, owner.tolist(), strict=True), key=lambda pair: pair[1]):
        link = Link(kind, names[n], shapely.get_coordinates(part), rows[n])
        if counts[n] > 1:
            link.share = part.length / (shapes[n].length or 1)
        elif stated[0][n] != stated[1][n]:
            link.ends = [by_name.get(ends[n]) for ends in stated]
            link.named = None not in link.ends
            _face_its_nodes(link)
        links.append(link)
    return links


def _face_its_nodes(link: Link) -> None:
    """A line may be drawn from its stated end to its stated start."""

    def miss_m(points: np.ndarray) -> float:
        return sum(
            np.hypot(*(points[-side] - end.place)) for side, end in enumerate(link.ends) if end
        )

    if miss_m(link.points[::-1]) < miss_m(link.points):
        link.points = link.points[::-1]


def _report_unplaced(layer: gpd.GeoDataFrame, rows: np.ndarray) -> None:
    if rows.size:
        warn(
            f"{source_of(layer, 'A layer')}: left out for having no geometry: feature "
            f"{listed(rows + 1)}."
        )


def _connect(
    sketch: Sketch, point_devices: list[Link], tolerance_m: float
) -> tuple[list[Link], int, list[Link]]:
    """Gives the links whose joins are in doubt, the number of tees made, and the devices that found no place."""
    tree = KDTree([node.place for node in sketch.nodes]) if sketch.nodes else None
    anchored = []
    for device in point_devices:
        distance, index = tree.query(device.points[0]) if tree else (np.inf, 0)
        anchor = (
            sketch.nodes[index] if distance <= tolerance_m else sketch.new_node(device.points[0])
        )
        anchor.given = True
        anchored.append((device, anchor))
    open_rings(sketch, tolerance_m)
    doubtful = snap_ends(sketch, tolerance_m)
    tees, loosely_teed = join_tees(sketch, tolerance_m)
    adrift, kept = insert_devices(sketch, anchored), set(sketch.links)
    return [link for link in dict.fromkeys(doubtful + loosely_teed) if link in kept], tees, adrift


def _left_out(
    whole: Sketch, kept: Sketch, adrift: list[Link], plane: CRS, crs: CRS
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    kept_nodes, kept_links = set(kept.nodes), set(kept.links)
    links = [link for link in whole.links if link not in kept_links]
    nodes = [node for node in whole.nodes if node not in kept_nodes and node.name and node.data]
    network = shapely.STRtree([shapely.LineString(link.path()) for link in kept.links])

    def layer(elements: list[Any], shapes: list[Any], **more: Any) -> gpd.GeoDataFrame:
        gaps = (
            network.query_nearest(shapes, return_distance=True, all_matches=False)[1]
            if shapes
            else []
        )
        columns = {
            "name": np.array([element.name for element in elements], dtype=object),
            "kind": np.array([element.kind[:-1] for element in elements], dtype=object),
            "gap_m": np.array(gaps, dtype=float),
        }
        return gpd.GeoDataFrame(columns | more, geometry=gpd.GeoSeries(shapes, crs=plane)).to_crs(
            crs
        )

    lines = layer(links, [shapely.LineString(link.path()) for link in links])
    demands = [1000 * node.data.get("demand", 0.0) for node in nodes] + [0.0] * len(adrift)
    places = [node.place for node in nodes] + [device.points[0] for device in adrift]
    points = layer(
        [*nodes, *adrift], [shapely.Point(place) for place in places], demand_lps=np.array(demands)
    )
    if len(lines) or len(points):
        warn(
            f"Left out of the model: {counted(len(lines), 'link')} and "
            f"{counted(len(points), 'point')} "
            f"with {sum(demands):.3g} L/s of demand ({listed([*lines['name'], *points['name']])}). "
            "No "
            "reservoir or tank reaches them, or they are pumps or valves that do not lie between "
            "two pipes. In the layers of what is unconnected, gap_m is the distance to the network."
        )
    return lines, points
