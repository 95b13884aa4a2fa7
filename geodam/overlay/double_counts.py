"""People whom a layer holds twice."""

import re
from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.errors import counted, listed, warn
from geodam.io.census import populations
from geodam.io.fields import THE, source_of
from geodam.translation import Text

_KEY = re.compile(
    r"(?i)^(cve|cod|cd_|id_)|geo_?id|clave|ubigeo|manz|ageb|tract|block|(^|_)(key|f?id|code)$"
)
_NOTABLE_OVERLAP = 0.05  # of the smaller block; less is careless drawing


def people_of(blocks: gpd.GeoDataFrame, field: str | None) -> np.ndarray:
    """Each block's count, with a word on any that may count twice."""
    people, shapes = populations(blocks, field), shapely.make_valid(blocks.geometry.to_numpy())
    question_repeats(blocks, shapes, {"": people}, "block")
    question_overlaps(blocks, shapes, people, nested(shapely.STRtree(shapes)))
    return people


def nested(tree: shapely.STRtree) -> np.ndarray:
    """The pairs of which one holds the other's middle."""
    return tree.query(shapely.point_on_surface(tree.geometries), "within")


def question_repeats(
    layer: gpd.GeoDataFrame, shapes: np.ndarray, people: Mapping[str, np.ndarray], noun: str
) -> None:
    """The same shape twice, or a feature split into parts that each kept its whole count."""
    source = source_of(layer, THE[noun])
    alike = pd.DataFrame(shapely.bounds(shapes)).dropna().duplicated(keep=False)
    if same := int(pd.Series(shapely.to_wkb(shapes[alike.index[alike]])).duplicated().sum()):
        warn(
            "{source}: {places} on top of another. Their people count too.",
            source=source,
            places=counted(same, noun),
        )
        return
    for field in filter(_KEY.search, map(str, layer.columns)) if people else ():
        if _has_copied_counts(layer, field, next(iter(people.values())), noun):
            return


def _has_copied_counts(layer: pd.DataFrame, field: str, people: np.ndarray, noun: str) -> bool:
    if field not in layer or layer[field].astype(str).is_unique:
        return False
    counts = pd.Series(people).groupby(
        layer[field].astype(str).where(layer[field].notna()).to_numpy()
    )
    groups = counts.agg(["size", "min", "max"]).query("size > 1")
    copied = groups[(groups["min"] == groups["max"]) & (groups["min"] > 0)]
    # A key of something larger, such as a district, repeats with any counts.
    is_own_key = len(copied) >= max(np.count_nonzero(groups["max"]) / 2, 1)
    is_even = counts.min().nunique() == 1 and (
        noun == "building" or len(layer) > 4 * counts.ngroups
    )
    if is_own_key and not is_even:
        warn(
            "{source}, column '{field}' repeats {copied} with the same count each time. If those are "
            "parts of one {noun}, {people:,.0f} people are counted again: dissolve the layer by that column.",
            source=source_of(layer, THE[noun]),
            field=field,
            copied=listed(copied.index, 5),
            noun=Text(noun),
            people=copied["min"] @ (copied["size"] - 1),
        )
    return is_own_key and not is_even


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
            "{source}: {blocks} (feature {names}) overlap, so about {twice:,.0f} people may be "
            "counted twice. If the layer has both blocks and the areas that hold them, keep one kind.",
            source=source_of(blocks, "the blocks"),
            blocks=counted(len(rows), "block"),
            names=listed(rows + 1, 5),
            twice=twice,
        )
