"""A layer's shapes and figures, for the page to draw and to query."""

from collections.abc import Iterator

import numpy as np
import shapely

from geodam.overlay.ground import single_parts
from geodam.report.explorer.packing import Sent, in_metres
from geodam.report.lettering import anchor_of, name_of
from geodam.report.scene import Features, Scene
from geodam.translation import translated

_FINEST_M = 0.5


def versions_of_features(layer: Features, scene: Scene) -> Iterator[Sent]:
    """Ever smaller ones."""
    shapes = layer.shapes.to_crs(scene.crs).to_numpy()
    shapes = shapely.transform(shapes, lambda points: in_metres(points, scene))
    common = {
        "looks": [vars(look) | {"label": translated(look.label)} for look in layer.looks],
        "names": [
            (name_of(name), *anchor_of(shape).round(1))
            for name, shape in zip(layer.names, shapes, strict=False)
        ],
        "codes": layer.each_code.tolist(),
        "facts": layer.facts,
        "note": "",
    }
    for tolerance_m in (_FINEST_M, 3, 12):
        simple = shapely.simplify(shapes, tolerance_m)
        yield common | {"dimension": layer.dimension, "shapes": _runs(simple, layer.dimension)}
    middles = shapely.point_on_surface(shapes)
    yield common | {
        "dimension": 0,
        "shapes": _runs(middles, 0),
        "note": translated("Drawn as points, to keep the page small."),
    }
    empty = {
        "names": [],
        "codes": [],
        "facts": {},
        "shapes": [],
        "dimension": 0,
    }
    yield (
        common | empty | {"note": translated("Too large for this page. Open the results in a GIS.")}
    )


def _runs(shapes: np.ndarray, dimension: int) -> list[list[list[int]]]:
    """By shape, each ring, line or point as x and y in half metres, from the vertex before."""
    parts, owner = single_parts(shapes, dimension)
    order = np.argsort(owner, kind="stable")  # the page adds up the steps shape by shape
    parts, owner = parts[order], owner[order]
    if dimension == 2:
        parts, part = shapely.get_rings(parts, return_index=True)
        owner = owner[part]
    points, run = shapely.get_coordinates(parts, return_index=True)
    steps = np.diff(np.round(points / _FINEST_M).astype(int), axis=0, prepend=[[0, 0]])
    found: list[list[list[int]]] = [[] for _ in shapes]
    for shape, piece in zip(owner, np.split(steps, np.flatnonzero(np.diff(run)) + 1), strict=False):
        found[shape].append(piece.ravel().tolist())
    return found
