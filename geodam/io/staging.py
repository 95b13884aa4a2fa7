"""Outputs appear whole or not at all, and never in the place of an input."""

import hashlib
import os
import platform
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock

from geodam.errors import InputError
from geodam.io.locations import Location
from geodam.translation import Text

SCRATCH = ".geodam-"
_BUSY_SECONDS = 30
_LOCKED_SECONDS = 3
_REPLACED = ".replaced"  # in a scratch folder: the files that were there before
# Indexes, overviews and statistics that would describe the file that was there before.
_STALE_AFTER = {
    ".shp": ("{stem}.qix", "{stem}.sbn", "{stem}.sbx", "{stem}.qpj"),
    ".tif": ("{name}.ovr", "{name}.msk", "{name}.aux.xml"),
    ".tiff": ("{name}.ovr", "{name}.msk", "{name}.aux.xml"),
}


def check_targets(targets: Mapping[str, Location], inputs: Iterable[Location]) -> None:
    """Refuse, before any work is done, outputs that would replace an input or each other."""
    sources = list(inputs)
    earlier: dict[str, Location] = {}
    for flag, target in targets.items():
        if target.path.is_dir():
            raise InputError(
                "{flag} is the folder {target}. Give a file name.", flag=flag, target=target.path
            )
        if target.layer and target.suffix != ".gpkg":
            raise InputError("{flag} names a layer, which only a .gpkg file can have.", flag=flag)
        if any(_collide(target, source) for source in sources):
            raise InputError(
                "{flag} would replace the input {target}. Choose another name.",
                flag=flag,
                target=target,
            )
        for other_flag, other in earlier.items():
            if _collide(_with_layer(target), _with_layer(other)):
                raise InputError(
                    "{flag} and {other_flag} are both {target}. Give each its own.",
                    flag=flag,
                    other_flag=other_flag,
                    target=target,
                )
        earlier[flag] = target


def _with_layer(target: Location) -> Location:
    return Location(target.path, target.layer or target.path.stem)


def _collide(target: Location, source: Location) -> bool:
    if not _same_file(target.path, source.path):
        return False
    if target.suffix != ".gpkg" or target.layer is None:
        return True
    in_use = [source.layer] if source.layer else _tables(source.path)
    return target.layer.casefold() in (name.casefold() for name in in_use)


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.normcase(first.resolve()) == os.path.normcase(second.resolve())


def _tables(geopackage: Path) -> list[str]:
    with _database(geopackage) as database:
        return [name for (name,) in database.execute("SELECT name FROM sqlite_master")]


@contextmanager
def _database(file: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(file, timeout=_BUSY_SECONDS)) as database:
            yield database
    except sqlite3.Error as error:
        raise InputError(
            "{file} cannot be updated: {error}. Check that the disk has room, close the file "
            "elsewhere, or choose another name.",
            file=file.name,
            error=error,
        ) from None


