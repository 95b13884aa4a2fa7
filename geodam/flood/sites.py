"""What a flood does at named places, such as schools and bridges."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np

from geodam.errors import InputError, listed, warn
from geodam.flood.inputs import RoutingInputs
from geodam.io.fields import site_names, source_of, with_results
from geodam.io.layers import located, usable_shapes
from geodam.io.rasters import Grid, Raster
from geodam.overlay.touching import are_on, in_cells, worst_touched

_WORST = {
    "depth_m": ("depth", np.fmax),
    "dv_m2s": ("dv", np.fmax),
    "arrive_min": ("arrival", np.fmin),
}


def read_sites(inputs: RoutingInputs, terrain: Grid) -> gpd.GeoDataFrame | None:
    """Before the routing, which a fault in them would waste. Their names are in `site`."""
    if inputs["sites"] is None:
        return None
    sites = located(inputs["sites"], inputs["sites_crs"], "--sites-crs")
    names, field = site_names(sites, inputs["site_field"])
    sites = sites.set_geometry(usable_shapes(sites, "point", "polygon"), crs=sites.crs)
    if not are_on(terrain, in_cells(sites, terrain)).any():
        raise InputError(
            "No site of {source} is on the terrain. Check --sites-crs.",
            source=source_of(sites, "the sites"),
        )
    return with_results(sites.drop(columns=field) if field == "site" else sites, {"site": names})


def flood_at(
    sites: gpd.GeoDataFrame,
    rasters: Mapping[str, Raster],
    km: np.ndarray | float,
    is_cut_short: bool = False,
) -> gpd.GeoDataFrame:
    """Each site as a point, with the worst that the flood does in any cell that it touches.

    If the routing was cut short, a site that it left dry is unknown.
    """
    depth = rasters["depth"]
    shapes = in_cells(sites, depth.grid)
    columns = {
        column: np.array([worst_touched(rasters[name], [shape], worst) for shape in shapes])
        for column, (name, worst) in _WORST.items()
    }
    if (whole := depth.modelled) is not None:  # a large raster is cropped to its flood
        is_dry = are_on(whole, in_cells(sites, whole)) & ~are_on(depth.grid, shapes)
        columns["depth_m"][is_dry] = columns["dv_m2s"][is_dry] = 0
    if (unknown := np.isnan(columns["depth_m"])).any():
        warn(
            "{source}: whether the flood reaches {names} is unknown, since the terrain does not cover them.",
            source=source_of(sites, "the sites"),
            names=listed(sites["site"][unknown]),
        )
    if is_cut_short:  # of which the run warns
        is_unreached = columns["depth_m"] == 0
        columns["depth_m"][is_unreached] = columns["dv_m2s"][is_unreached] = np.nan
    sites = with_results(sites, {"km": np.where(unknown, np.nan, km)} | columns)
    return sites.set_geometry(sites.representative_point())
