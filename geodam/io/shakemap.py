"""The products of USGS ShakeMap: its grid.xml, and the traits by which its others are known."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse
from rasterio.transform import from_origin

from geodam.errors import InputError, counted, warn
from geodam.io.fields import source_of
from geodam.io.limits import DEEPEST_XML
from geodam.io.rasters import Raster
from geodam.io.text import existing_file, fold, read_text
from geodam.translation import Text

# Version 4 writes pgv_mean.flt in logarithms; version 3 wrote pgv.flt or pgv.fit in cm/s.
RASTER_NAME = re.compile(r"(?i)pgv(_mean)?\.f[li]t")
_FELT_REPORTS = {"station_type": ("macroseismic",), "network": ("dyfi", "ciim", "intensity", "mmi")}


def read_shakemap(path: str | Path) -> Raster:
    """PGV in cm/s. Each point of the grid is the centre of a cell."""
    try:
        root = _shallow_xml(read_text(path).lstrip(), path)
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
    if layout is None or not data or not {"LON", "LAT", "PGV"} <= set(fields):
        raise InputError(
            "{path} is not a ShakeMap grid with LON, LAT and PGV. Give its grid.xml.", path=path
        )
    try:
        points = np.array(data.split(), dtype=float).reshape(-1, len(fields))
        longitude, latitude, pgv = (
            points[:, int(fields[name].attrib["index"]) - 1] for name in ("LON", "LAT", "PGV")
        )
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
    unit = fold(fields["PGV"].get("units", ""))
    if unit not in ("", "cms", "lncms"):
        raise InputError(
            "{path} gives PGV in '{PGV}', not in cm/s.", path=path, PGV=fields["PGV"].get("units")
        )
    if np.ptp(longitude) > 180:  # it straddles the date line
        longitude = longitude % 360
    dx, dy = np.ptp(longitude) / (width - 1), np.ptp(latitude) / (height - 1)
    values = np.full((height, width), np.nan)
    rows = np.rint((latitude.max() - latitude) / dy).astype(int)
    columns = np.rint((longitude - longitude.min()) / dx).astype(int)
    values[rows, columns] = np.exp(pgv) if unit == "lncms" else pgv
    raster = Raster(
        values, from_origin(longitude.min() - dx / 2, latitude.max() + dy / 2, dx, dy), 4326
    )
    raster.name, raster.description, raster.unit = str(path), "PGV", "cm/s"
    return raster


def zipped_raster(path: str | Path) -> str:
    """The PGV in a raster.zip, if that is what this is."""
    file = existing_file(path)
    if file.suffix.lower() != ".zip" or not zipfile.is_zipfile(file):
        return ""
    with zipfile.ZipFile(file) as archive:
        found = [name for name in archive.namelist() if RASTER_NAME.fullmatch(Path(name).name)]
    return found[0] if len(found) == 1 else ""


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
