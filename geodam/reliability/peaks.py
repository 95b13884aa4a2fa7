"""A record of annual peaks, from a list of them or from a gauge's series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geodam.errors import InputError, counted, listed, warn
from geodam.io import fields, readings
from geodam.io.layers import Layer, read_features
from geodam.io.measures import FLOW, Measure
from geodam.io.text import fold
from geodam.io.unit_words import name_of
from geodam.reliability import usgs
from geodam.reliability.gauge_dates import month_of, possible_dates, year_in
from geodam.reliability.yearly import question_means, yearly_maxima, years_from
from geodam.translation import Text

_PEAKS = Measure(
    "peak peak_flow annual_peak annual_peak_flow peak_va discharge flow q qmax qp gasto "
    "gasto_maximo gasto_pico caudal caudal_maximo streamflow vazao gasto_medio caudal_medio",
    FLOW,
)
_WATER_YEARS = ("water_year", "año_hidrologico")
_YEARS = ("year", "año", "anio", "años")
_MONTHS, _DAYS = ("month", "mes"), ("day", "dia")
_DATES = fields.in_any_unit("date", "peak_dt", "fecha", "datetime", "fecha_hora", "data", "time")
_GAUGES = ("site_no", "monitoring_location_id", "station", "estacion", "codigo_estacion")
_UNITS = ("unit", "units", "unidad", "unit_of_measure")
_DAY_COLUMN = re.compile(r"(?:d|dia|day|vazao)?(\d\d?)")
_DATE_LIKE = re.compile(r"\d[-/ .]\w+[-/ .]\d|\d{4}-\d\d$|\d/\d{4}")
_FEWEST_YEARS, _MOST_YEARS = 10, 250
_SERIES_ROWS = 4
"""A year, from which a table is a series and not a list of floods."""


@dataclass(frozen=True)
class Peaks:
    flows: np.ndarray
    """One a year, in m³/s, ascending."""
    largest: float
    """Historic floods included."""


def read_peaks(
    peaks: Layer | Sequence[float] | np.ndarray,
    field: str | None,
    unit: str,
    year_start: int | None = None,
) -> Peaks:
    if not isinstance(peaks, pd.DataFrame | str | Path):
        peaks = pd.DataFrame({"peak": peaks})
    expected = [
        [field] if field else _PEAKS.names,
        (*_YEARS, *_WATER_YEARS, *_DATES),
        ("ene", "enero", "jan"),
    ]
    frame = read_features(peaks, expected=expected, text=(*_DATES, "peak_cd"))
    _check_one_gauge(frame)
    source, historic = fields.source_of(frame), np.array([])
    if not field and (wide := _wide_columns(frame)) and not _PEAKS.find(frame):
        flows = _from_wide(frame, *wide, unit, year_start)
    else:
        flows, historic = _from_long(frame, _flow_field(frame, field, unit), unit, year_start)
    if len(flows) < _FEWEST_YEARS or len(np.unique(flows[flows > 0])) < 5:
        raise InputError(
            "{source} has too few different peaks. Give {fewest_years} years or more.",
            source=source,
            fewest_years=_FEWEST_YEARS,
        )
    if len(flows) > _MOST_YEARS:
        warn(
            "{source} is read as {count:,} years of peaks. If it is a daily or monthly series, "
            "give it a column of dates.",
            source=source,
            count=len(flows),
        )
    return Peaks(np.sort(flows), float(historic.max(initial=flows.max())))


def _check_one_gauge(frame: pd.DataFrame) -> None:
    if (gauge := fields.find_field(frame, _GAUGES)) and frame[gauge].nunique() > 1:
        raise InputError(
            "{source} holds several gauges: {names}. Keep the rows of one.",
            source=fields.source_of(frame),
            names=listed(frame[gauge].dropna().unique()),
        )


def _flow_field(frame: pd.DataFrame, given: str | None, unit: str) -> str:
    field = fields.chosen_field(frame, given, (), "--peak-field")
    if field := field or _PEAKS.find(frame) or usgs.discharge_field(frame):
        return field
    source = fields.source_of(frame)
    known = [
        fields.find_field(frame, n) for n in (_WATER_YEARS, _YEARS, _MONTHS, _DAYS, _GAUGES, _UNITS)
    ]
    others = [name for name in frame.columns if name not in (*known, _date_field(frame))]
    field = others[0] if len(others) == 1 else fields.find_field(frame, ("value", "valor"))
    field = field or _PEAKS.require(frame, "--peak-field")
    if fields.readable_numbers(pd.DataFrame({"header": [field]}), "header")[0][0] >= 0:
        raise InputError("{source} has no header. Add a first row that says: peak", source=source)
    if not _stated_unit(frame, field, unit):
        warn(
            "{source}: '{field}' is taken for the peak flow. Confirm it with --peak-field.",
            source=source,
            field=field,
        )
    return field


def _stated_unit(frame: pd.DataFrame, field: str, unit: str) -> float | None:
    if usgs.is_flow(field) and not fields.unit_of(frame, field):
        return FLOW["cfs"]
    if "unit_of_measure" in frame:
        frame = frame.rename(columns={"unit_of_measure": "unit"})
    return replace(_PEAKS, usual=FLOW[unit]).stated(frame, field)


def _to_m3s(frame: pd.DataFrame, field: str, unit: str) -> float:
    source, stated = fields.source_of(frame), _stated_unit(frame, field, unit)
    if unit == "cfs" and stated not in (None, FLOW["cfs"]):
        raise InputError(
            "{source}, column '{field}' is not in cfs. Leave --peak-unit out.",
            source=source,
            field=field,
        )
    factor = stated or FLOW[unit]
    is_stated = bool(stated) or unit == "cfs"
    readings.note_column(frame.attrs.get("source"), field, name_of(factor, FLOW), stated=is_stated)
    return factor


def _date_field(frame: pd.DataFrame) -> str | None:
    """The one with such a name, if it holds years at least; or else the first that holds dates."""
    named = fields.find_field(frame, _DATES)
    for column in filter(None, (named, *frame.columns)):
        texts = np.array([str(cell) for cell in frame[column].dropna()[:30]], dtype=object)
        if len(texts) and (column == named or all(map(_DATE_LIKE.search, texts))):
            year, month, _ = possible_dates(texts, str(column))[0].T
            if np.mean(year > 0 if column == named else month > 0) > 0.7:
                readings.note_role(frame.attrs.get("source"), column, "date")
                return column
    return None


def _own_years(frame: pd.DataFrame) -> np.ndarray | None:
    field = fields.find_field(frame, (*_WATER_YEARS, *_YEARS), "year")
    return np.array([year_in(text) for text in fields.labels(frame, field)]) if field else None


def _dates(frame: pd.DataFrame) -> list[np.ndarray]:
    """Each way to read the rows' year, month and day."""
    month, day = (fields.find_field(frame, names) for names in (_MONTHS, _DAYS))
    years, field = _own_years(frame), _date_field(frame)
    if field:
        found = possible_dates(fields.labels(frame, field), field)
        # Beside a column of years, "15-Aug" is no August of 2015.
        agreeing = [
            dates
            for dates in found
            if years is None or (dates[:, 1].any() and np.median(abs(dates[:, 0] - years)) <= 1)
        ]
        if agreeing:
            return agreeing
    dates = np.zeros((len(frame), 3), int)
    if years is not None:
        dates[:, 0] = years
    if month:
        dates[:, 1] = [month_of(text) or _up_to(12, text) for text in fields.labels(frame, month)]
    if day:
        dates[:, 2] = [_up_to(31, text) for text in fields.labels(frame, day)]
    if (month or day) and dates[0, 0] and np.mean(dates[:, 0] == 0) > 0.5:
        # The year is written once, at the head of its rows.
        dates[:, 0] = pd.Series(years).replace(0, np.nan).ffill()
    return [dates]


