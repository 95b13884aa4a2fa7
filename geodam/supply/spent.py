"""A project as it is once its storage is spent: each tank passes on what reaches it, and no more."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geodam.io.epanet import EN, Project
from geodam.io.epanet_results import link_values
from geodam.supply.wiring import Wiring, add_link, add_node, add_spillway, controls, rule_actions

_RULE_OPENS = 1
_LEAST_M = 1e-6
_TRACE_LPS, _TRACE_M = 0.01, 0.01


@dataclass(frozen=True)
class _Passage:
    """What stands in for a tank with several links, which count from 0 here.

    Each link joins the `outlet` junction by its `direct` link, or else by its `feed` and a valve.
    """

    outlet: int
    direct: np.ndarray
    feed: np.ndarray
    floor_valve: int
    top_valve: int
    lowest_m: float
    highest_m: float


class SpentTanks:
    """Water must rise to a tank's lowest level to pass, and leaves with no more head than its top.

    Valves that always saw to that would rarely settle, so one is put in only where it proves needed.
    """

    def __init__(self, project: Project, tanks: Sequence[str]) -> None:
        self._project, self._passages = project, _spend_storage(project, tanks) if tanks else []
        self.let_all_pass()

    def let_all_pass(self) -> None:
        self._closed = [np.append(p.feed, (p.floor_valve, p.top_valve)) for p in self._passages]
        self._free = set(range(len(self._passages)))

    @property
    def closed_links(self) -> np.ndarray:
        return np.concatenate([np.arange(0), *self._closed])

    def hold_levels(self) -> bool:
        """Put in the valves that the last solve shows to be needed. False if there are none."""
        flows_lps = link_values(self._project, EN.EN_FLOW) if self._free else np.zeros(0)
        low, high = [], []
        for number in sorted(self._free):
            passage = self._passages[number]
            if (flows_lps[passage.direct] > _TRACE_LPS).any():
                level_m = self._project.getnodevalue(passage.outlet + 1, EN.EN_PRESSURE)
                if level_m > passage.highest_m + _TRACE_M:
                    high.append((number, passage.floor_valve))
                elif level_m < passage.lowest_m - _TRACE_M:
                    low.append((number, passage.top_valve))
        for number, other_valve in low + high:
            passage = self._passages[number]
            feeds = np.where(flows_lps[passage.direct] > _TRACE_LPS, passage.direct, passage.feed)
            self._closed[number] = np.append(feeds, other_valve)
            self._free.remove(number)
        return bool(low or high)


def _spend_storage(project: Project, tanks: Sequence[str]) -> list[_Passage]:
    _start_pumps(project)
    wiring = Wiring(project)
    at_tank = {}
    for name in tanks:
        node = project.getnodeindex(name) - 1
        at_tank[name] = [
            (link + 1, side)
            for side, ends in enumerate((wiring.start, wiring.end))
            for link in (ends == node).nonzero()[0].tolist()
        ]
    passages = [_bypass(project, name, ends) for name, ends in at_tank.items()]
    return [passage for passage in passages if passage]


def _bypass(project: Project, tank: str, ends: list[tuple[int, int]]) -> _Passage | None:
    """The tank stays, empty and shut off, for the controls that read its level."""
    floor_m, lowest_m, highest_m, overflows = (
        project.getnodevalue(project.getnodeindex(tank), what)
        for what in (EN.EN_ELEVATION, EN.EN_MINLEVEL, EN.EN_MAXLEVEL, EN.EN_CANOVERFLOW)
    )
    if highest_m - lowest_m > 2 * _LEAST_M:
        project.setnodevalue(project.getnodeindex(tank), EN.EN_TANKLEVEL, lowest_m + _LEAST_M)
    sockets = [add_node(project, EN.EN_JUNCTION, floor_m) for _ in ends]
    for (link, side), socket in zip(ends, sockets, strict=True):
        nodes = project.getlinknodes(link)
        nodes[side] = project.getnodeindex(socket)
        project.setlinknodes(link, *nodes)
        # Closed, it passes nothing, yet ties a network with no reservoir to a fixed head.
        project.setlinkvalue(add_link(project, EN.EN_PIPE, socket, tank), EN.EN_INITSTATUS, 0)
        if overflows:
            add_spillway(project, socket, floor_m + highest_m)
    if len(ends) < 2:
        return None
    inlet, outlet = (add_node(project, EN.EN_JUNCTION, floor_m) for _ in range(2))
    valves = [add_link(project, kind, inlet, outlet) for kind in (EN.EN_PSV, EN.EN_PRV)]
    for valve, level_m in zip(valves, (lowest_m, highest_m), strict=True):
        project.setlinkvalue(valve, EN.EN_INITSETTING, level_m)
    direct, feed = (
        np.array([add_link(project, EN.EN_PIPE, socket, node) - 1 for socket in sockets])
        for node in (outlet, inlet)
    )
    floor_valve, top_valve = (valve - 1 for valve in valves)
    node = project.getnodeindex(outlet) - 1
    return _Passage(node, direct, feed, floor_valve, top_valve, lowest_m, highest_m)


def _start_pumps(project: Project) -> None:
    """Every pump that a tank's level, the clock or a rule may start runs, at its top speed."""

    def is_pump(link: int) -> bool:
        return project.getlinktype(link) == EN.EN_PUMP

    junctions = project.getcount(EN.EN_NODECOUNT) - project.getcount(EN.EN_TANKCOUNT)
    switches = {
        number: (link, setting)
        for number, (_, link, setting, node, _) in controls(project)
        if is_pump(link) and not 0 < node <= junctions
    }
    actions = [action for action in rule_actions(project) if is_pump(action[3][0])]
    speeds: dict[int, float] = defaultdict(float)
    for link, setting in switches.values():
        speeds[link] = max(speeds[link], 1.0 if setting >= EN.EN_SET_OPEN else setting)
    for *_, (link, status, setting) in actions:
        speeds[link] = max(speeds[link], 1.0 if status == _RULE_OPENS else setting)
    for link in filter(is_pump, range(1, project.getcount(EN.EN_LINKCOUNT) + 1)):
        if pattern := int(project.getlinkvalue(link, EN.EN_LINKPATTERN)):
            periods = range(1, project.getpatternlen(pattern) + 1)
            speeds[link] = max(
                speeds[link], *(project.getpatternvalue(pattern, n) for n in periods)
            )
            project.setlinkvalue(link, EN.EN_LINKPATTERN, 0)
    for link, speed in speeds.items():
        if project.getlinkvalue(link, EN.EN_INITSTATUS):
            speeds[link] = speed = speed or project.getlinkvalue(link, EN.EN_INITSETTING)
        project.setlinkvalue(link, EN.EN_INITSTATUS, int(speed > 0))
        project.setlinkvalue(link, EN.EN_INITSETTING, speed)
    for number in reversed(switches):
        project.deletecontrol(number)
    for branch, rule, number, (link, _, _) in actions:
        getattr(project, f"set{branch}action")(rule, number, link, -1, speeds[link])
