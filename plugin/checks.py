"""Processing's values, judged by the engine's own rules before anything runs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingContext, QgsProperty

from .catalogue import Declared, parameter_name
from .language import tr
from .parameters import stand_ins
from .portable import rules
from .sources import engine_only_file, is_blank, text_of


def native(values: dict) -> dict:
    """QGIS would read a script's NumPy number as 0, and its Path as nothing."""

    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, (Decimal, Fraction)):
            return float(value)
        if isinstance(value, list):
            return list(map(plain, value))
        return value.item() if getattr(value, "shape", None) == () else value

    return {name: plain(value) for name, value in values.items()}


def problems(
    step: Declared, values: dict, context: QgsProcessingContext, called: Callable[[str], str]
) -> list[str]:
    """`called` gives what the user knows a parameter as."""
    plain = {
        declared["name"]: _plain(one, value, context)
        for declared in step["inputs"]
        for one, value in _given(declared, values)
    }
    found = list(map(tr, rules.problems(step, plain, lambda name: called(name.upper()))))
    for declared in step["inputs"]:
        value = plain.get(declared["name"])
        if declared["kind"] in ("number", "integer") and value and isinstance(value, str):
            # QGIS would read it as 0.
            found.append(
                tr(
                    "{called} cannot be {value}.",
                    called=called(parameter_name(declared)),
                    value=value,
                )
            )
    return [*given_twice(step, values), *found]


def given_twice(step: Declared, values: dict) -> Iterator[str]:
    for declared in step["inputs"]:
        if len(_given(declared, values)) < 2:
            continue
        if declared["kind"] == "layer":
            yield tr(
                "Give {label} as a layer or as a file, and not as both.", label=declared["label"]
            )
        else:
            yield tr("Give {label} in one way only.", label=declared["label"])


def beyond_qgis(step: Declared, values: dict, context: QgsProcessingContext) -> set[str]:
    """The parameters whose values the step takes, though QGIS might refuse them."""
    return {
        parameter_name(one)
        for declared in step["inputs"]
        for one, value in _given(declared, values)
        if (isinstance(value, str) and value in one["choices"])
        or engine_only_file(one, value, context)
    }


def _given(declared: Declared, values: dict) -> list[tuple[Declared, Any]]:
    forms = [(one, values.get(parameter_name(one))) for one in (declared, *stand_ins(declared))]
    return [(one, value) for one, value in forms if not is_blank(value)]


def _plain(declared: Declared, value: Any, context: QgsProcessingContext) -> Any:
    """As the engine would be given it, where a rule looks at more than its being there."""
    kind = declared["kind"]
    if isinstance(value, QgsCoordinateReferenceSystem):
        return value.isValid()
    if isinstance(value, QgsProperty):
        value = text_of(value, context)
    if kind == "flag":
        return str(value).lower() not in ("false", "0", "")
    with suppress(TypeError, ValueError, IndexError):  # those are refused as they stand
        if kind == "choice":
            return declared["choices"][int(value)]
        if kind in ("number", "integer"):
            return float(value)
    return value
