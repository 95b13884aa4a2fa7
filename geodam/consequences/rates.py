"""Fatality rates: Graham's, the user's own, and those of the flood-comparison method."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.consequences.severity import CLASS_NAMES, class_key
from geodam.errors import InputError
from geodam.io.fields import cell_error, find_field, labels, numbers, require_field, source_of
from geodam.io.layers import Layer, read_features
from geodam.io.measures import MINUTES, Measure
from geodam.translation import Text

MILE_KM = 1.609344
FARTHEST_KM = 15 * MILE_KM

_HIGH = (0.75, 0.30, 1.00)
_NO_WARNING = ((0.01, 0.0, 0.02), (0.15, 0.03, 0.35), _HIGH)
_GRAHAM = {
    "vague": (
        _NO_WARNING,
        ((0.007, 0.0, 0.015), (0.04, 0.01, 0.08), _HIGH),
        ((0.0003, 0.0, 0.0006), (0.03, 0.005, 0.06), _HIGH),
    ),
    "precise": (
        _NO_WARNING,
        ((0.002, 0.0, 0.004), (0.02, 0.005, 0.04), _HIGH),
        ((0.0002, 0.0, 0.0004), (0.01, 0.002, 0.02), _HIGH),
    ),
}
# By the failure's peak over the ten-year flood, then by distance: to 3, 7 and 15 miles.
_RATIOS_FROM = (1, 3, 5, 10, 20, 30, 50, 100 + 1e-6)
_COMPARISON = (
    (0.001, 0.0001, 0.0),
    (0.005, 0.003, 0.002),
    (0.01, 0.007, 0.005),
    (0.02, 0.015, 0.01),
    (0.1, 0.08, 0.05),
    (0.2, 0.15, 0.1),
    (0.25, 0.2, 0.13),
    (0.5, 0.33, 0.25),
    (0.75, 0.5, 0.37),
)
_RATE_NAMES = ("rate", "tasa", "fatality_rate", "mortalidad", "tasa_mortalidad")
WARNING = Measure(
    "warning warning_time alerta tiempo_alerta aviso tiempo_aviso advertencia tiempo_advertencia",
    MINUTES,
)
_WARNING = Measure(f"{WARNING.stems} from", MINUTES)


@dataclass(frozen=True)
class Rates:
    """`table` is by warning band, then class: the rate, and the low and high end of its range."""

    classes: list[str]
    from_min: list[float]
    bands: list[str]
    table: np.ndarray

    def band_of(self, warned_min: np.ndarray) -> np.ndarray:
        minutes = warned_min.round(4)  # a quarter of an hour in float32 is still 15 minutes
        return np.searchsorted(self.from_min[1:], minutes, side="right")


def graham_rates(understanding: str, remaining_share: float) -> Rates:
    table = np.array(_GRAHAM[understanding])
    table[1:, -1] *= remaining_share
    return Rates(
        ["low", "medium", "high"], [0, 15, 60.00005], ["none", "15-60 min", "over 60 min"], table
    )


def own_rates(given: Layer) -> Rates:
    """A row gives a class's rate from a warning time up to that of the class's next row."""
    table = read_features(given, expected=(CLASS_NAMES, _RATE_NAMES), text=CLASS_NAMES)
    class_field, rate_field = require_field(table, CLASS_NAMES), require_field(table, _RATE_NAMES)

    def column(*names: str) -> np.ndarray | float:
        field = find_field(table, names)
        return (
            numbers(table, field, low=0, high=1, hint=Text("Give a fraction.")) if field else np.nan
        )

    warned_min = _WARNING.optional(table, low=0)
    rows = pd.DataFrame(
        {
            "key": [class_key(name or "") for name in labels(table, class_field)],
            "from_min": 0.0 if warned_min is None else np.nan_to_num(warned_min),
            "rate": column(*_RATE_NAMES),
            "low": column("rate_min", "min_rate", "tasa_min", "tasa_minima"),
            "high": column("rate_max", "max_rate", "tasa_max", "tasa_maxima"),
        }
    )
    for field, faulty, problem in (
        (
            class_field,
            (rows["key"] == "") | rows.duplicated(["key", "from_min"]),
            Text("must name a class, once for each warning time."),
        ),
        (
            rate_field,
            rows["rate"].isna() | (rows["low"] > rows["rate"]) | (rows["high"] < rows["rate"]),
            Text("must be a rate, within its range."),
        ),
    ):
        if faulty.any():
            raise cell_error(table, field, int(faulty.argmax()), problem)
    classes, from_min = list(rows["key"].unique()), sorted({0.0, *rows["from_min"]})
    if (rows.groupby("key")["from_min"].min() > 0).any():
        raise InputError(
            "{source}: each class needs a row for a warning of 0 minutes.", source=source_of(table)
        )
    rows = rows.sort_values("from_min")
    rates = [
        [
            rows.loc[
                (rows["key"] == key) & (rows["from_min"] <= start), ["rate", "low", "high"]
            ].iloc[-1]
            for key in classes
        ]
        for start in from_min
    ]
    return Rates(
        classes,
        from_min,
        [Text("from {start:g} min", start=start) for start in from_min],
        np.array(rates),
    )


def comparison_rates(flow_ratio: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
    """A value on a limit takes the higher rate. Beyond 15 miles the method has none: NaN.

    >>> comparison_rates(np.array([41.0, 16, 16]), np.array([3.4, 11, 25])).tolist()
    [0.25, 0.08, nan]
    """
    row = np.searchsorted(_RATIOS_FROM, flow_ratio.round(9), side="right")
    column = np.searchsorted([3, 7, 15], (distance_km / MILE_KM).round(9))
    rates = np.column_stack([_COMPARISON, np.full(len(_COMPARISON), np.nan)])[row, column]
    return np.where(np.isnan(flow_ratio), np.nan, rates)
