"""Flood frequency from a record of annual peaks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geodam.errors import InputError, check_choice, check_range, counted, listed, warn
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.measures import FLOW, Measure
from geodam.io.text import fold
from geodam.progress import Progress, silent
from geodam.reliability.choices import FLOOD_DISTRIBUTIONS, PEAK_UNITS, RETURN_PERIODS
from geodam.reliability.fits import FITS, Fit, plotting_chances, standard_error

_PEAKS = Measure(
    "peak peak_flow annual_peak annual_peak_flow peak_va discharge flow q qmax qp gasto "
    "gasto_maximo gasto_pico caudal caudal_maximo",
    FLOW,
)
_STATISTIC = re.compile(r"mean|average|promedio|media|max\w*|min\w*|desv\w*|std\w*|sd")
_IN_FEET = re.compile(r"(?i)\bcfs\b|ft\^?[3³]|cubic feet|peak_va")
_YEAR_FIELDS = ("year", "water_year", "año", "anio")
_FEWEST_YEARS = 10


@dataclass(frozen=True)
class FloodFrequency:
    """What `flood_frequency` finds. Flows are in m³/s."""

    distribution: str
    quantiles: pd.DataFrame
    """Of that distribution: `period_yr discharge low high`."""
    fits: pd.DataFrame
    """The same for each distribution, best first, with its `model rank std_error parameters`."""
    record: pd.DataFrame
    """The peaks at their plotting positions: `period_yr discharge`."""
    curves: pd.DataFrame
    """Each distribution's flow, indexed by return period, for plotting."""


def flood_frequency(
    peaks: Layer | Sequence[float] | np.ndarray,
    *,
    peak_field: str | None = None,
    peak_unit: str = "m3/s",
    distribution: str = "best",
    return_periods: str | Sequence[float] = RETURN_PERIODS,
    confidence: float = 0.95,
    resamples: int = 500,
    seed: int = 0,
    progress: Progress = silent,
) -> FloodFrequency:
    """Fit eight distributions to annual peaks, and rank them by standard error of fit.

    Parameters
    ----------
    peaks
        A table, or the flows themselves, in `peak_unit`: "m3/s" or "cfs".
    distribution
        The one whose quantiles to give, if not the "best".
    return_periods
        In years.
    confidence, resamples, seed
        Of the bootstrap intervals.
    """
    periods = _periods(return_periods)
    check_range(confidence, "--confidence", 0.5, 0.999)
    check_range(resamples, "--resamples", 20, 10_000)
    check_range(seed, "--seed", 0)
    flows = read_peaks(peaks, peak_field, peak_unit)
    fits = ranked_fits(flows, distribution)
    chosen = chosen_fit(fits, distribution)
    chances = np.random.default_rng(seed).uniform(1e-9, 1, (int(resamples), len(flows)))
    tables = []
    for rank, (name, fit) in enumerate(fits.items(), 1):
        low, high = _interval(name, flows, chances, periods, confidence)
        columns = {
            "model": name,
            "rank": rank,
            "std_error": standard_error(fit, flows),
            "period_yr": periods,
            "discharge": fit.exceeded(1 / periods).clip(0),
            "low": low.clip(0),
            "high": high.clip(0),
            "parameters": "; ".join(f"{key}={value:.6g}" for key, value in fit.parameters.items()),
        }
        tables.append(pd.DataFrame(columns))
        progress(rank / len(fits))
    table = pd.concat(tables, ignore_index=True)
    quantiles = table.loc[table["model"] == chosen, ["period_yr", "discharge", "low", "high"]]
    smooth = 1 + np.geomspace(1 / len(flows), max(periods.max(), len(flows)), 200)
    return FloodFrequency(
        chosen,
        quantiles.reset_index(drop=True),
        table,
        pd.DataFrame({"period_yr": 1 / plotting_chances(len(flows)), "discharge": flows}),
        pd.DataFrame({name: fit.exceeded(1 / smooth) for name, fit in fits.items()}, index=smooth),
    )


def _interval(
    name: str, flows: np.ndarray, chances: np.ndarray, periods: np.ndarray, confidence: float
) -> np.ndarray:
    """A studentised bootstrap from the fit itself. Resampling the record has too short a tail."""
    there, back = (np.log, np.exp) if name.startswith("log-") else (np.array, np.array)
    fit = FITS[name](flows)
    estimate, drawn = there(fit.exceeded(1 / periods)), np.sort(fit.exceeded(chances))
    refitted = there([FITS[name](sample).exceeded(1 / periods) for sample in drawn])
    errors = (refitted - estimate) / there(drawn).std(axis=1, keepdims=True)
    ends = np.quantile(errors, [(1 + confidence) / 2, (1 - confidence) / 2], axis=0)
    return back(estimate - ends * there(flows).std())


