"""Where each result goes.

The engine writes files itself, so they appear whole and a GeoPackage keeps its other layers.
Temporary layers, databases and other formats are filled from a scratch file.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsFeature,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from . import loading, opening, study
from .catalogue import Declared, flag, parameter_name
from .language import failure, tr
from .replacing import is_same_place
from .sources import is_blank, text_of


class Destination:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        declared: Declared,
        values: dict,
        context: QgsProcessingContext,
        scratch: Path,
    ) -> None:
        self._algorithm, self._values, self._context = algorithm, values, context
        self.declared, self.name = declared, parameter_name(declared)
        self._value = values.get(self.name)
        self._is_features = declared["kind"] in ("layer", "table")
        self.wanted = not is_blank(self._value)
        self._own_file = self._file() if self.wanted else ""
        suffix = ".gpkg" if self._is_features else "".join(declared["suffixes"][:1])
        self._target = self._own_file or str(scratch / f"result_{declared['name']}{suffix}")

    def arguments(self) -> list[str]:
        """One that is skipped goes to scratch, or the engine would put it beside the main one."""
        needed = self.wanted or self.declared["beside"]
        return [f"{flag(self.declared)}={self._target}"] if needed else []

    def _file(self) -> str:
        if self.declared["kind"] == "raster":
            return self._algorithm.parameterAsOutputLayer(self._values, self.name, self._context)
        if not self._is_features:
            return self._algorithm.parameterAsFileOutput(self._values, self.name, self._context)
        value = self._value
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping():
            return ""
        is_ours = Path(self._named().split("|")[0]).suffix.lower() in self.declared["suffixes"]
        return self._named() if is_ours else ""

    def _named(self) -> str:
        """The file that a sink names, whoever is to write it."""
        value = self._value
        text = text_of(getattr(value, "sink", value), self._context)
        if text.startswith("ogr:"):
            uri = QgsDataSourceUri(text[len("ogr:") :])
            in_package = uri.database().lower().endswith(".gpkg") and uri.table()
            return f"{uri.database()}|layername={uri.table()}" if in_package else ""
        if text.startswith("memory:") or text == "TEMPORARY_OUTPUT" or not text:
            return ""
        is_bare = not Path(text).suffix and not re.match(r"\w\w+:", text)
        extension = self._algorithm.parameterDefinition(self.name).defaultFileExtension()
        return f"{text}.{extension}" if is_bare else text

    def places(self, members: list[Declared]) -> dict[str, Declared | None]:
        """The files that it may replace, with their styles."""
        if self.declared["kind"] == "folder":
            return {
                str(Path(self._target, m["inside"])): m["style"] for m in members if m["inside"]
            }
        place = self._own_file or (self._named() if self._is_features else "")
        return {place: self.declared["style"]} if place else {}

    def refuse_inputs(self, views: Mapping[str, Any]) -> None:
        """The engine guards the files that it writes itself."""
        place = "" if self._own_file or not self._is_features else self._named()
        for view in views.values():
            read = [view] * view["is_file"] + view.get("draws_on", [])
            if place and any(is_same_place(one["source"], place) for one in read):
                raise failure(
                    "{label} would replace the input {place}. Choose another name.",
                    label=self.declared["label"],
                    place=place,
                )

    def deliver(
        self, record: str, release: Callable[[list[str]], Any], group: loading.Group
    ) -> str:
        """Put the result where it was asked for, and give the value that names it."""
        if not self._is_features:
            place = self._own_file
        elif self._own_file:
            place = self._in_file()
        else:
            release(list(self.places([])))
            place = self._into_sink(record)
        if self._context.willLoadLayerOnCompletion(place):
            details = self._context.layerToLoadOnCompletionDetails(place)
            details.name = tr(details.name)  # a model names its results in English
            loading.prepare(self._context, place, self.declared, group)
        return place

    def deliver_folder(
        self, step: Declared, written: dict[str, str], group: loading.Group, feedback: Any
    ) -> dict[str, str]:
        """Name the folder and its files, and load the layers and the styled rasters."""
        results, project = {self.name: self._target}, self._context.project()
        is_study = study.has_map(step, written)
        if is_study and project:
            opening.on_completion(
                study.read(Path(self._target).expanduser().absolute()), self._context, feedback
            )
        for member in step["outputs"]:
            if place := written.get(member["name"]):
                name = parameter_name(member)
                results[name] = place
                if (member["style"] or member["kind"] == "layer") and project and not is_study:
                    details = QgsProcessingContext.LayerDetails(member["label"], project, name)
                    details.forceName = True
                    self._context.addLayerToLoadOnCompletion(place, details)
                    loading.prepare(self._context, place, member, group)
        return results

    def _in_file(self) -> str:
        place, path = self._own_file, Path(self._own_file)
        if path.suffix.lower() == ".gpkg" and _has_several_layers(place):
            place += f"|layername={path.stem}"
        value = self._value
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.destinationProject:
            title = value.destinationName or self.declared["label"]
            details = QgsProcessingContext.LayerDetails(title, value.destinationProject, self.name)
            self._context.addLayerToLoadOnCompletion(place, details)
        return place

    def _into_sink(self, record: str) -> str:
        layer = _open(self._target)
        kept = [n for n in layer.attributeList() if n not in layer.primaryKeyAttributes()]
        fields = QgsFields()
        for position in kept:
            fields.append(layer.fields().at(position))
        sink, place = self._algorithm.parameterAsSink(
            self._values, self.name, self._context, fields, layer.wkbType(), layer.crs()
        )
        if sink is None:
            raise failure(self._algorithm.invalidSinkError(self._values, self.name))
        for feature in layer.getFeatures():
            copy, attributes = QgsFeature(fields), feature.attributes()
            copy.setGeometry(feature.geometry())
            copy.setAttributes([attributes[position] for position in kept])
            if not sink.addFeature(copy):
                raise failure(
                    "{place} could not be written: {sink}", place=place, sink=sink.lastError()
                )
        sink.flushBuffer()
        del sink
        if made := QgsProcessingUtils.mapLayerFromString(place, self._context, False):
            metadata = made.metadata()
            metadata.addHistoryItem(record)
            made.setMetadata(metadata)
        return place


def _open(place: str) -> Any:
    return QgsVectorLayer(place, "", "ogr")


def _has_several_layers(place: str) -> bool:
    layer = _open(place)
    return len(layer.dataProvider().subLayers()) > 1
