"""Which distribution a record supports, and limits that allow for the doubt in that choice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import InputError, counted, warn
from geodam.reliability.fits import FITS, Fit, akaike, fit_named, in_logarithms
from geodam.reliability.low_outliers import count_low_outliers
from geodam.reliability.peaks import Peaks

_FREE_TAILS = ("gev", "log-pearson-3", "two-gumbel")
_NO_SUPPORT = 8
"""How far above the least a criterion must be for its distribution to carry no weight."""
_RARE = 20
"""One record in so many holds the flood whose return period is so many times its length."""


@dataclass(frozen=True)
class Choice:
    name: str
    fits: dict[str, Fit]
    """Best first."""
    criteria: dict[str, float]
    threshold: float
    """Peaks under it are low outliers."""
    weights: dict[str, float]
    """Of each distribution in the limits."""

    @property
    def fit(self) -> Fit:
        return self.fits[self.name]


def choose(peaks: Peaks, wanted: str, low_threshold: float | None = None) -> Choice:
    flows = peaks.flows
    threshold = _threshold(flows, low_threshold)
    fits = {name: fit_named(name, flows, threshold) for name in FITS}
    criteria = {name: akaike(fit, flows, threshold) for name, fit in fits.items()}
    fits = {name: fits[name] for name in sorted(fits, key=criteria.__getitem__)}
    name, weights = (
        (next(iter(fits)), _weights(criteria)) if wanted == "best" else (wanted, {wanted: 1.0})
    )
    choice = Choice(name, fits, criteria, threshold, weights)
    _question_low_peaks(choice, flows, named=wanted != "best")
    _question_rare_floods(choice, peaks)
    if wanted == "best" and name == "two-gumbel":
        _question_two_populations(choice)
    return choice


def limits(
    weights: dict[str, float],
    plausible: dict[str, np.ndarray],
    estimate: np.ndarray,
    confidence: float,
) -> tuple[np.ndarray, np.ndarray]:
    """From the weighted distributions' plausible floods. They never exclude the estimate."""
    floods = [plausible[name] for name in weights]
    low, high = np.quantile(
        np.concatenate(floods),
        [(1 - confidence) / 2, (1 + confidence) / 2],
        axis=0,
        weights=np.repeat(list(weights.values()), len(floods[0])),
        method="inverted_cdf",
    )
    return np.minimum(low, estimate).clip(0), np.maximum(high, estimate).clip(0)


def question_upper_limit(quantiles: pd.DataFrame) -> None:
    """The limits follow the largest peaks alone where there are low outliers, and the curve all."""
    rarest = quantiles.iloc[-1]
    if (
        rarest["period_yr"] >= 50
        and rarest["high"] - rarest["discharge"] < (rarest["discharge"] - rarest["low"]) / 3
    ):
        warn(
            "The upper limit of the {period_yr:,.0f}-year flood is barely above it, since the "
            "largest peaks level off more than the curve does. Do not rely on that limit: compare "
            "the other distributions, and check the record for a trend.",
            period_yr=rarest["period_yr"],
        )


def _weights(criteria: dict[str, float]) -> dict[str, float]:
    """Akaike's, and as much again for the free tails, which a penalty alone makes too little of."""
    least = min(criteria.values())
    support = {n: np.exp((least - c) / 2) for n, c in criteria.items() if c - least < _NO_SUPPORT}
    total = sum(support.values())
    return {n: s / total + (n in _FREE_TAILS) / len(_FREE_TAILS) for n, s in support.items()}


def _threshold(flows: np.ndarray, given: float | None) -> float:
    if given is None:
        low = count_low_outliers(flows)
        # Rounding can leave little but ties above the outliers, and nothing to fit.
        while low and len(np.unique(flows[low:])) < 5:
            low -= 1
        return float(flows[low]) if flows[low] > flows[0] else 0.0
    if len(np.unique(flows[flows >= given])) < 5:
        raise InputError(
            "--low-threshold is {given:g} m³/s, which leaves too few peaks. Lower it.", given=given
        )
    return max(given, float(flows[flows > 0][0]) if flows[0] == 0 else 0.0)


def _flood(fit: Fit, period: float) -> float:
    return float(fit.exceeded(np.array([1 / period]))[0])


def _question_low_peaks(choice: Choice, flows: np.ndarray, *, named: bool) -> None:
    if dry := np.count_nonzero(flows == 0):
        warn(
            "The record has no flow in {years}. If 0 stands for 'unknown', leave the cell empty.",
            years=counted(dry, "year"),
        )
    elif in_logarithms(choice.name) and (low := np.count_nonzero(flows < choice.threshold)):
        own, plain = _flood(choice.fit, 100), _flood(FITS[choice.name](flows), 100)
        # The test also finds the ordinary low years of a skewed record, which are no news.
        moves = not 0.8 < own / plain < 1.25 and (named or flows[0] < choice.threshold / 5)
        if moves or low > len(flows) / 3:
            warn(
                "Low outliers count only as being under {threshold:,.1f} m³/s, as in Bulletin 17C: {peaks}. That "
                "moves the 100-year flood from {plain:,.1f} to {own:,.1f} m³/s. Check them, or set --low-threshold.",
                threshold=choice.threshold,
                peaks=counted(low, "peak"),
                plain=plain,
                own=own,
            )


def _question_rare_floods(choice: Choice, peaks: Peaks) -> None:
    period = min(_RARE * len(peaks.flows), max(1000, 10 * len(peaks.flows)))
    if (rare := _flood(choice.fit, period)) < peaks.largest:
        warn(
            "By {choice}, the {period:,}-year flood is {rare:,.1f} m³/s, less than the "
            "{largest:,.1f} m³/s on record. Check that peak, and try another --distribution.",
            choice=choice.name,
            period=period,
            rare=rare,
            largest=peaks.largest,
        )


def _question_two_populations(choice: Choice) -> None:
    second = list(choice.fits)[1]
    own, other = _flood(choice.fit, 1000), _flood(choice.fits[second], 1000)
    if not 0.8 < own / other < 1.25:
        warn(
            "The record looks like two populations. By two-gumbel the 1,000-year flood is "
            "{own:,.0f} m³/s, and by {second} it is {other:,.0f}. Keep it only if the river has "
            "two kinds of flood, and say which you want with --distribution.",
            own=own,
            second=second,
            other=other,
        )
