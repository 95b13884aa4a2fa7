"""Read CSV and xlsx tables as people save them."""

import csv
import functools
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geodam.errors import InputError, listed, warn
from geodam.io import numerals
from geodam.io.fields import Names
from geodam.io.limits import check_table_size, check_unpacked_size
from geodam.io.text import bracketed, existing_file, fold, name_key, read_text, tidy
from geodam.threads import ignoring

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_DELIMITERS = (",", ";", "\t", "|")
# The decimal mark that goes with a delimiter, where no number in the file settles it.
_USUAL_DECIMAL = {",": ".", ";": ",", "\t": "", "|": ""}
_HEADER_SEARCH_ROWS = 200
_TOTAL_LABEL = re.compile(r"(?i)(grand? |sub-?)?(total(s|es)?|suma?)\b")
_MOST_TOTALS = 500
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,14}")
_PADDED_OR_LONG = re.compile(r"0\d|\d{16}")
# Pipes 1.1 and 1.10 are not the same, so columns named like these stay text.
_IDENTIFIER = re.compile(
    r"(?i)(^|[\W_])(id|name|nombre|clave|code|c[oó]digo)($|[\W_])|^(pipe|tuber[ií]a)$|_node$"
)
_TEXT_AS_FORMULA = re.compile(r'="(.*)"')

Row = list[Any]


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    expected: Sequence[Names] = (),
    text: Names = (),
    keep_totals: bool = False,
) -> pd.DataFrame:
    """Read a table. `expected` columns help to find its header; `text` columns stay text."""
    file = existing_file(path)
    if file.suffix.lower() in WORKBOOK_SUFFIXES:
        rows, usual_decimal = _workbook_rows(file, sheet, expected), ""
    else:
        rows, usual_decimal = _text_rows(file, expected)
    start = _header_position(rows, expected)
    if start is None:
        raise InputError(f"{path} is empty. It needs a header row and data.")
    header, body = rows[start], _data_rows(rows[start], rows[start + 1 :], path)
    body = body if keep_totals else _without_totals(body, path)
    check_table_size(len(header) * len(body), file)
    columns = _named_columns(header, body, path)
    text_names = _keys(tuple(text))
    numeric = {
        name: cells
        for name, cells in columns.items()
        if name_key(name) not in text_names
        and not _IDENTIFIER.search(name)
        and _holds_numbers(cells)
    }
    decimal = _decimal_marks(numeric, usual_decimal)
    frame = pd.DataFrame(
        {
            name: _typed(cells, decimal) if name in numeric else pd.Series(cells, dtype=object)
            for name, cells in columns.items()
        }
    )
    title = " ".join(str(cell) for row in rows[:start] for cell in row if cell is not None)
    frame.attrs.update(source=str(path), decimal_marks=decimal, title=title)
    return frame


def _text_rows(file: Path, expected: Sequence[Names]) -> tuple[list[Row], str]:
    content = read_text(file)
    declared = re.match(r'"?sep=(.)"?\s*\n', content, re.IGNORECASE)
    if declared:
        content, delimiter = content[declared.end() :], declared[1]
    else:
        head = "\n".join(content.split("\n", _HEADER_SEARCH_ROWS)[:_HEADER_SEARCH_ROWS])
        delimiter = max(_DELIMITERS, key=lambda mark: _fit(head, mark, expected))
        if _names_fit_spaces(head, delimiter, expected):
            content, delimiter = _spaces_as_tabs(content), "\t"
    check_table_size(content.count(delimiter) + content.count("\n"), file)
    reader, clean = _reader(content, delimiter), functools.cache(_cell)  # a census repeats itself
    try:
        rows = [list(map(clean, row)) for row in reader]
    except csv.Error as error:
        raise InputError(f"{file}, line {reader.line_num}: {error}. Check its quotes.") from None
    if content.count('"') % 2 and any(cell and "\n" in cell for cell in rows[-1] + [None]):
        raise InputError(f"{file} has a quote that is never closed. Close or remove it.")
    return [row for row in rows if any(row)], _USUAL_DECIMAL.get(delimiter, ".")


def _spaces_as_tabs(content: str) -> str:
    return "\n".join("\t".join(line.split()) for line in content.lstrip("# ").split("\n"))


