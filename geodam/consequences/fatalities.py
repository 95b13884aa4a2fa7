"""Lives lost, by Graham's fatality rates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.consequences.choices import METHODS, UNDERSTANDINGS
from geodam.errors import InputError, check_choice, check_range, counted, warn
from geodam.io.fields import find_field, labels, numbers, require_field, source_of, with_results
from geodam.io.layers import Layer, read_features

PAR_NAMES = {
    "par_low": ("par_low", "par_bajo", "par_baja", "low", "bajo", "baja"),
    "par_medium": ("par_medium", "par_medio", "par_media", "medium", "medio", "media"),
    "par_high": ("par_high", "par_alto", "par_alta", "high", "alto", "alta"),
}
ARRIVAL_NAMES = ("arrive_min", "arrival_min", "llegada_min", "tiempo_llegada_min")
PAR_COLUMNS = (*PAR_NAMES.values(), ARRIVAL_NAMES)
LOSSES = ("lol", "lol_min", "lol_max")
BANDS = ("none", "15-60 min", "over 60 min")
NO_GROUP = "(no name)"

_HIGH = (0.75, 0.30, 1.00)
_NO_WARNING = ((0.01, 0.0, 0.02), (0.15, 0.03, 0.35), _HIGH)
# By warning band, then severity: the suggested rate, and its range.
GRAHAM_RATES = {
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


@dataclass(frozen=True)
class LifeLoss:
    """What `life_loss` returns: the totals, each block, and each group if a field named them."""

    lol: float
    lol_min: float
    lol_max: float
    par_total: float
    blocks: pd.DataFrame
    groups: pd.DataFrame | None


def life_loss(
    par: Layer,
    *,
    method: str = "graham",
    understanding: str = "vague",
    warning_min: float = 0.0,
    remaining_share: float = 1.0,
    group_field: str | None = None,
) -> LifeLoss:
    """Apply fatality rates to the population at risk, by severity and warning time.

    Keywords are the flags of ``geodam life-loss``; the step reference describes each.

    Parameters
    ----------
    par
        ``par_low``, ``par_medium``, ``par_high`` and ``arrive_min``, as `population_at_risk`
        gives them.
    warning_min
        How long before the failure the warning goes out. Negative if it goes out after.

    Returns
    -------
    LifeLoss
        With the totals ``lol``, ``lol_min``, ``lol_max`` and ``par_total``, and the tables
        ``blocks`` and ``groups``.

    Examples
    --------
    >>> towns = pd.DataFrame({"par_low": [14, 21], "par_medium": [18, 75],
    ...                       "par_high": [192, 351], "arrive_min": [14, 36]})
    >>> round(life_loss(towns).lol, 2)
    413.24
    """
    check_choice(method, METHODS, "--method")
    check_choice(understanding, UNDERSTANDINGS, "--understanding")
    check_range(warning_min, "--warning-min")
    check_range(remaining_share, "--remaining-share", 0, 1)
    par = read_features(par, expected=PAR_COLUMNS, text=[group_field or ""])
    people = _people(par)
    warned_min = _arrival_min(par, people) + warning_min
    band = warning_bands(np.nan_to_num(warned_min, nan=warning_min))
    rates = np.array(GRAHAM_RATES[understanding])
    rates[1:, -1] *= remaining_share
    unknown = np.isnan(people).all(axis=1) | np.isnan(people).any(axis=1) & ~(people > 0).any(
        axis=1
    )
    losses = np.einsum("bs,bse->be", np.nan_to_num(people), rates[band])
    losses[unknown] = np.nan
    columns = {
        "warn_min": warned_min,
        "warn_band": np.where((people != 0).any(axis=1), np.array(BANDS, dtype=object)[band], None),
        **dict(zip(LOSSES, losses.T, strict=True)),
    }
    groups = None
    if group_field:
        groups = _by_group(par, require_field(par, [group_field], "--group-field"), people, losses)
    lol, lol_min, lol_max = np.nansum(losses, axis=0).tolist()
    blocks = with_results(par, columns)
    return LifeLoss(lol, lol_min, lol_max, float(np.nansum(people)), blocks, groups)


def warning_bands(warned_min: np.ndarray) -> np.ndarray:
    """0 under 15 minutes, 1 from 15 to 60, and 2 over 60."""
    minutes = warned_min.round(4)  # a quarter of an hour in float32 is still 15 minutes
    return (minutes >= 15).astype(int) + (minutes > 60)


def _people(par: pd.DataFrame) -> np.ndarray:
    fields = [require_field(par, names) for names in PAR_NAMES.values()]
    people = np.column_stack([numbers(par, field, low=0) for field in fields])
    if np.isnan(people).all():
        raise InputError(f"{source_of(par)} has no population at risk in any row.")
    if unknown := np.count_nonzero(np.isnan(people).any(axis=1)):
        warn(
            f"{source_of(par)}: {counted(unknown, 'row')} with an unknown population at risk "
            "(an empty cell is not taken for 0). The totals leave those people out."
        )
    field = find_field(par, ["par_total"])
    # Whole people in each class may miss a rounded total by one or two.
    if field and (
        differing := np.count_nonzero(np.abs(numbers(par, field) - people.sum(axis=1)) > 2)
    ):
        warn(
            f"{source_of(par)}: in {counted(differing, 'row')}, par_total is not the sum of the "
            "three classes. Only the classes are used."
        )
    return people


def _arrival_min(par: pd.DataFrame, people: np.ndarray) -> np.ndarray:
    field = find_field(par, ARRIVAL_NAMES)
    arrival = numbers(par, field, low=0) if field else np.full(len(par), np.nan)
    if untimed := np.count_nonzero(np.isnan(arrival) & (people > 0).any(axis=1)):
        warn(
            f"{source_of(par)}: {counted(untimed, 'row')} with people at risk and no arrive_min. "
            "The flood is taken to reach them at once, which gives the highest rates."
        )
    return arrival


def _by_group(
    par: pd.DataFrame, field: str, people: np.ndarray, losses: np.ndarray
) -> pd.DataFrame:
    table = pd.DataFrame(people, columns=list(PAR_NAMES))
    table["par_total"] = table.sum(axis=1, min_count=1)
    table[list(LOSSES)] = losses
    names = [name or NO_GROUP for name in labels(par, field)]
    groups = table.groupby(pd.Series(names, name="group"), sort=False)
    sums = groups.sum(min_count=1).reset_index()
    sums["unknown"] = (groups.size() - groups.count()[list(PAR_NAMES)].min(axis=1)).to_numpy()
    return sums
