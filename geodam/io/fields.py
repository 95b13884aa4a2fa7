"""Find a table's columns by their everyday names, and read them as numbers or labels."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed, warn
from geodam.io import naming, numerals
from geodam.io.readings import note_column, note_role, role_of
from geodam.io.text import bracketed, fold, name_key, tidy
from geodam.io.unit_words import TABLES, factor_of, is_physical, is_unit
from geodam.translation import Text

_SITE_NAMES = ("name", "nombre", "site", "sitio", "nom_estab", "id")
SHAPEFILE_NAME_LENGTH = 10
ANY_UNIT = " (*)"
CONTINUED = "timing"  # the one result whose text may be longer than a shapefile holds

Names = Sequence[str]
_TABLE = Text("the table")
THE = {"block": Text("the blocks"), "building": Text("the buildings"), "cell": Text("the cells")}


def source_of(frame: pd.DataFrame, default: str = _TABLE) -> str:
    """What to call the frame in a message."""
    return str(frame.attrs.get("source", Text(default)))


def find_field(frame: pd.DataFrame, names: Names, role: str = "") -> str | None:
    """The column that goes by one of the names, tried in order, whatever its case or accents.

    Failing that, it may have a unit after the name. `role` is what it holds, if not the first name.
    """
    if not names:
        return None
    role = role or names[0]
    field = naming.named_column(frame.columns, [role, *names]) or _by_name(frame, names)
    if field is None:
        parts = {column: bracketed(str(column)) for column in frame.columns}
        bare = {name_key(name): column for column, (name, unit) in parts.items() if is_unit(unit)}
        field = next((bare[name_key(name)] for name in names if name_key(name) in bare), None)
    if field is not None:
        note_role(frame.attrs.get("source"), field, role)
    return field


def _by_name(frame: pd.DataFrame, names: Names) -> str | None:
    for name in names:
        if matches := check_unique(frame, name):
            return name if name in matches else matches[0]
    return None


def check_unique(frame: pd.DataFrame, name: str) -> list[str]:
    """The columns that go by a name. Several are refused, unless one is spelled just so."""
    matches = [column for column in frame.columns if _goes_by(column, name)]
    # A result that could not hold both town and Town has town2 for one of them.
    twin = free_name(name, {name.casefold()})
    twins = [twin] if twin in frame.columns and name.casefold() in map(fold, matches) else []
    if len(matches + twins) > 1 and matches.count(name) != 1:
        raise InputError(
            "{source} has several columns that could be '{name}': {names}. Rename or remove all but one.",
            source=source_of(frame),
            name=name,
            names=listed(matches + twins),
        )
    return matches


def _goes_by(column: object, name: str) -> bool:
    """A name that ends in " (*)" is of a count or a cost, whose unit changes nothing."""
    if name.endswith(ANY_UNIT):
        column = bracketed(str(column))[0]
    return fold(column) == fold(name) or name_key(column) == name_key(name)


def in_any_unit(*names: str) -> tuple[str, ...]:
    return (*names, *(name + ANY_UNIT for name in names))


def require_field(frame: pd.DataFrame, names: Names, flag: str | None = None) -> str:
    field = find_field(frame, names, _role(flag))
    if field is None:
        remedy = Text("Name the right one with {flag}.", flag=flag or "--columns")
        columns = listed((c for c in frame.columns if c != "geometry"), 25) or "none"
        raise InputError(
            "{source} has no column '{names}'. Its columns are: {columns}. {remedy}",
            source=source_of(frame),
            names=names[0],
            columns=columns,
            remedy=remedy,
        )
    return field


def _role(flag: str | None) -> str:
    return (flag or "").removeprefix("--").removesuffix("-field").replace("-", "_")


def chosen_field(frame: pd.DataFrame, given: str | None, usual: Names, flag: str) -> str | None:
    """The column that the user named, which must exist, or else one with a usual name, if any."""
    return require_field(frame, [given], flag) if given else find_field(frame, usual, _role(flag))


def site_names(sites: pd.DataFrame, field: str | None) -> tuple[np.ndarray, str | None]:
    """With the column that they are from. A site with no name goes by its row."""
    field = chosen_field(sites, field, _SITE_NAMES, "--site-field")
    given = labels(sites, field) if field else [None] * len(sites)
    names = [name or Text("site {row}", row=row + 1) for row, name in enumerate(given)]
    return np.array(names, dtype=object), field


def check_no_repeats(frame: pd.DataFrame, field: str, keys: Any) -> None:
    """`keys` are the column's values, as they were read."""
    if (repeats := pd.Index(keys).duplicated()).any():
        raise cell_error(frame, field, int(repeats.argmax()), "is there twice.")


