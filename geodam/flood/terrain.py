"""The grid that a flood is routed on, and the rasters laid on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from rasterio.transform import Affine
from rasterio.windows import Window
from scipy import ndimage

from geodam.errors import InputError, check_range, warn
from geodam.io import memory
from geodam.io.rasters import WINDOW_CELLS, Grid, Raster
from geodam.overlay.ground import cell_sides_m
from geodam.progress import Progress, silent
from geodam.translation import Text

BYTES_PER_CELL = 160
_MOST_SAMPLES = 50_000_000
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

    def read(
        self, raster: Raster, check: Check, unknown: float = np.nan, progress: Progress = silent
    ) -> np.ndarray:
        """Block means of the raster's values at the DEM's cells. `unknown` fills its gaps."""
        grid, size, window = self.grid, self.coarsen, self.window
        found = np.empty((grid.height, grid.width))
        split = self._split(raster)
        strip, known = max(WINDOW_CELLS // (4 * window.width * size * split**2), 1), False
        for top in range(0, grid.height, strip):
            rows = min(strip, grid.height - top)
            values = self._strip(
                raster,
                Window(window.col_off, window.row_off + top * size, window.width, rows * size),
                split,
            )
            check(values)
            known = known or not np.isnan(values).all()
            blocks = np.where(np.isnan(values), unknown, values).reshape(
                rows, size * split, -1, size * split
            )
            counts = np.sum(~np.isnan(blocks), axis=(1, 3))
            found[top : top + rows] = np.nansum(blocks, axis=(1, 3)) / np.where(
                counts, counts, np.nan
            )
            progress((top + rows) / grid.height)
        if not known:
            raise InputError(
                "{raster} has no value on the terrain, which covers {grid}. Check the CRS of both.",
                raster=raster.name,
                grid=grid,
            )
        return found

    def _split(self, raster: Raster) -> int:
        """A finer raster is read at several points of each cell, which keeps a pond's volume."""
        own, other = (cell_sides_m(r.grid, r.grid.height / 2)[:2] for r in (self.dem, raster))
        affordable = math.isqrt(_MOST_SAMPLES // (self.window.width * self.window.height))
        return (
            max(min(math.ceil(max(own) / min(other) - 0.05), affordable), 1)
            if min(other) < 0.95 * min(own)
            else 1
        )

    def _strip(self, raster: Raster, window: Window, split: int) -> np.ndarray:
        if raster.grid.matches(self.dem.grid):
            with raster.reader() as read:
                return read(window).astype(float)
        part = self.dem.grid.part(window, split)
        rows, columns = np.indices((part.height, part.width)).reshape(2, -1) + 0.5
        x, y = part.to_map(columns, rows)
        return raster.sample(*raster.grid.to_cells(x, y, self.dem.crs)).reshape(part.height, -1)

    def cell_size(self) -> tuple[float, float]:
        """On the ground, at the middle."""
        grid = self.grid
        width, height, diagonal = cell_sides_m(grid, grid.height / 2)
        if abs(diagonal / np.hypot(width, height) - 1) > 0.01:
            raise InputError(
                "The cells of {dem} are not square-cornered on the ground. Reproject it to UTM.",
                dem=self.dem.name,
            )
        change = max(abs(cell_sides_m(grid, row)[0] / width - 1) for row in (0, grid.height))
        if change > 0.01:
            warn(
                "The cells of {dem} differ in width by {change:.0%}, but are taken as equal. Reproject it to UTM.",
                dem=self.dem.name,
                change=change,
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
            raise InputError(
                "--clip does not overlap {dem}, which covers {whole}.", dem=dem.name, whole=whole
            )
    check_range(coarsen, "--coarsen", 1, min(right - left, bottom - top))
    if coarsen != (coarsen := int(coarsen)):
        raise InputError("--coarsen must be a whole number.")
    width, height = int(right - left) // coarsen, int(bottom - top) // coarsen
    needed, available = BYTES_PER_CELL * (width + 32) * (height + 32), memory.available_bytes()
    if needed > available:
        enough = math.ceil(coarsen * math.sqrt(1.2 * needed / available))
        raise InputError(
            "{width:,} × {height:,} cells need {needed:,.1f} GB of memory, and {available:.1f} GB "
            "is free. Use --clip, or --coarsen {enough}.",
            width=width,
            height=height,
            needed=needed / 1000000000.0,
            available=available / 1000000000.0,
            enough=enough,
        )
    return Domain(dem, Window(int(left), int(top), width * coarsen, height * coarsen), coarsen)


def within(raster: Raster, low: float, high: float, what: str) -> Check:
    def check(values: np.ndarray) -> None:
        if (wrong := values[(values < low) | (values > high)]).size:
            raise InputError(
                "{raster} holds {value:g}, which cannot be {what}. If it stands for 'unknown', "
                "declare it as nodata (see --terrain-nodata); otherwise check the raster and --unit.",
                raster=raster.name,
                value=wrong[0],
                what=what,
            )

    return check


def read_bed(domain: Domain, to_m: float, progress: Progress) -> np.ndarray:
    check = within(domain.dem, _LOWEST_M / to_m, _HIGHEST_M / to_m, Text("an elevation"))
    bed = domain.read(domain.dem, check, progress=progress)
    for code in (0, -99):
        pit = bed == code
        if (
            pit.any()
            and np.median(bed[ndimage.binary_dilation(pit) & (bed > code)].tolist() or code)
            > code + 20
        ):
            warn(
                "{dem} drops by a cliff to exactly {code}. If that stands for 'unknown', give it as --terrain-nodata.",
                dem=domain.dem.name,
                code=code,
            )
    return bed * to_m


def edge_behind(bed: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The sides of the grid that the source's valley comes in by, where no water should leave.

    Its lowest point is above the source and faces it, and the ground falls inward from there.
    """
    behind, floor = np.zeros(bed.shape, bool), bed[source].min()
    for turns in range(4):
        ground, inlet = np.rot90(bed, turns), np.rot90(source, turns)
        last = np.flatnonzero(inlet.any(axis=1))[0]
        lowest = np.fmin.reduce(ground[: last + 1], axis=1)
        dip = np.argmin(np.nan_to_num(ground[0], nan=np.inf))
        beside = np.abs(np.flatnonzero(inlet.any(axis=0)) - dip).min() <= 2 * last + 2
        if (
            beside
            and last < len(ground) / 2
            and lowest[0] > floor
            and lowest[0] > np.nanmedian(lowest)
        ):
            np.rot90(behind, turns)[0] = True
    return behind
