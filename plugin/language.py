"""QGIS's language. The catalogues are the library's, whose source the zip holds."""

import os
from typing import Any

from qgis.core import QgsApplication, QgsProcessingException

from .portable import translation

VARIABLE = "GEODAM_LANGUAGE"
LANGUAGE: str = translation.language_of(os.environ.get(VARIABLE) or QgsApplication.locale())
Text, joined = translation.Text, translation.joined


def tr(template: str, /, **values: Any) -> str:
    return translation.in_language(LANGUAGE, Text(template, **values))


def failure(template: str, /, **values: Any) -> QgsProcessingException:
    return QgsProcessingException(tr(template, **values))


def localised(value: Any, key: str = "") -> Any:
    """The catalogue with what users read translated, and what scripts name left alone."""
    if key == "classes":
        return [[limit, tr(label), colour] for limit, label, colour in value]
    if isinstance(value, dict):
        return {name: localised(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [localised(item) for item in value]
    return tr(value) if key in translation.SHOWN else value
