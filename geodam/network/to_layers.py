"""A model's elements as layers, in the columns that `layers_to_network` reads."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from wntr.epanet.util import FlowUnits

from geodam.epanet.geometry import (
    junction_layer,
    layer,
    link_line,
    network_name,
    node_points,
    pipes_layer,
)
from geodam.epanet.inp import METRES_PER_PSI, Network, as_network
from geodam.epanet.inp_units import as_typed
from geodam.epanet.solving.model import mean_demands
from geodam.errors import counted, warn
from geodam.io.crs import settle_crs
from geodam.network.carried import with_carried
from geodam.network.operation import NO_PATTERN, operation_of


@dataclass(frozen=True)
class NetworkLayers:
    """What `network_to_layers` returns. A kind of element that the model lacks is None."""

    pipes: gpd.GeoDataFrame
    junctions: gpd.GeoDataFrame
    reservoirs: gpd.GeoDataFrame | None
    tanks: gpd.GeoDataFrame | None
    pumps: gpd.GeoDataFrame | None
    valves: gpd.GeoDataFrame | None


def network_to_layers(network: Network | str | Path, *, crs: Any) -> NetworkLayers:
    """A model's pipes, junctions, reservoirs, tanks, pumps and valves as layers.

    `network` is a WNTR model, or the path of an EPANET .inp file.

    Returns
    -------
    NetworkLayers
        In metres, millimetres, L/s and kW. Demands are means. The column ``inp_data`` holds the
        patterns, controls, times and options, for `layers_to_network`.
    """
    network = as_network(network)
    crs = settle_crs(None, crs, network_name(network), "--crs")
    pipes = [pipe for _, pipe in network.pipes()]
    in_mm = 1000 if network.options.hydraulic.headloss == "D-W" else 1
    pipe_layer = pipes_layer(network, crs).assign(
        diam_mm=[as_typed(1000 * pipe.diameter) for pipe in pipes],
        roughness=[as_typed(pipe.roughness * in_mm) for pipe in pipes],
        headloss=network.options.hydraulic.headloss,
        minor_loss=[pipe.minor_loss for pipe in pipes],
        status=["cv" if pipe.check_valve else _status(pipe) for pipe in pipes],
    )
    junctions = junction_layer(network, _demand_columns(network), crs)
    if unplaced := sum(point is None for point in node_points(node for _, node in network.nodes())):
        warn(
            "{network_name}: {nodes} with no coordinates, and so no geometry.",
            network_name=network_name(network),
            nodes=counted(unplaced, "node"),
        )

    def described(elements: Any, describe: Any) -> gpd.GeoDataFrame | None:
        found = [element for _, element in elements]
        if not found:
            return None
        shapes = map(link_line, found) if hasattr(found[0], "link_type") else node_points(found)
        return layer(network, pd.DataFrame(map(describe, found)).to_dict("list"), shapes, crs)

    layers = {
        "pipes": pipe_layer,
        "junctions": junctions,
        "reservoirs": described(network.reservoirs(), _reservoir),
        "tanks": described(network.tanks(), _tank),
        "pumps": described(network.pumps(), _pump),
        "valves": described(network.valves(), _valve),
    }
    present = {kind: frame for kind, frame in layers.items() if frame is not None}
    return NetworkLayers(**layers | with_carried(present, operation_of(network)))


def _pattern(series: Any) -> str:
    return "" if series.pattern is None else str(series.pattern.name)


def _demand_columns(network: Network) -> dict[str, Any]:
    """A junction's one demand needs only its pattern beside its mean; the others are listed."""
    options, junctions = network.options.hydraulic, [node for _, node in network.junctions()]
    # Their mean tells nothing of the base demand.
    balanced = {
        name
        for name, pattern in network.patterns()
        if len(pattern)
        and abs(pattern.multipliers.sum()) <= 1e-6 * np.abs(pattern.multipliers).sum()
    }
    patterns, lists = [], []
    for demands in (junction.demand_timeseries_list for junction in junctions):
        is_plain = len(demands) <= 1 and not any(
            d.category or _pattern(d) in balanced for d in demands
        )
        patterns.append(_pattern(demands[0]) if is_plain and demands else "")
        lists.append("" if is_plain else "; ".join(map(_demand, demands)))
    # WNTR's reader converts emitters from psi as if their exponent were always one half.
    is_us = FlowUnits[options.inpfile_units.upper()].is_traditional
    to_lps = 1000 * (METRES_PER_PSI ** (0.5 - options.emitter_exponent) if is_us else 1)
    return {
        "demand_lps": 1000 * mean_demands(network),
        "pattern": patterns,
        "demands": lists,
        "emit_lps": [to_lps * (node.emitter_coefficient or 0.0) for node in junctions],
    }


def _demand(demand: Any) -> str:
    category = " ".join((demand.category or "").replace(";", ",").split())
    return f"{1000 * demand.base_value:.15g} {_pattern(demand) or NO_PATTERN} {category}".rstrip()


def _reservoir(node: Any) -> dict[str, Any]:
    series = node.head_timeseries
    row = {"node_id": node.name, "head_m": series.at(0), "pattern": _pattern(series)}
    starts_at_nought = series.pattern is not None and not series.pattern.at(0)
    return row | {"base_m": node.base_head} if starts_at_nought else row


def _status(link: Any) -> str:
    return link.initial_status.name.lower().replace("opened", "open")


def _ends(link: Any) -> dict[str, Any]:
    return {
        "link_id": link.name,
        "from_node": link.start_node_name,
        "to_node": link.end_node_name,
        "status": _status(link),
    }


def _curve(points: list[tuple[float, float]], x_scale: float) -> str:
    return " ".join(f"{x * x_scale:.15g}:{y:.15g}" for x, y in points)


def _tank(tank: Any) -> dict[str, Any]:
    cylinder_m3 = math.pi / 4 * tank.diameter**2 * tank.min_level
    is_implied = tank.vol_curve or math.isclose(tank.min_vol, cylinder_m3, rel_tol=1e-6)
    return {
        "node_id": tank.name,
        "elev_m": tank.elevation,
        "level_m": tank.init_level,
        "min_lvl_m": tank.min_level,
        "max_lvl_m": tank.max_level,
        "diam_m": tank.diameter,
        "curve": _curve(tank.vol_curve.points, 1) if tank.vol_curve else "",
        "min_vol_m3": math.nan if is_implied else tank.min_vol,
        "overflow": "yes" if tank.overflow else "no",
    }


def _pump(pump: Any) -> dict[str, Any]:
    by_power = pump.pump_type == "POWER"
    return _ends(pump) | {
        "power_kw": pump.power / 1000 if by_power else float("nan"),
        "curve": "" if by_power else _curve(pump.get_pump_curve().points, 1000),
        "speed": pump.base_speed if pump.initial_setting in (None, 1) else pump.initial_setting,
        "pattern": _pattern(pump.speed_timeseries),
    }


def _valve(valve: Any) -> dict[str, Any]:
    by_curve = valve.valve_type == "GPV"
    return _ends(valve) | {
        "valve_type": valve.valve_type,
        "diam_mm": as_typed(1000 * valve.diameter),
        "setting": float("nan")
        if by_curve
        else valve.initial_setting * (1000 if valve.valve_type == "FCV" else 1),
        "curve": _curve(valve.headloss_curve.points, 1000) if by_curve else "",
        "minor_loss": valve.minor_loss,
    }
