"""A map of susceptibility to liquefaction, and the repairs that it adds along each pipe."""

import re
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rasterio.transform import from_origin

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import cell_error, chosen_field, labels, require_field, source_of
from geodam.io.layers import located, usable_shapes
from geodam.io.locations import Location
from geodam.io.motion_labels import words
from geodam.io.raster_files import open_raster
from geodam.io.rasters import Raster
from geodam.overlay.lines import Segments
from geodam.overlay.surfaces import Areas, Surface
from geodam.seismic import liquefaction
from geodam.seismic.inputs import DamageInputs
from geodam.seismic.motion import extremes
from geodam.seismic.motion_sources import Source, is_raster
from geodam.seismic.side_maps import SideMap, question_ratio, read_pga

_FIELD_NAMES = (
    *("susceptibility", "susceptibilidad", "liq_susc", "liq_susc_cat", "lqfsuscat", "suscept"),
    *("susc", "liq", "liquefaction", "licuacion", "licuefaccion", "class", "clase"),
)
# In the order of Hazus's codes.
_CLASSES = (
    r"0|n|none|nil|nul[ao]|ningun[ao]|w|water|agua|bedrock|rock|roca|not susceptible",
    r"1|vl|very ?low|muy ?baj[ao]",
    r"2|l|low|baj[ao]",
    r"3|m|moderate|medium|moderad[ao]|medi[ao]",
    r"4|h|high|alt[ao]",
    r"5|vh|very ?high|muy ?alt[ao]",
)
_HIGH = 4
_WHOLE = 1 - 1e-6


def liquefied(
    source: Source,
    pga: Source,
    segments: Segments,
    ids: np.ndarray,
    pgv_cms: np.ndarray,
    inputs: DamageInputs,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Repairs per km before any factor for the material, and the columns that explain them."""
    name, classes = _read(source, inputs["liquefaction_field"], inputs["liquefaction_crs"])
    shaking = read_pga(pga, inputs["pga_unit"], inputs["pga_crs"])
    magnitude, water_m = inputs["magnitude"] or np.nan, inputs["water_depth"]
    maps = [classes] + ([] if isinstance(shaking.values, float) else [shaking.values])
    sums = np.zeros((7 + len(liquefaction.SHARE_COLUMNS), len(ids)))
    for pieces in segments.across(maps):
        found, *sampled = pieces.values
        pga_g = shaking.converted(sampled[0] if sampled else np.full(len(found), shaking.values))
        code, known = _codes(found, name), ~np.isnan(pga_g)
        integrands = (
            *(1, ~np.isnan(found), known, ~known & (code > 0), pga_g),
            liquefaction.chance(code, pga_g, magnitude, water_m),
            liquefaction.rate_km(
                inputs["model"], inputs["pgd_form"], code, pga_g, magnitude, water_m
            ),
            *(code == one for one in range(1, len(_CLASSES))),
        )
        for total, integrand in zip(sums, integrands, strict=True):
            total += np.bincount(pieces.line, np.nan_to_num(pieces.length_m * integrand), len(ids))
    with np.errstate(invalid="ignore"):
        _, mapped, known, blind, pga_g, chance, rate_km, *shares = sums / sums[0]
        pga_g /= known
    _report(name, shaking, ids, mapped, known, blind)
    question_ratio(shaking.name, pga_g, pgv_cms)
    columns = {"pga_g": pga_g, "p_liq": chance, "magnitude": magnitude, "water_m": water_m}
    return rate_km, columns | dict(zip(liquefaction.SHARE_COLUMNS, shares, strict=True))


def _read(source: Any, field: str | None, crs: Any) -> tuple[str, Raster | Surface]:
    if isinstance(source, Real) or re.fullmatch(
        r"[\d.]+", source if isinstance(source, str) else ""
    ):
        return "--liquefaction", Raster([[float(source)]], from_origin(-180, 90, 360, 180), 4326)
    where = Location.parse(source) if isinstance(source, str | Path) else None
    if isinstance(source, Raster) or (where and not where.layer and is_raster(where.path)):
        raster = open_raster(source, crs, "--liquefaction-crs")
        raster.note("susceptibility")
        with raster.reader() as read:
            highest = max(extremes(read(w))[1] for w in raster.grid.windows(raster.window_shape()))
        if highest in range(1, _HIGH):
            _question_scale(raster.name, highest)
        return raster.name, raster
    layer = located(source, crs, "--liquefaction-crs", "polygon")
    flag = "--liquefaction-field"
    field = chosen_field(layer, field, _FIELD_NAMES, flag) or require_field(
        layer, _FIELD_NAMES, flag
    )
    codes = np.array([_code(label) for label in labels(layer, field)])
    for row in np.flatnonzero(codes < 0):
        raise cell_error(
            layer,
            field,
            int(row),
            "must be none, very low, low, moderate, high or very high, or Hazus's code from 0 to 5.",
        )
    if pd.api.types.is_numeric_dtype(layer[field]):
        _question_scale(source_of(layer), np.nanmax(codes))
    return source_of(layer, "the layer"), Areas(usable_shapes(layer, "polygon"), codes, layer.crs)


def _question_scale(name: str, highest: float) -> None:
    """A mask of 0 and 1 would pass for ground that hardly liquefies."""
    if highest < len(_CLASSES) - 1:
        warn(
            "{name} is read as Hazus's codes, from 0 for none to 5 for very high, and has none over {highest:g}. "
            "If it has another scale, convert it, or give polygons with the classes in words.",
            name=name,
            highest=highest,
        )


def _code(label: str | None) -> float:
    if label is None:
        return np.nan
    text = re.sub(
        r"\b(susceptibil\w+|liquefaction|potential|potencial)\b", "", words(label)
    ).strip()
    return next((n for n, spelt in enumerate(_CLASSES) if re.fullmatch(spelt, text)), -1)


def _codes(values: np.ndarray, name: str) -> np.ndarray:
    values = np.nan_to_num(values)
    if (odd := values[~np.isin(values, range(len(_CLASSES)))]).size:
        raise InputError(
            "{name} holds {value:g}. Give Hazus's codes of susceptibility, from 0 for none to 5 for very high.",
            name=name,
            value=odd[0],
        )
    return values.astype(int)


def _report(
    name: str,
    pga: SideMap,
    ids: np.ndarray,
    mapped: np.ndarray,
    known: np.ndarray,
    blind: np.ndarray,
) -> None:
    for source, cover in ((name, mapped), (pga.name, known)):
        if not (cover > 0).any():
            raise InputError("{name} has no value under the network. Check its CRS.", name=source)
    if (bare := mapped < _WHOLE).any():
        warn(
            "{pipes} wholly or partly where {motion} has no value. The ground there is taken not to deform.",
            pipes=counted(bare.sum(), "pipe"),
            motion=name,
        )
    if (unknown := blind > 1 - _WHOLE).any():
        warn(
            "{pipes} in susceptible ground where {name} has no value: {names}. Liquefaction there is left out.",
            pipes=counted(unknown.sum(), "pipe"),
            name=pga.name,
            names=listed(ids[unknown]),
        )
