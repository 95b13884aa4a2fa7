"""What each pipe costs to replace, and how much of its damage a new one would keep."""

import re

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed, warn
from geodam.io.diameters import DIAMETER
from geodam.io.fields import (
    find_field,
    in_any_unit,
    known_numbers,
    numbers,
    require_field,
    source_of,
    unit_of,
)
from geodam.io.layers import Layer, read_features
from geodam.io.readings import note_column
from geodam.io.text import bracketed
from geodam.io.unit_words import DISTANCE, factor_of, name_of
from geodam.io.units import INCH_M
from geodam.seismic.factors import LARGE_DIAMETER_M, rate_factors
from geodam.seismic.materials import MATERIALS, match_material
from geodam.supply.scenario import Scenario
from geodam.supply.sizes import rows_by_size

_PER = DISTANCE | {"lf": DISTANCE["ft"], "pie": DISTANCE["ft"], "ml": 1.0}  # linear feet and metres
_COST_NAMES = in_any_unit(
    *(
        stem + per
        for stem in ("cost", "unit_cost", "price", "costo", "costo_unitario", "coste", "precio")
        for per in ("_m", "_per_m", "_por_m", "_ft", "_per_ft", "_per_foot", "_km", "")
    )
)
_MULTIPLES = re.compile(r"(?i)(?<![a-z])(thousands?|millions?|mil|miles|millones|k|mdp)(?![a-z])")


def costs_of(pipes: pd.DataFrame, given: Layer | None) -> np.ndarray:
    """A pipe takes the price of the smallest size that is no smaller. With no prices, its cost is its length."""
    lengths_m = pipes["length_m"].to_numpy()
    if given is None:
        return lengths_m
    table = read_features(given, expected=(DIAMETER.names, _COST_NAMES))
    size_field, rows = rows_by_size(table, pipes["diam_mm"].to_numpy())
    cost_field = require_field(table, _COST_NAMES)
    prices = known_numbers(table, cost_field, low=1e-9, converts=True)
    prices /= _priced_m(table, cost_field, is_imperial=DIAMETER.stated(table, size_field) == INCH_M)
    return lengths_m * prices[rows]


def _priced_m(table: pd.DataFrame, field: str, *, is_imperial: bool) -> float:
    """The length that a price is for, which is the last thing in its column's unit or name."""
    label, source = f"{bracketed(field)[0]} {unit_of(table, field)}", source_of(table)
    money, _, per = re.sub(r"(?i)[ _](per|por)[ _]", "/", label).partition("/")
    lengths = [factor_of(word, _PER) for word in re.findall(r"[^\W_]+", per or money)]
    length_m = next(filter(None, reversed(lengths)), None)
    if _MULTIPLES.search(money) or (per and length_m is None):
        raise InputError(
            "{source}, column '{field}' must be a price per metre, foot or km, in whole units of money.",
            source=source,
            field=field,
        )
    note_column(source, field, f"/{name_of(length_m or 1.0, _PER)}", stated=bool(length_m))
    if is_imperial and length_m is None:
        warn(
            "{source} has sizes in inches, but '{field}' is read per metre. Name it cost_m or cost_ft.",
            source=source,
            field=field,
        )
    return length_m or 1.0


def kept_shares(
    scenario: Scenario, diameters_mm: np.ndarray, material: str, model: str
) -> np.ndarray:
    """By row of the table. Where the ground deforms too, it is the greater of the two factors' ratios."""
    if (kind := match_material(material)).material is None:
        raise InputError(
            "--new-material is '{material}'. Choose one of: {names}.",
            material=material,
            names=listed(MATERIALS),
        )
    table = scenario.table
    if not find_field(table, ["k1"]) or (model := scenario.rate_model(model)) == "pineda-ordaz":
        raise InputError(
            "--new-material needs a damage table by a model that knows materials, with its k1 and k2. Run "
            "pipe-damage with --model ala-linear, ala-power or hazus."
        )
    old = np.column_stack(
        [numbers(table, require_field(table, [name]), low=0) for name in ("k1", "k2")]
    )
    by_size = np.array([rate_factors(model, kind, large, "unknown") for large in (False, True)])
    ratios = by_size[(diameters_mm / 1000 >= LARGE_DIAMETER_M).astype(int)] / old.clip(1e-9)
    moved = filter(None, (find_field(table, [name]) for name in ("pgd_cm", "liq_rep")))
    deforms = sum(numbers(table, field) > 0 for field in moved) > 0
    kept = np.nan_to_num(np.where(deforms, ratios.max(axis=1), ratios[:, 0]), nan=1).clip(max=1)
    if (kept == 1).all():
        raise InputError(
            "By {model}, {material} makes no pipe safer than it is.", model=model, material=material
        )
    return kept
