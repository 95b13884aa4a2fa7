import h5py
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin
from rasterio.windows import Window

import geodam
from builders import DAM, grid, layer, save
from geodam import InputError
from geodam.errors import collected_warnings
from geodam.hecras import mapping, mesh
from geodam.io import packed
from geodam.io.ras import is_ras_result
from ras_plans import AREA, LOCAL, SERIES, add_area, slope, write_plan

NAMES = "depth", "velocity", "dv", "arrival"
X = np.arange(1, 100, 2.0)


@pytest.fixture
def plan(tmp_path):
    return write_plan(tmp_path / "dam.p01.hdf")


def terrain(to_unit=1.0, offset=0.0, east=120):
    """Cells of 2 m, well beyond the mesh."""
    heights = slope(np.arange(-19, east, 2.0), 0) + offset
    return grid(np.tile(heights * to_unit, (40, 1)), cell=2, west=-20, south=-20)


def mapped(*given, **options):
    with collected_warnings() as said:
        return geodam.ras_to_rasters(*given, **options), " ".join(said)


def expected(rise):
    """At ground this far above the lowest, under `rising` and `slowing` saved every 5 minutes."""
    minute = np.arange(0, 51, 5)[:, None]
    depth, speed = np.minimum(0.1 * minute, 3.5) - rise, 5 - 0.1 * minute
    wet = depth > 0.01
    return [(values * wet).max(axis=0) for values in (depth, speed, depth * speed)]


@pytest.mark.parametrize(("unit", "to_unit"), [("m", 1), ("ft", 1 / 0.3048)])
def test_a_rising_pool_over_its_terrain(tmp_path, unit, to_unit):
    flood = geodam.ras_to_rasters(write_plan(tmp_path / "p.hdf", unit=unit), terrain(to_unit))
    assert flood.depth.values.shape == (20, 50)
    for name, values in zip(NAMES, expected(0.05 * X), strict=False):
        assert getattr(flood, name).values == pytest.approx(np.tile(values, (20, 1)), abs=2e-4)
    arrival = np.where(X < 70, (0.05 * X + 0.01) / 0.1, np.nan)
    assert flood.arrival.values[7] == pytest.approx(arrival, abs=2e-3, nan_ok=True)
    assert flood.flooded_km2 == pytest.approx(70 * 40 / 1e6)
    assert (flood.depth_from, flood.mesh_cells, flood.interval_min) == ("terrain", 10, 5)


def test_without_a_terrain_each_cell_has_its_deepest_and_says_so(plan):
    flood, said = mapped(plan)
    assert flood.cell_m == pytest.approx(5)
    for name, values in zip(NAMES, expected(np.arange(5)), strict=False):
        assert getattr(flood, name).values[0] == pytest.approx(values.repeat(4), abs=1e-4)
    # 3.5 + 2.5 + 1.5 + 0.5 m, where the cells' tables hold 3 + 2 + 1 + 0.25.
    assert "deepest" in said
    assert "1.28 times" in said


def test_slanted_cells_and_a_bent_perimeter(tmp_path):
    plan = write_plan(tmp_path / "p.hdf", shape=(1, 1), shear=0.5)
    bends = [(5, -10), (15, -10)]
    with h5py.File(plan, "a") as file:
        file[AREA + "valley/Faces Perimeter Info"] = [(0, 2), (0, 0), (0, 0), (0, 0)]
        file[AREA + "valley/Faces Perimeter Values"] = np.array(bends, float)
    for _ in range(2):
        flood, _ = mapped(plan, cell=0.25)
        assert flood.flooded_km2 == pytest.approx((400 + 150) / 1e6, rel=0.005)
        assert np.nanmax(flood.velocity.values) == pytest.approx(4.5, rel=1e-5)
        assert np.isnan(flood.depth.values[0, 0])
        with h5py.File(plan, "a") as file:  # the same face, drawn the other way
            file[AREA + "valley/Faces FacePoint Indexes"][0] = (1, 0)
            file[AREA + "valley/Faces Perimeter Values"][:] = bends[::-1]


