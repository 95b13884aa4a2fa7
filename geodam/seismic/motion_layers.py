"""Ground motion from a layer or table: stations, grid nodes, polygons, contours or columns."""

import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geodam.errors import InputError, counted, listed, warn
from geodam.io import shakemap
from geodam.io.crs import describe_bounds
from geodam.io.fields import find_field, labels, numbers, source_of, unit_of
from geodam.io.layers import located, usable_shapes
from geodam.io.locations import Location
from geodam.io.measures import Measure
from geodam.io.motion_columns import motion_fields
from geodam.io.motion_labels import PGV, Quantity, measures_in, unit_in
from geodam.io.points import as_cells
from geodam.io.readings import note
from geodam.io.unit_words import name_of
from geodam.overlay.ground import single_parts
from geodam.overlay.surfaces import Areas, Contours, Surface, Triangles
from geodam.seismic.motion import Motion, check_measure, converted, settled_unit, stated_unit
from geodam.translation import Text
from geodam.views import as_user_knows

_VALUE_NAMES = ("paramvalue", "value", "valor")
_LEVEL_NAMES = ("level", "contour", "nivel", "elev")
_UNIT_NAMES = ("units", "unit", "unidad", "unidades")
_MEASURE_NAMES = ("imt", "im", "im_type", "intensity_measure", "measure", "medida", "parameter")
_ANY_VALUE = re.compile(r"(?i)z|dn|(band|field|col\w*)[ _]?\d+")
_STATIONS_DISAGREE = 1.5


def column_motions(
    table: pd.DataFrame, fields: list[str], quantity: Quantity, unit: str
) -> list[Motion]:
    """A value for each row, in the usual unit."""
    motions = []
    for field in fields:
        name = Text("{source}, column '{field}'", source=source_of(table, "the pipes"), field=field)
        tag = _unit_column(table, field, quantity)
        for measure in _measures_by_row(table, field).unique():
            check_measure(name, [field, measure], tag, quantity)
        stated = stated_unit(name, tag, field, quantity, unit)
        taken = settled_unit(name, stated, quantity, unit)
        values = converted(numbers(table, field, converts=True), name, quantity, taken, cells=False)
        _note(table, field, quantity, taken, unit)
        motions.append(Motion(name, quantity, "column", values, taken, field=field))
    return motions


def layer_motions(
    layer: gpd.GeoDataFrame,
    quantity: Quantity,
    unit: str,
    field: str | None,
    crs: Any,
    pipes_crs: CRS,
) -> list[Motion]:
    layer = located(layer, crs, f"{quantity.flag}-crs")
    dimension = shapely.get_dimensions(layer.geometry.values).max()
    shapes = usable_shapes(layer, ("point", "line", "polygon")[dimension])
    is_station_list = dimension == 0 and {"channels", "intensity_flag"} & set(layer)
    if is_station_list:
        layer = shakemap.instruments_only(layer.assign(geometry=shapes))
        shapes = np.array(layer.geometry.values, dtype=object)
    fields = motion_fields(layer, quantity, field) or [_plain_field(layer, quantity, dimension)]
    measures = _measures_by_row(layer, fields[0])
    if (wanted := measures.map(lambda text: quantity.name in measures_in(text))).any():
        layer, shapes = layer[wanted.to_numpy()], shapes[wanted.to_numpy()]
    motions = []
    for one in fields:
        name = Text("{source}, column '{one}'", source=source_of(layer, "the layer"), one=one)
        values = numbers(layer, one, converts=True)
        taken, known_as = _unit(layer, name, one, values, quantity, unit)
        _note(layer, one, quantity, taken, unit, is_product=known_as == "ShakeMap")
        is_guess = not field and not _ANY_VALUE.fullmatch(one) and dimension != 1
        if is_guess and known_as == "unnamed" and one.lower() not in _VALUE_NAMES:
            warn(
                "{name} is taken as the {quantity}, though nothing says that it is. If it is, "
                "name it with {flag}-field.",
                name=name,
                quantity=quantity.name,
                flag=quantity.flag,
            )
        values = converted(values, name, quantity, taken, cells=False)
        if not (known := ~np.isnan(values) & ~shapely.is_missing(shapes)).any():
            raise InputError(
                "{name} has no values. Name another with {flag}-field.",
                name=name,
                flag=quantity.flag,
            )
        form, surface = surface_of(shapes, values, layer.crs, pipes_crs, name)
        if form == "stations" and not known.all() and not is_station_list:
            warn(
                "{name}: {points} with no value left out.",
                name=name,
                points=counted(int((~known).sum()), "point"),
            )
        extent = describe_bounds(layer.total_bounds, layer.crs)
        known_as = "ShakeMap" if is_station_list else known_as
        motions.append(Motion(name, quantity, form, surface, taken, known_as, extent))
    return motions


