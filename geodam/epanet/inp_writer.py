"""A WNTR model as an input file in litres per second and metres.

WNTR's own writer rounds curves, patterns, times and limits, so it is left the sections that move
no water.
"""

import io
import math
from collections.abc import Iterable, Iterator
from typing import Any

from wntr.epanet import InpFile
from wntr.epanet.util import FlowUnits
from wntr.network import LinkStatus
from wntr.network.options import HydraulicOptions

from geodam.epanet.inp_lines import inp_word
from geodam.epanet.inp_logic import logic_statements
from geodam.epanet.inp_model import LEAST_PRESSURE_RANGE, PLAIN_OPTIONS, Network
from geodam.epanet.inp_quality import mass_unit
from geodam.io.units import FOOT_M

_LEFT_TO_WNTR = (
    "energy",
    "quality",
    "sources",
    "reactions",
    "mixing",
    "report",
    "labels",
    "backdrop",
)
_CURVE_LABELS = {"HEAD": "PUMP"}  # by which EPANET's own window knows a curve's kind
_FLOW_CURVES = ("HEAD", "HEADLOSS", "EFFICIENCY")
_FACTORS_A_LINE = 6
_LONGEST_TEXT = 200
_TIMES = {
    "DURATION": "duration",
    "HYDRAULIC TIMESTEP": "hydraulic_timestep",
    "QUALITY TIMESTEP": "quality_timestep",
    "PATTERN TIMESTEP": "pattern_timestep",
    "PATTERN START": "pattern_start",
    "REPORT TIMESTEP": "report_timestep",
    "REPORT START": "report_start",
    "RULE TIMESTEP": "rule_timestep",
    "START CLOCKTIME": "start_clocktime",
}


def network_text(network: Network) -> str:
    """The model as an input file in litres per second and metres."""
    logic = [text for text, _ in logic_statements(network)]
    sections: dict[str, Iterable[str]] = {
        "[TITLE]": (_prose(line).lstrip('["') for line in getattr(network, "title", ())),
        "[JUNCTIONS]\n;ID Elevation Demand Pattern": _junctions(network),
        "[RESERVOIRS]\n;ID Head Pattern": (
            _row(name, node.base_head, _pattern(node.head_timeseries))
            for name, node in network.reservoirs()
        ),
        "[TANKS]\n;ID Elevation Level Lowest Highest Diameter MinVolume Curve Overflow": (
            _tank(tank) for _, tank in network.tanks()
        ),
        "[PIPES]\n;ID From To Length Diameter Roughness MinorLoss Status": _pipes(network),
        "[PUMPS]\n;ID From To Properties": (_pump(pump) for _, pump in network.pumps()),
        "[VALVES]\n;ID From To Diameter Type Setting MinorLoss": (
            _valve(valve) for _, valve in network.valves()
        ),
        "[TAGS]": _tags(network),
        "[DEMANDS]": _demands(network),
        "[STATUS]": _statuses(network),
        "[PATTERNS]": _patterns(network),
        "[CURVES]": _curves(network),
        "[CONTROLS]": (text for text in logic if not text.startswith("RULE")),
        "[RULES]": (f"{text}\n" for text in logic if text.startswith("RULE")),
        "[EMITTERS]": (
            _row(name, 1000 * node.emitter_coefficient)
            for name, node in network.junctions()
            if node.emitter_coefficient
        ),
        "[TIMES]": time_rows(network),
        "[OPTIONS]": _options(network),
        "[COORDINATES]": _places((name, node.coordinates) for name, node in network.nodes()),
        "[VERTICES]": _places((name, xy) for name, link in network.links() for xy in link.vertices),
    }
    text = "".join("\n".join([heading, *rows, "\n"]) for heading, rows in sections.items())
    return text + _written_by_wntr(network) + "[END]\n"


def _written_by_wntr(network: Network) -> str:
    writer, file = InpFile(), io.BytesIO()
    writer.flow_units, writer.mass_units = FlowUnits.LPS, mass_unit(network)
    for section in _LEFT_TO_WNTR:
        getattr(writer, f"_write_{section}")(file, network)
    return file.getvalue().decode()


def _row(*cells: Any) -> str:
    return " ".join(c if isinstance(c, str) else f"{c:.15g}" for c in cells).rstrip()


def _prose(text: str) -> str:
    return " ".join(str(text).split())[:_LONGEST_TEXT]


def _pattern(series: Any) -> str:
    pattern = series.pattern
    return "" if pattern is None else str(pattern.name)


def _has_own_lines(demands: Any) -> bool:
    return len(demands) > 1 or (len(demands) == 1 and bool(demands[0].category))


def _junctions(network: Network) -> Iterator[str]:
    for name, junction in network.junctions():
        demands = junction.demand_timeseries_list
        base_lps, pattern = (
            (1000 * demands[0].base_value, _pattern(demands[0])) if demands else (0, "")
        )
        yield f"{name} {junction.elevation:.15g} {base_lps:.15g} {pattern}"


def _demands(network: Network) -> Iterator[str]:
    for name, junction in network.junctions():
        if _has_own_lines(junction.demand_timeseries_list):
            for demand in junction.demand_timeseries_list:
                category = f";{_prose(demand.category)}" if demand.category else ""
                yield _row(name, 1000 * demand.base_value, _pattern(demand), category)


def _tank(tank: Any) -> str:
    sizes = (tank.init_level, tank.min_level, tank.max_level, tank.diameter, tank.min_vol)
    curve = tank.vol_curve_name or ""
    return _row(
        tank.name, tank.elevation, *sizes, *((curve or "*", "YES") if tank.overflow else (curve,))
    )


def _ends(link: Any) -> str:
    return f"{link.name} {link.start_node_name} {link.end_node_name}"


