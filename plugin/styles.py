"""Results drawn as the catalogue says."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from itertools import count
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsMapLayerStyle,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsSymbol,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from . import compat, drawing, flood_map, network_map
from .catalogue import COLUMNS, Declared
from .language import tr
from .study import FLOOD, NETWORK

ROLE = "geodam/role"
"""Of a study's layer: the kind of study and the name of the output, as in flood/depth."""
_ON_MAPS: dict[str, Callable[[Any, Any], None]] = {
    **{f"{FLOOD}/{name}": style for name, style in flood_map.STYLES.items()},
    **{f"{NETWORK}/{name}": style for name, style in network_map.STYLES.items()},
}
_APPLIED = "geodam/style"
_UNKNOWN = (tr("Unknown"), "#7570b3")


def users_own(layer: Any) -> Any:
    """The layer's style, unless that is still as `apply` left it."""
    if layer.customProperty(_APPLIED) == _looks(layer):
        return None
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    return style


def keep(layer: Any, style: Any) -> None:
    """Under Styles in the layer's menu."""
    names = (tr("Earlier style {number}", number=number) for number in count(1))
    manager = layer.styleManager()
    manager.addStyle(next(name for name in names if name not in manager.styles()), style)


def _looks(layer: Any) -> str:
    if hasattr(layer, "fields"):
        said = layer.renderer().dump() if layer.renderer() else ""
    else:
        said = repr([(label, colour.name()) for label, colour in layer.legendSymbologyItems()])
    return hashlib.sha256(said.encode()).hexdigest()


def is_on_map(layer: Any) -> bool:
    """A study's map styles its layers to be read together, in place of each one's own style."""
    return layer.customProperty(ROLE) in _ON_MAPS and layer.isSpatial()


def apply(layer: Any, style: Declared | None) -> None:
    for position, field in enumerate(layer.fields() if hasattr(layer, "fields") else []):
        if field.name() in COLUMNS:
            layer.setFieldAlias(position, tr(COLUMNS[field.name()]))
    if hasattr(layer, "fields") and {"peak_m3s", "peak_min"} <= set(layer.fields().names()):
        _label_peaks(layer)
    if is_on_map(layer):
        _ON_MAPS[layer.customProperty(ROLE)](layer, style)
    elif style is None:
        return
    elif style["kind"] == "codes":
        _style_raster(layer)
    elif not style["field"]:
        drawing.tint(layer, style["classes"])
    elif layer.isSpatial() and layer.fields().lookupField(style["field"]) >= 0:
        _style_features(layer, style)
    layer.setCustomProperty(_APPLIED, _looks(layer))
    layer.triggerRepaint()


def _label_peaks(layer: Any) -> None:
    settings, looks = QgsPalLayerSettings(), QgsTextFormat()
    settings.isExpression, settings.placement = True, compat.HORIZONTAL
    flow = "round(peak_m3s, 2 - floor(log10(max(peak_m3s, 0.01))))"  # to three digits
    settings.fieldName = f"{flow} || ' m³/s, ' || round(peak_min) || ' min'"
    looks.buffer().setEnabled(True)
    settings.setFormat(looks)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _style_raster(layer: Any) -> None:
    """The file carries its own classes; of its 256 colours, only those with names are shown."""
    provider = layer.dataProvider()
    classes = [
        QgsPalettedRasterRenderer.Class(item.value, item.color, tr(item.label))
        for item in provider.colorTable(1)
        if item.value > 0 and item.label and not item.label.isdigit()
    ]
    if classes:
        layer.setRenderer(QgsPalettedRasterRenderer(provider, 1, classes))


def _style_features(layer: Any, style: Declared) -> None:
    """By rules, since graduated classes would leave what is unknown off the map."""
    field, rules = QgsExpression.quotedColumnRef(style["field"]), []
    for (value, _, colour), (label, condition, place) in zip(
        style["classes"], drawing.ranges(style)
    ):
        symbol = _symbol(layer, colour, 1 - place if style["worst_first"] else place)
        rules.append(
            (label, f"{field} = '{value}'" if style["kind"] == "values" else condition, symbol)
        )
    drawing.draw(
        layer, [*rules, (_UNKNOWN[0], f"{field} IS NULL", _symbol(layer, _UNKNOWN[1], 0.5))]
    )


def _symbol(layer: Any, colour: str, weight: float) -> QgsSymbol:
    """Worse classes are also bolder, so colour is not the only cue."""
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    if hasattr(symbol, "setWidth"):
        symbol.setWidth(0.4 + 0.7 * weight)
    else:
        is_crowded = layer.featureCount() > 5000  # outlines would hide the colours
        symbol.symbolLayer(0).setStrokeColor(QColor(colour if is_crowded else "#666666"))
        symbol.symbolLayer(0).setStrokeWidth(0.1)
    if hasattr(symbol, "setSize"):
        symbol.setSize(1.8 + 1.6 * weight)
    return symbol
