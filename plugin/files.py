"""Which file a layer is on."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataProvider,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

_PROVIDERS = ("ogr", "gdal", "delimitedtext", "spatialite")
# As in NETCDF:"flood.nc":depth, GPKG:C:/flood.gpkg:depth and GTIFF_DIR:2:flood.tif.
_PART_OF_FILE = re.compile(r'\w\w+:(?:[^"]*"(.+)".*|\d+:(.+)|(.+):[^:]*)')


def address(layer: Any) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def _path(layer: Any) -> str:
    path = (address(layer).get("path") or "") if layer.providerType() in _PROVIDERS else ""
    part = _PART_OF_FILE.fullmatch(path) if layer.providerType() == "gdal" else None
    return next(filter(None, part.groups())) if part else path


def file_of(layer: Any) -> Path | None:
    return Path(path) if (path := _path(layer)) and os.path.exists(path) else None  # noqa: PTH110


def state_of(file: Path | None) -> list[list[int]]:
    """It changes when the file does."""
    parts = (file, file.with_suffix(".dbf"), file.with_name(f"{file.name}-wal")) if file else ()
    found = (part.stat() for part in parts if part.exists())
    return [[stat.st_ino, stat.st_size, stat.st_mtime_ns] for stat in found]


def has_lost_its_file(layer: Any) -> bool:
    path = _path(layer)
    return Path(path).is_absolute() and not path.startswith("/vsi") and file_of(layer) is None


def as_saved(layer: Any, source: str = "") -> QgsVectorLayer:
    """Another layer on the same source, with none of the user's changes."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True  # or QGIS may ask for one
    return QgsVectorLayer(source or layer.source(), "", layer.providerType(), options)


def drawn_on(layer: Any) -> list[Any]:
    """The vector layers whose rows it joins, queries or looks up, the furthest first."""
    found: dict[str, Any] = {layer.id(): layer}

    def add(one: Any) -> None:
        for other in _used_by(one):
            if isinstance(other, QgsVectorLayer) and other.id() not in found:
                found[other.id()] = other
                add(other)

    add(layer)
    return list(found.values())[:0:-1]


def _used_by(layer: Any) -> list[Any]:
    project = QgsProject.instance()
    used = [join.joinLayer() for join in layer.vectorJoins()]
    used += [project.mapLayer(other.layerId()) for other in layer.dependencies()]
    if layer.providerType() == "virtual":
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode()))
        own = [one for one in definition.sourceLayers() if not one.isReferenced()]
        used += [QgsVectorLayer(one.source(), one.name(), one.provider()) for one in own]
    # An expression gives a layer or a relation by its name or its id, in quotes.
    if formulas := " ".join(map(layer.expressionField, layer.attributeList())).strip():
        named = [(one, one) for one in project.mapLayers().values()]
        named += [(r, r.referencingLayer()) for r in project.relationManager().relations().values()]
        used += [
            other
            for one, other in named
            if any(f"'{word}'" in formulas for word in (one.name(), one.id()))
        ]
    return used


def table_of(layer: Any) -> str:
    """Its name in a GeoPackage; otherwise empty."""
    parts = address(layer)
    if layer.providerType() != "ogr" or not _path(layer).lower().endswith(".gpkg"):
        return ""
    if parts.get("layerName") or not layer.isValid():
        return parts.get("layerName") or ""
    separator = QgsDataProvider.sublayerSeparator()
    rows = [row.split(separator) for row in layer.dataProvider().subLayers()]
    return next((row[1] for row in rows if row[0] == str(parts.get("layerId") or 0)), "")
