"""People whom a layer holds twice."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.errors import counted, listed, warn
from geodam.io.census import KEY_NAMES
from geodam.io.fields import source_of
from geodam.io.text import fold

_NOTABLE_OVERLAP = 0.05  # of the smaller block; less is careless drawing


def question_repeats(
    layer: gpd.GeoDataFrame, shapes: np.ndarray, people: Mapping[str, np.ndarray], noun: str
) -> None:
    """The same shape twice, or a feature split into parts that each kept its whole count."""
    source = source_of(layer, f"the {noun}s")
    alike = pd.DataFrame(shapely.bounds(shapes)).dropna().duplicated(keep=False)
    if same := int(pd.Series(shapely.to_wkb(shapes[alike.index[alike]])).duplicated().sum()):
        warn(f"{source}: {counted(same, noun)} on top of another. Their people count too.")
        return
    columns = {fold(column): column for column in layer}
    field = next((columns[fold(name)] for name in KEY_NAMES if fold(name) in columns), None)
    if field is None or not people or layer[field].is_unique:
        return
    counts = pd.Series(next(iter(people.values()))).groupby(layer[field].to_numpy())
    groups = counts.agg(["size", "min", "max"]).query("size > 1")
    copied = groups[(groups["min"] == groups["max"]) & (groups["min"] > 0)]
    # A key of something larger, such as a district, repeats with any counts.
    if (
        len(copied)
        and len(copied) >= np.count_nonzero(groups["max"]) / 2
        and counts.min().nunique() > (noun == "building")
    ):
        warn(
            f"{source}, column '{field}' repeats {listed(copied.index, 5)} with the same count "
            f"each time. If those are parts of one {noun}, "
            f"{copied['min'] @ (copied['size'] - 1):,.0f} people are counted again: dissolve the "
            "layer by that column."
        )


def question_overlaps(
    blocks: gpd.GeoDataFrame, shapes: np.ndarray, people: np.ndarray, pairs: np.ndarray
) -> None:
    """`pairs` are the rows of blocks that may overlap."""
    pairs = np.unique(np.sort(pairs, axis=0), axis=1)
    pairs = pairs[:, (pairs[0] != pairs[1]) & (people[pairs] > 0).all(axis=0)]
    pairs = pairs[:, ~shapely.equals_exact(*shapes[pairs])]  # those are told of apart
    shares = shapely.area(shapely.intersection(*shapes[pairs])) / shapely.area(shapes[pairs])
    notable = shares.max(axis=0, initial=0) > _NOTABLE_OVERLAP
    if (twice := (shares * people[pairs]).min(axis=0, initial=np.inf)[notable].sum()) >= 0.5:
        rows = np.unique(pairs[:, notable])
        warn(
            f"{source_of(blocks, 'the blocks')}: {counted(len(rows), 'block')} (feature "
            f"{listed(rows + 1, 5)}) overlap, so about {twice:,.0f} people may be counted twice. If "
            "the layer has both blocks and the areas that hold them, keep one kind."
        )
