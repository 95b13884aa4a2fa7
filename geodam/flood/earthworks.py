"""What is done to the terrain: the user's cuts and levees, the dam as a wall, and the opened valley."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from rasterio.windows import Window

from geodam.errors import InputError, counted, warn
from geodam.flood.dam_site import Site
from geodam.flood.opened import off_the_ground
from geodam.flood.opening import Opening
from geodam.flood.terrain import Domain, at_cells
from geodam.io import fields
from geodam.io.measures import METRES, Measure
from geodam.overlay.ground import single_parts

_WIDTH = Measure("width ancho anchura largura", METRES)
_HEIGHT = Measure("height altura", METRES)
_CREST = Measure("crest crest_level elevation level cota corona elevacion", METRES)
_HIGHEST_LEVEE_M = 350
# No water slips between cells this close to a line, and none is stopped along it.
_CLOSED = 0.71


@dataclass(frozen=True)
class Cut:
    line: shapely.LineString
    width: float
    levels: tuple[float, float]
    """Of the ground at its ends."""


@dataclass(frozen=True)
class Levee:
    line: shapely.LineString
    crest: float
    height: float
    """Above the ground, where it has no crest."""


@dataclass(frozen=True)
class Earthworks:
    domain: Domain
    cuts: tuple[Cut, ...] = ()
    levees: tuple[Levee, ...] = ()
    site: Site | None = None
    opening: Opening | None = None
    has_sea: bool = False

    def shaped(self, window: Window) -> np.ndarray:
        bed = self.domain.bed(window)
        for cut in self.cuts:
            near, points = self._near(cut.line, window, cut.width / 2)
            share = shapely.line_locate_point(cut.line, points, normalized=True)
            bed[near] = np.minimum(bed[near], np.interp(share, (0, 1), cut.levels))
        if self.opening is not None:
            self.opening.apply(bed, window)
        for levee in self.levees:
            near = self._near(levee.line, window)[0]
            top = bed[near] + levee.height if np.isnan(levee.crest) else levee.crest
            bed[near] = np.maximum(bed[near], top)
        return bed

    def bed(self, window: Window) -> np.ndarray:
        """As the flood meets it: infinite on the dam and its lake, and NaN at sea."""
        bed = self.shaped(window)
        if self.has_sea:
            bed[self.domain.bed(window) == 0] = np.nan
        if self.site is not None:
            bed[self._near(self.site.axis, window)[0]] = np.inf
            if (lake := self.site.lake) is not None and lake.intersects(self._box(window)):
                bed[shapely.contains_xy(lake, *np.moveaxis(self._centres(window), -1, 0))] = np.inf
        return bed

    def _centres(self, window: Window) -> np.ndarray:
        rows, columns = np.indices((window.height, window.width))
        return self.domain.centres(rows + window.row_off, columns + window.col_off)

    def _box(self, window: Window) -> shapely.Polygon:
        corner = np.array([window.col_off, window.row_off])
        return shapely.box(
            *corner * self.domain.cell, *(corner + (window.width, window.height)) * self.domain.cell
        )

    def _near(
        self, line: shapely.Geometry, window: Window, reach: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        reach = max(reach, _CLOSED * max(self.domain.cell))
        if not shapely.dwithin(line, self._box(window), reach):
            return np.zeros((window.height, window.width), bool), np.empty(0, object)
        centres = self._centres(window)
        near = shapely.contains_xy(line.buffer(reach), centres[..., 0], centres[..., 1])
        return near, shapely.points(centres[near])


def _lines(layer: gpd.GeoDataFrame, domain: Domain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those on the terrain, the row that each is from, and the ground at its ends."""
    lines, rows = single_parts(shapely.line_merge(domain.to_plane(layer, "line")), 1)
    on_it = shapely.intersects(
        lines, shapely.box(0, 0, *np.multiply(domain.shape[::-1], domain.cell))
    )
    if not on_it.any():
        raise off_the_ground(fields.source_of(layer), domain)
    ends = np.array([shapely.get_coordinates(line)[[0, -1]] for line in lines[on_it]]).reshape(
        -1, 2
    )
    return lines[on_it], rows[on_it], at_cells(domain.bed, *domain.cells(ends)).reshape(-1, 2)


def read_cuts(layer: gpd.GeoDataFrame, domain: Domain) -> tuple[Cut, ...]:
    lines, rows, levels = _lines(layer, domain)
    widths = _WIDTH.optional(layer, low=0)
    widths = np.full(len(layer), np.nan) if widths is None else widths
    if (unknown := np.isnan(levels).any(axis=1)).any():
        raise InputError(
            "{source}, feature {number}, ends where the terrain has no value. Draw it from the river's "
            "bed on one side to its bed on the other.",
            source=fields.source_of(layer),
            number=rows[unknown][0] + 1,
        )
    widths = np.where(np.isnan(widths), domain.dem_size, widths)[rows]
    return tuple(
        Cut(line, width, tuple(ends))
        for line, width, ends in zip(lines, widths, levels, strict=True)
    )


def _lowest_under(line: shapely.LineString, domain: Domain) -> float:
    points = shapely.get_coordinates(shapely.segmentize(line, domain.size))
    return np.fmin.reduce(at_cells(domain.bed, *domain.cells(points)))


def read_levees(layer: gpd.GeoDataFrame, domain: Domain) -> tuple[Levee, ...]:
    lines, rows, _ = _lines(layer, domain)
    crests, heights = (
        np.full(len(rows), np.nan) if values is None else values[rows]
        for values in (_CREST.optional(layer), _HEIGHT.optional(layer, low=0))
    )
    source, ground = (
        fields.source_of(layer),
        np.array([_lowest_under(line, domain) for line in lines]),
    )
    rise = np.where(np.isnan(crests), heights, crests - ground)
    if (wrong := (np.isnan(crests) & np.isnan(heights)) | (rise > _HIGHEST_LEVEE_M)).any():
        raise InputError(
            "{source}, feature {number}, needs a column crest, with its level, or height, with its "
            "metres above the ground, up to {highest}.",
            source=source,
            number=rows[wrong][0] + 1,
            highest=_HIGHEST_LEVEE_M,
        )
    if buried := np.count_nonzero(rise < -5):
        warn(
            "{source}: the crest of {levees} is well below the ground all along. If it is a height "
            "above the ground, name the column height.",
            source=source,
            levees=counted(buried, "levee"),
        )
    return tuple(map(Levee, lines, crests, heights))
