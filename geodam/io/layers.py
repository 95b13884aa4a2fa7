"""Read vector layers, and get their geometry ready for measuring."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geodam.errors import InputError, clause, counted, listed, warn
from geodam.io.coordinates import COORDINATE_NAMES, with_geometry
from geodam.io.crs import check_bounds, settle_crs
from geodam.io.fields import Names, source_of
from geodam.io.limits import check_unpacked_size
from geodam.io.locations import BOOKKEEPING_LAYERS, Location
from geodam.io.readings import note_rows
from geodam.io.shown import restored
from geodam.io.tables import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, read_table
from geodam.io.text import existing_file
from geodam.threads import ignoring
from geodam.translation import Text, joined
from geodam.views import view_of

_PLURALS = {"point": Text("points"), "line": Text("lines"), "polygon": Text("polygons")}
_DIMENSIONS = {"point": 0, "line": 1, "polygon": 2}

# A layer or table, or its path.
Layer: TypeAlias = pd.DataFrame | str | Path


class NoRowsError(InputError):
    pass


def read_layer(path: str | Path) -> pd.DataFrame:
    """Read a vector layer, or a CSV or xlsx table however it was saved.

    Parameters
    ----------
    path
        Any vector file that GDAL reads, or a table. Pick one layer or sheet of several as
        ``"file.gpkg|layername=pipes"``.

    Returns
    -------
    GeoDataFrame or DataFrame
        A plain DataFrame if there is no geometry.
    """
    return read_features(path)


def read_features(
    path: Layer, *, geometry: str = "", expected: Sequence[Names] = (), text: Names = ()
) -> pd.DataFrame:
    """`read_layer`, with hints that pick among layers and find a table's header."""
    if isinstance(path, pd.DataFrame):
        return path
    location = Location.parse(path)
    file = existing_file(location.path)
    if file.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES) and not file.is_dir():
        frame = read_table(file, sheet=location.layer, expected=expected, text=text)
    else:
        frame = _read_vector(file, location.layer, geometry)
        if view := view_of(path):
            frame = restored(frame, view, str(path))
    if not len(frame):
        raise NoRowsError(
            "{path} has no rows. If it is a selection or a filter, widen it.", path=path
        )
    frame.attrs["source"] = str(path)
    note_rows(str(path), len(frame), frame.attrs.get("left_out", 0))
    return frame


def read_merged(
    paths: Sequence[str | Path], geometry: str, crs: Any, flag: str
) -> gpd.GeoDataFrame:
    """Several layers as one, in the CRS of the first."""
    layers = [located(path, crs, flag, geometry) for path in paths]
    merged = pd.concat([layer.to_crs(layers[0].crs) for layer in layers], ignore_index=True)
    merged.attrs = {"source": " + ".join(map(str, paths))}
    return merged


def _read_vector(file: Path, layer: str | None, geometry: str) -> pd.DataFrame:
    check_unpacked_size(file)
    try:
        with ignoring("Measured .M. geometry|Non closed ring"):
            name = _pick_layer(file, layer, geometry)
            try:
                return pyogrio.read_dataframe(file, layer=name, on_invalid="fix")
            except UnicodeDecodeError:  # a shapefile whose .cpg wrongly says UTF-8
                return pyogrio.read_dataframe(file, layer=name, on_invalid="fix", encoding="cp1252")
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        reason = str(error).split(";")[0]
        raise InputError(
            "{file} cannot be read as a layer or table: {reason}. Save it as a GeoPackage, a "
            "shapefile, GeoJSON, CSV or xlsx.",
            file=file,
            reason=clause(reason),
        ) from None


def _pick_layer(file: Path, layer: str | None, geometry: str) -> str:
    kinds = {n: str(k) for n, k in pyogrio.list_layers(file) if n not in BOOKKEEPING_LAYERS}
    if layer is not None:
        if layer not in kinds:
            raise InputError(
                "{file} has no layer '{layer}'. It has: {kinds}.",
                file=file,
                layer=layer,
                kinds=listed(kinds),
            )
        return layer
    if not kinds:
        raise InputError("{file} has no layers.", file=file)
    fitting = [name for name, kind in kinds.items() if geometry in kind.lower()] or list(kinds)
    if len(fitting) > 1:
        raise InputError(
            '{file} has several layers: {fitting}. Name one, as in "{file}|layername={layer}".',
            file=file,
            fitting=listed(fitting),
            layer=fitting[0],
        )
    return fitting[0]


def located(layer: Layer, crs: Any, flag: str, geometry: str = "") -> gpd.GeoDataFrame:
    """The layer with a CRS that its coordinates can be in. `flag` is how a user gives one."""
    frame = read_features(layer, geometry=geometry, expected=COORDINATE_NAMES)
    source = source_of(frame, "the layer")
    if (
        not isinstance(frame, gpd.GeoDataFrame)
        and (frame := with_geometry(frame, crs, flag)) is None
    ):
        raise InputError(
            "{source} has no geometry. Give a layer, such as a GeoPackage, or a table with "
            "longitude and latitude, x and y, or WKT.",
            source=source,
        )
    settled = settle_crs(frame.crs, crs, source, flag)
    placed = frame.set_crs(settled, allow_override=True)
    if (placed.geometry.isna() | placed.geometry.is_empty).all():
        raise InputError("{source} has no feature with a geometry.", source=source)
    check_bounds(placed.total_bounds, settled, source, flag)
    return placed


def usable_shapes(layer: gpd.GeoDataFrame, *kinds: str) -> np.ndarray:
    """Valid geometries of the given kinds, one a row, with None for those that are empty."""
    source = source_of(layer, "the layer")
    shapes = np.array(layer.geometry.values, dtype=object)
    shapes[shapely.is_empty(shapes)] = None
    dimensions = shapely.get_dimensions(shapes)
    wrong = np.flatnonzero(
        (dimensions >= 0) & ~np.isin(dimensions, [_DIMENSIONS[k] for k in kinds])
    )
    if wrong.size:
        raise InputError(
            "{source}, feature {number} is a {geom_type}. Give a layer of {kinds}.",
            source=source,
            number=wrong[0] + 1,
            geom_type=shapes[wrong[0]].geom_type,
            kinds=joined(Text(" or "), (_PLURALS[kind] for kind in kinds)),
        )
    invalid = (dimensions == 2) & ~shapely.is_valid(shapes)
    if invalid.any():
        shapes[invalid] = [_repaired(shape) for shape in shapes[invalid]]
        warn(
            "{source}: repaired {polygons} (feature {names}).",
            source=source,
            polygons=counted(int(invalid.sum()), "invalid polygon"),
            names=listed(np.flatnonzero(invalid) + 1),
        )
    return shapes


def _repaired(shape: shapely.Geometry) -> shapely.Geometry | None:
    # "structure" unites parts that overlap, where the default would cut a hole in them.
    repaired = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    return None if repaired.is_empty else repaired
