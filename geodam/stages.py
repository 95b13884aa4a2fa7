"""The costly stages of a study, kept as arrays beside its results for the next run.

A stage is known by what its solver is handed, not by the files that this came from. So all the
reading, checking and warning is done on every run, and no input can be left out of the key.
"""

import shutil
import uuid
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geodam import fingerprints

KEPT = ".geodam"
"""The folder, inside a study's own."""
FLOOD, RUNS, RECOVERIES = "flood", "runs", "recoveries"

Arrays = Mapping[str, Any]
_DAMAGED = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclass
class Shelf:
    folder: Path
    sources: Sequence[Path]
    """The folders that a stage may be taken from."""
    reused: Counter[str] = field(default_factory=Counter)
    computed: Counter[str] = field(default_factory=Counter)
    is_new: dict[str, bool] = field(default_factory=dict)
    """By file of this run's, whether this run computed it."""

    def tidy(self) -> None:
        """Only the last run's stages are kept."""
        for file in self.folder.glob("*.npz"):
            if file.name not in self.is_new:
                with suppress(OSError):
                    file.unlink()


_SHELF: ContextVar[Shelf | None] = ContextVar("shelf", default=None)


@contextmanager
def keeping_stages(study: Path, earlier: Sequence[Path]) -> Iterator[Shelf]:
    """In the folder `study`, taking them from the `earlier` studies' folders."""
    shelf = Shelf(study / KEPT, [folder / KEPT for folder in earlier])
    made = [folder for folder in (shelf.folder, study, *study.parents) if not folder.exists()]
    token = _SHELF.set(shelf)
    try:
        yield shelf
    except BaseException:
        if made:  # a first run that fails leaves nothing
            shutil.rmtree(shelf.folder, ignore_errors=True)
        for folder in made[1:]:
            with suppress(OSError):
                folder.rmdir()
        raise
    finally:
        _SHELF.reset(token)


class Slot:
    """Where one stage is kept, given all that it depends on. Outside a study, it keeps nothing."""

    def __init__(self, stage: str, *given: Any) -> None:
        self._stage, self._shelf, self._name = stage, _SHELF.get(), ""
        self._found: Path | None = None
        if self._shelf is not None:
            try:
                key = fingerprints.fingerprint(fingerprints.of_code(), given)
                self._name = f"{stage}-{key[:32]}.npz"
            except fingerprints.OpaqueError:
                self._shelf = None

    @property
    def keeps(self) -> bool:
        return self._shelf is not None

    def load(self, *names: str) -> Arrays | None:
        """These arrays, or all. None if there are none, or they fail their checksums."""
        import numpy as np

        for folder in self._shelf.sources if self._shelf else ():
            with suppress(*_DAMAGED), zipfile.ZipFile(folder / self._name) as archive:
                found = {}
                for name in names or [one.removesuffix(".npy") for one in archive.namelist()]:
                    with archive.open(f"{name}.npy") as stream:
                        found[name] = np.lib.format.read_array(stream, allow_pickle=False)
                        stream.read()  # the checksum is tested at the end
                self._found = folder / self._name
                return found
        return None

    def note_reused(self) -> None:
        """Once what was loaded is taken."""
        assert self._shelf is not None and self._found is not None
        shelf = self._shelf
        (shelf.computed if shelf.is_new.setdefault(self._name, False) else shelf.reused).update(
            [self._stage]
        )
        if self._found.parent != shelf.folder:
            with suppress(OSError), self._replacing(shelf) as scratch:
                shutil.copyfile(self._found, scratch)

    def keep(self, arrays: Arrays) -> None:
        """If there is no room for it, the next run computes it."""
        import numpy as np

        if (shelf := self._shelf) is None:
            return
        shelf.computed[self._stage] += 1
        shelf.is_new[self._name] = True
        with (
            suppress(OSError),
            self._replacing(shelf) as scratch,
            # As np.savez_compressed does, but several times faster.
            zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, values in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                    np.lib.format.write_array(stream, np.asarray(values), allow_pickle=False)

    @contextmanager
    def _replacing(self, shelf: Shelf) -> Iterator[Path]:
        shelf.folder.mkdir(parents=True, exist_ok=True)
        scratch = shelf.folder / f"{uuid.uuid4().hex}.npz"
        try:
            yield scratch
            scratch.replace(shelf.folder / self._name)
        finally:
            scratch.unlink(missing_ok=True)
