"""Shutting off a break closes its whole segment."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import wntr
from hypothesis import given, settings
from hypothesis import strategies as st
from towns import in_gallons, random_failures, random_town, read, reorder_and_rename, reverse, split

import geodam
from builders import LOCAL, WNTR_NETWORKS, all_pipes, chain, ignoring_warnings, layer, ring, valves
from geodam import GeodamWarning, InputError
from geodam.epanet.solving.blueprint import Delivery
from geodam.epanet.solving.model import blueprint_of, pressure_driven
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Kind
from geodam.supply.segments import Segments
from geodam.supply.valves import link_names


@pytest.mark.filterwarnings("ignore:.*cut off from every source")
@pytest.mark.parametrize("solver", ["epanet", "wntr"])
@pytest.mark.parametrize(
    ("rows", "dry_lps"),
    [
        (["P3 B", "P3 C"], 0),
        (["P2 A", "P3 C"], 2),
        (["P2 B", "P4 D"], 6),
        (["P2 A", "P5 A"], 14),
        (["P3 C"], 15),
    ],
)
def test_everyone_in_the_segment_goes_dry(rows, dry_lps, solver):
    damage = all_pipes(ring(), P3=(1, "break"))
    found = geodam.supply_deficit(ring(), damage, valves=valves(*rows), solver=solver)
    assert found.deficit == pytest.approx(dry_lps / 15, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*cut off from every source")
def test_every_supply_step_takes_them():
    given = {"network": ring(), "valves": valves("P2 A", "P3 C")}
    damage = all_pipes(ring(), P3=(1, "break"))
    assert geodam.supply_over_time(**given, damage=damage, hours=1).deficit == pytest.approx(2 / 15)
    assert geodam.supply_risk(**given, damage=damage, runs=3).deficit_mean == pytest.approx(2 / 15)
    plan = geodam.retrofit_plan(**given, damage=damage, budget_share=0.2, runs=5, workers=1)
    assert (plan.deficit_before, plan.removed) == pytest.approx((2 / 15, 1))
    damaged = geodam.damaged_network(**given, damage=damage)
    assert [n for n, pipe in damaged.pipes() if not pipe.initial_status] == ["P2", "P3"]
    with pytest.warns(GeodamWarning, match="--valves changes no deficit"):
        geodam.supply_risk(**given, damage=damage, runs=1, breaks="spill")


@pytest.mark.filterwarnings("ignore:.*cut off from every source")
def test_a_pipe_outside_the_segment_still_leaks_from_its_other_end():
    damage = all_pipes(ring(), P3=(1, "break"), P2=(1, "leak")).assign(leak_m2=1e-4)
    lost = [
        geodam.supply_deficit(ring(), damage, valves=valves(row, "P3 C")).pipes["leak_lps"][1]
        for row in ("P2 B", "P2 A")
    ]
    assert lost == pytest.approx([0.075 * np.sqrt(2 * 9.80665 * 30), 0], rel=1e-3)


def test_a_point_parts_its_pipe_just_there():
    """The first 30% of P2 is A's segment, and so is all of P1."""
    network, damage = ring(), all_pipes(ring()).assign(repairs=[0, 0.5, 0, 0, 0], p_break=1)
    damage["p_fail"] = -np.expm1(-damage["repairs"])
    points = layer(["POINT (130 2)", "POINT (250 0)", "POINT (9000 0)"]).to_crs(4326)
    with pytest.warns(GeodamWarning, match=r"1 valve with no place, or over 5 m .*feature 3"):
        risk = geodam.supply_risk(network, damage, valves=points, crs=LOCAL, runs=2000, workers=1)
    upstream, downstream = -np.expm1([-0.15, -0.35])
    expected = upstream + (1 - upstream) * downstream * 2 / 15
    assert risk.deficit_mean == pytest.approx(expected, abs=3 * risk.deficit_se)


