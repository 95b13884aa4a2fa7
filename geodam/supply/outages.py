"""Facilities that an earthquake takes out of service. Workers need only NumPy and SciPy for it."""

from dataclasses import dataclass

import numpy as np

from geodam.epanet.solving.shutdowns import Shutdown
from geodam.seismic.fragility import exceedance


@dataclass(frozen=True)
class Outages:
    """By facility, and then by damage state. `unpowered` stops for certain, and counts as one more facility."""

    shutdowns: list[Shutdown]
    medians_g: np.ndarray
    betas: np.ndarray
    out_from: np.ndarray
    mean_days: np.ndarray
    sd_days: np.ndarray
    unpowered: Shutdown | None

    @property
    def can_happen(self) -> bool:
        return bool(self.unpowered or np.isfinite(self.medians_g).any())

    @property
    def every(self) -> list[Shutdown]:
        return self.shutdowns + ([self.unpowered] if self.unpowered else [])

    def chances(self, pga_g: np.ndarray) -> np.ndarray:
        """Of `every` one."""
        return self._chances(exceedance(pga_g, self.medians_g, self.betas))

    def _chances(self, worse: np.ndarray) -> np.ndarray:
        return np.append(worse[np.arange(len(worse)), self.out_from], [1.0] * bool(self.unpowered))

    def drawn(
        self, random: np.random.Generator, pga_g: np.ndarray
    ) -> tuple[float, dict[int, float]]:
        """How many were expected to stop; and those that do, with the days that each takes to restore.

        Those are NaN for the lack of power.
        """
        worse = exceedance(pga_g, self.medians_g, self.betas)
        state = (random.random((len(worse), 1)) < worse).sum(axis=1) - 1
        down = np.flatnonzero(state >= self.out_from)
        mean, sd = self.mean_days[down, state[down]], self.sd_days[down, state[down]]
        # Hazus's times are normal, which would make some negative: these are lognormal, with the same moments.
        variance = np.log1p((sd / mean.clip(1e-9)) ** 2)
        days = mean * random.lognormal(-variance / 2, np.sqrt(variance))
        found = dict(zip(down.tolist(), days.tolist(), strict=True))
        if self.unpowered:
            found[len(worse)] = np.nan
        return float(self._chances(worse).sum()), found
