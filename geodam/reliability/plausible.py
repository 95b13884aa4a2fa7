"""Frequency curves that could have given a record. Each rises, so limits taken from them do too.

For a random sample of chances, there is one member of a family whose flows at those chances have
the record's own statistics. Over many samples these members are the fiducial distribution.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from geodam.reliability.fits import Fit, in_logarithms, l_moments
from geodam.reliability.two_gumbel import FEWEST_IN_A_POPULATION, SCALES

_RIGID = {
    "normal": stats.norm,
    "log-normal": stats.norm,
    "exponential": stats.expon,
    "gumbel": stats.gumbel_r,
}
_VARIATES = np.linspace(-5, 5, 81)
_SHAPES = 25
_CHAINS, _WARM_UP, _THINNING = 64, 160, 10


def plausible_floods(
    name: str,
    fit: Fit,
    peaks: np.ndarray,
    threshold: float,
    chances: np.ndarray,
    count: int,
    seed: int,
) -> np.ndarray:
    """A row for each of `count` curves, with its flood at each yearly chance."""
    random = np.random.default_rng(seed)
    if name == "two-gumbel":
        return _two_gumbel(fit, peaks, threshold, chances, count, random)
    variates = np.sort(random.standard_normal((count, len(peaks))))
    if in_logarithms(name):
        low = np.count_nonzero(peaks < threshold)
        peaks, variates = np.log(peaks[low:]), variates[:, low:]
    if law := _RIGID.get(name):
        drawn = law.isf(special.ndtr(-variates))
        reduced = (law.isf(chances) - drawn.mean(1, keepdims=True)) / drawn.std(1, keepdims=True)
        floods = peaks.mean() + peaks.std() * reduced
    elif name == "gamma":
        shapes = fit.parameters["a"] * np.geomspace(20, 0.05, _SHAPES)
        shape, drawn = _matched(stats.gamma, shapes, 1, peaks, variates)
        floods = stats.gamma.isf(chances, shape) * peaks.mean() / drawn[:, :1]
    else:
        law, shapes = _shapes(name, fit)
        shape, drawn = _matched(law, shapes, 2, peaks, variates)
        mean, spread, _ = l_moments(peaks)
        floods = mean + spread * (law.isf(chances, shape) - drawn[:, :1]) / drawn[:, 1:2]
    return np.exp(floods.clip(max=700)) if in_logarithms(name) else floods


def _shapes(name: str, fit: Fit) -> tuple[Any, np.ndarray]:
    """From light tails to heavy: as far as rivers go, and always some way past the fit's own."""
    if name == "gev":
        own = fit.parameters["c"]
        return stats.genextreme, np.linspace(max(0.6, own + 0.3), min(-0.6, own - 0.3), _SHAPES)
    own = fit.parameters["skew"]
    return stats.pearson3, np.linspace(min(-2, own - 0.5), max(1.5, own + 0.5), _SHAPES)


def _matched(
    law: Any, shapes: np.ndarray, order: int, peaks: np.ndarray, variates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's shape and L-moments, where L-moment `order` over the last is the record's."""
    table = law.isf(special.ndtr(-_VARIATES), shapes[:, None])
    place = np.interp(variates, _VARIATES, np.arange(len(_VARIATES))).clip(
        max=len(_VARIATES) - 1.001
    )
    node, part = place.astype(int), place % 1
    drawn = np.array([l_moments(row[node] + part * np.diff(row)[node]) for row in table])
    own = l_moments(peaks)
    excess = drawn[..., order] / drawn[..., order - 1].clip(1e-300) - own[order] / own[order - 1]
    after, sample = (excess < 0).sum(axis=0).clip(1, len(shapes) - 1), np.arange(len(variates))
    under, over = excess[after - 1, sample], excess[after, sample]
    part = (under / np.minimum(under - over, -1e-12)).clip(0, 1)[:, None]
    shape = (1 - part) * shapes[after - 1, None] + part * shapes[after, None]
    return shape, (1 - part) * drawn[after - 1, sample] + part * drawn[after, sample]


def _two_gumbel(
    fit: Fit,
    peaks: np.ndarray,
    threshold: float,
    chances: np.ndarray,
    count: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Five parameters have no such statistics, so these curves are drawn from their posterior."""
    size, low = peaks.std(), np.count_nonzero(peaks < threshold)
    scaled, least = peaks[low:] / size, FEWEST_IN_A_POPULATION / len(peaks)
    # The share, then each population's location and the logarithm of its scale.
    floor = np.array([least, *[peaks[0] / size - 1, np.log(SCALES[0])] * 2])
    ceiling = np.array([1 - least / 3, *[scaled[-1], np.log(SCALES[1])] * 2])

    def likelihood(points: np.ndarray) -> np.ndarray:
        inside = ((points >= floor) & (points <= ceiling)).all(1) & (points[:, 1] <= points[:, 3])
        total, points = np.full(len(points), -np.inf), points[inside]
        total[inside] = np.log(_mixture(points, scaled, density=True) + 1e-300).sum(axis=1)
        if low:
            total[inside] += low * np.log(_mixture(points, threshold / size)[:, 0] + 1e-300)
        return total

    share, *rest = fit.parameters.values()
    first, second = np.reshape(rest, (2, 2)) / size
    if first[0] > second[0]:
        share, first, second = 1 - share, second, first
    centre = np.array([share, first[0], np.log(first[1]), second[0], np.log(second[1])])
    start = centre + random.normal(0, [0.05, 0.1, 0.2, 0.3, 0.3], (_CHAINS, 5))
    start = start.clip(floor, ceiling)
    start[:, [1, 3]] = np.sort(start[:, [1, 3]])
    points = _metropolis(likelihood, start, count, random)
    ends = points[:, [1, 3], None] - np.exp(points[:, [2, 4], None]) * np.log(-np.log1p(-chances))
    under, over = ends.min(axis=1), ends.max(axis=1)
    for _ in range(30):
        middle = (under + over) / 2
        short = _mixture(points, middle) < 1 - chances
        under, over = np.where(short, middle, under), np.where(short, over, middle)
    return over * size


def _mixture(points: np.ndarray, x: np.ndarray | float, density: bool = False) -> np.ndarray:
    share, *rest = points.T[:, :, None]
    parts = []
    for location, log_scale in (rest[:2], rest[2:]):
        reduced = ((x - location) * np.exp(-log_scale)).clip(-6, 600)
        parts.append(np.exp(-np.exp(-reduced) - (reduced + log_scale if density else 0)))
    return share * parts[0] + (1 - share) * parts[1]


def _metropolis(
    likelihood: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    count: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Each chain steps along the difference of two others, which needs no tuning."""
    height, kept = likelihood(points), []
    for step in range(_WARM_UP + _THINNING * -(-count // len(points))):
        one, other = points[random.integers(len(points), size=(2, len(points)))]
        tried = points + random.uniform(0.05, 0.8, (len(points), 1)) * (one - other)
        found = likelihood(tried)
        moved = found > height - random.exponential(size=len(points))
        points, height = np.where(moved[:, None], tried, points), np.where(moved, found, height)
        if step >= _WARM_UP and step % _THINNING == _THINNING - 1:
            kept.append(points)
    return np.concatenate(kept)[-count:]
