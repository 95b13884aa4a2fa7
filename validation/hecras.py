"""Real HEC-RAS results, against the files' own numbers worked cell by cell."""

import h5py
import numpy as np
from scipy.spatial import KDTree

import geodam

OUTPUT = "Results/Unsteady/Output/Output Blocks/Base Output/"
# Muncie's file has no CRS. It lies in Indiana's eastern state plane.
PLANS = (("bald_eagle_5.hdf", None, 0.3048), ("muncie_6.1.p01.hdf", "EPSG:26973", 1.0))


def hec_ras(data, scratch, checks):
    """HEC-RAS 5.0 in feet with two areas, and 6.1 in metres, read at each cell's centre"""
    for name, crs, to_m in PLANS:
        path = data / "hecras" / name
        flood = geodam.ras_to_rasters(path, crs=crs, cell=1)
        with h5py.File(path) as file:
            areas = file[OUTPUT + "Summary Output/2D Flow Areas"]
            cells = [cell for area in areas for cell in _cells(file, area, to_m)]
        own = {key: np.array([cell[key] for cell in cells]) for key in cells[0]}
        places = flood.depth.grid.to_cells(*own["centre"].T, flood.depth.crs)
        wet = own["depth"] > 0
        checks.note(f"{name}: {len(cells):,} cells, {wet.sum():,} wet")
        for key, unit in (("depth", "m"), ("velocity", "m/s"), ("dv", "m²/s")):
            error = np.abs(getattr(flood, key).sample(*places) - own[key]).max()
            checks.at_most(f"worst error of {key} ({unit})", error, 0.001)
        arrival = flood.arrival.sample(*places)
        between = (arrival >= own["before"] - 0.001) & (arrival <= own["after"] + 0.001)
        checks.that("each arrival is between the two saved steps around it", between[wet].all())
        checks.that("dry cells have none", np.isnan(arrival[~wet]).all())
        error = abs(flood.flooded_km2 * 1e6 / own["area"][wet].sum() - 1)
        checks.at_most("flooded area, against HEC-RAS's areas of the wet cells", error, 0.001)

        terrain = _terrain_of_the_tables(flood, cells)
        over = geodam.ras_to_rasters(path, terrain, crs=crs).depth.values
        error = abs(np.nansum(over) / own["volume"][wet].sum() - 1)
        checks.at_most(
            "water over a terrain made from its tables, against their volume", error, 0.01
        )


def _cells(file, area, to_m):
    geometry = {k: v[()] for k, v in file["Geometry/2D Flow Areas"][area].items()}
    series = file[f"{OUTPUT}Unsteady Time Series/2D Flow Areas/{area}"]
    levels, normal = (series[k][()].astype(float) for k in ("Water Surface", "Face Velocity"))
    highest = file[f"{OUTPUT}Summary Output/2D Flow Areas/{area}/Maximum Water Surface"][0]
    minutes = file[OUTPUT + "Unsteady Time Series/Time"][()] * 1440
    for n, bed in enumerate(geometry["Cells Minimum Elevation"].astype(float)):
        if np.isnan(bed):
            continue
        # The step finds a cell's faces the other way round, from each face's cells.
        start, count = geometry["Cells Face and Orientation Info"][n]
        faces = geometry["Cells Face and Orientation Values"][start : start + count, 0]
        shape = geometry["Faces NormalUnitVector and Length"][faces].astype(float)
        weights = np.sqrt(shape[:, 2:])
        vectors = np.linalg.lstsq(shape[:, :2] * weights, normal[:, faces].T * weights)[0]
        depths, deepest = (levels[:, n] - bed) * to_m, (highest[n] - bed) * to_m
        speeds = np.hypot(*vectors) * to_m * (depths > 0.01)
        rise = np.append(np.flatnonzero(depths > depths[0] + 0.01), 0)[0]
        never = not rise and deepest > depths[0] + 0.01
        start, count = geometry["Cells Volume Elevation Info"][n]
        table = geometry["Cells Volume Elevation Values"][start : start + count].astype(float)
        size = float(geometry["Cells Surface Area"][n])
        held = np.interp(highest[n], *table.T) + max(highest[n] - table[-1, 0], 0) * size
        yield {
            "centre": geometry["Cells Center Coordinate"][n],
            "depth": deepest * (deepest > 0.01),
            "velocity": speeds.max(),
            "dv": (speeds * depths).max(),
            "before": minutes[max(rise - 1, 0)],
            "after": minutes[-1 if never else rise],
            "area": size * to_m**2,
            "volume": held * to_m**3,
            "ground": _ground(table, size),
        }


def _ground(table, size):
    """The heights below which each hundredth of the cell lies."""
    under = np.diff(table[:, 1]) / np.diff(table[:, 0]) / size
    steps = np.searchsorted(np.maximum.accumulate(under), (np.arange(100) + 0.5) / 100)
    return table[steps, 0]


def _terrain_of_the_tables(flood, cells):
    """Neither plan comes with its terrain, so each pixel draws a height of the nearest cell."""
    grid = flood.depth.grid
    rows, columns = np.nonzero(flood.depth.values > 0)
    centres = np.array([cell["centre"] for cell in cells])
    nearest = KDTree(centres).query(np.column_stack(grid.to_map(columns + 0.5, rows + 0.5)))[1]
    heights = np.full((grid.height, grid.width), np.nan)
    draws = np.random.default_rng(0).integers(100, size=len(rows))
    heights[rows, columns] = np.array([cell["ground"] for cell in cells])[nearest, draws]
    return geodam.Raster(heights, grid.transform, grid.crs)


CASES = (hec_ras,)
