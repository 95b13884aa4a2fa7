"""How much warning each share of the people at risk has, and so its fatality rate."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodam.consequences import arrivals
from geodam.consequences.rates import WARNING, Rates
from geodam.errors import InputError, counted, warn
from geodam.io.fields import cell_error, labels, source_of
from geodam.io.measures import MINUTES, Measure
from geodam.io.text import fold
from geodam.io.times import holds_times

ARRIVAL = Measure(
    "arrive arrival arrival_time llegada tiempo_llegada tiempo_impacto tiempo_arribo", MINUTES
)
_LATEST_USUAL_MIN, _QUICKEST_USUAL_MIN = 720, 10
_LATEST_FIRST_MIN = 120
_SAME_MIN = 0.06
_BANDS = {
    r"none|nowarning|sin(advertencia|aviso|alerta)|ninguna?|(under|lessthan|menosde)15(min\w*)?": 0,
    r"(de|from)?15(a|to)?60(min\w*)?": 15,
    r"(over|morethan|masde|mayor(a|de))60(min\w*)?": 60.001,
}


@dataclass(frozen=True)
class WarningTimes:
    people: dict[str, pd.DataFrame]
    arrival_min: np.ndarray
    """Each row's earliest."""
    parts: pd.DataFrame | None
    """The times of those rows whose people have their own."""
    warning_min: float

    def _bands(self, rates: Rates, arrival_min: np.ndarray) -> np.ndarray:
        return rates.band_of(np.nan_to_num(arrival_min) + self.warning_min)

    def rates(self, rates: Rates) -> dict[str, np.ndarray]:
        """By period, row, class and end of the range."""
        earliest = rates.table[self._bands(rates, self.arrival_min)]
        found = {prefix: earliest.copy() for prefix in self.people}
        by_name = (
            {} if self.parts is None else dict(iter(self.parts.groupby("name", observed=True)))
        )
        for prefix, own in found.items():
            for code, key in enumerate(rates.classes):
                for name in filter(by_name.__contains__, (key, f"{prefix}_{key}")):
                    rows, minutes, shares = (
                        by_name[name][c].to_numpy() for c in ("row", "minutes", "share")
                    )
                    own[rows, code] = 0
                    each = rates.table[self._bands(rates, minutes), code]
                    np.add.at(own[:, code], rows, shares[:, None] * each)
        return found

    def columns(self, rates: Rates) -> dict[str, Any]:
        names = np.array(rates.bands, dtype=object)[self._bands(rates, self.arrival_min)]
        names[~_at_risk(self.people)] = None
        return {"warn_min": self.arrival_min + self.warning_min, "warn_band": names}


def _at_risk(people: dict[str, pd.DataFrame]) -> np.ndarray:
    return np.any([(counts > 0).any(axis=1) for counts in people.values()], axis=0)


def read(
    par: pd.DataFrame, people: dict[str, pd.DataFrame], warning_min: float, rule: str
) -> WarningTimes:
    at_risk = _at_risk(people)
    arrival_min = _earliest_min(par, at_risk, warning_min)
    own = arrivals.decoded(par) if rule == "own" else None
    parts = None if own is None else _usable(par, own, arrival_min, people)
    untimed = np.isnan(arrival_min) & at_risk
    if parts is not None:
        untimed[parts["row"]] = False
        untimed[parts["row"][parts["minutes"].isna()]] = True
    if untimed.any():
        warn(
            "{source}: {rows} with people at risk and no arrive_min. The flood is taken to reach "
            "them at once, which gives the highest rates.",
            source=source_of(par),
            rows=counted(untimed.sum(), "row"),
        )
    return WarningTimes(people, arrival_min, parts, warning_min)


