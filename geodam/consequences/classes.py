"""A dam's consequence class, by the GISTM and by the CDA."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.consequences.choices import CLASSES, NOT_RATED, PERMANENT, RATINGS
from geodam.consequences.incremental import figures_by_period, read_losses
from geodam.errors import InputError, listed, warn
from geodam.io.fields import find_field, numbers, source_of
from geodam.io.layers import Layer
from geodam.translation import Text

DESIGN_RETURN_PERIODS = (200, 1000, 2475, 5000, 10_000)
_PEOPLE: str = Text("population at risk")
_LIVES: str = Text("loss of life")


@dataclass(frozen=True)
class ConsequenceClass:
    """What `consequence_class` returns. The `_low` and `_high` classes are at the ends of the range."""

    gistm_class: str
    gistm_governed_by: str
    gistm_class_low: str
    gistm_class_high: str
    design_event: str
    design_return_period: int
    cda_class: str
    cda_governed_by: str
    cda_class_low: str
    cda_class_high: str
    straddles: bool | None
    """None where the lives lost have no range."""
    par_total: float
    lol: float
    lol_min: float
    lol_max: float
    table: pd.DataFrame


def consequence_class(
    losses: Layer | None = None,
    *,
    par_total: float | None = None,
    lol: float | None = None,
    lol_min: float | None = None,
    lol_max: float | None = None,
    presence: str = PERMANENT,
    environment: str = NOT_RATED,
    society: str = NOT_RATED,
    economy: str = NOT_RATED,
) -> ConsequenceClass:
    """Classify by the worst of five categories.

    `losses` are the ``cases`` of `incremental_consequences`, or the ``blocks`` of `life_loss`.

    Examples
    --------
    >>> found = consequence_class(par_total=671, lol=92, environment="high", society="high",
    ...                           economy="significant")
    >>> found.gistm_class, found.gistm_governed_by, found.design_event
    ('Very high', 'population at risk, loss of life', '1/5,000')
    """
    rated: dict[str, str | None] = {
        Text("environment"): environment,
        Text("society"): society,
        Text("economy"): economy,
    }
    figures = _typed(par_total, lol, lol_min, lol_max) if losses is None else _worst_of(losses)
    people, lives, fewest, most = figures
    if unrated := [category for category, rating in rated.items() if rating == NOT_RATED]:
        warn(
            "Not rated: {unrated}. The class is that of the worst category of loss, so it may be higher once you "
            "rate these.",
            unrated=listed(unrated),
        )
    others = {
        category: RATINGS.index(rating) - 1
        for category, rating in rated.items()
        if rating != NOT_RATED
    }
    ends = [lives if math.isnan(end) else end for end in (fewest, most)]
    found, rows, straddling = dict[str, str](), [], False
    for standard, by_people, by_lives in (
        ("GISTM", _gistm_people(people), _gistm_lives),
        ("CDA", 0 if people == 0 else 2 if presence == PERMANENT else 1, _cda_lives),
    ):
        levels = {_PEOPLE: by_people, _LIVES: by_lives(lives), **others}
        level = max(levels.values())
        low, high = (max((levels | {_LIVES: by_lives(end)}).values()) for end in ends)
        governing = ", ".join(name for name in levels if levels[name] == level)
        named = {
            "class": CLASSES[level],
            "governed_by": governing,
            "class_low": CLASSES[low],
            "class_high": CLASSES[high],
        }
        found |= {f"{standard.lower()}_{key}": value for key, value in named.items()}
        values = {_PEOPLE: people, _LIVES: lives}
        rows += [
            (standard, name, values.get(name, math.nan), CLASSES[own], own == level)
            for name, own in levels.items()
        ]
        if by_lives(ends[0]) != by_lives(ends[1]):
            straddling = True
            _warn_of_straddling(standard, ends, [CLASSES[by_lives(end)] for end in ends], low, high)
    years = DESIGN_RETURN_PERIODS[CLASSES.index(found["gistm_class"])]
    return ConsequenceClass(
        **found,
        design_event=Text("1/{years:,}", years=years),
        design_return_period=years,
        straddles=None if math.isnan(fewest) and math.isnan(most) else straddling,
        par_total=people,
        lol=lives,
        lol_min=fewest,
        lol_max=most,
        table=pd.DataFrame(rows, columns=["standard", "category", "value", "class", "governs"]),
    )


def _warn_of_straddling(
    standard: str, ends: list[float], by_lives: list[str], low: int, high: int
) -> None:
    effect = (
        Text(
            "The dam's class could therefore be anything from {lower} to {higher}.",
            lower=CLASSES[low],
            higher=CLASSES[high],
        )
        if low != high
        else Text("The dam's class does not change, because another category decides it.")
    )
    warn(
        "{standard}: the estimated loss of life ranges from {fewest:,.1f} to {most:,.1f}, which spans the classes "
        "{lower} to {higher}. {effect}",
        standard=standard,
        fewest=ends[0],
        most=ends[1],
        lower=by_lives[0],
        higher=by_lives[1],
        effect=effect,
    )


def _gistm_people(people: float) -> int:
    """The standard's bands overlap at 10 and 100, which take the higher class."""
    return (people > 0) + (people >= 10) + (people >= 100) + (people > 1000)


