"""Tables as the report prints them."""

import math
from typing import Any

import pandas as pd

from geodam.figures import kind_of, shown
from geodam.report.wording import in_words
from geodam.steps import LABELS, WORDED
from geodam.translation import restored, translated

MOST_ROWS, _MOST_COLUMNS, _COLUMNS_ON_A_PAGE = 40, 36, 11
_KEYS = ("basis", "period")


def as_table(title: str, frame: pd.DataFrame, name: str, messages: Any = None) -> dict[str, Any]:
    frame = frame.drop(columns="geometry", errors="ignore").dropna(axis=1, how="all")
    if "dam" in frame and len(frame) > 1 == frame["dam"].nunique():
        frame = frame.drop(columns="dam")
    if "quantity" in frame:
        frame = frame.assign(quantity=frame["quantity"].str.replace("_", " "))
    # Results follow the columns that pass through.
    part = frame.iloc[
        :MOST_ROWS, [0, *range(max(frame.shape[1] - _MOST_COLUMNS + 1, 1), frame.shape[1])]
    ]
    ours = WORDED | ({"name"} if name == "classes" or "kind" in frame else set())
    if name == "ranges":
        part, ours = part.assign(method=part["method"].map(LABELS)), ours | {"method"}
    elif "method" in part:
        part, ours = (
            part.assign(method=part["method"].map(in_words).astype(object)),
            ours | {"method"},
        )
    kinds = {column: kind_of(column, "text" if column in ours else "", part) for column in part}
    rows = restored(part.to_dict("records"), messages or {})
    return {
        "title": title,
        "parts": [
            {
                "header": [translated(LABELS[c]) if c in LABELS else c for c in columns],
                "rows": [[shown(row[c], kinds[c]) for c in columns] for row in rows],
            }
            for columns in _page_widths(list(part))
        ],
        "partial": part.shape != frame.shape,
    }


def _page_widths(columns: list[str]) -> list[list[str]]:
    """A wide table goes in parts, each led by the columns that tell its rows apart."""
    if len(columns) <= _COLUMNS_ON_A_PAGE:
        return [columns]
    keys = [columns[0], *(column for column in columns[1:] if column in _KEYS)]
    rest = [column for column in columns if column not in keys]
    size = math.ceil(len(rest) / math.ceil(len(rest) / (_COLUMNS_ON_A_PAGE - len(keys))))
    return [keys + rest[start : start + size] for start in range(0, len(rest), size)]
