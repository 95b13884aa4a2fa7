"""Coordinate reference systems: which one an input is in, and whether that can be true."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from geodam.errors import InputError, warn
from geodam.translation import Text

_FARTHEST_PROJECTED_M = 1e8


def parse_crs(value: Any, flag: str) -> CRS:
    try:
        return CRS.from_user_input(value)
    except CRSError:
        raise InputError(
            "{flag} is '{value}', which is no known CRS. Give a code such as EPSG:32614.",
            flag=flag,
            value=value,
        ) from None


def settle_crs(own: Any, given: Any, source: str, flag: str) -> CRS:
    """The CRS that the user gave, or else the file's own, in two dimensions."""
    declared = CRS.from_user_input(own) if own else None
    if declared is not None and not _is_on_earth(declared):
        declared = None
    if given is None:
        if declared is None:
            raise InputError(
                "{source} has no coordinate reference system (CRS). Say which it is in with "
                "{flag}, for example EPSG:32614.",
                source=source,
                flag=flag,
            )
        return declared.to_2d()
    crs = parse_crs(given, flag)
    if not _is_on_earth(crs):
        raise InputError(
            "{flag} is '{crs}', which has no place on Earth. Give a map CRS.",
            flag=flag,
            crs=crs.name,
        )
    if declared is not None and not same_crs(declared, crs):
        warn(
            "{source} says it is in {declared}; it is taken as {crs}, as {flag} asks.",
            source=source,
            declared=declared.name,
            crs=crs.name,
            flag=flag,
        )
    return crs.to_2d()


def _is_on_earth(crs: CRS) -> bool:
    # GeoPackage has placeholder systems for layers that were saved without one.
    return (crs.is_geographic or crs.is_projected) and not crs.name.startswith("Undefined")


def same_crs(first: CRS, second: CRS) -> bool:
    return first.equals(second, ignore_axis_order=True)


def metres_per_unit(crs: CRS) -> float:
    """Roughly, for tolerances. Lengths and areas are measured on the ellipsoid."""
    factor = crs.axis_info[0].unit_conversion_factor
    return factor * 6_371_000 if crs.is_geographic else factor


def transformer(source: CRS, target: CRS) -> Transformer:
    return _transformer(CRS.from_user_input(source).srs, CRS.from_user_input(target).srs)


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    """Kept, since PROJ can take a tenth of a second to find one. Threads may share it."""
    return Transformer.from_crs(source, target, always_xy=True)


def check_bounds(bounds: Sequence[float], crs: CRS, source: str, flag: str) -> None:
    """Refuse coordinates that cannot be in this CRS, such as metres labelled as degrees."""
    west, south, east, north = bounds
    if crs.is_geographic:
        possible = max(abs(south), abs(north)) <= 91 and max(abs(west), abs(east)) <= 361
    else:
        possible = np.abs(bounds).max() * metres_per_unit(crs) < _FARTHEST_PROJECTED_M
    if not possible:
        raise InputError(
            "{source} spans {extent}, which is impossible. Check that x and y are not "
            "swapped, and give its true CRS with {flag}.",
            source=source,
            extent=describe_bounds(bounds, crs),
            flag=flag,
        )


def describe_bounds(bounds: Sequence[float], crs: CRS) -> str:
    west, south, east, north = bounds
    return Text(
        "x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g} in {crs}",
        west=west,
        east=east,
        south=south,
        north=north,
        crs=crs.name,
    )
