"""The products of USGS ShakeMap: its grid.xml, and the traits by which its others are known."""

import io
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse
from pyogrio.errors import DataSourceError
from rasterio.transform import Affine, from_origin

from geodam.errors import InputError, counted, warn
from geodam.io.fields import source_of
from geodam.io.limits import DEEPEST_XML, check_unpacked_size
from geodam.io.locations import Location
from geodam.io.rasters import Raster
from geodam.io.text import existing_file, fold, read_text
from geodam.io.units import PGA_LOGARITHM
from geodam.translation import Text

# Version 4 writes pgv_mean.flt in logarithms; version 3 wrote pgv.flt or pgv.fit in cm/s.
RASTER_NAMES = {
    field: re.compile(rf"(?i)({stem})\.f[li]t")
    for field, stem in {
        "PGV": "pgv(_mean)?",
        "PGA": "pga(_mean)?",
        "STDPGV": "pgv_std|stdpgv",
        "STDPGA": "pga_std|stdpga",
    }.items()
}
_FELT_REPORTS = {"station_type": ("macroseismic",), "network": ("dyfi", "ciim", "intensity", "mmi")}


@dataclass(frozen=True)
class _Grid:
    """`fields` have their values and the unit that they state."""

    fields: dict[str, tuple[np.ndarray, str]]
    transform: Affine
    event: dict[str, str]


def read_shakemap(path: str | Path) -> Raster:
    """PGV in cm/s."""
    raster = grid_field(path, "PGV")
    if (unit := fold(raster.unit)) not in ("", "cms", "lncms"):
        raise InputError("{path} gives PGV in '{PGV}', not in cm/s.", path=path, PGV=raster.unit)
    if unit == "lncms":
        raster = Raster(np.exp(raster.values), raster.transform, 4326)
    raster.name, raster.description, raster.unit = str(path), "PGV", "cm/s"
    return raster


def grid_field(path: str | Path, field: str) -> Raster:
    """As the file has it. Each point of the grid is the centre of a cell."""
    if field not in (grid := _grid(path)).fields:
        raise InputError(
            "{path} is a ShakeMap grid with no {field}. Its PGV and PGA are in grid.xml, and their "
            "standard deviations in uncertainty.xml.",
            path=path,
            field=field,
        )
    values, unit = grid.fields[field]
    raster = Raster(values, grid.transform, 4326)
    raster.name, raster.description, raster.unit = str(path), field, unit
    raster.origin = "grid" if field == "PGV" else field
    return raster


def _grid(path: str | Path) -> _Grid:
    file = existing_file(path)
    return _parsed(str(path), file.resolve(), file.stat().st_mtime_ns, file.stat().st_size)


@lru_cache(maxsize=2)  # a study asks grid.xml and uncertainty.xml for several fields
def _parsed(path: str, *version: object) -> _Grid:
    try:
        root = _shallow_xml(_text(path).lstrip(), path)
    except DefusedXmlException:
        raise InputError(
            "{path} declares a DOCTYPE, so it is no ShakeMap grid. Give a grid.xml, or for "
            "stations a stationlist.json.",
            path=path,
        ) from None
    except ParseError as error:
        raise InputError(
            "{path} is not whole XML: {error}. Download it again.", path=path, error=error
        ) from None
    fields = {field.get("name", "").upper(): field for field in root.findall("{*}grid_field")}
    layout, data = root.find("{*}grid_specification"), root.findtext("{*}grid_data")
    if layout is None or not data or not {"LON", "LAT"} <= set(fields):
        raise InputError(
            "{path} is not a ShakeMap grid with LON, LAT and PGV. Give its grid.xml.", path=path
        )
    try:
        points = np.array(data.split(), dtype=float).reshape(-1, len(fields))
        by_name = {name: points[:, int(one.attrib["index"]) - 1] for name, one in fields.items()}
        longitude, latitude = by_name["LON"], by_name["LAT"]
        width, height = int(layout.attrib["nlon"]), int(layout.attrib["nlat"])
        if len(points) != width * height or min(width, height) < 2:
            raise ValueError(
                Text(
                    "it has {count} points for {width} by {height}",
                    count=len(points),
                    width=width,
                    height=height,
                )
            )
    except (ValueError, KeyError, IndexError) as error:
        raise InputError(
            "{path} has a damaged grid: {error}. Download it again.", path=path, error=error
        ) from None
    if np.ptp(longitude) > 180:  # it straddles the date line
        longitude = longitude % 360
    dx, dy = np.ptp(longitude) / (width - 1), np.ptp(latitude) / (height - 1)
    rows = np.rint((latitude.max() - latitude) / dy).astype(int)
    columns = np.rint((longitude - longitude.min()) / dx).astype(int)
    found = {}
    for name in RASTER_NAMES.keys() & fields:
        values = np.full((height, width), np.nan)
        values[rows, columns] = by_name[name]
        found[name] = values, fields[name].get("units", "")
    event = dict(root.attrib) | dict(getattr(root.find("{*}event"), "attrib", {}))
    return _Grid(
        found, from_origin(longitude.min() - dx / 2, latitude.max() + dy / 2, dx, dy), event
    )


