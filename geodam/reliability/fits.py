"""Distributions fitted to annual peaks. Each fit takes them in ascending order."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from geodam.reliability.low_outliers import expected_moments
from geodam.reliability.two_gumbel import fit_two_gumbel, gumbel_moments


@dataclass(frozen=True)
class Fit:
    parameters: dict[str, float]
    exceeded: Callable[[np.ndarray], np.ndarray]
    """The flow that is exceeded with each yearly chance."""
    log_density: Callable[[np.ndarray], np.ndarray]
    log_below: Callable[[np.ndarray], np.ndarray]


def plotting_chances(count: int) -> np.ndarray:
    """Weibull's positions, for ascending peaks."""
    return np.arange(count, 0, -1) / (count + 1)


def _scipy(family: Any, **parameters: float) -> Fit:
    methods = (family.isf, family.logpdf, family.logcdf)
    return Fit(parameters, *(partial(method, **parameters) for method in methods))


def _normal(peaks: np.ndarray) -> Fit:
    return _scipy(stats.norm, loc=peaks.mean(), scale=peaks.std(ddof=1))


def _log_moments(peaks: np.ndarray, threshold: float, skewed: bool) -> tuple[float, float, float]:
    low = np.count_nonzero(peaks < threshold)
    logs = np.log10(peaks.clip(threshold))
    return expected_moments(logs[low:], logs[:low], skewed=skewed)


def _log_normal(peaks: np.ndarray, threshold: float = 0.0) -> Fit:
    mean, sd, _ = _log_moments(peaks, threshold, skewed=False)
    return _scipy(stats.lognorm, s=sd * np.log(10), scale=10**mean)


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
    return Fit(asdict(fitted), fitted.isf, fitted.logpdf, fitted.logcdf)


def l_moments(ascending: np.ndarray) -> np.ndarray:
    """Hosking's first three, along the last axis, which they replace."""
    count = ascending.shape[-1]
    rank = np.arange(count)
    b1, b2 = rank / (count - 1), rank * (rank - 1) / ((count - 1) * (count - 2))
    return ascending @ np.stack([np.ones(count), 2 * b1 - 1, 6 * b2 - 6 * b1 + 1], axis=1) / count


def _gev(peaks: np.ndarray) -> Fit:
    _, spread, third = l_moments(peaks)
    skew = np.clip(third / spread, -0.9, 0.95)
    shape = optimize.brentq(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - skew, -0.99, 7)
    scale = spread * shape / ((1 - 2**-shape) * special.gamma(1 + shape))
    location = peaks.mean() - scale * (1 - special.gamma(1 + shape)) / shape
    return _scipy(stats.genextreme, c=shape, loc=location, scale=scale)


def _log_pearson(peaks: np.ndarray, threshold: float = 0.0) -> Fit:
    mean, sd, skew = _log_moments(peaks, threshold, skewed=True)
    in_logs = _scipy(stats.pearson3, skew=skew, loc=mean, scale=sd)
    return Fit(
        in_logs.parameters,
        lambda chance: 10 ** in_logs.exceeded(chance),
        lambda flow: in_logs.log_density(np.log10(flow)) - np.log(flow * np.log(10)),
        lambda flow: in_logs.log_below(np.log10(flow)),
    )


FITS: dict[str, Callable[..., Fit]] = {
    "normal": _normal,
    "log-normal": _log_normal,
    "exponential": _exponential,
    "gamma": _gamma,
    "gumbel": _gumbel,
    "two-gumbel": _two_gumbel,
    "gev": _gev,
    "log-pearson-3": _log_pearson,
}


def in_logarithms(name: str) -> bool:
    """These are the fits that low outliers bend, and that take a threshold for them."""
    return name.startswith("log-")


def fit_named(name: str, peaks: np.ndarray, threshold: float) -> Fit:
    return FITS[name](peaks, threshold) if in_logarithms(name) else FITS[name](peaks)


def akaike(fit: Fit, peaks: np.ndarray, threshold: float) -> float:
    """Corrected for short records. Peaks under the threshold count only as being under it."""
    count, size, low = len(peaks), len(fit.parameters), np.count_nonzero(peaks < threshold)
    with np.errstate(all="ignore"):
        likelihood = fit.log_density(peaks[low:]).sum()
        likelihood += low * fit.log_below(np.array(threshold)) if low else 0
    penalty = 2 * size * count / (count - size - 1)
    return float(penalty - 2 * likelihood) if np.isfinite(likelihood) else np.inf


def standard_error(fit: Fit, peaks: np.ndarray) -> float:
    misfit = fit.exceeded(plotting_chances(len(peaks))) - peaks
    return float(np.sqrt(np.square(misfit).sum() / (len(peaks) - len(fit.parameters))))
