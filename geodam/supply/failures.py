"""A damage table matched to a network's pipes."""

import numpy as np
import pandas as pd

from geodam.epanet.geometry import network_name
from geodam.epanet.inp import Network
from geodam.epanet.solving.states import Damage, Kind
from geodam.errors import InputError, counted, listed, warn
from geodam.io.answers import answers
from geodam.io.fields import (
    cell_error,
    find_field,
    labels,
    numbers,
    readable_numbers,
    require_field,
    source_of,
)
from geodam.io.layers import Layer, read_features
from geodam.io.measures import Measure
from geodam.io.text import fold
from geodam.io.unit_words import HOURS
from geodam.seismic.materials import MATERIAL_NAMES, match_material
from geodam.seismic.pipes import ID_NAMES
from geodam.seismic.ranking import chance_of_any_break, failure_order
from geodam.supply.leaks import bore_m2, leak_type_areas_m2, leak_type_chances
from geodam.supply.repair_times import hours_in
from geodam.translation import Text

P_FAIL_NAMES = ("p_fail", "p_falla", "prob_falla", "probability", "probabilidad", "pos")
MODE_NAMES = ("mode", "modo", "tipo_falla", "falla", "failure")
DAMAGE_COLUMNS = (ID_NAMES, P_FAIL_NAMES, MODE_NAMES)

_REPAIR_TIME = Measure("repair_h reparacion_h repair_time tiempo_reparacion", HOURS)
_BREAK_AREA_NAMES = ("break_m2", "rotura_m2")
_P_BREAK_NAMES = ("p_break", "p_rotura")
_AS_FRACTION = Text("Give a fraction, not a percentage.")
_MODES_EDITED = 0.4  # a share of breaks beyond p_break that pipe-damage never assigns
_MOST_REPAIRS = 1e6
_FLOAT32_NOISE = 1e-6
_IS_BREAK = {
    **dict.fromkeys(("leak", "leaks", "fuga", "fugas", "parcial"), 0.0),
    **dict.fromkeys(("break", "breaks", "rotura", "ruptura", "colapso", "total"), 1.0),
}


def read_damage(damage: Layer) -> pd.DataFrame:
    return read_features(damage, geometry="line", expected=DAMAGE_COLUMNS, text=ID_NAMES)


def match_damage(network: Network, table: pd.DataFrame, breaks: str) -> Damage:
    _, p_field, mode_field = (require_field(table, names) for names in DAMAGE_COLUMNS)
    pipe_of_row = pipes_of_rows(network, table)
    names = np.array(network.pipe_name_list, dtype=object)

    def by_pipe(values: np.ndarray | float) -> np.ndarray:
        spread = np.full(len(names), np.nan)
        spread[pipe_of_row] = values
        return spread

    p_by_row = numbers(table, p_field, low=0, high=1, hint=_AS_FRACTION)
    if np.isnan(p_by_row).all():
        raise InputError(
            "{source}, column '{p_field}' is empty. Run pipe-damage.",
            source=source_of(table),
            p_field=p_field,
        )
    repairs = _expected_repairs(table, p_by_row)
    p_by_row = np.where(np.isnan(repairs), p_by_row, -np.expm1(-repairs))
    is_break = _breaks(table, mode_field)
    _report_gaps(table, names, by_pipe(p_by_row), by_pipe(is_break))
    diameter_m = np.array([pipe.diameter for _, pipe in network.pipes()])
    chances = _leak_chances(table, pipe_of_row, len(names))
    given_m2 = by_pipe(_optional(table, ("leak_m2", "fuga_m2"), np.inf, ""))
    areas_m2 = _leak_areas_m2(table, names, diameter_m, given_m2)
    p_break = _break_chances(table, is_break, p_by_row, repairs)
    # On the scale of repairs, which still tells pipes apart where p_fail has rounded to 1.
    with np.errstate(divide="ignore"):
        likeliness = np.where(np.isnan(repairs), -np.log1p(-p_by_row), repairs)
    rows = failure_order(np.where(p_by_row > 0, np.minimum(likeliness, _MOST_REPAIRS), np.nan))
    return Damage(
        by_pipe(p_by_row),
        by_pipe(repairs),
        by_pipe(is_break) == 1,
        np.nan_to_num(by_pipe(p_break)),
        areas_m2,
        chances,
        bore_m2(diameter_m),
        _break_areas_m2(
            table, names, diameter_m, by_pipe(_optional(table, _BREAK_AREA_NAMES, np.inf, ""))
        ),
        by_pipe(answers(table, ("severed", "seccionada"), usual=True)) != 0,
        by_pipe(hours_in(table, _REPAIR_TIME)),
        Kind(breaks),
        pipe_of_row[rows],
    )


