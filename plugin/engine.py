"""The engine: the geodam library, in a Python of its own."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from . import catalogue, child
from .language import LANGUAGE, VARIABLE, Text, failure, joined, tr
from .packages import python_in

PYTHON = "GEODAM_PYTHON"  # the name of both the variable and the Processing setting
SET_UP = Text('Run "Set up geodam" in the Processing toolbox (geodam:setup).')
_MARK = "geodam.json"


def own_folder() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()) / "geodam" / "engine"


def own_python() -> Path:
    return python_in(own_folder())


def _built_for() -> list[Any]:
    return [str(catalogue.LIBRARY), catalogue.REQUIREMENTS]


def mark_ready(lacks: str) -> None:
    """`lacks` is why it has no network solvers, if it has none."""
    mark = {"built_for": _built_for(), "lacks": lacks}
    (own_folder() / _MARK).write_text(json.dumps(mark), encoding="utf-8")


def _mark() -> dict[str, Any]:
    try:
        return json.loads((own_folder() / _MARK).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def is_marked() -> bool:
    return bool(_mark())


def chosen_python() -> tuple[str, str] | None:
    """The interpreter that the user named, and where they named it."""
    if os.environ.get(PYTHON):
        return os.environ[PYTHON], Text("the {python} environment variable", python=PYTHON)
    setting = QgsSettings().value(f"Processing/Configuration/{PYTHON}", "")
    return (str(setting), "Options > Processing > Providers > geodam") if setting else None


def why_unavailable() -> str:
    """Empty if there is an interpreter. It starts nothing, since QGIS asks often."""
    chosen = chosen_python()
    if chosen is None:
        if not own_python().exists():
            return Text("geodam's engine is not installed yet. {set_up}", set_up=SET_UP)
        is_current = _mark().get("built_for") == _built_for()
        return (
            ""
            if is_current
            else Text(
                "geodam's engine is for another version of the plugin. {set_up}", set_up=SET_UP
            )
        )
    if shutil.which(chosen[0]):
        return ""
    return Text(
        "There is no Python at {python}. Correct {setting}, or clear it. Then: {set_up}",
        python=chosen[0],
        setting=chosen[1],
        set_up=SET_UP,
    )


def command(python: str | Path) -> list[str]:
    # Isolated, so that neither the working folder nor the user's own packages can shadow it.
    return [str(python), "-I", "-X", "utf8", "-m", "geodam"]


def _version_in(python: str) -> tuple[str, str]:
    """Its version of geodam, or else what went wrong."""
    said: list[str] = []
    trouble: list[str] = []
    try:
        code = child.run([*command(python), "--version"], said.append, trouble.append)
    except OSError as error:
        return "", str(error)
    if code == 0 and said and said[-1].startswith("geodam "):
        return said[-1].split()[-1], ""
    return "", "\n".join(trouble[-4:]) or Text("geodam stopped with code {code}.", code=code)


def ready_python() -> str:
    if reason := why_unavailable():
        raise failure(reason)
    chosen = chosen_python()
    python = chosen[0] if chosen else str(own_python())
    version, trouble = _version_in(python)
    if version != catalogue.VERSION:
        has = f"geodam {version}" if version else Text("no working geodam")
        said = [
            Text(
                "This plugin needs geodam {version}, but {python} has {has}.",
                version=catalogue.VERSION,
                python=python,
                has=has,
            )
        ]
        if chosen:
            said.append(
                Text("Install that version there, or clear {setting}. Then:", setting=chosen[1])
            )
        raise failure(joined(" ", [*said, SET_UP]) + (trouble and "\n" + trouble))
    return python


def run_step(
    python: str,
    arguments: Sequence[str],
    feedback: Any,
    *,
    views: Path | None = None,
    reword: Callable[[str], str] = str,
    release: Callable[[list[str]], Any] = repr,
) -> dict[str, Any]:
    """Run a step, show what it says as it says it, and give its summary.

    `release` is given the outputs just before they are replaced.
    """
    output: list[str] = []
    trouble: list[str] = []

    def on_error(line: str) -> Any:
        kind, _, text = line.partition(": ")
        if kind == "replacing":
            release(json.loads(text))
            return child.GO_ON
        if kind == "progress":
            feedback.setProgress(100 * float(text))
        elif kind == "warning":
            feedback.pushWarning(reword(text))
        elif kind == "read":
            feedback.pushInfo(text)
        else:
            trouble.append(text if kind == "error" else line)
        return None

    variables = {
        VARIABLE: LANGUAGE,
        "GEODAM_SUPERVISED": "1",
        "GEODAM_VIEWS": str(views or ""),
    }
    code = child.run(
        [*command(python), *arguments, "--json"],
        output.append,
        on_error,
        feedback.isCanceled,
        variables,
    )
    if code != 0:
        if "epanet-plus" in "".join(trouble) and python == str(own_python()):
            trouble.append(tr(_mark().get("lacks", "")))
        raise QgsProcessingException(
            reword("\n".join(trouble)) or tr("geodam stopped with code {code}.", code=code)
        )
    for line in trouble:
        feedback.pushDebugInfo(line)
    return json.loads(output[-1])


def add_setting(group: str, icon: Any) -> None:
    if config := _processing_config():
        config.ProcessingConfig.settingIcons[group] = icon
        label = Text("Python with geodam installed (leave empty for the one from Set up geodam)")
        config.ProcessingConfig.addSetting(config.Setting(group, PYTHON, tr(label), ""))
        config.ProcessingConfig.readSettings()


def remove_setting() -> None:
    if (config := _processing_config()) and PYTHON in config.ProcessingConfig.settings:
        config.ProcessingConfig.removeSetting(PYTHON)


def _processing_config() -> Any:
    """The Processing plugin's settings page, which a headless script may not have."""
    try:
        return import_module("processing.core.ProcessingConfig")
    except ImportError:
        return None
