"""What a utility's layers say of its pipes and nodes, in SI units."""

import math

import numpy as np
import pandas as pd

from geodam.epanet.inp_lines import inp_word
from geodam.errors import InputError, check_range, counted, warn
from geodam.io.fields import Names, cell_error, chosen_field, find_field, numbers, source_of
from geodam.io.measures import Measure
from geodam.io.text import fold
from geodam.io.unit_words import DISTANCE, FLOW
from geodam.network.carried import is_modelled, widened
from geodam.network.cells import (
    Units,
    curves,
    diameters,
    flags,
    level,
    measure,
    minor_losses,
    pattern_names,
    statuses,
    texts,
    worded,
)
from geodam.network.inputs import HEADLOSS, BuildInputs
from geodam.network.operation import NO_PATTERN, Demand
from geodam.seismic.materials import JOINT_NAMES, MATERIAL_NAMES, match_material, pipe_type
from geodam.translation import Text

NODE_ID_NAMES = ("node_id", "id", "name", "nombre", "nodo", "nudo")
FROM_NAMES = ("from_node", "start_node_name", "start_node", "node1", "nodo1", "nudo1", "nodo_ini")
TO_NAMES = ("to_node", "end_node_name", "end_node", "node2", "nodo2", "nudo2", "nodo_fin")

_ROUGHNESS_NAMES = ("roughness", "rugosidad")
_ELEVATION = ("elev_m", "elevation", "elev", "elevacion", "cota", "z")
_LENGTH = Measure("length", DISTANCE)
# The usual value, the plausible range and the factor to SI of each formula's roughness.
_ROUGHNESS = {
    "H-W": (120.0, 30, 250, 1),
    "D-W": (0.1, 1e-4, 29, 0.001),
    "C-M": (0.012, 0.005, 0.05, 1),
}
_NARROWEST_PIPE_MM = 10
_LARGEST_DEMAND_LPS = 20_000
_DEEPEST_TANK_M, _WIDEST_TANK_M = 150, 1000


def headloss_of(pipes: pd.DataFrame, headloss: str) -> str:
    if headloss != "auto":
        return HEADLOSS[headloss]
    meanings = {fold(word): code for name, code in HEADLOSS.items() for word in (name, code)}
    stated = set(worded(pipes, ("headloss",), meanings, "?")) - {"?"}
    if len(stated) > 1:
        raise InputError(
            "{source} mixes head-loss formulas. A model has one.", source=source_of(pipes)
        )
    return stated.pop() if stated else "H-W"


