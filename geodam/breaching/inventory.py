"""Dams typed in, or read from a table in which a bad row is set aside and the rest go on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodam.breaching.choices import DAM_TYPES, ERODIBILITIES, FAILURE_MODES, UNKNOWN
from geodam.errors import InputError, counted, flag_of, warn
from geodam.io import fields, numerals
from geodam.io.layers import Layer, read_features
from geodam.io.measures import CUBIC_METRES, METRES, Measure
from geodam.io.text import fold

_HIGHEST_DAM_M, _LARGEST_M3 = 350.0, 1e14
_NAME_FIELDS = ("name", "nombre", "dam", "presa", "dam_name", "dam_id", "id")
_FIELDS = {
    "dam_height": "dam_height height altura altura_cortina altura_presa hc hd h",
    "water_height": "water_height water_heig altura_agua tirante hw hh",
    "volume": "volume volumen storage almacenamiento capacidad vw va",
    "breach_height": "breach_height breach_hei altura_brecha",
    "crest_length": "crest_length crest_leng longitud_corona longitud_cortina lc",
    "dam_volume": "dam_volume volumen_cortina vc",
    "embankment_width": "embankment_width embankment ancho_cortina wavg",
    "stored_volume": "stored_volume stored_vol volume volumen volumen_almacenado vt",
    "released_volume": "released_volume released_v volumen_liberado vf",
    "dam_type": "dam_type type tipo tipo_presa tipo_cortina cortina",
    "failure_mode": "failure_mode failure_mo mode modo falla tipo_falla modo_falla",
    "erodibility": "erodibility erodibilit erod erosionabilidad erodibilidad erodabilidad erosibilidad",
}
_CLASSES = {
    "dam_type": (DAM_TYPES, (
        "corewall clay_core dc ci nucleo corazon corazon_impermeable nucleo_impermeable "
        "nucleo_de_arcilla",
        "concrete_faced cfrd fd pc pantalla pantalla_de_concreto cara_de_concreto",
        "zoned earth earthfill hd zd hm homogenea homogeneo zonificada mixta tierra materiales_graduados",
    )),
    "failure_mode": (FAILURE_MODES, (
        "o db desbordamiento sobrepaso sobrevertido",
        "p tb seepage internal_erosion tubificacion sifonamiento erosion_interna",
    )),
    "erodibility": (ERODIBILITIES, ("he alta alto", "me media medio", "le baja bajo")),
}  # fmt: skip
# Rockfill may have a core or a face.
_NO_CLASS = (UNKNOWN, "", "desconocido", "desconocida", "rockfill", "enrocamiento", "enrocado")


@dataclass(frozen=True)
class Inventory:
    frame: pd.DataFrame
    """The user's table, or the dams' names if they were typed."""
    names: np.ndarray
    values: dict[str, np.ndarray]
    problems: dict[int, str]
    typed: bool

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
        said = " ".join(f"{self.names[n]} (data row {n + 1}): {found[n]}" for n in bad[:3])
        source = fields.source_of(self.frame, "the dams given")
        if bad and len(bad) == len(found):
            raise InputError(f"No row of {source} can be used. {said}")
        if bad:
            warn(f"{counted(len(bad), 'dam')} of {source} cannot be estimated. {said}")
        for name, values in self.values.items():
            values[bad] = -1 if name in _CLASSES else np.nan
        return found


def read_inventory(
    dams: Layer | None, given: Mapping[str, Any], chosen: Mapping[str, str | None]
) -> Inventory:
    """`given` values describe the dams, or fill a table's gaps. `chosen` are fields by role."""
    given = {name: np.nan if _is_absent(value) else value for name, value in given.items()}
    try:
        expected = [_measure(name).names for name in given]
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
        inventory = _from_table(frame, inventory, chosen)
    _check_magnitudes(inventory)
    return inventory


def _is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == UNKNOWN)


def _measure(name: str) -> Measure:
    units = {} if name in _CLASSES else CUBIC_METRES if "volume" in name else METRES
    return Measure(_FIELDS[name], units)


def _from_table(
    frame: pd.DataFrame, gaps: Inventory, chosen: Mapping[str, str | None]
) -> Inventory:
    for problem in gaps.problems.values():
        raise InputError(problem)
    names = gaps.names
    if field := fields.chosen_field(frame, chosen.get("name"), _NAME_FIELDS, "--name-field"):
        names = fields.labels(frame, field)
        names = np.where(pd.isna(names), gaps.names.astype(str), names)
    inventory = Inventory(frame, names, {}, {}, typed=False)
    for name, fallback in gaps.values.items():
        flag = flag_of(f"{name}_field")
        field = fields.chosen_field(frame, chosen.get(name), (), flag) or _measure(name).find(frame)
        values = _column(inventory, frame, field, name, field) if field else fallback
        unknown = values < 0 if name in _CLASSES else np.isnan(values)
        inventory.values[name] = np.where(unknown, fallback, values)
    return inventory


def _column(
    inventory: Inventory, frame: pd.DataFrame, field: str, name: str, called: str
) -> np.ndarray:
    if name in _CLASSES:
        return _class_codes(inventory, frame[field], name, called)
    values, problems = fields.readable_numbers(frame, field)
    for position, problem in problems.items():
        inventory.problems.setdefault(
            position, f"{called} '{frame[field].iloc[position]}' {problem}"
        )
    inventory.refuse(
        (values <= 0) | np.isinf(values),
        lambda n: f"{called} is {values[n]:g}. It must be above 0, or left empty if unknown.",
    )
    factor = _measure(name).factor(frame, field)
    return np.where((values > 0) & np.isfinite(values), values, np.nan) * factor


def _class_codes(inventory: Inventory, column: pd.Series, name: str, called: str) -> np.ndarray:
    choices, others = _CLASSES[name]
    known = {fold(word): n for n, c in enumerate(choices) for word in (c, *others[n].split())}
    positions, words = pd.factorize(column)
    blank = [fold(word) in _NO_CLASS or numerals.is_unknown(str(word)) for word in words]
    codes = np.array([*(known.get(fold(word), -1) for word in words), -1])[positions]
    inventory.refuse(
        (codes < 0) & ~np.array([*blank, True])[positions],
        lambda n: f"{called} is '{column.iloc[n]}'. Choose one of: {', '.join(choices)}.",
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
        if np.isnan(missing).all() and not inventory.problems:
            if inventory.typed:
                raise InputError(f"Give {flag_of(name)}, or a table as --dams.")
            _measure(name).require(inventory.frame, flag_of(f"{name}_field"))
        inventory.refuse(np.isnan(missing), lambda _, name=name: f"{name} is missing.")  # type: ignore[misc]
    inventory.refuse(
        tallest > _HIGHEST_DAM_M,
        lambda n: (
            f"A height of {tallest[n]:g} m is more than any dam's. Give metres above the "
            "stream bed, not feet or an elevation."
        ),
    )
    inventory.refuse(
        volume < height**3,
        lambda n: (
            f"{inventory.called(stored)} is {volume[n]:g} m³, too little for a height of "
            f"{height[n]:g} m. If it is in Mm³ or hm³, multiply it by 1,000,000."
        ),
    )
    inventory.refuse(
        volume > _LARGEST_M3, lambda n: f"{volume[n]:g} m³ is more than any reservoir holds."
    )
