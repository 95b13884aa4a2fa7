"""Peak ground velocity from a USGS ShakeMap grid.xml."""

import io
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
from rasterio.transform import from_origin

from geodam.errors import InputError
from geodam.io.limits import DEEPEST_XML
from geodam.io.rasters import Raster
from geodam.io.text import fold, read_text


def read_shakemap(path: str | Path) -> Raster:
    """PGV in cm/s. Each point of the grid is the centre of a cell."""
    text = read_text(path)
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{path} declares a DOCTYPE, which no ShakeMap does. Download it again.")
    try:
        root = _shallow_xml(text.lstrip(), path)
    except ET.ParseError as error:
        raise InputError(f"{path} is not whole XML: {error}. Download it again.") from None
    fields = {field.get("name", "").upper(): field for field in root.findall("{*}grid_field")}
    layout, data = root.find("{*}grid_specification"), root.findtext("{*}grid_data")
    if layout is None or not data or not {"LON", "LAT", "PGV"} <= set(fields):
        raise InputError(f"{path} is not a ShakeMap grid with LON, LAT and PGV. Give its grid.xml.")
    try:
        points = np.array(data.split(), dtype=float).reshape(-1, len(fields))
        longitude, latitude, pgv = (
            points[:, int(fields[name].attrib["index"]) - 1] for name in ("LON", "LAT", "PGV")
        )
        width, height = int(layout.attrib["nlon"]), int(layout.attrib["nlat"])
        if len(points) != width * height or min(width, height) < 2:
            raise ValueError(f"it has {len(points)} points for {width} by {height}")
    except (ValueError, KeyError, IndexError) as error:
        raise InputError(f"{path} has a damaged grid: {error}. Download it again.") from None
    unit = fold(fields["PGV"].get("units", ""))
    if unit not in ("", "cms", "lncms"):
        raise InputError(f"{path} gives PGV in '{fields['PGV'].get('units')}', not in cm/s.")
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
    raster.name = str(path)
    return raster


def _shallow_xml(text: str, path: str | Path) -> ET.Element:
    depth = 0
    for event, element in ET.iterparse(io.StringIO(text), ("start", "end")):  # noqa: B007
        depth += 1 if event == "start" else -1
        if depth > DEEPEST_XML:
            raise InputError(
                f"{path} is nested over {DEEPEST_XML} deep. Give a ShakeMap's grid.xml."
            )
    return element
