"""How a run read its inputs. Readers note it here, and the runner puts it in the record."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from geodam.io.locations import as_user_knows


@dataclass
class Readings:
    quantities: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    """By file and origin."""
    rows: dict[str, dict[str, Any]] = field(default_factory=dict)
    roles: dict[tuple[str, str], str] = field(default_factory=dict)
    """What each column of each file was looked up as."""


_CURRENT: ContextVar[Readings | None] = ContextVar("readings", default=None)


@contextmanager
def collected_readings() -> Iterator[Readings]:
    token = _CURRENT.set(readings := Readings())
    try:
        yield readings
    finally:
        _CURRENT.reset(token)


def note(source: str, quantity: str, origin: str, unit: str = "", *, stated: bool = True) -> None:
    """`origin` is such as "band 1" or "--volume". `stated` is false for a unit that was assumed."""
    if (readings := _CURRENT.get()) is None:
        return
    earlier = readings.quantities.get((source, origin))
    if unit or not earlier:
        readings.quantities[source, origin] = {
            "file": as_user_knows(source),
            "quantity": quantity,
            "origin": origin,
            "unit": unit or None,
            "unit_is": ("stated" if stated else "assumed") if unit else None,
        }


def note_role(source: str, column: str, quantity: str) -> None:
    if readings := _CURRENT.get():
        readings.roles.setdefault((source, column), quantity)


def note_column(source: str, column: str, unit: str = "", *, stated: bool = True) -> None:
    if source and (readings := _CURRENT.get()):
        quantity = readings.roles.get((source, column), column)
        note(source, quantity, f"column '{column}'", unit, stated=stated)


def note_rows(source: str, used: int, left_out: int = 0) -> None:
    if readings := _CURRENT.get():
        readings.rows[source] = {"file": as_user_knows(source), "used": used, "left_out": left_out}


def note_left_out(source: str, count: int) -> None:
    """Of the rows that were read, those that the step could not use."""
    if (readings := _CURRENT.get()) and (rows := readings.rows.get(source)):
        rows.update(used=rows["used"] - int(count), left_out=rows["left_out"] + int(count))
