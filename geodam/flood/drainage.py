"""Where water goes, on any set of cells: how high it must rise to leave, and the easiest way."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window
from scipy import sparse
from scipy.sparse import csgraph

from geodam.flood.terrain import BLOCK

SIDES = ((0, 1), (1, 0))
SIDES_AND_CORNERS = (*SIDES, (1, 1), (1, -1))
_KEY = 2**32
_MOST_SEARCHED = 1_500_000
_CLIMB_AT_EDGE_M = 1.0
_SEA_CELLS = 2000


class Cells:
    """Rows and columns, in order and each once."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self._keys = np.unique(rows * _KEY + columns + _KEY // 2)
        self.rows, self.columns = self._keys // _KEY, self._keys % _KEY - _KEY // 2

    def __len__(self) -> int:
        return len(self._keys)

    def index(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Or −1."""
        wanted = rows * _KEY + columns + _KEY // 2
        found = np.searchsorted(self._keys, wanted).clip(max=len(self) - 1)
        return np.where(self._keys[found] == wanted, found, -1)

    def pairs(self, steps: tuple[tuple[int, int], ...]) -> tuple[np.ndarray, np.ndarray]:
        """Of neighbours."""
        others = np.array(
            [self.index(self.rows + down, self.columns + east) for down, east in steps]
        )
        return np.nonzero(others >= 0)[1].astype(np.int32), others[others >= 0].astype(np.int32)


@dataclass(frozen=True)
class Drainage:
    after: np.ndarray
    """The cell that each drains to. An outlet is its own."""
    spill: np.ndarray
    """The level to which water must rise there before it can leave."""
    outlet: np.ndarray
    order: np.ndarray
    """From the outlets up."""

    def cells_drained(self) -> np.ndarray:
        counts, after = [1] * len(self.after), self.after.tolist()
        for cell in self.order[::-1].tolist():
            if after[cell] != cell:
                counts[after[cell]] += counts[cell]
        return np.array(counts)


def drainage(
    bed: np.ndarray, pairs: tuple[np.ndarray, np.ndarray], is_outlet: np.ndarray
) -> Drainage:
    """In the spanning tree of least height, the way between two cells is the one over the lowest sill."""
    count, outlets = len(bed), np.flatnonzero(is_outlet).astype(np.int32)
    first, second = np.append(pairs[0], outlets), np.append(pairs[1], np.full_like(outlets, count))
    height = np.append(bed - bed.min() + 1, 0)
    # The lower end breaks ties, so that each cell drains to its lowest neighbour.
    weights = np.maximum(height[first], height[second]) + 1e-7 * np.minimum(
        height[first], height[second]
    )
    graph = sparse.csr_array((weights, (first, second)), shape=(count + 1, count + 1))
    tree = csgraph.minimum_spanning_tree(graph, overwrite=True)
    order, after = csgraph.breadth_first_order(tree, count, directed=False)
    after = np.where((after[:-1] == count) | (after[:-1] < 0), np.arange(count), after[:-1])
    spill, outlet = np.maximum(bed, bed[after]), after
    while not np.array_equal(further := outlet[outlet], outlet):
        spill, outlet = np.maximum(spill, spill[outlet]), further
    return Drainage(after, spill, outlet, order[1:])


def cheapest(
    points: np.ndarray, pairs: tuple[np.ndarray, np.ndarray], cost_per_m: np.ndarray, start: int
) -> tuple[np.ndarray, np.ndarray]:
    """The cost of reaching each cell, and the cell before it on the way."""
    first, second = pairs
    costs = (
        np.hypot(*(points[first] - points[second]).T) * (cost_per_m[first] + cost_per_m[second]) / 2
    )
    graph = sparse.csr_array((costs, pairs), shape=(len(points), len(points)))
    return csgraph.dijkstra(graph, directed=False, indices=start, return_predecessors=True)


def way_to(end: int, before: np.ndarray) -> np.ndarray:
    way = [end]
    while before[way[-1]] >= 0:
        way.append(before[way[-1]])
    return np.array(way[::-1])


def downstream(
    bed: Callable[[Window], np.ndarray],
    start: tuple[int, int],
    cell: tuple[float, float],
    longest: float,
) -> tuple[np.ndarray, bool]:
    """The rows and columns of the way down, and whether it ends in the sea.

    The lowest cell in reach is taken next, so the search fills each pit until it spills, and reads
    no more of the DEM than the valley. It ends at NaN, and goes round infinity.
    """
    blocks: dict[tuple[int, int], list[list[float]]] = {}

    def level(row: int, column: int) -> float:
        if (key := (row // BLOCK, column // BLOCK)) not in blocks:
            blocks[key] = bed(Window(key[1] * BLOCK, key[0] * BLOCK, BLOCK, BLOCK)).tolist()
        return blocks[key][row % BLOCK][column % BLOCK]

    steps = [
        (sign * down, sign * east, float(np.hypot(east * cell[0], down * cell[1])))
        for down, east in SIDES_AND_CORNERS
        for sign in (1, -1)
    ]
    before: dict[tuple[int, int], tuple[int, int] | None] = {start: None}
    queue, end, lowest, highest, at_zero = [(level(*start), 0.0, start)], start, np.inf, np.inf, 0
    while queue and len(before) < _MOST_SEARCHED and at_zero < _SEA_CELLS:
        height, length, here = heapq.heappop(queue)
        if height > highest:
            break
        if height < lowest:  # so the valley goes on, even if it has touched the edge
            end, lowest, highest = here, height, np.inf
        if length > longest:
            end = here if highest == np.inf and height <= lowest else end
            break
        at_zero += height == 0 == lowest
        for down, east, distance in steps:
            if (there := (here[0] + down, here[1] + east)) in before:
                continue
            if (next_height := level(*there)) < np.inf:
                before[there] = here
                heapq.heappush(queue, (next_height, length + distance, there))
            elif next_height != np.inf and highest == np.inf and not (down and east):
                end, highest = here, 2 * height - lowest + _CLIMB_AT_EDGE_M
    way = [end]
    while (previous := before[way[-1]]) is not None:
        way.append(previous)
    return np.array(way[::-1]), lowest == 0 and at_zero >= _SEA_CELLS / 10