def test_a_point_at_a_tee_is_questioned():
    network = ring()
    network.get_link("P5").diameter = 0.3
    with pytest.warns(GeodamWarning, match="where three links or more meet"):
        geodam.valve_segments(network, layer(["POINT (100 0)"]), crs=LOCAL)
    named = layer(["POINT (100 0)"], link=["P1"])
    assert sorted(geodam.valve_segments(network, named, crs=LOCAL)["pipes"]) == [1, 4]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (valves("P9 A"), "has no link P9"),
        (valves("P2 A", "P2 C"), "data row 2: 'C' is at neither end of link P2, which joins A, B"),
        (layer(["POINT (5000 0)"]), "No valve of .* is within 5 m"),
        (pd.DataFrame({"link": ["P2"]}), "has no column 'node'"),
    ],
)
def test_bad_valves(table, said):
    with pytest.raises(InputError, match=said):
        geodam.valve_segments(ring(), table, crs=LOCAL)


def test_segments_are_wntrs():
    network = geodam.read_network(WNTR_NETWORKS / "Net3.inp")
    table = wntr.network.generate_valve_layer(network, "random", 70, seed=1)
    _, of_links, sizes = wntr.metrics.valve_segments(network.to_graph(), table)
    with ignoring_warnings():
        ours = geodam.valve_segments(network, table)
    theirs = network.query_link_attribute("length").groupby(of_links).sum()
    assert len(ours) == len(sizes)
    assert sorted(ours.query("pipes > 0")["length_m"]) == pytest.approx(sorted(theirs))


def test_segments_are_ranked_by_all_whom_they_cut_off():
    network = chain(demands=(0.001, 0.002, 0.004))
    network.add_tank("T", 20, 5, 0, 9, 10, coordinates=(400, 0))
    network.add_pipe("P4", "C", "T", 1, 1, 100)
    blocks = layer(
        [shapely.box(x - 40, -40, x + 40, 40) for x in (100, 200, 300)], population=[50, 7, 1]
    )
    table = valves("P2 A", "P3 B", "P4 C")
    found = geodam.valve_segments(network, table, blocks, crs=LOCAL)
    assert found["links"].tolist() == ["P1", "P2", "P3", "P4"]
    np.testing.assert_allclose(found[["pop_cut", "pop_spent"]], [[50, 58], [7, 8], [1, 1], [0, 0]])
    by_demand = geodam.valve_segments(network, table)
    assert by_demand[["links", "cut_lps"]].to_numpy().tolist()[:2] == [["P3", 4], ["P2", 2]]


def shut_off(town, failures, places, spent):
    """`places` are by pipe. The PRV and the pump have a valve each."""
    network = read(town)
    others = [[0.0]] * (len(link_names(network)) - len(places))
    with ignoring_warnings():
        isolation = Segments(network, places + others).isolation
    state = [
        f._replace(shutdown=isolation.shutdowns[isolation.segment_at(f.pipe, f.at)])
        if f.kind is Kind.SHUT_OFF
        else f
        for f in failures
    ]
    blueprint = blueprint_of(pressure_driven(network, Delivery(0, 20, 0.5)), gated=True)
    with closing(EpanetSolver(blueprint, spent=spent)) as solver:
        solver.solve(state[::-1])  # nothing of it may last
        return solver.solve(state).deficit


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_redrawing_changes_no_segment(seed, spent):
    town, random = random_town(seed), np.random.default_rng(seed)
    failures = random_failures(town, seed)
    failures[0] = failures[0]._replace(kind=Kind.SHUT_OFF, area_m2=0)
    marks = [
        failures[0]._replace(pipe=pipe, at=at)
        for pipe in range(len(town.pipes))
        for at in (0.0, random.uniform(0.1, 0.9), 1.0)
        if random.random() < 0.5
    ]

    def deficit(redraw):
        (drawn, moved), (_, valves) = redraw(town, failures), redraw(town, marks)
        places = [sorted(v.at for v in valves if v.pipe == n) for n in range(len(drawn.pipes))]
        return shut_off(drawn, moved, places, spent)

    expected = deficit(lambda town, failures: (replace(town), failures))
    for redraw in (split, reverse, reorder_and_rename, in_gallons):
        assert deficit(redraw) == pytest.approx(expected, abs=1e-3), redraw.__name__
