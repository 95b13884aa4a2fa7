"""Pipes cut, in an open EPANET project, wherever some failures lie.

A layout only makes room for its failures. Any of them can then be switched on or off at no cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.shutdowns import Shutdown
from geodam.epanet.solving.states import (
    DISCHARGE_COEFFICIENT,
    Failure,
    Kind,
    emitter_coefficient,
    piece_shares,
    valves_closed,
)
from geodam.epanet.solving.wiring import Wiring, add_link, add_node

LITRES = 1000.0
NONE = -1
_PIPE_DATA = (EN.EN_LENGTH, EN.EN_DIAMETER, EN.EN_ROUGHNESS, EN.EN_MINORLOSS)
_BY_LENGTH = [0, 3]  # which of those a piece has its share of
_HOLE_LENGTH_M = 1e-6
_OUT_OF_REACH_M = 2000.0
_PINCHED_M = 1e6


@dataclass(frozen=True)
class Layout:
    """Cuts are junctions after the project's own, each followed by a link after the project's own.

    Each failure has the link that it `closes` and two `outlets`, which count cuts; or `NONE`.
    `start`, `end` and `owner` are of every link: its nodes, and the link that it is a piece of.
    `shutdowns` are by failure, for those that have one, each with the links that it closes.
    """

    closes: np.ndarray
    outlets: np.ndarray
    areas_m2: np.ndarray
    taken_m2: np.ndarray
    shutdowns: dict[int, tuple[Shutdown, list[int]]]
    levels_m: np.ndarray
    start: np.ndarray
    end: np.ndarray
    owner: np.ndarray


class Damager:
    """It keeps the junctions and links that it adds for the next layout, as far as they serve."""

    def __init__(
        self, project: Project, blueprint: Blueprint, wiring: Wiring, gates: Mapping[str, list[int]]
    ) -> None:
        self._project, self._wiring, self._gates = project, wiring, gates
        self._levels_m = blueprint.pipe_levels_m
        data = np.column_stack([link_values(project, what) for what in _PIPE_DATA])
        self._pipe_data = data[: len(self._levels_m)]
        every_pipe = np.arange(len(self._pipe_data))
        self._size(every_pipe, self._pipe_data)  # as they will be once restored, to the last bit
        self.pipe_count, self._own_links = len(every_pipe), len(wiring.start)
        self._closable = wiring.obeys | wiring.always_closed
        # All emitters share one exponent. Where the model's is not an orifice's, each cut has a
        # drain instead: a check valve to open air, as wide as the hole and all minor loss.
        self.by_drains = blueprint.emitter_exponent != 0.5
        self._stride = 1 + self.by_drains
        self._cut_count, self._cut_pipes = 0, np.arange(0)

    def lay_out(self, failures: Sequence[Failure]) -> Layout:
        """With the hydraulics closed, and every opening shut."""
        valves, owners = valves_closed(failures)
        in_pipes = [n for n, failure in enumerate(failures) if failure.kind is not Kind.OUTAGE]
        closes, outlets = np.full(len(failures), NONE), np.full((len(failures), 2), NONE)
        pieces, openings, *cuts = self._pieces([failures[n] for n in in_pipes] + valves)
        closes[in_pipes], outlets[in_pipes] = pieces[: len(in_pipes)], openings[: len(in_pipes)]
        shutdowns = {
            number: (shutdown, [link for name in shutdown.devices for link in self._gates[name]])
            for number, failure in enumerate(failures)
            if (shutdown := failure.shutdown)
        }
        for number, piece in zip(owners, pieces[len(in_pipes) :].tolist(), strict=True):
            shutdowns[number][1].append(piece)
        areas_m2, taken_m2 = np.reshape([(f.area_m2, f.taken_m2) for f in failures], (-1, 2)).T
        return Layout(closes, outlets, areas_m2, taken_m2, shutdowns, *cuts)

    def _pieces(self, failures: Sequence[Failure]) -> tuple[np.ndarray, ...]:
        """The piece that each closes and its outlets, and then what `_cut` gives."""
        pipes, kinds, _, places, *_ = zip(*failures, strict=True) if failures else [()] * 4
        order = np.lexsort((places, pipes))
        pipe, place = np.array(pipes, dtype=int)[order], np.array(places)[order]
        leaks, spills = (
            np.array([kind is wanted for kind in kinds], dtype=bool)[order]
            for wanted in (Kind.LEAK, Kind.SPILL)
        )
        first_of_pipe = pipe.searchsorted(pipe)
        # A break that is shut off closes the piece that it lies in, if that can be closed.
        needs_piece = (first_of_pipe == np.arange(len(pipe))) & ~self._closable[pipe]
        cuts = np.where(spills, 2, leaks | needs_piece)
        earlier = cuts.cumsum() - cuts
        last_cut = earlier - (cuts == 0)
        piece = np.where(last_cut < earlier[first_of_pipe], pipe, self._link_after(last_cut))
        outlets = np.where(leaks | spills, earlier, NONE), np.where(spills, earlier + 1, NONE)
        self._restore_pipes()
        self._resize(int(cuts.sum()))
        as_given = order.argsort()
        return (
            np.where(leaks, NONE, piece)[as_given],
            np.column_stack(outlets)[as_given],
            *self._cut(pipe.repeat(cuts), place.repeat(cuts)),
        )

    def _link_after(self, cuts: np.ndarray) -> np.ndarray:
        return self._own_links + self._stride * cuts

    def _nodes(self, own: np.ndarray) -> np.ndarray:
        """Where the project's own nodes now are: reservoirs and tanks follow the cuts."""
        return own + self._cut_count * (own >= self._wiring.junction_count)

    def _join(self, links: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
        self._project.set_each("setlinknodes", *(np.array([links, start, end]) + 1).tolist())

    def _size(self, links: np.ndarray, pipe_data: np.ndarray) -> None:
        self._project.set_each("setpipedata", (links + 1).tolist(), *pipe_data.T.tolist())

    def _restore_pipes(self) -> None:
        pipes, wiring = self._cut_pipes, self._wiring
        self._join(pipes, self._nodes(wiring.start[pipes]), self._nodes(wiring.end[pipes]))
        self._size(pipes, self._pipe_data[pipes])

    def _resize(self, count: int) -> None:
        project, junctions, links = self._project, self._wiring.junction_count, self._own_links
        if 0 < count < self._cut_count:  # or the last link kept would go with the next junction
            project.setlinknodes(links + self._stride * (count - 1) + 1, junctions + count, 1)
        for link in range(self._stride * self._cut_count, self._stride * count, -1):
            project.deletelink(links + link, EN.EN_UNCONDITIONAL)
        for cut in range(self._cut_count, count, -1):
            if self.by_drains:
                project.deletenode(project.getcount(EN.EN_NODECOUNT), EN.EN_UNCONDITIONAL)
            project.deletenode(junctions + cut, EN.EN_UNCONDITIONAL)
        for _ in range(self._cut_count, count):
            name = add_node(project, EN.EN_JUNCTION, 0.0)
            add_link(project, EN.EN_PIPE, name, project.getnodeid(1))
            if self.by_drains:
                add_link(project, EN.EN_CVPIPE, name, add_node(project, EN.EN_RESERVOIR, 0.0))
        self._cut_count = count

    def _cut(self, pipe: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, ...]:
        """A pipe's first piece keeps its status, check valve and controls."""
        wiring, cuts = self._wiring, np.arange(self._cut_count)
        nodes, is_first = wiring.junction_count + cuts, np.diff(pipe, prepend=-1) != 0
        start_m, end_m = self._levels_m[pipe].T
        levels_m = start_m + place * (end_m - start_m)
        self._set_nodes(nodes, EN.EN_ELEVATION, levels_m)
        # Until the pieces overwrite them, all added links are described as drains.
        start = np.concatenate([self._nodes(wiring.start), nodes.repeat(self._stride)])
        end = np.concatenate([self._nodes(wiring.end), self._airs(cuts).repeat(self._stride)])
        owner, following = np.arange(len(start)), self._link_after(cuts)
        owner[following], self._cut_pipes = pipe, pipe[is_first]
        end[following] = np.where(np.roll(is_first, -1), end[pipe], nodes + 1)
        end[self._cut_pipes] = nodes[is_first]
        pieces = np.concatenate([self._cut_pipes, following])
        shares = np.concatenate(piece_shares(pipe, place, self._pipe_data[pipe, 0]))
        pipe_data = self._pipe_data[owner[pieces]]
        pipe_data[:, _BY_LENGTH] *= shares[:, None]
        self._first_pieces = self._pipe_data.copy()
        self._first_pieces[self._cut_pipes] = pipe_data[: len(self._cut_pipes)]
        self._join(pieces, start[pieces], end[pieces])
        self._size(pieces, pipe_data)
        if self.by_drains:
            self.open_up(cuts, np.zeros(len(cuts)), levels_m)
        return levels_m, start, end, owner

    def _airs(self, cuts: np.ndarray) -> np.ndarray:
        return self._wiring.node_count + self._cut_count + cuts

    def _set_nodes(self, nodes: np.ndarray, what: int, values: np.ndarray) -> None:
        self._project.set_each("setnodevalue", (nodes + 1).tolist(), repeat(what), values.tolist())

    def pinch(self, pipes: np.ndarray, pinched: np.ndarray) -> None:
        """Make each of the model's own pipes very long, or as it was."""
        pipe_data = self._first_pieces[pipes]
        pipe_data[pinched, 0] = _PINCHED_M
        self._size(pipes, pipe_data)

    def drains(self) -> np.ndarray:
        return self._link_after(np.arange(self._cut_count * self.by_drains)) + 1

    def open_up(self, cuts: np.ndarray, areas_m2: np.ndarray, levels_m: np.ndarray) -> None:
        """Make each cut an orifice; or whole again, with no area."""
        if not self.by_drains:
            coefficients = emitter_coefficient(LITRES) * areas_m2
            self._set_nodes(self._wiring.junction_count + cuts, EN.EN_EMITTER, coefficients)
            return
        is_shut = areas_m2 == 0
        self._set_nodes(self._airs(cuts), EN.EN_TANKLEVEL, levels_m + _OUT_OF_REACH_M * is_shut)
        holes_mm = np.where(is_shut, 10.0, 1000 * np.sqrt(4 * areas_m2 / np.pi))
        holes = _HOLE_LENGTH_M, holes_mm, self._pipe_data[0, 2], DISCHARGE_COEFFICIENT**-2
        self._size(self._link_after(cuts) + 1, np.column_stack(np.broadcast_arrays(*holes)))
