"""Results drawn as the catalogue says."""

from __future__ import annotations

import hashlib
import json
from itertools import count
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsMapLayerStyle,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsRasterShader,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from . import compat
from .catalogue import COLUMNS, Declared
from .language import tr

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


def apply(layer: Any, style: Declared | None) -> None:
    for position, field in enumerate(layer.fields() if hasattr(layer, "fields") else []):
        if field.name() in COLUMNS:
            layer.setFieldAlias(position, tr(COLUMNS[field.name()]))
    if hasattr(layer, "fields") and {"peak_m3s", "peak_min"} <= set(layer.fields().names()):
        _label_peaks(layer)
    if style is None:
        return
    if style["kind"] == "codes":
        _style_raster(layer)
    elif not style["field"]:
        _style_ranges(layer, style)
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


def _style_ranges(layer: Any, style: Declared) -> None:
    """A raster of values. A class with no colour is not drawn."""
    ramp, shader = QgsColorRampShader(), QgsRasterShader()
    ramp.setColorRampType(compat.DISCRETE)
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(limit, QColor(colour or "transparent"), label)
            for limit, label, colour in style["classes"]
        ]
    )
    shader.setRasterShaderFunction(ramp)
    layer.setRenderer(QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader))


def _style_features(layer: Any, style: Declared) -> None:
    """By rules, since graduated classes would leave what is unknown off the map."""
    field, below = json.dumps(style["field"]), None
    root = QgsRuleBasedRenderer.Rule(None)
    for rank, (value, label, colour) in enumerate(style["classes"]):
        if style["kind"] == "values":
            condition = f"{field} = '{value}'"
        else:
            condition = f"{field} <= {value}" + ("" if below is None else f" AND {field} > {below}")
        below = value
        weight = rank / max(len(style["classes"]) - 1, 1)
        symbol = _symbol(layer, colour, 1 - weight if style["worst_first"] else weight)
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=label))
    unknown = _symbol(layer, _UNKNOWN[1], 0.5)
    root.appendChild(
        QgsRuleBasedRenderer.Rule(unknown, filterExp=f"{field} IS NULL", label=_UNKNOWN[0])
    )
    layer.setRenderer(QgsRuleBasedRenderer(root))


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
