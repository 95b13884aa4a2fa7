"""Where the shaking is drawn: at the middle of each short stretch of pipe, and at each facility."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geodam.errors import InputError, counted, warn
from geodam.overlay.ground import reprojected
from geodam.overlay.surfaces import plane_around

_MOST_STRETCHES = 2000  # of one pipe


@dataclass(frozen=True)
class Places:
    """By stretch: its pipe, the share of that at which it begins, its own share, and its middle.

    The middles are on `plane`, a map in metres. Without one, all are at one place.
    """

    pipe: np.ndarray
    begin: np.ndarray
    share: np.ndarray
    middles_m: np.ndarray
    plane: CRS | None = None

    @classmethod
    def anywhere(cls, count: int) -> "Places":
        return cls(np.arange(count), np.zeros(count), np.ones(count), np.zeros((count, 2)))

    @classmethod
    def along(cls, pipes: gpd.GeoDataFrame, longest_m: float) -> "Places":
        if pipes.crs is None or pipes.geometry.isna().all():
            raise InputError(
                "Shaking that varies from place to place needs the network's coordinates, and their CRS as "
                "--crs. With --between-share 1 it is alike everywhere."
            )
        plane = plane_around(shapely.get_coordinates(pipes.geometry.values), pipes.crs)
        lines = _on(plane, pipes)
        parts = np.ceil(np.nan_to_num(shapely.length(lines)) / longest_m - 1e-6)
        parts = parts.clip(1, _MOST_STRETCHES).astype(int)
        pipe = np.arange(len(pipes)).repeat(parts)
        share = 1 / parts[pipe]
        begin = (np.arange(len(pipe)) - (parts.cumsum() - parts)[pipe]) * share
        middles = shapely.line_interpolate_point(lines[pipe], begin + share / 2, normalized=True)
        middles_m = shapely.bounds(middles)[:, :2]
        if (unplaced := np.isnan(middles_m[:, 0])).any():
            warn(
                "{pipes} with no coordinates, which are shaken as the network's middle is.",
                pipes=counted(unplaced.sum(), "pipe"),
            )
            middles_m[unplaced] = np.nanmedian(middles_m, axis=0)
        return cls(pipe, begin, share, middles_m, plane)

    def with_facilities(self, facilities: gpd.GeoDataFrame) -> np.ndarray:
        """The middles, and then the facilities. One that cannot fail needs no shaking of its own."""
        own_m = np.zeros((len(facilities), 2))
        if self.plane is not None:
            own_m = shapely.bounds(_on(self.plane, facilities))[:, :2]
            own_m[np.isnan(own_m[:, 0]) | facilities["down_from"].isna()] = self.middles_m[0]
        return np.vstack([self.middles_m, own_m])


def _on(plane: CRS, layer: gpd.GeoDataFrame) -> np.ndarray:
    return reprojected(np.array(layer.geometry.values, dtype=object), layer.crs, plane)
