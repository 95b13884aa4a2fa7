"""What steps and models share: their checks, their help, their tags and their dialog."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterator
from typing import Any

from qgis.core import QgsProcessingContext

from . import catalogue, checks, engine, pages
from .catalogue import Declared
from .language import tr
from .sources import is_blank

# A step, its values, and the name that each of its parameters goes by here.
Part = tuple[Declared, dict, dict[str, str]]


class Guided:
    """Goes before QGIS's class among an algorithm's bases."""

    inputs: dict[str, Declared]
    """By parameter, in the dialog's order."""
    parameterDefinition: Callable[[str], Any]
    parameterDefinitions: Callable[[], list[Any]]

    def parts(self, values: dict) -> Iterator[Part]:
        raise NotImplementedError

    def with_positions(self, values: dict) -> dict:
        """A script may give a choice by its name, which QGIS would take for the first."""
        positions = {
            name: declared["choices"].index(values[name])
            for name, declared in self.inputs.items()
            if isinstance(values.get(name), str) and values[name] in declared["choices"]
        }
        return {**values, **positions}

    def problems(
        self, values: dict, context: QgsProcessingContext, *, with_names: bool = False
    ) -> list[str]:
        found = []
        for step, given, names in self.parts(values):

            def called(own: str, step: Declared = step, names: dict[str, str] = names) -> str:
                if name := names.get(own) or names.get(f"{own}_FILE"):
                    return self._called(name, with_names)
                return next(f"“{d['label']}”" for d in step["inputs"] if d["name"] == own.lower())

            found += checks.problems(step, given, context, called)
        # Steps of a model may share a parameter, and each would ask for it with its own help.
        return list({problem.partition(". ")[0]: problem for problem in found}.values())

    def _called(self, name: str, with_name: bool) -> str:
        label = f"“{self.parameterDefinition(name).description()}”"
        return f"{label} ({name})" if with_name else label

    def checkParameterValues(self, values: dict, context: QgsProcessingContext) -> tuple[bool, str]:
        if reason := engine.why_unavailable():  # qgis_process does not ask
            return False, tr(reason)
        values = checks.native(values)
        found = self.problems(values, context, with_names=True)
        taken = {
            names.get(own)
            for step, given, names in self.parts(values)
            for own in checks.beyond_qgis(step, given, context)
        }
        for definition in [] if found else self.parameterDefinitions():
            value, called = values.get(name := definition.name()), self._called(name, True)
            is_missing = is_blank(value)
            if name in taken or definition.checkValueIsAcceptable(
                None if is_missing else value, context
            ):
                continue
            found.append(
                tr("{called} is required.", called=called)
                if is_missing
                else tr("{called} cannot be {value}.", called=called, value=value)
            )
        return not found, "\n".join(found)

    def tags(self) -> list[str]:
        """In every language, and without accents too, whatever QGIS itself speaks."""
        words = [word for step, _, _ in self.parts({}) for word in catalogue.TAGS[step["name"]]]
        bare = [unicodedata.normalize("NFKD", w).encode("ascii", "ignore").decode() for w in words]
        return sorted({*words, *bare})

    def helpUrl(self) -> str:
        return pages.help_url(self, self.inputs)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        from .dialog import dialog_for  # only where there is a screen

        return dialog_for(self, parent)
