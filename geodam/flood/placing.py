"""Put the source and the user's sections on the grid."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

from geodam.errors import InputError
from geodam.flood.solver import Faces
from geodam.io.fields import source_of
from geodam.io.layers import usable_shapes
from geodam.io.rasters import Grid
from geodam.overlay.ground import reprojected, single_parts

_WEIR = 1.7


def in_cells(layer: gpd.GeoDataFrame, grid: Grid, *kinds: str) -> np.ndarray:
    """The layer's shapes, in columns and rows."""
    shapes = reprojected(usable_shapes(layer, *kinds), layer.crs, grid.crs)
    return shapely.transform(shapes, lambda x, y: grid.to_cells(x, y, grid.crs), interleaved=False)


def source_shares(
    source: gpd.GeoDataFrame,
    grid: Grid,
    bed: np.ndarray,
    cell: tuple[float, float],
    peak: float,
    width: float | None,
) -> np.ndarray:
    """Each cell's share of the inflow: the cells at the source that its peak would cover."""
    shapes = in_cells(source, grid, "point", "line")
    points, lines = (single_parts(shapes, dimension)[0] for dimension in (0, 1))
    if len(points) + len(shapes[shapely.get_dimensions(shapes) == 1]) != 1:
        raise InputError(
            "{source} must hold one point or one line. Select one.",
            source=source_of(source, "--source"),
        )
    if len(points):
        width = width or np.sqrt(peak)
        weights, centre = _disc(points[0], bed, cell, width / 2)
    else:
        weights = _along(lines, bed.shape)
        width = shapely.length(shapely.transform(lines, lambda xy: xy * cell)).sum()
    weights[np.isnan(bed)] = 0
    if not weights.any():
        raise InputError(
            "{source} is not on the terrain, which covers {grid}, or is on its nodata.",
            source=source_of(source, "--source"),
            grid=grid,
        )
    floor = bed[centre] if len(points) else bed[weights > 0].min()
    weights[bed > floor + (peak / (_WEIR * width)) ** (2 / 3)] = 0
    if len(points):  # not across a ridge or the dam itself
        patches = ndimage.label(weights > 0)[0]
        weights[patches != patches[centre]] = 0
    return weights / weights.sum()


def _disc(
    point: shapely.Point, bed: np.ndarray, cell: tuple[float, float], radius: float
) -> tuple[np.ndarray, tuple[int, int]]:
    if not (0 <= point.x < bed.shape[1] and 0 <= point.y < bed.shape[0]):
        return np.zeros(bed.shape), (0, 0)
    centre = int(point.y), int(point.x)
    rows, columns = np.ogrid[: bed.shape[0], : bed.shape[1]]
    near = np.hypot((columns - centre[1]) * cell[0], (rows - centre[0]) * cell[1]) <= radius
    return near * float(np.isfinite(bed[centre])), centre


def _along(lines: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The length of line in each cell."""
    lengths = np.zeros(shape)
    inside = shapely.intersection(
        lines, shapely.box(-1e-6, -1e-6, shape[1] + 1e-6, shape[0] + 1e-6)
    )
    for line in single_parts(inside, 1)[0]:
        count = int(np.ceil(20 * line.length - 1e-3)) or 1
        spots = shapely.line_interpolate_point(
            line, (np.arange(count) + 0.5) / count, normalized=True
        )
        columns, rows = shapely.get_coordinates(spots).astype(int).T
        np.add.at(
            lengths,
            (rows.clip(0, shape[0] - 1), columns.clip(0, shape[1] - 1)),
            line.length / count,
        )
    return lengths


def one_way(line: shapely.Geometry | None) -> list[np.ndarray]:
    """The points of each part, all drawn in one direction so that their flows add up."""
    merged = single_parts(np.array([shapely.line_merge(line)]), 1)[0]
    parts = [shapely.get_coordinates(part) for part in merged]
    spans = [part[-1] - part[0] for part in parts]
    return [
        part[::-1] if span @ spans[0] < 0 else part for part, span in zip(parts, spans, strict=True)
    ]


def section_faces(line: shapely.Geometry | None, shape: tuple[int, ...]) -> Faces:
    """Wherever the line passes between two cells' centres, so that no water slips by it."""
    found = [np.zeros((4, 0))]
    for part in one_way(line):
        points = part - 0.5 + [1.3e-7, 0.7e-7]  # the nudge keeps it off the centres themselves
        for start, end in pairwise(points):
            for south, (along, across) in enumerate(((1, 0), (0, 1))):
                low, high = np.clip(sorted((start[along], end[along])), -0.5, shape[south] - 0.5)
                crossed = np.arange(np.ceil(low), high)
                share = (crossed - start[along]) / (end[along] - start[along] or 1)
                before = np.floor(start[across] + share * (end[across] - start[across]))
                sign = np.sign(end[along] - start[along]) * (-1 if south else 1)
                rows, columns = (before, crossed) if south else (crossed, before)
                faces = np.array([rows, columns, 0 * rows + south, 0 * rows + sign])
                found.append(faces[:, (before >= -1) & (before < shape[1 - south])])
    return Faces(*np.hstack(found).astype(int))
