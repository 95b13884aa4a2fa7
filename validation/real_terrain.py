"""Dams on real DEMs: Benbrook's, and made-up ones whose way down pyflwdir gives."""

import os
import time

import geopandas as gpd
import numpy as np
import pyflwdir
import shapely
from matplotlib import cbook
from rasterio.transform import from_origin
from scipy import ndimage

import geodam

BENBROOK = {"dam_height": 30, "volume": 1.1e8}
CELL_M2, COUNT = 7000, 50


def _fort_worth(data):
    return geodam.read_raster(data / "terrain" / "fort_worth.tif")


def _jacksboro():
    with cbook.get_sample_data("jacksboro_fault_dem.npz") as dem:
        corner = float(dem["xmin"]), float(max(dem["ymin"], dem["ymax"]))
        return geodam.Raster(
            dem["elevation"], from_origin(*corner, float(dem["dx"]), float(dem["dy"])), 4326
        )


def benbrook(data, scratch, checks):
    """Benbrook Dam from its listed point, which is on its lake"""
    dem = _fort_worth(data)
    flood = geodam.dam_study(dem, lon=-97.45, lat=32.65, **BENBROOK, check_cells=True).flood
    checks.at_most("share gone upstream", flood.upstream_share, 0.01)
    checks.that(
        f"it leaves the DEM, after {flood.plan.reach_km:.0f} km", flood.ended == "left the terrain"
    )
    for quantity, change in flood.cell_check.to_numpy():
        checks.at_most(f"change of {quantity} on finer cells", abs(change), 0.1)
    toe = gpd.GeoDataFrame(geometry=[shapely.Point(-97.4508, 32.656)], crs=4326)
    flow, started = geodam.breach_hydrograph(**BENBROOK, samples=0).table, time.perf_counter()
    third = geodam.route_flood(
        dem, hydrograph=flow, source=toe, manning=0.05, duration=43_200, cell_size=flood.cell_m / 3
    )
    checks.note(
        f"12 hours on cells of {third.cell_m:.0f} m take {time.perf_counter() - started:.0f} s"
    )


def _made_up(dem, count, random):
    """On streams that drain 3 to 150 km². Half have their dam and lake put in the DEM."""
    ground = dem.values.astype(float)
    flow = pyflwdir.from_dem(ground, transform=dem.transform, latlon=True)
    area = flow.upstream_area("km2")
    fit = (
        (area > 3)
        & (area < 150)
        & (ndimage.maximum_filter(ground, 5) > ndimage.minimum_filter(ground, 5))
    )
    fit &= np.pad(np.ones(np.subtract(ground.shape, 30), bool), 15)
    for number, cell in enumerate(random.choice(np.flatnonzero(fit), count)):
        row, column = divmod(cell, ground.shape[1])
        height, basin, terrain = (
            random.uniform(10, 40),
            flow.basins(idxs=np.array([cell])) > 0,
            ground.copy(),
        )
        while (
            depth := (ground[row, column] + 0.9 * height - ground).clip(0) * basin
        ).sum() * CELL_M2 > 3e7:
            height *= 0.9
        if number % 2:
            rim = ndimage.binary_dilation(depth > 0, np.ones((3, 3)))
            terrain[rim] = np.maximum(terrain[rim], ground[row, column] + height)
            terrain[depth > 0] = round(ground[row, column] + 0.9 * height)
        lon, lat = dem.grid.to_map(*np.add((column, row), 0.5 + random.uniform(-2.5, 2.5, 2)))
        way = np.column_stack(
            dem.grid.to_map(
                *np.add(divmod(flow.path(idxs=[cell])[0][0], ground.shape[1])[::-1], 0.5)
            )
        )
        dam = {
            "lon": lon,
            "lat": lat,
            "dam_height": height,
            "volume": max(depth.sum() * CELL_M2, 3e5),
        }
        yield geodam.Raster(terrain, dem.transform, dem.crs), dam, shapely.LineString(way)


def made_up_dams(data, scratch, checks):
    """50 made-up dams, each given up to 2.5 cells off, on cells of half the DEM's. MAPS=folder keeps their maps"""
    random, astray, unfinished, trapped, upstream = np.random.default_rng(2026), [], [], [], []
    dams = [
        dam
        for dem in (_jacksboro(), _fort_worth(data))
        for dam in _made_up(dem, COUNT // 2, random)
    ]
    for number, (terrain, dam, way) in enumerate(dams):
        flood = geodam.dam_study(terrain, **dam, samples=0, cell_size=42).flood
        line = flood.plan.course.geometry[0]
        # Within 1 km, since pyflwdir crosses a flat or a pit by any line.
        if line.intersection(way.buffer(0.01)).length < 0.9 * line.length:
            astray.append(number)
        if flood.ended in ("still spreading", "stalled in pits"):
            unfinished.append(number)
        trapped.append(flood.trapped_share)
        upstream.append(flood.upstream_share)
        if folder := os.environ.get("MAPS"):
            _save_map(flood, f"{folder}/{number:02}.png")
    checks.at_most(f"floods that leave pyflwdir's way {astray}", len(astray), 2)
    checks.at_most(f"floods that stall or do not end {unfinished}", len(unfinished), 2)
    for name, shares in (("trapped", np.array(trapped)), ("gone upstream", np.array(upstream))):
        checks.note(
            f"water {name}: median {np.median(shares):.1%}; over 10% in {np.flatnonzero(shares > 0.1).tolist()}"
        )


def _save_map(flood, file):
    from geodam.plots.flood import flood_map
    from geodam.steps.routing_inputs import RASTERS

    figure = flood_map(flood.plan.sketch, RASTERS[0].style)
    figure.suptitle(
        f"{flood.ended}; trapped {flood.trapped_share:.0%}; upstream {flood.upstream_share:.0%}"
    )
    figure.savefig(file, dpi=60)


CASES = (benbrook, made_up_dams)
