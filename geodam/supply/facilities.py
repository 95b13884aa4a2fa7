"""Tanks, pumping stations, wells and treatment plants: their classes, places and power."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.epanet.geometry import layer, link_line, node_points
from geodam.epanet.inp import Network
from geodam.epanet.solving.shutdowns import Shutdown, together
from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import source_of
from geodam.io.layers import located, usable_shapes
from geodam.overlay.ground import reprojected
from geodam.seismic.fragility import RESTORATION_DAYS, STANDS, STATES
from geodam.seismic.side_maps import question_ratio, read_pga
from geodam.supply.facility_table import PUMP, RESERVOIR, TANK, WELL, Element, elements_of
from geodam.supply.inputs import NEVER, FacilityInputs
from geodam.supply.outages import Outages
from geodam.supply.segments import outlet_shutdowns
from geodam.supply.stations import stations_of
from geodam.translation import Text, joined


@dataclass(frozen=True)
class Facilities:
    """A row of `layer` for each facility of the `outages`. `standing` says which cannot fail."""

    layer: gpd.GeoDataFrame
    outages: Outages
    standing: str | None

    def with_chances(self, chances: np.ndarray) -> gpd.GeoDataFrame:
        """From those of the outages, if any can happen."""
        layer = self.layer.copy()
        own = chances[: len(layer)] if chances.size else 0.0
        layer.insert(
            layer.shape[1] - 1, "p_down", np.where(layer["no_power"] == layer["facility"], 1.0, own)
        )
        return layer


def asks_for_facilities(given: FacilityInputs) -> bool:
    named = given["pga"], given["facilities"], given["power_lost"]
    return bool(given["blackout"]) or any(one is not None for one in named)


def facilities_of(
    network: Network,
    crs: Any,
    pgv_cms: np.ndarray,
    given: FacilityInputs,
    *,
    has_fields: bool = False,
) -> Facilities:
    """`has_fields` is for PGA that comes with each run."""
    elements = elements_of(network, given["facilities"])
    spots = layer(network, {}, [_spot(network, one) for one in elements], crs)
    shakes = given["out_from"] != NEVER and (has_fields or given["pga"] is not None)
    groups = stations_of(network, elements, spots)
    members = [[elements[n] for n in group] for group in groups]
    names = np.array([" + ".join(one.name for one in own) for own in members], dtype=object)
    # Hazus's curves are of a whole station, and its weakest pump decides them.
    leads = [
        min(own, key=lambda one: (one.is_assumed, one.curves.medians_g[1:])) for own in members
    ]
    places = [shapely.centroid(shapely.multipoints(spots.geometry.values[g])) for g in groups]
    found = layer(network, {"facility": names}, places, crs)
    pga_g = np.array([max((one.pga_g for one in own), key=np.nan_to_num) for own in members], float)
    can_fail = np.array([one.curves != STANDS for one in leads], bool) & (
        given["out_from"] != NEVER
    )
    if has_fields or shakes:
        pga_g = _shaking(found, pga_g, can_fail, pgv_cms, given, has_fields=has_fields)
    can_fail &= ~np.isnan(pga_g)
    outlets = outlet_shutdowns(network, [one.name for one in elements if one.kind == RESERVOIR])
    shutdowns = [_shutdown(one, outlets) for one in elements]
    unpowered = _unpowered(elements, spots, given)
    usual = STATES.index(given["out_from"]) if given["out_from"] != NEVER else 0
    curves = [one.curves if fails else STANDS for one, fails in zip(leads, can_fail, strict=True)]
    medians_g, betas = np.reshape(curves, (-1, 2, len(STATES))).swapaxes(0, 1)
    days = np.reshape(list(map(_restoration_days, leads)), (-1, 2, len(STATES)))
    outages = Outages(
        [together(shutdowns[n] for n in group) for group in groups],
        medians_g,
        betas,
        np.array([usual if one.out_from is None else one.out_from for one in leads], int),
        days[:, 0],
        days[:, 1],
        together(shutdowns[n] for n in np.flatnonzero(unpowered)) if unpowered.any() else None,
    )
    columns = {
        "kind": [one.kind for one in leads],
        "hazus": [one.code for one in leads],
        "anchored": [one.is_anchored for one in leads],
        "down_from": np.where(can_fail, np.array(STATES)[outages.out_from], None),
        "pga_g": pga_g * (np.nan if has_fields else 1),
        "no_power": [
            " + ".join(elements[n].name for n in group if unpowered[n]) or None for group in groups
        ],
        "cost": [pd.Series([one.cost for one in own]).sum(min_count=1) for own in members],
    }
    _question(leads, names, can_fail, given)
    standing = listed(names[~can_fail]) if not can_fail.all() else None
    return Facilities(
        found.assign(**columns)[["facility", *columns, "geometry"]], outages, standing
    )


def _spot(network: Network, element: Element) -> shapely.Point | None:
    if element.kind != PUMP:
        return node_points([network.get_node(element.name)])[0]
    line = link_line(network.get_link(element.name))
    return line and shapely.centroid(shapely.multipoints([line.coords[0], line.coords[-1]]))


def _shaking(
    found: gpd.GeoDataFrame,
    own_g: np.ndarray,
    can_fail: np.ndarray,
    pgv_cms: np.ndarray,
    given: FacilityInputs,
    *,
    has_fields: bool,
) -> np.ndarray:
    if has_fields:
        return np.where(found.geometry.isna() | found.is_empty, np.nan, 0.0)
    pga = read_pga(given["pga"], given["pga_unit"], given["pga_crs"])
    if found.crs is None and not isinstance(pga.values, float):
        raise InputError(
            "{name} is a map, so the network needs a CRS. Give it as --crs.", name=pga.name
        )
    places = shapely.bounds(found.geometry.values)[:, :2]
    pga_g = np.where(np.isnan(own_g), pga.at(np.nan_to_num(places, nan=1e12), found.crs), own_g)
    if can_fail.any() and np.isnan(pga_g).all():
        raise InputError("{name} has no value under the network. Check its CRS.", name=pga.name)
    question_ratio(pga.name, pga_g, pgv_cms)
    return pga_g


def _shutdown(element: Element, outlets: dict[str, Shutdown]) -> Shutdown:
    if element.kind == PUMP:
        return Shutdown(devices=(element.name,))
    return outlets[element.name]._replace(ruined=(element.name,) * (element.kind == TANK))


def _restoration_days(element: Element) -> tuple[Any, Any]:
    if not np.isnan(element.repair_days):
        return (element.repair_days,) * 4, (0,) * 4
    return RESTORATION_DAYS.get((element.code or "")[:3], RESTORATION_DAYS["PWT"])


def _unpowered(
    elements: list[Element], spots: gpd.GeoDataFrame, given: FacilityInputs
) -> np.ndarray:
    draws = np.array([one.kind in (PUMP, WELL) or one.code == "PWE" for one in elements], bool)
    lost = draws & bool(given["blackout"])
    if given["power_lost"] is not None:
        areas = located(given["power_lost"], None, "--power-lost", "polygon")
        if spots.crs is None:
            raise InputError(
                "{name} is a map, so the network needs a CRS. Give it as --crs.",
                name=source_of(areas),
            )
        points = reprojected(np.array(spots.geometry.values, dtype=object), spots.crs, areas.crs)
        lost[shapely.STRtree(usable_shapes(areas, "polygon")).query(points, "intersects")[0]] = True
        lost &= draws
        if unplaced := [
            one.name
            for one, blind in zip(elements, draws & spots.geometry.isna(), strict=True)
            if blind
        ]:
            warn(
                "{names}: with no coordinates, they are taken to keep their power.",
                names=listed(unplaced),
            )
    if (given["blackout"] or given["power_lost"] is not None) and not lost.any():
        warn("No pump or well is where the power is lost, so that changes nothing.")
    lost |= np.array([one.lacks_power for one in elements], bool)
    return lost & ~np.array([one.has_generator for one in elements], bool)


def _question(
    leads: list[Element], names: np.ndarray, can_fail: np.ndarray, given: FacilityInputs
) -> None:
    if given["out_from"] == NEVER:
        return
    if (unshaken := np.array([one.curves != STANDS for one in leads], bool) & ~can_fail).any():
        warn(
            "These facilities have no peak ground acceleration (PGA), so they were assumed to be undamaged: "
            "{names}. Give {flag} to apply their fragility curves, or set --out-from to never to leave facility "
            "damage out.",
            flag="--pga" if given.get("gmf") is None else "gmv_PGA",
            names=listed(names[unshaken]),
        )
    assumed = [
        one.kind for one, fails in zip(leads, can_fail, strict=True) if fails and one.is_assumed
    ]
    said = {
        TANK: Text(
            "{tanks} as unanchored concrete on the ground",
            tanks=counted(assumed.count(TANK), "tank"),
        ),
        PUMP: Text(
            "{stations} as small and unanchored",
            stations=counted(assumed.count(PUMP), "pumping station"),
        ),
    }
    if taken := [text for kind, text in said.items() if kind in assumed]:
        warn(
            "Some facilities have no Hazus class in --facilities, so default fragility curves were used: "
            "{taken}.",
            taken=joined("; ", taken),
        )
