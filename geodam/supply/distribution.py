"""The distribution of a figure over the runs, kept in a fixed amount of memory."""

import math

import numpy as np

_BINS = 100_000


class Distribution:
    """Each narrow bin keeps its own mean, so a value that recurs comes back exactly.

    Values are from 0 to 1; or with a `scale` of any size, and told apart best up to about that.
    """

    def __init__(self, scale: float | None = None) -> None:
        self._weights, self._totals = np.zeros(_BINS + 1), np.zeros(_BINS + 1)
        self._scale, self._moments = scale, np.zeros(3)
        self.count, self.weight, self.total, self.squares = 0, 0.0, 0.0, 0.0

    def add(self, values: np.ndarray, weights: np.ndarray | None = None) -> None:
        weights = np.ones(len(values)) if weights is None else weights
        shares = values / (values + self._scale) if self._scale else values
        bins = np.rint(shares * _BINS).astype(int)
        np.add.at(self._weights, bins, weights)
        np.add.at(self._totals, bins, weights * values)
        self.count += len(values)
        self.weight += float(weights.sum())
        self.total += float((weights * values).sum())
        self.squares += float((weights * values**2).sum())
        self._moments += [(weights**2 * values**power).sum() for power in range(3)]

    def packed(self) -> np.ndarray:
        """All that was added, for `unpack`."""
        sums = [self.count, self.weight, self.total, self.squares]
        return np.concatenate([sums, self._moments, self._weights, self._totals])

    def unpack(self, packed: np.ndarray) -> None:
        sums, self._moments, self._weights, self._totals = np.split(packed, [4, 7, 8 + _BINS])
        count, self.weight, self.total, self.squares = sums.tolist()
        self.count = int(count)

    @property
    def mean(self) -> float:
        return self.total / self.weight

    @property
    def effective_count(self) -> float:
        """As many runs of one weight would be as telling."""
        return self.weight**2 / self._moments[0]

    @property
    def standard_error(self) -> float:
        if self.count < 2:
            return math.nan
        squares = max(float(self._moments @ [self.mean**2, -2 * self.mean, 1]), 0)
        return math.sqrt(squares * self.count / (self.count - 1)) / self.weight

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """The least value that at least each share of the runs does not exceed."""
        sums = self._weights.cumsum()
        bins = np.searchsorted(sums, np.maximum(shares * sums[-1] - 1e-9, 1e-300))
        return self._totals[bins] / self._weights[bins]

    def above(self, values: np.ndarray) -> np.ndarray:
        """The share of the runs that exceed each."""
        filled = np.flatnonzero(self._weights)
        means, weights = self._totals[filled] / self._weights[filled], self._weights[filled]
        return (
            np.append(weights[::-1].cumsum()[::-1], 0)[means.searchsorted(values, "right")]
            / self.weight
        )
