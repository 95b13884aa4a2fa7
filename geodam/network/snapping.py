"""Join pipes that were drawn nearly, but not quite, to meet."""

import math
from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.ops import substring

from geodam.errors import InputError
from geodam.network.sketch import Link, Node, Sketch
from geodam.translation import Text

_SAME_SPOT_M = 0.001
_ON_THE_LINE_M = 0.05
_DEAD_END_M = 1.0  # a given node with one pipe is more likely a true dead end than a miss
_SHORT = 3  # tolerances

End = tuple[Link, int]


def _place(end: End) -> np.ndarray:
    link, side = end
    return link.points[-side]


def open_rings(sketch: Sketch, tolerance_m: float) -> None:
    """A pipe may not end where it starts, so one that is drawn so becomes two."""
    for pipe in [
        link for link in sketch.links if link.kind == "pipes" and link.ends == [None, None]
    ]:
        line = shapely.LineString(pipe.points)
        gap_m = np.hypot(*(pipe.points[0] - pipe.points[-1]))
        if gap_m <= tolerance_m + _SAME_SPOT_M and line.length > _SHORT * (
            tolerance_m + _SAME_SPOT_M
        ):
            _split(sketch, pipe, line, [(0.5, sketch.new_node(pipe.points[0]))])


def snap_ends(sketch: Sketch, tolerance_m: float) -> list[Link]:
    """Give each loose end a node, and list the links that had more than one to choose from."""
    loose = [(link, side) for link in sketch.links for side in (0, 1) if link.ends[side] is None]
    given = [node for node in sketch.placed_nodes() if node.given]
    doubtful = _to_given_nodes(given, loose, tolerance_m) if given and loose else []
    _to_each_other(
        sketch, [(link, side) for link, side in loose if link.ends[side] is None], tolerance_m
    )
    return doubtful


def _to_given_nodes(nodes: list[Node], loose: list[End], tolerance_m: float) -> list[Link]:
    """Ends that meet exactly move together, the closest first, and never so that a link collapses."""
    places = np.array([_place(end) for end in loose])
    distances, nearest = KDTree([node.place for node in nodes]).query(
        places, 2, distance_upper_bound=tolerance_m + _SAME_SPOT_M
    )
    meeting = KDTree(places).query_ball_point(places, _SAME_SPOT_M)
    for n in np.argsort(distances[:, 0], kind="stable"):
        link, side = loose[n]
        if link.ends[side] is None:
            # Both ends of one link may meet, as those of a pump drawn with no length do.
            together = [loose[m] for m in meeting[n] if m == n or loose[m][0] is not link]
            barred = {other.ends[1 - at] for other, at in together}
            choices = (nodes[index] for index in nearest[n] if index < len(nodes))
            node = next((choice for choice in choices if choice not in barred), None)
            for other, at in together:
                if other.ends[at] is None and other.ends[1 - at] is not node:
                    other.ends[at] = node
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


def join_tees(sketch: Sketch, tolerance_m: float, apart: Collection[str]) -> tuple[int, list[Link]]:
    """Split a pipe where a node meets its side. Gives how many, and the links to check.

    A loose end may miss by the tolerance. A node with several pipes must lie on the line, or
    two mains in one trench would be joined all along. Pipes that merely cross stay apart,
    as do the nodes named in `apart`.
    """
    ends_at = sketch.ends_at()
    nodes = [
        n
        for n in sketch.placed_nodes()
        if n.name not in apart and not any(link.named for link, _ in ends_at[n])
    ]
    pipes = [link for link in sketch.links if link.kind == "pipes" and link.is_placed]
    if not nodes or not pipes:
        return 0, []
    lines = np.array([shapely.LineString(pipe.path()) for pipe in pipes])
    points = shapely.points([node.place for node in nodes])
    misses_m = {
        (False, 0): tolerance_m,
        (False, 1): tolerance_m,
        (True, 0): tolerance_m,
        (True, 1): _DEAD_END_M,
    }
    reach_m = np.minimum(
        tolerance_m, [misses_m.get((n.given, len(ends_at[n])), _ON_THE_LINE_M) for n in nodes]
    )
    point, line = shapely.STRtree(lines).query(points, "dwithin", reach_m + _SAME_SPOT_M)
    gaps_m = shapely.distance(points[point], lines[line])
    cuts, joined, doubtful = defaultdict(list), set(), []
    for n in np.argsort(gaps_m, kind="stable"):
        node, pipe = nodes[point[n]], pipes[line[n]]
        links = [link for link, _ in ends_at[node]]
        # A stub is near its own main, and a short valve near the pipe beyond it. Neither is a gap.
        near = {node} | {
            end for link in links if link.length_m() <= _SHORT * tolerance_m for end in link.ends
        }
        along = lines[line[n]].project(points[point[n]], normalized=True)
        if node not in joined and 0 < along < 1 and near.isdisjoint(pipe.ends):
            joined.add(node)
            cuts[line[n]].append((along, node))
            doubtful += (
                [pipe, *links] if node.given and links and gaps_m[n] > _ON_THE_LINE_M else []
            )
    for index, stops in cuts.items():
        _split(sketch, pipes[index], lines[index], sorted(stops, key=lambda stop: stop[0]))
    _drop_covered(sketch)
    return len(joined), doubtful


