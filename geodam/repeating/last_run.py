"""What a study's folder holds, so that the very same run need not be made again."""

import copy
import json
import os
import re
import tempfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from geodam.declaration import Step
from geodam.errors import GeodamError
from geodam.fingerprints import OpaqueError, fingerprint, of_code
from geodam.io.locations import Location
from geodam.io.records import RECORD_SUFFIX, plain
from geodam.repeating.contents import Contents, digest_of
from geodam.repeating.settings import File, settings_of, with_files
from geodam.stages import KEPT
from geodam.translation import Text, restored, sources_in
from geodam.views import as_user_knows

_OF_A_SHAKEMAP = ("pgv", "pga")


class Recalled(NamedTuple):
    summary: dict[str, Any]
    written: list[str]
    said: list[str]


class LastRun:
    """It is made before the study reads anything. Where in doubt, it recalls nothing."""

    def __init__(
        self,
        step: Step,
        values: dict[str, Any],
        language: str,
        folder: Path,
        results: Iterable[Location],
        *,
        force: bool,
    ) -> None:
        self._folder, self._file, self._force = folder, folder / KEPT / "run.json", force
        self._results = sorted({result.path for result in results})
        self._contents, self._paths, self._key = Contents(), list[str](), ""
        with suppress(OpaqueError, OSError, GeodamError):  # the study itself says what is wrong
            settings = settings_of(step, values)
            numbers = [settings.get(one.name) for one in step.inputs if one.kind == "number"]
            if str in map(type, numbers):  # Python may give a raster in memory for one
                raise OpaqueError
            inputs = {name: with_files(value, self._read) for name, value in settings.items()}
            beside = [(field, self._read(path)) for field, path in _of_the_shakemap(settings)]
            self._key = fingerprint(of_code(), step.name, language, inputs, beside)

    def _read(self, given: str) -> Any:
        self._paths.append(as_user_knows(given))
        return self._contents.of(given)

    def of_batch(self, studies: dict[str, Any]) -> "LastRun":
        """A batch's own results depend on those of its studies too."""
        found = {
            name: one if isinstance(one, str) else one | {"outputs": None, "reused": None}
            for name, one in studies.items()
        }
        batch = copy.copy(self)
        batch._key = self._key and fingerprint(self._key, found)
        return batch

    def held(self) -> AbstractContextManager[Any]:
        """While the folder is written and noted, or one run could note another's results as its own."""
        from filelock import FileLock

        whose = os.fsencode(f"{Path.home()} {os.path.normcase(self._folder.resolve())}")
        return FileLock(Path(tempfile.gettempdir()) / f"geodam-{fingerprint(whose)[:20]}.lock")

    def recalled(self) -> Recalled | None:
        if self._force or not self._key:
            return None
        with suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads(self._file.read_text(encoding="utf-8"))
            is_whole = kept.pop("checksum") == fingerprint(kept)
            is_same = is_whole and kept["key"] == self._key and self._are_at(kept["places"])
            if is_same and kept["files"] == self._files():
                summary, said = restored([kept["summary"], kept["said"]], kept["messages"])
                moved = dict(zip(kept["paths"], self._paths, strict=True))
                return Recalled(summary, kept["written"], [_renamed(text, moved) for text in said])
        return None

    def save(
        self, summary: dict[str, Any], written: list[str], said: list[str], found: dict[str, Any]
    ) -> None:
        """`found` are the inputs that the study found for itself."""
        is_known = all(
            map(self._contents.covers, (v for v in found.values() if isinstance(v, str)))
        )
        with suppress(OSError):  # then the next run computes
            self._file.unlink(missing_ok=True)
            if self._key and is_known and self._contents.are_untouched():
                told = plain({"summary": summary, "said": said})
                kept = told | {"key": self._key, "files": self._files(), "paths": self._paths}
                kept |= {"places": self._places(), "written": written, "messages": _sources(told)}
                self._file.parent.mkdir(exist_ok=True)
                text = json.dumps(kept | {"checksum": fingerprint(kept)})
                self._file.write_text(text, encoding="utf-8")

    def _places(self) -> list[list[str]]:
        """Each input's whole path, and its path from the study's folder."""
        places = []
        for path in self._paths:
            places.append([whole := str(Location.parse(path).path.resolve())])
            with suppress(ValueError):  # on another drive
                places[-1].append(os.path.relpath(whole, self._folder.resolve()))
        return places

    def _are_at(self, places: list[list[str]]) -> bool:
        """The results' records must still lead to their inputs, by either path."""
        return all(set(old) & set(new) for old, new in zip(places, self._places(), strict=True))

    def _files(self) -> dict[str, str]:
        """Those too that this run did not write, since it warns of any that are left."""
        files = [part for one in self._results for part in (one, Path(f"{one}{RECORD_SUFFIX}"))]
        return {file.name: digest_of(file) for file in files if file.is_file()}


def _of_the_shakemap(settings: dict[str, Any]) -> list[tuple[str, str]]:
    """Its other products, which a study finds beside the one that it is given."""
    given = [settings.get(name) for name in _OF_A_SHAKEMAP]
    if not (paths := [as_user_knows(one.given) for one in given if isinstance(one, File)]):
        return []
    from geodam.io.shakemap import beside

    found = []
    for field in ("PGA", "STDPGV", "STDPGA"):
        others = list(filter(None, (beside(path, field) for path in paths)))
        found += [(field, other) for other in others]
        paths += others
    return found


def _sources(value: Any) -> dict[str, Any]:
    """As `sources_in`, with the Texts that have no values too, which a batch joins to others."""
    if isinstance(value, Text):
        return sources_in(value) or {value: [value.template, {}]}
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return {english: source for item in inside for english, source in _sources(item).items()}


def _renamed(text: str, moved: dict[str, str]) -> str:
    """A warning names an input by the path that this run gave."""
    if isinstance(text, Text):
        return text.with_values(lambda value: _renamed(value, moved)) if text.values else text
    olds = "|".join(map(re.escape, sorted(moved, key=len, reverse=True)))
    return re.sub(f"^({olds})", lambda old: moved[old[0]], text) if moved else text
