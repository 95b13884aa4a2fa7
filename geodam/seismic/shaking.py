"""Ground motion along pipes: the rasters, their units, and the rates averaged cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geodam.errors import InputError, warn
from geodam.io.rasters import Raster, open_rasters
from geodam.io.shakemap import read_shakemap
from geodam.io.units import DISPLACEMENT_TO_CM, PGV_LOGARITHM, PGV_TO_CMS, question_unit
from geodam.overlay.lines import Segments
from geodam.progress import Progress
from geodam.seismic.repair_rates import deformation_rate, shaking_rate

_STRONGEST_RECORDED_CMS = 320
_IMPOSSIBLE_CMS = 900
_COMPONENTS_DIFFER = 5
_IMPOSSIBLE_PGD_CM = 3000
# No pipe is damaged below this, and it is also ln(210): where wrong units come to rest.
_SUSPICIOUSLY_WEAK_CMS = 5.35


@dataclass(frozen=True)
class Motion:
    """An earthquake's rasters, and how to read them."""

    components: Sequence[Raster]
    pgv_unit: str
    combine: str
    pgd: Raster | None
    pgd_unit: str


@dataclass(frozen=True)
class Exposure:
    """Means along each pipe. Those of PGV are over the share `pgv_cover` where it is known."""

    pgv_cms: np.ndarray
    pgv_cover: np.ndarray
    shaking_rate: np.ndarray
    pgd_cm: np.ndarray
    pgd_cover: np.ndarray
    deformation_rate: np.ndarray


def open_pgv(components: Sequence[Raster | str | Path], crs: Any, unit: str) -> list[Raster]:
    def is_shakemap(pgv: Raster | str | Path) -> bool:
        return not isinstance(pgv, Raster) and Path(pgv).suffix.lower() == ".xml"

    if unit != "cm/s" and any(map(is_shakemap, components)):
        raise InputError("A ShakeMap grid.xml states its own unit. Leave --pgv-unit out.")
    read = [read_shakemap(str(pgv)) if is_shakemap(pgv) else pgv for pgv in components]
    rasters = open_rasters(read, crs, "--pgv-crs")
    for raster in rasters:
        question_unit(raster.name, raster.unit, unit, "--pgv-unit")
    return rasters


def exposure(
    segments: Segments, motion: Motion, model: str, pgd_form: str, progress: Progress
) -> Exposure:
    """Rates are taken in each cell and then averaged: the rate of the mean PGV would be wrong."""
    sums = np.zeros((7, segments.line_count))
    strongest = 0.0
    rasters = [*motion.components, *([motion.pgd] if motion.pgd else [])]
    for pieces in segments.across(rasters, progress):
        pgv = _combined(pieces.values, motion)
        strongest = max(strongest, _extremes(pgv)[1])
        integrands = [np.ones(len(pgv)), np.isfinite(pgv), pgv, shaking_rate(model, pgv)]
        if motion.pgd:
            pgd = _in_cm(pieces.values[-1], motion)
            integrands += [np.isfinite(pgd), pgd, deformation_rate(model, pgd_form, pgd)]
        # A segment's pieces lie together, so they are added up before being scattered.
        runs = np.flatnonzero(np.diff(pieces.line, prepend=-1))
        for total, integrand in zip(sums, integrands, strict=False):
            weighed = np.fmax(pieces.length_m * integrand, 0)  # what is unknown adds nothing
            np.add.at(total, pieces.line[runs], np.add.reduceat(weighed, runs))
    length, shaken, pgv_sum, shaking_sum, deformed, pgd_sum, deformation_sum = sums
    if shaken.any():
        _question_strength(strongest, motion)
    with np.errstate(invalid="ignore"):
        return Exposure(
            pgv_sum / shaken,
            np.nan_to_num(shaken / length),
            shaking_sum / shaken,
            pgd_sum / length,
            np.nan_to_num(deformed / length),
            deformation_sum / length,
        )


