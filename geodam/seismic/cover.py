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
from geodam.translation import Text

# Farther apart, two sites share under a third of their shaking (Jayaram and Baker 2009).
_FAR_FROM_STATION_M = 10_000
_WHOLE = 1 - 1e-6


def check_overlap(pipes: pd.DataFrame, motion: Motion, cover: np.ndarray) -> None:
    if cover.any():
        return
    if not isinstance(pipes, gpd.GeoDataFrame) or isinstance(motion.values, np.ndarray):
        raise InputError("{motion} is empty for every pipe. Fill it in.", motion=motion.name)
    raise InputError(
        Text(
            "No pipe of {source} ({pipes_extent}) overlaps a value of {motion} ({extent}). "
            "Check the CRS of both (--crs, {flag}-crs).",
            source=source_of(pipes, "the pipes"),
            pipes_extent=describe_bounds(pipes.total_bounds, pipes.crs),
            motion=motion.name,
            extent=motion.extent,
            flag=motion.quantity.flag,
        )
        + _reach(motion)
    )


def _reach(motion: Motion) -> str:
    if motion.form == "stations":
        return Text(" Stations give values only between them.")
    return Text(" Contours give no value beyond the last.") if motion.form == "contours" else ""


def report_pgv(ids: np.ndarray, motion: Motion, cover: np.ndarray) -> None:
    outside = cover == 0
    partly = ~outside & (cover < _WHOLE)
    if outside.any():
        which, names = counted(int(outside.sum()), "pipe"), listed(ids[outside])
        where = Text(
            "{which} outside the values of {motion}, or with no geometry: {names}.",
            which=which,
            motion=motion.name,
            names=names,
        )
        if motion.form == "column":
            where = Text(
                "{which} with no value in {motion}: {names}.",
                which=which,
                motion=motion.name,
                names=names,
            )
        warn(
            Text("{where} Their damage is unknown, not zero, and is left empty.", where=where)
            + _reach(motion)
        )
    if partly.any():
        warn(
            "{pipes} partly outside the values of {motion}: {names}. The known part's rate is "
            "applied to the whole length.",
            pipes=counted(int(partly.sum()), "pipe"),
            motion=motion.name,
            names=listed(ids[partly]),
        )


def report_pgd(motion: Motion, cover: np.ndarray) -> None:
    if (bare := cover < _WHOLE).any():
        warn(
            "{pipes} wholly or partly where {motion} has no value. The ground there is taken not to deform.",
            pipes=counted(int(bare.sum()), "pipe"),
            motion=motion.name,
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
            "{pipes} as far as {most:.0f} km from the nearest point of {name}: {names}. So far from "
            "a station, interpolation misses the effects of the soil. A map of the shaking is better.",
            pipes=counted(len(which), "pipe"),
            most=distance_m[far].max() / 1000,
            name=name,
            names=listed(ids[which]),
        )


def _report_enclosed(
    pipes: gpd.GeoDataFrame, lines: np.ndarray, ids: np.ndarray, motion: Motion, contours: Contours
) -> None:
    if enclosed := contours.enclosed(lines, pipes.crs):
        which = np.unique(np.concatenate(list(enclosed.values())))
        levels = listed(f"{level:g}" for level in sorted(enclosed, reverse=True))
        warn(
            "{pipes} inside a contour of {motion} with no other within it: {names}. They take "
            "that contour's level ({levels} {usual_unit}), which is too little at a peak.",
            pipes=counted(len(which), "pipe"),
            motion=motion.name,
            names=listed(ids[which]),
            levels=levels,
            usual_unit=motion.quantity.usual_unit,
        )
    if motion.known_as == "ShakeMap":
        warn(
            "{motion} holds ShakeMap's contours, which are smoothed and far apart: USGS advises "
            "against them for losses. Its grid.xml, raster.zip or shape.zip is better.",
            motion=motion.name,
        )
