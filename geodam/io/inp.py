"""EPANET input files to and from WNTR models.

WNTR's reader is stricter than EPANET's, and silently misreads some of what it lets through
(pressures in kPa, times in days). So EPANET reads the file and writes it out in its plainest
form, WNTR reads that, and the digits that EPANET's writer rounds off are put back.
"""

import math
import re
import tempfile
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import wntr
from wntr.epanet.util import FlowUnits, HydParam, to_si

from geodam.errors import GeodamError, InputError, counted, listed, warn
from geodam.io.epanet import EN, Project
from geodam.io.inp_logic import add_logic, with_logic, without_logic
from geodam.io.text import read_text
from geodam.io.units import FOOT_M, GRAVITY

Network = Any  # wntr.network.WaterNetworkModel, which has no annotations
METRES_PER_PSI = FOOT_M / 0.4333  # EPANET's own figure

_LEAKAGE_DISCHARGE_COEFFICIENT = 0.6  # fixed in EPANET 2.3
_NOT_IN_WNTR = ("[LEAKAGE]", "[REPORT]", "[LABELS]", "[BACKDROP]")
_OPTIONS_NOT_IN_WNTR = ("BACKFLOW", "HYDRAULICS", "MAP", "TRACE")
_LONGEST_NAME_BYTES = 31
_LEVELS = {
    "Junction": {"elevation": EN.EN_ELEVATION},
    "Reservoir": {"base_head": EN.EN_ELEVATION},
    "Tank": {
        "elevation": EN.EN_ELEVATION,
        "min_level": EN.EN_MINLEVEL,
        "max_level": EN.EN_MAXLEVEL,
        "init_level": EN.EN_TANKLEVEL,
    },
}


def read_network(path: str | Path) -> Network:
    """Read any EPANET input file, in any encoding and units, as a WNTR model.

    Parameters
    ----------
    path
        The .inp file.

    Returns
    -------
    wntr.network.WaterNetworkModel
        In SI units, like every WNTR model. A node without coordinates has NaN for them.

    Raises
    ------
    InputError
        With the section and line, if EPANET itself cannot open the file.
    """
    with closing(Project(_with_plain_names(read_text(path), path), str(path))) as project:
        _make_plain(project, path)
        text = "\n".join(_lines_for_wntr(without_logic(project.as_text())))
        with tempfile.TemporaryDirectory() as folder, quiet_wntr():
            file = Path(folder) / "network.inp"
            file.write_text(text, encoding="utf-8")
            try:
                network = wntr.network.WaterNetworkModel(str(file))
            except Exception as error:  # WNTR raises whatever its parsing runs into
                reason = error.__cause__ or error
                raise InputError(f"{path} has something WNTR cannot hold: {reason}") from error
        _restore_nodes(network, project)
        _restore_links(network, project)
        _restore_patterns(network, project)
        _leakage_as_emitters(network, project, path)
        network.options.time.start_clocktime = project.gettimeparam(
            EN.EN_STARTTIME
        )  # WNTR reads noon as 0
        add_logic(network, project)
    network.name = str(path)
    return network


def as_network(network: Network | str | Path) -> Network:
    return read_network(network) if isinstance(network, str | Path) else network


def network_text(network: Network) -> str:
    """The model as an input file in litres per second and metres."""
    options = network.options.hydraulic
    own = options.inpfile_units, options.inpfile_pressure_units, network.name
    options.inpfile_units, options.inpfile_pressure_units, network.name = "LPS", None, None
    try:
        with tempfile.TemporaryDirectory() as folder, quiet_wntr():
            file = Path(folder) / "network.inp"
            wntr.epanet.InpFile().write(str(file), network, units="LPS")
            lines = file.read_text(encoding="utf-8").splitlines()
    finally:
        options.inpfile_units, options.inpfile_pressure_units, network.name = own
    minutes, seconds = divmod(int(network.options.time.start_clocktime), 60)
    clock = f"START CLOCKTIME {minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    kept = (
        clock if line.startswith("START CLOCKTIME") else line
        for line in lines
        if line.split()[1:] != ["nan", "nan"] and line != "[END]"
    )
    return with_logic("\n".join(kept) + "\n", network) + "\n[END]\n"


def constant_pattern(network: Network) -> str:
    """For a demand that must not take the default pattern."""
    name = "geodam-constant"
    if name not in network.pattern_name_list:
        network.add_pattern(name, [1.0])
    return name


