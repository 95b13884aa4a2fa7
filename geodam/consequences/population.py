"""People in each severity class, however they are known."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.consequences import arrivals, gaps, inhabitants
from geodam.consequences.choices import AUTO, GRAHAM_HIGH_DV, HOLE_RULES, POPULATION_UNITS
from geodam.consequences.exposure import Exposure
from geodam.consequences.flood import Band, Flood, RasterLike
from geodam.consequences.population_cells import PopulationRaster
from geodam.consequences.severity import scheme_of
from geodam.errors import InputError, check_choice, counted, warn
from geodam.io.bands import band_choice
from geodam.io.census import TOWN_NAMES, joined, populations
from geodam.io.fields import find_field, labels, source_of, with_results
from geodam.io.layers import Layer, located
from geodam.io.raster_files import open_raster
from geodam.progress import Progress, silent

_PERIOD_NAMES = {inhabitants.USUAL: None, "day": "day", "ngt": "night"}


def population_at_risk(
    blocks: Layer | None = None,
    depth: RasterLike | None = None,
    velocity: RasterLike | None = None,
    *,
    dv: RasterLike | None = None,
    arrival: RasterLike | None = None,
    population_field: str | None = None,
    day_field: str | None = None,
    night_field: str | None = None,
    census: Layer | None = None,
    key_field: str | None = None,
    census_key_field: str | None = None,
    census_population_field: str | None = None,
    buildings: Layer | None = None,
    people_per_dwelling: float | None = None,
    dwellings_field: str | None = None,
    census_dwellings_field: str | None = None,
    population_raster: RasterLike | None = None,
    population_unit: str = "cell",
    scheme: str = "graham",
    severity_table: Layer | None = None,
    unit: str = AUTO,
    velocity_unit: str = AUTO,
    arrival_unit: str = AUTO,
    breach_min: float | None = None,
    holes: str = AUTO,
    high_dv: float = GRAHAM_HIGH_DV,
    min_depth: float = 0.0,
    crs: Any = None,
    buildings_crs: Any = None,
    population_crs: Any = None,
    flood_crs: Any = None,
    flood_nodata: float | None = None,
    population_nodata: float | None = None,
    depth_band: Band = None,
    velocity_band: Band = None,
    dv_band: Band = None,
    arrival_band: Band = None,
    population_band: Band = None,
    progress: Progress = silent,
) -> gpd.GeoDataFrame:
    """Share each block's people among the severity classes by the exact area that each covers.

    Keywords are the flags of ``geodam population-at-risk``; the step reference describes each.

    Parameters
    ----------
    blocks
        Polygons with a population column. `buildings` or a `population_raster` may place the
        people instead, with or without them.
    depth, velocity, dv, arrival
        The flood, each a `Raster` or a path.

    Returns
    -------
    GeoDataFrame
        The blocks with ``par_low``, ``par_medium``, ``par_high``, ``par_total`` and
        ``arrive_min``. With ``pop_dry`` and ``pop_beyond`` (the raster's edge), the classes
        add up to the population. Where a block's people are reached at different times,
        ``timing`` says when, for `life_loss`.

    Examples
    --------
    >>> import shapely
    >>> from rasterio.transform import from_origin
    >>> from geodam import Raster
    >>> depth = Raster([[0.0, 2.0]], from_origin(480_000, 2_150_000, 10, 10), "EPSG:32614")
    >>> block = shapely.box(480_000, 2_149_990, 480_016, 2_150_000)
    >>> blocks = gpd.GeoDataFrame({"population": [40]}, geometry=[block], crs="EPSG:32614")
    >>> population_at_risk(blocks, depth, scheme="mudflow-depth")[["par_high", "pop_dry"]]
       par_high  pop_dry
    0      15.0     25.0
    """
    check_choice(population_unit, POPULATION_UNITS, "--population-unit")
    check_choice(holes, HOLE_RULES, "--holes")
    _check_sources(blocks, buildings, population_raster, census, people_per_dwelling)
    if buildings is None and (dwellings_field or census_dwellings_field):
        raise InputError("--dwellings-field and --census-dwellings-field need --buildings.")
    flood = Flood(
        scheme_of(scheme, high_dv, severity_table),
        depth=depth,
        velocity=velocity,
        dv=dv,
        arrival=arrival,
        unit=unit,
        arrival_unit=arrival_unit,
        min_depth=min_depth,
        flood_crs=flood_crs,
        velocity_unit=velocity_unit,
        breach_min=breach_min,
        flood_nodata=flood_nodata,
        depth_band=depth_band,
        velocity_band=velocity_band,
        dv_band=dv_band,
        arrival_band=arrival_band,
        fills_holes=holes == "flooded",
    )
    fields = inhabitants.Fields(census_population_field or population_field, day_field, night_field)
    areas = None if blocks is None else located(blocks, crs, "--crs", "polygon")
    table = areas if census is None else joined(areas, census, key_field, census_key_field)
    if areas is not None and table is not None and table is not areas:
        towns = filter(None, (find_field(table, [name]) for name in TOWN_NAMES))
        areas = areas.assign(**{n: labels(table, n) for n in towns if not find_field(areas, [n])})
    if (population_raster is not None or people_per_dwelling is not None) and any(
        vars(fields).values()
    ):
        raise InputError(
            "Population fields do not go with --population-raster or --people-per-dwelling. Give "
            "one or the other."
        )

    exposure = Exposure(flood, finds_holes=holes == AUTO)
    if population_raster is not None:
        choose = band_choice(population_band, "--population-band")
        raster = open_raster(population_raster, population_crs, "--population-crs", choose)
        cells = PopulationRaster(raster.without(population_nodata), population_unit, flood.grid)
        rows, noun = cells.expose(exposure, areas, progress)
        found = gaps.of_raster(cells, flood)
    else:
        if buildings is None:
            places = inhabitants.one_each(areas, "block", fields.read(table))
        else:
            houses = located(buildings, buildings_crs, "--buildings-crs")
            dwellings = _dwellings(houses, dwellings_field)
            places = _in_buildings(
                houses, dwellings, areas, table, fields, people_per_dwelling, census_dwellings_field
            )
        beyond = exposure.add(places, len(places.rows), progress)
        rows, noun = places.rows, places.noun
        exposure.require_overlap(places)
        found = gaps.of_places(places, beyond, flood)
    if buildings is None and holes == AUTO:
        gaps.question_holes(flood)

    columns, period = exposure.columns(rows, noun)
    stale = [
        name.casefold()
        for name in rows
        if name.casefold().startswith("par_") or arrivals.is_column(name)
    ]
    result = with_results(rows, columns, stale)
    result.attrs = {
        "ranges": flood.ranges,
        "classes": flood.scheme.keys,
        "period": _PERIOD_NAMES[period],
        "gaps": found,
    }
    return result


def _in_buildings(
    houses: gpd.GeoDataFrame,
    dwellings: np.ndarray,
    areas: gpd.GeoDataFrame | None,
    table: pd.DataFrame,
    fields: inhabitants.Fields,
    per_dwelling: float | None,
    census_dwellings_field: str | None,
) -> inhabitants.Inhabitants:
    """`table` holds the counts of the blocks, `areas`."""
    has_own = fields.found_in(houses)
    if areas is None or per_dwelling is not None or (has_own and not fields.found_in(table)):
        people = inhabitants.own_people(houses, fields, per_dwelling, dwellings)
        places = inhabitants.one_each(houses, "building", people)
        return places if areas is None else inhabitants.by_block(places, areas)
    if has_own:
        warn("Blocks and buildings both have counts. Those of the blocks are used.")
    stated = None
    if census_dwellings_field:
        stated = populations(table, census_dwellings_field, "--census-dwellings-field")
    return inhabitants.shared_among(areas, fields.read(table), stated, houses, dwellings)


def _check_sources(
    blocks: Any, buildings: Any, raster: Any, census: Any, per_dwelling: Any
) -> None:
    if blocks is None and buildings is None and raster is None:
        raise InputError("Say where people are: give --blocks, --buildings or --population-raster.")
    if buildings is not None and raster is not None:
        raise InputError("Give --buildings or --population-raster, not both.")
    if census is not None and (blocks is None or raster is not None or per_dwelling is not None):
        raise InputError("--census needs --blocks to join to, and no other source of people.")
    if per_dwelling is not None and buildings is None:
        raise InputError("--people-per-dwelling needs --buildings.")


def _dwellings(buildings: gpd.GeoDataFrame, field: str | None) -> np.ndarray:
    if field is None:
        return np.ones(len(buildings))
    dwellings = populations(buildings, field, "--dwellings-field")
    if unknown := np.count_nonzero(np.isnan(dwellings)):
        warn(
            "{source}: {buildings} with no '{field}', taken as one dwelling.",
            source=source_of(buildings, "the buildings"),
            buildings=counted(unknown, "building"),
            field=field,
        )
    return np.nan_to_num(dwellings, nan=1)
