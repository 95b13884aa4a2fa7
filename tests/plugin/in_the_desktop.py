"""For `qgis --code`: run life-loss onto a result that is drawn, and onto one whose table is open."""

import json
import os
import traceback
from pathlib import Path

from qgis import processing, utils
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QApplication, QTableView


def draw():
    loop, canvas = QEventLoop(), utils.iface.mapCanvas()
    canvas.mapCanvasRefreshed.connect(loop.quit)
    canvas.refresh()
    loop.exec()


def rows_after_a_second_run(name, with_table):
    result = str(Path(name).resolve())
    processing.run("geodam:lifeloss", {"PAR": str(Path("one.geojson").resolve()), "OUTPUT": result})
    layer = utils.iface.addVectorLayer(result, name, "ogr")
    draw()
    if with_table:
        utils.iface.showAttributeTable(layer)
    processing.run(
        "geodam:lifeloss", {"PAR": str(Path("three.geojson").resolve()), "OUTPUT": result}
    )
    draw()
    tables = [w for w in QApplication.allWidgets() if w.objectName().endswith(layer.id())]
    views = [table.findChild(QTableView, "mTableView") for table in tables]
    return [layer.featureCount(), *(view.model().rowCount() for view in views)]


def main():
    try:
        utils.loadPlugin("geodam_qgis")
        utils.startPlugin("geodam_qgis")
        found = [rows_after_a_second_run(*case) for case in (("a.shp", False), ("b.shp", True))]
    except Exception:
        found = traceback.format_exc()
    Path("found.json").write_text(json.dumps(found))
    os._exit(0)  # or it asks whether to save the project


QTimer.singleShot(0, main)
