"""The thesis's order of failures and its probability classes."""

import numpy as np
import pandas as pd

CLASS_COUNT = 11


def failure_order(values: np.ndarray) -> np.ndarray:
    """Positions from the largest value down. Ties keep their order; unknowns are left out.

    >>> failure_order(np.array([40.0, np.nan, np.inf, 50.0, np.inf])).tolist()
    [2, 4, 3, 0]
    """
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.argsort(-values[known], kind="stable")]
    falling = values[order]
    # Equal pipes must tie whatever the last bits of their lengths.
    drops = ~np.isclose(falling, np.roll(falling, 1), rtol=1e-11, atol=1e-12)
    return order[np.lexsort((order, np.cumsum(drops)))]


def ranks(values: np.ndarray) -> np.ndarray:
    rank = np.full(len(values), np.nan)
    order = failure_order(values)
    rank[order] = np.arange(1, len(order) + 1)
    return rank


def probability_classes(p_fail: np.ndarray) -> np.ndarray:
    """Classes 1 to 10 are tenths of the highest probability, and class 11 is that probability.

    >>> probability_classes(np.array([0.0, 0.05, 0.19, 0.2]))
    array([ 1.,  3., 10., 11.])
    """
    highest = np.fmax.reduce(p_fail, initial=0) or 1.0
    return np.floor(p_fail / highest * (CLASS_COUNT - 1) + 1e-9) + 1


def chance_of_any_break(repairs: np.ndarray, break_share: np.ndarray) -> np.ndarray:
    """Given that the pipe fails. One break among its repairs is enough to make it broken."""
    p_fail = -np.expm1(-repairs)
    p_broken = -np.expm1(-break_share * repairs)
    return np.divide(p_broken, p_fail, out=break_share.astype(float), where=p_fail > 0)


def spread_breaks(repairs: np.ndarray, p_broken: np.ndarray) -> np.ndarray:
    """Which pipes break, so that any first few failures hold their expected share of breaks.

    >>> spread_breaks(np.linspace(0.9, 0.1, 10), np.full(10, 0.2)).astype(int)
    array([0, 0, 1, 0, 0, 0, 0, 1, 0, 0])
    """
    order = failure_order(repairs)
    breaks = np.zeros(len(repairs), dtype=bool)
    breaks[order] = np.diff(np.floor(np.cumsum(p_broken[order]) + 0.5), prepend=0) > 0
    return breaks


def class_table(p_fail: np.ndarray) -> pd.DataFrame:
    """Each class's lower limit and its number of pipes."""
    classes = probability_classes(p_fail[~np.isnan(p_fail)]).astype(int)
    return pd.DataFrame(
        {
            "p_class": np.arange(1, CLASS_COUNT + 1),
            "p_from": np.linspace(0, np.nanmax(p_fail), CLASS_COUNT),
            "pipes": np.bincount(classes, minlength=CLASS_COUNT + 1)[1:],
        }
    )
