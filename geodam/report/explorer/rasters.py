"""A raster, for the page to draw and to query."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.windows import Window

from geodam.io.crs import metres_per_unit, transformer
from geodam.report.explorer.packing import Sent, in_metres, packed
from geodam.report.scene import Cells, Scene, extent_of
from geodam.translation import translated

_MOST_CELLS, _LARGEST_CODE, _DRY_MARGIN = 6_000_000, 65_000, 0.1


def versions_of_cells(cells: Cells, scene: Scene) -> Iterator[Sent]:
    """The raster's own cells, so that a click gives the value in the file; then ever coarser ones."""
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
            "cells": packed(
                np.diff(codes, prepend=np.uint16(0)).view(np.uint8).reshape(-1, 2).T.tobytes()
            ),
            "shape": values.shape,
            "step": step,
            "box": in_metres(np.array([low, high]), scene).tolist(),
            "cubic": (cubic.T / joined).tolist(),
            "classes": [
                (min(limit, 1e9), translated(label), colour)
                for limit, label, colour in cells.classes
            ],
            "isCoded": cells.is_coded,
            "note": translated("The worst within {size:,.0f} m.", size=size_m) * (joined > 1),
        }
        if values.size == 1:
            return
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
