"""From a damage table and the flags on uncertainty, facilities and fields, to what each run draws from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geodam.epanet.geometry import pipes_layer
from geodam.errors import InputError, counted, warn
from geodam.io.fields import source_of
from geodam.overlay.ground import reprojected
from geodam.overlay.surfaces import plane_around
from geodam.seismic.openquake import read_events
from geodam.seismic.scatter import CELLS_A_RANGE, PGA_RANGE_KM, PGV_RANGE_KM, Events, Field, Scatter
from geodam.seismic.side_maps import read_sigma
from geodam.supply.facilities import Facilities, asks_for_facilities, facilities_of
from geodam.supply.inputs import HazardInputs
from geodam.supply.rated_pipes import RatedPipes
from geodam.supply.scenario import Scenario
from geodam.supply.shaken import Shaken

_MOST_STRETCHES = 2000  # of one pipe


@dataclass(frozen=True)
class Hazard:
    """`pgv_sigma` is the median over the network."""

    shaken: Shaken
    facilities: Facilities | None
    pgv_sigma: float | None


def hazard_of(
    scenario: Scenario, carried: np.ndarray, given: HazardInputs, *, with_facilities: bool
) -> Hazard | None:
    """None if each pipe just fails as its table says. `carried` is the share of the demand in each pipe."""
    pgv_sigma, pga_sigma = (
        given[name] if given[f"{name}_map"] is None else given[f"{name}_map"]  # type: ignore[literal-required]
        for name in ("pgv_sigma", "pga_sigma")
    )
    of_pgd = given["rate_sigma"] if given["pgd_rate_sigma"] is None else given["pgd_rate_sigma"]
    rate_sigmas, has_fields = np.array([given["rate_sigma"], of_pgd]), given["gmf"] is not None
    varies = has_fields or any(not _is_none(sigma) for sigma in (pgv_sigma, pga_sigma))
    with_facilities = with_facilities or has_fields or asks_for_facilities(given)
    if not (varies or rate_sigmas.any() or with_facilities):
        return None
    rated = RatedPipes(scenario, given["model"], needs_shaking=varies)
    needs_places = has_fields or (
        varies and (given["between_share"] < 1 or _has_map(pgv_sigma, pga_sigma))
    )
    plane, pipe, begin, share, places_m = _stretches(
        scenario, given["correlation_km"], placed=needs_places
    )
    if not (varies or rate_sigmas.any()):
        pipe, places_m = pipe[:0], places_m[:0]
    facilities = facilities_of(
        scenario.model,
        scenario.crs,
        rated.pgv_cms,
        given if with_facilities else _NO_FACILITIES,
        has_fields=has_fields,
    )
    places_m = np.vstack([places_m, _places_m(facilities.layer, plane, places_m)])
    motion: Scatter | Events
    if has_fields:
        motion, has_pga = read_events(places_m, plane, given)
        if not has_pga:
            facilities = _without_pga(scenario, rated, given)
    else:
        medians = (
            np.append(rated.pgv_cms[pipe], np.zeros(len(facilities.layer))),
            np.append(rated.pga_g[pipe], facilities.layer["pga_g"]),
        )
        motion = _scatter(np.nan_to_num(medians), (pgv_sigma, pga_sigma), places_m, plane, given)
    shaken = Shaken(
        scenario.damage,
        motion,
        facilities.outages,
        rated.stretches(pipe, begin, share, by_fields=has_fields) if pipe.size else None,
        rated.groups()[pipe],
        carried[pipe],
        rate_sigmas,
    )
    median = (
        None if isinstance(motion, Events) else float(np.median(motion.sigmas[0][: pipe.size or 1]))
    )
    return Hazard(shaken, facilities if with_facilities else None, median)


_NO_FACILITIES: Any = dict.fromkeys(("pga", "facilities", "power_lost", "blackout")) | {
    "out_from": "never"
}


def _is_none(sigma: Any) -> bool:
    return sigma is None or (np.isscalar(sigma) and not isinstance(sigma, str) and not sigma)


def _has_map(*sigmas: Any) -> bool:
    return any(sigma is not None and not isinstance(sigma, int | float) for sigma in sigmas)


def _stretches(scenario: Scenario, range_km: float, *, placed: bool) -> tuple[Any, ...]:
    """A map in metres; and each stretch's pipe, where it begins, its share of the pipe and its middle."""
    count = scenario.damage.pipe_count
    if not placed:
        return None, np.arange(count), np.zeros(count), np.ones(count), np.zeros((count, 2))
    pipes = pipes_layer(scenario.model, scenario.crs)
    if pipes.crs is None or pipes.geometry.isna().all():
        raise InputError(
            "Shaking that varies from place to place needs the network's coordinates, and their CRS as "
            "--crs. With --between-share 1 it is alike everywhere."
        )
    lines = np.array(pipes.geometry.values, dtype=object)
    plane = plane_around(shapely.get_coordinates(lines), pipes.crs)
    lines = reprojected(lines, pipes.crs, plane)
    parts = np.ceil(np.nan_to_num(shapely.length(lines)) * CELLS_A_RANGE / (1000 * range_km) - 1e-6)
    parts = parts.clip(1, _MOST_STRETCHES).astype(int)
    pipe = np.arange(count).repeat(parts)
    share = 1 / parts[pipe]
    begin = (np.arange(len(pipe)) - (parts.cumsum() - parts)[pipe]) * share
    middles = shapely.line_interpolate_point(lines[pipe], begin + share / 2, normalized=True)
    places_m = shapely.bounds(middles)[:, :2]
    if (unplaced := np.isnan(places_m[:, 0])).any():
        warn(
            "{pipes} with no coordinates, which are shaken as the network's middle is.",
            pipes=counted(unplaced.sum(), "pipe"),
        )
    return (
        plane,
        pipe,
        begin,
        share,
        np.where(np.isnan(places_m), np.nanmedian(places_m, axis=0), places_m),
    )


