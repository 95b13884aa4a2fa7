"""The grid that a plan is mapped on, and the terrain under it."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.transform import from_origin
from rasterio.windows import Window

from geodam.errors import InputError, warn
from geodam.hecras.mesh import Mesh
from geodam.io import readings
from geodam.io.crs import check_bounds, describe_bounds, metres_per_unit, settle_crs
from geodam.io.ras import attribute, is_hdf, open_hdf
from geodam.io.ras_plan import Plan
from geodam.io.raster_files import FileRaster
from geodam.io.rasters import Grid, Raster
from geodam.io.text import fold
from geodam.io.units import LENGTH_TO_M
from geodam.translation import Text

_PIXELS_ACROSS_CELL, _MOST_USUAL_PIXELS = 4, 50e6
_CELLS_CHECKED, _MISFIT_M = 2000, 0.3
_LOWEST_M, _HIGHEST_M = -500, 8900
_STATED = {"ft": ("ft", "foot", "feet", "pie", "us"), "m": ("m",)}


@dataclass(frozen=True)
class Terrain:
    raster: Raster
    to_m: float

    def at(self, x: np.ndarray, y: np.ndarray, crs: CRS) -> np.ndarray:
        return self._checked(self.raster.sample(*self.raster.grid.to_cells(x, y, crs)))

    def under(self, grid: Grid, tile: Window, wanted: np.ndarray) -> np.ndarray:
        """The ground at the centres of a tile's wanted pixels."""
        rows, columns = np.nonzero(wanted)
        x, y = grid.to_map(columns + tile.col_off + 0.5, rows + tile.row_off + 0.5)
        return self.at(x, y, grid.crs)

    def _checked(self, values: np.ndarray) -> np.ndarray:
        metres = values * self.to_m
        if (wrong := values[(metres < _LOWEST_M) | (metres > _HIGHEST_M)]).size:
            raise InputError(
                "{raster} holds {value:g}, which cannot be an elevation. If it stands for "
                "'unknown', set it as the raster's nodata.",
                raster=self.raster.name,
                value=wrong[0],
            )
        return metres


def placed(
    plan: Plan, source: str, terrain: Raster | str | Path | None, crs: Any
) -> tuple[CRS, Raster | None]:
    """The plan's CRS, and the terrain opened. Either lends its CRS to the other."""
    try:
        own = CRS.from_user_input(plan.projection)
    except CRSError:
        own = None
    settled = None if own is None and crs is None else settle_crs(own, crs, source, "--crs")
    if isinstance(terrain, str | Path):
        _refuse_terrain_hdf(terrain)
        terrain = FileRaster(terrain, None, "--crs", usual_crs=settled)
    if settled is None:
        settled = settle_crs(None if terrain is None else terrain.crs, None, source, "--crs")
    if abs(metres_per_unit(settled) / LENGTH_TO_M[plan.unit] - 1) > 0.01:
        raise InputError(
            "The coordinates of {source} are in {unit}, and those of {settled} are not. Give the "
            "CRS that the model was drawn in with --crs.",
            source=source,
            unit=plan.unit,
            settled=settled.name,
        )
    return settled, terrain


def _refuse_terrain_hdf(path: str | Path) -> None:
    if is_hdf(path):
        with open_hdf(path) as file:
            if attribute(file, "File Type") == "HEC Terrain":
                raise InputError(
                    "{path} only lists the terrain's files. Give the .vrt or .tif beside it.",
                    path=path,
                )


