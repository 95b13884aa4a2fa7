"""The Processing provider, and the plugin that registers it."""

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import catalogue, chains, engine, marks
from .algorithm import StepAlgorithm
from .open_study import OpenStudyAlgorithm
from .set_up import SetUpAlgorithm


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geodam"

    def name(self) -> str:
        return "geodam"

    def versionInfo(self) -> str:
        return catalogue.VERSION

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(catalogue.FOLDER / "icon.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def load(self) -> bool:
        engine.add_setting(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        engine.remove_setting()

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(SetUpAlgorithm())
        self.addAlgorithm(OpenStudyAlgorithm())
        for step in catalogue.STEPS:
            self.addAlgorithm(StepAlgorithm(step))
        for model in chains.models():
            self.addAlgorithm(model)


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None
        self._watcher: marks.Watcher | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider, self._watcher = Provider(), marks.Watcher()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # A model finds its steps, and so its outputs, only once their provider is registered.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = self._watcher = None
