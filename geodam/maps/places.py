"""The towns, homes and named sites in and around a flood."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import features
from rasterio.windows import Window

from geodam.errors import InputError, listed, warn
from geodam.io.census import TOWN_NAMES
from geodam.io.crs import metres_per_unit
from geodam.io.fields import find_field, labels, site_names, source_of, with_results
from geodam.io.layers import usable_shapes
from geodam.io.rasters import Grid, Raster
from geodam.maps.frames import projected
from geodam.overlay.ground import reprojected

_NEAR_M, _BETWEEN_PLACES_KM, _LONGEST_PLACE_KM = 1500, 1, 5
_ADDED_UP = ("par_total", "lol", "lol_min", "lol_max")


def drawable(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return layer[~(layer.geometry.isna() | layer.is_empty)]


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


def towns_of(blocks: gpd.GeoDataFrame, depth: Raster | None) -> gpd.GeoDataFrame:
    """A point a town, amid its people at risk, in the order that the flood reaches them. See `with_towns`."""
    rows, crs = [], projected(blocks).crs if len(blocks) else blocks.crs
    for town, part in blocks.groupby("town", sort=False):
        weights, shapes = part["par_total"].to_numpy(), part.geometry.to_crs(crs)
        middles = shapely.get_coordinates(shapes.centroid)
        middle = np.argmin(np.hypot(*(middles - np.average(middles, 0, weights)).T))
        row = {"town": town, "km": part["km"].iloc[middle]}
        row |= part.filter(_ADDED_UP).sum(min_count=1).to_dict()
        row["arrive_min"] = part["arrive_min"].min() if "arrive_min" in part else np.nan
        if depth is not None:
            row["depth_m"] = _worst(depth, _in_cells(part, depth.grid), np.fmax)
        rows.append(row | {"geometry": shapes.iloc[middle].representative_point()})
    if not rows:
        return gpd.GeoDataFrame(geometry=[], crs=blocks.crs)
    towns = gpd.GeoDataFrame(rows, crs=crs).to_crs(blocks.crs)
    return towns.sort_values(["arrive_min", "km"], ignore_index=True)


def sites_in(
    sites: gpd.GeoDataFrame,
    name_field: str | None,
    rasters: Mapping[str, Raster],
    course: gpd.GeoDataFrame | None,
) -> gpd.GeoDataFrame:
    """Each site as a point, with the worst that the flood does in any cell that it touches."""
    source, (names, name_field) = source_of(sites, "the sites"), site_names(sites, name_field)
    sites = sites.set_geometry(usable_shapes(sites, "point", "polygon"), crs=sites.crs)
    depth = rasters["depth"]
    shapes = _in_cells(sites, depth.grid)
    columns = {
        column: np.array([_worst(rasters[name], [shape], worst) for shape in shapes])
        for column, name, worst in (
            ("depth_m", "depth", np.fmax),
            ("dv_m2s", "dv", np.fmax),
            ("arrive_min", "arrival", np.fmin),
        )
    }
    if (whole := depth.modelled) is not None:  # a large raster is cropped to its flood
        is_dry = _on(whole, _in_cells(sites, whole)) & ~_on(depth.grid, shapes)
        columns["depth_m"][is_dry] = columns["dv_m2s"][is_dry] = 0
    if (unknown := np.isnan(columns["depth_m"])).all():
        raise InputError("No site of {source} is on the terrain. Check --sites-crs.", source=source)
    if unknown.any():
        warn(
            "{source}: whether the flood reaches {names} is unknown, since the terrain does not cover them.",
            source=source,
            names=listed(names[unknown]),
        )
    km = np.full(len(sites), np.nan) if course is None else km_below(sites.geometry, course)
    sites = sites.drop(columns=name_field) if name_field == "site" else sites
    sites = with_results(sites, {"site": names, "km": np.where(unknown, np.nan, km)} | columns)
    return sites.set_geometry(sites.representative_point())


def _in_cells(layer: gpd.GeoDataFrame, grid: Grid) -> np.ndarray:
    shapes = reprojected(np.array(layer.geometry.values, dtype=object), layer.crs, grid.crs)
    return shapely.transform(
        shapes, lambda xy: np.column_stack(grid.to_cells(xy[:, 0], xy[:, 1], grid.crs))
    )


def _on(grid: Grid, shapes: np.ndarray) -> np.ndarray:
    is_placed = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    frame = shapely.box(0, 0, grid.width, grid.height)
    is_placed[is_placed] = shapely.intersects(shapes[is_placed], frame)
    return is_placed


def _worst(raster: Raster, shapes: np.ndarray | list, worst: np.ufunc) -> float:
    """Of the cells that these shapes, in columns and rows, touch."""
    grid, shapes = raster.grid, np.array(shapes, dtype=object)
    if not len(shapes := shapes[_on(grid, shapes)]):
        return np.nan
    corners = np.floor(shapely.total_bounds(shapes)).reshape(2, 2)
    (left, top), (right, bottom) = corners.clip(0, [grid.width - 1, grid.height - 1]).astype(int)
    with raster.reader() as read:
        values = read(Window(left, top, right - left + 1, bottom - top + 1))
    shapes = shapely.transform(shapes, lambda xy: xy - [left, top])
    touched = features.rasterize(shapes, values.shape, all_touched=True, dtype="uint8") > 0
    return float(worst.reduce(values[touched], initial=np.nan))
