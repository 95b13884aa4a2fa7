"""The keywords of a flood's routing. steps/routing_inputs.py declares each."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypedDict

from geodam.io.layers import Layer
from geodam.io.rasters import RasterLike

Point: TypeAlias = str | Sequence[float]
"""A longitude and latitude."""


class ValleyInputs(TypedDict, total=False):
    """Those that a study passes on as they are."""

    manning: float | RasterLike | None
    manning_raster: RasterLike | None
    land_cover: RasterLike | None
    manning_table: Layer | None
    cuts: Layer | None
    levees: Layer | None
    toward: Point | None
    clip: Layer | None
    source_width: float | None
    density: float | None
    yield_stress: float
    viscosity: float
    laminar_resistance: float
    wet_depth: float
    cell_size: float | None
    check_cells: bool
    edge_slope: float | None
    section_spacing: float | None
    zone_rule: str
    unit: str
    layers_crs: Any
    terrain_nodata: float | None
    terrain_band: int | str | None


class SiteInputs(TypedDict, total=False):
    sites: Layer | None
    site_field: str | None
    sites_crs: Any


class RoutingInputs(ValleyInputs, SiteInputs, total=False):
    initial_depth: RasterLike | None
    hydrograph: Layer | None
    source: Layer | None
    source_is: str
    dam_height: float | None
    volume: float | None
    breach_min: float | None
    sections: Layer | None
    blocks: Layer | None
    flow_field: str | None
    prepare_terrain: bool
    choose_cells: bool
    coarsen: int
    nodata: str
    crs: Any
