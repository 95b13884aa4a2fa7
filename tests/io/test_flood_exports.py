"""One flood, as different models export it."""

import numpy as np
import pytest
import rasterio.shutil
from shapely import box

from builders import LOCAL, grid, layer, save
from geodam import GeodamWarning, InputError, population_at_risk, read_raster

DEPTH_M, VELOCITY_MS, ARRIVAL_H = (
    np.array([[np.nan, 1, 4, 5]]),
    np.array([[np.nan, 1, 1, 4]]),
    np.array([[np.nan, 0.5, 0.75, 1]]),
)
BLOCK = layer([box(0, 0, 400, 100)], population=[100])


def assert_the_flood(**flood):
    found = population_at_risk(BLOCK, **flood).iloc[0]
    assert found[
        ["pop_dry", "par_low", "par_medium", "par_high", "arrive_min"]
    ].tolist() == pytest.approx([25, 25, 25, 25, 30])


def flo2d(file, values):
    file.write_text(
        "".join(
            f"{n + 1:9d} {100 * n + 50:15.2f} {50:15.2f} {v:12.4f}\r\n"
            for n, v in enumerate(np.nan_to_num(values[0]))
        )
    )
    return file


@pytest.mark.parametrize(
    ("driver", "suffix"), [("GTiff", "tif"), ("VRT", "vrt"), ("AAIGrid", "asc")]
)
@pytest.mark.parametrize(("arrival_unit", "per_hour"), [("h", 1), ("min", 60), ("s", 3600)])
def test_gdal_formats_in_feet(tmp_path, driver, suffix, arrival_unit, per_hour):
    flood = {
        "depth": DEPTH_M / 0.3048,
        "velocity": VELOCITY_MS / 0.3048,
        "arrival": ARRIVAL_H * per_hour,
    }
    for name, values in flood.items():
        flood[name] = tmp_path / f"{name} (Max).{suffix}"
        rasterio.shutil.copy(
            save(tmp_path / f"{name}.Terrain.tif", grid(values), nodata=-9999),
            flood[name],
            driver=driver,
        )
    assert_the_flood(**flood, unit="ft", arrival_unit=arrival_unit)


def test_flo2d_maxima(tmp_path):
    (tmp_path / "CONT.DAT").write_text("   2.000   0.100    2    0    0     Pro Model\n")
    flood = {
        "depth": flo2d(tmp_path / "DEPTH.OUT", DEPTH_M / 0.3048),
        "velocity": flo2d(tmp_path / "VELFP.OUT", VELOCITY_MS / 0.3048),
        "arrival": flo2d(tmp_path / "TIMEONEFT.OUT", ARRIVAL_H),
    }
    assert_the_flood(**flood, flood_crs=LOCAL)
    assert np.isnan(read_raster(flood["arrival"], crs=LOCAL).values[0, 0])
    with pytest.raises(InputError, match="--flood-crs"):
        population_at_risk(BLOCK, **flood)
    with pytest.warns(GeodamWarning) as said:
        population_at_risk(BLOCK, **flood, unit="m", arrival_unit="min", flood_crs=LOCAL)
    assert all(hint in " ".join(str(w.message) for w in said) for hint in ("in feet", "in hours"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not FLO-2D"),
        ("1 0 0 1\n2 10 0 1\n3 24 0 1\n", "square cells"),
        ("1 0 0 1\n2 9 0 1\n1 0 0 2\n", "more than once"),
        ("1 0 0 ****\n", "not FLO-2D"),
    ],
)
def test_broken_flo2d(tmp_path, text, message):
    (tmp_path / "DEPTH.OUT").write_text(text)
    with pytest.raises(InputError, match=message):
        read_raster(tmp_path / "DEPTH.OUT", crs=LOCAL)
