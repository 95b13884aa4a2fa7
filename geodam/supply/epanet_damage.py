"""Pipes cut, in an open EPANET project, wherever some failures lie.

A layout only makes room for its failures. Any of them can then be switched on or off at no cost.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geodam.io.epanet import EN, Project
from geodam.io.epanet_results import link_values
from geodam.supply.blueprint import Blueprint
from geodam.supply.states import (
    DISCHARGE_COEFFICIENT,
    Failure,
    Kind,
    emitter_coefficient,
    piece_shares,
)
from geodam.supply.wiring import Wiring, add_link, add_node

LITRES = 1000.0
NONE = -1
_PIPE_DATA = (EN.EN_LENGTH, EN.EN_DIAMETER, EN.EN_ROUGHNESS, EN.EN_MINORLOSS)
_HOLE_LENGTH_M = 1e-6
_OUT_OF_REACH_M = 2000.0


@dataclass(frozen=True)
class Layout:
    """Cuts are junctions after the project's own, each followed by a link after the project's own.

    Each failure has the link that it `closes` and two `outlets`, which count cuts; or `NONE`.
    `start`, `end` and `owner` are of every link: its nodes, and the link that it is a piece of.
    """

    closes: np.ndarray
    outlets: np.ndarray
    areas_m2: np.ndarray
    levels_m: list[float]
    start: np.ndarray
    end: np.ndarray
    owner: np.ndarray


class Damager:
    """It keeps the junctions and links that it adds for the next layout, as far as they serve."""

    def __init__(self, project: Project, blueprint: Blueprint, wiring: Wiring) -> None:
        self._project, self._wiring = project, wiring
        self._levels_m = blueprint.pipe_levels_m.tolist()
        data = np.column_stack([link_values(project, what) for what in _PIPE_DATA])
        self._pipe_data = data[: len(self._levels_m)].tolist()
        for pipe, values in enumerate(self._pipe_data, 1):
            project.setpipedata(pipe, *values)  # as they will be once restored, to the last bit
        self._ends = np.column_stack([wiring.start, wiring.end]).tolist()
        self._closable = (wiring.obeys | wiring.always_closed).tolist()
        # All emitters share one exponent. Where the model's is not an orifice's, each cut has a
        # drain instead: a check valve to open air, as wide as the hole and all minor loss.
        self.by_drains = blueprint.emitter_exponent != 0.5
        self._stride = 1 + self.by_drains
        self._cut_count, self._cut_pipes = 0, list[int]()

    def lay_out(self, failures: Sequence[Failure]) -> Layout:
        """With the hydraulics closed, and every opening shut."""
        own_links = len(self._ends)
        closes, outlets = [NONE] * len(failures), [[NONE, NONE] for _ in failures]
        cuts: dict[int, list[float]] = {}
        count = 0
        in_order = sorted(range(len(failures)), key=lambda n: (failures[n].pipe, failures[n].at))
        for number in in_order:
            pipe, kind, _, at = failures[number]
            places = cuts.setdefault(pipe, [])
            if kind is Kind.SHUT_OFF and (places or self._closable[pipe]):
                closes[number] = own_links + self._stride * (count - 1) if places else pipe
                continue
            if kind is not Kind.LEAK:
                closes[number] = own_links + self._stride * count
            for side in range(2 if kind is Kind.SPILL else 1):
                outlets[number][side] = NONE if kind is Kind.SHUT_OFF else count
                places.append(at)
                count += 1
        self._restore_pipes()
        self._resize(count)
        return Layout(
            np.array(closes, dtype=int),
            np.array(outlets, dtype=int).reshape(-1, 2),
            np.array([failure.area_m2 for failure in failures]),
            *self._cut({pipe: places for pipe, places in cuts.items() if places}),
        )

    def _node(self, own: int) -> int:
        """Where one of the project's own nodes now is: reservoirs and tanks follow the cuts."""
        return own + self._cut_count * (own >= self._wiring.junction_count)

    def _restore_pipes(self) -> None:
        for pipe in self._cut_pipes:
            start, end = self._ends[pipe]
            self._project.setlinknodes(pipe + 1, self._node(start) + 1, self._node(end) + 1)
            self._project.setpipedata(pipe + 1, *self._pipe_data[pipe])

    def _resize(self, count: int) -> None:
        project, junctions, links = self._project, self._wiring.junction_count, len(self._ends)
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

    def _cut(
        self, cuts: dict[int, list[float]]
    ) -> tuple[list[float], np.ndarray, np.ndarray, np.ndarray]:
        """A pipe's first piece keeps its status, check valve and controls."""
        project, wiring, count = self._project, self._wiring, self._cut_count
        own_links, first_cut = len(self._ends), wiring.junction_count
        levels_m, pieces = list[float](), []
        for pipe, places in cuts.items():
            length, diameter, roughness, minor_loss = self._pipe_data[pipe]
            (start, end), (start_m, end_m) = self._ends[pipe], self._levels_m[pipe]
            link, tail = pipe, self._node(start)
            for piece, share in enumerate(piece_shares(places, length)):
                head = self._node(end)
                if piece < len(places):
                    head = first_cut + len(levels_m)
                    levels_m.append(start_m + places[piece] * (end_m - start_m))
                    project.setnodevalue(head + 1, EN.EN_ELEVATION, levels_m[-1])
                project.setlinknodes(link + 1, tail + 1, head + 1)
                project.setpipedata(
                    link + 1, share * length, diameter, roughness, share * minor_loss
                )
                pieces.append((link, tail, head, pipe))
                link, tail = own_links + self._stride * (head - first_cut), head
        self._cut_pipes = list(cuts)
        # Until the pieces overwrite them, all added links are described as drains.
        added = np.arange(count).repeat(self._stride)
        start, end = (ends + count * (ends >= first_cut) for ends in (wiring.start, wiring.end))
        start = np.concatenate([start, first_cut + added])
        end = np.concatenate([end, wiring.node_count + count + added])
        owner = np.arange(len(start))
        links, *described = np.array(pieces, dtype=int).reshape(-1, 4).T
        start[links], end[links], owner[links] = described
        for cut in range(count if self.by_drains else 0):
            self.open_up(cut, 0.0, levels_m[cut])
        return levels_m, start, end, owner

    def drains(self) -> np.ndarray:
        first = len(self._ends) + 1
        return np.arange(first, first + 2 * self._cut_count * self.by_drains, 2)

    def open_up(self, cut: int, area_m2: float, level_m: float) -> None:
        """Make a cut an orifice; or whole again, with no area."""
        project, wiring = self._project, self._wiring
        if not self.by_drains:
            coefficient = emitter_coefficient(area_m2) * LITRES
            project.setnodevalue(wiring.junction_count + cut + 1, EN.EN_EMITTER, coefficient)
            return
        air = wiring.node_count + self._cut_count + cut + 1
        project.setnodevalue(air, EN.EN_TANKLEVEL, level_m + _OUT_OF_REACH_M * (not area_m2))
        hole_mm = 1000 * math.sqrt(4 * area_m2 / math.pi) or 10.0
        hole = _HOLE_LENGTH_M, hole_mm, self._pipe_data[0][2], DISCHARGE_COEFFICIENT**-2
        project.setpipedata(len(self._ends) + 2 * cut + 2, *hole)
