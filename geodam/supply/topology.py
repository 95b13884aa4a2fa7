"""Which junctions water can still reach."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order


class Topology:
    """Junctions come first among the nodes and pipes among the links, in the model's order."""

    def __init__(self, model: Any, steered: set[str]) -> None:
        self.junctions = model.junction_name_list
        self.nodes = self.junctions + model.reservoir_name_list + model.tank_name_list
        self.links = model.pipe_name_list + model.pump_name_list + model.valve_name_list
        position = {name: index for index, name in enumerate(self.nodes)}
        links = [model.get_link(name) for name in self.links]
        self.start = np.array([position[link.start_node_name] for link in links])
        self.end = np.array([position[link.end_node_name] for link in links])
        is_steered = np.array([name in steered for name in self.links])
        closed = np.array([link.initial_status.name == "Closed" for link in links])
        check_valve = np.array([getattr(link, "check_valve", False) for link in links], dtype=bool)
        self.always_closed = np.flatnonzero(closed & ~is_steered)
        self.stays_closed_if_told = ~is_steered & ~check_valve
        self._build_graph(~check_valve & [link.link_type != "Pump" for link in links])

    def _build_graph(self, two_way: np.ndarray) -> None:
        """One more node, the last, feeds every reservoir and tank."""
        root, every = len(self.nodes), np.arange(len(self.links))
        sources = np.arange(len(self.junctions), root)
        tails = np.concatenate([self.start, self.end[two_way], np.full(len(sources), root)])
        heads = np.concatenate([self.end, self.start[two_way], sources])
        order = np.argsort(tails, kind="stable")
        self._heads = heads[order].astype(np.int32)
        self._link = np.concatenate([every, every[two_way], np.full(len(sources), -1)])[order]
        offsets = np.searchsorted(tails[order], np.arange(root + 2)).astype(np.int32)
        self._graph = csr_array(
            (np.ones(len(heads)), self._heads.copy(), offsets), shape=(root + 1, root + 1)
        )

    def cut_off(self, closed_links: Sequence[int] | np.ndarray) -> np.ndarray:
        """For every node, whether no open path leads to it from a reservoir or tank.

        It writes to the graph, so threads must not share a topology.
        """
        root = len(self.nodes)
        closed = np.zeros(len(self.links) + 1, dtype=bool)
        closed[np.asarray(closed_links, dtype=int)] = closed[self.always_closed] = True
        # A closed link leads back to the root, which spares building the graph again.
        self._graph.indices[:] = np.where(closed[self._link], root, self._heads)
        unreached = np.ones(root + 1, dtype=bool)
        unreached[breadth_first_order(self._graph, root, return_predecessors=False)] = False
        return unreached[:root]