def _pipes(network: Network) -> Iterator[str]:
    to_roughness = 1000 if network.options.hydraulic.headloss == "D-W" else 1
    for _, pipe in network.pipes():
        status = "Closed" if pipe.initial_status == LinkStatus.Closed else "Open"
        yield (
            f"{_ends(pipe)} {pipe.length:.15g} {1000 * pipe.diameter:.15g} "
            f"{to_roughness * pipe.roughness:.15g} {pipe.minor_loss:.15g} "
            + ("CV" if pipe.check_valve else status)
        )


def _pump(pump: Any) -> str:
    by_power, pattern = pump.pump_type == "POWER", _pattern(pump.speed_timeseries)
    return _row(
        _ends(pump),
        *(("POWER", pump.power / 1000) if by_power else ("HEAD", pump.pump_curve_name)),
        *(("SPEED", pump.base_speed) if pump.base_speed != 1 else ()),
        *(("PATTERN", pattern) if pattern else ()),
    )


def _valve(valve: Any) -> str:
    kind = valve.valve_type
    setting = (
        valve.headloss_curve_name
        if kind == "GPV"
        else valve.initial_setting * (1000 if kind == "FCV" else 1)
    )
    return _row(_ends(valve), 1000 * valve.diameter, kind, setting, valve.minor_loss)


def _statuses(network: Network) -> Iterator[str]:
    for name, pump in network.pumps():
        if pump.initial_status == LinkStatus.Closed:
            yield f"{name} Closed"
        elif pump.initial_setting not in (None, 1):
            yield _row(name, pump.initial_setting)
    for name, valve in network.valves():
        if valve.initial_status != LinkStatus.Active:
            yield f"{name} {'Closed' if valve.initial_status == LinkStatus.Closed else 'Open'}"


def _tags(network: Network) -> Iterator[str]:
    for kind, elements in (("NODE", network.nodes()), ("LINK", network.links())):
        for name, element in elements:
            if element.tag:
                yield f"{kind} {name} {inp_word(str(element.tag), _LONGEST_TEXT)}"


def _patterns(network: Network) -> Iterator[str]:
    for name, pattern in network.patterns():
        factors = pattern.multipliers.tolist() or [1]
        for start in range(0, len(factors), _FACTORS_A_LINE):
            yield _row(name, *factors[start : start + _FACTORS_A_LINE])


def _curves(network: Network) -> Iterator[str]:
    for name, curve in network.curves():
        if kind := curve.curve_type:
            yield f";{_CURVE_LABELS.get(kind, kind)}: {name}"
        for x, y in curve.points:
            yield _row(name, x * (1000 if kind in _FLOW_CURVES else 1), y)


def _places(points: Iterable[tuple[str, Any]]) -> Iterator[str]:
    return (f"{name} {x:.15g} {y:.15g}" for name, (x, y) in points if math.isfinite(x + y))


def time_rows(network: Network) -> Iterator[str]:
    times = network.options.time
    for keyword, attribute in _TIMES.items():
        time_s = getattr(times, attribute)
        time_s = times.hydraulic_timestep if isinstance(time_s, str) else round(time_s)  # "ALL"
        hours, half = time_s // 3600, ""
        if attribute == "start_clocktime":  # WNTR reads a bare 12:00 as midnight
            hours, half = hours % 12 or 12, "PM" if hours % 24 >= 12 else "AM"
        yield _row(keyword, f"{hours}:{time_s // 60 % 60:02d}:{time_s % 60:02d}", half)


def _options(network: Network) -> Iterator[str]:
    options, quality = network.options.hydraulic, network.options.quality
    yield from ("UNITS LPS", f"HEADLOSS {options.headloss}")
    if options.pattern is not None:
        yield f"PATTERN {options.pattern}"
    elif "1" in network.pattern_name_list:  # which EPANET would take
        yield "PATTERN geodam-none"
    yield from hydraulic_option_rows(network)
    what = {
        "CHEMICAL": f"{quality.chemical_name} {quality.inpfile_units}",
        "TRACE": f"TRACE {quality.trace_node}",
    }
    yield f"QUALITY {what.get(quality.parameter.upper(), quality.parameter)}"
    yield _row("DIFFUSIVITY", quality.diffusivity)
    yield _row("TOLERANCE", quality.tolerance)


def hydraulic_option_rows(network: Network) -> Iterator[str]:
    """All but the units, the head-loss formula and the default pattern."""
    options = network.options.hydraulic
    for name in PLAIN_OPTIONS:
        yield _row(name.upper().replace("_", " "), getattr(options, name))
    extra_trials = options.unbalanced_value
    yield _row("UNBALANCED", options.unbalanced, "" if extra_trials is None else extra_trials)
    units = FlowUnits[options.inpfile_units.upper()]  # WNTR leaves these two in the file's units
    if options.headerror:
        yield _row("HEADERROR", options.headerror * (FOOT_M if units.is_traditional else 1))
    if options.flowchange:
        yield _row("FLOWCHANGE", options.flowchange * units.factor * 1000)
    if getattr(network, "_no_emitter_backflow", False):
        yield "BACKFLOW ALLOWED NO"
    if options.demand_model == "PDA":
        yield "DEMAND MODEL PDA"
    if options.minimum_pressure:
        yield _row("MINIMUM PRESSURE", options.minimum_pressure)
    # EPANET refuses a narrower range, and takes the narrowest if it is told none.
    if options.required_pressure - options.minimum_pressure > LEAST_PRESSURE_RANGE + 1e-9:
        yield _row("REQUIRED PRESSURE", options.required_pressure)
    if options.pressure_exponent != HydraulicOptions().pressure_exponent:
        yield _row("PRESSURE EXPONENT", options.pressure_exponent)
