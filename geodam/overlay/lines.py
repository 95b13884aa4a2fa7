"""Lines cut at every cell edge that they cross, and lines across zones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geodam.io.crs import metres_per_unit
from geodam.io.rasters import Raster
from geodam.overlay.ground import densified, reprojected, single_parts, steps_m
from geodam.progress import Progress, silent

PIECES_AT_ONCE = 1_000_000
# A line that enters a zone by less than this only touches it.
_TOUCH_M = 0.01
# A line drawn as a single point still takes the value of its cell.
_LEAST_WEIGHT_M = 1e-9


@dataclass(frozen=True)
class Pieces:
    """Stretches of line, each within one cell of every raster."""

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

    def across(self, rasters: Sequence[Raster], progress: Progress = silent) -> Iterator[Pieces]:
        """Cut at the cell edges of all the rasters, which may each have their own grid and CRS."""
        axes = []
        for raster in rasters:
            columns, rows = raster.grid.to_cells(self.points[:, 0], self.points[:, 1], self.crs)
            axes.append(_Axis.of(columns, self.starts, raster.grid.width))
            axes.append(_Axis.of(rows, self.starts, raster.grid.height))
        # Going down the rows, each batch reads its own band of the raster.
        order = np.argsort(axes[1].start, kind="stable")
        pieces = np.cumsum((1 + sum(axis.crossings for axis in axes))[order])  # type: ignore[index]
        batches = np.split(order, np.flatnonzero(np.diff(pieces // PIECES_AT_ONCE)) + 1)
        for done, batch in enumerate(batches, 1):
            local = [axis.only(batch) for axis in axes]
            segment, begin, end = _cut(local)
            middle = (begin + end) / 2
            at = [axis.start[segment] + middle * axis.change[segment] for axis in local]
            yield Pieces(
                self.line[batch][segment],
                (end - begin) * np.maximum(self.length_m[batch], _LEAST_WEIGHT_M)[segment],
                [raster.sample(at[2 * n], at[2 * n + 1]) for n, raster in enumerate(rasters)],
            )
            progress(done / len(batches))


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

    def only(self, segments: np.ndarray) -> "_Axis":
        return _Axis(*(values[segments] for values in vars(self).values()))


def _cut(axes: Sequence[_Axis]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each piece's segment, and the fractions of that segment at which it begins and ends."""
    every = np.arange(len(axes[0].start))
    segments, fractions = [every], [np.zeros(len(every))]
    for axis in axes:
        count = axis.crossings
        segment = np.repeat(every, count)
        nth = np.arange(len(segment)) - np.repeat(np.cumsum(count) - count, count)
        segments.append(segment)
        fractions.append(
            (axis.first_edge[segment] + nth - axis.start[segment]) / axis.change[segment]
        )
    segment, begin = np.concatenate(segments), np.concatenate(fractions)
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