def fitted_terrain(raster: Raster, unit: str, plan: Plan, mesh: Mesh, crs: CRS) -> Terrain:
    """The terrain in metres, once it is seen to be the ground that the model was built on."""
    label = fold(raster.unit)
    stated = next((name for name, starts in _STATED.items() if label.startswith(starts)), None)
    taken = unit if unit != "auto" else stated or plan.unit
    readings.note(
        raster.name,
        "terrain",
        Text("band {number}", number=1),
        taken,
        stated=unit != "auto" or bool(stated),
    )
    if stated not in (None, taken):
        warn(
            "{raster} says that it is in {stated}, but it is read in {taken}. Check --unit.",
            raster=raster.name,
            stated=stated,
            taken=taken,
        )
    cells = np.flatnonzero(mesh.real)
    cells = cells[:: math.ceil(len(cells) / _CELLS_CHECKED)]
    centres = np.concatenate([area.centres for area in plan.areas])[cells]
    stored = raster.sample(*raster.grid.to_cells(centres[:, 0], centres[:, 1], crs))
    if (known := ~np.isnan(stored)).any():
        tops = np.concatenate([area.tops for area in plan.areas])
        _check_fit(raster, taken, stored[known], mesh.bed[cells[known]], tops[cells[known]])
    return Terrain(raster, LENGTH_TO_M[taken])


def _check_fit(
    raster: Raster, unit: str, stored: np.ndarray, bed: np.ndarray, tops: np.ndarray
) -> None:
    """The ground at a cell's centre lies between the cell's lowest and highest."""

    def fits(unit: str) -> bool:
        ground = stored * LENGTH_TO_M[unit]
        return np.mean((ground > bed - _MISFIT_M) & (ground < tops + _MISFIT_M)) > 0.75

    if fits(unit):
        return
    # With no tops to go by, any ground fits once it is made three times as high.
    if np.isfinite(tops).all() and fits(other := "m" if unit == "ft" else "ft"):
        raise InputError(
            "{raster} is read in {unit}, but fits the model's ground only in {other}. Give --unit {other}.",
            raster=raster.name,
            unit=unit,
            other=other,
        )
    offset = np.median(
        stored * LENGTH_TO_M[unit] - np.where(np.isfinite(tops), (bed + tops) / 2, bed)
    )
    warn(
        "{raster} differs from the model's ground by about {offset:+.2f} m, and the depths are "
        "wrong by as much. Give the terrain that the model was built on, and check --unit.",
        raster=raster.name,
        offset=offset,
    )


def grid_for(mesh: Mesh, source: str, crs: CRS, terrain: Raster | None, cell: float | None) -> Grid:
    """The terrain's own grid over the mesh, unless a cell size is given."""
    (west, south), (east, north) = mesh.corners.min(axis=0), mesh.corners.max(axis=0)
    check_bounds((west, south, east, north), crs, source, "--crs")
    if terrain is not None:
        own = terrain.grid
        columns, rows = own.to_cells(mesh.corners[:, 0], mesh.corners[:, 1], crs)
        (left, right), (top, bottom) = _span(columns), _span(rows)
        if right <= 0 or bottom <= 0 or left >= own.width or top >= own.height:
            raise InputError(
                "{terrain} covers {own}, and the mesh of {source} covers {extent}. Check the CRS of both.",
                terrain=terrain.name,
                own=own,
                source=source,
                extent=describe_bounds((west, south, east, north), crs),
            )
        if cell is None:
            return own.part(Window(left, top, right - left, bottom - top))
    side = (cell or _usual_cell_m(mesh, metres_per_unit(crs))) / metres_per_unit(crs)
    (left, right), (bottom, top) = (
        _span(mesh.corners[:, 0] / side),
        _span(mesh.corners[:, 1] / side),
    )
    return Grid(from_origin(left * side, top * side, side, side), right - left, top - bottom, crs)


def _span(positions: np.ndarray) -> tuple[int, int]:
    finite = np.nan_to_num(positions, posinf=-1, neginf=-1)
    return math.floor(finite.min() + 1e-6), math.ceil(finite.max() - 1e-6)


def _usual_cell_m(mesh: Mesh, to_m: float) -> float:
    """A round size that draws the mesh's smaller cells."""
    areas = mesh.cell_areas[mesh.real] * to_m**2
    wanted = max(
        math.sqrt(np.quantile(areas, 0.1)) / _PIXELS_ACROSS_CELL,
        2 * math.sqrt(areas.sum() / _MOST_USUAL_PIXELS),
    )
    decade = 10.0 ** math.floor(math.log10(wanted * 1.001))
    return max(size * decade for size in (1, 2, 5) if size * decade <= wanted * 1.001)
