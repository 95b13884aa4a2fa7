"""What a utility's layers say of its pumps and control valves, in SI units."""

import numpy as np
import pandas as pd

from geodam.epanet.inp_units import PRESSURE_VALVES
from geodam.errors import InputError, warn
from geodam.io.fields import find_field, source_of
from geodam.io.unit_words import FLOW, WATTS
from geodam.network.carried import widened
from geodam.network.cells import (
    Units,
    curves,
    diameters,
    is_from_a_model,
    level,
    measure,
    minor_losses,
    pattern_names,
    statuses,
    worded,
)
from geodam.translation import Text

_VALVE_TYPES = {name.lower(): name for name in ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV")} | {
    "vrp": "PRV",
    "vsp": "PSV",
}
_STRONGEST_PUMP_KW = 20_000


def device_attributes(kind: str, layer: pd.DataFrame, units: Units) -> pd.DataFrame:
    table = pd.DataFrame({"curve": pd.Series(curves(layer, 0.001, units), dtype=object)})
    if kind == "valves":
        table["type"] = worded(layer, ("valve_type", "type", "tipo"), _VALVE_TYPES, None)
        # Models often give a valve a huge diameter, so that it loses no head.
        as_modelled = measure(layer, ("diam_mm",), 0.001, 0.001, low=1)
        table["diameter"] = (
            as_modelled
            if find_field(layer, ["diam_mm"])
            else diameters(layer, None, units.diameter)
        )
        setting = table["setting"] = _settings(layer, table["type"], units)
        table["minor_loss"] = minor_losses(layer)
        table["status"] = statuses(layer, "ACTIVE", ("OPEN", "CLOSED", "ACTIVE"))
        known = (
            np.where(table["type"] == "GPV", table["curve"].notna(), ~np.isnan(setting))
            & table["diameter"].notna()
        )
        needs = Text("a diameter and a setting (a curve for a GPV)")
    else:
        table["power"] = measure(
            layer, ("power_kw", "power", "potencia"), 1000, units.power, units=WATTS, low=0
        )
        if (table["power"] > 1000 * widened(layer, "power_kw", 0, _STRONGEST_PUMP_KW)[1]).any():
            raise InputError(
                "{source} has a pump of {most:g} MW. If in W, set --power-unit.",
                source=source_of(layer),
                most=table["power"].max() / 1000000.0,
            )
        flow = measure(
            layer, ("flow_lps", "flow", "gasto", "caudal"), 0.001, units.flow, units=FLOW, low=0
        )
        head = level(layer, ("head_m", "head", "carga", "altura"), units)
        for row in np.flatnonzero((flow > 0) & (head > 0) & table["curve"].isna()):
            table.at[row, "curve"] = [(flow[row], head[row])]
        table["speed"] = np.nan_to_num(
            measure(layer, ("speed", "base_speed"), 1, 1, low=0, high=5), nan=1
        )
        table["pattern"] = pattern_names(layer)
        table["status"] = statuses(layer, "OPEN", ("OPEN", "CLOSED"))
        known = table["curve"].notna() | (table["power"] > 0)
        needs = Text("a curve, or flow_lps and head_m, or power_kw")
    if not known.all():
        raise InputError(
            "{source}, feature {known} needs {needs}.",
            source=source_of(layer),
            known=known.argmin() + 1,
            needs=needs,
        )
    return table


def _settings(layer: pd.DataFrame, types: pd.Series, units: Units) -> np.ndarray:
    """Metres of head, m³/s or a loss coefficient, by each valve's type."""
    source, holds_pressure = source_of(layer, "the valves"), types.isin(PRESSURE_VALVES)
    to_m, to_m3s = units.pressure or units.level, units.flow
    if is_from_a_model(layer):
        if units.pressure not in (None, 1):
            warn(
                "{source} has the columns of network-to-layers, so its settings are in metres and L/s. "
                "For --pressure-unit to apply, rename 'link_id' to 'id', and remove any 'inp_data'.",
                source=source,
            )
        to_m, to_m3s = 1.0, 0.001
    elif units.pressure is None and to_m != 1 and holds_pressure.any():
        warn(
            "{source}: pressure settings are taken as feet of water, like the levels. If they are "
            "psi or metres, set --pressure-unit.",
            source=source,
        )
    stated = measure(layer, ("setting", "consigna"), 1, 1, low=0)
    return stated * np.select([holds_pressure, types == "FCV"], [to_m, to_m3s], 1)
