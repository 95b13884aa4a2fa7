"""A project as it is once its storage is spent: each tank passes on what reaches it, and no more."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values
from geodam.epanet.solving.long_run import LongRun
from geodam.epanet.solving.switchboard import Switchboard
from geodam.epanet.solving.switching import Level
from geodam.epanet.solving.wiring import OWN, Wiring, add_link, add_node, add_spillway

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

    def __init__(self, project: Project, tanks: list[str], reopened: Callable[[], Project]) -> None:
        self._project, self.long_run = project, LongRun(project, tanks, reopened)
        self._sockets: dict[str, list[int]] = {}
        self._passages: list[_Passage] = []
        self._lowest_m = {
            name: project.getnodevalue(project.getnodeindex(name), EN.EN_MINLEVEL) for name in tanks
        }
        for name, ends in _links_at(project, tanks).items():
            self._sockets[name], passage = _bypass(project, name, ends)
            self._passages += [passage] if passage else []

    def let_all_pass(self, board: Switchboard, failures: np.ndarray) -> None:
        self._closed = [np.append(p.feed, (p.floor_valve, p.top_valve)) for p in self._passages]
        self._free = set(range(len(self._passages)))
        if self.long_run.reads_tanks:
            # A tank that nothing draws on is never spent, and never calls for its pump.
            fills, drains = board.ways(failures, self.closed_links)
            ruined = {name for shutdown, _ in board.shutdowns(failures) for name in shutdown.ruined}
            levels = {
                name: Level.FULL if fills[sockets].any() else Level.INITIAL
                for name, sockets in self._sockets.items()
                if not drains[sockets].any() and name not in ruined
            }
            self._closed.append(self.long_run.closed(levels))

    @property
    def closed_links(self) -> np.ndarray:
        return np.concatenate([np.arange(0), *self._closed])

    def any_is_dry(self) -> bool:
        """Whether, in the last solve, more is drawn from some tank than reaches it."""
        value = self._project.getnodevalue
        return any(
            value(socket + 1, EN.EN_PRESSURE) < self._lowest_m[name] - _TRACE_M
            for name, sockets in self._sockets.items()
            for socket in sockets
        )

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


def _links_at(project: Project, tanks: list[str]) -> dict[str, list[tuple[int, int]]]:
    """Each link's index, and which of its ends is at the tank."""
    if not tanks:
        return {}
    wiring = Wiring(project)
    return {
        name: [
            (link + 1, side)
            for side, ends in enumerate((wiring.start, wiring.end))
            for link in (ends == project.getnodeindex(name) - 1).nonzero()[0].tolist()
            if not project.getlinkid(link + 1).startswith(OWN)
        ]
        for name in tanks
    }


def _bypass(
    project: Project, tank: str, ends: list[tuple[int, int]]
) -> tuple[list[int], _Passage | None]:
    """Gives the junctions at which its links now end, and what joins those.

    The tank stays, empty and shut off, for the rules that read its level.
    """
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
    positions = [project.getnodeindex(socket) - 1 for socket in sockets]
    if len(ends) < 2:
        return positions, None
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
    return positions, _Passage(node, direct, feed, floor_valve, top_valve, lowest_m, highest_m)
