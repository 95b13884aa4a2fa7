"""Read CSV and xlsx tables as people save them."""

import csv
import functools
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geodam.errors import InputError, listed, warn
from geodam.io import naming, numerals
from geodam.io.fields import Names
from geodam.io.limits import check_table_size
from geodam.io.table_rows import Row, body_of, filled, is_comment, text_of
from geodam.io.text import bracketed, existing_file, fold, name_key, read_text, tidy
from geodam.io.unit_words import scale_in
from geodam.io.workbooks import Quantity, read_sheets

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".rdb", "")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_DELIMITERS = (",", ";", "\t", "|")
# The decimal mark that goes with a delimiter, where no number in the file settles it.
_USUAL_DECIMAL = {",": ".", ";": ",", "\t": "", "|": ""}
_HEADER_SEARCH_ROWS = 200
_NOTE_SHEETS = re.compile("not[ea]s?|readme|leeme|metadat(a|os)|units|unidades")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,14}")
_PADDED_OR_LONG = re.compile(r"0\d|\d{16}")
# Pipes 1.1 and 1.10 are not the same, so columns named like these stay text.
_IDENTIFIER = re.compile(
    r"(?i)(^|[\W_])(id|name|nombre|clave|code|c[oó]digo)($|[\W_])|^(pipe|tuber[ií]a)$|_node$|^timing\d*$"
)
# The USGS's tables have a row of column widths and types under the header.
_RDB = re.compile(r"(?m)^[^#\n].*\n\d+[sdn](?:\t\d+[sdn])+\s*$")
_LONGEST_RDB_HEAD = 50_000
_TEXT_AS_FORMULA = re.compile(r'="(.*)"')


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
    expected = [
        (*names, *naming.aliases(names)) if naming.aliases(names) else names for names in expected
    ]
    notes, usual_decimal = list[Row](), ""
    if file.suffix.lower() in WORKBOOK_SUFFIXES:
        rows, notes = _workbook_rows(file, sheet, expected)
    else:
        rows, usual_decimal = _text_rows(file, expected)
    start = _header_position(rows, expected)
    if start is None:
        raise InputError("{path} is empty. It needs a header row and data.", path=path)
    header = rows[start]
    body = body_of(header, rows[start + 1 :], str(path), keep_totals=keep_totals)
    check_table_size(len(header) * len(body.rows), file)
    columns = _named_columns(header, body.rows, path)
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
    frame.attrs.update(
        source=str(path),
        decimal_marks=decimal,
        title="\n".join([*map(text_of, rows[:start] + notes), *body.notes]),
        units=_units(columns, dict(zip(map(str, header), body.units, strict=False)), path),
        left_out=body.left_out,
    )
    warn_of_scale(frame.attrs["title"], path)
    return frame


def warn_of_scale(title: str, path: str | Path) -> None:
    if scale := scale_in(title):
        warn(
            "{path} says '{scale}' in its title or notes, but no column is multiplied or divided "
            "for that. Write the numbers in full, and percentages as 5%.",
            path=path,
            scale=scale,
        )


def _units(columns: dict[str, Row], under: dict[str, Any], path: str | Path) -> dict[str, str]:
    """By column, those in the row under the header or in the cells' formats."""
    found = {}
    for name, cells in columns.items():
        units = {fold(cell.unit): cell.unit for cell in cells if type(cell) is Quantity}
        if under.get(name) and under[name] != "-":
            units[fold(under[name])] = under[name]
        if len(units) > 1:
            raise InputError(
                "{path}, column '{name}' is said to be in several units: {names}. Give it one.",
                path=path,
                name=name,
                names=listed(units.values()),
            )
        in_cells = list(units.values()) == ["%"] and any(str(c).endswith("%") for c in cells)
        if units and not in_cells:
            found[name] = units.popitem()[1]
    return found


