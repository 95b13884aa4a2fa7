"""A formula for the highest level, like eq. 12 of Marengo et al. (2013), fitted to routed cases."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from geodam.reliability.formula import Formula, Values

_POINTS = {"Q": 13, "b": 9, "n": 5}
# Each term is a·b^p·n^i·Q^j. These are j, i, and the p that the search starts from, near eq. 12's.
_TERMS = ((2, 0, -2.7), (2, 2, -4.1), (1, 0, -1.8), (1, 2, -3.1), (0, 0, 1.0), (0, 2, -2.2))
_STEEPEST = 8


@dataclass(frozen=True)
class LevelFit:
    formula: str
    """As --level-formula takes it, with its range."""
    ranges: dict[str, tuple[float, float]]
    cases: pd.DataFrame
    """`inflow_m3s b_m manning_n level_m fitted_m`."""
    rms_m: float
    worst_m: float


def fit_levels(
    levels_of: Callable[[Values], np.ndarray], ranges: dict[str, tuple[float, float]]
) -> LevelFit:
    """Fit to every second value of a grid of Q, b and n, and measure the misfit on all of it."""
    ranges = {name: (float(f"{a:.4g}"), float(f"{b:.4g}")) for name, (a, b) in ranges.items()}
    steps = np.array(list(itertools.product(*map(range, _POINTS.values()))))
    cases = {
        name: np.linspace(*ranges[name], count)[step]
        for (name, count), step in zip(_POINTS.items(), steps.T, strict=True)
    }
    levels, used = levels_of(cases), (steps % 2 == 0).all(axis=1)
    text = _fitted({name: values[used] for name, values in cases.items()}, levels[used])
    text += "".join(f"; {low:g} <= {name} <= {high:g}" for name, (low, high) in ranges.items())
    # From the text, so that the misfit is that of the digits which are handed on.
    fitted = Formula(text, cases)(cases)
    table = pd.DataFrame(
        {
            "inflow_m3s": cases["Q"],
            "b_m": cases["b"],
            "manning_n": cases["n"],
            "level_m": levels,
            "fitted_m": fitted,
        }
    )
    misfit = np.abs(fitted - levels)
    return LevelFit(text, ranges, table, float(np.sqrt(np.mean(misfit**2))), float(misfit.max()))


def _fitted(cases: Values, levels: np.ndarray) -> str:
    """The powers of b are searched for. Given those, the coefficients are linear."""
    of_flood, of_roughness, start = np.array(_TERMS).T
    rest = cases["Q"][:, None] ** of_flood * cases["n"][:, None] ** of_roughness

    def solved(powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = np.column_stack([rest * cases["b"][:, None] ** powers, np.ones(len(levels))])
        sizes = terms.max(axis=0)
        coefficients = np.linalg.lstsq(terms / sizes, levels - levels.min(), rcond=1e-6)[0] / sizes
        coefficients[-1] += levels.min()
        return coefficients, terms @ coefficients - levels

    search = optimize.least_squares(lambda p: solved(p)[1], start, bounds=(-_STEEPEST, _STEEPEST))
    powers = search.x.round(3)
    *coefficients, constant = solved(powers)[0]
    terms = [
        f"{a:.8g}*{'n^2*' if i else ''}b^{p:g}"
        for a, i, p in zip(coefficients, of_roughness, powers, strict=True)
    ]
    square, linear, free = (" + ".join(terms[n : n + 2]) for n in (0, 2, 4))
    return f"({square})*Q^2 + ({linear})*Q + {free} + {constant:.8g}".replace("+ -", "- ")