def pipe_attributes(pipes: pd.DataFrame, formula: str, inputs: BuildInputs) -> pd.DataFrame:
    source, diameter, roughness = (
        source_of(pipes, "the pipes"),
        inputs["diameter"],
        inputs["roughness"],
    )
    diameter_m = diameters(pipes, inputs["diameter_field"], inputs["diameter_unit"])
    if missing := np.count_nonzero(np.isnan(diameter_m)):
        if diameter is None:
            raise InputError(
                "{source}: {pipes} with no diameter. Fill them in, or give --diameter.",
                source=source,
                pipes=counted(missing, "pipe"),
            )
        check_range(diameter, "--diameter (mm)", _NARROWEST_PIPE_MM)
        warn(
            "{source}: {pipes} with no diameter, taken as {diameter:g} mm.",
            source=source,
            pipes=counted(missing, "pipe"),
            diameter=diameter,
        )
        diameter_m = np.nan_to_num(diameter_m, nan=diameter / 1000)
    usual, low, high, to_si = _ROUGHNESS[formula]
    hint = Text("That is the range for {formula}; check --headloss.", formula=formula)
    if roughness is not None and not low <= roughness <= high:
        raise InputError(
            "--roughness is {roughness:g}, but must be from {low:g} to {high:g}. {hint}",
            roughness=roughness,
            low=low,
            high=high,
            hint=hint,
        )
    field = chosen_field(pipes, inputs["roughness_field"], _ROUGHNESS_NAMES, "--roughness-field")
    if field and is_modelled(pipes) and formula == headloss_of(pipes, "auto"):
        low, high = widened(pipes, field, low, high)
    rough = np.full(len(pipes), np.nan)
    if field:
        rough = numbers(pipes, field, low=low, high=high, hint=hint, unit="mm")
    if roughness is None and np.isnan(rough).any():
        warn(
            "{source}: {pipes} with no roughness, taken as {usual:g} ({formula}).",
            source=source,
            pipes=counted(np.isnan(rough).sum(), "pipe"),
            usual=usual,
            formula=formula,
        )
    length_field = chosen_field(pipes, inputs["length_field"], ("length_m",), "--length-field")
    status = np.array(statuses(pipes, "OPEN", ("OPEN", "CLOSED", "CV")), dtype=object)
    status[flags(pipes, ("cv", "check_valve"))] = "CV"
    return pd.DataFrame(
        {
            "diameter": diameter_m,
            "roughness": np.nan_to_num(rough, nan=roughness or usual) * to_si,
            "length": _LENGTH.values(pipes, length_field, low=0) if length_field else np.nan,
            "minor_loss": minor_losses(pipes),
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
        head = level(layer, names, units, required=True)
        if (head < level(layer, _ELEVATION, units)).any():
            raise InputError(
                "{source} has water below its ground. Give head_m, the water's elevation.",
                source=source_of(layer),
            )
        base = level(layer, ("base_m",), units)
        return pd.DataFrame({"head": head, "base": base, "pattern": pattern_names(layer)})
    table = pd.DataFrame({"elevation": level(layer, _ELEVATION, units)})
    if kind == "junctions":
        names = ("demand_lps", "demand", "base_demand", "demanda", "gasto", "caudal")
        table["demand"] = _demands(layer, names, units)
        table["pattern"] = pattern_names(layer)
        table["demands"] = pd.Series(_demand_lists(layer), dtype=object)
        table["emitter"] = np.nan_to_num(measure(layer, ("emit_lps",), 0.001, 0.001, low=0))
        return table
    table["max_level"] = level(layer, ("max_lvl_m", "max_level", "nivel_max"), units, required=True)
    table["min_level"] = np.nan_to_num(level(layer, ("min_lvl_m", "min_level", "nivel_min"), units))
    table["init_level"] = level(
        layer, ("level_m", "init_level", "level", "nivel", "nivel_ini"), units, required=True
    )
    table["diameter"] = level(layer, ("diam_m", "diameter", "diametro"), units, required=True)
    table["curve"] = pd.Series(curves(layer, 1, units), dtype=object)
    table["min_vol"] = np.nan_to_num(measure(layer, ("min_vol_m3",), 1, 1, low=0))
    table["overflow"] = flags(layer, ("overflow",))
    ordered = (
        table.eval("0 <= min_level <= init_level <= max_level and 0 < diameter")
        & (table["max_level"] <= widened(layer, "max_lvl_m", 0, _DEEPEST_TANK_M)[1])
        & (table["diameter"] <= widened(layer, "diam_m", 0, _WIDEST_TANK_M)[1])
    )
    if not ordered.all():
        raise InputError(
            "{source}, feature {ordered}: a tank needs a diameter, and its lowest, initial and "
            "highest levels in that order, as heights above its floor.",
            source=source_of(layer),
            ordered=ordered.argmin() + 1,
        )
    return table


def _demands(layer: pd.DataFrame, names: Names, units: Units) -> np.ndarray:
    source = source_of(layer, "the junctions")
    demands_m3s = measure(layer, names, 0.001, units.flow, units=FLOW)
    if field := find_field(layer, names):
        marks = [mark for mark in (-99, -999, -9999) if mark < widened(layer, field, 0, 0)[0]]
        if (marked := np.isin(numbers(layer, field, converts=True), marks)).any():
            raise cell_error(
                layer, field, int(marked.argmax()), "looks like 'unknown'. Leave the cell empty."
            )
        if empty := np.count_nonzero(np.isnan(demands_m3s)):
            warn(
                "{source}: {junctions} with an empty '{field}', given no demand.",
                source=source,
                junctions=counted(empty, "junction"),
                field=field,
            )
    demands_m3s = np.nan_to_num(demands_m3s)
    if 1000 * demands_m3s.max() > widened(layer, "demand_lps", 0, _LARGEST_DEMAND_LPS)[1]:
        raise InputError(
            "{source}: one junction draws {most:g} m³/s. Check --demand-unit.",
            source=source,
            most=demands_m3s.max(),
        )
    if 0 < demands_m3s.max() < 1e-5 and not is_modelled(layer):
        warn(
            "{source}: no junction draws more than {most:.2g} L/s. If m³/s, set --demand-unit.",
            source=source,
            most=1000 * demands_m3s.max(),
        )
    return demands_m3s


def _demand_lists(layer: pd.DataFrame) -> list[list[Demand]]:
    """Of a model's junctions that have several demands, or a named one."""

    def demand(entry: str) -> Demand:
        base_lps, pattern, category = (*entry.split(maxsplit=2), None, None)[:3]
        if not math.isfinite(base_m3s := float(base_lps or "") / 1000):
            raise ValueError
        return base_m3s, None if pattern == NO_PATTERN else pattern, category

    found: list[list[Demand]] = []
    for row, text in enumerate(texts(layer, ("demands",) if is_modelled(layer) else ())):
        try:
            found.append(
                [demand(entry.strip()) for entry in (text or "").split(";") if entry.strip()]
            )
        except ValueError:
            problem = Text(
                'must be L/s, a pattern and a name for each, as in "1.5 day homes; 2 * shops".'
            )
            raise cell_error(layer, str(find_field(layer, ["demands"])), row, problem) from None
    return found
