"""Values that no flood has, and what probably put them in the raster."""

from dataclasses import dataclass

import numpy as np

from geodam.errors import InputError, warn


@dataclass(frozen=True)
class _Bounds:
    unit: str
    unusual: float
    impossible: float
    likely_cause: str


_BOUNDS = {
    "depth": _Bounds("m", 100, 400, "it is a water level, or is in feet, cm or mm (see --unit)"),
    "velocity": _Bounds("m/s", 40, 150, "it is in feet or cm per second (see --unit), or is DV"),
    "dv": _Bounds("m²/s", 3000, 9000, "it is in square feet per second (see --unit)"),
    "arrival": _Bounds("min", 720, 60 * 1440, "it is in seconds (see --arrival-unit)"),
}
_NODATA_BELOW = -90
_QUICKEST_FLOOD_MIN = 10
_USUAL_NODATA = (255, 999, 9999, 32767, 65535, 99999)
_NOTABLY_NEGATIVE_DEPTH_M = -0.1


def extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and greatest value that is known, or infinities the wrong way round."""
    flat = values.ravel()
    return float(np.fmin.reduce(flat, initial=np.inf)), float(np.fmax.reduce(flat, initial=-np.inf))


def refuse_impossible(quantity: str, name: str, least: float, most: float, to_si: float) -> None:
    """`least` and `most` are as the raster stores them."""
    bounds = _BOUNDS[quantity]
    sentinel = least if least <= _NODATA_BELOW else most
    could_be_real = quantity == "arrival" and most < 9999
    if least <= _NODATA_BELOW or most > 1e30 or (most in _USUAL_NODATA and not could_be_real):
        raise InputError(
            f"{name} holds {sentinel:g}, which looks like a nodata value that the file does "
            "not declare. Set it as the raster's nodata."
        )
    if least < 0 and quantity != "depth":
        raise InputError(
            f"{name} has a {quantity} of {least:g} in a flooded cell. It cannot be negative: "
            "give the size of the flow, not a component, or declare the raster's nodata value."
        )
    if most * to_si > bounds.impossible:
        raise InputError(
            f"{name} reaches a {quantity} of {most * to_si:g} {bounds.unit}, which no flood "
            f"does. Perhaps {bounds.likely_cause}, or its nodata value is not declared."
        )


def question_unusual(quantity: str, name: str, least: float, most: float) -> None:
    bounds = _BOUNDS[quantity]
    if most > bounds.unusual:
        warn(
            f"{name} reaches a {quantity} of {most:g} {bounds.unit}. Perhaps {bounds.likely_cause}."
        )
    if quantity == "arrival" and 0 < most < _QUICKEST_FLOOD_MIN:
        warn(
            f"{name} runs from {least:.3g} to only {most:.3g} min. If it is in hours, set "
            "--arrival-unit."
        )
    if quantity in ("velocity", "dv") and most == 0:
        warn(f"{name} is 0 in every flooded cell. Give the maximum over time, not the last step.")
    if quantity == "depth" and least < _NOTABLY_NEGATIVE_DEPTH_M:
        warn(f"{name} has negative depths, down to {least:g} m. Those cells are taken as dry.")
