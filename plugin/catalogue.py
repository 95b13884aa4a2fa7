"""The engine's steps, as the zip's build wrote them down."""

import json
from pathlib import Path
from typing import Any

from .language import localised

FOLDER = Path(__file__).absolute().parent
LIBRARY = FOLDER / "library"

Declared = dict[str, Any]

_CATALOGUE = json.loads((FOLDER / "catalogue.json").read_text(encoding="utf-8"))
VERSION: str = _CATALOGUE["version"]
STEPS: list[Declared] = [
    {**localised(step), "group_id": step["group"].lower().replace(" ", "")}
    for step in _CATALOGUE["steps"]
]
REQUIREMENTS: list[str] = _CATALOGUE["requirements"]
UV: str = _CATALOGUE["uv"]
COLUMNS: dict[str, str] = _CATALOGUE["columns"]


def parameter_name(declared: Declared) -> str:
    return declared["name"].upper()


def flag(declared: Declared) -> str:
    return "--" + declared["name"].replace("_", "-")
