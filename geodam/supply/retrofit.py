"""Which pipes to replace before the earthquake, and what that buys."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.declaration import part_of
from geodam.epanet.geometry import pipes_layer
from geodam.epanet.inp import Network
from geodam.errors import ConvergenceError, InputError, counted, listed, warn
from geodam.io.layers import Layer
from geodam.progress import Progress, silent, stage
from geodam.supply import renewal
from geodam.supply.choosing import Search, first_that_fit, ranked
from geodam.supply.facilities import Facilities, asks_for_facilities, facilities_of
from geodam.supply.failures import pipes_of_rows
from geodam.supply.inputs import LEAST_SERVICE, STRATEGIES, FacilityInputs, Hydraulics
from geodam.supply.rated_pipes import RatedPipes
from geodam.supply.runs import Job
from geodam.supply.scenario import Scenario
from geodam.supply.storage import first_and_spent
from geodam.supply.trials import Trials
from geodam.translation import Text
from geodam.workers import Workers

_OF_THE_BUDGET = (0.25, 0.5, 0.75, 1.5, 2)
_EFFORT_TIMES_PIPES, _USUAL_EFFORTS, _EFFORT_A_PIPE = 6e6, (8000, 50_000), 2000
_NO_LOSS, _ROUGH_SHARE = 1e-6, 0.05


class RetrofitInputs(Hydraulics, FacilityInputs, Workers, total=False):
    budget_share: float | None
    budget: float | None
    costs: Layer | None
    new_material: str | None
    model: str
    storage: str
    runs: int
    effort: int | None
    seed: int


@dataclass(frozen=True)
class RetrofitPlan:
    """What `retrofit_plan` returns. Every figure is of draws that the search never saw."""

    pipes: gpd.GeoDataFrame
    """With `replace`, `priority`, `of_budget`, `cost` and `gain`."""
    strategies: pd.DataFrame
    """The plan, and the usual rankings on the same budget."""
    curve: pd.DataFrame
    found_by: str
    removed: float
    """The share of the earthquake's expected deficit."""
    removed_se: float
    deficit_before: float
    deficit_after: float
    deficit_se: float
    baseline_deficit: float
    pipes_replaced: int
    replaced_km: float
    spent: float | None
    """In money."""
    runs: int
    required_m: float
    minimum_m: float
    facilities: gpd.GeoDataFrame | None
    """Like the pipes, and in one order of priority with them."""
    facilities_replaced: int | None


def retrofit_plan(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    progress: Progress = silent,
    **inputs: Unpack[RetrofitInputs],
) -> RetrofitPlan:
    """Choose the pipes whose replacement removes the most expected deficit, within a budget."""
    scenario = Scenario(network, damage, crs, inputs)
    pipes = pipes_layer(scenario.model, scenario.crs)
    costs = renewal.costs_of(pipes, inputs["costs"])
    whole_cost, facilities = costs.sum(), _facilities(scenario, inputs)
    budget = (1 + 1e-12) * (inputs["budget"] or (inputs["budget_share"] or 0) * whole_cost)
    trials, carried = _trials(scenario, pipes, facilities, inputs)
    p_fail, lengths_m = (
        np.nan_to_num(scenario.damage.p_fail),
        _padded(pipes["length_m"], carried, 0),
    )
    # What has no price is never within the budget.
    prices = np.append(costs, facilities.layer["cost"] if facilities else [])
    costs = np.nan_to_num(_padded(prices, carried, np.nan), nan=4 * budget)
    if not (is_useful := (p_fail > 0) & (trials.keeps < 1) & (costs <= budget)).any():
        raise InputError("The budget is too small for any pipe that could be made safer.")
    effort = inputs["effort"] or _usual_effort(len(pipes))
    search = Search(trials, costs, budget, effort, carried)
    keys = (
        lengths_m,
        np.nan_to_num(sum(scenario.damage.expected_counts)),
        search.weights() / costs,
    )
    rivals = [
        first_that_fit(ranked(np.where(is_useful, key - key.min() + 1e-12, 0)), costs, budget)
        for key in keys
    ]
    plan, gains = search.best(rivals, stage(progress, 0.1, 0.7)), search.worth
    weights = (keys[-1] * costs).clip(0)
    same = [
        name for name, rival in zip(STRATEGIES[1:], rivals, strict=True) if (plan == rival).all()
    ]
    if STRATEGIES[-1] in same:
        gains = weights
        if effort < _usual_effort(len(pipes)):
            warn(
                "With an --effort of {effort:,}, the search did no better than the ranking by weight, which "
                "is the plan. The usual {usual:,} may find a better one.",
                effort=effort,
                usual=_usual_effort(len(pipes)),
            )
    gains = np.where(plan & (gains <= 0), weights, gains)
    ratios = gains / costs
    order = np.lexsort((-ratios, costs > 2 * budget, ~plan))
    others = [first_that_fit(order, costs, share * budget) for share in _OF_THE_BUDGET]
    plans = [plan, *rivals, plan & False, *others]
    scores = _scores(trials, plans, int(inputs["runs"]), stage(progress, 0.7, 1))
    scores.insert(0, "cost_share", np.array(plans) @ costs / whole_cost)
    own, before = scores.iloc[0], scores["left"][len(STRATEGIES)]
    first_and_spent(trials.job, int(inputs["runs"]), before)
    turn = order.argsort()
    curve = scores.drop(index=range(1, len(STRATEGIES)), columns=["behind", "behind_se"])
    columns = pd.DataFrame(
        {
            "p_fail": scenario.damage.p_fail,
            "replace": plan,
            "priority": turn + 1,
            "of_budget": (costs[order].cumsum() / budget)[turn],
            "cost": _padded(prices, plan, np.nan),
            "gain": gains,
        }
    )
    count, works = len(pipes), None
    if facilities:
        works = facilities.with_chances(scenario.damage.p_fail[count:])
        theirs = columns[count:].reset_index(drop=True).reindex(works.index)
        works = works.assign(**theirs.drop(columns=["p_fail", "cost"]))
        works["replace"] = works["replace"].eq(True)
    return RetrofitPlan(
        pipes=pipes.assign(**columns[:count]),
        facilities=works,
        facilities_replaced=int(plan[count:].sum()) if facilities else None,
        strategies=scores[: len(STRATEGIES)].assign(strategy=STRATEGIES)[["strategy", *scores]],
        curve=curve.sort_values("cost_share").drop_duplicates("cost_share", ignore_index=True),
        found_by=same[-1] if same else Text("search"),
        removed=own["removed"],
        removed_se=own["removed_se"],
        deficit_before=before,
        deficit_after=own["left"],
        deficit_se=own["mean_se"],
        baseline_deficit=trials.baseline,
        pipes_replaced=int(plan[:count].sum()),
        replaced_km=lengths_m[plan].sum() / 1000,
        spent=None if inputs["costs"] is None else float(plan @ costs),
        runs=int(inputs["runs"]),
        required_m=scenario.delivery.required_m,
        minimum_m=scenario.delivery.minimum_m,
    )


