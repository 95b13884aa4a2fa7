"""EPANET 2.3, opened once and damaged in memory for each state."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from geodam.io.epanet import EN, Project
from geodam.io.inp import Network, network_text
from geodam.supply.failures import Failure, Kind
from geodam.supply.geometry import network_name
from geodam.supply.leaks import DISCHARGE_COEFFICIENT, emitter_coefficient
from geodam.supply.model import mid_elevation_m
from geodam.supply.pumps import PowerPumps
from geodam.supply.solution import Solution
from geodam.supply.topology import Topology

_LITRES = 1000.0
_RESET_FLOWS = 10  # so that no state's result depends on the one before it
_BALANCE_TOLERANCE = 1e-3
_TRACE_LPS = 0.01
_MOST_TANGENTS = 15
# Head loss turns linear below this gradient, in feet per cfs. EPANET's 1e-7 leaves the matrix
# too ill-conditioned for networks with many idle pipes; this costs a millimetre at 1 m³/s.
_LOW_FLOW_OPTION = "[OPTIONS]\nRQTOL 0.0001\n"
_OPTIONS = (EN.EN_TRIALS, EN.EN_ACCURACY, EN.EN_CHECKFREQ, EN.EN_MAXCHECK, EN.EN_DAMPLIMIT)
# Tried in turn: EPANET's usual status checks, then ever more patient ones with damping.
ATTEMPTS = (
    (100, 1e-4, 2, 10, 0.0),
    (400, 1e-4, 10, 100, 0.1),
    (1000, 1e-3, 5, 1, 10.0),
)


@dataclass
class _Changes:
    """What one state did to the project, so that it can be read and undone."""

    split: list[int] = field(default_factory=list)
    closed: list[int] = field(default_factory=list)
    silenced: list[int] = field(default_factory=list)
    emitters: list[tuple[int, int]] = field(default_factory=list)
    drains: list[tuple[int, int]] = field(default_factory=list)
    junctions: int = 0
    links: int = 0


class EpanetSolver:
    """Solves damage states of a model from `pressure_driven`. Close it when done."""

    def __init__(self, model: Network) -> None:
        self.topology = topology = Topology(model)
        self._project = project = Project(
            _LOW_FLOW_OPTION + network_text(model), network_name(model)
        )
        self._link_index = np.array([project.getlinkindex(name) for name in topology.links])
        self._junction_count = len(topology.junctions)
        assert [project.getnodeid(n + 1) for n in range(len(topology.nodes))] == topology.nodes
        pipes = [pipe for _, pipe in model.pipes()]
        self._mid_elevation_m = [mid_elevation_m(pipe) for pipe in pipes]
        self._pipe_data = [
            [
                project.getlinkvalue(index, value)
                for value in (EN.EN_LENGTH, EN.EN_DIAMETER, EN.EN_ROUGHNESS, EN.EN_MINORLOSS)
            ]
            for index in self._link_index[: len(pipes)].tolist()
        ]
        for pipe, data in enumerate(self._pipe_data):  # as they will be once restored, to the bit
            project.setpipedata(int(self._link_index[pipe]), *data)
        self._can_close = ~topology.is_steered
        self._can_close[: len(pipes)] &= [not pipe.check_valve for pipe in pipes]
        self._inflows = {
            node: [project.getbasedemand(node + 1, n + 1) for n in range(len(demands))]
            for node, (_, junction) in enumerate(model.junctions())
            if min((demands := junction.demand_timeseries_list.base_demand_list()), default=0) < 0
        }
        self._leaks_are_emitters = model.options.hydraulic.emitter_exponent == 0.5
        options = model.options.hydraulic  # WNTR's writer rounds these
        project.setdemandmodel(EN.EN_PDA, options.minimum_pressure, options.required_pressure, 0.5)
        # Otherwise an emitter at negative pressure would suck water in.
        project.setoption(EN.EN_EMITBACKFLOW, 0)
        project.setoption(EN.EN_UNBALANCED, -1)
        project.setoption(EN.EN_HEADERROR, 0)
        project.setoption(EN.EN_FLOWCHANGE, 0)
        self._power_pumps = PowerPumps(project, model)
        self._pumps = [project.getlinkindex(name) for name in model.pump_name_list]
        self.retried = False

    def close(self) -> None:
        self._project.close()

    def solve(self, failures: Sequence[Failure]) -> Solution | None:
        """The first instant of a damage state, or None if no attempt converges."""
        pumps, self.retried = self._power_pumps, False
        with self._damaged(failures) as changes:
            converged = self._try(changes, ATTEMPTS[:1] if pumps else ATTEMPTS)
            if converged and not pumps.misbehave():
                return self._solution(failures, changes)
            lifts_m = pumps.operating_lifts_m()
            for _ in range(_MOST_TANGENTS if pumps else 0):
                self.retried = True
                with pumps.tangent_at(lifts_m):
                    self._project.closeH()
                    self._project.openH()
                    converged = self._try(changes, ATTEMPTS)
                before_m, lifts_m = lifts_m, pumps.operating_lifts_m()
                if pumps.settled(before_m, lifts_m):
                    return self._solution(failures, changes) if converged else None
        return None

    def _try(self, changes: _Changes, attempts: Sequence[Sequence[float]]) -> bool:
        for settings in attempts:
            self._project.initH(_RESET_FLOWS)
            for link in changes.closed:
                self._project.setlinkvalue(link, EN.EN_STATUS, 0)
            if self._converges(settings):
                return True
            self.retried = True
        return False

    def _converges(self, settings: Sequence[float]) -> bool:
        for option, value in zip(_OPTIONS, settings, strict=True):
            self._project.setoption(option, value)
        if not self._project.solve_now():
            return False
        # EPANET can settle on water running backwards through a pump with a many-point curve.
        if any(self._project.getlinkvalue(p, EN.EN_FLOW) < -_TRACE_LPS for p in self._pumps):
            return False
        outflows = self._project.node_values(EN.EN_DEMAND)
        # Water forced through closed links is no solution, though EPANET accepts it.
        return bool(abs(outflows.sum()) <= _BALANCE_TOLERANCE * np.abs(outflows).sum() + _TRACE_LPS)

    @contextmanager
    def _damaged(self, failures: Sequence[Failure]) -> Iterator[_Changes]:
        project, changes = self._project, _Changes()
        self._damage(failures, changes)
        project.openH()
        try:
            yield changes
        finally:
            project.closeH()
            self._undo(changes)

    def _damage(self, failures: Sequence[Failure], changes: _Changes) -> None:
        topology = self.topology
        cut_off = topology.cut_off([f.pipe for f in failures if f.kind is not Kind.LEAK])
        # Left open, a cut-off district floats with no fixed head and the matrix turns singular.
        stranded = cut_off[topology.start] & cut_off[topology.end]
        changes.closed = self._link_index[stranded & self._can_close].tolist()
        for node in self._inflows:
            if cut_off[node]:
                changes.silenced.append(node)
                self._set_demands(node, [0.0] * len(self._inflows[node]))
        for number, failure in enumerate(failures):
            if stranded[failure.pipe]:
                continue
            if failure.kind is Kind.SHUT_OFF and self._can_close[failure.pipe]:
                changes.closed.append(int(self._link_index[failure.pipe]))
            else:
                self._split(number, failure, changes)

    def _split(self, number: int, failure: Failure, changes: _Changes) -> None:
        """The first half keeps the pipe's status, check valve and controls."""
        project, pipe = self._project, failure.pipe
        index = int(self._link_index[pipe])
        length, diameter, roughness, minor_loss = self._pipe_data[pipe]
        half = length / 2, diameter, roughness, minor_loss / 2
        outlets = [self._add_outlet(number, failure, changes)]
        project.setlinknodes(
            index, project.getlinknodes(index)[0], self._junction_count + changes.junctions
        )
        project.setpipedata(index, *half)
        changes.split.append(pipe)
        if failure.kind is Kind.SPILL:
            outlets.append(self._add_outlet(number, failure, changes))
            # Closed, it passes nothing, yet ties a side with no source to the matrix.
            changes.closed.append(self._add_pipe(EN.EN_PIPE, outlets[0], outlets[1], half, changes))
        end = self.topology.nodes[self.topology.end[pipe]]
        rest = self._add_pipe(EN.EN_PIPE, outlets[-1], end, half, changes)
        if failure.kind is Kind.SHUT_OFF:
            changes.closed.append(rest)

    def _add_outlet(self, number: int, failure: Failure, changes: _Changes) -> str:
        project, name = self._project, f"~geodam~{changes.junctions}"
        node = project.addnode(name, EN.EN_JUNCTION)
        changes.junctions += 1
        elevation = self._mid_elevation_m[failure.pipe]
        project.setnodevalue(node, EN.EN_ELEVATION, elevation)
        if failure.area_m2 > 0 and self._leaks_are_emitters:
            project.setnodevalue(
                node, EN.EN_EMITTER, emitter_coefficient(failure.area_m2) * _LITRES
            )
            changes.emitters.append((number, node))
        elif failure.area_m2 > 0:
            # All emitters share one exponent, and the model's is not an orifice's. A check valve
            # to open air, as wide as the hole and all minor loss, obeys the same law.
            air = project.addnode(f"{name}~air", EN.EN_RESERVOIR)
            project.setnodevalue(air, EN.EN_ELEVATION, elevation)
            hole_mm = 1000 * math.sqrt(4 * failure.area_m2 / math.pi)
            hole = 1e-6, hole_mm, self._pipe_data[failure.pipe][2], DISCHARGE_COEFFICIENT**-2
            changes.drains.append(
                (number, self._add_pipe(EN.EN_CVPIPE, name, f"{name}~air", hole, changes))
            )
        return name

    def _add_pipe(
        self, kind: int, start: str, end: str, data: Sequence[float], changes: _Changes
    ) -> int:
        index = self._project.addlink(f"~geodam~{changes.links}", kind, start, end)
        changes.links += 1
        self._project.setpipedata(index, *data)
        return index

    def _set_demands(self, node: int, demands: Sequence[float]) -> None:
        for category, demand in enumerate(demands, 1):
            self._project.setbasedemand(node + 1, category, demand)

    def _undo(self, changes: _Changes) -> None:
        project, topology = self._project, self.topology
        for link in range(changes.links, 0, -1):
            project.deletelink(len(topology.links) + link, EN.EN_UNCONDITIONAL)
        for pipe in changes.split:
            index = int(self._link_index[pipe])
            end = project.getnodeindex(topology.nodes[topology.end[pipe]])
            project.setlinknodes(index, project.getlinknodes(index)[0], end)
            project.setpipedata(index, *self._pipe_data[pipe])
        for air in range(len(changes.drains), 0, -1):
            project.deletenode(len(topology.nodes) + changes.junctions + air, EN.EN_UNCONDITIONAL)
        for junction in range(changes.junctions, 0, -1):
            project.deletenode(self._junction_count + junction, EN.EN_UNCONDITIONAL)
        for node in changes.silenced:
            self._set_demands(node, self._inflows[node])

    def _solution(self, failures: Sequence[Failure], changes: _Changes) -> Solution:
        project, junctions = self._project, slice(self._junction_count)
        flows = project.link_values(EN.EN_FLOW) / _LITRES
        leaks = np.zeros(len(failures))
        for number, node in changes.emitters:
            leaks[number] += project.getnodevalue(node, EN.EN_EMITTERFLOW) / _LITRES
        for number, link in changes.drains:
            leaks[number] += flows[link - 1]
        closed = project.link_values(EN.EN_STATUS)[self._link_index - 1] == 0
        closed[[f.pipe for f in failures if f.kind is not Kind.LEAK]] = True
        return Solution.tidied(
            project.node_values(EN.EN_FULLDEMAND)[junctions] / _LITRES,
            project.node_values(EN.EN_DEMANDFLOW)[junctions] / _LITRES,
            project.node_values(EN.EN_PRESSURE)[junctions],
            self.topology.cut_off(np.flatnonzero(closed))[junctions],
            leaks,
            flows[self._link_index[: len(self._pipe_data)] - 1],
        )
