import numpy as np
import pandas as pd
import pytest
from shapely import Point, box

from builders import grid, layer
from geodam import GeodamWarning, InputError, life_loss, population_at_risk

# A few blocks stand in a larger flood.
pytestmark = pytest.mark.filterwarnings("ignore:.*(no population data|cut off by the edge)")

CLASSES = ["pop_dry", "par_low", "par_medium", "par_high"]
DEPTH = grid([0, 0.1, 0.5, 2])  # dry, low, medium and high for mud flow, 100 m each
WEST, EAST = box(0, 0, 200, 100), box(200, 0, 400, 100)


def at_risk(blocks=None, **options):
    return population_at_risk(blocks, DEPTH, scheme="mudflow-depth", **options)


def houses(*eastings, **columns):
    return layer([Point(east, 50) for east in eastings], **columns)


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_a_building_counts_whole_in_the_worst_class_that_touches_it(crs):
    buildings = layer(
        [Point(50, 50), Point(150, 50), box(280, 0, 301, 9), box(95, 1, 105, 9)], flats=[1, 2, 3, 1]
    )
    found = at_risk(
        buildings=buildings.to_crs(crs or buildings.crs),
        people_per_dwelling=2.5,
        dwellings_field="flats",
    )
    assert found[CLASSES].to_numpy().tolist() == [
        [2.5, 0, 0, 0],
        [0, 5, 0, 0],
        [0, 0, 0, 7.5],
        [0, 2.5, 0, 0],
    ]


@pytest.mark.filterwarnings("ignore:.*on top of another")
def test_table_4_of_the_paper_counts_dwellings_unrounded():
    towns = layer([WEST, EAST], population=[482, 3648], viviendas=[244, 1212])
    found = at_risk(
        towns, buildings=houses(*[150] * 112, *[350] * 149), census_dwellings_field="viviendas"
    )
    assert found["par_total"].tolist() == pytest.approx([112 * 482 / 244, 149 * 3648 / 1212])


def test_a_blocks_people_are_shared_among_its_buildings_and_conserved():
    blocks = layer([WEST, EAST], population=[90, 40])
    with pytest.warns(
        GeodamWarning, match="1 building in no block|1 block with people and no building"
    ):
        found = at_risk(blocks, buildings=houses(10, 20, 190, 900), arrival=grid([1, 30, 40, 50]))
    np.testing.assert_allclose(
        found[[*CLASSES, "arrive_min"]], [[60, 30, 0, 0, 30], [0, 0, 20, 20, 40]]
    )


def test_buildings_with_their_own_people_add_up_by_town_and_none_is_lost():
    towns = layer([box(100, 0, 200, 100), box(200, 0, 300, 100)], town=["A", "B"], code=[1, 2])
    with pytest.warns(GeodamWarning, match="1 building in no block"):
        found = at_risk(towns, buildings=houses(110, 120, 350, population=[3, 4, 5]))
    assert found["par_total"].tolist() == [7, 0, 5]
    assert found["town"].tolist()[:2] == ["A", "B"]


@pytest.mark.parametrize(("unit", "value"), [("cell", 16), ("ha", 25), ("km2", 2500)])
def test_a_population_raster_is_overlaid_and_not_resampled(unit, value):
    people = grid([value, np.nan, value, value, 0, value], cell=80)
    found = at_risk(population_raster=people, population_unit=unit)
    np.testing.assert_allclose(
        found[CLASSES], [[16, 0, 0, 0], [0, 8, 8, 0], [0, 0, 12, 4]], atol=1e-6
    )
    by_block = at_risk(
        layer([box(0, 0, 100, 100), box(100, 0, 400, 100)]),
        population_raster=people,
        population_unit=unit,
    )
    assert by_block["par_total"].tolist() == pytest.approx([0, 32])


INEGI = """ENTIDAD,NOM_ENT,MUN,LOC,AGEB,MZA,POBTOT
09,Ciudad de México,002,0001,001A,000,999
09,Ciudad de México,002,0001,001A,002,*
09,Ciudad de México,002,0001,001A,001,40
"""


