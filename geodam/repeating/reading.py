"""Read a study file, however a person has edited and saved it."""

import os
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath
from typing import Any

from geodam.catalogue import STEPS
from geodam.declaration import FILE_INPUTS, Input, Step
from geodam.errors import InputError, check_choice, clause, flag_of
from geodam.io.locations import Location
from geodam.io.text import existing_file, read_text
from geodam.repeating.settings import FORMAT, OF_THE_MACHINE, is_study, key_of
from geodam.rules import is_blank
from geodam.translation import LANGUAGES, Text

NAME = "study.toml"
SHOWN = "shown-in-qgis"
"""The key of a table that stands for an input which no file holds."""
_HEAD = ("step", "format", "version", "language")
_STUDIES = {name: step for name, step in STEPS.items() if is_study(step)}
_PATH = Text("a path in quotes")
_WANTED = {
    "number": Text("a number, with no quotes, unit or commas"),
    "integer": Text("a whole number, with no quotes or commas"),
    "flag": Text("true or false, with no quotes"),
    "point": Text("a longitude and a latitude, as in [-99.2, 19.4]"),
} | dict.fromkeys(FILE_INPUTS, _PATH)


@dataclass(frozen=True)
class Saved:
    file: Path
    step: Step
    version: str | None
    language: str | None
    flags: dict[str, Any]
    paths: list[tuple[str, Path]]
    """Each file that it names, with its input."""

    def with_flags(self, flags: dict[str, Any]) -> dict[str, Any]:
        """Ready to run. A file of another name has a folder of that name, and so replaces no study."""
        given = {name: value for name, value in flags.items() if not is_blank(value)}
        for name, path in self.paths:
            if name not in given and not path.exists():
                raise InputError(
                    "{file}: {key} is {path}, which does not exist. Paths count from that file's folder.",
                    file=self.file,
                    key=key_of(name),
                    path=path,
                )
        folder = self.file.parent if self.file.name.lower() == NAME else self.file.with_suffix("")
        return self.flags | {"output_dir": folder} | given


def is_study_file(given: str | Path) -> bool:
    """And not the name of a step."""
    if not isinstance(given, str):
        return isinstance(given, os.PathLike)
    is_path = re.search(r"(?i)[/\\]|\.toml$", given) or Path(given).exists()
    return given not in STEPS and bool(is_path)


def read_study(path: str | Path) -> Saved:
    """From the file, or its folder."""
    file = existing_file(path)
    if file.is_dir() and not (file := file / NAME).is_file():
        raise InputError(
            "{folder} has no {name}. Give the folder that a study wrote.", folder=path, name=NAME
        )
    if file.suffix.lower() != ".toml":
        raise InputError("{file} is not a study file. Give a study.toml, or its folder.", file=file)
    return saved_in(read_text(file), file)


def saved_in(text: str, file: Path) -> Saved:
    try:
        return _saved(_parsed(text), file)
    except InputError as error:
        raise InputError("{file}: {problem}", file=file, problem=error.text) from None


def _parsed(text: str) -> dict[str, Any]:
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    try:
        return tomlkit.parse(text).unwrap()
    except TOMLKitError as error:
        if twice := re.match('Key "(.*)" already exists', str(error)):
            raise InputError("{key} is given twice. Keep one.", key=twice[1]) from None
        if not (number := getattr(error, "line", 0)):
            raise InputError("It is not valid TOML: {error}.", error=clause(error)) from None
        line = "".join(text.split("\n")[number - 1 : number]).strip()
        if "\\" in line:
            raise InputError(
                "Line {number} has a backslash. Write paths with forward slashes: {line}",
                number=number,
                line=re.sub(r"\\+", "/", line),
            ) from None
        raise InputError(
            "Line {number} cannot be read: {line}. Write key = value, with text and paths in "
            "straight quotes, and numbers with a decimal point and no commas or unit.",
            number=number,
            line=line[:100],
        ) from None


