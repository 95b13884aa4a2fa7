"""Tanks that run dry: in the Monte Carlo, through time, and in the repair plan."""

import math

import numpy as np
import pytest

from builders import all_pipes, chain, hazen_williams_loss_m
from geodam import (
    GeodamWarning,
    InputError,
    read_network,
    repair_plan,
    supply_deficit,
    supply_over_time,
    supply_risk,
)
from geodam.epanet.project import EN
from geodam.epanet.solving.solver import EpanetSolver

pytestmark = pytest.mark.filterwarnings("ignore:.*cut off")


def town(stored_h):
    """A town of 50 L/s beyond the trunk P1, and a farm of 1 L/s beyond the spur P2."""
    network = chain(head=42, demands=[0.05, 0.001])
    diameter_m = math.sqrt(stored_h * 3600 * 0.05 / 2 * 4 / math.pi)
    network.add_tank("T", elevation=40, init_level=2, max_level=2, diameter=diameter_m)
    network.add_pipe("P3", "A", "T", 1, 1, 100)
    return network, all_pipes(network, P1=(1, "break"), P2=(1, "break"))


def test_a_first_moment_that_lives_off_a_tank_says_so():
    with pytest.warns(GeodamWarning, match=r"lasts about 3\.0 h.*from 2% to about 100%"):
        first = supply_risk(*town(3), runs=20)
    spent = supply_risk(*town(3), runs=20, storage="spent")
    assert (first.deficit_mean, spent.deficit_mean) == pytest.approx((1 / 51, 1), abs=1e-6)
    for risk in (first, spent):
        assert (risk.deficit_first, risk.deficit_spent) == pytest.approx((1 / 51, 1), abs=1e-6)
    assert (spent.baseline_deficit, *spent.nodes["p_loss"]) == pytest.approx((0, 1, 1), abs=1e-6)
    with pytest.warns(GeodamWarning, match="rises to 100.0% when they are empty"):
        assert supply_deficit(*town(3)).deficit_spent == 1


def test_a_tank_that_is_not_needed_draws_no_warning():
    network, _ = town(3)
    risk = supply_risk(network, all_pipes(network, P2=(0.5, "break")), runs=60)
    assert risk.deficit_spent == pytest.approx(risk.deficit_mean, abs=1e-6)


def through_a_tank(head_m, demand_m3s):
    """R -P1- T -P2- A, with the tank's water between 20 and 25 m."""
    network = chain(head=head_m, demands=[])
    network.add_tank("T", elevation=20, init_level=3, max_level=5, diameter=10)
    network.add_junction("A", base_demand=demand_m3s)
    network.add_pipe("P1", "R", "T", 2000, 0.1, 100)
    network.add_pipe("P2", "T", "A", 1, 1, 100)
    return network


@pytest.mark.filterwarnings("ignore:.*(even without damage|still supply water)")
@pytest.mark.parametrize(
    ("head_m", "demand_m3s", "delivered_m3s"),
    [
        (90, 0.001, 0.001 * math.sqrt(25 / 30)),  # full, and no higher
        (30, 0.02, (10 / hazen_williams_loss_m(1, 2000, 0.1)) ** (1 / 1.852)),  # what rises to it
        (15, 0.02, 0),  # no siphon over the hill
    ],
)
def test_a_spent_tank_passes_on_what_reaches_it(head_m, demand_m3s, delivered_m3s):
    network = through_a_tank(head_m, demand_m3s)
    risk = supply_risk(network, all_pipes(network), storage="spent", required_pressure=30, runs=1)
    assert risk.deficit_mean == pytest.approx(1 - delivered_m3s / demand_m3s, abs=5e-4)


PUMPED = """[JUNCTIONS]\nA 0 10\n[RESERVOIRS]\nR 0\n[TANKS]\nT 30 3 0 5 10 0
[PIPES]\nP1 A T 100 300 100\n[PUMPS]\nU R A HEAD c {}\n[CURVES]\nc 20 40\n[PATTERNS]\nnight 0 1
[STATUS]\nU CLOSED\n[OPTIONS]\nUnits LPS\n{}"""


