"""Dams typed in, or read from a table in which a bad row is set aside and the rest go on."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geodam.breaching import dam_types
from geodam.breaching.choices import DAM_TYPES, ERODIBILITIES, FAILURE_MODES, UNKNOWN
from geodam.breaching.columns import CLASSES, NAMES, Columns, usual_names
from geodam.errors import InputError, counted, flag_of, listed, warn
from geodam.io import fields, numerals, readings
from geodam.io.layers import Layer, read_features
from geodam.io.text import fold
from geodam.translation import Text, joined

_HIGHEST_DAM_M, _LARGEST_M3 = 350.0, 1e14
_CLASSES = {
    "failure_mode": (FAILURE_MODES, (
        "o db desbordamiento sobrepaso sobrevertido galgamento",
        "p tb seepage internal_erosion tubificacion sifonamiento erosion_interna",
    )),
    "erodibility": (ERODIBILITIES, ("he alta alto", "me media medio", "le baja bajo")),
}  # fmt: skip
_NO_CLASS = (UNKNOWN, "", "desconocido", "desconocida")
_OF_A_PART = re.compile("spillway|vertedo|core|nucleo|foundation|ciment|funda|backup|name|nom")
_MOST_TYPES = 60


@dataclass(frozen=True)
class Inventory:
    frame: pd.DataFrame
    """The user's table, or the dams' names if they were typed."""
    names: np.ndarray
    values: dict[str, np.ndarray]
    problems: dict[int, str]
    typed: bool
    from_agency: bool = False
    """Then its units are certain."""
    found: dict[str, str] = field(default_factory=dict)
    """The column that each quantity was read from."""
    set_aside: set[int] = field(default_factory=set)
    """Of the rows with a problem, those that are no embankment."""
    rigid: set[int] = field(default_factory=set)
    partly_rigid: set[int] = field(default_factory=set)
    untyped: set[int] = field(default_factory=set)
    """Rows of unknown type, in a table whose dams may well be of concrete."""

    def refuse(self, where: np.ndarray, problem: Callable[[int], str]) -> None:
        for position in np.flatnonzero(where).tolist():
            self.problems.setdefault(position, problem(position))

    def called(self, name: str) -> str:
        return flag_of(name) if self.typed else name

    def settle(self) -> np.ndarray:
        """Report the bad rows and blank them. Gives each row's problem, or None."""
        found = np.full(len(self.names), None, dtype=object)
        bad = sorted(self.problems)
        found[bad] = [self.problems[position] for position in bad]
        if bad and len(found) == 1:
            raise InputError(found[0])
        source = fields.source_of(self.frame, Text("the dams given"))
        if bad and len(bad) == len(found):
            raise InputError(
                "No row of {source} can be used. {problems}",
                source=source,
                problems=self._first_of(bad),
            )
        if aside := sorted(self.set_aside):
            warn(
                "{source}: the equations are for earth and rockfill, so they are not applied to "
                "{dams} of other types: {names}.",
                source=source,
                dams=counted(len(aside), "dam"),
                names=listed(self.names[aside], 3),
            )
        if rest := [position for position in bad if position not in self.set_aside]:
            warn(
                "{dams} of {source} cannot be estimated. {problems}",
                dams=counted(len(rest), "dam"),
                source=source,
                problems=self._first_of(rest),
            )
        self._warn_of_types(source)
        readings.note_left_out(source, len(bad))
        for name, values in self.values.items():
            values[bad] = -1 if name in CLASSES else np.nan
        return found

    def _first_of(self, rows: list[int]) -> str:
        return joined(
            " ",
            (
                Text(
                    "{dam} (data row {row}): {problem}",
                    dam=self.names[n],
                    row=n + 1,
                    problem=self.problems[n],
                )
                for n in rows[:3]
            ),
        )

    def _warn_of_types(self, source: str) -> None:
        for rows in (self.partly_rigid, self.untyped):
            rows.difference_update(self.problems)
        if rows := self.partly_rigid:
            warn(
                "{source}: the estimates leave out the concrete or masonry part of {dams}: {names}.",
                source=source,
                dams=counted(len(rows), "dam"),
                names=listed(self.names[sorted(rows)], 3),
            )
        if rows := self.untyped:
            warn(
                "{source} gives no type in words for {dams}, taken to be of earth or rockfill: "
                "{names}. See --dam-type-field.",
                source=source,
                dams=counted(len(rows), "dam"),
                names=listed(self.names[sorted(rows)], 3),
            )


