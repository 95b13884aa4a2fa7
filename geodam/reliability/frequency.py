"""Flood frequency from a record of annual peaks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.errors import InputError
from geodam.hydrology.inputs import SEED
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.reliability.choices import CONFIDENCE, RESAMPLES, RETURN_PERIODS
from geodam.reliability.choosing import Choice, choose, limits, question_upper_limit
from geodam.reliability.fits import plotting_chances, standard_error
from geodam.reliability.inputs import FittingInputs
from geodam.reliability.peaks import Peaks, read_peaks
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
    return_periods: str | Sequence[float] = RETURN_PERIODS,
    confidence: float = CONFIDENCE,
    resamples: int = RESAMPLES,
    seed: int = SEED.default,
    progress: Progress = silent,
    **fitting: Unpack[FittingInputs],
) -> FloodFrequency:
    """Fit eight distributions to annual peaks, and rank them by Akaike's criterion.

    `peaks` and `return_periods` may also be the numbers themselves.
    """
    periods = _periods(return_periods)
    record, choice = fit_peaks(peaks, fitting)
    flows = record.flows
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


def fit_peaks(
    peaks: Layer | Sequence[float] | np.ndarray, fitting: FittingInputs
) -> tuple[Peaks, Choice]:
    record = read_peaks(peaks, fitting["peak_field"], fitting["peak_unit"], fitting["year_start"])
    return record, choose(record, fitting["distribution"], fitting["low_threshold"])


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
