"""Failures made in a WNTR model, by the same rules as in an EPANET project."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.ops import substring
from wntr.network import LinkStatus
from wntr.network.controls import Control, ControlAction

from geodam.epanet.geometry import link_line
from geodam.epanet.inp import Network
from geodam.epanet.solving.model import end_levels_m
from geodam.epanet.solving.states import (
    DISCHARGE_COEFFICIENT,
    Failure,
    Kind,
    emitter_coefficient,
    piece_shares,
    valves_closed,
)


def apply_failures(model: Network, failures: Sequence[Failure]) -> list[list[str]]:
    """Damage the model in place, and name the junctions through which each failure loses water."""
    pipes = [pipe for _, pipe in model.pipes()]
    count, junctions = len(failures), model.junction_name_list
    for shutdown in filter(None, (failure.shutdown for failure in failures)):
        for name in shutdown.devices:
            _shut_off(model, model.get_link(name))
        for well in shutdown.wells:
            for demand in model.get_node(junctions[well]).demand_timeseries_list:
                demand.base_value = max(demand.base_value, 0)
    failures = [*failures, *valves_closed(failures)[0]]
    outlets: list[list[str]] = [[] for _ in failures]
    on_pipe = defaultdict(list)
    for number in sorted(range(len(failures)), key=lambda n: failures[n].at):
        on_pipe[failures[number].pipe].append(number)
    for pipe, numbers in on_pipe.items():
        made = _damage_pipe(model, pipes[pipe], [failures[number] for number in numbers])
        for number, names in zip(numbers, made, strict=True):
            outlets[number] = names
    return outlets[:count]


def _damage_pipe(model: Network, pipe: Any, failures: list[Failure]) -> list[list[str]]:
    """Its first piece keeps its name and check valve. All keep its status and controls."""
    line, (start_m, end_m) = link_line(pipe), end_levels_m(pipe)
    length, minor_loss, end = pipe.length, pipe.minor_loss, pipe.end_node_name

    def path(begin: float, finish: float) -> list[Any]:
        if line is None or not line.length:
            return [pipe.start_node.coordinates]
        return list(substring(line, begin, finish, normalized=True).coords)

    pieces, places, broken, outlets = [pipe], list[float](), [], list[list[str]]()
    for failure in failures:
        if failure.kind is Kind.SHUT_OFF:
            broken.append(pieces[-1])
            outlets.append([])
            continue
        names = []
        for _ in range(2 if failure.kind is Kind.SPILL else 1):
            names.append(_free_name(f"{failure.kind.value}-{pipe.name}", model.nodes))
            model.add_junction(
                names[-1],
                elevation=start_m + failure.at * (end_m - start_m),
                coordinates=tuple(path(0, failure.at)[-1]),
            )
            add_orifice(model, model.get_node(names[-1]), failure.area_m2)
        rest = _free_name(f"rest-{pipe.name}", model.links)
        model.add_pipe(rest, names[-1], end, length, pipe.diameter, pipe.roughness)
        pieces[-1].end_node = model.get_node(names[0])
        pieces.append(model.get_link(rest))
        places.append(failure.at)
        outlets.append(names)
    spans = itertools.pairwise([0.0, *places, 1.0])
    cuts = np.ones(len(places))
    shares = np.concatenate(piece_shares(cuts, np.array(places), length * cuts)).tolist()
    for piece, share, span in zip(pieces, shares or [1.0], spans, strict=True):
        piece.length, piece.minor_loss = length * share, minor_loss * share
        piece.vertices = path(*span)[1:-1]
        if piece is not pipe:
            _follow(model, piece, pipe)
    for piece in broken:
        _shut_off(model, piece)
    return outlets


def _follow(model: Network, piece: Any, pipe: Any) -> None:
    piece.initial_status = piece._user_status = pipe.initial_status

    def echoed(actions: Any) -> list[ControlAction]:
        steering = [action for action in actions if action.target() == (pipe, "status")]
        return [ControlAction(piece, "status", action._value) for action in steering]

    for name, control in list(model.controls()):
        if isinstance(control, Control):
            for action in echoed(control.actions()):
                model.add_control(f"{name} {piece.name}", Control(control.condition, action))
        else:
            control._then_actions += echoed(control._then_actions)
            control._else_actions += echoed(control._else_actions)


def _shut_off(model: Network, link: Any) -> None:
    if link.link_type == "Pipe":
        link.check_valve = False
    elif link.link_type == "Pump":
        link.speed_timeseries.pattern_name = None
    link.initial_status = link._user_status = LinkStatus.Closed
    # A control that would open it is kept, as it may act on other links too.
    for _, control in model.controls():
        for action in control.actions():
            if action.target()[0] is link:
                action.__init__(link, "status", LinkStatus.Closed)


def add_orifice(model: Network, junction: Any, area_m2: float) -> None:
    """WNTRSimulator sees only leaks and EpanetSimulator only emitters, so it is set as both."""
    if area_m2 > 0:
        junction.add_leak(model, area_m2, DISCHARGE_COEFFICIENT, start_time=0)
        junction.emitter_coefficient = emitter_coefficient(area_m2)


def _free_name(wanted: str, registry: Any) -> str:
    """EPANET's names have at most 31 bytes."""
    stem = name = wanted.encode()[:27].decode(errors="ignore")
    attempt = 1
    while name in registry:
        attempt += 1
        name = f"{stem}-{attempt}"
    return name
