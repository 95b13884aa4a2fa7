"""The share of each polygon that lies in each class of a grid, by exact cell coverage."""

import numpy as np
import shapely
from pyproj import CRS
from rasterio.windows import Window

from geodam.io.crs import same_crs
from geodam.io.rasters import Grid
from geodam.overlay.coverage import cover_window
from geodam.overlay.ground import cell_area_m2, densified, single_parts

_NO_TIMING = np.empty((0, 0))

Tally = tuple[np.ndarray, np.ndarray, np.ndarray]


class Coverage:
    """Polygons on a grid. `tally` each window in any thread, `add` the tallies, then read it."""

    def __init__(self, shapes: np.ndarray, crs: CRS, grid: Grid, class_count: int) -> None:
        self._grid, self._class_count, self._shape_count = grid, class_count, len(shapes)
        parts, self._owner = single_parts(shapes, 2)
        if not same_crs(crs, grid.crs):
            parts = densified(parts, crs)
        self._parts = shapely.transform(
            parts, lambda x, y: _on_grid(grid, x, y, crs), interleaved=False
        )
        self._bounds = shapely.bounds(self._parts)
        self._outlines = _outlines(self._parts, self._bounds)
        self._row_area = cell_area_m2(grid, np.arange(grid.height) + 0.5)
        self._areas = np.zeros((len(parts), class_count + 1))
        self._least = np.full(len(parts), np.inf)

    def parts_in(self, window: Window) -> np.ndarray:
        west, north, east, south = self._bounds.T
        return np.flatnonzero(
            (east > window.col_off)
            & (west < window.col_off + window.width)
            & (south > window.row_off)
            & (north < window.row_off + window.height)
        )

    def tally(self, window: Window, classes: np.ndarray, timing: np.ndarray | None) -> Tally:
        parts = self.parts_in(window)
        areas, least = cover_window(
            parts,
            self._outlines,
            classes,
            _NO_TIMING if timing is None else timing.astype(float, copy=False),
            (int(window.col_off), int(window.row_off)),
            self._row_area[window.row_off : window.row_off + window.height],
            self._class_count,
        )
        return parts, areas, least

    def add(self, tally: Tally) -> None:
        parts, areas, least = tally
        self._areas[parts] += areas
        self._least[parts] = np.minimum(self._least[parts], least)

    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """Each shape's share in each class, and beyond the grid's edge. Together they make 1."""
        areas = np.zeros((self._shape_count, self._class_count))
        np.add.at(areas, self._owner, self._areas[:, :-1])
        beyond = np.bincount(self._owner, self._area_beyond_m2(), self._shape_count)
        total = areas.sum(axis=1) + beyond
        beyond[total == 0] = total[total == 0] = 1
        return areas / total[:, None], beyond / total

    def least(self) -> np.ndarray:
        """The least timing that each shape covers outside class 0; NaN if most of that has none."""
        least = np.full(self._shape_count, np.inf)
        np.minimum.at(least, self._owner, self._least)
        missing, covered = (
            np.bincount(self._owner, areas, self._shape_count)
            for areas in (self._areas[:, -1], self._areas[:, 1:-1].sum(axis=1))
        )
        return np.where(np.isfinite(least) & (missing <= covered / 2), least, np.nan)

    def _area_beyond_m2(self) -> np.ndarray:
        grid, slack = self._grid, 1e-7
        west, north, east, south = self._bounds.T
        over = np.maximum.reduce([-west, -north, east - grid.width, south - grid.height]) > slack
        rest = self._parts[over]
        straddles = self._areas[over].any(axis=1)
        extent = shapely.box(0, 0, grid.width, grid.height)
        rest[straddles] = shapely.difference(shapely.make_valid(rest[straddles]), extent)
        centre = shapely.bounds(shapely.centroid(rest))[:, 1]
        cell_m2 = np.nan_to_num(cell_area_m2(grid, centre), nan=self._row_area.mean())
        beyond = np.zeros(len(self._parts))
        beyond[over] = shapely.area(rest) * cell_m2
        return beyond


def _on_grid(grid: Grid, x: np.ndarray, y: np.ndarray, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
    """Points that the grid's CRS cannot hold are far beyond its edge."""
    columns, rows = grid.to_cells(x, y, crs)
    placed = np.isfinite(columns) & np.isfinite(rows)
    return np.where(placed, columns, -1e9), np.where(placed, rows, -1e9)


def _outlines(parts: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, ...]:
    """Polygons as the flat arrays that the compiled loop reads."""
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_shell = np.diff(part, prepend=-1) > 0
    return (
        np.ascontiguousarray(points[:, 0]),
        np.ascontiguousarray(points[:, 1]),
        np.searchsorted(ring, np.arange(len(rings) + 1)),
        np.where(shapely.is_ccw(rings) == is_shell, -1.0, 1.0),
        np.searchsorted(part, np.arange(len(parts) + 1)),
        bounds,
        shapely.area(parts),
    )
