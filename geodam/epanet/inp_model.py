"""An open EPANET project's hydraulics as a WNTR model, with every digit."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import wntr
from wntr.network.options import HydraulicOptions

from geodam.epanet.inp_lines import InpLines
from geodam.epanet.inp_units import FileUnits, as_typed, curve_points, setting_in_si
from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values
from geodam.errors import GeodamError, counted, warn
from geodam.io.units import GRAVITY

Network = Any  # wntr.network.WaterNetworkModel, which has no annotations
LEAST_PRESSURE_RANGE = 0.1  # EPANET's, in the file's unit

_LEAKAGE_DISCHARGE_COEFFICIENT = 0.6  # fixed in EPANET 2.3
_STATUSES = ("CLOSED", "OPEN", "ACTIVE")
_VALVES = {
    EN.EN_PRV: "PRV",
    EN.EN_PSV: "PSV",
    EN.EN_PBV: "PBV",
    EN.EN_FCV: "FCV",
    EN.EN_TCV: "TCV",
    EN.EN_GPV: "GPV",
    EN.EN_PCV: "TCV",  # WNTR has no positional valve
}
_TIMES = {
    "duration": EN.EN_DURATION,
    "hydraulic_timestep": EN.EN_HYDSTEP,
    "quality_timestep": EN.EN_QUALSTEP,
    "rule_timestep": EN.EN_RULESTEP,
    "pattern_timestep": EN.EN_PATTERNSTEP,
    "pattern_start": EN.EN_PATTERNSTART,
    "report_timestep": EN.EN_REPORTSTEP,
    "report_start": EN.EN_REPORTSTART,
    "start_clocktime": EN.EN_STARTTIME,
}
PLAIN_OPTIONS = {
    "viscosity": EN.EN_SP_VISCOS,
    "specific_gravity": EN.EN_SP_GRAVITY,
    "demand_multiplier": EN.EN_DEMANDMULT,
    "emitter_exponent": EN.EN_EMITEXPON,
    "trials": EN.EN_TRIALS,
    "accuracy": EN.EN_ACCURACY,
    "checkfreq": EN.EN_CHECKFREQ,
    "maxcheck": EN.EN_MAXCHECK,
    "damplimit": EN.EN_DAMPLIMIT,
}


def constant_pattern(network: Network) -> str:
    """For a demand that must not take the default pattern."""
    name = "geodam-constant"
    if name not in network.pattern_name_list:
        network.add_pattern(name, [1.0])
    return name


class ModelReader:
    """`nodes`, `links` and `patterns` are names by EPANET's index, which starts at 1."""

    def __init__(self, project: Project, lines: InpLines) -> None:
        self.project, self.units = project, FileUnits.of(project, as_2_2=lines.as_2_2)
        self._categories = lines.categories()
        self.network: Network = wntr.network.WaterNetworkModel()
        self.nodes = ["", *map(project.getnodeid, self.indices(EN.EN_NODECOUNT))]
        self.links = ["", *map(project.getlinkid, self.indices(EN.EN_LINKCOUNT))]
        self.patterns = [None, *map(project.getpatternid, self.indices(EN.EN_PATCOUNT))]

    def indices(self, what: int) -> range:
        return range(1, self.project.getcount(what) + 1)

    def read(self, source: str) -> Network:
        project, network = self.project, self.network
        self._options()
        for index in self.indices(EN.EN_PATCOUNT):
            periods = range(1, project.getpatternlen(index) + 1)
            network.add_pattern(
                self.patterns[index], [project.getpatternvalue(index, n) for n in periods]
            )
        for index in self.indices(EN.EN_CURVECOUNT):
            points = list(map(tuple, curve_points(project, index)))
            network.add_curve(project.getcurveid(index), None, points)
        self._nodes()
        self._links()
        self._leakage_as_emitters(source)
        return network

    def _options(self) -> None:
        project, units = self.project, self.units
        extra_trials = int(project.getoption(EN.EN_UNBALANCED))
        is_pressure_driven, lowest, required, exponent = project.getdemandmodel()
        options = self.network.options.hydraulic = HydraulicOptions(
            headloss=("H-W", "D-W", "C-M")[int(project.getoption(EN.EN_HEADLOSSFORM))],
            pattern=self.patterns[int(project.getoption(EN.EN_DEMANDPATTERN))],
            demand_model="PDA" if is_pressure_driven else "DDA",
            pressure_exponent=exponent,
            unbalanced="STOP" if extra_trials < 0 else "CONTINUE",
            unbalanced_value=None if extra_trials < 0 else extra_trials,
            headerror=as_typed(project.getoption(EN.EN_HEADERROR)) * units.length,
            flowchange=as_typed(project.getoption(EN.EN_FLOWCHANGE)) * units.flow * 1000,
            inpfile_units="LPS",
            **{name: as_typed(project.getoption(what)) for name, what in PLAIN_OPTIONS.items()},
        )
        if is_pressure_driven or as_typed(required) != LEAST_PRESSURE_RANGE:
            options.minimum_pressure = as_typed(lowest) * units.pressure
            options.required_pressure = as_typed(required) * units.pressure
        self.network._no_emitter_backflow = not project.getoption(EN.EN_EMITBACKFLOW)
        for name, what in _TIMES.items():
            setattr(self.network.options.time, name, project.gettimeparam(what))

    def curve(self, index: float, kind: str) -> str | None:
        """Convert a curve for one use. One that has another use already is copied."""
        if not index:
            return None
        network, flow, length = self.network, self.units.flow, self.units.length
        name = self.project.getcurveid(int(index))
        if network.get_curve(name).curve_type not in (None, kind):
            name = f"{kind.lower()}-curve-{int(index)}"
        x_to_si, y_to_si = {"VOLUME": (length, length**3), "EFFICIENCY": (flow, 1)}.get(
            kind, (flow, length)
        )
        points = curve_points(self.project, int(index))
        network.add_curve(name, kind, [(x * x_to_si, y * y_to_si) for x, y in points])
        return str(name)

    def _nodes(self) -> None:
        project, network = self.project, self.network
        options = network.options.hydraulic
        # Where EPANET applies no pattern, WNTR's writer would bring in the one named 1.
        default = options.pattern or (constant_pattern(network) if "1" in self.patterns else None)
        to_emitter = self.units.flow / self.units.emitter_pressure**options.emitter_exponent
        kinds = {index: project.getnodetype(index) for index in self.indices(EN.EN_NODECOUNT)}
        for index in sorted(kinds, key=kinds.__getitem__):
            name, elevation = self.nodes[index], self._height(index, EN.EN_ELEVATION)
            if kinds[index] == EN.EN_JUNCTION:
                first, *others = self._demands(index, default)
                network.add_junction(name, *first[:2], elevation, demand_category=first[2])
                for demand in others:
                    network.get_node(name).add_demand(*demand)
                if emitter := project.getnodevalue(index, EN.EN_EMITTER):
                    network.get_node(name).emitter_coefficient = as_typed(emitter) * to_emitter
            elif kinds[index] == EN.EN_RESERVOIR:
                self._reservoir(index, elevation)
            else:
                self._tank(index, elevation)
            try:
                network.get_node(name).coordinates = tuple(project.getcoord(index))
            except GeodamError:
                network.get_node(name).coordinates = (math.nan, math.nan)

    def _height(self, node: int, what: int) -> float:
        """Levels are held as heads, so their noise is that of a larger number."""
        return float(round(self.project.getnodevalue(node, what), 10)) * self.units.length

    def _demands(self, node: int, default: str | None) -> Iterator[tuple[float, Any, Any]]:
        project, categories = self.project, self._categories.get(self.nodes[node], [""])
        for demand in range(1, project.getnumdemands(node) + 1):
            yield (
                as_typed(project.getbasedemand(node, demand)) * self.units.flow,
                self.patterns[project.getdemandpattern(node, demand)] or default,
                categories[demand - 1] or None,
            )

    def _reservoir(self, index: int, elevation: float) -> None:
        name = self.nodes[index]
        if level := self._height(index, EN.EN_TANKLEVEL):
            warn(
                "Tank {name} has no diameter, so to EPANET it is a reservoir that never drains.",
                name=name,
            )
        pattern = self.patterns[int(self.project.getnodevalue(index, EN.EN_PATTERN))]
        self.network.add_reservoir(name, elevation + level, pattern)

    def _tank(self, index: int, elevation: float) -> None:
        name, value = self.nodes[index], self.project.getnodevalue
        sizes = (EN.EN_TANKLEVEL, EN.EN_MINLEVEL, EN.EN_MAXLEVEL, EN.EN_TANKDIAM)
        self.network.add_tank(
            name,
            elevation,
            *(self._height(index, what) for what in sizes),
            min_vol=as_typed(value(index, EN.EN_MINVOLUME)) * self.units.length**3,
            overflow=bool(value(index, EN.EN_CANOVERFLOW)),
        )
        # Set apart, as WNTR allows no rounding between a tank's levels and its curve.
        curve = self.curve(value(index, EN.EN_VOLCURVE), "VOLUME")
        self.network.get_node(name).vol_curve_name = curve

    def _links(self) -> None:
        project, network, units = self.project, self.network, self.units
        to_roughness = units.length / 1000 if network.options.hydraulic.headloss == "D-W" else 1
        length, diameter, roughness, loss, status = (
            [0.0, *map(as_typed, project.getlinkvalues(what))]
            for what in (
                EN.EN_LENGTH,
                EN.EN_DIAMETER,
                EN.EN_ROUGHNESS,
                EN.EN_MINORLOSS,
                EN.EN_INITSTATUS,
            )
        )
        kinds = {index: project.getlinktype(index) for index in self.indices(EN.EN_LINKCOUNT)}
        for n in sorted(kinds, key=lambda n: (kinds[n] >= EN.EN_PUMP, kinds[n] > EN.EN_PUMP)):
            named = (self.links[n], *(self.nodes[end] for end in project.getlinknodes(n)))
            state, diameter_m = _STATUSES[int(status[n])], diameter[n] * units.diameter
            if kinds[n] == EN.EN_PUMP:
                self._pump(n, named, state)
            elif kinds[n] in _VALVES:
                self._valve(n, named, state, diameter_m, loss[n])
            else:
                sizes = (length[n] * units.length, diameter_m, roughness[n] * to_roughness)
                network.add_pipe(*named, *sizes, loss[n], state, kinds[n] == EN.EN_CVPIPE)
            if bends := project.getvertexcount(n):
                network.get_link(named[0]).vertices.extend(
                    tuple(project.getvertex(n, bend + 1)) for bend in range(bends)
                )

    def _pump(self, index: int, named: tuple[str, ...], status: str) -> None:
        value = self.project.getlinkvalue
        curve = self.curve(value(index, EN.EN_PUMP_HCURVE), "HEAD")
        power = as_typed(value(index, EN.EN_PUMP_POWER)) * self.units.power
        speed = value(index, EN.EN_INITSETTING)  # nought for a closed pump
        self.network.add_pump(
            *named,
            *(("HEAD", curve) if curve else ("POWER", power)),
            speed or 1.0,
            self.patterns[int(value(index, EN.EN_LINKPATTERN))],
            status if speed else "CLOSED",
        )

    def _valve(
        self, index: int, named: tuple[str, ...], status: str, diameter_m: float, loss: float
    ) -> None:
        kind, value = self.project.getlinktype(index), self.project.getlinkvalue
        stated, setting = value(index, EN.EN_INITSETTING), None
        if kind == EN.EN_GPV:
            setting = self.curve(stated, "HEADLOSS")
        elif kind == EN.EN_PCV and stated <= 0 and not value(index, EN.EN_LINK_INCONTROL):
            status = "CLOSED" if status == "ACTIVE" else status
        self.network.add_valve(
            *named,
            diameter_m,
            _VALVES[kind],
            loss,
            setting or setting_in_si(self.project, self.units, index, stated),
            status,
        )

    def _leakage_as_emitters(self, source: str) -> None:
        """EPANET 2.3 puts half of a pipe's cracks at each end, where they act as an emitter."""
        project, exponent = self.project, self.network.options.hydraulic.emitter_exponent
        areas_mm2 = link_values(project, EN.EN_LEAK_AREA)
        if link_values(project, EN.EN_LEAK_EXPAN).any() or (areas_mm2.any() and exponent != 0.5):
            warn(
                "{source}: WNTR cannot hold [LEAKAGE] that widens with pressure, nor any beside "
                "emitters whose exponent is not 0.5. That part of the background leakage is left out.",
                source=source,
            )
        if exponent != 0.5 or not areas_mm2.any():
            return
        for index in np.flatnonzero(areas_mm2).tolist():
            pipe = self.network.get_link(self.links[index + 1])
            area_m2 = areas_mm2[index] * 1e-6 * project.getlinkvalue(index + 1, EN.EN_LENGTH) / 100
            whole = _LEAKAGE_DISCHARGE_COEFFICIENT * area_m2 * math.sqrt(2 * GRAVITY)
            ends = [end for end in (pipe.start_node, pipe.end_node) if end.node_type == "Junction"]
            for end in ends:
                end.emitter_coefficient = (end.emitter_coefficient or 0) + whole / len(ends)
        leaky = counted(np.count_nonzero(areas_mm2), "pipe")
        warn(
            "{source}: the background leakage of {leaky} is held as emitters at their ends.",
            source=source,
            leaky=leaky,
        )
