"""A raster file's bands, and which of them is read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rasterio.enums import ColorInterp

from geodam.errors import InputError, listed, warn
from geodam.io.text import fold
from geodam.translation import Text


@dataclass(frozen=True)
class Band:
    """One band of values, as its file describes it."""

    number: int
    description: str
    unit: str

    def __str__(self) -> str:
        return f"{self.number} ({self.description})" if self.description else str(self.number)


# Given a file's name and its bands, it gives the one to read.
BandChoice = Callable[[str, list[Band]], Band]


def band_choice(wanted: int | str | None = None, flag: str = "", usual: str = "") -> BandChoice:
    """The band that is `wanted`, or the only one, or the only one described as the pattern `usual`."""

    def choose(name: str, bands: list[Band]) -> Band:
        if wanted not in (None, ""):
            return named_band(name, bands, str(wanted))
        fitting = [band for band in bands if usual and re.search(usual, band.description)]
        if len(bands) == 1 or len(fitting) == 1:
            return (fitting or bands)[0]
        remedy = (
            Text("Say which to read with {flag}.", flag=flag)
            if flag and bands
            else Text("Give a raster with one.")
        )
        raise InputError(
            "{name} has {count} bands. A coloured picture of a map holds no values. {remedy}",
            name=name,
            count=len(bands),
            remedy=remedy,
        )

    return choose


only_band = band_choice()


def named_band(name: str, bands: list[Band], wanted: int | str) -> Band:
    """The band with this number, counted from 1, or this description."""
    for band in bands:
        if str(wanted).strip() == str(band.number) or fold(wanted) == fold(band.description) != "":
            return band
    raise InputError(
        "{name} has no band '{wanted}'. It has: {bands}.",
        name=name,
        wanted=wanted,
        bands=listed(bands, 25),
    )


_NAMES = ("netcdf_varname", "imt", "im_type", "intensity_measure", "measure", "long_name")


def bands_of(dataset: Any) -> list[Band]:
    bands = []
    for number, colour in enumerate(dataset.colorinterp, 1):
        tags = {key.lower(): text for key, text in (dataset.tags() | dataset.tags(number)).items()}
        unit = dataset.units[number - 1] or tags.get("units") or tags.get("unit", "")
        description = dataset.descriptions[number - 1] or next(
            filter(None, map(tags.get, _NAMES)), ""
        )
        if colour != ColorInterp.alpha:
            bands.append(Band(number, description, unit))
    return bands


def xyz_band(file: Path, name: str) -> Band:
    """GDAL reads a table as a grid of its third column, unless a header names x, y and z."""
    with file.open(errors="replace") as stream:
        first = next(line for line in stream if line.strip() and not line.startswith(("#", "/")))
    cells = [cell.strip('"') for cell in re.split(r"\s*[,;\t]\s*", first.strip())]
    cells = cells if len(cells) > 1 else first.split()
    picked = [
        next((cell for cell in reversed(cells) if re.match(known, cell, re.IGNORECASE)), None)
        for known in ("x$|lon|east", "y$|lat|north", "z$|alt|height$")
    ]
    taken = str(picked[2]) if all(picked) else "".join(cells[2:3])
    if len(cells) > 3:
        warn(
            "{name} has several columns of values ({cells}), and only that of '{taken}' is read. "
            "Save it with three columns: x, y and the value.",
            name=name,
            cells=listed(cells),
            taken=taken,
        )
    return Band(1, taken if re.search("[A-DF-Za-df-z]", taken) else "", "")
