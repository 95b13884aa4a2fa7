"""Geometry that a table holds in its columns: longitude and latitude, x and y, or WKT."""

import re
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.errors import InputError
from geodam.io.crs import parse_crs
from geodam.io.fields import cell_error, find_field, in_any_unit, labels, numbers, without_gaps
from geodam.io.readings import collected_readings
from geodam.translation import Text

LONGITUDE_NAMES = in_any_unit("lon", "longitude", "longitud", "long", "lng", "lon_dd", "sta_lon")
LATITUDE_NAMES = in_any_unit("lat", "latitude", "latitud", "lat_dd", "sta_lat")
X_NAMES = in_any_unit("x", "easting", "east", "este", "utm_x", "x_utm", "x_coord", "coord_x", "x_m")
Y_NAMES = in_any_unit(
    "y", "northing", "north", "norte", "utm_y", "y_utm", "y_coord", "coord_y", "y_m"
)
WKT_NAMES = ("wkt", "geometry", "geom", "the_geom", "wkt_geom", "geometria")
_SEXAGESIMAL = re.compile(
    r"""(?i)(-?)(\d+) ?[°º] ?(\d+(?:[.,]\d+)?) ?['′’] ?(?:(\d+(?:[.,]\d+)?) ?(?:["″”]|''))? ?([NSEWO]?)"""
)
COORDINATE_NAMES = (LONGITUDE_NAMES + X_NAMES, LATITUDE_NAMES + Y_NAMES, WKT_NAMES)


def _coordinate_fields(table: pd.DataFrame) -> list[tuple[str | None, str | None]]:
    pairs = (LONGITUDE_NAMES, LATITUDE_NAMES), (X_NAMES, Y_NAMES)
    return [(find_field(table, across), find_field(table, up)) for across, up in pairs]


def has_coordinates(table: pd.DataFrame) -> bool:
    return any(map(all, _coordinate_fields(table)))


def with_geometry(
    table: pd.DataFrame, crs: Any, flag: str, *, gaps: bool = True
) -> gpd.GeoDataFrame | None:
    """None if it has none. Without `crs`, longitude and latitude are WGS 84."""
    degrees, plain = _coordinate_fields(table)
    projected = crs is not None and not parse_crs(crs, flag).is_geographic
    x, y = degrees if all(degrees) and not (projected and all(plain)) else plain
    if wkt := find_field(table, WKT_NAMES):
        shapes, used = _from_wkt(table, wkt), [wkt]
    elif x and y:
        shapes, used = _points(table, x, y, gaps), [x, y]
    else:
        return None
    in_degrees = (x, y) == degrees != (None, None) and (
        not wkt or np.nan_to_num(np.abs(shapely.bounds(shapes))).max() <= 360
    )
    own = 4326 if in_degrees and crs is None else None
    layer = gpd.GeoDataFrame(table.drop(columns=used), geometry=shapes, crs=own)
    layer.attrs = table.attrs
    return layer


def as_mapped(table: pd.DataFrame) -> pd.DataFrame:
    """A result with points at its longitudes and latitudes, if it has them and they can be such."""
    with suppress(InputError), collected_readings():
        x, y = _coordinate_fields(table)[0]
        if x and y and not isinstance(table, gpd.GeoDataFrame):
            points = _points(table, x, y, gaps=True)
            if (np.nan_to_num(np.abs(shapely.bounds(points))) <= (180, 90, 180, 90)).all():
                return gpd.GeoDataFrame(table, geometry=points, crs=4326)
    return table


def _points(table: pd.DataFrame, x: str, y: str, gaps: bool) -> np.ndarray:
    pair = [_coordinates(table, field) for field in (x, y)]
    for field, values in zip((x, y), [] if gaps else pair, strict=False):
        without_gaps(table, field, values)
    points = shapely.points(np.nan_to_num(pair).T)
    points[np.isnan(pair).any(axis=0)] = None
    return points


def _coordinates(table: pd.DataFrame, field: str) -> np.ndarray:
    """As numbers, or in degrees, minutes and seconds, as INEGI's localities are."""
    if pd.api.types.is_numeric_dtype(table[field]):
        return numbers(table, field, converts=True)

    def in_degrees(cell: Any) -> Any:
        if not (found := _SEXAGESIMAL.fullmatch(str(cell))):
            return cell
        sign, *parts, side = found.groups("")
        size = sum(float(part.replace(",", ".") or 0) / 60**n for n, part in enumerate(parts))
        return -size if sign or side.upper() in ("S", "W", "O") else size

    return numbers(table.assign(**{field: table[field].map(in_degrees)}), field, converts=True)


def _from_wkt(table: pd.DataFrame, field: str) -> np.ndarray:
    texts = labels(table, field)
    shapes = shapely.from_wkt(texts, on_invalid="ignore")
    for row in np.flatnonzero(pd.isna(shapes) & pd.notna(texts)):
        raise cell_error(table, field, int(row), "is not a geometry in WKT.")
    return shapes


def point_layer(point: Any, flag: str) -> gpd.GeoDataFrame:
    """From a longitude and a latitude on WGS 84, as a pair or as text."""
    try:
        x, y = map(
            float, re.split(r"\s*[,; ]\s*", point.strip()) if isinstance(point, str) else point
        )
    except (TypeError, ValueError):
        x = y = np.nan
    if not (abs(x) <= 360 and abs(y) <= 90):
        raise InputError(
            "{flag} is {point}. Give the longitude and then the latitude, in degrees, as in -99.2,19.4.",
            flag=flag,
            point=str(point),
        )
    layer = gpd.GeoDataFrame(geometry=[shapely.Point(x, y)], crs=4326)
    layer.attrs["source"] = Text("The point at longitude {x:.7g}, latitude {y:.7g}", x=x, y=y)
    return layer
