"""QGIS's own dialog, with headings, what is still needed, and the last run's results."""

from __future__ import annotations

import math
import os
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage, QTextDocument
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QLabel, QTabWidget, QTextBrowser

from .catalogue import Declared
from .checks import native
from .language import tr
from .pages import by_heading, safe
from .parameters import PAGE

_MOST_PROBLEMS = 3
_LARGEST = 1e39  # QGIS stops at 1e9, short of a large reservoir's cubic metres and of many a nodata


def dialog_for(algorithm: Any, parent: Any) -> Any:
    """None, for the plain dialog, in a QGIS that has moved its own."""
    try:
        plain = import_module("processing.gui.AlgorithmDialog").AlgorithmDialog
    except ImportError:
        return None
    dialog = plain(algorithm, parent=utils.iface.mainWindow() if utils.iface else parent)
    wrappers, fill = dialog.mainWidget().wrappers, dialog.mainWidget().setParameters
    dialog.setParameters = lambda values: fill(algorithm.with_positions(native(values)))
    for name, declared in algorithm.inputs.items():
        if declared["need"] and (label := wrappers[name].wrappedLabel()):
            label.setText(f"{declared['label']} [{declared['need']}]")
            label.setWordWrap(True)
        if box := _spin_box(wrappers[name].wrappedWidget()):
            _set_steps(box, declared)
    for heading, (first, *_) in by_heading(algorithm.inputs.values()):
        _add_heading(heading, wrappers[first["name"].upper()])
    _add_heading(tr("Results"), wrappers[algorithm.destinationParameterDefinitions()[0].name()])
    _add_status(dialog, algorithm)
    dialog.algorithmFinished.connect(lambda _, results: _show_results(dialog, results))
    return dialog


def _spin_box(widget: Any) -> Any:
    return widget if isinstance(widget, QDoubleSpinBox) else widget.findChild(QDoubleSpinBox)


def _set_steps(box: Any, declared: Declared) -> None:
    high = declared["within"][1]
    sizes = [abs(size) for size in (declared["default"], high and high / 20, 1) if size]
    box.setSingleStep(10 ** math.floor(math.log10(min(sizes))))
    is_unset = box.specialValueText() and box.value() == box.minimum()
    box.setRange(-_LARGEST, _LARGEST)
    if box.specialValueText():  # "Not set" stands for the least value
        box.setClearValue(-_LARGEST, box.specialValueText())
        box.setValue(-_LARGEST if is_unset else box.value())


def _add_heading(text: str, wrapper: Any) -> None:
    before = wrapper.wrappedLabel() or wrapper.wrappedWidget()
    heading = QLabel(f"<b>{safe(text)}</b>", before.parentWidget())
    heading.setContentsMargins(0, 8, 0, 0)
    layout = before.parentWidget().layout()
    layout.insertWidget(layout.indexOf(before), heading)


def _add_status(dialog: Any, algorithm: Any) -> None:
    """Above the inputs, and kept up to date as they change."""
    panel, status = dialog.mainWidget(), QLabel(objectName="geodamStatus", wordWrap=True, margin=6)
    status.setTextFormat(Qt.TextFormat.PlainText)
    panel.layout().insertWidget(0, status)

    def update() -> None:
        values = {name: panel.wrappers[name].parameterValue() for name in algorithm.inputs}
        found = algorithm.problems(values, panel.processing_context)
        status.setText(
            "\n".join(found[:_MOST_PROBLEMS])
            or tr("Ready to run, which checks what the files hold.")
        )
        status.setStyleSheet(f"color: black; background: {'#fff3cd' if found else '#e2f0e2'}")

    for name in algorithm.inputs:
        panel.wrappers[name].widgetValueHasChanged.connect(update)
    update()


def _show_results(dialog: Any, results: dict) -> None:
    """In a tab of their own, since QGIS ends the log with every output's raw value."""
    runs = [results, *results.get("CHILD_RESULTS", {}).values()]
    pages = sorted((Path(run[PAGE]) for run in runs if PAGE in run), key=os.path.getmtime)
    tabs = dialog.findChild(QTabWidget)
    if (browser := tabs.findChild(QTextBrowser, "geodamResults")) is None:
        browser = QTextBrowser(tabs, objectName="geodamResults", openLinks=False)
        browser.anchorClicked.connect(QDesktopServices.openUrl)
        tabs.addTab(browser, tr("Results"))
    browser.clear()
    scale = tabs.devicePixelRatioF()
    for file in (file for page in pages for file in page.parent.glob("*.png")):
        # The browser would scale them coarsely.
        smooth = Qt.TransformationMode.SmoothTransformation
        picture = QImage(str(file)).scaledToWidth(int(0.92 * tabs.width() * scale), smooth)
        picture.setDevicePixelRatio(scale)
        browser.document().addResource(
            QTextDocument.ResourceType.ImageResource, QUrl(file.as_uri()), picture
        )
    browser.setHtml("".join(page.read_text(encoding="utf-8") for page in pages))
    if pages:
        tabs.setCurrentWidget(browser)
