"""Read rasters on different grids as one stack, window by window, on all cores."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import numpy as np
import rasterio
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window

from geodam.errors import InputError
from geodam.io.rasters import Grid, Raster, Reader
from geodam.overlay.ground import cell_area_m2
from geodam.progress import Progress, silent

_MOST_THREADS = 4
_MOST_SPLITS = 32
# Each block is read once, so GDAL's usual cache of 5% of memory would only fill up.
_GDAL_CACHE_BYTES = 64 * 2**20

T = TypeVar("T")
Cells = dict[str, np.ndarray]
CellReader = Callable[[Window], Cells]


class Stack:
    """Rasters on the first one's grid, divided until it is as fine as any of the others.

    The first raster so keeps its exact cell edges. The others give the value at each centre.
    """

    def __init__(self, rasters: Mapping[str, Raster]) -> None:
        self.rasters = rasters
        first, *others = rasters.values()
        whole = Window(0, 0, first.grid.width, first.grid.height)
        for other in others:
            if source_window(first.grid, other.grid) is None:
                raise InputError(
                    "{other} ({grid}) does not overlap {first} ({first_grid}). Check that they are of "
                    "the same flood, and their CRS.",
                    other=other.name,
                    grid=other.grid,
                    first=first.name,
                    first_grid=first.grid,
                )
        finest = min(cell_size_m(raster.grid) for raster in rasters.values())
        split = min(math.ceil(cell_size_m(first.grid) / finest - 0.1), _MOST_SPLITS)
        self.grid = first.grid.part(whole, split)
        self.windows = self.grid.windows(first.window_shape())

    def scan(
        self,
        work: Callable[[Window, CellReader], T],
        windows: Sequence[Window],
        progress: Progress = silent,
    ) -> Iterator[T]:
        """Do the work on each window, in threads, and yield the results in order."""
        threads = max(1, min(os.cpu_count() or 1, _MOST_THREADS, len(windows)))
        idle: SimpleQueue[dict[str, Reader]] = SimpleQueue()

        def task(window: Window) -> T:
            readers = idle.get()
            try:
                return work(
                    window, lambda part: {name: read(part) for name, read in readers.items()}
                )
            finally:
                idle.put(readers)

        with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), ExitStack() as stack:
            for _ in range(threads):
                idle.put({name: self._reader(r, stack) for name, r in self.rasters.items()})
            pool = stack.enter_context(ThreadPoolExecutor(threads))
            running: deque[Future[T]] = deque()
            for started, window in enumerate(windows):
                # The context holds the run's language and its list of warnings.
                running.append(pool.submit(copy_context().run, task, window))
                if len(running) > 2 * threads:
                    yield running.popleft().result()
                    progress((started - 2 * threads) / len(windows))
            while running:
                yield running.popleft().result()
                progress(1 - len(running) / len(windows))

    def _reader(self, raster: Raster, stack: ExitStack) -> Reader:
        read = stack.enter_context(raster.reader())
        if raster.grid.matches(self.grid):
            return read
        return partial(_resampled, read, raster.grid, self.grid)


def grown(window: Window, margin: int, grid: Grid) -> tuple[Window, tuple[slice, slice]]:
    """The window with a margin of cells, as far as the grid goes, and where in that it lies."""
    left, top = max(window.col_off - margin, 0), max(window.row_off - margin, 0)
    right = min(window.col_off + window.width + margin, grid.width)
    bottom = min(window.row_off + window.height + margin, grid.height)
    core = Window(window.col_off - left, window.row_off - top, window.width, window.height)
    return Window(left, top, right - left, bottom - top), core.toslices()


def cell_size_m(grid: Grid) -> float:
    return math.sqrt(cell_area_m2(grid, np.array([grid.height / 2]))[0])


def source_window(target: Grid, source: Grid) -> Window | None:
    """The cells of `source` that lie under `target`, with a margin."""
    across, down = np.meshgrid(np.linspace(0, target.width, 21), np.linspace(0, target.height, 21))
    columns, rows = source.to_cells(*target.to_map(across.ravel(), down.ravel()), target.crs)
    placed = np.isfinite(columns) & np.isfinite(rows)
    if not placed.any():
        return None
    columns, rows = columns[placed], rows[placed]
    if (
        min(columns.max(), rows.max(), source.width - columns.min(), source.height - rows.min())
        <= 0
    ):
        return None
    left, right = max(int(columns.min()) - 1, 0), min(int(columns.max()) + 2, source.width)
    top, bottom = max(int(rows.min()) - 1, 0), min(int(rows.max()) + 2, source.height)
    return Window(left, top, right - left, bottom - top)


def _resampled(read: Reader, source: Grid, grid: Grid, window: Window) -> np.ndarray:
    target = grid.part(window)
    under = source_window(target, source)
    if under is None:
        return np.full((target.height, target.width), np.nan)
    cells = read(under)
    values = np.full((target.height, target.width), np.nan, cells.dtype)
    reproject(
        cells,
        values,
        src_transform=source.part(under).transform,
        src_crs=source.crs.to_wkt(),
        src_nodata=np.nan,
        dst_transform=target.transform,
        dst_crs=target.crs.to_wkt(),
        dst_nodata=np.nan,
        resampling=Resampling.nearest,
    )
    return values
