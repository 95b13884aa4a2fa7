"""The symbols, classes and labels that maps are made of. Sizes are in mm, and text in points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRasterShader,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor, QFont

from . import compat
from .catalogue import Declared
from .language import LANGUAGE
from .portable import translation

INK, PAPER = "#1a1a1a", "#ffffff"
THOUSANDS, DECIMAL = (translation.with_marks(LANGUAGE, mark) for mark in ",.")
quoted = QgsExpression.quotedString

# A legend's label, the features that it stands for, and their symbol.
Rule = tuple[str, str, Any]


def _texts(**properties: Any) -> dict[str, str]:
    return {name: str(value) for name, value in properties.items()}


def line(colour: str, width: float, dashes: str = "") -> Any:
    dashed = _texts(use_custom_dash=1, customdash=dashes, capstyle="flat") if dashes else {}
    plain = _texts(color=colour, width=width, capstyle="round", joinstyle="round")
    return QgsLineSymbol.createSimple(plain | dashed)


def area(colour: str = "", edge: str = "", width: float = 0.1) -> Any:
    return QgsFillSymbol.createSimple(
        _texts(
            color=colour or PAPER,
            style="solid" if colour else "no",
            outline_color=edge or PAPER,
            outline_style="solid" if edge else "no",
            outline_width=width,
            joinstyle="round",
        )
    )


def crossed(colour: str) -> Any:
    return QgsFillSymbol.createSimple(_texts(color=colour, style="diagonal_x", outline_style="no"))


def marker(shape: str, size: float, colour: str, edge: str = INK, width: float = 0.3) -> Any:
    return QgsMarkerSymbol.createSimple(
        _texts(name=shape, size=size, color=colour, outline_color=edge, outline_width=width)
    )


def stacked(bottom: Any, *above: Any) -> Any:
    for symbol in above:
        bottom.appendSymbolLayer(symbol.symbolLayer(0).clone())
    return bottom


def site() -> Any:
    return marker("star", 4.4, "#ffe14d", width=0.25)


def draw(layer: Any, rules: Iterable[Rule]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for label, condition, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def tint(layer: Any, classes: Iterable[Sequence[Any]]) -> None:
    """A raster of values, by (upper limit, label, colour). A class with no colour is not drawn."""
    ramp, shader = QgsColorRampShader(), QgsRasterShader()
    ramp.setColorRampType(compat.DISCRETE)
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(limit, QColor(colour or "transparent"), label)
            for limit, label, colour in classes
        ]
    )
    shader.setRasterShaderFunction(ramp)
    layer.setRenderer(QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader))


def ranges(style: Declared) -> Iterator[tuple[str, str, float]]:
    """Each class's label and condition, and its place from 0 for the first to 1 for the last."""
    field, below = QgsExpression.quotedColumnRef(style["field"]), None
    for rank, (limit, label, _) in enumerate(style["classes"]):
        above = "" if below is None else f" AND {field} > {below}"
        yield label, f"{field} <= {limit}{above}", rank / max(len(style["classes"]) - 1, 1)
        below = limit


def shade(ramp: Sequence[str], place: float) -> str:
    """The colour at a place from 0 to 1."""
    position = place * (len(ramp) - 1)
    step = min(int(position), len(ramp) - 2)
    ends = zip(QColor(ramp[step]).getRgb(), QColor(ramp[step + 1]).getRgb())
    return QColor(*(round(low + (high - low) * (position - step)) for low, high in ends)).name()


def text(size: float, colour: str = INK, *, bold: bool = False, halo: float = 0) -> Any:
    looks, font = QgsTextFormat(), QFont()
    font.setBold(bold)
    looks.setFont(font)
    if bold and hasattr(looks, "setForcedBold"):  # or it is lost when the project is saved
        looks.setForcedBold(True)
    looks.setSize(size)
    looks.setColor(QColor(colour))
    buffer = looks.buffer()
    buffer.setEnabled(halo > 0)
    buffer.setSize(halo)
    looks.setBuffer(buffer)
    return looks


def label(
    layer: Any,
    expression: str,
    looks: Any,
    priority: int,
    *,
    placement: str = "OrderedPositionsAroundPoint",
    at: str = "",
    gap: float = 2,
) -> None:
    """`at` is an expression for the point to label, if that is not the feature itself."""
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression = expression, True
    settings.placement, settings.priority = compat.PLACEMENTS[placement], priority
    settings.dist = gap
    settings.displayAll = placement == "OverPoint"  # which has no other place to go
    if at:
        settings.geometryGenerator, settings.geometryGeneratorEnabled = at, True
        settings.geometryGeneratorType = compat.POINTS
    if placement == "Line":
        settings.repeatDistance = 70
    settings.obstacleSettings().setIsObstacle(layer.geometryType() == compat.POINTS)
    settings.setFormat(looks)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def number(value: str, decimals: int = 0) -> str:
    """An expression that writes another's value with the language's decimal mark."""
    return f"replace(to_string(round({value}, {decimals})), '.', {quoted(DECIMAL)})"


def lines_of(*expressions: str, between: str = "\n") -> str:
    """An expression that joins those of the others that are not null."""
    present = f"array_filter(array({', '.join(expressions)}), @element IS NOT NULL)"
    return f"array_to_string({present}, {quoted(between)})"


def sheets(layer: Any, style: Declared | None) -> None:
    draw(layer, [(layer.name(), "", area(edge="#555555", width=0.15))])
    label(layer, '"sheet"', text(6, bold=True, halo=0.4), 5, placement="OverPoint")
