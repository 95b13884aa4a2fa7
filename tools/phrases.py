"""Gather the messages that users may read, and bring each language's catalogue up to date."""

import ast
import html
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog, pofile

from geodam.catalogue import STEPS
from geodam.steps import LABELS
from geodam.translation import LANGUAGES, LOCALES, PLACEHOLDER, SHOWN

ROOT = Path(__file__).parents[1]
# These take a message first, and then its values.
MARKERS = (
    *("Text", "translated", "warn", "tr", "failure"),
    *("GeodamError", "InputError", "ConvergenceError", "NoRowsError"),
)
# These mark their own arguments, at these positions.
_MARKING = {
    "source_of": (1,),
    "cell_error": (3,),
    "new_axes": (0, 1, 2),
    "label_axes": (1, 2),
    "Finding": (2,),
}
_NOTE = "# Translators:"

Message = str | tuple[str, str]


def calls() -> Iterator[tuple[Path, str, ast.Call]]:
    for file in sorted([*(ROOT / "geodam").rglob("*.py"), *(ROOT / "plugin").rglob("*.py")]):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                yield file, getattr(node.func, "id", "") or getattr(node.func, "attr", ""), node


def _in_call(called: str, call: ast.Call) -> list[Message]:
    given = [
        getattr(one, "value", None) if isinstance(one, ast.Constant) else None for one in call.args
    ]
    if called == "plural" and given[0]:
        return [(given[0], given[1])]
    if called == "counted" and given[1]:
        return [(f"{{count:,}} {given[1]}", f"{{count:,}} {given[1]}s")]
    places = (0,) if called in MARKERS else _MARKING.get(called, ())
    return [text for place, text in enumerate(given) if place in places and text]


def _declared(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            if key in SHOWN:
                yield item
            elif key == "words":
                yield from item
            elif key == "choices":
                yield from (choice for choice in item if re.fullmatch("[a-z-]{3,}", choice))
            elif key == "classes":
                yield from (label for _, label, _ in item)
            else:
                yield from _declared(item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _declared(item)


def _found() -> Iterator[tuple[Message, str, list[str]]]:
    """Each message with its place, and any note for translators on the line above."""
    for step in STEPS.values():
        yield from ((text, step.name, []) for text in _declared(step.described()))
    yield from ((label, "columns", []) for label in LABELS.values())
    retired = (LOCALES / "retired.txt").read_text(encoding="utf-8").splitlines()[1:]
    yield from ((text, "geodam/locale/retired.txt", []) for text in retired)
    for file, called, call in calls():
        for message in _in_call(called, call):
            above = file.read_text(encoding="utf-8").splitlines()[call.lineno - 2].strip()
            notes = [above.removeprefix(_NOTE).strip()] * above.startswith(_NOTE)
            yield message, file.relative_to(ROOT).as_posix(), notes
    page = (ROOT / "geodam" / "report" / "study.html").read_text(encoding="utf-8")
    yield from (
        (text, "geodam/report/study.html", []) for text in re.findall(r'"([^"]+)"\|t\b', page)
    )
    for model in sorted((ROOT / "plugin" / "models").glob("*.model3")):
        pattern = r'(?=[^>]*name="(?:description|model_name)")<Option [^>]*value="([^"]+)"'
        for text in re.findall(pattern, model.read_text(encoding="utf-8")):
            yield html.unescape(text), model.relative_to(ROOT).as_posix(), []


def template() -> Catalog:
    catalogue = Catalog(project="geodam", fuzzy=False)
    for message, place, notes in _found():
        if (
            isinstance(message, tuple)
            or re.search("[A-Za-z]{2}", PLACEHOLDER.sub("", message))
            or notes
        ):
            added = catalogue.add(message, locations=[(place, None)], auto_comments=notes)
            added.flags.discard("python-format")  # as which Babel takes "95% interval"
    return catalogue


def read(language: str) -> Catalog:
    with (LOCALES / f"{language}.po").open("rb") as stream:
        return pofile.read_po(stream, abort_invalid=True)


def untranslated(catalogue: Catalog) -> list[Message]:
    return [one.id for one in catalogue if one.id and (one.fuzzy or not all(_forms(one.string)))]


def _forms(text: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return text if isinstance(text, tuple | list) else (text or "",)


def update(language: str, wanted: Catalog) -> None:
    file = LOCALES / f"{language}.po"
    new = Catalog(language, project="geodam", header_comment="", fuzzy=False)
    catalogue = read(language) if file.exists() else new
    catalogue.update(wanted, update_creation_date=False)
    with file.open("wb") as stream:
        pofile.write_po(stream, catalogue, width=100, ignore_obsolete=True, include_lineno=False)
    print(f"{file}: {len(untranslated(catalogue))} messages are empty or fuzzy.")


if __name__ == "__main__":
    messages = template()
    for language in dict.fromkeys([*LANGUAGES[1:], *sys.argv[1:]]):
        update(language, messages)
