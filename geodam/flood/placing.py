"""Put the source and the sections on the grid."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import shapely
from rasterio.windows import Window
from scipy import ndimage

from geodam.flood.edges import Inlet
from geodam.flood.solver import Faces
from geodam.flood.terrain import Domain, at_cells
from geodam.overlay.ground import single_parts

_WEIR = 1.7


def inlet_at(
    source: shapely.Geometry,
    domain: Domain,
    read: Callable[[Window], np.ndarray],
    peak: float,
    width: float | None,
) -> Inlet | None:
    """The cells at the source that its peak would cover, if there are any."""
    if isinstance(source, shapely.Point):
        return _disc(np.array([source.x, source.y]), domain, read, peak, width or np.sqrt(peak))
    cells, lengths = _along(shapely.transform(source, lambda xy: xy / domain.cell), domain.shape)
    bed = at_cells(read, *cells.T)
    if not np.isfinite(bed).any():
        return None
    floor, head = np.nanmin(bed), _head(peak, source.length)
    low = bed <= floor + head
    return Inlet(cells[low, 0], cells[low, 1], lengths[low] / lengths[low].sum(), floor, head)


def _head(peak: float, width: float) -> float:
    return (peak / (_WEIR * width)) ** (2 / 3)


def _disc(
    point: np.ndarray,
    domain: Domain,
    read: Callable[[Window], np.ndarray],
    peak: float,
    width: float,
) -> Inlet | None:
    (row, column), radius = domain.cells(point), int(width / 2 / min(domain.cell))
    bed = read(Window(int(column) - radius, int(row) - radius, 2 * radius + 1, 2 * radius + 1))
    if not np.isfinite(floor := bed[radius, radius]):
        return None
    down, east = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    near = np.hypot(east * domain.cell[0], down * domain.cell[1]) <= width / 2
    patches = ndimage.label(near & (bed <= floor + _head(peak, width)))[0]
    rows, columns = np.nonzero(patches == patches[radius, radius])  # not across a ridge or the dam
    shares = np.full(len(rows), 1 / len(rows))
    return Inlet(rows + row - radius, columns + column - radius, shares, floor, _head(peak, width))


def _along(lines: shapely.Geometry, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns that it crosses, and its length in each."""
    cells, lengths = [np.zeros((0, 2), int)], [np.zeros(0)]
    inside = shapely.intersection(
        lines, shapely.box(-1e-6, -1e-6, shape[1] + 1e-6, shape[0] + 1e-6)
    )
    for line in single_parts(np.array([inside]), 1)[0]:
        count = int(np.ceil(20 * line.length - 1e-3)) or 1
        spots = shapely.line_interpolate_point(
            line, (np.arange(count) + 0.5) / count, normalized=True
        )
        cells.append(
            shapely.get_coordinates(spots).astype(int)[:, ::-1].clip(0, np.subtract(shape, 1))
        )
        lengths.append(np.full(count, line.length / count))
    distinct, which = np.unique(np.vstack(cells), axis=0, return_inverse=True)
    return distinct, np.bincount(which.ravel(), np.concatenate(lengths))


def one_way(line: shapely.Geometry | None) -> list[np.ndarray]:
    """The points of each part, all drawn in one direction so that their flows add up."""
    merged = single_parts(np.array([shapely.line_merge(line)]), 1)[0]
    parts = [shapely.get_coordinates(part) for part in merged]
    spans = [part[-1] - part[0] for part in parts]
    return [
        part[::-1] if span @ spans[0] < 0 else part for part, span in zip(parts, spans, strict=True)
    ]


def section_faces(parts: list[np.ndarray], domain: Domain) -> Faces:
    """Wherever a line passes between two cells' centres, so that no water slips by it."""
    found, shape = [np.zeros((4, 0))], domain.shape
    for part in parts:
        points = (
            part / domain.cell - 0.5 + [1.3e-7, 0.7e-7]
        )  # the nudge keeps it off the centres themselves
        for start, end in pairwise(points):
            if (np.floor(start) == np.floor(end)).all():
                continue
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
