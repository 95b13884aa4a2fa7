"""Join pipes that were drawn nearly, but not quite, to meet."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.ops import substring

from geodam.errors import InputError
from geodam.network.sketch import Link, Node, Sketch

_SAME_SPOT_M = 0.001

End = tuple[Link, int]


def _place(end: End) -> np.ndarray:
    link, side = end
    return link.points[-side]


def snap_ends(sketch: Sketch, tolerance_m: float) -> list[Link]:
    """Give each loose end a node, and list the links that had more than one to choose from."""
    loose = [(link, side) for link in sketch.links for side in (0, 1) if link.ends[side] is None]
    doubtful = _to_given_nodes(sketch.nodes, loose, tolerance_m) if sketch.nodes and loose else []
    _to_each_other(
        sketch, [(link, side) for link, side in loose if link.ends[side] is None], tolerance_m
    )
    return doubtful


def _to_given_nodes(nodes: list[Node], loose: list[End], tolerance_m: float) -> list[Link]:
    """The closest ends choose first, and no pipe takes one node for both its ends."""
    tree = KDTree([node.place for node in nodes])
    distances, nearest = tree.query(
        [_place(end) for end in loose], 2, distance_upper_bound=tolerance_m + _SAME_SPOT_M
    )
    for n in np.argsort(distances[:, 0], kind="stable"):
        link, side = loose[n]
        choices = [nodes[index] for index in nearest[n] if index < len(nodes)]
        link.ends[side] = next((node for node in choices if node is not link.ends[1 - side]), None)
    doubtful = np.flatnonzero(np.isfinite(distances[:, 1]) & (distances[:, 0] > _SAME_SPOT_M))
    return list(dict.fromkeys(loose[n][0] for n in doubtful))


def _to_each_other(sketch: Sketch, loose: list[End], tolerance_m: float) -> None:
    """The closest ends join first, and never so that a short pipe collapses."""
    if not loose:
        return
    places = np.array([_place(end) for end in loose])
    pairs = KDTree(places).query_pairs(tolerance_m + _SAME_SPOT_M, output_type="ndarray")
    gaps = np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T)
    group = [[n] for n in range(len(loose))]
    for first, second in pairs[np.lexsort((*pairs.T, gaps))].tolist():
        kept, joined = group[first], group[second]
        if {loose[n][0] for n in kept}.isdisjoint(loose[n][0] for n in joined):
            kept.extend(joined)
            for n in joined:
                group[n] = kept
    for n, members in enumerate(group):
        if n == members[0]:
            node = sketch.new_node(np.median(places[members], axis=0))
            for link, side in (loose[member] for member in members):
                link.ends[side] = node


def join_tees(sketch: Sketch, tolerance_m: float) -> int:
    """Split a pipe where a loose end, or a node with no pipe, meets its side. Crossings stay apart."""
    ends_at = sketch.ends_at()
    loose = [node for node in sketch.nodes if len(ends_at[node]) == (0 if node.given else 1)]
    pipes = [link for link in sketch.links if link.kind == "pipes"]
    if not loose:
        return 0
    lines = np.array([shapely.LineString(pipe.path()) for pipe in pipes])
    points = shapely.points([node.place for node in loose])
    point, line = shapely.STRtree(lines).query(points, "dwithin", tolerance_m + _SAME_SPOT_M)
    cuts, joined = defaultdict(list), set()
    for n in np.argsort(shapely.distance(points[point], lines[line]), kind="stable"):
        node, pipe = loose[point[n]], pipes[line[n]]
        along = lines[line[n]].project(points[point[n]], normalized=True)
        # A stub shorter than the tolerance is near its own main, but is not a gap in it.
        neighbours = {end for link, _ in ends_at[node] for end in link.ends}
        if node not in joined and 0 < along < 1 and neighbours.isdisjoint(pipe.ends):
            joined.add(node)
            cuts[line[n]].append((along, node))
    for index, stops in cuts.items():
        _split(sketch, pipes[index], lines[index], sorted(stops, key=lambda stop: stop[0]))
    return len(joined)


def _split(
    sketch: Sketch, pipe: Link, line: shapely.LineString, stops: list[tuple[float, Node]]
) -> None:
    for along, node in stops:
        if not node.given:
            node.place = shapely.get_coordinates(line.interpolate(along, normalized=True))[0]
    pieces = []
    for (begin, start), (finish, end) in pairwise(
        [(0.0, pipe.ends[0]), *stops, (1.0, pipe.ends[1])]
    ):
        points = shapely.get_coordinates(substring(line, begin, finish, normalized=True))
        pieces.append(
            Link(
                pipe.kind, pipe.name, points, pipe.data, [start, end], pipe.share * (finish - begin)
            )
        )
    vars(pipe).update(vars(pieces[0]))
    sketch.links += pieces[1:]


def insert_devices(sketch: Sketch, devices: list[tuple[Link, Node]]) -> list[Link]:
    """Put each pump or valve that was drawn as a point between its pipes. Gives those left out.

    Its inlet is the side that a source reaches, or else the pipe that is drawn towards it.
    """
    if not devices:
        return []
    ends_at, tree = sketch.ends_at(), KDTree([node.place for node in sketch.nodes])
    spots = [
        [sketch.nodes[n] for n in sorted(tree.query_ball_point(at.place, _SAME_SPOT_M))]
        for _, at in devices
    ]
    barred = [node for spot in spots for node in spot if node.kind == "junctions"]
    fed = [sketch.reached_from(kinds, barred) for kinds in (("reservoirs",), ("tanks",))]
    left_out = []
    for (device, _), spot in zip(devices, spots, strict=True):
        ends = [
            (link, side) for node in spot for link, side in ends_at[node] if link.ends[side] in spot
        ]
        source = next((node for node in spot if node.kind != "junctions"), None)
        if source and ends:
            inlet, outgoing = source, ends
        elif len(ends) == 2:
            (link, side), outgoing = _inlet_first(device, ends, fed)
            inlet = link.ends[side]
        else:
            left_out.append(device)
            continue
        outlet = next(
            (node for node in spot if node is not inlet and node.kind == "junctions"), None
        )
        outlet = outlet or sketch.new_node(
            inlet.place, elevation=inlet.data.get("elevation", np.nan)
        )
        for link, side in outgoing:
            link.ends[side] = outlet
        device.ends = [inlet, outlet]
        sketch.links.append(device)
    return left_out


def _inlet_first(device: Link, ends: list[End], fed: list[set[Node]]) -> tuple[End, list[End]]:
    by_reservoir, by_tank = ([link.ends[1 - side] in nodes for link, side in ends] for nodes in fed)
    by_drawing = [side == 1 for _, side in ends]
    # A tank lies downstream of a pump as often as not, so it tells only of a valve.
    for first, second in (
        by_reservoir,
        by_drawing,
        *([by_tank] if device.kind == "valves" else []),
    ):
        if first != second:
            return (ends[0], ends[1:]) if first else (ends[1], ends[:1])
    raise InputError(
        f"The direction of {device.name or 'one of the ' + device.kind} is unclear: both its pipes "
        "are drawn towards it, or away. Reverse one, or draw it as a line from inlet to outlet."
    )
