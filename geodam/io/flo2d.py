"""FLO-2D's maxima, which are text: a cell's number, x, y and value on each line."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.transform import Affine

from geodam.errors import InputError, clause
from geodam.io.crs import check_bounds, settle_crs
from geodam.io.rasters import Raster
from geodam.io.text import read_text

_MOST_CELLS = 10**8


def read_flo2d(path: str | Path, crs: Any, flag: str) -> Raster:
    """Cells outside the model's domain are NaN."""
    lines = [line for line in read_text(path).split("\n") if line.strip()[:1].isdigit()]
    try:
        x, y, values = np.loadtxt(
            io.StringIO("\n".join(lines or ["none"])), usecols=(1, 2, 3), ndmin=2
        ).T
    except ValueError as error:
        raise InputError(
            "{path} is not FLO-2D's cell, x, y and value on each line: {reason}. Give a file such "
            "as DEPTH.OUT, VELFP.OUT or TIMEONEFT.OUT.",
            path=path,
            reason=clause(error),
        ) from None
    cell = _cell_size(x, y, path)
    columns, rows = (
        np.rint((x - x.min()) / cell).astype(int),
        np.rint((y.max() - y) / cell).astype(int),
    )
    off_grid = np.hypot(x.min() + columns * cell - x, y.max() - rows * cell - y).max() > 0.05 * cell
    if off_grid or (columns.max() + 1) * (rows.max() + 1) > _MOST_CELLS:
        raise InputError(
            "{path}: its points are not the centres of square cells. Export a GeoTIFF.", path=path
        )
    if len(np.unique(rows * (columns.max() + 1) + columns)) < len(values):
        raise InputError(
            "{path} lists a cell more than once. Give a file of maxima, not of time steps.",
            path=path,
        )
    is_time = "TIME" in Path(path).name.upper()
    cells = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    # It writes a time of 0 for a cell that never got that deep.
    cells[rows, columns] = np.where(is_time & (values == 0), np.nan, values)
    transform = Affine(cell, 0, x.min() - cell / 2, 0, -cell, y.max() + cell / 2)
    raster = Raster(cells, transform, settle_crs(None, crs, str(path), flag))
    raster.name, raster.unit = str(path), "hours" if is_time else _length_unit(Path(path).parent)
    check_bounds(raster.grid.bounds, raster.crs, raster.name, flag)
    return raster


def _cell_size(x: np.ndarray, y: np.ndarray, path: str | Path) -> float:
    """Coordinates are printed to two decimals, so the size comes from the longest span."""
    steps = np.concatenate([np.diff(np.unique(axis)) for axis in (x, y)])
    if not (steps > 0.05).any():
        raise InputError("{path} has one cell, which does not show the cells' size.", path=path)
    least = steps[steps > 0.05].min()
    usual, span = steps[(steps > 0.05) & (steps < 1.5 * least)].mean(), max(np.ptp(x), np.ptp(y))
    return float(span / round(span / usual))


def _length_unit(folder: Path) -> str:
    """The fourth number of the run's CONT.DAT is 1 for metres and 0 for feet."""
    for file in folder.iterdir():
        if file.name.upper() == "CONT.DAT":
            return {"0": "feet", "1": "metres"}.get("".join(read_text(file).split()[3:4]), "")
    return ""
