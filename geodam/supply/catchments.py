"""The people that each node serves."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geodam.errors import InputError, counted, warn
from geodam.io.fields import numbers, require_field, source_of, with_results
from geodam.io.layers import Layer, located, usable_shapes
from geodam.overlay.double_counts import people_of
from geodam.overlay.ground import reprojected
from geodam.overlay.service_areas import local_crs, service_shares
from geodam.supply.inputs import Census


def customers_of(nodes: gpd.GeoDataFrame) -> tuple[CRS, np.ndarray, np.ndarray]:
    """A map in metres, each node's place on it, and the rows that have both a place and a demand."""
    nodes = located(nodes, None, "--crs", "point")
    plane = local_crs(nodes)
    places = shapely.bounds(reprojected(usable_shapes(nodes, "point"), nodes.crs, plane))[:, :2]
    has_demand = numbers(nodes, require_field(nodes, ["demand_lps"])) > 0
    if not (rows := np.flatnonzero(has_demand & ~np.isnan(places[:, 0]))).size:
        raise InputError(
            "{source} has no node with both a demand and a place.", source=source_of(nodes)
        )
    if unplaced := has_demand.sum() - rows.size:
        warn(
            "{source}: {nodes} with a demand and no place. Their people are given to other nodes.",
            source=source_of(nodes),
            nodes=counted(unplaced, "node"),
        )
    return plane, places, rows


class Catchments:
    """`people` are by row of the nodes."""

    def __init__(self, blocks: Layer, nodes: gpd.GeoDataFrame, census: Census) -> None:
        plane, places, rows = customers_of(nodes)
        self._blocks = blocks = located(blocks, census["blocks_crs"], "--blocks-crs", "polygon")
        people, reach_m = people_of(blocks, census["population_field"]), census["max_distance"]
        source, shapes = source_of(blocks, "the blocks"), usable_shapes(blocks, "polygon")
        shares = service_shares(places[rows], shapes, blocks.crs, plane, reach_m)
        if shares.empty:
            raise InputError(
                "No block of {source} is within {reach_m:g} m of a node. Check --blocks-crs and --max-distance.",
                source=source,
                reach_m=reach_m,
            )
        self._block, self._share = shares["block"].to_numpy(), shares["share"].to_numpy()
        self._node = rows[shares["node"]]
        self._reached = self._by_block(np.ones(len(nodes)))
        far = self._reached < 1 - 1e-6
        self._beyond = np.where(far, (1 - self._reached) * people, 0)
        self._connected = people - self._beyond
        served = np.nan_to_num(people)[self._block] * self._share
        self.people = np.bincount(self._node, served, len(nodes))
        if far.any():
            warn(
                "{source}: {blocks} wholly or partly over {reach_m:g} m from any node with a demand, with "
                "{nansum:,.0f} people there. Their service is unknown; they are counted in pop_beyond.",
                source=source,
                blocks=counted(far.sum(), "block"),
                reach_m=reach_m,
                nansum=np.nansum(self._beyond),
            )
        if unknown := np.count_nonzero(np.isnan(people)):
            warn(
                "{source}: {blocks} with an unknown or suppressed population, left out of the totals.",
                source=source,
                blocks=counted(unknown, "block"),
            )

    def _by_block(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._block, self._share * values[self._node], len(self._blocks))

    def layer(self, p_loss: np.ndarray, served: np.ndarray) -> gpd.GeoDataFrame:
        """The blocks, given each node's service."""
        known = np.where(self._reached > 0, self._reached, np.nan)
        p_loss, served = (np.minimum(self._by_block(own) / known, 1) for own in (p_loss, served))
        columns = {
            "pop_conn": self._connected,
            "pop_nowat": self._connected * p_loss,
            "pop_short": self._connected * (1 - served),
            "pop_beyond": self._beyond,
            "p_loss": p_loss,
            "served": served,
        }
        return with_results(self._blocks, columns)