def _optional(
    table: pd.DataFrame, names: tuple[str, ...], high: float, hint: str
) -> np.ndarray | float:
    field = find_field(table, names)
    return numbers(table, field, low=0, high=high, hint=hint) if field else np.nan


def _report_gaps(
    table: pd.DataFrame, names: np.ndarray, p_fail: np.ndarray, is_break: np.ndarray
) -> None:
    if (unknown := np.isnan(p_fail)).any():
        warn(
            "{pipes} of the network with no failure probability in {source}: {names}. They are "
            "kept intact, so the deficit may be understated.",
            pipes=counted(int(unknown.sum()), "pipe"),
            source=source_of(table),
            names=listed(names[unknown]),
        )
    if (modeless := (p_fail > 0) & np.isnan(is_break)).any():
        warn(
            "{pipes} with no mode in {source}: {names}. They are taken to leak, the commoner failure.",
            pipes=counted(int(modeless.sum()), "pipe"),
            source=source_of(table),
            names=listed(names[modeless]),
        )


def _leak_areas_m2(
    table: pd.DataFrame, names: np.ndarray, diameter_m: np.ndarray, given_m2: np.ndarray
) -> np.ndarray:
    bore, given = bore_m2(diameter_m), ~np.isnan(given_m2)
    if (wide := given_m2 > bore * (1 + 1e-3)).any():
        warn(
            "{source}: leak_m2 exceeds the bore of {names}, and is cut to it. Check that it is in m², not cm² or mm².",
            source=source_of(table),
            names=listed(names[wide]),
        )
    areas = leak_type_areas_m2(diameter_m)
    areas[given] = np.minimum(given_m2, bore)[given, None]
    return areas


def _break_areas_m2(
    table: pd.DataFrame, names: np.ndarray, diameter_m: np.ndarray, given_m2: np.ndarray
) -> np.ndarray:
    if (wide := given_m2 > 2 * bore_m2(diameter_m) * (1 + 1e-3)).any():
        warn(
            "{source}: break_m2 exceeds both ends of {names} together, and is cut to that. Check that it is in m².",
            source=source_of(table),
            names=listed(names[wide]),
        )
    return np.fmin(given_m2, 2 * bore_m2(diameter_m))


def _break_chances(
    table: pd.DataFrame, is_break: np.ndarray, p_fail: np.ndarray, repairs: np.ndarray
) -> np.ndarray:
    """Each row's chance that a failure is a break: as stated, from its counts, or by its mode."""
    p_break = _optional(table, _P_BREAK_NAMES, 1, _AS_FRACTION)
    if not find_field(table, _P_BREAK_NAMES) and _has_counts(table):
        with np.errstate(invalid="ignore"):
            counts = [_counts(table, name) for name in ("exp_breaks", "exp_leaks")]
            p_break = np.where(np.isnan(repairs), np.nan, counts[0] / sum(counts))
    # A failure that is stated as certain was seen, and so was its mode.
    is_seen = (p_fail == 1) & np.isnan(repairs) & ~np.isnan(is_break)
    p_break = np.where(np.isnan(p_break) | is_seen, is_break == 1, p_break)
    if_failed = np.where(np.isnan(repairs), p_break, chance_of_any_break(repairs, p_break))
    if np.nansum((is_break - if_failed - _MODES_EDITED)[p_fail > 0]) > 1:
        warn(
            "{source}: mode says break far more often than p_break does. supply-risk follows "
            "p_break, and the other steps mode. Change both.",
            source=source_of(table),
        )
    _question_counts(table, repairs, p_break)
    return p_break


