"""What a map shows, apart from how it is drawn: on paper by `sheet`, and in the browser by `explorer`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import CRS
from rasterio.warp import transform_bounds

from geodam.declaration import Style
from geodam.figures import kind_of, shown
from geodam.io.crs import metres_per_unit
from geodam.io.locations import Location
from geodam.maps.frames import Bounds, drawable, map_crs
from geodam.report.gathering import rows_of
from geodam.steps import LABELS, WORDED
from geodam.translation import Text, translated

WATER_OPACITY = 0.82
UNKNOWN = (Text("Unknown"), "#7570b3")
_LEAST_SPAN_M, _MOST_OUTLINES = 900, 5000  # more outlines would hide the colours
_CHANCES = ("p_loss", "p_fail", "p_down", "wet_share")


@dataclass(frozen=True)
class Look:
    """Widths and sizes are in points."""

    label: str
    fill: str = ""
    edge: str = ""
    width: float = 0.3
    is_dashed: bool = False
    marker: str = "o"
    size: float = 5
    halo: str = ""
    """The colour of a wider line beneath."""


@dataclass(frozen=True)
class Features:
    title: str
    shapes: gpd.GeoSeries
    looks: Sequence[Look]
    codes: np.ndarray | int = 0
    """Each one's look. The later looks are drawn on top."""
    names: Sequence[str] = ()
    """Written beside them, as far as there is room. The first come first."""
    facts: dict[str, list[str]] = field(default_factory=dict)
    """What a click tells of each, by label."""
    is_shown: bool = True
    is_detail: bool = False
    """Whether it is too fine for a sheet of the whole area."""
    only_on: Literal["paper", "screen", ""] = ""

    @property
    def each_code(self) -> np.ndarray:
        return np.broadcast_to(self.codes, len(self.shapes))

    @property
    def dimension(self) -> int:
        return int(shapely.get_dimensions(self.shapes.to_numpy()).max())


@dataclass(frozen=True)
class Cells:
    """A raster in classes, each with its upper limit, label and colour."""

    title: str
    file: Path
    classes: Sequence[tuple[float, str, str]]
    least_is_worst: bool = False
    is_coded: bool = False
    is_shown: bool = True


@dataclass(frozen=True)
class Scene:
    title: str
    """In the report's language."""
    crs: CRS
    bounds: Bounds
    layers: Sequence[Features | Cells]
    """From the bottom up."""
    hillshade: Path | None = None
    context: Sequence[Features] = ()
    """Those of its layers that help to read any other map of the same place."""
    close_ups: Sequence["Scene"] = ()
    is_close_up: bool = False

    def close_up(self, title: str, bounds: Bounds) -> "Scene":
        return replace(self, title=title, bounds=bounds, is_close_up=True)

    def of_only(self, layer: Features | Cells, own: "Scene") -> "Scene":
        """With that layer alone among its named places. `own` frames the layer, which may reach further."""
        corners = shapely.box(*own.bounds), shapely.box(*self.bounds)
        reach = gpd.GeoSeries(corners[:1], crs=own.crs).to_crs(self.crs).union(corners[1])
        return replace(
            self, title=own.title, bounds=tuple(reach.total_bounds), layers=[layer, *self.context]
        )


def read_drawable(where: Location | None) -> gpd.GeoDataFrame | None:
    rows = None if where is None else rows_of(where)
    if not isinstance(rows, gpd.GeoDataFrame) or rows.crs is None:
        return None
    return found if len(found := drawable(rows)) else None


def framed(title: str, shapes: gpd.GeoSeries | gpd.GeoDataFrame) -> Scene:
    """An empty scene that holds these."""
    crs = map_crs(tuple(shapes.total_bounds), shapes.crs)
    return Scene(translated(title), crs, padded(tuple(shapes.to_crs(crs).total_bounds), crs), ())


def padded(bounds: Bounds, crs: CRS, share: float = 0.05) -> Bounds:
    low, high = np.reshape(bounds, (2, 2))
    least = _LEAST_SPAN_M / metres_per_unit(crs)
    half = np.maximum(high - low + 2 * share * (high - low).max(), [least, least / 2]) / 2
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    return west, south, east, north