def _usual_effort(pipe_count: int) -> int:
    """Small networks solve quickly, and in them one pipe more or less matters."""
    return int(
        min(np.clip(_EFFORT_TIMES_PIPES / pipe_count, *_USUAL_EFFORTS), _EFFORT_A_PIPE * pipe_count)
    )


def _padded(values: Any, like: np.ndarray, padding: float) -> np.ndarray:
    """From the pipes to all that can fail, which the facilities follow."""
    return np.append(values, np.full(len(like), padding))[: len(like)]


def _facilities(scenario: Scenario, inputs: RetrofitInputs) -> Facilities | None:
    """Their outages join the scenario's damage."""
    if not asks_for_facilities(inputs):
        return None
    pgv_cms = RatedPipes(scenario, "auto", needs_shaking=False).pgv_cms
    facilities = facilities_of(scenario.model, scenario.crs, pgv_cms, inputs)
    layer, outages = facilities.layer, facilities.outages
    if outages.can_happen:
        chances = outages.chances(np.nan_to_num(layer["pga_g"].to_numpy()))
        scenario.damage = scenario.damage.with_outages(chances, outages.every)
    if (unpriced := layer["down_from"].notna() & layer["cost"].isna()).any():
        warn(
            "These may fail, but have no cost in --facilities and so are never replaced: {names}. Give "
            "it in money with --costs, or else as the metres of pipe that it would buy.",
            names=listed(layer["facility"][unpriced]),
        )
    return facilities


def _trials(
    scenario: Scenario, pipes: pd.DataFrame, facilities: Facilities | None, inputs: RetrofitInputs
) -> tuple[Trials, np.ndarray]:
    """With the share of the demand that each pipe carries, and 1 for a facility."""
    keeps = np.zeros(len(scenario.damage.p_fail))
    spent, blueprint = inputs["storage"] == "spent", scenario.blueprint()
    if material := inputs["new_material"]:
        rows = pipes_of_rows(scenario.network, scenario.table)
        sizes_mm = pipes["diam_mm"].to_numpy()[rows]
        keeps[rows] = renewal.kept_shares(scenario, sizes_mm, material, inputs["model"])
    if facilities:
        keeps[len(pipes) :] = _padded(facilities.layer["cost"].isna(), keeps[len(pipes) :], 1)
    intact = scenario.baseline(blueprint, spent=spent)
    job = Job(blueprint, scenario.damage, int(inputs["seed"]), LEAST_SERVICE, spent)
    trials = Trials(job, keeps, intact.deficit, part_of(inputs, Workers))
    return trials, _padded(intact.carried, keeps, 1)


def _scores(trials: Trials, plans: list[np.ndarray], runs: int, progress: Progress) -> pd.DataFrame:
    """Of the same runs as supply-risk's. The first plan is ours, and the one after the rivals replaces nothing."""
    deficits = trials.deficits(plans, range(runs), progress)
    if not len(deficits := deficits[~np.isnan(deficits).any(axis=1)]):
        raise ConvergenceError(
            "None of the runs of {blueprint} converged.", blueprint=trials.job.blueprint.name
        )
    if len(deficits) < runs:
        warn(
            "{unsolved} of {runs:,} did not converge under some plan, and are left out of the scores of all.",
            unsolved=counted(runs - len(deficits), "run"),
            runs=runs,
        )
    loss = deficits[:, [len(STRATEGIES)]] - trials.baseline
    scores = {
        "left": deficits.mean(axis=0),
        "mean_se": deficits.std(axis=0, ddof=1) / np.sqrt(len(deficits)),
    }
    for name, gains in (
        ("removed", loss + trials.baseline - deficits),
        ("behind", deficits - deficits[:, :1]),
    ):
        whole = loss.mean() if loss.mean() > _NO_LOSS else np.nan
        scores[name] = share = gains.mean(axis=0) / whole
        scores[f"{name}_se"] = (
            (gains - share * loss).std(axis=0, ddof=1) / np.sqrt(len(deficits)) / whole
        )
    if not scores["removed_se"][0] <= _ROUGH_SHARE:
        warn(
            "The share of the loss removed is uncertain, with a loss in {hit} of {runs:,}. Give more --runs.",
            hit=counted(np.count_nonzero(loss > _NO_LOSS), "run"),
            runs=runs,
        )
    return pd.DataFrame(scores)
