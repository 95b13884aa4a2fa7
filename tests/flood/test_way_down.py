"""From a point near a dam to its valley, and what is done to the ground on the way."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import Affine
from scipy import ndimage, optimize

import geodam
from floods import BANK, MANNING, SLOPE, changed, in_degrees, layer, valley, value_at
from geodam import InputError, Raster
from geodam.errors import collected_warnings
from geodam.flood import opening
from geodam.flood.drainage import SIDES, Cells, drainage

WAVE = pd.DataFrame({"time_s": [0, 300, 1800], "flow_m3s": [0, 600, 0]})


def routed(terrain, point=(0, 0), **more):
    given = {"hydrograph": WAVE, "manning": MANNING, "source_is": "dam", "dam_height": 15, **more}
    with collected_warnings() as said:
        flood = geodam.route_flood(terrain, source=layer(shapely.Point(point)), **given)
    return flood, " ".join(text for text in said if "edge of the DEM" not in text)


def at_km(flood, km):
    return flood.plan.sections.set_index("km").loc[km]


@pytest.fixture(scope="module")
def plain():
    return routed(valley()[0])[0]


@pytest.fixture(scope="module")
def chosen():
    return routed(valley()[0], choose_cells=True)[0]


@pytest.mark.parametrize(
    ("dam", "along", "across"),
    [(15, 0, 0), (15, -90, 60), (15, -600, 0), (15, 60, -90), (15, 0, 290), (None, 0, 120)],
    ids=["crest", "lake", "far up the lake", "below", "abutment", "hillside and no dam"],
)
def test_any_point_near_the_dam_gives_one_flood(chosen, dam, along, across):
    terrain, place = valley(degrees=30, dam=dam)
    flood, said = routed(terrain, place(along, across), choose_cells=True)
    assert ("toe was found" in said) == (along == -600)
    assert "doubt" not in said
    assert flood.upstream_share < 0.001
    assert value_at(flood.depth, *place(-200)) == 0
    assert flood.ended == "left the terrain"
    assert (
        np.hypot(*np.subtract((flood.toe_lon, flood.toe_lat), in_degrees(*place(60)))) < 100 / 111e3
    )
    for column in ("peak_m3s", "arrive_min", "dv_m2s"):
        assert at_km(flood, 3)[column] == pytest.approx(at_km(chosen, 3)[column], rel=0.06)


def test_a_lake_that_is_only_nearly_flat_is_crossed_too():
    terrain = changed(valley(dam=15)[0], lambda z, x, y: z + 0.2 * np.sin(x / 47) * np.cos(y / 31))
    flood = routed(terrain, (-500, 0), duration=600)[0]
    assert value_at(flood.depth, -200, 0) == 0
    assert value_at(flood.depth, 300, 0) > 1


def test_a_point_off_the_data_or_a_second_one_upstream_is_refused():
    terrain = valley()[0]
    with pytest.raises(InputError, match="only nodata"):
        routed(changed(terrain, lambda z, x, y: np.where(x < 500, np.nan, z)))
    with pytest.raises(InputError, match="--toward is higher"):
        routed(terrain, toward=in_degrees(-900, 0))


def test_a_flood_that_splits_or_meets_a_wide_void_says_so():
    def fork(z, x, y):
        return 500 - SLOPE * x + BANK * (abs(y) - (x - 500).clip(0, 2000) / 4) ** 2

    assert "second valley" in routed(changed(valley(half_width=900)[0], fork))[1]
    gap = changed(
        valley()[0], lambda z, x, y: np.where((abs(x - 900) < 70) & (abs(y) < 520), np.nan, z)
    )
    assert "ends in a void" in routed(gap, prepare_terrain=True, nodata="edge")[1]


def test_a_source_on_the_lake_is_told_of_unless_the_toe_is_found():
    terrain = valley(dam=15)[0]
    flood, said = routed(terrain, (-90, 0), source_is="inlet", duration=2400)
    assert flood.upstream_share > 0.9
    assert "went upstream" in said
    flood, said = routed(terrain, (90, 0), source_is="inlet", duration=2400)
    assert flood.upstream_share < 0.01
    assert "upstream" not in said


def test_on_a_divide_it_doubts_and_a_second_point_settles_it():
    saddle = changed(valley()[0], lambda z, x, y: 500 - SLOPE * abs(x) + BANK * y**2)
    assert "is uncertain" in routed(saddle, duration=600)[1]
    for side in (-1, 1):
        flood, said = routed(saddle, toward=in_degrees(side * 900, 0), duration=900)
        assert "doubt" not in said
        assert value_at(flood.depth, side * 600, 0) > 1
        assert value_at(flood.depth, -side * 600, 0) == 0


def test_a_gorge_that_the_dem_closes_is_opened():
    def gorge(z, x, y):
        return 500 - 0.008 * x + np.minimum(abs(y - 200 * np.sin(x / 500)), 200) / 2

    terrain = changed(valley(90)[0], gorge)
    raw, said = routed(terrain, source_is="inlet", hydrograph=WAVE * [1, 0.1])
    assert raw.trapped_share > 0.9
    assert "trapped in closed depressions" in said
    assert "cells wide" in said
    flood, said = routed(terrain, hydrograph=WAVE * [1, 0.1], prepare_terrain=True, cell_size=30)
    assert flood.trapped_share < 0.1
    assert flood.plan.reach_km > 5
    change = flood.terrain_change.values
    assert -25 < change.min() < -1
    assert np.mean(change != 0) < 0.1


def test_a_pit_that_spills_to_the_edge_upstream_does_not_turn_the_flood_round():
    def pitted(z, x, y):
        floor = np.interp(
            x, [-1500, -1300, -1200, -1100, -1000, -900, 5000], [500, 498, 505, 497, 511, 495, 450]
        )
        return floor + abs(y - 15) / 2

    flood = routed(
        changed(valley(90)[0], pitted),
        (-1100, 15),
        prepare_terrain=True,
        dam_height=10,
        duration=60,
    )[0]
    assert flood.toe_lon > in_degrees(-1100, 15)[0]


def test_a_clean_valley_is_not_changed_and_an_embankment_is_cut(plain):
    terrain = valley()[0]
    assert not routed(terrain, prepare_terrain=True, duration=60)[0].terrain_change.values.any()
    road = changed(terrain, lambda z, x, y: np.where(abs(x - 1500) < 30, np.maximum(z, 502), z))
    assert routed(road)[0].trapped_share > 0.9
    line = shapely.LineString([(1400, 0), (1600, 0)])
    for more in ({"prepare_terrain": True}, {"cuts": layer(line, width=[60])}):
        flood = routed(road, **more)[0]
        assert flood.trapped_share < 0.01
        assert value_at(flood.bed, 1510, 10) == pytest.approx(500 - SLOPE * 1470, abs=0.25)
        assert at_km(flood, 3)["peak_m3s"] > 0.6 * at_km(plain, 3)["peak_m3s"]


def test_a_real_hollow_keeps_its_water():
    terrain = changed(
        valley()[0],
        lambda z, x, y: np.interp(x, [-1500, 1500, 3000, 5000], [506, 494, 503, 490]) + BANK * y**2,
    )
    flood, said = routed(terrain, prepare_terrain=True)
    assert flood.deepest_cut_m < 0.1
    assert (flood.trapped_share, flood.ended) == (pytest.approx(1, abs=0.02), "stalled in pits")
    assert "trapped" in said


@pytest.mark.parametrize("column", [{"crest": [503]}, {"height (ft)": [30]}])
def test_a_levee_holds_whatever_its_angle(column):
    levee = layer(shapely.LineString([(1000, 500), (1400, -500)]), **column)
    flood = routed(
        valley()[0], levees=levee, prepare_terrain=True, hydrograph=WAVE * [1, 0.3], duration=3000
    )[0]
    assert value_at(flood.depth, 1100, 0) > 2
    assert value_at(flood.depth, 1400, 0) == 0
    with pytest.raises(InputError, match="needs a column crest"):
        routed(valley()[0], levees=levee[["geometry"]])


def test_tiles_voids_and_a_collar_of_nodata_change_little(plain):
    terrain = valley()[0]
    values, (a, _, c, _, e, f) = terrain.values, terrain.transform[:6]
    tiles = [
        Raster(values[:, left:right], Affine(a, 0, c + left * a, 0, e, f), terrain.crs)
        for left, right in ((90, None), (0, 95))
    ]
    assert routed(tiles)[0].depth.values == pytest.approx(plain.depth.values, abs=1e-4)
    holed = changed(
        terrain, lambda z, x, y: np.where((np.hypot(x - 1500, y) < 70) | (x + y > 4300), np.nan, z)
    )
    flood = routed(holed, prepare_terrain=True, nodata="edge")[0]
    assert flood.voids_filled == 16
    assert np.isnan(value_at(flood.terrain_change, 1500, 0))
    assert at_km(flood, 3)["peak_m3s"] == pytest.approx(at_km(plain, 3)["peak_m3s"], rel=0.03)
    assert value_at(flood.depth, 4220, 0) == pytest.approx(value_at(plain.depth, 4220, 0), rel=0.1)


def test_the_sea_takes_the_flood():
    coast = changed(valley(half_width=1500)[0], lambda z, x, y: (z - 490).clip(0))
    flood, said = routed(coast)
    assert (flood.ended, said) == ("reached the sea", "")
    assert flood.trapped_share < 0.01
    assert np.isnan(value_at(flood.depth, 2700, 0))


@given(seed=st.integers(0, 99))
def test_spill_levels_are_those_of_repeated_erosion(seed):
    bed = np.random.default_rng(seed).integers(0, 9, (9, 11)).astype(float)
    rim = ~ndimage.binary_erosion(np.ones(bed.shape))
    level = np.where(rim, bed, 99)
    for _ in range(bed.size):
        level = np.maximum(
            bed, ndimage.minimum_filter(level, footprint=ndimage.generate_binary_structure(2, 1))
        )
    cells = Cells(*np.indices(bed.shape).reshape(2, -1))
    assert (
        drainage(bed.ravel(), cells.pairs(SIDES), rim.ravel()).spill.tolist()
        == level.ravel().tolist()
    )


def test_a_pit_below_a_lake_further_down_is_opened_only_to_that_lakes_level():
    ground = np.array([20, 9, 4, 3, 3, 3, 3, 15, 25, 12, 8, 8, 8, 8, 1.0])
    error = np.where(ground == 8, 1, 30)
    assert opening._falling(ground, error, 4).tolist() == [
        20,
        9,
        4,
        3,
        3,
        3,
        3,
        8,
        8,
        8,
        8,
        8,
        8,
        8,
        1,
    ]


def test_a_canyon_goes_on_through_a_plateau_that_hides_its_slot():
    ground = np.array([60, 50, 40, 30, 20, 10, 150, 150, 150, 5, 0.0])
    assert opening._falling(ground, np.where(ground == 150, 20, 200), 4)[6:9].tolist() == [10] * 3


@given(levels=st.lists(st.integers(0, 20), min_size=2, max_size=12))
def test_no_falling_profile_takes_less_earth(levels):
    ground, count = np.array(levels, float), len(levels)
    floor = opening._nearest_falling(ground)
    rises = np.diff(np.eye(count), axis=0)
    best = optimize.linprog(np.repeat([1, 5], count), np.hstack([-rises, rises]), -np.diff(ground))
    assert (np.diff(floor) <= 0).all()
    assert np.sum((ground - floor).clip(0) + 5 * (floor - ground).clip(0)) == pytest.approx(
        best.fun
    )
