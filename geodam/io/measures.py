"""Columns whose headers may state their unit, as "Altura (pies)" and "volume_hm3" do."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed, warn
from geodam.io import fields
from geodam.io.text import bracketed, name_key
from geodam.io.units import FOOT_M


def _units(*groups: tuple[float, str]) -> dict[str, float]:
    return {unit: factor for factor, units in groups for unit in units.split()}


# Each spelling's factor to SI. The first is the one that messages suggest.
METRES = _units(
    (1, "m metres meters metros msnm masl"), (FOOT_M, "ft feet pies"), (0.01, "cm"), (0.001, "mm")
)
CUBIC_METRES = _units(
    (1, "m3 metros_cubicos"),
    (1e3, "miles_m3 103m3 1000m3 dam3"),
    (1e6, "hm3 Mm3 MCM millones_m3 million_m3 106m3"),
    (43_560 * FOOT_M**3, "acre_ft acre_feet ac_ft af"),
    (FOOT_M**3, "ft3"),
)
FLOW = _units((1, "m3/s m3/seg cms cumecs"), (FOOT_M**3, "cfs ft3/s pies3/s"), (0.001, "l/s lps"))
SPEED = _units((1, "m/s"), (FOOT_M, "ft/s fps pies/s"))
FLOW_PER_WIDTH = _units((1, "m2/s"), (FOOT_M**2, "ft2/s pies2/s"))
SECONDS = _units(
    (3600, "h hr hrs hour hours hora horas"),
    (60, "min mins minutes minutos"),
    (1, "s sec seg seconds segundos"),
    (86_400, "d days dias"),
)
MINUTES = {"min": 1.0} | {unit: factor / 60 for unit, factor in SECONDS.items()}


@dataclass(frozen=True)
class Measure:
    stems: str
    """Its names, with spaces between them, in order of preference."""
    units: Mapping[str, float]
    usual: float = 1.0
    """The factor where no unit is stated."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        ends = ("", *(f"_{unit}" for unit in self.units))
        return tuple(stem + end for stem in self.stems.split() for end in ends)

    def find(self, frame: pd.DataFrame) -> str | None:
        ranks = {name_key(name): n for n, name in reversed(list(enumerate(self.names)))}
        found = {
            column: ranks[key]
            for column in frame.columns
            for key in (name_key(bracketed(str(column))[0]), name_key(column))
            if key in ranks
        }
        first, *others = sorted(found, key=found.__getitem__) or [None]
        if others:
            fields.find_field(frame, [str(first)])  # refuses names that differ only in spelling
            warn(f"{fields.source_of(frame)}: '{first}' is used, and not {listed(others)}.")
        return first

    def require(self, frame: pd.DataFrame, flag: str | None = None) -> str:
        return self.find(frame) or fields.require_field(frame, self.names[:1], flag)

    def stated(self, frame: pd.DataFrame, field: str) -> float | None:
        """The factor of the unit in a header, if it has one."""
        factors = {name_key(unit): factor for unit, factor in self.units.items()}
        if unit := bracketed(field)[1]:
            if name_key(unit) not in factors:
                raise InputError(
                    f"{fields.source_of(frame)}, column '{field}': the unit '{unit}' is not known. "
                    f"Convert the column, and end its name in ({next(iter(self.units))})."
                )
            return factors[name_key(unit)]
        words = re.split(r"[\s_,]+", field)
        ends = [name_key(" ".join(words[n:])) for n in range(1, len(words))]
        ends += [name_key(field).removeprefix(name_key(stem)) for stem in self.stems.split()]
        return next((factors[end] for end in ends if end in factors), None)

    def factor(self, frame: pd.DataFrame, field: str) -> float:
        return self.stated(frame, field) or self.usual

    def read(
        self, frame: pd.DataFrame, field: str | None = None, low: float = -np.inf
    ) -> tuple[str, np.ndarray]:
        """The column, which may have no gaps, and its values in SI."""
        field = fields.require_field(frame, [field]) if field else self.require(frame)
        return field, fields.known_numbers(frame, field, low=low) * self.factor(frame, field)

    def optional(self, frame: pd.DataFrame, low: float = -np.inf) -> np.ndarray | None:
        """Its values in SI with NaN for gaps, if there is such a column."""
        if (field := self.find(frame)) is None:
            return None
        return fields.numbers(frame, field, low=low) * self.factor(frame, field)
