"""Spanish, applied to finished English text where it is shown. The plugin loads this file too.

The phrase book maps each sentence of the source to its translation, with {0}, {1}… where the
source fills something in. So code raises plain f-strings, and stored records stay in one language.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

LANGUAGES = ("en", "es")
PHRASE_BOOK = Path(__file__).with_name("spanish.json")
GAP = re.compile(r"\{(\d+)\}")

_LANGUAGE = ContextVar("language", default="en")
_SENTENCE_END = re.compile(r"(?<!\beq\.)(?<!\bEq\.)(?<!\bal\.)(?<=[.?])\s+")
_COUNT = re.compile(r"([\d,]+) ([a-z][a-z ]*)")
_VALUE = re.compile(r"[^A-Za-z]*(?:e[+-]\d+|nan|inf)?\)?|\w*_\w*")
_QUOTED_OR_EMPTY = re.compile(r"('.*?'|an empty cell) ")
_OUR_WORDS = (
    *("block", "building", "cell", "depth", "velocity", "arrival", "day", "night"),
    *("Low", "Significant", "High", "Extreme", "two-gumbel"),
)
# What is quoted is the user's own, and is matched only to be passed over.
_THOUSANDS = re.compile(r"'[^']*'|(?<![\w,.])(\d{1,3}(?:,\d{3})+)(?![\w,]\w|\w)")
_LONGEST, _DEEPEST, _TELLING_LETTERS = 1500, 4, 4


@contextmanager
def speaking(chosen: str) -> Iterator[None]:
    token = _LANGUAGE.set(chosen)
    try:
        yield
    finally:
        _LANGUAGE.reset(token)


def language() -> str:
    return _LANGUAGE.get()


def translated(text: str) -> str:
    """In the language being spoken. What the book lacks stays as it is."""
    return spanish(text) if language() == "es" else text


def choice(value: str, say: Callable[[str], str] = translated) -> str:
    """With the word that scripts use, where that differs."""
    return value if say(value) == value else f"{say(value)} ({value})"


def sentences(text: str) -> list[str]:
    return _SENTENCE_END.split(text.strip())


def spanish(text: str, depth: int = 0) -> str:
    if "\n" in text:
        return "\n".join(spanish(line, depth) for line in text.split("\n"))
    if not text.strip():
        return text
    said = " ".join(_sentence(sentence, depth) for sentence in sentences(text))
    # To much of Latin America a comma is the decimal mark.
    said = _THOUSANDS.sub(lambda n: n[1].replace(",", "\xa0") if n[1] else n[0], said)
    return text.replace(text.strip(), said)


@cache
def _book() -> dict[str, str]:
    book = json.loads(PHRASE_BOOK.read_text(encoding="utf-8"))
    return {key: said for key, said in book.items() if said}


@cache
def _templates() -> list[tuple[list[str], str]]:
    """The words between the gaps, the most telling first."""
    found = [(GAP.split(key)[::2], said) for key, said in _book().items() if GAP.search(key)]
    return sorted(found, key=lambda template: -len("".join(template[0])))


def _sentence(text: str, depth: int) -> str:
    book = _book()
    if text in book:
        return book[text]
    if text.endswith(".") and text[:-1] in book:
        return book[text[:-1]] + "."
    if (count := _COUNT.fullmatch(text)) and count[2] in book:
        return f"{count[1]} {book[count[2]]}"
    for mark in (", ", "; "):
        if len(parts := text.split(mark)) > 1 and all(part in book for part in parts):
            return mark.join(book[part] for part in parts)
    if (listing := text.rpartition(", "))[0] in book and " " not in listing[2]:
        return f"{book[listing[0]]}, {listing[2]}"
    if depth >= _DEEPEST or len(text) > _LONGEST:
        return text
    for words, said in _templates():
        for ending in ("", "."):
            fillings = _fillings(text, [*words[:-1], words[-1] + ending])
            if fillings is not None and _is_telling(words, fillings):
                pairs = zip(words, fillings)
                shown = [_filling(before, filling, depth) for before, filling in pairs]
                return GAP.sub(lambda gap: shown[int(gap[1])], said) + ending  # noqa: B023
    # A problem named after its place, as in "data row 3: …".
    place, colon, rest = text.partition(": ")
    if colon:
        return f"{_sentence(place, depth + 1)}: {_sentence(rest, depth + 1)}"
    # Or after its subject, as in "3 pipes in no zone".
    for space in re.finditer(" ", text):
        if " " in (rest := text[space.end() :]) and rest in book:
            return f"{_sentence(text[: space.start()], depth + 1)} {book[rest]}"
    return text


def _is_telling(words: list[str], fillings: list[str]) -> bool:
    """A template like "{0} is {1}" would match a user's text too, unless values fill it."""
    if len(re.findall("[A-Za-z]", "".join(words))) >= _TELLING_LETTERS:
        return True
    return "'" in words[-1] or all(map(_VALUE.fullmatch, fillings[1:] or fillings))


def _fillings(text: str, words: list[str]) -> list[str] | None:
    if not (text.startswith(words[0]) and text[len(words[0]) :].endswith(words[-1])):
        return None
    rest, found = text[len(words[0]) : len(text) - len(words[-1])], []
    for word in words[1:-1]:
        filling, middle, rest = rest.partition(word) if word else ("", " ", rest)
        if not middle:
            return None
        if word == " ":  # two gaps side by side, the first of which may have several words
            whole = f"{filling} {rest}"
            if first := _QUOTED_OR_EMPTY.match(whole):
                filling, rest = first[1], whole[first.end() :]
        found.append(filling)
    return [*found, rest]


def _filling(before: str, text: str, depth: int) -> str:
    """Quoted text and single words are the user's own, or names to be typed."""
    if before.endswith("'") or (" " not in text.strip() and text not in _OUR_WORDS):
        return text
    return spanish(text, depth + 1)
