"""A selection or an edit names rows by number. It holds only while their file stays the same."""

from __future__ import annotations

import json
import time
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSlot

from .files import as_saved, file_of, state_of, table_of

_READ = "geodam_read"
_LAST_CHANGES = (  # in seconds since 1970
    "SELECT table_name, (julianday(last_change) - 2440587.5) * 86400 AS seconds FROM gpkg_contents"
)


class Watcher(QObject):
    """Notes the state of a layer's file whenever QGIS reads it anew."""

    def __init__(self) -> None:
        super().__init__()
        QgsProject.instance().layerWasAdded.connect(self._watch)
        for layer in QgsProject.instance().mapLayers().values():
            self._watch(layer)

    @pyqtSlot("QgsMapLayer*")
    def _watch(self, layer: Any) -> None:
        if not isinstance(layer, QgsVectorLayer):
            return
        # Layers on one source share connections, so a new one may be as stale as the others.
        for other in QgsProject.instance().mapLayers().values():
            if other.source() == layer.source() and other.property(_READ):
                layer.setProperty(_READ, other.property(_READ))
                break
        else:
            stamp(layer)
        layer.dataChanged.connect(self._read)
        layer.dataSourceChanged.connect(self._read)
        layer.afterCommitChanges.connect(self._saving)

    @pyqtSlot()
    def _saving(self) -> None:
        """The file is flushed after this, and the layer is then drawn."""
        self.sender().repaintRequested.connect(self._saved)

    @pyqtSlot()
    def _saved(self) -> None:
        self.sender().repaintRequested.disconnect(self._saved)
        stamp(self.sender())

    @pyqtSlot()
    def _read(self) -> None:
        if not self.sender().isModified():
            stamp(self.sender())


def stamp(layer: Any) -> None:
    layer.setProperty(_READ, json.dumps([time.time(), state_of(file_of(layer))]))


def is_outdated(layer: Any) -> bool:
    if not layer.property(_READ):
        return False
    when, state = json.loads(layer.property(_READ))
    if state == state_of(file_of(layer)):
        return False
    if not (table := table_of(layer)):
        return True
    # A GeoPackage changes with any of its layers, but says when each did.
    contents = as_saved(layer, f"{file_of(layer)}|subset={_LAST_CHANGES}")
    return any(
        row["table_name"] == table and row["seconds"] > when for row in contents.getFeatures()
    )
