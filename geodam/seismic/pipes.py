"""What the damage models need to know of each pipe, read from a utility's own columns."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import (
    cell_error,
    chosen_field,
    find_field,
    labels,
    numbers,
    readable_numbers,
    require_field,
    source_of,
    unit_of,
)
from geodam.io.layers import Layer
from geodam.io.measures import METRES, Measure
from geodam.io.text import fold
from geodam.io.unit_words import DISTANCE, SECONDS, is_unit
from geodam.io.units import INCH_M
from geodam.seismic import materials
from geodam.seismic.factors import LARGE_DIAMETER_M, rate_factors
from geodam.seismic.inputs import DamageInputs
from geodam.seismic.zones import pipe_period_s
from geodam.translation import Text

OWN_ID_NAMES = ("pipe_id", "id_tuberia", "tuberia", "pipe", "link_id", "tub")
ID_NAMES = (*OWN_ID_NAMES[:-1], "id", "name", "nombre", "tub")
LENGTH = Measure("length longitud distancia largo len l", DISTANCE)
# The thesis prints no wall thickness; its periods imply this one.
THESIS_THICKNESS_RATIO = 0.005

_THICKNESS = Measure("thickness", METRES | {"in": INCH_M}, 0.001)
_PERIOD = Measure("period", SECONDS)
_LENGTH_MISMATCH = 1.5
_YEAR_NAMES = (
    *("install_year", "year_installed", "inst_year", "year_built", "year"),
    *("ano_instalacion", "anio_instalacion", "ano", "anio"),
)
_FIRST_ARC_WELDED_YEAR = 1935
_ARC = re.compile(r"(?i)(?<![a-z])arco?(?![a-z])")
_SOIL_LABELS = {
    **dict.fromkeys(("corrosive", "corrosivo", "corrosiva", "yes", "si", "true", "1"), "corrosive"),
    **dict.fromkeys(
        ("noncorrosive", "notcorrosive", "nocorrosivo", "nocorrosiva", "no", "false", "0"),
        "non-corrosive",
    ),
    **dict.fromkeys(("", "unknown", "desconocido", "all", "todos"), "unknown"),
}


def pipe_ids(pipes: pd.DataFrame, field: str | None) -> np.ndarray:
    """A pipe with no id is named by its row, in a way that no network's own ids could match."""
    field = chosen_field(pipes, field, ID_NAMES, "--id-field")
    ids = labels(pipes, field) if field else np.full(len(pipes), None)
    for row in np.flatnonzero(pd.isna(ids)):
        ids[row] = Text("row {row}", row=row + 1)
    repeated = pd.unique(ids[pd.Series(ids).duplicated().to_numpy()])
    if len(repeated):
        warn(
            "{source}, column '{field}' repeats {repeated}. The supply steps need each pipe's own "
            "id: name that column with --id-field.",
            source=source_of(pipes, "the pipes"),
            field=field,
            repeated=listed(repeated),
        )
    return ids


def lengths_m(pipes: pd.DataFrame, field: str | None, drawn_m: np.ndarray) -> np.ndarray:
    """The stated lengths where there are any, since a model's drawing may be schematic."""
    if field is None:
        return drawn_m
    field = require_field(pipes, [field], "--length-field")
    stated = numbers(pipes, field, low=0, converts=True)
    if is_unit(unit := unit_of(pipes, field)) or not unit:  # brackets may hold something else
        stated *= LENGTH.factor(pipes, field)
    both = (stated > 0) & (drawn_m > 0)
    ratio = np.median(drawn_m[both] / stated[both]) if both.any() else 1
    if not 1 / _LENGTH_MISMATCH < ratio < _LENGTH_MISMATCH:
        warn(
            "{source}: pipes are drawn {ratio:.3g} times as long as their stated lengths, which are the ones used. "
            "Unless the drawing is schematic, check that the lengths are in metres, and --crs (feet or metres?).",
            source=source_of(pipes, "the pipes"),
            ratio=ratio,
        )
    return np.where(stated > 0, stated, drawn_m)


def periods_s(pipes: pd.DataFrame, diameter_m: np.ndarray, inputs: DamageInputs) -> np.ndarray:
    """Each pipe's stated period, else that of its stated wall, else that of the thesis's wall."""
    ratio = np.full(len(pipes), np.nan)
    if thickness_field := inputs["thickness_field"]:
        field = require_field(pipes, [thickness_field], "--thickness-field")
        ratio = _THICKNESS.values(pipes, field, low=0) / diameter_m
        odd = np.flatnonzero((ratio > 0.5) | ((ratio > 0) & (ratio < 0.001)))
        if odd.size:
            raise cell_error(pipes, field, odd[0], "is no wall for this diameter. Give it in mm.")
    ratio = np.where(ratio > 0, ratio, THESIS_THICKNESS_RATIO)
    period = pipe_period_s(ratio, inputs["elastic_modulus"])
    if period_field := inputs["period_field"]:
        field = require_field(pipes, [period_field], "--period-field")
        stated = _PERIOD.values(pipes, field, low=0, high=20, hint=Text("Give it in seconds."))
        period = np.where(stated > 0, stated, period)
    return period