def _drop_covered(sketch: Sketch) -> None:
    """A pump or valve drawn along a pipe replaces that stretch, which would otherwise bypass it."""
    spans = {
        frozenset(link.ends): link
        for link in sketch.links
        if link.kind != "pipes" and not link.named
    }

    def is_covered(link: Link) -> bool:
        device = spans.get(frozenset(link.ends))
        return (
            link.kind == "pipes"
            and device is not None
            and link.length_m() <= 1.01 * device.length_m()
        )

    sketch.links = [link for link in sketch.links if not is_covered(link)]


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
                pipe.kind,
                pipe.name,
                points,
                pipe.data,
                [start, end],
                pipe.share * (finish - begin),
                pipe.named,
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
    ends_at, nodes = sketch.ends_at(), sketch.placed_nodes()
    tree = KDTree([node.place for node in nodes])
    spots = [
        [nodes[n] for n in sorted(tree.query_ball_point(at.place, _SAME_SPOT_M))]
        for _, at in devices
    ]
    barred = [node for spot in spots for node in spot if node.kind != "reservoirs"]
    fed = [sketch.reached_from(sketch.of_kind(kind), barred) for kind in ("reservoirs", "tanks")]
    left_out, placed = list[Link](), dict[Node, list[Node]]()
    for (device, _), spot in zip(devices, spots, strict=True):
        if spot[0] not in placed:  # others at the same spot work in parallel with the first
            ends = [end for node in spot for end in ends_at[node]]
            placed[spot[0]] = _make_room(sketch, device, spot, ends, fed)
        device.ends = list(placed[spot[0]])
        (sketch.links if device.ends else left_out).append(device)
    return left_out


def _make_room(
    sketch: Sketch, device: Link, spot: list[Node], ends: list[End], fed: list[set[Node]]
) -> list[Node]:
    """Part the pipes at a spot, and give the inlet and outlet; or nothing if they cannot be parted."""
    kept = next((node for node in spot if node.kind != "junctions"), None)
    if kept and ends:
        moved = ends
        fills = kept.kind == "tanks" and all(link.ends[1 - side] in fed[0] for link, side in ends)
    elif len(ends) == 2:
        (link, side), moved = _inlet_first(device, ends, fed)
        kept, fills = link.ends[side], False
    else:
        return []
    other = next((node for node in spot if node is not kept and node.kind == "junctions"), None)
    other = other or sketch.new_node(kept.place, elevation=kept.data.get("elevation", np.nan))
    for link, side in moved:
        link.ends[side] = other
    return [other, kept] if fills else [kept, other]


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
        "The direction of {device} is unclear: both its pipes are drawn towards it, or away. "
        "Reverse one, or draw it as a line from inlet to outlet.",
        device=device.name or Text("one of the ") + device.kind,
    )


def join_sources(sketch: Sketch, tolerance_m: float) -> None:
    """Join a reservoir or tank to the junction that it lies on, where the links took only one.

    It takes the place of a junction that holds nothing. Otherwise a stub of pipe joins the two.
    """
    ends_at = sketch.ends_at()
    junctions = [node for node in sketch.of_kind("junctions") if node.is_placed]
    if not junctions:
        return
    tree, sources_at = KDTree([node.place for node in junctions]), defaultdict(list)
    for source in (node for node in sketch.of_kind("reservoirs", "tanks") if node.is_placed):
        found = tree.query_ball_point(source.place, tolerance_m + _SAME_SPOT_M)
        found.sort(key=lambda n: math.dist(junctions[n].place, source.place))
        near = [junctions[n] for n in found if not (source.modelled and junctions[n].modelled)]
        if ends_at[source]:
            for junction in (node for node in near if not ends_at[node]):
                sources_at[junction] = [source]
        elif linked := next((node for node in near if ends_at[node]), None):
            sources_at[linked].append(source)
    for junction, sources in sources_at.items():
        ends, first = ends_at[junction], sources[0]
        has_valve = any(link.kind == "valves" for link, _ in ends)  # which needs a junction
        draws = any(junction.data.get(name) for name in ("demand", "demands", "emitter"))
        if len(sources) == 1 and not has_valve and not draws:
            for link, side in ends:
                link.ends[side] = first
            if first.kind == "tanks" and np.isnan(first.data["elevation"]):
                first.data["elevation"] = junction.data.get("elevation", np.nan)
            sketch.nodes.remove(junction)
        else:
            sketch.links += [_stub(sketch, source, junction) for source in sources]


def _stub(sketch: Sketch, source: Node, junction: Node) -> Link:
    """As wide as the widest pipe, so that it loses no head to speak of."""
    pipes = (link for link in sketch.links if link.kind == "pipes")
    widest = max(pipes, key=lambda pipe: pipe.data["diameter"])
    data = widest.data | {"length": np.nan, "minor_loss": 0.0, "status": "OPEN"}
    return Link("pipes", None, np.array([source.place, junction.place]), data, [source, junction])
