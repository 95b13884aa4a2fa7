"""200,000 pipes on a 5,000² raster and six zones, and then ten times the pipes and cells."""

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from measure import measure, show
from rasterio.transform import Affine

CRS, WEST, SOUTH, CELL_M = "EPSG:32614", 400_000, 2_100_000, 10


def make_case(folder, pipe_count, size):
    random, side_m = np.random.default_rng(0), size * CELL_M
    layout = {
        "width": size,
        "height": size,
        "count": 1,
        "dtype": "float32",
        "tiled": True,
        "compress": "deflate",
    }
    transform = Affine(CELL_M, 0, WEST, 0, -CELL_M, SOUTH + side_m)
    with rasterio.open(folder / "pgv.tif", "w", crs=CRS, transform=transform, **layout) as raster:
        across = np.sin(np.arange(size) / 310)
        for top in range(0, size, 1024):
            down = np.cos(np.arange(top, min(top + 1024, size)) / 470)[:, None]
            raster.write(
                (50 + 40 * down * across).round(2).astype("float32"),
                1,
                window=((top, top + len(down)), (0, size)),
            )
    starts = random.uniform(500, side_m - 500, (pipe_count, 1, 2)) + (WEST, SOUTH)
    lines = shapely.linestrings(starts + random.normal(0, 45, (pipe_count, 3, 2)).cumsum(axis=1))
    columns = {
        "pipe_id": np.arange(pipe_count).astype(str),
        "diam_mm": random.choice([100, 150, 300], pipe_count),
    }
    gpd.GeoDataFrame(columns, geometry=lines, crs=CRS).to_file(folder / "pipes.gpkg")
    north = np.linspace(0, side_m, 500)
    edges = [
        np.column_stack([WEST + n * side_m / 6 + 300 * np.sin(north / 900), SOUTH + north])
        for n in range(7)
    ]
    bands = [shapely.Polygon([*edges[n], *edges[n + 1][::-1]]) for n in range(6)]
    gpd.GeoDataFrame(
        {"zone": ["I", "II", "IIIa", "IIIb", "IIIc", "IIId"]}, geometry=bands, crs=CRS
    ).to_file(folder / "zones.gpkg")


def ours(folder):
    import geodam

    return geodam.pipe_damage(folder / "pipes.gpkg", folder / "pgv.tif", folder / "zones.gpkg")[
        "pgv_cms"
    ].mean()


def wntr_gis(folder):
    """One value at each pipe's middle, where geodam integrates every cell."""
    import wntr

    pipes, zones = (gpd.read_file(folder / f"{name}.gpkg") for name in ("pipes", "zones"))
    wntr.gis.intersect(pipes, zones.assign(number=range(6)), "number")
    return wntr.gis.sample_raster(
        pipes.set_geometry(pipes.interpolate(0.5, normalized=True)), str(folder / "pgv.tif")
    ).mean()


def run(scratch):
    make_case(scratch, 200_000, 5000)
    small, peer = measure(ours, scratch, repeats=2), measure(wntr_gis, scratch)
    show("geodam, 200,000 pipes, from the files", f"{small.seconds:.1f} s")
    show("its peak memory", f"{small.peak_mb:.0f} MB", "under 2,000")
    show(
        f"wntr.gis intersect and sample_raster: {peer.seconds:.1f} s",
        f"{peer.seconds / small.seconds:.1f}×",
        "over 1×",
    )
    show("mean PGV by each", f"{small.result:.2f} and {peer.result:.2f} cm/s")
    make_case(scratch, 2_000_000, 15_811)
    large = measure(ours, scratch)
    show(
        f"ten times the pipes and cells: {large.seconds:.1f} s, {large.peak_mb:.0f} MB",
        f"{large.seconds / small.seconds:.1f}× the time",
        "10× at most",
    )
