"""The algorithm that builds the engine's environment in the QGIS profile."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QLockFile

from . import catalogue, child, compat, engine, network, pages, trial
from .installer import Installer, NotInstalled
from .language import failure, tr
from .packages import Packages


class SetUpAlgorithm(QgsProcessingAlgorithm):
    def createInstance(self) -> SetUpAlgorithm:
        return SetUpAlgorithm()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return tr("Set up geodam")

    def shortHelpString(self) -> str:
        return tr(
            "Installs geodam's engine, once, and tries it. It needs an internet connection or a "
            "folder of wheels, a few minutes and about 1 GB in your QGIS profile. It uses the "
            "proxy in Options > Network.\n"
            "The engine gets a Python environment of its own, so QGIS and its other plugins "
            "are not changed."
        )

    def helpUrl(self) -> str:
        return pages.help_url(self, {})

    def initAlgorithm(self, configuration: Any = None) -> None:
        # Text, because a file parameter refuses a name with no extension, such as python3.
        python = QgsProcessingParameterString(
            "PYTHON", tr("Python to build on (3.10 to 3.13)"), optional=True
        )
        python.setHelp(tr("Its path. By default one is downloaded, or else found on this machine."))
        wheels = QgsProcessingParameterFile(
            "WHEELS",
            tr("Folder of wheels, for a machine with no internet"),
            compat.FOLDER,
            optional=True,
        )
        wheels.setHelp(tr("As gathered for this system by make wheels. Nothing is downloaded."))
        compiling = QgsProcessingParameterBoolean(
            "COMPILE", tr("Compile the packages that have no wheel"), defaultValue=False
        )
        compiling.setHelp(tr("It needs a C and a C++ compiler."))
        for parameter in (python, wheels, compiling):
            if parameter is not wheels:
                parameter.setFlags(parameter.flags() | compat.ADVANCED)
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputString("ENGINE", tr("The engine's Python")))

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        def announce(stage: str, percent: int) -> None:
            feedback.setProgressText(tr(stage))
            feedback.setProgress(percent)

        wheels = _folder_of_wheels(self.parameterAsFile(parameters, "WHEELS", context))
        try:
            with _alone(), _in_place_of(engine.own_folder()) as scratch:
                packages = Packages(
                    scratch,
                    feedback.pushConsoleInfo,
                    feedback.isCanceled,
                    network.variables(),
                    wheels,
                    self.parameterAsBoolean(parameters, "COMPILE", context),
                )
                try_job = partial(trial.try_job, scratch=scratch, feedback=feedback)
                installer = Installer(engine.own_folder(), packages, try_job, announce)
                lacks = installer.install(self.parameterAsString(parameters, "PYTHON", context))
                engine.mark_ready(lacks)
        except child.Cancelled:
            return {}
        except NotInstalled as error:
            raise failure(str(error)) from None
        except OSError as error:
            raise failure(
                "geodam could not be set up.\n{error}\nCheck that the disk has room, and that no step is running.",
                error=error,
            ) from None
        feedback.setProgress(100)
        feedback.pushInfo(tr("geodam {version} is ready.", version=catalogue.VERSION))
        if lacks:
            feedback.pushWarning(
                tr(
                    "The steps that read or solve a network will not run. The others will.\n{lacks}",
                    lacks=lacks,
                )
            )
        if chosen := engine.chosen_python():
            feedback.pushWarning(
                tr(
                    "Steps will still use {python} until you clear {setting}.",
                    python=chosen[0],
                    setting=chosen[1],
                )
            )
        return {"ENGINE": str(engine.own_python())}


def _folder_of_wheels(given: str) -> Path | None:
    if given and not Path(given).is_dir():
        raise failure("{given} is not a folder.", given=given)
    if given and not any(Path(given).glob("*.whl")):
        raise failure(
            "{given} holds no wheels. Give the folder that has the .whl files.", given=given
        )
    return Path(given).resolve() if given else None


@contextmanager
def _alone() -> Iterator[None]:
    engine.own_folder().parent.mkdir(parents=True, exist_ok=True)
    lock = QLockFile(str(engine.own_folder().with_name("lock")))
    lock.setStaleLockTime(0)  # it is stale only if its QGIS has gone
    if not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError:
        raise failure("Set up geodam is already running in this profile. Wait for it to end.")
    try:
        yield
    finally:
        lock.unlock()


@contextmanager
def _in_place_of(folder: Path) -> Iterator[Path]:
    """An environment cannot be built elsewhere and moved in, so the old one steps aside."""
    previous = folder.with_name("previous")
    for leftover in folder.parent.glob("scratch*"):
        shutil.rmtree(leftover, ignore_errors=True)
    if previous.exists() and not engine.is_marked():  # QGIS was killed during a set-up
        shutil.rmtree(folder, ignore_errors=True)
    elif folder.exists():
        shutil.rmtree(previous, ignore_errors=True)
        folder.rename(previous)
    scratch = Path(tempfile.mkdtemp(prefix="scratch", dir=folder.parent))
    try:
        yield scratch
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        if previous.exists():
            previous.rename(folder)
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    shutil.rmtree(previous, ignore_errors=True)
