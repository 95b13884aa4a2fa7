"""The valley's line below a dam, the distances along it, and the sections across it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from rasterio.windows import Window
from scipy import ndimage
from scipy.spatial import KDTree

from geodam.flood.dam_site import Site, distances_along
from geodam.flood.drainage import downstream
from geodam.flood.terrain import Domain

_FARTHEST_FROM_LINE_M = 15_000
_SECTIONS_M = (250, 500, *range(1000, 10_000, 1000), *range(10_000, 30_000, 2000),
               *range(30_000, 100_000, 5000), *range(100_000, 1_000_000, 10_000))  # fmt: skip


@dataclass(frozen=True)
class Course:
    """Each place belongs to the nearest point of the line. So sections never cross, and no water goes round one."""

    site: Site
    cells: np.ndarray
    """The centres of those that the way passes, from the toe."""
    size: float
    """Of those cells."""
    flood_width: float
    """About; the sections ignore bends that are tighter."""
    ends_in_sea: bool

    @cached_property
    def line(self) -> shapely.LineString:
        """From the crest, without the grid's zigzags."""
        return shapely.LineString(_smoothed(self._even, 2))

    @cached_property
    def _even(self) -> np.ndarray:
        raw = shapely.LineString([self.site.crest, *self.cells])
        count = max(int(raw.length / (self.size / 2)), 2)
        return shapely.get_coordinates(
            raw.interpolate(np.linspace(0, 1, count + 1), normalized=True)
        )

    @cached_property
    def stations(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and their distances below the dam, which are negative behind it."""
        along = distances_along(np.array(self.line.coords))
        points = _smoothed(self._even, max(4, self.flood_width / self.size))
        behind = np.arange(-8, 0) * along[1]
        points = np.vstack([points[0] + behind[:, None] * self.site.heading, points])
        # Jitter, since four points on one circle would make the cells' shared sides ambiguous.
        points += np.random.default_rng(0).uniform(-1e-3, 1e-3, points.shape)
        return points, np.append(behind, along)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.stations[0])

    def distance_of(self, points: np.ndarray) -> np.ndarray:
        return self.stations[1][self._tree.query(points)[1]]

    def section_distances(self, spacing: float | None) -> np.ndarray:
        last = self.stations[1][-1] - self.size
        wanted = np.arange(spacing, last, spacing) if spacing else np.array(_SECTIONS_M, float)
        return wanted[(wanted < last) & (wanted > (0 if spacing else 2 * self.flood_width))]

    def reaches(self, distances: np.ndarray) -> np.ndarray:
        """The ground above the first of these distances, between each two, and below the last."""
        cells, reach = self._voronoi, np.searchsorted(distances, self.stations[1], "right")
        return np.array([shapely.union_all(cells[reach == n]) for n in range(len(distances) + 1)])

    @cached_property
    def _voronoi(self) -> np.ndarray:
        points = shapely.multipoints(self.stations[0])
        frame = points.envelope.buffer(4 * _FARTHEST_FROM_LINE_M, join_style="mitre")
        return shapely.get_parts(shapely.voronoi_polygons(points, extend_to=frame, ordered=True))

    def sections(self, distances: np.ndarray) -> list[shapely.Geometry]:
        """Each has the ground upstream on one and the same hand."""
        found, above = [], shapely.Polygon()
        near = self.line.simplify(1000).buffer(_FARTHEST_FROM_LINE_M, quad_segs=2)
        for reach in self.reaches(distances)[:-1]:
            above = shapely.orient_polygons(shapely.union(above, reach))
            found.append(_within(above.boundary, near))
        return found


def _within(lines: shapely.Geometry, area: shapely.Geometry) -> shapely.Geometry:
    """Unlike an overlay, this keeps their direction."""
    pieces = []
    for ring in shapely.get_parts(shapely.segmentize(lines, 2000)):
        points = shapely.get_coordinates(ring)
        inside = shapely.contains_xy(area, *points.T)
        runs = np.split(np.arange(len(points)), np.flatnonzero(np.diff(inside)) + 1)
        pieces += [points[run] for run in runs if inside[run[0]] and len(run) > 1]
    return shapely.MultiLineString(pieces)


def _smoothed(points: np.ndarray, sigma: float) -> np.ndarray:
    """The ends stay where they are."""
    pad = int(4 * sigma) + 1
    longer = np.pad(points, ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(longer, sigma, axis=0)[pad:-pad]


def course_from(
    site: Site,
    domain: Domain,
    read: Callable[[Window], np.ndarray],
    flood_width: float,
    longest: float,
) -> Course:
    """`read` gives the bed with the dam as a wall."""
    rows, columns = domain.cells(site.way[-1])
    cells, ends_in_sea = downstream(read, (int(rows), int(columns)), domain.cell, longest)
    points = np.vstack([site.way[:-1], domain.centres(*cells.T)])
    return Course(site, _without_loops(points, domain.size), domain.size, flood_width, ends_in_sea)


def _without_loops(points: np.ndarray, size: float) -> np.ndarray:
    """Into a pit and back out beside its own track."""
    latest = [max(near) for near in KDTree(points).query_ball_point(points, 1.2 * size)]
    kept = [0]
    while kept[-1] < len(points) - 1:
        kept.append(max(latest[kept[-1]], kept[-1] + 1))
    return points[kept]
