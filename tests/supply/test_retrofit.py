import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import wntr
from scipy.sparse import csgraph

import geodam
from builders import QUAKE
from geodam import GeodamWarning, InputError, retrofit_plan
from geodam.supply.renewal import costs_of


def town(pipes, demands):
    """`pipes` are (start, end, length, chance of a break), and too wide to lose head. Node 0 is a reservoir."""
    network = wntr.network.WaterNetworkModel()
    network.add_reservoir("0", base_head=50, coordinates=(0, 0))
    for node, demand in enumerate(demands, 1):
        network.add_junction(str(node), base_demand=demand / 1000, coordinates=(node, node % 2))
    for number, (start, end, length, _) in enumerate(pipes):
        network.add_pipe(f"P{number}", str(start), str(end), length, 0.5, 100)
    chances = [pipe[3] for pipe in pipes]
    return network, pd.DataFrame(
        {"pipe_id": network.pipe_name_list, "p_fail": chances, "mode": "break"}
    )


TWINS = town([(0, 1, 100, 0.5), (0, 1, 100, 0.5), (0, 2, 100, 0.2)], [10, 5])


def test_one_of_twin_mains_is_enough():
    plan = retrofit_plan(*TWINS, budget_share=2 / 3, runs=2000)
    assert plan.pipes["replace"].tolist() in ([True, False, True], [False, True, True])
    assert (plan.removed, plan.deficit_after) == (pytest.approx(1), pytest.approx(0, abs=1e-9))
    rival = plan.strategies.set_index("strategy").loc["by-weight"]
    assert rival["removed"] == pytest.approx(2.5 / 3.5, abs=3 * rival["removed_se"])
    assert rival["behind"] == pytest.approx(1 - rival["removed"])
    assert plan.deficit_before == pytest.approx(geodam.supply_risk(*TWINS, runs=2000).deficit_mean)


def test_redrawing_changes_no_plan():
    """Every pipe in two, the other way round, and in the opposite order."""
    pipes, demands = (
        [(0, 1, 100, 0.3), (1, 2, 100, 0.3), (0, 3, 100, 0.3), (0, 4, 100, 0.3)],
        [1, 6, 4, 1],
    )
    halves = [
        (*ends, length / 2, 1 - (1 - p) ** 0.5)
        for middle, (start, end, length, p) in enumerate(pipes, 5)
        for ends in ((middle, start), (end, middle))
    ]
    whole, cut = (
        retrofit_plan(*drawn, budget_share=0.75, runs=400, workers=1)
        for drawn in (town(pipes, demands), town(halves[::-1], demands + [0] * 4))
    )
    assert whole.pipes["replace"].tolist() == [True, True, True, False]
    assert cut.pipes["replace"].tolist()[::-1] == whole.pipes["replace"].repeat(2).tolist()


def test_mains_in_series_are_replaced_together():
    series = [(0, 1, 100, 0.95), (1, 2, 100, 0.95), (2, 3, 100, 0.95)]
    branches = [(0, node, 100, 0.3) for node in (4, 5, 6)]
    plan = retrofit_plan(*town(series + branches, [0, 0, 7, 1, 1, 1]), budget_share=0.5)
    assert plan.pipes["replace"].tolist() == [True] * 3 + [False] * 3
    assert plan.deficit_after == pytest.approx(0.09, abs=3 * plan.deficit_se)
    assert plan.strategies["removed"].iloc[-1] < 0.2


@pytest.mark.parametrize("seed", range(2))
def test_against_every_plan_that_fits(seed):
    random = np.random.default_rng(seed)
    ends = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 4), (4, 5), (3, 6), (5, 6)]
    lengths, chances, demands = (
        random.uniform(50, 300, 9),
        random.uniform(0.05, 0.6, 9),
        random.uniform(1, 9, 6),
    )
    states = np.array(list(itertools.product([False, True], repeat=9)))

    def deficit(broken):
        links = np.zeros((7, 7))
        links[tuple(np.array(ends)[~broken].T)] = 1
        parts = csgraph.connected_components(links, directed=False)[1]
        return demands @ (parts[1:] != parts[0]) / demands.sum()

    deficits = np.array([deficit(state) for state in states])

    def expected(plan):
        return np.where(states, chances * ~plan, 1 - chances * ~plan).prod(axis=1) @ deficits

    best = min(map(expected, states[states @ lengths <= 0.4 * lengths.sum()]))
    pipes = [(*pair, *rest) for pair, *rest in zip(ends, lengths, chances, strict=True)]
    plan = retrofit_plan(*town(pipes, demands), budget_share=0.4)
    chosen = plan.pipes["replace"].to_numpy()
    assert chosen @ lengths <= 0.4 * lengths.sum()
    assert expected(chosen) - best < 0.03 * expected(states[0])
    assert plan.deficit_after == pytest.approx(expected(chosen), abs=3 * plan.deficit_se)
    assert plan.pipes["priority"][chosen].max() == chosen.sum()
    assert (plan.pipes["of_budget"][chosen] <= 1).all()


@pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
def test_one_seed_gives_one_plan_on_any_workers():
    alone, shared = (
        retrofit_plan(*TWINS, budget_share=0.7, effort=400, runs=200, workers=n) for n in (1, 2)
    )
    assert alone.pipes.equals(shared.pipes)
    assert alone.strategies.equals(shared.strategies)


def test_a_budget_in_money():
    network, damage = town([(0, 1, 100, 0.5), (0, 2, 100, 0.5), (0, 3, 100, 0.5)], [10, 6, 6])
    network.get_link("P1").diameter, network.get_link("P2").diameter = 0.3048, 0.25
    prices = pd.DataFrame({"Diámetro (mm)": [600, 300], "costo ($/km)": [2e6, 1e6]})
    plan = retrofit_plan(network, damage, budget=200_000, costs=prices)
    assert plan.pipes["cost"].tolist() == pytest.approx([2e5, 1e5, 1e5])
    assert (plan.pipes["replace"].tolist(), plan.spent) == ([False, True, True], pytest.approx(2e5))
    with pytest.raises(InputError, match="no row for pipes of 500 mm"):
        retrofit_plan(network, damage, budget=200_000, costs=prices[1:])
    with pytest.raises(InputError, match="too small for any pipe"):
        retrofit_plan(network, damage, budget=5000, costs=prices)


@pytest.mark.parametrize(
    ("name", "per_m"),
    [
        ("cost_ft", 0.3048),
        ("cost per foot", 0.3048),
        ("Unit cost ($/LF)", 0.3048),
        ("Precio ($/ml)", 1),
    ],
)
def test_a_price_is_for_the_length_that_its_column_says(name, per_m):
    pipes = pd.DataFrame({"length_m": [100], "diam_mm": [152.4]})
    assert costs_of(pipes, pd.DataFrame({"diameter_in": [6], name: [50]})) == pytest.approx(
        [5000 / per_m]
    )


def test_doubtful_prices():
    pipes = pd.DataFrame({"length_m": [100], "diam_mm": [152.4]})
    with pytest.warns(GeodamWarning, match="read per metre"):
        costs_of(pipes, pd.DataFrame({"diameter (in)": [6], "cost": [50]}))
    for name in ("cost (thousand USD/m)", "cost ($/pipe)"):
        with pytest.raises(InputError, match="price per metre"):
            costs_of(pipes, pd.DataFrame({"diameter": [160], name: [50]}))


def test_a_ranking_spends_a_whole_budget_and_a_search_that_fell_back_says_so():
    with pytest.warns(GeodamWarning, match="no better than the ranking by weight"):
        plan = retrofit_plan(*TWINS, budget_share=1, effort=100, runs=300)
    assert (plan.found_by, plan.strategies["cost_share"].tolist()) == ("by-weight", [1] * 4)


def test_a_new_material_keeps_its_share_of_the_failures():
    network, damage = town([(0, 1, 100, -np.expm1(-2)), (0, 2, 100, -np.expm1(-2))], [1, 1])
    damage = damage.assign(repairs=2.0, k1=[1, 0.3], k2=1)
    plan = retrofit_plan(network, damage, budget_share=1, new_material="PEAD", model="hazus")
    assert plan.pipes["replace"].tolist() == [True, False]
    expected = 1 - (np.exp(-0.6) + np.exp(-2)) / 2
    assert plan.deficit_after == pytest.approx(expected, abs=3 * plan.deficit_se)
    with pytest.raises(InputError, match="Give it as --model"):
        retrofit_plan(network, damage, budget_share=1, new_material="PEAD")


def test_too_few_runs_with_a_loss_are_told():
    with pytest.warns(GeodamWarning, match="a loss in 0 runs of 50"):
        retrofit_plan(*town([(0, 1, 100, 1e-7)], [1]), budget_share=1, runs=50)


def test_from_files(cli):
    given = {
        "crs": "EPSG:32614",
        "pgv": QUAKE / "pgv_strong_ew.tif",
        "model": "hazus",
        "material": "cast iron",
    }
    cli("pipe-damage", pipes=QUAKE / "network.inp", **given, output="damage.gpkg")
    given = {
        "network": QUAKE / "network.inp",
        "damage": "damage.gpkg",
        "budget_share": 0.2,
        "effort": 500,
        "runs": 100,
    }
    found = cli("retrofit-plan", **given, new_material="hdpe", output="plan.gpkg")
    pipes = gpd.read_file("plan.gpkg")
    assert pipes["length_m"][pipes["replace"]].sum() == pytest.approx(1000 * found["replaced_km"])
    assert 0.19 < found["replaced_km"] * 1000 / pipes["length_m"].sum() <= 0.2
    assert found["removed"] >= max(0.2, *(row["removed"] for row in found["strategies"][1:3]))
    refusal = cli(
        "retrofit-plan", **given, new_material="hdpe", model="ala-linear", output="b.gpkg", code=2
    )
    assert "was made with --model hazus" in refusal
