"""The Malpasset dam break of 1959."""

import time

import numpy as np
import pandas as pd
from rasterio import Affine
from scipy import ndimage

import geodam


def malpasset(data, scratch, checks):
    """Malpasset, n = 0.033 for 3,000 s, read at the cell that holds each mark"""
    folder = data / "malpasset"
    terrain = geodam.read_raster(folder / "terrain.tif")
    given = {"initial_depth": folder / "initial_depth.tif", "manning": 0.033}
    geodam.route_flood(terrain, **given, duration=1)  # so that the code is compiled
    started = time.perf_counter()
    flood = geodam.route_flood(terrain, **given, duration=3000)
    checks.note(f"{time.perf_counter() - started:.1f} s for {flood.steps:,} steps")
    checks.at_most("volume error", flood.volume_error, 1e-6)
    marks, rmse, latest = _scored(folder, terrain, flood)
    checks.at_most("RMSE of the highest level at the 9 gauges (m)", rmse["scale_model"], 3.8)
    checks.at_most("RMSE at the 17 survey marks (m)", rmse["police_survey"], 3.2)
    checks.at_most("worst error of arrival at S7 to S14", latest, 0.17)
    checks.note(f"levels: {marks['error'].dropna().round(1).to_dict()}")
    checks.note(f"arrivals: {marks.loc['S7':'S14', 'late'].round(3).to_dict()}")

    terrain, depth = _halved(terrain, geodam.read_raster(given["initial_depth"]))
    flood = geodam.route_flood(terrain, initial_depth=depth, manning=0.033, duration=3000)
    _, rmse, latest = _scored(folder, terrain, flood)
    checks.note(
        f"on cells of half the size: gauges {rmse['scale_model']:.2f} m, "
        f"survey {rmse['police_survey']:.2f} m, arrival {latest:.1%}"
    )


def _scored(folder, terrain, flood):
    marks = pd.read_csv(folder / "observations.csv").set_index("id")
    cells = terrain.grid.to_cells(marks["x"].to_numpy(), marks["y"].to_numpy(), terrain.crs)
    marks["error"] = terrain.sample(*cells) + flood.depth.sample(*cells) - marks["max_level_m"]
    marks["late"] = flood.arrival.sample(*cells) * 60 / marks["arrival_s"] - 1
    rmse = marks.groupby("kind")["error"].apply(lambda errors: np.sqrt(np.mean(errors**2)))
    return marks, rmse, marks.loc["S7":"S14", "late"].abs().max()


def _halved(terrain, depth):
    """The ground is interpolated, and the water keeps its level."""
    missing = np.isnan(terrain.values)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    bed = ndimage.zoom(terrain.values[tuple(nearest)], 2, order=1, grid_mode=True, mode="nearest")
    level = np.where(depth.values > 0, terrain.values + depth.values, np.nan)
    water = np.nan_to_num(np.kron(level, np.ones((2, 2))) - bed).clip(0)
    bed[np.kron(missing, np.ones((2, 2), bool))] = np.nan
    transform = terrain.grid.transform * Affine.scale(0.5)
    return (geodam.Raster(values, transform, terrain.crs) for values in (bed, water))


CASES = (malpasset,)
