"""Isolation valves, from a table of links and nodes or from points, as places along the links."""

from collections import defaultdict
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.epanet.geometry import layer, link_line, network_name
from geodam.epanet.inp import Network
from geodam.errors import InputError, counted, listed, warn
from geodam.io.coordinates import COORDINATE_NAMES, has_coordinates
from geodam.io.fields import cell_error, find_field, known_labels, labels, require_field, source_of
from geodam.io.layers import Layer, located, read_features, usable_shapes
from geodam.io.readings import note_left_out
from geodam.overlay.ground import reprojected
from geodam.overlay.service_areas import local_crs
from geodam.supply.inputs import ValvePlacing
from geodam.translation import Text

_LINK_NAMES = ("link", "link_id", "pipe_id", "pipe", "tramo", "tuberia", "id_tramo", "linea")
_NODE_NAMES = ("node", "node_id", "junction", "nodo", "nudo", "id_nodo")
_AT_A_NODE_M, _AS_NEAR_M = 0.05, 0.01


def link_names(network: Network) -> list[str]:
    return network.pipe_name_list + network.pump_name_list + network.valve_name_list


def valve_places(
    network: Network, crs: Any, valves: Layer, given: ValvePlacing
) -> list[list[float]]:
    """By link, pipes first: the shares of the way along it at which it has a valve."""
    expected = (_LINK_NAMES, _NODE_NAMES, *COORDINATE_NAMES)
    table = read_features(
        valves, geometry="point", expected=expected, text=_LINK_NAMES + _NODE_NAMES
    )
    is_named = find_field(table, _LINK_NAMES) and find_field(table, _NODE_NAMES)
    if is_named or not (isinstance(table, gpd.GeoDataFrame) or has_coordinates(table)):
        found = _beside_nodes(network, table)
    else:
        points = located(table, given["valves_crs"], "--valves-crs")
        found = _from_points(network, crs, points, given["valve_distance"])
    places = defaultdict(set)
    for name, place in found:
        places[name].add(place)
    return [sorted(places[name]) for name in link_names(network)]


def _links_named(network: Network, table: pd.DataFrame, field: str) -> list[str | None]:
    names = [name and name.replace(" ", "_") for name in labels(table, field)]
    if strangers := [name for name in names if name and name not in network.links]:
        raise InputError(
            "{source}, column '{field}': {network_name} has no link {strangers}.",
            source=source_of(table),
            field=field,
            network_name=network_name(network),
            strangers=listed(dict.fromkeys(strangers)),
        )
    return names


def _beside_nodes(network: Network, table: pd.DataFrame) -> list[tuple[str, float]]:
    link_field, node_field = (require_field(table, names) for names in (_LINK_NAMES, _NODE_NAMES))
    known_labels(table, link_field)
    found = []
    rows = zip(
        _links_named(network, table, link_field), known_labels(table, node_field), strict=True
    )
    for row, (name, node) in enumerate(rows):
        link = network.get_link(name)
        ends = [link.start_node_name, link.end_node_name]
        if (node := node.replace(" ", "_")) not in ends:
            problem = Text(
                "is at neither end of link {name}, which joins {ends}.",
                name=name,
                ends=listed(ends),
            )
            raise cell_error(table, node_field, row, problem)
        found.append((link.name, float(ends.index(node))))
    return found


def _from_points(
    network: Network, crs: Any, points: gpd.GeoDataFrame, reach_m: float
) -> list[tuple[str, float]]:
    source, names = source_of(points), link_names(network)
    if crs is None:
        raise InputError(
            "{source} has valves as points, so the network needs a CRS. Give it as --crs.",
            source=source,
        )
    links = [network.get_link(name) for name in names]
    drawn = layer(network, {}, map(link_line, links), crs)
    plane = local_crs(drawn)
    lines = reprojected(np.array(drawn.geometry.values, dtype=object), drawn.crs, plane)
    spots, rows = shapely.get_parts(
        reprojected(usable_shapes(points, "point"), points.crs, plane), return_index=True
    )
    field = find_field(points, _LINK_NAMES)
    stated = _links_named(network, points, field) if field else [None] * len(points)
    near = defaultdict(list)
    for spot, link in shapely.STRtree(lines).query(spots, "dwithin", reach_m).T.tolist():
        if stated[rows[spot]] in (None, names[link]):
            near[spot].append(link)
    found, doubtful = [], []
    for spot, candidates in near.items():
        distances_m = shapely.distance(spots[spot], lines[candidates])
        nearest = np.array(candidates)[distances_m <= distances_m.min() + _AS_NEAR_M].tolist()
        link = min(nearest, key=lambda n: _precedence(links[n], lines[n]))
        found.append((names[link], _place(lines[link], spots[spot])))
        doubtful += [rows[spot] + 1] * (len(nearest) > 2)
    _report(source, reach_m, len(points), rows[list(near)], doubtful)
    return found


def _precedence(link: Any, line: shapely.LineString) -> tuple[float, ...]:
    """At a junction the valve is the smallest pipe's. Neither names nor order may break a tie."""
    middle = line.interpolate(0.5, normalized=True)
    return round(getattr(link, "diameter", np.inf), 4), round(middle.x, 1), round(middle.y, 1)


def _place(line: shapely.LineString, spot: shapely.Point) -> float:
    along_m = line.project(spot)
    if min(along_m, line.length - along_m) <= _AT_A_NODE_M:
        return float(along_m > line.length / 2)
    return along_m / line.length


def _report(source: str, reach_m: float, count: int, used: np.ndarray, doubtful: list[int]) -> None:
    if not used.size:
        raise InputError(
            "No valve of {source} is within {reach_m:g} m of a link. Check --crs, --valves-crs and "
            "--valve-distance.",
            source=source,
            reach_m=reach_m,
        )
    if (far := np.setdiff1d(np.arange(count), used)).size:
        note_left_out(source, far.size)
        warn(
            "{source}: {valves} with no place, or over {reach_m:g} m from their link, left out "
            "(feature {names}). If they are the network's, raise --valve-distance.",
            source=source,
            valves=counted(far.size, "valve"),
            reach_m=reach_m,
            names=listed(far + 1),
        )
    if doubtful:
        warn(
            "{source}: {valves} where three links or more meet (feature {names}). Each is taken to "
            "close the smallest. Name the right one in a column link.",
            source=source,
            valves=counted(len(doubtful), "valve"),
            names=listed(sorted(doubtful)),
        )
