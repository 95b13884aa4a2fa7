"""Controls and rules, from an EPANET project to WNTR and from WNTR to text.

WNTR cannot act on some of them. Those are kept beside the model's own, in the same form, and go
back to EPANET in their place.
"""

from dataclasses import dataclass, field
from typing import Any

from wntr.network import LinkStatus
from wntr.network.controls import (
    AndCondition,
    Control,
    ControlAction,
    OrCondition,
    Rule,
    SimTimeCondition,
    TimeOfDayCondition,
    ValueCondition,
)

from geodam.epanet.inp_lines import InpLines, inp_word
from geodam.epanet.inp_model import ModelReader, Network
from geodam.epanet.inp_units import as_typed, setting_in_si
from geodam.epanet.project import EN
from geodam.errors import listed, warn

# These three are in the order of the toolkit's codes.
_VARIABLES = (
    *("demand", "head", "head", "level", "pressure", "flow", "status", "setting", "power"),
    *("time", "clocktime", "filltime", "draintime"),
)
_RELATIONS = ("=", "<>", "<=", ">=", "<", ">")
_STATUSES = (None, LinkStatus.Open, LinkStatus.Closed, LinkStatus.Active)
_OR, _NODE, _LINK = 3, 6, 7
_UNSET = 1e10  # with its sign, a control's open or closed

_REVERSED = {"<=": ">=", ">=": "<=", "<": ">", ">": "<"}
_IN_WNTR = {
    "Junction": ("demand", "head", "pressure"),
    "Tank": ("demand", "head", "pressure", "level"),
    "Reservoir": ("demand", "head"),
    **dict.fromkeys(("Pipe", "Pump", "Valve"), ("flow", "status", "setting")),
}
_FROM_SI = {"demand": 1000, "flow": 1000, "filltime": 1 / 3600, "draintime": 1 / 3600}
_TIMED = (SimTimeCondition, TimeOfDayCondition)


@dataclass
class _Logic:
    """The names of a file's controls and rules in their order, and those that WNTR lacks."""

    order: dict[str, int] = field(default_factory=dict)
    not_in_wntr: dict[str, Any] = field(default_factory=dict)


class _EpanetCondition(ValueCondition):
    """One that only EPANET can test. With no element, it is on the whole system."""

    def __new__(cls, *_: Any) -> "_EpanetCondition":
        return object.__new__(cls)


def _kind(element: Any) -> str:
    return str(getattr(element, "node_type", None) or getattr(element, "link_type", "System"))


def add_logic(reader: ModelReader, lines: InpLines) -> None:
    project, network = reader.project, reader.network
    logic = network._epanet_logic = _Logic()
    stated = (words for _, words in lines.rows("[CONTROLS]"))
    enabled = [(n, words) for n, words in enumerate(stated, 1) if project.getcontrolenabled(n)]
    controls = [
        _control(reader, index, words, f"control {number}")
        for number, (index, words) in enumerate(enabled, 1)
    ]
    rules = [
        _rule(reader, index, values)
        for index, values in enumerate(lines.then_values(), 1)
        if project.getruleenabled(index)
    ]
    for position, control in enumerate(controls + rules):
        name = f"{control.name} {position}" if control.name in logic.order else control.name
        logic.order[name] = position
        if any(isinstance(part, _EpanetCondition) for part in _parts(control.condition)):
            logic.not_in_wntr[name] = control
        else:
            network.add_control(name, control)


def _control(reader: ModelReader, index: int, words: list[str], name: str) -> Any:
    network, units = reader.network, reader.units
    kind, target, setting, source, level = reader.project.getcontrol(index)
    link = network.get_link(reader.links[target])
    if getattr(link, "valve_type", "") == "GPV":  # the toolkit gives its curve either way
        setting = _UNSET if words[2].upper().startswith("OPEN") else -_UNSET
    is_pump = link.link_type == "Pump"
    if abs(setting) == _UNSET or link.link_type == "Pipe" or (is_pump and setting in (0, 1)):
        action = ControlAction(link, "status", int(setting > 0))
    else:
        value = setting_in_si(reader.project, units, target, setting)
        action = ControlAction(link, "base_speed" if is_pump else "setting", value)
    if kind in (EN.EN_TIMER, EN.EN_TIMEOFDAY):
        return Control(_TIMED[kind == EN.EN_TIMEOFDAY](network, "=", level), action, name=name)
    node = network.get_node(reader.nodes[source])
    is_junction = node.node_type == "Junction"
    level_m = round(level, 10) * (units.pressure if is_junction else units.length)
    relation = "<" if kind == EN.EN_LOWLEVEL else ">"
    condition = _compare(node, "pressure" if is_junction else "level", relation, level_m)
    return Control(condition, action, name=name)


