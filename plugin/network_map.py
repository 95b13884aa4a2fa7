"""The map of a network. Loss of water is the only tint; pipes differ by width, and facilities by shape."""

from __future__ import annotations

from typing import Any

from . import compat, drawing
from .catalogue import Declared
from .drawing import INK, PAPER, area, draw, label, line, lines_of, marker, quoted, stacked, text
from .language import tr

_DRY = ("#f6f4ec", "#fee3a0", "#fdbb68", "#f28a45", "#d5532f")
_PIPES = ("#7e9dbd", "#3d6a9e", "#08204a")
_FACILITY, _SHAKING, _UNKNOWN = "#08306b", "#5e3c99", "#9e9ac8"


def _chance(field: str) -> str:
    """An expression for a chance, in per cent. Neither end is rounded to a certainty."""
    percent = (
        f"CASE WHEN {field} < 0.01 THEN '<1' WHEN {field} > 0.99 THEN '>99' "
        f"ELSE to_string(round(100 * {field})) END || '%'"
    )
    return f"if({field} IS NULL, NULL, {percent})"


def _said(words: str, value: str) -> str:
    return f"{quoted(words + ': ')} || {value}"


def _sites(layer: Any, style: Declared | None) -> None:
    draw(layer, [(tr("Critical site"), "", drawing.site())])
    said = lines_of('to_string("site")', _said(tr("no water"), _chance('"p_loss"')))
    label(layer, said, text(7.5, bold=True, halo=0.8), 10, gap=2.5)


def _facilities(layer: Any, style: Declared | None) -> None:
    kinds = (
        (tr("Tank"), "\"kind\" = 'tank'", "circle", 3.4),
        (tr("Pump"), "\"kind\" = 'pump'", "triangle", 3.8),
        (tr("Source or plant"), "coalesce(\"kind\", '') NOT IN ('tank', 'pump')", "diamond", 4),
    )
    draw(
        layer,
        [
            (name, which, marker(shape, size, _FACILITY, PAPER))
            for name, which, shape, size in kinds
        ],
    )
    chance, assumed = (
        _said(tr("out of service"), _chance('"p_down"')),
        quoted(tr("assumed not to fail")),
    )
    fate = f"""if(coalesce("down_from", '') = '' AND "p_down" = 0, {assumed}, {chance})"""
    said = lines_of('to_string("facility")', fate)
    label(layer, said, text(7.5, _FACILITY, bold=True, halo=0.8), 9, gap=2.5)


def _shaking(layer: Any, style: Declared | None) -> None:
    draw(layer, [(tr("Median PGV"), "", line(_SHAKING, 0.35, "2.5;1.2"))])
    said = drawing.number('"pgv_cms"', 1) + " || ' cm/s'"
    label(layer, said, text(7, _SHAKING, halo=0.8), 5, placement="Line", gap=0.3)


def _pipes(layer: Any, style: Declared) -> None:
    rules = [
        (name, condition, line(drawing.shade(_PIPES, place), 0.2 + place**1.5))
        for name, condition, place in drawing.ranges(style)
    ]
    draw(layer, [*rules, (tr("Unknown"), '"p_fail" IS NULL', line(INK, 0.3, "0.6;0.8"))])


def _service(layer: Any, style: Declared) -> None:
    """Of blocks, buildings or nodes."""

    def symbol(colour: str, place: float) -> Any:
        if layer.geometryType() == compat.POINTS:
            return marker("circle", 1.4 + 1.2 * place, colour, "#555555", 0.1)
        return area(colour, "#c9c4b8", 0.08)

    rules = [
        (name, condition, symbol(drawing.shade(_DRY, place), place))
        for name, condition, place in drawing.ranges(style)
    ]
    unknown = symbol(_UNKNOWN, 0.5)
    if layer.geometryType() != compat.POINTS:
        unknown = stacked(area(edge="#c9c4b8"), drawing.crossed(_UNKNOWN))
    draw(layer, [*rules, (tr("Unknown"), '"p_loss" IS NULL', unknown)])


STYLES = {
    "sites_output": _sites,
    "facilities_output": _facilities,
    "sheets": drawing.sheets,
    "shaking": _shaking,
    "pipes_output": _pipes,
    "nodes": _service,
    "people": _service,
}
