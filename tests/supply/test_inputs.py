"""The declarations of the earthquake and network steps, as the library's functions apply them."""

import inspect

import pytest

import geodam
from builders import chain, damage_table
from geodam import InputError
from geodam.catalogue import STEPS
from geodam.declaration import COLUMNS
from geodam.steps import common_inputs
from geodam.supply.inputs import HYDRAULICS, Census, Hydraulics
from geodam.workers import WORKERS, Workers

NAMES = [name for name, step in STEPS.items() if step.group in ("Earthquake", "Network models")]
CENSUS = (*common_inputs.optional_blocks("")[1:], common_inputs.MAX_DISTANCE)
STATE = {"network": "unread.inp", "damage": "unread.csv"}


@pytest.mark.parametrize(
    ("keywords", "inputs"), [(Hydraulics, HYDRAULICS), (Workers, WORKERS), (Census, CENSUS)]
)
def test_shared_keywords_are_their_inputs(keywords, inputs):
    assert set(keywords.__annotations__) == {one.name for one in inputs}


@pytest.mark.parametrize("name", NAMES)
def test_a_function_takes_its_steps_inputs_with_their_defaults(name):
    taken = inspect.signature(getattr(geodam, name.replace("-", "_"))).parameters
    assert {key: one.default for key, one in taken.items() if key != "progress"} == {
        one.name: inspect.Parameter.empty if one.required else one.default
        for one in STEPS[name].inputs
        if one.name not in (COLUMNS.name, "title")  # only files have a report
    }


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        ("supply_deficit", STATE | {"solver": "other"}, "--solver is 'other'"),
        ("supply_deficit", STATE | {"failure_step": 0}, "--failure-step is 0"),
        ("damaged_network", STATE | {"breaks": "other"}, "--breaks is 'other'"),
        ("damaged_network", STATE | {"minimum_pressure": -1}, "--minimum-pressure is -1"),
        ("supply_risk", STATE | {"workers": 0}, "--workers is 0"),
        ("supply_risk", STATE | {"gr_a": 0}, "--gr-a needs --magnitude, --gr-b"),
        ("supply_risk", STATE | {"return_period": 50, "magnitude": 7}, "does not go with"),
        ("supply_over_time", STATE | {"hours": float("nan")}, "--hours is nan"),
        ("repair_plan", STATE | {"crews": 0}, "--crews is 0"),
        ("compare_earthquakes", {"distributions": []}, "--distributions is required"),
        ("people_without_water", {"nodes": "unread.gpkg"}, "one of: --blocks, --sites"),
        ("layers_to_network", {"pipes": "unread.gpkg"}, "source of water"),
        ("pipe_damage", {"pipes": "unread.gpkg", "pgv2": 30}, "--pgv2 needs --pgv"),
        ("pipe_damage", {"pipes": "unread.gpkg", "pgd_band": 2}, "--pgd-band needs --pgd"),
    ],
)
def test_bad_values_are_refused_before_any_file_is_read(function, keywords, message):
    with pytest.raises(InputError, match=message):
        getattr(geodam, function)(**keywords)


@pytest.mark.parametrize("blank", [None, ""])
def test_a_blank_choice_is_the_default(blank):
    network = chain(length=1000.0)
    usual = geodam.pipe_damage(network, 60)["rate_km"]
    assert geodam.pipe_damage(network, 60, model=blank)["rate_km"].equals(usual)
    assert not geodam.pipe_damage(network, 60, model="ala-power", material="pvc")["rate_km"].equals(
        usual
    )


def test_the_return_period_follows_from_the_magnitude():
    damage = damage_table(("P1", 0.5, "leak"), ("P2", 0, "leak"))
    risk = geodam.supply_risk(chain(), damage, runs=2, magnitude=8.1, gr_a=4.241, gr_b=0.7003)
    assert risk.return_period == pytest.approx(27.0, abs=0.05)
