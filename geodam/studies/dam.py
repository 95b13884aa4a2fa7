"""From a point on a DEM to the people in the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from typing_extensions import Unpack

from geodam.breaching.hydrograph import BreachHydrograph
from geodam.consequences.classes import ConsequenceClass, consequence_class
from geodam.consequences.fatalities import LifeLoss
from geodam.consequences.incremental import Increments, incremental_consequences
from geodam.declaration import part_of
from geodam.errors import InputError, check_range
from geodam.flood.inputs import SiteInputs
from geodam.flood.outcome import RoutedFlood
from geodam.io.rasters import RasterLike
from geodam.lives.risk import LifeRisk
from geodam.lives.tolerability import Tolerability
from geodam.progress import Progress, silent, stage
from geodam.studies import dam_lives
from geodam.studies.dam_breaches import Breaches, sampled
from geodam.studies.dam_case import Case, case_of, scheme_of
from geodam.studies.dam_inputs import DamStudyInputs, Ratings, rewarning
from geodam.studies.dam_list import Listed, listed_dams
from geodam.studies.dam_outflow import Outflow
from geodam.translation import Text


@dataclass(frozen=True)
class DamStudy:
    """What `dam_study` finds: the results of the steps that it ran. Those on people may be None."""

    breach: BreachHydrograph
    flood: RoutedFlood
    """Of a sunny day. Its `plan` has the outline, fronts, zones and sections."""
    loss: LifeLoss | None
    consequence: ConsequenceClass | None
    failure_mode: str
    scheme: str
    flood_day: Case | None
    flood_day_no_failure: Case | None
    """These two have a `flood` and a `loss`, if there was an inflow."""
    increments: Increments | None
    lives: LifeRisk | None
    """Of a sunny day, over the sampled breaches if there are any."""
    flood_day_lives: LifeRisk | None
    risk: Tolerability | None
    """Of those two that have a yearly chance."""
    breaches: Breaches | None


def dam_study(
    terrain: RasterLike | Sequence[RasterLike],
    *,
    progress: Progress = silent,
    **inputs: Unpack[DamStudyInputs],
) -> DamStudy:
    """Breach one dam, find its valley, route the flood until it is spent, and count who is in the way.

    For an inventory of many, or for the files and the report, call ``geodam.run("dam-study", …)``.
    """
    dam, *others = listed_dams(inputs)
    if others:
        raise InputError('--dams has several rows. Study them with geodam.run("dam-study", …).')
    return study_of(terrain, dam, inputs, progress)


def study_of(
    terrain: RasterLike | Sequence[RasterLike],
    dam: Listed,
    inputs: DamStudyInputs,
    progress: Progress,
) -> DamStudy:
    if dam.problem:
        raise InputError(dam.problem)
    inputs = {**inputs, **dam.keywords}  # type: ignore[typeddict-item]
    check_range(inputs["breaches"] or 2, Text("--breaches, unless 0,"), 2)
    outflow, chances = Outflow(inputs), dam_lives.chances_of(inputs)
    whole, progress = progress, stage(progress, 0, early := 2 / (2 + inputs["breaches"]))
    breach, river = outflow.sunny_day, outflow.flood_day()
    share, same = 1 if river is None else 1 / 3, {"volume": breach.released_m3}
    sunny = case_of(
        terrain,
        breach.table,
        inputs,
        stage(progress, 0, share),
        **same,
        **part_of(inputs, SiteInputs),
    )
    failure = standing = increments = None
    if river is not None:
        with rewarning(case=Text("Flood day")):
            failure = case_of(
                terrain,
                river.failure,
                inputs,
                stage(progress, share, 2 * share),
                **same,
                breach_min=river.breach_min,
            )
        same |= {"cell_size": failure.flood.cell_m, "check_cells": False}
        with rewarning(case=Text("Flood day with the dam standing")):
            longer: Any = {
                **inputs,
                "duration": inputs["duration"] and inputs["duration"] + 60 * river.breach_min,
            }
            standing = case_of(
                terrain, river.standing, longer, stage(progress, 2 * share, 1), **same
            )
        if sunny.loss and failure.loss and standing.loss:
            increments = incremental_consequences(
                sunny_day=sunny.loss.blocks,
                rainy_day=failure.loss.blocks,
                rainy_day_no_failure=standing.loss.blocks,
            )
    consequence = None
    if sunny.loss is not None:
        with rewarning(without=("Not rated",)):
            losses = sunny.loss.blocks if increments is None else increments.cases
            consequence = consequence_class(losses, **part_of(inputs, Ratings))
    breaches = sample = None
    if inputs["breaches"]:
        breaches = sampled(outflow, sunny, inputs, stage(whole, early, 1))
        sample = breaches.lives
    lives = dam_lives.lives_of(sunny, sample, failure, standing, chances, inputs)
    if consequence is not None:
        dam_lives.question_class(consequence, lives[:2], inputs)
    return DamStudy(
        breach,
        sunny.flood,
        sunny.loss,
        consequence,
        outflow.failure_mode,
        scheme_of(inputs),
        failure,
        standing,
        increments,
        *lives,
        breaches,
    )
