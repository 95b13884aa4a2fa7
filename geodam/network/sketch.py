"""Nodes and links on a map in metres, before they are a model."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


@dataclass(eq=False)
class Node:
    """`kind` is the name of its layer. One that is not `given` was made where pipes end."""

    kind: str
    name: str | None
    place: np.ndarray
    data: dict[str, Any] = field(default_factory=dict)
    given: bool = False
    modelled: bool = False
    """Whether it came from a model, where two nodes at one spot are not thereby joined."""

    @property
    def is_placed(self) -> bool:
        return not math.isnan(self.place[0])


@dataclass(eq=False)
class Link:
    """`points` run from its start to its end. `share` is its part of a feature's stated length."""

    kind: str
    name: str | None
    points: np.ndarray
    data: dict[str, Any]
    ends: list[Any] = field(default_factory=lambda: [None, None])
    share: float = 1.0
    named: bool = False
    """Whether its feature named both its nodes, so that its joins are not guessed."""

    @property
    def is_placed(self) -> bool:
        return not math.isnan(self.points[0, 0] + self.points[-1, 0])

    def length_m(self) -> float:
        return float(np.hypot(*np.diff(self.path(), axis=0).T).sum())

    def path(self) -> np.ndarray:
        """Its points, with the ends moved onto their nodes."""
        return np.vstack([self.ends[0].place, self.points[1:-1], self.ends[1].place])


@dataclass
class Sketch:
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)

    def new_node(self, place: np.ndarray, **data: Any) -> Node:
        self.nodes.append(Node("junctions", None, place, data))
        return self.nodes[-1]

    def ends_at(self) -> dict[Node, list[tuple[Link, int]]]:
        """The links at each node, each with which of its ends it is: 0 or 1."""
        found = defaultdict(list)
        for link in self.links:
            for side, node in enumerate(link.ends):
                found[node].append((link, side))
        return found

    def placed_nodes(self) -> list[Node]:
        return [node for node in self.nodes if node.is_placed]

    def of_kind(self, *kinds: str) -> list[Node]:
        return [node for node in self.nodes if node.kind in kinds]

    def reached_from(self, sources: Iterable[Node], barred: Iterable[Node] = ()) -> set[Node]:
        """The nodes joined to one of the sources, without passing a barred node."""
        position, barred = {node: n for n, node in enumerate(self.nodes)}, set(barred)
        pairs = [
            [position[end] for end in link.ends]
            for link in self.links
            if barred.isdisjoint(link.ends)
        ]
        rows, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
        graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(position),) * 2)
        part = connected_components(graph, directed=False)[1]
        fed = {part[position[node]] for node in sources}
        return {node for node, n in position.items() if part[n] in fed}
