"""The maps that go with a PGV: the PGA, and the standard deviation of either's logarithm."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geodam.errors import InputError, counted, listed, warn
from geodam.io import shakemap
from geodam.io.bands import band_choice
from geodam.io.fields import numbers, require_field, source_of, unit_of
from geodam.io.layers import located, usable_shapes
from geodam.io.locations import Location
from geodam.io.motion_labels import measure_of_unit, measures_in, words
from geodam.io.raster_files import FileRaster
from geodam.io.rasters import Raster
from geodam.io.readings import note_column
from geodam.io.units import PGA_LOGARITHM, PGA_TO_G
from geodam.overlay.surfaces import Surface
from geodam.seismic.motion import extremes
from geodam.seismic.motion_layers import surface_of
from geodam.seismic.motion_sources import Source, is_raster
from geodam.translation import Text
from geodam.views import as_user_knows

_MOST_G, _MOST_SIGMA = 4.5, 2.0
# PGV over PGA, in cm/s per g: about 50 on rock, and 400 on Mexico City's lake bed.
_USUAL_RATIOS = (12, 700)
_PGA_SPELLINGS = {
    PGA_LOGARITHM: r"\bln\b",
    "%g": r"\b(pct|percent|porc\w*) ?g\b",
    "cm/s2": r"\b(gals?|cm ?p?s ?(2|s))\b",
    "m/s2": r"\bm ?p?s ?(2|s)\b",
    "g": r"\bg\b",
}


@dataclass(frozen=True)
class SideMap:
    """One number, or a map. With a `unit` it is of PGA, and without one of a standard deviation."""

    name: str
    values: float | Raster | Surface
    unit: str = ""

    def converted(self, values: np.ndarray) -> np.ndarray:
        if not self.unit:
            return _checked_sigma(values, self.name)
        with np.errstate(over="ignore"):
            in_g = np.exp(values) if self.unit == PGA_LOGARITHM else values * PGA_TO_G[self.unit]
        least, most = extremes(in_g)
        if least < 0 or most > _MOST_G:
            raise InputError(
                "{name}, read in {unit}, has a PGA of {value:.3g} g, which no earthquake has. Check "
                "--pga-unit, and that a raster declares its nodata value.",
                name=self.name,
                unit=self.unit,
                value=least if least < 0 else most,
            )
        return in_g

    def at(self, points: np.ndarray, crs: CRS) -> np.ndarray:
        """NaN where it has no value."""
        if isinstance(self.values, Raster):
            found = self.values.sample(*self.values.grid.to_cells(points[:, 0], points[:, 1], crs))
        elif isinstance(self.values, Surface):
            found = self.values.sample(self.values.placed(points, crs))
        else:
            found = np.full(len(points), self.values)
        return self.converted(found)

    def everywhere(self, points: np.ndarray, crs: Any) -> np.ndarray:
        """With its median where it has no value."""
        if np.isnan(found := self.at(points, crs)).all():
            raise InputError(
                "{name} has no value under the network. Check its CRS.", name=self.name
            )
        if (gaps := np.isnan(found)).any():
            warn(
                "{name} has no value at {places} of the network, which take its median of {median:.2f}.",
                name=self.name,
                places=counted(gaps.sum(), "place"),
                median=np.nanmedian(found),
            )
        return np.where(gaps, np.nanmedian(found), found)


def _checked_sigma(values: np.ndarray, name: str) -> np.ndarray:
    least, most = extremes(values)
    if least < 0 or most > _MOST_SIGMA:
        raise InputError(
            "{name} holds {value:.3g}, which is no standard deviation of a natural logarithm. Those "
            "are from 0 to about 1.",
            name=name,
            value=least if least < 0 else most,
        )
    return values


def read_sigma(source: Source, measure: str, crs: Any) -> SideMap:
    """Of "PGV" or "PGA". ShakeMap's is of the natural logarithm, whatever unit it states."""
    side, labels = _read(source, f"STD{measure}", crs, "--sigma-crs")
    named = next(filter(None, map(measures_in, labels)), ["uncertainty"])
    other = "pga" if measure == "PGV" else "pgv"
    if named != ["uncertainty"] or any(other in label.lower() for label in labels):
        raise InputError(
            "{name} is not the standard deviation of {measure}, by its name. Of a ShakeMap, give "
            "uncertainty.xml or {file}_std.flt.",
            name=side.name,
            measure=measure,
            file=measure.lower(),
        )
    _note(side, f"STD{measure}", "", stated=True)
    return side


def read_pga(source: Source, unit: str, crs: Any) -> SideMap:
    side, labels = _read(source, "PGA", crs, "--pga-crs")
    texts = [re.sub("pga", " ", words(label.replace("%", " pct "))) for label in labels]
    named = next(filter(None, map(measures_in, labels)), ["acceleration"])
    is_spectral = any(re.search(r"\b(psa\w*|sa)\b", text) for text in texts)
    if "acceleration" not in named or is_spectral:
        raise InputError(
            "{name} is not the PGA, by its name. No other measure is converted to it.",
            name=side.name,
        )
    found = (u for text in texts for u, spelt in _PGA_SPELLINGS.items() if re.search(spelt, text))
    stated = next(found, None) or shakemap.pga_unit(side.name)
    if unit != "auto" and stated not in (None, unit):
        warn(
            "{name} says that it is in {stated}, but it is read in {given}. Check {flag}.",
            name=side.name,
            stated=stated,
            given=unit,
            flag="--pga-unit",
        )
    side = replace(side, unit=(stated or "g") if unit == "auto" else unit)
    _note(side, "PGA", side.unit, stated=bool(stated) or unit != "auto")
    return side