def test_a_reservoir_and_a_river_beside_the_valley(plan):
    add_area(plan, "reservoir", south=60, level=lambda t, x, y: 110 - 0.1 * t + 0 * x)
    add_area(plan, "river", south=120, level=lambda t, x, y: 106 + max(t - 20, 0) / 100 + 0 * x)
    flood, _ = mapped(plan, cell=20)
    assert flood.depth.values[:, 0] == pytest.approx(
        [6.3, 6.3, np.nan, 10, 10, np.nan, 3.5, 3.5], abs=1e-4, nan_ok=True
    )
    assert flood.arrival.values[[0, 3, 6], 0] == pytest.approx([21, 0, 0.1], abs=0.01)


def test_the_result_does_not_depend_on_how_much_is_held_at_once(plan, monkeypatch):
    whole = geodam.ras_to_rasters(plan, terrain())
    monkeypatch.setattr(mesh, "VALUES_AT_ONCE", 60)
    monkeypatch.setattr(mapping, "PIXELS_AT_ONCE", 100)
    monkeypatch.setattr(packed, "TILE", 8)
    monkeypatch.setattr(packed.PackedRaster, "block_shape", (8, 8))
    parted = geodam.ras_to_rasters(plan, terrain())
    found = [getattr(parted, name).values for name in NAMES]
    with parted.dv.reader() as read:
        np.testing.assert_array_equal(read(Window(5, 3, 20, 11)), found[2][3:14, 5:25])
    monkeypatch.undo()
    np.testing.assert_array_equal(found, [getattr(whole, name).values for name in NAMES])


def test_a_wave_between_two_saved_steps_is_not_lost(tmp_path):
    plan = write_plan(
        tmp_path / "p.hdf",
        minutes=(0, 30, 60, 90),
        level=lambda t, x, y: 102.5 - abs(t - 40) + 0 * x,
        velocity=lambda t: np.array([3.0 * (t == 40), 0]),
    )
    flood, said = mapped(plan, terrain())
    found = [getattr(flood, name).values[0, 0] for name in NAMES]
    assert found == pytest.approx([2.45, 3, 7.35, 30], abs=1e-4)
    assert "every 30 min" in said
    assert "miss the peak over 100%" in said


def test_a_terrain_in_degrees_or_on_another_cell_size(plan):
    size = 2e-5
    west, north = -99.1 - 10 * size, 19.4 + 30 * size
    x = (np.arange(70) - 9.5) * size * 105_041  # metres in a degree of longitude there
    degrees = geodam.Raster(
        np.tile(slope(x, 0), (40, 1)), from_origin(west, north, size, size), 4326
    )
    flood = geodam.ras_to_rasters(plan, degrees)
    assert flood.depth.crs.is_geographic
    assert flood.depth.values[5, :30] == pytest.approx(3.5 - 0.05 * x[10:40], abs=1e-3)
    coarse = geodam.ras_to_rasters(plan, terrain(), cell=10)
    assert coarse.depth.values[0, :7] == pytest.approx(3.5 - 0.05 * np.arange(5, 70, 10), abs=1e-4)


def test_a_terrain_that_is_not_the_models(plan):
    with pytest.raises(InputError, match="--unit ft"):
        geodam.ras_to_rasters(plan, terrain(1 / 0.3048))
    feet = terrain(1 / 0.3048)
    told = geodam.ras_to_rasters(plan, feet, unit="ft")
    feet.unit = "US survey foot"
    for flood in (told, geodam.ras_to_rasters(plan, feet)):
        assert flood.depth.values[0, 0] == pytest.approx(3.45, abs=1e-4)
    lowered, said = mapped(plan, terrain(offset=-2))
    assert "about -1.95 m" in said
    assert not lowered.depth.values[:, 40:].any()  # the model has those cells dry
    short, said = mapped(plan, terrain(east=60))
    assert "no value under 25.0%" in said
    assert short.depth.values[0, 30:40] == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(InputError, match="Check the CRS of both"):
        geodam.ras_to_rasters(plan, grid([[100]], west=5000))


