"""Hazus's fragility curves and restoration times of water facilities. Workers need only NumPy and SciPy."""

from typing import NamedTuple

import numpy as np

STATES = ("slight", "moderate", "extensive", "complete")

Four = tuple[float, float, float, float]


class Curves(NamedTuple):
    """By damage state: the median PGA in g, and the standard deviation of its logarithm."""

    medians_g: Four
    betas: Four


STANDS = Curves((np.inf,) * 4, (1, 1, 1, 1))
# By Hazus's class: with its components not anchored, and then anchored if Hazus tells them apart.
# fmt: off
CURVES: dict[str, tuple[Curves, ...]] = {
    "PWTS": (Curves((0.16, 0.27, 0.53, 0.83), (0.4, 0.4, 0.6, 0.6)),
             Curves((0.25, 0.38, 0.53, 0.83), (0.5, 0.5, 0.6, 0.6))),
    "PWTM": (Curves((0.20, 0.35, 0.75, 1.28), (0.4, 0.4, 0.5, 0.5)),
             Curves((0.37, 0.52, 0.73, 1.28), (0.4, 0.4, 0.5, 0.5))),
    "PWTL": (Curves((0.22, 0.35, 0.87, 1.57), (0.4, 0.4, 0.45, 0.45)),
             Curves((0.44, 0.58, 0.87, 1.57), (0.4, 0.4, 0.45, 0.45))),
    "PPPS": (Curves((0.13, 0.28, 0.66, 1.50), (0.6, 0.5, 0.65, 0.8)),
             Curves((0.15, 0.36, 0.66, 1.50), (0.7, 0.65, 0.65, 0.8))),
    "PPPM": (Curves((0.13, 0.28, 0.77, 1.50), (0.6, 0.5, 0.65, 0.8)),
             Curves((0.15, 0.36, 0.77, 1.50), (0.75, 0.65, 0.65, 0.8))),
    "PWE": (Curves((0.15, 0.36, 0.72, 1.50), (0.75, 0.65, 0.65, 0.8)),),
    "PSTGC": (Curves((0.18, 0.42, 0.70, 1.04), (0.6, 0.7, 0.55, 0.6)),
              Curves((0.25, 0.52, 0.95, 1.64), (0.55, 0.7, 0.6, 0.7))),
    "PSTGS": (Curves((0.15, 0.35, 0.68, 0.95), (0.7, 0.75, 0.75, 0.7)),
              Curves((0.30, 0.70, 1.25, 1.60), (0.6, 0.6, 0.65, 0.6))),
    "PSTAS": (Curves((0.18, 0.55, 1.15, 1.50), (0.5, 0.5, 0.6, 0.6)),),
    "PSTGW": (Curves((0.15, 0.40, 0.70, 0.90), (0.6, 0.6, 0.7, 0.7)),),
    "PSTBC": (STANDS,),  # Hazus has a buried tank fail only by ground deformation
}
CURVES["PPPL"] = CURVES["PPPM"]
# By the first letters of the class, and by damage state: the mean days to restore, and their standard deviation.
RESTORATION_DAYS: dict[str, tuple[Four, Four]] = {
    "PWT": ((0.9, 1.9, 32, 95), (0.3, 1.2, 31, 65)),
    "PPP": ((0.9, 3.1, 13.5, 35), (0.3, 2.7, 10, 18)),
    "PWE": ((0.8, 1.5, 10.5, 26), (0.2, 1.2, 7.5, 14)),
    "PST": ((1.2, 3.1, 93, 155), (0.4, 2.7, 85, 120)),
}
# fmt: on


def exceedance(pga_g: np.ndarray, medians_g: np.ndarray, betas: np.ndarray) -> np.ndarray:
    """By facility and state, the chance of that state or worse. Where curves cross, the lighter state's holds."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore"):
        return np.minimum.accumulate(ndtr(np.log(pga_g[:, None] / medians_g) / betas), axis=1)
