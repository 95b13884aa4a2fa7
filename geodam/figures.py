"""Figures as people read them, wherever they are shown. The plugin loads this file too."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from .translation import language, translated, with_marks

# A freeboard needs its levels' centimetres, and alternatives may differ little in cost.
_FINE = (
    *("level_m", "stage_m", "floor_m", "start_m", "elev_m", "head_m", "fitted_m"),
    *("crest", "crest_m", "total", "total_all"),
)
_FRACTIONS = (
    "mean_se",
    "p05",
    "p50",
    "p95",
    "baseline",
    "yearly",
    "p_loss",
    "served",
    "p_from",
    "change",
    *("share", "p_out", "p_collapse", "never"),
    *("cost_share", "left", "removed", "removed_se", "behind", "behind_se"),
    *("by_shaking", "by_rates", "by_chance", "exceeded", "p_down", "p_yr"),
)
_CLASS_LIMITS = (1, 10, 100, 1000)  # 10.04 lives are in a worse class than 10
_DIGITS, _ROUND_OFF, _LEAST_PLAIN, _MOST_ROWS = 3, 1e-12, 1e-6, 25


def shown(value: Any, kind: str = "") -> str:
    """An estimate to three digits, and a count whole. `kind` is fraction, fine, exact or text.

    >>> shown(9499526.3), shown(120.993), shown(2475), shown(0.0312, "fraction")
    ('9,500,000', '121', '2,475', '3.12%')
    """
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if str(value) in ("True", "False"):
        return translated("yes") if str(value) == "True" else translated("no")
    if not isinstance(value, Real):
        return translated(str(value)) if kind == "text" else str(value)
    if math.isinf(value):
        return "∞" if float(value) > 0 else "-∞"
    return with_marks(language(), _digits(float(value), kind))


def _digits(value: float, kind: str) -> str:
    size = abs(value)
    if kind == "fine" and 1 <= size < 1e5:
        return f"{value:,.2f}"
    digits = _DIGITS
    if kind == "exact" or (value.is_integer() and kind != "fraction"):
        digits = 12
    elif kind == "fine" and size >= 1:
        digits = 6
    elif _LEAST_PLAIN < 1 - size < 0.01:  # nearly certain is not certain
        digits = 1 - math.floor(math.log10(1 - size))
    if kind == "fraction" and _ROUND_OFF < value < _LEAST_PLAIN:
        return "<0.0001%"
    if size < (_LEAST_PLAIN if kind == "fraction" else _ROUND_OFF):
        value = 0
    elif size < _LEAST_PLAIN:
        return f"{value:.{digits}g}"
    rounded = Decimal(f"{value:.{digits}g}")
    if kind != "fraction" and abs(rounded) in _CLASS_LIMITS:
        rounded = Decimal(f"{value:.{max(digits, 6)}g}")
    return f"{rounded:,%}" if kind == "fraction" else f"{rounded:,f}"


def kind_of(name: str, declared: str = "", beside: Collection[str] = ()) -> str:
    """That of a figure, or of a column `beside` others."""
    if name in _FINE:
        return "fine"
    if name in ("toe_lon", "toe_lat"):
        return "exact"
    is_deficit = name == "mean" and "p05" in beside
    return "fraction" if name in _FRACTIONS or is_deficit else declared


def summary_lines(
    figures: Iterable[Mapping[str, Any]],
    summary: Mapping[str, Any],
    worded: Collection[str],
    headers: Mapping[str, str],
) -> Iterator[str]:
    """In columns. `worded` columns hold geodam's own words, and `headers` rename columns."""
    given = [(f, summary[f["name"]]) for f in figures if summary.get(f["name"]) not in (None, [])]
    width = max((len(translated(figure["label"])) for figure, _ in given), default=0)
    for figure, value in given:
        label, kind = translated(figure["label"]), kind_of(figure["name"], figure["kind"])
        if not isinstance(value, list):
            yield f"{label:<{width}}  {shown(value, kind)}"
        elif isinstance(value[0], dict):
            yield from (f"{label}:", *_table(value, worded, headers))
        elif not figure["long"] and isinstance(value[0], str):
            yield from (f"{label}:", *(f"  {translated(note)}" for note in value))
        elif not figure["long"]:
            yield f"{label:<{width}}  {', '.join(map(shown, value))}"


def _table(
    records: list[dict[str, Any]], worded: Collection[str], headers: Mapping[str, str]
) -> Iterator[str]:
    kinds = {c: kind_of(c, "text" if c in worded else "", records[0]) for c in records[0]}
    rows = [[translated(headers[c]) if c in headers else c for c in kinds]]
    rows += [[shown(row[c], kinds[c]) for c in kinds] for row in records[:_MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*rows)]
    yield from ("  " + "  ".join(map(str.rjust, row, widths)) for row in rows)
    if len(records) > _MOST_ROWS:
        yield translated("  and {count} more", count=len(records) - _MOST_ROWS)
