"""What a utility's layers say of each element, in SI units."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import InputError, check_choice, counted, listed, warn
from geodam.io.diameters import DIAMETER_NAMES, diameters_m
from geodam.io.fields import (
    Names,
    cell_error,
    chosen_field,
    find_field,
    labels,
    numbers,
    require_field,
    source_of,
)
from geodam.io.text import fold
from geodam.io.units import FLOW_TO_M3S, LENGTH_TO_M, POWER_TO_W
from geodam.network.assembly import inp_word
from geodam.network.choices import HEADLOSS
from geodam.seismic.materials import JOINT_NAMES, MATERIAL_NAMES, match_material, pipe_type

NODE_ID_NAMES = ("node_id", "id", "name", "nombre", "nodo", "nudo")
FROM_NAMES = ("from_node", "start_node_name", "start_node", "node1", "nodo1", "nudo1", "nodo_ini")
TO_NAMES = ("to_node", "end_node_name", "end_node", "node2", "nodo2", "nudo2", "nodo_fin")

_ELEVATION = ("elev_m", "elevation", "elev", "elevacion", "cota", "z")
_STATUSES = {
    **dict.fromkeys(("open", "opened", "abierto", "abierta"), "OPEN"),
    **dict.fromkeys(("closed", "cerrado", "cerrada"), "CLOSED"),
    **dict.fromkeys(("active", "activo", "activa"), "ACTIVE"),
    **dict.fromkeys(("cv", "check", "retencion"), "CV"),
}
_VALVE_TYPES = {name.lower(): name for name in ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV")} | {
    "vrp": "PRV",
    "vsp": "PSV",
}
# The usual value, the plausible range and the factor to SI of each formula's roughness.
_ROUGHNESS = {
    "H-W": (120.0, 30, 250, 1),
    "D-W": (0.1, 1e-4, 29, 0.001),
    "C-M": (0.012, 0.005, 0.05, 1),
}
_STRONGEST_PUMP_W = 2e7
_LARGEST_DEMAND_M3S = 20.0


@dataclass(frozen=True)
class Units:
    """Factors to SI for columns whose names do not state their unit."""

    level: float
    flow: float
    power: float
    diameter: str

    @classmethod
    def named(cls, level: str, demand: str, power: str, diameter: str) -> "Units":
        check_choice(level, LENGTH_TO_M, "--level-unit")
        check_choice(demand, FLOW_TO_M3S, "--demand-unit")
        check_choice(power, POWER_TO_W, "--power-unit")
        return cls(LENGTH_TO_M[level], FLOW_TO_M3S[demand], POWER_TO_W[power], diameter)


def _measure(
    layer: pd.DataFrame,
    names: Names,
    own: float,
    other: float,
    *,
    required: bool = False,
    **limits: Any,
) -> np.ndarray:
    """The first name states its unit, and takes the factor `own`; the rest take `other`."""
    field = require_field(layer, names) if required else find_field(layer, names)
    if field is None:
        return np.full(len(layer), np.nan)
    values = numbers(layer, field, **limits) * (own if fold(field) == fold(names[0]) else other)
    if required and np.isnan(values).any():
        raise cell_error(layer, field, int(np.isnan(values).argmax()), "must be a number.")
    return values


def _level(
    layer: pd.DataFrame, names: Names, units: Units, *, required: bool = False
) -> np.ndarray:
    return _measure(
        layer,
        names,
        1,
        units.level,
        required=required,
        low=-500 / units.level,
        high=9000 / units.level,
    )


def texts(layer: pd.DataFrame, names: Names) -> np.ndarray:
    field = find_field(layer, names)
    return labels(layer, field) if field else np.full(len(layer), None)


def _worded(
    layer: pd.DataFrame, names: Names, meanings: dict[str, str], default: str | None
) -> list[str]:
    field = find_field(layer, names) if default else require_field(layer, names)
    words = [meanings.get(fold(text)) if text else default for text in texts(layer, names)]
    if None in words:
        allowed = ", ".join(dict.fromkeys(meanings.values()))
        raise cell_error(layer, str(field), words.index(None), f"must be one of {allowed}.")
    return [str(word) for word in words]


def _statuses(layer: pd.DataFrame, default: str, allowed: tuple[str, ...]) -> list[str]:
    """An asset register's status may be of another kind altogether: "active", "good"."""
    words = texts(layer, ("status", "initial_status", "estado"))
    meanings = {word: status for word, status in _STATUSES.items() if status in allowed}
    if others := sorted({word for word in words if word and fold(word) not in meanings}):
        warn(
            f"{source_of(layer, 'A layer')}: a status of {listed(others)} is taken as "
            f"{default.lower()}."
        )
    return [meanings.get(fold(word or ""), default) for word in words]