def read_inventory(
    dams: Layer | None, quantities: Iterable[str], inputs: Mapping[str, Any]
) -> Inventory:
    """`inputs` describe the dams or fill a table's gaps, and those ending in _field name columns."""
    given = {name: np.nan if _is_absent(inputs.get(name)) else inputs[name] for name in quantities}
    try:
        expected = [usual_names(name) for name in given]
        frame = None if dams is None else read_features(dams, expected=expected)
        count = np.broadcast_shapes(
            *map(np.shape, given.values()), 1 if frame is None else len(frame)
        )
        typed = pd.DataFrame({name: np.broadcast_to(v, count) for name, v in given.items()})
    except InputError:
        raise
    except ValueError:
        raise InputError("Give each value once, or once for each dam.") from None
    numbered = np.arange(1, len(typed) + 1)
    inventory = Inventory(pd.DataFrame({"dam": numbered}), numbered, {}, {}, typed=True)
    for name in given:
        inventory.values[name] = _column(inventory, typed, name, name, flag_of(name))
    if frame is not None:
        inventory = _from_table(frame, inventory, inputs)
    _check_magnitudes(inventory)
    return inventory


def _is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == UNKNOWN)


def _from_table(frame: pd.DataFrame, gaps: Inventory, inputs: Mapping[str, Any]) -> Inventory:
    for problem in gaps.problems.values():
        raise InputError(problem)
    columns = Columns(frame)
    names = _names(columns, inputs["name_field"], gaps.names)
    inventory = Inventory(frame, names, {}, {}, typed=False, from_agency=columns.is_agency)
    types = _types(inventory, columns, inputs["dam_type_field"], gaps.values.get("dam_type"))
    for name, fallback in gaps.values.items():
        chosen = inputs[f"{name}_field"]
        values = types if name == "dam_type" else _values(inventory, columns, name, chosen)
        unknown = values < 0 if name in CLASSES else np.isnan(values)
        inventory.values[name] = np.where(unknown, fallback, values)
    return inventory


def _names(columns: Columns, given: str | None, numbered: np.ndarray) -> np.ndarray:
    """An agency has many a "Mill Creek Dam", which its own key tells apart."""
    if not (found := fields.chosen_field(columns.frame, given, NAMES, "--name-field")):
        return numbered
    names = fields.labels(columns.frame, found)
    names = np.where(pd.isna(names), numbered.astype(str), names)
    repeated = pd.Series(names).duplicated(keep=False).to_numpy()
    if repeated.any() and (key := columns.identifier) not in (None, found):
        keys = fields.labels(columns.frame, str(key))
        for n in np.flatnonzero(repeated):
            names[n] = f"{names[n]} ({keys[n] or n + 1})"
    return names


def _values(inventory: Inventory, columns: Columns, name: str, given: str | None) -> np.ndarray:
    frame = columns.frame
    if (found := columns.find(name, given)) is None:
        return np.full(len(frame), -1 if name in CLASSES else np.nan)
    source, inventory.found[name] = fields.source_of(frame, ""), found
    readings.note_role(source, found, name)
    values = _column(inventory, frame, found, name, found)
    if name in CLASSES:
        readings.note_column(source, found)
        return values
    values *= columns.factor(name, found)
    other = columns.other_height if name == "dam_height" and not given else None
    if other not in (None, found) and (gaps := np.isnan(values)).any():
        readings.note_role(source, other, name)
        heights = _column(inventory, frame, other, name, other) * columns.factor(name, other)
        values[gaps] = heights[gaps]
        if count := np.sum(gaps & ~np.isnan(heights)):
            warn(
                "{source}: '{found}' is missing for {dams}, so '{other}' stands in. It may be "
                "measured from the foundation.",
                source=fields.source_of(frame),
                found=found,
                dams=counted(count, "dam"),
                other=other,
            )
    return values


