"""Open the false dams and pits along a valley with the least change, and keep its real hollows."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from rasterio.windows import Window
from scipy import ndimage
from scipy.spatial import KDTree

from geodam.flood.course import Course
from geodam.flood.drainage import SIDES_AND_CORNERS, Cells, cheapest, way_to
from geodam.flood.terrain import Domain, at_cells

# A DEM errs upward in a valley, by trees, bridges and walls, so a metre of fill counts for five of cut.
_FILL_WEIGHT = 5
_LEAST_ERROR_M, _BRIDGE_M = 1.0, 50.0
_HOLLOW_CELLS = 4
_WIDTH_PER_DEPTH = 10
_COST_OF_LENGTH_M = 0.3

Reader = Callable[[Window], np.ndarray]


@dataclass(frozen=True)
class Opening:
    """Along the valley's lowest line, on the cells of one domain."""

    domain: Domain
    points: np.ndarray
    ground: np.ndarray
    floor: np.ndarray
    """It never rises, but out of a real hollow."""
    width: float
    corners: np.ndarray
    """The row, column and level of each cell that joins two which touch only by a corner."""

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def _changes(self) -> tuple[np.ndarray, np.ndarray]:
        """A little longer than on the line, for an embankment that crosses it askew."""
        span = 1 + 2 * int(self.width / 2 / self.domain.size)
        cut = (self.ground - self.floor).clip(0)
        return ndimage.maximum_filter1d(cut, span), (self.floor - self.ground).clip(0)

    def apply(self, bed: np.ndarray, window: Window) -> None:
        rows, columns = np.indices(bed.shape)
        centres = self.domain.centres(rows + window.row_off, columns + window.col_off)
        distance, nearest = self._tree.query(centres, distance_upper_bound=self.width)
        near = np.isfinite(distance)
        distance, nearest, ground = distance[near], nearest[near], bed[near]
        cut, fill = (change[nearest] for change in self._changes)
        # The section sinks whole, and so keeps its shape. A slight cut is also a narrow one.
        width = np.minimum(self.width, _WIDTH_PER_DEPTH * np.maximum(cut, fill) + 1e-9)
        share = (2 - 2 * distance / width).clip(0, 1)
        bed[near] = np.clip(self.floor[nearest], ground - share * cut, ground + share * fill)
        row, column = (self.corners[:, :2] - (window.row_off, window.col_off)).astype(int).T
        inside = (row >= 0) & (row < bed.shape[0]) & (column >= 0) & (column < bed.shape[1])
        np.minimum.at(bed, (row[inside], column[inside]), self.corners[inside, 2])


def open_valley(
    course: Course, domain: Domain, read: Reader, relief: np.ndarray, peak: float
) -> Opening | None:
    """`relief` is that around each of the course's cells."""
    cells, bed = _lowest_line(course, domain, read)
    if len(bed) < 2:
        return None
    points = domain.centres(*cells.T)
    error = _LEAST_ERROR_M + relief[KDTree(course.cells).query(points)[1]]
    floor = _falling(bed, error, _HOLLOW_CELLS * course.size / domain.size)
    # Water crosses only the sides of cells.
    steps = np.flatnonzero(np.abs(np.diff(cells, axis=0)).sum(axis=1) == 2)
    options = np.array(
        [[cells[steps, 0], cells[steps + 1, 1]], [cells[steps + 1, 0], cells[steps, 1]]]
    )
    levels = np.array([np.nan_to_num(at_cells(read, *option), nan=np.inf) for option in options])
    corners = np.where(levels[0] <= levels[1], *options).T
    level = np.maximum(floor[steps], floor[steps + 1])
    width = 0.7 * max(domain.dem_size, domain.size, np.sqrt(peak))
    return Opening(domain, points, bed, floor, width, np.column_stack([corners, level]))


