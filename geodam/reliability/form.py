"""The first-order reliability method, and a sampled check, in standard normal space."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from geodam.errors import ConvergenceError
from geodam.progress import Progress
from geodam.translation import Text

# The safety margin at each row of standard normal values. Below 0 is failure.
Margin = Callable[[np.ndarray], np.ndarray]
# Where the margin is known to bend sharply: each is a variable and its standard normal value.
Corners = Sequence[tuple[int, float]]

_NUDGE, _TOLERANCE, _MOST_ITERATIONS, _FARTHEST = 1e-4, 1e-5, 60, 30.0
_NEAR_A_CORNER = 0.002
# Routing is only so smooth. A step this short changes β by its square.
_TOLERANCE_WITH_NOISE = 0.01
_STEP_SHARES = 0.5 ** np.arange(12)
_SAMPLES_AT_ONCE = 50_000


@dataclass(frozen=True)
class DesignPoint:
    point: np.ndarray
    beta: float
    direction: np.ndarray


def _linearised(margin: Margin, point: np.ndarray) -> tuple[float, np.ndarray]:
    nudges = _NUDGE * np.eye(len(point))
    found = margin(np.vstack([point, point + nudges, point - nudges]))
    above, below = np.split(found[1:], 2)
    with np.errstate(invalid="ignore"):
        return found[0], (above - below) / (2 * _NUDGE)


def telling_start(margin: Margin, starts: Iterable[np.ndarray]) -> np.ndarray:
    """The first at which the margin has a value and a slope, or else the last."""
    for start in starts:
        value, gradient = _linearised(margin, start)
        if np.isfinite(value) and 0 < np.linalg.norm(gradient) < np.inf:
            break
    return start


def design_point(margin: Margin, start: np.ndarray, corners: Corners = ()) -> DesignPoint:
    """Rackwitz and Fiessler's iteration, which is that of equivalent normals, line-searched."""
    point = start
    for _ in range(_MOST_ITERATIONS):
        value, gradient = _linearised(margin, point)
        size = np.linalg.norm(gradient)
        if not 0 < size < np.inf or not np.isfinite(value):
            raise _no_design_point(Text("the water level stops changing or has no value"))
        step = (gradient @ point - value) * gradient / size**2 - point
        found = DesignPoint(point, -gradient @ point / size, -gradient / size)
        if (length := float(np.linalg.norm(step))) < _TOLERANCE:
            return found
        trials = point + _STEP_SHARES[:, None] * step * min(1, 5 / length)
        weight = (2 * np.linalg.norm(point) + 10) / size
        merits = np.square(trials).sum(axis=1) / 2 + weight * np.abs(margin(trials))
        better = merits < point @ point / 2 + weight * abs(value)
        if not better[:4].any() and len(point) > 1:
            for axis, position in corners:
                if abs(point[axis] - position) < _NEAR_A_CORNER:
                    return _along_a_corner(margin, point, axis, position)
        if not better.any():
            if length < _TOLERANCE_WITH_NOISE:
                return found
            break
        point = trials[better][merits[better].argmin()]
        if np.linalg.norm(point) > _FARTHEST:
            raise _no_design_point(
                Text("the level and the crest never meet within any real chance")
            )
    raise _no_design_point(Text("the iteration does not settle"))


def _along_a_corner(margin: Margin, point: np.ndarray, axis: int, position: float) -> DesignPoint:
    """The iteration would zigzag across it for ever, so that variable is held there."""
    rest = design_point(
        lambda others: margin(np.insert(others, axis, position, axis=1)), np.delete(point, axis)
    )
    point = np.insert(rest.point, axis, position)
    beta = np.sign(margin(0 * point[None])[0]) * np.linalg.norm(point)
    return DesignPoint(point, beta, point / beta)


def _no_design_point(reason: str) -> ConvergenceError:
    return ConvergenceError(
        "FORM found no design point: {reason}. Check that the crest and the water level share "
        "their datum and units, and that the level is defined over the variables' range.",
        reason=reason,
    )


@dataclass(frozen=True)
class Sampled:
    chance: float
    error: float
    undefined: float
    """The chance of values that give no level. They are counted as failures."""


def sampled(
    margin: Margin, centre: np.ndarray, samples: int, seed: int, progress: Progress
) -> Sampled:
    """Importance sampling. Half is drawn around the mean, to find failures that FORM missed."""
    random, sums = np.random.default_rng(seed), np.zeros(3)
    at_once = min(_SAMPLES_AT_ONCE, max(samples // 10, 100))
    for done in range(0, samples, at_once):
        count = min(at_once, samples - done)
        points = random.standard_normal((count, len(centre)))
        points += centre * random.integers(2, size=(count, 1))
        weights = 2 * special.expit(centre @ centre / 2 - points @ centre)
        margins = margin(points)
        failed = weights[~(margins >= 0)]
        sums += failed.sum(), np.square(failed).sum(), weights[np.isnan(margins)].sum()
        progress((done + count) / samples)
    chance, square, undefined = sums / samples
    return Sampled(min(chance, 1), np.sqrt(max(square - chance**2, 0) / samples), undefined)
