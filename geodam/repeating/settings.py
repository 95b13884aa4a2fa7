"""A study's inputs as plain values, alike whether they came from flags, a file or Python."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geodam.declaration import FILE_INPUTS, Input, Step
from geodam.rules import is_blank

FORMAT = 1
"""Of a study file."""
OF_THE_MACHINE = ("workers", "scheduler")


@dataclass(frozen=True)
class File:
    given: str


def is_study(step: Step) -> bool:
    return any(output.kind == "settings" for output in step.outputs)


def key_of(name: str) -> str:
    return name.replace("_", "-")


def settings_of(step: Step, values: dict[str, Any], *, defaults: bool = False) -> dict[str, Any]:
    """Those that the results depend on, and that are not at their `defaults`."""
    found = {}
    for declared in step.inputs:
        value = values[declared.name]
        if declared.name in OF_THE_MACHINE or is_blank(value) or value is False:
            continue
        own = [_plain(declared, v) for v in value] if declared.many else _plain(declared, value)
        if defaults or own != declared.default:
            found[declared.name] = own
    return found


def with_files(value: Any, change: Callable[[str], Any]) -> Any:
    """One of `settings_of`, with each of its files changed."""
    if isinstance(value, list):
        return [with_files(item, change) for item in value]
    return change(value.given) if isinstance(value, File) else value


def _plain(declared: Input, value: Any) -> Any:
    kind = declared.kind
    if kind == "flag":
        return bool(value)
    may_be_number = kind == "raster" and not Path(str(value)).exists()
    if kind in ("number", "integer") or may_be_number:
        with suppress(TypeError, ValueError):
            if (number := float(value)).is_integer() and abs(number) < 1e15:
                return int(number)
            return value if isinstance(value, int) else number  # a long seed keeps its digits
    if kind in FILE_INPUTS:
        return File(str(value))
    if kind == "point" and not isinstance(value, str):
        with suppress(TypeError, ValueError):
            return list(map(float, value))
    if isinstance(value, dict):
        return {str(key): str(item)[:] for key, item in value.items()}
    return value.to_wkt() if hasattr(value, "to_wkt") else str(value)[:]