def question_unread(frame: pd.DataFrame, used: Collection[str | None], may_matter: str) -> None:
    """Optional columns under another name would be dropped in silence. `may_matter` is a pattern of those."""
    unused = [c for c in frame.columns if c not in used and re.search(may_matter, fold(c))]
    if unused:
        warn(
            "{source}: these columns are not read: {unused}. Name them as the manual does, or with --columns.",
            source=source_of(frame),
            unused=listed(unused),
        )


def cell_error(frame: pd.DataFrame, field: str, position: int, problem: str) -> InputError:
    value = frame[field].iloc[position]
    shown = Text("an empty cell") if pd.isna(value) else f"'{value}'"
    return InputError(
        "{source}, column '{field}', data row {position}: {shown} {problem}",
        source=source_of(frame),
        field=field,
        position=position + 1,
        shown=shown,
        problem=Text(problem),
    )


def unit_of(frame: pd.DataFrame, field: str, *, in_name: bool = True) -> str:
    """The unit that the user gives a column, or that the table has under it or in brackets."""
    given = naming.named_unit(field, [role_of(frame.attrs.get("source"), field)])
    return given or frame.attrs.get("units", {}).get(field) or bracketed(str(field))[1] * in_name


def numbers(
    frame: pd.DataFrame,
    field: str,
    *,
    low: float = -np.inf,
    high: float = np.inf,
    hint: str = "",
    unit: str = "",
    converts: bool = False,
) -> np.ndarray:
    """A column as floats within limits. What is unknown is NaN; other text is an error.

    So is a stated unit other than `unit`, or than the one that the name ends in, unless the caller
    `converts` it.
    """
    stated = unit_of(frame, field)
    if 1 <= high < 1.01 and "%" in f"{field}{stated}":
        raise InputError(
            "{source}, column '{field}' must hold fractions. Remove % from its name, and write "
            "0.05 or 5% in the cells.",
            source=source_of(frame),
            field=field,
        )
    if not converts and is_physical(stated) and not _fits(stated, unit or _ending(field)):
        raise InputError(
            "{source}, column '{field}' is said to be in {stated}, which geodam does not convert "
            "here. Give it in the unit that the manual asks for, and remove that label.",
            source=source_of(frame),
            field=field,
            stated=stated,
        )
    values, unreadable = readable_numbers(frame, field)
    for position, problem in unreadable.items():
        raise cell_error(frame, field, position, problem)
    outside = np.flatnonzero((values < low) | (values > high) | np.isinf(values))
    if outside.size:
        first = int(outside[0])
        if values[first] <= -99:
            hint = Text("If it stands for 'unknown', leave the cell empty.")
        allowed = (
            Text("{low:g} or more", low=low)
            if high == np.inf
            else Text("from {low:g} to {high:g}", low=low, high=high)
        )
        raise cell_error(
            frame,
            field,
            first,
            Text("must be {allowed}.", allowed=allowed) + (hint and " " + hint),
        )
    return values


def _ending(field: str) -> str:
    stem, _, ending = bracketed(str(field))[0].rpartition("_")
    return ending if stem else ""


def _fits(stated: str, wanted: str) -> bool:
    """Where no unit is wanted, SI is."""
    return fold(stated) == fold(wanted) or any(
        factor_of(stated, units) == ((factor_of(wanted, units) or 0) if is_physical(wanted) else 1)
        for units in TABLES
    )


