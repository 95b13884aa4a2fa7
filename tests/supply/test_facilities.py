"""Tanks, pumps, wells and plants on Hazus's curves, and the days that they stay out."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import norm
from wntr.network.controls import Control, ControlAction, TimeOfDayCondition, ValueCondition

import geodam
from builders import LOCAL, WNTR_NETWORKS, all_pipes, chain, grid, ignoring_warnings, layer
from geodam import GeodamWarning, InputError
from geodam.seismic.fragility import CURVES, exceedance


def hazus(pga_g, median_g, beta):
    return norm.cdf(np.log(pga_g / median_g) / beta)


def pumped(pumps=1, apart_m=0, piped_m=1):
    """R lifts to A through pumps that the tank T would switch. T alone feeds B, and the well W alone C."""
    network = chain(head=0, demands=[])
    network.add_curve("c", "HEAD", [(0.02, 40)])
    for number, (name, demand) in enumerate(
        {"A": 0.001, "B": 0.002, "C": 0.004, "W": -0.004}.items()
    ):
        network.add_junction(name, base_demand=demand, coordinates=(1000 * number, 1000))
    network.add_tank("T", 30, 5, 0, 9, 500, coordinates=(1000, 1500))
    network.add_pipe("PB", "T", "B", 1, 1, 100)
    network.add_pipe("PC", "W", "C", 1, 1, 100)
    for n in range(pumps):
        network.add_junction(f"O{n}", coordinates=(apart_m * n, 10))
        network.add_pump(f"U{n}", "R", f"O{n}", "HEAD", "c")
        network.add_pipe(f"P{n}", f"O{n}", "A", piped_m, 1, 100)
        low = ValueCondition(network.get_node("T"), "level", "<", 8)
        network.add_control(
            f"c{n}", Control(low, ControlAction(network.get_link(f"U{n}"), "status", 1))
        )
    return network


def risk(network=None, **given):
    network = network or pumped()
    with ignoring_warnings():
        return geodam.supply_risk(
            network, all_pipes(network), crs=LOCAL, workers=1, **{"runs": 1} | given
        )


def by_name(found, column="p_down"):
    return found.facilities.set_index("facility")[column].to_dict()


def test_each_fails_on_its_own_curve():
    found = risk(pga=0.5, runs=1000)
    chances = {
        "T": hazus(0.5, 0.7, 0.55),
        "U0": hazus(0.5, 0.28, 0.5),
        "W": hazus(0.5, 0.36, 0.65),
        "R": 0,
    }
    assert by_name(found) == pytest.approx(chances)
    p_loss = found.nodes.set_index("node_id")["p_loss"]
    assert p_loss[["B", "A", "C"]].tolist() == pytest.approx(list(chances.values())[:3], abs=0.045)
    assert found.standing == "R"


@pytest.mark.parametrize(
    ("row", "curve"),
    [
        ({"id": "T", "class": "PSTGS", "anchored": "sí"}, (1.25, 0.65)),
        ({"id": "T", "Type": "Steel", "Anchorage": "Anchored"}, (1.25, 0.65)),
        ({"id": "T", "class": "PST4"}, (0.68, 0.75)),
        ({"id": "T", "clase": "Tanque elevado de acero"}, (1.15, 0.6)),
        ({"id": "T", "type": "tank", "material": "anchored concrete"}, (0.95, 0.6)),
        ({"id": "T", "class": "wood", "out_from": "moderate"}, (0.4, 0.6)),
        ({"id": "T", "median_g": 0.9, "beta": 0.3}, (0.9, 0.3)),
        ({"id": "T", "class": "none"}, (np.inf, 1)),
        ({"id": "U0", "class": "PPP3", "out_from": "extensive"}, (0.77, 0.65)),
        ({"id": "U0", "class": "pozo"}, (0.36, 0.65)),
        ({"id": "R", "class": "planta potabilizadora grande", "anchored": True}, (0.58, 0.4)),
        ({"id": "O0", "class": "PWTM"}, (0.35, 0.4)),
    ],
)
def test_classes(row, curve):
    with np.errstate(divide="ignore"):
        expected = hazus(0.4, *curve)
    assert by_name(risk(pga=0.4, facilities=pd.DataFrame([row])))[row["id"]] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"id": "X", "class": "PSTGC"}, "is no tank, pump, well or reservoir"),
        ({"id": "A", "class": "PSTGC"}, "is no tank, pump, well or reservoir"),
        ({"id": "T", "class": "PPPS"}, "no Hazus class for this kind"),
        ({"id": "T", "class": "fibreglass"}, "no Hazus class for this kind"),
        ({"id": "T", "class": "сталь"}, "no Hazus class for this kind"),
        ({"id": "T", "anchored": "partly"}, "must be yes or no"),
        ({"id": "T", "median_g": 0.5}, "needs both median_g and beta"),
    ],
)
def test_a_bad_table(row, said):
    with pytest.raises(InputError, match=said):
        risk(pga=0.4, facilities=pd.DataFrame([row]))


def test_a_pump_and_a_reservoir_of_one_name():
    network = geodam.read_network(WNTR_NETWORKS / "Net1.inp")
    found = risk(
        network, pga=0.4, facilities=pd.DataFrame({"id": [9, 9], "class": ["PWTL", "PPPM"]})
    )
    assert found.facilities[["kind", "hazus"]].to_numpy().tolist()[1:] == [
        ["pump", "PPPM"],
        ["reservoir", "PWTL"],
    ]
    with pytest.raises(InputError, match="both a pump and a node"):
        risk(network, pga=0.4, facilities=pd.DataFrame({"id": [9], "anchored": "yes"}))


def test_no_state_is_likelier_than_a_lighter_one():
    medians_g, betas = np.array([one for some in CURVES.values() for one in some]).swapaxes(0, 1)
    for pga_g in (0, 0.01, 0.05, 0.3, 3):
        assert (np.diff(exceedance(np.full(len(betas), pga_g), medians_g, betas)) <= 0).all()


def test_the_pumps_of_one_station_fail_together():
    alone = hazus(0.28, 0.28, 0.5)
    table = pd.DataFrame({"id": ["U0", "U1"], "station": "North"})
    for apart_m, piped_m, given, dry in (
        (10, 400, None, alone),
        (900, 20, None, alone),
        (900, 400, None, alone**2),
        (900, 400, table, alone),
    ):
        found = risk(pumped(2, apart_m, piped_m), pga=0.28, facilities=given, runs=600)
        assert found.nodes["p_loss"][0] == pytest.approx(dry, abs=0.06)


@pytest.mark.parametrize("storage", ["initial", "spent"])
def test_pumps_and_wells_stop_without_power(storage):
    def dry(**given):
        nodes = risk(storage=storage, **given).nodes.set_index("node_id")
        return nodes["p_loss"][["A", "C"]].tolist()

    assert dry(blackout=True) == [1, 1]
    assert dry(power_lost=layer([shapely.box(-50, -50, 50, 50)]).to_crs(4326)) == [1, 0]
    assert dry(blackout=True, facilities=pd.DataFrame({"id": ["U0"], "generator": "yes"})) == [0, 1]
    assert dry(facilities=pd.DataFrame({"id": ["W"], "power": "no"})) == [0, 1]


def test_a_station_with_one_generator_does_not_stop():
    found = risk(
        pumped(2), blackout=True, facilities=pd.DataFrame({"id": ["U0"], "generator": "yes"})
    )
    assert (
        by_name(found)["U0 + U1"],
        by_name(found, "no_power")["U0 + U1"],
        found.nodes["p_loss"][0],
    ) == (0, "U1", 0)


def test_a_ruined_tank_calls_for_its_pump():
    network = pumped()
    network.add_pipe("PA", "A", "B", 1, 1, 100)
    network.get_link("U0").initial_status, network.get_node("T").init_level = 0, 8.5
    table = pd.DataFrame(
        {"id": ["T", "U0", "W"], "class": ["PSTGC", "none", "none"], "pga_g": [4.4, 0, 0]}
    )
    found = risk(network, pga=0.1, facilities=table)
    assert (found.deficit_first, found.deficit_spent) == pytest.approx((3 / 7, 0), abs=1e-4)


def test_what_is_not_known_is_said():
    network, damage = pumped(), all_pipes(pumped())
    for given, said in (
        ({"blackout": True}, "no peak ground acceleration .* undamaged: T, U0, W"),
        ({"pga": grid([[0.3]], west=-50, south=-50)}, "assumed to be undamaged: T, W"),
        (
            {"facilities": pd.DataFrame({"id": ["T"], "Is it anchored?": "yes", "owner": "x"})},
            r"not read: Is it anchored\?\.",
        ),
        ({"pga": 0.3}, "1 tank as unanchored concrete .*; 1 pumping station as small"),
    ):
        with pytest.raises(GeodamWarning, match=said):
            geodam.supply_risk(network, damage, crs=LOCAL, **given)
    with pytest.raises(InputError, match="PGA of 30 g"):
        risk(pga=30)
    assert by_name(risk(pga=30, pga_unit="%g")) == by_name(risk(pga=0.3))


def test_pga_as_shakemaps_polygons_and_contours():
    everywhere = [shapely.box(-9000, -9000, 9000, 9000)]
    polygons = layer(everywhere, PGAPOL_=[2], PGAPOL_ID=[1], GRID_CODE=[0], PARAMVALUE=[0.3])
    assert by_name(risk(pga=polygons)) == by_name(risk(pga=0.3))
    rings = layer([shapely.Point(0, 0).buffer(r).exterior for r in (5000, 9000)], pga=[0.5, 0.2])
    with pytest.raises(GeodamWarning, match="holds contours"):
        geodam.supply_risk(pumped(), all_pipes(pumped()), crs=LOCAL, pga=rings)


def test_the_scatter_of_the_pga_widens_each_curve():
    network = pumped()
    damage = geodam.pipe_damage(network, 20, model="ala-linear", material="PVC")
    with ignoring_warnings():
        found = geodam.supply_risk(
            network, damage, crs=LOCAL, pga=0.15, pgv_sigma=0.2, pga_sigma=0.7, runs=1500, workers=1
        )
    expected = hazus(0.15, 0.28, np.hypot(0.5, 0.7))
    assert by_name(found)["U0"] == pytest.approx(expected, rel=1e-3)
    assert found.nodes["p_loss"][0] == pytest.approx(expected, abs=0.035)


def test_people_days_of_a_facility():
    blocks = layer(
        [shapely.box(x - 40, 960, x + 40, 1040) for x in (0, 2000)], population=[100, 30]
    )
    network = pumped()
    network.add_pipe("PA", "A", "B", 1, 1, 100, check_valve=True)
    network.get_link("PB").initial_status = "Closed"
    table = pd.DataFrame(
        {"id": ["U0", "W"], "repair_days": [5, None], "pga_g": [4.4, 1e-6], "power": ["yes", "no"]}
    )
    found = risk(
        network, pga=1e-6, facilities=table, blocks=blocks, recovery_runs=1, power_hours=12
    )
    assert found.aftermath.people_days == pytest.approx(100 * 5 + 30 * 0.5)
    assert found.aftermath.service_days == pytest.approx(3 / 7 * 5 + 4 / 7 * 0.5, rel=1e-4)


@pytest.mark.parametrize("pga_g", [0.66, 0.09])
def test_restoration_takes_hazuss_days_on_average(pga_g):
    """At the lesser, the pump stops in one run of 90."""
    table = pd.DataFrame({"id": ["U0", "T", "W"], "class": ["PPPS", "none", "none"]})
    found = risk(pga=pga_g, facilities=table, runs=50, recovery_runs=50).aftermath
    worse = [hazus(pga_g, *curve) for curve in ((0.28, 0.5), (0.66, 0.65), (1.5, 0.8))]
    chances, days, deviations = (
        -np.diff([*worse, 0]),
        np.array([3.1, 13.5, 35]),
        np.array([2.7, 10, 18]),
    )
    error = np.sqrt(chances @ (days**2 + deviations**2) / 5000)
    assert found.mended_days == pytest.approx(chances @ days, abs=3 * error)


def test_a_large_tank_does_not_stand_in_for_a_small_one():
    """Without power, A has 5 h in its own tank, and B years in T."""
    network = pumped()
    network.add_tank("S", 30, 1.8, 0, 2, np.sqrt(40 / np.pi), coordinates=(0, 1500))
    network.add_pipe("PS", "S", "A", 1, 1, 100)
    network.get_node("W").demand_timeseries_list[0].base_value = 0
    network.add_pipe("PT", "B", "C", 1, 1, 100)
    network.add_junction("K", coordinates=(0, 20))
    network.add_pump("V", "R", "K", "HEAD", "c")
    network.add_pipe("PV", "K", "T", 1, 1, 100)
    found = risk(network, blackout=True, power_hours=29, recovery_runs=1).aftermath
    assert found.service_days == pytest.approx(1 / 7, rel=1e-3)


def test_water_that_passes_from_tank_to_tank_is_not_spent():
    """The upper one empties into the lower within hours, and the two hold 30 h of A's demand."""
    network = chain(head=0, demands=[])
    network.add_curve("c", "HEAD", [(0.02, 60)])
    network.add_junction("A", base_demand=0.01, coordinates=(0, 10))
    network.add_pump("U", "R", "A", "HEAD", "c")
    for name, floor_m, level_m in (("High", 45, 9), ("Low", 25, 1.8)):
        network.add_tank(
            name, floor_m, level_m, 0, 12, np.sqrt(400 / np.pi), coordinates=(0, floor_m)
        )
        network.add_pipe(f"P{name}", name, "A", 500, 0.2, 100)
    for power_h, dry_h in ((24, 0), (54, 24)):
        found = risk(network, blackout=True, power_hours=power_h, recovery_runs=1).aftermath
        assert 24 * found.service_days == pytest.approx(dry_h, abs=0.05)
    with pytest.raises(GeodamWarning, match=r"which lasts about 30\.0 h"):
        geodam.supply_risk(network, all_pipes(network), blackout=True, out_from="never", runs=1)