def tag_if_material(pipes: pd.DataFrame) -> str | None:
    """An .inp has no materials, but many keep them in their tags."""
    tags = pipes["tag"].dropna() if "tag" in pipes else []
    matched = sum(materials.match_material(tag).material is not None for tag in tags)
    by_tag = matched > len(tags) / 2 and not find_field(pipes, materials.MATERIAL_NAMES)
    return "tag" if by_tag else None


def _column(pipes: pd.DataFrame, given: str | None, usual: tuple[str, ...], flag: str) -> list:
    field = chosen_field(pipes, given, usual, flag)
    return labels(pipes, field).tolist() if field else [None] * len(pipes)


def material_columns(
    pipes: pd.DataFrame,
    length_m: np.ndarray,
    diameter_m: np.ndarray,
    material_table: Layer | None,
    inputs: DamageInputs,
    *,
    needs_factors: bool,
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Each pipe's type and rate factors, and the metres of pipe under each unmatched label."""
    own, material, model = materials.own_labels(material_table), inputs["material"], inputs["model"]
    if material and materials.pipe_type(material, None, own) == materials.PipeType():
        raise InputError(
            "--material is '{material}'. Use one of: {materials}.",
            material=material,
            materials=listed(materials.MATERIALS),
        )
    described = zip(
        _column(pipes, inputs["material_field"], materials.MATERIAL_NAMES, "--material-field"),
        _column(pipes, inputs["joint_field"], materials.JOINT_NAMES, "--joint-field"),
        _soils(pipes, inputs["soil_field"]),
        (diameter_m >= LARGE_DIAMETER_M).tolist(),
        _laid_before_arc_welding(pipes) if model == "hazus" else [False] * len(pipes),
        strict=True,
    )
    distinct: dict[tuple, int] = {}
    group = np.array([distinct.setdefault(key, len(distinct)) for key in described])
    group_m = np.bincount(group, np.nan_to_num(length_m))
    unmatched: dict[str, float] = defaultdict(float)
    rows = []
    for (label, joint, soil, large, old), metres in zip(distinct, group_m, strict=True):
        kind = materials.pipe_type(label or material, joint, own)
        if old and kind.label == "steel/welded" and not _ARC.search(f"{label} {joint}"):
            kind = replace(kind, joint="gas-welded")
        if kind.material is None and kind.k1 is None and (label or needs_factors):
            unmatched[label or Text("(no material)")] += metres
        if joint and materials.match_joint(joint) is None:
            unmatched[f"{joint} (joint)"] += metres
        rows.append((kind.label, *rate_factors(model, kind, large, soil)))
    if unmatched:
        by_length = sorted(unmatched.items(), key=lambda item: -item[1])
        warn(
            "{source}: {labels} matched no material or joint: {names}. Those pipes take the rates "
            "for an unknown pipe, or their material's usual joint. Describe them with "
            "--material-table, --material-field or --material.",
            source=source_of(pipes, "the pipes"),
            labels=counted(len(unmatched), "label"),
            names=listed((f"{k} {m / 1000:.3f} km" for k, m in by_length), 40),
        )
    columns = pd.DataFrame(rows, columns=["pipe_type", "k1", "k2"]).iloc[group]
    return {name: columns[name].to_numpy() for name in columns}, dict(unmatched)


def _laid_before_arc_welding(pipes: pd.DataFrame) -> list[bool]:
    field = find_field(pipes, _YEAR_NAMES)
    years = readable_numbers(pipes, field)[0] if field else np.zeros(len(pipes))
    return ((years > 1800) & (years < _FIRST_ARC_WELDED_YEAR)).tolist()


def _soils(pipes: pd.DataFrame, field: str | None) -> list[str]:
    if field is None:
        return ["unknown"] * len(pipes)
    field = require_field(pipes, [field], "--soil-field")
    given = labels(pipes, field).tolist()
    soil_of = {label: _SOIL_LABELS.get(fold(label or "")) for label in set(given)}
    soils = [soil_of[label] for label in given]
    if None in soils:
        problem = Text("must be corrosive, non-corrosive or empty.")
        raise cell_error(pipes, field, soils.index(None), problem)
    return [str(soil) for soil in soils]
