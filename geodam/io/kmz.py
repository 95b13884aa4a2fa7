"""Polygons and points as a KMZ, for Google Earth and the phones of civil protection."""

import html
import json
import re
import xml.etree.ElementTree as ET
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely

from geodam.io.records import RECORD_KEY, Record, without_folders
from geodam.translation import translated

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Placemark:
    name: str
    shape: shapely.Geometry
    """In longitude and latitude."""
    colour: str = "#000000"
    is_filled: bool = False
    remark: str = ""


def write_kmz(
    title: str, folders: Mapping[str, Sequence[Placemark]], file: Path, record: Record
) -> None:
    """`title` and the placemarks' words are written as they are; the folders' names are translated."""
    kml = ET.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(kml, "Document")
    _add(document, "name", title)
    data = ET.SubElement(_add(document, "ExtendedData"), "Data", name=RECORD_KEY)
    _add(data, "value", json.dumps(without_folders(record)))
    for name, placemarks in folders.items():
        if placemarks:
            _add(folder := _add(document, "Folder"), "name", translated(name))
            for placemark in placemarks:
                _add_placemark(folder, placemark)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", ET.tostring(kml, "utf-8", xml_declaration=True))


def _add(parent: ET.Element, tag: str, text: str | None = None) -> ET.Element:
    element = ET.SubElement(parent, tag)
    element.text = text and _NOT_IN_XML.sub("", text)
    return element


def _add_placemark(folder: ET.Element, mark: Placemark) -> None:
    _add(element := _add(folder, "Placemark"), "name", mark.name)
    if mark.remark:  # viewers read it as HTML
        _add(element, "description", html.escape(mark.remark))
    style, bgr = _add(element, "Style"), bytes.fromhex(mark.colour[1:])[::-1].hex()
    _add(line := _add(style, "LineStyle"), "color", f"ff{bgr}")
    _add(line, "width", "1" if mark.is_filled else "3")
    _add(fill := _add(style, "PolyStyle"), "color", f"a0{bgr}")
    _add(fill, "fill", str(int(mark.is_filled)))
    parts = shapely.get_parts(shapely.orient_polygons(mark.shape))
    parent = _add(element, "MultiGeometry") if len(parts) > 1 else element
    for part in parts:
        geometry = _add(parent, part.geom_type)
        if not isinstance(part, shapely.Polygon):
            _add_coordinates(geometry, part)
            continue
        _add_coordinates(_add(_add(geometry, "outerBoundaryIs"), "LinearRing"), part.exterior)
        for hole in part.interiors:
            _add_coordinates(_add(_add(geometry, "innerBoundaryIs"), "LinearRing"), hole)


def _add_coordinates(parent: ET.Element, shape: shapely.Geometry) -> None:
    points = shapely.get_coordinates(shape)
    _add(parent, "coordinates", " ".join(f"{(x + 180) % 360 - 180:.7f},{y:.7f}" for x, y in points))
