"""The rows under a header that are not data: units, notes, sums and statistics."""

import itertools
import math
import re
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geodam.errors import clause, listed, warn
from geodam.io import numerals
from geodam.io.text import bracketed, fold
from geodam.io.unit_words import is_unit
from geodam.translation import Text

_TOTAL_LABEL = re.compile(
    r"(?i)(grand? |sub-?)?(total(s|es)?|suma?)\b"
    r"|(soma|all|overall|combined|tod[oa]s|global|conjunto|general)\W*$"  # alone, as towns begin so
)
_MOST_TOTALS = 500
_STATISTIC = re.compile(
    r"mean|average|avg|median[ao]?|promedios?|prom|(max|min)im(um|[oa]s?)|"
    r"(desv|std|stdev|standarddev|coef|asimetria|skew|sesgo|varian[cz]|curtosis|kurtosis)[a-z]*"
)
# These may also be a class, a variable or a town.
_SHORT_STATISTIC = re.compile(r"media|max|min|sd|n|cv|cs|count|moda?e?|rango|range")
_NOTE = re.compile(r"(?i)\W*(not[ea]s?|source|fuente|fonte|units?|unidad(es)?)\b.*[:.]|\*")
_DATED = re.compile("(water)?year|wy|an[i]?os?(hidrologico)?|date|fecha")
_HAS_A_YEAR = re.compile(r"(?i)^\W*\d|(?<![a-z\d])(1[6-9]|20)\d\d|[-/ ]\d\d$")
_RDB_FORMAT = re.compile(r"\d*[sdn]")
_DATE_OR_NUMBER = re.compile(r"\d[\d\s.,:/-]*")

Row = list[Any]


@dataclass
class Body:
    rows: list[Row]
    units: Row
    """By column, from a row under the header."""
    notes: list[str]
    left_out: int


def filled(row: Row) -> int:
    return len(row) - row.count(None)


def is_comment(row: Row) -> bool:
    return isinstance(row[0], str) and row[0].startswith(("#", "```"))


def text_of(row: Row) -> str:
    return " ".join(str(cell) for cell in row if cell is not None)


def body_of(header: Row, rows: list[Row], path: str, *, keep_totals: bool) -> Body:
    def is_remark(row: Row) -> bool:
        return is_comment(row) and filled(row) == 1 < filled(header)

    notes = [text_of(row) for row in rows if is_remark(row)]
    rows = [row for row in rows if row != header and not is_remark(row)]
    if rows and len(rows[0]) > 1 and all(_RDB_FORMAT.fullmatch(str(cell)) for cell in rows[0]):
        rows = [row for row in rows if row != rows[0]] if re.match(r"\d", rows[0][0]) else rows
    units = rows.pop(0) if len(rows) > 1 and _is_units(rows[0], rows[1:20]) else []
    count = len(rows)
    while len(rows) > 1 and _is_footnote(rows[-1], header, rows[0]):
        notes.append(text_of(rows.pop()))
        warn(
            "{path} ends with a line that is not data, left out: {notes}",
            path=path,
            notes=notes[-1],
        )
    if not keep_totals:
        rows = _without_totals(
            _without_statistics(_without_undated(header, rows, path), path), path
        )
        _question_sums(rows, path)
    return Body(
        rows, [cell and str(cell).strip("()[] ") for cell in units], notes, count - len(rows)
    )


def _cell(row: Row, column: int) -> Any:
    return row[column] if column < len(row) else None


def _number(cell: Any, mark: str) -> float | None:
    value = cell if isinstance(cell, int | float) else numerals.parse(str(cell or ""), mark)
    return None if value is None or math.isnan(value) else value


def _is_number(cell: Any) -> bool:
    return any(_number(cell, mark) is not None for mark in ".,")


def _is_units(row: Row, below: list[Row]) -> bool:
    def has_figures(column: int) -> bool:
        cells = (_cell(other, column) for other in below)
        return any(_is_number(c) or _DATE_OR_NUMBER.fullmatch(str(c)) for c in cells)

    def names_unit(text: str) -> bool:
        return is_unit(text) or bracketed(f"x{text}")[0] == "x"

    if not any(fold(cell or "") or cell in ("%", "$", 0) for cell in row):  # dashes, for no unit
        return True
    return not any(map(_is_number, row)) and any(
        isinstance(cell, str) and names_unit(cell) and has_figures(n) for n, cell in enumerate(row)
    )


def _is_footnote(row: Row, header: Row, first: Row) -> bool:
    text = str(row[0])
    if filled(row) != 1 or " " not in text or _DATE_OR_NUMBER.fullmatch(text):
        return False
    return (
        filled(header) > 2
        or bool(_NOTE.match(text))
        or (_is_number(first[0]) and not _is_number(text))
    )


def _label(row: Row) -> str:
    return str(next(cell for cell in row if cell is not None))


