"""Stand-ins for layers as QGIS shows them, each with a note of how that differs from its file."""

from __future__ import annotations

import math
import re
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from qgis.core import (
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorFileWriter,
)

from . import compat, files, loaded
from .language import Text, failure

View = dict[str, Any]  # the fields of geodam.views.View

_KEY, _GEOMETRY = "geodam_fid", "geodam_geom"
_FOUND_BY_ENGINE = re.compile(r"(?i)|system|utf-?(8|16).*|latin-?1|iso.8859-15?|(windows-|cp)1252")


def copy_features(
    source: Any, layer: Any, value: Any, path: str, context: QgsProcessingContext
) -> View:
    fields, renamed = _storable(source.fields())
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    # A field named fid need not be unique, so it must not become the key.
    options.layerOptions = [f"FID={_KEY}", f"GEOMETRY_NAME={_GEOMETRY}", "SPATIAL_INDEX=NO"]
    # The engine repairs and counts invalid polygons; QGIS would stop at them or drop them.
    features = partial(source.getFeatures, QgsFeatureRequest(), compat.SKIP_VALIDITY_CHECKS)
    kind, crs = source.wkbType(), source.sourceCrs()
    if (
        kind != compat.NO_GEOMETRY
        and not crs.isValid()
        and not any(f.hasGeometry() for f in features())
    ):
        kind = compat.NO_GEOMETRY  # as for a query with none, which QGIS may call spatial
    writer = QgsVectorFileWriter.create(
        path, fields, kind, crs, context.transformContext(), options
    )
    is_open = writer.hasError() == compat.VECTOR_WRITTEN
    added = list(map(writer.addFeature, features())) if is_open else [False]
    problem = writer.errorMessage()
    del writer  # which closes the file
    if not all(added):
        raise failure(
            "{source} could not be copied: {problem}", source=source.sourceName(), problem=problem
        )
    view = {"source": source.sourceName(), "is_file": False, "renamed": renamed}
    view |= {"features": len(added), "changes": _picked(value)}
    if layer is None:
        return view
    view |= _origin(layer)
    view |= _other_crs(layer) | {"draws_on": []}
    view["changes"] += _altered(layer) + ([] if view["is_file"] else [Text("It is in no file.")])
    prefixes = {j.joinLayerId(): j.prefixedFieldName(QgsField("")) for j in layer.vectorJoins()}
    for other in files.drawn_on(layer):
        origin, changes = _origin(other), _altered(other)
        name = Path(origin["source"]).name
        view["changes"].append(Text("With values from {name}.", name=name))
        view["changes"] += [f"{name}: " + change for change in changes]
        if origin["is_file"]:
            view["draws_on"].append(
                {"source": origin["source"], "prefix": prefixes.get(other.id(), "")}
            )
    if view["changes"] and view["is_file"]:
        view["features_saved"] = _count_saved(layer, view["source"])
    return view


def _storable(fields: QgsFields) -> tuple[QgsFields, dict[str, str]]:
    """A GeoPackage cannot tell town from Town. The engine gets the true names back."""
    taken, storable, renamed = {_KEY, _GEOMETRY}, QgsFields(), {}
    spare = (f"geodam_{number}" for number in count())
    for field in fields.toList():
        if field.name().lower() in taken:
            name = next(name for name in spare if fields.lookupField(name) < 0)
            renamed[name] = field.name()
            field.setName(name)
        taken.add(field.name().lower())
        storable.append(field)
    return storable, renamed


def _picked(value: Any) -> list[str]:
    if not isinstance(value, QgsProcessingFeatureSourceDefinition):
        return []
    said = [Text("Selected features only.")] * value.selectedFeaturesOnly
    if expression := getattr(value, "filterExpression", ""):  # from QGIS 3.32
        said.append(Text("Filtered by '{expression}'.", expression=expression))
    if value.featureLimit >= 0:
        said.append(Text("Limited to the first {featurelimit:,}.", featurelimit=value.featureLimit))
    return said


def _altered(layer: Any) -> list[str]:
    said, saved_names = [], layer.dataProvider().fields().names()
    if layer.subsetString():
        said.append(Text("Filtered by '{expression}'.", expression=layer.subsetString()))
    if kind := files.address(layer).get("geometryType"):
        said.append(Text("Only geometries of the type {kind}.", kind=kind))
    if layer.isModified():
        said.append(Text("With unsaved edits."))
    if added := [name for name in layer.fields().names() if name not in saved_names]:
        said.append(Text("With fields added in QGIS: {added}.", added=", ".join(added)))
    if layer.providerType() == "delimitedtext":
        said.append(Text("Split into columns by QGIS."))
    if has_other_alphabet(layer):
        said.append(Text("Decoded as {encoding}.", encoding=_encoding(layer)))
    return said + _crs_change(layer)


