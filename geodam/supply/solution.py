"""What a solver gives for one damage state."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Solution:
    """Arrays by junction, but for `leak_m3s` by failure and `flow_m3s` by pipe."""

    demand_m3s: np.ndarray
    delivered_m3s: np.ndarray
    pressure_m: np.ndarray
    cut_off: np.ndarray
    leak_m3s: np.ndarray
    flow_m3s: np.ndarray

    @classmethod
    def tidied(
        cls,
        demand_m3s: np.ndarray,
        delivered_m3s: np.ndarray,
        pressure_m: np.ndarray,
        cut_off: np.ndarray,
        leak_m3s: np.ndarray,
        flow_m3s: np.ndarray,
    ) -> "Solution":
        """Solvers overshoot their limits by a trace, and give cut-off nodes a meaningless head."""
        demand = np.maximum(demand_m3s, 0)  # an inflow is not a customer
        delivered = np.where(cut_off, 0, np.clip(delivered_m3s, 0, demand))
        pressure = np.where(cut_off, 0, pressure_m)
        return cls(demand, delivered, pressure, cut_off, np.maximum(leak_m3s, 0), flow_m3s)

    def served(self, minimum_pressure: float, required_pressure: float) -> np.ndarray:
        """The share of a demand that each junction's pressure delivers, whether it has one or not."""
        share = (self.pressure_m - minimum_pressure) / (required_pressure - minimum_pressure)
        return np.sqrt(np.clip(share, 0, 1))

    @property
    def deficit(self) -> float:
        demanded = self.demand_m3s.sum()
        return float(1 - self.delivered_m3s.sum() / demanded) if demanded else 0.0
