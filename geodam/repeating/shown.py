"""Inputs that QGIS showed otherwise than they are saved, which a study file must not pass off as their files."""

from itertools import count
from pathlib import Path

from geodam.declaration import Input
from geodam.io.locations import Location
from geodam.repeating.contents import digest_of
from geodam.views import View

FOLDER = "as_shown"


def is_as_saved(view: View) -> bool:
    return view.is_file and not view.changes


def stands_alone(declared: Input, view: View) -> bool:
    """Whether its stand-in, with no view, is read as it was with one.

    It is not where the view brings true field names, a table's own units, a raster's nodata, or the
    file name that a map's unit is told from.
    """
    from geodam.io.tables import TEXT_SUFFIXES, WORKBOOK_SUFFIXES

    sources = [view.source] * view.is_file + [other["source"] for other in view.draws_on]
    tables = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)
    has_table = any(Location.parse(source).suffix in tables for source in sources)
    return declared.kind in ("layer", "table") and not (view.renamed or has_table)


def place_for(declared: Input, stand_in: Path, study: Path) -> Path:
    """Named by its content, so that it replaces no copy that another study file names."""
    digest = digest_of(stand_in)
    endings = (f"_{number}" * (number > 1) + stand_in.suffix for number in count(1))
    places = (study / FOLDER / f"{declared.name}_{digest[:8]}{ending}" for ending in endings)
    return next(place for place in places if not place.exists() or digest_of(place) == digest)
