"""Wells, and the model's own pressure limits."""

import math

import pytest

from builders import all_pipes, chain
from geodam import GeodamWarning, InputError, supply_deficit, supply_over_time, supply_risk

pytestmark = pytest.mark.filterwarnings("ignore:.*(cut off|before any damage)")


def with_well(well_m3s):
    """R -P1- A -P2- B -P3- C, where B is the well."""
    network = chain(demands=[0.01, -well_m3s, 0.03])
    return network, all_pipes(network, P2=(1, "break"))


@pytest.mark.filterwarnings("ignore:.*well")
@pytest.mark.parametrize(("well_m3s", "short_m3s"), [(0.05, 0), (0.03, 0), (0.012, 0.018)])
def test_a_well_serves_whom_it_can(well_m3s, short_m3s):
    deficits = (
        supply_deficit(*with_well(well_m3s)).deficit,
        supply_risk(*with_well(well_m3s), runs=2).deficit_mean,
        supply_over_time(*with_well(well_m3s), hours=1).deficit,
    )
    assert deficits == pytest.approx([short_m3s / 0.04] * 3, abs=1e-4)


def test_a_well_with_too_few_customers_is_throttled_and_says_so():
    with pytest.warns(GeodamWarning, match="1 well with all the water"):
        nodes = supply_deficit(*with_well(0.05)).nodes
    assert nodes["pressure_m"][1] == pytest.approx(30 + 50, abs=0.01)
    assert nodes["base_pr_m"][1] == pytest.approx(30, abs=0.01)


def test_a_well_is_a_source_only_while_it_runs():
    network, damage = with_well(0.03)
    network.add_pattern("shifts", [1, 0, 0, 1])
    network.get_node("B").demand_timeseries_list[0].pattern_name = "shifts"
    nodes = supply_over_time(network, damage, hours=4).nodes
    assert nodes[["first_h", "lost_h"]].iloc[2].tolist() == pytest.approx([1, 2])


def limited(demand_model="PDA", exponent=0.5):
    network = chain(head=14)
    options = network.options.hydraulic
    options.demand_model, options.pressure_exponent = demand_model, exponent
    options.minimum_pressure, options.required_pressure = 5, 30
    return network, all_pipes(network)


@pytest.mark.parametrize(
    ("model", "flags", "served"),
    [
        ({}, {}, math.sqrt(9 / 25)),
        ({"demand_model": "DDA"}, {}, math.sqrt(9 / 25)),
        ({"exponent": 1}, {}, 9 / 25),
        ({}, {"required_pressure": 21}, math.sqrt(9 / 16)),
        ({}, {"minimum_pressure": 0}, math.sqrt(14 / 30)),
        ({}, {"required_pressure": 4}, 1),
    ],
)
def test_the_models_own_limits_give_way_only_to_flags(model, flags, served):
    result = supply_deficit(*limited(**model), **flags)
    assert (1 - result.deficit, *result.nodes["served"]) == pytest.approx([served] * 3, abs=1e-4)
    assert result.required_m == flags.get("required_pressure", 30)
    assert supply_risk(*limited(**model), **flags, runs=1).deficit_mean == result.deficit


def test_epanets_default_limit_is_questioned():
    network = chain()
    network.options.hydraulic.demand_model = "PDA"
    with pytest.warns(GeodamWarning, match="asks for only 0.1 m"):
        supply_deficit(network, all_pipes(network))


@pytest.mark.parametrize(("minimum_m", "required_m"), [(9.9, None), (0.2, 0.3), (19.9, 20)])
def test_limits_may_be_as_close_as_epanet_allows(minimum_m, required_m):
    flags = {"minimum_pressure": minimum_m, "required_pressure": required_m}
    assert supply_deficit(chain(), all_pipes(chain()), **flags).deficit == pytest.approx(
        0, abs=1e-6
    )
    with pytest.raises(InputError, match="--required-pressure"):
        supply_deficit(
            chain(), all_pipes(chain()), **flags | {"minimum_pressure": minimum_m + 0.01}
        )


@pytest.mark.parametrize("points", [[(0.1, 100), (0.2, 50)], [(0.1, 100), (0.15, 80), (0.2, 50)]])
def test_a_pump_below_the_first_point_of_its_curve_gives_that_points_head(points):
    network = chain(head=10, demands=[])
    network.add_curve("C", "HEAD", points)
    network.add_junction("A")
    network.add_junction("B", base_demand=0.01)
    network.add_pump("U", "R", "A", "HEAD", "C")
    network.add_pipe("P", "A", "B", 1, 1, 100)
    found = supply_deficit(network, all_pipes(network), required_pressure=20)
    assert found.nodes["pressure_m"].tolist() == pytest.approx([110, 110], abs=0.11)