def cells_of(title: str, file: Path, style: Style) -> Cells:
    if style.kind != "codes":
        return Cells(title, file, style.classes, least_is_worst=bool(style.classes[0][2]))
    with rasterio.open(file) as dataset:
        tags, colours = dataset.tags(1), dataset.colormap(1)
    classes = [
        (code, tags[f"CLASS_{code}"], "#" + bytes(colours[code][:3]).hex() if code else "")
        for code in range(sum(tag.startswith("CLASS_") for tag in tags))
    ]
    return Cells(title, file, classes, is_coded=True)


def extent_of(cells: Cells, margin: float = 0) -> gpd.GeoSeries:
    """Of what is drawn, since a flood is often a thread across its raster. `margin` is a share of that."""
    least = next((limit for limit, _, colour in cells.classes if not colour), -np.inf)
    with rasterio.open(cells.file) as dataset:
        corners = []
        for _, window in dataset.block_windows(1):
            rows, columns = np.nonzero(
                (dataset.read(1, window=window, masked=True) > least).filled(False)
            )
            if len(rows):
                ends = [columns.min(), rows.min()], [columns.max() + 1, rows.max() + 1]
                corners += list(np.add(ends, (window.col_off, window.row_off)))
        known = np.array(corners or [(0, 0), dataset.shape[::-1]])
        more = int(margin * np.ptp(known, axis=0).max())
        left, top = np.maximum(known.min(axis=0) - more, 0)
        right, bottom = np.minimum(known.max(axis=0) + more, dataset.shape[::-1])
        x, y = rasterio.transform.xy(
            dataset.transform, [top, top, bottom, bottom], [left, right, right, left], offset="ul"
        )
        return gpd.GeoSeries([shapely.polygons(np.column_stack([x, y]))], crs=dataset.crs.to_wkt())


def raster_bounds(file: Path, crs: CRS) -> Bounds:
    with rasterio.open(file) as dataset:
        left, bottom, right, top = dataset.bounds
        box = min(left, right), min(bottom, top), max(left, right), max(bottom, top)
        return transform_bounds(dataset.crs, crs.to_wkt(), *box)


def classed(values: pd.Series, style: Style) -> np.ndarray:
    """Each one's class, or one past the last if it is unknown."""
    if style.kind == "values":
        places = {value: n for n, (value, _, _) in enumerate(style.classes)}
        return values.map(places).fillna(len(places)).to_numpy(int)
    limits = [limit for limit, _, _ in style.classes]
    numbers = values.to_numpy(float, na_value=np.nan)
    codes = np.minimum(np.searchsorted(limits, numbers), len(limits) - 1)
    return np.where(np.isnan(numbers), len(limits), codes)


def styled(title: str, layer: gpd.GeoDataFrame, style: Style, *told: str) -> Features:
    """By the same classes as in QGIS. The worse are bolder too. `told` are the columns that a click gives."""
    count, codes = len(style.classes), classed(layer[style.field], style)
    classes = [(label, colour) for _, label, colour in style.classes]
    if style.worst_first:
        classes, codes = classes[::-1], np.where(codes < count, count - 1 - codes, count)
    classes += [UNKNOWN] * bool((codes == count).any())
    dimension = shapely.get_dimensions(layer.geometry.to_numpy()).max()
    is_line = dimension == 1
    outline = ("#a8a8a8" if dimension == 2 else "#555555") * (len(layer) <= _MOST_OUTLINES)
    looks = []
    for code, (label, colour) in enumerate(classes):
        weight = min(code / max(count - 1, 1), 1)
        look = Look(label, colour, outline, 0.25, size=3.5 + 3.5 * weight)
        looks.append(Look(label, edge=colour, width=0.8 + 1.5 * weight) if is_line else look)
    return Features(title, layer.geometry, looks, codes, facts=facts_of(layer, *told))


def facts_of(layer: pd.DataFrame, *columns: str, **labelled: str) -> dict[str, list[str]]:
    """`labelled` are columns with a label other than their usual one."""
    found = {}
    for column, label in ({c: LABELS.get(c, c) for c in columns} | labelled).items():
        if column in layer:
            kind = kind_of(
                column, "fraction" if column in _CHANCES else "text" * (column in WORDED)
            )
            found[translated(label)] = [shown(value, kind) for value in layer[column]]
    return found
