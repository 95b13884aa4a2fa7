"""A result's map, drawn by the same classes as in QGIS, with a legend and a scale."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from geodam.declaration import Style
from geodam.overlay.ground import steps_m
from geodam.translation import Text

_UNKNOWN = (Text("Unknown"), "#7570b3")
_MOST_PIXELS = 1400
_MOST_OUTLINES = 5000  # more would hide the colours


def layer_map(layer: gpd.GeoDataFrame, style: Style, title: str) -> Figure:
    figure, axes = _frame(title)
    layer = layer[~(layer.geometry.isna() | layer.is_empty)]
    values, count = layer[style.field], len(style.classes)
    if style.kind == "values":
        codes = values.map({value: n for n, (value, _, _) in enumerate(style.classes)}).fillna(
            count
        )
    else:
        codes = np.searchsorted(
            [limit for limit, _, _ in style.classes], values.to_numpy(float, na_value=np.nan)
        )
    legend = [(label, colour) for _, label, colour in style.classes]
    legend += [_UNKNOWN] * bool((codes == count).any())
    dimension = shapely.get_dimensions(layer.geometry.to_numpy()).max()
    for code, (_, colour) in sorted(enumerate(legend), reverse=style.worst_first):
        weight = min(code / max(count - 1, 1), 1)
        weight = 1 - weight if style.worst_first else weight
        looks: list[dict[str, Any]] = [
            {"markersize": 12 + 24 * weight, "edgecolor": "#666666", "linewidth": 0.3},
            {"linewidth": 0.9 + 1.6 * weight},
            {"edgecolor": "#666666", "linewidth": 0.2 * (len(layer) <= _MOST_OUTLINES)},
        ]
        if len(part := layer[np.asarray(codes) == code]):
            part.plot(ax=axes, color=colour, aspect=None, **looks[dimension])
    return _finished(figure, axes, layer.crs, legend)


def raster_map(file: Path, style: Style, title: str) -> Figure:
    figure, axes = _frame(title)
    with rasterio.open(file) as dataset:
        if style.kind == "codes":
            tags, colours = dataset.tags(1), dataset.colormap(1)
            classes = [
                (code, tags[f"CLASS_{code}"], "#" + bytes(colours[code][:3]).hex() if code else "")
                for code in range(sum(tag.startswith("CLASS_") for tag in tags))
            ]
        else:
            classes = list(style.classes)
        with WarpedVRT(dataset) as upright:
            shrink = max(max(upright.shape) / _MOST_PIXELS, 1)
            shape = tuple(max(int(size / shrink), 1) for size in upright.shape)
            values = upright.read(1, out_shape=shape, masked=True, resampling=Resampling.nearest)
            west, south, east, north = upright.bounds
        crs = CRS(dataset.crs.to_wkt())
    codes = np.ma.array(
        np.searchsorted([limit for limit, _, _ in classes], values.filled(0)), mask=values.mask
    )
    drawn = np.array([bool(colour) for _, _, colour in classes] + [False])[
        codes.filled(len(classes))
    ]
    if drawn.any():  # a flood is often a thread across its raster
        rows, columns = (_around(drawn.any(axis=axis), max(drawn.shape)) for axis in (1, 0))
        west, east = np.interp([columns.start, columns.stop], [0, shape[1]], [west, east])
        north, south = np.interp([rows.start, rows.stop], [0, shape[0]], [north, south])
        codes = codes[rows, columns]
    palette = ListedColormap([colour or "none" for _, _, colour in classes])
    axes.imshow(
        codes,
        palette,
        vmin=-0.5,
        vmax=len(classes) - 0.5,
        extent=(west, east, south, north),
        interpolation="nearest",
    )
    return _finished(figure, axes, crs, [(label, colour) for _, label, colour in classes if colour])


def _around(drawn: np.ndarray, size: int) -> slice:
    first, last = np.flatnonzero(drawn)[[0, -1]]
    return slice(max(first - size // 30, 0), min(last + 1 + size // 30, len(drawn)))


def _frame(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes = figure.add_subplot(xticks=[], yticks=[])
    axes.set_title(Text(title), loc="left")
    return figure, axes


def _finished(figure: Figure, axes: Axes, crs: CRS, legend: list[tuple[str, str]]) -> Figure:
    axes.set(xlabel="", ylabel="")
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    x, y, nudge = (west + east) / 2, (south + north) / 2, (east - west) / 100
    corner = np.array([[x + nudge, y], [x, y], [x, y + nudge]])
    across, up = steps_m(corner, np.array([0, 1]), crs) / nudge
    wide, tall = (east - west) * across, (north - south) * up
    figure.set_figheight(np.clip(6.3 * tall / wide + 1.1, 1 + 0.25 * len(legend), 5.5))
    axes.update_datalim([(west, south - 0.07 * max(wide, tall) / up)])
    axes.autoscale()
    axes.set_aspect(up / across, adjustable="datalim")
    power = 10 ** np.floor(np.log10(max(wide, tall) / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= max(wide, tall) / 3.99)
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            length / across,
            label,
            "lower left",
            frameon=False,
            sep=3,
            borderpad=0.5,
        )
    )
    axes.annotate("↑ N", (0.98, 0.03), xycoords="axes fraction", ha="right")
    keys = [
        Patch(facecolor=colour, edgecolor="#666666", label=Text(label)) for label, colour in legend
    ]
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
