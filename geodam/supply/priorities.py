"""Critical sites, whose hours without water weigh more in a repair plan."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.epanet.geometry import junction_layer
from geodam.epanet.inp import Network
from geodam.epanet.solving.model import mean_demands
from geodam.io.coordinates import COORDINATE_NAMES, has_coordinates
from geodam.io.fields import find_field, numbers
from geodam.io.layers import Layer, located, read_features
from geodam.supply.inputs import Sites
from geodam.supply.people import sites_at


@dataclass(frozen=True)
class Priorities:
    """An hour without water at one of these junctions counts as its weight in service-hours."""

    names: list[str] = field(default_factory=list)
    junctions: np.ndarray = field(default_factory=lambda: np.arange(0))
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0))


def priorities_of(network: Network, crs: Any, sites: Layer | None, given: Sites) -> Priorities:
    if sites is None:
        return Priorities()
    table = read_features(sites, expected=(("node_id",), *COORDINATE_NAMES), text=("node_id",))
    if isinstance(table, gpd.GeoDataFrame) or has_coordinates(table):
        table = located(table, given["sites_crs"], "--sites-crs")
    nodes = junction_layer(network, {"demand_lps": 1000 * mean_demands(network)}, crs)
    _, found = sites_at(table, nodes, given["site_field"], given["max_distance"])
    column = find_field(table, ("weight", "peso"))
    weights = numbers(table, column, low=0, high=1000) if column else np.full(len(table), np.nan)
    known = pd.notna(found["node_id"])
    return Priorities(
        found["site"][known].tolist(),
        pd.Index(network.junction_name_list).get_indexer(found["node_id"][known]),
        np.where(np.isnan(weights), given["site_weight"], weights)[known],
    )
