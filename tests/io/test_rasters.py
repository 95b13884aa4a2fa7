import numpy as np
import pytest
import rasterio

from builders import grid, save
from geodam import InputError, read_raster
from geodam.io.shakemap import read_shakemap

SHAKEMAP = """<?xml version="1.0"?><shakemap_grid xmlns="urn:example">
<grid_specification nlon="3" nlat="2"/>
<grid_field index="1" name="LON"/><grid_field index="2" name="LAT"/>
<grid_field index="3" name="PGA" units="%g"/><grid_field index="4" name="PGV" units="cms"/>
<grid_data>
-99.2 19.5 9 1
-99.1 19.5 9 2
-99.0 19.5 9 3
-99.2 19.4 9 4
-99.1 19.4 9 5
-99.0 19.4 9 6
</grid_data></shakemap_grid>"""


@pytest.mark.parametrize("nodata", [-9999, 999, np.nan, float(np.finfo("float32").min)])
def test_nodata(tmp_path, nodata):
    file = save(tmp_path / "r.tif", grid([1, np.nan]), nodata=nodata)
    np.testing.assert_equal(read_raster(file).values, [[1, np.nan]])


def test_scale_and_offset_apply_after_nodata(tmp_path):
    file = save(tmp_path / "r.tif", grid([150, np.nan]), "int16", scale=(0.01, 2), nodata=-1)
    np.testing.assert_equal(read_raster(file).values, [[3.5, np.nan]])


def test_mask(tmp_path):
    file = save(tmp_path / "r.tif", grid([1, 2]))
    with rasterio.open(file, "r+") as dataset:
        dataset.write_mask(np.array([[True, False]]))
    np.testing.assert_equal(read_raster(file).values, [[1, np.nan]])


def test_missing_crs_can_be_given(tmp_path):
    file = save(tmp_path / "r.tif", grid([1]), crs=None)
    with pytest.raises(InputError, match="no coordinate reference system"):
        read_raster(file)
    assert read_raster(file, crs=32614).crs.to_epsg() == 32614


def test_metres_labelled_as_degrees(tmp_path):
    file = save(tmp_path / "r.tif", grid([1], west=480_000, south=2e6), crs="EPSG:4326")
    with pytest.raises(InputError, match="impossible"):
        read_raster(file)


def test_truncated_file(tmp_path):
    file = save(tmp_path / "r.tif", grid(np.ones((300, 300))))
    file.write_bytes(file.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"r\.tif"):
        read_raster(file).values.sum()


def test_shakemap_points_are_cell_centres(tmp_path):
    (tmp_path / "grid.xml").write_text(SHAKEMAP)
    raster = read_shakemap(tmp_path / "grid.xml")
    assert raster.values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert raster.grid.bounds == pytest.approx((-99.25, 19.35, -98.95, 19.55))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-99.0 19.4 9 6\n", "", "5 points for 3 by 2"),
        ('"PGV"', '"MMI"', "grid with no PGV"),
        ("</shakemap_grid>", "", "not whole XML"),
        ("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>', "DOCTYPE"),
    ],
)
def test_broken_shakemap(tmp_path, old, new, message):
    (tmp_path / "grid.xml").write_text(SHAKEMAP.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_shakemap(tmp_path / "grid.xml")