def _encoding(layer: Any) -> str:
    if layer.providerType() == "delimitedtext":
        return parse_qs(urlsplit(layer.source()).query).get("encoding", [""])[0]
    return layer.dataProvider().encoding() if layer.providerType() == "ogr" else ""


def has_other_alphabet(layer: Any) -> bool:
    """Whether it is text in an encoding that the engine would not find by itself."""
    is_text = (file := files.file_of(layer)) and file.suffix.lower() in (".csv", ".tsv", ".txt")
    return bool(is_text) and not _FOUND_BY_ENGINE.fullmatch(_encoding(layer))


def _other_crs(layer: Any) -> View:
    if not _crs_change(layer):
        return {}
    saved = layer.dataProvider().crs()
    is_stated = saved.isValid() and layer.providerType() != "memory"
    return {
        "crs": layer.crs().toWkt(compat.FULL_WKT),
        "crs_saved": saved.toWkt(compat.FULL_WKT) * is_stated,
    }


def _crs_change(layer: Any) -> list[str]:
    crs = loaded.assigned_crs(layer)
    if crs is None or not crs.isValid():
        return []
    return [Text("With its CRS set to {crs}.", crs=crs.authid() or crs.toProj())]


def _count_saved(layer: Any, source: str) -> int:
    if layer.providerType() == "ogr" and not files.address(layer).get("vsiPrefix"):
        saved = files.as_saved(layer, source)
    else:
        saved = files.as_saved(layer)
        saved.setSubsetString("")
    return saved.featureCount() if saved.featureCount() >= 0 else len(saved.allFeatureIds())


def _origin(layer: Any) -> View:
    """Its file; or else its name, since a database's address may hold a password."""
    if (file := files.file_of(layer)) is None:
        return {"source": layer.name(), "is_file": False}
    table = files.address(layer).get("layerName") if layer.providerType() != "gdal" else ""
    return {"source": f"{file}|layername={table}" if table else str(file), "is_file": True}


def show_raster(layer: Any, path: str, context: QgsProcessingContext) -> View | None:
    """None if its file will do. The engine reads the file in any case, with its units and mask."""
    provider, view = layer.dataProvider(), _origin(layer)
    bands = range(1, provider.bandCount() + 1)
    view["nodata"] = {
        band: list(map(_span, ranges))
        for band in bands
        if (ranges := provider.userNoDataValues(band))
    }
    view["changes"] = _crs_change(layer) + [
        Text(
            "With more nodata in band {band}: {names}.",
            band=band,
            names=", ".join(map(_span_text, spans)),
        )
        for band, spans in view["nodata"].items()
    ]
    if layer.providerType() != "gdal" or not view["is_file"] or "|" in layer.source():
        _copy_cells(layer, path, context)
        view["changes"].append(Text("Copied by QGIS, without any unit that its source states."))
        return view
    view["nodata_off"] = [
        band
        for band in bands
        if provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
    ]
    view["changes"] += [
        Text("Without the nodata value of band {band}.", band=band) for band in view["nodata_off"]
    ]
    if Path(layer.source()) != Path(view["source"]):
        part = (
            layer.source()
            .replace("\\", "/")
            .replace(f"{Path(view['source']).parent.as_posix()}/", "")
        )
        view["changes"].append(Text("Only the part '{part}'.", part=part))
    if not view["changes"]:
        return None
    Path(path).touch()
    return view | _other_crs(layer) | {"dataset": layer.source()}


def _span(cells: Any) -> list[Any]:
    low = -math.inf if math.isnan(cells.min()) else cells.min()
    high = math.inf if math.isnan(cells.max()) else cells.max()
    return [low, high, *compat.ENDS_INCLUDED[cells.bounds()]]


def _span_text(span: list[Any]) -> str:
    return f"{span[0]:.10g}" if span[0] == span[1] else f"{span[0]:.10g} … {span[1]:.10g}"


def _copy_cells(layer: Any, path: str, context: QgsProcessingContext) -> None:
    # Opened anew, since the layer keeps the cells that it has drawn.
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    fresh, pipe = QgsRasterLayer(layer.source(), "", layer.providerType(), options), QgsRasterPipe()
    provider = (fresh if fresh.isValid() else layer).dataProvider()
    for band in range(1, provider.bandCount() + 1):
        provider.setUseSourceNoDataValue(band, layer.dataProvider().useSourceNoDataValue(band))
    pipe.set(provider.clone())
    size = provider.xSize(), provider.ySize()
    if (
        not all(size)
        or QgsRasterFileWriter(path).writeRaster(
            pipe, *size, provider.extent(), layer.crs(), context.transformContext()
        )
        != compat.RASTER_WRITTEN
    ):
        raise failure("{layer} has no cells to read. Save it as a GeoTIFF.", layer=layer.name())
