"""What follows the first moment: the state once the tanks are spent, and the days until all is mended."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.declaration import part_of
from geodam.epanet.solving.model import blueprint_of, coarsen_patterns, pressure_driven, set_times
from geodam.epanet.solving.solver import EpanetSolver
from geodam.errors import ConvergenceError, counted, warn
from geodam.progress import Progress
from geodam.supply.distribution import Distribution
from geodam.supply.inputs import RiskInputs
from geodam.supply.recovery import (
    COLUMNS,
    PLAYED_DAYS,
    REFILL_DAYS,
    STEP_MIN,
    Recovery,
    played,
    recoveries,
)
from geodam.supply.repair_times import RepairTimes
from geodam.supply.runs import Job
from geodam.supply.sampling import followed_runs
from geodam.supply.scenario import Scenario
from geodam.supply.state_layers import converged, question_baseline
from geodam.supply.storage import question_clock, question_relief, slope
from geodam.supply.tally import Tally
from geodam.workers import Workers

_RANGE = np.array([0.05, 0.95])
_ROWS_KEPT = 1000
_ROUGH_SHARE, _ROUGH_DEFICIT, _NOTABLE = 0.25, 0.04, 1e-3


@dataclass(frozen=True)
class Aftermath:
    """People's figures are None without blocks. Days are those that the earthquake adds."""

    deficit_first: float | None = None
    deficit_spent: float | None = None
    spent_p05: float | None = None
    spent_p95: float | None = None
    people_first: float | None = None
    people_spent: float | None = None
    people_spent_p05: float | None = None
    people_spent_p95: float | None = None
    people_days: float | None = None
    people_days_se: float | None = None
    people_days_p05: float | None = None
    people_days_p95: float | None = None
    service_days: float | None = None
    service_days_p05: float | None = None
    service_days_p95: float | None = None
    mended_days: float | None = None
    recovery_runs: int | None = None


def aftermath_of(
    scenario: Scenario,
    job: Job,
    tally: Tally,
    baseline: float,
    times: RepairTimes,
    runs: int,
    given: RiskInputs,
    progress: Progress,
) -> Aftermath:
    """Of so many `runs`. The other state's figures differ from the tally's as they do in these."""
    with closing(EpanetSolver(job.blueprint, spent=True)) as empty:
        intact = converged(empty.solve([]), scenario.network, 0)
        if job.blueprint.tanks:
            question_baseline(scenario.network, intact, scenario.delivery, spent=True)
        recovery, added = _recovery(scenario, job, times, given), tally.deficits.mean - baseline
        chosen = followed_runs(job, runs, times.leak_h.mean() / recovery.crews / 24, added)
        spreads, rows = _followed(recovery, chosen, part_of(given, Workers), progress)
        _question(job, spreads["service_days"], len(chosen), rows, added)
        if rows["is_dry"].any():
            question_clock(empty)
    weights = rows["weight"].to_numpy()
    question_relief((rows["spent"] - rows["first"]).to_numpy(), weights)

    def states(first: str, spent: str, own: Distribution, most: float) -> list[float]:
        """The first moment's mean; and the mean and range once the tanks are spent."""
        sampled = spent if job.spent else first
        here, whole = (
            np.append(one.mean, one.quantiles(_RANGE)) for one in (spreads[sampled], own)
        )
        both = np.array(
            [np.append(spreads[n].mean, spreads[n].quantiles(_RANGE)) for n in (first, spent)]
        )
        slopes = [
            slope(rows[n].to_numpy(), rows[sampled].to_numpy(), weights) for n in (first, spent)
        ]
        both = (both + np.outer(slopes, whole - here)).clip(0, most)
        return [float(both[0, 0]), *both[1].tolist()]

    def ranged(name: str) -> dict[str, float]:
        low, high = spreads[name].quantiles(_RANGE).tolist()
        return {name: spreads[name].mean, f"{name}_p05": low, f"{name}_p95": high}

    names = ("deficit_first", "deficit_spent", "spent_p05", "spent_p95")
    found = dict(zip(names, states("first", "spent", tally.deficits, 1), strict=True))
    found |= ranged("service_days") | {"mended_days": spreads["mended_days"].mean}
    if job.people is not None:
        names = ("people_first", "people_spent", "people_spent_p05", "people_spent_p95")
        found |= dict(
            zip(names, states(names[0], names[1], tally.people, job.people.sum()), strict=True)
        )
        found |= ranged("people_days") | {"people_days_se": spreads["people_days"].standard_error}
    return Aftermath(**found, recovery_runs=spreads["spent"].count)


def _recovery(scenario: Scenario, job: Job, times: RepairTimes, given: RiskInputs) -> Recovery:
    model = pressure_driven(scenario.network, scenario.delivery, steady=False)
    set_times(model, 24 * (PLAYED_DAYS + REFILL_DAYS), STEP_MIN)
    coarsen_patterns(model, 60 * STEP_MIN)
    timed = blueprint_of(model, gated=job.blueprint.gated)
    intact = played(job, timed, [], np.zeros(0), int(model.options.time.duration))
    return Recovery(
        job, timed, times.leak_h, times.break_h, int(given["crews"]), given["power_hours"], intact
    )


def _followed(
    recovery: Recovery, runs: list[tuple[int, float]], where: Workers, progress: Progress
) -> tuple[dict[str, Distribution], pd.DataFrame]:
    """With the first of the runs themselves."""
    scales = {"first": None, "spent": None, "service_days": 1.0, "mended_days": 10.0}
    scales |= dict.fromkeys(("people_first", "people_spent", "people_days"), recovery.job.everyone)
    spreads, kept = {name: Distribution(scale) for name, scale in scales.items()}, []
    for some in recoveries(recovery, runs, where, progress):
        rows = pd.DataFrame(some, columns=COLUMNS).dropna()
        kept += [rows] * (spreads["first"].count < _ROWS_KEPT)
        for name, spread in spreads.items():
            spread.add(rows[name].to_numpy(), rows["weight"].to_numpy())
    return spreads, pd.concat(kept)


def _question(job: Job, days: Distribution, runs: int, rows: pd.DataFrame, deficit: float) -> None:
    """`deficit` is what the earthquake adds in all the runs, which these few may have missed."""
    if not days.count:
        raise ConvergenceError(
            "None of the runs of {blueprint} converged.", blueprint=job.blueprint.name
        )
    if days.count < runs:
        warn(
            "{unsolved} of the {runs:,} that were followed to recovery did not converge, and are "
            "left out of its figures.",
            unsolved=counted(runs - days.count, "run"),
            runs=runs,
        )
    share = days.standard_error / days.mean if days.mean else float(deficit > _NOTABLE)
    if share > _ROUGH_SHARE:
        warn(
            "The mean of the days without water depends mostly on a few severe runs, so its standard error is "
            "{share:.0%} of its value. Increase --recovery-runs.",
            share=share,
        )
    values, weights = rows["spent"] - rows["first"], rows["weight"]
    error = np.linalg.norm(weights * (values - np.average(values, weights=weights))) / weights.sum()
    if error > _ROUGH_DEFICIT:
        warn(
            "The increase in the mean deficit when the tanks are empty has a standard error of {error:.0%} of the "
            "demand. Increase --recovery-runs.",
            error=error,
        )
