"""From the service at nodes to the people, and the sites, that go without."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from typing_extensions import Unpack

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import (
    chosen_field,
    find_field,
    labels,
    numbers,
    require_field,
    source_of,
    with_results,
)
from geodam.io.layers import Layer, located, usable_shapes
from geodam.overlay.double_counts import people_of
from geodam.overlay.ground import reprojected
from geodam.overlay.service_areas import local_crs, service_shares
from geodam.supply.inputs import LEAST_SERVICE, Census
from geodam.translation import Text

_SITE_NAMES = ("name", "nombre", "site", "sitio", "nom_estab", "id")


@dataclass(frozen=True)
class PeopleWithoutWater:
    """What `people_without_water` returns: the layers that were given, with their service."""

    blocks: gpd.GeoDataFrame | None
    sites: gpd.GeoDataFrame | None
    threshold_used: bool
    """False where the nodes came with their own chance of losing service."""


def people_without_water(
    nodes: Layer,
    blocks: Layer | None = None,
    sites: Layer | None = None,
    *,
    site_field: str | None = None,
    service_threshold: float = LEAST_SERVICE,
    crs: Any = None,
    sites_crs: Any = None,
    **census: Unpack[Census],
) -> PeopleWithoutWater:
    """Give census blocks and critical sites the service of their nearest nodes.

    Returns
    -------
    PeopleWithoutWater
        ``blocks`` with ``pop_nowat``, the people without water, and ``sites`` with ``p_loss``.
    """
    nodes = located(nodes, crs, "--crs", "point")
    plane, service = local_crs(nodes), _service(nodes, service_threshold)
    places = shapely.bounds(reprojected(usable_shapes(nodes, "point"), nodes.crs, plane))[:, :2]
    service[["x", "y"]] = places
    customers = service[(service["demand_lps"] > 0) & service["x"].notna()].reset_index(drop=True)
    if customers.empty:
        raise InputError(
            "{source} has no node with both a demand and a place.", source=source_of(nodes)
        )
    if blocks is not None:
        blocks = _blocks(blocks, customers, plane, census)
    if sites is not None:
        sites = located(sites, sites_crs, "--sites-crs")
        sites = _sites(sites, service, customers, site_field, plane, census["max_distance"])
    return PeopleWithoutWater(blocks, sites, find_field(nodes, ["p_loss"]) is None)


def _service(nodes: gpd.GeoDataFrame, threshold: float) -> pd.DataFrame:
    def fractions(field: str) -> np.ndarray:
        values = numbers(nodes, field, low=0, high=1 + 1e-9)
        if np.isnan(values).any():
            raise InputError(
                "{source}, column '{field}' has empty cells. Run its step again.",
                source=source_of(nodes),
                field=field,
            )
        return values

    served, chance = fractions(require_field(nodes, ["served"])), find_field(nodes, ["p_loss"])
    if chance and threshold != LEAST_SERVICE:
        warn(
            "{source} has its own p_loss. Set --service-threshold in the step that made it.",
            source=source_of(nodes),
        )
    return pd.DataFrame(
        {
            "node_id": labels(nodes, require_field(nodes, ["node_id"])),
            "demand_lps": numbers(nodes, require_field(nodes, ["demand_lps"])),
            "served": served,
            "p_loss": fractions(chance) if chance else (served < threshold).astype(float),
        }
    )


def _blocks(blocks: Layer, customers: pd.DataFrame, plane: Any, census: Census) -> gpd.GeoDataFrame:
    blocks = located(blocks, census["blocks_crs"], "--blocks-crs", "polygon")
    people, reach_m = people_of(blocks, census["population_field"]), census["max_distance"]
    source, shapes = source_of(blocks, "the blocks"), usable_shapes(blocks, "polygon")
    shares = service_shares(customers[["x", "y"]].to_numpy(), shapes, blocks.crs, plane, reach_m)
    if shares.empty:
        raise InputError(
            "No block of {source} is within {reach_m:g} m of a node. Check --blocks-crs and --max-distance.",
            source=source,
            reach_m=reach_m,
        )

    def by_block(values: np.ndarray) -> np.ndarray:
        return np.bincount(shares["block"], shares["share"] * values[shares["node"]], len(blocks))

    reached = by_block(np.ones(len(customers)))
    known = np.where(reached > 0, reached, np.nan)
    p_loss, served = (
        np.minimum(by_block(customers[name].to_numpy()) / known, 1) for name in ("p_loss", "served")
    )
    beyond = np.where(reached < 1 - 1e-6, (1 - reached) * people, 0)
    if (far := reached < 1 - 1e-6).any():
        warn(
            "{source}: {blocks} wholly or partly over {reach_m:g} m from any node with a demand, with "
            "{nansum:,.0f} people there. Their service is unknown; they are counted in pop_beyond.",
            source=source,
            blocks=counted(far.sum(), "block"),
            reach_m=reach_m,
            nansum=np.nansum(beyond),
        )
    if unknown := np.count_nonzero(np.isnan(people)):
        warn(
            "{source}: {blocks} with an unknown or suppressed population, left out of the totals.",
            source=source,
            blocks=counted(unknown, "block"),
        )
    connected = people - beyond
    columns = {
        "pop_conn": connected,
        "pop_nowat": connected * p_loss,
        "pop_short": connected * (1 - served),
        "pop_beyond": beyond,
        "p_loss": p_loss,
        "served": served,
    }
    return with_results(blocks, columns)


def _sites(
    sites: gpd.GeoDataFrame,
    service: pd.DataFrame,
    customers: pd.DataFrame,
    name_field: str | None,
    plane: Any,
    reach_m: float,
) -> gpd.GeoDataFrame:
    source, shapes = source_of(sites, "the sites"), usable_shapes(sites, "point", "polygon")
    name_field = chosen_field(sites, name_field, _SITE_NAMES, "--site-field")
    given = labels(sites, name_field) if name_field else [None] * len(sites)
    names = np.array(
        [name or Text("site {row}", row=row + 1) for row, name in enumerate(given)], dtype=object
    )
    places = shapely.bounds(reprojected(shapely.centroid(shapes), sites.crs, plane))[:, :2]
    placed = np.isfinite(places).all(axis=1)
    distance_m, nearest = KDTree(customers[["x", "y"]]).query(np.where(placed[:, None], places, 0))
    node = customers["node_id"].to_numpy(object)[nearest]
    node[~placed | (distance_m > reach_m)] = None
    if node_field := find_field(sites, ["node_id"]):
        stated = labels(sites, node_field)
        if strangers := sorted(set(stated) - {None, *service["node_id"]}):
            raise InputError(
                "{source}, column '{node_field}': the network has no node {strangers}.",
                source=source,
                node_field=node_field,
                strangers=listed(strangers),
            )
        node, sites = np.where(pd.isna(stated), node, stated), sites.drop(columns=node_field)
    if (far := pd.isna(node)).any():
        warn(
            "{source}: the service at {names} is unknown, with no node within {reach_m:g} m.",
            source=source,
            names=listed(names[far]),
            reach_m=reach_m,
        )
    found = service.drop_duplicates("node_id").set_index("node_id").reindex(node)
    columns = {
        "site": names,
        "node_id": node,
        "dist_m": np.hypot(*(places - found[["x", "y"]].to_numpy()).T),
        "p_loss": found["p_loss"].to_numpy(),
        "served": found["served"].to_numpy(),
    }
    return with_results(sites.drop(columns=name_field) if name_field == "site" else sites, columns)