def _column(
    inventory: Inventory, frame: pd.DataFrame, field: str, name: str, called: str
) -> np.ndarray:
    """In the column's own unit."""
    if name == "dam_type":
        return _type_codes(inventory, frame[field], _kinds(frame[field]), called)
    if name in CLASSES:
        return _class_codes(inventory, frame[field], name, called)
    values, problems = fields.readable_numbers(frame, field)
    for position, problem in problems.items():
        if fold(cell := frame[field].iloc[position]):  # a dash is an empty cell
            inventory.problems.setdefault(position, called + f" '{cell}' " + problem)
    # Agencies write 0 for what they do not know, but a reservoir may truly be empty.
    if inventory.from_agency and name not in ("volume", "stored_volume"):
        values[values == 0] = np.nan
    inventory.refuse(
        (values <= 0) | np.isinf(values),
        lambda n: Text(
            "{called} is {value:g}. It must be above 0, or left empty if unknown.",
            called=called,
            value=values[n],
        ),
    )
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _kinds(column: pd.Series) -> np.ndarray:
    positions, words = pd.factorize(column)
    return np.array([*map(dam_types.kind_of, words), dam_types.NOT_GIVEN])[positions]


def _types(
    inventory: Inventory, columns: Columns, given: str | None, fallback: np.ndarray | None
) -> np.ndarray:
    """With no `fallback`, the step has no use for the class, and only rigid dams matter."""
    frame = columns.frame
    if (found := columns.find("dam_type", given)) is None:
        _question_other_columns(frame)
        words, kinds = pd.Series([None] * len(frame)), np.full(len(frame), dam_types.NOT_GIVEN)
    else:
        readings.note_role(source := fields.source_of(frame, ""), found, "dam_type")
        readings.note_column(source, found)
        words, kinds = frame[found], _kinds(frame[found])
    if not given and (parts := columns.all_types) not in (None, found):
        of_parts = _kinds(frame[parts])
        vague = np.isin(kinds, (dam_types.NOT_GIVEN, dam_types.OTHER))
        vague &= of_parts != dam_types.NOT_GIVEN
        words, kinds = (
            words.astype(object).mask(vague, frame[parts]),
            np.where(vague, of_parts, kinds),
        )
        inventory.partly_rigid.update(np.flatnonzero(of_parts == dam_types.RIGID).tolist())
    if fallback is None:
        kinds = np.where(kinds == dam_types.RIGID, kinds, dam_types.FILL)
    else:
        coded = words.astype(str).str.contains(r"\d").any()
        if (kinds == dam_types.RIGID).any() or (found and (coded or inventory.from_agency)):
            unknown = (kinds == dam_types.NOT_GIVEN) & (fallback < 0)
            inventory.untyped.update(np.flatnonzero(unknown).tolist())
    return _type_codes(inventory, words, kinds, str(found))


def _type_codes(
    inventory: Inventory, words: pd.Series, kinds: np.ndarray, called: str
) -> np.ndarray:
    choose = Text("Choose one of: {dam_types}.", dam_types=", ".join(DAM_TYPES))
    aside = np.isin(kinds, (dam_types.RIGID, dam_types.OTHER))
    inventory.rigid.update(np.flatnonzero(kinds == dam_types.RIGID).tolist())
    inventory.set_aside.update(np.flatnonzero(aside).tolist())
    inventory.refuse(
        aside,
        lambda n: (
            Text(
                "{called} is '{words}', and the equations are for earth and rockfill dams.",
                called=called,
                words=words.iloc[n],
            )
            + (" " + choose) * inventory.typed
        ),
    )
    inventory.refuse(
        kinds == dam_types.UNREAD,
        lambda n: Text(
            "{called} is '{words}'. {choose}", called=called, words=words.iloc[n], choose=choose
        ),
    )
    return np.where(kinds < len(DAM_TYPES), kinds, -1)