def surface_of(
    shapes: np.ndarray, values: np.ndarray, crs: CRS, pipes_crs: CRS, name: str
) -> tuple[str, Any]:
    """The form that a map's features have, and the map."""
    known = ~np.isnan(values) & ~shapely.is_missing(shapes)
    if (dimension := shapely.get_dimensions(shapes).max()) == 0:
        return _points(shapes, values, crs, pipes_crs, name)
    if dimension == 1:
        return "contours", _contours(shapes[known], values[known], crs, name)
    return "polygons", Areas(shapes[known], values[known], crs)


def _note(
    table: pd.DataFrame,
    field: str,
    quantity: Quantity,
    taken: str,
    given: str,
    *,
    is_product: bool = False,
) -> None:
    said = unit_in(_unit_column(table, field, quantity), quantity) or unit_in(field, quantity)
    stated = bool(said) or is_product or given != "auto" or taken != quantity.usual_unit
    if source := table.attrs.get("source"):
        note(source, quantity.name, Text("column '{field}'", field=field), taken, stated=stated)


def _plain_field(layer: gpd.GeoDataFrame, quantity: Quantity, dimension: int) -> str:
    """With no column named for the quantity: one named for any value, or the only one there is."""
    columns = [column for column in layer.columns if column != layer.geometry.name]
    field = find_field(layer, _VALUE_NAMES + _LEVEL_NAMES * int(dimension == 1))
    if field is None and len(columns) == 1 and not find_field(layer, ("id", "fid", "name")):
        field = columns[0]
    if field is None:
        raise InputError(
            "{source} has no column of {quantity}, and no other measure is converted to it. Its "
            "columns are: {columns}. Name the right one with {flag}-field.",
            source=source_of(layer, "the layer"),
            quantity=quantity.name,
            columns=listed(columns, 25),
            flag=quantity.flag,
        )
    return field


def _measures_by_row(table: pd.DataFrame, field: str) -> pd.Series:
    """What each row holds, where a column such as imt says it and the field's own name does not."""
    column = None if measures_in(field) else find_field(table, _MEASURE_NAMES)
    return pd.Series(labels(table, column) if column else [""] * len(table)).fillna("")


def _unit_column(table: pd.DataFrame, field: str, quantity: Quantity) -> str:
    """The unit, where a column states it, as in ShakeMap's contours."""
    if under := unit_of(table, field, in_name=False):
        return under
    own = find_field(table, [f"{field}_{name}" for name in _UNIT_NAMES])
    column = own or find_field(table, _UNIT_NAMES)
    units = set(labels(table, column)) - {None} if column else set()
    if own is None and measures_in(field):  # among other measures, it may be the unit of any
        units = {unit for unit in units if quantity is PGV and unit_in(unit, PGV)}
    if len({unit_in(unit, quantity) or unit for unit in units}) > 1:
        raise InputError(
            "{source}, column '{column}' has several units: {names}. Convert the rows to one.",
            source=source_of(table),
            column=column,
            names=listed(sorted(units)),
        )
    return min(units, default="") or _unit_in_notes(table, field, quantity)