def _earliest_min(par: pd.DataFrame, at_risk: np.ndarray, warning_min: float) -> np.ndarray:
    field = ARRIVAL.find(par)
    measure = ARRIVAL if field else WARNING
    if (field := field or WARNING.find(par)) is None:
        return np.full(len(par), np.nan)
    if measure is WARNING and warning_min:
        raise InputError(
            "{source} has each row's warning in '{field}'. Leave --warning-min out, or give the arrivals instead.",
            source=source_of(par),
            field=field,
        )
    if (in_words := _band_starts(par, field)) is not None:
        return in_words
    if holds_times(par[field]):
        for row in np.flatnonzero(par[field].astype(str).str.contains(r"(?i)[ap]\.? ?m\.?$")):
            raise cell_error(
                par, field, int(row), "is a time of day. Give the time since the failure."
            )
    minutes = measure.values(par, field, low=0)
    times = minutes[at_risk & ~np.isnan(minutes)]
    if (
        holds_times(par[field])
        and times.size
        and times.min() + min(warning_min, 0) > _LATEST_FIRST_MIN
    ):
        warn(
            "{source}, column '{field}' is read as the time since the failure, from {least:,.0f} min. If "
            "it is the time of day, give the failure's minutes since midnight as a negative --warning-min.",
            source=source_of(par),
            field=field,
            least=times.min(),
        )
    if holds_times(par[field]) or not times.size:
        return minutes
    is_stated = measure.stated(par, field)
    is_ours = "wet_share" in par  # whose raster was judged when it was read
    if (
        (late := np.count_nonzero(times > _LATEST_USUAL_MIN))
        and is_stated in (None, 1)
        and not is_ours
    ):
        warn(
            "{source}: {rows} reached after more than 12 hours. Check that the arrival is not in "
            "seconds, or a code for 'unknown'.",
            source=source_of(par),
            rows=counted(late, "row"),
        )
    if not is_stated and 0 < times.max() < _QUICKEST_USUAL_MIN:
        warn(
            "{source}, column '{field}' states no unit, and is read as at most {most:.3g} min. If "
            "it is in hours, end its name in (h), or say so with --columns.",
            source=source_of(par),
            field=field,
            most=times.max(),
        )
    return minutes


def _band_starts(par: pd.DataFrame, field: str) -> np.ndarray | None:
    """The least warning of each of Graham's bands, if the column names them."""
    if pd.api.types.is_numeric_dtype(par[field]):
        return None
    texts = [(text or "").replace("<", "under").replace(">", "over") for text in labels(par, field)]
    starts = np.array(
        [
            next(
                (start for band, start in _BANDS.items() if re.fullmatch(band, fold(text))), np.nan
            )
            if not re.fullmatch(r"[\d.,:]*", text)
            else np.nan
            for text in texts
        ]
    )
    if np.isnan(starts).all():
        return None
    for row in np.flatnonzero(np.isnan(starts) & np.array(list(map(bool, texts)))):
        raise cell_error(par, field, int(row), "must be none, 15 to 60 or over 60.")
    return starts


def _usable(
    par: pd.DataFrame,
    own: arrivals.Arrivals,
    arrival_min: np.ndarray,
    people: dict[str, pd.DataFrame],
) -> pd.DataFrame:
    """A row whose arrive_min was changed by hand takes that for everyone."""
    is_kept = own.is_given & np.isclose(own.earliest_min, arrival_min, 0, _SAME_MIN, equal_nan=True)
    if edited := np.count_nonzero(own.is_given & ~is_kept):
        warn(
            "{source}: in {rows}, arrive_min is no longer the earliest of its timing. Everyone "
            "there takes arrive_min.",
            source=source_of(par),
            rows=counted(edited, "row"),
        )
    for prefix, counts in people.items():
        for column in counts:
            names = [column, column.removeprefix(f"{prefix}_")]
            is_told = np.isin(np.arange(len(par)), own.parts["row"][own.parts["name"].isin(names)])
            for row in np.flatnonzero(is_kept & (counts[column] > 1e-9).to_numpy() & ~is_told):
                raise arrivals.cut_short(par, int(row))
    return own.parts[is_kept[own.parts["row"]]]
