"""Tell what form the ground motion was given in, and read it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataSourceError

from geodam.errors import InputError, check_range, listed, warn
from geodam.io import coordinates, points, shakemap
from geodam.io.fields import cell_error, find_field, labels, source_of
from geodam.io.layers import read_features
from geodam.io.locations import Location
from geodam.io.motion_columns import USUAL_NAMES, holding, motion_fields, names_in
from geodam.io.motion_labels import PGV, Quantity
from geodam.io.raster_files import raster_driver, sharing_crs
from geodam.io.rasters import Raster
from geodam.io.tables import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from geodam.io.text import existing_file, read_text
from geodam.seismic.motion import Motion, converted
from geodam.seismic.motion_layers import column_motions, layer_motions
from geodam.seismic.motion_rasters import raster_motions
from geodam.seismic.pipes import ID_NAMES, OWN_ID_NAMES
from geodam.seismic.zones import ZONE_NAMES

Source: TypeAlias = Raster | pd.DataFrame | str | Path | float

_LAYER_SUFFIXES = (".shp", ".geojson", ".json", ".gpkg", ".zip", ".kml", ".kmz", ".gml", ".fgb")
_EXPECTED = (
    USUAL_NAMES,
    coordinates.LONGITUDE_NAMES + coordinates.X_NAMES,
    coordinates.LATITUDE_NAMES + coordinates.Y_NAMES,
    OWN_ID_NAMES,
)


@dataclass(frozen=True)
class Given:
    """The flags of PGV or of PGD."""

    quantity: Quantity
    unit: str
    crs: Any
    field: str | None
    band: str | int | None
    sources: Sequence[Any] = ()
    """Each is a number, a layer or table, or a raster or its path."""
    by_pipe: Sequence[pd.DataFrame | None] = ()
    """For each source that is a table of pipes, its rows in the order of ours."""

    @classmethod
    def of(cls, quantity: Quantity, inputs: Mapping[str, Any]) -> "Given":
        own = (f"{quantity.name.lower()}_{name}" for name in ("unit", "crs", "field", "band"))
        return cls(quantity, *(inputs[name] for name in own))

    def read(self, sources: list[Source | None], pipes: pd.DataFrame, ids: np.ndarray) -> "Given":
        read = [_read(source, self.quantity) for source in sources if source is not None]
        return replace(self, sources=read, by_pipe=[_by_pipe(one, pipes, ids) for one in read])

    @property
    def tables(self) -> list[pd.DataFrame]:
        return [table for table in self.by_pipe if table is not None]

    @property
    def is_map(self) -> bool:
        return sum(not isinstance(source, float) for source in self.sources) > len(self.tables)

    def motions(self, pipes: pd.DataFrame, *, look_on_pipes: bool) -> list[Motion]:
        """The components that were given: none, one, or two of PGV."""
        quantity = self.quantity
        if self.band and not any(isinstance(source, str | Path) for source in self.sources):
            raise InputError(
                "{flag}-band is for a raster file given as {flag}.", flag=quantity.flag
            )
        openers = [
            partial(_motions, _for_nth(self, nth), table, pipes)
            for nth, table in enumerate(self.by_pipe)
        ]
        found = [motion for some in sharing_crs(openers, self.crs) for motion in some]
        found = found or _on_pipes(pipes, self, look=look_on_pipes)
        if len(found) > (2 if quantity is PGV else 1):
            raise InputError(
                "Too many components of {quantity}: {names}. PGV may have two, and PGD one.",
                quantity=quantity.name,
                names=listed(one.name for one in found),
            )
        if len({isinstance(motion.values, np.ndarray) for motion in found}) > 1:
            raise InputError("Give both components of PGV as maps, or both by pipe.")
        return found


def _on_pipes(pipes: pd.DataFrame, given: Given, *, look: bool) -> list[Motion]:
    quantity, source = given.quantity, source_of(pipes, "the pipes")
    earlier_result = "pgv_cover" in pipes
    if not look and not given.field:
        if not earlier_result and (unused := holding(list(map(str, pipes.columns)), quantity)):
            warn(
                "{source}, column '{unused}' is not used. Name it with {flag}-field.",
                source=source,
                unused=unused[0],
                flag=quantity.flag,
            )
        return []
    fields = motion_fields(pipes, quantity, given.field)
    if earlier_result and not given.field:
        fields = [field for field in fields if pipes[field].notna().any()]
        if means := [field for field in fields if field in ("pgv_cms", "pgd_cm")]:
            warn(
                "{source}, column '{means}' is an earlier result's mean along each pipe. The map "
                "that it came from, given as {flag}, would be more exact.",
                source=source,
                means=means[0],
                flag=quantity.flag,
            )
    return column_motions(pipes, fields, quantity, given.unit)


def _for_nth(given: Given, nth: int) -> Given:
    """Where two files are given, two fields or bands are one for each."""

    def own(text: Any) -> Any:
        names = names_in(text)
        return names[nth] if len(names) == len(given.sources) == 2 else text

    source = given.sources[nth]
    return replace(given, sources=[source], field=own(given.field), band=own(given.band))


def _motions(
    given: Given, by_pipe: pd.DataFrame | None, pipes: pd.DataFrame, crs: Any
) -> list[Motion]:
    (source,), quantity, unit = given.sources, given.quantity, given.unit
    if isinstance(source, float):
        check_range(source, quantity.flag)
        unit = quantity.usual_unit if unit == "auto" else unit
        values = converted(np.full(len(pipes), source), quantity.flag, quantity, unit, cells=False)
        return [Motion(quantity.flag, quantity, "number", values, unit)]
    if not isinstance(source, pd.DataFrame):
        if given.field:
            raise InputError(
                "{flag}-field is for a layer or table, and {flag} is a raster. Leave one of them "
                "out, or choose a band with {flag}-band.",
                flag=quantity.flag,
            )
        return raster_motions(source, quantity, unit, names_in(given.band), crs)
    if by_pipe is not None:
        if fields := motion_fields(by_pipe, quantity, given.field):
            return column_motions(by_pipe, fields, quantity, unit)
        raise InputError(
            "{source} has no column of {quantity}, and no other measure is converted to it. Its "
            "columns are: {columns}. Name the right one with {flag}-field.",
            source=source_of(source),
            quantity=quantity.name,
            columns=listed(source.columns, 25),
            flag=quantity.flag,
        )
    if not isinstance(source, gpd.GeoDataFrame):
        placed, crs = points.as_points(source, crs, f"{quantity.flag}-crs"), None
        if placed is None:
            raise InputError(
                "{source} needs columns lon and lat, or x and y, or pipe_id. Its columns are: "
                "{columns}. Of a ShakeMap, give the grid.xml.",
                source=source_of(source),
                columns=listed(source.columns, 25),
            )
        source = placed
    return layer_motions(source, quantity, unit, given.field, crs, pipes.crs)


def _read(source: Source, quantity: Quantity) -> Any:
    """A number, a layer or table, or else a raster or its path."""
    if isinstance(source, Raster | pd.DataFrame):
        return source
    if isinstance(source, Real) or (isinstance(source, str) and not Path(source).exists()):
        with suppress(ValueError):
            return float(source)
    where = Location.parse(str(source))
    file = existing_file(where.path)
    if where.layer is None and is_raster(file):
        return source
    if where.layer is None and where.suffix not in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES):
        with suppress(DataSourceError):  # reading it says what is wrong
            names = [name for name, _ in pyogrio.list_layers(file)]
            if len(names) > 1 and len(found := holding(names, quantity)) == 1:
                source = str(Location(where.path, found[0]))
    return read_features(str(source), expected=_EXPECTED, text=(*OWN_ID_NAMES, *ZONE_NAMES))


def is_raster(path: Path) -> bool:
    suffix = (file := existing_file(path)).suffix.lower()
    if suffix in TEXT_SUFFIXES:
        driver = raster_driver(file)
        return _is_bare_grid(file) if driver == "XYZ" else driver is not None
    if suffix in WORKBOOK_SUFFIXES:
        return False
    if suffix in (".xml", ".out") or shakemap.zipped_raster(file) or raster_driver(file):
        return True
    if suffix in _LAYER_SUFFIXES:
        return False
    with suppress(DataSourceError):
        return not len(pyogrio.list_layers(file))
    return True


def _is_bare_grid(file: Path) -> bool:
    """Three columns with no header. Any other text is a table, whose columns are read by name."""
    cells = read_text(file).lstrip().partition("\n")[0].replace(",", " ").replace(";", " ").split()
    with suppress(ValueError):
        return len([float(cell) for cell in cells]) == 3
    return False


def _by_pipe(source: Any, pipes: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame | None:
    if not isinstance(source, pd.DataFrame):
        return None
    field = find_field(source, OWN_ID_NAMES)
    if isinstance(source, gpd.GeoDataFrame):
        if field is None or not source.geom_type.str.contains("Line", na=False).any():
            return None
    elif field is None:
        # Stations are numbered too, so a plain "id" must match the pipes one for one.
        field = find_field(source, ID_NAMES)
        if (
            field is None
            or coordinates.has_coordinates(source)
            or set(labels(source, field)) != set(ids)
        ):
            return None
    named = pd.Index(labels(source, field))
    for position in np.flatnonzero(named.duplicated() | named.isna()):
        raise cell_error(source, field, int(position), "must name a pipe that no other row does.")
    if len(strangers := named.difference(ids, sort=False)) == len(named):
        raise InputError(
            "{source}, column '{field}' names no pipe of {pipes}, whose ids are {ids}. Check --id-field.",
            source=source_of(source),
            field=field,
            pipes=source_of(pipes, "the pipes"),
            ids=listed(ids),
        )
    if len(strangers):
        warn(
            "{source} has rows for no pipe, which are not used: {strangers}.",
            source=source_of(source),
            strangers=listed(strangers),
        )
    rows = pd.DataFrame(source).set_axis(named).reindex(ids).reset_index(drop=True)
    rows.attrs = source.attrs
    return rows
