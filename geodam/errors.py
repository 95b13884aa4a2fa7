"""Errors, warnings and the checks on plain arguments that every topic shares."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, SupportsInt

from geodam import rules
from geodam.translation import Text, joined, plural
from geodam.views import as_user_knows


class _Worded(Exception):
    def __init__(self, template: object = "", /, *more: object, **values: Any) -> None:
        if isinstance(template, str):
            self.text = Text(template, **values)
            template = self.text[:]
        super().__init__(template, *more)


class GeodamError(_Worded):
    """Base of every error that geodam raises on purpose."""


class InputError(GeodamError, ValueError):
    """Input that cannot give a trustworthy result. The message says what to change."""


class ConvergenceError(GeodamError):
    """A solver found no solution, so there is no number to give."""


class GeodamWarning(_Worded, UserWarning):
    """Something was unknown, repaired or assumed, and the result should be read with it."""


_COLLECTED: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(template: str, /, **values: Any) -> None:
    message = Text(template, **values)
    if (collected := _COLLECTED.get()) is None:
        warnings.warn(message, GeodamWarning, stacklevel=3)
    elif (text := as_user_knows(message)) not in collected:
        collected.append(text)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """What this thread warns of goes in the list, once each, and is not issued."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def listed(items: Iterable[object], limit: int = 8) -> str:
    """Name the first few items and count the rest.

    >>> listed("abcd", limit=2)
    'a, b and 2 more'
    """
    names = [str(item) for item in items]
    shown = joined(", ", names[:limit])
    return (
        Text("{shown} and {count:,} more", shown=shown, count=len(names) - limit)
        if len(names) > limit
        else shown
    )


def clause(error: object) -> str:
    """Another library's message, to end a sentence of ours."""
    return str(error).strip().rstrip(".")


def counted(count: SupportsInt, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "pipe"), counted(1200, "pipe")
    ('1 pipe', '1,200 pipes')
    """
    return plural(f"{{count:,}} {noun}", f"{{count:,}} {noun}s", int(count))


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_choice(value: str, choices: Collection[str], flag: str) -> None:
    if problem := rules.not_among(value, flag, choices):
        raise InputError(problem)


def check_range(
    value: float, flag: str, low: float | None = None, high: float | None = None
) -> None:
    """For limits that depend on other inputs. Fixed ones are declared with the input."""
    if problem := rules.out_of_range(value, flag, low, high):
        raise InputError(problem)


def check_values(described: rules.Declared, values: Mapping[str, Any]) -> None:
    for problem in rules.problems(described, values, flag_of):
        raise InputError(problem)
