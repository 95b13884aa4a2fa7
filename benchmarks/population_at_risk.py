"""Depth, velocity and arrival as 10,000² float32 deflate rasters, a third wet, under 50,000 blocks."""

import warnings

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from measure import measure, show
from rasterio.transform import Affine

CRS, WEST, SOUTH, CELL_M = "EPSG:32614", 490_000, 2_100_000, 2
RATES = [[0, 0.01, 0.15, 0.75], [0, 0.007, 0.04, 0.75], [0, 0.0003, 0.03, 0.75]]
COLUMNS = ["pop_dry", "par_low", "par_medium", "par_high"]


def make_case(folder, size):
    random, side_m = np.random.default_rng(0), size * CELL_M
    layout = {
        "width": size,
        "height": size,
        "count": 1,
        "dtype": "float32",
        "nodata": -9999,
        "crs": CRS,
    }
    layout |= {"transform": Affine(CELL_M, 0, WEST, 0, -CELL_M, SOUTH + side_m), "tiled": True}
    layout |= {"compress": "deflate", "zlevel": 1, "num_threads": 2, "bigtiff": "yes"}
    across = np.arange(size, dtype="float32") / size
    with (
        rasterio.open(folder / "depth.tif", "w", **layout) as depths,
        rasterio.open(folder / "velocity.tif", "w", **layout) as velocities,
        rasterio.open(folder / "arrival.tif", "w", **layout) as arrivals,
    ):
        for top in range(0, size, 512):
            down = across[top : top + 512, None]
            depth = (
                8
                - 48 * np.abs(across - 0.5 - 0.2 * np.sin(9 * down))
                + 0.7 * np.sin(400 * across) * np.sin(370 * down)
            )
            velocity = 0.4 * depth + 0.3 * random.random(depth.shape, "float32")
            arrival = 110 * down + 10 - depth  # at 3 m/s down the valley, and later on its sides
            for raster, values in ((depths, depth), (velocities, velocity), (arrivals, arrival)):
                raster.write(
                    np.where(depth > 0, values, np.float32(-9999)),
                    1,
                    window=((top, top + len(down)), (0, size)),
                )
    extent = shapely.box(WEST, SOUTH, WEST + side_m, SOUTH + side_m)
    seeds = shapely.multipoints(random.uniform(0, side_m, (50_000, 2)) + (WEST, SOUTH))
    blocks = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), extent)
    gpd.GeoDataFrame(
        {"population": random.integers(0, 200, len(blocks))}, geometry=blocks, crs=CRS
    ).to_file(folder / "blocks.gpkg")
    corners = [
        shapely.box(x, y, x + 90, y + 90)
        for x, y in shapely.get_coordinates(extent.buffer(-500, join_style="mitre"))[:4]
    ]
    for name, shapes in (("parts", corners), ("multi", [shapely.MultiPolygon(corners)])):
        gpd.GeoDataFrame({"population": [9] * len(shapes)}, geometry=shapes, crs=CRS).to_file(
            folder / f"{name}.gpkg"
        )


def ours(folder, blocks="blocks"):
    import geodam

    depth, velocity, arrival = (folder / f"{name}.tif" for name in ("depth", "velocity", "arrival"))
    warnings.simplefilter("ignore", geodam.GeodamWarning)
    return geodam.population_at_risk(folder / f"{blocks}.gpkg", depth, velocity, arrival=arrival)


def numpy_and_exactextract(folder):
    """People by class and by warning band, for one time of warning."""
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    blocks = gpd.read_file(folder / "blocks.gpkg")
    with (
        rasterio.open(folder / "depth.tif") as depths,
        rasterio.open(folder / "velocity.tif") as velocities,
        rasterio.open(folder / "arrival.tif") as arrivals,
    ):
        warned = arrivals.read(1).round(4)
        bands = (warned >= 15).astype("uint8") + (warned > 60)
        depth, bounds = depths.read(1), depths.bounds
        dv = depth * velocities.read(1)
    on_limit = 1 - 1e-6  # as geodam takes it, for values stored as float32
    wet = depth > 0
    codes = (
        wet.astype("uint8")
        + (wet & ((depth >= 3 * on_limit) | (dv >= 4.6 * on_limit)))
        + (wet & (dv >= 15 * on_limit))
    )
    source = NumPyRasterSource(codes + 4 * bands, *bounds, srs_wkt=blocks.crs.to_wkt())
    found = exact_extract(source, blocks, ["unique", "frac"], output="pandas")
    return (
        np.array([np.bincount(row.unique, row.frac, 12) for row in found.itertuples()])
        * blocks[["population"]].to_numpy()
    )


def by_population_cell(folder):
    import geodam

    with rasterio.open(
        folder / "people.tif", "w", width=4000, height=4000, count=1, dtype="float32", crs=CRS,
        transform=Affine(5, 0, WEST, 0, -5, SOUTH + 20_000), tiled=True, compress="deflate",
    ) as file:  # fmt: skip
        file.write(np.full((4000, 4000), 0.1, "float32"), 1)
    flood = {name: folder / f"{name}.tif" for name in ("depth", "velocity", "arrival")}
    geodam.population_at_risk(
        folder / "blocks.gpkg", **flood, population_raster=folder / "people.tif"
    )


def run(scratch):
    from geodam import life_loss

    make_case(scratch, 10_000)
    small, peer = measure(ours, scratch, repeats=3), measure(numpy_and_exactextract, scratch)
    show("geodam, from the files", f"{small.seconds:.1f} s")
    show("its peak memory", f"{small.peak_mb:.0f} MB", "under 1,000")
    show(
        f"NumPy and exactextract: {peer.seconds:.1f} s, {peer.peak_mb:.0f} MB",
        f"{peer.seconds / small.seconds:.1f}×",
        "6×",
    )
    classes = peer.result.reshape(-1, 3, 4).sum(axis=1)
    misses = np.abs(small.result[COLUMNS].to_numpy() - classes).max(axis=1)
    worst = (misses / np.maximum(classes.sum(axis=1), 1)).max()
    show("worst difference in a block, as a share of its people", f"{worst:.1e}", "1e-6")
    lives = life_loss(small.result).lol / (peer.result.sum(axis=0) @ np.ravel(RATES)) - 1
    show("difference in the lives lost, as a share", f"{abs(lives):.1e}", "1e-6")
    cells = measure(by_population_cell, scratch)
    show(
        "16 million population cells, in the blocks",
        f"{cells.seconds:.0f} s, {cells.peak_mb:.0f} MB",
    )
    parts, multi = (measure(ours, scratch, name, repeats=2) for name in ("parts", "multi"))
    show(
        "four parts at the corners: as one multipolygon, and apart",
        f"{multi.seconds:.2f} and {parts.seconds:.2f} s",
        "the same",
    )
    make_case(scratch, 31_623)
    large = measure(ours, scratch)
    show(
        f"ten times the cells: {large.seconds:.1f} s",
        f"{large.seconds / small.seconds:.1f}× the time",
        "10× at most",
    )
    show("its peak memory", f"{large.peak_mb:.0f} MB", "flat")
