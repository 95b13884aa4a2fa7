"""Clock times and dates in a column."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import warn
from geodam.io.fields import cell_error, source_of
from geodam.io.readings import note_column
from geodam.io.text import fold
from geodam.translation import Text

DAY_S = 86_400
_CLOCK = re.compile(r"(?i)(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.? ?m\.?|h|hrs?)?")
_DATE = re.compile(
    r"(?i)(\d{1,4})(?:[-/.](\d{1,2})[-/.]|[-/ ]?([a-z]{3})[a-z]*\.?[-/ ]?)(\d{1,4})(?:[T ,]+(.+?))?Z?"
)
_MONTHS = "jan|ene,feb|fev,mar,apr|abr,may|mai,jun,jul,aug|ago,sep|set,oct|out,nov,dec|dic|dez"
_MONTH_NUMBERS = {
    name: n for n, names in enumerate(_MONTHS.split(","), 1) for name in names.split("|")
}
_NEEDS_A_TIME = Text("is no time. Write it as 1:30 or 1:30:00, after a date if need be.")


def holds_times(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column) and any(
        _clock_s(cell) is not None or _is_dated(cell) for cell in column.dropna()[:50]
    )


def _is_dated(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or bool(_DATE.fullmatch(str(cell)))


def _clock_s(cell: Any) -> float | None:
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:  # a workbook's time past 24:00
        return (cell - datetime.datetime(1899, 12, 31)).total_seconds()
    if found := _CLOCK.fullmatch(str(cell)):
        hours = int(found[1]) if not found[4] else int(found[1]) % 12 + 12 * (fold(found[4]) == "p")
        return 3600 * hours + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))
    return None


def durations_s(frame: pd.DataFrame, field: str, unit: str) -> np.ndarray:
    """Times such as 1:30, which is an hour and a half unless the `unit` is mm:ss."""
    cells, seconds = frame[field].tolist(), np.full(len(frame), np.nan)
    by_minutes = fold(unit) == "mmss"
    for row, cell in enumerate(cells):
        if pd.isna(cell):
            continue
        if (found := 0.0 if str(cell) == "0" else _clock_s(cell)) is None:
            problem = Text("is a date. Give the time since the failure.") * _is_dated(cell)
            raise cell_error(frame, field, row, problem or _NEEDS_A_TIME)
        seconds[row] = found / 60 if by_minutes and str(cell).count(":") == 1 else found
    is_open = any(str(cell).count(":") == 1 for cell in cells) and not by_minutes
    if is_open and fold(unit)[:1] in ("m", "s"):
        warn(
            "{source}, column '{field}': a time such as 1:30 is read as hours and minutes. If it "
            "is minutes and seconds, give its unit as (mm:ss).",
            source=source_of(frame),
            field=field,
        )
    said = "mm:ss" if by_minutes else "h:mm"
    note_column(frame.attrs.get("source"), field, said, stated=not is_open or fold(unit)[:1] == "h")
    return seconds


def elapsed_s(frame: pd.DataFrame, field: str, date_field: str | None, unit: str) -> np.ndarray:
    """Seconds along a series of dates or clock times. A clock may pass midnight."""
    cells = frame[field].tolist()
    if date_field and not any(map(_is_dated, cells)):
        days = [str(day).removesuffix(" 00:00:00") for day in frame[date_field].ffill()]
        cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    for row in np.flatnonzero(frame[field].isna()):
        raise cell_error(frame, field, int(row), _NEEDS_A_TIME)
    if not _is_dated(cells[0]):
        seconds = durations_s(frame, field, unit)
        midnights = np.diff(seconds, prepend=0) < -DAY_S / 2
        return seconds + DAY_S * np.cumsum(midnights) * (seconds.max() <= DAY_S)
    readings = [np.array([_moment_s(cell, first) for cell in cells]) for first in (True, False)]
    fewest = min(readings, key=lambda seconds: np.isnan(seconds).sum())
    for row in np.flatnonzero(np.isnan(fewest)):
        raise cell_error(frame, field, int(row), _NEEDS_A_TIME)
    rising = [seconds - seconds[0] for seconds in readings if (np.diff(seconds) > 0).all()]
    shortest = min(rising, key=np.ptp, default=fewest)
    if any((seconds != shortest).any() for seconds in rising):
        warn(
            "{source}, column '{field}': the dates may have the day or the month first. They are "
            "taken to span {ptp:,.0f} h, the shorter of the two.",
            source=source_of(frame),
            field=field,
            ptp=np.ptp(shortest) / 3600,
        )
    note_column(frame.attrs.get("source"), field, "date")
    return shortest


def _moment_s(cell: Any, day_first: bool) -> float:
    if isinstance(cell, datetime.datetime):
        cell = cell.replace(tzinfo=None, microsecond=0) + datetime.timedelta(
            seconds=round(cell.microsecond / 1e6)
        )
    if not (found := _DATE.fullmatch(str(cell))):
        return np.nan
    first, number, name, last, clock = found.groups()
    month = int(number) if number else _MONTH_NUMBERS.get(name.lower(), 0)
    year, day = (int(first), int(last)) if len(first) == 4 else (int(last), int(first))
    if number and len(first) < 4 and not day_first:
        day, month = month, day
    if re.fullmatch(r"\d{1,4}", clock or ""):  # HEC's programs write 1330
        clock = f"{clock[:-2] or 0}:{clock[-2:]:0>2}"
    try:
        days = datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return np.nan
    return np.nan if (seconds := _clock_s(clock or "0:00")) is None else days * DAY_S + seconds
