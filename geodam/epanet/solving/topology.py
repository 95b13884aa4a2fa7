"""Which nodes water can still reach."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order


class Topology:
    """Links run from `start` to `end`, and back if `two_way`. `sources` are nodes that may feed."""

    def __init__(
        self,
        start: np.ndarray,
        end: np.ndarray,
        two_way: np.ndarray,
        sources: np.ndarray,
        node_count: int,
    ) -> None:
        # One more node, the last, leads to every source, each by one more link.
        self._root = root = node_count
        every = np.arange(len(start) + len(sources))
        tails = np.concatenate([start, np.full(len(sources), root), end[two_way]])
        heads = np.concatenate([end, sources, start[two_way]])
        order = np.argsort(tails, kind="stable")
        self._heads = heads[order].astype(np.int32)
        self._link = np.concatenate([every, np.flatnonzero(two_way)])[order]
        offsets = np.searchsorted(tails[order], np.arange(root + 2)).astype(np.int32)
        self._graph = csr_array(
            (np.ones(len(heads)), self._heads.copy(), offsets), shape=(root + 1, root + 1)
        )

    def cut_off(self, closed: np.ndarray, idle: np.ndarray, empty: np.ndarray) -> np.ndarray:
        """For every node, whether no open path leads to it from a source that is not `idle`.

        Water enters the `empty` nodes, but does not leave them. It writes to the graph, so threads
        must not share a topology.
        """
        blocked = np.concatenate([closed, idle])[self._link]
        offsets = self._graph.indptr
        for node in empty.tolist():
            blocked[offsets[node] : offsets[node + 1]] = True
        # A closed link leads back to the root, which spares building the graph again.
        self._graph.indices[:] = np.where(blocked, self._root, self._heads)
        unreached = np.ones(self._root + 1, dtype=bool)
        unreached[breadth_first_order(self._graph, self._root, return_predecessors=False)] = False
        return unreached[:-1]
