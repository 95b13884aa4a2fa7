"""Read a hydrograph, and other columns whose names may carry their unit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import InputError
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.text import fold
from geodam.io.units import FOOT_M

Spellings = Mapping[str, float]


def spellings(stems: str, endings: Mapping[str, float]) -> Spellings:
    """Column names, each with its factor to SI."""
    return {stem + end: factor for stem in stems.split() for end, factor in endings.items()}


LENGTH_ENDINGS = {"": 1.0, "_m": 1.0, "_ft": FOOT_M}
VOLUME_ENDINGS = {"": 1.0, "_m3": 1.0, "_hm3": 1e6, "_mm3": 1e6}
FLOW_ENDINGS = {"": 1.0, "_m3s": 1.0, "_cms": 1.0, "_cfs": FOOT_M**3}
FLOWS = spellings("flow discharge inflow q gasto caudal", FLOW_ENDINGS)
_TIMES = {
    **spellings("time tiempo t", {"_h": 3600, "": 3600, "_hr": 3600, "_min": 60, "_s": 1}),
    **spellings("hour hours hora horas", {"": 3600}),
    **spellings("minutes minutos", {"": 60}),
}


def in_si(frame: pd.DataFrame, names: Spellings, low: float = -np.inf) -> tuple[str, np.ndarray]:
    field = fields.require_field(frame, list(names))
    factor = next(factor for name, factor in names.items() if fold(name) == fold(field))
    return field, fields.known_numbers(frame, field, low=low) * factor


def check_rising(
    frame: pd.DataFrame, field: str, values: np.ndarray, rows: np.ndarray | None = None
) -> None:
    """`rows` says where each value is in the frame, if they have been reordered."""
    if len(values) < 2:
        raise InputError(f"{fields.source_of(frame)} needs two rows or more.")
    for position in np.flatnonzero(np.diff(values) <= 0):
        row = position + 1 if rows is None else rows[position + 1]
        raise fields.cell_error(frame, field, int(row), "repeats a value or is out of order.")


@dataclass(frozen=True)
class Hydrograph:
    """Flows at seconds from the first row. The last flow goes on."""

    seconds: np.ndarray
    flows: np.ndarray

    def __call__(self, seconds: float | np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(seconds, self.seconds, self.flows))


def read_hydrograph(table: Layer, flow_field: str | None = None) -> Hydrograph:
    flows = FLOWS
    if flow_field:
        flows = {flow_field: FLOW_ENDINGS["_cfs" if fold(flow_field).endswith("cfs") else ""]}
    frame = read_features(table, expected=[list(_TIMES), list(flows)])
    field, seconds = in_si(frame, _TIMES)
    check_rising(frame, field, seconds)
    return Hydrograph(seconds - seconds[0], in_si(frame, flows, low=0)[1])
