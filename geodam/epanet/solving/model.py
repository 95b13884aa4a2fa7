"""The WNTR model that is solved: pressure-driven, at mean demand or through time."""

from collections import defaultdict
from copy import deepcopy
from typing import Any

import numpy as np
from wntr.epanet.util import FlowUnits

from geodam.epanet.geometry import network_name
from geodam.epanet.inp import METRES_PER_PSI, Network, constant_pattern, network_text
from geodam.epanet.solving.blueprint import Blueprint, Delivery
from geodam.errors import InputError, listed, warn
from geodam.translation import Text

_LEAST_TANK_M3 = 0.01


def pressure_driven(network: Network, delivery: Delivery, *, steady: bool = True) -> Network:
    """A copy that delivers by pressure; if `steady`, one instant at mean demand."""
    _question_tanks(network, steady=steady)
    model = deepcopy(network)
    model.reset_initial_values()
    options = model.options.hydraulic
    options.demand_model, options.pressure_exponent = "PDD", delivery.exponent
    options.required_pressure, options.minimum_pressure = delivery.required_m, delivery.minimum_m
    options.hydraulics = None
    model.options.quality.parameter = "NONE"
    _make_emitters_metric(model)
    demands = mean_demands(model)
    if not (demands > 0).any():
        raise InputError(
            "{network_name} has no demand, so it can have no deficit.",
            network_name=network_name(network),
        )
    for (_, junction), demand in zip(model.junctions(), demands.tolist(), strict=True):
        junction.required_pressure = junction.minimum_pressure = junction.pressure_exponent = None
        if steady:
            junction.demand_timeseries_list.clear()
            junction.add_demand(demand, constant_pattern(model))
    if steady:
        options.demand_multiplier, model.options.time.duration = 1.0, 0
        model.options.time.report_start = 0
    return model


def _question_tanks(network: Network, *, steady: bool) -> None:
    """A tank that fills in under a second is beyond EPANET's clock."""

    def holds_m3(tank: Any) -> float:
        levels_m, volumes_m3 = zip(*tank.vol_curve.points, strict=True)
        return float(np.ptp(np.interp([tank.min_level, tank.max_level], levels_m, volumes_m3)))

    tanks = [(name, tank) for name, tank in network.tanks() if tank.vol_curve]
    if little := [name for name, tank in tanks if holds_m3(tank) < _LEAST_TANK_M3]:
        words = Text(
            "By their volume curves, these tanks hold under 10 litres: {little}. Such a curve "
            "has the level first and the volume second; check that they are not swapped.",
            little=listed(little),
        )
        if not steady:
            raise InputError(words)
        warn(words)


def _make_emitters_metric(model: Network) -> None:
    """WNTR converts emitters from psi as if their exponent were always one half."""
    options = model.options.hydraulic
    emitting = [junction for _, junction in model.junctions() if junction.emitter_coefficient]
    if FlowUnits[options.inpfile_units.upper()].is_traditional:
        for junction in emitting:
            junction.emitter_coefficient *= METRES_PER_PSI ** (0.5 - options.emitter_exponent)
    if not emitting:
        options.emitter_exponent = 0.5
    options.inpfile_units, options.inpfile_pressure_units, model._inpfile = "LPS", None, None


def mean_demands(model: Network) -> np.ndarray:
    """Each junction's demand in m³/s, averaged over its patterns. An inflow is negative."""

    def mean(demand: Any) -> float:
        factors = () if demand.pattern is None else demand.pattern.multipliers
        return demand.base_value * (np.mean(factors) if len(factors) else 1.0)

    totals = [sum(map(mean, junction.demand_timeseries_list)) for _, junction in model.junctions()]
    return np.array(totals, dtype=float) * model.options.hydraulic.demand_multiplier


def peak_factor(model: Network) -> float:
    """The customers' highest total demand, over their mean."""
    by_pattern: dict[Any, float] = defaultdict(float)
    for _, junction in model.junctions():
        for demand in junction.demand_timeseries_list:
            by_pattern[demand.pattern and demand.pattern.name] += max(demand.base_value, 0)
    patterns = {name: pattern.multipliers for name, pattern in model.patterns() if len(pattern)}
    steps = max(map(len, patterns.values()), default=1)
    totals = sum(base * np.resize(patterns.get(n, [1]), steps) for n, base in by_pattern.items())
    return float(np.max(totals) / np.mean(totals)) if np.mean(totals) > 0 else 1.0


def scale_demands(model: Network, factor: float) -> None:
    for _, junction in model.junctions():
        for demand in junction.demand_timeseries_list:
            demand.base_value *= factor if demand.base_value > 0 else 1


def set_times(model: Network, hours: float, step_min: float) -> None:
    times = model.options.time
    times.duration, times.report_start = round(hours * 3600), 0
    times.hydraulic_timestep = times.report_timestep = round(step_min * 60)
    times.rule_timestep = min(times.rule_timestep, times.hydraulic_timestep)


def coarsen_patterns(model: Network, step_s: int) -> None:
    """EPANET solves at every step of the patterns. Finer ones are averaged, unless a pump follows one."""
    times = model.options.time
    count, rest = divmod(step_s, int(times.pattern_timestep))
    if count < 2 or rest or any(pump.speed_pattern_name for _, pump in model.pumps()):
        return
    for _, pattern in model.patterns():
        if length := len(pattern.multipliers):
            factors = np.roll(
                pattern.multipliers, -int(times.pattern_start // times.pattern_timestep)
            )
            pattern.multipliers = (
                np.resize(factors, np.lcm(length, count)).reshape(-1, count).mean(axis=1)
            )
    times.pattern_timestep, times.pattern_start = step_s, 0


def end_levels_m(pipe: Any) -> tuple[float, float]:
    """A pipe leaves a tank at its floor, and a reservoir at its lowest water level."""

    def level_m(node: Any) -> float:
        if node.node_type != "Reservoir":
            return node.elevation
        pattern = node.head_timeseries.pattern
        factors = [] if pattern is None else pattern.multipliers
        return min((node.base_head * factor for factor in factors), default=node.base_head)

    return level_m(pipe.start_node), level_m(pipe.end_node)


def wells_of(model: Network) -> list[int]:
    """The positions of the junctions that give water at some time."""

    def may_give(demand: Any) -> bool:
        factors = [] if demand.pattern is None else demand.pattern.multipliers
        return any(demand.base_value * f < 0 for f in (factors if len(factors) else [1]))

    demands = (junction.demand_timeseries_list for _, junction in model.junctions())
    return [position for position, own in enumerate(demands) if any(map(may_give, own))]


def blueprint_of(model: Network, *, gated: bool = False) -> Blueprint:
    options = model.options.hydraulic
    return Blueprint(
        name=network_name(model),
        text=network_text(model),
        junction_count=model.num_junctions,
        pipe_levels_m=np.array([end_levels_m(pipe) for _, pipe in model.pipes()]).reshape(-1, 2),
        wells=wells_of(model),
        tanks=model.tank_name_list,
        delivery=Delivery(
            options.minimum_pressure, options.required_pressure, options.pressure_exponent
        ),
        emitter_exponent=options.emitter_exponent,
        gated=gated,
    )
