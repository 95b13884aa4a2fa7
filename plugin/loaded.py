"""QGIS goes on showing a file as it was when it opened it. These bring a layer up to date."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsDataProvider

from . import files, marks
from .language import failure
from .main_thread import in_thread_of


def assigned_crs(layer: Any) -> Any:
    return layer.crs() if layer.crs() != layer.dataProvider().crs() else None


def reopen(layer: Any, source: str, provider: str) -> None:
    """The layer keeps its id, so joins, layouts and models still find it."""
    layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())


def announce(layer: Any) -> None:
    """Layers that join this one hold a copy of its rows, until they hear this."""
    layer.updatedFields.emit()


def freshen(layer: Any) -> None:
    """A vector layer, and those that it draws on."""

    def each() -> None:
        for one in (*files.drawn_on(layer), layer):
            _freshen(one)

    in_thread_of(layer, each)


def _freshen(layer: Any) -> None:
    if not layer.isValid():
        return
    if layer.providerType() == "virtual" and not layer.isEditable():
        selected = layer.selectedFeatureIds()
        _reopen_as_it_is_set(layer)
        layer.selectByIds(selected)
    if files.file_of(layer) is None and not files.has_lost_its_file(layer):
        return
    saved = files.as_saved(layer)
    if saved.isValid():
        saved.reload()  # layers on one file share their connections, and this drops them
    if not saved.isValid() or files.has_lost_its_file(layer):
        raise failure(
            "The file of {layer} is gone, or cannot be read any more.", layer=layer.name()
        )
    same_shape = _shape(saved.dataProvider()) == _shape(layer.dataProvider())
    if layer.isModified():
        if not same_shape or marks.is_outdated(layer):
            raise failure(
                "The file of {layer} has changed under its unsaved edits. Export the layer if you "
                "need them, discard them, and run again.",
                layer=layer.name(),
            )
        return
    selected = [] if marks.is_outdated(layer) else layer.selectedFeatureIds()
    if not same_shape or layer.providerType() == "delimitedtext":
        _reopen_as_it_is_set(layer)
    elif not layer.isEditable():
        layer.reload()
    announce(layer)
    marks.stamp(layer)
    layer.selectByIds(selected)  # which reloading clears
    layer.triggerRepaint()


def _reopen_as_it_is_set(layer: Any) -> None:
    crs, encoding = assigned_crs(layer), layer.dataProvider().encoding()
    if layer.isEditable():
        layer.rollBack()
    reopen(layer, layer.source(), layer.providerType())
    if layer.providerType() == "ogr":
        layer.setProviderEncoding(encoding)
    if crs is not None:
        layer.setCrs(crs)


def _shape(provider: Any) -> Any:
    return [(f.name(), f.type()) for f in provider.fields()], provider.wkbType(), provider.crs()