def _names_fit_spaces(head: str, delimiter: str, expected: Sequence[Names]) -> bool:
    """Programs that write grids and stations often part their columns with spaces alone."""
    found = _fit(head, delimiter, expected)[0]
    return not found and _fit(_spaces_as_tabs(head), "\t", expected)[0] > 1


def _reader(content: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)


def _fit(head: str, delimiter: str, expected: Sequence[Names]) -> tuple[int, int, bool]:
    """How well a delimiter splits the text: by the columns found, then by even rows."""
    try:
        rows = [row for row in _reader(head, delimiter) if row]
    except csv.Error:
        return 0, 0, False
    found = max((_names_found(row, expected) for row in rows), default=0)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    # A comma loses a tie, since it also turns up inside names and numbers.
    even = max(widths.values(), default=0)
    return found, even, bool(even) and delimiter != ","


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = tidy(value)
    if quoted := _TEXT_AS_FORMULA.fullmatch(text):
        return quoted[1]
    if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        return text[1:]
    return text or None


def _workbook_rows(file: Path, sheet: str | None, expected: Sequence[Names]) -> list[Row]:
    sheets = _sheets(file)
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{file} has no sheet '{sheet}'. It has: {listed(sheets)}.")
        return sheets[sheet]
    scores = {
        name: max(_names_found(row, expected) for row in rows[:_HEADER_SEARCH_ROWS])
        for name, rows in sheets.items()
        if rows
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"{file} has several sheets that could be the table: {listed(best)}. "
            f'Name one, as in "{file}|layername={best[0]}".'
        )
    return sheets[best[0]] if best else []


def _sheets(file: Path) -> dict[str, list[Row]]:
    import openpyxl

    check_unpacked_size(file)
    try:
        # Its warnings are about styles and extensions, which are not read.
        with ignoring(module="openpyxl"), file.open("rb") as stream:
            saved = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            typed = openpyxl.load_workbook(stream, read_only=True)
            return {
                page.title: _sheet_rows(page, typed[page.title], file) for page in saved.worksheets
            }
    except (InputError, OSError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{file} is not a readable workbook ({error}). Save it as xlsx.") from None


def _sheet_rows(saved: Any, typed: Any, file: Path) -> list[Row]:
    """A formula that was never calculated stays as its text, so it is not taken for a blank."""
    saved.reset_dimensions()
    typed.reset_dimensions()
    rows, count = [], 0
    for cells, formulas in zip(saved.iter_rows(), typed.values, strict=True):
        # A stray cell far to the right or below stands for all the empty ones before it.
        check_table_size(count := count + (len(cells) or 1), file)
        width = _used_width(formulas)
        row = [
            formula if cell.value is None and cell.data_type == "n" else _cell(cell.value)
            for cell, formula in zip(cells[:width], formulas, strict=False)
        ]
        if _filled(row):
            rows.append(row)
    return rows


def _used_width(cells: Sequence[Any]) -> int:
    return next((len(cells) - n for n, cell in enumerate(reversed(cells)) if cell is not None), 0)


def _filled(row: Row) -> int:
    return sum(cell is not None for cell in row)


def _names_found(row: Row, expected: Sequence[Names]) -> int:
    texts = [str(cell) for cell in row if cell is not None]
    cells = {name_key(name) for text in texts for name in (text, bracketed(text)[0])}
    return sum(not cells.isdisjoint(_keys(tuple(names))) for names in expected)


@functools.lru_cache
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(name_key, names))


def _is_comment(row: Row) -> bool:
    return isinstance(row[0], str) and row[0].startswith(("#", "```"))


def _header_position(rows: list[Row], expected: Sequence[Names]) -> int | None:
    """The first row with the most expected names, or else the first that is about full width."""
    head = rows[:_HEADER_SEARCH_ROWS]
    if not head:
        return None
    scores = [(_names_found(row, expected), not _is_comment(row)) for row in head]
    if max(scores)[0]:
        return scores.index(max(scores))
    widths = [0 if _is_comment(row) else _filled(row) for row in head]
    return next(position for position, width in enumerate(widths) if width > max(widths) / 2 - 0.1)


