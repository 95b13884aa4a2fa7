"""Which file a layer is on."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsProviderRegistry, QgsVectorLayer

_PROVIDERS = ("ogr", "gdal", "delimitedtext", "spatialite")


def address(layer: Any) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def _path(layer: Any) -> str:
    return (address(layer).get("path") or "") if layer.providerType() in _PROVIDERS else ""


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
