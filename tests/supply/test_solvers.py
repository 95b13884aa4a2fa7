from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from builders import WNTR_NETWORKS
from geodam import read_network
from geodam.epanet.solving.blueprint import Delivery
from geodam.epanet.solving.model import blueprint_of, pressure_driven
from geodam.epanet.solving.solver import EpanetSolver
from geodam.epanet.solving.wntr_solver import WntrSolver
from geodam.supply.failures import match_damage


def model_of(name):
    return pressure_driven(read_network(WNTR_NETWORKS / f"{name}.inp"), Delivery(0, 20, 0.5))


def random_failures(model, share, breaks, seed):
    random, count = np.random.default_rng(seed), model.num_pipes
    modes = np.where(random.random(count) < 0.3, "break", "leak")
    table = pd.DataFrame(
        {"pipe_id": model.pipe_name_list, "p_fail": random.random(count), "mode": modes}
    )
    return match_damage(model, table, breaks).most_probable(round(share * count))


@pytest.mark.parametrize("breaks", ["shut-off", "spill"])
@pytest.mark.parametrize(
    ("name", "shares"), [("Net3", np.linspace(0.03, 0.3, 10)), ("ky4", [0.05, 0.15])]
)
def test_epanet_agrees_with_wntr_simulator(name, shares, breaks):
    model = model_of(name)
    states = [random_failures(model, share, breaks, seed) for seed, share in enumerate(shares)]
    with closing(EpanetSolver(blueprint_of(model))) as epanet:
        deficits = [epanet.solve(state).deficit for state in states]
    assert deficits == pytest.approx(
        [WntrSolver(model).solve(state).deficit for state in states], abs=0.005
    )
    assert max(deficits) > 0.1


@pytest.mark.parametrize("name", ["Net3", "ky4", "ky10"])
def test_a_state_leaves_no_trace_on_the_next(name):
    model = model_of(name)
    states = [
        random_failures(model, 0.2, breaks, seed)
        for seed in range(5)
        for breaks in ("shut-off", "spill")
    ]
    with (
        closing(EpanetSolver(blueprint_of(model))) as first,
        closing(EpanetSolver(blueprint_of(model))) as second,
    ):
        forward = [first.solve(state).deficit for state in states]
        backward = [second.solve(state).deficit for state in reversed(states)]
    assert forward == backward[::-1]
