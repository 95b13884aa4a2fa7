"""Monte Carlo: failures drawn along the pipes, thousands of times over."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.epanet.geometry import junction_layer, network_crs, network_name, pipes_layer
from geodam.epanet.inp import Network, as_network
from geodam.epanet.solving.model import blueprint_of, pressure_driven
from geodam.epanet.solving.solver import EpanetSolver
from geodam.errors import ConvergenceError, check_choice, check_range, counted, listed, warn
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.seismic.recurrence import return_period_years
from geodam.supply.choices import LEAST_SERVICE, RISK_STORAGE
from geodam.supply.distribution import Distribution
from geodam.supply.failures import match_damage, read_damage
from geodam.supply.limits import delivery_of
from geodam.supply.runs import Job, Sums
from geodam.supply.state_layers import converged, question_baseline
from geodam.supply.storage import first_and_spent
from geodam.supply.workers import batches

_MOST_RUNS = 10**8
_FAILED_RUNS_NAMED = 100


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


def supply_risk(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    required_pressure: float | None = None,
    minimum_pressure: float | None = None,
    breaks: str = "shut-off",
    storage: str = "initial",
    runs: int = 1000,
    seed: int = 0,
    service_threshold: float = LEAST_SERVICE,
    name: str | None = None,
    return_period: float | None = None,
    magnitude: float | None = None,
    gr_a: float | None = None,
    gr_b: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> SupplyRisk:
    """Draw damage states at random, and solve each.

    Keywords are the flags of ``geodam supply-risk``; the step reference describes each. One
    `seed` gives one result, whatever the `workers` or the cluster.

    Parameters
    ----------
    network, damage
        As for `supply_deficit`. With the ``repairs`` of `pipe_damage`, a pipe fails any number of
        times. A ``p_break`` column, if there is one, overrides ``mode``.
    storage
        Whether the result is of the first moment, "initial", or of when the tanks are "spent".

    Returns
    -------
    SupplyRisk
        With the deficit's mean, standard error and percentiles, the table ``distribution``, and
        the layers ``nodes`` (chance of losing service) and ``pipes`` (weight in the deficit).
    """
    check_range(runs, "--runs", 1, _MOST_RUNS)
    check_choice(storage, RISK_STORAGE, "--storage")
    check_range(seed, "--seed", 0)
    check_range(service_threshold, "--service-threshold", 1e-6, 1)
    check_range(1 if workers is None else workers, "--workers", 1, 512)
    years = return_period_years(return_period, magnitude, gr_a, gr_b)
    network, damage = as_network(network), read_damage(damage)
    delivery = delivery_of(network, required_pressure, minimum_pressure)
    model = pressure_driven(network, delivery)
    crs = network_crs(network, crs, damage)
    matched, spent = match_damage(network, damage, breaks), storage == "spent"
    job = Job(blueprint_of(model), matched, int(seed), service_threshold, spent)
    with closing(EpanetSolver(job.blueprint, spent=spent)) as solver:
        baseline = converged(solver.solve([]), network, 0)
    question_baseline(network, baseline, delivery, spent=spent)

    spread, sums, failed = _simulate(job, int(runs), workers, scheduler, progress)
    if not spread.count:
        raise ConvergenceError(
            "None of the runs of {network_name} converged.", network_name=network_name(network)
        )
    if spread.count < runs:
        warn(
            "{runs} of {runs2:,} did not converge, even when retried (run {failed}). The figures are "
            "of the others. Whatever these gave, the mean deficit is from {ratio:.4f} to {ratio2:.4f}.",
            runs=counted(runs - spread.count, "run"),
            runs2=runs,
            failed=listed(failed),
            ratio=spread.total / runs,
            ratio2=(spread.total + runs - spread.count) / runs,
        )
    deficit_first, deficit_spent = first_and_spent(job, int(runs), spread.mean)
    exp_breaks, exp_leaks = matched.expected_counts
    standard_error = spread.deviation / spread.count**0.5
    percents = np.arange(101)
    deficits = spread.quantiles(percents / 100)
    distribution = pd.DataFrame(
        {
            "name": name or "earthquake",
            "percentile": percents,
            "deficit": deficits,
            "mean": spread.mean,
            "mean_se": standard_error,
            "runs": spread.count,
            "period_yr": years or np.nan,
        }
    )
    p_loss = sums.lost / spread.count
    nodes = {
        "demand_lps": 1000 * baseline.demand_m3s,
        "p_loss": p_loss,
        "p_loss_se": np.sqrt(p_loss * (1 - p_loss) / spread.count),
        "p_cut_off": sums.cut_off / spread.count,
        "served": sums.served / spread.count,
        "base_srv": baseline.served(delivery),
    } | ({"p_loss_yr": -np.expm1(-p_loss / years)} if years else {})
    return SupplyRisk(
        deficit_mean=spread.mean,
        deficit_se=standard_error,
        deficit_p05=float(deficits[5]),
        deficit_p50=float(deficits[50]),
        deficit_p95=float(deficits[95]),
        baseline_deficit=baseline.deficit,
        leak_lps=1000 * float(sums.leak_m3s) / spread.count,
        runs=int(runs),
        runs_retried=sums.retried,
        runs_failed=int(runs) - spread.count,
        failed_runs=failed,
        return_period=years,
        deficit_yearly=(spread.mean - baseline.deficit) / years if years else None,
        distribution=distribution.assign(baseline=baseline.deficit),
        nodes=junction_layer(model, nodes, crs),
        pipes=pipes_layer(model, crs).assign(
            **_weights(matched.p_fail, sums.by_pipe, spread),
            exp_breaks=exp_breaks,
            exp_leaks=exp_leaks,
        ),
        breaks_mean=float(np.nansum(exp_breaks)),
        leaks_mean=float(np.nansum(exp_leaks)),
        deficit_first=deficit_first,
        deficit_spent=deficit_spent,
        required_m=delivery.required_m,
        minimum_m=delivery.minimum_m,
    )


def _simulate(
    job: Job, runs: int, workers: int | None, scheduler: str | None, progress: Progress
) -> tuple[Distribution, Sums, list[int]]:
    spread, sums, failed, done = Distribution(), Sums.zeros(job), list[int](), 0
    with closing(batches(job, runs, workers, scheduler)) as results:
        for deficits, batch in results:
            unsolved = np.isnan(deficits)
            failed += (np.flatnonzero(unsolved) + done + 1).tolist()[
                : _FAILED_RUNS_NAMED - len(failed)
            ]
            spread.add(deficits[~unsolved])
            sums.add(batch)
            done += len(deficits)
            progress(done / runs)
    return spread, sums, failed


def _weights(
    p_fail: np.ndarray, by_pipe: np.ndarray, spread: Distribution
) -> dict[str, np.ndarray]:
    """A pipe's weight is what the mean deficit would fall by if that pipe could not fail."""
    sides = np.stack([by_pipe, np.array([spread.count, spread.total, spread.squares]) - by_pipe])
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
