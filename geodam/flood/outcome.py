"""A routed flood as rasters and tables, with what its reader should be told."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from geodam.errors import listed, warn
from geodam.flood.placing import in_cells, one_way
from geodam.flood.solver import Problem, Solution
from geodam.io import fields
from geodam.io.rasters import Grid, Raster

_NAMES = ("name", "town", "nombre", "poblado", "localidad", "section", "seccion", "id")
_ROWS_PER_SECTION = 500
_NOTABLE, _NOTABLE_DEPTH_M = 0.001, 0.1
_DEEPEST_USUAL_M, _FASTEST_USUAL_MS, _STILL_MS = 150, 60, 0.001


@dataclass(frozen=True)
class RoutedFlood:
    """What `route_flood` finds, in metres and seconds. Dry ground is 0, and nodata NaN."""

    depth: Raster
    velocity: Raster
    dv: Raster
    """Each of these three is the cell's own maximum over time."""
    arrival: Raster
    """Minutes until the water rose; 0 where it stood from the start and never rose."""
    final_depth: Raster
    sections: gpd.GeoDataFrame | None
    """The lines, with `peak_m3s peak_min volume_m3`."""
    flows: pd.DataFrame | None
    """`section time_h flow_m3s`."""
    volume_error: float
    """Water made or lost, as a share of all there was."""
    released_m3: float
    outflow_m3: float
    flooded_km2: float
    cell_m: float
    steps: int


def outcome(
    problem: Problem, found: Solution, grid: Grid, sections: gpd.GeoDataFrame | None
) -> RoutedFlood:
    area, missing = problem.cell_width * problem.cell_height, np.isnan(problem.bed)
    wet = found.max_depth > problem.wet_depth

    def raster(values: np.ndarray, unit: str, dry: float = 0) -> Raster:
        made = Raster(
            np.where(missing, np.nan, np.where(wet, values, dry)), grid.transform, grid.crs
        )
        made.unit = unit
        return made

    released, left = problem.depth.sum() * area + found.poured, found.passed[-1, 0]
    _warn_of_limits(problem, found, left / released, grid)
    _warn_of_oddities(problem, found)
    lines, flows = (None, None) if sections is None else _gauged(sections, problem, found, grid)
    return RoutedFlood(
        depth=raster(found.max_depth, "m"),
        velocity=raster(found.max_speed, "m/s"),
        dv=raster(found.max_dv, "m2/s"),
        arrival=raster(np.nan_to_num(found.arrival) / 60, "min", np.nan),
        final_depth=raster(found.depth, "m"),
        sections=lines,
        flows=flows,
        volume_error=abs((found.depth.sum() * area + left) / released - 1),
        released_m3=released,
        outflow_m3=left,
        flooded_km2=wet.sum() * area / 1e6,
        cell_m=np.sqrt(area),
        steps=found.steps,
    )


def _warn_of_limits(problem: Problem, found: Solution, share_left: float, grid: Grid) -> None:
    duration, reached = found.seconds[-1], ~np.isnan(found.arrival)
    if share_left > _NOTABLE:
        x, y = grid.to_map(found.main_exit[1] + 1, found.main_exit[0] + 1)
        warn(
            "{share_left:.1%} of the water left the terrain, most of it near {x:.7g}, "
            "{y:.7g}. Whoever is beyond its edge is not counted.",
            share_left=share_left,
            x=x,
            y=y,
        )
    if np.sum(found.arrival > 0.95 * duration) > _NOTABLE * reached.sum():
        warn(
            "The flood is still spreading after {duration:g} s. Raise --duration.",
            duration=duration,
        )
    if flow := problem.hydrograph:
        poured = found.poured / np.trapezoid(flow.flows, flow.seconds)
        if poured < 0.98:
            warn(
                "Only {poured:.0%} of the hydrograph's volume had entered. Raise --duration.",
                poured=poured,
            )
    if not problem.open_nodata and (ndimage.binary_dilation(np.isnan(problem.bed)) & reached).any():
        warn("The flood meets the terrain's nodata, which holds it like a wall. See --nodata.")


def _warn_of_oddities(problem: Problem, found: Solution) -> None:
    deepest, fastest = found.max_depth.max(), found.max_speed.max()
    if deepest > _DEEPEST_USUAL_M or fastest > _FASTEST_USUAL_MS:
        warn(
            "The flood reaches {deepest:,.0f} m and {fastest:,.0f} m/s. Check the units of the terrain and the flow.",
            deepest=deepest,
            fastest=fastest,
        )
    if fastest < _STILL_MS and not problem.plastic:
        warn("Nothing moved. Take the dam out of --terrain.")


def _ends_in_the_flood(line: shapely.Geometry | None, depth: np.ndarray) -> bool:
    ends = np.array([part[[0, -1]] for part in one_way(line)]).reshape(-1, 2).astype(int)
    # One that ends in the last cell has covered all there is.
    inside = ((ends > 0) & (ends < np.array(depth.shape[::-1]) - 1)).all(axis=1)
    return bool((depth[ends[inside, 1], ends[inside, 0]] > _NOTABLE_DEPTH_M).any())


def _gauged(
    sections: gpd.GeoDataFrame, problem: Problem, found: Solution, grid: Grid
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Forward is the way that most of the water went."""
    field = fields.find_field(sections, _NAMES)
    given = fields.labels(sections, field) if field else [None] * len(sections)
    names = pd.Series([name or str(n + 1) for n, name in enumerate(given)])
    names = names.where(~names.duplicated(keep=False), names + [f" ({n + 1})" for n in names.index])
    passed = found.passed[:, 1:] * np.where(found.passed[-1, 1:] < 0, -1, 1)
    middles = (found.seconds[1:] + found.seconds[:-1]) / 2
    rates = np.diff(passed, axis=0) / np.diff(found.seconds)[:, None]
    off = np.array([not len(faces.rows) for faces in problem.sections])
    rates[:, off] = passed[:, off] = np.nan
    peaks = rates.max(axis=0)
    if off.any():
        warn(
            "Some sections cross no cell of the terrain, and have no flow: {names}.",
            names=listed(names[off]),
        )
    if (early := (peaks == 0) | (rates[-1] > 0.999 * peaks)).any():
        warn(
            "By the end, the flood had not reached or not peaked at: {names}.",
            names=listed(names[early]),
        )
    short = [_ends_in_the_flood(line, found.max_depth) for line in in_cells(sections, grid, "line")]
    if any(short):
        warn(
            "Some sections end in the flood, and miss part of its flow: {names}.",
            names=listed(names[short]),
        )
    results = {
        "peak_m3s": peaks,
        "peak_min": np.where(peaks > 0, middles[rates.argmax(axis=0)] / 60, np.nan),
        "volume_m3": passed[-1],
    }
    even, flows = np.linspace(0, found.seconds[-1], _ROWS_PER_SECTION + 1), []
    for name, rate in zip(names, rates.T, strict=True):
        seconds = np.union1d(even, middles[rate.argmax()])
        flow = np.interp(seconds, middles, rate)
        flows.append(pd.DataFrame({"section": name, "time_h": seconds / 3600, "flow_m3s": flow}))
    return fields.with_results(sections, results), pd.concat(flows, ignore_index=True)
