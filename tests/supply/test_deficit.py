import math

import numpy as np
import pytest
import wntr
from scipy.optimize import brentq

from builders import all_pipes, chain, damage_table, hazen_williams_loss_m, ignoring_warnings
from geodam import ConvergenceError, GeodamWarning, InputError, damaged_network, supply_deficit
from geodam.epanet.solving import solver as epanet_solver

pytestmark = pytest.mark.filterwarnings("ignore:.*(cut off|before any damage|negative pressure)")
both_solvers = pytest.mark.parametrize("solver", ["epanet", "wntr"])


def orifice_m3s(area_m2, pressure_m):
    return 0.75 * area_m2 * math.sqrt(2 * 9.80665 * pressure_m)


@both_solvers
def test_square_root_law(solver):
    network = chain(head=9)
    result = supply_deficit(
        network, all_pipes(network), required_pressure=21, minimum_pressure=5, solver=solver
    )
    assert result.baseline_deficit == result.deficit == pytest.approx(0.5, abs=1e-4)


@both_solvers
def test_a_leak_at_mid_pipe_against_the_closed_form(solver):
    """Leaked water lowers the pressure, and is never counted as delivered."""
    network = chain(head=25, demands=[0.02], length=2000, diameter=0.2)
    network.get_link("P1").minor_loss = 10

    def half_loss_m(flow):
        return hazen_williams_loss_m(flow, 1000, 0.2) + 5 * (flow / (math.pi * 0.01)) ** 2 / 19.62

    def mid_head_m(delivered):
        return 20 * (delivered / 0.02) ** 2 + half_loss_m(delivered)

    def leak_m3s(delivered):
        """Halfway down from the reservoir's 25 m."""
        return orifice_m3s(0.002, max(mid_head_m(delivered) - 12.5, 0))

    delivered = brentq(
        lambda q: 25 - half_loss_m(q + leak_m3s(q)) - mid_head_m(q),
        0,
        0.02,
    )
    damage = damage_table(("P1", 0.6, "leak"), leak_m2=0.002)
    result = supply_deficit(network, damage, required_pressure=20, solver=solver)
    assert result.deficit == pytest.approx(1 - delivered / 0.02, abs=3e-4)
    assert result.pipes["leak_lps"][0] == pytest.approx(1000 * leak_m3s(delivered), rel=1e-3)


@both_solvers
def test_a_break_is_shut_off_and_those_beyond_are_named(solver):
    network = chain()
    with pytest.warns(GeodamWarning, match="1 node cut off.*: B"):
        result = supply_deficit(network, all_pipes(network, P2=(0.9, "break")), solver=solver)
    assert result.deficit == pytest.approx(2 / 3)
    assert result.nodes[["cut_off", "deliv_lps", "pressure_m"]].iloc[1].tolist() == [True, 0, 0]
    assert result.pipes["leak_lps"].sum() == 0


@both_solvers
def test_a_break_left_spilling(solver):
    network = chain(demands=[0, 0.01], length=1000, diameter=0.1)
    result = supply_deficit(
        network, all_pipes(network, P2=(0.9, "break")), breaks="spill", solver=solver
    )
    bore = math.pi * 0.05**2
    spill = brentq(
        lambda q: q - orifice_m3s(bore, max(30 - hazen_williams_loss_m(q, 1500, 0.1), 0)), 0, 1
    )
    assert result.deficit == 1
    assert result.pipes["leak_lps"][1] == pytest.approx(1000 * spill, rel=1e-3)


@both_solvers
def test_a_leak_above_the_head_sucks_nothing_in(solver):
    network = chain(head=30, demands=[0, 0, 0.05], length=500, diameter=0.15)
    network.get_node("A").elevation = network.get_node("B").elevation = 40
    result = supply_deficit(network, all_pipes(network, P2=(1, "leak")), solver=solver)
    assert result.pipes["leak_lps"][1] == pytest.approx(0, abs=1e-3)
    assert result.deficit == pytest.approx(result.baseline_deficit, abs=1e-4)


