"""Read a table's columns of costs, and bring them to one unit."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geodam.errors import InputError, flag_of, listed, warn
from geodam.io import fields, readings
from geodam.io.text import bracketed, name_key
from geodam.reliability.money import TWO_SCALES, Money, money, named_in

COSTS = {
    "cofferdam_cost": fields.in_any_unit("cofferdam_cost", "cost", "costo_ataguia", "costo"),
    "tunnel_cost": fields.in_any_unit("tunnel_cost", "costo_tunel", "costo_tuneles"),
    "rebuild_cost": fields.in_any_unit("rebuild_cost", "costo_reconstruccion"),
    "delay_cost": fields.in_any_unit("delay_cost"),
    "dam_cost": fields.in_any_unit("dam_cost"),
}
_UNIT_FIELDS = ("cost_unit", "currency", "moneda", "divisa", "unit", "units", "unidad", "unidades")


@dataclass(frozen=True)
class Costs:
    values: dict[str, np.ndarray]
    """By the names of `COSTS`, with NaN for what the table does not give."""
    unit: Money | None


def read_costs(
    frame: pd.DataFrame, required: Collection[str], cost_unit: str | None, flags: dict[str, float]
) -> Costs:
    """`flags` fill the gaps of the columns that they are named after."""
    source, columns = fields.source_of(frame), _columns(frame, required)
    stated = {field: unit for field in columns.values() if (unit := _stated(frame, field))}
    asked = {"--cost-unit": money(cost_unit)} if cost_unit else {}
    _check_convertible(source, stated | asked)
    values = {name: np.full(len(frame), np.nan) for name in COSTS}
    for name, field in columns.items():
        read = fields.known_numbers if name in required else fields.numbers
        values[name] = read(frame, field, low=0, converts=True)
    flags = {name: cost for name, cost in flags.items() if np.isnan(values[name]).any()}
    bare = [field for field in columns.values() if field not in stated]
    given = [flag_of(name) for name, cost in flags.items() if cost]
    unit = asked.get("--cost-unit") or _commonest(source, stated, bare, given)
    if unit:
        for name, field in columns.items():
            own = stated.get(field, unit)
            values[name] = values[name] * 10.0 ** (own.power - unit.power)
            said = bool(asked) or field in stated
            readings.note_column(source, field, own.text, stated=said)
    for name, cost in flags.items():
        values[name] = np.where(np.isnan(values[name]), cost, values[name])
        if cost:
            readings.note(
                source, name, flag_of(name), unit.text if unit else "", stated=bool(asked)
            )
    return Costs(values, unit)


def _columns(frame: pd.DataFrame, required: Collection[str]) -> dict[str, str]:
    found = {}
    for name, usual in COSTS.items():
        ending_in_unit = [str(c) for c in frame.columns if _ending(str(c), usual)]
        if len(ending_in_unit) > 1:
            raise InputError(
                "{source} has several columns that could be '{name}': {ending_in_unit}. Rename or remove all but one.",
                source=fields.source_of(frame),
                name=name,
                ending_in_unit=listed(ending_in_unit),
            )
        find = fields.require_field if name in required else fields.find_field
        if field := find(frame, (*usual, *ending_in_unit)):
            found[name] = field
    return found


def _ending(column: str, stems: fields.Names | None = None) -> str:
    """The unit that ends a name such as "delay_cost_musd"."""
    for gap in re.finditer(r"[\s_,]+", column):
        stem, end = column[: gap.start()], column[gap.end() :].replace("_", " ")
        unit = money(end)
        telling = unit.power or unit.names_currency or unit.unknown
        understood = telling and set(unit.unknown) <= set(TWO_SCALES)
        if understood and (stems is None or name_key(stem) in map(name_key, stems)):
            return "" if bracketed(column)[1] else end
    return ""


def _stated(frame: pd.DataFrame, field: str) -> Money | None:
    """A cell's format may give the currency, and the header or the title the scale."""
    header = bracketed(field)[1] or _ending(field)
    texts = (frame.attrs.get("units", {}).get(field), header)
    units = [money(text) for text in dict.fromkeys(texts) if text] + _of_rows(frame)
    if not any(unit.power for unit in units) and header in ("", "$"):
        units += named_in(frame.attrs.get("title", ""))
    if not units:
        return None
    currencies = frozenset.intersection(*(unit.currencies for unit in units))
    if not currencies or len({unit.power for unit in units} - {0}) > 1:
        raise InputError(
            "{source} gives '{field}' several units: {names}. Leave one, in the column's name.",
            source=fields.source_of(frame),
            field=field,
            names=listed(unit.text for unit in units),
        )
    unknown = tuple(dict.fromkeys(word for unit in units for word in unit.unknown))
    return replace(max(units, key=lambda u: u.power), currencies=currencies, unknown=unknown)


def _of_rows(frame: pd.DataFrame) -> list[Money]:
    """What a column of currencies says of every cost."""
    field = fields.find_field(frame, _UNIT_FIELDS)
    units = [money(str(cell)) for cell in frame[field].dropna().unique()] if field else []
    units = [unit for unit in units if unit.names_currency or (unit.power and not unit.unknown)]
    if len({replace(unit, text="") for unit in units}) > 1:
        raise InputError(
            "{source}, column '{field}': the rows are in different units, {names}. Convert them to one.",
            source=fields.source_of(frame),
            field=field,
            names=listed(unit.text for unit in units),
        )
    return units[:1]


def _check_convertible(source: str, units: dict[str, Money]) -> None:
    if not units:
        return
    each = listed(f"{name}: {unit.text}" for name, unit in units.items())
    if not frozenset.intersection(*(unit.currencies for unit in units.values())):
        raise InputError(
            "The costs of {source} are in different currencies ({each}). Convert them to one.",
            source=source,
            each=each,
        )
    if len({unit.unknown for unit in units.values()}) > 1:
        raise InputError(
            "The costs of {source} are in units that cannot be compared ({each}). Write each like "
            "'thousand USD' or 'millones de pesos'.",
            source=source,
            each=each,
        )
    if len({unit.year for unit in units.values()} - {""}) > 1:
        warn(
            "The costs of {source} are at the prices of different years ({each}).",
            source=source,
            each=each,
        )


def _commonest(
    source: str, stated: dict[str, Money], bare: list[str], flags: list[str]
) -> Money | None:
    """The unit of most columns, or of several such the largest."""
    if not stated:
        return None
    counts = Counter(unit.power for unit in stated.values())
    unit = max(stated.values(), key=lambda u: (counts[u.power], u.power, -len(u.currencies)))
    if bare and len(counts) > 1:
        raise InputError(
            "The costs of {source} are in several units, and none is stated for {bare}. Put it in "
            "the column's name, or give --cost-unit.",
            source=source,
            bare=listed(bare),
        )
    if doubtful := bare or (flags if len(counts) > 1 else []):
        warn(
            "Not all the costs of {source} state one unit, so '{text}' is assumed for {doubtful}. "
            "Give --cost-unit to be sure.",
            source=source,
            text=unit.text,
            doubtful=listed(doubtful),
        )
    return unit