def _rule(reader: ModelReader, index: int, then_values: list[str]) -> Any:
    project = reader.project
    premises, _, elses, priority = project.getrule(index)
    groups: list[Any] = []  # OR binds closer than AND
    for number in range(1, premises + 1):
        joint, *premise = project.getpremise(index, number)
        condition = _premise(reader, *premise)
        groups.append(OrCondition(groups.pop(), condition) if joint == _OR else condition)
    condition = groups[0]
    for group in groups[1:]:
        condition = AndCondition(condition, group)
    thens = []
    for number, value in enumerate(then_values, 1):
        link, status, _ = project.getthenaction(index, number)
        thens.append(_action(reader, link, status, value))
    return Rule(
        condition,
        thens,
        [_action(reader, *project.getelseaction(index, n + 1)) for n in range(elses)],
        int(priority) if priority.is_integer() else priority,
        project.getruleID(index),
    )


def _premise(
    reader: ModelReader, about: int, index: int, what: int, sign: int, status: int, value: float
) -> Any:
    network, units = reader.network, reader.units
    variable, relation = _VARIABLES[what], _RELATIONS[sign]
    if variable in ("time", "clocktime"):
        return _TIMED[variable == "clocktime"](network, relation, int(value))
    element = network.get_node(reader.nodes[index]) if about == _NODE else None
    if about == _LINK:
        element = network.get_link(reader.links[index])
        if status:
            return _compare(element, "status", relation, _STATUSES[status])
    if variable == "setting":
        value = setting_in_si(reader.project, units, index, value)
        if reader.project.getlinktype(index) == EN.EN_PCV:  # more open is less loss
            relation = _REVERSED.get(relation, relation)
    factors = {"demand": units.flow, "flow": units.flow, "pressure": units.pressure}
    value *= (factors | {"head": units.length, "level": units.length}).get(variable, 1)
    if variable == "level" and _kind(element) == "Junction":
        variable = "pressure"
    return _compare(element, variable, relation, value)


def _compare(element: Any, variable: str, relation: str, value: Any) -> Any:
    is_exact_level = _kind(element) == "Tank" and variable != "demand" and relation not in _REVERSED
    is_held = variable in _IN_WNTR.get(_kind(element), ()) and not is_exact_level
    return (ValueCondition if is_held else _EpanetCondition)(element, variable, relation, value)


def _action(reader: ModelReader, index: int, status: int, setting: float | str) -> Any:
    link = reader.network.get_link(reader.links[index])
    if status > 0:
        return ControlAction(link, "status", int(_STATUSES[status] or 0))
    value = setting_in_si(reader.project, reader.units, index, float(setting))
    return ControlAction(link, "setting", value)


def _clauses(condition: Any) -> list[list[Any]]:
    """The condition as EPANET has it: all of several lists, each met by any of its members."""
    if not isinstance(condition, AndCondition | OrCondition):
        return [[condition]]
    first, second = _clauses(condition._condition_1), _clauses(condition._condition_2)
    if isinstance(condition, AndCondition):
        return first + second
    return [one + other for one in first for other in second]


def _parts(condition: Any) -> list[Any]:
    return [part for clause in _clauses(condition) for part in clause]


def _all_controls(network: Network) -> dict[str, Any]:
    logic = getattr(network, "_epanet_logic", _Logic())
    controls = dict(network.controls()) | logic.not_in_wntr
    last = len(logic.order)
    return {
        name: controls[name] for name in sorted(controls, key=lambda n: logic.order.get(n, last))
    }


def logic_statements(network: Network) -> list[tuple[str, list[Any]]]:
    """Each control or rule as text in L/s and metres, with the nodes and links that it names."""
    statements, foreign = [], []
    for name, control in _all_controls(network).items():
        targets = [action.target()[0] for action in control.actions()]
        if not any(hasattr(target, "link_type") for target in targets):
            continue  # the start or end of one of WNTR's leaks
        if text := _statement(name, control):
            tested = (getattr(part, "_source_obj", None) for part in _parts(control.condition))
            statements.append((text, [*targets, *filter(None, tested)]))
        else:
            foreign.append(name)
    if foreign:
        warn(
            "EPANET cannot act on these of WNTR's controls, which are left out: {foreign}.",
            foreign=listed(foreign),
        )
    return statements


