"""A daily or monthly series of flows, reduced to each year's largest."""

import re

import numpy as np
import pandas as pd

from geodam.errors import listed, warn

_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_OF_MEANS = re.compile(r"(?i)(?<![a-z])(mean|average|promedio|m[eé]di[oa])|00003")
_OF_MAXIMA = re.compile(r"(?i)m[aá]x|peak|pico|instant|00060(_00001)?\b")
_SHORT = 0.05
"""The share of its days that a year may lack unremarked."""
_LIKELY_MISSED = 0.2


def years_from(dates: np.ndarray, start: int) -> np.ndarray:
    """A year that starts in another month than January is named for the year in which it ends."""
    return dates[:, 0] + ((dates[:, 1] >= start) & (start > 1))


def _is_daily(series: pd.DataFrame) -> bool:
    return bool(series.groupby(["year", "month"])["day"].nunique().median() > 1)


def question_means(series: pd.DataFrame, words: str, source: str) -> None:
    """`words` are the table's title and the column's name."""
    of_maxima = _OF_MAXIMA.search(words)
    if series.empty or series.duplicated(["year", "month", "day"]).mean() > 0.7:  # through the day
        return
    if _OF_MEANS.search(words) if of_maxima else _is_daily(series):
        warn(
            "{source} is read as daily means, and each year's largest is fitted. A day's mean "
            "understates the peak, most of all in a small basin. Give instantaneous peaks if you can.",
            source=source,
        )
    elif not of_maxima:
        warn(
            "{source} is a monthly series, and each year's largest month is fitted. If these are "
            "monthly means, the floods are far too small. Give monthly or yearly peaks.",
            source=source,
        )


def yearly_maxima(series: pd.DataFrame, source: str, start: int | None) -> np.ndarray:
    """From the columns `year month day flow`. With no `start`, years are the file's own."""
    listed_years, series = series["year"].unique(), series.dropna()
    if series.empty:
        return np.array([])
    largest = series.loc[series.groupby("year")["flow"].idxmax()].set_index("year")
    days = series.groupby(["year", "month"])["day"].nunique().unstack()
    days = days.reindex(columns=range(1, 13)).fillna(0)
    lacking = 1 - (days / (_DAYS if _is_daily(series) else 1)).clip(upper=1)
    short = lacking.mean(axis=1) > _SHORT
    whole = largest if short.all() else largest[~short]
    # A gap matters as far as it falls in the months in which the other years had their floods.
    season = np.bincount(whole["month"], minlength=13)[1:] + 0.25
    missed = lacking @ (season / season.sum()) > _LIKELY_MISSED
    dropped = missed & (largest["flow"] < whole["flow"].median()) & ~short.all()
    if left_out := sorted(set(listed_years) - set(largest.index[~(short & dropped)])):
        warn(
            "{source}: years whose gaps may hide their flood are left out: {left_out}.",
            source=source,
            left_out=listed(left_out),
        )
    if (kept := short & ~dropped).any():
        warn(
            "{source}: short years are kept, though their flood may have been larger: {names}.",
            source=source,
            names=listed(largest.index[kept]),
        )
    if start == 1:
        _question_split_season(series, largest, source)
    return largest["flow"][~(short & dropped)].to_numpy()


def _question_split_season(series: pd.DataFrame, largest: pd.DataFrame, source: str) -> None:
    late, early = (largest["month"] >= 11).mean(), (largest["month"] <= 3).mean()
    if min(late, early) >= 0.15 and late + early >= 0.8:
        driest = series.groupby("month")["flow"].mean().idxmin()
        warn(
            "{source}: calendar years cut the flood season in two, so one flood may count twice. "
            "Try --year-start {driest}.",
            source=source,
            driest=driest,
        )
