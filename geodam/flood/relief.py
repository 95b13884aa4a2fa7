"""The shaded relief around a flood, which its maps are drawn on."""

import math
from dataclasses import replace

import numpy as np
import shapely
from rasterio.windows import Window

from geodam.flood.terrain import Domain
from geodam.io.mosaics import Patched
from geodam.io.rasters import Raster

_MOST_PIXELS, _LEAST_MARGIN_M = 2400, 2500
_TO_SUN = np.array([-0.5, 0.5, math.sqrt(0.5)])  # east, north and up
_STEEP, _MOST_EXAGGERATION = 0.5, 8


def hillshade(domain: Domain, flood: shapely.Geometry) -> Raster:
    """From 0 to 255, lit from the north-west. Gentle ground is exaggerated until it shows."""
    low, high = np.reshape(flood.bounds, (2, 2))
    margin = max(0.15 * (high - low).max(), _LEAST_MARGIN_M)
    extent = np.multiply((domain.window.width, domain.window.height), domain.dem_cell)
    low, high = (low - margin).clip(0), np.minimum(high + margin, extent)
    joined = math.ceil(((high - low) / domain.dem_cell).max() / _MOST_PIXELS)
    coarse = replace(domain, scale=(joined, joined))
    (top, bottom), (left, right) = (
        np.minimum(cells, size - 1).tolist()
        for cells, size in zip(coarse.cells(np.array([low, high])), coarse.shape, strict=True)
    )
    window = Window(left, top, right - left + 1, bottom - top + 1)
    dem = domain.dem.original if isinstance(domain.dem, Patched) else domain.dem
    # Unchecked: a fault of the DEM far from the flood must not stop the study.
    ground = coarse.means(dem, window, lambda z: np.where(np.abs(z) < 30_000, z, np.nan))
    padded = np.pad(ground * domain.to_m, 1, "edge")
    by_column = (padded[1:-1, 2:] - padded[1:-1, :-2]) / (2 * coarse.cell[0])
    by_row = (padded[2:, 1:-1] - padded[:-2, 1:-1]) / (2 * coarse.cell[1])
    grid = coarse.grid.part(window)
    a, b, _, d, e, _ = grid.transform[:6]
    east = np.nan_to_num(by_column * a / math.hypot(a, d) + by_row * b / math.hypot(b, e))
    north = np.nan_to_num(by_column * d / math.hypot(a, d) + by_row * e / math.hypot(b, e))
    slope = np.hypot(east, north)
    more = np.clip(_STEEP / max(np.percentile(slope, 95), 1e-9), 1, _MOST_EXAGGERATION)
    light = (_TO_SUN[2] - more * (east * _TO_SUN[0] + north * _TO_SUN[1])) / np.hypot(
        1, more * slope
    )
    shade = np.where(np.isnan(ground), np.nan, np.round(255 * light.clip(0, 1)))
    return Raster(shade, grid.transform, grid.crs)
