"""How long the tanks that feed each junction would last."""

import numpy as np

from geodam.epanet.project import EN
from geodam.epanet.results import link_values
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.topology import Topology

_TRACE_LPS, _TRACE_M3S = 1e-4, 1e-6


def reserves_h(solver: EpanetSolver, last: Solution) -> np.ndarray:
    """At the flows of the solver's `last` solve. A junction that no tank feeds has the hours of them all."""
    board, count = solver.board, solver.blueprint.junction_count
    flows, start, end = (
        link_values(solver.project, EN.EN_FLOW),
        board.layout.start,
        board.layout.end,
    )
    downstream = Topology(
        np.where(flows < 0, end, start),
        np.where(flows < 0, start, end),
        np.zeros(len(flows), bool),
        board.tanks,
        len(board.dry),
    )
    still, stored_m3, drawn_m3s = np.abs(flows) < _TRACE_LPS, np.zeros(count), np.zeros(count)
    for tank in np.flatnonzero(last.filling_m3s < -_TRACE_M3S):
        fed = ~downstream.cut_off(still, np.arange(len(board.tanks)) != tank, np.arange(0))[:count]
        stored_m3 += fed * solver.stored_m3[tank]
        drawn_m3s -= fed * last.filling_m3s[tank]
    of_all_h = np.full(count, last.storage_h(solver.stored_m3))
    return np.divide(stored_m3 / 3600, drawn_m3s, out=of_all_h, where=drawn_m3s > 0)
