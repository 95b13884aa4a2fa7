"""A WNTR model's nodes and links as geometry."""

from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.epanet.inp import Network
from geodam.io.crs import check_bounds, settle_crs
from geodam.translation import Text


def network_name(network: Network) -> str:
    return network.name or Text("the network")


def node_points(nodes: Iterable[Any]) -> np.ndarray:
    """None for a node that has no coordinates."""
    coordinates = np.array([node.coordinates for node in nodes], dtype=float).reshape(-1, 2)
    points = shapely.points(coordinates)
    points[np.isnan(coordinates).any(axis=1)] = None
    return points


def link_line(link: Any) -> shapely.LineString | None:
    points = np.array([link.start_node.coordinates, *link.vertices, link.end_node.coordinates])
    return None if np.isnan(points).any() else shapely.LineString(points)


def layer(network: Network, columns: dict[str, Any], shapes: Any, crs: Any) -> gpd.GeoDataFrame:
    """A layer in the CRS that the user says the model's coordinates are in, if any."""
    name = network_name(network)
    frame = gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(list(shapes)))
    frame.attrs["source"] = name
    if crs is not None:
        frame = frame.set_crs(settle_crs(None, crs, name, "--crs"))
        if frame.geometry.notna().any():
            check_bounds(frame.total_bounds, frame.crs, name, "--crs")
    return frame


def junction_layer(network: Network, columns: dict[str, Any], crs: Any) -> gpd.GeoDataFrame:
    junctions = [junction for _, junction in network.junctions()]
    own = {"node_id": network.junction_name_list, "elev_m": [j.elevation for j in junctions]}
    return layer(network, own | columns, node_points(junctions), crs)


def pipes_layer(network: Network, crs: Any) -> gpd.GeoDataFrame:
    pipes = [pipe for _, pipe in network.pipes()]
    columns = {
        "pipe_id": [pipe.name for pipe in pipes],
        "from_node": [pipe.start_node_name for pipe in pipes],
        "to_node": [pipe.end_node_name for pipe in pipes],
        "length_m": [pipe.length for pipe in pipes],
        "diam_mm": [round(pipe.diameter * 1000, 6) for pipe in pipes],
    }
    if any(pipe.tag for pipe in pipes):
        columns["tag"] = [pipe.tag for pipe in pipes]
    return layer(network, columns, map(link_line, pipes), crs)


def network_crs(network: Network, crs: Any, damage: pd.DataFrame) -> Any:
    """The given CRS; or else that of a damage layer which was drawn from this very network."""
    if crs is not None:
        return settle_crs(None, crs, network_name(network), "--crs")
    if not isinstance(damage, gpd.GeoDataFrame) or damage.crs is None:
        return None
    ends = [end for _, pipe in network.pipes() for end in (pipe.start_node, pipe.end_node)]
    nodes = {tuple(np.round(end.coordinates, 5)) for end in ends}
    drawn = shapely.get_coordinates(shapely.boundary(damage.geometry.values)).round(5)
    return damage.crs if len(drawn) and all(tuple(point) in nodes for point in drawn) else None
