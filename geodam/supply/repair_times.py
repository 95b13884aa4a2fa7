"""How long a crew takes over each failure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import InputError
from geodam.io.diameters import DIAMETER
from geodam.io.fields import source_of, without_gaps
from geodam.io.layers import read_features
from geodam.io.measures import Measure
from geodam.io.unit_words import HOURS
from geodam.supply.inputs import Crews
from geodam.supply.sizes import rows_by_size
from geodam.translation import Text

_BY_MODE = (
    Measure("leak leak_time fuga tiempo_fuga", HOURS),
    Measure("break break_time rotura tiempo_rotura", HOURS),
)
# The Battle of Post-Disaster Response and Restoration's: a·D^b hours with D in mm, rounded down.
_BY_DIAMETER = ((0.223, 0.577), (0.156, 0.719))


def hours_in(table: pd.DataFrame, measure: Measure, low: float = 0.01) -> np.ndarray:
    """NaN where the table has none."""
    if (field := measure.find(table)) is None:
        return np.full(len(table), np.nan)
    return measure.values(table, field, low=low, high=10_000, hint=Text("Give it in hours."))


@dataclass(frozen=True)
class RepairTimes:
    """By pipe. A pipe's own time, if the damage table has one, holds for a leak and a break alike."""

    leak_h: np.ndarray
    break_h: np.ndarray

    @classmethod
    def of(cls, diameters_mm: np.ndarray, own_h: np.ndarray, given: Crews) -> "RepairTimes":
        if given["repair_times"] is not None:
            usual = _from_table(given["repair_times"], diameters_mm)
        elif given["times_by"] == "diameter":
            usual = [np.floor(a * diameters_mm**b).clip(1) for a, b in _BY_DIAMETER]
        else:
            usual = [np.full(len(own_h), given[name]) for name in ("leak_hours", "break_hours")]
        return cls(*(np.where(np.isnan(own_h), hours, own_h) for hours in usual))


def _from_table(given: pd.DataFrame | str, diameters_mm: np.ndarray) -> list[np.ndarray]:
    table = read_features(given, expected=(DIAMETER.names, *(one.names for one in _BY_MODE)))
    if not all(fields := [measure.find(table) for measure in _BY_MODE]):
        raise InputError(
            "{source} needs the columns diameter, leak_h and break_h.", source=source_of(table)
        )
    _, rows = rows_by_size(table, diameters_mm)
    return [
        without_gaps(table, str(field), hours_in(table, measure))[rows]
        for field, measure in zip(fields, _BY_MODE, strict=True)
    ]
