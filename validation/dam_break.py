"""Real census blocks."""

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from exactextract import exact_extract
from rasterio.transform import Affine

import geodam

RHODE_ISLAND_FEET = "EPSG:3438"
CLASSES = ["pop_dry", "par_low", "par_medium", "par_high"]


def write(file, values, transform):
    height, width = values.shape
    layout = {"width": width, "height": height, "count": 1, "dtype": values.dtype}
    with rasterio.open(file, "w", crs=RHODE_ISLAND_FEET, transform=transform, **layout) as raster:
        raster.write(values, 1)
    return file


def providence(data, scratch, checks):
    """Providence's 3,014 census blocks, in degrees, under a made-up flood in feet"""
    file = data / "census" / "providence_blocks.zip"
    blocks = gpd.read_file(file).to_crs(RHODE_ISLAND_FEET)
    west, south, east, north = blocks.total_bounds + np.array([-300, -300, 300, 300])
    transform = Affine(100, 0, west, 0, -100, north)
    x, y = np.meshgrid(np.arange(0, east - west, 100), np.arange(0, north - south, 100))
    depth = np.maximum(
        22 - np.abs(x - 16_000 - 3000 * np.sin(y / 4000)) / 200 - y / 5000, 0
    ).astype("float32")
    velocity = depth * np.float32(0.55)
    rasters = {"depth": depth, "velocity": velocity, "arrival": (y / 300).astype("float32")}
    flood = {
        name: write(scratch / f"{name}.tif", values, transform) for name, values in rasters.items()
    }
    output = scratch / "par.gpkg"
    par = geodam.run(
        "population-at-risk",
        blocks=file,
        population_field="TOTPOP",
        **flood,
        unit="ft",
        output=output,
    )
    loss = geodam.run("life-loss", par=output, output=scratch / "loss.gpkg")
    checks.note(
        f"{par['par_total']:,.1f} at risk; {loss['lol']:,.0f} lives ({loss['lol_min']:,.0f} to "
        f"{loss['lol_max']:,.0f})"
    )
    checks.at_most(
        "people gained or lost, of 178,040", abs(par["par_total"] + par["pop_dry"] - 178_040), 1e-6
    )

    dv = depth.astype(float) * velocity * 0.3048**2
    codes = np.select([dv >= 15, (dv >= 4.6) | (depth * 0.3048 >= 3), depth > 0], [3, 2, 1]).astype(
        "uint8"
    )
    classified = write(scratch / "classes.tif", codes, transform)
    found = exact_extract(str(classified), blocks, ["unique", "frac"], output="pandas")
    shares = np.array([np.bincount(row.unique, row.frac, 4) for row in found.itertuples()])
    expected, ours = (
        shares * blocks[["TOTPOP"]].to_numpy(),
        gpd.read_file(output)[CLASSES].to_numpy(),
    )
    checks.at_most(
        "against exactextract, worst block (people)", np.abs(ours - expected).max(), 0.01
    )
    checks.at_most(
        "against exactextract, worst class total (relative)",
        np.abs(ours.sum(0) / expected.sum(0) - 1).max(),
        1e-6,
    )


def flo2d_barn(data, scratch, checks):
    """FLO-2D's text maxima, in feet and hours, with a person in each cell"""
    files = {
        name: data / "flo2d" / f"{file}.OUT"
        for name, file in (("depth", "DEPTH"), ("velocity", "VELFP"), ("arrival", "TIMEONEFT"))
    }
    (_, x, y, depth), velocity, hours = (
        np.loadtxt(files["depth"]).T,
        *(np.loadtxt(files[name])[:, 3] for name in ("velocity", "arrival")),
    )
    cells = gpd.GeoDataFrame(
        {"population": np.ones(len(x))},
        geometry=shapely.box(x - 50, y - 50, x + 50, y + 50),
        crs=RHODE_ISLAND_FEET,
    )
    par = geodam.population_at_risk(
        cells, **files, unit="ft", arrival_unit="h", flood_crs=RHODE_ISLAND_FEET, scheme="mudflow"
    )
    worse = np.maximum(depth * 0.3048, depth * velocity * 0.3048**2)
    expected = np.select([worse >= 1, worse >= 0.2, depth > 0], [3, 2, 1])
    checks.at_most(
        f"cells of {len(x)} in another class than the text gives",
        np.count_nonzero(par[CLASSES].to_numpy().argmax(axis=1) != expected),
        0,
    )
    checks.that(
        "every arrival time that it gives",
        np.allclose(par["arrive_min"][hours > 0], 60 * hours[hours > 0]),
    )
    checks.that(
        "where it wrote 0, none or another cell's",
        np.isin(
            par["arrive_min"][hours == 0].dropna().round(6), (60 * hours[hours > 0]).round(6)
        ).all(),
    )


CASES = [providence, flo2d_barn]
