"""Rasters, read window by window, with NaN wherever a value is unknown."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.transform import Affine
from rasterio.windows import Window

from geodam.errors import InputError, clause
from geodam.io import readings
from geodam.io.bands import Band, BandChoice, bands_of, only_band, xyz_band
from geodam.io.crs import check_bounds, describe_bounds, same_crs, settle_crs, transformer
from geodam.io.limits import MOST_RASTER_CELLS
from geodam.io.ras import refuse_ras_result
from geodam.io.text import existing_file
from geodam.io.views import View, view_of
from geodam.threads import ignoring

WINDOW_CELLS = 2**22

T = TypeVar("T")
Reader = Callable[[Window], np.ndarray]


@dataclass(frozen=True)
class Grid:
    """Where a raster's cells are."""

    transform: Affine
    width: int
    height: int
    crs: CRS

    def to_map(self, columns: Any, rows: Any) -> tuple[Any, Any]:
        a, b, c, d, e, f = self.transform[:6]
        return a * columns + b * rows + c, d * columns + e * rows + f

    def to_cells(self, x: Any, y: Any, crs: CRS) -> tuple[Any, Any]:
        """Fractional columns and rows of points given in any CRS."""
        if not same_crs(crs, self.crs):
            x, y = transformer(crs, self.crs).transform(x, y)
        a, b, c, d, e, f = self.transform[:6]
        with np.errstate(invalid="ignore"):  # points that the CRS cannot hold are infinite
            if self.crs.is_geographic:  # longitudes may run to 180 or to 360
                x = x + 360 * np.round((c + a * self.width / 2 - x) / 360)
            x, y, determinant = x - c, y - f, a * e - b * d
            return (e * x - b * y) / determinant, (a * y - d * x) / determinant

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        x, y = self.to_map(
            np.array([0, 1, 0, 1]) * self.width, np.array([0, 0, 1, 1]) * self.height
        )
        return x.min(), y.min(), x.max(), y.max()

    def part(self, window: Window, split: int = 1) -> "Grid":
        """The grid of a window, with each cell divided `split` times each way."""
        a, b, _, d, e, _ = (value / split for value in self.transform[:6])
        x, y = self.to_map(window.col_off, window.row_off)
        return Grid(Affine(a, b, x, d, e, y), window.width * split, window.height * split, self.crs)

    def matches(self, other: "Grid") -> bool:
        corners = np.array([0, self.width, 0]), np.array([0, 0, self.height])
        return (
            (self.width, self.height) == (other.width, other.height)
            and same_crs(self.crs, other.crs)
            and np.allclose(other.to_cells(*self.to_map(*corners), self.crs), corners, 0, 1e-4)
        )

    def windows(self, shape: tuple[int, int]) -> list[Window]:
        if self.width * self.height > MOST_RASTER_CELLS:
            raise InputError(
                f"A grid of {self.width:,} by {self.height:,} cells is over the limit of "
                f"{MOST_RASTER_CELLS:,}. Clip the rasters to the flood."
            )
        rows, columns = shape
        return [
            Window(left, top, min(columns, self.width - left), min(rows, self.height - top))
            for top in range(0, self.height, rows)
            for left in range(0, self.width, columns)
        ]

    def __str__(self) -> str:
        return describe_bounds(self.bounds, self.crs)


