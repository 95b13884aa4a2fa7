"""Depth, velocity, DV and arrival from a HEC-RAS 2D result."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from geodam.errors import InputError, warn
from geodam.hecras import doubts
from geodam.hecras.choices import AUTO
from geodam.hecras.ground import Terrain, fitted_terrain, grid_for, placed
from geodam.hecras.history import Peaks, follow, peaks_of
from geodam.hecras.mesh import Mesh, Outlines
from geodam.hydrology.inputs import WET_DEPTH
from geodam.io import readings
from geodam.io.packed import PackedRaster
from geodam.io.ras_plan import Plan, open_plan
from geodam.io.rasters import Grid, Raster
from geodam.overlay.ground import cell_area_m2
from geodam.progress import Progress, silent, stage
from geodam.translation import Text

PIXELS_AT_ONCE = 2**22
_UNITS = {"depth": "m", "velocity": "m/s", "dv": "m2/s", "arrival": "min"}


@dataclass(frozen=True)
class MappedFlood:
    """What `ras_to_rasters` finds. Dry ground is 0, and ground outside the mesh NaN."""

    depth: Raster
    velocity: Raster
    dv: Raster
    """Each of these three is the maximum over time, in metres and seconds."""
    arrival: Raster
    """Minutes from the plan's start until the water rose; 0 where it stood and never rose."""
    flooded_km2: float
    depth_from: str
    """Either "terrain" or "deepest point of each cell"."""
    cell_m: float
    mesh_cells: int
    interval_min: float
    """The longest time between two saved steps."""
    breach_min: float
    """When the plan's first structure breached, or NaN."""


@dataclass(frozen=True)
class _Tile:
    window: Window
    inside: np.ndarray
    wet: np.ndarray
    """Both are masks, packed eight pixels to the byte."""
    cells: np.ndarray
    ground: np.ndarray
    """Both are of the wet pixels."""
    no_terrain: int


def ras_to_rasters(
    results: str | Path,
    terrain: Raster | str | Path | None = None,
    *,
    crs: Any = None,
    cell: float | None = None,
    unit: str = AUTO,
    wet_depth: float = WET_DEPTH.default,
    progress: Progress = silent,
) -> MappedFlood:
    """Map the 2D areas of a computed HEC-RAS plan, in metres and minutes whatever its units."""
    source = str(results)
    with open_plan(results) as plan:
        mesh = Mesh(plan)
        if not mesh.has_speeds and mesh.peak_faces is None:
            raise InputError(
                "{source} has no velocities. Compute the plan again with 'Face Velocity' among its HDF5 output.",
                source=source,
            )
        settled, dem = placed(plan, source, terrain, crs)
        grid = grid_for(mesh, source, settled, dem, cell)
        ground = None if dem is None else fitted_terrain(dem, unit, plan, mesh, settled)
        _note(source, plan, mesh)
        peaks = peaks_of(mesh, stage(progress, 0.02, 0.15))
        if not (flooded := mesh.real & (peaks.level > mesh.bed + wet_depth)).any():
            raise InputError(
                "{source} has no water deeper than {wet_depth:g} m in its 2D areas.",
                source=source,
                wet_depth=wet_depth,
            )
        positions = np.column_stack(grid.to_cells(mesh.corners[:, 0], mesh.corners[:, 1], settled))
        order = np.argsort(np.where(flooded, peaks.level, -np.inf), kind="stable")
        outlines = Outlines(mesh, positions, order[mesh.real[order]])
        tiles = _tiles(
            grid, outlines, mesh, np.where(flooded, peaks.level, np.nan), ground, wet_depth
        )
        rasters, totals = _painted(grid, tiles, mesh, peaks, wet_depth, stage(progress, 0.15, 0.9))
        cell_m = float(np.sqrt(cell_area_m2(grid, np.array([grid.height / 2]))[0]))
        _check_cover(source, dem, totals)
        doubts.about_depths(plan, mesh, peaks, flooded, cell_m, has_terrain=dem is not None)
        doubts.about_time(source, plan, mesh, peaks, flooded, totals["late"] / totals["wet"])
    return MappedFlood(
        **rasters,
        flooded_km2=totals["wet"] / 1e6,
        depth_from=Text("deepest point of each cell") if dem is None else "terrain",
        cell_m=cell_m,
        mesh_cells=int(mesh.real.sum()),
        interval_min=round(float(np.diff(plan.minutes).max()), 2),
        breach_min=round(plan.breach_min, 2),
    )


