"""Checks the other way round: flood with no people's data, and people past the flood's edge."""

import math
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio.windows import Window

from geodam.consequences.flood import Flood
from geodam.consequences.inhabitants import Inhabitants
from geodam.consequences.population_cells import PopulationRaster
from geodam.consequences.survey import DEEP_M
from geodam.errors import warn
from geodam.io.crs import metres_per_unit, transformer
from geodam.io.fields import THE, source_of
from geodam.overlay.double_counts import nested, question_overlaps
from geodam.overlay.grids import source_window
from geodam.translation import Text

PAST_EDGE_M = 5000
_NOTABLE_SHARE, _MOST_BEYOND_TOWNS = 0.05, 0.5
_FEWEST_BUILDINGS, _AROUND_BUILDINGS_M = 100, 2000
_NOTABLE_HOLES = 0.03
_MOST_EDGE_POINTS = 200
_MOST_COMPARED = 20_000  # of more blocks, those that overlap are found by the sampled cells alone

Figures = dict[str, Any]


def of_places(places: Inhabitants, beyond: np.ndarray, flood: Flood) -> Figures:
    """`beyond` is each place's share outside the flood raster."""
    rows, people = places.rows, np.nan_to_num(np.fmax.reduce([*places.people.values()]))
    x, y = _in(rows.crs, flood.survey.sample, flood)
    weights, are_own = flood.survey.sample["weight"].to_numpy(), not places.whole.any()
    if places.noun == "block":
        shapes = places.shapes if are_own else shapely.make_valid(rows.geometry.to_numpy())
        by_row = np.bincount(places.row, people, len(rows))
        missing = ~_covered(rows, shapes, by_row, x, y)
        is_notable = _is_cut_off(shapes, x, y, weights, _share(weights, missing))
    else:
        missing = ~shapely.intersects_xy(
            _hull(places.shapes, _AROUND_BUILDINGS_M / metres_per_unit(rows.crs)), x, y
        )
        is_notable = (
            len(rows) >= _FEWEST_BUILDINGS and _share(weights, missing) > _MOST_BEYOND_TOWNS
        )
    edge, past = _deep_edge(flood), 0.0
    if len(edge) and (outside := beyond * people > 0).any():
        points = shapely.multipoints(np.column_stack(_in(places.crs, edge, flood)))
        near = shapely.dwithin(
            places.shapes[outside], points, PAST_EDGE_M / metres_per_unit(places.crs)
        )
        past = float((beyond * people)[outside] @ near)
    return _figures(flood, source_of(rows, THE[places.noun]), missing, is_notable, past)


def _in(crs: CRS, cells: pd.DataFrame, flood: Flood) -> tuple[np.ndarray, np.ndarray]:
    return transformer(flood.grid.crs, crs).transform(cells["x"].to_numpy(), cells["y"].to_numpy())


def _share(weights: np.ndarray, chosen: np.ndarray) -> float:
    return float(weights @ chosen / weights.sum()) if weights.size else 0.0


def _hull(shapes: np.ndarray, margin: float = 0) -> shapely.Geometry:
    hull = shapely.convex_hull(shapely.linestrings(shapely.get_coordinates(shapes)))
    hull = hull.buffer(margin) if margin else hull
    shapely.prepare(hull)
    return hull