class Raster:
    """A grid of values in a CRS. `read_raster` gives one that stays on disk.

    Parameters
    ----------
    values
        A two-dimensional array. NaN and masked cells are unknown.
    transform
        The affine transform from column and row to x and y, as rasterio gives it.
    crs
        Anything that pyproj takes, such as ``"EPSG:32614"``.

    Examples
    --------
    >>> from rasterio.transform import from_origin
    >>> Raster([[1.0, 2.0]], from_origin(480_000, 2_150_000, 10, 10), "EPSG:32614").values
    array([[1., 2.]])
    """

    name = "the raster"
    unit = ""  # as the file states it
    description = ""  # of its band
    block_shape = (1, 1)
    _nodata: float | None = None
    is_whole = False  # whether its file holds integers
    origin = ""  # where in its file it is

    def __init__(self, values: Any, transform: Affine, crs: Any) -> None:
        array: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        if array.ndim != 2 or not array.size:
            raise InputError(f"A raster needs rows and columns, not the shape {array.shape}.")
        self._values = array
        height, width = array.shape
        self.grid = Grid(transform, width, height, settle_crs(None, crs, self.name, "crs"))

    @property
    def transform(self) -> Affine:
        return self.grid.transform

    @property
    def crs(self) -> CRS:
        return self.grid.crs

    @property
    def values(self) -> np.ndarray:
        """Every cell, in memory."""
        with self.reader() as read:
            return read(Window(0, 0, self.grid.width, self.grid.height))

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        """A function that gives a fresh array for a window. Each thread needs its own."""

        def read(window: Window) -> np.ndarray:
            values = self._values[window.toslices()].copy()
            if self._nodata is not None:
                values[_is_nodata(values, self._nodata)] = np.nan
            return values

        yield read

    def without(self, nodata: float | None) -> "Raster":
        """The same raster, with this value unknown too."""
        if nodata is None:
            return self
        other = copy.copy(self)
        other._nodata = nodata
        return other

    def note(self, quantity: str, unit: str = "", *, stated: bool = True) -> None:
        """Put in the run's record what it is read as."""
        readings.note(
            self.name.partition(", band ")[0], quantity, self.origin or "grid", unit, stated=stated
        )

    def window_shape(self) -> tuple[int, int]:
        """About `WINDOW_CELLS` cells, in whole blocks so that none is decoded twice."""
        block_rows, block_columns = self.block_shape
        columns = min(self.grid.width, _whole_blocks(math.isqrt(WINDOW_CELLS), block_columns))
        rows = _whole_blocks(WINDOW_CELLS // columns, block_rows)
        return (rows if rows * columns <= 4 * WINDOW_CELLS else WINDOW_CELLS // columns), columns

    def sample(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The values of the cells that hold these positions; NaN beyond the edge."""
        values = np.full(len(columns), np.nan)
        grid, (window_rows, window_columns) = self.grid, self.window_shape()
        inside = np.flatnonzero(
            (columns >= 0) & (columns <= grid.width) & (rows >= 0) & (rows <= grid.height)
        )
        if not inside.size:
            return values
        column = np.minimum(columns[inside].astype(np.int64), grid.width - 1)
        row = np.minimum(rows[inside].astype(np.int64), grid.height - 1)
        window_of = row // window_rows * grid.width + column // window_columns
        order = np.argsort(window_of, kind="stable")
        with self.reader() as read:
            for group in np.split(order, np.flatnonzero(np.diff(window_of[order])) + 1):
                r, c = row[group], column[group]
                cells = read(Window(c.min(), r.min(), np.ptp(c) + 1, np.ptp(r) + 1))
                values[inside[group]] = cells[r - r.min(), c - c.min()]
        return values


def _whole_blocks(size: int, block: int) -> int:
    return max(1, size // block) * block


def _open_dataset(file: str | Path) -> Any:
    view = view_of(file)
    with ignoring(category=NotGeoreferencedWarning):
        return rasterio.open(view.dataset if view and view.dataset else file)


def raster_driver(path: str | Path) -> str | None:
    """GDAL's name for the format, if it reads the file as a raster."""
    with suppress(RasterioIOError), closing(_open_dataset(path)) as dataset:
        return dataset.driver
    return None


class FileRaster(Raster):
    """One band of a file, or of a `member` of a zip file. `usual_crs` is for a file with none."""

    def __init__(
        self,
        path: str | Path,
        crs: Any,
        flag: str,
        choose: BandChoice = only_band,
        *,
        member: str = "",
        usual_crs: Any = None,
    ) -> None:
        file = existing_file(path)
        refuse_ras_result(path)
        self.name = f"{path}/{member}" if member else str(path)
        self._file = f"/vsizip/{file.resolve().as_posix()}/{member}" if member else file
        self._view = view_of(file) or View(str(file))
        with closing(self._open()) as dataset:
            band = choose(self.name, self._described(dataset, Path(self._view.source)))
            if dataset.transform.is_identity:
                raise InputError(f"{path} is not georeferenced. Export it with its position.")
            own = dataset.crs.to_wkt() if dataset.crs else usual_crs if crs is None else None
            settled = settle_crs(self._view.crs or own, crs, self.name, flag)
            self.grid = Grid(dataset.transform, dataset.width, dataset.height, settled)
            self.block_shape = dataset.block_shapes[0]
            scaled = dataset.scales[band.number - 1] != 1
            self.is_whole = "int" in dataset.dtypes[band.number - 1] and not scaled
        self.origin = f"band {band.number}"
        self._band, self.description, self.unit = band.number, band.description, band.unit
        check_bounds(self.grid.bounds, settled, self.name, flag)

    def _described(self, dataset: Any, file: Path) -> list[Band]:
        as_text = dataset.driver == "XYZ" and file.suffix.lower() not in (".gz", ".zip")
        return [xyz_band(file, self.name)] if as_text else bands_of(dataset)

    def _open(self) -> Any:
        try:
            return _open_dataset(self._file)
        except RasterioIOError as error:
            raise InputError(
                f"{self.name} cannot be read as a raster: {clause(error)}. Save it as a GeoTIFF."
            ) from None

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with closing(self._open()) as dataset:
            yield lambda window: self._read(dataset, window)

    def _read(self, dataset: Any, window: Window) -> np.ndarray:
        index = self._band - 1
        try:
            stored = dataset.read(self._band, window=window)
            values = stored if stored.dtype.kind == "f" else stored.astype(float)
            if not {MaskFlags.all_valid, MaskFlags.nodata} & set(dataset.mask_flag_enums[index]):
                values[dataset.read_masks(self._band, window=window) == 0] = np.nan
        except RasterioIOError as error:
            reason = error.__cause__ or error
            raise InputError(
                f"{self.name} is damaged: {clause(reason)}. Export it again."
            ) from None
        own = None if self._band in self._view.nodata_off else dataset.nodatavals[index]
        for nodata in (own, self._nodata):
            if nodata is not None:
                np.putmask(values, _is_nodata(values, nodata), np.nan)
        scale, offset = dataset.scales[index], dataset.offsets[index]
        values = values if (scale, offset) == (1, 0) else values * scale + offset
        for span in self._view.nodata.get(str(self._band), ()):
            np.putmask(values, _is_within(values, *span), np.nan)
        return values


def _is_within(values: np.ndarray, low: float, high: float, *included: bool) -> np.ndarray:
    inside = (values > low) & (values < high)
    for end, is_included in zip((low, high), included, strict=True):
        # A scale leaves its rounding in the last digit.
        at_end = _is_nodata(values, end) | np.isclose(values, end, rtol=1e-14, atol=0)
        inside = inside | at_end if is_included else inside & ~at_end
    return inside


def _is_nodata(values: np.ndarray, nodata: float) -> np.ndarray:
    # The largest float32 is often declared with its last digits rounded off.
    if 1e38 < abs(nodata) < 1e39:
        return values < -1e38 if nodata < 0 else values > 1e38
    with np.errstate(over="ignore"):
        return values == values.dtype.type(nodata)


def read_raster(path: str | Path, *, crs: Any = None) -> Raster:
    """Open a one-band raster that GDAL reads, or FLO-2D's text maxima (.OUT).

    Parameters
    ----------
    path
        The file. Cells are read only as they are needed.
    crs
        Its CRS, where the file has none or a wrong one.
    """
    return open_raster(path, crs, "crs")


def open_raster(
    raster: Raster | str | Path,
    crs: Any,
    flag: str,
    choose: BandChoice = only_band,
) -> Raster:
    """`read_raster` for a step, whose `flag` gives the CRS. A raster passes through."""
    if isinstance(raster, Raster):
        return raster
    if Path(raster).suffix.lower() == ".out":
        from geodam.io.flo2d import read_flo2d

        return read_flo2d(raster, crs, flag)
    return FileRaster(raster, crs, flag, choose)


def sharing_crs(openers: Sequence[Callable[[Any], T]], crs: Any) -> list[T]:
    """One `crs` for several files: it is for those that lack one, or for all if none does."""
    opened = dict[int, T]()
    for position, opener in enumerate(openers if crs is not None and len(openers) > 1 else []):
        with suppress(InputError):
            opened[position] = opener(None)
    if len(opened) == len(openers):
        opened = {}
    return [opened[n] if n in opened else opener(crs) for n, opener in enumerate(openers)]
