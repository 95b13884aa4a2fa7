"""Switch a layout's failures on and off, and take out of the network whatever no water reaches.

Left open, a dry district floats with no fixed head: the matrix turns singular, and its valves and
pumps never settle.
"""

from functools import cached_property

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values, node_values
from geodam.epanet.solving.damage import Damager, Layout
from geodam.epanet.solving.shutdowns import Shutdown
from geodam.epanet.solving.topology import Topology
from geodam.epanet.solving.wells import Wells
from geodam.epanet.solving.wiring import Wiring, told_closed

_OPEN = (EN.EN_STATUS, 1)


class Switchboard:
    """For one layout, with the hydraulics open. `tanks` count the wiring's nodes."""

    def __init__(
        self,
        project: Project,
        wiring: Wiring,
        damager: Damager,
        layout: Layout,
        wells: Wells,
        tanks: np.ndarray,
    ) -> None:
        self._project, self._wiring, self._damager, self.layout = project, wiring, damager, layout
        cuts, added = len(layout.levels_m), len(layout.start) - len(wiring.start)
        self.cuts = slice(wiring.junction_count, wiring.junction_count + cuts)
        self.tanks, self._wells = tanks + cuts, wells.junctions
        self._stop_wells, self._stopped = wells.stop, np.zeros(len(self._wells), dtype=bool)
        is_piece = np.ones(len(layout.start), dtype=bool)
        is_piece[damager.drains()] = False
        self._obeys = np.concatenate([wiring.obeys, np.ones(added, dtype=bool)]) & is_piece
        self._two_way = np.concatenate([wiring.two_way, np.ones(added, dtype=bool)]) & is_piece
        self._always_closed = np.concatenate([wiring.always_closed, np.zeros(added, dtype=bool)])
        self._steered = np.flatnonzero(wiring.steered)
        fixed = np.arange(wiring.junction_count, wiring.node_count) + cuts
        self._tank_sources = len(self._wells) + self.tanks - self.cuts.stop
        node_count = project.getcount(EN.EN_NODECOUNT)
        sources = np.concatenate([self._wells, fixed])
        self._topology = Topology(layout.start, layout.end, self._two_way, sources, node_count)
        self._idle = np.zeros(len(sources), dtype=bool)
        self._told_closed = self._always_closed.copy()
        self._shut = np.zeros(len(layout.start), dtype=bool)
        self._unclosable = np.flatnonzero(
            (~wiring.obeys & ~wiring.always_closed)[: damager.pipe_count]
        )
        self._pinched = np.zeros(len(self._unclosable), dtype=bool)
        self._cut_off_for = b""
        self.areas_m2 = np.zeros(cuts)
        self.dry = np.zeros(node_count, dtype=bool)

    def initialised(self) -> None:
        """EPANET has put every link back as the model has it."""
        self._shut[:] = False

    def expect_all_open(self) -> None:
        self._told_closed[self._steered] = self._idle[: len(self._wells)] = False

    def set_empty(self, tanks: np.ndarray) -> None:
        self._idle[self._tank_sources] = tanks

    def read_controls(self) -> bool:
        """See what the controls and patterns did in the last solve. True if that is news."""
        project, steered, wells = self._project, self._steered, self._wells
        before = self._told_closed.tobytes() + self._idle.tobytes()
        if steered.size:
            self._told_closed[steered] = told_closed(project, steered, self._wiring.kind[steered])
        if wells.size:
            self._idle[: len(wells)] = node_values(project, EN.EN_FULLDEMAND)[wells] >= 0
        return before != self._told_closed.tobytes() + self._idle.tobytes()

    def shutdowns(self, failures: np.ndarray) -> list[tuple[Shutdown, list[int]]]:
        every = self.layout.shutdowns
        return [every[number] for number in failures.tolist() if number in every] if every else []

    def stop_wells(self, failures: np.ndarray) -> None:
        if self._wells.size:
            stopped = self._stop_wells(
                [w for one, _ in self.shutdowns(failures) for w in one.wells]
            )
            idle = self._idle[: len(stopped)]
            idle[:] = stopped | (idle & ~self._stopped)
            self._stopped = stopped

    def switch_on(self, failures: np.ndarray, closed_links: np.ndarray) -> bool:
        """Have these failures and closed links. True if the project had to be changed."""
        layout = self.layout
        self._closed = closed = self._closed_by(failures, closed_links)
        if (key := closed.tobytes() + self._idle.tobytes()) != self._cut_off_for:
            self.dry, self._cut_off_for = self._cut_off(closed), key
        self.stranded = self.dry[layout.start] | self.dry[layout.end]
        areas_m2, dry = self._areas_m2_of(failures), self.dry[self.cuts]
        if (shared := failures[layout.taken_m2[failures] > 0]).size:
            sides = layout.outlets[shared]
            areas_m2[sides] += layout.taken_m2[shared, None] * dry[sides[:, ::-1]]
        changed = self._set_openings(np.where(dry, 0, areas_m2))
        if (pipes := self._unclosable).size:
            changed |= self._pinch(self.dry[layout.start[pipes]] & self.dry[layout.end[pipes]])
        return self._set_shut((closed | self.stranded) & self._obeys) or changed

    def _closed_by(self, failures: np.ndarray, closed_links: np.ndarray) -> np.ndarray:
        whole = self._told_closed.copy()
        whole[closed_links] = True
        # A closed pipe is closed at both ends, or its leaks would depend on which way it is drawn.
        closed = np.append(whole[self.layout.owner], False)
        closed[self.layout.closes[failures]] = True
        for _, links in self.shutdowns(failures):
            closed[links] = True
        return closed[:-1]

    def _areas_m2_of(self, failures: np.ndarray) -> np.ndarray:
        areas_m2 = np.zeros(len(self.areas_m2) + 1)
        areas_m2[self.layout.outlets[failures]] = self.layout.areas_m2[failures, None]
        return areas_m2[:-1]

    @cached_property
    def _upstream(self) -> Topology:
        layout, junctions = self.layout, np.arange(self.cuts.stop)
        return Topology(layout.end, layout.start, self._two_way, junctions, len(self.dry))

    def ways(self, failures: np.ndarray, closed_links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For every node: whether water can reach it, and whether it can leave for a tap or a leak."""
        closed = self._closed_by(failures, closed_links)
        takes_water = np.concatenate([self._wiring.takes_water, self._areas_m2_of(failures) > 0])
        return ~self._cut_off(closed), ~self._upstream.cut_off(closed, ~takes_water, np.arange(0))

    def clear(self) -> None:
        """Undo what would outlast this layout."""
        self._set_openings(0 * self.areas_m2)
        self._pinch(np.zeros_like(self._pinched))

    def _pinch(self, pinched: np.ndarray) -> bool:
        """A dry pipe that cannot be closed is made long, as a stubby one is enough to be singular."""
        changed = pinched != self._pinched
        self._damager.pinch(self._unclosable[changed], pinched[changed])
        self._pinched = pinched
        return bool(changed.any())

    def _empty(self) -> np.ndarray:
        return self.tanks[self._idle[self._tank_sources]]

    def _cut_off(self, closed: np.ndarray) -> np.ndarray:
        return self._topology.cut_off(closed, self._idle, self._empty())

    def cut_off(self) -> np.ndarray:
        """The dry nodes, and those behind pumps and valves that closed in the last solve."""
        closed = link_values(self._project, EN.EN_STATUS) == 0
        news = (closed & ~self._closed & ~self.stranded).nonzero()[0].tolist()
        empty, start, end = set(self._empty().tolist()), self.layout.start, self.layout.end
        if any(start[link] not in empty and end[link] not in empty for link in news):
            return self._cut_off(closed | self._closed)
        return self.dry

    def _set_openings(self, areas_m2: np.ndarray) -> bool:
        changed = (areas_m2 != self.areas_m2).nonzero()[0]
        self._damager.open_up(changed, areas_m2[changed], self.layout.levels_m[changed])
        self.areas_m2 = areas_m2
        return bool(changed.size)

    def _set_shut(self, shut: np.ndarray) -> bool:
        set_value, reopening = self._project.setlinkvalue, self._wiring.reopening
        changed = (shut != self._shut).nonzero()[0]
        for link, closes in zip(changed.tolist(), shut[changed].tolist(), strict=True):
            set_value(link + 1, *((EN.EN_STATUS, 0) if closes else reopening.get(link, _OPEN)))
        self._shut = shut
        return bool(changed.size)
