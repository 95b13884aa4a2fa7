"""Find the sentences that users may read. Run it to bring the phrase book's keys up to date."""

import ast
import html
import json
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from geodam.breaching.equations import UNITS
from geodam.catalogue import STEPS
from geodam.steps import LABELS
from geodam.translation import PHRASE_BOOK, sentences

ROOT = Path(__file__).parents[1]
_SHOWN_KEYS = ("title", "group", "label", "help", "method", "tags", "why")
_SHOWING_CALLS = ("translated", "tr", "new_axes", "label_axes", "InputError", "warn")
_MATCHING_CALLS = (
    "Measure",
    "Work",
    "_units",
    "query",
    "ignoring",
    "startswith",
    "AttributeError",
    "compile",
    "fullmatch",
    "search",
    "eval",
    *("one_of", "any_of", "all_of", "none_of", "at_most_one_of"),
)
_PROSE = re.compile(r"[A-Za-z]{2}(?:[,:;]|'s)? \S*[A-Za-z{(]|\} [a-z]{2,}|[A-Z][a-z]+ [({]|^row \{")
_NOT_PROSE = re.compile(
    r"^[a-z0-9_]+( [a-z0-9_]+){3,}$|\(\?|\\[dbsw]|^SELECT |^import |[<\[]\w+[>\]]|\+proj"
    r"|\w\|\w|^[A-Z]{2,} ([^a-z]*|geodam-none)$"  # patterns, and EPANET's keywords
)
_SMALL_WORDS = re.compile(r"\b(the|is|a|of|to|in|be|or|and|by|than|with|has|it)\b")
# No longer in the source, but in stored results, which a report must still put into Spanish.
_IN_RECORDS = (
    "A block takes the earliest of its other cells, which may be too late.",
    "If it is in hours, set --arrival-unit.",
    "{0} reaches a {1} of {2} {3}.",
    "{0} runs from {1} to only {2} min.",
    "{0}: {1} with no arrival time in most of their flooded cells.",
    "{0} outside the PGV raster, on its nodata or with no geometry: {1}.",
    "{0} partly outside the PGV raster or on its nodata: {1}.",
    "Greedy and local search over repair orders, each state solved by EPANET 2.3",
    "Monte Carlo over independent pipe failures, solved by EPANET 2.3; leak types after Shi and "
    "O'Rourke",
    "Moments; L-moments for the GEV; least squares for the two-population Gumbel",
    "two-gumbel fits best, as it has the most parameters.",
    "Its 1,000-year flood is {0} m³/s, and that of {1} is {2}.",
    "Some years have no flow, so log-normal and log-pearson-3 cannot be fitted.",
    "The fits assume one a year.",
    "{0} seems to be in cfs, but it is read in m³/s.",
    "Check --peak-unit.",
    "{0}: rows that are no year are left out: {1}.",
)


def _numbered(text: str) -> Iterator[str]:
    for sentence in sentences(text):
        numbers = count()
        sentence = re.sub("^\0 (?=[A-Z][a-z]+ )", "", sentence)  # that gap is a sentence of its own
        sentence = re.sub("\0", lambda _, numbers=numbers: f"{{{next(numbers)}}}", sentence)
        if re.search("[A-Za-z]{2}", sentence):
            yield sentence


def _in_source(node: ast.AST, shown: bool = False) -> Iterator[str]:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    if isinstance(node, ast.JoinedStr) or (
        isinstance(node, ast.Constant) and isinstance(node.value, str)
    ):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(part.value if isinstance(part, ast.Constant) else "\0" for part in parts)
        plain = text.replace("\0", "{}")
        code = _NOT_PROSE.search(plain) and not _SMALL_WORDS.search(plain)
        if shown or (_PROSE.search(plain) and not code):
            for line in text.split("\n"):
                yield from _numbered(line)
        for part in parts:
            if isinstance(part, ast.FormattedValue):
                yield from _in_source(part.value)
        return
    function = getattr(node, "func", None)
    called = getattr(function, "id", "") or getattr(function, "attr", "")
    if called in _MATCHING_CALLS or getattr(node, "arg", "") in ("loc", "xycoords", "example"):
        return
    if called == "counted" and isinstance(node.args[1], ast.Constant):
        yield from (node.args[1].value, node.args[1].value + "s")
    titled = isinstance(node, ast.keyword) and node.arg in ("label", "title", "xlabel")
    for child in ast.iter_child_nodes(node):
        yield from _in_source(child, titled or called in _SHOWING_CALLS)


def _in_catalogue(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            if key in _SHOWN_KEYS:
                yield from _numbered(item)
            elif key == "choices":
                yield from (choice for choice in item if re.fullmatch("[a-z-]{3,}", choice))
            elif key == "classes":
                yield from (sentence for _, label, _ in item for sentence in _numbered(label))
            else:
                yield from _in_catalogue(item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _in_catalogue(item)


def _quantities() -> list[str]:
    return [name.replace("_", " ") for name in (*UNITS, "released_volume", "run_out")]


def phrases() -> list[str]:
    found = [
        *_in_catalogue([step.described() for step in STEPS.values()]),
    ]
    found += [label.split(": ")[-1] for label in LABELS.values()]
    found += [*_quantities(), *_IN_RECORDS]
    for folder in ("geodam", "plugin"):
        for file in sorted((ROOT / folder).rglob("*.py")):
            found += _in_source(ast.parse(file.read_text(encoding="utf-8")))
    template = (ROOT / "geodam" / "report" / "study.html").read_text(encoding="utf-8")
    for text in re.findall(r'"([^"]+)"\|t\b', template):
        found += sentences(text)
    for model in sorted((ROOT / "plugin" / "models").glob("*.model3")):
        named = re.findall(
            r'(?=[^>]*name="(?:description|model_name)")<Option [^>]*value="([^"]+)"',
            model.read_text("utf-8"),
        )
        # The plugin's own templates put those that end so into Spanish.
        named = [html.unescape(text) for text in named if not text.endswith(" instead")]
        found += [part for text in named if text not in found for part in text.split(": ", 1)]
    return list(dict.fromkeys(found))


def untranslated() -> list[str]:
    book = json.loads(PHRASE_BOOK.read_text(encoding="utf-8"))
    return [phrase for phrase in phrases() if not book.get(phrase)]


if __name__ == "__main__":
    book = json.loads(PHRASE_BOOK.read_text(encoding="utf-8"))
    needed = dict.fromkeys(phrases(), "")
    # Lone words fill the gaps of other phrases, where the source does not show them to be text.
    kept = {key: said for key, said in book.items() if key in needed or " " not in key}
    text = json.dumps(needed | kept, indent=0, ensure_ascii=False, sort_keys=True)
    PHRASE_BOOK.write_text(text + "\n", encoding="utf-8")
    print(f"{len(untranslated())} phrases in {PHRASE_BOOK} have no Spanish.")