@contextmanager
def quiet_wntr() -> Iterator[None]:
    """WNTR warns of its own bookkeeping: unused curves, and being told the head-loss formula."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="wntr")
        yield


def _with_plain_names(text: str, path: str | Path) -> str:
    """Names in quotes may hold spaces, which WNTR's may not. And EPANET counts a name's bytes,
    of which an accent that took one in the file takes two here."""
    changed: dict[str, str] = {}

    def plain(found: re.Match[str]) -> str:
        original = found[0].strip('"')
        name = original.replace(" ", "_")
        if len(name) <= _LONGEST_NAME_BYTES < len(name.encode()):
            name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        if name != original:
            changed[original] = name
        return name

    lines, is_prose = text.split("\n"), False
    for number, line in enumerate(lines):
        if line.lstrip().startswith("["):
            is_prose = line.lstrip()[:5].upper() in ("[TITL", "[LABE", "[BACK")
        elif not is_prose and ('"' in line or not line.isascii()):
            data, mark, comment = line.partition(";")
            lines[number] = re.sub(r'"[^"]+"|\S+', plain, data) + mark + comment
    if changed:
        warn(f"{path}: renamed {listed(f'{old} → {new}' for old, new in changed.items())}.")
    return "\n".join(lines)


def _make_plain(project: Project, path: str | Path) -> None:
    """Turn what only EPANET understands into what WNTR does too."""
    if project.getflowunits() == EN.EN_CMS:
        project.setflowunits(EN.EN_LPS)
    project.settimeparam(EN.EN_STATISTIC, 0)  # a matter of reporting, which WNTR spells otherwise
    metric = project.getflowunits() >= EN.EN_LPS
    project.setoption(EN.EN_PRESS_UNITS, EN.EN_METERS if metric else EN.EN_PSI)
    for control in range(project.getcount(EN.EN_CONTROLCOUNT), 0, -1):
        if not project.getcontrolenabled(control):
            project.deletecontrol(control)
    for rule in range(project.getcount(EN.EN_RULECOUNT), 0, -1):
        if not project.getruleenabled(rule):
            project.deleterule(rule)
    for link in range(1, project.getcount(EN.EN_LINKCOUNT) + 1):
        if project.getlinktype(link) == EN.EN_PCV:
            _positional_as_throttle(project, link, path)


def _positional_as_throttle(project: Project, link: int, path: str | Path) -> None:
    """WNTR has no positional valve. A throttle valve with the same loss stands in for it."""
    if project.getlinkvalue(link, EN.EN_LINK_INCONTROL):
        raise InputError(
            f"{path}: valve {project.getlinkid(link)} is a PCV moved by controls, which WNTR "
            "cannot hold. Make it a TCV, with loss coefficients for its settings."
        )
    status = project.getlinkvalue(link, EN.EN_INITSTATUS)
    open_share = min(project.getlinkvalue(link, EN.EN_INITSETTING), 100)
    if curve := int(project.getlinkvalue(link, EN.EN_PCV_CURVE)):
        points = [project.getcurvevalue(curve, n + 1) for n in range(project.getcurvelen(curve))]
        opening, capacity = np.array([(0, 0), *points, (100, 100)]).T
        open_share = np.interp(open_share, opening, capacity)
    loss = project.getlinkvalue(link, EN.EN_MINORLOSS) / max(open_share / 100, 1e-6) ** 2
    project.setlinkvalue(link, EN.EN_VALVE_TYPE, EN.EN_TCV)
    project.setlinkvalue(link, EN.EN_INITSETTING, loss)
    if status < 2 or open_share <= 0:  # fixed open or closed, whatever its setting
        project.setlinkvalue(link, EN.EN_INITSTATUS, int(status == 1))


def _lines_for_wntr(text: str) -> Iterator[str]:
    section = ""
    for line in text.splitlines():
        words = line.split(";")[0].split()
        if words and words[0].startswith("[") and words[0].endswith("]"):
            section = words[0]
        if section in _NOT_IN_WNTR or not words:
            continue
        if section == "[OPTIONS]" and words[0] in _OPTIONS_NOT_IN_WNTR:
            continue
        if section == "[OPTIONS]" and words[0] == "QUALITY" and len(words) > 2:
            known = words[1] == "TRACE" or re.search("mg|ug", words[2], re.IGNORECASE)
            line = line if known else f"QUALITY {words[1]}"
        yield line
    yield "[END]"


def _units(project: Project) -> FlowUnits:
    return FlowUnits(project.getflowunits())


def _restore_nodes(network: Network, project: Project) -> None:
    units, options = _units(project), network.options.hydraulic
    # WNTR converts emitters from psi as if their exponent were always one half.
    per_metre = METRES_PER_PSI**-options.emitter_exponent if units.is_traditional else 1.0
    # Where EPANET applies no pattern, WNTR would apply the one named 1.
    lacks_default = "1" in network.pattern_name_list and not project.getoption(EN.EN_DEMANDPATTERN)
    no_pattern = constant_pattern(network) if lacks_default else None
    for index in range(1, project.getcount(EN.EN_NODECOUNT) + 1):
        node = network.get_node(project.getnodeid(index))
        try:
            node.coordinates = tuple(project.getcoord(index))
        except GeodamError:
            node.coordinates = (math.nan, math.nan)
        for attribute, what in _LEVELS[node.node_type].items():
            setattr(
                node, attribute, to_si(units, project.getnodevalue(index, what), HydParam.Length)
            )
        if node.node_type == "Reservoir" and (
            level := project.getnodevalue(index, EN.EN_TANKLEVEL)
        ):
            warn(
                f"Tank {node.name} has no diameter, so to EPANET it is a reservoir that never "
                "drains."
            )
            node.base_head += to_si(units, level, HydParam.Length)
        if node.node_type != "Junction":
            continue
        node.demand_timeseries_list.clear()
        for demand in range(1, project.getnumdemands(index) + 1):
            pattern = project.getdemandpattern(index, demand) or project.getoption(
                EN.EN_DEMANDPATTERN
            )
            node.add_demand(
                project.getbasedemand(index, demand) * units.factor,
                project.getpatternid(int(pattern)) if pattern else no_pattern,
                project.getdemandname(index, demand) or None,
            )
        emitter = project.getnodevalue(index, EN.EN_EMITTER) * units.factor * per_metre
        node.emitter_coefficient = emitter or None
    options.inpfile_units, options.inpfile_pressure_units = "LPS", None
    network._inpfile = None  # it would write the model back in the file's units


def _restore_links(network: Network, project: Project) -> None:
    units = _units(project)
    darcy = network.options.hydraulic.headloss == "D-W"
    for index in range(1, project.getcount(EN.EN_LINKCOUNT) + 1):
        link = network.get_link(project.getlinkid(index))
        link.vertices = [
            tuple(project.getvertex(index, n + 1)) for n in range(project.getvertexcount(index))
        ]
        if link.link_type == "Pump" and link.base_speed == 0:  # how EPANET writes a closed pump
            link.base_speed, link.initial_status = 1.0, wntr.network.LinkStatus.Closed
        if link.link_type == "Pipe":
            length = project.getlinkvalue(index, EN.EN_LENGTH)
            roughness = project.getlinkvalue(index, EN.EN_ROUGHNESS)
            link.length = to_si(units, length, HydParam.Length)
            link.roughness = to_si(units, roughness, HydParam.RoughnessCoeff, darcy_weisbach=darcy)


def _restore_patterns(network: Network, project: Project) -> None:
    for index in range(1, project.getcount(EN.EN_PATCOUNT) + 1):
        network.get_pattern(project.getpatternid(index)).multipliers = [
            project.getpatternvalue(index, n + 1) for n in range(project.getpatternlen(index))
        ]


def _leakage_as_emitters(network: Network, project: Project, path: str | Path) -> None:
    """EPANET 2.3 puts half of a pipe's cracks at each end, where they act as an emitter."""
    areas_mm2 = project.link_values(EN.EN_LEAK_AREA)
    if project.link_values(EN.EN_LEAK_EXPAN).any() or (
        areas_mm2.any() and network.options.hydraulic.emitter_exponent != 0.5
    ):
        warn(
            f"{path}: WNTR cannot hold [LEAKAGE] that widens with pressure, nor any beside "
            "emitters whose exponent is not 0.5. That part of the background leakage is left out."
        )
    if network.options.hydraulic.emitter_exponent != 0.5 or not areas_mm2.any():
        return
    for index in np.flatnonzero(areas_mm2).tolist():
        pipe = network.get_link(project.getlinkid(index + 1))
        area_m2 = areas_mm2[index] * 1e-6 * project.getlinkvalue(index + 1, EN.EN_LENGTH) / 100
        ends = [end for end in (pipe.start_node, pipe.end_node) if end.node_type == "Junction"]
        for end in ends:
            share = _LEAKAGE_DISCHARGE_COEFFICIENT * area_m2 * math.sqrt(2 * GRAVITY) / len(ends)
            end.emitter_coefficient = (end.emitter_coefficient or 0) + share
    leaky = counted(np.count_nonzero(areas_mm2), "pipe")
    warn(f"{path}: the background leakage of {leaky} is held as emitters at their ends.")