@pytest.mark.filterwarnings("ignore:.*on top of another")
def test_an_inegi_table_joins_by_its_key_in_five_parts(tmp_path):
    (tmp_path / "censo.csv").write_bytes(INEGI.encode("cp1252"))
    blocks = layer([EAST] * 3, CVEGEO=[f"090020001001A00{n}" for n in (1, 2, 3)])
    with pytest.warns(
        GeodamWarning, match="no row for 1 block: 090020001001A003|2 blocks .*unknown or suppressed"
    ):
        found = at_risk(blocks, census=tmp_path / "censo.csv")
    np.testing.assert_allclose(found["par_total"], [40, np.nan, np.nan])


@pytest.mark.filterwarnings("ignore:.*on top of another")
def test_keys_keep_their_zeros_and_survive_losing_them(tmp_path):
    (tmp_path / "censo.csv").write_text("mz;hab\n7;1\n007;20\n12;300\n")
    options = {"census": tmp_path / "censo.csv", "key_field": "mz", "population_field": "hab"}
    assert at_risk(layer([EAST] * 2, mz=["007", "7"]), **options)["par_total"].tolist() == [20, 1]
    with pytest.warns(GeodamWarning, match="leading zeros"):
        assert at_risk(layer([EAST], mz=["0012"]), **options)["par_total"].tolist() == [300]
    with pytest.raises(InputError, match="repeats the key 12"):
        at_risk(layer([EAST] * 2, mz=["12", "12"]), **options)
    with pytest.raises(InputError, match="No key"):
        at_risk(layer([EAST], mz=["5"]), **options)


def test_day_and_night_run_through_to_lives():
    blocks = layer([box(100, 0, 200, 9), box(300, 0, 400, 9)], dia=[500, 4], noche=[10, 100])
    par = at_risk(
        blocks, day_field="dia", night_field="noche", arrival=grid([12] * 4), arrival_unit="min"
    )
    assert par[["par_total", "day_low", "ngt_high"]].sum().tolist() == [504, 500, 100]
    with pytest.warns(GeodamWarning, match="not the worst: 75.1 lives are lost by night"):
        periods = life_loss(par).periods.set_index("period")
    assert periods["lol"].to_dict() == pytest.approx({"day": 5 + 3, "night": 0.1 + 75})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--blocks, --buildings, --population-raster"),
        ({"buildings": houses(1)}, "--people-per-dwelling"),
        ({"buildings": houses(1), "people_per_dwelling": 3, "day_field": "d"}, "one or the other"),
        ({"blocks": layer([WEST], pop=[1]), "buildings": houses(900)}, "No building"),
        ({"buildings": houses(1), "census": pd.DataFrame({"a": [1]})}, "--census needs --blocks"),
        ({"population_raster": grid([-99999, 1])}, "nodata"),
        ({"population_raster": grid([9000], cell=30)}, "--population-unit"),
        ({"population_raster": grid([1], west=9000)}, "does not overlap"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        at_risk(**options)


def test_more_mapped_dwellings_than_the_census_has_make_no_people():
    blocks = layer([box(0, 0, 400, 100)], pop=[90], homes=[1])
    with pytest.warns(GeodamWarning, match="more dwellings"):
        found = at_risk(blocks, buildings=houses(50, 150, 350), census_dwellings_field="homes")
    assert found[CLASSES].to_numpy().tolist() == [[30, 30, 0, 30]]


def test_a_block_that_is_there_twice():
    with pytest.warns(GeodamWarning, match="1 block on top of another"):
        at_risk(layer([WEST, EAST, WEST], pop=[1, 2, 1]))


def test_the_census_names_the_towns():
    census = pd.DataFrame({"id": ["b", "a"], "POBTOT": [4, 8], "NOM_LOC": ["Dos", "Uno"]})
    found = at_risk(layer([WEST, EAST], id=["a", "b"]), census=census)
    assert found["NOM_LOC"].tolist() == ["Uno", "Dos"]
