"""The Processing models that come with the plugin."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm

from . import catalogue
from .algorithm import StepAlgorithm, refusal
from .language import choice, tr
from .sources import is_blank

# Each needs one of its kind. A model says so before it routes a flood, and not after.
_ALTERNATIVES = (("BLOCKS", "BUILDINGS", "POPULATION_RASTER"), ("VOLUME", "STORAGE"))


class Chain(QgsProcessingModelAlgorithm):
    """A model with an id like a step's, which stays the same in every language."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file
        self.fromFile(str(file))
        self._title = tr(super().name())
        for parameter in self.parameterDefinitions():
            parameter.setDescription(tr(parameter.description()))
            parameter.setHelp(tr(parameter.help()))
            if parameter.type() == "enum":
                parameter.setOptions(list(map(choice, parameter.options())))

    def createInstance(self) -> Chain:
        return Chain(self._file)

    def name(self) -> str:
        return self._file.stem.replace("_", "")

    def displayName(self) -> str:
        return self._title

    def group(self) -> str:
        return tr("Models")

    def groupId(self) -> str:
        return "models"

    def checkParameterValues(self, values: dict, context: QgsProcessingContext) -> tuple[bool, str]:
        """As its steps would judge them."""
        steps = {step.name(): step for step in map(StepAlgorithm, catalogue.STEPS)}
        taken: set[str] = set()
        twice = []
        for child in self.childAlgorithms().values():
            step = steps[child.algorithmId().partition(":")[2]]
            names = {
                own: sources[0].parameterName() for own, sources in child.parameterSources().items()
            }
            given = {own: values.get(name) if name else "linked" for own, name in names.items()}
            twice.append(step.given_twice(given))
            taken |= {names[own] for own in step.beyond_qgis(given, context)}
        for kind in _ALTERNATIVES:
            first = self.parameterDefinition(kind[0])
            if first and all(is_blank(values.get(name)) for name in kind):
                called = f"{first.description()} ({kind[0]})"
                return False, tr("{called} is required.", called=called)
        problem = refusal(self, values, taken, context) or next(filter(None, twice), "")
        return not problem, problem

    def shortHelpString(self) -> str:
        children = sorted(self.childAlgorithms().values(), key=lambda child: child.position().x())
        steps = " → ".join(tr(child.description()) for child in children)
        return f"{steps}\n" + tr(
            "To change it, open this file in the model designer: {file}", file=self._file
        )


def models() -> list[Chain]:
    return [Chain(file) for file in sorted((catalogue.FOLDER / "models").glob("*.model3"))]
