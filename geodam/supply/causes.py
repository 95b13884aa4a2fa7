"""How much of a figure's variance over the runs comes from the shaking, the repair rates and chance."""

import numpy as np

_OF_SHAKING = 3  # of a run's causes
_FEWEST_RUNS, _RUNS_A_KNOT, _MOST_KNOTS, _FOLDS = 100, 150, 8, 10


def variance_shares(
    values: np.ndarray, weights: np.ndarray, causes: np.ndarray
) -> list[float] | None:
    """What a smooth function of the shaking's causes explains, what the rates' add to that, and the rest."""
    if len(values) < _FEWEST_RUNS or np.ptp(values) < 1e-9:
        return None
    shaking = _explained(values, weights, causes[:, :_OF_SHAKING])
    rates_vary = not np.allclose(
        causes[:, _OF_SHAKING:], causes[:, : causes.shape[1] - _OF_SHAKING]
    )
    both = (
        max(_explained(values, weights, causes[:, _OF_SHAKING - 1 :]), shaking)
        if rates_vary
        else shaking
    )
    return [shaking, both - shaking, 1 - both]


def _explained(values: np.ndarray, weights: np.ndarray, causes: np.ndarray) -> float:
    """Each run is predicted by a fit to others, so that noise explains nothing."""
    knots = np.linspace(0, 1, int(np.clip(len(values) // _RUNS_A_KNOT, 2, _MOST_KNOTS)) + 1)[:-1]
    knots = 1 - (1 - knots) ** 1.5  # most of the variance is in the strongest runs
    terms = [np.ones(len(values))]
    for cause in causes.T:
        if np.ptp(cause) > 1e-9 * cause.max():
            logs = np.log(cause + 1e-3 * cause.mean())
            terms += [
                (logs - knot).clip(0) / logs.std() for knot in np.unique(np.quantile(logs, knots))
            ]
            terms.append(cause / cause.std())
    roots, fold = np.sqrt(weights), np.arange(len(values)) % _FOLDS
    design, fitted = np.column_stack(terms), np.zeros(len(values))
    for out in (fold == n for n in range(_FOLDS)):
        solved = np.linalg.lstsq(
            design[~out] * roots[~out, None], (values * roots)[~out], rcond=1e-6
        )
        fitted[out] = (design[out] @ solved[0]).clip(values.min(), values.max())
    variance = weights @ (values - np.average(values, weights=weights)) ** 2
    return round(float(max(1 - weights @ (values - fitted) ** 2 / variance, 0)), 3)
