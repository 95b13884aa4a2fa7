"""Write a study's inputs as TOML, and lose nothing that a person wrote there."""

import hashlib
import os
import re
import shutil
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from geodam.arguments import values_of
from geodam.declaration import Input, Step
from geodam.errors import InputError
from geodam.fingerprints import fingerprint
from geodam.io.locations import Location
from geodam.io.text import read_text
from geodam.outputs import Writing
from geodam.repeating import shown
from geodam.repeating.reading import SHOWN, saved_in
from geodam.repeating.settings import FORMAT, key_of, settings_of, with_files
from geodam.rules import is_blank
from geodam.supervisor import is_supervised
from geodam.translation import Text, translated
from geodam.version import __version__
from geodam.views import view_of

# The first line has a checksum of the rest, which tells whether anyone has edited it.
_SEAL = "# geodam study {}\n"


class StudyFile:
    def __init__(
        self,
        step: Step,
        values: dict[str, Any],
        flags: dict[str, Any],
        language: str,
        target: Location,
        batch: Path | None,
    ) -> None:
        self._step, self._language, self._file = step, language, target.path
        self._study = batch or target.path.parent
        self._settings = settings_of(step, values)
        if not is_supervised():  # a dialog gives every default, whether or not it was chosen
            self._settings = {
                name: value
                for name, value in settings_of(step, values, defaults=True).items()
                if name in self._settings or not is_blank(flags.get(name))
            }
        self.notices: list[str] = []

    def copies(self) -> list[Writing]:
        """Of the layers as QGIS showed them, where the study's folder lacks them."""
        return self._drafted()[1]

    def writings(self) -> list[Writing]:
        """Only what differs from what is there."""
        text, writings = self._drafted()
        if self._file.exists():
            old = ""
            with suppress(InputError):
                old = read_text(self._file)
            is_unedited = old == _resealed(old)
            if self._says_the_same(old, text):
                text = self._brought_up_to_date(old)
                text = _resealed(text) if is_unedited else text
            elif not is_unedited:
                writings.append(self._set_aside())
            if text == old:
                return writings
        return [*writings, (Location(self._file), partial(_write, text))]

    def _drafted(self) -> tuple[str, list[Writing]]:
        import tomlkit

        document, copies = tomlkit.document(), dict[Path, str]()
        for line in (
            Text("Edit it, and repeat the study with: geodam run study.toml"),
            Text("The keys are the flags. Paths count from this folder."),
        ):
            document.add(tomlkit.comment(translated(line)))
        document.update({"step": self._step.name, "format": FORMAT, "version": __version__})
        if self._language != "en":
            document["language"] = self._language
        document.add(tomlkit.nl())
        for declared in self._step.inputs_named(*self._settings):
            notes: list[str] = []
            stated = partial(self._stated, declared, notes, copies)
            value = with_files(self._settings[declared.name], stated)
            if declared.many and len(value) == 1:
                value = value[0]
            for note in notes:
                document.add(tomlkit.comment(re.sub(r"[\x00-\x20\x7f]+", " ", note)))
            document[key_of(declared.name)] = _on_one_line(value)
        writings: list[Writing] = [
            (Location(place), partial(shutil.copyfile, stand_in))
            for place, stand_in in copies.items()
            if not place.exists()
        ]
        return _sealed(tomlkit.dumps(document)), writings

    def _stated(
        self, declared: Input, notes: list[str], copies: dict[Path, str], given: str
    ) -> str | dict[str, str]:
        if (view := view_of(given)) is None or shown.is_as_saved(view):
            return self._relative(view.source if view else given)
        source = self._relative(view.source) if view.is_file else view.source
        changes = " ".join(map(translated, view.changes))
        if not shown.stands_alone(declared, view):
            return {SHOWN: source, "changes": changes}
        copies[place := shown.place_for(declared, Path(given), self._study)] = given
        notes.append(
            translated(
                "A copy of {source} as QGIS showed it. {changes}", source=source, changes=changes
            )
        )
        return self._relative(str(place))

    def _relative(self, given: str) -> str:
        where, folder = Location.parse(given), self._file.parent
        true = where.path.parent.resolve() / where.path.name
        path = true  # on another drive of Windows
        for ends in ((true, folder.resolve()), (where.path, folder)):
            with suppress(ValueError):
                # As it was typed, unless a link would make that lead elsewhere.
                relative = Path(os.path.relpath(*ends))
                path = (
                    relative if (folder.resolve() / relative).resolve() == true.resolve() else path
                )
        text = path.as_posix()
        # Or it would be read as a home folder.
        return "./" * text.startswith("~") + text + f"|layername={where.layer}" * bool(where.layer)

    def _says_the_same(self, old: str, new: str) -> bool:
        def meaning(text: str) -> str:
            saved = saved_in(text, self._file)
            settings = settings_of(saved.step, values_of(saved.step, saved.flags))
            return fingerprint(
                saved.step.name, [*settings], with_files([*settings.values()], _real)
            )

        try:
            return old == new or meaning(old) == meaning(new)
        except InputError:
            return False

    def _brought_up_to_date(self, old: str) -> str:
        """With its comments and its order."""
        import tomlkit

        document = tomlkit.parse(old)
        for key, usual, now in (
            ("version", __version__, __version__),
            ("language", "en", self._language),
        ):
            if document.get(key, usual) != now:
                document[key] = now
        return tomlkit.dumps(document)

    def _set_aside(self) -> Writing:
        places = (self._file.with_suffix(f".{number}.toml") for number in count(1))
        place = next(place for place in places if not place.exists())
        self.notices.append(
            Text(
                "{file} had been edited, and had other inputs than this run. It is kept as {name}.",
                file=self._file,
                name=place.name,
            )
        )
        return Location(place), partial(shutil.copyfile, self._file)


def _sealed(body: str) -> str:
    return _SEAL.format(hashlib.sha256(_encoded(body)).hexdigest()[:8]) + body


def _resealed(text: str) -> str:
    return _sealed(text.partition("\n")[2])


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _write(text: str, file: Path) -> None:
    file.write_bytes(_encoded(text))


def _real(given: str) -> tuple[str, str, str | None]:
    where = Location.parse(given)
    return os.path.normcase(where.path.resolve()), where.path.name, where.layer


def _on_one_line(value: Any) -> Any:
    """A table with a heading would take in every key after it."""
    import tomlkit

    if isinstance(value, list):
        (array := tomlkit.array()).extend(map(_on_one_line, value))
        return array.multiline(len(value) > 2)
    if isinstance(value, dict):
        (table := tomlkit.inline_table()).update(value)
        return table
    return value
