"""Monte Carlo: failures drawn along the pipes, thousands of times over."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.declaration import part_of
from geodam.epanet.geometry import junction_layer, pipes_layer
from geodam.epanet.inp import Network
from geodam.epanet.solving.solution import Solution
from geodam.io.layers import Layer
from geodam.progress import Progress, silent, stage
from geodam.supply.aftermath import Aftermath, aftermath_of
from geodam.supply.catchments import Catchments
from geodam.supply.distribution import Distribution
from geodam.supply.hazard import Hazard, hazard_of
from geodam.supply.inputs import RiskInputs
from geodam.supply.repair_times import RepairTimes
from geodam.supply.runs import Job
from geodam.supply.scenario import Scenario
from geodam.supply.storage import first_and_spent
from geodam.supply.tally import Tally
from geodam.workers import Workers

_RANGE = np.array([0.05, 0.95])
_EXCEEDED = np.array([1, 2, 5, *range(10, 100, 5), 99]) / 100
_SOLVES_A_RECOVERY = 100


@dataclass(frozen=True)
class SupplyRisk:
    """What `supply_risk` returns. Deficits are fractions of the demand."""

    deficit_mean: float
    deficit_se: float
    deficit_p05: float
    deficit_p50: float
    deficit_p95: float
    baseline_deficit: float
    leak_lps: float
    runs: int
    runs_retried: int
    runs_failed: int
    failed_runs: list[int]
    return_period: float | None
    deficit_yearly: float | None
    distribution: pd.DataFrame
    nodes: gpd.GeoDataFrame
    pipes: gpd.GeoDataFrame
    breaks_mean: float
    leaks_mean: float
    deficit_first: float | None
    deficit_spent: float | None
    required_m: float
    minimum_m: float
    repairs_mean: float
    repairs_p05: float
    repairs_p95: float
    people_without_water: float | None
    people_p05: float | None
    people_p95: float | None
    blocks: gpd.GeoDataFrame | None
    """As `people_without_water` gives them."""
    facilities: gpd.GeoDataFrame | None
    """With `p_down`, the chance of being out of service."""
    standing: str | None
    pgv_sigma: float | None
    spread: pd.DataFrame
    """The shares of the variance of the deficit and of the repairs, by their cause."""
    exceedance: pd.DataFrame | None
    """The yearly chance of exceeding each deficit, where the events have rates."""
    aftermath: Aftermath


def supply_risk(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    progress: Progress = silent,
    **inputs: Unpack[RiskInputs],
) -> SupplyRisk:
    """Draw damage states at random, and solve each.

    With the ``repairs`` of `pipe_damage`, a pipe fails any number of times. A ``p_break`` column
    overrides ``mode``. `network` may be a WNTR model.

    Returns
    -------
    SupplyRisk
        With the deficit's mean, standard error and percentiles, the table ``distribution``, and
        the layers ``nodes`` (chance of losing service) and ``pipes`` (weight in the deficit).
    """
    return risk_of(Scenario(network, damage, crs, inputs), inputs, progress)


def risk_of(
    scenario: Scenario, inputs: RiskInputs, progress: Progress, *, with_facilities: bool = False
) -> SupplyRisk:
    job, baseline, hazard, catchments = _prepared(scenario, inputs, with_facilities=with_facilities)
    runs = hazard.shaken.motion.runs_for(int(inputs["runs"])) if hazard else int(inputs["runs"])
    followed, workers = min(int(inputs["recovery_runs"]), runs), part_of(inputs, Workers)
    pipes = pipes_layer(scenario.model, scenario.crs)
    times = RepairTimes.of(pipes["diam_mm"].to_numpy(), scenario.damage.repair_h, inputs)
    share = runs / (runs + _SOLVES_A_RECOVERY * followed)
    tally = Tally(job, range(runs), workers, stage(progress, 0, share))
    tally.question(job.blueprint.name)
    spread = tally.deficits
    if followed:
        after = aftermath_of(
            scenario,
            job,
            tally,
            baseline.deficit,
            times,
            followed,
            inputs,
            stage(progress, share, 1),
        )
    else:
        after = Aftermath(*first_and_spent(job, runs, spread.mean))
    yearly_rate = hazard and hazard.shaken.motion.yearly_rate
    years = 1 / yearly_rate if yearly_rate else _period_years(inputs)
    table = _percentiles(spread, inputs["name"] or "earthquake")
    nodes, pipes = (
        _nodes(scenario, baseline, tally, years),
        pipes.assign(**_pipe_columns(job, tally)),
    )
    repairs = tally.repairs.quantiles(_RANGE).round().tolist()
    people = (
        [tally.people.mean, *tally.people.quantiles(_RANGE).tolist()] if catchments else [None] * 3
    )
    facilities = hazard and hazard.facilities
    breaks, leaks = float(pipes["exp_breaks"].sum()), float(pipes["exp_leaks"].sum())
    return SupplyRisk(
        deficit_mean=spread.mean,
        deficit_se=spread.standard_error,
        deficit_p05=float(table["deficit"][5]),
        deficit_p50=float(table["deficit"][50]),
        deficit_p95=float(table["deficit"][95]),
        baseline_deficit=baseline.deficit,
        leak_lps=1000 * float(tally.sums.leak_m3s) / spread.weight,
        runs=runs,
        runs_retried=tally.sums.retried,
        runs_failed=runs - spread.count,
        failed_runs=tally.failed,
        return_period=years,
        deficit_yearly=(spread.mean - baseline.deficit) / years if years else None,
        distribution=table.assign(period_yr=years or np.nan, baseline=baseline.deficit),
        nodes=nodes.assign(people=catchments.people) if catchments else nodes,
        pipes=pipes,
        breaks_mean=breaks,
        leaks_mean=leaks,
        deficit_first=after.deficit_first,
        deficit_spent=after.deficit_spent,
        required_m=scenario.delivery.required_m,
        minimum_m=scenario.delivery.minimum_m,
        repairs_mean=breaks + leaks,
        repairs_p05=repairs[0],
        repairs_p95=repairs[1],
        people_without_water=people[0],
        people_p05=people[1],
        people_p95=people[2],
        blocks=catchments
        and catchments.layer(nodes["p_loss"].to_numpy(), nodes["served"].to_numpy()),
        facilities=facilities.with_chances(job.damage.p_fail[len(pipes) :]) if facilities else None,
        standing=facilities.standing if facilities else None,
        pgv_sigma=hazard.pgv_sigma if hazard else None,
        spread=_spread_table(job, tally),
        exceedance=_exceedance(spread, yearly_rate) if yearly_rate else None,
        aftermath=after,
    )


def _prepared(
    scenario: Scenario, inputs: RiskInputs, *, with_facilities: bool
) -> tuple[Job, Solution, Hazard | None, Catchments | None]:
    spent, blueprint = inputs["storage"] == "spent", scenario.blueprint()
    baseline = scenario.baseline(blueprint, spent=spent)
    hazard = hazard_of(scenario, baseline.carried, inputs, with_facilities=with_facilities)
    damage, catchments = hazard.shaken.mean_damage() if hazard else scenario.damage, None
    if inputs["blocks"] is not None:
        nodes = junction_layer(scenario.model, {"demand_lps": baseline.demand_m3s}, scenario.crs)
        catchments = Catchments(inputs["blocks"], nodes, inputs)
    job = Job(
        replace(blueprint, gated=damage.needs_gates),
        damage,
        int(inputs["seed"]),
        inputs["service_threshold"],
        spent,
        hazard.shaken if hazard else None,
        catchments.people if catchments else None,
    )
    return job, baseline, hazard, catchments


def _period_years(inputs: RiskInputs) -> float | None:
    """As given, or from Gutenberg and Richter's log₁₀ N = a − b·M, with N a year of M or more."""
    magnitude, a, b = inputs["magnitude"], inputs["gr_a"], inputs["gr_b"]
    if magnitude is None or a is None or b is None:
        return inputs["return_period"]
    return 10 ** (b * magnitude - a)


