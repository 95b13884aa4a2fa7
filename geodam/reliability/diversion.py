"""A flood routed through the pool behind a cofferdam and its tunnels."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.errors import InputError, check_range, warn
from geodam.hydrology.pool import TablePool, read_pool, route
from geodam.hydrology.series import Hydrograph, read_hydrograph
from geodam.io.layers import Layer
from geodam.reliability.cofferdam import finished_on, months_to_place
from geodam.reliability.formula import Values
from geodam.reliability.inputs import (
    PEAK_RANGE_M3S,
    DiversionInputs,
    EarthworksInputs,
    RoutingInputs,
)
from geodam.reliability.level_fit import LevelFit, fit_levels
from geodam.reliability.tunnels import Tunnels, read_tunnels

_TIMES = 600
_HIGHEST_HEAD_M = 300
# Shares of the peak and of the tunnels' own size and roughness, over which a formula is fitted.
_FIT_PEAKS, _FIT_TUNNELS = np.array([0.6, 1.4]), np.array([0.85, 1.15])
_POOR_FIT = 0.03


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


def read_basin(routing: RoutingInputs, tunnels: Tunnels) -> Basin | None:
    storage, hydrograph = routing["storage"], routing["hydrograph"]
    if storage is None and hydrograph is None:
        return None
    if storage is None or hydrograph is None:
        raise InputError(
            "Routing needs both --storage and --hydrograph. With neither, the peak passes "
            "unreduced."
        )
    pool, shape, lowest = (
        read_pool(storage),
        read_hydrograph(hydrograph, is_inflow=True),
        tunnels.outlet.min(),
    )
    if not shape.flows.any():
        raise InputError("--hydrograph has no flow.")
    if shape.flows[-1] > 0.8 * shape.flows.max():
        warn("--hydrograph ends near its peak, so the pool may still be rising. Extend it.")
    if pool.stages[-1] <= lowest or pool.stages[0] > lowest + 3 * tunnels.width.max():
        raise InputError(
            "--storage runs from {bottom:g} to {top:g} m, but the tunnels' outlet is at "
            "{lowest:g} m. Give both on one datum.",
            bottom=pool.stages[0],
            top=pool.stages[-1],
            lowest=lowest,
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
    months: float | None = None
    """To build the cofferdam."""
    finished: str | None = None
    cofferdam_cost: float | None = None
    fit: LevelFit | None = None
    """The `formula`, its `ranges`, the routed `cases`, and its misfit `rms_m` and `worst_m`."""


def diversion(
    tunnels: Layer,
    *,
    peak: float | None = None,
    cofferdam_volume: float | None = None,
    fit_formula: bool = False,
    lowest_peak: float | None = None,
    highest_peak: float | None = None,
    **inputs: Unpack[DiversionInputs],
) -> Diversion:
    """The rating of diversion tunnels, and the highest level that a flood reaches behind them.

    A fitted formula holds for b and n within 15% of the tunnels' own.
    """
    building = _building(cofferdam_volume, inputs)
    works = read_tunnels(tunnels, inputs["roughness_rule"])
    basin, series = read_basin(inputs, works), None
    if peak is None:
        peak = float(basin.shape.flows.max()) if basin else 0.0
        check_range(peak, "--peak", *PEAK_RANGE_M3S)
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
            "The water stands {level:,.0f} m above the outlet. Check --peak and the tunnels.",
            level=level - lowest,
        )
    rated = np.linspace(lowest, lowest + max(1.25 * (level - lowest), 2 * works.width.max()), 101)
    rating = pd.DataFrame({"stage_m": rated, "flow_m3s": works.flow(rated)})
    outflow = float(works.flow(np.array(level)))
    fit = _fit(works, basin, _peaks(peak, lowest_peak, highest_peak)) if fit_formula else None
    return Diversion(rating, series, level, peak, outflow, works.roughness.tolist(), *building, fit)


def _building(
    volume: float | None, earthworks: EarthworksInputs
) -> tuple[float | None, str | None, float | None]:
    if volume is None:
        return None, None, None
    cost = None if earthworks["unit_price"] is None else volume * earthworks["unit_price"]
    return months_to_place(volume, earthworks), finished_on(volume, earthworks), cost


def _peaks(peak: float, lowest: float | None, highest: float | None) -> tuple[float, float]:
    lowest = peak * _FIT_PEAKS[0] if lowest is None else lowest
    highest = peak * _FIT_PEAKS[1] if highest is None else highest
    check_range(highest, "--highest-peak", 1.01 * lowest)
    return lowest, highest


def _fit(works: Tunnels, basin: Basin | None, peaks: tuple[float, float]) -> LevelFit:
    """Where the tunnels differ, b and n are their means, and they keep their proportions."""
    half, roughness = works.width.mean() / 2, works.roughness.mean()

    def levels_of(cases: Values) -> np.ndarray:
        sized = replace(
            works,
            width=np.outer(cases["b"] / half, works.width),
            roughness=np.outer(cases["n"] / roughness, works.roughness),
        )
        return basin.stages(sized, cases["Q"]).max(axis=0) if basin else sized.stage(cases["Q"])

    ranges = {"Q": peaks, "b": tuple(half * _FIT_TUNNELS), "n": tuple(roughness * _FIT_TUNNELS)}
    fit = fit_levels(levels_of, ranges)
    levels = fit.cases["level_m"]
    if basin and (above := int((levels > basin.pool.stages[-1]).sum())):
        warn(
            "In {above} of the {count} cases for the formula, the water is above the last row of "
            "--storage, where the area is taken as constant.",
            above=above,
            count=len(levels),
        )
    if fit.worst_m > _POOR_FIT * (levels.median() - works.outlet.min()):
        warn(
            "The formula misses a routed level by {worst_m:.2f} m. Narrow its range with "
            "--lowest-peak and --highest-peak, or use --tunnels in its place.",
            worst_m=fit.worst_m,
        )
    return fit
