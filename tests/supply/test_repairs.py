import itertools
import math

import numpy as np
import pytest

from builders import all_broken, all_pipes, chain, star
from geodam import InputError, repair_plan
from geodam.progress import silent
from geodam.supply.scheduling import Scheduler


def test_independent_breaks_follow_smiths_rule():
    random = np.random.default_rng(0)
    demands, diameters, hours = (
        random.uniform(0.001, 0.01, 15),
        random.uniform(0.3, 1, 15),
        random.uniform(2, 20, 15),
    )
    network = star(demands, diameters)
    plan = repair_plan(network, all_broken(network).assign(repair_h=hours), crews=1)

    def lost(order):
        return demands[order] @ hours[order].cumsum() / demands.sum()

    best = np.argsort(hours / demands)
    assert plan.repairs["pipe_id"].tolist() == [f"P{n}" for n in best]
    assert plan.hours_lost == pytest.approx(lost(best))
    assert plan.hours_lost_largest_first == pytest.approx(lost(np.argsort(-diameters)))
    assert plan.hours_lost_probable_first == pytest.approx(lost(np.arange(15)))
    assert plan.undelivered_m3 == pytest.approx(lost(best) * 3600 * demands.sum(), rel=1e-4)


def test_two_crews_keep_a_timetable():
    network = star([0.01, 0.02, 0.07], [0.5] * 3)
    plan = repair_plan(network, all_broken(network), crews=2, break_hours=10)
    assert plan.repairs.set_index("pipe_id")["end_h"].to_dict() == {"P0": 20, "P1": 10, "P2": 10}
    assert not plan.repairs.duplicated(["crew", "start_h"]).any()
    curve = plan.curve[plan.curve["order"] == "plan"]
    np.testing.assert_allclose(curve[["hour", "deficit"]], [[0, 1], [10, 0.1], [20, 0]], atol=1e-6)
    assert (plan.hours_lost, plan.restored_h, plan.finished_h) == pytest.approx((11, 20, 20))


def tree_deficit(parents, demands):
    """A node has water only if no pipe on its way from the source has failed."""
    paths = []
    for node, parent in enumerate(parents):
        paths.append(1 << node | (paths[parent] if parent >= 0 else 0))
    return lambda failed: sum(d for d, path in zip(demands, paths, strict=True) if path & failed)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_comes_within_1_percent_of_the_optimum_on_breaks_in_series(seed):
    random, count = np.random.default_rng(seed), 12
    parents = [random.integers(-1, node) for node in range(count)]
    deficit = tree_deficit(parents, random.dirichlet([0.4] * count))
    hours = random.uniform(2, 12, count).tolist()
    optimum = [0.0]  # by dynamic programming over the sets of failures left
    for failed in range(1, 1 << count):
        level = deficit(failed)
        optimum.append(
            min(
                level * hours[n] + optimum[failed ^ 1 << n] for n in range(count) if failed >> n & 1
            )
        )
    scheduler = Scheduler(hours, 1, deficit, 2000, silent)
    assert (
        optimum[-1] * (1 - 1e-9) <= scheduler.hours_lost(scheduler.best([])) <= 1.01 * optimum[-1]
    )


def test_a_state_with_no_solution_earns_nothing():
    scheduler = Scheduler([1, 1], 1, {3: 0.8, 2: math.nan, 1: 0.5, 0: 0.0}.get, 10, silent)
    assert [scheduler.hours_lost(list(order)) for order in itertools.permutations(range(2))] == [
        1.6,
        1.3,
    ]


def test_nothing_to_repair():
    with pytest.raises(InputError, match="nothing to repair"):
        repair_plan(chain(), all_pipes(chain()))
