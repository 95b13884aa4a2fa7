"""Tables of points, and the points that turn out to be the nodes of a grid."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS
from rasterio.transform import from_origin

from geodam.io.crs import parse_crs, transformer
from geodam.io.fields import find_field, in_any_unit, known_numbers
from geodam.io.layers import located
from geodam.io.rasters import Raster

LONGITUDE_NAMES = in_any_unit("lon", "longitude", "longitud", "long", "lng", "lon_dd", "sta_lon")
LATITUDE_NAMES = in_any_unit("lat", "latitude", "latitud", "lat_dd", "sta_lat")
X_NAMES = in_any_unit("x", "easting", "east", "este", "utm_x", "x_utm", "x_coord", "coord_x", "x_m")
Y_NAMES = in_any_unit(
    "y", "northing", "north", "norte", "utm_y", "y_utm", "y_coord", "coord_y", "y_m"
)

# Printed coordinates are rounded, so a node may be off by this share of the spacing.
_OFF_NODE = 0.02
_FEWEST_NODES, _FEWEST_NODES_WITH_GAPS = 6, 16


def _coordinate_fields(table: pd.DataFrame) -> list[tuple[str | None, str | None]]:
    pairs = (LONGITUDE_NAMES, LATITUDE_NAMES), (X_NAMES, Y_NAMES)
    return [(find_field(table, across), find_field(table, up)) for across, up in pairs]


def has_coordinates(table: pd.DataFrame) -> bool:
    return any(map(all, _coordinate_fields(table)))


def as_points(table: pd.DataFrame, crs: Any, flag: str) -> gpd.GeoDataFrame | None:
    """None if it has no coordinates. Longitude and latitude are WGS 84 unless `crs` is given."""
    degrees, plain = _coordinate_fields(table)
    projected = crs is not None and not parse_crs(crs, flag).is_geographic
    x, y = degrees if all(degrees) and not (projected and all(plain)) else plain
    if x is None or y is None:
        return None
    shapes = gpd.points_from_xy(known_numbers(table, x), known_numbers(table, y))
    points = gpd.GeoDataFrame(table.drop(columns=[x, y]), geometry=shapes)
    points.attrs = table.attrs
    return located(points, 4326 if crs is None and (x, y) == degrees else crs, flag)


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
