"""Read a hydrograph."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import InputError, warn
from geodam.io import fields, naming, times
from geodam.io.layers import Layer, read_features
from geodam.io.measures import FLOW, SECONDS, Measure

FLOWS = Measure("flow discharge outflow inflow q gasto gasto_salida caudal", FLOW)
_INFLOWS = Measure("inflow gasto_entrada caudal_entrada entrada afluente", FLOW)
_TIMES = Measure(
    "time tiempo t hour hours hora horas minutes minutos seconds segundos", SECONDS, 3600
)
_DATES = ("date", "datetime", "date_time", "fecha", "fecha_hora", "fecha_y_hora", "data")
_LONGEST_USUAL_H = 100


def check_rising(
    frame: pd.DataFrame, field: str, values: np.ndarray, rows: np.ndarray | None = None
) -> None:
    """`rows` says where each value is in the frame, if they have been reordered."""
    if len(values) < 2:
        raise InputError("{source} needs two rows or more.", source=fields.source_of(frame))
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


def _times(frame: pd.DataFrame) -> tuple[str, np.ndarray]:
    dates = fields.find_field(frame, _DATES)
    dates = dates if dates and times.holds_times(frame[dates]) else None
    field = _TIMES.find(frame) or dates or _TIMES.require(frame)
    if times.holds_times(frame[field]):
        return field, times.elapsed_s(frame, field, dates, _TIMES.unit_text(frame, field))
    seconds = _TIMES.read(frame, field)[1]
    if (hours := np.ptp(seconds) / 3600) > _LONGEST_USUAL_H and not _TIMES.stated(frame, field):
        if dates:
            return field, times.elapsed_s(frame, field, dates, "")
        warn(
            "{source}: '{field}' is taken as hours, and spans {hours:,.0f}. Name it time_h, time_min or time_s.",
            source=fields.source_of(frame),
            field=field,
            hours=hours,
        )
    return field, seconds


def read_hydrograph(
    table: Layer, flow_field: str | None = None, *, is_inflow: bool = False
) -> Hydrograph:
    """Of a table with both, a reservoir takes the inflow, and a valley the outflow."""
    flows = [flow_field] if flow_field else (*FLOWS.names, *_INFLOWS.names)
    frame = read_features(table, expected=[(*_TIMES.names, *_DATES), flows])
    field, seconds = _times(frame)
    check_rising(frame, field, seconds)
    flow_field = flow_field or naming.named_column(frame.columns, FLOWS.names)
    flow_field = flow_field or (_INFLOWS.find(frame) if is_inflow else None)
    flow_field = flow_field or fields.find_field(frame, ["flow_m3s"], "flow")
    return Hydrograph(seconds - seconds[0], FLOWS.read(frame, flow_field, low=0)[1])
