"""Repairs per kilometre of pipe, from shaking (PGV) and from ground deformation (PGD)."""

import numpy as np

from geodam.io.units import FOOT_M

# Hazus: the share of repairs that are breaks.
BREAK_SHARE_OF_PGV = 0.2
BREAK_SHARE_OF_PGD = 0.8

_CM_PER_INCH = 2.54
# Not in the thesis. With them the middle branch meets the upper one in value and slope.
_PINEDA_MEAN_CMS, _PINEDA_SPREAD_CMS = 51.8964, 19.7811


def pineda_ordaz(pgv_cms: np.ndarray) -> np.ndarray:
    """Fitted to Mexico City's primary network in 1985.

    >>> pineda_ordaz(np.array([5.0, 50.0, 125.0])).round(4).tolist()
    [0.0, 0.4534, 0.8758]
    """
    from scipy.special import ndtr

    middle = 0.1172 + 0.7281 * ndtr((pgv_cms - _PINEDA_MEAN_CMS) / _PINEDA_SPREAD_CMS)
    return np.select([pgv_cms < 5.35, pgv_cms < 95], [0, middle], 0.00137 * pgv_cms + 0.70458)


def shaking_rate(model: str, pgv_cms: np.ndarray) -> np.ndarray:
    """Before any factor for the pipe's material."""
    if model == "pineda-ordaz":
        return pineda_ordaz(pgv_cms)
    if model == "hazus":
        return 0.0001 * pgv_cms**2.25
    pgv_ins = pgv_cms / _CM_PER_INCH
    per_1000_ft = 0.00187 * pgv_ins if model == "ala-linear" else 0.00108 * pgv_ins**1.173
    return per_1000_ft / FOOT_M


def deformation_rate(model: str, form: str, pgd_cm: np.ndarray) -> np.ndarray:
    """Pineda and Ordaz give no such rate, so ALA's serves beside theirs."""
    pgd_in = pgd_cm / _CM_PER_INCH
    if model == "hazus":
        return pgd_in**0.56
    per_1000_ft = 0.156 * pgd_in if form == "linear" else 1.06 * pgd_in**0.319
    return per_1000_ft / FOOT_M
