"""The algorithm that builds the engine's environment in the QGIS profile."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterString,
)

from . import catalogue, child, compat, engine
from .language import failure, tr

_OLDEST_PYTHON = (3, 10)
_WARM_UP = "import geodam.supply.deficit, geodam.consequences.population, geodam.report.figures"


class SetUpAlgorithm(QgsProcessingAlgorithm):
    def createInstance(self) -> SetUpAlgorithm:
        return SetUpAlgorithm()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return tr("Set up geodam")

    def shortHelpString(self) -> str:
        return tr(
            "Installs geodam's engine, once, and again after the plugin is updated. It needs an "
            "internet connection, a few minutes and about 1 GB in your QGIS profile.\n"
            "The engine gets a Python environment of its own, so QGIS and its other plugins "
            "are not changed."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        # Text, because a file parameter refuses a name with no extension, such as python3.
        python = QgsProcessingParameterString(
            "PYTHON", tr("Python to build on (3.10 or later)"), optional=True
        )
        python.setHelp(tr("Its path. By default, the one that QGIS runs on, or else the system's."))
        python.setFlags(python.flags() | compat.ADVANCED)
        self.addParameter(python)
        self.addOutput(QgsProcessingOutputString("ENGINE", tr("The engine's Python")))

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        base = _base_python(self.parameterAsString(parameters, "PYTHON", context))
        folder, python = engine.own_folder(), str(engine.own_python())
        # An environment cannot be built elsewhere and moved in, so the old one steps aside.
        previous = folder.with_name("previous")
        shutil.rmtree(previous, ignore_errors=True)
        if folder.exists():
            folder.rename(previous)
        try:
            _build(base, folder, python, feedback)
        except BaseException as error:
            shutil.rmtree(folder, ignore_errors=True)
            if previous.exists():
                previous.rename(folder)
            if isinstance(error, child.Cancelled):
                return {}
            raise
        shutil.rmtree(previous, ignore_errors=True)
        feedback.pushInfo(tr(f"geodam {catalogue.VERSION} is ready."))
        if chosen := engine.chosen_python():
            feedback.pushWarning(
                tr(f"Steps will still use {chosen[0]} until you clear {chosen[1]}.")
            )
        return {"ENGINE": python}


def _build(base: str, folder: Path, python: str, feedback: QgsProcessingFeedback) -> None:
    install = ["-m", "pip", "install", "--no-input", "--prefer-binary", "--progress-bar", "off"]
    stages = (
        (
            "Making the environment",
            [base, "-m", "venv", str(folder)],
            "On Debian and Ubuntu, install the python3-venv package first.",
            5,
        ),
        (
            "Downloading and installing",
            [python, *install, str(catalogue.FOLDER / "library")],
            "Check the internet connection. Behind a proxy, set HTTPS_PROXY before starting QGIS.",
            90,
        ),
        (
            tr("Checking"),
            [python, "-I", "-c", _WARM_UP],
            "Try another Python, under Advanced.",
            100,
        ),
    )
    for title, command, advice, percent in stages:
        feedback.setProgressText(tr(title))
        say = feedback.pushConsoleInfo
        if child.run(command, say, say, feedback.isCanceled) != 0:
            raise failure(f"{title} failed; the log has the details. {advice}")
        feedback.setProgress(percent)


def _base_python(given: str) -> str:
    for candidate in [given] if given else _candidates():
        check = f"import sys, ssl, venv; print(sys.version_info >= {_OLDEST_PYTHON})"
        said: list[str] = []
        try:
            child.run([candidate, "-c", check], said.append, lambda line: None)
        except OSError:
            continue
        if said == ["True"]:
            return candidate
    problem = f"{given} is not Python 3.10 or later." if given else "Found no Python 3.10 or later."
    raise failure(f"{problem} Install one, and name it under Advanced.")


def _candidates() -> Iterator[str]:
    """`sys.executable` may be QGIS itself, so it is tried only if it is named like Python."""
    prefix, beside = Path(sys.base_exec_prefix), Path(sys.executable).parent
    version = f"python{sys.version_info.major}.{sys.version_info.minor}"
    own = [Path(sys.executable)] if Path(sys.executable).name.lower().startswith("python") else []
    places = [*own, prefix / "python.exe", prefix / "bin" / version, beside / "bin" / "python3"]
    yield from (str(place) for place in places if place.is_file())
    names = ["python3", "python", "py", *(f"python3.{minor}" for minor in range(14, 9, -1))]
    yield from filter(None, map(shutil.which, names))
    # A Mac application does not inherit the shell's PATH.
    yield from filter(shutil.which, ("/usr/local/bin/python3", "/opt/homebrew/bin/python3"))
