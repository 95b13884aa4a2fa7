"""Shaking drawn around its median, correlated in space. Workers need only NumPy for it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

PGV_RANGE_KM, PGA_RANGE_KM = 25.7, 8.5  # Jayaram and Baker's
PGA_WITH_PGV = 0.43  # Loth and Baker's, at one place
CELLS_A_RANGE, _MOST_CELLS = 100, 1200
_NORMALS = np.linspace(-8, 8, 641)

Motions = tuple[np.ndarray, np.ndarray]
"""PGV in cm/s and PGA in g, at each place."""


class Field:
    """Unit normals at some places, in metres, whose correlation is exp(−3h/range) within the earthquake.

    `common` is the share of their variance that the whole earthquake has. Places in one cell take one value.
    """

    def __init__(self, places_m: np.ndarray, range_km: float, common: float) -> None:
        self.cell_m = 1000 * range_km / CELLS_A_RANGE
        while True:
            cells, cell_of = np.unique(places_m // self.cell_m, axis=0, return_inverse=True)
            if len(cells) <= _MOST_CELLS:
                break
            self.cell_m *= 1.2
        self._cell_of = cell_of.ravel()
        x, y = (
            np.bincount(self._cell_of, axis) / np.bincount(self._cell_of) for axis in places_m.T
        )
        near = np.exp(-3 * np.hypot(x - x[:, None], y - y[:, None]) / (1000 * range_km))
        covariance = common + (1 - common) * near + 1e-9 * np.eye(len(cells))
        self._factor = np.linalg.cholesky(covariance).astype(np.float32)

    def drawn(self, random: np.random.Generator) -> np.ndarray:
        normals = random.standard_normal(len(self._factor), dtype=np.float32)
        # Unlike BLAS, it adds in one order on any number of threads.
        return np.einsum("ij,j->i", self._factor, normals).astype(float)[self._cell_of]


@dataclass(frozen=True)
class Scatter:
    """Lognormal shaking. Without a field, that measure is as its median."""

    medians: Motions
    sigmas: Motions
    pgv_field: Field | None = None
    pga_field: Field | None = None
    yearly_rate = None

    def runs_for(self, runs: int) -> int:
        return runs

    def drawn(self, random: np.random.Generator, run: int) -> tuple[float, Motions]:
        """With the run's weight."""
        pgv, pga = self.medians
        normals = self.pgv_field.drawn(random) if self.pgv_field else np.zeros(len(pgv))
        if self.pga_field:
            own = np.sqrt(1 - PGA_WITH_PGV**2) * self.pga_field.drawn(random)
            pga = pga * np.exp(self.sigmas[1] * (PGA_WITH_PGV * normals + own))
        return 1.0, (pgv * np.exp(self.sigmas[0] * normals), pga)

    def cases(self) -> Iterator[tuple[float, Motions]]:
        """Weighted so that they give the mean of whatever depends on one measure at one place."""
        normals = _NORMALS if self.pgv_field else np.zeros(1)
        weights = np.exp(-(normals**2) / 2)
        (pgv, pga), (pgv_sigma, pga_sigma) = self.medians, self.sigmas
        for normal, weight in zip(normals, weights / weights.sum(), strict=True):
            yield weight, (pgv * np.exp(pgv_sigma * normal), pga * np.exp(pga_sigma * normal))


@dataclass(frozen=True)
class Events:
    """Shaking that is given, by event and site. Each place has its site, and `shares` add up to 1."""

    pgv: np.ndarray
    pga: np.ndarray
    site_of: np.ndarray
    shares: np.ndarray
    yearly_rate: float | None

    def runs_for(self, runs: int) -> int:
        """Each event gets as many."""
        return -(-runs // len(self.shares)) * len(self.shares)

    def _motions(self, event: int) -> Motions:
        return self.pgv[event, self.site_of].astype(float), self.pga[event, self.site_of].astype(
            float
        )

    def drawn(self, random: np.random.Generator, run: int) -> tuple[float, Motions]:
        event = run % len(self.shares)
        return self.shares[event] * len(self.shares), self._motions(event)

    def cases(self) -> Iterator[tuple[float, Motions]]:
        return ((share, self._motions(event)) for event, share in enumerate(self.shares))
