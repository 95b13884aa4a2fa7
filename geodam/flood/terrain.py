"""The grid that a flood is routed on, and the rasters laid on it, a window at a time.

Shapes on it are in a plane of ground metres: x along its rows from its corner, and y down its columns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from rasterio.transform import Affine
from rasterio.windows import Window
from scipy import ndimage

from geodam.errors import InputError, check_range, warn
from geodam.io.layers import usable_shapes
from geodam.io.rasters import WINDOW_CELLS, Grid, Raster
from geodam.overlay.ground import cell_sides_m, reprojected
from geodam.translation import Text

BLOCK = 128
_LOWEST_M, _HIGHEST_M = -998, 8900

Check = Callable[[np.ndarray], None]


@dataclass(frozen=True)
class Domain:
    """A window of the DEM, in cells that are `scale` of its own wide and high."""

    dem: Raster
    window: Window
    to_m: float
    dem_cell: tuple[float, float]
    """On the ground."""
    scale: tuple[float, float] = (1, 1)

    @cached_property
    def grid(self) -> Grid:
        fine, (x, y) = self.dem.grid.part(self.window), self.scale
        a, b, c, d, e, f = fine.transform[:6]
        width, height = int(fine.width / x + 1e-6), int(fine.height / y + 1e-6)
        return Grid(Affine(a * x, b * y, c, d * x, e * y, f), width, height, fine.crs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.height, self.grid.width

    @property
    def cell(self) -> tuple[float, float]:
        return self.dem_cell[0] * self.scale[0], self.dem_cell[1] * self.scale[1]

    @property
    def size(self) -> float:
        return math.sqrt(self.cell[0] * self.cell[1])

    @property
    def dem_size(self) -> float:
        return math.sqrt(self.dem_cell[0] * self.dem_cell[1])

    def with_cells(self, size: float, *, aligned: bool = False) -> "Domain":
        """`aligned` takes the nearest size that splits or joins the DEM's cells evenly."""
        exact = [size / side for side in self.dem_cell]
        even = [round(s) if s > 0.82 else 2 / 3 if s > 0.58 else 1 / round(1 / s) for s in exact]
        is_close = abs(math.prod(even) / math.prod(exact) - 1) < 0.01
        x, y = even if aligned or is_close else exact
        return replace(self, scale=(min(x, self.window.width), min(y, self.window.height)))

    def on(self, dem: Raster) -> "Domain":
        return replace(self, dem=dem)

    def to_plane(self, layer: gpd.GeoDataFrame, *kinds: str) -> np.ndarray:
        grid = self.grid
        shapes = reprojected(usable_shapes(layer, *kinds), layer.crs, grid.crs)
        return shapely.transform(
            shapes,
            lambda xy: np.column_stack(grid.to_cells(xy[:, 0], xy[:, 1], grid.crs)) * self.cell,
        )

    def to_map(self, shapes: np.ndarray) -> gpd.GeoSeries:
        mapped = shapely.transform(
            shapes, lambda xy: np.column_stack(self.grid.to_map(*(xy / self.cell).T))
        )
        return gpd.GeoSeries(mapped, crs=self.grid.crs)

    def place(self, point: np.ndarray) -> str:
        """For a message."""
        x, y = self.grid.to_map(*(point / self.cell))
        return f"{x:.7g}, {y:.7g}" if max(abs(x), abs(y)) < 1e7 else f"{x:.0f}, {y:.0f}"

    def centres(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return (np.stack([columns, rows], axis=-1) + 0.5) * self.cell

    def cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns that hold them."""
        found = np.floor(points / self.cell).astype(int)
        return found[..., 1], found[..., 0]

    def bed(self, window: Window) -> np.ndarray:
        """In metres: block means on coarser cells, a smooth surface on finer ones, and NaN off the grid."""
        found = np.full((window.height, window.width), np.nan)
        rows = np.arange(max(window.row_off, 0), min(window.row_off + window.height, self.shape[0]))
        columns = np.arange(
            max(window.col_off, 0), min(window.col_off + window.width, self.shape[1])
        )
        if not (len(rows) and len(columns)):
            return found
        blocks = [max(int(scale), 1) for scale in self.scale]
        x, y = (
            (cells + 0.5) * scale / block - 0.5
            for cells, scale, block in zip((columns, rows), self.scale, blocks, strict=True)
        )
        left, top = max(int(x[0]) - 2, 0), max(int(y[0]) - 2, 0)
        right = min(int(x[-1]) + 4, self.window.width // blocks[0])
        bottom = min(int(y[-1]) + 4, self.window.height // blocks[1])
        means = replace(self, scale=(blocks[0], blocks[1])).means(
            self.dem, Window(left, top, right - left, bottom - top), self._check
        )
        smooth = _interpolated(_interpolated(means, y - top).T, x - left).T
        found[np.ix_(rows - window.row_off, columns - window.col_off)] = smooth * self.to_m
        return found

    def _check(self, values: np.ndarray) -> None:
        within(self.dem, _LOWEST_M / self.to_m, _HIGHEST_M / self.to_m, Text("an elevation"))(
            values
        )
        for code in (0, -99):
            if (pit := values == code).any():
                rim = values[ndimage.binary_dilation(pit) & (values > code)]
                if len(rim) and np.median(rim) > code + 20:
                    warn(
                        "{dem} drops by a cliff to exactly {code}. If that stands for 'unknown', "
                        "give it as --terrain-nodata.",
                        dem=self.dem.name,
                        code=code,
                    )

    def means(
        self,
        raster: Raster,
        window: Window,
        convert: Callable[[np.ndarray], np.ndarray | None],
        most_split: int = 64,
    ) -> np.ndarray:
        """Each cell's mean of a raster on any grid, whose values `convert` checks and may replace.

        A finer raster is read at several points of each cell, which keeps a pond's volume.
        """
        is_own = raster.grid.matches(self.dem.grid) and all(s == int(s) for s in self.scale)
        across, down = map(int, self.scale)
        if not is_own:
            finest = min(cell_sides_m(raster.grid, raster.grid.height / 2)[:2])
            across = down = min(max(math.ceil(max(self.cell) / finest - 0.05), 1), most_split)
        found = np.empty((window.height, window.width))
        strip = max(WINDOW_CELLS // (4 * window.width * across * down), 1)
        for top in range(0, window.height, strip):
            rows = min(strip, window.height - top)
            part = Window(window.col_off, window.row_off + top, window.width, rows)
            values = self._own(raster, part) if is_own else self._sampled(raster, part, across)
            converted = convert(values)
            blocks = (values if converted is None else converted).reshape(rows, down, -1, across)
            counts = np.sum(~np.isnan(blocks), axis=(1, 3))
            found[top : top + rows] = np.nansum(blocks, axis=(1, 3)) / np.where(
                counts, counts, np.nan
            )
        return found

    def _own(self, raster: Raster, part: Window) -> np.ndarray:
        across, down = map(int, self.scale)
        left, top = (
            self.window.col_off + part.col_off * across,
            self.window.row_off + part.row_off * down,
        )
        with raster.reader() as read:
            return read(Window(left, top, part.width * across, part.height * down)).astype(float)

    def _sampled(self, raster: Raster, window: Window, split: int) -> np.ndarray:
        part = self.grid.part(window, split)
        rows, columns = np.indices((part.height, part.width)).reshape(2, -1) + 0.5
        x, y = part.to_map(columns, rows)
        return raster.sample(*raster.grid.to_cells(x, y, self.dem.crs)).reshape(part.height, -1)

    def missing(self, window: Window) -> np.ndarray:
        """Where the DEM has no value."""
        if all(scale == int(scale) for scale in self.scale):
            return np.isnan(self.means(self.dem, window, lambda values: None))
        columns = ((window.col_off + np.arange(window.width) + 0.5) * self.scale[0]).astype(int)
        rows = ((window.row_off + np.arange(window.height) + 0.5) * self.scale[1]).astype(int)
        under = Window(columns[0], rows[0], np.ptp(columns) + 1, np.ptp(rows) + 1)
        values = replace(self, scale=(1, 1))._own(self.dem, under)
        return np.isnan(values)[np.ix_(rows - rows[0], columns - columns[0])]


def _interpolated(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """At fractional rows, by parabolas where both ends bend one way and by lines elsewhere.

    So a valley keeps its floor between two rows, as a cubic would, and a cliff gets no moat at its foot.
    """
    nearest = values[np.floor(rows + 0.5).astype(int).clip(0, len(values) - 1)]
    if len(values) < 2 or np.array_equal(rows, np.round(rows)):
        return nearest
    first = np.floor(rows).astype(int).clip(0, len(values) - 2)
    share = (rows - first)[:, None]
    bends = np.nan_to_num(np.pad(np.diff(values, 2, axis=0), ((1, 1), (0, 0))))
    one, other = bends[first], bends[first + 1]
    bend = np.maximum(np.minimum(one, other), np.minimum(np.maximum(one, other), 0))
    found = values[first] + share * (values[first + 1] - values[first] - (1 - share) * bend / 2)
    return np.where(np.isnan(found), nearest, found)


def at_cells(
    read: Callable[[Window], np.ndarray], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """The values of scattered cells, without reading the ground between them."""
    found = np.empty(len(rows))
    keys = rows // (2 * BLOCK) * 2**32 + columns // (2 * BLOCK)
    order = np.argsort(keys, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else ():
        r, c = rows[group], columns[group]
        window = Window(int(c.min()), int(r.min()), int(np.ptp(c)) + 1, int(np.ptp(r)) + 1)
        found[group] = read(window)[r - r.min(), c - c.min()]
    return found


def domain_of(
    dem: Raster, to_m: float, clip: gpd.GeoDataFrame | None, coarsen: int, row: float | None = None
) -> Domain:
    """Cells take their true size at a `row` of the DEM, or at the middle."""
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
    window = Window(int(left), int(top), int(right - left), int(bottom - top))
    width, height, diagonal = cell_sides_m(
        whole.part(window),
        window.height / 2 if row is None else np.clip(row - top, 0, window.height),
    )
    if abs(diagonal / np.hypot(width, height) - 1) > 0.01:
        raise InputError(
            "The cells of {dem} are not square-cornered on the ground. Reproject it to UTM.",
            dem=dem.name,
        )
    return Domain(dem, window, to_m, (float(width), float(height)), (coarsen, coarsen))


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


def off_the_terrain(raster: Raster, domain: Domain) -> InputError:
    return InputError(
        "{raster} has no value on the terrain, which covers {grid}. Check the CRS of both.",
        raster=raster.name,
        grid=domain.grid,
    )
