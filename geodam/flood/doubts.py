"""What a routed flood's reader should be told."""

from dataclasses import replace
from functools import partial

import numpy as np
from rasterio.windows import Window
from scipy import ndimage

from geodam.errors import warn
from geodam.flood.choices import AT_SEA, LEFT, SPENT, STALLED, TIMED_OUT
from geodam.flood.drainage import SIDES
from geodam.flood.solver import poured_by
from geodam.flood.terrain import at_cells
from geodam.flood.valley import Routed, Valley
from geodam.overlay.ground import cell_sides_m
from geodam.translation import Text

_NOTABLE, _NOTABLE_SHARE = 0.001, 0.1
_DEEPEST_USUAL_M, _FASTEST_USUAL_MS, _STILL_MS = 150, 60, 0.001
_FEWEST_CELLS, _FEWEST_DEM_CELLS = 6, 2
_DEEP_CUT_M, _WIDEST_VOID_CELLS = 10, 300


def _beside(
    routed: Routed, values: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """The greatest among each cell's four neighbours."""
    steps = (*SIDES, *np.negative(SIDES))
    return np.max(
        [routed.found.places.at(values, rows + down, columns + east, 0) for down, east in steps],
        axis=0,
    )


def ending(routed: Routed, trapped: float) -> str:
    """How the run ended, with a warning unless the flood was spent or at sea."""
    found, domain, duration = routed.found, routed.domain, routed.found.seconds[-1]
    rows, columns = found.places.cells(found.gone > 0)
    gone, ended = found.gone[found.gone > 0], STALLED if trapped > 0.5 else SPENT
    if routed.works.has_sea and (at_sea := at_cells(domain.bed, rows, columns) == 0).any():
        rows, columns, gone, ended = rows[~at_sea], columns[~at_sea], gone[~at_sea], AT_SEA
    if (share_left := gone.sum() / routed.released) > _NOTABLE:
        main = np.argmax(gone)
        x, y = domain.grid.to_map(
            np.clip(columns[main] + 0.5, 0, domain.shape[1]),
            np.clip(rows[main] + 0.5, 0, domain.shape[0]),
        )
        warn(
            "{share_left:.1%} of the water flowed out through the edge of the DEM, mostly near x = {x:.7g}, y = "
            "{y:.7g}. People beyond that edge are not counted. If anyone there could be flooded, use a DEM that "
            "extends further downstream.",
            share_left=share_left,
            x=x,
            y=y,
        )
        _question_void(routed, int(rows[main]), int(columns[main]))
        ended = LEFT
    arrivals = found.arrival[routed.wet] + routed.problem.breach
    if (
        not found.is_spent
        and np.sum(arrivals > 0.95 * duration) > _NOTABLE * np.isfinite(arrivals).sum()
    ):
        warn(
            "The flood is still spreading after {duration:g} s. Raise --duration.",
            duration=duration,
        )
        ended = TIMED_OUT
    if (flow := routed.problem.hydrograph) and (
        poured := found.poured / poured_by(flow, np.inf)
    ) < 0.98:
        warn(
            "Only {poured:.0%} of the hydrograph's volume had entered. Raise --duration.",
            poured=poured,
        )
        ended = TIMED_OUT
    return Text(ended)


def _question_void(routed: Routed, row: int, column: int) -> None:
    side = _WIDEST_VOID_CELLS
    dem = replace(routed.domain, scale=(1, 1))
    row, column = map(
        int, dem.cells(place := routed.domain.centres(np.array(row), np.array(column)))
    )
    voids = ndimage.label(
        np.isnan(dem.bed(Window(column - side, row - side, 2 * side + 1, 2 * side + 1)))
    )[0]
    if voids[side, side] and voids[side, side] not in np.concatenate(
        [voids[0], voids[-1], voids[:, 0], voids[:, -1]]
    ):
        warn(
            "The flood ends in a void of {dem} near {place}, with ground beyond it. Fill it, or give another "
            "DEM of that place as a further tile of --terrain.",
            dem=dem.dem.name,
            place=dem.place(place),
        )


def question_ground(valley: Valley, routed: Routed) -> None:
    found, problem, domain = routed.found, routed.problem, routed.domain
    rows, columns = found.places.cells(np.isnan(found.bed))
    inside = (rows >= 0) & (rows < domain.shape[0]) & (columns >= 0) & (columns < domain.shape[1])
    if (
        problem.nodata == "wall"
        and _beside(routed, np.isfinite(found.arrival), rows[inside], columns[inside]).any()
    ):
        warn("The flood meets the terrain's nodata, which holds it like a wall. See --nodata.")
    rows, columns = routed.wet_cells
    if valley.roughness.raster is not None:
        valley.roughness.question(at_cells(partial(valley.roughness.known, domain), rows, columns))
    ends = (rows.min(), rows.max()) if len(rows) else ()
    change = max(
        (abs(cell_sides_m(domain.grid, row)[0] / domain.cell[0] - 1) for row in ends), default=0
    )
    if change > 0.01:
        warn(
            "The cells of {dem} differ in width by {change:.0%}, but are taken as equal. Reproject it to UTM.",
            dem=domain.dem.name,
            change=change,
        )
    deepest, fastest = found.max_depth.max(), found.max_speed.max()
    if deepest > _DEEPEST_USUAL_M or fastest > _FASTEST_USUAL_MS:
        warn(
            "The flood reaches {deepest:,.0f} m and {fastest:,.0f} m/s. Check the units of the terrain and the flow.",
            deepest=deepest,
            fastest=fastest,
        )
    if fastest < _STILL_MS and not problem.plastic:
        warn("Nothing moved. Take the dam out of --terrain.")


def question_site(valley: Valley, routed: Routed, moved: float) -> None:
    course, inlet, domain = valley.course, routed.problem.inlet, routed.domain
    assert course is not None and inlet is not None
    if course.site.doubt:
        warn(
            "The downstream direction from the dam is uncertain: {doubt}. Check the map, and give a point in the "
            "valley downstream as --toward.",
            doubt=course.site.doubt,
        )
    if moved > max(8 * course.size, 15 * valley.dam.height):
        warn(
            "The dam's toe was found {moved:,.0f} m from the point, at {place}. If that is wrong, give "
            "the point on the dam, and one downstream as --toward.",
            moved=moved,
            place=domain.place(course.cells[0]),
        )
    depth = routed.found.places.at(routed.found.max_depth, inlet.rows, inlet.columns, 0).max()
    if valley.inputs["dam_height"] and depth > valley.dam.height:
        warn(
            "The flood is {depth:.0f} m deep at the toe, more than the dam's height of {height:g} m. Either the "
            "DEM blocks the valley, or tailwater would limit the breach outflow and the peak is overestimated.",
            depth=depth,
            height=valley.dam.height,
        )


def question_cut(depth: float, place: str) -> None:
    if depth > _DEEP_CUT_M:
        warn(
            "The DEM was lowered by up to {depth:.0f} m near {place}, to remove a barrier across the valley. That "
            "is correct for a bridge, or for a gorge too narrow for the DEM. If the barrier is a real dam or "
            "embankment, draw it in --levees.",
            depth=depth,
            place=place,
        )


def question_shares(valley: Valley, trapped: float, place: str, upstream: float) -> None:
    if trapped > _NOTABLE_SHARE:
        opened = Text(
            "If those depressions are errors of the DEM, draw their outlets as lines in --cuts, or use a better "
            "DEM."
        )
        warn(
            "{share:.0%} of the water is trapped in closed depressions of the DEM, the largest near {place}, so "
            "the flood downstream may be underestimated. {remedy}",
            share=trapped,
            place=place,
            remedy=opened
            if valley.inputs["prepare_terrain"]
            else Text("If they are not real, open them with --prepare-terrain."),
        )
    if upstream > _NOTABLE_SHARE:
        walled = Text(
            "It flowed around the ends of the dam. If that is not possible at the real site, close the "
            "gaps with lines in --levees."
        )
        warn(
            "Up to {share:.0%} of the water went upstream of the dam, which weakens the flood below. {remedy}",
            share=upstream,
            remedy=walled
            if valley.finds_way
            else Text("Set --source-is to dam, to find the toe and wall the reservoir off."),
        )


def question_cells(width: float, routed: Routed, has_people: bool) -> None:
    domain = routed.domain
    where = (
        Text("Where people live, the flood")
        if has_people
        else Text("Along half its length, the flood")
    )
    if width < _FEWEST_CELLS * domain.size:
        warn(
            "{where} is only {cells:.1f} cells wide or less. On so coarse a grid, depths can be up to twice too "
            "high, velocities too low and arrivals too late. Run again with --cell-size {size:.2g}.",
            where=where,
            cells=width / domain.size,
            size=width / 10,
        )
    if width < _FEWEST_DEM_CELLS * domain.dem_size and domain.size < domain.dem_size:
        warn(
            "{where} is about {width:.0f} m wide, and the DEM's cells are {size:.0f} m. The valley's shape "
            "is interpolated, so depths there are rough. Use a finer DEM.",
            where=where,
            width=width,
            size=domain.dem_size,
        )
