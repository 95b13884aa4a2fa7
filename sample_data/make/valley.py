"""A valley with a lake and a dam, two towns in it, and the flood that geodam routes from its breach."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
import shapely.affinity
from files import write_layer, write_raster
from rasterio.transform import from_origin
from scipy import ndimage

import geodam

CRS = "EPSG:32614"
WEST, AXIS_NORTH, CELL_M = 430_000.0, 2_100_000.0, 15.0
LENGTH_M, HALF_WIDTH_M, DAM_EAST_M = 10_500.0, 1_050.0, 450.0
UPSTREAM_M, CREST_EAST_M, NOISE_M = 2_400.0, 360.0, 0.25
MANNING, DURATION_S = 0.05, 9000
DAM = {
    "dam_height": 32.0,
    "water_height": 29.0,
    "volume": 9.5e6,
    "dam_type": "homogeneous",
    "failure_mode": "piping",
    "erodibility": "high",
}
# Name: metres east, blocks along the valley, blocks across it.
TOWNS = {"Pueblo Alto": (2_900, 8, 7), "Pueblo Bajo": (8_700, 13, 11)}
BLOCK_M, STREET_M = 62.0, 10.0


def river_north_m(east_m):
    return 210 * np.sin(east_m / 950) + 70 * np.sin(east_m / 410 + 2)


def bed_m(east_m):
    fall = np.where(east_m > 0, 1 - np.exp(-east_m / 3500), east_m / 4500)
    return 1850 - 0.003 * east_m - 42 * fall


def above_bed_m(east_m, north_m):
    """A channel in a floor that widens downstream, between steep sides."""
    offset = np.abs(north_m - river_north_m(east_m))
    floor_m = 70 + 0.034 * east_m.clip(0)
    return 1.6 * (1 - np.exp(-((offset / 32) ** 2))) + 3.2 * (offset / floor_m) ** 2


def terrain_m(east_m, north_m):
    """As a survey from the air has it: with errors, the dam standing, and the lake as flat ground."""
    ground = bed_m(east_m) + 90 * np.tanh(above_bed_m(east_m, north_m) / 90)
    noise = ndimage.gaussian_filter(np.random.default_rng(1985).normal(size=ground.shape), 1.5)
    foot = bed_m(np.array(CREST_EAST_M))
    dam = foot + DAM["dam_height"] - (np.abs(east_m - CREST_EAST_M) - 8).clip(0) / 2
    lake = np.where(east_m < CREST_EAST_M, foot + DAM["water_height"], 0)
    return np.maximum.reduce([ground + NOISE_M * noise / noise.std(), dam, lake])


def sections():
    """Across the valley at each town, with what the flood-comparison method needs."""
    rows = [
        (name, (east - DAM_EAST_M) / 1000, round(25 + east / 200),
         shapely.LineString([(WEST + east, AXIS_NORTH + side * 1000) for side in (-1, 1)]))
        for name, (east, _, _) in TOWNS.items()
    ]  # fmt: skip
    return gpd.GeoDataFrame(rows, columns=["town", "distance_km", "q10_m3s", "geometry"], crs=CRS)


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


def sites():
    """By their distance east, and north of the river."""
    places = {"Escuela": (2750, 110), "Puente": (5600, 0), "Clínica": (8500, 620)}
    points = [
        shapely.Point(WEST + east, AXIS_NORTH + river_north_m(east) + north)
        for east, north in places.values()
    ]
    return gpd.GeoDataFrame({"name": list(places)}, geometry=points, crs=CRS)


def write(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    east, north = np.meshgrid(
        np.arange(CELL_M / 2 - UPSTREAM_M, LENGTH_M, CELL_M),
        np.arange(HALF_WIDTH_M - CELL_M / 2, -HALF_WIDTH_M, -CELL_M),
    )
    transform = from_origin(WEST - UPSTREAM_M, AXIS_NORTH + HALF_WIDTH_M, CELL_M, CELL_M)
    write_raster(folder / "terrain.tif", terrain_m(east, north).round(2), transform, CRS)
    write_layer(folder / "blocks.geojson", blocks(np.random.default_rng(1959)))
    write_layer(folder / "sections.geojson", sections())
    write_layer(folder / "sites.geojson", sites())
    site = shapely.Point(WEST + DAM_EAST_M, AXIS_NORTH + river_north_m(DAM_EAST_M))
    dam = gpd.GeoDataFrame([{"name": "Presa de Muestra", **DAM}], geometry=[site], crs=CRS)
    write_layer(folder / "dam.geojson", dam)
    flood = geodam.route_flood(
        folder / "terrain.tif",
        hydrograph=geodam.breach_hydrograph(**DAM).table,
        source=dam,
        sections=sections(),
        manning=MANNING,
        duration=DURATION_S,
    )
    for name in ("depth", "velocity", "dv", "arrival"):
        values = np.where(flood.depth.values > 0, getattr(flood, name).values.round(2), np.nan)
        write_raster(folder / f"{name}.tif", values, transform, CRS)
    towns = flood.sections[["town", "distance_km", "peak_m3s", "q10_m3s"]].round({"peak_m3s": 0})
    towns.to_csv(folder / "towns.csv", index=False, lineterminator="\n")
