"""The engine's steps, as the zip's build wrote them down."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from .language import localised, tr
from .portable import translation

FOLDER = Path(__file__).absolute().parent
LIBRARY = FOLDER / "library"

Declared = dict[str, Any]

_CATALOGUE = json.loads((FOLDER / "catalogue.json").read_text(encoding="utf-8"))
VERSION: str = _CATALOGUE["version"]


def _in_every_language(text: str) -> Iterator[str]:
    for language in translation.LANGUAGES:
        yield from filter(None, map(str.strip, translation.in_language(language, text).split(",")))


def _numbered(steps: list[Declared]) -> Iterator[Declared]:
    """The toolbox sorts by name, so numbers keep it in working order."""
    for number, (group, members) in enumerate(groupby(steps, lambda step: step["group"]), 1):
        for place, step in enumerate(members, 1):
            yield {
                **localised(step),
                "group": f"{number}. {tr(group)}",
                "group_id": group.lower().replace(" ", ""),
                "numbered": f"{place:02}. {tr(step['title'])}",
            }


STEPS = list(_numbered(_CATALOGUE["steps"]))
TAGS = {
    step["name"]: [*_in_every_language(step["title"]), *_in_every_language(step["tags"])]
    for step in _CATALOGUE["steps"]
}
REQUIREMENTS: list[str] = _CATALOGUE["requirements"]
UV: str = _CATALOGUE["uv"]
COLUMNS: dict[str, str] = _CATALOGUE["columns"]
WORDED: list[str] = _CATALOGUE["worded"]


def parameter_name(declared: Declared) -> str:
    return declared["name"].upper()


def flag(declared: Declared) -> str:
    return "--" + declared["name"].replace("_", "-")
