"""Lives lost among the population at risk."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.consequences import by_severity, warning_times
from geodam.consequences.choices import FLOOD_COMPARISON, GRAHAM, PERIODS
from geodam.consequences.inputs import WarningInputs
from geodam.consequences.rates import FARTHEST_KM, Rates, comparison_rates, graham_rates, own_rates
from geodam.consequences.towns import reach
from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import (
    find_field,
    labels,
    numbers,
    readable_numbers,
    require_field,
    source_of,
    with_results,
)
from geodam.io.layers import Layer, read_features
from geodam.io.readings import note_left_out
from geodam.translation import Text

LOSSES = ("lol", "lol_min", "lol_max")
TOTAL_NAMES = (
    "par_total",
    "par",
    "personas_afectadas",
    "poblacion_en_riesgo",
    "poblacion_potencial_en_riesgo",
    "population_at_risk",
)
NO_GROUP = Text("(no name)")

_OTHER_NAMES = {
    "low": ("par_bajo", "par_baja", "low", "bajo", "baja", "severidad_baja"),
    "medium": ("par_medio", "par_media", "medium", "medio", "media", "severidad_media"),
    "high": ("par_alto", "par_alta", "high", "alto", "alta", "severidad_alta"),
}
_EXPECTED = (
    *((f"par_{key}", *names) for key, names in _OTHER_NAMES.items()),
    warning_times.ARRIVAL.names,
    TOTAL_NAMES,
    by_severity.SEVERITY_NAMES,
)
# Whole people in each class may miss a rounded total by one or two.
_ROUNDING = 2


def loss_columns(prefix: str) -> tuple[str, ...]:
    """The names of the lives lost and their range, for "par", "day" or "ngt"."""
    return LOSSES if prefix == "par" else (f"{prefix}_lol", f"{prefix}_min", f"{prefix}_max")


@dataclass(frozen=True)
class LifeLoss:
    """What `life_loss` returns. A total is NaN where the method gives none."""

    lol: float
    lol_min: float
    lol_max: float
    par_total: float
    par_not_assessed: float
    blocks: pd.DataFrame
    groups: pd.DataFrame | None
    periods: pd.DataFrame | None


class _Rated(NamedTuple):
    people: dict[str, pd.DataFrame]
    """By period, with a column a class."""
    per_person: dict[str, np.ndarray]
    """Rates by period, row, class and end of the range."""
    columns: dict[str, Any]


def life_loss(
    par: Layer,
    *,
    method: str = GRAHAM,
    group_field: str | None = None,
    rates: Layer | None = None,
    towns: Layer | None = None,
    **warning: Unpack[WarningInputs],
) -> LifeLoss:
    """Apply fatality rates to the population at risk, by severity and warning time.

    Returns
    -------
    LifeLoss
        With the totals ``lol``, ``lol_min``, ``lol_max`` and ``par_total``, and the tables
        ``blocks``, ``groups`` and, where there are day or night counts, ``periods``.

    Examples
    --------
    >>> from geodam import life_loss
    >>> towns = pd.DataFrame({"par_low": [14, 21], "par_medium": [18, 75],
    ...                       "par_high": [192, 351], "arrive_min": [14, 36]})
    >>> round(life_loss(towns).lol, 2)
    413.24
    """
    par = read_features(par, expected=_EXPECTED, text=[group_field or ""])
    own = None if rates is None else own_rates(rates)
    if not any(find_field(par, names) for names in _EXPECTED[:3]):
        classes = own.classes if own else list(_OTHER_NAMES)
        par = by_severity.widened(par, classes, TOTAL_NAMES, group_field)
    prefixes = ["par", *(prefix for prefix in PERIODS if find_field(par, [f"{prefix}_total"]))]
    if method == FLOOD_COMPARISON:
        rated = _by_comparison(par, prefixes, towns, group_field or "")
    else:
        rated = _by_warning(par, prefixes, own, warning)
    _question_unknown(par, rated.people["par"])
    return _added_up(par, rated, group_field)


def _question_unknown(par: pd.DataFrame, people: pd.DataFrame) -> None:
    if unknown := np.count_nonzero(people.isna().any(axis=1)):
        if people.isna().all(axis=None):
            raise InputError(
                "{source} has no population at risk in any row.", source=source_of(par)
            )
        note_left_out(source_of(par), people.isna().all(axis=1).sum())
        warn(
            "{source}: {rows} with an unknown population at risk (an empty cell is not taken for "
            "0). The totals leave those people out.",
            source=source_of(par),
            rows=counted(unknown, "row"),
        )


def _added_up(par: pd.DataFrame, rated: _Rated, group_field: str | None) -> LifeLoss:
    people, per_person, columns = rated
    figures = people["par"].copy()
    for prefix, counts in people.items():
        losses = dict(
            zip(loss_columns(prefix), _losses(counts.to_numpy(), per_person[prefix]).T, strict=True)
        )
        columns |= losses
        figures = figures.assign(**{f"{prefix}_total": counts.sum(axis=1, min_count=1)}, **losses)
    figures["unassessed"] = figures["par_total"].where(figures["lol"].isna(), 0).fillna(0)
    figures["unknown"] = people["par"].isna().any(axis=1).astype(int)
    totals = _sums(figures, ["all"] * len(par)).iloc[0]
    if totals["unassessed"] > 0:
        warn(
            "{unassessed:,.1f} people at risk are over {farthest_km:.1f} km (15 miles) from the dam, "
            "where the flood-comparison method ends. They are not assessed, which is not zero deaths.",
            unassessed=totals["unassessed"],
            farthest_km=FARTHEST_KM,
        )
    groups = None
    if group_field:
        names = labels(par, require_field(par, [group_field], "--group-field"))
        groups = _sums(figures, [name or NO_GROUP for name in names]).reset_index()
    periods = [
        (PERIODS[p], *totals[[f"{p}_total", *loss_columns(p)]]) for p in people if p in PERIODS
    ]
    for period, _, lives, *_ in periods:
        if lives > 1.001 * totals["lol"]:
            warn(
                "The main result is not the worst: {lives:,.1f} lives are lost by {period}.",
                lives=lives,
                period=Text(period),
            )
    stale = [name for prefix in PERIODS for name in loss_columns(prefix)]
    return LifeLoss(
        lol=float(totals["lol"]),
        lol_min=float(totals["lol_min"]),
        lol_max=float(totals["lol_max"]),
        par_total=float(totals["par_total"]),
        par_not_assessed=float(totals["unassessed"]),
        blocks=with_results(par, columns, (*stale, "warn_min", "warn_band", "q_ratio", "rate")),
        groups=groups,
        periods=pd.DataFrame(periods, columns=["period", "par_total", *LOSSES])
        if periods
        else None,
    )


def _by_warning(
    par: pd.DataFrame, prefixes: list[str], own: Rates | None, warning: WarningInputs
) -> _Rated:
    used = own or graham_rates(warning["understanding"], warning["remaining_share"])
    people = _by_class(par, prefixes, used)
    times = warning_times.read(par, people, warning["warning_min"], warning["arrival_rule"])
    per_person, columns = times.rates(used), times.columns(used)
    for stated, rows in ({} if own else by_severity.understandings(par)).items():
        for prefix, found in times.rates(graham_rates(stated, warning["remaining_share"])).items():
            per_person[prefix][rows] = found[rows]
    return _Rated(people, per_person, columns)


def _classes(par: pd.DataFrame, prefix: str, keys: list[str]) -> pd.DataFrame:
    def field(key: str) -> str:
        return require_field(
            par, [f"{prefix}_{key}", *(_OTHER_NAMES.get(key, ()) if prefix == "par" else ())]
        )

    return pd.DataFrame({f"{prefix}_{key}": numbers(par, field(key), low=0) for key in keys})


def _by_class(par: pd.DataFrame, prefixes: list[str], rates: Rates) -> dict[str, pd.DataFrame]:
    source, rated = source_of(par), {f"par_{key}" for key in (*rates.classes, "total")}
    unrated = [
        name
        for name in par
        if re.fullmatch(r"par_[^_]+", name.casefold()) and name.casefold() not in rated
    ]
    unrated += filter(
        None,
        (find_field(par, names) for key, names in _OTHER_NAMES.items() if key not in rates.classes),
    )
    total_field = find_field(par, TOTAL_NAMES[:1])
    try:
        people = {prefix: _classes(par, prefix, rates.classes) for prefix in prefixes}
    except InputError as error:
        if "has no column" not in str(error) or not (unrated or total_field):
            raise
        raise InputError(
            "{error} Other classes need their own --rates, or --method flood-comparison.",
            error=error,
        ) from None
    missed = (
        numbers(par, total_field) - people["par"].to_numpy().sum(axis=1)
        if total_field
        else np.zeros(1)
    )
    if not total_field:
        unrated = [name for name in unrated if (readable_numbers(par, name)[0] > 0).any()]
    if unrated and (not total_field or (missed > 1e-6).any()):
        raise InputError(
            "{source} has people in classes with no rate: {unrated}. Add them to --rates.",
            source=source,
            unrated=listed(unrated),
        )
    if differing := np.count_nonzero(np.abs(missed) > _ROUNDING):
        warn(
            "{source}: in {rows}, par_total is not the sum of the classes. Only the classes are used.",
            source=source,
            rows=counted(differing, "row"),
        )
    return people


def _by_comparison(
    par: pd.DataFrame, prefixes: list[str], towns: Layer | None, group_field: str
) -> _Rated:
    people = {prefix: _classes(par, prefix, ["total"]) for prefix in prefixes[1:]}
    if field := find_field(par, TOTAL_NAMES):
        total = numbers(par, field, low=0)
    else:
        total = _classes(par, "par", list(_OTHER_NAMES)).sum(axis=1, min_count=1).to_numpy()
    people = {"par": pd.DataFrame({"par_total": total}), **people}
    at_risk = np.any([counts.iloc[:, 0] > 0 for counts in people.values()], axis=0)
    ratio, distance_km = reach(par, towns, group_field, at_risk)
    rate = comparison_rates(ratio, distance_km)
    no_range = np.full(len(rate), np.nan)
    return _Rated(
        people,
        dict.fromkeys(people, np.column_stack([rate, no_range, no_range])[:, None]),
        {"q_ratio": ratio, "rate": rate},
    )


def _losses(people: np.ndarray, per_person: np.ndarray) -> np.ndarray:
    """By row: the lives lost and their range. NaN where the people, or their rate, are unknown."""
    present = people > 0
    losses = np.where(present[..., None], people[..., None] * per_person, 0).sum(axis=1)
    losses[np.isnan(people).any(axis=1) & ~present.any(axis=1)] = np.nan
    has_no_range = np.isnan(per_person[..., 1:]).all(axis=(0, 1))
    losses[:, 1:][:, has_no_range] = np.nan
    return losses


def _sums(figures: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    sums = figures.groupby(pd.Series(names, name="group"), sort=False).sum(min_count=1)
    # Dry blocks lose nobody, but must not make a town that was not assessed read as safe.
    lives = [name for name in sums if name.endswith("lol")]
    sums.loc[
        (sums["unassessed"] > 0) & np.isclose(sums["unassessed"], sums["par_total"]), lives
    ] = np.nan
    ends = [name for name in sums if name.endswith(("_min", "_max"))]
    partly = figures[ends].isna() & (figures[["lol"]].to_numpy() > 0)
    sums[ends] = sums[ends].mask(partly.groupby(pd.Series(names), sort=False).any().to_numpy())
    return sums
