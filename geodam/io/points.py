"""Tables of points, and the points that turn out to be the nodes of a grid."""

from collections.abc import Iterable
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


def as_cells(
    points: np.ndarray, values: np.ndarray, crs: CRS, others: Iterable[CRS]
) -> Raster | None:
    """A raster with a cell around each point, if they are a grid's nodes in one of these CRSs."""
    for candidate in (crs, *others):
        x, y = transformer(crs, candidate).transform(*points.T)
        if candidate.is_geographic and np.ptp(x) > 180:  # it straddles the date line
            x = x % 360
        across, down = _nodes(x), _nodes(-y)
        if across is None or down is None:
            continue
        (column, west, dx), (row, north, dy) = across, down
        shape = row.max() + 1, column.max() + 1
        whole = len(points) == shape[0] * shape[1] >= _FEWEST_NODES
        if whole or len(points) >= max(_FEWEST_NODES_WITH_GAPS, shape[0] * shape[1] / 2):
            cells = np.full(shape, np.nan)
            cells[row, column] = values
            return Raster(cells, from_origin(west - dx / 2, -north + dy / 2, dx, dy), candidate)
    return None


def _nodes(positions: np.ndarray) -> tuple[np.ndarray, float, float] | None:
    """Each position's number along an evenly spaced axis, with its start and spacing."""
    if not np.isfinite(positions).all() or not np.ptp(positions):
        return None
    gaps = np.diff(np.unique(positions))
    steps = gaps[gaps > 2 * _OFF_NODE * gaps.max()]
    count = np.rint(steps / np.median(steps[steps < 1.5 * steps.min()])).sum()
    spacing = np.ptp(positions) / count
    exact = (positions - positions.min()) / spacing
    if np.abs(exact - np.rint(exact)).max() > _OFF_NODE:
        return None
    return np.rint(exact).astype(int), positions.min(), spacing
