"""The mixture of two Gumbel populations: ordinary floods, and those of cyclones."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

_REDUCED_VARIATES = np.concatenate([np.linspace(-4, 8, 100), np.linspace(8.5, 45, 30)])
FEWEST_IN_A_POPULATION = 3
SCALES = (0.02, 5)
"""The least and the most, in standard deviations of the record."""


@dataclass(frozen=True)
class TwoGumbel:
    """F = share·F₁ + (1 − share)·F₂, with the methods of a scipy distribution that are needed."""

    share: float
    location: float
    scale: float
    location2: float
    scale2: float

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each population: the reduced variate, its chance of more, and its weighted density."""
        scales = np.array([self.scale, self.scale2])
        reduced = ((x[..., None] - [self.location, self.location2]) / scales).clip(-30, 600)
        tail = np.exp(-reduced)
        density = [self.share, 1 - self.share] * tail * np.exp(-tail) / scales
        return reduced, -np.expm1(-tail), density

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self._parts(np.asarray(x))[1] @ [self.share, 1 - self.share]

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return np.log(self._parts(np.asarray(x))[2].sum(axis=-1))

    def logcdf(self, x: np.ndarray) -> np.ndarray:
        return np.log1p(-self.sf(x))

    def isf(self, chance: np.ndarray) -> np.ndarray:
        """Newton's method, kept within a cell of a grid that brackets the answer."""
        first, second = self.scale * _REDUCED_VARIATES, self.scale2 * _REDUCED_VARIATES
        grid = np.sort(np.concatenate([self.location + first, self.location2 + second]))
        falling = -np.log(self.sf(grid))
        cell = np.searchsorted(falling, -np.log(chance)).clip(1, len(grid) - 1)
        x = np.interp(-np.log(chance), falling, grid)
        for _ in range(3):
            _, above, density = self._parts(x)
            excess = above @ [self.share, 1 - self.share] - chance
            x = (x + excess / (density.sum(axis=-1) + 1e-300)).clip(grid[cell - 1], grid[cell])
        return x

    def sensitivities(self, chance: np.ndarray) -> np.ndarray:
        """The quantiles' derivatives by each parameter."""
        reduced, above, density = self._parts(self.isf(chance))
        spread = density * reduced
        by_share = above[:, 0] - above[:, 1]
        columns = [by_share, density[:, 0], spread[:, 0], density[:, 1], spread[:, 1]]
        return np.stack(columns, axis=1) / (density.sum(axis=1, keepdims=True) + 1e-12)


def gumbel_moments(mean: float, sd: float) -> tuple[float, float]:
    scale = sd * np.sqrt(6) / np.pi
    return mean - np.euler_gamma * scale, scale


def fit_two_gumbel(peaks: np.ndarray, chances: np.ndarray) -> TwoGumbel:
    """Least squares on ascending peaks, from the best split of them into two populations."""
    size, count = peaks.std(), len(peaks)
    scaled, least = peaks / size, FEWEST_IN_A_POPULATION

    def misfit(parameters: np.ndarray) -> np.ndarray:
        return TwoGumbel(*parameters).isf(chances) - scaled

    low = np.array([least / count, -np.inf, SCALES[0], -np.inf, SCALES[0]])
    high = np.array([1 - least / count, np.inf, SCALES[1], np.inf, SCALES[1]])
    splits = np.unique(np.linspace(count / 3, count - least, 8).astype(int))
    starts = [
        np.clip([n / count, *_by_moments(scaled[:n]), *_by_moments(scaled[n:])], low, high)
        for n in splits
    ]
    share, *rest = least_squares(
        misfit,
        min(starts, key=lambda start: np.square(misfit(start)).sum()),
        lambda parameters: TwoGumbel(*parameters).sensitivities(chances),
        (low, high),
        ftol=1e-5,
        max_nfev=60,
    ).x
    return TwoGumbel(share, *(value * size for value in rest))


def _by_moments(values: np.ndarray) -> tuple[float, float]:
    return gumbel_moments(values.mean(), values.std(ddof=1))
