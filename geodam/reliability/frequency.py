"""Flood frequency from a record of annual peaks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import InputError, check_range
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.reliability.choices import RETURN_PERIODS
from geodam.reliability.choosing import choose, limits, question_upper_limit
from geodam.reliability.fits import plotting_chances, standard_error
from geodam.reliability.peaks import read_peaks
from geodam.reliability.plausible import plausible_floods


@dataclass(frozen=True)
class FloodFrequency:
    """What `flood_frequency` finds. Flows are in m³/s."""

    distribution: str
    quantiles: pd.DataFrame
    """Of that distribution: `period_yr discharge low high`. Under "best", the limits also allow
    for the doubt in the choice."""
    fits: pd.DataFrame
    """The same for each distribution taken as true, best first, with its `model rank std_error
    parameters aic`."""
    record: pd.DataFrame
    """The peaks at their plotting positions: `period_yr discharge`."""
    curves: pd.DataFrame
    """Each distribution's flow, indexed by return period, for plotting."""
    low_threshold: float = 0.0
    """Peaks under it are low outliers."""


def flood_frequency(
    peaks: Layer | Sequence[float] | np.ndarray,
    *,
    peak_field: str | None = None,
    peak_unit: str = "m3/s",
    distribution: str = "best",
    year_start: int | None = None,
    low_threshold: float | None = None,
    return_periods: str | Sequence[float] = RETURN_PERIODS,
    confidence: float = 0.95,
    resamples: int = 500,
    seed: int = 0,
    progress: Progress = silent,
) -> FloodFrequency:
    """Fit eight distributions to annual peaks, and rank them by Akaike's criterion.

    Parameters
    ----------
    peaks
        A table of peaks, or a daily or monthly series; or the peaks themselves. Where no unit is
        stated they are in `peak_unit`: "m3/s" or "cfs".
    distribution
        The one whose quantiles to give, if not the "best".
    year_start
        The month, 1 to 12, in which a dated record's years start. By default the file's own.
    low_threshold
        In m³/s. Peaks under it are low outliers. By default the multiple Grubbs-Beck test sets it.
    return_periods
        In years.
    confidence, resamples, seed
        Of the limits.
    """
    periods = _periods(return_periods)
    check_range(confidence, "--confidence", 0.5, 0.999)
    check_range(resamples, "--resamples", 20, 10_000)
    check_range(seed, "--seed", 0)
    record = read_peaks(peaks, peak_field, peak_unit, year_start)
    choice, flows = choose(record, distribution, low_threshold), record.flows
    plausible: dict[str, np.ndarray] = {}

    def floods(name: str, weights: dict[str, float]) -> dict[str, np.ndarray]:
        estimate = choice.fits[name].exceeded(1 / periods).clip(0)
        low, high = limits(weights, plausible, estimate, confidence)
        return {"period_yr": periods, "discharge": estimate, "low": low, "high": high}

    tables = []
    for rank, (name, fit) in enumerate(choice.fits.items(), 1):
        plausible[name] = plausible_floods(
            name, fit, flows, choice.threshold, 1 / periods, int(resamples), seed
        )
        columns = {
            "model": name,
            "rank": rank,
            "std_error": standard_error(fit, flows),
            **floods(name, {name: 1.0}),
            "parameters": "; ".join(f"{key}={value:.6g}" for key, value in fit.parameters.items()),
            "aic": choice.criteria[name] if np.isfinite(choice.criteria[name]) else np.nan,
        }
        tables.append(pd.DataFrame(columns))
        progress(rank / len(choice.fits))
    smooth = 1 + np.geomspace(1 / len(flows), max(periods.max(), len(flows)), 200)
    curves = {name: fit.exceeded(1 / smooth) for name, fit in choice.fits.items()}
    question_upper_limit(quantiles := pd.DataFrame(floods(choice.name, choice.weights)))
    return FloodFrequency(
        choice.name,
        quantiles,
        pd.concat(tables, ignore_index=True),
        pd.DataFrame({"period_yr": 1 / plotting_chances(len(flows)), "discharge": flows}),
        pd.DataFrame(curves, index=smooth),
        choice.threshold,
    )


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
            "--return-periods is '{given}'. List years above 1 with no thousands separator, such as 10 100 1000.",
            given=given,
        )
    return periods
