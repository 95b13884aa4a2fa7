"""Drawn shaking and recovery, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from quakes import SAMPLE, TO_DEGREES, main, study
from scipy import integrate, stats
from towns import in_gallons, random_town, read, reorder_and_rename, reverse, split

import geodam
from builders import LOCAL, QUAKE, grid, ignoring_warnings, layer, star
from geodam.catalogue import STEPS
from geodam.supply.hazard import hazard_of
from geodam.supply.scenario import Scenario


def over_normal(function):
    return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), -9, 9, epsrel=1e-5)[0]


@pytest.mark.parametrize(
    ("model", "power"), [("ala-linear", 1), ("ala-power", 1.173), ("hazus", 2.25)]
)
def test_the_mean_repairs_are_lognormal(model, power):
    found = study(main(), 40, model=model, pgv_sigma=0.6, rate_sigma=1.15, runs=1)
    factor = np.exp((power * 0.6) ** 2 / 2 + 1.15**2 / 2)
    assert found.risk.repairs_mean == pytest.approx(
        found.damage["repairs"].sum() * factor, rel=1e-6
    )


def test_the_runs_follow_a_poisson_lognormal():
    risk = study(main(), 80, pgv_sigma=0.3, rate_sigma=0.4, between_share=1, runs=2000).risk
    median, sigma = 0.0001 * 80**2.25, np.hypot(2.25 * 0.3, 0.4)
    broken = 1 - over_normal(lambda z: np.exp(-0.2 * median * np.exp(sigma * z)))
    assert risk.nodes["p_cut_off"][0] == pytest.approx(broken, abs=0.03)
    below = [
        over_normal(lambda z, n=n: stats.poisson.cdf(n, median * np.exp(sigma * z)))
        for n in range(20)
    ]
    assert (risk.repairs_p05, risk.repairs_p95) == pytest.approx(
        (0, np.searchsorted(below, 0.95)), abs=1
    )
    # A count's variance is its mean, and the variance of that mean.
    mean, parts = median * np.exp(sigma**2 / 2), np.exp([(2.25 * 0.3) ** 2, sigma**2]) - 1
    shares = np.array([mean**2 * parts[0], mean**2 * (parts[1] - parts[0]), mean])
    assert risk.spread.iloc[1, 1:].tolist() == pytest.approx(shares / shares.sum(), abs=0.07)
    assert risk.pipes["weight"].isna().all()


def test_a_long_main_is_not_shaken_alike_all_along():
    """Its repairs' variance is a double integral of the lognormal covariance."""
    network, sigma = main(60_000), 0.5
    damage = geodam.pipe_damage(network, 300, model="ala-linear", material="cast iron")
    given = {one.name: one.default for one in STEPS["supply-risk"].inputs}
    given |= {"pgv_sigma": sigma, "between_share": 0}
    shaken = hazard_of(
        Scenario(network, damage, LOCAL, given), np.ones(1), given, with_facilities=False
    ).shaken
    counts, mean = (
        [shaken.drawn(0, run).repairs for run in range(2500)],
        damage["repairs"][0] * np.exp(sigma**2 / 2),
    )
    shared = integrate.quad(
        lambda h: 2 * (1 - h) * np.expm1(sigma**2 * np.exp(-180 * h / 25.7)), 0, 1
    )[0]
    assert np.mean(counts) == pytest.approx(mean, rel=0.02)
    assert np.var(counts) == pytest.approx(mean + mean**2 * shared, rel=0.12)


def test_pineda_and_ordaz_below_their_threshold():
    found = study(main(), 5, model="pineda-ordaz", pgv_sigma=0.5, runs=1).risk

    def rate(z):
        return (
            0.1172 + 0.7281 * stats.norm.cdf(5 * np.exp(z / 2), 51.8964, 19.7811)
        ) * stats.norm.pdf(z)

    assert found.repairs_mean == pytest.approx(
        integrate.quad(rate, 2 * np.log(5.35 / 5), 5.8)[0], rel=0.01
    )


