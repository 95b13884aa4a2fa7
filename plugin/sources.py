"""Processing's values as the engine's flags. Layers go as the user sees them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
)
from qgis.PyQt.QtCore import QVariant

from . import compat, loaded, views
from .catalogue import Declared, flag, parameter_name
from .language import failure
from .parameters import stand_ins

# The engine finds the header, encoding and decimal mark of these, where GDAL would not.
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_MAP_SUFFIXES = (".zip", ".json", ".geojson", ".shp", ".xyz")


def is_blank(value: Any) -> bool:
    is_null = isinstance(value, QVariant) and value.isNull()
    return value is None or is_null or (isinstance(value, (str, list)) and not value)


def text_of(value: Any, context: QgsProcessingContext) -> str:
    """A value that is text, or an expression that gives text; otherwise empty."""
    if isinstance(value, QgsProperty):
        return value.valueAsString(context.expressionContext())[0]
    return value if isinstance(value, str) else ""


def engine_only_file(declared: Declared, value: Any, context: QgsProcessingContext) -> str:
    """The path, if the value names a file that the engine reads and QGIS may not."""
    text = text_of(value, context)
    path = Path(text.split("|")[0])
    suffixes = [declared["suffix"]]
    if declared["kind"] == "table" or "" in declared["geometry"]:
        suffixes += _TABLE_SUFFIXES
    if declared["kind"] == "raster" and declared["geometry"]:
        suffixes += _MAP_SUFFIXES
    plain = path.suffix and path.suffix.lower() in suffixes and "|subset=" not in text
    return text if plain and path.is_file() else ""


class Sources:
    """Collects the flags, and a view for each stand-in."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict,
        context: QgsProcessingContext,
        scratch: Path,
    ) -> None:
        self._algorithm, self._values, self._context, self._scratch = (
            algorithm,
            values,
            context,
            scratch,
        )
        self.views: dict[str, views.View] = {}

    def arguments(self, declared: Declared) -> list[str]:
        name = parameter_name(declared)
        for other in stand_ins(declared):
            if not is_blank(self._values.get(parameter_name(other))):
                given = self._tiles(other) if other["kind"] == "rasters" else [self._given(other)]
                return [f"{flag(declared)}={text}" for text in given]
        if is_blank(self._values.get(name)):
            return []
        if declared["kind"] == "tables":
            return [f"{flag(declared)}={path}" for path in self._tables(declared)]
        if declared["kind"] == "flag":
            return [flag(declared)] if self._as("Boolean", name) else []
        text = self._given(declared)
        return [f"{flag(declared)}={text}"] if text else []

    def _given(self, declared: Declared) -> str:
        value = self._values[parameter_name(declared)]
        return engine_only_file(declared, value, self._context) or self._text(declared)

    def _tables(self, declared: Declared) -> Iterator[str]:
        """Each goes the way of a single table, in a scratch folder of its own."""
        name = parameter_name(declared)
        for number, layer in enumerate(self._as("LayerList", name)):
            folder = self._scratch / f"{declared['name']}_{number}"
            folder.mkdir()
            one = Sources(self._algorithm, {name: layer}, self._context, folder)
            yield one._text({**declared, "kind": "table"})
            self.views.update(one.views)

    def _tiles(self, declared: Declared) -> Iterator[str]:
        for number, layer in enumerate(self._as("LayerList", parameter_name(declared))):
            yield self._shown(layer, f"{declared['name']}_{number}")

    def _as(self, kind: str, name: str) -> Any:
        return getattr(self._algorithm, f"parameterAs{kind}")(self._values, name, self._context)

    def _text(self, declared: Declared) -> str:
        name, kind = parameter_name(declared), declared["kind"]
        if kind in ("layer", "table"):
            if (layer := self._layer(name)) is not None:
                self._freshen(layer, self._values[name])
            return self._untouched_table(declared) or self._features(declared)
        if kind == "raster":
            return self._raster(declared)
        if kind == "point":
            return self._point(declared)
        if kind == "choice":
            return declared["choices"][self._as("Enum", name)]
        if kind == "crs":
            crs = self._as("Crs", name)
            if not crs.isValid():  # the engine says what is wrong with it
                return text_of(self._values[name], self._context)
            return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.FULL_WKT)
        return str(
            self._as(
                {"number": "Double", "integer": "Int", "file": "File"}.get(kind, "String"), name
            )
        )

    def _point(self, declared: Declared) -> str:
        """A click names its CRS. Bare numbers are a longitude and a latitude, as on the command line."""
        name = parameter_name(declared)
        text = text_of(self._values[name], self._context)
        if text and "[" not in text:
            return text
        degrees = QgsCoordinateReferenceSystem("EPSG:4326")
        point = self._algorithm.parameterAsPoint(self._values, name, self._context, degrees)
        return f"{point.x():.8f},{point.y():.8f}"

    def _layer(self, name: str) -> Any:
        value = self._values[name]
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        return self._algorithm.parameterAsVectorLayer({name: value}, name, self._context)

    def _freshen(self, layer: Any, value: Any) -> None:
        had_selection = (
            getattr(value, "selectedFeaturesOnly", False) and layer.selectedFeatureCount()
        )
        loaded.freshen(layer)
        if had_selection and not layer.selectedFeatureCount():
            raise failure(
                "The file of {layer} has changed since QGIS read it. It is up to date now: select the features again.",
                layer=layer.name(),
            )

    def _untouched_table(self, declared: Declared) -> str:
        name = parameter_name(declared)
        layer = self._layer(name)
        if layer is None or isinstance(self._values[name], QgsProcessingFeatureSourceDefinition):
            return ""
        if layer.isSpatial() and declared["geometry"]:  # only QGIS knows how it was placed
            return ""
        if views.has_other_alphabet(layer):
            return ""
        as_saved = not layer.isModified() and layer.fields() == layer.dataProvider().fields()
        return engine_only_file(declared, layer.source(), self._context) if as_saved else ""

    def _features(self, declared: Declared) -> str:
        name = parameter_name(declared)
        source = self._as("Source", name)
        if source is None:
            raise failure(self._algorithm.invalidSourceError(self._values, name))
        path = str(self._scratch / f"{declared['name']}.gpkg")
        layer, value = self._layer(name), self._values[name]
        self.views[path] = views.copy_features(source, layer, value, path, self._context)
        return path

    def _raster(self, declared: Declared) -> str:
        name = parameter_name(declared)
        layer = self._as("RasterLayer", name)
        if layer is None:
            raise failure(self._algorithm.invalidRasterError(self._values, name))
        return self._shown(layer, declared["name"])

    def _shown(self, layer: Any, stem: str) -> str:
        path = str(self._scratch / f"{stem}.tif")
        if (view := views.show_raster(layer, path, self._context)) is None:
            return layer.source()
        self.views[path] = view
        return path
