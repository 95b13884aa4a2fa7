"""One component of ground motion, with its unit settled and its values checked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geodam.errors import InputError, warn
from geodam.io.motion_labels import PGD, PGV, Quantity, measure_of_unit, measures_in, unit_in
from geodam.io.rasters import Raster
from geodam.io.text import bracketed
from geodam.io.units import PGV_LOGARITHM
from geodam.overlay.surfaces import Surface
from geodam.translation import Text

IMPOSSIBLE_CMS = 900
_IMPOSSIBLE_PGD_CM = 3000


@dataclass(frozen=True)
class Motion:
    """A map of PGV or PGD, or a value for each pipe."""

    name: str
    quantity: Quantity
    form: str
    """As the summary says it: raster, grid nodes, stations, polygons, contours, column or number."""
    values: Raster | Surface | np.ndarray
    """In the quantity's usual unit, but for the form raster, which is converted as it is read."""
    unit: str
    known_as: str = "named"
    """ShakeMap if it is that program's product, and unnamed if nothing says what it holds."""
    extent: str = ""
    field: str | None = None

    def in_usual_unit(self, sampled: np.ndarray) -> np.ndarray:
        if self.form == "raster":
            return converted(sampled, self.name, self.quantity, self.unit)
        return sampled


def check_measure(name: str, labels: Sequence[str], unit: str, quantity: Quantity) -> bool:
    """Refuse what is labelled as something else. The first label that names a measure decides.

    Returns whether any of them names the quantity.
    """
    named = next(filter(None, map(measures_in, labels)), [])
    other = measure_of_unit(unit) or measure_of_unit(bracketed(labels[0])[1])
    if other is None and named and quantity.name not in named:
        other = named[0]
    if other:
        raise InputError(
            "{name} holds {other} by its name or unit, not {quantity}. No other measure is "
            "converted: give the {quantity} itself, or correct the name if it misleads.",
            name=name,
            other=Text(other),
            quantity=quantity.name,
        )
    return bool(named)


def stated_unit(name: str, unit: str, label: str, quantity: Quantity, given: str) -> str | None:
    """The unit in a tag, or else in a band's or column's name. One that is not known is refused."""
    stated = unit_in(unit, quantity) or unit_in(label, quantity)
    if stated is None and quantity is PGV:
        # A header may leave out the seconds, as "pgv_mm" does. A tag of "m" may be left from a DEM.
        stated = (length := unit_in(label, PGD)) and f"{length}/s"
        if stated is None and given == "auto" and unit_in(unit, PGD) not in (None, "cm"):
            warn(
                "{name} says that it is in {unit}, but it is read in cm/s. Check --pgv-unit.",
                name=name,
                unit=unit,
            )
    known = stated is None or stated in quantity.units or stated == PGV_LOGARITHM
    if not known and given == "auto":
        raise InputError(
            "{name} says that it is in {stated}, which is no unit of {quantity} that geodam "
            "knows. Convert it to {usual_unit}, or give its true unit with {flag}-unit.",
            name=name,
            stated=stated,
            quantity=quantity.name,
            usual_unit=quantity.usual_unit,
            flag=quantity.flag,
        )
    return stated


def settled_unit(name: str, stated: str | None, quantity: Quantity, given: str) -> str:
    """The user's unit, else the file's, else the usual one."""
    if given == "auto":
        return stated or quantity.usual_unit
    if stated not in (None, given):
        flag = f"{quantity.flag}-unit"
        warn(
            "{name} says that it is in {stated}, but it is read in {given}. Check {flag}.",
            name=name,
            stated=stated,
            given=given,
            flag=flag,
        )
    return given


def extremes(values: np.ndarray) -> tuple[float, float]:
    flat = values.ravel()
    return np.fmin.reduce(flat, initial=np.inf), np.fmax.reduce(flat, initial=-np.inf)


def converted(
    values: np.ndarray, name: str, quantity: Quantity, unit: str, *, cells: bool = True
) -> np.ndarray:
    """In cm/s or cm. Values that no earthquake has are refused."""
    least, most = extremes(values)
    if least <= -90 or (cells and quantity is PGV and most == 255):
        raise InputError(
            "{name} holds {least:g}, which looks like a nodata value that the file does not "
            "declare. Set it as the raster's nodata, or leave a table's cell empty.",
            name=name,
            least=least if least < 0 else most,
        )
    if quantity is not PGV:
        return _in_cm(values * quantity.units[unit], name, f"{least:g}", f"{most:g} {unit}")
    if least < 0 and unit != PGV_LOGARITHM:
        raise InputError(
            "{name} has a PGV of {least:g}. Negative values suggest logarithms, as in a ShakeMap "
            "4 raster: if so, set --pgv-unit to {pgv_logarithm}.",
            name=name,
            least=least,
            pgv_logarithm=PGV_LOGARITHM,
        )
    with np.errstate(over="ignore"):
        pgv_cms = np.exp(values) if unit == PGV_LOGARITHM else values * quantity.units[unit]
    if (pgv_cms > IMPOSSIBLE_CMS).any():
        raise InputError(
            "{name} has a PGV of {most:g} {unit}, beyond any earthquake. Check --pgv-unit, that "
            "it is not an acceleration, and that the raster declares its nodata value.",
            name=name,
            most=most,
            unit=unit,
        )
    return pgv_cms


def _in_cm(pgd_cm: np.ndarray, name: str, least: str, most: str) -> np.ndarray:
    if (pgd_cm < 0).any():
        raise InputError(
            "{name} has a PGD of {least}. Give its size, with no sign.", name=name, least=least
        )
    if (pgd_cm > _IMPOSSIBLE_PGD_CM).any():
        raise InputError(
            "{name} has a PGD of {most}, which is over 30 m. Check --pgd-unit, and that the "
            "raster declares its nodata value.",
            name=name,
            most=most,
        )
    return pgd_cm
