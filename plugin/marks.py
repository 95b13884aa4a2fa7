"""A selection or an edit names rows by number. It holds only while their file stays the same."""

from __future__ import annotations

import json
import time
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSlot

from .files import as_saved, file_of, state_of, table_of

SELECTION, EDITS = "geodam_selection", "geodam_edits"
_LAST_CHANGES = (  # in seconds since 1970
    "SELECT table_name, (julianday(last_change) - 2440587.5) * 86400 AS seconds FROM gpkg_contents"
)


class Watcher(QObject):
    """Notes the state of a layer's file as the user marks its rows."""

    def __init__(self) -> None:
        super().__init__()
        QgsProject.instance().layerWasAdded.connect(self._watch)
        for layer in QgsProject.instance().mapLayers().values():
            self._watch(layer)

    @pyqtSlot("QgsMapLayer*")
    def _watch(self, layer: Any) -> None:
        if isinstance(layer, QgsVectorLayer):
            layer.selectionChanged.connect(self._selected)
            layer.editingStarted.connect(self._editing)
            layer.afterCommitChanges.connect(self._selected)
            layer.afterCommitChanges.connect(self._editing)

    @pyqtSlot()
    def _selected(self) -> None:
        _stamp(self.sender(), SELECTION)

    @pyqtSlot()
    def _editing(self) -> None:
        _stamp(self.sender(), EDITS)


def _stamp(layer: Any, mark: str) -> None:
    layer.setProperty(mark, json.dumps([time.time(), state_of(file_of(layer))]))


def is_outdated(layer: Any, mark: str) -> bool:
    if not layer.property(mark):
        return False
    when, state = json.loads(layer.property(mark))
    if state == state_of(file_of(layer)):
        return False
    if not (table := table_of(layer)):
        return True
    # A GeoPackage changes with any of its layers, but says when each did.
    contents = as_saved(layer, f"{file_of(layer)}|subset={_LAST_CHANGES}")
    return any(
        row["table_name"] == table and row["seconds"] > when for row in contents.getFeatures()
    )
