"""Tables of points, and the points that turn out to be the nodes of a grid."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS
from rasterio.transform import from_origin

from geodam.io.coordinates import with_geometry
from geodam.io.crs import transformer
from geodam.io.layers import located
from geodam.io.rasters import Raster

# Printed coordinates are rounded, so a node may be off by this share of the spacing.
_OFF_NODE = 0.02
_FEWEST_NODES, _FEWEST_NODES_WITH_GAPS = 6, 16


def as_points(table: pd.DataFrame, crs: Any, flag: str) -> gpd.GeoDataFrame | None:
    """None if it has no coordinates."""
    points = with_geometry(table, crs, flag, gaps=False)
    return None if points is None else located(points, crs, flag)


def as_cells(points: np.ndarray, values: np.ndarray, crs: CRS, also: CRS) -> Raster | None:
    """A raster with a cell around each point, if they are a grid's nodes.

    They may have been reprojected since, so degrees, UTM and the CRS `also` are tried as well.
    """
    longitude, latitude = transformer(crs, CRS(4326)).transform(*points[0])
    utm = (32601 if latitude > 0 else 32701) + int((longitude + 180) % 360 // 6)
    fits = [_cells(points, values, crs, other) for other in (crs, CRS(4326), also, CRS(utm))]
    found = [fit for fit in fits if fit is not None]
    return min(found, key=lambda fit: fit[0])[1] if found else None


def _cells(
    points: np.ndarray, values: np.ndarray, crs: CRS, grid_crs: CRS
) -> tuple[float, Raster] | None:
    """The raster, after the share of a cell by which the points miss its centres."""
    x, y = transformer(crs, grid_crs).transform(*points.T)
    if not (np.isfinite(x).all() and np.ptp(x) and np.ptp(y)):
        return None
    if grid_crs.is_geographic and np.ptp(x) > 180:  # it straddles the date line
        x = x % 360
    dx, dy = _spacing(x), _spacing(y)
    exact = np.array([(y.max() - y) / dy, (x - x.min()) / dx])
    row, column = nodes = np.rint(exact).astype(int)
    off, shape = np.abs(exact - nodes).max(), (row.max() + 1, column.max() + 1)
    whole = len(points) == shape[0] * shape[1] >= _FEWEST_NODES
    enough = whole or len(points) >= max(_FEWEST_NODES_WITH_GAPS, shape[0] * shape[1] / 2)
    if off > _OFF_NODE or not enough or len(np.unique(row * shape[1] + column)) < len(points):
        return None
    cells = np.full(shape, np.nan)
    cells[row, column] = values
    return off, Raster(cells, from_origin(x.min() - dx / 2, y.max() + dy / 2, dx, dy), grid_crs)


def _spacing(positions: np.ndarray) -> float:
    gaps = np.diff(np.unique(positions))
    steps = gaps[gaps > 2 * _OFF_NODE * gaps.max()]
    return np.ptp(positions) / np.rint(steps / np.median(steps[steps < 1.5 * steps.min()])).sum()
