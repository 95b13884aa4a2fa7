"""The flow through the user's sections, and through those made along the valley."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.errors import listed, warn
from geodam.flood.placing import one_way
from geodam.flood.solver import Solution
from geodam.flood.valley import Routed, Valley
from geodam.io import fields

_NAMES = ("name", "town", "nombre", "poblado", "localidad", "section", "seccion", "id")
_ROWS_PER_SECTION = 500
_NOTABLE_DEPTH_M, _NOTABLE_BRANCH, _BETWEEN_BRANCHES_M = 0.1, 0.1, 500


def _rates(found: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The times, and each gauge's flow. Forward is the way that most of the water went."""
    passed = found.passed * np.where(found.passed[-1] < 0, -1, 1)
    middles = (found.seconds[1:] + found.seconds[:-1]) / 2
    return middles, np.diff(passed, axis=0) / np.diff(found.seconds)[:, None]


def peaks_of(found: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Each gauge's highest flow, and its time."""
    middles, rates = _rates(found)
    return rates.max(axis=0), middles[rates.argmax(axis=0)]


def flows_through(routed: Routed, names: dict[int, str]) -> pd.DataFrame:
    """`names` are by gauge."""
    middles, rates = _rates(routed.found)
    even, flows = np.linspace(0, routed.found.seconds[-1], _ROWS_PER_SECTION + 1), []
    for gauge, name in names.items():
        seconds = np.union1d(even, middles[rates[:, gauge].argmax()])
        flow = np.interp(seconds, middles, rates[:, gauge])
        flow = flow if len(routed.problem.sections[gauge].rows) else np.nan
        hours = (seconds - routed.problem.breach) / 3600
        flows.append(pd.DataFrame({"section": name, "time_h": hours, "flow_m3s": flow}))
    return pd.concat(flows, ignore_index=True)


def _results(routed: Routed, gauges: np.ndarray) -> dict[str, np.ndarray]:
    peaks, seconds = (values[gauges] for values in peaks_of(routed.found))
    known = np.where([len(routed.problem.sections[n].rows) for n in gauges], 1, np.nan)
    return {
        "peak_m3s": peaks * known,
        "peak_min": np.where(peaks > 0, (seconds - routed.problem.breach) / 60, np.nan),
        "volume_m3": np.abs(routed.found.passed[-1, gauges]) * known,
    }


def own_sections(valley: Valley, routed: Routed) -> tuple[gpd.GeoDataFrame, dict[int, str]]:
    sections = valley.own_sections
    assert sections is not None
    field = fields.find_field(sections, _NAMES)
    given = fields.labels(sections, field) if field else [None] * len(sections)
    names = pd.Series([name or str(n + 1) for n, name in enumerate(given)])
    names = names.where(~names.duplicated(keep=False), names + [f" ({n + 1})" for n in names.index])
    results = _results(routed, np.arange(len(names)))
    peaks, last = results["peak_m3s"], _rates(routed.found)[1][-1, : len(names)]
    if (off := np.isnan(peaks)).any():
        warn(
            "Some sections cross no cell of the terrain, and have no flow: {names}.",
            names=listed(names[off]),
        )
    if (early := (peaks == 0) | (last > 0.999 * peaks)).any():
        warn(
            "By the end, the flood had not reached or not peaked at: {names}.",
            names=listed(names[early]),
        )
    if any(short := [_ends_in_the_flood(line, routed) for line in valley.own_lines]):
        warn(
            "Some sections end in the flood, and miss part of its flow: {names}.",
            names=listed(names[short]),
        )
    return fields.with_results(sections, results), names.to_dict()


def _ends_in_the_flood(line: shapely.Geometry | None, routed: Routed) -> bool:
    ends = np.array([part[[0, -1]] for part in one_way(line)]).reshape(-1, 2)
    cells = np.column_stack(routed.domain.cells(ends))
    # One that ends in the last cell has covered all there is.
    cells = cells[((cells > 0) & (cells < np.subtract(routed.domain.shape, 1))).all(axis=1)]
    return bool(
        (
            routed.found.places.at(routed.found.max_depth, cells[:, 0], cells[:, 1], 0)
            > _NOTABLE_DEPTH_M
        ).any()
    )


def valley_sections(
    valley: Valley, routed: Routed, outline: shapely.Geometry
) -> tuple[gpd.GeoDataFrame, dict[int, str]]:
    """Those that the flood passed, as far as it covers them."""
    found, domain, first = routed.found, routed.domain, len(valley.own_lines) + 1
    rows, names, lines, split, course = [], {}, [], [], valley.course
    assert course is not None
    for gauge, (distance, line) in enumerate(
        zip(valley.distances, valley.cross_lines[1:], strict=True), first
    ):
        faces = routed.problem.sections[gauge]
        # The cells on both sides of each face.
        cells = (
            np.append(faces.rows, faces.rows + faces.south),
            np.append(faces.columns, faces.columns + 1 - faces.south),
        )
        depth, bed, dv, arrival = (
            found.places.at(values, *cells, 0)
            for values in (found.max_depth, found.bed, found.max_dv, found.arrival)
        )
        wet = depth > routed.problem.wet_depth
        if (
            found.passed[-1, gauge] <= 0
            or not wet.any()
            or (covered := line.intersection(outline)).length == 0
        ):
            continue
        is_main = _on_main_branch(
            domain.centres(*cells), wet, course.line.interpolate(distance), domain.size
        )
        if dv[wet & ~is_main].sum() > _NOTABLE_BRANCH * dv[wet].sum():
            split.append(f"{distance / 1000:g} km")
        wet, depth, dv = is_main, depth * is_main, dv * is_main
        names[gauge], fastest = f"{distance / 1000:g} km", np.argmax(dv)
        lines.append(shapely.line_merge(shapely.MultiLineString(one_way(covered))))
        first_min = np.fmin.reduce(arrival[wet]) / 60
        rows.append(
            (
                distance / 1000,
                first_min,
                depth.max(),
                bed[fastest] + depth[fastest],
                dv.max(),
                covered.length,
            )
        )
    table = pd.DataFrame(
        rows, columns=["km", "arrive_min", "depth_m", "level_m", "dv_m2s", "width_m"], dtype=float
    )
    table = table.assign(**_results(routed, np.array(list(names), int))).drop(columns="volume_m3")
    if split:
        warn(
            "Part of the flood flows down a second valley, at {sections}. At those sections, the peak flow and "
            "the people include both valleys, but the arrival time and depth are those of the main valley. In the "
            "second valley, distances are approximate, and false barriers in the DEM have not been removed.",
            sections=listed(split),
        )
    return gpd.GeoDataFrame(table, geometry=domain.to_map(np.array(lines, object))), names


def _on_main_branch(
    centres: np.ndarray, wet: np.ndarray, crossing: shapely.Point, size: float
) -> np.ndarray:
    """The wet cells of a section that no wide dry ground parts from the valley's line."""
    away = np.hypot(*(centres - crossing.coords[0]).T)
    ordered = np.sort(away[wet])
    is_gap = np.append(np.diff(ordered) > max(_BETWEEN_BRANCHES_M, 3 * size), True)
    return wet & (away <= ordered[np.argmax(is_gap)])
