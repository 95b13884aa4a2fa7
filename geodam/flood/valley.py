"""All of a flood's setting that no cell size changes, and one run of it on given cells."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from rasterio.windows import Window

from geodam.errors import InputError, collected_warnings, warn
from geodam.flood import earthworks
from geodam.flood.choices import INLET, TOE
from geodam.flood.course import Course, course_from
from geodam.flood.dam_site import Dam, find_site
from geodam.flood.earthworks import Earthworks
from geodam.flood.edges import Inlet
from geodam.flood.inputs import RoutingInputs
from geodam.flood.kept import KeptFlood
from geodam.flood.opened import Opened, off_the_ground, placed
from geodam.flood.opening import open_valley, relief_along
from geodam.flood.placing import inlet_at, one_way, section_faces
from geodam.flood.roughness import roughness_of
from geodam.flood.solver import Problem, Solution, poured_by
from geodam.flood.standing import Standing
from geodam.flood.terrain import Domain
from geodam.hydrology.series import Hydrograph
from geodam.io.rasters import Raster
from geodam.progress import Progress

_LONGEST_COURSE_M, _COURSE_FOR_CHECKS_M = 600_000, 10_000
_SEARCH_CELLS_M = 5, 30  # at least half the dam's height, so that the dam is a few cells thick


@dataclass(frozen=True)
class Routed:
    works: Earthworks
    problem: Problem
    found: Solution

    @property
    def domain(self) -> Domain:
        return self.works.domain

    @cached_property
    def wet(self) -> np.ndarray:
        return self.found.max_depth > self.problem.wet_depth

    @cached_property
    def wet_cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.found.places.cells(self.wet)

    @property
    def released(self) -> float:
        return self.found.stood + self.found.poured


class Valley:
    """Its gauges are the user's sections, then the dam's own line, then the sections along the course."""

    def __init__(
        self, opened: Opened, flow: Hydrograph | None, duration: float | None, inputs: RoutingInputs
    ) -> None:
        self.opened, self.flow, self.duration, self.inputs = opened, flow, duration, inputs
        self.domain = domain = opened.domain
        rasters, manning = opened.rasters, inputs["manning"]
        self.roughness = roughness_of(
            domain,
            None if manning is None or isinstance(manning, Raster | str | Path) else float(manning),
            rasters.get("manning"),
            rasters.get("land_cover"),
            inputs["manning_table"],
        )
        self.mud = _rheology(inputs)
        cuts, levees = placed(inputs["cuts"], inputs), placed(inputs["levees"], inputs)
        self.works = Earthworks(
            domain,
            () if cuts is None else earthworks.read_cuts(cuts, domain),
            () if levees is None else earthworks.read_levees(levees, domain),
        )
        self.own_sections: gpd.GeoDataFrame | None = placed(inputs["sections"], inputs)
        self.own_lines = (
            [] if self.own_sections is None else list(domain.to_plane(self.own_sections, "line"))
        )
        self.finds_way = inputs["source_is"] != INLET
        self.course: Course | None = None
        self.distances, self.cross_lines = np.zeros(0), list[shapely.Geometry]()
        if self.finds_way or (inputs["prepare_terrain"] and flow is not None):
            self._follow(_LONGEST_COURSE_M)
        elif flow is not None:  # only to tell how much goes upstream
            with suppress(InputError), collected_warnings():
                self._follow(_COURSE_FOR_CHECKS_M)

    @cached_property
    def dam(self) -> Dam:
        """What is not given follows from the hydrograph, by Froehlich's 1995 peak."""
        assert self.flow is not None
        volume = self.inputs["volume"] or float(poured_by(self.flow, np.inf))
        height = (self.flow.flows.max() / (0.607 * volume**0.295)) ** (1 / 1.24)
        return Dam(self.inputs["dam_height"] or float(np.clip(height, 2, 300)), volume)

    @property
    def _usual_peak(self) -> float:
        """Of such a dam, so that all its floods meet one terrain."""
        return 0.607 * self.dam.volume**0.295 * self.dam.height**1.24

    def _follow(self, longest: float) -> None:
        source, inputs = self.opened.source, self.inputs
        assert source is not None
        size = max(self.domain.dem_size, float(np.clip(self.dam.height / 2, *_SEARCH_CELLS_M)))
        coarse = replace(self.domain, scale=(max(round(size / self.domain.dem_size), 1),) * 2)
        works = replace(self.works, domain=coarse, levees=())
        point = (
            source
            if isinstance(source, shapely.Point)
            else source.interpolate(0.5, normalized=True)
        )
        is_toe = inputs["source_is"] == TOE
        site = find_site(
            coarse, works.bed, np.array(point.coords[0]), self.dam, self.opened.toward, is_toe
        )
        walled = replace(works, site=site)
        self.course = course = course_from(
            site, coarse, walled.bed, np.sqrt(self._usual_peak), longest
        )
        if self.finds_way:
            self.works = replace(self.works, site=site, has_sea=course.ends_in_sea)
            self.distances = course.section_distances(inputs["section_spacing"])
        self.cross_lines = course.sections(np.append(-1e-6, self.distances))
        if inputs["prepare_terrain"]:
            self._relief = relief_along(course, coarse, works.bed)

    def routed(self, domain: Domain, progress: Progress) -> Routed:
        works, inputs = replace(self.works, domain=domain), self.inputs
        if inputs["prepare_terrain"] and self.course is not None:
            unopened = replace(works, levees=()).bed
            works = replace(
                works,
                opening=open_valley(self.course, domain, unopened, self._relief, self._usual_peak),
            )
        problem = self.problem(works, self.flow)
        return Routed(works, problem, KeptFlood(problem, self.duration).solution(progress))

    def problem(self, works: Earthworks, flow: Hydrograph | None) -> Problem:
        domain, inputs = works.domain, self.inputs
        standing = (
            Standing(raster, domain) if (raster := self.opened.rasters.get("depth")) else None
        )
        wet_tiles = standing.wet_tiles() if standing else ()
        if flow is None and not wet_tiles:
            raise InputError("--initial-depth has no water on the terrain.")

        def ground(window: Window) -> tuple[np.ndarray, np.ndarray | float, np.ndarray]:
            bed = works.bed(window)
            depth = standing.depth(window, bed) if standing else np.zeros(bed.shape)
            return bed, self.roughness.read(domain, window), depth

        parts = [
            *map(one_way, self.own_lines),
            *([np.array(p.coords) for p in line.geoms] for line in self.cross_lines),
        ]
        return Problem(
            domain.shape,
            ground,
            *domain.cell,
            wet_tiles,
            nodata="edge" if works.has_sea else inputs["nodata"],
            edge_slope=inputs["edge_slope"],
            viscous=self.mud[0],
            plastic=self.mud[1],
            wet_depth=inputs["wet_depth"],
            hydrograph=flow,
            inlet=None if flow is None else self._inlet(works, flow.flows.max()),
            sections=tuple(section_faces(one, domain) for one in parts),
            breach=60 * (inputs["breach_min"] or 0),
        )

    def _inlet(self, works: Earthworks, peak: float) -> Inlet:
        choices = [self.opened.source]
        if (
            self.finds_way and self.course is not None
        ):  # on coarse cells, the wall may cover the toe
            choices = list(
                shapely.points(
                    (self.course.cells if works.opening is None else works.opening.points)[:50]
                )
            )
        for source in choices:
            if inlet := inlet_at(
                source, works.domain, works.bed, peak, self.inputs["source_width"]
            ):
                return inlet
        raise off_the_ground(self.opened.source_name, self.domain)


def _rheology(mud: RoutingInputs) -> tuple[float, float]:
    density, viscosity, yield_stress = mud["density"], mud["viscosity"], mud["yield_stress"]
    if density is None:
        return 0, 0
    if not (yield_stress or viscosity):
        warn(
            "--density changes nothing without --yield-stress or --viscosity. This is routed as "
            "water."
        )
    return mud["laminar_resistance"] * viscosity / (8 * density), yield_stress / density
