"""Severity classes from a flood's depth, velocity and their product DV."""

import math
from dataclasses import dataclass

import numpy as np

from geodam.consequences.choices import DRY, SCHEMES, SEVERITIES
from geodam.errors import check_choice, check_range

# A raster of float32 holds 4.6 as 4.5999999, which must still count as on the limit.
_ON_THE_LIMIT = 1e-6
_GRAHAM_MEDIUM_DV = 4.6


@dataclass(frozen=True)
class Limits:
    """Where a class begins: it is reached when any one of these is. SI units."""

    depth: float = math.inf
    velocity: float = math.inf
    dv: float = math.inf


@dataclass(frozen=True)
class Scheme:
    """Names and colours from dry upward, and the limits of each class after the first wet one."""

    name: str
    classes: tuple[tuple[str, str], ...]
    limits: tuple[Limits, ...]

    def uses(self, quantity: str) -> bool:
        return any(math.isfinite(getattr(limits, quantity)) for limits in self.limits)

    def classify(self, wet: np.ndarray, cells: dict[str, np.ndarray]) -> np.ndarray:
        """0 where dry, then 1 and up. A quantity that is missing or NaN reaches no limit."""
        codes = wet.astype(np.uint8)
        for limits in self.limits:
            reached = np.zeros_like(wet)
            for quantity, values in cells.items():
                if math.isfinite(limit := getattr(limits, quantity)):
                    reached |= values >= limit * (1 - _ON_THE_LIMIT)
            codes += reached & wet
        return codes


def named_scheme(name: str, high_dv: float) -> Scheme:
    check_choice(name, SCHEMES, "--scheme")
    check_range(high_dv, "--high-dv (m²/s)", _GRAHAM_MEDIUM_DV)
    limits = {
        "graham": (Limits(depth=3.0, dv=_GRAHAM_MEDIUM_DV), Limits(dv=high_dv)),
        "mudflow": (Limits(depth=0.2, dv=0.2), Limits(depth=1.0, dv=1.0)),
        "mudflow-depth": (Limits(depth=0.2), Limits(depth=1.0)),
        "mudflow-dv": (Limits(dv=0.2), Limits(dv=1.0)),
    }
    return Scheme(name, (DRY, *SEVERITIES), limits[name])
