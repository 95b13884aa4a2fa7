"""The thesis's order of failures and its probability classes."""

import numpy as np
import pandas as pd

CLASS_COUNT = 11


def failure_order(p_fail: np.ndarray) -> np.ndarray:
    """Positions from the most probable failure down. Ties keep their order; unknowns are left out."""
    known = np.flatnonzero(~np.isnan(p_fail))
    # Equal pipes must tie whatever the last bits of their lengths.
    return known[np.argsort(-p_fail[known].round(12), kind="stable")]


def ranks(p_fail: np.ndarray) -> np.ndarray:
    rank = np.full(len(p_fail), np.nan)
    order = failure_order(p_fail)
    rank[order] = np.arange(1, len(order) + 1)
    return rank


def probability_classes(p_fail: np.ndarray) -> np.ndarray:
    """Classes 1 to 10 are tenths of the highest probability, and class 11 is that probability.

    >>> probability_classes(np.array([0.0, 0.05, 0.19, 0.2]))
    array([ 1.,  3., 10., 11.])
    """
    highest = np.nanmax(p_fail) or 1.0
    return np.floor(p_fail / highest * (CLASS_COUNT - 1) + 1e-9) + 1


def spread_breaks(p_fail: np.ndarray, p_break: np.ndarray) -> np.ndarray:
    """Which pipes break, so that any first few failures hold their expected share of breaks.

    >>> spread_breaks(np.linspace(0.9, 0.1, 10), np.full(10, 0.2)).astype(int)
    array([0, 0, 1, 0, 0, 0, 0, 1, 0, 0])
    """
    order = failure_order(p_fail)
    breaks = np.zeros(len(p_fail), dtype=bool)
    breaks[order] = np.diff(np.floor(np.cumsum(p_break[order]) + 0.5), prepend=0) > 0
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
