"""Floods and people that do not fit each other, and rasters that are not what they are given as."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from shapely import box

from builders import LOCAL, grid, layer, save
from geodam import GeodamWarning, InputError, flood_severity, life_loss, population_at_risk

pytestmark = pytest.mark.filterwarnings("ignore:.*floods none")

DEEP, FAST = grid(np.full((10, 10), 5)), grid(np.full((10, 10), 4))
ALL = layer([box(0, 0, 1000, 1000)], population=[2000])
_x, _y = np.meshgrid(np.linspace(-1.2, 1.2, 60), np.linspace(0, 1, 60))
VALLEY = (5 + _y - 6 * _x**2).clip(0)
SPEED, MINUTES = 0.9 * np.sqrt(VALLEY), 2 + 50 * _y + abs(_x)


@pytest.mark.parametrize(
    "people",
    [
        {"blocks": layer([box(0, 0, 1000, 300)], population=[600])},
        {
            "blocks": layer(
                [
                    box(0, 0, 100, 1000),
                    box(100, 0, 1000, 100),
                    box(900, 100, 1000, 1000),
                    box(100, 100, 300, 200),
                ],
                population=[150] * 4,
            )
        },
        {"population_raster": grid(np.full((3, 10), 20))},
        {
            "population_raster": grid(
                np.where(np.arange(100) < 30, np.arange(100) % 2 * 40, np.nan).reshape(10, 10)
            )
        },
    ],
)
def test_flood_with_no_population_data(people):
    with pytest.warns(GeodamWarning, match="70% of the flooded area, 0.7 km²"):
        found = population_at_risk(depth=DEEP, velocity=FAST, **people)
    assert found["par_total"].sum() == pytest.approx(600)


@pytest.mark.filterwarnings("ignore:.*partly beyond the edge")
@pytest.mark.parametrize(
    "people",
    [
        {"population_raster": grid(np.full((30, 10), 20))},
        {"blocks": layer([box(0, 0, 1000, 3000)], population=[6000])},
    ],
)
def test_deep_water_cut_off_by_the_edge(people):
    with pytest.warns(GeodamWarning, match="5 m of water is cut off .* 4,000 people"):
        population_at_risk(depth=DEEP, velocity=FAST, **people)


def town(ground=np.nan):
    """Nine houses of 8 m, cut out of 5 m of water on cells of 2 m."""
    depth, corners = np.full((30, 30), 5.0), [(x, y) for x in (6, 26, 46) for y in (6, 26, 46)]
    for x, y in corners:
        depth[y // 2 : y // 2 + 4, x // 2 : x // 2 + 4] = ground
    houses = np.array([box(x + 0.3, y + 0.3, x + 7.7, y + 7.7) for x, y in corners])
    return {
        "depth": grid(depth, 2),
        "velocity": grid(0.3 * depth, 2),
        "arrival": grid(14 * depth, 2),
    }, houses


@pytest.mark.parametrize(("ground", "as_points"), [(np.nan, False), (0, False), (np.nan, True)])
def test_buildings_cut_out_take_the_flood_around_them(ground, as_points, monkeypatch):
    monkeypatch.setattr("geodam.io.rasters.WINDOW_CELLS", 200)
    flood, houses = town(ground)
    houses = layer(shapely.centroid(houses) if as_points else houses)
    with pytest.warns(GeodamWarning, match="9 buildings .* in holes"):
        found = population_at_risk(buildings=houses, people_per_dwelling=4, **flood)
    assert life_loss(found).lol == pytest.approx(36 * 0.03)
    dry = population_at_risk(buildings=houses, people_per_dwelling=4, holes="dry", **flood)
    assert dry["pop_dry"].sum() == 36


def test_a_house_on_an_island_stays_dry():
    rings = np.hypot(*np.mgrid[-40:41, -40:41])
    house = {"buildings": layer([box(77, 77, 85, 85)]), "people_per_dwelling": 4}
    shore = grid(((rings - 20) / 10).clip(0), 2)
    assert population_at_risk(depth=shore, scheme="mudflow-depth", **house)["pop_dry"][0] == 4
    with pytest.warns(GeodamWarning, match="ringed by deep water"):
        found = population_at_risk(depth=grid(3 * (rings > 20), 2), scheme="mudflow-depth", **house)
    assert found["pop_dry"][0] == 4


def test_holes_under_a_block():
    flood, block = town()[0], layer([box(0, 0, 60, 60)], population=[100])
    with pytest.warns(GeodamWarning, match="16% of the ground"):
        assert population_at_risk(block, **flood)["pop_dry"][0] == pytest.approx(16)
    assert life_loss(population_at_risk(block, **flood, holes="flooded")).lol == pytest.approx(3)


@pytest.mark.parametrize(
    ("blocks", "said"),
    [
        (
            layer(
                [box(0, 0, 500, 1000), box(500, 0, 1000, 1000)],
                CVE_AGEB=["7", "7"],
                population=[90, 90],
            ),
            "90 people are counted again",
        ),
        (
            layer([box(0, 0, 1000, 1000), box(10, 10, 20, 20)], population=[90_000, 9]),
            "9 people may be counted twice",
        ),
        (
            layer([box(0, 0, 600, 1000), box(400, 0, 1000, 1000)], population=[60, 60]),
            "20 people may be counted twice",
        ),
    ],
)
def test_people_counted_twice(blocks, said):
    with pytest.warns(GeodamWarning, match=said):
        population_at_risk(blocks, DEEP, FAST)


def test_densities_given_as_counts(tmp_path):
    for raster in (grid(np.full((10, 10), 5000)), grid(np.full((100, 100), 10), 10)):
        with pytest.warns(GeodamWarning, match="denser than any city"):
            population_at_risk(None, DEEP, FAST, population_raster=raster)
    named = save(tmp_path / "pop_density.tif", grid(np.full((10, 10), 50)))
    with pytest.warns(GeodamWarning, match="named like a density"):
        population_at_risk(None, DEEP, FAST, population_raster=named)
    with pytest.warns(GeodamWarning, match="named like a density"):
        population_at_risk(ALL.assign(hab_km2=9), DEEP, FAST, population_field="hab_km2")


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({}, None),
        ({"depth": np.where(VALLEY > 0, 22 + 3 * _y + _x / 9, 0)}, "looks like a water level"),
        ({"dv": SPEED}, "as a DV would"),
        ({"dv": SPEED * VALLEY}, None),
        ({"velocity": SPEED * 12}, "Froude"),
        ({"velocity": VALLEY}, "same values"),
        ({"arrival": MINUTES / 60}, "may be in hours"),
        ({"arrival": (MINUTES - 1) * 60}, "may be in seconds"),
        ({"arrival": MINUTES + 360}, "--breach-min"),
    ],
)
def test_rasters_are_judged_by_their_shape(changed, said, recwarn):
    flood = {"depth": VALLEY, "velocity": SPEED, "arrival": MINUTES} | changed
    population_at_risk(
        layer([box(0, 0, 6000, 6000)], population=[9]), **{n: grid(v) for n, v in flood.items()}
    )
    ours = [str(w.message) for w in recwarn if w.category is GeodamWarning]
    assert [str(said) in text for text in ours] == [True] * bool(said), ours


def test_what_a_files_name_type_and_crs_say(tmp_path):
    with pytest.warns(GeodamWarning, match="named like a water level"):
        flood_severity(save(tmp_path / "WSE (Max).tif", DEEP), FAST)
    with pytest.warns(GeodamWarning, match="only whole numbers"):
        flood_severity(save(tmp_path / "d.tif", grid(np.ceil(VALLEY)), "uint8"), grid(SPEED))
    in_feet = [grid([[value]], crs="EPSG:2232", west=3e6, south=1.6e6) for value in (5, 4)]
    with pytest.warns(GeodamWarning, match="CRS .* is in feet"):
        flood_severity(*in_feet)
    assert flood_severity(*in_feet, unit="m").values == 3
    hours = save(tmp_path / "Arrival Time (0.5ft hrs).tif", grid(np.full((10, 10), 1.5)))
    assert population_at_risk(ALL, DEEP, FAST, arrival=hours)["arrive_min"][0] == 90


def test_centimetres_nodata_and_bands(tmp_path):
    depth = save(tmp_path / "d.tif", grid([299, 300, -999_900]), "int32")
    with pytest.raises(InputError, match="--flood-nodata"):
        flood_severity(depth, grid([1, 1, 1]), unit="cm")
    found = flood_severity(depth, grid([1, 1, 1]), unit="cm", flood_nodata=-999_900)
    assert found.values.tolist() == [[1, 2, 0]]
    both = tmp_path / "both.tif"
    with rasterio.open(
        both,
        "w",
        width=10,
        height=10,
        count=2,
        dtype="float32",
        crs=LOCAL,
        transform=DEEP.transform,
    ) as file:
        file.write(np.stack([np.full((10, 10), 0.5), DEEP.values]))
    with pytest.raises(InputError, match="--depth-band"):
        flood_severity(both, both)
    assert flood_severity(both, both, depth_band=2, velocity_band=1).values.max() == 2
    people = grid(np.where(np.eye(10), -99_999, 20))
    found = population_at_risk(
        None, DEEP, FAST, population_raster=people, population_nodata=-99_999
    )
    assert found["par_total"].sum() == pytest.approx(1800)


INEGI = pd.DataFrame(
    [
        ("09", "002", "0000", "0000", "000", 9000),
        ("09", "002", "0001", "0000", "000", 700),
        ("09", "002", "0001", "001A", "000", 300),
        ("09", "002", "0001", "001A", "001", 100),
    ],
    columns=["ENTIDAD", "MUN", "LOC", "AGEB", "MZA", "POBTOT"],
)


@pytest.mark.parametrize(
    ("key", "census", "people"),
    [
        ("090020001001A001", INEGI, 100),
        ("090020001001A", INEGI, 300),
        ("090020001", INEGI, 700),
        ("090020001", INEGI[:2].drop(columns=["AGEB", "MZA"]), 700),
        ("09002", INEGI, 9000),
        (
            "080310001021000",
            pd.DataFrame(
                {"GEO_ID": ["Geography", "1000000US080310001021000"], "P1_001N": ["Total", "55"]}
            ),
            55,
        ),
    ],
)
def test_census_keys(key, census, people):
    blocks = ALL.drop(columns="population").assign(CVEGEO=key)
    assert population_at_risk(blocks, DEEP, FAST, census=census)["par_total"][0] == people


def test_a_rural_ageb_is_not_the_locality_of_its_number():
    rural = ALL.drop(columns="population").assign(CVEGEO="090020001", CVE_AGEB="0001")
    with pytest.raises(InputError, match="No key"):
        population_at_risk(rural, DEEP, FAST, census=INEGI)


def test_a_fort_is_not_a_foot(tmp_path):
    with pytest.warns(GeodamWarning, match="not read in Ft"):
        found = flood_severity(save(tmp_path / "depth_Ft_Worth.tif", grid([4])), grid([1]))
    assert found.values == 2
    assert flood_severity(save(tmp_path / "depth_ft.tif", grid([4])), grid([1])).values == 1


def test_a_film_of_water():
    with pytest.warns(GeodamWarning, match="--min-depth"):
        flood_severity(grid(VALLEY + 0.001), grid(SPEED))