def _expected_repairs(table: pd.DataFrame, p_fail: np.ndarray) -> np.ndarray:
    """Each row's repairs, if its p_fail is the chance of any; NaN if that was stated by hand."""
    if field := find_field(table, ("repairs",)):
        repairs = readable_numbers(table, field)[0]  # a register's own column may hold anything
    elif _has_counts(table):
        repairs = _counts(table, "exp_breaks") + _counts(table, "exp_leaks")
    else:
        return np.full(len(table), np.nan)
    repairs[~((repairs >= 0) & (repairs <= _MOST_REPAIRS))] = np.nan
    slack = _rounding(p_fail) + np.exp(-repairs) * _rounding(repairs)
    differs = np.abs(p_fail + np.expm1(-repairs)) > slack
    is_sure = np.isin(p_fail, (0, 1))
    if (~differs & ~is_sure & ~np.isnan(repairs + p_fail)).any():  # the other rows have lost theirs
        differs |= np.isnan(repairs) & ~np.isnan(p_fail) & ~is_sure
    if (differs & ~is_sure).any():
        warn(
            "{source}: p_fail is not the chance of the expected repairs in data row {names}. Each "
            "of those pipes fails once at most, with its p_fail.",
            source=source_of(table),
            names=listed(np.flatnonzero(differs & ~is_sure) + 1),
        )
    is_survey = differs.any() and (is_sure | np.isnan(p_fail)).all()
    return np.where(differs | is_survey | np.isnan(p_fail), np.nan, repairs)


def _has_counts(table: pd.DataFrame) -> bool:
    return all(find_field(table, (name,)) for name in ("exp_breaks", "exp_leaks"))


def _counts(table: pd.DataFrame, name: str) -> np.ndarray:
    return numbers(table, require_field(table, (name,)), low=0)


def _rounding(values: np.ndarray) -> float:
    """How far a column may be off for having been saved with few decimals, though at least two."""
    known = values[~np.isnan(values)]
    kept = (decimals for decimals in range(2, 6) if (known.round(decimals) == known).all())
    return 0.5 * 10.0 ** -next(kept, np.inf) + _FLOAT32_NOISE


def _question_counts(table: pd.DataFrame, repairs: np.ndarray, p_break: np.ndarray) -> None:
    for name, share in (("exp_breaks", p_break), ("exp_leaks", 1 - p_break)):
        if find_field(table, (name,)):
            stated = _counts(table, name)
            slack = _rounding(stated) + _rounding(repairs) + repairs * _rounding(p_break)
            if (differs := np.abs(stated - repairs * share) > slack).any():
                warn(
                    "{source}: {name} does not follow from repairs, p_break and mode in data row "
                    "{names}. Those three are used.",
                    source=source_of(table),
                    name=name,
                    names=listed(np.flatnonzero(differs) + 1),
                )
                return


def pipes_of_rows(network: Network, table: pd.DataFrame, field: str | None = None) -> np.ndarray:
    field = require_field(table, [field], "--id-field") if field else require_field(table, ID_NAMES)
    position = {name: index for index, name in enumerate(network.pipe_name_list)}
    ids = labels(table, field)
    found = np.array([position.get(str(name).replace(" ", "_"), -1) for name in ids])
    if (found < 0).any():
        strangers = [name or "(empty)" for name in ids[found < 0]]
        raise InputError(
            "{source}, column '{field}': {network_name} has no pipe {strangers}. Its pipes are "
            "{position}. Run pipe-damage on this network, or with the column of its ids as --id-field.",
            source=source_of(table),
            field=field,
            network_name=network_name(network),
            strangers=listed(strangers),
            position=listed(position, 4),
        )
    repeated = np.flatnonzero(pd.Series(found).duplicated())
    if repeated.size:
        raise cell_error(table, field, repeated[0], "is there twice. Keep one row a pipe.")
    return found


def _breaks(table: pd.DataFrame, field: str) -> np.ndarray:
    modes = labels(table, field)
    for row, mode in enumerate(modes):
        if mode is not None and fold(mode) not in _IS_BREAK:
            raise cell_error(table, field, row, "must be leak or break (fuga or rotura).")
    return np.array([np.nan if mode is None else _IS_BREAK[fold(mode)] for mode in modes])


def _leak_chances(table: pd.DataFrame, pipe_of_row: np.ndarray, pipe_count: int) -> np.ndarray:
    materials = np.full(pipe_count, None)
    if field := find_field(table, ("pipe_type", *MATERIAL_NAMES)):
        materials[pipe_of_row] = labels(table, field)
    if unmatched := sorted({m for m in materials if m and not match_material(m).material}):
        warn(
            "{source}: unknown materials leak as cast iron: {unmatched}.",
            source=source_of(table),
            unmatched=listed(unmatched),
        )
    return np.array([leak_type_chances(match_material(material)) for material in materials])
