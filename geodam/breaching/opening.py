"""The flow through a trapezoidal breach as it grows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

# Fread's coefficients for a broad crest, in SI, are 1.7 for the floor and 1.35 for the sides.
_SIDES_TO_FLOOR = 1.35 / 1.7


@dataclass(frozen=True)
class Opening:
    """Breaches that differ only in their final mean width and their time to form."""

    width: np.ndarray
    seconds: np.ndarray
    floor: float
    crest: float
    side_slope: float
    weir_coefficient: float
    pipe: float | None
    """The stage at which piping starts; None for overtopping."""

    def sized(self, width: np.ndarray, seconds: np.ndarray) -> "Opening":
        return replace(self, width=width, seconds=seconds)

    @cached_property
    def slope(self) -> np.ndarray:
        """A breach too narrow for its slopes is a triangle of the same area."""
        return np.minimum(self.side_slope, self.width / (self.crest - self.floor))

    @cached_property
    def bottom_width(self) -> np.ndarray:
        return self.width - self.slope * (self.crest - self.floor)

    def flow(self, time: float | np.ndarray, stage: np.ndarray) -> np.ndarray:
        """A weir, less what it would pass outside the opening: one law for pipe and open breach."""
        grown = np.minimum(time / self.seconds, 1)
        origin = self.crest if self.pipe is None else self.pipe
        sill, top = origin + grown * (self.floor - origin), origin + grown * (self.crest - origin)
        slope, bottom = self.slope, grown * self.bottom_width
        head, over_top = np.maximum(stage - sill, 0), np.maximum(stage - top, 0)
        flow = bottom * head**1.5 + _SIDES_TO_FLOOR * slope * (head**2.5 - over_top**2.5)
        if self.pipe is not None:
            flow = flow - (grown < 1) * (bottom + 2 * slope * (top - sill)) * over_top**1.5
        return self.weir_coefficient * np.maximum(flow, 0)
