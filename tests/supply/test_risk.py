import itertools
import math
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from builders import QUAKE, all_pipes, chain, damage_table, ignoring_warnings
from geodam import (
    GeodamWarning,
    InputError,
    compare_earthquakes,
    pipe_damage,
    read_network,
    retrofit_plan,
    supply_risk,
    workers,
)
from geodam.epanet.solving.blueprint import Delivery
from geodam.epanet.solving.model import pressure_driven
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.states import Failure, Kind
from geodam.epanet.solving.wntr_solver import WntrSolver
from geodam.supply.failures import match_damage

RUNS = 20_000
pytestmark = pytest.mark.filterwarnings("ignore:.*tanks still supply water")


def ring():
    network = chain(head=24, demands=[0.01, 0.015, 0.02], length=700, diameter=0.2)
    network.add_pipe("P4", "R", "C", 1500, 0.15, 100)
    return network


@pytest.fixture(scope="module")
def sample():
    network = read_network(QUAKE / "network.inp")
    return network, pipe_damage(network, QUAKE / "pgv_strong_ew.tif", crs=32614)


def assert_identical(first, second):
    assert (first.deficit_mean, first.deficit_se, first.leak_lps) == (
        second.deficit_mean,
        second.deficit_se,
        second.leak_lps,
    )
    for table in ("nodes", "pipes", "distribution"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), check_exact=True
        )


@pytest.mark.filterwarnings("ignore:.*before any damage")
def test_against_exact_enumeration_by_the_other_solver():
    p_fail, p_break, area_m2 = np.array([0.15, 0.4, 0.3, 0.25]), np.array([0.5, 0, 1, 0.2]), 0.003
    chances = np.column_stack([1 - p_fail, p_fail * (1 - p_break), p_fail * p_break])
    states = np.array(
        [s for s in itertools.product(range(3), repeat=4) if chances[range(4), s].all()]
    )
    chance = chances[range(4), states].prod(axis=1)
    with closing(WntrSolver(pressure_driven(ring(), Delivery(0, 20, 0.5)))) as solver:
        kinds = {1: (Kind.LEAK, area_m2), 2: (Kind.SHUT_OFF, 0)}
        solved = [
            solver.solve([Failure(n, *kinds[k]) for n, k in enumerate(state) if k])
            for state in states
        ]
    deficit = np.array([solution.deficit for solution in solved])
    lost = np.array([solution.delivered_m3s < 0.5 * solution.demand_m3s for solution in solved])
    mean = chance @ deficit

    table = pd.DataFrame({"pipe_id": ring().pipe_name_list, "p_fail": p_fail, "p_break": p_break})
    risk = supply_risk(
        ring(),
        table.assign(mode="leak", leak_m2=area_m2),
        required_pressure=20,
        runs=RUNS,
        workers=1,
    )
    error = math.sqrt(chance @ (deficit - mean) ** 2 / RUNS)
    assert risk.deficit_se == pytest.approx(error, rel=0.03)
    assert risk.deficit_mean == pytest.approx(mean, abs=3 * error)
    order = np.argsort(deficit)
    for share, found in (
        (0.05, risk.deficit_p05),
        (0.5, risk.deficit_p50),
        (0.95, risk.deficit_p95),
    ):
        margin = 3 * math.sqrt(share * (1 - share) / RUNS)
        low, high = deficit[order][
            np.searchsorted(chance[order].cumsum(), [share - margin, share + margin])
        ]
        assert low - 5e-4 <= found <= high + 5e-4
    assert (np.abs(risk.nodes["p_loss"] - chance @ lost) < 3.5 * risk.nodes["p_loss_se"]).all()
    if_safe = [np.average(deficit, weights=chance * (states[:, n] == 0)) for n in range(4)]
    assert (
        np.abs(risk.pipes["weight"] - (mean - np.array(if_safe))) < 3.5 * risk.pipes["weight_se"]
    ).all()
    assert risk.pipes["weight_se"].max() < 0.002


def test_leak_types_are_drawn_by_material():
    network = chain(demands=[0.01], diameter=0.3)
    damage = match_damage(network, damage_table(("P1", 1, "leak"), material="FoFo"), "shut-off")
    areas = (
        pd.Series([damage.drawn(1, run)[0].area_m2 for run in range(4000)])
        .round(7)
        .value_counts(normalize=True)
    )
    assert areas.to_dict() == pytest.approx(
        {0.0028274: 0.3, 0.0012337: 0.5, 0.0068068: 0.1, 0.0007069: 0.1}, abs=0.025
    )


def test_one_seed_gives_one_result_on_any_number_of_workers(sample):
    alone = supply_risk(*sample, runs=333, seed=7, workers=1)
    for count in (2, 3, None):
        assert_identical(alone, supply_risk(*sample, runs=333, seed=7, workers=count))
    assert supply_risk(*sample, runs=333, seed=8, workers=1).deficit_mean != alone.deficit_mean


