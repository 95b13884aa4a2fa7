"""What a solver gives for one damage state."""

from dataclasses import dataclass, field

import numpy as np

from geodam.epanet.solving.blueprint import Delivery


@dataclass(frozen=True)
class Solution:
    """Arrays by junction, but for `leak_m3s` by failure, `flow_m3s` by pipe and the last two."""

    demand_m3s: np.ndarray
    delivered_m3s: np.ndarray
    pressure_m: np.ndarray
    cut_off: np.ndarray
    leak_m3s: np.ndarray
    flow_m3s: np.ndarray
    filling_m3s: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The net flow into each tank."""
    throttled: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """Whether each well is held at its highest head."""

    @classmethod
    def tidied(
        cls,
        demand_m3s: np.ndarray,
        delivered_m3s: np.ndarray,
        pressure_m: np.ndarray,
        cut_off: np.ndarray,
        leak_m3s: np.ndarray,
        *others: np.ndarray,
    ) -> "Solution":
        """Solvers overshoot their limits by a trace, and give cut-off nodes a meaningless head."""
        demand = np.maximum(demand_m3s, 0)  # an inflow is not a customer
        delivered = np.where(cut_off, 0, np.minimum(np.maximum(delivered_m3s, 0), demand))
        pressure = np.where(cut_off, 0, pressure_m)
        return cls(demand, delivered, pressure, cut_off, np.maximum(leak_m3s, 0), *others)

    def served(self, delivery: Delivery) -> np.ndarray:
        """The share of a demand that each junction's pressure delivers, whether it has one or not."""
        share = (self.pressure_m - delivery.minimum_m) / (delivery.required_m - delivery.minimum_m)
        return np.minimum(np.maximum(share, 0), 1) ** delivery.exponent

    @property
    def deficit(self) -> float:
        demanded = self.demand_m3s.sum()
        return float(1 - self.delivered_m3s.sum() / demanded) if demanded else 0.0

    @property
    def carried(self) -> np.ndarray:
        """The share of the demand that flows in each pipe."""
        return np.abs(self.flow_m3s) / self.demand_m3s.sum()

    def storage_h(self, stored_m3: np.ndarray) -> float:
        """How long the tanks that are draining would last at this rate, taken together."""
        draining = self.filling_m3s < 0
        if not draining.any():
            return 0.0
        return float(stored_m3[draining].sum() / -self.filling_m3s[draining].sum()) / 3600