def test_each_material_draws_its_own_rate():
    network = star([0.01] * 2, [1, 1])
    for _, pipe in network.pipes():
        pipe.length = 1000
    damage = geodam.pipe_damage(network, 110, model="hazus", material="cast iron").assign(p_break=1)
    damage = damage.drop(columns=["exp_breaks", "exp_leaks", "pipe_type"]).assign(
        repairs=0.7, p_fail=-np.expm1(-0.7)
    )
    spared = [over_normal(lambda z, n=n: np.exp(-0.7 * n * np.exp(2 * z))) for n in (1, 2)]
    for groups, both_dry in (
        ("a", 1 - 2 * spared[0] + spared[1]),
        (["a", "b"], (1 - spared[0]) ** 2),
    ):
        risk = geodam.supply_risk(
            network, damage.assign(rate_group=groups), rate_sigma=2, runs=1200, workers=1
        )
        assert (risk.distribution["deficit"] > 0.99).mean() == pytest.approx(both_dry, abs=0.045)


def test_liquefaction_follows_the_drawn_pga():
    ground = layer(
        [shapely.box(-9, -9, 500, 9), shapely.box(500, -9, 1009, 9)], liq=["high", "none"]
    )
    given = {"liquefaction": ground, "magnitude": 7}
    found = study(main(), 10, pga=0.11, pgv_sigma=0.01, pga_sigma=0.6, runs=1500, **given)

    def added(z):
        pga = 0.11 * np.exp(0.6 * z)
        spread = np.interp(pga / 0.12, [1, 2, 3, 1003], [0, 12, 30, 70_030]) * 0.7763
        return np.clip(7.67 * pga - 0.92, 0, 1) * 0.2 / 1.0981 / 1.04 * max(spread, 6) ** 0.56 / 2

    assert found.damage["liq_rep"][0] == 0
    assert found.risk.repairs_mean == pytest.approx(
        over_normal(added) + 0.0001 * 10**2.25, rel=2e-3
    )
    broken = 1 - over_normal(lambda z: np.exp(-0.8 * added(z) - 0.00002 * 10**2.25))
    assert found.risk.nodes["p_cut_off"][0] == pytest.approx(broken, abs=0.02)


def test_a_network_in_ruins_is_still_solved():
    risk = study(main(20_000), 300, pgv_sigma=0.5, rate_sigma=1, runs=20).risk
    assert (risk.deficit_p05, risk.runs_failed) == (1, 0)
    assert risk.repairs_p95 > 1000


def test_with_known_shaking_the_study_is_its_steps():
    pgv, blocks, valves = (
        QUAKE / "pgv_strong_ew.tif",
        QUAKE / "blocks.geojson",
        QUAKE / "valves.csv",
    )
    with ignoring_warnings():
        found = geodam.earthquake_study(
            **SAMPLE, pgv=pgv, blocks=blocks, valves=valves, runs=50, recovery_runs=0
        )
        damage = geodam.pipe_damage(SAMPLE["network"], pgv, crs="EPSG:32614", model="ala-linear")
        risk = geodam.supply_risk(SAMPLE["network"], damage, valves=valves, runs=50)
    people = geodam.people_without_water(risk.nodes, blocks).blocks
    assert (found.risk.deficit_mean, found.risk.deficit_p95) == (
        risk.deficit_mean,
        risk.deficit_p95,
    )
    assert found.risk.people_without_water == pytest.approx(people["pop_nowat"].sum())
    assert found.risk.repairs_mean == pytest.approx(damage["repairs"].sum())
    segments = geodam.valve_segments(SAMPLE["network"], valves, blocks, crs="EPSG:32614")
    pd.testing.assert_frame_equal(found.segments, segments)


