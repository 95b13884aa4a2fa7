"""A dam break against a building, in the flume of Soares-Frazão and Zech (2007)."""

import numpy as np
import pandas as pd
import shapely

from geodam.flood.solver import Problem, Run
from geodam.flood.tile import INNER

LENGTH_M, WIDTH_M, GATE_M, MANNING = 35.8, 3.6, 6.75, 0.01
TIMES = np.arange(0.1, 30, 0.1)
MOST_DEPTH_ERROR_M, MOST_VELOCITY_ERROR_MS = 0.025, 0.5


def obstacle(data, scratch, checks):
    """A flume's dam break against a building: 5 gauges of depth and of velocity, for 30 s"""
    folder = data / "obstacle"
    depths, velocities = (
        pd.read_csv(
            folder / f"building_gauges_{name}.txt", sep="\t", skiprows=2, header=None
        ).to_numpy()
        for name in ("h", "uv")
    )
    for cell in (0.1, 0.05):
        found, depth_errors, velocity_errors, speeds = _at_gauges(folder, cell), [], [], []
        for gauge in range(5):
            wet = depths[depths[:, 0] > 2]  # the gauges read 0 until the wave comes
            depth_errors.append(
                np.mean((np.interp(wet[:, 0], TIMES, found[:, 0, gauge]) - wet[:, gauge + 1]) ** 2)
            )
            seen = velocities[np.isfinite(velocities[:, 1 + 2 * gauge])]
            measured = seen[:, 1 + 2 * gauge : 3 + 2 * gauge].T
            ours = np.array(
                [np.interp(seen[:, 0], TIMES, found[:, part, gauge]) for part in (1, 2)]
            )
            velocity_errors.append(np.mean(np.sum((ours - measured) ** 2, axis=0)))
            speeds.append(np.hypot(*ours).mean() / np.hypot(*measured).mean())
        checks.at_most(
            f"cells of {cell} m: RMSE of depth (m)",
            np.mean(depth_errors) ** 0.5,
            MOST_DEPTH_ERROR_M,
        )
        checks.at_most(
            "RMSE of the velocity's vector (m/s)",
            np.mean(velocity_errors) ** 0.5,
            MOST_VELOCITY_ERROR_MS,
        )
        checks.note(f"mean speed over the measured: {np.mean(speeds):.2f}")


def _at_gauges(folder, cell):
    """By time, depth or component, and gauge. A row of walls goes all round."""
    y, x = (np.indices((round(WIDTH_M / cell) + 2, round(LENGTH_M / cell) + 2)) - 0.5) * cell
    bed = 0.155 * (1 - np.minimum(y, WIDTH_M - y) / 0.34).clip(0)
    for name in ("building", "dam_1", "dam_2"):
        bed[
            shapely.contains_xy(
                shapely.Polygon(pd.read_csv(folder / f"{name}.csv").to_numpy()[:, :2]), x, y
            )
        ] = np.nan
    bed[[0, -1]] = bed[:, [0, -1]] = np.nan
    depth = np.nan_to_num(np.where(x < GATE_M, 0.4, 0.02) - bed).clip(0)
    wet = tuple(map(tuple, np.unique(np.argwhere(depth) // INNER, axis=0)))
    run = Run(
        Problem(
            bed.shape, lambda w: (bed[w.toslices()], MANNING, depth[w.toslices()]), cell, cell, wet
        )
    )
    columns, rows = (pd.read_csv(folder / "gauges.csv").to_numpy()[:, :2] / cell + 1).astype(int).T
    found = []
    for time in TIMES:
        while run.time < time:
            run.advance(time, time, 1)
        found.append([run.tiles.places.at(field, rows, columns, 0) for field in run.tiles.water()])
    return np.array(found)


CASES = (obstacle,)
