"""Which pumps stand in one station, and so fail together."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from geodam.epanet.inp import Network
from geodam.overlay.ground import reprojected
from geodam.overlay.service_areas import local_crs
from geodam.supply.facility_table import PUMP, Element

_ON_THE_MAP_M, _ALONG_PIPES_M = 50, 100


def stations_of(
    network: Network, elements: list[Element], spots: gpd.GeoDataFrame
) -> list[list[int]]:
    """Groups of the elements: as the table names them, or else pumps that are close."""
    firsts = {(one.kind, one.station): n for n, one in enumerate(elements) if one.station}
    pairs = [(n, firsts.get((one.kind, one.station or ""), n)) for n, one in enumerate(elements)]
    if pumps := [n for n, one in enumerate(elements) if one.kind == PUMP and not one.station]:
        close = [*_piped_together(network, [elements[n].name for n in pumps])]
        if spots.crs is not None and spots.geometry.iloc[pumps].notna().any():
            points = np.array(spots.geometry.values[pumps], dtype=object)
            points = reprojected(points, spots.crs, local_crs(spots))
            close += shapely.STRtree(points).query(points, "dwithin", _ON_THE_MAP_M).T.tolist()
        pairs += [(pumps[one], pumps[other]) for one, other in close]
    joins = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), (len(elements),) * 2)
    count, labels = connected_components(joins, directed=False)
    return [np.flatnonzero(labels == station).tolist() for station in range(count)]


def _piped_together(network: Network, names: list[str]) -> Iterator[tuple[int, int]]:
    """By the pipes' stated lengths, since a station is often drawn large.

    No path runs through a reservoir, which may stand for a whole aquifer.
    """
    position = {name: n for n, name in enumerate(network.junction_name_list)}
    lengths_m: dict[tuple[int, ...], float] = {}
    ends = {name: {link.start_node_name, link.end_node_name} for name, link in network.links()}
    for name, link in network.links():
        if link.link_type != "Pump" and ends[name] <= position.keys():
            pair = tuple(
                sorted(position[end] for end in (link.start_node_name, link.end_node_name))
            )
            lengths_m[pair] = min(getattr(link, "length", 1e-3), lengths_m.get(pair, np.inf))
    pairs = np.reshape(list(lengths_m), (-1, 2)).astype(np.int32)
    graph = coo_array((list(lengths_m.values()), tuple(pairs.T)), (len(position),) * 2).tocsr()
    own = [[position[end] for end in ends[name] if end in position] for name in names]
    for one, name in enumerate(names):
        apart_m = dijkstra(graph, False, own[one], limit=_ALONG_PIPES_M, min_only=True)
        for other in range(one):
            if np.isfinite(apart_m[own[other]]).any() or ends[name] == ends[names[other]]:
                yield one, other
