"""Several earthquakes side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import InputError, warn
from geodam.io.fields import labels, numbers, require_field, source_of
from geodam.io.layers import Layer, read_features

_FRACTIONS = ("deficit", "mean", "mean_se", "baseline")
DISTRIBUTION_COLUMNS = tuple(
    (name,) for name in ("name", "percentile", "runs", "period_yr", *_FRACTIONS)
)


@dataclass(frozen=True)
class Comparison:
    """What `compare_earthquakes` returns."""

    deficit_yearly: float | None
    table: pd.DataFrame
    distributions: pd.DataFrame


def compare_earthquakes(distributions: Sequence[Layer]) -> Comparison:
    """Set the ``distribution`` of `supply_risk` for several earthquakes in one table.

    Returns
    -------
    Comparison
        ``table`` has a row an earthquake. ``deficit_yearly`` is for all of them together, if
        each has a return period: each stands for those from its size up to the next one's.
    """
    curves = [
        _clean(read_features(table, expected=DISTRIBUTION_COLUMNS)) for table in distributions
    ]
    seen: dict[str, int] = {}
    for curve in curves:
        name = curve["name"][0]
        seen[name] = seen.get(name, 0) + 1
        curve["name"] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    table = pd.DataFrame([_row(curve) for curve in curves])
    table["yearly"] = (table["mean"] - table["baseline"]) / table["period_yr"]
    total, periods = None, table["period_yr"]
    if periods.notna().all() and periods.is_unique:
        ordered = table.sort_values("period_yr")
        # A return period counts an earthquake and all larger ones, so their rates are taken off.
        own_rate = -np.diff(1 / ordered["period_yr"], append=0)
        total = float(own_rate @ (ordered["mean"] - ordered["baseline"]))
    elif periods.notna().any():
        warn("A yearly figure for all the earthquakes needs a different return period for each.")
    return Comparison(total, table, pd.concat(curves, ignore_index=True))


def _clean(table: pd.DataFrame) -> pd.DataFrame:
    name, *others = (require_field(table, names) for names in DISTRIBUTION_COLUMNS)
    curve = pd.DataFrame({"name": labels(table, name)})
    for (column,), field in zip(DISTRIBUTION_COLUMNS[1:], others, strict=True):
        curve[column] = numbers(table, field, low=0, high=1 if column in _FRACTIONS else np.inf)
    has_gaps = curve[["deficit", "mean"]].isna().any(axis=None)
    if has_gaps or sorted(curve["percentile"]) != list(range(101)):
        raise InputError(
            "{source} must have a deficit for each percentile from 0 to 100, once. Give the whole "
            "distribution table of one supply-risk run.",
            source=source_of(table),
        )
    return curve.sort_values("percentile", ignore_index=True)


def _row(curve: pd.DataFrame) -> dict[str, object]:
    first = curve.iloc[0]
    percentiles = {f"p{percent:02d}": curve["deficit"][percent] for percent in (5, 50, 95)}
    return {
        **first[["name", "mean", "mean_se"]],
        **percentiles,
        "baseline": first["baseline"],
        "runs": int(first["runs"]),
        "period_yr": first["period_yr"],
    }
