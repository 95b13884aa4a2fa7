import math

import numpy as np
import pytest
import wntr

from builders import WNTR_NETWORKS, all_pipes, chain
from geodam import read_network, supply_over_time

AREA_M2 = math.pi * 25


def tank_beyond_a_break(demand):
    """R -P1- A, and a 10 m tank holding 2 m of water that feeds A too."""
    network = chain(head=32, demands=[demand])
    network.add_tank("T", elevation=30, init_level=2, max_level=4, diameter=10)
    network.add_pipe("P2", "T", "A", 1, 1, 100)
    return network


# The last two empty the tank 0.3 s after a step, which EPANET alone would miss.
@pytest.mark.parametrize("seconds", [7777, 7200.3, 3000.3])
def test_a_tank_serves_until_it_is_empty(seconds):
    network = tank_beyond_a_break(2 * AREA_M2 / seconds)
    result = supply_over_time(network, all_pipes(network, P1=(1, "break")), hours=6)
    assert result.nodes[["first_h", "lost_h"]].iloc[0].tolist() == pytest.approx(
        [seconds / 3600, 6 - seconds / 3600], abs=1e-3
    )
    assert (result.deficit, result.baseline_deficit) == pytest.approx(
        (1 - seconds / 21_600, 0), abs=1e-4
    )
    assert result.volume_error < 1e-4


def test_a_leak_drains_a_tank_by_torricellis_law():
    network = tank_beyond_a_break(1e-9)
    damage = all_pipes(network, P1=(1, "break"), P2=(1, "leak")).assign(leak_m2=0.0005)
    result = supply_over_time(network, damage, hours=5.05, step_min=1)
    # The leak is midway between the tank's floor, at 30 m, and the ground.
    root = math.sqrt(17) - 0.75 * 0.0005 * math.sqrt(2 * 9.80665) * result.tanks["hour"] * 3600 / (
        2 * AREA_M2
    )
    np.testing.assert_allclose(result.tanks["level_m"], root**2 - 15, atol=1e-3)
    assert result.leaked_m3 == pytest.approx((17 - root.iloc[-1] ** 2) * AREA_M2, rel=1e-3)


def test_patterns_and_controls_act_as_in_wntr_simulator():
    from geodam import damaged_network

    network = read_network(WNTR_NETWORKS / "Net3.inp")
    damage = all_pipes(
        network, **{"123": (1, "leak"), "177": (1, "leak"), "229": (1, "break")}
    ).assign(leak_m2=0.01)
    result = supply_over_time(network, damage, hours=12, required_pressure=25)
    model = damaged_network(network, damage, required_pressure=25, steady=False)
    times = model.options.time
    times.duration, times.hydraulic_timestep, times.report_timestep = 12 * 3600, 600, 600
    delivered = (
        wntr.sim.WNTRSimulator(model)
        .run_sim()
        .node["demand"][network.junction_name_list]
        .sum(axis=1)
    )
    ours = result.series.set_index((result.series["hour"] * 3600).round().astype(int))
    np.testing.assert_allclose(ours["deliv_lps"][delivered.index] / 1000, delivered, rtol=0.005)
    assert result.tanks["empty"].any()
    assert result.deficit > 0.01
