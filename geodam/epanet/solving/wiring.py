"""What an open EPANET project is made of, and how to add to it. Positions count from 0."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values, node_values, rule_action

OWN = "~geodam~"  # begins the name of whatever is added
ACTIVE = 2  # a valve's status while it follows its setting
_CLOSED = 2  # EPANET's inner status. Those below it are closed only while the heads say so.
_WIDE_MM, _SHORT_M = 1000.0, 1.0


class Wiring:
    """The nodes and links as they are when it is made."""

    def __init__(self, project: Project) -> None:
        self.node_count = project.getcount(EN.EN_NODECOUNT)
        self.junction_count = self.node_count - project.getcount(EN.EN_TANKCOUNT)
        links = range(1, project.getcount(EN.EN_LINKCOUNT) + 1)
        self.start, self.end = np.array([project.getlinknodes(link) for link in links]).T - 1
        self.kind = kind = np.array([project.getlinktype(link) for link in links])
        status = link_values(project, EN.EN_INITSTATUS)
        self.steered = link_values(project, EN.EN_LINKPATTERN) > 0
        self.steered[[link - 1 for link in _steered_links(project)]] = True
        taken = node_values(project, EN.EN_BASEDEMAND).clip(0) + node_values(project, EN.EN_EMITTER)
        self.takes_water = taken[: self.junction_count] > 0
        self.always_closed = (status == 0) & ~self.steered
        # EPANET will not close a check valve, and would let a control undo the closing.
        self.obeys = ~self.steered & (kind != EN.EN_CVPIPE) & ~self.always_closed
        regulates = np.isin(kind, (EN.EN_PRV, EN.EN_PSV)) & (status == ACTIVE) & ~self.steered
        self.two_way = ~(regulates | np.isin(kind, (EN.EN_CVPIPE, EN.EN_PUMP)))
        by_setting = (kind == EN.EN_PUMP) | ((status == ACTIVE) & (kind != EN.EN_GPV))
        settings = link_values(project, EN.EN_INITSETTING)
        self.reopening = {
            link: (EN.EN_SETTING, settings[link]) for link in np.flatnonzero(by_setting).tolist()
        }


def controls(project: Project) -> Iterator[tuple[int, list[Any]]]:
    """Each control's number, and its type, link, setting, node and level."""
    for number in range(1, project.getcount(EN.EN_CONTROLCOUNT) + 1):
        yield number, project.getcontrol(number)


def rule_actions(project: Project) -> Iterator[tuple[str, int, int, tuple[int, int, float]]]:
    """Each action's branch, its rule's number and its own, and its link, status and setting."""
    for rule in range(1, project.getcount(EN.EN_RULECOUNT) + 1):
        _, *counts, _ = project.getrule(rule)
        for branch, count in zip(("then", "else"), counts, strict=True):
            for action in range(1, count + 1):
                yield branch, rule, action, rule_action(project, branch, rule, action)


def told_closed(project: Project, links: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Which of these links were closed in the last solve, other than by their heads."""
    closed = link_values(project, EN.EN_PUMP_STATE)[links] == _CLOSED
    regulates = (kinds == EN.EN_PRV) | (kinds == EN.EN_PSV)
    if (closed & regulates).any():  # one that has a setting opens by itself
        closed &= ~regulates | (link_values(project, EN.EN_SETTING)[links] == 0)
    return closed


def _steered_links(project: Project) -> list[int]:
    return [control[1] for _, control in controls(project)] + [
        action[0] for *_, action in rule_actions(project)
    ]


def add_node(project: Project, kind: int, level_m: float) -> str:
    name = f"{OWN}{project.getcount(EN.EN_NODECOUNT)}"
    project.setnodevalue(project.addnode(name, kind), EN.EN_ELEVATION, level_m)
    return name


def add_link(project: Project, kind: int, start: str, end: str) -> int:
    """One that loses no head worth counting. Gives EPANET's index, from 1."""
    link = project.addlink(f"{OWN}{project.getcount(EN.EN_LINKCOUNT)}", kind, start, end)
    project.setlinkvalue(link, EN.EN_DIAMETER, _WIDE_MM)
    project.setlinkvalue(link, EN.EN_LENGTH, _SHORT_M)
    return link


def add_spillway(project: Project, node: str, level_m: float) -> str:
    """Let a junction lose whatever would raise its head beyond a level. Names where that goes."""
    air = add_node(project, EN.EN_RESERVOIR, level_m)
    add_link(project, EN.EN_CVPIPE, node, air)
    return air
