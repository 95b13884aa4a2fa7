"""What one pass over a flood sees of it: its area, a sample of its cells, its edge and its holes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from rasterio.windows import Window

from geodam.io.rasters import Grid
from geodam.overlay.grids import Cells
from geodam.overlay.ground import cell_area_m2, cell_sides_m

DEEP_M = 0.3
_SAMPLED_A_WINDOW, _SAMPLED_IN_ALL, _LINES_A_WINDOW = 10_000, 20_000, 32
_HOUSES_M = (4, 60)


class Seen(NamedTuple):
    wet_m2: float
    dry_cells: int
    sample: pd.DataFrame
    edge: pd.DataFrame
    walls: np.ndarray
    """Along rows, then columns: the cells in gaps the size of a house, and the flooded ones."""


class Survey:
    """`look` at each window in any thread, `add` what was seen, then read it."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._seen = grid, list[Seen]()
        self._row_m2 = cell_area_m2(grid, np.arange(grid.height) + 0.5)
        self.sides_m = cell_sides_m(grid, grid.height / 2)[:2]

    def look(self, window: Window, codes: np.ndarray, cells: Cells) -> Seen:
        def table(rows: np.ndarray, columns: np.ndarray) -> pd.DataFrame:
            found = {name: values[rows, columns] for name, values in cells.items()}
            place = {"column": columns + window.col_off + 0.5, "row": rows + window.row_off + 0.5}
            return pd.DataFrame(found | place)

        by_row = np.count_nonzero(codes, axis=1)
        wet_m2, count = float(by_row @ self._row_m2[window.toslices()[0]]), by_row.sum()
        if count <= _SAMPLED_A_WINDOW:
            picked = np.flatnonzero(codes)
        else:
            tries = np.random.default_rng(0).integers(codes.size, size=codes.size // count * 9999)
            picked = tries[codes.ravel()[tries] > 0]
        sample = table(*np.divmod(picked, codes.shape[1]))
        walls = np.zeros((2, 2))
        if count and "depth" in cells and self.sides_m.max() <= 2 * _HOUSES_M[0]:
            sides = zip((cells["depth"], cells["depth"].T), self.sides_m, strict=True)
            walls = np.array([_walled(depth, side_m) for depth, side_m in sides])
        return Seen(
            wet_m2,
            codes.size - count,
            sample.assign(weight=wet_m2 / (len(sample) or 1)),
            table(*self._wet_edge(window, codes)),
            walls,
        )

    def _wet_edge(self, window: Window, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        height, width = codes.shape
        down, across = np.arange(height), np.arange(width)
        sides = (
            (window.row_off == 0, 0 * across, across),
            (window.row_off + height == self._grid.height, 0 * across + height - 1, across),
            (window.col_off == 0, down, 0 * down),
            (window.col_off + width == self._grid.width, down, 0 * down + width - 1),
        )
        cells = np.hstack([np.array(side)[:, : None if is_edge else 0] for is_edge, *side in sides])
        rows, columns = cells[:, codes[cells[0], cells[1]] > 0]
        return rows, columns

    def add(self, seen: Seen) -> None:
        self._seen.append(seen)

    @property
    def flooded_km2(self) -> float:
        return sum(seen.wet_m2 for seen in self._seen) / 1e6

    @property
    def has_shore(self) -> bool:
        return any(seen.dry_cells for seen in self._seen)

    @property
    def share_of_holes(self) -> float:
        gaps, flooded = sum(seen.walls for seen in self._seen).T  # type: ignore[union-attr]
        return float(np.min(gaps / np.maximum(gaps + flooded, 1)))

    @cached_property
    def sample(self) -> pd.DataFrame:
        """Flooded cells, each standing for `weight` m², with their rasters' values and places."""
        cells = pd.concat([seen.sample for seen in self._seen], ignore_index=True)
        if len(cells) > _SAMPLED_IN_ALL:
            ends = cells["weight"].cumsum().to_numpy()
            each = ends[-1] / _SAMPLED_IN_ALL
            cells = cells.iloc[ends.searchsorted((np.arange(_SAMPLED_IN_ALL) + 0.5) * each)]
            cells = cells.assign(weight=each).reset_index(drop=True)
        return self._placed(cells)

    @cached_property
    def edge(self) -> pd.DataFrame:
        """The flooded cells along the raster's edge."""
        return self._placed(pd.concat([seen.edge for seen in self._seen], ignore_index=True))

    def _placed(self, cells: pd.DataFrame) -> pd.DataFrame:
        columns, rows = cells["column"].to_numpy(), cells["row"].to_numpy()
        x, y = self._grid.to_map(columns, rows)
        return cells.assign(x=x, y=y, x_m=columns * self.sides_m[0], y_m=rows * self.sides_m[1])


def _walled(depth: np.ndarray, side_m: float) -> tuple[int, int]:
    """Along some rows: the dry cells in short gaps with deep water at both ends, and the wet."""
    lines = depth[:: max(len(depth) // _LINES_A_WINDOW, 1)]
    line, position = np.nonzero(lines > 0)
    is_deep, gaps = lines[line, position] >= DEEP_M, np.diff(position) - 1
    fits = (gaps > 1) & (gaps * side_m >= _HOUSES_M[0]) & (gaps * side_m <= _HOUSES_M[1])
    return gaps[fits & is_deep[1:] & is_deep[:-1] & (np.diff(line) == 0)].sum(), len(line)
