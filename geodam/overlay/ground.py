"""True ground measures, whatever the CRS."""

import numpy as np
import shapely
from pyproj import CRS

from geodam.io.crs import metres_per_unit, same_crs, transformer
from geodam.io.rasters import Grid

# A straight edge this long bends by about a millimetre in another CRS.
_LONGEST_EDGE_M = 250.0
_MOST_CUTS_PER_SHAPE = 4000


def densified(shapes: np.ndarray, crs: CRS) -> np.ndarray:
    """The same shapes, with edges short enough to stay on their course when reprojected."""
    length = shapely.length(shapes)
    longest = np.maximum(_LONGEST_EDGE_M / metres_per_unit(crs), length / _MOST_CUTS_PER_SHAPE)
    long = length > longest
    dense = shapes.copy()
    # GEOS cannot cut a line that has a part of no length.
    parted = long & (shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING)
    dense[parted] = shapely.make_valid(shapes[parted], method="structure", keep_collapsed=False)
    dense[long] = shapely.segmentize(dense[long], longest[long])
    return dense


def reprojected(shapes: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    if same_crs(source, target):
        return shapes
    convert = transformer(source, target).transform
    return shapely.transform(densified(shapes, source), convert, interleaved=False)


def single_parts(shapes: np.ndarray, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The points (0), lines (1) or polygons (2) in the shapes, and which shape each is from."""
    parts, owner = shapes, np.arange(len(shapes))
    while (several := shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        inner, index = shapely.get_parts(parts[several], return_index=True)
        parts = np.concatenate([parts[~several], inner])
        owner = np.concatenate([owner[~several], owner[several][index]])
    keep = (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    return parts[keep], owner[keep]


def _degrees(points: np.ndarray, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
    geodetic = crs.geodetic_crs
    assert geodetic is not None
    longitude, latitude = transformer(crs, geodetic).transform(points[:, 0], points[:, 1])
    scale = np.degrees(geodetic.axis_info[0].unit_conversion_factor)  # some count in grads
    return longitude * scale, latitude * scale


def steps_m(points: np.ndarray, starts: np.ndarray, crs: CRS) -> np.ndarray:
    """The distance on the ellipsoid from each point in `starts` to the point after it."""
    longitude, latitude = _degrees(points, crs)
    ellipsoid = crs.get_geod()
    assert ellipsoid is not None
    ends = starts + 1
    return ellipsoid.inv(longitude[starts], latitude[starts], longitude[ends], latitude[ends])[2]


def cell_sides_m(grid: Grid, row: float) -> np.ndarray:
    """The ground width, height and diagonal of a cell at a fractional row, mid-grid."""
    columns, rows = np.array([-1, 1, 0, 0, -1, 1]) / 2, np.array([0, 0, -1, 1, -1, 1]) / 2
    points = np.column_stack(grid.to_map(grid.width / 2 + columns, row + rows))
    return steps_m(points, np.array([0, 2, 4]), grid.crs)


def cell_area_m2(grid: Grid, rows: np.ndarray) -> np.ndarray:
    """The ground area of a cell at these fractional rows, down the middle of the grid.

    Area varies by row alone in degrees and in Mercator, and hardly at all in a local CRS.
    """
    middle = np.full(len(rows), grid.width / 2)

    def side(across: float, down: float) -> tuple[np.ndarray, np.ndarray]:
        points = np.empty((2 * len(rows), 2))
        points[0::2] = np.column_stack(grid.to_map(middle - across, rows - down))
        points[1::2] = np.column_stack(grid.to_map(middle + across, rows + down))
        longitude, latitude = _degrees(points, grid.crs)
        ellipsoid = grid.crs.get_geod()
        assert ellipsoid is not None
        azimuth, _, length = ellipsoid.inv(
            longitude[0::2], latitude[0::2], longitude[1::2], latitude[1::2]
        )
        return np.radians(azimuth), length

    (east, width), (south, height) = side(0.5, 0), side(0, 0.5)
    return width * height * np.abs(np.sin(south - east))