@both_solvers
@pytest.mark.parametrize("guard", ["check valve", "control"])
def test_a_break_stays_shut_whatever_governs_its_pipe(solver, guard):
    network = chain()
    if guard == "check valve":
        network.get_link("P2").check_valve = True
    else:
        controls = wntr.network.controls
        opens = controls.ControlAction(
            network.get_link("P2"), "status", wntr.network.LinkStatus.Open
        )
        network.add_control(
            "open",
            controls.Control(
                controls.ValueCondition(network.get_node("A"), "pressure", ">", 1), opens
            ),
        )
    result = supply_deficit(network, all_pipes(network, P2=(1, "break")), solver=solver)
    assert result.pipes["flow_lps"].tolist() == pytest.approx([10, 0], abs=1e-3)


@both_solvers
def test_demand_is_the_mean_of_its_patterns_and_categories(solver):
    network = chain(demands=[0.01])
    network.add_pattern("1", [5, 1])  # the default pattern, which must not apply twice
    network.add_pattern("night", [0, 0, 0, 2])
    network.get_node("A").demand_timeseries_list[0].pattern_name = "1"
    network.get_node("A").add_demand(0.004, "night")
    network.options.hydraulic.demand_multiplier = 1.5
    nodes = supply_deficit(network, all_pipes(network), solver=solver).nodes
    assert nodes[["demand_lps", "deliv_lps"]].iloc[0].tolist() == pytest.approx([48, 48])


@pytest.mark.parametrize(("solver", "exponent"), [("epanet", 0.5), ("epanet", 1.2), ("wntr", 0.5)])
def test_existing_emitters_keep_their_law_and_leaks_theirs(solver, exponent):
    network = chain(head=16)
    network.options.hydraulic.emitter_exponent, network.options.hydraulic.inpfile_units = (
        exponent,
        "LPS",
    )
    network.get_node("B").emitter_coefficient = 0.001
    pipes = supply_deficit(
        network, all_pipes(network, P1=(1, "leak")).assign(leak_m2=0.001), solver=solver
    ).pipes
    assert pipes["leak_lps"][0] == pytest.approx(1000 * orifice_m3s(0.001, 8), rel=1e-3)
    assert pipes["flow_lps"][1] == pytest.approx(20 + 16**exponent, rel=1e-3)


def pumped(demand):
    network = chain(head=0, demands=[0])
    for name in "BC":
        network.add_junction(name, base_demand=demand if name == "C" else 0)
    network.add_pump("pump", "A", "B", "POWER", 9810)
    network.add_pipe("P2", "B", "C", 1, 1, 100)
    return network


def test_a_pump_gives_its_stated_power():
    network = pumped(0.025)
    assert supply_deficit(network, all_pipes(network)).nodes["pressure_m"][2] == pytest.approx(
        40, rel=2e-3
    )


def test_a_power_pump_into_a_dead_end_gives_no_kilometres_of_head():
    network = pumped(0.00001)
    result = supply_deficit(network, all_pipes(network))
    assert result.deficit == pytest.approx(0, abs=1e-6)
    assert 10 < result.nodes["pressure_m"].max() < 200


@pytest.mark.parametrize(
    ("material", "area_m2"),
    [
        ("concrete", 0.003 * math.pi * 0.3),
        ("PEAD", 0.0036 * math.pi * 0.3),
        ("DI", 0.8 * 0.0028274 + 0.1 * 0.0068068 + 0.1 * 0.0007069),
        (None, 0.3 * 0.0028274 + 0.5 * 0.0012337 + 0.1 * 0.0068068 + 0.1 * 0.0007069),
    ],
)
def test_default_leak_is_the_mean_for_its_material(material, area_m2):
    pipes = supply_deficit(
        chain(demands=[0.01], diameter=0.3), damage_table(("P1", 1, "leak"), material=material)
    ).pipes
    assert pipes["open_m2"][0] == pytest.approx(area_m2, rel=1e-4)


