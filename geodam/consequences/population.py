"""People in each severity class, block by block."""

from typing import Any

import geopandas as gpd
import numpy as np

from geodam.consequences.choices import GRAHAM_HIGH_DV
from geodam.consequences.flood import Flood, RasterLike
from geodam.consequences.severity import named_scheme
from geodam.errors import InputError, counted, listed, warn
from geodam.io.census import populations
from geodam.io.crs import describe_bounds
from geodam.io.fields import source_of, with_results
from geodam.io.layers import Layer, located, usable_shapes
from geodam.overlay.polygons import Coverage
from geodam.progress import Progress, silent


def population_at_risk(
    blocks: Layer,
    depth: RasterLike | None = None,
    velocity: RasterLike | None = None,
    *,
    dv: RasterLike | None = None,
    arrival: RasterLike | None = None,
    population_field: str | None = None,
    crs: Any = None,
    scheme: str = "graham",
    unit: str = "m",
    arrival_unit: str = "min",
    high_dv: float = GRAHAM_HIGH_DV,
    min_depth: float = 0.0,
    flood_crs: Any = None,
    progress: Progress = silent,
) -> gpd.GeoDataFrame:
    """Share each block's people among the severity classes by the exact area that each covers.

    Keywords are the flags of ``geodam population-at-risk``; the step reference describes each.

    Parameters
    ----------
    blocks
        Polygons with a population column.
    depth, velocity, dv, arrival
        The flood, each a `Raster` or a path.

    Returns
    -------
    GeoDataFrame
        The blocks with ``par_low``, ``par_medium``, ``par_high``, ``par_total`` and
        ``arrive_min``. With ``pop_dry`` and ``pop_beyond`` (the raster's edge), the classes
        add up to the population.

    Examples
    --------
    >>> import shapely
    >>> from rasterio.transform import from_origin
    >>> from geodam import Raster
    >>> depth = Raster([[0.0, 2.0]], from_origin(480_000, 2_150_000, 10, 10), "EPSG:32614")
    >>> block = shapely.box(480_007, 2_149_992, 480_011, 2_149_996)
    >>> blocks = gpd.GeoDataFrame({"population": [40]}, geometry=[block], crs="EPSG:32614")
    >>> population_at_risk(blocks, depth, scheme="mudflow-depth")[["par_high", "pop_dry"]]
       par_high  pop_dry
    0      10.0     30.0
    """
    blocks = located(blocks, crs, "--crs", "polygon")
    people = populations(blocks, population_field)
    shapes = usable_shapes(blocks, "polygon")
    flood = Flood(
        named_scheme(scheme, high_dv),
        depth=depth,
        velocity=velocity,
        dv=dv,
        arrival=arrival,
        unit=unit,
        arrival_unit=arrival_unit,
        min_depth=min_depth,
        flood_crs=flood_crs,
    )
    coverage = Coverage(shapes, blocks.crs, flood.grid, len(flood.scheme.classes))
    windows = [window for window in flood.stack.windows if coverage.parts_in(window).size]
    for tally in flood.scan(
        lambda w, c: coverage.tally(w, c.codes, c.arrival_min), windows, progress
    ):
        coverage.add(tally)
    shares, beyond = coverage.shares()
    if not shares.any():
        raise InputError(
            f"No block of {source_of(blocks, 'the blocks')} "
            f"({describe_bounds(blocks.total_bounds, blocks.crs)}) overlaps {flood.name} "
            f"({flood.grid}). Check the CRS of both (--crs, --flood-crs)."
        )

    wet_share = shares[:, 1:].sum(axis=1)
    # A dry block has nobody at risk whatever its count. One beyond the edge is unknown.
    at_risk = np.where(shares > 0, shares * people[:, None], 0)
    at_risk[~shares.any(axis=1)] = np.nan
    names = [f"par_{name}" for name, _ in flood.scheme.classes[1:]]
    columns = dict(zip(names, at_risk[:, 1:].T, strict=True)) | {
        "par_total": at_risk[:, 1:].sum(axis=1),
        "pop_dry": np.where(shares[:, 0] > 0, at_risk[:, 0], 0),
        "pop_beyond": np.where(beyond > 0, beyond * people, 0),
        "wet_share": np.where(shares.any(axis=1), wet_share, np.nan),
        "arrive_min": coverage.least(),
    }
    _report(blocks, flood, people, wet_share > 0, beyond, shapes, columns["arrive_min"])
    result = with_results(blocks, columns)
    result.attrs = {"ranges": flood.ranges}
    return result


def _report(
    blocks: gpd.GeoDataFrame,
    flood: Flood,
    people: np.ndarray,
    flooded: np.ndarray,
    beyond: np.ndarray,
    shapes: np.ndarray,
    arrival_min: np.ndarray,
) -> None:
    source = source_of(blocks, "the blocks")

    def which(chosen: np.ndarray) -> str:
        return f"{counted(int(chosen.sum()), 'block')} (feature {listed(np.flatnonzero(chosen) + 1, 5)})"

    shapeless = np.array([shape is None for shape in shapes])
    if shapeless.any():
        warn(
            f"{source}: {which(shapeless)} with no area, and {np.nansum(people[shapeless]):,.0f} "
            "people who cannot be placed. They are counted in pop_beyond."
        )
    if (over := (beyond > 0) & ~shapeless).any():
        warn(
            f"{source}: {which(over)} wholly or partly beyond the edge of {flood.name}, with "
            f"{np.nansum((people * beyond)[over]):,.1f} people outside it. Whether the flood "
            "reaches them is unknown; they are counted in pop_beyond."
        )
    if (unknown := np.isnan(people)).any():
        warn(
            f"{source}: {which(unknown)} with an unknown or suppressed population, of which "
            f"{np.count_nonzero(unknown & flooded):,} flooded. The totals leave those people out."
        )
    if "arrival" in flood.ranges and (late := flooded & np.isnan(arrival_min)).any():
        warn(
            f"{source}: {which(late)} with no arrival time in most of their flooded cells, and so with none."
        )
    if not flooded.any():
        warn(f"{flood.name} floods none of {source}. If it should, check the CRS of both.")
