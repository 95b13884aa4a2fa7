"""Who loses water when each segment is shut off."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from shapely.ops import substring
from typing_extensions import Unpack
from wntr.network import LinkStatus

from geodam.epanet.geometry import junction_layer, layer, link_line
from geodam.epanet.inp import Network, as_network
from geodam.epanet.solving.model import mean_demands, wells_of
from geodam.epanet.solving.topology import Topology
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.supply.catchments import Catchments
from geodam.supply.inputs import Census, ValvePlacing
from geodam.supply.segments import Segments, always_closed
from geodam.supply.valves import valve_places

_MOST_NAMES = 7


class SegmentInputs(ValvePlacing, Census, total=False):
    pass


def valve_segments(
    network: Network | str | Path,
    valves: Layer,
    blocks: Layer | None = None,
    *,
    crs: Any = None,
    progress: Progress = silent,
    **inputs: Unpack[SegmentInputs],
) -> gpd.GeoDataFrame:
    """Find the parts of a network that its valves shut off together, and rank them.

    Returns
    -------
    GeoDataFrame
        A row a segment, the worst first, with the demand ``cut_lps`` and, with blocks, the people
        ``pop_cut`` who are left with no path to a source.
    """
    network, people = as_network(network), None
    segments = Segments(network, valve_places(network, crs, valves, inputs))
    if blocks is not None:
        nodes = junction_layer(network, {"demand_lps": 1000 * mean_demands(network)}, crs)
        people = Catchments(blocks, nodes, inputs).people
    return ranked_segments(network, segments, people, crs, progress)


def ranked_segments(
    network: Network, segments: Segments, people: np.ndarray | None, crs: Any, progress: Progress
) -> gpd.GeoDataFrame:
    """`people` are by junction."""
    demand_lps = 1000 * mean_demands(network).clip(0)
    stakes = np.array([demand_lps, 0 * demand_lps if people is None else people])
    inside = segments.of_nodes[: len(demand_lps)]
    own = [np.bincount(inside, stake, segments.count) for stake in stakes]
    first, spent = _cut_off(network, segments, stakes, progress)
    lines, names = defaultdict(list), defaultdict(list)
    for number, segment, begin, end in segments.stretches:
        names[segment].append(segments.links[number].name)
        if (line := link_line(segments.links[number])) is not None and line.length:
            whole = end - begin == 1
            lines[segment].append(line if whole else substring(line, begin, end, normalized=True))
    every = range(segments.count)
    columns = {
        "segment": np.arange(segments.count) + 1,
        "links": [_some(names[segment]) for segment in every],
        "pipes": segments.pipes,
        "length_m": segments.length_m,
        "valves": segments.isolation.valve_counts,
        "demand_lps": own[0],
        "cut_lps": first[0],
        "spent_lps": spent[0],
    }
    if people is not None:
        columns |= {"pop_inside": own[1], "pop_cut": first[1], "pop_spent": spent[1]}
    shapes = (shapely.multilinestrings(lines[n]) if lines[n] else None for n in every)
    order = np.lexsort(-np.array([spent[0], first[0], spent[1], first[1]]).round(6))
    ranked = layer(network, columns, shapes, crs).iloc[order].reset_index(drop=True)
    ranked.insert(0, "rank", np.arange(len(ranked)) + 1)
    stake = int(people is not None)
    ranked.insert(
        ranked.shape[1] - 1, "cut_share", first[stake][order] / (stakes[stake].sum() or 1)
    )
    return ranked


def _cut_off(
    network: Network, segments: Segments, stakes: np.ndarray, progress: Progress
) -> np.ndarray:
    """By [with the tanks, without them], stake and segment. Those cut off anyway do not count."""
    junctions, nodes, wells = network.num_junctions, network.num_nodes, wells_of(network)
    sources = np.array([*wells, *range(junctions, nodes)], dtype=int)
    two_way = np.array(list(map(_is_two_way, segments.links)))
    topology = Topology(segments.ends[:, 0], segments.ends[:, 1], two_way, sources, nodes)
    position = {link.name: number for number, link in enumerate(segments.links)}
    usual, none = always_closed(network), np.arange(0)
    is_tank = sources >= nodes - network.num_tanks
    idle = [np.zeros_like(is_tank), is_tank]
    wet = [~topology.cut_off(usual, own, none)[:junctions] for own in idle]
    found = np.zeros((2, len(stakes), segments.count))
    for segment, shutdown in enumerate(segments.isolation.shutdowns):
        closed, is_inside = usual.copy(), segments.of_nodes[sources] == segment
        closed[[pipe for pipe, _ in shutdown.valves] + [position[n] for n in shutdown.devices]] = 1
        for state in range(2):
            dry = topology.cut_off(closed, idle[state] | is_inside, none)[:junctions]
            found[state, :, segment] = stakes[:, dry & wet[state]].sum(axis=1)
        progress((segment + 1) / segments.count)
    return np.maximum.accumulate(found)


def _is_two_way(link: Any) -> bool:
    if link.link_type == "Valve":
        return link.valve_type not in ("PRV", "PSV") or link.initial_status == LinkStatus.Opened
    return link.link_type == "Pipe" and not link.check_valve


def _some(names: list[str]) -> str:
    """As many as a shapefile's cell is sure to hold."""
    return " ".join(names[:_MOST_NAMES] + ["…"] * (len(names) > _MOST_NAMES))
