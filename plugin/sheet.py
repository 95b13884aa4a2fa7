"""The page of the atlas, on A4: where each item stands and how it looks. atlas.py puts a study on it."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsBasicNumericFormat,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutItemShape,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsPrintLayout,
)
from qgis.PyQt.QtCore import Qt

from . import compat, drawing
from .drawing import INK, PAPER, text

MAP, LOCATOR, LEGEND, SCALE_BAR, TITLE = "map", "locator", "legend", "scale bar", "title"

# Left, top, width and height, in mm. The map is 4 by 3, like the sheets.
Box = tuple[float, float, float, float]
_PAGE = (297, 210)
_MAP: Box = (14, 13, 208, 156)
_LOCATOR: Box = (229, 13, 58, 38)
_LEGEND: Box = (229, 53, 58, 92)
_CELLS: tuple[Box, ...] = ((14, 175, 136, 26), (150, 175, 72, 26), (222, 175, 65, 26))
_LABELS: dict[str, tuple[Box, float, bool]] = {  # each with its size in points, and if it is bold
    TITLE: ((16, 176, 132, 10), 14, True),
    "subject": ((16, 186, 132, 4.5), 8, False),
    "caution": ((16, 190.5, 132, 10), 6.5, False),
    "note": ((229.5, 145, 57.5, 24), 6.5, False),
    "crs": ((152, 192.5, 68, 8), 6.5, False),
    "sheet": ((224, 176.5, 61, 7), 12, True),
    "reach": ((224, 183.5, 61, 5), 9, False),
    "made": ((224, 192.5, 61, 8), 6.5, False),
}
_FRAME_MM = 0.25
_DPI = 200  # of the rasters, whose cells are far coarser; lines and text stay sharp


def blank(project: Any) -> Any:
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(*_PAGE))
    layout.renderContext().setDpi(_DPI)
    main = _map(layout, MAP, _MAP)
    main.setAtlasDriven(True)
    main.setAtlasScalingMode(compat.member("QgsLayoutItemMap.AtlasScalingMode.Fixed"))
    layout.setReferenceMap(main)
    _add_grid(main)
    overview = _map(layout, LOCATOR, _LOCATOR).overview()
    overview.setLinkedMap(main)
    overview.setFrameSymbol(drawing.area(edge=INK, width=0.6))
    _add_legend(layout, main)
    for number, box in enumerate(_CELLS, 1):
        cell = QgsLayoutItemShape(layout)
        cell.setSymbol(drawing.area(PAPER, INK, _FRAME_MM))
        _add(layout, cell, f"title block {number}", box)
    for name, (box, size, bold) in _LABELS.items():
        label = QgsLayoutItemLabel(layout)
        compat.set_text_format(label, text(size, bold=bold))
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        label.setVAlign(
            Qt.AlignmentFlag.AlignBottom if name == "note" else Qt.AlignmentFlag.AlignVCenter
        )
        _add(layout, label, name, box)
    _add_scales(layout, main)
    _add_north(layout, main)
    layout.undoStack().stack().clear()  # or Undo would take the page apart
    return layout


def fit_title(label: Any, title: str) -> None:
    size = 14 if len(title) <= 38 else 10 if len(title) <= 100 else 7
    compat.set_text_format(label, text(size, bold=True))


def _add(layout: Any, item: Any, name: str, box: Box) -> Any:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptResize(QgsLayoutSize(*box[2:]))
    item.attemptMove(QgsLayoutPoint(*box[:2]))
    return item


def _map(layout: Any, name: str, box: Box) -> Any:
    item = QgsLayoutItemMap(layout)
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(QgsLayoutMeasurement(_FRAME_MM))
    item.setKeepLayerSet(True)  # or another study in the project would be printed too
    return _add(layout, item, name, box)


def _add_grid(main: Any) -> None:
    def option(name: str) -> Any:
        return compat.member(f"QgsLayoutItemMapGrid.{name}")

    grid = main.grid()
    grid.setEnabled(True)
    grid.setUnits(option("GridUnit.DynamicPageSizeBased"))
    grid.setMinimumIntervalWidth(30)
    grid.setMaximumIntervalWidth(80)
    grid.setLineSymbol(drawing.line("70,70,70,110", 0.1))
    grid.setAnnotationEnabled(True)
    grid.setAnnotationPrecision(0)
    grid.setAnnotationTextFormat(text(6.5))
    grid.setAnnotationFrameDistance(1)
    for side in ("Left", "Right"):
        upright = option("AnnotationDirection.Vertical")
        grid.setAnnotationDirection(upright, option(f"BorderSide.{side}"))


def _add_legend(layout: Any, main: Any) -> None:
    legend, parts = QgsLayoutItemLegend(layout), compat.LEGEND_PARTS
    compat.detach_legend(legend)
    legend.model().rootGroup().clear()
    legend.setLinkedMap(main)
    legend.setLegendFilterByMapEnabled(True)
    legend.setResizeToContents(False)
    legend.setBackgroundEnabled(False)
    legend.setBoxSpace(0.5)
    legend.setSymbolWidth(7)
    legend.setSymbolHeight(3.4)
    compat.set_text_format(legend.rstyle(parts["Subgroup"]), text(7.5, bold=True))
    compat.set_text_format(legend.rstyle(parts["SymbolLabel"]), text(7))
    top = compat.member("QgsLegendStyle.Side.Top")
    legend.rstyle(parts["Symbol"]).setMargin(top, 1.2)
    legend.rstyle(parts["Subgroup"]).setMargin(top, 2.8)
    _add(layout, legend, LEGEND, _LEGEND)


def _add_scales(layout: Any, main: Any) -> None:
    def scale(style: str, looks: Any) -> Any:
        item, digits = QgsLayoutItemScaleBar(layout), QgsBasicNumericFormat()
        digits.setThousandsSeparator(drawing.THOUSANDS)
        digits.setDecimalSeparator(drawing.DECIMAL)
        item.setStyle(style)
        item.setLinkedMap(main)
        item.setNumericFormat(digits)
        item.setTextFormat(looks)
        item.setBoxContentSpace(0.5)
        return item

    _add(layout, scale("Numeric", text(9, bold=True)), "scale", (151.5, 177, 24, 5))
    bar = scale("Single Box", text(6.5))
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setSegmentSizeMode(compat.FIT_WIDTH)
    bar.setMinimumBarWidth(20)
    bar.setMaximumBarWidth(50)
    bar.setHeight(1.6)
    bar.setLabelBarSpace(1)
    _add(layout, bar, SCALE_BAR, (151.5, 184, 56, 7))


def _add_north(layout: Any, main: Any) -> None:
    arrow = QgsLayoutItemPicture(layout)
    # Built into QGIS, so the project needs no file of the plugin's.
    arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
    arrow.setLinkedMap(main)
    arrow.setNorthMode(compat.member("QgsLayoutItemPicture.NorthMode.TrueNorth"))
    _add(layout, arrow, "north arrow", (211, 181.5, 8, 10))
    letter = QgsLayoutItemLabel(layout)
    letter.setText("N")
    letter.setHAlign(Qt.AlignmentFlag.AlignHCenter)
    compat.set_text_format(letter, text(8, bold=True))
    _add(layout, letter, "north", (211, 177.5, 8, 4))
