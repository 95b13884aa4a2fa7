"""A scene as the data of the page's own map. explorer.js draws it with Leaflet."""

import base64
import io
import json
import math
import zlib
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from PIL import Image
from rasterio.windows import Window

from geodam.io.crs import metres_per_unit, transformer
from geodam.overlay.ground import single_parts
from geodam.report.lettering import anchor_of, name_of
from geodam.report.scene import WATER_OPACITY, Cells, Features, Scene, extent_of, raster_bounds
from geodam.report.sheet import relief_greys
from geodam.report.warping import warped
from geodam.translation import language, translated, with_marks

_MOST_CELLS, _MOST_RELIEF_PIXELS, _FINEST_M = 16_000_000, 1600, 0.5
_LARGEST_CODE, _DRY_MARGIN = 65_000, 0.25
_WORDS_BYTES = 2000
_LEAFLET = "xstatic/pkg/leaflet/data/leaflet"


def leaflet(suffix: str) -> str:
    file = distribution("XStatic-Leaflet").locate_file(_LEAFLET + suffix)
    return Path(str(file)).read_text(encoding="utf-8").partition("//# sourceMappingURL")[0]


def explorer_data(scene: Scene, most_bytes: int) -> str:
    """JSON, deflated and in base64, so that nothing in it can pass for markup. Places are in metres."""
    origin, unit_m = np.array(scene.bounds[:2]), metres_per_unit(scene.crs)
    layers = [
        _fitted(layer, scene) for layer in scene.layers if getattr(layer, "only_on", "") != "paper"
    ]
    layers = [next(versions) | {"more": versions} for versions in layers]
    sizes = [len(_packed(_sent(layer))) for layer in layers]
    relief = _relief(scene)
    while sum(sizes) + len(relief.get("picture", "")) + _WORDS_BYTES > most_bytes and any(sizes):
        largest = int(np.argmax(sizes))
        layers[largest] |= next(layers[largest]["more"])
        sizes[largest] = len(_packed(_sent(layers[largest])))
        if not layers[largest].get("can_shrink", True):
            sizes[largest] = 0
    thousands, decimal = with_marks(language(), ",|.").split("|")
    words = {
        "dry": translated("Dry"),
        "unknown": translated("Not modelled"),
        "relief": translated("Hillshade"),
        "here": translated("At this point"),
        "zoomIn": translated("Zoom in"),
        "zoomOut": translated("Zoom out"),
        "outside": translated("No result here"),
        "thousands": thousands,
        "decimal": decimal,
    }
    size = (np.array(scene.bounds[2:]) - origin) * unit_m
    grid = {"origin": origin.tolist(), "unit": unit_m, "size": size.tolist()}
    sent = list(map(_sent, layers))
    return _packed(
        grid | {"relief": relief, "layers": sent, "words": words, "opacity": WATER_OPACITY}
    )


def _sent(layer: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in layer.items() if key not in ("more", "can_shrink")}


def _packed(data: dict[str, Any] | bytes) -> str:
    raw = data if isinstance(data, bytes) else json.dumps(data, separators=(",", ":")).encode()
    return base64.b64encode(zlib.compress(raw, 6)).decode()


def _in_metres(points: np.ndarray, scene: Scene) -> np.ndarray:
    return (points - scene.bounds[:2]) * metres_per_unit(scene.crs)


def _relief(scene: Scene) -> dict[str, Any]:
    if scene.hillshade is None:
        return {}
    west, south, east, north = bounds = raster_bounds(scene.hillshade, scene.crs)
    with rasterio.open(scene.hillshade) as dataset:
        size = max(east - west, north - south) / min(2 * max(dataset.shape), _MOST_RELIEF_PIXELS)
    shape = max(round((north - south) / size), 1), max(round((east - west) / size), 1)
    greys = relief_greys(warped(scene.hillshade, scene.crs, bounds, shape, "bilinear", "bilinear"))
    Image.fromarray(greys).save(stream := io.BytesIO(), "JPEG", quality=70)
    corners = _in_metres(np.reshape(bounds, (2, 2)), scene)
    return {"picture": base64.b64encode(stream.getvalue()).decode(), "corners": corners.tolist()}


