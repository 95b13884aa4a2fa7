"""The towns and homes in and around a flood."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.io.census import TOWN_NAMES
from geodam.io.crs import metres_per_unit
from geodam.io.fields import find_field, labels
from geodam.io.rasters import Raster
from geodam.maps.frames import drawable, projected
from geodam.overlay.touching import in_cells, worst_touched

_NEAR_M, _BETWEEN_PLACES_KM, _LONGEST_PLACE_KM = 1500, 1, 2
_ADDED_UP = ("par_total", "lol", "lol_min", "lol_max")


def residents(blocks: pd.DataFrame) -> pd.Series:
    """Of the rows of population-at-risk, whatever the census called them."""
    return blocks.filter(["par_total", "pop_dry", "pop_beyond"]).sum(axis=1, skipna=False)


def homes_near(blocks: gpd.GeoDataFrame, flood: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """So that a map shows a town's dry side too."""
    flood, blocks = projected(flood), drawable(blocks)
    unit_m, blocks = metres_per_unit(flood.crs), blocks[residents(blocks) > 0]
    near = flood.simplify(_NEAR_M / 10 / unit_m).buffer(_NEAR_M / unit_m, 2).to_crs(blocks.crs)
    blocks = blocks.iloc[np.unique(blocks.sindex.query(near, predicate="intersects")[1])]
    km2 = blocks.to_crs(flood.crs).area * unit_m**2 / 1e6
    columns = {"residents": residents(blocks), "pop_km2": residents(blocks) / km2.where(km2 > 0)}
    return gpd.GeoDataFrame(columns, geometry=blocks.geometry)


def km_below(shapes: gpd.GeoSeries, course: gpd.GeoDataFrame) -> np.ndarray:
    """Along the valley, to its point nearest to each."""
    valley = projected(course.iloc[:1])
    middles = shapes.to_crs(valley.crs).centroid.to_numpy()
    along = shapely.line_locate_point(valley.geometry.iloc[0], middles)
    return along * metres_per_unit(valley.crs) / 1000


def with_towns(
    blocks: gpd.GeoDataFrame, town_field: str | None, course: gpd.GeoDataFrame | None
) -> gpd.GeoDataFrame:
    """The rows with people at risk, each with its `town`. One with no name takes its stretch of the valley."""
    blocks = drawable(blocks[blocks["par_total"] > 0])
    field = find_field(blocks, [town_field] if town_field else TOWN_NAMES)
    names = labels(blocks, field) if field else np.full(len(blocks), None)
    found = blocks.filter([*_ADDED_UP, "arrive_min", blocks.geometry.name]).assign(town=names)
    found["km"] = np.nan if course is None else km_below(blocks.geometry, course)
    if course is not None and len(km := found["km"][found["town"].isna()].sort_values()):
        place = (km.diff() > _BETWEEN_PLACES_KM).cumsum()
        part = (km - km.groupby(place).transform("min")) // _LONGEST_PLACE_KM
        first, last = (km.groupby([place, part]).transform(end) for end in ("min", "max"))
        found["town"] = found["town"].astype(object)
        found.loc[km.index, "town"] = [
            f"km {a:.1f}" + f"–{b:.1f}" * (round(b, 1) > round(a, 1))
            for a, b in zip(first, last, strict=True)
        ]
    return found.dropna(subset="town")


def flooded_part(block: shapely.Geometry, flood: shapely.Geometry) -> shapely.Geometry:
    """A large block may be flooded along one edge only."""
    near = shapely.make_valid(shapely.clip_by_rect(flood, *block.bounds))
    wet = near.intersection(shapely.make_valid(block))
    return block if wet.is_empty else wet


def towns_of(
    blocks: gpd.GeoDataFrame, depth: Raster | None, flood: gpd.GeoDataFrame | None = None
) -> gpd.GeoDataFrame:
    """A point a town, amid its people at risk, in the order that the flood reaches them. See `with_towns`."""
    rows, crs = [], projected(blocks).crs if len(blocks) else blocks.crs
    wet = None if flood is None else flood.to_crs(crs).union_all()
    for town, part in blocks.groupby("town", sort=False):
        weights, shapes = part["par_total"].to_numpy(), part.geometry.to_crs(crs)
        middles = shapely.get_coordinates(shapes.centroid)
        middle = np.argmin(np.hypot(*(middles - np.average(middles, 0, weights)).T))
        row = {"town": town, "km": part["km"].iloc[middle]}
        row |= {"from_km": part["km"].min(), "to_km": part["km"].max()}
        row |= part.filter(_ADDED_UP).sum(min_count=1).to_dict()
        row["arrive_min"] = part["arrive_min"].min() if "arrive_min" in part else np.nan
        if depth is not None:
            row["depth_m"] = worst_touched(depth, in_cells(part, depth.grid), np.fmax)
        place = shapes.iloc[middle] if wet is None else flooded_part(shapes.iloc[middle], wet)
        rows.append(row | {"geometry": place.representative_point()})
    if not rows:
        return gpd.GeoDataFrame(geometry=[], crs=blocks.crs)
    towns = gpd.GeoDataFrame(rows, crs=crs).to_crs(blocks.crs)
    return towns.sort_values(["arrive_min", "km"], ignore_index=True)
