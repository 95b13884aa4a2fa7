"""Failures as a Poisson process along each pipe, and how a table says that it means one."""

import math
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

from builders import LOCAL, all_pipes, chain, damage_table, grid
from geodam import (
    GeodamWarning,
    pipe_damage,
    repair_plan,
    supply_deficit,
    supply_over_time,
    supply_risk,
)
from geodam.epanet.solving.blueprint import Delivery
from geodam.epanet.solving.model import blueprint_of, pressure_driven
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Failure, Kind
from geodam.supply.failures import match_damage

pytestmark = pytest.mark.filterwarnings("ignore:.*cut off")


def expected(repairs, p_break=0.2, **changes):
    repairs = np.atleast_1d(repairs).astype(float)
    table = pd.DataFrame(
        {"pipe_id": [f"P{n + 1}" for n in range(len(repairs))], "repairs": repairs}
    )
    return table.assign(p_fail=-np.expm1(-repairs), mode="leak", p_break=p_break).assign(**changes)


def main(pieces):
    """8 km from a reservoir to one town, and too wide for leaks to matter."""
    network = chain(head=60, demands=[])
    for n in range(pieces):
        demand, place = 0.01 * (n == pieces - 1), (8000 * (n + 1) / pieces, 0)
        network.add_junction(f"J{n}", base_demand=demand, coordinates=place)
        network.add_pipe(f"P{n}", f"J{n - 1}" if n else "R", f"J{n}", 8000 / pieces, 1, 120)
    return network


@pytest.mark.parametrize("pieces", [1, 40])
@pytest.mark.parametrize("pgv_cms", [40, 70, 125])
def test_a_long_main_is_cut_by_any_break(pieces, pgv_cms):
    network, shaking = main(pieces), grid([[pgv_cms]], cell=10_000, west=-500, south=-500)
    damage = pipe_damage(network, shaking, crs=LOCAL, model="hazus", material="CI")
    risk = supply_risk(network, damage.assign(leak_m2=1e-5), runs=600, workers=1)
    repairs = 8 * 0.0001 * pgv_cms**2.25
    cut = 1 - math.exp(-0.2 * repairs)
    assert risk.deficit_mean == pytest.approx(cut, abs=3 * math.sqrt(cut * (1 - cut) / 600))
    assert (risk.breaks_mean, risk.leaks_mean) == pytest.approx((0.2 * repairs, 0.8 * repairs))
    assert risk.pipes["exp_breaks"].sum() == pytest.approx(0.2 * repairs)


@pytest.mark.parametrize("step", [supply_deficit, supply_over_time, repair_plan])
def test_a_step_that_fails_each_pipe_once_says_what_it_leaves_out(step):
    with pytest.warns(GeodamWarning, match=r"2\.0 breaks and 8\.0 leaks.* 0 breaks and 1 leak in"):
        step(main(1), expected(10, pipe_id="P0", leak_m2=1e-5))
    step(main(1), expected(10, pipe_id="P0", leak_m2=1e-5), failures=1)


def test_counts_are_poisson_and_places_even():
    damage = match_damage(chain(), expected([3, 0.5]), "shut-off")
    states = [damage.drawn(0, run) for run in range(4000)]
    counts = np.array(
        [
            [
                sum(f.pipe == 0 and f.kind is kind for f in state)
                for kind in (Kind.SHUT_OFF, Kind.LEAK)
            ]
            for state in states
        ]
    )
    np.testing.assert_allclose(counts.mean(axis=0), [0.6, 2.4], rtol=0.06)
    np.testing.assert_allclose(np.cov(counts.T), np.diag([0.6, 2.4]), atol=0.15)
    assert kstest([f.at for state in states for f in state if f.pipe], "uniform").pvalue > 0.01


