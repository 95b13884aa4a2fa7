"""A valley below a dam, two towns in it, and a flood drawn from Manning's formula."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
import shapely.affinity
from files import write_layer, write_raster
from rasterio.transform import from_origin

CRS = "EPSG:32614"
WEST, AXIS_NORTH, CELL_M = 430_000.0, 2_100_000.0, 15.0
LENGTH_M, HALF_WIDTH_M, DAM_EAST_M = 10_500.0, 1_050.0, 450.0
MANNING = 0.05
# Name: metres east, blocks along the valley, blocks across it.
TOWNS = {"Pueblo Alto": (2_900, 8, 7), "Pueblo Bajo": (8_700, 13, 11)}
BLOCK_M, STREET_M = 62.0, 10.0


def river_north_m(east_m):
    return 210 * np.sin(east_m / 950) + 70 * np.sin(east_m / 410 + 2)


def slope(east_m):
    return 0.003 + 0.012 * np.exp(-east_m / 3500)


def bed_m(east_m):
    return 1850 - 0.003 * east_m - 42 * (1 - np.exp(-east_m / 3500))


def above_bed_m(east_m, north_m):
    """A channel in a floor that widens downstream, between steep sides."""
    offset = np.abs(north_m - river_north_m(east_m))
    floor_m = 70 + 0.034 * east_m
    return 1.6 * (1 - np.exp(-((offset / 32) ** 2))) + 3.2 * (offset / floor_m) ** 2


def peak_m3s(east_m):
    return 900 + 3300 * np.exp(-(east_m - DAM_EAST_M) / 4200)


def flood(east, north):
    """Normal depth in each cross-section, for a peak that fades down the valley."""
    along, height = east[0], above_bed_m(east, north)
    low, high = np.zeros_like(along), np.full_like(along, 40)
    for _ in range(40):
        stage = (low + high) / 2
        depth = np.maximum(stage - height, 0)
        velocity = depth ** (2 / 3) * np.sqrt(slope(along)) / MANNING
        too_much = (depth * velocity).sum(axis=0) * CELL_M > peak_m3s(along)
        low, high = np.where(too_much, low, stage), np.where(too_much, stage, high)
    front_ms = 1.5 * (depth * velocity).sum(axis=0) / depth.sum(axis=0)
    front_min = np.cumsum(np.where(along > DAM_EAST_M, CELL_M / front_ms, 0)) / 60
    arrival_min = front_min + 5 * height / stage
    dry = (depth < 0.02) | (east < DAM_EAST_M)
    results = {
        "depth": depth.round(2),
        "velocity": velocity.round(2),
        "arrival": arrival_min.round(1),
    }
    return {name: np.where(dry, np.nan, values) for name, values in results.items()}


def blocks(random):
    """Street grids on the north bank, turned to follow the river."""
    rows = []
    for town, (centre, along, across) in TOWNS.items():
        turn = np.arctan((river_north_m(centre + 250) - river_north_m(centre - 250)) / 500)
        for i, j in np.ndindex(along, across):
            x, y = (i - along / 2) * (BLOCK_M + STREET_M), (j - 2) * (BLOCK_M + STREET_M)
            square = shapely.affinity.rotate(
                shapely.box(x, y, x + BLOCK_M, y + BLOCK_M), turn, (0, 0), True
            )
            block = shapely.affinity.translate(square, centre, river_north_m(centre))
            if (
                abs(block.centroid.y - river_north_m(block.centroid.x)) > 62
                and random.random() < 0.92
            ):
                placed = shapely.affinity.translate(block, WEST, AXIS_NORTH)
                rows.append((f"{len(rows) + 1:04d}", town, int(random.gamma(5, 5.5)), placed))
    return gpd.GeoDataFrame(rows, columns=["block_id", "town", "population", "geometry"], crs=CRS)


def write(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    east, north = np.meshgrid(
        np.arange(CELL_M / 2, LENGTH_M, CELL_M),
        np.arange(HALF_WIDTH_M - CELL_M / 2, -HALF_WIDTH_M, -CELL_M),
    )
    transform = from_origin(WEST, AXIS_NORTH + HALF_WIDTH_M, CELL_M, CELL_M)
    for name, values in flood(east, north).items():
        write_raster(folder / f"{name}.tif", values, transform, CRS)
    write_layer(folder / "blocks.geojson", blocks(np.random.default_rng(1959)))
    dam = {
        "name": ["Presa de Muestra"],
        "dam_height": [32.0],
        "water_height": [29.0],
        "volume": [9.5e6],
    }
    site = shapely.Point(WEST + DAM_EAST_M, AXIS_NORTH + river_north_m(DAM_EAST_M))
    write_layer(folder / "dam.geojson", gpd.GeoDataFrame(dam, geometry=[site], crs=CRS))
    towns = [
        f"{name},{(east - DAM_EAST_M) / 1000},{peak_m3s(east):.0f},{25 + east / 200:.0f}\n"
        for name, (east, _, _) in TOWNS.items()
    ]
    (folder / "towns.csv").write_text(
        "town,distance_km,peak_m3s,q10_m3s\n" + "".join(towns), encoding="utf-8"
    )
