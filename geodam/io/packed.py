"""A raster that is filled tile by tile and kept compressed, since most of a flood's extent is dry."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from rasterio.windows import Window

from geodam.io.rasters import Grid, Raster, Reader

TILE = 1024


class PackedRaster(Raster):
    """Tiles that are never put are unknown."""

    block_shape = (TILE, TILE)

    def __init__(self, grid: Grid, unit: str) -> None:
        self.grid, self.unit = grid, unit
        self._tiles: dict[tuple[int, int], bytes] = {}

    def put(self, tile: Window, values: np.ndarray) -> None:
        """`tile` is one of `grid.windows(block_shape)`."""
        self._tiles[tile.row_off, tile.col_off] = zlib.compress(values.astype("f4").tobytes(), 1)

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        yield self._read

    def _read(self, window: Window) -> np.ndarray:
        (top, bottom), (left, right) = window.toranges()
        found = np.full((bottom - top, right - left), np.nan, np.float32)
        for row in range(top - top % TILE, bottom, TILE):
            for column in range(left - left % TILE, right, TILE):
                if packed := self._tiles.get((row, column)):
                    tile = np.frombuffer(zlib.decompress(packed), "f4")
                    tile = tile.reshape(-1, min(TILE, self.grid.width - column))
                    down, across = max(top - row, 0), max(left - column, 0)
                    part = tile[down : bottom - row, across : right - column]
                    place = found[row + down - top :, column + across - left :]
                    place[: part.shape[0], : part.shape[1]] = part
        return found
