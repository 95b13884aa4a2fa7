"""A routed flood as rasters, tables and figures."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.windows import Window

from geodam.flood import doubts, measures, sections
from geodam.flood.choices import CUT_SHORT, TIMED_OUT
from geodam.flood.opened import placed
from geodam.flood.outlines import Plan, plan_of
from geodam.flood.sites import flood_at
from geodam.flood.terrain import at_cells
from geodam.flood.tile import INNER
from geodam.flood.tiles import Places, TiledRaster
from geodam.flood.valley import Routed, Valley
from geodam.io.mosaics import Patched
from geodam.io.rasters import WINDOW_CELLS, Raster
from geodam.translation import Text

_MOST_CELLS_UNCROPPED = 16_000_000
_BESIDE_THE_VALLEY_M = 1000  # a dry site further off has no distance along it


@dataclass(frozen=True)
class RoutedFlood:
    """What `route_flood` finds, in metres and seconds. Dry ground is 0, and nodata NaN."""

    depth: Raster
    velocity: Raster
    dv: Raster
    """Each of these three is the cell's own maximum over time."""
    arrival: Raster
    """Minutes until the water rose; 0 where it stood from the start and never rose."""
    deep_arrival: Raster
    """Minutes until it passed 0.61 m."""
    rise_rate: Raster
    """In m/h, over its first 1.5 m. These two are NaN where it never got so far."""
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
    ended: str
    simulated_h: float
    trapped_share: float
    draining_share: float
    """Neither trapped nor gone by the end."""
    upstream_share: float
    """NaN where there is no source, or no telling which way is down."""
    cells_across: float
    roughness: str
    bed: Raster | None
    """In and around the flood, if the terrain was resampled or changed."""
    terrain_change: Raster | None
    """Negative where it was cut, and NaN in a void."""
    deepest_cut_m: float
    voids_filled: int
    plan: Plan | None
    """With `source_is` "dam" or "toe"."""
    toe_lon: float
    toe_lat: float
    toe_moved_m: float
    cell_check: pd.DataFrame | None = None
    """`quantity change`, with `check_cells`."""
    sites: gpd.GeoDataFrame | None = None
    """Points, with `site km depth_m dv_m2s arrive_min`."""


class _Rasters:
    def __init__(self, routed: Routed, crops: bool) -> None:
        self._routed, (height, width), (rows, columns) = (
            routed,
            routed.domain.shape,
            routed.wet_cells,
        )
        self._frame = Window(0, 0, width, height)
        if crops and width * height > _MOST_CELLS_UNCROPPED and len(rows):
            left, top = max(columns.min() - INNER, 0), max(rows.min() - INNER, 0)
            right, bottom = min(columns.max() + INNER, width), min(rows.max() + INNER, height)
            self._frame = Window(int(left), int(top), int(right - left), int(bottom - top))
        self._is_small = self._frame.width * self._frame.height <= WINDOW_CELLS
        self._missing = (
            None if crops and width * height > _MOST_CELLS_UNCROPPED else routed.domain.missing
        )
        if self._is_small and self._missing:
            self._missing = partial(lambda known, _: known, self._missing(self._frame))

    def of(self, values: np.ndarray, unit: str, blank: float = 0) -> Raster:
        found, grid = self._routed.found, self._routed.domain.grid
        values = np.where(np.isnan(found.bed), np.nan, values).astype(np.float32)
        made: Raster = TiledRaster(
            found.places, values, grid, self._frame, unit, blank, self._missing
        )
        if self._is_small:
            made = Raster(made.values, made.transform, made.crs)
        made.name, made.unit, made.modelled = Text("the flood model"), unit, grid
        return made


def _arrival_min(routed: Routed) -> np.ndarray:
    """Where a breach comes later than a river's flood, what never rises again takes the end of the run."""
    found, breach = routed.found, routed.problem.breach
    unrisen = found.seconds[-1] - breach if breach else 0
    return np.where(routed.wet, np.nan_to_num(found.arrival, nan=unrisen) / 60, np.nan)


def _of_water(rasters: _Rasters, routed: Routed) -> dict[str, Any]:
    found, wet = routed.found, routed.wet
    return {
        "depth": rasters.of(wet * found.max_depth, "m"),
        "velocity": rasters.of(wet * found.max_speed, "m/s"),
        "dv": rasters.of(wet * found.max_dv, "m2/s"),
        "arrival": rasters.of(_arrival_min(routed), "min", np.nan),
        "deep_arrival": rasters.of(np.where(wet, found.deep_arrival / 60, np.nan), "min", np.nan),
        "rise_rate": rasters.of(found.rise_rate * 3600, "m/h", np.nan),
        "final_depth": rasters.of(wet * found.depth, "m"),
    }


def flood_rasters(valley: Valley, routed: Routed) -> dict[str, Raster]:
    return _of_water(_Rasters(routed, crops=valley.finds_way), routed)


