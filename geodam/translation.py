"""Messages, which are English until they are shown. The plugin loads this file too."""

from __future__ import annotations

import gettext
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

LOCALES = Path(__file__).with_name("locale")
LANGUAGES = ("en", *sorted(file.stem for file in LOCALES.glob("*.po")))
PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
SHOWN = ("title", "group", "label", "help", "method", "tags", "why")
"""The parts of a declaration that users read, which need no other mark."""

_LANGUAGE = ContextVar("language", default="en")


class Text(str):
    """An English message that remembers its template and values, to be said in any language.

    >>> said = Text("Wrote {file}", file="dem.tif")
    >>> said, in_language("es", said)
    ('Wrote dem.tif', 'Se escribió dem.tif')

    Only a value that is itself a Text is translated, so the user's own words never are.
    `+`, `*` and `joined` keep a Text; f-strings and str's methods give plain English.
    """

    template: str
    values: dict[str, str]
    plural: tuple[str, int] | None = None

    def __new__(cls, template: str, /, **values: Any) -> Text:
        if not values:
            return template if isinstance(template, Text) else made(template, {})
        gaps = PLACEHOLDER.findall(template)
        shown = {name: _formatted(values[name], spec) for name, spec in gaps}
        return made(template, shown)

    def __str__(self) -> Text:
        return self  # so that it survives Matplotlib and `listed`

    def __add__(self, other: str) -> Text:
        return joined("", [self, other]) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> Text:
        return joined("", [other, self]) if isinstance(other, str) else NotImplemented

    def __mul__(self, count: Any) -> Text:
        return joined("", [self] * int(count))

    def __reduce__(self) -> tuple[Any, ...]:
        return made, (self.template, self.values, self.plural)

    def with_values(self, change: Callable[[str], str]) -> Text:
        return made(self.template, {k: change(v) for k, v in self.values.items()}, self.plural)


def text_of(thing: object) -> str:
    """geodam's errors and warnings keep their Text apart, so that str() of one is plain."""
    text = getattr(thing, "text", None) if isinstance(thing, Exception) else None
    return text if isinstance(text, Text) else str(thing)


def _formatted(value: Any, spec: str) -> str:
    said = format(value, spec) if spec else text_of(value)
    return f"{Decimal(said):,f}" if spec and re.search(r"e\+(0\d|1[0-2])$", said) else said


def made(template: str, values: dict[str, str], plural: Any = None) -> Text:
    """From values that are formatted already."""
    english = plural[0] if plural and plural[1] != 1 else template
    text = str.__new__(Text, PLACEHOLDER.sub(lambda gap: values.get(gap[1], gap[0]), english))
    text.template, text.values, text.plural = template, values, plural
    return text


def plural(one: str, many: str, count: int, **values: Any) -> Text:
    """In the form that `count` takes, which is also a value."""
    return made(one, Text(many, count=count, **values).values, (many, count))


def joined(separator: str, items: Iterable[object]) -> Text:
    values = {f"_{n}": str(item) for n, item in enumerate(items)}
    template = "{between}".join(f"{{{name}}}" for name in values)
    return made(template, {**values, "between": separator})


def language_of(locale: str) -> str:
    """The nearest that there is to a locale such as es_MX."""
    known, wanted = {one.lower(): one for one in LANGUAGES}, re.split("[-_.]", locale.lower())
    return known.get("_".join(wanted[:2])) or known.get(wanted[0], "en")


@contextmanager
def speaking(chosen: str) -> Iterator[None]:
    token = _LANGUAGE.set(chosen)
    try:
        yield
    finally:
        _LANGUAGE.reset(token)


def language() -> str:
    return _LANGUAGE.get()


def translated(template: str, /, **values: Any) -> str:
    """In the language being spoken."""
    return in_language(language(), Text(template, **values))


def in_language(chosen: str, text: str) -> str:
    """What the catalogue lacks stays in English."""
    text, book = Text(text), _catalogue(chosen)
    if not text.template:
        return ""  # whose entry is the header
    said = (
        book.ngettext(text.template, *text.plural) if text.plural else book.gettext(text.template)
    )
    # A cell of a stored result may list several messages.
    parts = re.split("([;,] )", said) if said == text and not text.values else []
    if len(parts) > 1 and all(part and book.gettext(part) != part for part in parts[::2]):
        return "".join(map(book.gettext, parts))

    def filling(gap: re.Match[str]) -> str:
        value = text.values.get(gap[1], gap[0])
        if isinstance(value, Text):
            return in_language(chosen, value)
        is_number = gap[2] and gap[1] in text.values
        return with_marks(chosen, value) if is_number else value

    return PLACEHOLDER.sub(filling, said[:])


def with_marks(chosen: str, number: str) -> str:
    """An English number, with the language's own marks for thousands and decimals."""
    # Translators: only the two marks are used. Where a comma may be either, avoid it.
    thousands, _, decimal = in_language(chosen, Text("1,000.5"))[1:-1].partition("000")
    return number.translate({ord(","): thousands, ord("."): decimal or "."})


def compiled(chosen: str) -> bytes:
    from babel.messages import mofile, pofile

    with (LOCALES / f"{chosen}.po").open("rb") as source:
        mofile.write_mo(stream := io.BytesIO(), pofile.read_po(source), use_fuzzy=False)
    return stream.getvalue()


@cache
def _catalogue(chosen: str) -> gettext.NullTranslations:
    """QGIS has no Babel, so the zip brings each catalogue compiled."""
    if chosen == "en":
        return gettext.NullTranslations()
    ready = LOCALES / f"{chosen}.mo"
    return gettext.GNUTranslations(
        io.BytesIO(ready.read_bytes() if ready.exists() else compiled(chosen))
    )


def messages(chosen: str) -> list[str]:
    return [key for key in vars(_catalogue(chosen)).get("_catalog", ()) if isinstance(key, str)]


def sources_in(value: Any) -> dict[str, Any]:
    """The makings of each Text in some JSON, by its English, which is all that JSON keeps."""
    if isinstance(value, Text):
        return {value: _source(value)} if value.values else {}
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return {english: source for item in inside for english, source in sources_in(item).items()}


def _source(text: str) -> Any:
    if not isinstance(text, Text):
        return text
    values = {name: _source(value) for name, value in text.values.items()}
    return [text.template, values, *filter(None, [text.plural])]


def restored(value: Any, sources: Mapping[str, Any]) -> Any:
    """The same JSON with its Texts again. A source that does not give its English is ignored."""
    if isinstance(value, dict):
        return {key: restored(item, sources) for key, item in value.items()}
    if isinstance(value, list):
        return [restored(item, sources) for item in value]
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        if (text := _from_source(sources[value])) == value:
            return text
    return value


def _from_source(source: Any) -> str:
    if isinstance(source, str):
        return source
    template, values, *forms = source
    return made(template, {name: _from_source(one) for name, one in values.items()}, *forms)