def _pipe_columns(job: Job, tally: Tally) -> dict[str, np.ndarray]:
    columns = pipe_weights(job.damage.p_fail, tally.sums.by_pipe, tally.deficits)
    if job.shaken and job.shaken.stretches:
        # A pipe fails most in the runs that are worst for the others too, and would be blamed for those.
        unknown = np.nan * job.damage.p_fail
        columns |= dict.fromkeys(("if_fails", "weight", "weight_se"), unknown)
        columns["p_fail"] = tally.sums.by_pipe[:, 0] / tally.deficits.weight + 0 * job.damage.p_fail
    columns["exp_breaks"], columns["exp_leaks"] = job.damage.expected_counts
    return {name: values[: job.damage.pipe_count] for name, values in columns.items()}


def _spread_table(job: Job, tally: Tally) -> pd.DataFrame:
    found = tally.variance_shares() if job.shaken and job.shaken.stretches else {}
    rows = [(name, *shares) for name, shares in found.items() if shares]
    return pd.DataFrame(rows, columns=["spread_of", "by_shaking", "by_rates", "by_chance"])


def _exceedance(spread: Distribution, yearly_rate: float) -> pd.DataFrame:
    rates = yearly_rate * spread.above(_EXCEEDED)
    years = np.divide(1, rates, out=np.full(len(rates), np.nan), where=rates > 0)
    return pd.DataFrame(
        {"exceeded": _EXCEEDED, "rate_yr": rates, "p_yr": -np.expm1(-rates), "period_yr": years}
    )