def _up_to(most: int, text: str | None) -> int:
    return int(text) if text and text.isdecimal() and int(text) <= most else 0


def _settled(frame: pd.DataFrame, possible: list[np.ndarray], start: int | None) -> np.ndarray:
    """The one reading of the dates; or any, if all give the same years. No `start` needs months."""
    told = [years_from(dates, start) if start else dates[:, :2] for dates in possible]
    if any((each != told[0]).any() for each in told):
        raise InputError(
            "{source}, column '{date_field}': the order of day, month and year is unclear, and it "
            "matters. Write dates as 1990-02-01, or end the column's name in (dd/mm/yyyy) or (mm/dd/yyyy).",
            source=fields.source_of(frame),
            date_field=_date_field(frame),
        )
    return possible[0]


def _from_long(
    frame: pd.DataFrame, field: str, unit: str, start: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The gauged years' peaks, and the historic ones."""
    possible = _dates(frame)
    start = start or (usgs.WATER_YEAR_START if usgs.is_flow(field) else None)
    dated = possible[0][possible[0][:, 1] > 0]
    if len(dated) and len(dated) >= _SERIES_ROWS * len(np.unique(dated[:, 0])):
        dates = _settled(frame, possible, None)
        flows = _series_flows(frame, field) * _to_m3s(frame, field, unit)
        return _reduced(frame, field, dates, flows[:, None], start), np.array([])
    flows = fields.numbers(frame, field, low=0, converts=True) * _to_m3s(frame, field, unit)
    source, known = fields.source_of(frame), ~np.isnan(flows)
    years = None if start and len(dated) else _own_years(frame)
    if years is None:
        years = years_from(_settled(frame, possible, start or 1), start or 1)
    if not known.all():
        warn(
            "{source} has no peak for {years}, left out.",
            source=source,
            years=counted((~known).sum(), "year"),
        )
    apart, historic = usgs.screened(frame, years, known)
    used = known & ~apart
    # Dates may follow a hydrological year that the file does not name.
    calendars = [years_from(dates, n) for dates in possible for n in range(2, 13) if not start]
    if _repeated(years[used]).any() and all(
        _repeated(each[used]).any() or not each[used].all() for each in calendars
    ):
        order = np.flatnonzero(used)[np.argsort(-flows[used])]
        lesser = order[_repeated(years[order])]
        twice = listed(np.unique(years[lesser]))
        warn(
            "{source} has several peaks in {twice}. Only each year's largest is fitted.",
            source=source,
            twice=twice,
        )
        used[lesser] = False
    readings.note_left_out(source, int(np.sum(~used)))
    return flows[used], flows[historic]


def _repeated(years: np.ndarray) -> np.ndarray:
    return pd.Series(years).duplicated().to_numpy() & (years > 0)


def _series_flows(frame: pd.DataFrame, field: str) -> np.ndarray:
    """Agencies mark a gap by a dash or a number below zero, and USGS by a word such as Ice."""
    gap = r"\D*" if usgs.is_series(field) else r"[\W_]*"
    marked = frame[field].map(lambda cell: isinstance(cell, str) and bool(re.fullmatch(gap, cell)))
    cells = frame[[field]].mask(marked.astype(bool), axis=0)
    cells.attrs = frame.attrs
    flows = fields.numbers(cells, field, converts=True)
    if (flows < 0).any():
        warn("{source}: flows below zero are taken for gaps.", source=fields.source_of(frame))
    return np.where(flows < 0, np.nan, flows)


def _wide_columns(frame: pd.DataFrame) -> tuple[dict[str, int], int] | None:
    """A column for each month or each day, with its number; and which part of a date that is."""
    stems = {c: re.split(r"[\s_(\[]", str(c))[0] for c in frame.columns}
    months = {c: month_of(stem) for c, stem in stems.items() if month_of(stem)}
    numbered = {c: int(n[1]) for c in frame.columns if (n := _DAY_COLUMN.fullmatch(fold(c)))}
    if sorted(numbered.values()) == list(range(1, 32)):
        return numbered, 2
    for found in (months, numbered):
        if sorted(found.values()) == list(range(1, 13)):
            return found, 1
    return None


def _from_wide(
    frame: pd.DataFrame, columns: dict[str, int], part: int, unit: str, start: int | None
) -> np.ndarray:
    flows = [_series_flows(frame, column) * _to_m3s(frame, column, unit) for column in columns]
    first_column = frame.columns[0]
    if _own_years(frame) is None and not _date_field(frame) and first_column not in columns:
        frame = frame.rename(columns={first_column: "year"})  # its header is often blank
    dates = np.repeat(_settled(frame, _dates(frame), None), len(columns), axis=0)
    dates[:, part] = np.tile(list(columns.values()), len(frame))
    if part == 1 and (first := next(iter(columns.values()))) > 1:
        # Each row is a hydrological year, named for the year in which it begins.
        dates[:, 0] += (dates[:, 0] > 0) & (dates[:, 1] < first)
        start = start or first
    return _reduced(frame, next(iter(columns)), dates, np.column_stack(flows), start)


def _reduced(
    frame: pd.DataFrame, field: str, dates: np.ndarray, flows: np.ndarray, start: int | None
) -> np.ndarray:
    """`flows` has the table's rows, and `dates` a row for each of its cells."""
    source, dated = fields.source_of(frame), dates[:, :2].all(axis=1)
    for cell in np.flatnonzero(~dated & ~np.isnan(flows.ravel())):
        raise InputError(
            "{source}, data row {row} has a flow but no date. Give it a date, or a year and a month.",
            source=source,
            row=cell // flows.shape[1] + 1,
        )
    own = _own_years(frame)
    if not start and own is not None and fields.find_field(frame, _WATER_YEARS):
        years = np.repeat(own, flows.shape[1])
    else:
        years = years_from(dates, start := start or 1)
    columns = {"year": years, "month": dates[:, 1], "day": dates[:, 2], "flow": flows.ravel()}
    series = pd.DataFrame(columns)[dated & (years > 0)]
    # A USGS header lists every series in the file, so there the column's name alone tells.
    words = field if usgs.is_series(field) else f"{frame.attrs.get('title', '')} {field}"
    question_means(series, words, source)
    readings.note(source, "peak", Text("each year's largest flow"))
    readings.note_left_out(source, np.isnan(flows).all(axis=1).sum())
    return yearly_maxima(series, source, start)
