"""An open attribute table holds its layer's file, and goes blank if that is swapped under it."""

from __future__ import annotations

from typing import Any

from qgis import utils
from qgis.PyQt.QtCore import QCoreApplication, QEvent
from qgis.PyQt.QtWidgets import QApplication


def close(layer: Any) -> int:
    """Gives how many were open."""
    if utils.iface is None or layer.thread() != QCoreApplication.instance().thread():
        return 0
    name = f"QgsAttributeTableDialog/{layer.id()}"
    dialogs = [widget for widget in QApplication.allWidgets() if widget.objectName() == name]
    for dialog in dialogs:
        is_docked = dialog.parent() is not None and dialog.parent().inherits("QDockWidget")
        for window in (dialog, *[dialog.parent()] * is_docked):
            window.deleteLater()
            QCoreApplication.sendPostedEvents(window, QEvent.Type.DeferredDelete)
    return len(dialogs)


def reopen(layer: Any, count: int) -> None:
    for _ in range(count):
        utils.iface.showAttributeTable(layer)
