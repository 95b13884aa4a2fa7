"""A reservoir with a level surface, and the routing of floods through it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.integrate import odeint

from geodam.errors import ConvergenceError, InputError
from geodam.hydrology.series import check_rising
from geodam.io.fields import source_of
from geodam.io.layers import Layer, read_features
from geodam.io.measures import CUBIC_METRES, METRES, Measure

_STAGES = Measure("stage elevation level elev elevacion cota nivel", METRES)
_VOLUMES = Measure(
    "volume storage volumen almacenamiento capacidad capacity stor vol", CUBIC_METRES
)
_SMALLEST_POOL_M2 = 200.0


class Pool(Protocol):
    def stage(self, volume: np.ndarray) -> np.ndarray: ...
    def volume(self, stage: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class PowerPool:
    """Volume grows as a power of depth: 1 for a tank, 2 for a wedge and 3 for a pyramid."""

    floor: float
    depth: float
    full: float
    exponent: float

    def stage(self, volume: np.ndarray) -> np.ndarray:
        return self.floor + self.depth * (np.maximum(volume, 0) / self.full) ** (1 / self.exponent)

    def volume(self, stage: np.ndarray) -> np.ndarray:
        return self.full * (np.maximum(stage - self.floor, 0) / self.depth) ** self.exponent


@dataclass(frozen=True)
class TablePool:
    """Linear between rows. Above the last row, the surface keeps its area."""

    stages: np.ndarray
    volumes: np.ndarray

    def stage(self, volume: np.ndarray) -> np.ndarray:
        return _extended(volume, self.volumes, self.stages)

    def volume(self, stage: np.ndarray) -> np.ndarray:
        return _extended(stage, self.stages, self.volumes)


def _extended(x: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    return np.interp(x, xs, ys) + np.maximum(x - xs[-1], 0) * (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])


def read_pool(table: Layer) -> TablePool:
    frame = read_features(table, expected=[_STAGES.names, _VOLUMES.names])
    stage_field, stages = _STAGES.read(frame)
    volume_field, volumes = _VOLUMES.read(frame, low=0)
    order = np.argsort(stages, kind="stable")
    order = order[max(np.argmax(volumes[order] > 0) - 1, 0) :]  # dry rows below the bed
    stages, volumes = stages[order], volumes[order]
    check_rising(frame, stage_field, stages, order)
    check_rising(frame, volume_field, volumes, order)
    if (area := np.ptp(volumes) / np.ptp(stages)) < _SMALLEST_POOL_M2:
        raise InputError(
            "{source} describes a reservoir of only {area:.3g} m². If '{volume_field}' is in Mm³ "
            "or hm³, name that column volume_hm3.",
            source=source_of(frame),
            area=area,
            volume_field=volume_field,
        )
    return TablePool(stages, volumes)


def route(
    pool: Pool,
    start: np.ndarray,
    net_inflow: Callable[[float, np.ndarray], np.ndarray],
    seconds: np.ndarray,
    corners: np.ndarray | None = None,
) -> np.ndarray:
    """Volumes at each time (rows) in independent cases (columns), from their starting stages.

    `net_inflow` takes the time and the stages. The solver stops at the `corners` of a hydrograph,
    so that it cannot step over a short flood.
    """
    volumes = pool.volume(start)
    times = seconds if corners is None else np.union1d(seconds, corners[corners < seconds[-1]])
    # The solver cannot start a step between times that differ only by rounding.
    times = times[np.append(True, np.diff(times) > 1e-6)]
    scale = float(np.max(pool.volume(start + 1)))
    # Cases share their steps. In a large sample, each one's bends would hold up all the rest.
    tolerance = 1e-8 if len(start) <= 20 else 1e-5
    found, report = odeint(
        lambda volume, time: net_inflow(time, pool.stage(volume)),
        volumes,
        times,
        ml=0,
        mu=0,
        rtol=tolerance,
        atol=0.1 * tolerance * scale,
        tcrit=None if corners is None else _nearest(times, corners),
        mxstep=200_000,
        full_output=True,
    )
    if report["message"] != "Integration successful.":
        raise ConvergenceError(
            "Routing through the reservoir failed: {reason}", reason=report["message"]
        )
    return found[np.searchsorted(times, seconds - 2e-6)]


def _nearest(times: np.ndarray, corners: np.ndarray) -> np.ndarray:
    positions = np.searchsorted(times, corners - 2e-6).clip(1, len(times) - 1)
    return times[np.unique([*positions, len(times) - 1])]
