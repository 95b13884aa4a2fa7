"""Failures made in an open EPANET project, and undone without a trace."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from geodam.io.epanet import EN, Project
from geodam.supply.blueprint import Blueprint
from geodam.supply.states import DISCHARGE_COEFFICIENT, Failure, Kind, emitter_coefficient

LITRES = 1000.0
_PIPE_DATA = (EN.EN_LENGTH, EN.EN_DIAMETER, EN.EN_ROUGHNESS, EN.EN_MINORLOSS)


@dataclass
class Changes:
    """What one state did. `emitters` and `drains` pair a failure's number with a node or link."""

    split: list[int] = field(default_factory=list)
    closed: list[int] = field(default_factory=list)
    silenced: list[int] = field(default_factory=list)
    emitters: list[tuple[int, int]] = field(default_factory=list)
    drains: list[tuple[int, int]] = field(default_factory=list)
    junctions: int = 0
    links: int = 0


class Damager:
    """New junctions come after the model's, and new links after its links."""

    def __init__(self, project: Project, blueprint: Blueprint) -> None:
        self._project, self._blueprint = project, blueprint
        self.topology = topology = copy.deepcopy(blueprint.topology)
        self.link_index = np.array([project.getlinkindex(name) for name in topology.links])
        self._pipe_index = self.link_index[: len(blueprint.mid_elevation_m)].tolist()
        self._pipe_data = [
            [project.getlinkvalue(index, value) for value in _PIPE_DATA]
            for index in self._pipe_index
        ]
        for index, data in zip(self._pipe_index, self._pipe_data, strict=True):
            project.setpipedata(index, *data)  # as they will be once restored, to the last bit
        self._inflows = {
            node: [
                project.getbasedemand(node + 1, n + 1)
                for n in range(project.getnumdemands(node + 1))
            ]
            for node in blueprint.inflows
        }

    @contextmanager
    def damaged(self, failures: Sequence[Failure]) -> Iterator[Changes]:
        """With the hydraulics open. `closed` links are to be closed after each initialisation."""
        changes = Changes()
        self._damage(failures, changes)
        self._project.openH()
        try:
            yield changes
        finally:
            self._project.closeH()
            self._undo(changes)

    def _damage(self, failures: Sequence[Failure], changes: Changes) -> None:
        topology = self.topology
        cut_off = topology.cut_off([f.pipe for f in failures if f.kind is not Kind.LEAK])
        # Left open, a cut-off district floats with no fixed head and the matrix turns singular.
        stranded = cut_off[topology.start] & cut_off[topology.end]
        changes.closed = self.link_index[stranded & topology.stays_closed_if_told].tolist()
        for node, demands in self._inflows.items():
            if cut_off[node]:
                changes.silenced.append(node)
                self._set_demands(node, [max(demand, 0.0) for demand in demands])
        for number, failure in enumerate(failures):
            if stranded[failure.pipe]:
                continue
            if failure.kind is Kind.SHUT_OFF and topology.stays_closed_if_told[failure.pipe]:
                changes.closed.append(self._pipe_index[failure.pipe])
            else:
                self._split(number, failure, changes)

    def _split(self, number: int, failure: Failure, changes: Changes) -> None:
        """The first half keeps the pipe's status, check valve and controls."""
        project, pipe = self._project, failure.pipe
        index = self._pipe_index[pipe]
        length, diameter, roughness, minor_loss = self._pipe_data[pipe]
        half = length / 2, diameter, roughness, minor_loss / 2
        outlet = self._add_outlet(number, failure, changes)
        middle = len(self.topology.junctions) + changes.junctions
        project.setlinknodes(index, project.getlinknodes(index)[0], middle)
        project.setpipedata(index, *half)
        changes.split.append(pipe)
        if failure.kind is Kind.SPILL:
            near, outlet = outlet, self._add_outlet(number, failure, changes)
            # Closed, it passes nothing, yet ties a side with no source to the matrix.
            changes.closed.append(self._add_pipe(EN.EN_PIPE, near, outlet, half, changes))
        end = self.topology.nodes[self.topology.end[pipe]]
        rest = self._add_pipe(EN.EN_PIPE, outlet, end, half, changes)
        if failure.kind is Kind.SHUT_OFF:
            changes.closed.append(rest)

    def _add_outlet(self, number: int, failure: Failure, changes: Changes) -> str:
        project, name = self._project, f"~geodam~{changes.junctions}"
        node = project.addnode(name, EN.EN_JUNCTION)
        changes.junctions += 1
        elevation = self._blueprint.mid_elevation_m[failure.pipe]
        project.setnodevalue(node, EN.EN_ELEVATION, elevation)
        if failure.area_m2 > 0 and self._blueprint.emitter_exponent == 0.5:
            project.setnodevalue(node, EN.EN_EMITTER, emitter_coefficient(failure.area_m2) * LITRES)
            changes.emitters.append((number, node))
        elif failure.area_m2 > 0:
            # All emitters share one exponent, and the model's is not an orifice's. A check valve
            # to open air, as wide as the hole and all minor loss, obeys the same law.
            air = f"{name}~air"
            project.setnodevalue(project.addnode(air, EN.EN_RESERVOIR), EN.EN_ELEVATION, elevation)
            hole_mm = 1000 * math.sqrt(4 * failure.area_m2 / math.pi)
            hole = 1e-6, hole_mm, self._pipe_data[failure.pipe][2], DISCHARGE_COEFFICIENT**-2
            changes.drains.append((number, self._add_pipe(EN.EN_CVPIPE, name, air, hole, changes)))
        return name

    def _add_pipe(
        self, kind: int, start: str, end: str, data: Sequence[float], changes: Changes
    ) -> int:
        index = self._project.addlink(f"~geodam~{changes.links}", kind, start, end)
        changes.links += 1
        self._project.setpipedata(index, *data)
        return index

    def _set_demands(self, node: int, demands: Sequence[float]) -> None:
        for category, demand in enumerate(demands, 1):
            self._project.setbasedemand(node + 1, category, demand)

    def _undo(self, changes: Changes) -> None:
        project, topology = self._project, self.topology
        for link in range(changes.links, 0, -1):
            project.deletelink(len(topology.links) + link, EN.EN_UNCONDITIONAL)
        for pipe in changes.split:
            index, end = (
                self._pipe_index[pipe],
                project.getnodeindex(topology.nodes[topology.end[pipe]]),
            )
            project.setlinknodes(index, project.getlinknodes(index)[0], end)
            project.setpipedata(index, *self._pipe_data[pipe])
        for air in range(len(changes.drains), 0, -1):
            project.deletenode(len(topology.nodes) + changes.junctions + air, EN.EN_UNCONDITIONAL)
        for junction in range(changes.junctions, 0, -1):
            project.deletenode(len(topology.junctions) + junction, EN.EN_UNCONDITIONAL)
        for node in changes.silenced:
            self._set_demands(node, self._inflows[node])