def _question_other_columns(frame: pd.DataFrame) -> None:
    for name, column in frame.select_dtypes(["object", "string", "category"]).items():
        words = column.dropna().astype(str).unique()
        if len(words) <= _MOST_TYPES and not _OF_A_PART.search(fold(name)):
            kinds = [dam_types.kind_of(word) for word in words]
            if dam_types.RIGID in kinds and kinds.count(dam_types.UNREAD) <= len(kinds) / 2:
                warn(
                    "{source}: '{name}' holds '{words}', but every dam is taken to be of earth or "
                    "rockfill. If that is the type, name it with --dam-type-field.",
                    source=fields.source_of(frame),
                    name=name,
                    words=words[kinds.index(dam_types.RIGID)],
                )


def _class_codes(inventory: Inventory, column: pd.Series, name: str, called: str) -> np.ndarray:
    choices, others = _CLASSES[name]
    known = {fold(word): n for n, c in enumerate(choices) for word in (c, *others[n].split())}
    positions, words = pd.factorize(column)
    blank = [fold(word) in _NO_CLASS or numerals.is_unknown(str(word)) for word in words]
    codes = np.array([*(known.get(fold(word), -1) for word in words), -1])[positions]
    inventory.refuse(
        (codes < 0) & ~np.array([*blank, True])[positions],
        lambda n: Text(
            "{called} is '{column}'. Choose one of: {choices}.",
            called=called,
            column=column.iloc[n],
            choices=", ".join(choices),
        ),
    )
    return codes


def _check_magnitudes(inventory: Inventory) -> None:
    values = inventory.values
    heights = [name for name in ("dam_height", "water_height") if name in values]
    height = np.fmin.reduce([values[name] for name in heights])
    tallest = np.fmax.reduce([values[name] for name in heights])
    stored = "volume" if "volume" in values else "stored_volume"
    volume = values[stored]
    # A tailings release needs no height, though its run-out does.
    needed = {stored: volume} | ({"dam_height": height} if stored == "volume" else {})
    for name, missing in needed.items():
        if np.isnan(missing).all() and set(inventory.problems) <= inventory.set_aside:
            if inventory.typed and not inventory.problems:
                raise InputError("Give {flag}, or a table as --dams.", flag=flag_of(name))
            if not inventory.typed and name not in inventory.found:
                _refuse_absent(inventory.frame, name)
        said = Text("{name} is missing.", name=name)
        inventory.refuse(np.isnan(missing), lambda _, said=said: said)  # type: ignore[misc]
    inventory.refuse(
        tallest > _HIGHEST_DAM_M,
        lambda n: Text(
            "A height of {tallest:g} m is more than any dam's. Give metres above the stream "
            "bed, not feet or an elevation.",
            tallest=tallest[n],
        ),
    )
    # Tailings may lie thinly behind a high dam, so there it is only a sign of the wrong unit.
    if stored == "volume" or not inventory.from_agency:
        advice = Text(" If it is in Mm³ or hm³, multiply it by 1,000,000.") * (
            not inventory.from_agency
        )
        inventory.refuse(
            volume < height**3,
            lambda n: (
                Text(
                    "{inventory} is {volume:g} m³, too little for a height of {height:g} m.",
                    inventory=inventory.called(stored),
                    volume=volume[n],
                    height=height[n],
                )
                + advice
            ),
        )
    inventory.refuse(
        volume > _LARGEST_M3,
        lambda n: Text("{volume:g} m³ is more than any reservoir holds.", volume=volume[n]),
    )


def _refuse_absent(frame: pd.DataFrame, name: str) -> None:
    flag = flag_of(f"{name}_field")
    if "volume" in name and (others := Columns(frame).embankment_volumes()):
        raise InputError(
            "{source}: '{others}' is the volume of the embankment. Name the reservoir's with {flag}.",
            source=fields.source_of(frame),
            others=others[0],
            flag=flag,
        )
    fields.require_field(frame, [name], flag)