def test_a_cluster_that_loses_a_worker_gives_the_same_result(sample):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        survivors = []

        def kill_the_worker_that_holds_the_job(fraction):
            if fraction > 0.1 and not survivors:
                holder = next(at[0] for key, at in client.who_has().items() if "geodam-job" in key)
                nanny = next(w for w in cluster.workers.values() if w.worker_address == holder)
                nanny.status = type(nanny.status).closing_gracefully  # so that it is not restarted
                nanny.process.process._process.kill()
                while holder in client.nthreads():
                    time.sleep(0.05)
                survivors.append(len(client.nthreads()))

        address = cluster.scheduler_address
        spread = supply_risk(
            *sample, runs=1500, scheduler=address, progress=kill_the_worker_that_holds_the_job
        )
        given = {"crs": "EPSG:32614", "pga": 0.3, "valves": QUAKE / "valves.csv", "runs": 60}
        drawn = given | {"pgv_sigma": 0.5, "recovery_runs": 12}
        costs = pd.DataFrame({"id": ["Tank"], "cost": 500})
        planned = given | {"facilities": costs, "budget_share": 0.1, "effort": 100}
        with ignoring_warnings():
            studies, plans = (
                [
                    step(*sample, **flags, **where)
                    for where in ({"scheduler": address}, {"workers": 1})
                ]
                for step, flags in ((supply_risk, drawn), (retrofit_plan, planned))
            )
    assert_identical(*studies)
    assert studies[0].aftermath == studies[1].aftermath
    pd.testing.assert_frame_equal(plans[0].pipes, plans[1].pipes, check_exact=True)
    assert survivors == [1]
    assert_identical(spread, supply_risk(*sample, runs=1500, workers=1))


def test_a_cluster_with_no_workers_is_not_waited_on_for_ever(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE_S", 0)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(InputError, match="no worker"):
            supply_risk(chain(), all_pipes(chain()), scheduler=address)
    monkeypatch.setattr(workers, "_CONNECT_S", 0.3)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        supply_risk(chain(), all_pipes(chain()), scheduler=address)


def test_workers_need_no_main_guard_and_no_wntr(tmp_path):
    script = f"""import geodam
print("once")
damage = geodam.pipe_damage(geodam.read_layer(r"{QUAKE}/pipes.geojson"), r"{QUAKE}/pgv_strong_ew.tif")
geodam.supply_risk(r"{QUAKE}/network.inp", damage, runs=100, workers=2)
"""
    (tmp_path / "study.py").write_text(script)
    assert subprocess.check_output([sys.executable, tmp_path / "study.py"], text=True) == "once\n"
    heavy = "import sys, geodam.supply.recovery; print({'wntr', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", heavy], text=True) == "set()\n"


def test_runs_that_do_not_converge_are_counted_and_bounded(monkeypatch):
    solve = EpanetSolver.solve_with
    monkeypatch.setattr(
        EpanetSolver,
        "solve_with",
        lambda solver, state: None if state.size else solve(solver, state),
    )
    with pytest.warns(
        GeodamWarning, match=r"runs of 400 did not converge.*from 0\.0000 to 0\.[23]"
    ):
        risk = supply_risk(chain(), all_pipes(chain(), P2=(0.25, "break")), runs=400, workers=1)
    assert 70 < risk.runs_failed < 130
    assert risk.distribution["runs"][0] == 400 - risk.runs_failed
    assert len(risk.failed_runs) == min(risk.runs_failed, 100)


def test_a_run_that_fails_once_is_retried(monkeypatch):
    from geodam.epanet.solving import solver as epanet_solver

    # Each run then has a layout, and so a fresh start, of its own.
    monkeypatch.setattr("geodam.supply.runs._CUTS_AT_LEAST", 0)
    damage = all_pipes(ring(), P2=(1, "leak"))
    usual = supply_risk(ring(), damage, runs=50, workers=1)
    monkeypatch.setattr(epanet_solver, "ATTEMPTS", [(1, 1e-4, 2, 10, 0), *epanet_solver.ATTEMPTS])
    retried = supply_risk(ring(), damage, runs=50, workers=1)
    assert (usual.runs_retried, retried.runs_retried, retried.runs_failed) == (0, 50, 0)
    assert retried.deficit_mean == usual.deficit_mean


def certain(pipe, **options):
    """Breaking P2 loses two thirds of the demand, and P1 all of it."""
    return supply_risk(chain(), all_pipes(chain(), **{pipe: (1, "break")}), runs=10, **options)


@pytest.mark.parametrize(("magnitude", "years"), [(6.9, 3.9), (8.1, 27.0)])
def test_yearly_figures_follow_table_5_2(magnitude, years):
    risk = certain("P2", magnitude=magnitude, gr_a=4.241, gr_b=0.7003)
    assert risk.return_period == pytest.approx(years, abs=0.05)
    assert risk.deficit_yearly == pytest.approx(2 / 3 / risk.return_period)
    assert risk.nodes["p_loss_yr"].tolist() == pytest.approx(
        [0, 1 - math.exp(-1 / risk.return_period)]
    )


def test_earthquakes_together_count_each_size_once():
    tables = [
        certain("P1", return_period=100).distribution,
        certain("P2", return_period=10).distribution,
    ]
    comparison = compare_earthquakes(tables)
    assert comparison.table["name"].tolist() == ["earthquake", "earthquake (2)"]
    assert comparison.table["p50"].tolist() == pytest.approx([1, 2 / 3])
    assert comparison.deficit_yearly == pytest.approx(0.01 + 0.09 * 2 / 3)
    with pytest.warns(GeodamWarning, match="return period for each"):
        assert compare_earthquakes([*tables, certain("P1").distribution]).deficit_yearly is None
    with pytest.raises(InputError, match="each percentile"):
        compare_earthquakes([tables[0][:50]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"magnitude": 7}, "--magnitude needs --gr-a, --gr-b"),
        ({"magnitude": 7, "return_period": 5}, "--return-period does not go with --magnitude"),
        ({"magnitude": 7, "gr_a": 4, "gr_b": -0.7}, "--gr-b is -0.7. It must be from 0.2"),
        ({"seed": -1}, "--seed"),
        ({"workers": 0}, "--workers"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        certain("P1", **options)
