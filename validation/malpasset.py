"""The Malpasset dam break of 1959."""

import time

import numpy as np
import pandas as pd

import geodam

ANUGA_SURVEY_RMSE_M = 4.43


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
    marks = pd.read_csv(folder / "observations.csv").set_index("id")
    cells = terrain.grid.to_cells(marks["x"].to_numpy(), marks["y"].to_numpy(), terrain.crs)
    marks["error"] = terrain.sample(*cells) + flood.depth.sample(*cells) - marks["max_level_m"]
    marks["late"] = flood.arrival.sample(*cells) * 60 / marks["arrival_s"] - 1
    rmse = marks.groupby("kind")["error"].apply(lambda errors: np.sqrt(np.mean(errors**2)))
    checks.at_most("RMSE of the highest level at the 9 gauges (m)", rmse["scale_model"], 3.8)
    checks.at_most(
        "RMSE at the 17 survey marks, against ANUGA's (m)",
        rmse["police_survey"],
        ANUGA_SURVEY_RMSE_M,
    )
    checks.aim("RMSE at the 17 survey marks (m)", rmse["police_survey"], 3.2)
    checks.aim(
        "worst error of arrival at S7 to S14", marks.loc["S7":"S14", "late"].abs().max(), 0.17
    )
    checks.note(f"levels: {marks['error'].dropna().round(1).to_dict()}")
    checks.note(f"arrivals: {marks.loc['S7':'S14', 'late'].round(3).to_dict()}")


CASES = (malpasset,)
