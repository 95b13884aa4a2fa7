"""One solved damage state as node and pipe layers, and what should be said about it."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.epanet.geometry import junction_layer, network_name, pipes_layer
from geodam.epanet.inp import Network
from geodam.epanet.solving.blueprint import Delivery
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.states import Damage, Failure, Kind
from geodam.errors import ConvergenceError, counted, listed, warn
from geodam.translation import Text

_NOTABLE_BASELINE = 0.05
_NOTABLE_SUCTION_M = -1.0


def node_deficits(solution: Solution) -> np.ndarray:
    """A junction that asks for nothing lacks nothing."""
    demand = solution.demand_m3s
    return (demand - solution.delivered_m3s) / np.where(demand > 0, demand, 1)


def node_layer(
    model: Network, delivery: Delivery, state: Solution, baseline: Solution, crs: Any
) -> gpd.GeoDataFrame:
    columns = {
        "pressure_m": state.pressure_m,
        "demand_lps": 1000 * state.demand_m3s,
        "deliv_lps": 1000 * state.delivered_m3s,
        "deficit": node_deficits(state),
        "served": state.served(delivery),
        "cut_off": state.cut_off,
        "base_pr_m": baseline.pressure_m,
        "base_def": node_deficits(baseline),
    }
    return junction_layer(model, columns, crs)


def pipe_layer(
    model: Network, damage: Damage, failures: Sequence[Failure], state: Solution, crs: Any
) -> gpd.GeoDataFrame:
    count = len(damage.p_fail)
    failed = [failure.pipe for failure in failures]
    status = np.full(count, "intact", dtype=object)
    status[failed] = ["leak" if failure.kind is Kind.LEAK else "break" for failure in failures]
    area_m2, leak_lps, rank = np.zeros(count), np.zeros(count), np.full(count, np.nan)
    area_m2[failed] = [failure.area_m2 for failure in failures]
    leak_lps[failed] = 1000 * state.leak_m3s
    rank[damage.order] = np.arange(1, len(damage.order) + 1)
    return pipes_layer(model, crs).assign(
        p_fail=damage.p_fail,
        rank=pd.array(rank, dtype="Int32"),
        status=status,
        flow_lps=1000 * state.flow_m3s,
        open_m2=area_m2,
        leak_lps=leak_lps,
    )


def converged(solution: Solution | None, network: Network, failures: int) -> Solution:
    """For a state that the whole result rests on."""
    if solution is None:
        remedy = Text("Check that it runs in EPANET")
        if failures:
            remedy = Text(
                "Try other --failures, or supply-over-time, which goes on past such a moment"
            )
        raise ConvergenceError(
            "{network_name} with {failures} did not converge, so it has no deficit to report. {remedy}.",
            network_name=network_name(network),
            failures=counted(failures, "failure"),
            remedy=remedy,
        )
    return solution


def question_baseline(
    network: Network, baseline: Solution, delivery: Delivery, *, spent: bool = False
) -> None:
    if baseline.deficit > _NOTABLE_BASELINE and spent:
        warn(
            "With its tanks empty, {network_name} fails to deliver {deficit:.1%} of its demand even without "
            "damage. That shortfall is included in the deficits with empty tanks.",
            network_name=network_name(network),
            deficit=baseline.deficit,
        )
    elif baseline.deficit > _NOTABLE_BASELINE:
        warn(
            "{network_name} lacks {deficit:.1%} of its demand before any damage, with {required_m:.4g} m required. "
            "That is part of every deficit. If it is unexpected, check --required-pressure and the model's levels.",
            network_name=network_name(network),
            deficit=baseline.deficit,
            required_m=delivery.required_m,
        )


def report_state(model: Network, state: Solution) -> None:
    names = np.array(model.junction_name_list, dtype=object)
    if state.cut_off.any():
        warn(
            "{nodes} cut off from every source, with no water: {names}.",
            nodes=counted(int(state.cut_off.sum()), "node"),
            names=listed(names[state.cut_off], 20),
        )
    if throttled := state.throttled.sum():
        warn(
            "{wells} with all the water that the network can take. The model does not say at what "
            "head a well stops, so the pressures and leaks that it feeds are upper limits.",
            wells=counted(throttled, "well"),
        )
    if (sucking := state.pressure_m < _NOTABLE_SUCTION_M).any():
        warn(
            "{nodes} with negative pressure and no delivery. The solver lets water siphon past "
            "them, where real pipes may draw air, so delivery beyond them may be overstated.",
            nodes=counted(int(sucking.sum()), "node"),
        )