def rasters_over(
    valley: Valley, routed: Routed, others: Places
) -> Callable[[np.ndarray, str, float], Raster]:
    """What lays values by those tiles, with their unit and their blank, on the run's grid."""
    bed = np.zeros((len(others.rows), INNER, INNER), np.float32)
    spread = replace(routed.found, places=others, bed=bed, max_depth=bed + np.inf)
    return _Rasters(replace(routed, found=spread), crops=valley.finds_way).of


def outcome(
    valley: Valley, routed: Routed, inhabited: gpd.GeoDataFrame | None = None
) -> RoutedFlood:
    found, domain, wet, inputs = routed.found, routed.domain, routed.wet, valley.inputs
    rasters, area = _Rasters(routed, crops=valley.finds_way), domain.size**2
    (trapped, pit), upstream = measures.trapped(routed), measures.upstream_share(valley, routed)
    ended = doubts.ending(routed, trapped)
    doubts.question_ground(valley, routed)
    doubts.question_shares(valley, trapped, domain.place(pit), upstream)
    inhabited = placed(inputs["blocks"], inputs) if inhabited is None else inhabited
    homes = (
        None
        if inhabited is None or not len(inhabited)
        else domain.to_plane(inhabited, "point", "polygon")
    )
    width = measures.width_at(routed, homes)
    doubts.question_cells(width, routed, homes is not None)
    lines, names = (
        (None, {}) if valley.own_sections is None else sections.own_sections(valley, routed)
    )
    plan, toe, moved = None, (np.nan, np.nan), np.nan
    if valley.finds_way and valley.course is not None:
        plan, more = plan_of(valley, routed, _arrival_min(routed), ended == TIMED_OUT)
        names, point = names | more, shapely.Point(valley.course.cells[0])
        toe, moved = (
            domain.to_map(np.array([point])).to_crs(4326)[0].coords[0],
            point.distance(valley.opened.source),
        )
        doubts.question_site(valley, routed, moved)
    is_changed = inputs["prepare_terrain"] or bool(routed.works.cuts or routed.works.levees)
    change, cut, voids = _change(routed) if is_changed else (None, np.nan, 0)
    bed = np.where(np.isfinite(found.bed), found.bed, np.nan)
    return RoutedFlood(
        **(water := _of_water(rasters, routed)),
        sites=_at_sites(valley, routed, water, ended in CUT_SHORT),
        sections=lines,
        flows=sections.flows_through(routed, names) if names else None,
        volume_error=abs((found.depth.sum() * area + found.gone.sum()) / routed.released - 1),
        released_m3=routed.released,
        outflow_m3=found.gone.sum(),
        flooded_km2=wet.sum() * area / 1e6,
        cell_m=domain.size,
        steps=found.steps,
        ended=ended,
        simulated_h=found.seconds[-1] / 3600,
        trapped_share=trapped,
        draining_share=max(1 - trapped - found.gone.sum() / routed.released, 0),
        upstream_share=upstream,
        cells_across=width / domain.size,
        roughness=valley.roughness.described(),
        bed=rasters.of(bed, "m", np.nan)
        if is_changed or domain.scale != valley.domain.scale
        else None,
        terrain_change=None if change is None else rasters.of(change, "m"),
        deepest_cut_m=cut,
        voids_filled=voids,
        plan=plan,
        toe_lon=round(toe[0], 6),
        toe_lat=round(toe[1], 6),
        toe_moved_m=moved,
    )


def _at_sites(
    valley: Valley, routed: Routed, water: dict[str, Raster], is_cut_short: bool
) -> gpd.GeoDataFrame | None:
    if (sites := valley.opened.sites) is None:
        return None
    km, is_aside = np.nan, np.array(False)
    if valley.course is not None:
        middles = shapely.centroid(routed.domain.to_plane(sites, "point", "polygon"))
        km = shapely.line_locate_point(valley.course.line, middles) / 1000
        is_aside = ~shapely.dwithin(valley.course.line, middles, _BESIDE_THE_VALLEY_M)
    found = flood_at(sites, water, km, is_cut_short)
    return found.assign(km=found["km"].mask(is_aside & ~(found["depth_m"] > 0)))


def _change(routed: Routed) -> tuple[np.ndarray, float, int]:
    """By tile; the deepest that the flooded valley was opened; and the DEM's filled cells under the flood."""
    found, domain, opening = routed.found, routed.domain, routed.works.opening
    known, change = np.isfinite(found.bed), np.zeros(found.bed.shape, np.float32)
    rows, columns = found.places.cells(known)
    change[known] = found.bed[known] - at_cells(domain.bed, rows, columns)
    change[np.abs(change) < 1e-3] = 0
    cut, voids = 0.0, 0
    if opening is not None:
        depths = (opening.ground - opening.floor) * found.places.at(
            routed.wet, *domain.cells(opening.points), 0
        )
        cut = max(float(depths.max()), 0)
        doubts.question_cut(cut, domain.place(opening.points[np.argmax(depths)]))
    if isinstance(domain.dem, Patched):
        is_void = at_cells(domain.on(domain.dem.original).missing, rows, columns) > 0
        change[known] = np.where(is_void, np.nan, change[known])
        voids = round(np.sum(is_void & routed.wet[known]) * np.prod(domain.scale))
    return change, cut, voids
