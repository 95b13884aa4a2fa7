"""Ground motion from a raster: which band, whether it is what it is given as, and its unit."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geodam.errors import InputError, listed, warn
from geodam.io import shakemap
from geodam.io.bands import Band, named_band
from geodam.io.motion_columns import are_components, holding
from geodam.io.motion_labels import PGD, PGV, Quantity, unit_in
from geodam.io.raster_files import FileRaster, open_raster
from geodam.io.rasters import Raster
from geodam.io.units import PGV_LOGARITHM
from geodam.seismic.motion import (
    IMPOSSIBLE_CMS,
    Motion,
    check_measure,
    extremes,
    settled_unit,
    stated_unit,
)
from geodam.translation import Text
from geodam.views import as_user_knows


def raster_motions(
    source: Raster | str | Path, quantity: Quantity, unit: str, bands: list[str], crs: Any
) -> list[Motion]:
    """One for each band that is named, or that its description shows to hold the quantity."""
    flag = f"{quantity.flag}-crs"
    if isinstance(source, Raster) or Path(source).suffix.lower() == ".out":
        return [_motion(open_raster(source, crs, flag), quantity, unit)]
    if Path(source).suffix.lower() == ".xml":
        raster = shakemap.read_shakemap(source)
        check_measure(raster.name, [raster.description], "", quantity)
        if unit not in ("auto", "cm/s"):
            raise InputError("A ShakeMap grid.xml states its own unit. Leave --pgv-unit out.")
        raster.note(PGV.name, "cm/s")
        return [Motion(raster.name, PGV, "raster", raster, "cm/s", "ShakeMap", str(raster.grid))]
    member = shakemap.zipped_raster(source)
    file = Path(member or as_user_knows(str(source)))
    chosen: list[Band] = []

    def choose(nth: int, name: str, found: list[Band]) -> Band:
        chosen[:] = _chosen_bands(name, found, bands, quantity)
        # Before the CRS is asked for, which would only put off the refusal.
        check_measure(name, [chosen[nth].description, file.stem], chosen[nth].unit, quantity)
        return chosen[nth]

    usual_crs = 4326 if shakemap.RASTER_NAMES["PGV"].fullmatch(file.name) else None
    opened = partial(FileRaster, source, crs, flag, member=member, usual_crs=usual_crs)
    rasters = [opened(partial(choose, 0))]
    rasters += [opened(partial(choose, nth)) for nth in range(1, len(chosen))]
    for raster, band in zip(rasters, chosen, strict=True):
        if len(chosen) > 1 or bands:
            raster.name = Text("{raster}, band {band}", raster=raster.name, band=band)
    return [_motion(raster, quantity, unit, file) for raster in rasters]


def _chosen_bands(
    name: str, bands: list[Band], wanted: list[str], quantity: Quantity
) -> list[Band]:
    if wanted:
        return [named_band(name, bands, one) for one in wanted]
    if len(bands) == 1:
        return bands
    labels = holding([band.description for band in bands], quantity)
    if len(labels) == 1 or (quantity is PGV and are_components(labels)):
        return [band for band in bands if band.description in labels]
    raise InputError(
        "{name} has {count} bands: {bands}. Say which holds the {quantity} with {flag}-band. A "
        "coloured picture of a map holds no values.",
        name=name,
        count=len(bands),
        bands=listed(bands, 25),
        quantity=quantity.name,
        flag=quantity.flag,
    )


def _motion(raster: Raster, quantity: Quantity, given: str, file: Path | None = None) -> Motion:
    name, stem = raster.name, file.stem if file else ""
    named = check_measure(name, [raster.description, stem], raster.unit, quantity)
    stated = stated_unit(name, raster.unit, raster.description, quantity, given)
    known_as = "named" if named or stated or given != "auto" or file is None else "unnamed"
    if stated is None and quantity is PGV and _holds_shakemap_logarithms(raster, stem):
        stated, known_as = PGV_LOGARITHM, "ShakeMap"
        if given == "cm/s":  # which saved QGIS models give without the user having chosen it
            warn(
                "{name} is named as a ShakeMap 4 raster, so it is read in {pgv_logarithm} and not "
                "in cm/s. Set --pgv-unit to auto, or rename the file if it is no ShakeMap.",
                name=name,
                pgv_logarithm=PGV_LOGARITHM,
            )
            given = "auto"
    elif stated is None and named:
        stated = _unit_in_file_name(stem, quantity)
        if not stated and given == "auto" and quantity is PGV and unit_in(stem, PGD) in ("in", "m"):
            warn(
                "{name} is read in cm/s, though its name may end in another unit. Say which it is in with --pgv-unit.",
                name=name,
            )
    unit = settled_unit(name, stated, quantity, given)
    known_as = known_as if unit == (stated or unit) else "named"
    raster.note(quantity.name, unit, stated=bool(stated) or given != "auto")
    return Motion(name, quantity, "raster", raster, unit, known_as, str(raster.grid))


def _holds_shakemap_logarithms(raster: Raster, stem: str) -> bool:
    """People name their own means of two components so too, but those are too large for logs."""
    if not re.search(r"(?i)(^|[\W_])pgv_mean($|[\W_])", stem) or _unit_in_file_name(stem, PGV):
        return False
    with raster.reader() as read:
        for window in raster.grid.windows(raster.window_shape()):
            values = read(window)
            if extremes(values[values != 999])[1] > np.log(IMPOSSIBLE_CMS):  # 999 is its nodata
                return False
    return True


def _unit_in_file_name(stem: str, quantity: Quantity) -> str | None:
    # In a file's name, "ms" and "ins" may as well be a place or a magnitude.
    unit = unit_in(re.sub(r"(?i)(?<![a-z])(ms|ins)(?![a-z])", "", stem), quantity)
    if unit is None and quantity is PGV and not re.search(r"(?i)(?<![a-z])(in|m)$", stem):
        unit = (length := unit_in(stem, PGD)) and f"{length}/s"  # "in" may be "input"
    return unit if unit in quantity.units or unit == PGV_LOGARITHM else None