def _note(source: str, plan: Plan, mesh: Mesh) -> None:
    faces = "Face Velocity" if mesh.has_speeds else "Maximum Face Velocity"
    levels = "Water Surface" if mesh.peak_levels is None else "Maximum Water Surface"
    readings.note(source, "depth", f"'{levels}'", plan.unit)
    readings.note(source, "velocity", f"'{faces}'", f"{plan.unit}/s")
    readings.note(source, "arrival", "'Time'", "d")


def _tiles(
    grid: Grid,
    outlines: Outlines,
    mesh: Mesh,
    levels: np.ndarray,
    terrain: Terrain | None,
    wet_depth: float,
) -> Iterator[_Tile]:
    """`levels` is NaN for cells that stay dry, whatever ground the terrain shows under them."""
    for window in grid.windows(PackedRaster.block_shape):
        if (owners := outlines.cells_in(window)) is None:
            continue
        wet = (owners >= 0) & ~np.isnan(levels[owners])
        cells = owners[wet]
        ground = mesh.bed[cells] if terrain is None else terrain.under(grid, window, wet)
        ground = np.where(missing := np.isnan(ground), mesh.bed[cells], ground)
        wet[wet] = under = levels[cells] > ground + wet_depth
        masks = np.packbits(owners >= 0), np.packbits(wet)
        yield _Tile(window, *masks, cells[under], ground[under], int(missing.sum()))


def _batches(tiles: Iterator[_Tile]) -> Iterator[list[_Tile]]:
    """The saved steps are read once for each batch."""
    batch: list[_Tile] = []
    size = 0
    for tile in tiles:
        batch.append(tile)
        if (size := size + len(tile.cells) + len(tile.wet) // 8) >= PIXELS_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _painted(
    grid: Grid,
    tiles: Iterator[_Tile],
    mesh: Mesh,
    peaks: Peaks,
    wet_depth: float,
    progress: Progress,
) -> tuple[dict[str, Any], dict[str, float]]:
    """The rasters, and the m² that are wet, that are reached late, and that have no terrain."""
    rasters = {name: PackedRaster(grid, unit) for name, unit in _UNITS.items()}
    totals, done = dict.fromkeys(("wet", "late", "no_terrain"), 0.0), 0.0
    late_min = mesh.minutes[0] + 0.95 * np.ptp(mesh.minutes)
    row_areas = cell_area_m2(grid, np.arange(grid.height) + 0.5)
    for batch in _batches(tiles):
        cells = np.concatenate([tile.cells for tile in batch])
        ground = np.concatenate([tile.ground for tile in batch])
        last = batch[-1].window
        share = (
            last.row_off + last.height * (last.col_off + last.width) / grid.width
        ) / grid.height
        found = follow(mesh, peaks, cells, ground, wet_depth, stage(progress, done, share))
        done, start = share, 0
        for tile in batch:
            window, shape = tile.window, (tile.window.height, tile.window.width)
            inside, wet = (
                np.unpackbits(mask, count=shape[0] * shape[1]).reshape(shape).view(bool)
                for mask in (tile.inside, tile.wet)
            )
            velocity, dv, arrival = found[:, start : (start := start + len(tile.cells))]
            depth = peaks.level[tile.cells] - tile.ground
            for name, values in zip(_UNITS, (depth, velocity, dv, arrival), strict=True):
                pixels = np.full(shape, np.nan, np.float32)
                pixels[inside & (name != "arrival")] = 0
                pixels[wet] = values
                rasters[name].put(window, pixels)
            areas = row_areas[window.row_off :][: window.height]
            totals["wet"] += float(wet.sum(axis=1) @ areas)
            totals["late"] += float(np.sum(arrival > late_min) * areas.mean())
            totals["no_terrain"] += float(tile.no_terrain * areas.mean())
    return rasters, totals


def _check_cover(source: str, terrain: Raster | None, totals: dict[str, float]) -> None:
    if not totals["wet"]:
        raise InputError(
            "The water of {source} covers no cell of the rasters. Check --cell, and the unit and datum of --terrain.",
            source=source,
        )
    if terrain is not None and (share := totals["no_terrain"] / totals["wet"]) > 0.001:
        if share > 0.999:
            raise InputError(
                "{terrain} has no value under the flood. Check the CRS of both.",
                terrain=terrain.name,
            )
        warn(
            "{terrain} has no value under {share:.1%} of the flood. There, each cell of the mesh "
            "is given its deepest water.",
            terrain=terrain.name,
            share=share,
        )
