"""The Processing models that come with the plugin."""

from collections.abc import Iterator

from qgis.core import QgsProcessingModelAlgorithm

from . import catalogue
from .language import tr


def models() -> Iterator[QgsProcessingModelAlgorithm]:
    for file in sorted((catalogue.FOLDER / "models").glob("*.model3")):
        model = QgsProcessingModelAlgorithm()
        if model.fromFile(str(file)):
            for parameter in model.parameterDefinitions():
                parameter.setDescription(tr(parameter.description()))
                parameter.setHelp(tr(parameter.help()))
            yield model
