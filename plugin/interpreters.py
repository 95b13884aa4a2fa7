"""The Pythons of this machine, beginning with QGIS's own, wherever its installer put that.

OSGeo4W and the standalone installer: apps/Python3X/python.exe, with its DLLs in bin.
The older macOS bundles: Contents/MacOS/bin/python3, which is 3.9.
The newer ones: Contents/MacOS/python3.X, which starts only with PYTHONHOME set, and may load only
what QGIS's makers signed.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from . import child

OLDEST, NEWEST_WITH_WHEELS = (3, 10), (3, 13)
_MINORS = range(NEWEST_WITH_WHEELS[1], OLDEST[1] - 1, -1)
# A Mac application does not inherit the shell's PATH.
_MAC_FOLDERS = (
    *(f"/Library/Frameworks/Python.framework/Versions/3.{minor}/bin" for minor in _MINORS),
    *("/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin"),
)
_ASK = "import json, sys; print(json.dumps([sys.executable, sys.version_info[:2]]))"


@dataclass(frozen=True)
class Python:
    path: str
    version: tuple[int, ...]
    variables: dict[str, str] = field(default_factory=dict)
    """What it needs in order to start."""
    is_bundled: bool = False

    def __str__(self) -> str:
        return f"Python {'.'.join(map(str, self.version))} ({self.path})"

    @property
    def can_be_engine(self) -> bool:
        return self.version >= OLDEST and not self.is_bundled

    @property
    def preamble(self) -> str:
        """A line to run first. OSGeo4W does this in a sitecustomize.py, which no venv reads."""
        shared = _shared_libraries(Path(self.path).parent)
        return loading_from(shared) if shared else "import os"


def _shared_libraries(prefix: Path) -> Path | None:
    shared = prefix.parent.parent / "bin"
    return shared if prefix.parent.name.lower() == "apps" and shared.is_dir() else None


def loading_from(folder: Path) -> str:
    return f"import os; os.add_dll_directory({str(folder)!a})"


def lent_runtime() -> list[Path]:
    """numba and wntr need Microsoft's C++ runtime. No Python brings it, but QGIS does."""
    windows = os.environ.get("SYSTEMROOT")
    if not windows or Path(windows, "System32", "msvcp140.dll").exists():
        return []
    prefix = Path(sys.base_exec_prefix)
    folder = _shared_libraries(prefix) or prefix
    return [*folder.glob("msvcp140*.dll"), *folder.glob("vcomp140.dll")]


class NoPython(Exception):
    """The command is none, for the reason given."""


def probed(command: Sequence[str], variables: dict[str, str] | None = None) -> Python:
    said: list[str] = []
    trouble: list[str] = []
    try:
        child.run([*command, "-s", "-c", _ASK], said.append, trouble.append, variables=variables)
        path, version = json.loads(said[-1])
    except (OSError, IndexError, ValueError, TypeError) as error:
        raise NoPython("\n".join(trouble[-5:]) or str(error)) from None
    return Python(path, tuple(version), variables or {}, is_bundled=_is_in_bundle(path))


def _is_in_bundle(path: str) -> bool:
    parts = Path(path).parts
    return any(a.lower().startswith("qgis") and a.endswith(".app") for a in parts)


def found() -> list[Python]:
    """Those with wheels for everything come first."""
    pythons: dict[Path, Python] = {}
    for command, variables in (*_of_qgis(), *((command, {}) for command in _of_system())):
        with suppress(NoPython):
            python = probed(command, variables)
            pythons.setdefault(Path(python.path).resolve(), python)
    return sorted(pythons.values(), key=lambda python: python.version > NEWEST_WITH_WHEELS)


def _of_qgis() -> Iterator[tuple[list[str], dict[str, str]]]:
    """`sys.executable` may be QGIS itself, so it is tried only if it is named like Python."""
    prefix, program = Path(sys.base_exec_prefix), Path(sys.executable)
    versioned = f"python{sys.version_info[0]}.{sys.version_info[1]}"
    places = [prefix / "python.exe", prefix / "bin" / versioned]
    if _is_in_bundle(str(prefix)):
        contents = next(folder for folder in prefix.parents if folder.suffix == ".app") / "Contents"
        places += [contents / "MacOS" / "bin" / "python3", contents / "MacOS" / versioned]
    elif program.name.lower().startswith("python") and not any(map(Path.is_file, places)):
        places.append(program)
    homes = [{}, {"PYTHONHOME": str(prefix)}] if _is_in_bundle(str(prefix)) else [{}]
    yield from (([str(place)], home) for place in places if place.is_file() for home in homes)


def _of_system() -> Iterator[list[str]]:
    names = [*(f"python3.{minor}" for minor in _MINORS), "python3", "python"]
    for folder in (None, *(_MAC_FOLDERS if sys.platform == "darwin" else ())):
        for path in filter(None, (shutil.which(name, path=folder) for name in names)):
            # Apple's is too old, and offers to install a compiler.
            if sys.platform != "darwin" or not path.startswith("/usr/bin/"):
                yield [path]
    if launcher := shutil.which("py"):
        yield from ([launcher, option] for option in (*(f"-3.{n}" for n in _MINORS), "-3"))