def _saved(stated: dict[str, Any], file: Path) -> Saved:
    format_ = stated.get("format", FORMAT)
    if type(format_) is not int or format_ < 1:
        raise InputError("format must be a whole number, such as 1.")
    if format_ > FORMAT:
        raise InputError(
            "It has format {theirs}, and this geodam reads up to {ours}. Update geodam.",
            theirs=format_,
            ours=FORMAT,
        )
    if "step" not in stated:
        raise InputError('It names no step. Add a line such as step = "dam-study".')
    check_choice(str(stated["step"]), _STUDIES, "step")
    step, version, language = (
        _STUDIES[stated["step"]],
        stated.get("version"),
        stated.get("language"),
    )
    if language is not None:
        check_choice(language, LANGUAGES, "language")
    saved = Saved(file, step, None if version is None else str(version), language, {}, [])
    for key, value in stated.items():
        if key not in _HEAD:
            declared = _declared(step, key, value)
            if declared.name in saved.flags:
                raise InputError("{key} is given twice. Keep one.", key=key_of(declared.name))
            is_list = declared.many and isinstance(value, list)
            found = [_value(declared, item, saved) for item in (value if is_list else [value])]
            saved.flags[declared.name] = found if is_list else found[0]
    return saved


def _declared(step: Step, key: str, value: Any) -> Input:
    inputs = {key_of(one.name): one for one in step.inputs if one.name not in OF_THE_MACHINE}
    if key_of(key) in inputs:
        return inputs[key_of(key)]
    if key.replace("-", "_") in (*OF_THE_MACHINE, "output_dir", "force"):
        raise InputError(
            "{key} is not an input of the study. Give it to the command, as {flag}.",
            key=key,
            flag=flag_of(key),
        )
    if isinstance(value, dict):
        raise InputError("A study file has no sections. Remove the line [{key}].", key=key)
    if near := get_close_matches(key_of(key).lower(), [*inputs, *_HEAD], 1):
        raise InputError(
            "{step} has no input '{key}'. The nearest in name: {near}.",
            step=step.name,
            key=key,
            near=near[0],
        )
    raise InputError(
        "{step} has no input '{key}'. 'geodam {step} --help' lists them.", step=step.name, key=key
    )


def _value(declared: Input, value: Any, saved: Saved) -> Any:
    """As the command line would give it."""
    kind, key, is_text = declared.kind, key_of(declared.name), isinstance(value, str)
    if isinstance(value, dict) and SHOWN in value:
        raise InputError(
            "{key} was {source} as QGIS showed it, which no file holds. {changes} Export that layer "
            "from QGIS and give its path as {key}, or run the study in QGIS again.",
            key=key,
            source=value[SHOWN],
            changes=value.get("changes", ""),
        )
    if is_text and (kind in FILE_INPUTS or declared.or_file):
        return _path(declared, value, saved)
    if _is_number(value):
        if kind == "number":
            return float(value)
        if kind == "integer" and float(value).is_integer():
            return int(value)
        is_code = isinstance(value, int) and (kind == "crs" or key.endswith("-band"))
        if is_code or (kind == "raster" and not declared.many):
            return str(value)
    if kind == "choice" and isinstance(value, str | bool):
        return {True: "yes", False: "no"}.get(value) or str(value).lower()  # type: ignore[arg-type]
    is_pair = isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))
    is_map = isinstance(value, dict) and (kind == "crs" or key == "zone-map")
    if kind == "flag":
        fits = isinstance(value, bool)
    elif kind == "point":
        fits = is_text or is_pair
    else:
        fits = is_map or (is_text and kind not in _WANTED)
    if not fits:
        raise InputError(
            "{key} is {value}, but must be {wanted}.",
            key=key,
            value=f'"{value}"' if is_text else str(value).lower() if value is True else value,
            wanted=_WANTED.get(kind, Text("text in quotes")),
        )
    return value


def _is_number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 1e300)


def _path(declared: Input, text: str, saved: Saved) -> str:
    if re.search(r"[\x00-\x1f]", text):  # as \t is a tab
        raise InputError(
            "{key} has a backslash. Write paths with forward slashes.", key=key_of(declared.name)
        )
    where, folder = Location.parse(text), saved.file.parent
    if not text or (_is_numeral(text) and not (folder / text).exists()):
        return text
    path = Path(str(where.path).replace("\\", "/"))
    if not (path.is_absolute() or PureWindowsPath(path).is_absolute()):
        path, tidy = folder / path, os.path.normpath(folder / path)
        # Through a link, .. leads elsewhere than it seems to.
        path = Path(tidy) if os.path.realpath(tidy) == os.path.realpath(path) else path
    saved.paths.append((declared.name, path))
    return str(Location(path, where.layer))


def _is_numeral(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
