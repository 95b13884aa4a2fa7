"""Elevations from a DEM and demands from a census, for a sketch's nodes."""

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import source_of
from geodam.io.layers import Layer, located, usable_shapes
from geodam.io.rasters import Raster
from geodam.network.inputs import BuildInputs
from geodam.network.sketch import Node
from geodam.overlay.double_counts import people_of
from geodam.overlay.service_areas import service_shares

_LOWEST_M, _HIGHEST_M = -500, 9000
_DAY_S = 86_400


def fill_elevations(nodes: list[Node], plane: CRS, dem: Raster | None, to_m: float) -> None:
    """A node's own elevation comes first, then the DEM's, then its nearest neighbour's."""
    nodes = [node for node in nodes if node.kind != "reservoirs"]
    places = np.array([node.place for node in nodes]).reshape(-1, 2)
    elevations = np.array([node.data.get("elevation", np.nan) for node in nodes], dtype=float)
    placed = ~np.isnan(places[:, 0])
    if (lost := np.isnan(elevations) & ~placed).any():
        names = listed(node.name for node, lacks in zip(nodes, lost, strict=True) if lacks)
        raise InputError(
            "Some nodes have no geometry and no elevation: {names}. Fill in elev_m.", names=names
        )
    if dem is not None and (wanted := np.isnan(elevations)).any():
        sampled = dem.sample(*dem.grid.to_cells(places[wanted, 0], places[wanted, 1], plane)) * to_m
        if np.isnan(sampled).all():
            raise InputError(
                "{dem} ({grid}) has no value at any node. Check --dem-crs and --crs.",
                dem=dem.name,
                grid=dem.grid,
            )
        if (odd := (sampled < _LOWEST_M) | (sampled > _HIGHEST_M)).any():
            raise InputError(
                "{dem} gives an elevation of {sampled:g} m. Check --level-unit, and that the "
                "raster declares its nodata value.",
                dem=dem.name,
                sampled=sampled[odd][0],
            )
        elevations[wanted] = sampled
    unknown = np.isnan(elevations)
    known = placed & ~unknown
    if unknown.any() and not known.any():
        raise InputError(
            "No node has an elevation. Give --dem, or --junctions with an elevation column."
        )
    if unknown.any():
        elevations[unknown] = elevations[known][KDTree(places[known]).query(places[unknown])[1]]
        names = listed(node.name for node, lacks in zip(nodes, unknown, strict=True) if lacks)
        warn(
            "{nodes} with no elevation, given the nearest known one: {names}.",
            nodes=counted(unknown.sum(), "node"),
            names=names,
        )
    for node, elevation in zip(nodes, elevations.tolist(), strict=True):
        node.data["elevation"] = elevation


def add_census_demand(nodes: list[Node], plane: CRS, blocks: Layer, inputs: BuildInputs) -> float:
    """Each person draws from the nearest junction. Gives the number of people so served."""
    blocks = located(blocks, inputs["blocks_crs"], "--blocks-crs", "polygon")
    people, source = people_of(blocks, inputs["population_field"]), source_of(blocks, "the blocks")
    reach_m, litres_a_day = inputs["max_distance"], inputs["per_capita"]
    junctions = [node for node in nodes if node.kind == "junctions" and node.is_placed]
    if not junctions:
        raise InputError(
            "No junction has a geometry, so none can serve {source}. Leave out --blocks.",
            source=source,
        )
    places = np.array([node.place for node in junctions])
    shares = service_shares(places, usable_shapes(blocks, "polygon"), blocks.crs, plane, reach_m)
    if shares.empty:
        raise InputError(
            "No block of {source} is within {reach_m:g} m of a junction. Check --blocks-crs.",
            source=source,
            reach_m=reach_m,
        )
    served = np.bincount(
        shares["node"], shares["share"] * np.nan_to_num(people)[shares["block"]], len(junctions)
    )
    if (beyond := np.nansum(people) - served.sum()) >= 0.5:
        warn(
            "{source}: {beyond:,.0f} people are over {reach_m:g} m from any junction, and draw no water.",
            source=source,
            beyond=beyond,
            reach_m=reach_m,
        )
    if unknown := np.count_nonzero(np.isnan(people)):
        warn(
            "{source}: {blocks} with an unknown or suppressed population, which draw no water.",
            source=source,
            blocks=counted(unknown, "block"),
        )
    if any(node.data.get("demand") for node in junctions):
        warn(
            "The demand of {source} is added to the junctions' own. Check that nobody counts twice.",
            source=source,
        )
    for node, count in zip(junctions, served.tolist(), strict=True):
        node.data["demand"] = node.data.get("demand", 0.0) + count * litres_a_day / 1000 / _DAY_S
    return float(served.sum())
