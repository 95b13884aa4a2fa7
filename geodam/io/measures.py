"""Columns with a unit, which may stand in the header, under it, in a note or in the cells' format."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed, warn
from geodam.io import fields, naming, times
from geodam.io.readings import note_column, note_role
from geodam.io.text import bracketed, fold, name_key
from geodam.io.unit_words import (
    CUBIC_METRES,
    FLOW,
    FLOW_PER_WIDTH,
    METRES,
    MINUTES,
    SECONDS,
    SPEED,
    Units,
    factor_of,
    is_imperial,
    is_physical,
    mentions,
    name_of,
)

__all__ = [
    "CUBIC_METRES", "FLOW", "FLOW_PER_WIDTH", "METRES", "MINUTES", "SECONDS", "SPEED", "Measure",
]  # fmt: skip

# At the end of a name, these are more often words than units.
_WORDS_TOO = ("min", "day", "dia", "hour", "hora", "second", "mi", "bar", "af", "gl", "hs", "mil")


def _words(text: str) -> set[str]:
    """Without plural endings, so that a note on heights is about the height."""
    found = map(fold, re.findall(r"[^\W_]{3,}", text))
    return {re.sub("e?s?$", "", word) for word in found}


@dataclass(frozen=True)
class Measure:
    stems: str
    """Its names, with spaces between them, in order of preference."""
    units: Units
    usual: float = 1.0
    """The factor where no unit is stated."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        ends = ("", *(f"_{unit}" for unit in self.units))
        return tuple(stem + end for stem in self.stems.split() for end in ends)

    def find(self, frame: pd.DataFrame) -> str | None:
        field = naming.named_column(frame.columns, self.names) or self._guess(frame)
        if field:
            note_role(frame.attrs.get("source"), field, self.names[0])
        return field

    def _guess(self, frame: pd.DataFrame) -> str | None:
        ranks = {name_key(name): n for n, name in reversed(list(enumerate(self.names)))}
        found = {
            column: ranks[key]
            for column in frame.columns
            for key in (name_key(bracketed(str(column))[0]), name_key(column))
            if key in ranks
        }
        first, *others = sorted(found, key=found.__getitem__) or [None]
        if others:
            fields.check_unique(frame, str(first))
            warn(
                "{source}: '{first}' is used, and not {others}.",
                source=fields.source_of(frame),
                first=first,
                others=listed(others),
            )
        return first

    def require(self, frame: pd.DataFrame, flag: str | None = None) -> str:
        return self.find(frame) or fields.require_field(frame, self.names[:1], flag)

    def stated(self, frame: pd.DataFrame, field: str) -> float | None:
        """The factor of the unit that the user or the table gives the column, if either does."""
        if given := naming.named_unit(field, self.names):
            return self._known(frame, field, given)
        found = {
            self._known(frame, field, unit): unit
            for unit in (
                bracketed(field)[1] or self._ending(field),
                frame.attrs.get("units", {}).get(field),
                *self._beside(frame, field),
            )
            if unit
        }
        if len(found) > 1:
            raise InputError(
                "{source}, column '{field}' is said to be in several units: {names}. Give it one.",
                source=fields.source_of(frame),
                field=field,
                names=listed(found.values()),
            )
        if (factor := next(iter(found), None) or self.in_notes(frame, field)) is None:
            self._question_neighbours(frame, field)
        return factor

    def _question_neighbours(self, frame: pd.DataFrame, field: str) -> None:
        """A table with one column in US units seldom has the rest in SI."""
        taken = name_of(self.usual, self.units)
        if is_imperial(taken) or not any(map(is_imperial, self.units)):
            return
        for column in map(str, frame.columns):
            under, ending = (
                frame.attrs.get("units", {}).get(column, ""),
                re.split(r"[\s_]", column)[1:][-1:],
            )
            if any(map(is_imperial, (under, bracketed(column)[1], *ending))):
                warn(
                    "{source} has '{column}' in US units, but '{field}' states no unit and is read "
                    "in {taken}. End the column's name in its unit, or give that with --columns.",
                    source=fields.source_of(frame),
                    column=column,
                    field=field,
                    taken=taken,
                )
                return

    def _known(self, frame: pd.DataFrame, field: str, unit: str) -> float:
        if (factor := factor_of(unit, self.units)) is None:
            raise InputError(
                "{source}, column '{field}': the unit '{unit}' is not known for {names}. Check "
                "that it is the right column. If so, convert it, and end its name in ({iter}).",
                source=fields.source_of(frame),
                field=field,
                unit=unit,
                names=self.names[0],
                iter=next(iter(self.units)),
            )
        return factor

    def _ending(self, field: str) -> str:
        """The unit that a name ends in, as "volume_hm3" and "VOLUMEHM3" do."""
        words = re.split(r"[\s_,]+", field)
        ends = [" ".join(words[n:]) for n in range(1, len(words))]
        joined = [name_key(field).removeprefix(name_key(stem)) for stem in self.stems.split()]
        joined = [end for end in joined if end != "s"]  # a plural
        own = (end for end in ends + joined if factor_of(end, self.units))
        others = (
            end for end in ends if len(end) > 1 and is_physical(end) and fold(end) not in _WORDS_TOO
        )
        return next(own, "") or next(others, "") * bool(self.units)

    def _beside(self, frame: pd.DataFrame, field: str) -> list[str]:
        """The units in a column that is there to hold this one's."""
        endings = ("unit", "units", "unidad", "unidades")
        for column in frame.columns:
            texts = frame[column].dropna() if fold(column).endswith(endings) else ()
            if fold(column) in [fold(field) + ending for ending in endings]:
                return list(dict.fromkeys(map(str, texts)))
            if fold(column) in endings and all(factor_of(str(t), self.units) for t in set(texts)):
                return list(dict.fromkeys(map(str, texts)))
        return []

    def in_notes(self, frame: pd.DataFrame, field: str) -> float | None:
        """What is said of this column, or else of no other, decides."""
        own = _words(f"{field} {self.stems}")
        others = _words(" ".join(map(str, frame.columns))) - own
        said = [
            (factor, mention)
            for mention in mentions(frame.attrs.get("title", ""))
            if (factor := factor_of(mention.unit, self.units))
        ]
        declared = [(factor, _words(m.clause)) for factor, m in said if m.is_declared]
        factors = {factor for factor, words in declared if words & own} or {
            factor for factor, words in declared if not words & others
        }
        if len(factors) == 1:
            return factors.pop()
        if doubts := [mention.unit for factor, mention in said if factor != self.usual]:
            warn(
                "{source} speaks of {doubts} in its title or notes, but '{field}' is read in "
                "{taken}. End the column's name in its unit, or give that with --columns.",
                source=fields.source_of(frame),
                doubts=doubts[0],
                field=field,
                taken=name_of(self.usual, self.units),
            )
        return None

    def factor(self, frame: pd.DataFrame, field: str) -> float:
        stated = self.stated(frame, field)
        unit = name_of(stated or self.usual, self.units) if self.units else ""
        note_column(frame.attrs.get("source"), field, unit, stated=stated is not None)
        return stated or self.usual

    def values(
        self,
        frame: pd.DataFrame,
        field: str,
        low: float = -np.inf,
        high: float = np.inf,
        hint: str = "",
    ) -> np.ndarray:
        """A column in this measure's unit, with NaN for gaps. `high` is in that unit too."""
        if "min" in self.units and times.holds_times(frame[field]):
            return times.durations_s(frame, field, self.unit_text(frame, field)) * self.units["s"]
        factor = self.factor(frame, field)
        read = fields.numbers(frame, field, low=low, high=high / factor, hint=hint, converts=True)
        return read * factor

    def values_or(
        self, frame: pd.DataFrame, field: str, factor: float, **limits: Any
    ) -> np.ndarray:
        """`values`, by this factor where the table states no unit. Limits are on the cells."""
        own = replace(self, usual=factor).factor(frame, field)
        return fields.numbers(frame, field, converts=True, **limits) * own

    def unit_text(self, frame: pd.DataFrame, field: str) -> str:
        return fields.unit_of(frame, field) or self._ending(field)

    def read(
        self, frame: pd.DataFrame, field: str | None = None, low: float = -np.inf
    ) -> tuple[str, np.ndarray]:
        """The column, which may have no gaps, and its values in SI."""
        field = fields.require_field(frame, [field]) if field else self.require(frame)
        return field, fields.without_gaps(frame, field, self.values(frame, field, low))

    def optional(self, frame: pd.DataFrame, low: float = -np.inf) -> np.ndarray | None:
        """Its values in SI with NaN for gaps, if there is such a column."""
        return None if (field := self.find(frame)) is None else self.values(frame, field, low)
