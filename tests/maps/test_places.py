import numpy as np
import pytest
import shapely
from rasterio.transform import Affine

from builders import LOCAL, grid, layer, line
from geodam import GeodamWarning, InputError, Raster
from geodam.flood.relief import hillshade
from geodam.flood.sites import flood_at, read_sites
from geodam.flood.terrain import domain_of
from geodam.maps.places import homes_near, towns_of, with_towns

NAN = np.nan
FLOOD = {
    "depth": grid([[0, 1, 4, NAN]]),
    "dv": grid([[0, 6, 2, NAN]]),
    "arrival": grid([[NAN, 12, 15, NAN]]),
}
COURSE = layer([line((0, 50), (9000, 50))])


def read(sites):
    return read_sites({"sites": sites, "site_field": None, "sites_crs": None}, FLOOD["depth"].grid)


@pytest.mark.parametrize("crs", [LOCAL, "EPSG:4326"])
def test_a_site_takes_the_worst_that_it_touches_and_unknown_is_not_dry(crs):
    shapes = [*shapely.points([50, 150, 350, 900], 50), shapely.box(90, 40, 210, 60), None]
    sites = layer(shapes, nombre=["dry", "wet", "void", "beyond", "campus", "nowhere"]).to_crs(crs)
    with pytest.warns(GeodamWarning, match="reaches void, beyond, nowhere is unknown"):
        found = flood_at(read(sites), FLOOD, 1)
    assert list(found["depth_m"]) == pytest.approx([0, 1, NAN, NAN, 4, NAN], nan_ok=True)
    assert list(found["dv_m2s"]) == pytest.approx([0, 6, NAN, NAN, 6, NAN], nan_ok=True)
    assert list(found["arrive_min"]) == pytest.approx([NAN, 12, NAN, NAN, 12, NAN], nan_ok=True)


def test_sites_that_all_miss_the_terrain_are_refused():
    with pytest.raises(InputError, match="--sites-crs"):
        read(layer([shapely.Point(5000, 0)]))


def blocks(*wests, **columns):
    return layer([shapely.box(west + 1, 1, west + 99, 99) for west in wests], **columns)


def test_towns_add_up_their_blocks_and_those_with_no_name_go_by_the_valley():
    at_risk = blocks(
        *(200, 100, 0, 3000, 3500, 8000),
        poblado=["Uno", "Uno", "Seco", None, None, None],
        par_total=[30, 10, 0, 1, 2, 4.0],
        lol=[3, 0.5, 0, 0, 0, 1],
        arrive_min=[15, 12, NAN, 40, 45, 90],
    )
    towns = towns_of(with_towns(at_risk, None, COURSE), FLOOD["depth"])
    assert list(towns["town"]) == ["Uno", "km 3.0–3.5", "km 8.1"]
    assert list(towns["par_total"]) == [40, 3, 4]
    assert list(towns.loc[0, ["lol", "arrive_min", "depth_m"]]) == [3.5, 12, 4]
    assert at_risk.geometry[0].contains(towns.geometry[0])


def test_homes_are_those_near_the_flood_with_all_their_people():
    census = blocks(0, 1000, 5000, 500, par_total=[4, 0, 0, 0], pop_dry=[6, 98, 7, 0], pop_beyond=0)
    homes = homes_near(census, layer([shapely.box(0, 0, 50, 50)]))
    assert list(homes["residents"]) == [10, 98]
    assert homes["pop_km2"].iloc[1] == pytest.approx(98 / 0.098**2)


@pytest.mark.parametrize("turn", [Affine.scale(1, -1), Affine.identity(), Affine.rotation(60)])
def test_the_sun_is_in_the_north_west_however_the_grid_lies(turn):
    transform = turn @ Affine.scale(10)
    x, y = transform @ np.meshgrid(np.arange(20), np.arange(20))
    # A slope of 45° that faces the sun squarely, and one that is edge-on to it.
    for sign, expected in ((1, 255), (-1, 0)):
        domain = domain_of(Raster(sign * (x - y) / 2**0.5, transform, LOCAL), 1, None, 1, None)
        assert hillshade(domain, shapely.Point(50, 50)).values[10, 10] == expected
