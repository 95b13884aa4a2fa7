"""Inputs as QGIS shows them. The plugin gives a stand-in for each, and says here what it is."""

import json
import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from geodam.translation import Text, restored

VIEWS_VARIABLE = "GEODAM_VIEWS"  # a JSON file of views, by the path of each one's stand-in


@dataclass(frozen=True)
class View:
    source: str
    """Its file, or else its name in QGIS."""
    is_file: bool = True
    changes: list[str] = field(default_factory=list)
    """How it differs from the file, in words."""
    features: int | None = None
    features_saved: int | None = None
    renamed: dict[str, str] = field(default_factory=dict)
    """The true names of fields that the stand-in could not hold."""
    draws_on: list[dict[str, str]] = field(default_factory=list)
    """The files that it joins or looks up: each one's `source`, and the `prefix` of its fields."""
    dataset: str = ""
    """A raster's name in GDAL. It is read from there, and its stand-in is empty."""
    crs: str = ""
    crs_saved: str = ""
    """These two only where QGIS has another than the file."""
    nodata: dict[str, list[tuple[float, float, bool, bool]]] = field(default_factory=dict)
    """Further ranges by band: the ends, and whether each is included."""
    nodata_off: list[int] = field(default_factory=list)
    """Bands whose own nodata value is a value after all."""


@cache
def _views_in(file: str) -> dict[str, View]:
    stated = json.loads(Path(file).read_text(encoding="utf-8")) if file else {}
    stated = restored(stated, stated.pop("messages", {}))
    return {stand_in: View(**view) for stand_in, view in stated.items()}


def view_of(path: object) -> View | None:
    return _views_in(os.environ.get(VIEWS_VARIABLE, "")).get(str(path))


def as_user_knows(text: str) -> str:
    if isinstance(text, Text) and text.values:
        return text.with_values(as_user_knows)
    for stand_in, view in _views_in(os.environ.get(VIEWS_VARIABLE, "")).items():
        if stand_in in text:
            text = text.replace(stand_in, view.source)
    return text
