"""Every regression for every dam, with its cautions, and the values to carry forward."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.breaching.equations import (
    DEEP_BREACH_INTERVAL,
    DEEP_BREACH_M,
    EQUATIONS,
    GROUPS,
    UNITS,
    Dams,
    evaluate,
)
from geodam.breaching.inputs import BreachInputs, DamValues
from geodam.breaching.inventory import Inventory, read_inventory
from geodam.errors import counted, warn
from geodam.io.fields import with_results
from geodam.io.layers import Layer
from geodam.translation import Text, joined

_CAUTIONS = (
    Text("outside the fitted range"),
    Text("wider than the crest"),
    Text("deeper than the dam"),
    Text("more than the dam's volume"),
    Text("more than the whole crest can pass"),
    Text("partly of concrete or masonry"),
    Text("type of dam not known"),
)
_CAUTION_TEXTS = [
    "; ".join(c for n, c in enumerate(_CAUTIONS) if k >> n & 1) for k in range(2 ** len(_CAUTIONS))
]
_TOO_WIDE, _TOO_MUCH_FLOW, _PARTLY_RIGID, _UNTYPED = 2, 16, 32, 64
_WEIR_COEFFICIENT = 1.7
_UNLOCKS = {
    "failure_mode": Text("eq. 4 and 5"),
    "dam_type": Text("eq. 12 to 14"),
    "erodibility": Text(
        "eq. 9 and 18; with the failure mode 10, 11 and 31; and with the dam type too "
        "6 to 8, 17 and 30"
    ),
    "embankment_width": Text("Froehlich's 2016 peak, with the failure mode"),
    "crest_length": Text("the check of the breach's width"),
    "dam_volume": Text("the check of the eroded volume"),
}
# Each quantity's columns in the table of dams: the value, and the ends of its interval.
COLUMNS = {
    "breach_height": ("depth_m", "depth_lo", "depth_hi"),
    "mean_width": ("width_m", "width_lo", "width_hi"),
    "failure_time": ("time_h", "time_lo", "time_hi"),
    "peak_flow": ("peak_m3s", "peak_lo", "peak_hi"),
}


@dataclass(frozen=True)
class Breach:
    """What `breach` finds."""

    estimates: pd.DataFrame
    """A row for each dam and equation: `dam method quantity value low high unit source group
    envelope cautions`."""
    recommended: pd.DataFrame
    """The dams, each with its recommended values, their intervals, `cautions` and any `problem`."""
    names: np.ndarray
    """What each of those dams is called in `estimates`."""
    would_unlock: list[str]
    """What each input that is missing would add."""


def breach(dams: Layer | None = None, **inputs: Unpack[BreachInputs]) -> Breach:
    """Estimate the size, time and peak flow of a breach in an earth or rockfill dam.

    Without `dams`, each value may be an array, with an entry for each dam. Either height stands
    in for the other.

    Examples
    --------
    >>> from geodam import breach
    >>> found = breach(dam_height=10, volume=15e6, failure_mode="overtopping")
    >>> found.estimates.set_index("method").loc["eq-4", "value"].round(1).item()
    77.4
    """
    inventory = read_inventory(dams, DamValues.__annotations__, inputs)
    described, problems = checked_dams(inventory)
    values = evaluate(described)
    of_type = np.zeros(len(problems), np.int8)
    of_type[list(inventory.partly_rigid)] |= _PARTLY_RIGID
    of_type[list(inventory.untyped)] |= _UNTYPED
    cautions = _cautions(described, values, of_type)
    _warn_of(cautions)
    lows, highs = _intervals(values)
    results = _recommended(described, values, lows, highs, cautions)
    results["cautions"] = _cut_to_crest(described, results, of_type)
    return Breach(
        _long_table(inventory.names, values, lows, highs, cautions),
        with_results(inventory.frame, {**results, "problem": problems}),
        inventory.names,
        _would_unlock(inventory, pd.isna(problems)),
    )


def checked_dams(inventory: Inventory) -> tuple[Dams, np.ndarray]:
    values = inventory.values
    dam, water, depth = values["dam_height"], values["water_height"], values["breach_height"]
    inventory.refuse(
        water > 2 * dam,
        lambda n: Text(
            "The water ({water:g} m) is over twice as high as the dam ({dam:g} m). Give both "
            "in metres above the stream bed.",
            water=water[n],
            dam=dam[n],
        ),
    )
    inventory.refuse(
        depth > 2 * np.fmax(dam, water),
        lambda n: Text(
            "{inventory} ({depth:g} m) is over twice the dam's height. Give it in metres below the crest.",
            inventory=inventory.called("breach_height"),
            depth=depth[n],
        ),
    )
    problems = inventory.settle()
    heights = {
        "dam_height": np.where(np.isnan(dam), water, dam),
        "water_height": np.where(np.isnan(water), np.fmin(dam, depth), water),
    }
    if high := (np.fmax(water, depth) > 1.25 * dam + 1).sum():
        warn(
            "The water or the breach is well above the dam's height for {dams}.",
            dams=counted(high, "dam"),
        )
    return Dams(**{**values, **heights}), problems


def _whole_crest_flow(dams: Dams) -> np.ndarray:
    """Over a weir as long as the dam, at the foot of the breach: no breach passes more."""
    return _WEIR_COEFFICIENT * dams.crest_length * dams.water_height**1.5


def _cautions(dams: Dams, values: np.ndarray, of_type: np.ndarray) -> np.ndarray:
    """A bit for each of `_CAUTIONS`."""
    measures = vars(dams) | {
        "dam_factor": dams.water_height * dams.volume,
        "piping": dams.failure_mode == 1,
    }
    limits = {
        "mean_width": (dams.crest_length, _TOO_WIDE),
        "top_width": (dams.crest_length, _TOO_WIDE),
        "peak_flow": (_whole_crest_flow(dams), _TOO_MUCH_FLOW),
        "breach_height": (dams.dam_height, 4),
        "eroded_volume": (dams.dam_volume, 8),
    }
    bits = np.zeros(values.shape, np.int8)
    for equation, value, found in zip(EQUATIONS, values, bits, strict=True):
        for name, (least, most) in equation.fitted.items():
            measure = value if name == "value" else measures[name]
            found |= (measure < least) | (measure > most)
        if equation.quantity in limits:
            limit, bit = limits[equation.quantity]
            found[value > limit] |= bit
    return (bits | of_type) * ~np.isnan(values)


def _warn_of(cautions: np.ndarray) -> None:
    # The depth is left to its rows: eq. 6 and 9 pass the dam's height for most small dams.
    for bit, what in (
        (2, Text("a breach wider than the crest")),
        (8, Text("more erosion than there is dam")),
    ):
        if count := (cautions & bit).any(axis=0).sum():
            warn(
                "Some equations give {what} for {dams}. See `cautions`.",
                what=what,
                dams=counted(count, "dam"),
            )
    if count := ((cautions & 1).sum(axis=0) > 8).sum():
        warn(
            "Many equations were not fitted to the size of {dams}. See `cautions`.",
            dams=counted(count, "dam"),
        )


def _intervals(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    factors = np.array([equation.interval for equation in EQUATIONS])
    lows, highs = values * factors[:, :1], values * factors[:, 1:]
    for row in _rows("breach_height"):
        deep = values[row] > DEEP_BREACH_M
        lows[row, deep], highs[row, deep] = np.outer(DEEP_BREACH_INTERVAL, values[row, deep])
    return lows, highs


def _rows(quantity: str, *, envelope: bool = False) -> list[int]:
    return [n for n, e in enumerate(EQUATIONS) if (e.quantity, e.envelope) == (quantity, envelope)]


def _recommended(
    dams: Dams, values: np.ndarray, lows: np.ndarray, highs: np.ndarray, cautions: np.ndarray
) -> dict[str, np.ndarray]:
    """Geometric means over the best group, by preference of those fitted to such a dam."""
    results = {}
    for quantity, columns in COLUMNS.items():
        rows = [n for n in _rows(quantity) if not np.isnan(EQUATIONS[n].interval[0])]
        groups = np.array([[GROUPS.index(EQUATIONS[n].group)] for n in rows])
        ranks = np.where(np.isnan(values[rows]), np.inf, 2 * groups + (cautions[rows] & 1))
        best = (ranks == ranks.min(axis=0)) & np.isfinite(ranks)
        counts = np.where(best.any(axis=0), best.sum(axis=0), np.nan)
        for column, source in zip(columns, (values, lows, highs), strict=True):
            mean = np.exp(np.log(np.where(best, source[rows], 1)).sum(axis=0) / counts)
            cap = dams.dam_height if quantity == "breach_height" else np.nan
            results[column] = np.where(mean > cap, cap, mean)
    results["envel_m3s"] = np.fmax.reduce(values[_rows("peak_flow", envelope=True)])
    return results


def _cut_to_crest(dams: Dams, results: dict[str, np.ndarray], of_type: np.ndarray) -> np.ndarray:
    """Cap the widths in place, and give each dam's cautions. No peak's equation has a width."""
    crest, most = dams.crest_length, _whole_crest_flow(dams)
    cut, excess = results["width_m"] > crest, results["peak_m3s"] / most
    for column in COLUMNS["mean_width"]:
        results[column] = np.where(results[column] > crest, crest, results[column])
    if cut.any():
        warn(
            "The recommended width is cut to the crest's length for {dams}. That does not lower "
            "the peak, whose equations take no width: breach-hydrograph with --crest-length does.",
            dams=counted(cut.sum(), "dam"),
        )
    if (over := excess > 1).any():
        warn(
            "The recommended peak is up to {most:.2f} times what the whole crest can pass, for "
            "{dams}. See `cautions`.",
            most=excess[over].max(),
            dams=counted(over.sum(), "dam"),
        )
    texts = np.array(
        [
            text.replace(_CAUTIONS[1], Text("cut to the crest's length")) or None
            for text in _CAUTION_TEXTS
        ]
    )
    return texts[of_type + cut * _TOO_WIDE + over * _TOO_MUCH_FLOW]


def _long_table(
    names: np.ndarray, values: np.ndarray, lows: np.ndarray, highs: np.ndarray, cautions: np.ndarray
) -> pd.DataFrame:
    kept = ~np.isnan(values.T)
    dam, row = np.nonzero(kept)

    def described(texts: list[str]) -> Any:
        codes, distinct = pd.factorize(np.array(texts))
        return pd.Categorical.from_codes(codes.astype(np.int8)[row], distinct, validate=False)

    columns = {
        "dam": names[dam],
        "method": described([e.method for e in EQUATIONS]),
        "quantity": described([e.quantity for e in EQUATIONS]),
        "value": values.T[kept],
        "low": lows.T[kept],
        "high": highs.T[kept],
        "unit": described([UNITS[e.quantity] for e in EQUATIONS]),
        "source": described([e.source for e in EQUATIONS]),
        "group": described([e.group for e in EQUATIONS]),
        "envelope": np.array([e.envelope for e in EQUATIONS])[row],
        "cautions": pd.Categorical.from_codes(cautions.T[kept], _CAUTION_TEXTS, validate=False),
    }
    return pd.DataFrame(columns, copy=False)


def _would_unlock(inventory: Inventory, usable: np.ndarray) -> list[str]:
    said: list[str] = []
    for name, gain in _UNLOCKS.items():
        missing = (~(inventory.values[name] >= 0) & usable).sum()
        whose = (
            Text(" (missing for {dams})", dams=counted(missing, "dam")) if len(usable) > 1 else ""
        )
        if missing:
            said.append(joined("", [inventory.called(name), whose, ": ", gain]))
    return said
