"""Say which pipes the ground motion misses, and where it is only a rough guide."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.errors import InputError, counted, listed, warn
from geodam.io.crs import describe_bounds
from geodam.io.fields import source_of
from geodam.overlay.ground import densified
from geodam.overlay.surfaces import Contours, Triangles
from geodam.seismic.motion import Motion

# Farther apart, two sites share under a third of their shaking (Jayaram and Baker 2009).
_FAR_FROM_STATION_M = 10_000
_WHOLE = 1 - 1e-6


def check_overlap(pipes: pd.DataFrame, motion: Motion, cover: np.ndarray) -> None:
    if cover.any():
        return
    if not isinstance(pipes, gpd.GeoDataFrame) or isinstance(motion.values, np.ndarray):
        raise InputError(f"{motion.name} is empty for every pipe. Fill it in.")
    raise InputError(
        f"No pipe of {source_of(pipes, 'the pipes')} "
        f"({describe_bounds(pipes.total_bounds, pipes.crs)}) overlaps a value of "
        f"{motion.name} ({motion.extent}). Check the CRS of both (--crs, "
        f"{motion.quantity.flag}-crs)." + _reach(motion)
    )


def _reach(motion: Motion) -> str:
    if motion.form == "stations":
        return " Stations give values only between them."
    return " Contours give no value beyond the last." if motion.form == "contours" else ""


def report_pgv(ids: np.ndarray, motion: Motion, cover: np.ndarray) -> None:
    outside = cover == 0
    partly = ~outside & (cover < _WHOLE)
    if outside.any():
        which, names = counted(int(outside.sum()), "pipe"), listed(ids[outside])
        where = f"{which} outside the values of {motion.name}, or with no geometry: {names}."
        if motion.form == "column":
            where = f"{which} with no value in {motion.name}: {names}."
        warn(f"{where} Their damage is unknown, not zero, and is left empty." + _reach(motion))
    if partly.any():
        warn(
            f"{counted(int(partly.sum()), 'pipe')} partly outside the values of {motion.name}: "
            f"{listed(ids[partly])}. The known part's rate is applied to the whole length."
        )


def report_pgd(motion: Motion, cover: np.ndarray) -> None:
    if (bare := cover < _WHOLE).any():
        warn(
            f"{counted(int(bare.sum()), 'pipe')} wholly or partly where {motion.name} has no "
            "value. The ground there is taken not to deform."
        )


def report_limits(
    pipes: gpd.GeoDataFrame, lines: np.ndarray, ids: np.ndarray, motions: Sequence[Motion]
) -> None:
    for motion in motions:
        if isinstance(motion.values, Triangles):
            _report_far(pipes, lines, ids, motion.name, motion.values)
        elif isinstance(motion.values, Contours):
            _report_enclosed(pipes, lines, ids, motion, motion.values)


def _report_far(
    pipes: gpd.GeoDataFrame, lines: np.ndarray, ids: np.ndarray, name: str, stations: Triangles
) -> None:
    from scipy.spatial import KDTree

    points, line = shapely.get_coordinates(densified(lines, pipes.crs), return_index=True)
    points = stations.placed(points, pipes.crs)
    distance_m = KDTree(stations.corners).query(points)[0]
    far = distance_m > _FAR_FROM_STATION_M
    far[far] = ~np.isnan(stations.sample(points[far]))
    if far.any():
        which = np.unique(line[far])
        warn(
            f"{counted(len(which), 'pipe')} as far as {distance_m[far].max() / 1000:.0f} km from "
            f"the nearest point of {name}: {listed(ids[which])}. So far from a station, "
            "interpolation misses the effects of the soil. A map of the shaking is better."
        )


def _report_enclosed(
    pipes: gpd.GeoDataFrame, lines: np.ndarray, ids: np.ndarray, motion: Motion, contours: Contours
) -> None:
    if enclosed := contours.enclosed(lines, pipes.crs):
        which = np.unique(np.concatenate(list(enclosed.values())))
        levels = listed(f"{level:g}" for level in sorted(enclosed, reverse=True))
        warn(
            f"{counted(len(which), 'pipe')} inside a contour of {motion.name} with no other "
            f"within it: {listed(ids[which])}. They take that contour's level ({levels} "
            f"{motion.quantity.usual_unit}), which is too little at a peak."
        )
    if motion.known_as == "ShakeMap":
        warn(
            f"{motion.name} holds ShakeMap's contours, which are smoothed and far apart: USGS "
            "advises against them for losses. Its grid.xml, raster.zip or shape.zip is better."
        )