def _percentiles(spread: Distribution, name: str) -> pd.DataFrame:
    percents = np.arange(101)
    curve = {"name": name, "percentile": percents, "deficit": spread.quantiles(percents / 100)}
    return pd.DataFrame(curve).assign(
        mean=spread.mean, mean_se=spread.standard_error, runs=spread.count
    )


def _nodes(
    scenario: Scenario, baseline: Solution, tally: Tally, years: float | None
) -> gpd.GeoDataFrame:
    sums, runs = tally.sums, tally.deficits.weight
    p_loss = (sums.lost / runs).clip(max=1)
    columns = {
        "demand_lps": 1000 * baseline.demand_m3s,
        "p_loss": p_loss,
        "p_loss_se": np.sqrt(p_loss * (1 - p_loss) / tally.deficits.effective_count),
        "p_cut_off": sums.cut_off / runs,
        "served": sums.served / runs,
        "base_srv": baseline.served(scenario.delivery),
    } | ({"p_loss_yr": -np.expm1(-p_loss / years)} if years else {})
    return junction_layer(scenario.model, columns, scenario.crs)


def pipe_weights(
    p_fail: np.ndarray, by_pipe: np.ndarray, spread: Distribution
) -> dict[str, np.ndarray]:
    """A pipe's weight is what the mean deficit would fall by if that pipe could not fail."""
    sides = np.stack([by_pipe, np.array([spread.weight, spread.total, spread.squares]) - by_pipe])
    count, total, squares = np.moveaxis(sides, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(count > 0, total / count, np.nan)
        variance = np.where(count > 1, np.maximum(squares - total * mean, 0) / (count - 1), np.nan)
        error = np.sqrt((variance / count).sum(axis=0))
    added = mean[0] - mean[1]
    return {
        "p_fail": p_fail,
        "runs_hit": count[0].astype(int),
        "if_fails": added,
        "weight": np.where(p_fail == 0, 0, p_fail * added),
        "weight_se": np.where(p_fail == 0, 0, p_fail * error),
    }