def _gistm_lives(lives: float) -> int:
    return (lives > 0) + (lives >= 1) + (lives >= 10) + (lives > 100)


def _cda_lives(lives: float) -> int:
    return (lives > 0) + (lives >= 1) + (lives > 10) + (lives > 100)


def _typed(*given: float | None) -> list[float]:
    people, lives, fewest, most = figures = [math.nan if n is None else float(n) for n in given]
    if fewest > lives or most < lives:
        raise InputError("--lol must lie from --lol-min to --lol-max.")
    if lives > people:
        warn("--lol is more than --par-total. That is possible only for an increment.")
    return figures


def _worst_of(losses: Layer) -> list[float]:
    """Over the cases and times of day, to a millionth so that sums land on limits."""
    table = read_losses(losses)
    periods = figures_by_period(table).values()
    is_cases = _holds_cases(table)
    totals = pd.DataFrame([f.max() if is_cases else f.sum(min_count=1) for f in periods])
    if totals["lol_max"].notna().any():  # a time of day with no range may still be the worst
        totals = totals.fillna(dict.fromkeys(("lol_min", "lol_max"), totals["lol"]))
    worst = totals.max()
    first = next(iter(periods))
    if worst[["par_total", "lol"]].isna().any() or (
        worst["lol"] == 0 and first["lol"].isna().any() and worst["par_total"] > 0
    ):
        raise InputError(
            "{source} has no figure for the lives lost. Use a method that assesses its people.",
            source=source_of(table),
        )
    if ((first["lol_min"] > first["lol"] + 1e-6) | (first["lol_max"] < first["lol"] - 1e-6)).any():
        raise InputError(
            "In {source}, lol must lie from lol_min to lol_max.", source=source_of(table)
        )
    partial = first[["par_total", "lol"]].isna().any(axis=1).to_numpy()
    if field := find_field(table, ["unassessed"]):
        partial = partial | (numbers(table, field) > 0)
    if unknown := np.count_nonzero(partial):
        warn(
            "{source} has {unknown:,} rows whose losses are unknown or not assessed, so the class may be higher.",
            source=source_of(table),
            unknown=unknown,
        )
    return worst.round(6).tolist()


def _holds_cases(table: pd.DataFrame) -> bool:
    """Whether the rows are alternatives, of which the worst counts, or places, which add up."""
    field = find_field(table, ("case", "caso", "scenario", "escenario"))
    if field is None or len(table) == 1 or find_field(table, ["lol_fail"]):
        return field is not None
    are_places = "geometry" in table or find_field(table, ("warn_band", "q_ratio"))
    if are_places or table[field].duplicated().any():
        if table[field].nunique() > 1:
            warn(
                "The rows of {source} are added up, whatever their '{field}'.",
                source=source_of(table),
                field=field,
            )
        return False
    return True
