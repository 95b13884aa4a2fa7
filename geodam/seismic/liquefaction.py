"""Hazus's chance of liquefaction and the ground's displacement. Workers need only NumPy for it."""

import numpy as np

from geodam.io.units import FOOT_M, INCH_M
from geodam.seismic.repair_rates import deformation_rate

# By Hazus's codes: none, very low, low, moderate, high and very high.
_SLOPE = np.array([0, 4.16, 5.57, 6.67, 7.67, 9.09])
_INTERCEPT = np.array([0, -1.08, -1.18, -1.0, -0.92, -0.82])
_MAP_SHARE = np.array([0, 0.02, 0.05, 0.10, 0.20, 0.25])
_THRESHOLD_G = np.array([np.inf, 0.26, 0.21, 0.15, 0.12, 0.09])
_SETTLEMENT_IN = np.array([0, 0, 1, 2, 6, 12])
SHARE_COLUMNS = ("liq_vlow", "liq_low", "liq_mod", "liq_high", "liq_vhigh")

Values = np.ndarray | float


def chance(code: np.ndarray, pga_g: Values, magnitude: Values, water_m: Values) -> np.ndarray:
    """`water_m` is the depth to the water table."""
    k_m = 0.0027 * magnitude**3 - 0.0267 * magnitude**2 - 0.2055 * magnitude + 2.9188
    k_w = 0.022 * water_m / FOOT_M + 0.93
    return np.clip(_SLOPE[code] * pga_g + _INTERCEPT[code], 0, 1) * _MAP_SHARE[code] / (k_m * k_w)


def displacement_cm(code: np.ndarray, pga_g: Values, magnitude: Values) -> np.ndarray:
    """Where it liquefies: the greater of the lateral spread and the settlement."""
    x = pga_g / _THRESHOLD_G[code]
    spread_in = np.maximum(np.maximum(12 * x - 12, 18 * x - 24), 70 * x - 180)
    k_delta = 0.0086 * magnitude**3 - 0.0914 * magnitude**2 + 0.4698 * magnitude - 0.9835
    return 100 * INCH_M * np.maximum(k_delta * spread_in.clip(0), _SETTLEMENT_IN[code])


def rate_km(
    model: str, form: str, code: np.ndarray, pga_g: Values, magnitude: Values, water_m: Values
) -> np.ndarray:
    """The chance multiplies the repairs, and not the displacement."""
    moved_cm = displacement_cm(code, pga_g, magnitude)
    return chance(code, pga_g, magnitude, water_m) * deformation_rate(model, form, moved_cm)