class Staging(ExitStack):
    """Hands out scratch paths beside the targets, and moves them in once all are written."""

    def __init__(self, targets: Iterable[Path]) -> None:
        super().__init__()
        self._packages = sorted({t.resolve() for t in targets if t.suffix.lower() == ".gpkg"})
        self._scratch: dict[Path, Path] = {}

    def path_for(self, target: Path) -> Path:
        # Runs that add layers to one GeoPackage take turns, in an order that cannot deadlock.
        while self._packages:
            self.enter_context(_lock(os.path.normcase(self._packages.pop())))
        target = target.resolve()
        if target not in self._scratch:
            target.parent.mkdir(parents=True, exist_ok=True)
            _sweep(target.parent)
            folder = tempfile.mkdtemp(
                prefix=f"{_scratch_prefix()}{os.getpid()}-", dir=target.parent
            )
            self.callback(_remove, Path(folder))
            self._scratch[target] = Path(folder) / target.name
            if _is_package(target):
                _copy_database(target, self._scratch[target])
        return self._scratch[target]

    def commit(self) -> None:
        # The lock keeps two runs to one name from mixing their files. In a thread, Ctrl+C cannot
        # stop it halfway.
        with _lock("commit"), ThreadPoolExecutor(1) as thread:
            thread.submit(self._swap).result()

    def _swap(self) -> None:
        """Each step is undone if a later one fails."""
        packages = {t: s for t, s in self._scratch.items() if _is_package(t)}
        files = {t: s for t, s in self._scratch.items() if t not in packages}
        for target in packages:
            with _database(target) as database:  # wait for another writer before anything moves
                database.execute("BEGIN IMMEDIATE")
        with ExitStack() as undo:
            for target, scratch in files.items():
                # The main file leaves first and comes last: whoever sees it finds its companions.
                new = sorted(scratch.parent.iterdir(), key=scratch.__eq__)
                (aside := scratch.parent / _REPLACED).mkdir()
                for old in _replaced_by(target, new[::-1]):
                    _move(old, aside / old.name)
                    undo.callback(_move, aside / old.name, old)
                for file in new:
                    _move(file, target.with_name(file.name))
                    undo.callback(_move, target.with_name(file.name), file)
            for left, (target, scratch) in enumerate(packages.items(), 1 - len(packages)):
                if left:
                    _copy_database(target, before := scratch.with_suffix(".before"))
                _copy_database(scratch, target)  # one transaction, safe while QGIS has it open
                if left:
                    undo.callback(_copy_database, before, target)
            undo.pop_all()
        for scratch in files.values():
            shutil.rmtree(scratch.parent / _REPLACED, ignore_errors=True)


def _replaced_by(target: Path, new: list[Path]) -> list[Path]:
    stale = _STALE_AFTER.get(target.suffix.lower(), ())
    names = [file.name for file in new] + [
        s.format(stem=target.stem, name=target.name) for s in stale
    ]
    found = [file for name in dict.fromkeys(names) if (file := target.with_name(name)).exists()]
    for file in found:
        file.open("ab").close()  # a file that is read-only, or a folder, can be moved all the same
    return found


def _move(file: Path, target: Path) -> None:
    """A virus scanner, or a map that is still being drawn, holds a file for a moment."""
    deadline = time.monotonic() + _LOCKED_SECONDS
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            file.replace(target)
            return
        time.sleep(0.1)
    file.replace(target)


def _remove(scratch: Path) -> None:
    """A run that was killed as it moved its files in may hold the only copy of the old ones."""
    kept = list((scratch / _REPLACED).glob("*"))
    is_torn = any(
        (scratch / old.name).exists() and not scratch.with_name(old.name).exists() for old in kept
    )
    with suppress(OSError):  # then it stays, for the next run
        for old in kept if is_torn else ():
            old.replace(scratch.with_name(old.name))
        shutil.rmtree(scratch)


def _scratch_prefix() -> str:
    """It names the machine, since a shared folder may hold the work of others."""
    return f"{SCRATCH}{hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:6]}-"


def _sweep(folder: Path) -> None:
    """Remove what a killed run left."""
    for scratch in folder.glob(f"{_scratch_prefix()}*-*"):
        process = scratch.name.split("-")[2]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            _remove(scratch)


def _is_package(file: Path) -> bool:
    return file.suffix.lower() == ".gpkg" and file.exists() and file.stat().st_size > 0


def _lock(purpose: str) -> FileLock:
    user_and_purpose = os.fsencode(f"{os.path.expanduser('~')} {purpose}")  # noqa: PTH111
    name = hashlib.sha256(user_and_purpose).hexdigest()[:20]
    return FileLock(Path(tempfile.gettempdir()) / f"geodam-{name}.lock")


def _copy_database(source: Path, target: Path) -> None:
    def give_up_if_busy(status: int, remaining: int, total: int) -> None:
        if status in (5, 6):  # SQLITE_BUSY and SQLITE_LOCKED, which Python retries for ever
            raise sqlite3.OperationalError(Text("another program is writing to it"))

    with _database(source) as original, _database(target) as copy:
        original.backup(copy, progress=give_up_if_busy)
