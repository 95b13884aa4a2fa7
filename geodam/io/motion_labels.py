"""What the name of a file, band or column says of the ground motion in it, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from geodam.io.units import DISPLACEMENT_TO_CM, FOOT_M, PGV_LOGARITHM, PGV_TO_CMS

_MEASURES = {
    "PGV": r"(max|ln|log|std)?pgv\w*|v ?mhs|peak (ground )?velocity"
    r"|velocidad maxima (horizontal )?(del )?(suelo|terreno)",
    "PGD": r"(max|ln|log|std)?pgd\w*|ground (deformation|displacement)|deformacion permanente",
    "acceleration": r"\w*pga|(max|ln|log|std)?pga\w*|psa\w*|sa (t )?\d\d?|acc?el(er\w+)?|amax|pha"
    r"|ag \d+|^(ag|gals?)$",
    "intensity": r"mmi|^(cont )?mi( mean)?$|intensit[ay]|intensidad\w*|mercalli|mcs|ems 98",
    "Vs30": r"vs 30|svel",
}
_UNCERTAINTY = r"std(dev|ev|pgv|pgd|pga)?|pgvstd|sigma|uncertainty|incertidumbre|urat"
_UNITS_OF_OTHERS = {
    "acceleration": r"(ln )?(pct ?g|g|gals?|c?m ?s ?(2|s))",
    "intensity": "mmi",
}
_LENGTHS = {
    "mm": r"mm|mill?imet[a-z]+",
    "cm": r"cm|centimet[a-z]+",
    "m": r"m|met(?:er|re|ro)s?",
    "in": r"in|inch(?:es)?|pulg(?:adas)?|i(?=ps)",
    "ft": r"ft|feet|foot|pies|f(?=ps)",
}
_PER_SECOND = r" ?(?:p|per |por )?s(?:e[cg](?:ond|undo)?)?(?: 1)?"


@dataclass(frozen=True)
class Quantity:
    """PGV or PGD, with its units as factors to the first, which geodam computes in."""

    name: str
    units: Mapping[str, float]

    @property
    def flag(self) -> str:
        return f"--{self.name.lower()}"

    @property
    def usual_unit(self) -> str:
        return next(iter(self.units))


PGV = Quantity("PGV", PGV_TO_CMS | {"ft/s": 100 * FOOT_M})
PGD = Quantity("PGD", DISPLACEMENT_TO_CM | {"ft": 100 * FOOT_M})


def words(label: object) -> str:
    """In lower case and parted by spaces, with nothing but letters and numbers."""
    plain = unicodedata.normalize("NFKD", str(label)).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", plain)
    return " ".join(re.findall(r"[a-z]+|\d+", plain.lower()))


def measures_in(label: object) -> list[str]:
    """The measures that a label names. The uncertainty of one is not that measure.

    >>> measures_in("gmv_PGV"), measures_in("psa0p3_mean"), measures_in("pgv_std")
    (['PGV'], ['acceleration'], ['uncertainty'])
    """
    text = words(label)
    if re.search(rf"\b({_UNCERTAINTY})\b", text):
        return ["uncertainty"]
    return [name for name, known in _MEASURES.items() if re.search(rf"\b({known})\b", text)]


def measure_of_unit(unit: str) -> str | None:
    """What a unit measures, if that is neither PGV nor PGD.

    >>> measure_of_unit("%g"), measure_of_unit("cm/s²"), measure_of_unit("cm/s")
    ('acceleration', 'acceleration', None)
    """
    text = words(unit)
    return next((name for name, s in _UNITS_OF_OTHERS.items() if re.fullmatch(s, text)), None)


def unit_in(label: object, quantity: Quantity) -> str | None:
    """The unit that a label states. It may be one that the quantity cannot have, such as "log".

    >>> [unit_in(label, PGV) for label in ("PGV_NS (m/s)", "pgv_in_cms", "ln(PGV)", "pgv")]
    ['m/s', 'cm/s', 'ln-cm/s', None]
    """
    text = re.sub(r"(pg[vd]|vmhs)", r" \1 ", words(label))
    ending, per = (_PER_SECOND, "/s") if quantity is PGV else (r"(?= *$)", "")
    found = (u + per for u, s in _LENGTHS.items() if re.search(rf"\b({s}){ending}\b", text))
    unit = next(found, None)
    if re.search(r"\bln(cms)?\b", text):
        return PGV_LOGARITHM if quantity is PGV and unit in (None, "cm/s") else f"ln-{unit or '?'}"
    return "log" if re.search(r"\blog\b", text) else unit