def _data_rows(header: Row, rows: list[Row], path: str | Path) -> list[Row]:
    def is_remark(row: Row) -> bool:
        return _is_comment(row) and _filled(row) == 1 < _filled(header)

    body = [row for row in rows if row != header and not is_remark(row)]
    while len(body) > 1 and _is_footnote(body[-1], header):
        warn(
            f"{path} ends with a line that is not data, left out: {listed(filter(None, body[-1]))}"
        )
        body.pop()
    return body


def _without_totals(body: list[Row], path: str | Path) -> list[Row]:
    """A row of totals says so, and is either the last or holds the sum of the rows that it covers."""

    def label(row: Row) -> str:
        return str(next(cell for cell in row if cell is not None))

    labelled = [n for n, row in enumerate(body) if _TOTAL_LABEL.match(label(row))]
    if not labelled or len(labelled) > min(len(body) / 2, _MOST_TOTALS):
        return body
    others = [row for n, row in enumerate(body) if n not in labelled]
    totals = {
        n
        for previous, n in zip([-1, *labelled], labelled, strict=False)
        if (n == len(body) - 1 and fold(label(body[n])) in ("total", "totales"))
        or any(_sums_up(body[n], rows) for rows in (others, body[previous + 1 : n]))
    }
    if totals:
        names = listed(label(body[n]) for n in sorted(totals))
        warn(f"{path}: rows of totals are left out, so as not to count twice: {names}.")
    return [row for n, row in enumerate(body) if n not in totals]


def _sums_up(total: Row, rows: list[Row]) -> bool:
    for mark, column in itertools.product(".,", range(len(total))):
        cells = [row[column] if column < len(row) else None for row in (total, *rows)]
        claimed, *parts = (numerals.parse(str(cell or 0), mark) or 0 for cell in cells)
        if claimed > 0 and math.isclose(claimed, sum(parts), rel_tol=0.01):
            return True
    return False


def _is_footnote(row: Row, header: Row) -> bool:
    return _filled(row) == 1 and _filled(header) > 2 and " " in str(row[0])


def _named_columns(header: Row, body: list[Row], path: str | Path) -> dict[str, Row]:
    for position, row in enumerate(body):
        if _filled(row[len(header) :]):
            raise InputError(
                f"{path}, data row {position + 1} has more cells than the header: "
                f"{listed(cell or '' for cell in row)}. A decimal comma, or a comma in a name, "
                "must be in quotes where commas also part the cells."
            )
    columns: dict[str, Row] = {}
    for position, name in enumerate(header):
        cells = [row[position] if position < len(row) else None for row in body]
        if name is None and not _filled(cells):
            continue
        name = f"field_{position + 1}" if name is None else str(name)
        if name in columns:
            raise InputError(f"{path} has two columns named '{name}'. Rename or remove one.")
        columns[name] = cells
    return columns


def _holds_numbers(cells: Row) -> bool:
    """Codes with leading zeros, and those too long for a float, are text."""
    for cell in set(cells):
        if isinstance(cell, str):
            unreadable = numerals.parse(cell, ".") is None and numerals.parse(cell, ",") is None
            if unreadable or _PADDED_OR_LONG.match(cell):
                return False
        elif isinstance(cell, bool) or not isinstance(cell, int | float | None):
            return False
    return True


def _decimal_marks(numeric: dict[str, Row], usual: str) -> str:
    """The table's decimal mark; none or both where the file leaves it open."""
    texts = {cell for cells in numeric.values() for cell in cells if isinstance(cell, str)}
    if marks := numerals.proven_marks(texts):
        return "".join(sorted(marks))
    return usual if all(usual in text for text in texts if numerals.is_ambiguous(text)) else ""


def _typed(cells: Row, decimal: str) -> pd.Series:
    """Numbers where they are certain. The rest stays as typed until a step asks for it."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    if all(cell is not None and _PLAIN_INTEGER.fullmatch(str(cell)) for cell in set(cells)):
        return pd.Series([int(cell) for cell in cells], dtype="int64")
    values = {text: numerals.parse(text, decimal[:1] or ".") for text in texts}
    open_question = len(decimal) != 1 and any(numerals.is_ambiguous(text) for text in texts)
    if open_question or any(values[text] is None or numerals.is_unknown(text) for text in texts):
        return pd.Series(cells, dtype=object)
    return pd.Series([values.get(cell, cell) for cell in cells], dtype=float)
