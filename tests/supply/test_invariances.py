"""The answer belongs to the town, and not to the way that it is drawn."""

import itertools
import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from towns import REDRAWINGS, random_failures, random_town, read, split

import geodam
from builders import LOCAL, grid
from geodam.epanet.solving.blueprint import Delivery
from geodam.epanet.solving.model import blueprint_of, pressure_driven, set_times
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.wntr_solver import WntrSolver
from geodam.progress import silent
from geodam.supply.history import History

pytestmark = pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
seeds = st.integers(0, 10**6)
few = settings(max_examples=4)


def steady(network, failures, *, spent=False, required_m=20):
    blueprint = blueprint_of(pressure_driven(network, Delivery(0, required_m, 0.5)))
    with closing(EpanetSolver(blueprint, spent=spent)) as solver:
        return solver.solve(failures)


def through_time(network, failures, required_m=20):
    model = pressure_driven(network, Delivery(0, required_m, 0.5), steady=False)
    set_times(model, 12, 10)
    return History(blueprint_of(model), failures, 12 * 3600, silent)


def deficits(town, failures, required_m=20):
    network = read(town)
    history = through_time(network, failures, required_m)
    assert history.unsolved_h == 0
    states = [steady(network, failures, spent=spent, required_m=required_m) for spent in (0, 1)]
    return np.array([*(state.deficit for state in states), history.deficit])


@given(seeds)
def test_redrawing_changes_no_damage_state(seed):
    town = random_town(seed)
    failures = random_failures(town, seed)
    expected = deficits(town, failures)
    for redraw in REDRAWINGS:
        found = deficits(*redraw(town, failures))
        assert found[:2] == pytest.approx(expected[:2], abs=1e-3), redraw.__name__
        # A tank that empties a second sooner moves every later step.
        assert found[2] == pytest.approx(expected[2], abs=5e-3), redraw.__name__


@given(seeds)
def test_a_higher_required_pressure_is_never_better(seed):
    town = random_town(seed)
    failures = random_failures(town, seed)
    assert (deficits(town, failures, 35) >= deficits(town, failures, 20) - 1e-3).all()


@given(seeds)
def test_less_storage_is_never_better(seed):
    town = random_town(seed)
    failures, smaller = random_failures(town, seed), replace(town, tank_diameter_m=3)
    assert deficits(smaller, failures)[2] >= deficits(town, failures)[2] - 5e-3


def risk(town, pgv_cms, crs=LOCAL, **options):
    network = read(town)
    shaking = grid([[pgv_cms]], cell=20_000, west=-10_000, south=-10_000)
    damage = geodam.pipe_damage(network, shaking, crs=crs, model="hazus", material="cast iron")
    return geodam.supply_risk(network, damage, required_pressure=20, runs=300, workers=1, **options)


def sampling_error(first, second):
    return 3.5 * math.hypot(first.deficit_se, second.deficit_se)


@few
@given(seeds, st.sampled_from(["initial", "spent"]), st.sampled_from(["shut-off", "spill"]))
def test_splitting_changes_no_risk(seed, storage, breaks):
    town = random_town(seed)
    pieces = split(split(town, [])[0], [], at=0.5)[0]
    pieces = replace(
        pieces, pipes=tuple(replace(p, name=f"Q{n}") for n, p in enumerate(pieces.pipes))
    )
    whole, cut = (risk(drawn, 70, storage=storage, breaks=breaks) for drawn in (town, pieces))
    assert (cut.breaks_mean, cut.leaks_mean) == pytest.approx((whole.breaks_mean, whole.leaks_mean))
    assert cut.deficit_mean == pytest.approx(whole.deficit_mean, abs=sampling_error(whole, cut))
    assert whole.deficit_mean > whole.baseline_deficit + sampling_error(whole, cut)


@few
@given(seeds)
def test_the_crs_changes_no_risk(seed):
    town, to_degrees = random_town(seed), Transformer.from_crs(LOCAL, 4326, always_xy=True)
    nodes = {name: (*to_degrees.transform(*n[:2]), *n[2:]) for name, n in town.nodes.items()}
    moved = risk(replace(town, nodes=nodes), 50, crs=4326)
    assert moved.deficit_mean == pytest.approx(risk(town, 50).deficit_mean, abs=1e-6)


@few
@given(seeds)
def test_stronger_shaking_is_never_better(seed):
    risks = [risk(random_town(seed), pgv_cms) for pgv_cms in (30, 60, 120, 280)]
    for weaker, stronger in itertools.pairwise(risks):
        assert stronger.deficit_mean >= weaker.deficit_mean - sampling_error(weaker, stronger)
    assert risks[-1].deficit_mean > 0.95


@few
@given(seeds)
def test_redrawing_changes_no_repair_plan(seed):
    town = random_town(seed)
    failed = {failure.pipe: failure for failure in random_failures(town, seed)[:3]}

    def hours_lost(drawn):
        modes = {f"{drawn.prefix}P{n}": "break" if n % 2 else "leak" for n in failed}
        damage = pd.DataFrame({"pipe_id": list(modes), "p_fail": 1, "mode": list(modes.values())})
        return geodam.repair_plan(read(drawn), damage, crews=1, required_pressure=20).hours_lost

    redrawn = town
    for redraw in REDRAWINGS[1:]:
        redrawn = redraw(redrawn, [])[0]
    assert hours_lost(redrawn) == pytest.approx(hours_lost(town), rel=0.01, abs=0.02)


@settings(max_examples=10)
@given(seeds)
def test_several_failures_a_pipe_agree_with_wntr_simulator(seed):
    town = random_town(seed)
    # To WNTRSimulator a well is no source.
    town = replace(town, nodes=town.nodes | {"Well": (*town.nodes["Well"][:3], 0)})
    network, failures = read(town), random_failures(town, seed)
    other = WntrSolver(pressure_driven(network, Delivery(0, 20, 0.5))).solve(failures)
    assert steady(network, failures).deficit == pytest.approx(other.deficit, abs=1e-3)