def test_the_crs_comes_from_the_plan_the_terrain_or_the_flag(tmp_path, plan):
    bare = write_plan(tmp_path / "bare.hdf", projection=False)
    with pytest.raises(InputError, match="--crs"):
        geodam.ras_to_rasters(bare)
    for wrong in (LOCAL + "ft", 4326):
        with pytest.raises(InputError, match="are in m, and those of"):
            geodam.ras_to_rasters(bare, crs=wrong)
    unplaced = save(tmp_path / "dem.tif", terrain(), crs=None)
    for given, crs in (
        ((bare, terrain()), None),
        ((plan, unplaced), None),
        ((bare, unplaced), LOCAL + "m"),
    ):
        assert geodam.ras_to_rasters(*given, crs=crs).flooded_km2 == pytest.approx(0.0028)


def test_what_the_plan_says_of_itself_is_passed_on(plan):
    with h5py.File(plan, "a") as file:
        file["Results/Unsteady/Summary"].attrs["Solution"] = np.bytes_("Unsteady Went Unstable")
        file[SERIES + "Time"][7:] = 0
        file.create_group(SERIES + "Cross Sections")
        breach = file.create_dataset(SERIES + "SA 2D Area Conn/dam/Breaching Variables", (1,), "f4")
        breach.attrs["Breach at Time (Days)"] = np.float32(12 / 1440)
        del file[SERIES + "2D Flow Areas/valley/Face Velocity"]
    flood, said = mapped(plan, terrain())
    for words in ("Went Unstable", "'Cross Sections'", "minute 12.0", "overstates", "after 30 min"):
        assert words in said
    assert flood.breach_min == 12
    assert flood.dv.values[0, 0] == pytest.approx(3.45 * 5, abs=1e-3)


@pytest.mark.parametrize(
    ("removed", "message"),
    [
        ("Results", "holds no results"),
        ("Results/Unsteady/Output", "no unsteady results for a 2D area"),
        (SERIES + "Time", "Mapping Output Interval"),
        (AREA + "valley/Cells Minimum Elevation", "lacks 'Cells Minimum Elevation'"),
    ],
)
def test_a_file_that_lacks_something(plan, removed, message):
    with h5py.File(plan, "a") as file:
        del file[removed]
    with pytest.raises(InputError, match=message):
        geodam.ras_to_rasters(plan)


def test_other_files_are_told_apart(cli, plan):
    assert is_ras_result(plan)
    assert "ras-to-rasters" in cli(
        "flood-severity", depth=plan, dv=DAM / "dv.tif", output="s.tif", code=2
    )
    cut = plan.with_name("cut.hdf")
    cut.write_bytes(plan.read_bytes()[:3000])
    for file, message in ((cut, "damaged"), (DAM / "depth.tif", "not an HDF file")):
        assert not is_ras_result(file)
        assert message in cli("ras-to-rasters", results=file, output_dir="out", code=2)


def test_from_the_command_line_to_people(cli, tmp_path):
    plan = write_plan(tmp_path / "feet.p01.hdf", unit="ft")
    dem = save(tmp_path / "dem.tif", terrain(1 / 0.3048), dtype="float64")
    assert cli("ras-to-rasters", results=plan, terrain=dem, output_dir="out")["warnings"] == []
    for name, unit in zip(NAMES, ("m", "m/s", "m2/s", "min"), strict=True):
        with rasterio.open(f"out/{name}.tif") as file:
            assert file.units == (unit,)
    layer([shapely.box(0, 0, 100, 40)], population=[1000]).to_file("blocks.gpkg")
    rasters = {name: f"out/{name}.tif" for name in ("depth", "dv", "arrival")}
    found = cli("population-at-risk", blocks="blocks.gpkg", **rasters, output="par.gpkg")
    assert found["par_total"] == pytest.approx(700, rel=1e-4)
