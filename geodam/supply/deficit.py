"""The thesis's method: fail pipes from the most probable down, and see what is still delivered."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.epanet.geometry import network_name
from geodam.epanet.inp import Network
from geodam.epanet.inp_logic import logic_not_in_wntr
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Damage, Failure, Kind
from geodam.epanet.solving.wntr_damage import apply_failures
from geodam.epanet.solving.wntr_solver import WntrSolver
from geodam.errors import counted, listed, warn
from geodam.io.layers import Layer
from geodam.progress import Progress, silent
from geodam.supply.inputs import Hydraulics
from geodam.supply.scenario import Scenario
from geodam.supply.state_layers import (
    converged,
    node_layer,
    pipe_layer,
    question_baseline,
    report_state,
)
from geodam.supply.storage import question_clock, question_relief

_SHORTEST_CURVE = 100
_SOLVERS_AGREE_WITHIN = 0.005
_NOTABLE_STORAGE = 0.05
# WNTRSimulator takes about 2 ms a pipe, so its curve is thinned to this many pipe-solves.
_WNTR_EFFORT = 5000


class DeficitInputs(Hydraulics, total=False):
    failures: int | None
    max_failures: int | None
    failure_step: int | None
    solver: str


@dataclass(frozen=True)
class SupplyDeficit:
    """What `supply_deficit` returns. Deficits are fractions of the demand."""

    deficit: float
    baseline_deficit: float
    failures: int
    expected_failures: float
    curve: pd.DataFrame
    nodes: gpd.GeoDataFrame
    pipes: gpd.GeoDataFrame
    deficit_spent: float | None
    required_m: float
    minimum_m: float


def supply_deficit(
    network: Network | str | Path,
    damage: Layer,
    *,
    crs: Any = None,
    progress: Progress = silent,
    **inputs: Unpack[DeficitInputs],
) -> SupplyDeficit:
    """Fail the pipes in order of probability, and solve pressure-driven after each.

    `network` is a WNTR model, which is not changed, or the path of an EPANET .inp file.

    Returns
    -------
    SupplyDeficit
        With ``deficit``, ``baseline_deficit``, ``failures``, ``expected_failures``, the table
        ``curve``, and the layers ``nodes`` and ``pipes``. They are of the first moment;
        ``deficit_spent`` is of the same failures once the tanks are spent.

    Raises
    ------
    ConvergenceError
        If the intact network or the chosen state has no solution. Other states that have none
        are left empty in the curve.
    """
    scenario = Scenario(network, damage, crs, inputs)
    model, delivery, blueprint = scenario.model, scenario.delivery, scenario.blueprint()
    state = scenario.damage.chosen(inputs["failures"])
    by_wntr = inputs["solver"] == "wntr"
    counts = _curve_counts(scenario.damage, len(state), inputs)
    with closing(WntrSolver(model) if by_wntr else EpanetSolver(blueprint)) as solver:
        curve, baseline, struck = _curve(scenario, solver, counts, len(state), progress)
    if by_wntr:
        _compare_with_epanet(blueprint, state, struck)
    question_baseline(scenario.network, baseline, delivery)
    report_state(model, struck)
    return SupplyDeficit(
        struck.deficit,
        baseline.deficit,
        len(state),
        scenario.damage.expected_failures,
        curve,
        node_layer(model, delivery, struck, baseline, scenario.crs),
        pipe_layer(model, scenario.damage, state, struck, scenario.crs),
        _deficit_once_spent(blueprint, state, struck),
        delivery.required_m,
        delivery.minimum_m,
    )


def _curve(
    scenario: Scenario,
    solver: EpanetSolver | WntrSolver,
    counts: list[int],
    chosen: int,
    progress: Progress,
) -> tuple[pd.DataFrame, Solution, Solution]:
    """The deficit after each count of failures, and the solutions with none and with `chosen`."""
    rows, kept, sequence = [], {}, scenario.damage.most_probable(counts[-1])
    # The two that must converge go first, so that a failure costs no waiting.
    for count in sorted(counts, key=lambda count: count not in (0, chosen)):
        solution = solver.solve(sequence[:count])
        if count in (0, chosen):
            kept[count] = converged(solution, scenario.network, count)
        rows.append(_curve_row(scenario, sequence[:count], solution))
        progress(len(rows) / len(counts))
    curve = pd.DataFrame(rows).sort_values("failures", ignore_index=True)
    if len(unsolved := curve["failures"][~curve["converged"]]):
        warn(
            "{solves} did not converge, with {unsolved} failures. The curve has no deficit there.",
            solves=counted(len(unsolved), "solve"),
            unsolved=listed(unsolved),
        )
    return curve, kept[0], kept[chosen]


def _deficit_once_spent(
    blueprint: Blueprint, failures: Sequence[Failure], first: Solution
) -> float | None:
    if not blueprint.tanks:
        return first.deficit
    with closing(EpanetSolver(blueprint, spent=True)) as solver:
        spent = solver.solve(failures)
        if solver.spent.any_is_dry():
            question_clock(solver)
    if spent and spent.deficit > first.deficit + _NOTABLE_STORAGE:
        warn(
            "The deficit is {deficit:.1%} just after the earthquake, while the tanks still supply water. It rises "
            "to {other_deficit:.1%} when they are empty. Run supply-over-time to see when that happens.",
            deficit=first.deficit,
            other_deficit=spent.deficit,
        )
    question_relief(np.array([spent.deficit - first.deficit if spent else 0]))
    return spent.deficit if spent else None


def damaged_network(
    network: Network | str | Path,
    damage: Layer,
    *,
    failures: int | None = None,
    steady: bool = True,
    **hydraulics: Unpack[Hydraulics],
) -> Network:
    """The pressure-driven WNTR model with its most probable failures, to go on with in WNTR.

    Each opening is both a leak, which ``WNTRSimulator`` sees, and an emitter, which
    ``EpanetSimulator`` sees. Prefer the first: the EPANET 2.2 behind the second lets an emitter
    at negative pressure suck water in, and so overstates delivery.

    Parameters
    ----------
    steady
        One instant at mean demand, as `supply_deficit` solves it. False keeps the model's own
        patterns and duration.

    Returns
    -------
    wntr.network.WaterNetworkModel
        A copy. A leak in pipe P is the junction ``leak-P``, followed by the pipe ``rest-P``.
    """
    scenario = Scenario(network, damage, None, hydraulics, steady=steady)
    model, name = scenario.model, network_name(scenario.network)
    apply_failures(model, scenario.damage.chosen(failures))
    if beyond := logic_not_in_wntr(model):
        warn(
            "{name}: WNTR's simulators will not act on {beyond}.", name=name, beyond=listed(beyond)
        )
    if model.options.hydraulic.emitter_exponent != 0.5:
        warn(
            "{name} has emitters whose exponent is not 0.5. EpanetSimulator will apply it to the leaks too.",
            name=name,
        )
    return model


def _compare_with_epanet(
    blueprint: Blueprint, failures: Sequence[Failure], solution: Solution
) -> None:
    with closing(EpanetSolver(blueprint)) as solver:
        other = solver.solve(failures)
    if other and abs(other.deficit - solution.deficit) > _SOLVERS_AGREE_WITHIN:
        warn(
            "WNTRSimulator gives a deficit of {deficit:.3f} where EPANET gives {other_deficit:.3f}. "
            "Trust EPANET: WNTRSimulator fits every pump curve with one formula, and has its own "
            "ways with flow-control and sustaining valves, patterns and rules.",
            deficit=solution.deficit,
            other_deficit=other.deficit,
        )


def _curve_counts(damage: Damage, chosen: int, inputs: DeficitInputs) -> list[int]:
    most, step = inputs["max_failures"], inputs["failure_step"]
    if most is None:
        most = max(chosen, 2 * damage.failure_count(None), _SHORTEST_CURVE)
    most = min(int(most), len(damage.order))
    if step is None and inputs["solver"] == "wntr":
        step = math.ceil(most * len(damage.p_fail) / _WNTR_EFFORT)
    return sorted({*range(0, most, int(step or 1)), most, chosen})


def _curve_row(
    scenario: Scenario, failures: Sequence[Failure], solution: Solution | None
) -> dict[str, Any]:
    last = failures[-1] if failures else None
    return {
        "failures": len(failures),
        "pipe_id": scenario.model.pipe_name_list[last.pipe] if last else None,
        "p_fail": scenario.damage.p_fail[last.pipe] if last else np.nan,
        "mode": ("leak" if last.kind is Kind.LEAK else "break") if last else None,
        "deficit": solution.deficit if solution else np.nan,
        "deliv_lps": 1000 * solution.delivered_m3s.sum() if solution else np.nan,
        "leak_lps": 1000 * solution.leak_m3s.sum() if solution else np.nan,
        "cut_off": solution.cut_off.sum() if solution else np.nan,
        "converged": solution is not None,
    }
