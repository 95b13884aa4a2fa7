"""Grow an event tree from a description of the system, as in Arumí's figure 3."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.text import fold
from geodam.reliability.fuzzy_tables import COMPONENT, LARGEST_TREE
from geodam.reliability.union import MOST_COMPONENTS
from geodam.translation import Text

_WHEN = ("when", "condition", "cuando", "condicion")
_ACCIDENT = ("accident", "causes_accident", "accidente", "causa_accidente")
_YES, _NO = ("yes", "si", "true", "1", "always", "siempre"), ("no", "false", "0", "never", "nunca")
_CLAUSE = re.compile(
    r"(?i)(?P<name>.+?)\s+(?:(?P<holds>holds|works|does not fail|no falla|funciona|resiste)"
    r"|fails|falla)(?:\s+(?:(?P<other>or|o)|and|y)\s+(?=\S)|\.?$)"
)
_MOST_FORKS = 20_000

# Whether each component failed. One that has not come into play is not there.
States = dict[int, bool]
# It is met if any of these is.
Condition = list[set[tuple[int, bool]]]
# The end of a branch is whether it is an accident.
Tree: TypeAlias = "Fork | bool"


@dataclass(frozen=True)
class Fork:
    component: int
    fails: Tree
    holds: Tree


def read_system(table: Layer, components: list[str]) -> Tree:
    """Each component forks the branches on which it comes into play."""
    frame = read_features(
        table, expected=[COMPONENT, _WHEN, _ACCIDENT], text=(*COMPONENT, *_WHEN, *_ACCIDENT)
    )
    source, rows = fields.source_of(frame), _rows(frame, components)
    when = _conditions(frame, fields.require_field(frame, _WHEN), rows, [set()])
    accident = _conditions(frame, fields.require_field(frame, _ACCIDENT), rows, [])
    order = _in_order(when, components, source)
    forks: list[int] = []

    def grown(start: int, states: States) -> Tree:
        for position, component in enumerate(order[start:], start + 1):
            if _met(when[component], states):
                forks.append(component)
                if len(forks) > _MOST_FORKS:
                    raise _too_large(source)
                fails = grown(position, states | {component: True})
                return Fork(component, fails, grown(position, states | {component: False}))
        return any(failed and _met(accident[n], states) for n, failed in states.items())

    tree = grown(0, {})
    if idle := [components[n] for n in order if n not in forks]:
        raise InputError(
            "In {source}, no branch meets the 'when' of {idle}. Correct it.",
            source=source,
            idle=listed(idle),
        )
    accidents = sum(1 for _ in combinations(tree))
    if not accidents:
        raise InputError(
            "In {source}, no branch ends in an accident. Write yes under 'accident' for each "
            "component whose failure causes it.",
            source=source,
        )
    if accidents > LARGEST_TREE:
        raise _too_large(source)
    return tree


def combinations(tree: Tree, failed: tuple[int, ...] = ()) -> Iterator[list[int]]:
    """What has failed on each branch that ends in an accident, in the paper's order."""
    if isinstance(tree, Fork):
        yield from combinations(tree.fails, (*failed, tree.component))
        yield from combinations(tree.holds, failed)
    elif tree:
        yield list(failed)


def no_accident(tree: Tree, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Its least and greatest chance, from the ends of each component's cuts.

    A component's failure may lead to a safer branch, so either of its ends may give either.
    """
    if not isinstance(tree, Fork):
        return np.full((2, low.shape[1]), float(not tree))
    fails, holds = no_accident(tree.fails, low, high), no_accident(tree.holds, low, high)
    ends = np.array([fails + end[tree.component] * (holds - fails) for end in (low, high)])
    return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])


def _too_large(source: str) -> InputError:
    return InputError(
        "{source} makes too large a tree: it may have {most_components} components, {most_forks:,} forks and "
        "{largest_tree:,} combinations. Under 'when', bring each component into play only where it matters.",
        source=source,
        most_components=MOST_COMPONENTS,
        most_forks=_MOST_FORKS,
        largest_tree=LARGEST_TREE,
    )


def _rows(frame: pd.DataFrame, components: list[str]) -> dict[str, int]:
    """For each row's name, its position among the components."""
    if len(frame) > MOST_COMPONENTS:
        raise _too_large(fields.source_of(frame))
    field = fields.require_field(frame, COMPONENT)
    positions = {name.casefold(): n for n, name in enumerate(components)}
    rows: dict[str, int] = {}
    for row, name in enumerate(map(str.casefold, fields.known_labels(frame, field))):
        if name not in positions:
            problem = Text(
                "is not in --modes, which has: {components}.", components=listed(components, 20)
            )
            raise fields.cell_error(frame, field, row, problem)
        if name in rows:
            problem = Text("is there twice. Give it one row, and join its conditions with 'or'.")
            raise fields.cell_error(frame, field, row, problem)
        rows[name] = positions[name]
    return rows


def _conditions(
    frame: pd.DataFrame, field: str, rows: dict[str, int], if_empty: Condition
) -> dict[int, Condition]:
    found = {}
    cells = zip(rows.values(), fields.labels(frame, field), strict=True)
    for row, (component, text) in enumerate(cells):
        condition = _condition(text, rows) if fold(text or "") else if_empty
        if condition is None:
            raise fields.cell_error(
                frame,
                field,
                row,
                "must be yes, no, or like 'A fails and B holds or C fails', with the names of "
                "this table's components.",
            )
        found[component] = condition
    return found


def _condition(text: str, rows: dict[str, int]) -> Condition | None:
    if fold(text) in _NO:
        return []
    condition: Condition = [set()]
    position = len(text) if fold(text) in _YES else 0
    while position < len(text):
        clause = _CLAUSE.match(text, position)
        if not clause or (name := clause["name"].casefold()) not in rows:
            return None
        condition[-1].add((rows[name], not clause["holds"]))
        if clause["other"]:
            condition.append(set())
        position = clause.end()
    return condition


def _met(condition: Condition, states: States) -> bool:
    return any(clauses <= states.items() for clauses in condition)


def _in_order(when: dict[int, Condition], components: list[str], source: str) -> list[int]:
    """As in the table, but each after those that it waits for."""
    waiting = {n: {other for clauses in own for other, _ in clauses} for n, own in when.items()}
    order = []
    while waiting:
        ready = next((n for n, others in waiting.items() if others.isdisjoint(waiting)), None)
        if ready is None:
            raise InputError(
                "In {source}, the conditions of {names} go round in a circle. Leave 'when' empty "
                "for the component that acts first.",
                source=source,
                names=listed(components[n] for n in waiting),
            )
        order.append(ready)
        del waiting[ready]
    return order
