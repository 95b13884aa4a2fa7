"""From a damage table and the flags on uncertainty, facilities and fields, to what each run draws from."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from geodam.epanet.geometry import pipes_layer
from geodam.errors import InputError
from geodam.io.fields import source_of
from geodam.seismic.openquake import read_events
from geodam.seismic.scatter import CELLS_A_RANGE, PGA_RANGE_KM, PGV_RANGE_KM, Events, Field, Scatter
from geodam.seismic.side_maps import read_sigma
from geodam.supply.facilities import Facilities, asks_for_facilities, facilities_of
from geodam.supply.inputs import NEVER, HazardInputs
from geodam.supply.places import Places
from geodam.supply.rated_pipes import RatedPipes
from geodam.supply.scenario import Scenario
from geodam.supply.shaken import Shaken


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
    of_pgd = given["rate_sigma"] if given["pgd_rate_sigma"] is None else given["pgd_rate_sigma"]
    rate_sigmas, has_fields = np.array([given["rate_sigma"], of_pgd]), given["gmf"] is not None
    has_map = has_fields or not all(isinstance(sigma, Real) for sigma in _sigmas(given))
    varies = has_map or any(_sigmas(given))
    if not (with_facilities := with_facilities or has_fields or asks_for_facilities(given)):
        if not (varies or rate_sigmas.any()):
            return None
        given = given | {"out_from": NEVER}
    rated = RatedPipes(scenario, given["model"], needs_shaking=varies)
    places = Places.anywhere(len(carried) if varies or rate_sigmas.any() else 0)
    if has_map or (varies and given["between_share"] < 1):
        longest_m = 1000 * given["correlation_km"] / CELLS_A_RANGE
        places = Places.along(pipes_layer(scenario.model, scenario.crs), longest_m)
    facilities = facilities_of(
        scenario.model, scenario.crs, rated.pgv_cms, given, has_fields=has_fields
    )
    motion: Scatter | Events
    if has_fields:
        motion, has_pga = read_events(places.with_facilities(facilities.layer), places.plane, given)
        facilities, pgv_sigma = (
            facilities if has_pga else _without_pga(scenario, rated, given),
            None,
        )
    else:
        motion = _scatter(rated, places, facilities, given)
        pgv_sigma = float(np.median(motion.sigmas[0][: len(places.pipe) or 1]))
    stretches = rated.stretches(places, by_fields=has_fields) if places.pipe.size else None
    groups, carried = rated.groups()[places.pipe], carried[places.pipe]
    shaken = Shaken(
        scenario.damage, motion, facilities.outages, stretches, groups, carried, rate_sigmas
    )
    return Hazard(shaken, facilities if with_facilities else None, pgv_sigma)


def _sigmas(given: HazardInputs) -> tuple[Any, Any]:
    """Of the PGV and the PGA: each a number or a map."""
    of_pgv = next(
        one for one in (given["pgv_sigma_map"], given["pgv_sigma"], 0.0) if one is not None
    )
    return of_pgv, next(
        one for one in (given["pga_sigma_map"], given["pga_sigma"], of_pgv) if one is not None
    )


def _without_pga(scenario: Scenario, rated: RatedPipes, given: HazardInputs) -> Facilities:
    if rated.may_liquefy:
        raise InputError(
            "{source} has liquefaction, which needs gmv_PGA in --gmf.",
            source=source_of(scenario.table),
        )
    return facilities_of(scenario.model, scenario.crs, rated.pgv_cms, given)


def _scatter(
    rated: RatedPipes, places: Places, facilities: Facilities, given: HazardInputs
) -> Scatter:
    places_m, (for_pgv, for_pga) = places.with_facilities(facilities.layer), _sigmas(given)

    def sampled(source: Any, measure: str) -> np.ndarray:
        return read_sigma(source, measure, given["sigma_crs"]).everywhere(places_m, places.plane)

    of_pgv = sampled(for_pgv, "PGV")
    of_pga = (
        of_pgv
        if given["pga_sigma"] is None and given["pga_sigma_map"] is None
        else sampled(for_pga, "PGA")
    )
    pgv_cms = np.nan_to_num(np.append(rated.pgv_cms[places.pipe], np.zeros(len(facilities.layer))))
    pga_g = np.nan_to_num(np.append(rated.pga_g[places.pipe], facilities.layer["pga_g"]))
    range_km, common, moves_pga = (
        given["correlation_km"],
        given["between_share"],
        (of_pga * pga_g).any(),
    )
    return Scatter(
        (pgv_cms, pga_g),
        (of_pgv, of_pga),
        Field(places_m, range_km, common) if of_pgv.any() or moves_pga else None,
        Field(places_m, range_km * PGA_RANGE_KM / PGV_RANGE_KM, common) if moves_pga else None,
    )