def _minor_losses(layer: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(_measure(layer, ("minor_loss", "perdida_menor"), 1, 1, low=0))


def _curves(layer: pd.DataFrame, x_to_si: float) -> list[list[tuple[float, float]] | None]:
    curves: list[list[tuple[float, float]] | None] = []
    for row, text in enumerate(texts(layer, ("curve", "curva"))):
        try:
            pairs = [pair.split(":") for pair in re.split(r"[\s;]+", text)] if text else []
            curves.append([(float(x) * x_to_si, float(y)) for x, y in pairs] or None)
        except ValueError:
            field = require_field(layer, ("curve", "curva"))
            raise cell_error(
                layer, field, row, 'must be points such as "0:60 40:50 80:20".'
            ) from None
    return curves


def _diameters(layer: pd.DataFrame, field: str | None, unit: str) -> np.ndarray:
    field = require_field(layer, [field] if field else DIAMETER_NAMES, "--diameter-field")
    diameters = diameters_m(layer, field, unit)
    assert diameters is not None
    return diameters


def headloss_of(pipes: pd.DataFrame, headloss: str) -> str:
    check_choice(headloss, ("auto", *HEADLOSS), "--headloss")
    if headloss != "auto":
        return HEADLOSS[headloss]
    meanings = {fold(word): code for name, code in HEADLOSS.items() for word in (name, code)}
    stated = set(_worded(pipes, ("headloss",), meanings, "?")) - {"?"}
    if len(stated) > 1:
        raise InputError(f"{source_of(pipes)} mixes head-loss formulas. A model has one.")
    return stated.pop() if stated else "H-W"


def pipe_attributes(
    pipes: pd.DataFrame,
    units: Units,
    formula: str,
    *,
    diameter_field: str | None,
    length_field: str | None,
    roughness_field: str | None,
    roughness: float | None,
    diameter: float | None,
) -> pd.DataFrame:
    source = source_of(pipes, "the pipes")
    diameter_m = _diameters(pipes, diameter_field, units.diameter)
    if missing := np.count_nonzero(np.isnan(diameter_m)):
        if diameter is None:
            raise InputError(
                f"{source}: {counted(missing, 'pipe')} with no diameter. Fill them in, or give "
                "--diameter."
            )
        warn(f"{source}: {counted(missing, 'pipe')} with no diameter, taken as {diameter:g} mm.")
        diameter_m = np.nan_to_num(diameter_m, nan=diameter / 1000)
    usual, low, high, to_si = _ROUGHNESS[formula]
    hint = f"That is the range for {formula}; check --headloss."
    if roughness is not None and not low <= roughness <= high:
        raise InputError(
            f"--roughness is {roughness:g}, but must be from {low:g} to {high:g}. {hint}"
        )
    field = chosen_field(pipes, roughness_field, ("roughness", "rugosidad"), "--roughness-field")
    rough = (
        numbers(pipes, field, low=low, high=high, hint=hint)
        if field
        else np.full(len(pipes), np.nan)
    )
    if roughness is None and np.isnan(rough).any():
        warn(
            f"{source}: {counted(np.isnan(rough).sum(), 'pipe')} with no roughness, taken as "
            f"{usual:g} ({formula})."
        )
    length_field = chosen_field(pipes, length_field, ("length_m",), "--length-field")
    status = np.array(_statuses(pipes, "OPEN", ("OPEN", "CLOSED", "CV")), dtype=object)
    status[
        [fold(text) in ("1", "true", "yes", "si") for text in texts(pipes, ("cv", "check_valve"))]
    ] = "CV"
    return pd.DataFrame(
        {
            "diameter": diameter_m,
            "roughness": np.nan_to_num(rough, nan=roughness or usual) * to_si,
            "length": numbers(pipes, length_field, low=0) if length_field else np.nan,
            "minor_loss": _minor_losses(pipes),
            "status": status,
            "tag": pd.Series(
                map(_tag, texts(pipes, (*MATERIAL_NAMES, "tag")), texts(pipes, JOINT_NAMES)),
                dtype=object,
            ),
        }
    )


def _tag(material: str | None, joint: str | None) -> str | None:
    """The material's own label, if that still says as much once it is one short word."""
    meant = pipe_type(material, joint, {})
    survives = material and match_material(inp_word(material)) == meant
    return material if survives or not meant.label else meant.label


def node_attributes(kind: str, layer: pd.DataFrame, units: Units) -> pd.DataFrame:
    if kind == "reservoirs":
        names: Names = ("head_m", "head", "base_head", "carga", "altura", "nivel", *_ELEVATION[1:])
        head = _level(layer, names, units, required=True)
        if (head < _level(layer, _ELEVATION, units)).any():
            raise InputError(
                f"{source_of(layer)} has water below its ground. Give head_m, the water's "
                "elevation."
            )
        return pd.DataFrame({"head": head})
    table = pd.DataFrame({"elevation": _level(layer, _ELEVATION, units)})
    if kind == "junctions":
        names = ("demand_lps", "demand", "base_demand", "demanda", "gasto", "caudal")
        table["demand"] = _demands(layer, names, units)
        return table
    table["max_level"] = _level(
        layer, ("max_lvl_m", "max_level", "nivel_max"), units, required=True
    )
    table["min_level"] = np.nan_to_num(
        _level(layer, ("min_lvl_m", "min_level", "nivel_min"), units)
    )
    table["init_level"] = _level(
        layer, ("level_m", "init_level", "level", "nivel", "nivel_ini"), units, required=True
    )
    table["diameter"] = _level(layer, ("diam_m", "diameter", "diametro"), units, required=True)
    table["curve"] = pd.Series(_curves(layer, 1), dtype=object)
    ordered = table.eval(
        "0 <= min_level <= init_level <= max_level <= 150 and 0 < diameter <= 1000"
    )
    if not ordered.all():
        raise InputError(
            f"{source_of(layer)}, feature {ordered.argmin() + 1}: a tank needs a diameter, and its "
            "lowest, initial and highest levels in that order, as heights above its floor."
        )
    return table


def _demands(layer: pd.DataFrame, names: Names, units: Units) -> np.ndarray:
    source, demands_m3s = (
        source_of(layer, "the junctions"),
        _measure(layer, names, 0.001, units.flow),
    )
    if field := find_field(layer, names):
        if (marked := np.isin(numbers(layer, field), (-99, -999, -9999))).any():
            raise cell_error(
                layer, field, int(marked.argmax()), "looks like 'unknown'. Leave the cell empty."
            )
        if empty := np.count_nonzero(np.isnan(demands_m3s)):
            warn(
                f"{source}: {counted(empty, 'junction')} with an empty '{field}', given no demand."
            )
    demands_m3s = np.nan_to_num(demands_m3s)
    if demands_m3s.max() > _LARGEST_DEMAND_M3S:
        raise InputError(
            f"{source}: one junction draws {demands_m3s.max():g} m³/s. Check --demand-unit."
        )
    if 0 < demands_m3s.max() < 1e-5:
        warn(
            f"{source}: no junction draws more than {1000 * demands_m3s.max():.2g} L/s. If m³/s, "
            "set --demand-unit."
        )
    return demands_m3s


def device_attributes(kind: str, layer: pd.DataFrame, units: Units) -> pd.DataFrame:
    table = pd.DataFrame({"curve": pd.Series(_curves(layer, 0.001), dtype=object)})
    if kind == "valves":
        table["type"] = _worded(layer, ("valve_type", "type", "tipo"), _VALVE_TYPES, None)
        # Models often give a valve a huge diameter, so that it loses no head.
        as_modelled = _measure(layer, ("diam_mm",), 0.001, 0.001, low=1)
        table["diameter"] = (
            as_modelled
            if find_field(layer, ["diam_mm"])
            else _diameters(layer, None, units.diameter)
        )
        setting = _measure(layer, ("setting", "consigna"), 1, 1, low=0)
        table["setting"] = setting * np.where(table["type"] == "FCV", units.flow, 1)
        table["minor_loss"] = _minor_losses(layer)
        table["status"] = _statuses(layer, "ACTIVE", ("OPEN", "CLOSED", "ACTIVE"))
        known = (
            np.where(table["type"] == "GPV", table["curve"].notna(), ~np.isnan(setting))
            & table["diameter"].notna()
        )
        needs = "a diameter and a setting (a curve for a GPV)"
    else:
        table["power"] = _measure(
            layer, ("power_kw", "power", "potencia"), 1000, units.power, low=0
        )
        if (table["power"] > _STRONGEST_PUMP_W).any():
            raise InputError(
                f"{source_of(layer)} has a pump of {table['power'].max() / 1e6:g} MW. If in W, set "
                "--power-unit."
            )
        flow = _measure(layer, ("flow_lps", "flow", "gasto", "caudal"), 0.001, units.flow, low=0)
        head = _level(layer, ("head_m", "head", "carga", "altura"), units)
        for row in np.flatnonzero((flow > 0) & (head > 0) & table["curve"].isna()):
            table.at[row, "curve"] = [(flow[row], head[row])]
        table["speed"] = np.nan_to_num(
            _measure(layer, ("speed", "base_speed"), 1, 1, low=0, high=5), nan=1
        )
        table["status"] = _statuses(layer, "OPEN", ("OPEN", "CLOSED"))
        known = table["curve"].notna() | (table["power"] > 0)
        needs = "a curve, or flow_lps and head_m, or power_kw"
    if not known.all():
        raise InputError(f"{source_of(layer)}, feature {known.argmin() + 1} needs {needs}.")
    return table
