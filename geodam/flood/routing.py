"""Route a dam-break flood or a flow of tailings over a DEM."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

import geopandas as gpd
import numpy as np
from typing_extensions import Unpack

from geodam.errors import InputError, counted, warn
from geodam.flood.choices import ROUGHEST, USUAL_MANNING
from geodam.flood.outcome import RoutedFlood, outcome
from geodam.flood.placing import in_cells, section_faces, source_shares
from geodam.flood.solver import Problem, solve
from geodam.flood.terrain import Domain, domain_of, read_bed, within
from geodam.hydrology.series import Hydrograph, read_hydrograph
from geodam.io.bands import band_choice
from geodam.io.crs import metres_per_unit
from geodam.io.layers import Layer, located
from geodam.io.raster_files import open_raster, sharing_crs
from geodam.io.rasters import Raster
from geodam.io.units import LENGTH_TO_M, question_unit
from geodam.progress import Progress, silent, stage
from geodam.translation import Text

_DEEPEST_M = 400.0


class RoutingInputs(TypedDict, total=False):
    manning: float | Raster | str | Path | None
    manning_raster: Raster | str | Path | None
    initial_depth: Raster | str | Path | None
    hydrograph: Layer | None
    source: Layer | None
    sections: Layer | None
    clip: Layer | None
    flow_field: str | None
    source_width: float | None
    density: float | None
    yield_stress: float
    viscosity: float
    laminar_resistance: float
    wet_depth: float
    coarsen: int
    nodata: str
    unit: str
    crs: Any
    layers_crs: Any
    terrain_nodata: float | None
    terrain_band: int | str | None


def route_flood(
    terrain: Raster | str | Path,
    *,
    duration: float,
    progress: Progress = silent,
    **inputs: Unpack[RoutingInputs],
) -> RoutedFlood:
    """Solve the two-dimensional shallow-water equations on a DEM's grid.

    Each raster is a `Raster` or a path, and `manning` may be one too.
    """
    viscous, plastic = _rheology(inputs)
    manning, manning_raster = inputs["manning"], inputs["manning_raster"]
    if isinstance(manning, Raster | str | Path):
        manning, manning_raster = None, manning
    given = {"terrain": terrain, "depth": inputs["initial_depth"], "manning": manning_raster}
    rasters, to_m = _opened(given, inputs), LENGTH_TO_M[inputs["unit"]]

    def placed(layer: Layer | None) -> gpd.GeoDataFrame | None:
        return None if layer is None else located(layer, inputs["layers_crs"], "--layers-crs")

    domain = domain_of(rasters["terrain"], placed(inputs["clip"]), inputs["coarsen"])
    grid, cell = domain.grid, domain.cell_size()
    bed = read_bed(domain, to_m, stage(progress, 0, 0.05))
    problem = Problem(
        bed,
        _initial_depth(domain, rasters.get("depth"), bed, to_m),
        _roughness(domain, manning, rasters.get("manning"), bed),
        *cell,
        open_nodata=inputs["nodata"] == "open",
        viscous=viscous,
        plastic=plastic,
        wet_depth=inputs["wet_depth"],
    )
    if inputs["hydrograph"] is not None:
        flow = _inflow(inputs["hydrograph"], inputs["flow_field"], duration)
        source, width = placed(inputs["source"]), inputs["source_width"]
        shares = source_shares(source, grid, bed, cell, flow.flows.max(), width)
        problem = replace(problem, hydrograph=flow, source_shares=shares)
    elif not problem.depth.any():
        raise InputError("--initial-depth has no water on the terrain.")
    if (lines := placed(inputs["sections"])) is not None:
        faces = (section_faces(line, bed.shape) for line in in_cells(lines, grid, "line"))
        problem = replace(problem, sections=tuple(faces))
    return outcome(problem, solve(problem, duration, stage(progress, 0.05, 0.97)), grid, lines)


def _opened(
    given: Mapping[str, Raster | str | Path | None], inputs: RoutingInputs
) -> dict[str, Raster]:
    wanted = {name: raster for name, raster in given.items() if raster is not None}
    bands, unit = {"terrain": band_choice(inputs["terrain_band"], "--terrain-band")}, inputs["unit"]
    openers = [
        partial(open_raster, raster, flag="--crs", choose=bands.get(name, band_choice()))
        for name, raster in wanted.items()
    ]
    rasters = dict(zip(wanted, sharing_crs(openers, inputs["crs"]), strict=True))
    rasters["terrain"] = rasters["terrain"].without(inputs["terrain_nodata"])
    for name, raster in rasters.items():
        raster.note(name, unit * (name != "manning"), stated=unit != "m" or bool(raster.unit))
    _question_units(rasters["terrain"], unit)
    return rasters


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


def _question_units(dem: Raster, unit: str) -> None:
    question_unit(dem.name, dem.unit, unit, "--unit")
    if unit == "m" and not dem.unit and 0.3 < metres_per_unit(dem.crs) < 0.31:
        warn(
            "The CRS of {dem} is in feet, but its elevations are read in metres. Check --unit.",
            dem=dem.name,
        )


def _initial_depth(
    domain: Domain, raster: Raster | None, bed: np.ndarray, to_m: float
) -> np.ndarray:
    if raster is None:
        return np.zeros(bed.shape)
    check = within(raster, -0.01, _DEEPEST_M / to_m, Text("a depth (a water level is not one)"))
    depth = domain.read(raster, check, unknown=0).clip(0) * to_m
    if lost := np.count_nonzero(depth[np.isnan(bed)]):
        warn(
            "{raster} has water in {cells} with no terrain, left out.",
            raster=raster.name,
            cells=counted(lost, "cell"),
        )
    depth[np.isnan(bed)] = 0
    wet = depth > 0
    if wet.any() and np.median(depth[wet]) == depth.max() > bed[wet].max() > bed[wet].min() > 10:
        warn(
            "{raster} is level and above the ground under it. Give depths, not a water level.",
            raster=raster.name,
        )
    sides = depth[0], depth[-1], depth[:, 0], depth[:, -1]
    if not raster.grid.matches(domain.grid) and any(side.any() for side in sides):
        warn(
            "The water of {raster} reaches the terrain's edge. Any beyond it is left out.",
            raster=raster.name,
        )
    return depth


def _roughness(
    domain: Domain, manning: float | None, raster: Raster | None, bed: np.ndarray
) -> np.ndarray | float:
    if raster is None:
        if manning is None:
            warn(
                "Manning's n is taken as {usual_manning}. Give your own with --manning.",
                usual_manning=USUAL_MANNING,
            )
        return USUAL_MANNING if manning is None else manning
    check = within(raster, 0, ROUGHEST, Text("Manning's n (a land-cover code is not one)"))
    values = domain.read(raster, check, np.nan if manning is None else manning)
    if gaps := np.count_nonzero(np.isnan(values) & ~np.isnan(bed)):
        raise InputError(
            "{raster} has no value for {cells} of the terrain. Give it as --manning-raster, with "
            "a number for its gaps as --manning.",
            raster=raster.name,
            cells=counted(gaps, "cell"),
        )
    if smooth := np.count_nonzero((values == 0) & ~np.isnan(bed)):
        warn(
            "{raster} is 0 in {cells}, which then have no friction.",
            raster=raster.name,
            cells=counted(smooth, "cell"),
        )
    return values


def _inflow(table: Layer, field: str | None, duration: float) -> Hydrograph:
    flow = read_hydrograph(table, field)
    if not (flow(duration) or flow.flows[flow.seconds < duration].any()):
        raise InputError("--hydrograph has no flow within --duration, which is in seconds.")
    if flow.seconds[-1] < duration and flow.flows[-1] > 0.05 * flow.flows.max():
        warn(
            "--hydrograph ends at {flows:,.0f} m³/s. Nothing enters after its last row.",
            flows=flow.flows[-1],
        )
    return flow
