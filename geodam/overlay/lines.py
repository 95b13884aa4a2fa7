"""Lines cut at every cell edge that they cross, and lines across zones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geodam.io.crs import metres_per_unit
from geodam.io.rasters import Raster
from geodam.overlay.ground import densified, reprojected, single_parts, steps_m
from geodam.overlay.surfaces import Surface
from geodam.progress import Progress, silent

PIECES_AT_ONCE = 1_000_000
# A line that enters a zone by less than this only touches it.
_TOUCH_M = 0.01
# A line drawn as a single point still takes the value of its cell.
_LEAST_WEIGHT_M = 1e-9


@dataclass(frozen=True)
class Pieces:
    """Stretches of line, each within one cell of every raster and one face of every surface."""

    line: np.ndarray
    length_m: np.ndarray
    values: list[np.ndarray]


class Segments:
    """The straight stretches of some lines, with their ground lengths."""

    def __init__(self, lines: np.ndarray, crs: CRS) -> None:
        parts, owner = single_parts(lines, 1)
        self.points, part = shapely.get_coordinates(densified(parts, crs), return_index=True)
        self.starts = np.flatnonzero(part[:-1] == part[1:])
        self.line = owner[part[self.starts]]
        self.length_m = steps_m(self.points, self.starts, crs)
        self.crs, self.line_count = crs, len(lines)

    def line_lengths_m(self) -> np.ndarray:
        """NaN for a line with no geometry."""
        lengths = np.bincount(self.line, self.length_m, self.line_count)
        return np.where(np.bincount(self.line, minlength=self.line_count) > 0, lengths, np.nan)

    def across(
        self, maps: Sequence[Raster | Surface], progress: Progress = silent
    ) -> Iterator[Pieces]:
        """Cut at the edges of all the maps, which may each have their own grid and CRS."""
        axes = {n: self._axes(one) for n, one in enumerate(maps) if isinstance(one, Raster)}
        surfaces = {n: one for n, one in enumerate(maps) if isinstance(one, Surface)}
        ends = np.column_stack([self.starts, self.starts + 1])
        placed = {n: one.placed(self.points, self.crs)[ends] for n, one in surfaces.items()}
        longest_m = min((one.longest_piece_m for one in surfaces.values()), default=np.inf)
        even = _Axis.evenly(np.ceil(self.length_m / longest_m))
        cutting = [axis for pair in axes.values() for axis in pair] + [even] * bool(surfaces)
        # Going down the rows, each batch reads its own band of the raster.
        order = np.argsort(cutting[1].start if axes else self.starts, kind="stable")
        pieces = np.cumsum((1 + sum(axis.crossings for axis in cutting))[order])  # type: ignore[index]
        batches = np.split(order, np.flatnonzero(np.diff(pieces // PIECES_AT_ONCE)) + 1)
        for done, batch in enumerate(batches, 1):
            cuts = [axis.only(batch).cuts() for axis in cutting]
            cuts += [one.crossings(placed[n][batch]) for n, one in surfaces.items()]
            local, begin, end = _cut(len(batch), cuts)
            segment, middle = batch[local], (begin + end) / 2
            values = []
            for n, one in enumerate(maps):
                if isinstance(one, Raster):
                    values.append(one.sample(*(axis.at(segment, middle) for axis in axes[n])))
                else:
                    first, last = placed[n][segment, 0], placed[n][segment, 1]
                    values.append(one.sample(first + middle[:, None] * (last - first)))
            weight_m = np.maximum(self.length_m[segment], _LEAST_WEIGHT_M)
            yield Pieces(self.line[segment], (end - begin) * weight_m, values)
            progress(done / len(batches))

    def _axes(self, raster: Raster) -> tuple["_Axis", "_Axis"]:
        grid = raster.grid
        columns, rows = grid.to_cells(self.points[:, 0], self.points[:, 1], self.crs)
        return _Axis.of(columns, self.starts, grid.width), _Axis.of(rows, self.starts, grid.height)


@dataclass(frozen=True)
class _Axis:
    """Segments as they run along a grid's columns or rows."""

    start: np.ndarray
    change: np.ndarray
    first_edge: np.ndarray
    crossings: np.ndarray

    @classmethod
    def of(cls, position: np.ndarray, starts: np.ndarray, size: int) -> "_Axis":
        start, end = position[starts], position[starts + 1]
        unplaced = ~(np.isfinite(start) & np.isfinite(end))
        start[unplaced] = end[unplaced] = -1
        first = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
        last = np.minimum(np.ceil(np.maximum(start, end)) - 1, size)
        return cls(start, end - start, first, np.maximum(last - first + 1, 0).astype(np.int64))

    @classmethod
    def evenly(cls, parts: np.ndarray) -> "_Axis":
        crossings = np.maximum(parts - 1, 0).astype(np.int64)
        return cls(np.zeros(len(parts)), parts, np.ones(len(parts)), crossings)

    def only(self, segments: np.ndarray) -> "_Axis":
        return _Axis(*(values[segments] for values in vars(self).values()))

    def at(self, segment: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        return self.start[segment] + fraction * self.change[segment]

    def cuts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each crossing's segment, and the fraction of that segment at which it lies."""
        count = self.crossings
        segment = np.repeat(np.arange(len(count)), count)
        nth = np.arange(len(segment)) - np.repeat(np.cumsum(count) - count, count)
        edge = self.first_edge[segment] + nth
        return segment, (edge - self.start[segment]) / self.change[segment]


def _cut(
    count: int, cuts: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each piece's segment, and the fractions of that segment at which it begins and ends."""
    segment = np.concatenate([np.arange(count), *(segments for segments, _ in cuts)])
    begin = np.concatenate([np.zeros(count), *(fractions for _, fractions in cuts)])
    # One nearly sorted key is many times faster than two, and tells apart all but corners.
    order = np.argsort(2 * segment + begin, kind="stable")
    segment, begin = segment[order], begin[order]
    end = np.where(np.diff(segment, append=-1) == 0, np.roll(begin, -1), 1.0)
    real = end - begin > 1e-12  # a cell's corner is crossed twice
    return segment[real], begin[real], end[real]


def zones_crossed(
    lines: np.ndarray, crs: CRS, zones: np.ndarray, zones_crs: CRS
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of a line and a zone that it runs in, with the share of the line that lies there."""
    lines = reprojected(lines, crs, zones_crs)
    areas, zone = single_parts(zones, 2)
    shapely.prepare(areas)
    area, line = shapely.STRtree(lines).query(areas, predicate="intersects")
    share = np.ones(len(line))
    length = shapely.length(lines[line])
    crossing = ~shapely.covers(areas[area], lines[line]) & (length > 0)
    inside = shapely.length(shapely.intersection(areas[area[crossing]], lines[line[crossing]]))
    touch = np.minimum(_TOUCH_M / metres_per_unit(zones_crs), length[crossing] / 4)
    share[crossing] = np.where(inside > touch, inside / length[crossing], 0)
    runs = share > 0
    return line[runs], zone[area[runs]], share[runs]
