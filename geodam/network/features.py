"""A layer's features as a sketch's nodes and links."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geodam.errors import listed, warn
from geodam.io.crs import same_crs, settle_crs, transformer
from geodam.io.fields import find_field, source_of
from geodam.io.layers import Layer, NoRowsError, located, read_features, usable_shapes
from geodam.network import attributes
from geodam.network.carried import COLUMN
from geodam.network.cells import Units, texts
from geodam.network.inputs import NODE_LAYERS
from geodam.network.sketch import Link, Node, Sketch
from geodam.overlay.ground import single_parts
from geodam.overlay.service_areas import local_crs

_ENDS = (attributes.FROM_NAMES, attributes.TO_NAMES)


def read_all(given: Mapping[str, Layer], crs: Any) -> dict[str, gpd.GeoDataFrame]:
    """A model may have no element of some kind, or have lost the last in an edit."""
    layers = {"pipes": _placed(read_features(given["pipes"], geometry="line"), crs)}
    may_be_empty = find_field(layers["pipes"], [COLUMN]) is not None
    for kind in (kind for kind in given if kind != "pipes"):
        with suppress(*[NoRowsError] * may_be_empty):
            if len(frame := read_features(given[kind])) or not may_be_empty:
                layers[kind] = _placed(frame, crs)
    return layers


def _placed(frame: Any, crs: Any) -> gpd.GeoDataFrame:
    """The layer of a model that was never drawn may have no geometry at all."""
    if isinstance(frame, gpd.GeoDataFrame) and find_field(frame, [COLUMN]) and not _is_drawn(frame):
        settled = settle_crs(frame.crs, crs, source_of(frame, "the layer"), "--crs")
        return frame.set_crs(settled, allow_override=True)
    return located(frame, crs, "--crs")


def _is_drawn(layer: gpd.GeoDataFrame) -> bool:
    return not (layer.geometry.isna() | layer.geometry.is_empty).all()


def plane_of(layers: Iterable[gpd.GeoDataFrame]) -> CRS:
    """A map in metres around the first layer that is drawn. If none is, any will do."""
    drawn = next(filter(_is_drawn, layers), None)
    return CRS(3857) if drawn is None else local_crs(drawn)


def on_plane(layer: gpd.GeoDataFrame, plane: CRS, *kinds: str) -> np.ndarray:
    shapes = usable_shapes(layer, *kinds)
    if not same_crs(layer.crs, plane):
        shapes = shapely.transform(
            shapes, transformer(layer.crs, plane).transform, interleaved=False
        )
    return shapes


def nodes_of(
    kind: str, layers: Mapping[str, gpd.GeoDataFrame], units: Units, plane: CRS
) -> list[Node]:
    """One with no geometry is kept if a link names it."""
    layer = layers[kind]
    places = shapely.bounds(shapely.centroid(on_plane(layer, plane, "point", "polygon")))[:, :2]
    rows = attributes.node_attributes(kind, layer, units).to_dict("records")
    names, kept = texts(layer, attributes.NODE_ID_NAMES), np.isfinite(places).all(axis=1)
    if not kept.all():
        places[~kept] = np.nan
        links = [frame for other, frame in layers.items() if other not in NODE_LAYERS]
        named = {name for frame in links for end in _ENDS for name in texts(frame, end) if name}
        kept |= [name in named for name in names]
    _report_unplaced(layer, np.flatnonzero(~kept))
    carried = texts(layer, [COLUMN])
    return [
        Node(kind, names[n], places[n], rows[n], given=True, modelled=bool(carried[n]))
        for n in np.flatnonzero(kept)
    ]


def links_of(
    kind: str, layer: gpd.GeoDataFrame, table: Any, id_names: Any, sketch: Sketch, plane: CRS
) -> list[Link]:
    """A link for each part. Where a feature names its nodes, and they exist, those are its ends.

    Such a feature needs no geometry.
    """
    shapes = on_plane(layer, plane, "line", *(["point"] if kind != "pipes" else []))
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    merged = shapely.line_merge(shapes[several], directed=True)
    shapes[several] = np.where(shapely.is_empty(merged), shapes[several], merged)
    parts, owner = map(
        np.concatenate, zip(single_parts(shapes, 1), single_parts(shapes, 0), strict=True)
    )
    names, rows, counts = texts(layer, id_names), table.to_dict("records"), np.bincount(owner)
    stated = [texts(layer, names) for names in _ENDS]
    by_name: dict[str | None, Node | None] = {}
    for node in sketch.nodes:
        by_name[node.name] = None if node.name is None or node.name in by_name else node
    if strangers := sorted(
        {name for ends in stated for name in ends if name and not by_name.get(name)}
    ):
        warn(
            "{source} names nodes that no layer has, or has twice: {strangers}. Those ends are snapped.",
            source=source_of(layer, "A layer"),
            strangers=listed(strangers),
        )
    links: list[tuple[int, Link]] = []
    for part, n in zip(parts, owner.tolist(), strict=True):
        link = Link(kind, names[n], shapely.get_coordinates(part), rows[n])
        if counts[n] > 1:
            link.share = part.length / (shapes[n].length or 1)
        elif stated[0][n] != stated[1][n]:
            link.ends = [by_name.get(ends[n]) for ends in stated]
            link.named = None not in link.ends
            _face_its_nodes(link)
        links.append((n, link))
    unplaced = []
    for n in np.setdiff1d(np.arange(len(layer)), owner).tolist():
        start, end = (by_name.get(ends[n]) for ends in stated)
        if start and end and start is not end:
            points = np.array([start.place, end.place])
            links.append((n, Link(kind, names[n], points, rows[n], [start, end], named=True)))
        else:
            unplaced.append(n)
    _report_unplaced(layer, np.array(unplaced, dtype=int))
    return [link for _, link in sorted(links, key=lambda pair: pair[0])]


def _face_its_nodes(link: Link) -> None:
    """A line may be drawn from its stated end to its stated start, and may place a node."""

    def miss_m(points: np.ndarray) -> float:
        return sum(
            np.hypot(*(points[-side] - end.place))
            for side, end in enumerate(link.ends)
            if end and end.is_placed
        )

    if miss_m(link.points[::-1]) < miss_m(link.points):
        link.points = link.points[::-1]
    for side, end in enumerate(link.ends):
        if end and not end.is_placed:
            end.place = link.points[-side]


def _report_unplaced(layer: gpd.GeoDataFrame, rows: np.ndarray) -> None:
    if rows.size:
        warn(
            "{source}: left out for having no geometry: feature {names}.",
            source=source_of(layer, "A layer"),
            names=listed(rows + 1),
        )
