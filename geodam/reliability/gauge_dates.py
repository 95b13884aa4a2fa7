"""The dates of a gauge's record. Their order is settled by the file, or left open."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd

from geodam.io.text import fold

_MONTHS = (
    "january|enero|janeiro",
    "february|febrero|fevereiro",
    "march|marzo|marco",
    "april|abril",
    "may|mayo|maio",
    "june|junio|junho",
    "july|julio|julho",
    "august|agosto",
    "september|septiembre|setiembre|setembro|sept",
    "october|octubre|outubro",
    "november|noviembre|novembro",
    "december|diciembre|dezembro",
)
_MONTH_OF = {
    spelling: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split("|")
    for spelling in (name, name[:3])
}
_CLOCK = re.compile(r"[ T]+\d{1,2}:\d\d.*")
_YEAR = re.compile(r"(?<!\d)(1\d|20)\d\d(?!\d)")
_ORDERS = {
    "dmy": r"dd?\W?mm?\W?(aa|yy)",
    "mdy": r"mm?\W?dd?\W?(aa|yy)",
    "ymd": r"(aa|yy)\W?mm?\W?d",
}
_SPREADSHEET_EPOCH = date(1899, 12, 30)

Date = tuple[int, int, int]


def month_of(name: object) -> int:
    """0 if it is no month's name.

    >>> month_of("Set."), month_of("Anual")
    (9, 0)
    """
    return _MONTH_OF.get(fold(name), 0)


def year_in(text: str | None) -> int:
    """The first, as in "1980-81"; or 0."""
    if found := _YEAR.search(text or ""):
        return int(found[0])
    return int(text) if text and text.isdecimal() and len(text) < 5 else 0


def possible_dates(texts: np.ndarray, header: str) -> list[np.ndarray]:
    """Year, month and day, 0 where unknown, in each order that reads the most cells."""
    codes, unique = pd.factorize(texts)
    parts = [_parts(text) for text in unique]
    stated = [order for order, form in _ORDERS.items() if re.search(form, header.lower())]
    readings = [
        np.array([*(_date(part, order) for part in parts), (0, 0, 0)])
        for order in stated or _ORDERS
    ]
    most = max(np.count_nonzero(reading) for reading in readings)
    distinct = {each.tobytes(): each for each in readings if np.count_nonzero(each) == most}
    found = list(distinct.values())
    # Twelve days of January each year, and no others, are the first days of twelve months.
    monthly = [each for each in found if _is_monthly(each[:-1])]
    years = np.array([*(year_in(text) if len(text) > 3 else 0 for text in unique), 0])
    for reading in found:
        reading[:, 0] = np.where(reading[:, 0] > 0, reading[:, 0], years)
    return [reading[codes] for reading in monthly or found]


def _is_monthly(dates: np.ndarray) -> bool:
    return len(np.unique(dates[:, 2])) == 1 and len(dates) > 3 * len(np.unique(dates[:, 0]))


def _parts(text: str) -> list[str]:
    """Its numbers; a month's name becomes one, marked by an m."""
    if re.fullmatch(r"\d{5}(\.\d+)?", text):
        text = str(_SPREADSHEET_EPOCH + timedelta(float(text)))
    elif packed := re.fullmatch(r"((?:1[89]|20)\d\d)(\d\d)(\d\d)?\d*", text):
        text = " ".join(filter(None, packed.groups()))
    words = re.findall(r"\d+|[^\W\d_]+", _CLOCK.sub("", text))
    return [
        w if w.isdecimal() else f"m{month_of(w)}" for w in words if w.isdecimal() or month_of(w)
    ]


def _date(parts: list[str], order: str) -> Date:
    if not 2 <= len(parts) <= 3:
        return 0, 0, 0
    if len(parts[0]) == 4:
        order = "ymd"
    elif parts[0].startswith("m"):
        order = "mdy"
    elif parts[1].startswith("m") and order == "mdy":
        order = "dmy"
    given = dict(zip(order if len(parts) == 3 else order.replace("d", ""), parts, strict=True))
    try:
        year, month, day = int(given["y"]), int(given["m"].lstrip("m")), int(given.get("d", 0))
        if len(given["y"]) == 2:
            year += 2000 if year <= date.today().year % 100 else 1900
        date(year, month or 1, day or 1)
    except (ValueError, OverflowError):
        return 0, 0, 0
    return (year, month, day) if year >= 1000 else (0, 0, 0)