def relief_along(course: Course, domain: Domain, read: Reader) -> np.ndarray:
    """A gorge or a culvert too narrow for the DEM may hide as much as the ground varies around it."""
    radius = max(2, round(_BRIDGE_M / domain.size))
    down, east = np.indices((2 * radius + 1,) * 2).reshape(2, -1) - radius
    rows, columns = domain.cells(course.cells)
    ground = at_cells(read, (rows[:, None] + down).ravel(), (columns[:, None] + east).ravel())
    ground = np.where(np.isfinite(ground), ground, np.nan).reshape(len(rows), -1)
    return np.nan_to_num(np.fmax.reduce(ground, axis=1) - np.fmin.reduce(ground, axis=1))


def _lowest_line(course: Course, domain: Domain, read: Reader) -> tuple[np.ndarray, np.ndarray]:
    """The course again, on these cells: their rows and columns, and the bed."""
    reach = np.ceil(1.5 * max(course.size, domain.size) / np.array(domain.cell)).astype(int)
    down, east = np.mgrid[-reach[1] : reach[1] + 1, -reach[0] : reach[0] + 1].reshape(2, -1)
    rows, columns = domain.cells(course.cells)
    near = Cells((rows[:, None] + down).ravel(), (columns[:, None] + east).ravel())
    bed = at_cells(read, near.rows, near.columns)
    if not (known := np.isfinite(bed)).any():
        return np.zeros((0, 2), int), bed[:0]
    near, bed = Cells(near.rows[known], near.columns[known]), bed[known]
    points = domain.centres(near.rows, near.columns)
    station = KDTree(course.cells).query(points)[1]
    lowest = np.full(len(course.cells), np.inf)
    np.minimum.at(lowest, station, bed)
    above = bed - ndimage.minimum_filter1d(lowest, 3)[station]
    start = int(np.argmin(np.hypot(*(points - course.cells[0]).T)))
    costs, before = cheapest(
        points, near.pairs(SIDES_AND_CORNERS), _COST_OF_LENGTH_M + above, start
    )
    last = np.flatnonzero(np.isfinite(costs) & (station == station[np.isfinite(costs)].max()))
    way = way_to(int(last[np.argmin(bed[last])]), before)
    return np.column_stack([near.rows[way], near.columns[way]]), bed[way]


def _falling(bed: np.ndarray, error: np.ndarray, shortest_hollow: float) -> np.ndarray:
    """The nearest profile that never rises. A hollow whose sill is beyond the DEM's error stays."""
    floor, first, here = bed.copy(), 0, 0
    while here < len(bed) - 1:
        if bed[here + 1] <= bed[here]:
            here += 1
            continue
        lower = np.append(bed[here + 1 :] < bed[here], True)
        rise = bed[here : here + 1 + np.argmax(lower)] - bed[here]
        # A hollow that is mostly a canyon leaves by a slot as deep, which the DEM may miss whole.
        shore = first + int(np.argmax(bed[first : here + 1] < bed[here] + rise.max() / 2))
        own = error[here : here + len(rise)]
        own = np.where(
            own > 2 * _LEAST_ERROR_M, np.maximum(own, np.median(error[shore : here + 1])), own
        )
        if (rise <= own).all():
            here += len(rise)
            continue
        # The ground that is surest to be that high sets the hollow's level, and the rest is cut to it.
        sill = here + int(np.argmax(rise - own))
        deep = np.flatnonzero(bed[first:sill] < (bed[here] + bed[sill]) / 2) + first
        if len(deep) < shortest_hollow:  # a spike, which the fit will fill
            here += 1
            continue
        shore = first + int(np.argmax(bed[first:sill] < bed[sill]))
        floor[first:shore] = _nearest_falling(bed[first:shore])
        floor[shore : here + 1] = _nearest_falling(bed[shore : here + 1])
        floor[here + 1 : sill] = np.minimum(bed[here + 1 : sill], bed[sill])
        first = here = sill
    floor[first:] = _nearest_falling(bed[first:])
    return floor


def _nearest_falling(levels: np.ndarray) -> np.ndarray:
    """Isotonic regression in absolute values, by Rote's heap of the cost's break points."""
    breaks: list[float] = []
    best = []
    for level in levels.tolist():
        for _ in range(_FILL_WEIGHT + 1):
            heapq.heappush(breaks, level)
        heapq.heappop(breaks)
        best.append(breaks[0])
    return np.maximum.accumulate(best[::-1])[::-1]
