"""A model's elements as layers, in the columns that `layers_to_network` reads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geodam.errors import counted, warn
from geodam.io.crs import settle_crs
from geodam.io.inp import Network, as_network
from geodam.supply.geometry import (
    junction_layer,
    layer,
    link_line,
    network_name,
    node_points,
    pipes_layer,
)
from geodam.supply.model import mean_demands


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

    Parameters
    ----------
    network
        A WNTR model, or the path of an EPANET .inp file.
    crs
        The CRS of its coordinates.

    Returns
    -------
    NetworkLayers
        In metres, millimetres, L/s and kW. Demands are means; patterns and controls are left out.
    """
    network = as_network(network)
    crs = settle_crs(None, crs, network_name(network), "--crs")
    pipes = [pipe for _, pipe in network.pipes()]
    in_mm = 1000 if network.options.hydraulic.headloss == "D-W" else 1
    pipe_layer = pipes_layer(network, crs).assign(
        roughness=[pipe.roughness * in_mm for pipe in pipes],
        headloss=network.options.hydraulic.headloss,
        minor_loss=[pipe.minor_loss for pipe in pipes],
        status=["cv" if pipe.check_valve else _status(pipe) for pipe in pipes],
    )
    junctions = junction_layer(network, {"demand_lps": 1000 * mean_demands(network)}, crs)
    if unplaced := sum(point is None for point in node_points(node for _, node in network.nodes())):
        warn(
            f"{network_name(network)}: {counted(unplaced, 'node')} with no coordinates, and so no "
            "geometry."
        )

    def described(elements: Any, describe: Any) -> gpd.GeoDataFrame | None:
        found = [element for _, element in elements]
        if not found:
            return None
        shapes = map(link_line, found) if hasattr(found[0], "link_type") else node_points(found)
        return layer(network, pd.DataFrame(map(describe, found)).to_dict("list"), shapes, crs)

    return NetworkLayers(
        pipe_layer,
        junctions,
        described(
            network.reservoirs(),
            lambda node: {"node_id": node.name, "head_m": node.head_timeseries.at(0)},
        ),
        described(network.tanks(), _tank),
        described(network.pumps(), _pump),
        described(network.valves(), _valve),
    )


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
    return " ".join(f"{x * x_scale:.7g}:{y:.7g}" for x, y in points)


def _tank(tank: Any) -> dict[str, Any]:
    return {
        "node_id": tank.name,
        "elev_m": tank.elevation,
        "level_m": tank.init_level,
        "min_lvl_m": tank.min_level,
        "max_lvl_m": tank.max_level,
        "diam_m": tank.diameter,
        "curve": _curve(tank.vol_curve.points, 1) if tank.vol_curve else "",
    }


def _pump(pump: Any) -> dict[str, Any]:
    by_power = pump.pump_type == "POWER"
    return _ends(pump) | {
        "power_kw": pump.power / 1000 if by_power else float("nan"),
        "curve": "" if by_power else _curve(pump.get_pump_curve().points, 1000),
        "speed": pump.base_speed,
    }


def _valve(valve: Any) -> dict[str, Any]:
    by_curve = valve.valve_type == "GPV"
    return _ends(valve) | {
        "valve_type": valve.valve_type,
        "diam_mm": round(1000 * valve.diameter, 6),
        "setting": float("nan")
        if by_curve
        else valve.initial_setting * (1000 if valve.valve_type == "FCV" else 1),
        "curve": _curve(valve.headloss_curve.points, 1000) if by_curve else "",
        "minor_loss": valve.minor_loss,
    }