def question_ratio(name: str, pga_g: np.ndarray, pgv_cms: np.ndarray) -> None:
    """A PGA in the wrong unit is seldom impossible, but it does not fit the PGV."""
    if np.isnan(pga_g).all() or not (pgv_cms > 0).any():
        return
    typical_g, typical_cms = np.nanmedian(pga_g), np.nanmedian(pgv_cms)
    if not _USUAL_RATIOS[0] * typical_g <= typical_cms <= _USUAL_RATIOS[1] * typical_g:
        warn(
            "{name} is about {pga:.2g} g where the PGV is {pgv:.3g} cm/s, which is unlike any one "
            "earthquake. Check --pga-unit.",
            name=name,
            pga=typical_g,
            pgv=typical_cms,
        )


def _note(side: SideMap, quantity: str, unit: str, *, stated: bool) -> None:
    if isinstance(side.values, Raster):
        side.values.note(quantity, unit, stated=stated)


def _read(source: Source, wanted: str, crs: Any, flag: str) -> tuple[SideMap, list[str]]:
    """`wanted` is its field in a ShakeMap. Gives too its labels, the most telling first."""
    if isinstance(source, Real) or (isinstance(source, str) and not Path(source).exists()):
        with suppress(ValueError):
            if np.isfinite(number := float(source)):
                return SideMap("--pga" if wanted == "PGA" else wanted, number), []
    if isinstance(source, Raster):
        return SideMap(source.name, source), [source.unit, source.description]
    if isinstance(source, pd.DataFrame):
        return _from_layer(source, wanted, crs, flag)
    where = Location.parse(str(source))
    member = shakemap.zipped_raster(where.path, wanted)
    if shakemap.is_grid(where.path):
        raster = shakemap.grid_field(where.path, wanted)
        return SideMap(raster.name, raster), [raster.unit] * (wanted == "PGA")
    if not member and (where.layer or not is_raster(where.path)):
        return _from_layer(shakemap.layer_of(where, wanted), wanted, crs, flag)
    file = Path(member or as_user_knows(str(source)))
    usual_crs = (
        4326 if any(own.fullmatch(file.name) for own in shakemap.RASTER_NAMES.values()) else None
    )
    is_pga = wanted == "PGA"
    usual = r"(?i)^(?!.*(std|sigma)).*pga" if is_pga else rf"(?i)(?=.*(std|sigma)).*{wanted[3:]}"
    raster = FileRaster(
        str(source), crs, flag, band_choice(usual=usual), member=member, usual_crs=usual_crs
    )
    return SideMap(raster.name, raster), [raster.unit * is_pga, raster.description, file.stem]


def _from_layer(source: Any, wanted: str, crs: Any, flag: str) -> tuple[SideMap, list[str]]:
    layer = located(source, crs, flag)
    kind, measure = "acceleration" if wanted == "PGA" else "uncertainty", wanted[-3:].lower()
    own = [
        column
        for column in map(str, layer.columns)
        if measures_in(column) == [kind] and measure in column.lower()
        if not re.search("(?i)flag|unit|resid|pol_", column)
    ]
    if len(own) > 1:
        raise InputError(
            "{source} has several columns that could be '{name}': {names}. Rename or remove all but one.",
            source=source_of(layer),
            name=wanted,
            names=listed(own),
        )
    field = (
        own[0] if own else require_field(layer, (wanted.lower(), "sigma", "paramvalue", "value"))
    )
    name = Text("{source}, column '{one}'", source=source_of(layer, "the layer"), one=field)
    if {"channels", "intensity_flag"} & set(layer):
        layer = shakemap.instruments_only(layer)
        layer.attrs["units"] = {field: "%g"}
    dimension = shapely.get_dimensions(layer.geometry.values).max()
    shapes = usable_shapes(layer, ("point", "line", "polygon")[dimension])
    values = numbers(layer, field, converts=True)
    if np.isnan(values).all():
        raise InputError("{name} has no values.", name=name)
    where = Location.parse(as_user_knows(source_of(layer, "")))
    stated = [str(unit) for unit in layer.get("units", [])[:1] if measure_of_unit(str(unit))]
    note_column(layer.attrs.get("source"), field)
    labels = [unit_of(layer, field), *stated, field, where.layer or "", where.path.stem]
    form, surface = surface_of(shapes, values, layer.crs, layer.crs, name)
    if form == "contours":
        warn(
            "{name} holds contours. Ground inside the highest takes its level, which may be far too little. "
            "A raster, polygons or a ShakeMap's grid.xml is better.",
            name=name,
        )
    return SideMap(name, surface), [field] if own and wanted != "PGA" else labels
