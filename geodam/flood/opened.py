"""Open a routing's rasters and layers, whatever their grids and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from geodam.errors import InputError, warn
from geodam.flood.inputs import RoutingInputs
from geodam.flood.sites import read_sites
from geodam.flood.terrain import Domain, domain_of
from geodam.io.bands import band_choice
from geodam.io.coordinates import point_layer
from geodam.io.crs import metres_per_unit
from geodam.io.fields import source_of
from geodam.io.layers import Layer, located
from geodam.io.mosaics import Mosaic, Patched
from geodam.io.raster_files import open_raster, sharing_crs
from geodam.io.rasters import Raster, RasterLike
from geodam.io.units import LENGTH_TO_M, question_unit
from geodam.overlay.ground import single_parts


@dataclass(frozen=True)
class Opened:
    domain: Domain
    rasters: dict[str, Raster]
    """Any depth, manning and land_cover."""
    source: shapely.Geometry | None
    source_name: str
    toward: np.ndarray | None
    sites: gpd.GeoDataFrame | None


def placed(layer: Layer | None, inputs: RoutingInputs) -> gpd.GeoDataFrame | None:
    return None if layer is None else located(layer, inputs["layers_crs"], "--layers-crs")


def open_inputs(
    terrain: RasterLike | Sequence[RasterLike], inputs: RoutingInputs, crs_flag: str = "--crs"
) -> Opened:
    tiles = [terrain] if isinstance(terrain, Raster | str | Path) else list(terrain)
    manning, unit = inputs["manning"], inputs["unit"]
    given = {
        "depth": inputs["initial_depth"],
        "manning": manning
        if isinstance(manning, Raster | str | Path)
        else inputs["manning_raster"],
        "land_cover": inputs["land_cover"],
    }
    others = {name: raster for name, raster in given.items() if raster is not None}
    band = band_choice(inputs["terrain_band"], "--terrain-band")
    openers = [partial(open_raster, tile, flag=crs_flag, choose=band) for tile in tiles]
    openers += [
        partial(open_raster, r, flag=crs_flag, choose=band_choice()) for r in others.values()
    ]
    found = sharing_crs(openers, inputs["crs"])
    dems = [dem.without(inputs["terrain_nodata"]) for dem in found[: len(tiles)]]
    rasters = dict(zip(others, found[len(tiles) :], strict=True))
    for name, raster in (*(("terrain", dem) for dem in dems), *rasters.items()):
        raster.note(
            name, unit * (name in ("terrain", "depth")), stated=unit != "m" or bool(raster.unit)
        )
    for dem in dems:
        _question_units(dem, unit)
    dem = dems[0] if len(dems) == 1 else Mosaic(dems)
    source, row = placed(inputs["source"], inputs), None
    if source is not None and inputs["source_is"] != "inlet":
        row = np.nan_to_num(
            dem.grid.to_cells(source.total_bounds[0], source.total_bounds[1], source.crs)[1],
            posinf=0,
            neginf=0,
        )
    domain = domain_of(
        Patched(dem) if inputs["prepare_terrain"] else dem,
        LENGTH_TO_M[unit],
        placed(inputs["clip"], inputs),
        inputs["coarsen"],
        row,
    )
    toward = None
    if inputs["toward"] is not None:
        toward = shapely.get_coordinates(
            domain.to_plane(point_layer(inputs["toward"], "--toward"), "point")
        )[0]
    name = "" if source is None else source_of(source, "--source")
    shape = None if source is None else _only_shape(source, domain, name)
    return Opened(domain, rasters, shape, name, toward, read_sites(inputs, domain.grid))


def _only_shape(source: gpd.GeoDataFrame, domain: Domain, name: str) -> shapely.Geometry:
    shapes = domain.to_plane(source, "point", "line")
    found = [*single_parts(shapes, 0)[0], *shapes[shapely.get_dimensions(shapes) == 1]]
    if len(found) != 1:
        raise InputError("{source} must hold one point or one line. Select one.", source=name)
    frame = shapely.box(0, 0, *np.multiply(domain.shape[::-1], domain.cell))
    if not (np.isfinite(found[0].bounds).all() and shapely.dwithin(found[0], frame, 1e-3)):
        raise off_the_ground(name, domain)
    return found[0]


def off_the_ground(name: str, domain: Domain) -> InputError:
    return InputError(
        "{source} is not on the terrain, which covers {grid}, or is on its nodata.",
        source=name,
        grid=domain.grid,
    )


def _question_units(dem: Raster, unit: str) -> None:
    question_unit(dem.name, dem.unit, unit, "--unit")
    if unit == "m" and not dem.unit and 0.3 < metres_per_unit(dem.crs) < 0.31:
        warn(
            "The CRS of {dem} is in feet, but its elevations are read in metres. Check --unit.",
            dem=dem.name,
        )