def _places_m(layer: Any, plane: CRS | None, others_m: np.ndarray) -> np.ndarray:
    if plane is None:
        return np.zeros((len(layer), 2))
    places_m = shapely.bounds(
        reprojected(np.array(layer.geometry.values, dtype=object), layer.crs, plane)
    )[:, :2]
    # What cannot fail must not stretch the field, nor need a site.
    is_needed = ~np.isnan(places_m) & pd.notna(layer["down_from"]).to_numpy()[:, None]
    return np.where(is_needed, places_m, others_m[len(others_m) // 2])


def _without_pga(scenario: Scenario, rated: RatedPipes, given: HazardInputs) -> Facilities:
    if rated.may_liquefy:
        raise InputError(
            "{source} has liquefaction, which needs gmv_PGA in --gmf.",
            source=source_of(scenario.table),
        )
    return facilities_of(scenario.model, scenario.crs, rated.pgv_cms, given)


def _scatter(
    medians: np.ndarray,
    sources: tuple[Any, Any],
    places_m: np.ndarray,
    plane: Any,
    given: HazardInputs,
) -> Scatter:
    def sigmas(source: Any, measure: str) -> np.ndarray:
        found = read_sigma(0.0 if source is None else source, measure, given["sigma_crs"])
        return found.everywhere(places_m, plane)

    of_pgv = sigmas(sources[0], "PGV") if len(places_m) else np.zeros(1)
    of_pga = of_pgv if sources[1] is None or not len(places_m) else sigmas(sources[1], "PGA")
    range_km, common = given["correlation_km"], given["between_share"]
    moves_pga = (of_pga * medians[1]).any()
    return Scatter(
        (medians[0], medians[1]),
        (of_pgv, of_pga),
        Field(places_m, range_km, common) if of_pgv.any() or moves_pga else None,
        Field(places_m, range_km * PGA_RANGE_KM / PGV_RANGE_KM, common) if moves_pga else None,
    )
