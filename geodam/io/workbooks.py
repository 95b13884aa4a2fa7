"""An xlsx workbook's sheets as rows of cells, with the units that their number formats show."""

import functools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from geodam.errors import InputError
from geodam.io.limits import check_table_size, check_unpacked_size
from geodam.io.unit_words import is_unit
from geodam.threads import ignoring

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]')

Row = list[Any]


class Quantity(float):
    """A number whose format shows a unit."""

    unit: str


def read_sheets(file: Path, tidied: Callable[[Any], Any]) -> dict[str, list[Row]]:
    import openpyxl

    check_unpacked_size(file)
    try:
        # Its warnings are about styles and extensions, which are not read.
        with ignoring(module="openpyxl"), file.open("rb") as stream:
            saved = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            typed = openpyxl.load_workbook(stream, read_only=True)
            return {
                page.title: [list(map(tidied, row)) for row in _rows(page, typed[page.title], file)]
                for page in saved.worksheets
            }
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            "{file} is not a readable workbook ({error}). Save it as xlsx.", file=file, error=error
        ) from None


def _rows(saved: Any, typed: Any, file: Path) -> list[Row]:
    """A formula that was never calculated stays as its text, so it is not taken for a blank."""
    saved.reset_dimensions()
    typed.reset_dimensions()
    rows, count = [], 0
    for cells, formulas in zip(saved.iter_rows(), typed.values, strict=True):
        # A stray cell far to the right or below stands for all the empty ones before it.
        check_table_size(count := count + (len(cells) or 1), file)
        if width := _used_width(formulas):
            rows.append(
                [
                    formula if cell.value is None and cell.data_type == "n" else _as_shown(cell)
                    for cell, formula in zip(cells[:width], formulas, strict=False)
                ]
            )
    return rows


def _used_width(cells: Sequence[Any]) -> int:
    return next((len(cells) - n for n, cell in enumerate(reversed(cells)) if cell is not None), 0)


def _as_shown(cell: Any) -> Any:
    if type(cell.value) not in (int, float):
        return cell.value
    unit, scale = _shown_unit(cell.number_format or "")
    if not unit:
        return cell.value
    if unit == "%":
        return f"{cell.value * scale:.15e}%"  # as a CSV has it, in a form with one reading
    quantity = Quantity(cell.value * scale)
    quantity.unit = unit
    return quantity


@functools.lru_cache
def _shown_unit(number_format: str) -> tuple[str, float]:
    """The unit that a format shows, and what it multiplies the number by.

    >>> _shown_unit('0.0%'), _shown_unit('#,##0.0,, "hm³"'), _shown_unit('#,##0')
    (('%', 100), ('hm³', 1e-06), ('', 1))
    """
    positive = number_format.split(";")[0]
    literal = "".join("".join(parts) for parts in _LITERAL.findall(positive)).strip()
    digits = _LITERAL.sub("", positive)
    if "%" in digits:
        return "%", 100
    if not is_unit(literal):
        return "", 1
    thousands = re.search(r"[0#](,*)[^0#]*$", digits)
    return literal, 1 / 1000 ** len(thousands[1] if thousands else "")