def _covered(
    rows: pd.DataFrame, shapes: np.ndarray, people: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Which points lie in a block. Blocks that share one, or one's middle, are questioned."""
    tree = shapely.STRtree(shapes)
    point, block = tree.query(shapely.points(x, y))
    inside = shapely.intersects_xy(shapes[block], x[point], y[point])
    point, block = point[inside], block[inside]
    pairs = np.array([block[:-1], block[1:]])[:, point[:-1] == point[1:]]
    if len(shapes) <= _MOST_COMPARED:
        pairs = np.hstack([pairs, nested(tree)])
    question_overlaps(rows, shapes, people, pairs)
    return np.isin(np.arange(len(x)), point)


def _is_cut_off(
    shapes: np.ndarray, x: np.ndarray, y: np.ndarray, weights: np.ndarray, uncovered: float
) -> bool:
    """Blocks that meet should cover the flood. Those between streets or fields need only span it."""
    if uncovered <= _NOTABLE_SHARE:
        return False
    some = shapes[:: 1 + len(shapes) // _MOST_EDGE_POINTS]
    neighbours = np.bincount(
        shapely.STRtree(shapes).query(some, "intersects")[0], minlength=len(some)
    )
    if np.mean(neighbours > 1) > 0.5:
        return True
    hull = _hull(shapes)
    is_one_town = np.nansum(shapely.area(shapes)) > hull.area / 2
    outside = _share(weights, ~shapely.intersects_xy(hull, x, y))
    return outside > (_NOTABLE_SHARE if is_one_town else _MOST_BEYOND_TOWNS)


def of_raster(cells: PopulationRaster, flood: Flood) -> Figures:
    """Some rasters have nodata wherever nobody lives. They are known by having no zeros."""
    raster, sample = cells.raster, flood.survey.sample
    columns, rows = raster.grid.to_cells(
        sample["x"].to_numpy(), sample["y"].to_numpy(), flood.grid.crs
    )
    missing = (
        (columns < 0) | (columns > raster.grid.width) | (rows < 0) | (rows > raster.grid.height)
    )
    blank, weights = np.isnan(raster.sample(columns, rows)), sample["weight"].to_numpy()
    if cells.has_zeros:
        missing = blank
    elif (~blank).sum() > 2:  # its border, where it is cut to a country
        hull = _hull(shapely.points(columns[~blank], rows[~blank]), 1)
        if (
            _share(weights, outside := ~shapely.intersects_xy(hull, columns, rows))
            > _MOST_BEYOND_TOWNS
        ):
            missing = missing | (outside & blank)
    is_notable = _share(weights, missing) > _NOTABLE_SHARE
    return _figures(flood, raster.name, missing, is_notable, _cells_past_edge(cells, flood))


def _cells_past_edge(cells: PopulationRaster, flood: Flood) -> float:
    if not len(edge := _deep_edge(flood)):
        return 0.0
    from scipy.spatial import KDTree

    grid, sides_m, own = flood.grid, flood.survey.sides_m, cells.raster.grid
    margin = np.ceil(PAST_EDGE_M / sides_m)
    first, last = edge[["column", "row"]].min() - margin, edge[["column", "row"]].max() + margin
    around = source_window(grid.part(Window(*first, *(last - first))), own)
    tree, people = KDTree(edge[["x_m", "y_m"]]), 0.0
    for columns, rows, counts in cells.populated(around) if around else ():
        places = np.column_stack(grid.to_cells(*own.to_map(columns + 0.5, rows + 0.5), own.crs))
        outside = ((places < 0) | (places > (grid.width, grid.height))).any(axis=1)
        distance_m = tree.query(places[outside] * sides_m, distance_upper_bound=PAST_EDGE_M)[0]
        people += counts[outside] @ np.isfinite(distance_m)
    return people


def _deep_edge(flood: Flood) -> pd.DataFrame:
    edge = flood.survey.edge
    edge = edge[edge["depth"] >= DEEP_M] if "depth" in edge else edge
    return edge[:: math.ceil(len(edge) / _MOST_EDGE_POINTS) or 1]


def _figures(
    flood: Flood, source: str, missing: np.ndarray, is_notable: bool, past: float
) -> Figures:
    survey = flood.survey
    share = _share(survey.sample["weight"].to_numpy(), missing)
    depth_m = (
        float(np.max(survey.edge["depth"].to_numpy(), initial=0))
        if "depth" in survey.edge
        else None
    )
    if is_notable:
        warn(
            "{share:.0%} of the flooded area, {area_km2:.3g} km², has no population data in {source}. "
            "Whoever is there is not counted. Extend the data, with a count of 0 where nobody lives.",
            share=share,
            area_km2=share * survey.flooded_km2,
            source=source,
        )
    if past >= 0.5:
        water = Text("{depth_m:.2g} m of water", depth_m=depth_m) if depth_m else Text("The flood")
        warn(
            "{water} is cut off by the edge of {flood}, with {past:,.0f} people within "
            "{past_edge_m:g} km beyond it. They are not counted at risk: extend the model.",
            water=water,
            flood=flood.name,
            past=past,
            past_edge_m=PAST_EDGE_M / 1000,
        )
    return {
        "flooded_km2": survey.flooded_km2,
        "no_data_km2": share * survey.flooded_km2,
        "edge_depth_m": depth_m,
        "pop_past_edge": past,
    }


def question_holes(flood: Flood) -> None:
    if (share := flood.survey.share_of_holes) > _NOTABLE_HOLES:
        warn(
            "About {share:.0%} of the ground within {flood} is holes the size of buildings, with "
            "deep water around them. Their share of the people is counted as dry. If the model "
            "cut the buildings out, set --holes to flooded; if not, to dry.",
            share=share,
            flood=flood.name,
        )
