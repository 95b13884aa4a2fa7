"""The Processing models that come with the plugin."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm

from . import catalogue, checks, choices, compat, loading, pages, parameters
from .catalogue import Declared
from .guided import Guided, Part
from .language import tr

_STEPS = {f"geodam:{step['name'].replace('-', '')}": step for step in catalogue.STEPS}


class Chain(Guided, QgsProcessingModelAlgorithm):
    """A model with an id like a step's, which stays the same in every language."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file
        self.fromFile(str(file))
        self._title = tr(super().name())
        found: dict[str, Any] = {}
        for step, _, names in self.parts({}):
            for own, declared in parameters.inputs(step).items():
                if own in names:
                    found.setdefault(names[own], {**declared, "group": step["title"]})
        self.inputs = {}
        for parameter in self.parameterDefinitions():
            parameter.setDescription(tr(parameter.description()))
            if (name := parameter.name()) in found:
                self.inputs[name] = _as_offered(found[name], parameter, self._requires(name))

    def createInstance(self) -> Chain:
        return Chain(self._file)

    def name(self) -> str:
        return self._file.stem.replace("_", "")

    def displayName(self) -> str:
        return self._title

    def group(self) -> str:
        number = len({step["group_id"] for step in catalogue.STEPS}) + 1
        return f"{number}. {tr('Models')}"

    def groupId(self) -> str:
        return "models"

    def parts(self, values: dict) -> Iterator[Part]:
        for child in sorted(self.childAlgorithms().values(), key=lambda one: one.position().x()):
            names = {
                own: first.parameterName() for own, (first,) in child.parameterSources().items()
            }
            given = {own: values.get(name) if name else "linked" for own, name in names.items()}
            step = _STEPS[child.algorithmId()]
            # A model may require what its step can do without.
            inputs = [
                {
                    **one,
                    "required": one["required"]
                    or self._requires(names.get(one["name"].upper(), "")),
                }
                for one in step["inputs"]
            ]
            yield {**step, "inputs": inputs}, given, {own: n for own, n in names.items() if n}

    def _requires(self, name: str) -> bool:
        parameter = self.parameterDefinition(name)
        return bool(
            parameter
            and parameter.defaultValue() is None
            and not parameter.flags() & compat.OPTIONAL
        )

    def processAlgorithm(self, values: dict, context: QgsProcessingContext, feedback: Any) -> dict:
        before = set(context.layersToLoadOnCompletion())
        results = super().processAlgorithm(checks.native(values), context, feedback)
        loading.gather(context, set(context.layersToLoadOnCompletion()) - before, self._title)
        return results

    def shortHelpString(self) -> str:
        steps = " → ".join(step["title"] for step, _, _ in self.parts({}))
        change = tr("To change it, open this file in the model designer: {file}", file=self._file)
        return pages.panel(f"{steps}\n{change}", self.inputs, [])


def _as_offered(declared: Declared, parameter: Any, is_required: bool) -> Declared:
    """The model's file is in English, and has its own say in what is required or advanced."""
    parameter.setHelp(declared["help"])
    if declared["choices"]:
        parameter.setOptions(choices.labels(declared))
    return {
        **declared,
        "name": parameter.name(),
        "label": parameter.description(),
        "advanced": bool(parameter.flags() & compat.ADVANCED),
        "need": tr("required") if is_required else declared["need"],
    }


def models() -> list[Chain]:
    return [Chain(file) for file in sorted((catalogue.FOLDER / "models").glob("*.model3"))]