def chosen_fit(ranked: dict[str, Fit], wanted: str) -> str:
    if wanted != "best":
        return wanted
    best, second, *_ = ranked
    own, other = (float(ranked[name].exceeded(np.array([0.001]))[0]) for name in (best, second))
    if best == "two-gumbel" and not 0.8 < own / other < 1.25:
        warn(
            f"two-gumbel fits best, as it has the most parameters. Its 1,000-year flood is "
            f"{own:,.0f} m³/s, and that of {second} is {other:,.0f}. Keep it only if the river has "
            "two kinds of flood, and say which you want with --distribution."
        )
    return best


def _periods(given: str | Sequence[float]) -> np.ndarray:
    words = re.findall(r"[^\s,;]+", given) if isinstance(given, str) else given
    try:
        periods = np.unique(np.array(words, float))
    except ValueError:
        periods = np.array([])
    unclear = isinstance(given, str) and (
        re.search(r"\.\d00\b|,0", given) or (re.search(r"\d,\d", given) and " " in given.strip())
    )
    if unclear or not periods.size or not ((periods > 1) & (periods <= 1e7)).all():
        raise InputError(
            f"--return-periods is '{given}'. List years above 1 with no thousands separator, "
            "such as 10 100 1000."
        )
    return periods


def read_peaks(
    peaks: Layer | Sequence[float] | np.ndarray, field: str | None, unit: str
) -> np.ndarray:
    """In m³/s, ascending."""
    check_choice(unit, PEAK_UNITS, "--peak-unit")
    if not isinstance(peaks, pd.DataFrame | str | Path):
        peaks = pd.DataFrame({"peak": peaks})
    frame = read_features(peaks, expected=[[field] if field else _PEAKS.names])
    source, year = fields.source_of(frame), fields.find_field(frame, _YEAR_FIELDS)
    field = fields.chosen_field(frame, field, (), "--peak-field") or _PEAKS.find(frame)
    if field is None:
        others = [name for name in frame.columns if name != year]
        field = others[0] if len(others) == 1 else _PEAKS.require(frame, "--peak-field")
        if fields.readable_numbers(pd.DataFrame({"header": [field]}), "header")[0][0] >= 0:
            raise InputError(f"{source} has no header. Add a first row that says: peak")
        if not _PEAKS.stated(frame, field):
            warn(f"{source}: '{field}' is taken for the peak flow. Confirm it with --peak-field.")
    if year and (summary := frame[year].map(lambda y: bool(_STATISTIC.fullmatch(fold(y))))).any():
        warn(f"{source}: rows that are no year are left out: {listed(frame[year][summary])}.")
        frame = frame[~summary]
    if year and len(twice := frame[year].dropna()[lambda years: years.duplicated()].unique()):
        warn(f"{source} has several peaks in {listed(twice)}. The fits assume one a year.")
    flows = fields.numbers(frame, field, low=0, converts=True)
    if missing := np.isnan(flows).sum():
        warn(f"{source} has no peak for {counted(missing, 'year')}, left out.")
    flows = np.sort(flows[~np.isnan(flows)])
    if len(flows) < _FEWEST_YEARS or len(np.unique(flows)) < 5:
        raise InputError(
            f"{source} has too few different peaks. Give {_FEWEST_YEARS} years or more."
        )
    return flows * _to_m3s(frame, field, unit)


def _to_m3s(frame: pd.DataFrame, field: str, unit: str) -> float:
    source, stated = fields.source_of(frame), _PEAKS.stated(frame, field)
    if unit == "cfs":
        if stated not in (None, FLOW["cfs"]):
            raise InputError(f"{source}, column '{field}' is not in cfs. Leave --peak-unit out.")
        return FLOW["cfs"]
    if stated is None and _IN_FEET.search(f"{frame.attrs.get('title', '')} {field}"):
        warn(f"{source} seems to be in cfs, but it is read in m³/s. Check --peak-unit.")
    return stated or 1.0


def ranked_fits(flows: np.ndarray, wanted: str) -> dict[str, Fit]:
    check_choice(wanted, FLOOD_DISTRIBUTIONS, "--distribution")
    names = list(FITS)
    if flows[0] == 0:
        names = [name for name in names if not name.startswith("log-")]
        problem = "Some years have no flow, so log-normal and log-pearson-3 cannot be fitted."
        if wanted.startswith("log-"):
            raise InputError(f"{problem} Choose another --distribution.")
        warn(f"{problem} If 0 stands for 'unknown', leave the cell empty.")
    fits = {name: FITS[name](flows) for name in names}
    return dict(sorted(fits.items(), key=lambda item: standard_error(item[1], flows)))