@pytest.mark.filterwarnings("ignore:.*(even without damage|Time controls)")
@pytest.mark.parametrize(
    ("pattern", "logic", "deficit"),
    [
        ("", "", 1),
        ("PATTERN night", "", 0),
        ("", "[CONTROLS]\nLINK U OPEN IF NODE T BELOW 1\nLINK U CLOSED IF NODE T ABOVE 4", 0),
        ("", "[CONTROLS]\nLINK U OPEN AT CLOCKTIME 10 PM", 0),
        ("", "[RULES]\nRULE 1\nIF SYSTEM TIME > 5\nTHEN PUMP U SETTING IS 0.9", 0),
    ],
)
def test_once_the_tanks_are_spent_any_pump_that_may_run_does(pattern, logic, deficit, tmp_path):
    (tmp_path / "net.inp").write_text(PUMPED.format(pattern, logic))
    network = read_network(tmp_path / "net.inp")
    risk = supply_risk(network, all_pipes(network), storage="spent", runs=1)
    assert risk.deficit_mean == pytest.approx(deficit, abs=1e-6)


def spent_deficit(text, tmp_path, **failed):
    (tmp_path / "net.inp").write_text(text)
    network = read_network(tmp_path / "net.inp")
    return supply_risk(network, all_pipes(network, **failed), storage="spent", runs=1).deficit_mean


BY_CONTROLS = "[CONTROLS]\nLINK U OPEN IF NODE T BELOW {}\nLINK U CLOSED IF NODE T ABOVE 4"
BY_RULES = """[RULES]\nRULE 1\nIF TANK T LEVEL < {}\nTHEN PUMP U STATUS IS OPEN
RULE 2\nIF TANK T LEVEL > 4\nTHEN PUMP U STATUS IS CLOSED"""


