"""Outputs appear whole or not at all, and never in the place of an input."""

import hashlib
import os
import platform
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import psutil
from filelock import FileLock

from geodam.errors import InputError
from geodam.io.locations import Location

SCRATCH = ".geodam-"
_BUSY_SECONDS = 30
# Indexes, overviews and statistics that would describe the file that was there before. An old .shp
# goes too, so that it is never seen beside the new attributes.
_STALE_AFTER = {
    ".shp": ("{name}", "{stem}.qix", "{stem}.sbn", "{stem}.sbx", "{stem}.qpj"),
    ".tif": ("{name}.ovr", "{name}.msk", "{name}.aux.xml"),
    ".tiff": ("{name}.ovr", "{name}.msk", "{name}.aux.xml"),
}


def check_targets(targets: Mapping[str, Location], inputs: Iterable[Location]) -> None:
    """Refuse, before any work is done, outputs that would replace an input or each other."""
    sources = list(inputs)
    earlier: dict[str, Location] = {}
    for flag, target in targets.items():
        if target.path.is_dir():
            raise InputError(f"{flag} is the folder {target.path}. Give a file name.")
        if target.layer and target.suffix != ".gpkg":
            raise InputError(f"{flag} names a layer, which only a .gpkg file can have.")
        if any(_collide(target, source) for source in sources):
            raise InputError(f"{flag} would replace the input {target}. Choose another name.")
        for other_flag, other in earlier.items():
            if _collide(_with_layer(target), _with_layer(other)):
                raise InputError(f"{flag} and {other_flag} are both {target}. Give each its own.")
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
            f"{file.name} cannot be updated: {error}. Check that the disk has room, close the file "
            "elsewhere, or choose another name."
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
            folder = tempfile.TemporaryDirectory(
                prefix=f"{_scratch_prefix()}{os.getpid()}-", dir=target.parent
            )
            self._scratch[target] = Path(self.enter_context(folder)) / target.name
            if target.suffix.lower() == ".gpkg" and _has_content(target):
                _copy_database(target, self._scratch[target])
        return self._scratch[target]

    def commit(self) -> None:
        moves = [
            (file, target.with_name(file.name))
            for target, scratch in self._scratch.items()
            # The main file goes last, so that whoever sees it finds its companions.
            for file in sorted(scratch.parent.iterdir(), key=scratch.__eq__)
        ]
        for _, target in moves:
            if target.exists() and target.suffix.lower() != ".gpkg":
                target.open("ab").close()  # fails now, not halfway, if Excel holds it
        # Only the copying of a database can still fail, so it goes before any file is touched.
        copies = [(f, t) for f, t in moves if t.suffix.lower() == ".gpkg" and _has_content(t)]
        with _lock("commit"):  # or two runs to one name would mix their files
            for file, target in copies:
                _copy_database(file, target)  # one transaction, safe while QGIS has it open
            for target in self._scratch:
                for pattern in _STALE_AFTER.get(target.suffix.lower(), ()):
                    stale = pattern.format(stem=target.stem, name=target.name)
                    target.with_name(stale).unlink(missing_ok=True)
            _move_all([move for move in moves if move not in copies])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    try:
        for file, target in moves:
            file.replace(target)
    except KeyboardInterrupt:  # too late to stop
        _move_all([(file, target) for file, target in moves if file.exists()])
        raise


def _scratch_prefix() -> str:
    """It names the machine, since a shared folder may hold the work of others."""
    return f"{SCRATCH}{hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:6]}-"


def _sweep(folder: Path) -> None:
    """Remove what a killed run left."""
    for scratch in folder.glob(f"{_scratch_prefix()}*-*"):
        process = scratch.name.split("-")[2]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            shutil.rmtree(scratch, ignore_errors=True)


def _has_content(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0


def _lock(purpose: str) -> FileLock:
    user_and_purpose = os.fsencode(f"{os.path.expanduser('~')} {purpose}")  # noqa: PTH111
    name = hashlib.sha256(user_and_purpose).hexdigest()[:20]
    return FileLock(Path(tempfile.gettempdir()) / f"geodam-{name}.lock")


def _copy_database(source: Path, target: Path) -> None:
    def give_up_if_busy(status: int, remaining: int, total: int) -> None:
        if status in (5, 6):  # SQLITE_BUSY and SQLITE_LOCKED, which Python retries for ever
            raise sqlite3.OperationalError("another program is writing to it")

    with _database(source) as original, _database(target) as copy:
        original.backup(copy, progress=give_up_if_busy)
