"""The risk to life of a dam's floods."""

from collections.abc import Sequence
from typing import Any

from geodam.consequences.choices import CLASSES
from geodam.consequences.classes import ConsequenceClass, consequence_class
from geodam.consequences.inputs import RiseInputs
from geodam.declaration import part_of
from geodam.errors import collected_warnings, warn
from geodam.io.rasters import Raster
from geodam.lives.assessment import Assessment
from geodam.lives.assessor import assess
from geodam.lives.increments import yearly_chance
from geodam.lives.inputs import HouseholdInputs, Limits
from geodam.lives.risk import LifeRisk, question_mud, summarised
from geodam.lives.tolerability import Tolerability, tolerable_risk
from geodam.progress import silent
from geodam.studies.dam_case import Case, exposure_of, has_people, is_mud, scheme_of
from geodam.studies.dam_inputs import DamStudyInputs, Ratings, rewarning
from geodam.translation import Text

_OF_ALL_DAYS = ("Over 1,000 lives",)

Chances = tuple[float | None, float | None]
"""Of a failure on a sunny day, and on a flood day."""


def chances_of(inputs: DamStudyInputs) -> Chances:
    sunny = yearly_chance(inputs["yearly_chance"], inputs["overtopping"])
    rainy = yearly_chance(inputs["flood_day_chance"], inputs["flood_day_overtopping"])
    if inputs["inflow"] is not None and (sunny is None) != (rainy is None):
        flag = "--yearly-chance" if sunny is None else "--flood-day-chance"
        warn("Without {flag}, the yearly risk leaves that failure out, and is too low.", flag=flag)
    return sunny, rainy


def question_class(
    graham: ConsequenceClass, days: Sequence[LifeRisk | None], inputs: DamStudyInputs
) -> None:
    lives = max(day.added_mean for day in days if day is not None)
    with collected_warnings():
        other = consequence_class(
            par_total=max(graham.par_total, lives), lol=lives, **part_of(inputs, Ratings)
        )
    for standard in ("gistm", "cda"):
        own, theirs = (getattr(one, f"{standard}_class") for one in (graham, other))
        if CLASSES.index(theirs) > CLASSES.index(own):
            warn(
                "{standard}: the class is {own} with Graham's fatality rates, but would be {theirs} with the "
                "{lives:,.1f} deaths estimated by the {method} method.",
                standard=standard.upper(),
                own=own,
                theirs=theirs,
                lives=lives,
                method=inputs["method"],
            )


def assessed(
    rasters: dict[str, Raster], inputs: DamStudyInputs, among: tuple[int, int] = (0, 1)
) -> Assessment:
    given: Any = exposure_of(inputs) | dict.fromkeys(RiseInputs.__annotations__)
    given |= part_of(inputs, HouseholdInputs) | {"scheduler": None}
    given |= {name: rasters[name] for name in ("dv", "arrival", "deep_arrival", "rise_rate")}
    flood, method = (rasters["depth"], rasters["velocity"]), inputs["method"]
    return assess(inputs["blocks"], *flood, method, scheme_of(inputs), given, silent, among)


def lives_of(
    sunny: Case,
    sample: Assessment | None,
    failure: Case | None,
    standing: Case | None,
    chances: Chances,
    inputs: DamStudyInputs,
) -> tuple[LifeRisk | None, LifeRisk | None, Tolerability | None]:
    """Of a sunny day, of a flood day, and the risk of both."""
    if not has_people(inputs):
        return None, None, None
    question_mud(inputs["method"], scheme_of(inputs), is_mud(inputs))
    found = sample or assessed(vars(sunny.flood), inputs)
    with rewarning(without=_OF_ALL_DAYS):
        days = [summarised(found, inputs, Text("sunny day"), chances[0])]
    if failure is not None and standing is not None:
        with rewarning(without=_OF_ALL_DAYS, case=Text("Flood day with the dam standing")):
            base = summarised(assessed(vars(standing.flood), inputs), inputs).blocks
        with rewarning(without=_OF_ALL_DAYS, case=Text("Flood day")):
            found = assessed(vars(failure.flood), inputs)
            days.append(summarised(found, inputs, Text("rainy day"), chances[1], base))
    risk = None
    if rated := [day for day in days if day.risk is not None]:
        tables = [day.runs for day in rated], [day.blocks for day in rated]
        risk = tolerable_risk(*tables, **part_of(inputs, Limits))
    return days[0], days[1] if len(days) > 1 else None, risk