@pytest.mark.parametrize("logic", [BY_CONTROLS, BY_RULES])
@pytest.mark.parametrize(("starts_below_m", "deficit"), [(1, 1), (3.5, 0)])
def test_a_tank_that_is_cut_off_keeps_its_level(logic, starts_below_m, deficit, tmp_path):
    text = PUMPED.format("", logic.format(starts_below_m))
    assert spent_deficit(text, tmp_path, P1=(1, "break")) == pytest.approx(deficit, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*even without damage")
def test_a_deficit_that_only_an_empty_tank_ends_is_reported(tmp_path):
    text = PUMPED.format("", BY_CONTROLS.format(1))
    text += "\n[JUNCTIONS]\nB 0 0.1\n[PIPES]\nP2 T B 100 300 100"
    with pytest.warns(GeodamWarning, match="empty tanks by 98.0% of the demand"):
        assert spent_deficit(text, tmp_path, P1=(1, "break")) == pytest.approx(1 / 101, abs=1e-5)


def test_a_tank_that_can_only_fill_stops_its_pump(tmp_path):
    text = PUMPED.format("", BY_CONTROLS.format(3.5)).replace("300 100", "300 100 0 CV")
    text += "\n[JUNCTIONS]\nB 0 10\n[PIPES]\nP2 T B 100 300 100"
    assert spent_deficit(text, tmp_path, P2=(1, "break")) == 1


ON_THE_CLOCK = """[JUNCTIONS]\nA 0 20\nS 0 0\n[RESERVOIRS]\nR {}\n[TANKS]\nT 30 4 0 8 10 0
[PIPES]\nP1 S T 1 1000 130\nP2 T A 1 1000 130\n{}\n[CURVES]\nc 40 30\n[STATUS]\nU CLOSED
[OPTIONS]\nUnits LPS\n[CONTROLS]\nLINK U OPEN AT {}\nLINK U CLOSED AT {}"""


@pytest.mark.filterwarnings("ignore:.*even without damage")
@pytest.mark.parametrize("hours", [("CLOCKTIME 10 PM", "CLOCKTIME 4 AM"), ("TIME 1", "TIME 7")])
def test_a_pump_on_the_clock_lifts_only_its_hours_worth(hours, tmp_path):
    text = ON_THE_CLOCK.format(0, "[PUMPS]\nU R S HEAD c", *hours)
    with pytest.warns(GeodamWarning, match="Time controls close U"):
        assert spent_deficit(text, tmp_path) == pytest.approx(1 - 40 * 6 / 24 / 20, abs=1e-3)


def test_an_inlet_on_the_clock_fills_the_tank(tmp_path):
    text = ON_THE_CLOCK.format(50, "U R S 1000 200 130", "CLOCKTIME 2 AM", "CLOCKTIME 10 PM")
    with pytest.warns(GeodamWarning, match="Time controls close U"):
        assert spent_deficit(text, tmp_path) == pytest.approx(0, abs=1e-6)


STUBBY = """[JUNCTIONS]\nA 0 0\nB 0 0\nC 0 0\nD 0 10\n[RESERVOIRS]\nR 50\n[TANKS]\nT 30 4 0 8 10 0
[PIPES]\nP1 R A 100 300 1\nP2 A B 0.0001 1000 0.001 3 CV\nP3 B C 0.0001 1000 0.001 3 CV
P4 C D 100 300 1 0 CV\nP5 T D 100 300 1\n[OPTIONS]\nUnits LPS\nHeadloss D-W"""


def test_a_dry_district_of_stubby_check_valves_is_solved(tmp_path):
    (tmp_path / "net.inp").write_text(STUBBY)
    network = read_network(tmp_path / "net.inp")
    result = supply_over_time(network, all_pipes(network, P1=(1, "break")), hours=24)
    assert result.unsolved_h == 0
    assert result.undelivered_m3 == pytest.approx(864 - 4 * 25 * math.pi, rel=1e-3)


def test_tanks_that_take_turns_at_being_full_wait_for_the_next_step():
    network = chain(head=60, demands=[])
    network.add_junction("A")
    network.add_pipe("P1", "R", "A", 2000, 0.25, 100)
    for n, (floor_m, demand_m3s) in enumerate(((20, 0.016), (22, 0.03))):
        network.add_tank(f"T{n}", elevation=floor_m, init_level=4.9, max_level=5, diameter=20)
        network.add_junction(f"J{n}", base_demand=demand_m3s)
        network.add_pipe(f"In{n}", "A", f"T{n}", 10, 0.3, 100)
        network.add_pipe(f"Out{n}", f"T{n}", f"J{n}", 10, 0.3, 100)
    result = supply_over_time(network, all_pipes(network), hours=6)
    assert (result.deficit, result.volume_error) == pytest.approx((0, 0), abs=5e-3)
    assert len(result.series) < 20 * 36


def test_a_swapped_volume_curve_is_questioned_and_not_followed_through_time():
    network = chain(head=30, demands=[0.01])
    network.add_curve("Swapped", "VOLUME", [(0, 1), (50_000, 6)])
    network.add_tank("T", 20, 3, 1, 6, diameter=1, vol_curve="Swapped")
    network.add_pipe("P2", "A", "T", 300, 0.2, 100)
    with pytest.warns(GeodamWarning, match="under 10 litres: T"):
        supply_deficit(network, all_pipes(network))
    with pytest.raises(InputError, match="under 10 litres: T"):
        supply_over_time(network, all_pipes(network))


@pytest.mark.parametrize("top_m", np.linspace(3, 13, 9).tolist())
def test_a_full_tank_takes_no_more_however_its_top_is_rounded(top_m):
    network = chain(head=60, demands=[0.01])
    network.add_tank("T", 35.5092, top_m - 0.1, min_level=1.9812, max_level=top_m, diameter=15.24)
    network.add_pipe("P2", "A", "T", 100, 0.1, 100)
    result = supply_over_time(network, all_pipes(network), hours=1)
    assert result.volume_error < 0.005
    assert len(result.series) < 12


def test_a_rule_still_reads_its_tank_once_pipes_are_cut(tmp_path):
    text = """[JUNCTIONS]\nA 0 1\nB 0 1\n[TANKS]\nT 30 3 0 5 10 0\n[OPTIONS]\nUnits LPS
[PIPES]\nP1 T A 100 300 100\nP2 A B 100 300 100
[RULES]\nRULE 1\nIF TANK T LEVEL > 4\nTHEN PIPE P2 STATUS IS CLOSED"""
    (tmp_path / "net.inp").write_text(text)
    network = read_network(tmp_path / "net.inp")
    with pytest.warns(GeodamWarning, match="still supply water"):
        result = supply_deficit(network, all_pipes(network, P1=(1, "leak")))
    assert result.deficit == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("stored_h", "order", "lost_lps_h"),
    [(1, ["P1", "P2"], 50 * 11 + 24), (30, ["P2", "P1"], 12)],
)
def test_the_trunk_is_mended_first_unless_the_tank_outlasts_it(stored_h, order, lost_lps_h):
    plan = repair_plan(*town(stored_h), crews=1)
    assert plan.repairs["pipe_id"].tolist() == order
    assert plan.undelivered_m3 == pytest.approx(3.6 * lost_lps_h, rel=1e-3)
    assert plan.hours_lost == pytest.approx(lost_lps_h / 51, rel=1e-3)


