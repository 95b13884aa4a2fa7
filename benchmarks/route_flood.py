"""A dam break down one valley, against ANUGA on as many elements; and one across a vast DEM."""

import os
import time

import numpy as np
import rasterio
from measure import measure, show
from rasterio.transform import from_origin
from rasterio.windows import Window

import geodam
from geodam import Raster, route_flood

ROWS, COLUMNS, CELL_M, SECONDS, MANNING = 80, 500, 10.0, 600, 0.035
CRS = "+proj=tmerc +k=1 +ellps=WGS84 +type=crs"


def bed(x, y):
    return 50 - 0.01 * x + 30 * ((y - 400 - 80 * np.sin(x / 400)) / 400) ** 2


def level(x, y):
    return np.maximum(bed(x, y), np.where((x > 100) & (x < 1200), 50.0 + 5, 0))


def with_geodam(seconds):
    x, y = np.meshgrid((np.arange(COLUMNS) + 0.5) * CELL_M, (np.arange(ROWS)[::-1] + 0.5) * CELL_M)
    where = from_origin(0, ROWS * CELL_M, CELL_M, CELL_M), CRS
    flood = route_flood(
        Raster(bed(x, y), *where),
        initial_depth=Raster(level(x, y) - bed(x, y), *where),
        manning=MANNING,
        duration=seconds,
    )
    return np.average(x, weights=flood.final_depth.values)


def warm_geodam():
    """Its result and seconds, once the compiled code is loaded. ANUGA's import is left out too."""
    with_geodam(1)
    started = time.perf_counter()
    return with_geodam(SECONDS), time.perf_counter() - started


def with_anuga():
    """Its default scheme. Each square of two cells' side holds four triangles."""
    os.environ["OMP_NUM_THREADS"] = str(os.cpu_count())
    import anuga

    started = time.perf_counter()
    domain = anuga.rectangular_cross_domain(
        COLUMNS // 2, ROWS // 2, COLUMNS * CELL_M, ROWS * CELL_M
    )
    domain.set_omp_num_threads(os.cpu_count())
    domain.set_store(False)
    domain.set_quantity("elevation", bed, location="centroids")
    domain.set_quantity("stage", level, location="centroids")
    domain.set_quantity("friction", MANNING)
    domain.set_boundary(
        dict.fromkeys(domain.get_boundary_tags(), anuga.Transmissive_boundary(domain))
    )
    for _ in domain.evolve(yieldstep=SECONDS, finaltime=SECONDS):
        pass
    stage, ground = (domain.quantities[name].centroid_values for name in ("stage", "elevation"))
    centre = np.average(domain.centroid_coordinates[:, 0], weights=stage - ground)
    return len(domain), centre, time.perf_counter() - started


def write_long_valley(file):
    """Corner to corner of 20,000² cells of 5 m. Only the blocks near it are stored."""
    side, block = 20_000, 500
    layout = {
        "width": side,
        "height": side,
        "count": 1,
        "dtype": "float32",
        "tiled": True,
        "sparse_ok": True,
    }
    with rasterio.open(
        file, "w", crs=CRS, transform=from_origin(0, 0, 5, 5), nodata=0, **layout
    ) as dem:
        for top in range(0, side, block):
            left, right = max(top - block, 0), min(top + 2 * block, side)
            y, x = 5.0 * np.mgrid[top : top + block, left:right]
            along, across = (x + y) / 2**0.5, (x - y) / 2**0.5
            ground = (
                2000
                - 0.008 * along
                + np.minimum((across - 150 * np.sin(along / 900)) ** 2 / 1500, 500)
            )
            dem.write(ground.astype("float32"), 1, window=Window(left, top, right - left, block))


def in_a_long_valley(file):
    found = geodam.run(
        "dam-study",
        terrain=file,
        lon=0.25,
        lat=-0.25,
        dam_height=60,
        volume=6e7,
        cell_size=10,
        output_dir=file.parent / "study",
    )
    return found["reach_km"]


def run(scratch):
    measure(with_geodam, 1)  # so that the code is compiled
    ours, peer = measure(warm_geodam, repeats=3), measure(with_anuga)
    (own_centre, seconds), (elements, centre, peer_seconds) = ours.result, peer.result
    show(f"geodam, {ROWS * COLUMNS:,} cells", f"{seconds:.2f} s, {ours.peak_mb:.0f} MB")
    show(f"ANUGA, {elements:,} triangles", f"{peer_seconds:.1f} s, {peer.peak_mb:.0f} MB")
    show("geodam is as fast by", f"{peer_seconds / seconds:.1f} times", "50")
    show("Where the water's centre ends, geodam and ANUGA", f"{own_centre:.0f} and {centre:.0f} m")
    write_long_valley(file := scratch / "long.tif")
    long = measure(in_a_long_valley, file)
    show(
        f"A study of {long.result:.0f} km in 20,000² cells",
        f"{long.seconds:.0f} s, {long.peak_mb:.0f} MB",
        "2,000 MB",
    )