def _without_undated(header: Row, rows: list[Row], path: str) -> list[Row]:
    """Under a column of years or dates, a table is often closed by figures worked out from it."""

    def is_undated(row: Row) -> bool:
        return isinstance(row[0], str) and not _HAS_A_YEAR.search(row[0])

    count = sum(1 for _ in itertools.takewhile(is_undated, reversed(rows)))
    if not _DATED.fullmatch(fold(header[0])) or not 0 < count < len(rows) / 2:
        return rows
    names = clause(listed(map(_label, rows[-count:])))
    warn(
        "{path}: the closing rows with no year or date are left out: {names}.",
        path=path,
        names=names,
    )
    return rows[:-count]


def _question_sums(rows: list[Row], path: str) -> None:
    """A row may add up others under any name, as a reach's subtotal does. So may a true one."""
    if not 2 < len(rows) <= _MOST_TOTALS:
        return
    width = max(map(len, rows))
    values = np.array(
        [
            [_number(_cell(row, n), ".") or _number(_cell(row, n), ",") or 0 for n in range(width)]
            for row in rows
        ]
    )
    start, found = 0, list[str]()
    for n, (row, own) in enumerate(zip(rows, values, strict=True)):
        for others in (values[start:n], np.delete(values, n, axis=0)):
            has_parts = np.count_nonzero(others, axis=0) > 1
            summed = np.count_nonzero(has_parts & np.isclose(others.sum(axis=0), own, 1e-3, 0))
            is_varied = summed and (others != others[0]).any()
            if is_varied and summed > max(np.count_nonzero(own) / 2, 1) and not _is_number(row[0]):
                start, found = n + 1, [*found, _label(row)]
                break
    if found:
        warn(
            "{path}: these rows hold the sums of others, but are read as data: {reason}. If they "
            "are totals, remove them.",
            path=path,
            reason=clause(listed(found)),
        )


def _without_statistics(rows: list[Row], path: str) -> list[Row]:
    """They close a table, perhaps with its total among them."""

    def may_be(row: Row) -> bool:
        word = fold(bracketed(_label(row))[0])
        named = _STATISTIC.fullmatch(word) or _SHORT_STATISTIC.fullmatch(word)
        return bool(named or word in ("total", "suma", "sum"))

    count = sum(1 for _ in itertools.takewhile(may_be, reversed(rows)))
    data, tail = rows[: len(rows) - count], rows[len(rows) - count :]
    if len(data) < 2 or all(_TOTAL_LABEL.match(_label(row)) for row in tail):
        return rows
    if not (
        any(_STATISTIC.fullmatch(fold(bracketed(_label(row))[0])) for row in tail)
        or _DATE_OR_NUMBER.fullmatch(_label(data[-1]))
        or any(_columns_of(row, data, f) for row in tail for f in (statistics.fmean, max, min))
    ):
        return rows
    warn(
        "{path}: rows of statistics are not data, and are left out: {reason}.",
        path=path,
        reason=clause(listed(map(_label, tail))),
    )
    return data


def _without_totals(rows: list[Row], path: str) -> list[Row]:
    """A row of totals says so, and is either the last or holds the sum of the rows that it covers."""
    labelled = [n for n, row in enumerate(rows) if _TOTAL_LABEL.match(_label(row))]
    if len(labelled) > min(len(rows) / 2, _MOST_TOTALS):
        return rows
    others = [row for n, row in enumerate(rows) if n not in labelled] if labelled else rows
    totals = {
        n: _label(rows[n])
        for previous, n in zip([-1, *labelled], labelled, strict=False)
        if (n == len(rows) - 1 and fold(_label(rows[n])) in ("total", "totales"))
        or any(_columns_of(rows[n], part, sum, 0.01) for part in (others, rows[previous + 1 : n]))
    }
    if len(others) > 2 and others[-1] is rows[-1] and _is_unnamed_total(others[-1], others[:-1]):
        totals[len(rows) - 1] = Text("data row {count}", count=len(rows))
    if not totals:
        return rows
    warn(
        "{path}: rows of totals are left out, so as not to count twice: {names}.",
        path=path,
        names=listed(totals.values()),
    )
    return [row for n, row in enumerate(rows) if n not in totals]


def _is_unnamed_total(last: Row, rows: list[Row]) -> bool:
    """It has numbers alone, and sums the rest where it lacks their names, or else everywhere."""
    if not all(cell is None or _is_number(cell) for cell in last):
        return False
    sample = rows[:: 1 + len(rows) // 50]
    lacks_name = last[0] is None and all(row[0] is not None for row in sample)
    if not lacks_name and (len(rows) < 3 or len(rows) > _MOST_TOTALS):
        return False
    summed = _columns_of(last, rows, sum)
    if lacks_name:
        means = _columns_of(last, rows, statistics.fmean) - _columns_of(last, rows, max)
        return len(summed | means) >= filled(last) / 2 and bool(summed or len(rows) > 3)
    return len(summed) == filled(last) > 2


def _columns_of(
    row: Row, rows: list[Row], figure: Callable[[list[float]], float], within: float = 1e-3
) -> set[int]:
    """The columns in which the row holds that figure of the others."""
    found = set()
    for column, mark in itertools.product(range(len(row)), ".,"):
        if column not in found and (claimed := _number(row[column], mark)):
            parts = [n for other in rows if (n := _number(_cell(other, column), mark)) is not None]
            if parts and math.isclose(claimed, figure(parts), rel_tol=within):
                found.add(column)
    return found
