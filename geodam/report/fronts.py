"""A flood's fronts as lines: where the water has got to by each of a few round times."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator

from geodam.flood.choices import HARMLESS_DEPTH_M
from geodam.maps.earth import front_time
from geodam.report.scene import Cells, Features, Look, Scene
from geodam.report.warping import warped
from geodam.translation import Text

_TIMES_MIN = (5, 10, 15, 30, 45, 60, 90, 120, 180, 240, 360, 480, 720, 1440, 2880, 4320)
_MOST_FRONTS, _PIXELS, _MOST_TRIED, _SCRAP = 7, 900, 4000, 0.15


def fronts_of(
    arrival: Cells, depth: Cells | None, course: gpd.GeoDataFrame | None, scene: Scene
) -> Features | None:
    """Each line begins at the front's tip, where its time is written."""
    west, south, east, north = scene.bounds
    size = max(east - west, north - south) / _PIXELS
    shape = max(round((north - south) / size), 2), max(round((east - west) / size), 2)
    minutes = warped(arrival.file, scene.crs, scene.bounds, shape, "min", finer="bilinear")
    if (
        depth is not None and not depth.is_coded
    ):  # the shallow fringe fills late, all along the banks
        is_deep = warped(depth.file, scene.crs, scene.bounds, shape, "max") > HARMLESS_DEPTH_M
        minutes = np.where(is_deep, minutes, np.nan)
    rows, columns = np.nonzero(np.isfinite(minutes))
    if not len(rows):
        return None
    x = west + (np.arange(shape[1]) + 0.5) * (east - west) / shape[1]
    y = north - (np.arange(shape[0]) + 0.5) * (north - south) / shape[0]
    points, times = np.column_stack([x[columns], y[rows]]), minutes[rows, columns]
    valley = None if course is None else course.to_crs(scene.crs).geometry.iloc[0].simplify(size)

    def along(chosen: np.ndarray) -> np.ndarray:
        if valley is None:
            return np.hypot(*(chosen - points[times.argmin()]).T)
        return shapely.line_locate_point(valley, shapely.points(chosen))

    lines_at = contour_generator(x, y, np.ma.masked_invalid(minutes)).lines
    every = max(len(points) // _MOST_TRIED, 1)
    distances, found, last = along(points[::every]), {}, 0.0
    distances -= distances.min()
    first, latest = np.percentile(times, [0, 90])
    close = MaxNLocator(4, steps=[1, 2, 5, 10], integer=True).tick_values(first, latest + 1)
    for time in close if scene.is_close_up else _TIMES_MIN:
        reached = distances[times[::every] <= time]
        # A front that has run out of valley, or hardly moved, tells nothing new.
        if (
            not len(reached)
            or not last + distances.max() / 1.5 / _MOST_FRONTS
            < reached.max()
            < 0.995 * distances.max()
        ):
            continue
        last, tip = reached.max(), points[::every][times[::every] <= time][reached.argmax()]
        lines: list[Any] = list(lines_at(time))
        lines = [line for line in lines if len(line) > max(3, _SCRAP * max(map(len, lines)))]
        found[front_time(time)] = shapely.MultiLineString([[tip, tip + size / 100], *lines])
    if not found:
        return None
    look = Look(Text("Front, with its time"), edge="#f0e442", width=1.1, halo="#000000")
    shapes = gpd.GeoSeries(list(found.values()), crs=scene.crs)
    return Features(Text("Fronts by time"), shapes, [look], names=list(found))