def _fitted(layer: Features | Cells, scene: Scene) -> Any:
    """Ever smaller versions of it. One that loses detail says so."""
    common = {"title": translated(layer.title), "isShown": layer.is_shown}
    versions = _of_cells(layer, scene) if isinstance(layer, Cells) else _of_features(layer, scene)
    return (common | version for version in versions)


def _of_cells(cells: Cells, scene: Scene) -> Any:
    """The raster's own cells, so that a click gives the value in the file."""
    with rasterio.open(cells.file) as dataset:
        extent, inverse = extent_of(cells, _DRY_MARGIN), ~dataset.transform
        corners = shapely.get_coordinates(extent.iloc[0])
        places = np.round(_applied(inverse, corners)).astype(int)
        (left, top), (right, bottom) = places.min(axis=0), places.max(axis=0)
        joined = math.ceil(math.sqrt((right - left) * (bottom - top) / _MOST_CELLS))
        values = _pooled(dataset, Window(left, top, right - left, bottom - top), joined, cells)
    # The page knows no projections: a cubic takes its metres to the raster's columns and rows.
    low, high = np.reshape(extent.to_crs(scene.crs).total_bounds, (2, 2))
    steps = np.linspace(0, 1, 12)
    u, v = (side.ravel() for side in np.meshgrid(steps, steps))
    x, y = transformer(scene.crs, extent.crs).transform(
        *(low + np.column_stack([u, v]) * (high - low)).T
    )
    if extent.crs.is_geographic:  # longitudes may run to 360
        x += 360 * np.round((corners[0, 0] - x) / 360)
    terms = np.column_stack([u**i * v**j for i in range(4) for j in range(4 - i)])
    cubic = np.linalg.lstsq(
        terms, _applied(inverse, np.column_stack([x, y])) - (left, top), rcond=None
    )[0]
    cell_m = math.sqrt(extent.to_crs(scene.crs).area.iloc[0] / (right - left) / (bottom - top))
    while True:
        step = 1 if cells.is_coded else 0.1 if cells.least_is_worst else 0.01
        step *= max(math.ceil(np.nanmax(values, initial=0) / step / _LARGEST_CODE), 1)
        # Towards the worse, so that a film of water is not dry.
        steps = (
            np.floor(values / step + 1e-3)
            if cells.least_is_worst
            else np.ceil(values / step - 1e-3)
        )
        codes = np.nan_to_num(steps.clip(0) + 1).astype("<u2").ravel()
        size_m = joined * cell_m * metres_per_unit(scene.crs)
        yield {
            "cells": _packed(
                np.diff(codes, prepend=np.uint16(0)).view(np.uint8).reshape(-1, 2).T.tobytes()
            ),
            "shape": values.shape,
            "step": step,
            "box": _in_metres(np.array([low, high]), scene).tolist(),
            "cubic": (cubic.T / joined).tolist(),
            "classes": [
                (min(limit, 1e9), translated(label), colour)
                for limit, label, colour in cells.classes
            ],
            "isCoded": cells.is_coded,
            "note": translated("The worst within {size:,.0f} m.", size=size_m) * (joined > 1),
            "can_shrink": values.size > 1,
        }
        values, joined = _worst_of_blocks(values, 2, cells), 2 * joined


def _applied(transform: Any, points: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f = transform[:6]
    return points @ np.array([[a, d], [b, e]]) + (c, f)


def _pooled(dataset: Any, window: Window, joined: int, cells: Cells) -> np.ndarray:
    strips, rows = [], joined * 256
    for top in range(0, window.height, rows):
        strip = Window(
            window.col_off, window.row_off + top, window.width, min(rows, window.height - top)
        )
        values = dataset.read(1, window=strip, masked=True).astype(np.float32).filled(np.nan)
        strips.append(
            _worst_of_blocks(np.nan_to_num(values) if cells.is_coded else values, joined, cells)
        )
    return np.vstack(strips)


def _worst_of_blocks(values: np.ndarray, size: int, cells: Cells) -> np.ndarray:
    worst = np.fmin if cells.least_is_worst else np.fmax
    for axis in (0, 1) * (size > 1):
        values = worst.reduceat(values, np.arange(0, values.shape[axis], size), axis)
    return values


def _of_features(layer: Features, scene: Scene) -> Any:
    shapes = layer.shapes.to_crs(scene.crs).to_numpy()
    shapes = shapely.transform(shapes, lambda points: _in_metres(points, scene))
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
        "can_shrink": False,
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
