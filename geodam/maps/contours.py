"""Contours of the shaking, from what each pipe was given, whatever kind of map that came from."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter
from scipy.spatial import QhullError

from geodam.maps.frames import drawable, projected

_CELLS, _LEVELS, _LEAST_RANGE = 120, 6, 0.02


def shaking_contours(damage: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame | None:
    """None where the shaking is much the same everywhere."""
    if damage is None or getattr(damage, "crs", None) is None or "pgv_cms" not in damage:
        return None
    if not len(damage := drawable(damage.dropna(subset="pgv_cms"))):
        return None
    pipes, pgv = projected(damage), damage["pgv_cms"].to_numpy(float)
    if np.ptp(pgv) <= _LEAST_RANGE * pgv.max():
        return None
    middles = shapely.get_coordinates(pipes.centroid)
    x, y = np.linspace(middles.min(axis=0), middles.max(axis=0), _CELLS).T
    try:
        values = griddata(middles, pgv, tuple(np.meshgrid(x, y)))
    except QhullError:  # all in a line
        return None
    known = np.isfinite(values)
    weight = gaussian_filter(known * 1.0, 1)
    smooth = gaussian_filter(np.nan_to_num(values), 1) / np.where(known, weight, np.nan)
    lines_at: Any = contour_generator(x, y, np.ma.masked_invalid(smooth)).lines
    found = {
        round(float(level), 6): shapely.MultiLineString(lines)
        for level in MaxNLocator(_LEVELS, steps=[1, 2, 5, 10]).tick_values(pgv.min(), pgv.max())
        if (lines := [line for line in sorted(lines_at(level), key=len)[::-1] if len(line) > 3])
    }
    contours = gpd.GeoDataFrame({"pgv_cms": list(found)}, geometry=[*found.values()], crs=pipes.crs)
    return contours.to_crs(damage.crs) if found else None
