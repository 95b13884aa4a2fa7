"""A flood routed through the pool behind a cofferdam and its tunnels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import InputError, check_range, warn
from geodam.hydrology.pool import TablePool, read_pool, route
from geodam.hydrology.series import Hydrograph, read_hydrograph
from geodam.io.layers import Layer
from geodam.reliability.tunnels import Tunnels, read_tunnels

_TIMES = 600
_HIGHEST_HEAD_M = 300


@dataclass(frozen=True)
class Basin:
    """The pool, and the shape of the flood that enters it."""

    pool: TablePool
    shape: Hydrograph

    @property
    def seconds(self) -> np.ndarray:
        return np.union1d(np.linspace(0, self.shape.seconds[-1], _TIMES), self.shape.seconds)

    def stages(self, tunnels: Tunnels, peaks: np.ndarray) -> np.ndarray:
        """By time and by case, from a steady start."""
        scale = peaks / self.shape.flows.max()
        volumes = route(
            self.pool,
            tunnels.stage(scale * self.shape.flows[0]),
            lambda time, stage: scale * self.shape(time) - tunnels.flow(stage),
            self.seconds,
            self.shape.seconds,
        )
        return self.pool.stage(volumes)

    def check_level(self, level: float) -> None:
        if level > self.pool.stages[-1]:
            warn(
                "The water is above the last row of --storage, where the area is taken as constant."
            )


def read_basin(storage: Layer | None, hydrograph: Layer | None, tunnels: Tunnels) -> Basin | None:
    if storage is None and hydrograph is None:
        return None
    if storage is None or hydrograph is None:
        raise InputError(
            "Routing needs both --storage and --hydrograph. With neither, the peak passes "
            "unreduced."
        )
    pool, shape, lowest = read_pool(storage), read_hydrograph(hydrograph), tunnels.outlet.min()
    if not shape.flows.any():
        raise InputError("--hydrograph has no flow.")
    if shape.flows[-1] > 0.8 * shape.flows.max():
        warn("--hydrograph ends near its peak, so the pool may still be rising. Extend it.")
    if pool.stages[-1] <= lowest or pool.stages[0] > lowest + 3 * tunnels.width.max():
        raise InputError(
            f"--storage runs from {pool.stages[0]:g} to {pool.stages[-1]:g} m, but the tunnels' "
            f"outlet is at {lowest:g} m. Give both on one datum."
        )
    if (gap := pool.stages[0] - lowest) > 0:
        # Only changes of volume count. The river below the table stores next to nothing.
        below = pool.volumes[0] - 0.01 * gap * np.diff(pool.volumes)[0] / np.diff(pool.stages)[0]
        pool = TablePool(np.append(lowest, pool.stages), np.append(below, pool.volumes))
    return Basin(pool, shape)


@dataclass(frozen=True)
class Diversion:
    """What `diversion` finds. Without a pool there is no `series`."""

    rating: pd.DataFrame
    """`stage_m flow_m3s`, of the tunnels together."""
    series: pd.DataFrame | None
    """`time_h inflow_m3s flow_m3s stage_m`."""
    level_m: float
    inflow_m3s: float
    outflow_m3s: float
    roughness: list[float]


def diversion(
    tunnels: Layer,
    *,
    peak: float | None = None,
    hydrograph: Layer | None = None,
    storage: Layer | None = None,
    roughness_rule: str = "perimeter",
) -> Diversion:
    """The rating of diversion tunnels, and the highest level that a flood reaches behind them.

    Parameters
    ----------
    tunnels
        A row for each: `shape` ("portal" or "circular"), `width`, `length` and `outlet` (the
        floor's elevation) in m, `n` or `n_floor` and `n_walls`, and the sum of local `losses`.
    peak
        The inflow in m³/s, to which the hydrograph is scaled.
    hydrograph, storage
        Tables of `time_h` and `flow_m3s`, and of `stage` and `volume`.
    roughness_rule
        "perimeter" for the weighted mean of floor and walls, or "horton".
    """
    works = read_tunnels(tunnels, roughness_rule)
    basin, series = read_basin(storage, hydrograph, works), None
    if peak is None:
        if basin is None:
            raise InputError("Give --peak, or --hydrograph and --storage.")
        peak = float(basin.shape.flows.max())
    check_range(peak, "--peak", 0.001, 1e6)
    level = float(works.stage(np.array(peak)))
    if basin:
        stages = basin.stages(works, np.array([peak]))[:, 0]
        level = stages.max()
        basin.check_level(level)
        columns = {
            "time_h": basin.seconds / 3600,
            "inflow_m3s": basin.shape(basin.seconds) * peak / basin.shape.flows.max(),
            "flow_m3s": works.flow(stages),
            "stage_m": stages,
        }
        series = pd.DataFrame(columns)
    lowest = works.outlet.min()
    if level - lowest > _HIGHEST_HEAD_M:
        warn(
            f"The water stands {level - lowest:,.0f} m above the outlet. Check --peak and the tunnels."
        )
    rated = np.linspace(lowest, lowest + max(1.25 * (level - lowest), 2 * works.width.max()), 101)
    rating = pd.DataFrame({"stage_m": rated, "flow_m3s": works.flow(rated)})
    outflow = float(works.flow(np.array(level)))
    return Diversion(rating, series, level, peak, outflow, works.roughness.tolist())