def _combined(values: list[np.ndarray], motion: Motion) -> np.ndarray:
    first, *others = (
        _in_cms(cells, raster.name, motion.pgv_unit)
        for cells, raster in zip(values, motion.components, strict=False)
    )
    if not others:
        return first
    both = (first > 0) & (others[0] > 0)
    ratio = first[both].sum() / others[0][both].sum() if both.any() else 1
    if not 1 / _COMPONENTS_DIFFER < ratio < _COMPONENTS_DIFFER:
        one, other = (raster.name for raster in motion.components)
        warn(
            f"{one} and {other} differ too much for two components of one earthquake. "
            "Check that their units "
            "are the same."
        )
    return np.hypot(first, others[0]) if motion.combine == "resultant" else (first + others[0]) / 2


def _extremes(values: np.ndarray) -> tuple[float, float]:
    return np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)


def _undeclared_nodata(name: str, value: float) -> InputError:
    return InputError(
        f"{name} holds {value:g} under the pipes, which looks like a nodata value that the "
        "file does not declare. Set it as the raster's nodata."
    )


def _in_cms(values: np.ndarray, name: str, unit: str) -> np.ndarray:
    least, most = _extremes(values)
    if least <= -90 or most == 255:
        raise _undeclared_nodata(name, least if least < 0 else most)
    if least < 0 and unit != PGV_LOGARITHM:
        raise InputError(
            f"{name} has a PGV of {least:g}. Negative values suggest logarithms, as in a "
            f"ShakeMap 4 raster: if so, set --pgv-unit to {PGV_LOGARITHM}."
        )
    with np.errstate(over="ignore"):
        pgv_cms = np.exp(values) if unit == PGV_LOGARITHM else values * PGV_TO_CMS[unit]
    if (pgv_cms > _IMPOSSIBLE_CMS).any():
        raise InputError(
            f"{name} has a PGV of {most:g} {unit}, beyond any earthquake. Check --pgv-unit, "
            "that it is not an acceleration, and that the raster declares its nodata value."
        )
    return pgv_cms


def _in_cm(values: np.ndarray, motion: Motion) -> np.ndarray:
    assert motion.pgd is not None
    least, most = _extremes(values)
    if least <= -90:
        raise _undeclared_nodata(motion.pgd.name, least)
    if least < 0:
        raise InputError(f"{motion.pgd.name} has a PGD of {least:g}. Give its size, with no sign.")
    if most * DISPLACEMENT_TO_CM[motion.pgd_unit] > _IMPOSSIBLE_PGD_CM:
        raise InputError(
            f"{motion.pgd.name} has a PGD of {most:g} {motion.pgd_unit}, which is over 30 m. "
            "Check --pgd-unit, and that the raster declares its nodata value."
        )
    if 0 < most < 2 and motion.pgd_unit in ("cm", "mm"):
        warn(
            f"{motion.pgd.name} is at most {most:g} {motion.pgd_unit} under the pipes. "
            "If it is in metres, set --pgd-unit to m."
        )
    return values * DISPLACEMENT_TO_CM[motion.pgd_unit]


def _question_strength(strongest_cms: float, motion: Motion) -> None:
    name = motion.components[0].name
    if strongest_cms > _STRONGEST_RECORDED_CMS:
        warn(
            f"{name} reaches {strongest_cms:.0f} cm/s, about the strongest shaking ever "
            "recorded or more. If it is in mm/s, set --pgv-unit."
        )
    weak = _SUSPICIOUSLY_WEAK_CMS * (2**0.5 if len(motion.components) > 1 else 1)
    if strongest_cms < weak and motion.pgv_unit == "cm/s":
        warn(
            f"{name} is at most {strongest_cms:.3g} cm/s under the pipes, too weak to do much "
            "harm. If it holds logarithms (a ShakeMap 4 raster does) or m/s, set --pgv-unit "
            f"to {PGV_LOGARITHM} or m/s."
        )
