"""QGIS's language. The phrase book is the library's, whose source the zip holds."""

import os
import runpy
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingException

VARIABLE = "GEODAM_LANGUAGE"
_WANTED = os.environ.get(VARIABLE) or QgsApplication.locale()
LANGUAGE = "es" if _WANTED.lower().startswith("es") else "en"

_MODULE = runpy.run_path(str(Path(__file__).parent / "library" / "geodam" / "translation.py"))
_SHOWN = ("title", "group", "label", "help", "method")


def tr(text: str) -> str:
    return _MODULE["spanish"](text) if LANGUAGE == "es" else text


def failure(message: str) -> QgsProcessingException:
    return QgsProcessingException(tr(message))


def localised(value: Any, key: str = "") -> Any:
    """The catalogue with what users read translated, and what scripts name left alone."""
    if key == "classes":
        return [[limit, tr(label), colour] for limit, label, colour in value]
    if isinstance(value, dict):
        return {name: localised(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [localised(item) for item in value]
    return tr(value) if key in _SHOWN else value
