"""The projection that results are drawn in, and the sheets of their atlas."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geodam.io.crs import metres_per_unit, transformer
from geodam.overlay.ground import steps_m

Bounds = tuple[float, float, float, float]

SHEET_SHAPE = np.array([1, 0.75])
_SHEET_WIDTHS_M = (
    1000,
    2000,
    4000,
    5000,
    8000,
    10_000,
    20_000,
    40_000,
    100_000,
    400_000,
    4_000_000,
)
_MOST_SHEETS, _MOST_OF_A_NETWORK, _OVERLAP = 24, 9, 0.1
_MOST_DISTORTION, _FEWEST_CELLS = 0.005, 65


def drawable(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return layer[~(layer.geometry.isna() | layer.is_empty)]


def map_crs(bounds: Bounds, crs: CRS) -> CRS:
    """The results' own, if a scale bar holds on it. For degrees or Web Mercator, the local UTM zone."""
    x, y = (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
    if crs.is_projected:
        corner = np.array([[x + 100, y], [x, y], [x, y + 100]])
        scales = steps_m(corner, np.array([0, 1]), crs) / (100 * metres_per_unit(crs))
        if np.abs(scales - 1).max() < _MOST_DISTORTION:
            return crs
    lon, lat = transformer(crs, CRS(4326)).transform(x, y)
    return CRS((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def projected(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return layer.to_crs(map_crs(tuple(layer.total_bounds), layer.crs))


def valley_sheets(
    outline: gpd.GeoDataFrame, course: gpd.GeoDataFrame, cell_m: float
) -> gpd.GeoDataFrame:
    """Sheets of one size, from the dam down, that hold all of the flood. `course` begins with the valley."""
    lines = projected(course)
    unit_m, valley = metres_per_unit(lines.crs), lines.geometry.iloc[0]
    shapes = [*lines.geometry, *drawable(outline).to_crs(lines.crs).geometry]
    for width_m in _SHEET_WIDTHS_M:
        size = width_m / unit_m * SHEET_SHAPE
        # A sheet is no use if it shows a few blocks or cells, or the water alone.
        is_wide = width_m >= max(min(valley.length * unit_m / 3, 4000), _FEWEST_CELLS * cell_m)
        if is_wide and (sheets := _down(valley, shapes, size)):
            break
    middles, first, last = map(np.array, zip(*sheets, strict=True))
    columns = {"from_km": first * unit_m / 1000, "to_km": last * unit_m / 1000}
    return _layer(middles, size, lines.crs).assign(**columns)


def _down(
    valley: shapely.LineString, shapes: list[shapely.Geometry], size: np.ndarray
) -> list[tuple[np.ndarray, float, float]]:
    """Each sheet's middle, and the distances that it spans; or none, if too many are needed."""
    inner, gap = size * (1 - _OVERLAP), size[1] * _OVERLAP / 4
    span = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0)
    if max(sum(shapely.area(shapes)) / inner.prod(), *(span / inner)) > _MOST_SHEETS:
        return []
    points = np.vstack([_spread_over(shape, gap) for shape in shapes])
    along = shapely.line_locate_point(valley.simplify(gap), shapely.points(points))
    along *= valley.length / valley.simplify(gap).length
    order, sheets = np.argsort(along, kind="stable"), list[tuple[np.ndarray, float, float]]()
    points, along = points[order], along[order]
    while len(points):
        if len(sheets) == _MOST_SHEETS:
            return []
        low, high = np.minimum.accumulate(points), np.maximum.accumulate(points)
        count = int((high - low <= inner).all(axis=1).sum())
        middle = (low[count - 1] + high[count - 1]) / 2
        is_shown = (np.abs(points - middle) <= inner / 2 + 1e-6).all(axis=1)
        sheets.append((middle, along[is_shown].min(), along[is_shown].max()))
        points, along = points[~is_shown], along[~is_shown]
    return sheets


def _spread_over(shape: shapely.Geometry, gap: float) -> np.ndarray:
    """Points on its edge and inside it, so that no part of it is much further than `gap` from one."""
    edge = shapely.get_coordinates(shapely.segmentize(shape, gap))
    edge = np.unique(np.round(edge / gap * 2), axis=0) * gap / 2
    if not shape.area:
        return edge
    west, south, east, north = shape.bounds
    x, y = np.meshgrid(np.arange(west, east, gap), np.arange(south, north, gap))
    shapely.prepare(shape)
    is_inside = shapely.contains_xy(shape, x, y)
    return np.vstack([np.column_stack([x[is_inside], y[is_inside]]), edge])


def network_sheets(pipes: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """A grid of sheets from the north-west, less those with no pipe."""
    if getattr(pipes, "crs", None) is None or not np.isfinite(pipes.total_bounds).all():
        return None
    pipes = projected(pipes)
    low, high = np.reshape(pipes.total_bounds, (2, 2))
    for width_m in _SHEET_WIDTHS_M:
        size = width_m / metres_per_unit(pipes.crs) * SHEET_SHAPE
        step = size * (1 - _OVERLAP)
        counts = np.maximum(np.ceil((high - low) / step), 1).astype(int)
        if counts.prod() > 100 * _MOST_OF_A_NETWORK:
            continue
        places = np.indices(counts[::-1]).reshape(2, -1).T[:, ::-1] - (counts - 1) / 2
        middles = (low + high) / 2 + places * step * [1, -1]
        cores = _layer(middles, step, pipes.crs).geometry
        middles = middles[np.unique(pipes.sindex.query(cores, predicate="intersects")[0])]
        if len(middles) <= _MOST_OF_A_NETWORK:
            break
    return _layer(middles, size, pipes.crs)


def _layer(middles: np.ndarray, size: np.ndarray, crs: CRS) -> gpd.GeoDataFrame:
    boxes = shapely.box(*(middles - size / 2).T, *(middles + size / 2).T)
    return gpd.GeoDataFrame({"sheet": np.arange(len(boxes)) + 1}, geometry=boxes, crs=crs)
