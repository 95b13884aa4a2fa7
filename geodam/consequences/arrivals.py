"""The column `timing`: when the flood reaches each share of a row's people.

"12.35; low 12.35=40 15=60; high 20=100" has the row's earliest arrival, and then for each class the
minutes at which each percentage of its people is reached. "?" is an unknown time.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numba import njit

from geodam.errors import InputError
from geodam.io.fields import CONTINUED, source_of
from geodam.io.readings import note_column
from geodam.overlay.coverage import NO_TICK, TICKS_A_MINUTE, tick_of

COLUMN = CONTINUED
_MOST_TIMES = (
    750  # of a row, beyond which they are merged, so that its text fits a worksheet's cell
)
_KEPT_APART_TICKS, _KEPT_APART_UNTIL = 5 * TICKS_A_MINUTE, 360 * TICKS_A_MINUTE
_FEW_TIMES = 16
_SPACE, _EQUALS, _POINT, _ZERO, _UNKNOWN, _NEXT, _END = b" =.0?;\n"


def is_column(name: object) -> bool:
    return bool(re.fullmatch(rf"(?i){COLUMN}\d*", str(name)))


def encoded(
    keys: np.ndarray, weights: np.ndarray, names: Sequence[str], ticks: int, earliest: np.ndarray
) -> np.ndarray:
    """A text for each row, or None if its people are all reached at its `earliest`.

    `keys` are (row × the number of `names` + the name's) × `ticks` + the tick.
    """
    order = np.argsort(keys, kind="stable")
    spelled = np.array([name.encode() for name in names]).view(np.uint8).reshape(len(names), -1)
    text = _written(keys[order], weights[order], spelled, ticks, earliest)
    return np.array([line or None for line in text.tobytes().decode().split("\n")[:-1]], object)


@njit(cache=True, nogil=True)
def _written(
    keys: np.ndarray, weights: np.ndarray, names: np.ndarray, ticks: int, earliest: np.ndarray
) -> np.ndarray:
    text, size, start = np.empty(1 << 16, np.uint8), 0, 0
    for row in range(len(earliest)):
        first, end, differs = tick_of(earliest[row]), start, False
        while end < len(keys) and keys[end] // ticks // len(names) == row:
            differs |= keys[end] % ticks != first
            end += 1
        if size + (end - start + 1) * (30 + names.shape[1]) > len(text):
            text = np.concatenate((text, np.empty(size + (end - start + 1) * 99, np.uint8)))
        if differs:
            size = _put_time(text, size, first)
        while differs and start < end:
            stop = start + np.searchsorted(keys[start:end], (keys[start] // ticks + 1) * ticks)
            text[size], text[size + 1], size = _NEXT, _SPACE, size + 2
            for letter in names[keys[start] // ticks % len(names)]:
                text[size], size = letter, size + (letter > 0)
            most = _MOST_TIMES // max(len(names), 3)
            times, shares = _merged(keys[start:stop] % ticks, weights[start:stop], most)
            size, start = _put_shares(text, size, times, shares), stop
        text[size], size, start = _END, size + 1, end
    return text[:size]


@njit(cache=True, nogil=True)
def _merged(ticks: np.ndarray, weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each tick once. If there are over `most`, light neighbours join at their median."""
    lightest = weights.sum() / most if np.count_nonzero(np.diff(ticks)) >= most else 0.0
    times, sums, count, start = np.empty_like(ticks), np.empty_like(weights), 0, 0
    while start < len(ticks):
        end, total = start + 1, weights[start]
        while end < len(ticks) and (
            ticks[end] == ticks[end - 1]
            or (total + weights[end] <= lightest and _span(ticks[end]) == _span(ticks[start]))
        ):
            end, total = end + 1, total + weights[end]
        median, below = start, weights[start]
        while below < total / 2:
            median, below = median + 1, below + weights[median + 1]
        times[count], sums[count], count, start = ticks[median], total, count + 1, end
    return times[:count], sums[:count] / sums[:count].sum()


@njit(cache=True, nogil=True)
def _span(tick: int) -> int:
    """Ticks of different spans are never merged, so warnings in fives of minutes stay exact."""
    since = min(tick - 1, _KEPT_APART_UNTIL + 1)
    return 2 * (since // _KEPT_APART_TICKS) + (since % _KEPT_APART_TICKS > 0)


@njit(cache=True, nogil=True)
def _put_shares(text: np.ndarray, size: int, ticks: np.ndarray, shares: np.ndarray) -> int:
    """Rounded so that they add up to 100, which shows a reader that none is missing."""
    decimals = 7 if len(ticks) <= _FEW_TIMES else 4
    running, written, whole = 0.0, 0, 10.0 ** (decimals + 2)
    for n in range(len(ticks)):
        running += shares[n]
        part = int(running * whole + 0.5) - written
        if part > 0:
            text[size] = _SPACE
            size = _put_time(text, size + 1, ticks[n])
            text[size] = _EQUALS
            size = _put_number(text, size + 1, part, decimals)
            written += part
    return size


@njit(cache=True, nogil=True)
def _put_time(text: np.ndarray, size: int, tick: int) -> int:
    if tick == NO_TICK:
        text[size] = _UNKNOWN
        return size + 1
    return _put_number(text, size, (tick - 1) * 100 // TICKS_A_MINUTE, 2)


@njit(cache=True, nogil=True)
def _put_number(text: np.ndarray, size: int, value: int, decimals: int) -> int:
    """`value` over ten to the `decimals`, with no trailing zeros."""
    while decimals and value % 10 == 0:
        value, decimals = value // 10, decimals - 1
    digits = decimals + 1
    while value >= 10**digits:
        digits += 1
    end = at = size + digits + (decimals > 0)
    for place in range(digits):
        if decimals and place == decimals:
            at -= 1
            text[at] = _POINT
        at -= 1
        text[at], value = _ZERO + value % 10, value // 10
    return end


class Arrivals(NamedTuple):
    earliest_min: np.ndarray
    """By row, as the text has it."""
    is_given: np.ndarray
    parts: pd.DataFrame
    """`row name minutes share`."""


def decoded(table: pd.DataFrame) -> Arrivals | None:
    """None if the table has no such column, or one that is not geodam's."""
    columns = sorted(
        filter(is_column, table.columns), key=lambda name: int(name[len(COLUMN) :] or 1)
    )
    pieces = [
        table[name].astype(object).where(table[name].notna(), "").tolist() for name in columns
    ]
    texts = ["".join(map(str, row)) for row in zip(*pieces, strict=True)]
    if not any(re.match(r"[\d.?]+; \w+ [\d.?]+=", text) for text in texts):
        return None
    note_column(table.attrs.get("source"), columns[0], "min")
    earliest, rows, names, values = np.full(len(table), np.nan), [], [], []
    for row, text in enumerate(texts):
        first, *sections = text.replace("?", "nan").replace("=", " ").split("; ")
        try:
            earliest[row] = float(first or "nan")
            for name, _, pairs in (section.partition(" ") for section in sections):
                values.append(np.array(pairs.split(), float).reshape(-1, 2))
                rows.append(row)
                names.append(name)
                if abs(values[-1][:, 1].sum() - 100) > 1e-5:
                    raise ValueError
        except ValueError:
            raise cut_short(table, row) from None
    counts, (minutes, percents) = list(map(len, values)), np.concatenate(values).T
    parts = {
        "row": np.repeat(rows, counts),
        "name": pd.Categorical(names).repeat(counts),
        "minutes": minutes,
        "share": percents / 100,
    }
    return Arrivals(earliest, np.array(list(map(bool, texts))), pd.DataFrame(parts))


def cut_short(table: pd.DataFrame, row: int) -> InputError:
    return InputError(
        "{source}, column '{column}', data row {row} is cut short or was edited. Another program may have saved "
        "it as a shapefile. Use the file that population-at-risk wrote, or set --arrival-rule to earliest.",
        source=source_of(table),
        column=COLUMN,
        row=row + 1,
    )