def test_materials_come_from_a_layer_or_a_table():
    network, pipes = (
        geodam.read_network(SAMPLE["network"]),
        geodam.read_layer(QUAKE / "pipes.geojson"),
    )
    given = {
        "crs": "EPSG:32614",
        "model": "ala-linear",
        "material": None,
        "pgv_sigma": 0.3,
        "runs": 1,
    }
    by_tags = study(network, QUAKE / "pgv_strong_ew.tif", **given).risk.repairs_mean
    for _, pipe in network.pipes():
        pipe.tag = None
    table = pd.DataFrame({"clave": pipes["pipe_id"], "tipo": pipes["material"]})[::-1]
    for own in (
        {},
        {"pipes": pipes.to_crs(4326)},
        {"pipes": table, "id_field": "clave", "material_field": "tipo"},
    ):
        found = study(network, QUAKE / "pgv_strong_ew.tif", **given, **own).risk.repairs_mean
        assert (found == pytest.approx(by_tags, rel=1e-3)) == bool(own)


def test_redrawing_changes_no_study():
    town = random_town(3)
    redrawn = town
    for redraw in (split, reverse, reorder_and_rename, in_gallons):
        redrawn = redraw(redrawn, [])[0]
    nodes = {name: (*TO_DEGREES.transform(*n[:2]), *n[2:]) for name, n in redrawn.nodes.items()}
    given = {"pga": 0.3, "pgv_sigma": 0.5, "rate_sigma": 0.5, "required_pressure": 20, "runs": 400}
    shaking = grid([[30, 50]], cell=10_000, west=-9700, south=-5000)
    first = study(read(town), shaking, **given).risk
    second = study(read(replace(redrawn, nodes=nodes)), shaking, **given, crs=4326).risk
    stronger = study(read(town), 90, **given | {"pga": 0.6}).risk
    error = 3 * np.hypot(first.deficit_se, second.deficit_se)
    assert second.repairs_mean == pytest.approx(first.repairs_mean, rel=1e-4)
    assert second.deficit_mean == pytest.approx(first.deficit_mean, abs=error)
    assert stronger.deficit_mean > first.deficit_mean + error


def test_people_days_as_the_crews_work_and_the_tank_drains():
    """Two breaks, and a tank that holds 5 h of what is behind the first."""
    network = star([0.01, 0.03], [0.9, 0.6])
    network.add_tank("T", 20, 1.8, 0, 2, np.sqrt(400 / np.pi), coordinates=(0, 5))
    network.add_pipe("P2", "T", "J0", 1, 1, 100, check_valve=True)
    network.get_node("J0").coordinates, network.get_node("J1").coordinates = (0, 0), (900, 0)
    damage = pd.DataFrame({"pipe_id": ["P0", "P1", "P2"], "p_fail": [1, 1, 0], "mode": "break"})
    blocks = layer([shapely.box(x - 9, -9, x + 9, 9) for x in (0, 900)], population=[100, 700])
    given = {"crs": LOCAL, "crews": 1, "break_hours": 12}
    after = geodam.supply_risk(
        network, damage, blocks=blocks, runs=1, recovery_runs=1, **given
    ).aftermath
    assert (after.people_first, after.people_spent) == pytest.approx((700, 800))
    assert after.people_days == pytest.approx((100 * 7 + 700 * 24) / 24, rel=1e-3)
    assert after.mended_days == 1


def test_a_recovery_of_weeks_is_played_in_ten_days():
    random = np.random.default_rng(0)
    demands = random.uniform(0.001, 0.004, 90)
    network = star(demands, np.linspace(1, 0.4, 90))
    damage = pd.DataFrame({"pipe_id": network.pipe_name_list, "p_fail": 1, "mode": "break"})
    after = geodam.supply_risk(network, damage, runs=1, recovery_runs=1, crews=1).aftermath
    assert after.service_days == pytest.approx(
        demands @ np.arange(1, 91) / 2 / demands.sum(), rel=0.01
    )