def test_fixed_tanks_stay_a_choice():
    plan = repair_plan(*town(1), crews=1, storage="fixed")
    assert (plan.repairs["pipe_id"][0], plan.undelivered_m3) == (
        "P2",
        pytest.approx(43.2, rel=1e-4),
    )


def test_among_many_repairs_the_trunk_waits_as_long_as_the_tank_lasts():
    network, _ = town(4.5)
    for n in range(8):
        network.add_junction(f"J{n}", base_demand=0.001)
        network.add_pipe(f"S{n}", "R", f"J{n}", 1, 1, 100)
    broken = dict.fromkeys(["P1", *(f"S{n}" for n in range(8))], (1, "break"))
    plan = repair_plan(network, all_pipes(network, **broken), crews=1, break_hours=1)
    assert plan.repairs["pipe_id"][3] == "P1"
    assert plan.undelivered_m3 == pytest.approx(3.6 * (sum(range(1, 10)) - 4), rel=1e-3)


def test_the_plan_follows_the_patterns():
    network = chain(demands=[0.01])
    network.add_pattern("day", [0.5] * 12 + [1.5] * 12)
    network.get_node("A").demand_timeseries_list[0].pattern_name = "day"
    plan = repair_plan(network, all_pipes(network, P1=(1, "break")), break_hours=15)
    assert plan.hours_lost == pytest.approx(12 * 0.5 + 3 * 1.5, rel=1e-5)


@pytest.mark.parametrize("valve", ["FCV", "PRV", "PSV", "TCV", "PBV"])
def test_a_valve_in_a_dry_district_stops_nothing_and_works_again_once_mended(valve):
    network, damage = town(2)
    network.add_junction("C", base_demand=0)
    network.add_junction("D", base_demand=0.004)
    network.add_pipe("P4", "A", "C", 1, 1, 100)
    network.add_valve("V", "C", "D", 0.2, valve, initial_setting=0.003 if valve == "FCV" else 2.5)
    damage = all_pipes(network, P1=(1, "break"))
    series = supply_over_time(network, damage, hours=6).series
    assert series["converged"].all()
    assert (series["deficit"][series["hour"] > 2] == 1).all()
    curve = repair_plan(network, damage).curve
    short_lps = {"FCV": 1, "PRV": 2}.get(valve, 0)
    assert curve["deficit"].iloc[-1] == pytest.approx(short_lps / 55, abs=1e-4)


def test_a_moment_with_no_solution_is_marked_and_costs_no_other(monkeypatch):
    settle = EpanetSolver.settle

    def fail_in_the_second_hour(solver, failures, afresh):
        solution = settle(solver, failures, afresh)
        is_second_hour = solver.project.gettimeparam(EN.EN_HTIME) // 3600 == 1
        return None if is_second_hour and failures.size else solution

    monkeypatch.setattr(EpanetSolver, "settle", fail_in_the_second_hour)
    with pytest.warns(GeodamWarning, match=r"6 moments did not converge, the first at hour 1\.00"):
        result = supply_over_time(*town(3), hours=5)
    assert (result.not_converged, result.unsolved_h) == (6, pytest.approx(1))
    unsolved = result.series[~result.series["converged"]]
    np.testing.assert_allclose(unsolved["hour"], 1 + np.arange(6) / 6)
    assert unsolved["deficit"].isna().all()
    assert result.nodes["first_h"][0] == pytest.approx(3, abs=1e-3)
    assert result.deficit == pytest.approx((2 * 1 + 2 * 51) / (4 * 51), abs=1e-3)
