"""Route a dam-break flood or a flow of tailings over a DEM."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geodam.errors import InputError, check_choice, check_range, counted, warn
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

_ROUGHEST, _DEEPEST_M, _LONGEST_S = 1.0, 400.0, 30 * 86_400
_USUAL_MANNING = 0.05


def route_flood(
    terrain: Raster | str | Path,
    *,
    duration: float,
    hydrograph: Layer | None = None,
    source: Layer | None = None,
    initial_depth: Raster | str | Path | None = None,
    manning: float | Raster | str | Path | None = None,
    manning_raster: Raster | str | Path | None = None,
    sections: Layer | None = None,
    density: float | None = None,
    yield_stress: float = 0.0,
    viscosity: float = 0.0,
    laminar_resistance: float = 24.0,
    coarsen: int = 1,
    clip: Layer | None = None,
    nodata: str = "wall",
    unit: str = "m",
    flow_field: str | None = None,
    source_width: float | None = None,
    wet_depth: float = 0.01,
    crs: Any = None,
    layers_crs: Any = None,
    terrain_nodata: float | None = None,
    terrain_band: int | str | None = None,
    progress: Progress = silent,
) -> RoutedFlood:
    """Solve the two-dimensional shallow-water equations on a DEM's grid.

    Parameters
    ----------
    terrain
        Elevations in `unit`, "m" or "ft", in any CRS.
    duration
        Seconds to simulate.
    hydrograph, source, flow_field, source_width
        A table of `time_h` and `flow_m3s` (or another `flow_field`), poured in at one point or
        line. A point is spread over `source_width` metres.
    initial_depth
        Water or tailings in `unit`, released at once.
    manning, manning_raster
        A number, a raster, or both: the number then fills the raster's gaps.
    sections
        Lines to measure the flow through.
    density, yield_stress, viscosity, laminar_resistance
        Of mud, in kg/m³, Pa and Pa·s, and O'Brien's K.
    coarsen, clip
        Average blocks of this many cells each way; keep to this layer's extent.
    nodata
        "wall", or "open" to let water fall into it.
    wet_depth
        Metres of water from which a cell counts as flooded.
    crs, layers_crs
        For rasters and layers that have none.
    """
    check_range(duration, "--duration", 0.001, _LONGEST_S)
    check_range(wet_depth, "--wet-depth", 0.0001, 2)
    check_choice(nodata, ("wall", "open"), "--nodata")
    check_choice(unit, LENGTH_TO_M, "--unit")
    if (hydrograph is None) != (source is None) or (source is None and initial_depth is None):
        raise InputError(
            "Give --hydrograph together with --source, or --initial-depth, or all three."
        )
    viscous, plastic = _rheology(density, yield_stress, viscosity, laminar_resistance)
    if isinstance(manning, Raster | str | Path):
        manning, manning_raster = None, manning
    given = {"terrain": terrain, "depth": initial_depth, "manning": manning_raster}
    wanted = {name: raster for name, raster in given.items() if raster is not None}
    bands = {"terrain": band_choice(terrain_band, "--terrain-band")}
    openers = [
        partial(open_raster, raster, flag="--crs", choose=bands.get(name, band_choice()))
        for name, raster in wanted.items()
    ]
    rasters = dict(zip(wanted, sharing_crs(openers, crs), strict=True))
    rasters["terrain"] = rasters["terrain"].without(terrain_nodata)
    for name, raster in rasters.items():
        raster.note(name, unit * (name != "manning"), stated=unit != "m" or bool(raster.unit))
    _question_units(rasters["terrain"], unit)

    def placed(layer: Layer) -> Any:
        return located(layer, layers_crs, "--layers-crs")

    domain = domain_of(rasters["terrain"], None if clip is None else placed(clip), coarsen)
    grid, cell = domain.grid, domain.cell_size()
    bed = read_bed(domain, LENGTH_TO_M[unit], stage(progress, 0, 0.05))
    problem = Problem(
        bed,
        _initial_depth(domain, rasters.get("depth"), bed, LENGTH_TO_M[unit]),
        _roughness(domain, manning, rasters.get("manning"), bed),
        *cell,
        open_nodata=nodata == "open",
        viscous=viscous,
        plastic=plastic,
        wet_depth=wet_depth,
    )
    if hydrograph is not None and source is not None:
        if source_width is not None:
            check_range(source_width, "--source-width", 0.1, 10_000)
        flow = _inflow(hydrograph, flow_field, duration)
        shares = source_shares(placed(source), grid, bed, cell, flow.flows.max(), source_width)
        problem = replace(problem, hydrograph=flow, source_shares=shares)
    elif not problem.depth.any():
        raise InputError("--initial-depth has no water on the terrain.")
    lines = None if sections is None else placed(sections)
    if lines is not None:
        faces = (section_faces(line, bed.shape) for line in in_cells(lines, grid, "line"))
        problem = replace(problem, sections=tuple(faces))
    return outcome(problem, solve(problem, duration, stage(progress, 0.05, 0.97)), grid, lines)


def _rheology(
    density: float | None, yield_stress: float, viscosity: float, resistance: float
) -> tuple[float, float]:
    check_range(yield_stress, "--yield-stress", 0, 1e6)
    check_range(viscosity, "--viscosity", 0, 1e6)
    check_range(resistance, "--laminar-resistance", 0, 100_000)
    if density is None:
        if yield_stress or viscosity:
            raise InputError(
                "Mud needs its --density, in kg/m³: about 1,500 to 2,000 for tailings."
            )
        return 0, 0
    check_range(density, Text("--density, in kg/m³,"), 900, 5000)
    if not (yield_stress or viscosity):
        warn(
            "--density changes nothing without --yield-stress or --viscosity. This is routed as "
            "water."
        )
    return resistance * viscosity / (8 * density), yield_stress / density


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
    if manning is not None:
        check_range(manning, "--manning", 0, _ROUGHEST)
    if raster is None:
        if manning is None:
            warn(
                "Manning's n is taken as {usual_manning}. Give your own with --manning.",
                usual_manning=_USUAL_MANNING,
            )
        return _USUAL_MANNING if manning is None else manning
    check = within(raster, 0, _ROUGHEST, Text("Manning's n (a land-cover code is not one)"))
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