def _unit_in_notes(table: pd.DataFrame, field: str, quantity: Quantity) -> str:
    measure = Measure(quantity.name, quantity.units)
    factor = None if unit_in(field, quantity) else measure.in_notes(table, field)
    return name_of(factor, quantity.units) if factor else ""


def _unit(
    layer: gpd.GeoDataFrame,
    name: str,
    field: str,
    values: np.ndarray,
    quantity: Quantity,
    given: str,
) -> tuple[str, str]:
    """The unit to read the column in, and what the layer is known as."""
    where = Location.parse(as_user_knows(source_of(layer, "")))
    tag = _unit_column(layer, field, quantity)
    named = check_measure(
        name,
        [field, *_measures_by_row(layer, field).unique(), where.layer or "", where.path.stem],
        tag,
        quantity,
    )
    stated = stated_unit(name, tag, field, quantity, given)
    known_as = "named" if named or stated or given != "auto" else "unnamed"
    shakemap_columns = "GRID_CODE" in layer and field in ("PARAMVALUE", "VALUE")
    if quantity is PGV and named and shakemap_columns and stated is None:
        stated, known_as = _shapefile_unit(name, where.path, values, given), "ShakeMap"
    if tag == "cms" and {"color", "weight"} <= set(layer):
        known_as = "ShakeMap"
    unit = settled_unit(name, stated, quantity, given)
    return unit, known_as if unit == (stated or unit) else "named"


def _shapefile_unit(name: str, path: Path, values: np.ndarray, given: str) -> str | None:
    unit = shakemap.polygon_unit(path, values)
    if unit is None and given == "auto":
        raise InputError(
            "{name} may be from ShakeMap's hazus.zip, which is in in/s, or from its shape.zip, "
            "which is in cm/s. Say which with --pgv-unit.",
            name=name,
        )
    return unit


def _points(
    shapes: np.ndarray, values: np.ndarray, crs: CRS, pipes_crs: CRS, name: str
) -> tuple[str, Any]:
    parts, row = single_parts(shapes, 0)
    table = pd.DataFrame(shapely.get_coordinates(parts), columns=["x", "y"]).assign(v=values[row])
    places = table.groupby(["x", "y"])["v"].agg(["mean", "min", "max"])
    disagreeing = int((places["max"] > _STATIONS_DISAGREE * places["min"]).sum())
    if (places["max"] > places["min"]).sum() > len(places) / 2:
        raise InputError(
            "{name} has several values at most of its points, as for several earthquakes or "
            "components. Keep the rows of one.",
            name=name,
        )
    if disagreeing:
        warn(
            "{name}: values far apart at {points} are averaged.",
            name=name,
            points=counted(disagreeing, "point"),
        )
    points, means = places.index.to_frame().to_numpy(), places["mean"].to_numpy()
    if (cells := as_cells(points, means, crs, pipes_crs)) is not None:
        return Text("grid nodes"), cells
    points, means = points[~np.isnan(means)], means[~np.isnan(means)]
    hull = shapely.multipoints(points).convex_hull
    if hull.area <= 1e-6 * hull.length**2:
        raise InputError(
            "{name} needs three points that are not in one line, with the pipes between them. For "
            "one value at all pipes, give that number in place of the file.",
            name=name,
        )
    return "stations", Triangles(points, means, crs)


def _contours(lines: np.ndarray, levels: np.ndarray, crs: CRS, name: str) -> Surface:
    ends, line = shapely.get_coordinates(shapely.boundary(lines), return_index=True)
    meeting = pd.Series(levels[line]).groupby([ends[:, 0], ends[:, 1]]).nunique()
    if len(np.unique(levels)) < 2 or (meeting > 1).sum() > len(meeting) / 10:
        raise InputError(
            "{name} is not a map of contours, which has two levels or more that never meet. If "
            "these are pipes, give them as --pipes alone, or name their id column pipe_id.",
            name=name,
        )
    return Contours(lines, levels, crs)
