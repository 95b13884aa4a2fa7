"""Distributions fitted to annual peaks. Each fit takes them in ascending order."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from geodam.reliability.two_gumbel import fit_two_gumbel, gumbel_moments


@dataclass(frozen=True)
class Fit:
    parameters: dict[str, float]
    exceeded: Callable[[np.ndarray], np.ndarray]
    """The flow that is exceeded with each yearly chance."""


def plotting_chances(count: int) -> np.ndarray:
    """Weibull's positions, for ascending peaks."""
    return np.arange(count, 0, -1) / (count + 1)


def _scipy(family: Any, **parameters: float) -> Fit:
    return Fit(parameters, lambda chance: family.isf(chance, **parameters))


def _normal(peaks: np.ndarray) -> Fit:
    return _scipy(stats.norm, loc=peaks.mean(), scale=peaks.std(ddof=1))


def _log_normal(peaks: np.ndarray) -> Fit:
    return _scipy(stats.lognorm, s=np.log(peaks).std(ddof=1), scale=np.exp(np.log(peaks).mean()))


def _exponential(peaks: np.ndarray) -> Fit:
    return _scipy(stats.expon, loc=peaks.mean() - peaks.std(ddof=1), scale=peaks.std(ddof=1))


def _gamma(peaks: np.ndarray) -> Fit:
    scale = peaks.var(ddof=1) / peaks.mean()
    return _scipy(stats.gamma, a=peaks.mean() / scale, scale=scale)


def _gumbel(peaks: np.ndarray) -> Fit:
    location, scale = gumbel_moments(peaks.mean(), peaks.std(ddof=1))
    return _scipy(stats.gumbel_r, loc=location, scale=scale)


def _two_gumbel(peaks: np.ndarray) -> Fit:
    fitted = fit_two_gumbel(peaks, plotting_chances(len(peaks)))
    return Fit(asdict(fitted), fitted.isf)


def _gev(peaks: np.ndarray) -> Fit:
    """By Hosking's L-moments."""
    count, rank = len(peaks), np.arange(len(peaks))
    b1 = np.mean(peaks * rank / (count - 1))
    b2 = np.mean(peaks * rank * (rank - 1) / ((count - 1) * (count - 2)))
    spread = 2 * b1 - peaks.mean()
    skew = np.clip((6 * b2 - 6 * b1 + peaks.mean()) / spread, -0.9, 0.95)
    shape = optimize.brentq(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - skew, -0.99, 7)
    scale = spread * shape / ((1 - 2**-shape) * special.gamma(1 + shape))
    location = peaks.mean() - scale * (1 - special.gamma(1 + shape)) / shape
    return _scipy(stats.genextreme, c=shape, loc=location, scale=scale)


def _log_pearson(peaks: np.ndarray) -> Fit:
    logs, count = np.log10(peaks), len(peaks)
    mean, sd = logs.mean(), logs.std(ddof=1)
    skew = count * np.sum(((logs - mean) / sd) ** 3) / ((count - 1) * (count - 2))
    in_logs = _scipy(stats.pearson3, skew=skew, loc=mean, scale=sd)
    return Fit(in_logs.parameters, lambda chance: 10 ** in_logs.exceeded(chance))


FITS = {
    "normal": _normal,
    "log-normal": _log_normal,
    "exponential": _exponential,
    "gamma": _gamma,
    "gumbel": _gumbel,
    "two-gumbel": _two_gumbel,
    "gev": _gev,
    "log-pearson-3": _log_pearson,
}


def standard_error(fit: Fit, peaks: np.ndarray) -> float:
    misfit = fit.exceeded(plotting_chances(len(peaks))) - peaks
    return float(np.sqrt(np.square(misfit).sum() / (len(peaks) - len(fit.parameters))))
