"""The worst value among the cells that shapes touch."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely
from rasterio import features
from rasterio.windows import Window

from geodam.io.rasters import Grid, Raster
from geodam.overlay.ground import reprojected


def in_cells(layer: gpd.GeoDataFrame, grid: Grid) -> np.ndarray:
    """Its shapes, in columns and rows."""
    shapes = reprojected(np.array(layer.geometry.values, dtype=object), layer.crs, grid.crs)
    return shapely.transform(
        shapes, lambda xy: np.column_stack(grid.to_cells(xy[:, 0], xy[:, 1], grid.crs))
    )


def are_on(grid: Grid, shapes: np.ndarray) -> np.ndarray:
    found = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    found[found] = shapely.intersects(shapes[found], shapely.box(0, 0, grid.width, grid.height))
    return found


def worst_touched(raster: Raster, given: np.ndarray | Sequence, worst: np.ufunc) -> float:
    """Of shapes `in_cells`, all together. NaN if no cell that they touch is known."""
    grid, shapes = raster.grid, np.array(given, dtype=object)
    if not len(shapes := shapes[are_on(grid, shapes)]):
        return np.nan
    corners = np.floor(shapely.total_bounds(shapes)).reshape(2, 2)
    (left, top), (right, bottom) = corners.clip(0, [grid.width - 1, grid.height - 1]).astype(int)
    with raster.reader() as read:
        values = read(Window(left, top, right - left + 1, bottom - top + 1))
    shapes = shapely.transform(shapes, lambda xy: xy - [left, top])
    touched = features.rasterize(shapes, values.shape, all_touched=True, dtype="uint8") > 0
    return float(worst.reduce(values[touched], initial=np.nan))
