"""Which columns or bands hold the ground motion."""

import re
from collections.abc import Sequence

import pandas as pd

from geodam.errors import InputError, listed
from geodam.io.fields import require_field, source_of
from geodam.io.motion_labels import PGV, Quantity, measures_in, words

# So that a table's header is found under a title.
USUAL_NAMES = ("pgv", "pgv_cms", "vmhs", "pgv_ns", "pgd", "pgd_cm")

_ABOUT_IT = r"(cover|units?|unidad(es)?|flag|residual|bias)$"
_DIRECTIONS = {
    "first": r"n ?s|n|north|norte|y|h 1|(?<=pgv)(ns|n|y)",
    "second": r"e ?[wo]|e|east|este|x|h 2|(?<=pgv)(ew|eo|e|x)",
    "vertical": r"z|u ?d|v|vert|vertical|(?<=pgv)(z|ud|v)",
}


def names_in(text: str | int | None) -> list[str]:
    """The one or two names in a flag, parted by a comma."""
    return [name.strip() for name in str(text or "").split(",") if name.strip()]


def _direction(label: str) -> str | None:
    text = re.sub(r"^v mhs", "vmhs", words(label))
    found = (name for name, s in _DIRECTIONS.items() if re.search(rf"(\b|(?<=pgv))({s})\b", text))
    return next(found, None)


def holding(labels: Sequence[str], quantity: Quantity) -> list[str]:
    """The labels that name the quantity, the vertical component of PGV aside."""
    found = [label for label in labels if quantity.name in measures_in(label)]
    if "pgv_cover" in labels:  # an earlier result, whose own columns come last
        found = [f for f in found if f not in ("pgv_cover", "pgv_cms", "pgd_cm")] or found
    found = [label for label in found if not re.search(_ABOUT_IT, words(label))]
    if quantity is not PGV:
        return found
    found = [label for label in found if _direction(label) != "vertical"]
    whole = [label for label in found if _direction(label) is None]
    return whole or found


def are_components(labels: Sequence[str]) -> bool:
    """
    >>> are_components(["PGV_NS", "PGV_EW"]), are_components(["pgv_1985", "pgv_2017"])
    (True, False)
    """
    return sorted(str(_direction(label)) for label in labels) == ["first", "second"]


def motion_fields(frame: pd.DataFrame, quantity: Quantity, given: str | None) -> list[str]:
    """One column, two of components, or none if nothing is named like the quantity."""
    flag = f"{quantity.flag}-field"
    if given:
        names = [given] if given in frame else names_in(given)
        return [require_field(frame, [name], flag) for name in names]
    found = holding([column for column in frame.columns if isinstance(column, str)], quantity)
    if len(found) > 1 and not (quantity is PGV and are_components(found)):
        raise InputError(
            "{source} has several columns that could be the {quantity}: {found}. Name the right one with {flag}.",
            source=source_of(frame),
            quantity=quantity.name,
            found=listed(found),
            flag=flag,
        )
    return found
