"""Values and tables as the report prints them."""

import math
from typing import Any

import pandas as pd

from geodam.errors import listed
from geodam.steps import LABELS, WORDED
from geodam.translation import restored, translated

MOST_ROWS, _MOST_COLUMNS, _COLUMNS_ON_A_PAGE = 40, 36, 11
_LEVELS = ("level_m", "stage_m", "floor_m", "start_m", "elev_m", "head_m", "crest", "crest_m")
_FRACTIONS = ("mean_se", "p05", "p50", "p95", "baseline", "yearly", "p_loss", "served", "p_from")
_KEYS = ("basis", "period")


def as_text(value: Any, kind: str = "") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool) or value in ("True", "False"):
        return translated("yes") if str(value) == "True" else translated("no")
    if isinstance(value, list):
        return listed((as_text(item, kind) for item in value), MOST_ROWS)
    if kind == "fraction" and isinstance(value, int | float):
        return f"{round(100 * value, 4):.3g}%"
    if kind == "metres" and isinstance(value, float) and abs(value) >= 1:
        return f"{value:.2f}"
    if isinstance(value, int | float):
        # Thin spaces, since a comma is a decimal mark to half of the readers.
        return f"{value:,.0f}".replace(",", "\u202f") if abs(value) >= 100 else f"{value:.3g}"
    return translated(str(value)) if kind == "text" else str(value)


def kind_of(name: str, declared: str = "") -> str:
    """Levels keep their centimetres, which a freeboard needs."""
    if name in _LEVELS:
        return "metres"
    return "fraction" if name in _FRACTIONS else declared


def as_table(title: str, frame: pd.DataFrame, name: str, messages: Any = None) -> dict[str, Any]:
    frame = frame.drop(columns="geometry", errors="ignore").dropna(axis=1, how="all")
    if "dam" in frame and len(frame) > 1 == frame["dam"].nunique():
        frame = frame.drop(columns="dam")
    if "quantity" in frame:
        frame = frame.assign(quantity=frame["quantity"].str.replace("_", " "))
    # Results follow the columns that pass through.
    shown = frame.iloc[
        :MOST_ROWS, [0, *range(max(frame.shape[1] - _MOST_COLUMNS + 1, 1), frame.shape[1])]
    ]
    ours = WORDED | ({"name"} if name == "classes" or "kind" in frame else set())
    if name == "ranges":
        shown, ours = shown.assign(method=shown["method"].map(LABELS)), ours | {"method"}
    kinds = {column: kind_of(column, "text" if column in ours else "") for column in shown}
    if "p05" in shown:  # elsewhere a mean is no deficit
        kinds["mean"] = "fraction"
    rows = restored(shown.to_dict("records"), messages or {})
    return {
        "title": title,
        "parts": [
            {
                "header": [translated(LABELS[c]) if c in LABELS else c for c in columns],
                "rows": [[as_text(row[c], kinds[c]) for c in columns] for row in rows],
            }
            for columns in _page_widths(list(shown))
        ],
        "partial": shown.shape != frame.shape,
    }


def _page_widths(columns: list[str]) -> list[list[str]]:
    """A wide table goes in parts, each led by the columns that tell its rows apart."""
    if len(columns) <= _COLUMNS_ON_A_PAGE:
        return [columns]
    keys = [columns[0], *(column for column in columns[1:] if column in _KEYS)]
    rest = [column for column in columns if column not in keys]
    size = math.ceil(len(rest) / math.ceil(len(rest) / (_COLUMNS_ON_A_PAGE - len(keys))))
    return [keys + rest[start : start + size] for start in range(0, len(rest), size)]
