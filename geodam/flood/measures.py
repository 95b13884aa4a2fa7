"""What a routed flood says of its own worth: its width in cells, and the water that is trapped or went upstream."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from geodam.flood.drainage import SIDES, Cells, drainage
from geodam.flood.solver import poured_by
from geodam.flood.valley import Routed, Valley

_SAMPLES, _DIRECTIONS, _WIDEST_CELLS = 800, 8, 150
_NEAREST_SAMPLES, _MOST_POINTS = 9, 200_000
_FILM_M, _WALL_M = 1e-3, 1e5


def widths(routed: Routed) -> tuple[np.ndarray, np.ndarray]:
    """Points spread over the flood as its flow is, and the shortest line across it through each, in metres."""
    found, domain, (rows, columns) = routed.found, routed.domain, routed.wet_cells
    flow = np.cumsum(found.max_dv[routed.wet] + 1e-9, dtype=float)
    if not len(flow):
        return np.zeros((0, 2)), np.zeros(0)
    picked = np.searchsorted(flow, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * flow[-1])
    points = domain.centres(rows[picked], columns[picked])
    turns, step = np.arange(2 * _DIRECTIONS) * np.pi / _DIRECTIONS, min(domain.cell) / 2
    rays = step * np.column_stack([np.cos(turns), np.sin(turns)])
    lengths = np.full((_SAMPLES, len(rays)), step / 2)
    point, ray = np.indices(lengths.shape).reshape(2, -1)
    for count in range(1, _WIDEST_CELLS + 1):
        is_wet = found.places.at(
            routed.wet, *domain.cells(points[point] + (count - 1e-3) * rays[ray]), False
        )
        point, ray = point[is_wet], ray[is_wet]
        if not len(point):
            break
        lengths[point, ray] += step
    return points, (lengths[:, :_DIRECTIONS] + lengths[:, _DIRECTIONS:]).min(axis=1)


def flooded_points(
    routed: Routed, places: np.ndarray, *, touching: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Flooded points in these shapes, after the shape that each is in.

    One too small to hold any takes the nearest: however far, or only if it is `touching` the flood.
    """
    centres = routed.domain.centres(*routed.wet_cells)
    thinning = 1 + len(centres) // _MOST_POINTS
    tree = shapely.STRtree(shapely.points(centres := centres[::thinning]))
    place, cell = tree.query(places, "intersects")
    rest = np.setdiff1d(np.arange(len(places)), place)
    reach = thinning * routed.domain.size if touching else None
    small, nearest = tree.query_nearest(places[rest], reach, all_matches=False)
    return np.append(place, rest[small]), centres[np.append(cell, nearest)]


def width_at(routed: Routed, places: np.ndarray | None = None) -> float:
    """The flood's median width, or its lower quartile beside those of these shapes that it reaches."""
    points, across = widths(routed)
    if not len(across):
        return np.nan
    if places is not None and len((found := flooded_points(routed, places, touching=True))[0]):
        beside = found[1][np.unique(found[0], return_index=True)[1]]
        nearest = KDTree(points).query(beside, _NEAREST_SAMPLES)[1]
        return float(np.quantile(np.median(across[nearest], axis=1), 0.25))
    return float(np.median(across))


def trapped(routed: Routed) -> tuple[float, np.ndarray]:
    """The share of the water that ends in closed hollows, below their sills, and the largest's place."""
    found, domain = routed.found, routed.domain
    rows, columns = found.places.cells(found.depth > _FILM_M)
    if not len(rows):
        return 0.0, np.zeros(2)
    steps = np.array([(0, 0), *SIDES, *np.negative(SIDES)])
    cells = Cells((rows + steps[:, :1]).ravel(), (columns + steps[:, 1:]).ravel())
    bed, depth, first = (
        found.places.at(values, cells.rows, cells.columns, 0)
        for values in (found.bed, found.depth, found.first_depth)
    )
    on_grid = (
        (cells.rows >= 0)
        & (cells.rows < domain.shape[0])
        & (cells.columns >= 0)
        & (cells.columns < domain.shape[1])
    )
    is_wall = np.isinf(bed) | (np.isnan(bed) & on_grid & (routed.problem.nodata == "wall"))
    bed = np.where(is_wall, _WALL_M, np.nan_to_num(bed, nan=np.nanmin(bed) - 1))
    spill = drainage(bed, cells.pairs(SIDES), depth <= _FILM_M).spill
    held = (np.minimum(depth, spill - bed) - first).clip(0)
    pond = np.unique(spill, return_inverse=True)[1]
    deepest = np.argmax(held * (pond == np.argmax(np.bincount(pond, held))))
    share = held.sum() * domain.size**2 / routed.released
    return float(share), domain.centres(cells.rows[deepest], cells.columns[deepest])


def upstream_share(valley: Valley, routed: Routed) -> float:
    """The most of the water that was behind the dam's line at once, or had left the terrain there."""
    course, inlet, found = valley.course, routed.problem.inlet, routed.found
    if course is None or inlet is None or (course.site.doubt and not valley.finds_way):
        return np.nan
    if found.stood > 0.01 * found.poured:  # that may pass the line too
        return np.nan
    behind = inlet.shares @ (
        course.distance_of(routed.domain.centres(inlet.rows, inlet.columns)) < 0
    )
    held = behind * poured_by(valley.flow, found.seconds) - found.passed[:, len(valley.own_lines)]
    return float(np.clip(held.max() / routed.released, 0, 1))