def _statement(name: str, control: Any) -> str | None:
    condition, thens, elses = control.condition, control._then_actions, control._else_actions
    settable = ("status", "setting", "base_speed")
    if not all(action.target()[1] in settable for action in control.actions()) or not all(
        isinstance(part, _TIMED)
        or (isinstance(part, ValueCondition) and part._source_attr in _VARIABLES)
        for part in _parts(condition)
    ):
        return None
    if isinstance(control, Control) and (trigger := _trigger(condition)):
        link, variable = thens[0].target()
        value = thens[0]._value
        if variable == "status" and value == LinkStatus.Active:  # EPANET says so by a setting
            is_set = link.link_type == "Valve" and link.valve_type != "GPV"
            variable, value = ("setting", link.initial_setting) if is_set else ("status", 1)
        return f"LINK {link.name} {_value(link, variable, value)} {trigger}"
    rows = [f"RULE {inp_word(control.name or name)}"]
    for number, clause in enumerate(_clauses(condition)):
        joints = ["AND" if number else "IF", *["OR"] * (len(clause) - 1)]
        rows += [
            f"{joint} {_premise_text(part)}" for joint, part in zip(joints, clause, strict=True)
        ]
    for word, actions in (("THEN", thens), ("ELSE", elses)):
        for number, action in enumerate(actions):
            link, variable = action.target()
            what = "STATUS" if variable == "status" else "SETTING"
            rows.append(
                f"{'AND' if number else word} {_kind(link).upper()} {link.name} {what} IS "
                + _value(link, variable, action._value)
            )
    return "\n".join(rows + [f"PRIORITY {float(control.priority):.15g}"] * bool(control.priority))


def _trigger(condition: Any) -> str | None:
    """The end of a simple control's line, if the condition fits one."""
    if isinstance(condition, _TIMED):
        return f"AT {_clock_name(condition)} {_hours(condition._threshold)}"
    node, variable = getattr(condition, "_source_obj", None), getattr(condition, "_source_attr", "")
    if not hasattr(node, "node_type") or variable not in ("level", "pressure", "head"):
        return None
    level_m = condition._threshold
    if variable == "head":
        level_m -= getattr(node, "elevation", getattr(node, "base_head", 0))
    side = "BELOW" if condition._relation.symbol in ("<", "<=") else "ABOVE"
    return f"IF NODE {condition._source_obj.name} {side} {level_m:.15g}"


def _premise_text(condition: Any) -> str:
    relation = condition._relation.symbol
    if isinstance(condition, _TIMED):
        return f"SYSTEM {_clock_name(condition)} {relation} {_hours(condition._threshold)}"
    element, variable = condition._source_obj, condition._source_attr
    subject = "SYSTEM" if element is None else f"{_kind(element).upper()} {element.name}"
    value = _value(element, variable, condition._threshold)
    return f"{subject} {variable.upper()} {relation} {value}"


def _clock_name(condition: Any) -> str:
    return "CLOCKTIME" if isinstance(condition, TimeOfDayCondition) else "TIME"


def _value(element: Any, variable: str, value: float) -> str:
    if variable == "status" and value in (0, 1, 2):
        return ("CLOSED", "OPEN", "ACTIVE")[int(value)]
    is_flow = variable == "setting" and getattr(element, "valve_type", "") == "FCV"
    return f"{as_typed(value * _FROM_SI.get('flow' if is_flow else variable, 1)):.15g}"


def _hours(time_s: float) -> str:
    """EPANET turns a control's time into hours and back, and drops what is short of a second."""
    whole_s = round(time_s)
    hours, minutes, seconds = whole_s // 3600, whole_s // 60 % 60, whole_s % 60
    if int(3600 * (hours + minutes / 60 + seconds / 3600)) == whole_s:
        return f"{hours}:{minutes:02d}:{seconds:02d}"
    return f"{(whole_s + 0.25) / 3600:.5f}"


def logic_not_in_wntr(network: Network) -> list[str]:
    """The first line of each control or rule that only EPANET will act on."""
    controls = getattr(network, "_epanet_logic", _Logic()).not_in_wntr
    return [(_statement(*named) or "").split("\n")[0] for named in controls.items()]
