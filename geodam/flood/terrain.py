"""The grid that a flood is routed on, and the rasters laid on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window

from geodam.errors import InputError, check_range, warn
from geodam.io import memory
from geodam.io.rasters import WINDOW_CELLS, Grid, Raster
from geodam.overlay.ground import cell_sides_m

BYTES_PER_CELL = 160
_LOWEST_M, _HIGHEST_M = -998, 8900

Check = Callable[[np.ndarray], None]


@dataclass(frozen=True)
class Domain:
    """A window of the DEM, in blocks of `coarsen` cells each way."""

    dem: Raster
    window: Window
    coarsen: int

    @property
    def grid(self) -> Grid:
        fine, size = self.dem.grid.part(self.window), self.coarsen
        a, b, c, d, e, f = fine.transform[:6]
        coarse = Affine(a * size, b * size, c, d * size, e * size, f)
        return Grid(coarse, fine.width // size, fine.height // size, fine.crs)

    def read(self, raster: Raster, check: Check, unknown: float = np.nan) -> np.ndarray:
        """Block means of the raster's values at the DEM's cells. `unknown` fills its gaps."""
        grid, size, window = self.grid, self.coarsen, self.window
        found = np.empty((grid.height, grid.width))
        strip, known = max(WINDOW_CELLS // (4 * window.width * size), 1), False
        for top in range(0, grid.height, strip):
            rows = min(strip, grid.height - top)
            values = self._strip(
                raster,
                Window(window.col_off, window.row_off + top * size, window.width, rows * size),
            )
            check(values)
            known = known or not np.isnan(values).all()
            blocks = np.where(np.isnan(values), unknown, values).reshape(rows, size, -1, size)
            counts = np.sum(~np.isnan(blocks), axis=(1, 3))
            found[top : top + rows] = np.nansum(blocks, axis=(1, 3)) / np.where(
                counts, counts, np.nan
            )
        if not known:
            raise InputError(
                f"{raster.name} has no value on the terrain, which covers {grid}. Check the CRS of "
                "both."
            )
        return found

    def _strip(self, raster: Raster, window: Window) -> np.ndarray:
        if raster.grid.matches(self.dem.grid):
            with raster.reader() as read:
                return read(window).astype(float)
        rows, columns = np.indices((window.height, window.width)).reshape(2, -1) + 0.5
        x, y = self.dem.grid.part(window).to_map(columns, rows)
        return raster.sample(*raster.grid.to_cells(x, y, self.dem.crs)).reshape(window.height, -1)

    def cell_size(self) -> tuple[float, float]:
        """On the ground, at the middle."""
        grid = self.grid
        width, height, diagonal = cell_sides_m(grid, grid.height / 2)
        if abs(diagonal / np.hypot(width, height) - 1) > 0.01:
            raise InputError(
                f"The cells of {self.dem.name} are not square-cornered on the ground. Reproject it "
                "to UTM."
            )
        change = max(abs(cell_sides_m(grid, row)[0] / width - 1) for row in (0, grid.height))
        if change > 0.01:
            warn(
                f"The cells of {self.dem.name} differ in width by {change:.0%}, but are taken as "
                "equal. Reproject it to UTM."
            )
        return width, height


def domain_of(dem: Raster, clip: gpd.GeoDataFrame | None, coarsen: int) -> Domain:
    whole = dem.grid
    left, top, right, bottom = 0, 0, whole.width, whole.height
    if clip is not None:
        x, y = clip.get_coordinates().to_numpy().T
        columns, rows = whole.to_cells(x, y, clip.crs)
        left, right = np.clip(
            [np.floor(columns.min() + 1e-6), np.ceil(columns.max() - 1e-6)], 0, right
        )
        top, bottom = np.clip([np.floor(rows.min() + 1e-6), np.ceil(rows.max() - 1e-6)], 0, bottom)
        if not (right > left and bottom > top):
            raise InputError(f"--clip does not overlap {dem.name}, which covers {whole}.")
    check_range(coarsen, "--coarsen", 1, min(right - left, bottom - top))
    width, height = int(right - left) // coarsen, int(bottom - top) // coarsen
    needed, available = BYTES_PER_CELL * (width + 32) * (height + 32), memory.available_bytes()
    if needed > available:
        enough = math.ceil(coarsen * math.sqrt(1.2 * needed / available))
        raise InputError(
            f"{width:,} × {height:,} cells need {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:.1f} GB is free. Use --clip, or --coarsen {enough}."
        )
    return Domain(dem, Window(int(left), int(top), width * coarsen, height * coarsen), coarsen)


def within(raster: Raster, low: float, high: float, what: str) -> Check:
    def check(values: np.ndarray) -> None:
        if (wrong := values[(values < low) | (values > high)]).size:
            raise InputError(
                f"{raster.name} holds {wrong[0]:g}, which cannot be {what}. If it stands for "
                "'unknown', set it as the raster's nodata; otherwise check the raster and --unit."
            )

    return check


def read_bed(domain: Domain, to_m: float) -> np.ndarray:
    check = within(domain.dem, _LOWEST_M / to_m, _HIGHEST_M / to_m, "an elevation")
    return domain.read(domain.dem, check) * to_m
