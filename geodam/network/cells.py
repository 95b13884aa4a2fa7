"""A network layer's columns as numbers in SI units, words and curves."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.epanet.inp_units import METRES_PER_PSI, PSI_PER_UNIT
from geodam.errors import listed, warn
from geodam.io import unit_words
from geodam.io.diameters import DIAMETER_NAMES, diameters_m
from geodam.io.fields import (
    Names,
    cell_error,
    find_field,
    labels,
    numbers,
    require_field,
    source_of,
)
from geodam.io.measures import Measure
from geodam.io.text import fold
from geodam.io.units import FLOW_TO_M3S, LENGTH_TO_M, POWER_TO_W
from geodam.network.carried import is_modelled, widened
from geodam.network.inputs import BuildInputs
from geodam.translation import Text

_STATUSES = {
    **dict.fromkeys(("open", "opened", "abierto", "abierta"), "OPEN"),
    **dict.fromkeys(("closed", "cerrado", "cerrada"), "CLOSED"),
    **dict.fromkeys(("active", "activo", "activa"), "ACTIVE"),
    **dict.fromkeys(("cv", "check", "retencion"), "CV"),
}
_WIDEST_PIPE_MM = 8000
# Layers of a model are known by these, which network-to-layers has always written together.
_MODEL_COLUMNS = (
    {"link_id", "from_node", "to_node", "status", "valve_type", "diam_mm", "setting", "minor_loss"},
    {"link_id", "from_node", "to_node", "status", "power_kw", "speed"},
    {"node_id", "elev_m", "level_m", "min_lvl_m", "max_lvl_m", "diam_m"},
)


@dataclass(frozen=True)
class Units:
    """Factors to SI for columns whose names do not state their unit."""

    level: float
    flow: float
    power: float
    diameter: str
    pressure: float | None
    """To metres of head, if a unit was named."""

    @classmethod
    def named(cls, inputs: BuildInputs) -> "Units":
        to_head = LENGTH_TO_M | {unit: psi * METRES_PER_PSI for unit, psi in PSI_PER_UNIT.items()}
        return cls(
            LENGTH_TO_M[inputs["level_unit"]],
            FLOW_TO_M3S[inputs["demand_unit"]],
            POWER_TO_W[inputs["power_unit"]],
            inputs["diameter_unit"],
            to_head.get(inputs["pressure_unit"]),
        )


def is_from_a_model(layer: pd.DataFrame) -> bool:
    """Whether its settings and curves are in metres and L/s, whatever the flags say."""
    columns = {str(name).lower() for name in layer.columns}
    return is_modelled(layer) or any(names <= columns for names in _MODEL_COLUMNS)


def measure(
    layer: pd.DataFrame,
    names: Names,
    own: float,
    other: float,
    *,
    units: unit_words.Units | None = None,
    required: bool = False,
    low: float = -np.inf,
    high: float = np.inf,
) -> np.ndarray:
    """The first name states its unit, and takes the factor `own`; the rest take `other`.

    So it is unless the layer states one of the `units`.
    """
    known = Measure(" ".join(names), units or {})
    field = find_field(layer, names) or (known.find(layer) if units else None)
    if field is None and not required:
        return np.full(len(layer), np.nan)
    field = field or require_field(layer, names)
    low, high = widened(layer, field, low, high)
    factor = own if fold(field) == fold(names[0]) else other
    if units:
        values = known.values_or(layer, field, factor, low=low, high=high)
    else:
        values = numbers(layer, field, low=low, high=high) * factor
    if required and np.isnan(values).any():
        raise cell_error(layer, field, int(np.isnan(values).argmax()), "must be a number.")
    return values


def level(layer: pd.DataFrame, names: Names, units: Units, *, required: bool = False) -> np.ndarray:
    low, high, known = -500 / units.level, 9000 / units.level, unit_words.METRES
    return measure(layer, names, 1, units.level, units=known, required=required, low=low, high=high)


def texts(layer: pd.DataFrame, names: Names) -> np.ndarray:
    field = find_field(layer, names)
    return labels(layer, field) if field else np.full(len(layer), None)


def worded(
    layer: pd.DataFrame, names: Names, meanings: dict[str, str], default: str | None
) -> list[str]:
    field = find_field(layer, names) if default else require_field(layer, names)
    words = [meanings.get(fold(text)) if text else default for text in texts(layer, names)]
    if None in words:
        allowed = ", ".join(dict.fromkeys(meanings.values()))
        raise cell_error(
            layer, str(field), words.index(None), Text("must be one of {allowed}.", allowed=allowed)
        )
    return [str(word) for word in words]


def statuses(layer: pd.DataFrame, default: str, allowed: tuple[str, ...]) -> list[str]:
    """An asset register's status may be of another kind altogether: "active", "good"."""
    words = texts(layer, ("status", "initial_status", "estado"))
    meanings = {word: status for word, status in _STATUSES.items() if status in allowed}
    if others := sorted({word for word in words if word and fold(word) not in meanings}):
        warn(
            "{source}: a status of {others} is taken as {default}.",
            source=source_of(layer, "A layer"),
            others=listed(others),
            default=default.lower(),
        )
    return [meanings.get(fold(word or ""), default) for word in words]


def minor_losses(layer: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(measure(layer, ("minor_loss", "perdida_menor"), 1, 1, low=0))


def curves(
    layer: pd.DataFrame, x_to_si: float, units: Units
) -> list[list[tuple[float, float]] | None]:
    found: list[list[tuple[float, float]] | None] = []
    for row, text in enumerate(texts(layer, ("curve", "curva"))):
        try:
            pairs = [pair.split(":") for pair in re.split(r"[\s;]+", text)] if text else []
            found.append([(float(x) * x_to_si, float(y)) for x, y in pairs] or None)
        except ValueError:
            field = require_field(layer, ("curve", "curva"))
            raise cell_error(
                layer, field, row, 'must be points such as "0:60 40:50 80:20".'
            ) from None
    if any(found) and (units.level, units.flow) != (1, 0.001) and not is_from_a_model(layer):
        warn(
            "{source}: curves are read in metres, L/s and m³. --level-unit and --demand-unit do not apply to them.",
            source=source_of(layer, "A layer"),
        )
    return found


def diameters(layer: pd.DataFrame, field: str | None, unit: str) -> np.ndarray:
    field = require_field(layer, [field] if field else DIAMETER_NAMES, "--diameter-field")
    if is_modelled(layer) and fold(field) == "diammm" and unit in ("auto", "mm"):
        sizes_m = measure(layer, [field], 0.001, 0.001, low=0, high=_WIDEST_PIPE_MM)
        return np.where(sizes_m > 0, sizes_m, np.nan)
    found = diameters_m(layer, field, unit)
    assert found is not None
    return found


def flags(layer: pd.DataFrame, names: Names) -> np.ndarray:
    return np.array([fold(text) in ("1", "true", "yes", "si") for text in texts(layer, names)])


def pattern_names(layer: pd.DataFrame) -> pd.Series:
    return pd.Series(texts(layer, ("pattern",)), dtype=object)
