"""A flood over its terrain, small enough to draw."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from rasterio.windows import Window

from geodam.flood.valley import Routed, Valley

_PIXELS = 700


@dataclass(frozen=True)
class Sketch:
    """In kilometres east and north of the dam."""

    ground: np.ndarray
    depth: np.ndarray
    extent: tuple[float, float, float, float]
    """The left, right, bottom and top of both."""
    valley: np.ndarray
    dam: np.ndarray
    point: np.ndarray
    sections: dict[float, np.ndarray]
    """Where each crosses the valley, by its distance."""


def sketch_of(valley: Valley, routed: Routed, line: shapely.LineString, km: np.ndarray) -> Sketch:
    course, source, domain = valley.course, valley.opened.source, routed.domain
    assert course is not None and source is not None
    wet, crest = domain.centres(*routed.wet_cells), course.site.crest
    shown = np.vstack([wet, shapely.get_coordinates([source, course.site.axis])])
    margin = 0.06 * np.ptp(shown, axis=0).max() + 8 * course.size
    first = (shown.min(axis=0) - margin).clip(0)
    last = np.minimum(shown.max(axis=0) + margin, np.multiply(domain.shape[::-1], domain.cell))
    joined = int(np.ceil((last - first).max() / _PIXELS / domain.size))
    coarse = replace(domain, scale=(domain.scale[0] * joined, domain.scale[1] * joined))
    (top, bottom), (left, right) = coarse.cells(np.array([first, last - 1e-3]))
    ground = coarse.bed(Window(int(left), int(top), int(right - left) + 1, int(bottom - top) + 1))
    depth, (rows, columns) = np.zeros(ground.shape), coarse.cells(wet)
    np.maximum.at(depth, (rows - top, columns - left), routed.found.max_depth[routed.wet])
    scale = np.sign([domain.grid.transform.a or 1, domain.grid.transform.e or -1]) / 1000

    def drawn(shape: shapely.Geometry) -> np.ndarray:
        return (shapely.get_coordinates(shape) - crest) * scale

    (west, north), (east, south) = (
        np.array([[left, top], [right + 1, bottom + 1]]) * coarse.cell - crest
    ) * scale
    sections = {float(one): drawn(course.line.interpolate(1000 * one))[0] for one in km}
    return Sketch(
        ground,
        depth,
        (west, east, south, north),
        drawn(line),
        drawn(course.site.axis),
        drawn(source.centroid)[0],
        sections,
    )