def is_grid(path: str | Path) -> bool:
    return str(path).lower().endswith((".xml", ".xml.zip"))


def _text(path: str) -> str:
    """USGS serves the uncertainty zipped."""
    if not path.lower().endswith(".zip"):
        return read_text(path)
    check_unpacked_size(file := existing_file(path))
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.read(archive.namelist()[0]).decode(errors="replace")
    except (zipfile.BadZipFile, IndexError):
        return ""  # which is no whole XML either


def zipped_raster(path: str | Path, field: str = "PGV") -> str:
    """That field's file in a raster.zip, if that is what this is."""
    file = existing_file(path)
    if file.suffix.lower() != ".zip" or not zipfile.is_zipfile(file):
        return ""
    with zipfile.ZipFile(file) as archive:
        found = [n for n in archive.namelist() if RASTER_NAMES[field].fullmatch(Path(n).name)]
    return found[0] if len(found) == 1 else ""


def layer_of(where: Location, field: str) -> str:
    """Of a shape.zip, the layer that is named for the field."""
    with suppress(DataSourceError):
        if not where.layer and field.lower() in pyogrio.list_layers(where.path)[:, 0]:
            return str(Location(where.path, field.lower()))
    return str(where)


def beside(path: str | Path, field: str) -> str | None:
    """The product that holds another field of the ShakeMap which this file is of, if there is one."""
    if not (file := Location.parse(path).path).is_file():
        return None
    if file.suffix.lower() == ".xml":
        own = _grid(file)
        names = [file.name, file.name.replace("grid", "uncertainty"), "uncertainty.xml"]
        names += [f"{name}.zip" for name in names[1:]]
        for other in filter(Path.is_file, map(file.with_name, names)):
            is_same = _grid(other).event.get("event_id") == own.event.get("event_id")
            if is_same and field in _grid(other).fields:
                return str(other)
        return None
    if file.suffix.lower() == ".zip":
        layer = layer_of(Location(file), field)
        return str(file) if zipped_raster(file, field) else layer if layer != str(file) else None
    ending = f"{field[3:].lower()}_std" if field.startswith("STD") else f"{field.lower()}_mean"
    names = [
        re.sub(r"pg[va]_mean", ending, file.name),
        re.sub(r"^pg[va](?=\.(f[li]t|shp)$)", field.lower(), file.name),
    ]
    others = (file.with_name(name) for name in names if name != file.name)
    return next(map(str, filter(Path.is_file, others)), None)


def magnitude_in(path: str | Path) -> float | None:
    with suppress(KeyError, ValueError):
        return float(_grid(path).event["magnitude"]) if str(path).lower().endswith(".xml") else None
    return None


def pga_unit(name: str) -> str | None:
    """That of ShakeMap's product of this name, which does not state it."""
    if re.search(r"(?i)(^|[\W_])pga_mean(?=[\W_])[^/\\]*$", name):
        return PGA_LOGARITHM
    return "%g" if re.search(r"(?i)(\.xml|\bpga\.f[li]t)$", name) else None


def polygon_unit(path: Path, values: np.ndarray) -> str | None:
    """Of a pgv.shp. Those of shape.zip and hazus.zip look alike; None if it could be either."""
    if "hazus" in path.name.lower():
        return "in/s"
    levels = np.unique(values[values >= 4])
    in_steps_of_four = len(levels) > 1 and not (levels % 4).any()  # shape.zip goes by twos
    unzipped_hazus = path.parent.name.lower() == "hazus"
    return None if in_steps_of_four or unzipped_hazus else "cm/s"


def instruments_only(stations: pd.DataFrame) -> pd.DataFrame:
    """A stationlist.json also holds reports of intensity, with a PGV worked out from each."""
    felt = np.zeros(len(stations), dtype=bool)
    for field, names in _FELT_REPORTS.items():
        if field in stations:
            felt |= stations[field].astype(str).str.lower().isin(names).to_numpy()
    if felt.any():
        warn(
            "{source}: {points} left out, as reports of intensity and not measurements of PGV.",
            source=source_of(stations),
            points=counted(int(felt.sum()), "point"),
        )
    return stations[~felt]


def _shallow_xml(text: str, path: str | Path) -> Any:
    depth = 0
    for event, element in iterparse(io.StringIO(text), ("start", "end"), forbid_dtd=True):  # noqa: B007
        depth += 1 if event == "start" else -1
        if depth > DEEPEST_XML:
            raise InputError(
                "{path} is nested over {deepest_xml} deep. Give a ShakeMap's grid.xml.",
                path=path,
                deepest_xml=DEEPEST_XML,
            )
    return element