def test_curve_follows_probability_and_the_map_the_expected_number():
    network = chain(demands=[0.01, 0.02, 0.03, 0.04])
    damage = damage_table(
        ("P1", 0, "break"), ("P2", 0.3, "Rotura"), ("P3", 0.5, "BREAK"), ("P4", 0.8, "break")
    )
    before = network.to_dict()
    result = supply_deficit(network, damage)
    assert result.curve["pipe_id"].tolist()[1:] == ["P4", "P3", "P2"]
    assert result.curve["deficit"].tolist() == pytest.approx([0, 0.4, 0.7, 0.9], abs=1e-6)
    assert (result.failures, result.deficit) == (2, pytest.approx(0.7))
    assert supply_deficit(network, damage, failures=1).deficit == pytest.approx(0.4)
    assert network.to_dict() == before


def test_no_convergence_is_never_a_number(monkeypatch):
    network = chain(demands=[0.01] * 3, length=900, diameter=0.15)
    damage = all_pipes(network, P2=(0.2, "leak"), P3=(0.1, "leak"))
    solve = epanet_solver.EpanetSolver.solve

    def one_trial_for_one_failure(solver, failures):
        with monkeypatch.context() as patch:
            if len(failures) == 1:
                patch.setattr(epanet_solver, "ATTEMPTS", [(1, 1e-4, 2, 10, 0)])
            return solve(solver, failures)

    monkeypatch.setattr(epanet_solver.EpanetSolver, "solve", one_trial_for_one_failure)
    with pytest.warns(GeodamWarning, match="1 solve did not converge, with 1 failures"):
        curve = supply_deficit(network, damage, failures=2).curve
    assert curve["converged"].tolist() == curve["deficit"].notna().tolist() == [True, False, True]
    with pytest.raises(ConvergenceError, match="1 failure did not converge"):
        supply_deficit(network, damage, failures=1)


@pytest.mark.parametrize("simulator", [wntr.sim.WNTRSimulator, wntr.sim.EpanetSimulator])
def test_the_damaged_model_gives_the_same_in_wntr(simulator, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = chain(head=25, demands=[0.01] * 3, length=900, diameter=0.2)
    damage = all_pipes(network, P2=(0.9, "leak"), P1=(0.8, "leak"))
    model = damaged_network(network, damage, required_pressure=20)
    delivered = simulator(model).run_sim().node["demand"].loc[0, list("ABC")].sum()
    expected = supply_deficit(network, damage, required_pressure=20).deficit
    assert 0.1 < expected == pytest.approx(1 - delivered / 0.03, abs=1e-3)
    assert model.get_node("leak-P2").coordinates == (150, 0)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("P9", 0.5, "leak")], {}, "no pipe P9"),
        ([("P1", 0.5, "leak")] * 2, {}, "twice"),
        ([("P1", 50, "leak")], {}, "percentage"),
        ([("P1", 0.5, "crack")], {}, "leak or break"),
        ([("P1", 0.5, "leak")], {"failures": 2}, "from 0 to 1"),
        ([("P1", 0.5, "leak")], {"required_pressure": 0}, "--required-pressure"),
        ([("P1", 0.5, "leak")], {"required_pressure": np.nan}, "finite"),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(InputError, match=message), ignoring_warnings():
        supply_deficit(chain(), damage_table(*rows), **options)


def test_pipes_with_no_probability_are_reported():
    with pytest.warns(GeodamWarning, match="1 pipe of the network with no failure probability.*P2"):
        supply_deficit(chain(), damage_table(("P1", 0.1, "leak")))


@pytest.mark.filterwarnings("ignore:Changing the headloss")
def test_wntr_simulator_says_what_it_cannot_solve():
    network = chain()
    network.options.hydraulic.headloss = "D-W"
    with pytest.raises(InputError, match=r"D-W.*--solver"):
        supply_deficit(network, all_pipes(network), solver="wntr")
