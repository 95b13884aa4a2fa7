"""How a run read its inputs. Readers note it here, and the runner puts it in the record."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Any, SupportsInt

from geodam.io.text import fold
from geodam.translation import Text, translated
from geodam.views import as_user_knows


@dataclass
class Readings:
    quantities: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)
    """By file and origin."""
    rows: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Those that were read as data, and those that were not."""
    unused: dict[str, int] = field(default_factory=dict)
    roles: dict[tuple[str, str], str] = field(default_factory=dict)
    """What each column of each file was looked up as."""

    def by_file(self) -> list[dict[str, Any]]:
        """As the record holds them. Files go without their folders, and typed values have none."""
        sources = dict.fromkeys([*self.rows, *(source for source, _ in self.quantities)])
        return [
            {
                "file": PureWindowsPath(as_user_knows(source)).name or None,
                **self._counts(source),
                "quantities": [q for (own, _), q in self.quantities.items() if own == source],
            }
            for source in sources
        ]

    def _counts(self, source: str) -> dict[str, int | None]:
        if source not in self.rows:
            return {"rows_used": None, "rows_left_out": None}
        (read, left_out), unused = self.rows[source], self.unused.get(source, 0)
        return {"rows_used": read - unused, "rows_left_out": left_out + unused}


def in_brief(file: dict[str, Any]) -> str:
    """One of `by_file` on a line, in the language being spoken."""

    def reading(read: dict[str, Any]) -> str:
        column = read["origin"].removeprefix("column ")
        said = column if column != read["origin"] else translated(column)
        if fold(said) != fold(read["quantity"]):
            said = f"{read['quantity']} = {said}"
        if read["unit_is"] == "assumed":
            return f"{said} ({read['unit']}, {translated('assumed')})"
        return f"{said} ({read['unit']})" if read["unit"] else said

    parts = [", ".join(map(reading, file["quantities"]))]
    if file["rows_used"] is not None:
        parts.insert(0, translated("rows used: {rows_used:,}", rows_used=file["rows_used"]))
    if file["rows_left_out"]:
        parts.insert(
            1, translated("rows left out: {rows_left_out:,}", rows_left_out=file["rows_left_out"])
        )
    return f"{file['file'] or translated('Typed in')}: {'; '.join(filter(None, parts))}"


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
            "quantity": quantity,
            "origin": origin,
            "unit": unit or None,
            "unit_is": ("stated" if stated else "assumed") if unit else None,
        }


def note_role(source: str | None, column: str, quantity: str) -> None:
    if source and (readings := _CURRENT.get()):
        readings.roles.setdefault((source, column), quantity)


def role_of(source: str | None, column: str) -> str:
    readings = _CURRENT.get()
    return readings.roles.get((source, column), column) if source and readings else column


def note_column(source: str | None, column: str, unit: str = "", *, stated: bool = True) -> None:
    # A network's other "columns" are geodam's own, and say nothing of how its file was read.
    if source and (column == "tag" or not source.lower().endswith(".inp")):
        note(
            source,
            role_of(source, column),
            Text("column '{column}'", column=column),
            unit,
            stated=stated,
        )


def note_rows(source: str, used: int, left_out: int = 0) -> None:
    if readings := _CURRENT.get():
        readings.rows[source] = used, left_out


def note_left_out(source: str, count: SupportsInt) -> None:
    """Of the rows that were read, those that the step could not use."""
    if readings := _CURRENT.get():
        readings.unused[source] = int(count)
