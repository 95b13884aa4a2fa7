"""The Processing models that come with the plugin."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm

from . import catalogue
from .language import choice, tr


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

    def shortHelpString(self) -> str:
        children = sorted(self.childAlgorithms().values(), key=lambda child: child.position().x())
        steps = " → ".join(tr(child.description()) for child in children)
        return f"{steps}\n" + tr(
            f"To change it, open this file in the model designer: {self._file}"
        )


def models() -> list[Chain]:
    return [Chain(file) for file in sorted((catalogue.FOLDER / "models").glob("*.model3"))]
