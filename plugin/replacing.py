"""Layers on the files that a step writes: closed while those are replaced, and then shown anew."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtXml import QDomDocument

from . import files, loaded, styles, tables
from .catalogue import Declared
from .language import Text, failure, tr
from .main_thread import in_thread_of


@contextmanager
def replacing(
    context: QgsProcessingContext,
    places: Mapping[str, Declared | None],
    feedback: QgsProcessingFeedback,
) -> Iterator[_Layers]:
    """`places` are the results, as a path or as path|layername=name, each with its style."""
    layers = _Layers(context, places)
    layers.refuse_edits(list(places))
    try:
        yield layers
    finally:
        for warning in layers.reopen():
            feedback.pushWarning(tr(warning))


class _Layers:
    def __init__(
        self, context: QgsProcessingContext, places: Mapping[str, Declared | None]
    ) -> None:
        stores = (QgsProject.instance(), context.project(), context.temporaryLayerStore())
        self._stores = [store for store in dict.fromkeys(stores) if store is not None]
        self._places = places
        self._closed: list[_Closed] = []

    def _layers_on(self, places: list[str]) -> list[tuple[Any, str]]:
        def among(store: Any) -> list[tuple[Any, str]]:
            layers = store.mapLayers().values()
            return [(layer, place) for layer in layers for place in places if _shows(layer, place)]

        return [pair for s in self._stores for pair in in_thread_of(s, partial(among, s))]

    def refuse_edits(self, places: list[str]) -> None:
        for layer, place in self._layers_on(places):
            if (
                isinstance(layer, QgsVectorLayer)
                and layer.isModified()
                and _is_replaced(layer, place)
            ):
                raise failure(
                    "{layer} has unsaved edits, which the result would replace. Save or discard "
                    "them, or choose another name.",
                    layer=layer.name(),
                )

    def close(self, places: list[str]) -> None:
        self.refuse_edits(places)
        done = [closed.layer for closed in self._closed]
        pairs = self._layers_on(places)
        for layer in dict.fromkeys(layer for layer, _ in pairs if layer not in done):
            own = [place for one, place in pairs if one is layer and _is_replaced(layer, place)]
            closed = _Closed(layer, self._style_of(own[0]) if own else None, is_replaced=bool(own))
            self._closed.append(closed)
            in_thread_of(layer, closed.close)

    def _style_of(self, place: str) -> Declared | None:
        return next(
            (style for own, style in self._places.items() if is_same_place(own, place)), None
        )

    def reopen(self) -> list[str]:
        """Gives warnings."""
        closed, self._closed = self._closed, []
        alive = [one for one in closed if not sip.isdeleted(one.layer)]
        return [warning for one in alive if (warning := in_thread_of(one.layer, one.reopen))]


class _Closed:
    def __init__(self, layer: Any, style: Declared | None, *, is_replaced: bool) -> None:
        self.layer, self._style, self._is_replaced = layer, style, is_replaced
        self._source, self._provider = layer.source(), layer.providerType()
        self._looks = QDomDocument()
        self._is_closed, self._filter, self._tables = False, "", 0

    def close(self) -> None:
        layer, self._is_vector = self.layer, isinstance(self.layer, QgsVectorLayer)
        self._table = files.table_of(layer)
        if not self._is_replaced:
            return
        self._crs, self._selected = layer.crs(), self._is_vector and layer.selectedFeatureIds()
        self._own_style = styles.users_own(layer)
        layer.exportNamedStyle(self._looks)
        if self._is_vector and layer.isEditable():
            layer.rollBack()
        self._is_closed, self._file = True, files.file_of(layer)
        if self._is_vector:
            self._filter, self._tables = layer.subsetString(), tables.close(layer)
            layer.reload()  # or the connection that drew it stays open
        loaded.reopen(layer, "", self._provider)
        self._state = files.state_of(self._file)

    def reopen(self) -> str:
        layer, source, warning = self.layer, self._source_now(), ""
        is_unchanged = self._is_closed and self._state == files.state_of(self._file)
        if self._filter and self._provider == "ogr" and not is_unchanged:
            whole = source.partition("|subset=")[0]
            fields = QgsVectorLayer(whole, "", "ogr").fields()
            if any(
                fields.lookupField(n) < 0 for n in QgsExpression(self._filter).referencedColumns()
            ):
                source = whole
                warning = Text(
                    "{layer} has lost its filter '{filter}', whose field is gone.",
                    layer=layer.name(),
                    filter=self._filter,
                )
        if self._is_closed or (source != self._source and not layer.isModified()):
            loaded.reopen(layer, source, self._provider)
        if not layer.isValid():
            return Text(
                "{layer} no longer opens. Remove it, and load its file again.", layer=layer.name()
            )
        if is_unchanged:  # the run failed
            self._show_as_before()
        elif self._is_closed:
            self._show_anew()
        tables.reopen(layer, self._tables)
        return warning

    def _source_now(self) -> str:
        """A layer that was known by its position in a GeoPackage may have another now."""
        path, *options = self._source.split("|")
        if not self._table or "|layername=" in self._source:
            return self._source
        if files.table_of(QgsVectorLayer(self._source, "", "ogr")) == self._table:
            return self._source
        options = [option for option in options if not option.startswith("layerid=")]
        return "|".join([path, f"layername={self._table}", *options])

    def _show_as_before(self) -> None:
        self.layer.importNamedStyle(self._looks)
        self.layer.setCrs(self._crs)
        if self._selected:
            self.layer.selectByIds(self._selected)

    def _show_anew(self) -> None:
        layer = self.layer
        if self._is_vector:
            layer.reload()
            layer.removeSelection()
            loaded.announce(layer)
        if self._own_style and (self._style or styles.is_on_map(layer)):
            styles.keep(layer, self._own_style)
        styles.apply(layer, self._style)
        layer.triggerRepaint()


def _split(place: str) -> tuple[Path, str]:
    path, _, table = place.partition("|layername=")
    return Path(path).expanduser(), (table or Path(path).stem).casefold()


def is_same_place(first: str, second: str) -> bool:
    (path, table), (other, other_table) = _split(first), _split(second)
    return path.resolve() == other.resolve() and (
        table == other_table or path.suffix.lower() != ".gpkg"
    )


def is_on(layer: Any, place: str) -> bool:
    return _shows(layer, place) and _is_replaced(layer, place)


def _shows(layer: Any, place: str) -> bool:
    file, path = files.file_of(layer), _split(place)[0]
    if file is not None and file.suffix.lower() == ".dbf":
        file = file.with_suffix(path.suffix) if path.suffix.lower() == ".shp" else file
    return file is not None and file.exists() and path.exists() and file.samefile(path)


def _is_replaced(layer: Any, place: str) -> bool:
    """A GeoPackage keeps its other layers."""
    path, table = _split(place)
    return path.suffix.lower() != ".gpkg" or files.table_of(layer).casefold() == table
