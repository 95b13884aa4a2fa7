"""One damage state, left unrepaired for hours or days while the tanks drain."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.errors import ConvergenceError, check_range, warn
from geodam.io.inp import Network, as_network
from geodam.io.layers import Layer
from geodam.progress import Progress, silent, stage
from geodam.supply.choices import LEAST_SERVICE, REQUIRED_PRESSURE_M
from geodam.supply.epanet_solver import EpanetSolver
from geodam.supply.failures import match_damage, read_damage
from geodam.supply.geometry import junction_layer, network_crs, network_name
from geodam.supply.model import blueprint_of, pressure_driven
from geodam.supply.states import Failure

_HOUR_S = 3600
_LONGEST_H = 24 * 90
_NOTABLE_VOLUME_ERROR = 0.01
_EMPTY_WITHIN_M = 0.005


@dataclass(frozen=True)
class SupplyOverTime:
    """What `supply_over_time` returns. Deficits are fractions of the volume demanded."""

    deficit: float
    baseline_deficit: float
    failures: int
    undelivered_m3: float
    leaked_m3: float
    volume_error: float
    series: pd.DataFrame
    tanks: pd.DataFrame
    nodes: gpd.GeoDataFrame


def supply_over_time(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    required_pressure: float = REQUIRED_PRESSURE_M,
    minimum_pressure: float = 0.0,
    failures: int | None = None,
    breaks: str = "shut-off",
    hours: float = 48.0,
    step_min: float = 10.0,
    service_threshold: float = LEAST_SERVICE,
    progress: Progress = silent,
) -> SupplyOverTime:
    """Follow the most probable failures through time, with the model's patterns and controls.

    Keywords are the flags of ``geodam supply-over-time``; the step reference describes each.

    Parameters
    ----------
    network, damage, failures
        As for `supply_deficit`. The earthquake strikes at the start of the model's simulation.

    Returns
    -------
    SupplyOverTime
        With the totals, the tables ``series`` and ``tanks``, and the layer ``nodes``.
    """
    check_range(hours, "--hours", 0.1, _LONGEST_H)
    check_range(step_min, "--step-min", 0.5, 60)
    check_range(service_threshold, "--service-threshold", 1e-6, 1)
    network, damage = as_network(network), read_damage(damage)
    model = pressure_driven(network, required_pressure, minimum_pressure, steady=False)
    times = model.options.time
    times.duration, times.report_start = round(hours * _HOUR_S), 0
    times.hydraulic_timestep = times.report_timestep = round(step_min * 60)
    times.rule_timestep = min(times.rule_timestep, times.hydraulic_timestep)
    crs = network_crs(network, crs, damage)
    matched = match_damage(network, damage, breaks)
    state = matched.most_probable(matched.failure_count(failures))

    before = _History(model, [], service_threshold, stage(progress, 0, 0.5))
    after = _History(model, state, service_threshold, stage(progress, 0.5, 1))
    if after.volume_error > _NOTABLE_VOLUME_ERROR:
        warn(
            f"The tanks' volumes and their flows differ by {after.volume_error:.1%} of the water "
            "drawn. "
            "Unless a tank overflows, try a shorter --step-min."
        )
    holding = np.searchsorted(before.series["hour"], after.series["hour"], side="right") - 1
    series = after.series.assign(base_def=before.series["deficit"].to_numpy()[holding])
    nodes = {
        "demand_lps": 1000 * after.demand_m3 / times.duration,
        "served": after.served_h / hours,
        "p_loss": after.lost_h / hours,
        "lost_h": after.lost_h,
        "first_h": after.first_lost_h,
        "base_lost": before.lost_h,
    }
    return SupplyOverTime(
        deficit=after.deficit,
        baseline_deficit=before.deficit,
        failures=len(state),
        undelivered_m3=after.undelivered_m3,
        leaked_m3=after.leaked_m3,
        volume_error=after.volume_error,
        series=series,
        tanks=after.tanks,
        nodes=junction_layer(model, nodes, crs),
    )


class _History:
    """One run through time, added up. Each solution holds until the next, as in EPANET."""

    def __init__(
        self, model: Network, state: list[Failure], threshold: float, progress: Progress
    ) -> None:
        options, duration_s, tanks = (
            model.options.hydraulic,
            model.options.time.duration,
            model.tank_name_list,
        )
        self.demand_m3, self.served_h, self.lost_h = np.zeros((3, model.num_junctions))
        self.first_lost_h = np.full(model.num_junctions, np.nan)
        self.undelivered_m3 = self.leaked_m3 = 0.0
        rows, levels, volumes, filled_m3 = [], [], [], np.zeros(len(tanks))
        with (
            closing(EpanetSolver(blueprint_of(model))) as solver,
            closing(solver.follow(state, tanks)) as moments,
        ):
            for moment in moments:
                hour, solution = moment.time_s / _HOUR_S, moment.solution
                if solution is None:
                    raise ConvergenceError(
                        f"{network_name(model)} with {len(state)} failures did not converge at "
                        f"hour {hour:.2f}. Try another --step-min, or fewer --hours."
                    )
                lasts_s = min(moment.lasts_s, duration_s - moment.time_s)
                served = solution.served(options.minimum_pressure, options.required_pressure)
                lost = served < threshold
                self.demand_m3 += solution.demand_m3s * lasts_s
                self.served_h += served * lasts_s / _HOUR_S
                self.lost_h += lost * lasts_s / _HOUR_S
                self.first_lost_h[lost & np.isnan(self.first_lost_h)] = hour
                flows = [
                    flow.sum()
                    for flow in (solution.demand_m3s, solution.delivered_m3s, solution.leak_m3s)
                ]
                self.undelivered_m3 += float(flows[0] - flows[1]) * lasts_s
                self.leaked_m3 += float(flows[2]) * lasts_s
                rows.append(
                    (
                        hour,
                        solution.deficit,
                        *np.multiply(flows, 1000),
                        moment.volumes_m3.sum(),
                        lost.sum(),
                    )
                )
                levels.append(moment.levels_m)
                volumes.append(moment.volumes_m3)
                progress(moment.time_s / duration_s)
                if moment.time_s + moment.lasts_s > duration_s:
                    break
                filled_m3 += moment.filling_m3s * lasts_s
        columns = [
            "hour",
            "deficit",
            "demand_lps",
            "deliv_lps",
            "leak_lps",
            "stored_m3",
            "nodes_lost",
        ]
        self.series = pd.DataFrame(rows, columns=columns)
        demanded_m3 = float(self.demand_m3.sum()) or 1.0
        self.deficit = self.undelivered_m3 / demanded_m3
        self.volume_error = float(np.abs(volumes[-1] - volumes[0] - filled_m3).sum()) / (
            demanded_m3 + self.leaked_m3
        )
        self.tanks = _tank_table(model, self.series["hour"].to_numpy(), np.array(levels))


def _tank_table(model: Network, hours: np.ndarray, levels_m: np.ndarray) -> pd.DataFrame:
    lowest_m = np.array([tank.min_level for _, tank in model.tanks()])
    return pd.DataFrame(
        {
            "hour": np.repeat(hours, len(lowest_m)),
            "tank_id": model.tank_name_list * len(hours),
            "level_m": levels_m.ravel(),
            "empty": (levels_m <= lowest_m + _EMPTY_WITHIN_M).ravel(),
        }
    )
