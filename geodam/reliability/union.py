"""The chance that at least one path holds, with each independent component counted once."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

MOST_CASES, MOST_COMPONENTS, MOST_PATHS = 33_000, 300, 500
_MOST_COMPARISONS = 10_000_000

Paths = frozenset[frozenset[int]]


class _TooLargeError(Exception):
    pass


def union_chance(paths: Iterable[Iterable[int]], chances: np.ndarray) -> np.ndarray | None:
    """`chances` has a row for each component. None if the system is too large."""
    distinct = frozenset(map(frozenset, paths))
    if len(distinct) > MOST_PATHS or len(frozenset().union(*distinct)) > MOST_COMPONENTS:
        return None
    known: dict[Paths, np.ndarray] = {}
    comparisons = 0

    def chance(paths: Paths) -> np.ndarray:
        """Split on the commonest component: it works, or it does not."""
        nonlocal comparisons
        if paths not in known:
            comparisons += len(paths) ** 2
            if len(known) > MOST_CASES or comparisons > _MOST_COMPARISONS:
                raise _TooLargeError
            needed = [path for path in paths if not any(other < path for other in paths)]
            uses = Counter(component for path in needed for component in path)
            if max(uses.values(), default=0) <= 1:
                failing = [1 - chances[list(path)].prod(axis=0) for path in needed]
                known[paths] = 1 - np.prod([np.ones(chances.shape[1]), *failing], axis=0)
            else:
                pivot = max(sorted(uses), key=uses.__getitem__)
                works = chance(frozenset(path - {pivot} for path in needed))
                fails = chance(frozenset(path for path in needed if pivot not in path))
                known[paths] = fails + chances[pivot] * (works - fails)
        return known[paths]

    try:
        return chance(distinct)
    except _TooLargeError:
        return None
