"""Route a reservoir through breaches: first to find their peaks, then at an even step."""

from dataclasses import dataclass

import numpy as np

from geodam.breaching.opening import Opening
from geodam.errors import InputError, warn
from geodam.hydrology.pool import Pool, route
from geodam.hydrology.series import Hydrograph

# Intervals that HEC-RAS offers for a flow hydrograph, in seconds.
_STEPS: tuple[float, ...] = (3600, 1800, 900, 600, 300, 120, 60, 30, 15, 10, 5, 2, 1)
_MOST_ROWS = 500_000
_LONGEST_S = 100 * 86_400
_VOLUME_TOLERANCE, _PEAK_TOLERANCE, _DRAINED = 0.001, 0.005, 0.002


@dataclass(frozen=True)
class Run:
    """Rows are times, and columns are breaches."""

    seconds: np.ndarray
    inflows: np.ndarray
    volumes: np.ndarray
    flows: np.ndarray

    @property
    def peaks(self) -> np.ndarray:
        return self.flows.max(axis=0)

    @property
    def peak_seconds(self) -> np.ndarray:
        return self.seconds[self.flows.argmax(axis=0)]

    @property
    def volume_errors(self) -> np.ndarray:
        """Of the flows as tabulated, which is what another model would be given."""
        lost = self.volumes[0] - self.volumes[-1] + np.trapezoid(self.inflows, self.seconds)
        return np.abs(np.trapezoid(self.flows, self.seconds, axis=0) - lost) / np.maximum(lost, 1)


@dataclass(frozen=True)
class Draining:
    pool: Pool
    start: float
    inflow: Hydrograph | None

    def run(self, opening: Opening, seconds: np.ndarray) -> Run:
        inflow = self.inflow or np.zeros_like
        volumes = route(
            self.pool,
            np.full(len(opening.width), self.start),
            lambda time, stage: inflow(time) - opening.flow(time, stage),
            seconds,
            corners=self.inflow.seconds if self.inflow else None,
        )
        flows = opening.flow(seconds[:, None], self.pool.stage(volumes))
        return Run(seconds, inflow(seconds), volumes, flows)

    def survey(self, opening: Opening) -> Run:
        """At steps of about 0.3% of the time gone, and when each breach is fully formed."""
        times = [
            np.zeros(1),
            np.geomspace(opening.seconds.min() / 20, _LONGEST_S, 4000),
            opening.seconds,
        ]
        return self.run(opening, np.unique(np.concatenate(times)))

    def at_even_steps(
        self, opening: Opening, survey: Run, hours: float | None, step_min: float | None
    ) -> Run:
        end = hours * 3600 if hours else self._drained_at(survey)
        steps = [step for step in _STEPS if step <= min(opening.seconds.min(), end) / 20] or [1]
        steps = [step for step in steps if end / step <= _MOST_ROWS] or [end / _MOST_ROWS]
        if step_min and end / (step_min * 60) > _MOST_ROWS:
            raise InputError(
                "The table would have over {most_rows:,} rows. Raise --step-min.",
                most_rows=_MOST_ROWS,
            )
        reached = survey.flows[survey.seconds <= end].max(axis=0)
        for step in [step_min * 60] if step_min else steps:
            run = self.run(opening, np.arange(np.ceil(end / step - 1e-9) + 1) * step)
            clipped = (1 - run.peaks / np.maximum(reached, 1e-9))[reached > 0].max(initial=0)
            if run.volume_errors.max() <= _VOLUME_TOLERANCE and clipped <= _PEAK_TOLERANCE:
                break
        else:
            warn(
                "At this step the table misses {most:.2%} of the volume and {clipped:.2%} of the "
                "peak. Lower --step-min.",
                most=run.volume_errors.max(),
                clipped=clipped,
            )
        if not hours and self.inflow and self.inflow.seconds[-1] > _LONGEST_S:
            warn("--inflow lasts over 100 days, where the routing stops.")
        if hours and end < self._drained_at(survey, share=0.05):
            warn("The reservoir is still draining after {hours:g} h. Raise --hours.", hours=hours)
        return run

    def _drained_at(self, survey: Run, share: float = _DRAINED) -> float:
        """When every breach has passed all but this share of what it will, base flow aside."""
        flooding = np.abs(survey.flows - survey.inflows[-1]) > 5 * share * survey.peaks
        left = np.abs(survey.volumes - survey.volumes[-1]) > share * np.ptp(survey.volumes, axis=0)
        last = np.flatnonzero((flooding | left).any(axis=1)).max(initial=0)
        return float(survey.seconds[min(last + 1, len(survey.seconds) - 1)])
