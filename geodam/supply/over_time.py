"""One damage state, left unrepaired for hours or days while the tanks drain."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.epanet.geometry import junction_layer
from geodam.epanet.inp import Network
from geodam.epanet.solving.model import set_times
from geodam.errors import counted, warn
from geodam.io.layers import Layer
from geodam.progress import Progress, silent, stage
from geodam.supply.history import History
from geodam.supply.inputs import Hydraulics
from geodam.supply.scenario import Scenario

_NOTABLE_VOLUME_ERROR = 0.01
_EMPTY_WITHIN_M = 0.005


class OverTimeInputs(Hydraulics, total=False):
    failures: int | None
    hours: float
    step_min: float
    service_threshold: float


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
    not_converged: int
    unsolved_h: float
    required_m: float
    minimum_m: float


def supply_over_time(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    progress: Progress = silent,
    **inputs: Unpack[OverTimeInputs],
) -> SupplyOverTime:
    """Follow the most probable failures through time, with the model's patterns and controls.

    The earthquake strikes at the start of the model's simulation. `network` may be a WNTR model.

    Returns
    -------
    SupplyOverTime
        With the totals, the tables ``series`` and ``tanks``, and the layer ``nodes``.
    """
    scenario = Scenario(network, damage, crs, inputs, steady=False)
    model, hours, threshold = scenario.model, inputs["hours"], inputs["service_threshold"]
    set_times(model, hours, inputs["step_min"])
    state = scenario.damage.chosen(inputs["failures"])
    blueprint, duration_s = scenario.blueprint(), model.options.time.duration
    before, after = (
        History(blueprint, failed, duration_s, stage(progress, *part), threshold=threshold)
        for failed, part in (([], (0, 0.5)), (state, (0.5, 1)))
    )
    _report_doubts(before, after, hours)
    series = after.series.copy()
    series.insert(series.shape[1] - 1, "base_def", before.at("deficit", series["hour"]))
    solved_h = hours - after.unsolved_h
    nodes = {
        "demand_lps": after.demand_m3 / solved_h / 3.6,
        "served": after.served_h / solved_h,
        "p_loss": after.lost_h / solved_h,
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
        tanks=_tank_table(model, series["hour"].to_numpy(), after.levels_m),
        nodes=junction_layer(model, nodes, scenario.crs),
        not_converged=int((~series["converged"]).sum()),
        unsolved_h=after.unsolved_h,
        required_m=scenario.delivery.required_m,
        minimum_m=scenario.delivery.minimum_m,
    )


def _report_doubts(before: History, after: History, hours: float) -> None:
    if len(unsolved := after.series["hour"][~after.series["converged"]]):
        warn(
            "{moments} did not converge, the first at hour {unsolved:.2f}. They are left empty, "
            "and the figures leave out their {unsolved_h:.3g} of {hours:g} hours.",
            moments=counted(len(unsolved), "moment"),
            unsolved=unsolved.iloc[0],
            unsolved_h=after.unsolved_h,
            hours=hours,
        )
    if before.unsolved_h:
        warn(
            "With no damage, {unsolved_h:.3g} of {hours:g} hours did not converge, and the "
            "figures for the intact network leave them out.",
            unsolved_h=before.unsolved_h,
            hours=hours,
        )
    if after.volume_error > _NOTABLE_VOLUME_ERROR:
        warn(
            "The tanks' volumes and their flows differ by {volume_error:.1%} of the water drawn. "
            "Unless a tank overflows, try a shorter --step-min.",
            volume_error=after.volume_error,
        )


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