@pytest.mark.parametrize(("repair_days", "step_s"), [(5, 3600), (90, 900)])
def test_a_lost_tank_leaves_people_dry_while_the_pump_rests(repair_days, step_s):
    """It stops from 20:00 to midnight, when they ask for half of the mean."""
    network = chain(head=0, demands=[])
    network.options.time.pattern_timestep = step_s
    network.add_pattern("day", np.repeat([1.1] * 20 + [0.5] * 4, 3600 // step_s))
    network.add_curve("c", "HEAD", [(0.02, 40)])
    network.add_junction("A", base_demand=0.01, demand_pattern="day", coordinates=(0, 10))
    network.add_pump("U", "R", "A", "HEAD", "c")
    network.add_tank("T", 30, 5, 0, 9, 20, coordinates=(0, 20))
    network.add_pipe("P", "T", "A", 100, 0.3, 100)
    for hour, status in ((20, 0), (0, 1)):
        action = ControlAction(network.get_link("U"), "status", status)
        network.add_control(
            f"at{hour}", Control(TimeOfDayCondition(network, "=", 3600 * hour), action)
        )
    table = pd.DataFrame({"id": ["T", "U"], "pga_g": [4.4, 0], "repair_days": repair_days})
    found = risk(network, facilities=table, recovery_runs=1).aftermath
    assert found.service_days == pytest.approx(repair_days * 4 * 0.5 / 24, rel=1e-3)


@pytest.mark.filterwarnings("ignore:These results apply just after")
def test_a_retrofit_plan_buys_the_best_facilities():
    network = pumped()
    damage = all_pipes(network, PC=(0.3, "break"))
    table = pd.DataFrame(
        {"id": ["T", "U0", "W"], "class": ["PSTGC", "PPPS", "PWE"], "cost": [2, 1, 2]}
    )
    plan = geodam.retrofit_plan(
        network,
        damage,
        crs=LOCAL,
        budget_share=1,
        pga=0.5,
        facilities=table,
        effort=1500,
        runs=400,
        workers=1,
    )
    chances = np.array([0.3, hazus(0.5, 0.7, 0.55), hazus(0.5, 0.28, 0.5), hazus(0.5, 0.36, 0.65)])

    def left(replaced):
        pipe, tank, pump, well = chances * ~np.array(replaced)
        return (pump + 2 * tank + 4 * (1 - (1 - pipe) * (1 - well))) / 7

    best = min(
        (
            one
            for one in itertools.product((False, True), repeat=4)
            if np.dot(one, [1, 2, 1, 2]) <= 3
        ),
        key=left,
    )
    assert (plan.pipes["replace"][1], *plan.facilities["replace"][:3]) == best
    assert plan.deficit_after == pytest.approx(left(best), abs=3 * plan.deficit_se)
    assert plan.facilities_replaced == sum(best[1:])


@pytest.mark.filterwarnings("ignore:These results apply just after")
def test_a_tank_is_not_bought_where_its_pump_is():
    """Each zone is dry only if its pump and its tank both fail. The budget buys three pumps, or one and a tank."""
    network, rows = chain(head=0, demands=[]), []
    network.add_curve("c", "HEAD", [(0.02, 40)])
    for n, demand in enumerate((0.008, 0.002, 0.002)):
        network.add_junction(f"J{n}", base_demand=demand, coordinates=(1000 * n, 1000))
        network.add_pump(f"U{n}", "R", f"J{n}", "HEAD", "c")
        network.add_tank(f"T{n}", 30, 5, 0, 9, 20, coordinates=(1000 * n, 1100))
        network.add_pipe(f"P{n}", f"T{n}", f"J{n}", 100, 0.3, 100)
        rows += [(f"U{n}", "PPPS", 50), (f"T{n}", "PSTGC", 100)]
    table = pd.DataFrame(rows, columns=["id", "class", "cost"])
    given = {"budget_share": 0.5, "effort": 1500, "runs": 100, "workers": 1}
    plan = geodam.retrofit_plan(
        network, all_pipes(network), crs=LOCAL, pga=0.5, facilities=table, **given
    )
    assert plan.facilities.query("replace")["facility"].tolist() == ["U0", "U1", "U2"]
    assert plan.removed == pytest.approx(1)