@pytest.mark.parametrize("exponent", [0.5, 1.1])
@pytest.mark.parametrize("guard", ["none", "check valve"])
def test_each_leak_has_its_own_level_and_a_break_dries_only_those_beyond(exponent, guard):
    network = chain(head=100, demands=[0.01])
    network.options.hydraulic.emitter_exponent = exponent
    network.get_node("A").emitter_coefficient = 1e-9
    network.get_link("P1").check_valve = guard == "check valve"
    leaks = [Failure(0, Kind.LEAK, 0.001, at) for at in (0.81, 0.09, 0.36)]
    by_law = 0.75 * 0.001 * np.sqrt(2 * 9.80665 * np.array([81, 9, 36]))
    model = pressure_driven(network, Delivery(0, 10, 0.5))
    with closing(EpanetSolver(blueprint_of(model))) as solver:
        solver.prepare([*leaks, Failure(0, Kind.SHUT_OFF, 0, 0.5)])
        for failures, flowing, deficit in (
            ([0, 1, 2], [1, 1, 1], 0),
            ([0, 1, 2, 3], [0, 1, 1], 1),
            ([0], [1], 0),
        ):
            state = solver.solve_with(np.array(failures))
            lost = by_law[: len(flowing)] * flowing
            np.testing.assert_allclose(state.leak_m3s[:3], lost, rtol=2e-3)
            assert state.flow_m3s[0] == pytest.approx(lost.sum() + 0.01 * (1 - deficit), rel=2e-3)
            assert state.deficit == pytest.approx(deficit, abs=1e-6)


def test_a_closed_pipe_does_not_leak():
    network = chain()
    network.add_pipe("P3", "R", "B", 100, 0.2, 100, initial_status="CLOSED")
    pipes = supply_deficit(network, all_pipes(network, P3=(1, "leak"))).pipes
    assert pipes["leak_lps"].sum() == 0


def counts(table):
    return np.transpose(match_damage(chain(), table, "shut-off").expected_counts)


@pytest.mark.parametrize(
    ("table", "breaks_and_leaks"),
    [
        (expected([50, 0.1]), [[10, 40], [0.02, 0.08]]),
        (expected([6, 0.104]).round(2), [[1.2, 4.8], [0.02, 0.08]]),
        (expected([50, 0.1]).astype({"p_fail": "float32"}), [[10, 40], [0.02, 0.08]]),
        (expected([50, 2]).drop(columns="p_break").assign(mode="break"), [[50, 0], [2, 0]]),
        # Seen, or replaced: by its p_fail, by an empty cell, and by a whole column of 0 and 1.
        (expected([2, 2], p_fail=[1, 1 - math.exp(-2)]), [[0, 1], [0.4, 1.6]]),
        (expected([50, 50]).assign(repairs=[np.nan, 50]), [[0, 1], [10, 40]]),
        (expected([50, 0.1], p_fail=[1, 0]), [[0, 1], [0, 0]]),
        (damage_table(("P1", 1, "break"), ("P2", 0.9999, "leak")), [[1, 0], [0, 0.9999]]),
    ],
)
def test_a_table_says_whether_its_damage_is_expected_or_seen(table, breaks_and_leaks):
    np.testing.assert_allclose(counts(table), breaks_and_leaks, atol=1e-9)


@pytest.mark.parametrize("cell", [None, "#DIV/0!", "about 3"])
def test_a_row_that_has_lost_its_repairs_is_reported(cell):
    table = expected([3, 0.5]).assign(repairs=[cell, "0.5"])
    with pytest.warns(GeodamWarning, match="data row 1. Each of those pipes fails once"):
        match_damage(chain(), table, "shut-off")


def test_expected_breaks_and_leaks_alone_give_their_share():
    table = expected([3, 0.5]).assign(exp_breaks=[1, 0.5], exp_leaks=[2, 0])
    damage = match_damage(chain(), table.drop(columns=["repairs", "p_break"]), "shut-off")
    np.testing.assert_allclose(damage.expected_counts, [[1, 0.5], [2, 0]])


def test_modes_edited_against_p_break_are_reported():
    match_damage(chain(demands=[0.01] * 5), expected([20] * 5, mode="break"), "shut-off")
    with pytest.warns(GeodamWarning, match="mode says break far more often"):
        match_damage(chain(demands=[0.01] * 5), expected([0.1] * 5, mode="break"), "shut-off")


def test_columns_that_disagree_are_reported():
    with pytest.warns(GeodamWarning, match="not the chance of the expected repairs in data row 1"):
        assert counts(expected([2, 0], p_fail=[0.5, 0])).sum() == 0.5
    with pytest.warns(GeodamWarning, match="exp_breaks does not follow.*row 2"):
        assert counts(expected([2, 2], exp_breaks=[0.4, 1]))[1, 0] == 0.4


def test_the_thesis_order_tells_apart_what_p_fail_cannot():
    assert match_damage(chain(), expected([45, 60]), "shut-off").order.tolist() == [1, 0]
