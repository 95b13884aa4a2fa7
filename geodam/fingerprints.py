"""Digests that are equal only if a computation would be given the same, by the same code."""

import hashlib
import platform
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from geodam.version import __version__

# Those whose release can change what is read, a number or a drawing.
_LIBRARIES = "epanet-plus geopandas matplotlib numba numpy openpyxl pandas pyogrio pyproj rasterio scipy shapely wntr"
_COMPILED = (".pyc", ".mo", ".nbi", ".nbc")


class OpaqueError(TypeError):
    """There is no telling whether two of these are the same."""


def fingerprint(*things: Any) -> str:
    """Of plain values, arrays, and geodam's own objects that hold only those.

    >>> fingerprint({"a": [1, 2]}) == fingerprint({"a": [1.0, 2.0]}) != fingerprint({"a": [12]})
    True
    """
    digest = hashlib.sha256()
    for part in _parts(things):
        digest.update(len(part).to_bytes(8, "big"))
        digest.update(part)
    return digest.hexdigest()


def _parts(thing: Any) -> Iterator[bytes]:
    kind = type(thing)
    if kind.__module__ == "numpy" and not thing.shape:
        thing = thing.item()
    if isinstance(thing, float) and thing.is_integer():
        thing = int(thing)
    if thing is None or isinstance(thing, str | bytes | int | float | range | Enum):
        yield repr(thing).encode()
    elif isinstance(thing, list | tuple | dict):
        yield f"{'{' if isinstance(thing, dict) else '['}{len(thing)}".encode()
        for item in thing.items() if isinstance(thing, dict) else thing:
            yield from _parts(item)
    elif (kind.__module__, kind.__name__) == ("numpy", "ndarray"):
        yield f"array {thing.dtype} {thing.shape}".encode()
        yield from _parts(thing.tolist()) if thing.dtype.hasobject else [thing.tobytes()]
    elif (kind.__module__.startswith("geodam.") and not callable(thing)) or is_dataclass(thing):
        yield f"<{kind.__qualname__}>".encode()
        # A dataclass's other attributes are cached from its fields.
        names = [one.name for one in fields(thing)] if is_dataclass(thing) else vars(thing)
        yield from _parts({name: getattr(thing, name) for name in names})
    else:
        raise OpaqueError(kind.__qualname__)


def of_file(file: Path) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


@cache
def of_code() -> str:
    """geodam's own files, since a version's number stays while it is worked on, and what it stands on."""
    package = Path(__file__).parent
    files = {
        file.relative_to(package).as_posix(): of_file(file)
        for file in package.rglob("*")
        if file.is_file() and file.suffix not in _COMPILED and file.parent.name != "__pycache__"
    }
    libraries = list(map(_version_of, _LIBRARIES.split()))
    return fingerprint(
        __version__, sorted(files.items()), libraries, platform.system(), platform.machine()
    )


def _version_of(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
