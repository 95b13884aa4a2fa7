"""The WNTR model that is solved: pressure-driven, at mean demand, with its failures."""

import pickle
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring
from wntr.epanet.util import FlowUnits
from wntr.network import LinkStatus

from geodam.errors import InputError, check_range
from geodam.io.inp import METRES_PER_PSI, Network, constant_pattern, network_text
from geodam.io.inp_logic import steered_links
from geodam.supply.blueprint import Blueprint
from geodam.supply.geometry import link_line, network_name
from geodam.supply.states import DISCHARGE_COEFFICIENT, Failure, Kind, emitter_coefficient
from geodam.supply.topology import Topology

_HIGHEST_REQUIRED_M = 150
_LEAST_PRESSURE_RANGE_M = 0.1  # EPANET's


def copy_of(network: Network) -> Network:
    return pickle.loads(pickle.dumps(network))  # several times faster than deepcopy


def pressure_driven(
    network: Network, required_pressure: float, minimum_pressure: float, *, steady: bool = True
) -> Network:
    """A copy that delivers by the square-root law; if `steady`, one instant at mean demand."""
    check_range(minimum_pressure, "--minimum-pressure (m)", 0, _HIGHEST_REQUIRED_M)
    lowest = minimum_pressure + _LEAST_PRESSURE_RANGE_M
    check_range(required_pressure, "--required-pressure (m of water)", lowest, _HIGHEST_REQUIRED_M)
    model = copy_of(network)
    model.reset_initial_values()
    options = model.options.hydraulic
    options.demand_model, options.pressure_exponent = "PDD", 0.5
    options.required_pressure, options.minimum_pressure = required_pressure, minimum_pressure
    options.hydraulics = None
    model.options.quality.parameter = "NONE"
    _make_emitters_metric(model)
    demands = mean_demands(model)
    if not (demands > 0).any():
        raise InputError(f"{network_name(network)} has no demand, so it can have no deficit.")
    for (_, junction), demand in zip(model.junctions(), demands.tolist(), strict=True):
        junction.required_pressure = junction.minimum_pressure = junction.pressure_exponent = None
        if steady:
            junction.demand_timeseries_list.clear()
            junction.add_demand(demand, constant_pattern(model))
    if steady:
        options.demand_multiplier, model.options.time.duration = 1.0, 0
        model.options.time.report_start = 0
    return model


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


def mid_elevation_m(pipe: Any) -> float:
    """A reservoir has a water level but no ground level, so the other end counts alone."""
    ends = (pipe.start_node, pipe.end_node)
    grounds = [end.elevation for end in ends if end.node_type != "Reservoir"]
    return float(np.mean(grounds)) if grounds else min(end.base_head for end in ends)


def apply_failures(model: Network, failures: Iterable[Failure]) -> list[list[str]]:
    """Damage the model in place, and name the junctions through which each failure loses water."""
    pipes = [pipe for _, pipe in model.pipes()]
    outlets: list[list[str]] = []
    for failure in failures:
        pipe = pipes[failure.pipe]
        if failure.kind is Kind.SHUT_OFF:
            _shut_off(model, pipe)
            outlets.append([])
        else:
            outlets.append(_open_up(model, pipe, failure))
    return outlets


def _shut_off(model: Network, pipe: Any) -> None:
    pipe.check_valve = False
    pipe.initial_status = pipe._user_status = LinkStatus.Closed
    # A control that would open it is kept, as it may act on other links too.
    for _, control in model.controls():
        for action in control.actions():
            if action.target() == (pipe, "status"):
                action._value = LinkStatus.Closed


def _open_up(model: Network, pipe: Any, failure: Failure) -> list[str]:
    """Halve the pipe. Its status, check valve and controls stay with the first half."""
    line = link_line(pipe)
    first, second = _halves(line) if line is not None and line.length else ([], [])
    middle = second[0] if second else pipe.start_node.coordinates
    outlets = []
    for _ in range(2 if failure.kind is Kind.SPILL else 1):
        name = _free_name(f"{failure.kind.value}-{pipe.name}", model.nodes)
        model.add_junction(name, elevation=mid_elevation_m(pipe), coordinates=tuple(middle))
        add_orifice(model, model.get_node(name), failure.area_m2)
        outlets.append(name)
    pipe.length, pipe.minor_loss = pipe.length / 2, pipe.minor_loss / 2
    rest = _free_name(f"rest-{pipe.name}", model.links)
    model.add_pipe(
        rest,
        outlets[-1],
        pipe.end_node_name,
        pipe.length,
        pipe.diameter,
        pipe.roughness,
        pipe.minor_loss,
    )
    pipe.end_node = model.get_node(outlets[0])
    pipe.vertices, model.get_link(rest).vertices = first[1:-1], second[1:-1]
    return outlets


def add_orifice(model: Network, junction: Any, area_m2: float) -> None:
    """WNTRSimulator sees only leaks and EpanetSimulator only emitters, so it is set as both."""
    if area_m2 > 0:
        junction.add_leak(model, area_m2, DISCHARGE_COEFFICIENT, start_time=0)
        junction.emitter_coefficient = emitter_coefficient(area_m2)


def _halves(line: shapely.LineString) -> tuple[list[Any], list[Any]]:
    first, second = (substring(line, a, a + 0.5, normalized=True) for a in (0, 0.5))
    return list(first.coords), list(second.coords)


def _free_name(wanted: str, registry: Any) -> str:
    """EPANET's names have at most 31 bytes."""
    stem = name = wanted.encode()[:27].decode(errors="ignore")
    attempt = 1
    while name in registry:
        attempt += 1
        name = f"{stem}-{attempt}"
    return name


def blueprint_of(model: Network) -> Blueprint:
    options = model.options.hydraulic
    return Blueprint(
        name=network_name(model),
        text=network_text(model),
        topology=Topology(model, steered_links(model)),
        mid_elevation_m=[mid_elevation_m(pipe) for _, pipe in model.pipes()],
        inflows=[
            node
            for node, (_, junction) in enumerate(model.junctions())
            if any(demand.base_value < 0 for demand in junction.demand_timeseries_list)
        ],
        pumps=model.pump_name_list,
        power_pumps=model.power_pump_name_list,
        minimum_pressure=options.minimum_pressure,
        required_pressure=options.required_pressure,
        emitter_exponent=options.emitter_exponent,
    )
