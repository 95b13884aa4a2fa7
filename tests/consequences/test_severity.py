import numpy as np
import pytest
import rasterio

from builders import LOCAL, grid, save
from geodam import GeodamWarning, InputError, flood_severity


def classes(depth, velocity=None, **options):
    rasters = [None if values is None else grid(values) for values in (depth, velocity)]
    return flood_severity(*rasters, **options).values[0].tolist()


def test_graham_and_its_limits():
    depth, velocity = [0, np.nan, 2.99, 3, 2, 2, 5, 5], [9, 9, 1, 0, 2.29, 2.3, 2.99, 3]
    assert classes(depth, velocity) == [0, 0, 1, 2, 1, 2, 2, 3]
    assert classes(depth, velocity, high_dv=14)[-2] == 3


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("mudflow-depth", [1, 2, 3, 1, 1]),
        ("mudflow-dv", [1, 1, 1, 2, 3]),
        ("mudflow", [1, 2, 3, 2, 3]),
    ],
)
def test_mud_flow(scheme, expected):
    assert classes([0.19, 0.2, 1, 0.1, 0.1], [1, 0, 0.1, 2, 10], scheme=scheme) == expected


def test_a_limit_stored_as_float32_is_still_on_the_limit(tmp_path):
    assert np.float32(4.6) < np.float64(4.6)
    assert classes([1], dv=save(tmp_path / "dv.tif", grid([4.6]))) == [2]


def test_dv_is_preferred_to_the_product_of_maxima():
    assert classes([2], [10], dv=grid([4])) == [1]


def test_feet():
    assert classes([9.8, 9.9, 5, 5], [0, 0, 9.8, 10], unit="ft") == [1, 2, 1, 2]
    assert classes([1, 1], dv=grid([161, 162]), unit="ft") == [2, 3]


def test_a_film_of_water_can_be_called_dry():
    assert classes([0.05, 0.06], [1, 1], min_depth=0.05) == [0, 1]


def test_a_finer_velocity_grid_is_not_thinned():
    velocity = grid([[0, 8, 0, 3]] * 2, cell=50)
    assert flood_severity(grid([2, 2]), velocity).values.tolist() == [[1, 3, 1, 2]] * 2


def test_velocity_in_another_crs_and_extent():
    velocity = grid([[0, 8]], cell=0.1, west=-99.2, south=19.35, crs="EPSG:4326")
    assert flood_severity(grid([2, 2], west=-100), velocity).values.tolist() == [[1, 3]]


def test_a_flooded_cell_without_velocity_is_reported():
    with pytest.warns(GeodamWarning, match="no value in 2 flooded cells"):
        assert classes([1, 4, 0], [np.nan] * 3) == [1, 2, 0]


def test_dv_alone_says_what_it_misses():
    with pytest.warns(GeodamWarning, match="Without --depth"):
        assert classes(None, dv=grid([0, 1, 20])) == [0, 1, 3]


@pytest.mark.parametrize(
    ("depth", "velocity", "message"),
    [
        ([-9999, 1], [1, 1], "nodata"),
        ([9999, 1], [1, 1], "nodata"),
        ([1850, 1], [1, 1], "water level"),
        ([1, 1], [-2, 1], "cannot be negative"),
        ([1, 1], [1, 400], "no flood"),
        ([1, 1], None, "one of: --velocity, --dv"),
        (None, [1, 1], "--depth"),
    ],
)
def test_refusals(depth, velocity, message):
    with pytest.raises(InputError, match=message):
        classes(depth, velocity)


def test_rasters_of_different_places():
    with pytest.raises(InputError, match="does not overlap"):
        flood_severity(grid([1]), grid([1], west=5000))


def test_flow_where_there_is_no_depth_is_reported():
    with pytest.warns(GeodamWarning, match="no depth in 1 cell"):
        assert classes([np.nan, 1], dv=grid([20, 1])) == [0, 1]


def test_a_raster_that_states_another_unit(tmp_path):
    file = save(tmp_path / "depth.tif", grid([2]))
    with rasterio.open(file, "r+") as dataset:
        dataset.units = ["US survey foot"]
    with pytest.warns(GeodamWarning, match="foot.*--unit"):
        flood_severity(file, scheme="mudflow-depth", unit="m")
    assert flood_severity(file, scheme="mudflow-depth").values[0, 0] == 2


def test_a_given_crs_is_for_the_raster_that_lacks_one(tmp_path):
    depth = save(tmp_path / "depth.tif", grid([2]), crs=None)
    velocity = save(tmp_path / "v.tif", grid([8], cell=1, west=-99.5, south=19, crs="EPSG:4326"))
    assert flood_severity(depth, velocity, flood_crs=LOCAL).values[0, 0] == 3
