"""The distribution of the deficit, kept in a fixed amount of memory."""

import math

import numpy as np

_BINS = 100_000


class Distribution:
    """Each narrow bin keeps its own mean, so a deficit that recurs comes back exactly."""

    def __init__(self) -> None:
        self._counts, self._totals = np.zeros(_BINS + 1), np.zeros(_BINS + 1)
        self.count, self.total, self.squares = 0, 0.0, 0.0

    def add(self, deficits: np.ndarray) -> None:
        bins = np.rint(deficits * _BINS).astype(int)
        np.add.at(self._counts, bins, 1)
        np.add.at(self._totals, bins, deficits)
        self.count += len(deficits)
        self.total += float(deficits.sum())
        self.squares += float((deficits**2).sum())

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def standard_error(self) -> float:
        if self.count < 2:
            return math.nan
        variance = max(self.squares - self.total * self.mean, 0) / (self.count - 1)
        return math.sqrt(variance) / self.count**0.5

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """The least deficit that at least each share of the runs does not exceed."""
        ranks = np.maximum(np.ceil(shares * self.count - 1e-9), 1)
        bins = np.searchsorted(self._counts.cumsum(), ranks)
        return self._totals[bins] / self._counts[bins]
