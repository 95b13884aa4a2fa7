"""The layers of an emergency plan: the outline, the fronts by time, and the self-rescue zone."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import shapely.ops
from rasterio import features
from rasterio.transform import Affine
from rasterio.windows import Window

from geodam.flood.choices import ZONES
from geodam.flood.relief import hillshade
from geodam.flood.sections import valley_sections
from geodam.flood.sketch import Sketch, sketch_of
from geodam.flood.tile import INNER
from geodam.flood.valley import Routed, Valley
from geodam.io.rasters import Raster
from geodam.overlay.ground import single_parts
from geodam.translation import Text

_FRONTS_MIN = np.array([15, 30, *range(60, 1440, 60), *range(1440, 30 * 1440 + 1, 360)])
_RESCUE_MIN, _RESCUE_M = 30, 10_000
_BLOCK_TILES = 40


@dataclass(frozen=True)
class Plan:
    outline: gpd.GeoDataFrame
    fronts: gpd.GeoDataFrame
    """The ground first reached by each time, since the time before."""
    zones: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    course: gpd.GeoDataFrame
    """The valley's line, and the dam's."""
    sketch: Sketch
    hillshade: Callable[[], Raster]
    reach_km: float
    zone_km: float


def plan_of(
    valley: Valley, routed: Routed, arrival: np.ndarray, is_timed_out: bool
) -> tuple[Plan, dict[int, str]]:
    """Also the sections' names by gauge. `arrival` is in minutes, by tile."""
    course, domain = valley.course, routed.domain
    assert course is not None
    codes = np.where(routed.wet, 1 + np.searchsorted(_FRONTS_MIN, np.nan_to_num(arrival)), 0)
    bands = _polygons(routed, codes)
    outline = _polygons(routed, routed.wet).get(1, shapely.MultiPolygon())
    distances = course.distance_of(domain.centres(*routed.wet_cells))
    farthest, in_time = (
        distances.max(initial=0),
        distances[arrival[routed.wet] <= _RESCUE_MIN].max(initial=0),
    )
    limit = (max if valley.inputs["zone_rule"] == "greater" else min)(in_time, _RESCUE_M)
    sections, names = valley_sections(valley, routed, outline)

    def layer(shapes: list[shapely.Geometry], **columns: object) -> gpd.GeoDataFrame:
        table = pd.DataFrame(columns).assign(area_km2=shapely.area(shapes) / 1e6)
        return gpd.GeoDataFrame(table, geometry=domain.to_map(np.array(shapes, object)))[
            ~shapely.is_empty(shapes)
        ]

    def parts(limits: np.ndarray) -> list[shapely.Geometry]:
        pieces = shapely.intersection(course.reaches(limits), outline)
        return [
            shapely.MultiPolygon(list(single_parts(np.array([piece]), 2)[0])) for piece in pieces
        ]

    minutes = _FRONTS_MIN[np.array(list(bands), int) - 1]
    if is_timed_out:  # the last front is where the run stopped
        minutes = np.minimum(
            minutes, math.ceil((routed.found.seconds[-1] - routed.problem.breach) / 60)
        )
    km = sections["km"].to_numpy()
    line = shapely.ops.substring(course.line, 0, max(farthest, domain.size))
    return Plan(
        outline=layer([outline], reach_km=[farthest / 1000]),
        fronts=layer(list(bands.values()), minutes=minutes),
        zones=layer(
            parts(np.array([limit])),
            zone=list(map(Text, ZONES)),
            to_km=[min(limit, farthest) / 1000, farthest / 1000],
        ),
        sections=sections,
        sketch=sketch_of(valley, routed, line, km),
        hillshade=partial(hillshade, domain, shapely.GeometryCollection([outline, line])),
        course=gpd.GeoDataFrame(
            {"part": [Text("valley"), Text("dam")]},
            geometry=domain.to_map(np.array([line, course.site.axis])),
        ),
        reach_km=farthest / 1000,
        zone_km=min(limit, farthest) / 1000,
    ), names


def _polygons(routed: Routed, codes: np.ndarray) -> dict[int, shapely.Geometry]:
    """By code, in order. They are joined in whole cells, where their shared sides are exact."""
    places, size, pieces = routed.found.places, _BLOCK_TILES * INNER, defaultdict(list)
    corners = (
        np.column_stack([places.columns, places.rows])[codes.any(axis=(1, 2))]
        // _BLOCK_TILES
        * size
    )
    for left, top in np.unique(corners, axis=0).tolist():
        image = places.window(codes, Window(left, top, size, size), 0).astype(np.int16)
        for shape, code in features.shapes(
            image, image > 0, transform=Affine(1, 0, left, 0, 1, top)
        ):
            pieces[int(code)].append(shapely.geometry.shape(shape))
    joined = {code: shapely.union_all(shapely.make_valid(pieces[code])) for code in sorted(pieces)}
    return {
        code: shapely.transform(
            shapely.multipolygons(shapely.get_parts(shape)), lambda xy: xy * routed.domain.cell
        )
        for code, shape in joined.items()
    }