def _text_rows(file: Path, expected: Sequence[Names]) -> tuple[list[Row], str]:
    content = read_text(file)
    if rdb := _RDB.search(content, 0, _LONGEST_RDB_HEAD):  # its comments may hold anything
        comments = content[: rdb.start()].split("\n")
        rows = [list(map(_cell, line.split("\t"))) for line in content[rdb.start() :].split("\n")]
        return [["\n".join(["#", *comments])], *(row for row in rows if any(row))], "."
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
        raise InputError(
            "{file}, line {line_num}: {error}. Check its quotes.",
            file=file,
            line_num=reader.line_num,
            error=error,
        ) from None
    if content.count('"') % 2 and any(cell and "\n" in cell for cell in rows[-1] + [None]):
        raise InputError("{file} has a quote that is never closed. Close or remove it.", file=file)
    is_grdc = "GRDC" in content[:80]  # whose flows all have a point and three decimals
    return [row for row in rows if any(row)], "." if is_grdc else _USUAL_DECIMAL.get(delimiter, ".")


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


def _workbook_rows(
    file: Path, sheet: str | None, expected: Sequence[Names]
) -> tuple[list[Row], list[Row]]:
    """The table's rows, and those of any sheet of notes."""
    sheets = {name: list(filter(filled, rows)) for name, rows in read_sheets(file, _cell).items()}
    if sheet is None:
        sheet = _pick_sheet(file, sheets, expected)
    elif sheet not in sheets:
        raise InputError(
            "{file} has no sheet '{sheet}'. It has: {sheets}.",
            file=file,
            sheet=sheet,
            sheets=listed(sheets),
        )
    notes = [name for name in sheets if name != sheet and _NOTE_SHEETS.fullmatch(fold(name))]
    return sheets.get(sheet, []), [row for name in notes for row in sheets[name]]


def _pick_sheet(file: Path, sheets: dict[str, list[Row]], expected: Sequence[Names]) -> str:
    scores = {
        name: (
            not _NOTE_SHEETS.fullmatch(fold(name)),
            max(_names_found(row, expected) for row in rows[:_HEADER_SEARCH_ROWS]),
        )
        for name, rows in sheets.items()
        if rows
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            '{file} has several sheets that could be the table: {best}. Name one, as in "{file}|layername={sheet}".',
            file=file,
            best=listed(best),
            sheet=best[0],
        )
    return best[0] if best else ""


def _names_found(row: Row, expected: Sequence[Names]) -> int:
    texts = [str(cell) for cell in row if cell is not None]
    cells = {name_key(name) for text in texts for name in (text, bracketed(text)[0])}
    return sum(not cells.isdisjoint(_keys(tuple(names))) for names in expected)


@functools.lru_cache
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(name_key, names))


def _header_position(rows: list[Row], expected: Sequence[Names]) -> int | None:
    """The first row with the most expected names, or else the first that is about full width."""
    head = rows[:_HEADER_SEARCH_ROWS]
    if not head:
        return None
    is_wide = filled(head[-1]) > 1  # then a remark such as "# DATA" is no header
    scores = [
        (_names_found(row, expected), not is_comment(row))
        if not (is_wide and is_comment(row) and filled(row) == 1)
        else (0, False)
        for row in head
    ]
    if max(scores)[0]:
        return scores.index(max(scores))
    widths = [0 if is_comment(row) else filled(row) for row in head]
    return next(position for position, width in enumerate(widths) if width > max(widths) / 2 - 0.1)


def _named_columns(header: Row, body: list[Row], path: str | Path) -> dict[str, Row]:
    for position, row in enumerate(body):
        if filled(row[len(header) :]):
            raise InputError(
                "{path}, data row {position} has more cells than the header: {names}. A decimal "
                "comma, or a comma in a name, must be in quotes where commas also part the cells.",
                path=path,
                position=position + 1,
                names=listed(cell or "" for cell in row),
            )
    columns: dict[str, Row] = {}
    for position, name in enumerate(header):
        cells = [row[position] if position < len(row) else None for row in body]
        if name is None and not filled(cells):
            continue
        name = f"field_{position + 1}" if name is None else str(name)
        if name in columns:
            raise InputError(
                "{path} has two columns named '{name}'. Rename or remove one.", path=path, name=name
            )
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
