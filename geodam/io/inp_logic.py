"""An input file's controls and rules.

WNTR cannot hold some of them, and rounds or rewords others. So a model keeps them as EPANET
wrote them too, and that text is what EPANET gets back unless the user has changed the controls.
"""

import re
from dataclasses import dataclass
from typing import Any

from wntr.epanet.io import _EpanetRule, _read_control_line
from wntr.epanet.util import FlowUnits

from geodam.io.epanet import EN, Project

_SECTIONS = ("[CONTROLS]", "[RULES]")


@dataclass(frozen=True)
class _Logic:
    """Input-file text in litres per second and metres."""

    everything: str
    not_in_wntr: str
    links: frozenset[str]
    as_read: tuple[str, ...]


def without_logic(text: str) -> str:
    return "".join(part for part in _parts(text) if not part.startswith(_SECTIONS))


def _parts(text: str) -> list[str]:
    return re.split(r"(?m)^(?=\[[A-Z]+\])", text)


def add_logic(network: Any, project: Project) -> None:
    """Give the model the project's controls and rules. It changes the project's units."""
    project.setflowunits(EN.EN_LPS)
    project.setoption(EN.EN_PRESS_UNITS, EN.EN_METERS)
    parts = _parts(project.as_text())
    controls, rules = (
        next(p for p in parts if p.startswith(name))[len(name) :] for name in _SECTIONS
    )
    left = ""
    for number, line in enumerate(filter(str.strip, controls.splitlines()), 1):
        if not _add(network, f"control {number}", line, is_rule=False):
            left += f"[CONTROLS]\n{line}\n"
    for rule in filter(str.strip, re.split(r"(?m)^(?=RULE )", rules)):
        if not _add(network, rule.split()[1], rule, is_rule=True):
            left += f"[RULES]\n{rule}\n"
    steered = project.link_values(EN.EN_LINK_INCONTROL).nonzero()[0] + 1
    links = frozenset(project.getlinkid(link) for link in steered.tolist())
    network._epanet_logic = _Logic(
        f"[CONTROLS]{controls}[RULES]{rules}", left, links, _described(network)
    )


def _add(network: Any, name: str, text: str, *, is_rule: bool) -> bool:
    try:
        if is_rule:
            (rule,) = _EpanetRule.parse_rules_lines(
                list(enumerate(text.splitlines())), FlowUnits.LPS
            )
            control = rule.generate_control(network)
        else:
            control = _read_control_line(text, network, FlowUnits.LPS, name)
        control._reset()  # fails on a condition that WNTR dropped in silence
        str(control)
        network.add_control(name, control)
    except Exception:  # WNTR raises whatever its parsing runs into
        return False
    return True


def _described(network: Any) -> tuple[str, ...]:
    return tuple(str(control) for _, control in network.controls())


def with_logic(text: str, network: Any) -> str:
    """WNTR's text of the model, with the controls and rules as EPANET should get them."""
    logic = getattr(network, "_epanet_logic", None)
    if logic is None:
        return text
    if logic.as_read == _described(network):
        return without_logic(text) + logic.everything
    return text + logic.not_in_wntr


def logic_not_in_wntr(network: Any) -> list[str]:
    """The first line of each control or rule that only EPANET will act on."""
    logic = getattr(network, "_epanet_logic", None)
    return (
        [part.splitlines()[1].strip() for part in _parts(logic.not_in_wntr) if part]
        if logic
        else []
    )


def steered_links(network: Any) -> set[str]:
    """The links whose state a control, a rule or a pattern may change."""
    targets = [
        action.target()[0] for _, control in network.controls() for action in control.actions()
    ]
    logic = getattr(network, "_epanet_logic", None)
    return (
        {target.name for target in targets if hasattr(target, "link_type")}
        | {name for name, pump in network.pumps() if pump.speed_pattern_name}
        | (logic.links if logic and logic.not_in_wntr else set())
    )
