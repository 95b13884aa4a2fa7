"""Water that stands on the terrain at the start."""

from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window

from geodam.errors import counted, warn
from geodam.flood.terrain import Domain, off_the_terrain, within
from geodam.flood.tile import INNER
from geodam.io.rasters import Raster
from geodam.overlay.grids import source_window
from geodam.translation import Text

_DEEPEST_M = 400.0
_SCANNED = 20 * INNER


@dataclass(frozen=True)
class Standing:
    raster: Raster
    domain: Domain

    def _given(self, window: Window) -> np.ndarray:
        """NaN where the raster says nothing at all."""
        to_m = self.domain.to_m
        check = within(
            self.raster, -0.01, _DEEPEST_M / to_m, Text("a depth (a water level is not one)")
        )

        def checked(values: np.ndarray) -> np.ndarray:
            check(values)
            return values if np.isnan(values).all() else np.nan_to_num(values)

        return self.domain.means(self.raster, window, checked, most_split=16).clip(0) * to_m

    def depth(self, window: Window, bed: np.ndarray) -> np.ndarray:
        """On cells finer than the DEM's, the water keeps its level."""
        depth, domain = np.nan_to_num(self._given(window)), self.domain
        if min(domain.scale) < 1 and depth.any():
            coarse = domain.means(domain.dem, window, lambda values: None) * domain.to_m
            depth = np.where(depth > 0, (depth + coarse - domain.bed(window)).clip(0), 0)
        return np.where(np.isfinite(bed), depth, 0)

    def wet_tiles(self) -> tuple[tuple[int, int], ...]:
        domain, name = self.domain, self.raster.name
        if (under := source_window(self.raster.grid, domain.grid)) is None:
            raise off_the_terrain(self.raster, domain)
        places, depths, beds, lost, is_known = [], [], [], 0, False
        for part in domain.grid.part(under).windows((_SCANNED, _SCANNED)):
            window = Window(
                part.col_off + under.col_off, part.row_off + under.row_off, part.width, part.height
            )
            depth = self._given(window)
            is_known = is_known or not np.isnan(depth).all()
            if (depth > 0).any():
                bed = domain.bed(window)
                lost += int(np.count_nonzero((depth > 0) & np.isnan(bed)))
                wet = (depth > 0) & ~np.isnan(bed)
                places.append(np.argwhere(wet) + (window.row_off, window.col_off))
                depths.append(depth[wet])
                beds.append(bed[wet])
        if not is_known:
            raise off_the_terrain(self.raster, domain)
        if lost:
            warn(
                "{raster} has water in {cells} with no terrain, left out.",
                raster=name,
                cells=counted(lost, "cell"),
            )
        if not sum(map(len, places)):
            return ()
        cells, depth, bed = map(np.concatenate, (places, depths, beds))
        if np.median(depth) == depth.max() > bed.max() > bed.min() > 10:
            warn(
                "{raster} is level and above the ground under it. Give depths, not a water level.",
                raster=name,
            )
        at_edge = (cells == 0).any() or (cells == np.subtract(domain.shape, 1)).any()
        if at_edge and not self.raster.grid.matches(domain.grid):
            warn(
                "The water of {raster} reaches the terrain's edge. Any beyond it is left out.",
                raster=name,
            )
        return tuple(map(tuple, np.unique(cells // INNER, axis=0).tolist()))
