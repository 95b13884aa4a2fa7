"""Values over the ground that come as polygons, scattered points or contours, not as cells."""

from abc import ABC, abstractmethod

import numpy as np
import shapely
from pyproj import CRS

from geodam.io.crs import metres_per_unit, same_crs, transformer
from geodam.overlay.ground import reprojected, single_parts

# A line this near an edge runs along it, whichever side rounding puts it on.
_ON_EDGE_M = 0.01
_PIECES_PER_SPACING = 50
_SHORTEST_PIECE_M, _LONGEST_PIECE_M = 1.0, 25.0


class Surface(ABC):
    """Lines are cut at its `edges`, and into pieces no longer than `longest_piece_m`."""

    crs: CRS
    edges: np.ndarray
    """The straight stretches where the value jumps or bends, as [stretch, end, axis]."""
    longest_piece_m = np.inf

    @abstractmethod
    def sample(self, points: np.ndarray) -> np.ndarray:
        """The values at points in its own CRS. NaN is unknown."""

    def placed(self, points: np.ndarray, crs: CRS) -> np.ndarray:
        if not same_crs(crs, self.crs):
            points = np.column_stack(transformer(crs, self.crs).transform(*points.T))
        points = np.where(np.isfinite(points), points, 1e12)  # beyond what the CRS can hold
        if self.crs.is_geographic:  # longitudes may run past 180
            points[:, 0] += 360 * np.round((self.edges[0, 0, 0] - points[:, 0]) / 360)
        return points

    def crossings(self, stretches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which stretches cross an edge, and at what fraction of their length."""
        tree = shapely.STRtree(shapely.linestrings(self.edges))
        stretch, edge = tree.query(shapely.linestrings(stretches))
        along = stretches[stretch, 1] - stretches[stretch, 0]
        across = self.edges[edge, 1] - self.edges[edge, 0]
        gap = self.edges[edge, 0] - stretches[stretch, 0]
        with np.errstate(divide="ignore", invalid="ignore"):  # parallel ones never cross
            fraction = _cross(gap, across) / _cross(along, across)
            on_edge = _cross(gap, along) / _cross(along, across)
        met = (fraction > 0) & (fraction < 1) & (np.abs(on_edge - 0.5) < 0.5 + 1e-4)
        return stretch[met], fraction[met]


class Areas(Surface):
    """Polygons of one value each. Where they overlap or meet, the highest holds."""

    def __init__(self, polygons: np.ndarray, values: np.ndarray, crs: CRS) -> None:
        self._polygons, owner = single_parts(polygons, 2)
        self._values, self.crs = values[owner], crs
        self.edges = _stretches(shapely.get_rings(self._polygons))[0]

    def sample(self, points: np.ndarray) -> np.ndarray:
        tree = shapely.STRtree(shapely.points(points))
        near = _ON_EDGE_M / metres_per_unit(self.crs)
        polygon, point = tree.query(self._polygons, "dwithin", near)
        values = np.full(len(points), np.nan)
        np.fmax.at(values, point, self._values[polygon])
        return values


class Triangles(Surface):
    """Linear between scattered points, and unknown outside them. They must not be in one line."""

    def __init__(self, points: np.ndarray, values: np.ndarray, crs: CRS) -> None:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import Delaunay

        self.crs = plane_around(points, crs)
        # Four points on a circle make either pair of triangles: neither the order of the rows nor
        # the last bits of a projection may choose.
        corners = np.column_stack(transformer(crs, self.crs).transform(*points.T)).round(3)
        order = np.lexsort(corners.T)
        self.corners = corners[order]
        mesh = Delaunay(self.corners)
        self._interpolate = LinearNDInterpolator(mesh, values[order])
        sides = mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        self.edges = self.corners[np.unique(np.sort(sides), axis=0)]
        self.longest_piece_m = _piece_m(np.median(np.hypot(*np.diff(self.edges, axis=1)[:, 0].T)))
        self._values, self._outline = values[order], mesh.convex_hull

    def sample(self, points: np.ndarray) -> np.ndarray:
        values = self._interpolate(points)
        outside = np.flatnonzero(np.isnan(values))
        sides = shapely.linestrings(self.corners[self._outline])
        spots = shapely.points(points[outside])
        spot, side = shapely.STRtree(sides).query(spots, "dwithin", _ON_EDGE_M)
        along = shapely.line_locate_point(sides[side], spots[spot], normalized=True)
        first, last = self._values[self._outline[side]].T
        values[outside[spot]] = first + along * (last - first)
        return values


class Contours(Surface):
    """Between two levels, in proportion to the distance from each.

    Ground that one level encloses, such as a peak, takes that level. Beyond the last is unknown.
    """

    def __init__(self, lines: np.ndarray, levels: np.ndarray, crs: CRS) -> None:
        parts, owner = single_parts(lines, 1)
        drawn = shapely.length(parts) > 0  # smoothing shrinks small rings to a point
        self.crs = plane_around(shapely.get_coordinates(parts), crs)
        parts, owner = reprojected(parts[drawn], crs, self.crs), owner[drawn]
        stretches, part = _stretches(parts)
        self._stretches, self._levels = shapely.linestrings(stretches), levels[owner][part]
        self._tree = shapely.STRtree(self._stretches)
        hull = shapely.convex_hull(shapely.multilinestrings(parts))
        drawing = shapely.union_all([*parts, *_frame(parts, hull)], grid_size=_ON_EDGE_M / 10)
        self.faces = shapely.get_parts(shapely.polygonize([drawing]))
        self.edges = _stretches(shapely.get_parts(drawing))[0]
        self.longest_piece_m = _piece_m(hull.area / shapely.length(parts).sum())

    def _borders(self, face: shapely.Polygon) -> tuple[dict[float, np.ndarray], bool]:
        """The contours around a face by level, and whether they close it."""
        middles = shapely.points(_stretches(shapely.get_rings(face))[0].mean(axis=1))
        side, stretch = self._tree.query(middles, "dwithin", _ON_EDGE_M / 5)
        levels = self._levels[stretch]
        by_level = {one: self._stretches[stretch[levels == one]] for one in np.unique(levels)}
        return by_level, len(np.unique(side)) == len(middles)

    def sample(self, points: np.ndarray) -> np.ndarray:
        spots, values = shapely.points(points), np.full(len(points), np.nan)
        face, spot = shapely.STRtree(spots).query(self.faces, "dwithin", _ON_EDGE_M)
        for one in np.unique(face):
            inside = spot[face == one]
            borders, closed = self._borders(self.faces[one])
            if len(borders) > 1 or closed:
                nearness = np.array([_nearness(spots[inside], b) for b in borders.values()])
                values[inside] = np.array(list(borders)) @ nearness / nearness.sum(axis=0)
        return values

    def enclosed(self, lines: np.ndarray, crs: CRS) -> dict[float, np.ndarray]:
        """For each level, the lines that enter ground which it alone encloses."""
        tree = shapely.STRtree(reprojected(lines, crs, self.crs))
        face, line = tree.query(self.faces, "intersects")
        found: dict[float, np.ndarray] = {}
        for one in np.unique(face):
            borders, closed = self._borders(self.faces[one])
            if closed and len(borders) == 1:
                (level,) = borders
                inner = self.faces[one].buffer(-_ON_EDGE_M)
                entering = tree.query(inner, "intersects")
                found[level] = np.union1d(found.get(level, line[:0]), entering)
        return {level: entering for level, entering in found.items() if entering.size}


def plane_around(points: np.ndarray, crs: CRS) -> CRS:
    """Metres of ground around some points, the same whatever CRS they come in."""
    longitude, latitude = transformer(crs, CRS(4326)).transform(*points.T)
    east = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)
    return CRS(proj="aeqd", lon_0=round(east, 1), lat_0=round(latitude.mean(), 1), datum="WGS84")


def _frame(contours: np.ndarray, hull: shapely.Geometry) -> list[shapely.Geometry]:
    """Contours that stop at the map's edge are closed by their hull, and a tie to it."""
    if not isinstance(hull, shapely.Polygon):
        return []
    outline = hull.exterior
    ends = shapely.get_parts(shapely.boundary(shapely.multilinestrings(contours)))
    ties = shapely.get_coordinates(shapely.shortest_line(ends, outline)).reshape(-1, 2, 2)
    outward = ties[:, 1] - np.array(hull.centroid.coords[0])
    past = ties[:, 1] + _ON_EDGE_M * outward / np.hypot(*outward.T)[:, None]  # so as to cross it
    return [outline, *shapely.linestrings(np.concatenate([ties, past[:, None]], axis=1))]


def _nearness(points: np.ndarray, lines: np.ndarray) -> np.ndarray:
    _, distance = shapely.STRtree(lines).query_nearest(
        points, return_distance=True, all_matches=False
    )
    return 1 / (distance + 1e-9)


def _stretches(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points, line = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero(line[:-1] == line[1:])
    return np.stack([points[starts], points[starts + 1]], axis=1), line[starts]


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _piece_m(spacing_m: float) -> float:
    return float(np.clip(spacing_m / _PIECES_PER_SPACING, _SHORTEST_PIECE_M, _LONGEST_PIECE_M))