def known_numbers(frame: pd.DataFrame, field: str, **limits: Any) -> np.ndarray:
    """`numbers`, for a column that may have no gaps."""
    return without_gaps(frame, field, numbers(frame, field, **limits))


def without_gaps(frame: pd.DataFrame, field: str, values: np.ndarray) -> np.ndarray:
    for position in np.flatnonzero(np.isnan(values)):
        raise cell_error(frame, field, int(position), "must be a number.")
    return values


def known_labels(frame: pd.DataFrame, field: str) -> list[str]:
    """`labels`, for a column that may have no gaps."""
    found = labels(frame, field).tolist()
    if None in found:
        raise cell_error(frame, field, found.index(None), "must be filled in.")
    return found


def readable_numbers(frame: pd.DataFrame, field: str) -> tuple[np.ndarray, dict[int, str]]:
    """A column as floats, and what is wrong with each cell that is not a number, by position."""
    note_column(frame.attrs.get("source"), field)
    column = frame[field]
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True), {}
    cells = column.tolist()
    texts = {cell for cell in cells if isinstance(cell, str)}
    marks = numerals.proven_marks(texts) or set(frame.attrs.get("decimal_marks", ""))
    decimal = next(iter(marks)) if len(marks) == 1 else None
    parsed = {text: _parse_cell(text, decimal) for text in texts}
    values = np.full(len(cells), np.nan)
    problems: dict[int, str] = {}
    for position, cell in enumerate(cells):
        value = parsed[cell] if isinstance(cell, str) else _plain_number(cell)
        if value is not None:
            values[position] = value
        elif isinstance(cell, str) and numerals.is_ambiguous(cell):
            problems[position] = Text(
                "may have a decimal mark or a thousands separator. Save the numbers "
                "without thousands separators, or as numbers in an xlsx file."
            )
        else:
            problems[position] = Text(
                "is not a number. Correct it, or leave the cell empty if it is unknown."
            )
    return values, problems


def _parse_cell(text: str, decimal: str | None) -> float | None:
    if decimal:
        return numerals.parse(text, decimal)
    if numerals.is_ambiguous(text):
        return None
    with_point = numerals.parse(text, ".")
    return numerals.parse(text, ",") if with_point is None else with_point


def _plain_number(cell: Any) -> float | None:
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return float(cell)
    return np.nan if pd.isna(cell) is True else None


def labels(frame: pd.DataFrame, field: str) -> np.ndarray:
    """A column as text, with None where it is empty. A whole number loses its '.0'."""
    note_column(frame.attrs.get("source"), field)
    column = frame[field]
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return np.array([None if empty else _label(cell) for cell, empty in cells], dtype=object)


def _label(cell: Any) -> str | None:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return tidy(str(cell)) or None


def with_results(
    frame: pd.DataFrame, results: Mapping[str, Any], reserved: Names = ()
) -> pd.DataFrame:
    """A copy with the result columns added. Input columns in their way are kept, renamed.

    So are those with a `reserved` name, which would pass for results of this run.
    """
    taken = {str(column).casefold() for column in (*frame.columns, *results)}
    renamed = {}
    for column in frame.columns:
        if str(column).casefold() in (*results, *reserved):
            renamed[column] = free_name(f"in_{column}", taken)
    if renamed:
        changes = listed(f"{old} → {new}" for old, new in renamed.items())
        warn(
            "{source} has columns named like results. They are kept: {changes}.",
            source=source_of(frame),
            changes=changes,
        )
    return frame.rename(columns=renamed).assign(**results)


def free_name(name: str, taken: set[str]) -> str:
    """A shapefile-sized name that is not yet in `taken`, to which it is added."""
    candidate, attempt = _clipped(name, SHAPEFILE_NAME_LENGTH), 1
    while candidate.casefold() in taken:
        attempt += 1
        candidate = _clipped(name, SHAPEFILE_NAME_LENGTH - len(str(attempt))) + str(attempt)
    taken.add(candidate.casefold())
    return candidate


def _clipped(name: str, size: int) -> str:
    return name.encode()[:size].decode(errors="ignore")
