"""The user's word on which column holds a quantity, and in what unit: the flag --columns."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from geodam.errors import InputError, listed
from geodam.io.text import name_key

_ENDS_IN_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


@dataclass
class _Entry:
    quantity: str
    text: str
    is_used: bool = False

    def within(self, columns: Iterable[object]) -> tuple[str | None, str]:
        """The column that it names, if it is one of these, and the unit that it gives."""
        by_key = {name_key(column): str(column) for column in columns}
        if name_key(self.text) in by_key and self.text[0] not in "([":
            return by_key[name_key(self.text)], ""
        name, unit = found.groups() if (found := _ENDS_IN_UNIT.fullmatch(self.text)) else ("", "")
        return (by_key.get(name_key(name)) if name else None), unit


_ENTRIES: ContextVar[tuple[_Entry, ...]] = ContextVar("columns", default=())


@contextmanager
def named_columns(text: str | None) -> Iterator[None]:
    entries = []
    for part in filter(str.strip, (text or "").split(";")):
        quantity, _, column = map(str.strip, part.partition("="))
        if not quantity or not column:
            raise InputError(
                "--columns has '{part}'. Write quantity=column, quantity=column (unit) or "
                "quantity=(unit), with semicolons between them.",
                part=part.strip(),
            )
        entries.append(_Entry(quantity, column))
    token = _ENTRIES.set(tuple(entries))
    try:
        yield
    finally:
        _ENTRIES.reset(token)
    if unused := [f"{e.quantity}={e.text}" for e in entries if not e.is_used]:
        raise InputError(
            "--columns has {unused}, which fits no quantity and column of the inputs. A quantity "
            "goes by its usual column's name.",
            unused=listed(unused),
        )


def _entries_for(names: Iterable[str]) -> list[_Entry]:
    keys = set(map(name_key, names)) if _ENTRIES.get() else ()
    return [entry for entry in _ENTRIES.get() if name_key(entry.quantity) in keys]


def aliases(names: Iterable[str]) -> list[str]:
    """What else a header may call the quantity of these names."""
    texts = [entry.text for entry in _entries_for(names) if entry.text[0] not in "(["]
    return texts + [found[1] for text in texts if (found := _ENDS_IN_UNIT.fullmatch(text))]


def named_column(columns: Iterable[object], names: Iterable[str]) -> str | None:
    for entry in _entries_for(names):
        if column := entry.within(columns)[0]:
            entry.is_used = True
            return column
    return None


def named_unit(column: str, names: Iterable[str]) -> str:
    """`names` are those of the quantity that the column is read as."""
    own = _entries_for([column, *names])
    for entry in _ENTRIES.get():
        named, unit = entry.within([column])
        if unit and (named or (entry.text[0] in "([" and entry in own)):
            entry.is_used = True
            return unit
    return ""
