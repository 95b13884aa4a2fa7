"""From the service at nodes to the people, and the sites, that go without."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from typing_extensions import Unpack

from geodam.errors import InputError, listed, warn
from geodam.io.fields import (
    find_field,
    labels,
    numbers,
    require_field,
    site_names,
    source_of,
    with_results,
)
from geodam.io.layers import Layer, located, usable_shapes
from geodam.overlay.ground import reprojected
from geodam.supply.catchments import Catchments, customers_of
from geodam.supply.inputs import LEAST_SERVICE, Census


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
    service = _service(nodes, service_threshold)
    if blocks is not None:
        p_loss, served = service[["p_loss", "served"]].to_numpy().T
        blocks = Catchments(blocks, nodes, census).layer(p_loss, served)
    if sites is not None:
        sites = located(sites, sites_crs, "--sites-crs")
        sites, columns = sites_at(sites, nodes, site_field, census["max_distance"])
        found = service.drop_duplicates("node_id").set_index("node_id").reindex(columns["node_id"])
        sites = with_results(sites, columns | {name: found[name].to_numpy() for name in found})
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
            "p_loss": fractions(chance) if chance else (served < threshold).astype(float),
            "served": served,
        }
    )


def sites_at(
    sites: pd.DataFrame, nodes: gpd.GeoDataFrame, name_field: str | None, reach_m: float
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """The sites' other columns; and each one's name, node and distance from that.

    Sites that have no geometry must name their nodes.
    """
    source, ids = source_of(sites, "the sites"), labels(nodes, require_field(nodes, ["node_id"]))
    names, name_field = site_names(sites, name_field)
    node, distance_m = np.full(len(sites), None), np.full(len(sites), np.nan)
    is_layer = isinstance(sites, gpd.GeoDataFrame)
    if node_field := (find_field if is_layer else require_field)(sites, ["node_id"]):
        node = labels(sites, node_field)
        if strangers := sorted(set(node) - {None, *ids}):
            raise InputError(
                "{source}, column '{node_field}': the network has no node {strangers}.",
                source=source,
                node_field=node_field,
                strangers=listed(strangers),
            )
        sites = sites.drop(columns=node_field)
    if is_layer:
        plane, node_places, customers = customers_of(nodes)
        middles = shapely.centroid(usable_shapes(sites, "point", "polygon"))
        places = shapely.bounds(reprojected(middles, sites.crs, plane))[:, :2]
        placed = np.isfinite(places).all(axis=1)
        gap_m, nearest = KDTree(node_places[customers]).query(np.where(placed[:, None], places, 0))
        node = np.where(pd.isna(node) & placed & (gap_m <= reach_m), ids[customers[nearest]], node)
        found = pd.DataFrame(node_places).groupby(ids).first().reindex(node).to_numpy()
        distance_m = np.hypot(*(places - found).T)
    if (far := pd.isna(node)).any():
        warn(
            "{source}: the service at {names} is unknown, with no node within {reach_m:g} m.",
            source=source,
            names=listed(names[far]),
            reach_m=reach_m,
        )
    columns = {"site": names, "node_id": node, "dist_m": distance_m}
    return sites.drop(columns=name_field) if name_field == "site" else sites, columns
