"""A scene as a map on paper, with its grid of coordinates, scale, north arrow and legend."""

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import IdentityTransform
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from pyproj import CRS, Proj

from geodam.io.crs import metres_per_unit
from geodam.maps.frames import Bounds
from geodam.overlay.ground import single_parts
from geodam.plots.canvas import as_plain_text
from geodam.report.lettering import add_legend, add_names, legend_lines
from geodam.report.scene import WATER_OPACITY, Cells, Features, Look, Scene
from geodam.report.warping import warped
from geodam.translation import translated

DPI = 170
_WIDTH_IN, _LEFT_IN, _TOP_IN, _BELOW_IN = 8.4, 0.3, 0.28, 0.42
_MAP_IN, _LEAST_TALL_IN, _LINE_IN = 6.25, 2.3, 0.142
_FINE_M_PER_IN = 900


def sheet_of(scene: Scene, tall_in: float) -> Figure:
    """`tall_in` is the most that the map may be."""
    low, high = np.reshape(scene.bounds, (2, 2))
    per_in = max((high - low) / (_MAP_IN, tall_in))
    is_fine = per_in * metres_per_unit(scene.crs) < _FINE_M_PER_IN or scene.is_close_up
    layers = [
        layer
        for layer in scene.layers
        if layer.is_shown
        and (
            isinstance(layer, Cells)
            or (layer.only_on != "screen" and (is_fine or not layer.is_detail))
        )
    ]
    least_in = max(_LEAST_TALL_IN, _LINE_IN * len(legend_lines(layers)))
    inches = np.array([_MAP_IN, max((high - low)[1] / per_in + 0.2, least_in)])
    (west, south), (east, north) = (
        (low + high - inches * per_in) / 2,
        (low + high + inches * per_in) / 2,
    )
    frame, height_in = (west, south, east, north), inches[1] + _TOP_IN + _BELOW_IN
    figure = Figure((_WIDTH_IN, height_in), DPI)
    FigureCanvasAgg(figure)
    place = np.array([_LEFT_IN, _BELOW_IN, *inches]) / np.tile([_WIDTH_IN, height_in], 2)
    axes = figure.add_axes(tuple(place), xlim=(west, east), ylim=(south, north), autoscale_on=False)
    axes.set_title(as_plain_text(scene.title), loc="left", size=10, pad=4, y=1)
    _add_ground(axes, scene, frame)
    seen = []
    for order, layer in enumerate(layers, 1):
        if isinstance(layer, Features):
            shapes = layer.shapes.to_crs(scene.crs)
            is_seen = shapes.intersects(shapely.box(*frame)).to_numpy()
            seen.append((layer, shapes, is_seen))
            for code, look in enumerate(layer.looks):
                chosen = shapes[is_seen & (layer.each_code == code)]
                _add_shapes(
                    axes,
                    chosen,
                    look,
                    order,
                    1 if is_fine or layer.names or layer.only_on else 0.55,
                )
        else:
            _add_cells(axes, layer, scene.crs, frame, order)
    _add_grid(axes, scene.crs)
    add_names(axes, seen, _add_scale_and_north(axes, scene.crs))
    add_legend(axes, legend_lines(layers, {id(layer): is_seen for layer, _, is_seen in seen}))
    return figure


def _pixels(axes: Axes) -> tuple[int, int]:
    return round(axes.bbox.height), round(axes.bbox.width)


def _add_image(axes: Axes, colours: np.ndarray, frame: Bounds, order: int) -> None:
    extent = frame[0], frame[2], frame[1], frame[3]
    axes.imshow(colours, extent=extent, aspect="auto", interpolation="none", zorder=order)


def relief_greys(shade: np.ndarray) -> np.ndarray:
    """Pale, so that what is drawn on it keeps its colour. Beyond the terrain it is white."""
    return np.nan_to_num(120 + shade * 0.55, nan=255).clip(0, 255).astype(np.uint8)


def _add_ground(axes: Axes, scene: Scene, frame: Bounds) -> None:
    if scene.hillshade:
        greys = relief_greys(
            warped(scene.hillshade, scene.crs, frame, _pixels(axes), "bilinear", "bilinear")
        )
        _add_image(axes, np.dstack([greys] * 3), frame, 0)


def _add_cells(axes: Axes, cells: Cells, crs: CRS, frame: Bounds, order: int) -> None:
    values = warped(cells.file, crs, frame, _pixels(axes), "min" if cells.least_is_worst else "max")
    limits, _, colours = zip(*cells.classes, strict=True)
    palette = to_rgba_array([*(colour or "none" for colour in colours), "none"])
    palette[:, 3] *= WATER_OPACITY
    _add_image(
        axes, (255 * palette).astype(np.uint8)[np.searchsorted(limits, values)], frame, order
    )


def _add_shapes(axes: Axes, shapes: gpd.GeoSeries, look: Look, order: int, shrink: float) -> None:
    fill, edge, geometries = look.fill or "none", look.edge or "none", shapes.to_numpy()
    if len(areas := single_parts(geometries, 2)[0]):
        paths = [_path_of(area) for area in shapely.orient_polygons(areas)]
        looks = {"facecolor": fill, "edgecolor": edge, "linewidth": look.width * shrink}
        collection = PathCollection(paths, zorder=order, **looks)  # type: ignore[arg-type]
        collection.set_offset_transform(IdentityTransform())
        axes.add_collection(collection, autolim=False)
    if len(parts := single_parts(geometries, 1)[0]):
        lines, dashes = list(map(shapely.get_coordinates, parts)), "--" if look.is_dashed else "-"
        strokes = [
            (look.halo, look.width + 0.9, "-", order - 0.5),
            (edge, look.width, dashes, order),
        ]
        for colour, width, style, height in strokes[not look.halo :]:
            drawn = LineCollection(lines, color=colour, lw=width, ls=style, zorder=height)
            drawn.set_capstyle("butt" if style == "--" else "round")
            axes.add_collection(drawn, autolim=False)
    if len(points := shapely.get_coordinates(single_parts(geometries, 0)[0])):
        size, width = look.size * shrink, look.width * shrink
        axes.plot(*points.T, look.marker, ms=size, mfc=fill, mec=edge, mew=width, zorder=order)


def _path_of(area: shapely.Polygon) -> Path:
    rings = shapely.get_rings(area)
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _round_length(most: float) -> float:
    power = 10 ** np.floor(np.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most)


def _add_grid(axes: Axes, crs: CRS) -> None:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    step = _round_length(
        min((north - south) / 2.3, (east - west) / 3)
    )  # two lines at least, each way
    for axis, low, high in ((axes.xaxis, west, east), (axes.yaxis, south, north)):
        margin = (east - west) / 40
        axis.set_ticks(np.arange(np.ceil((low + margin) / step), (high - margin) / step) * step)
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{value:,.0f}".replace(",", "\u2009"))
        )
    for label in axes.get_xticklabels()[1::2] * bool((east - west) / step > 9):
        label.set_visible(False)
    axes.tick_params(labelsize=7, length=2, pad=2)
    for label in axes.get_yticklabels():
        label.set(rotation=90, verticalalignment="center")
    axes.grid(color="#000000", alpha=0.25, linewidth=0.4)
    code = crs.to_authority(min_confidence=70)
    name = crs.name + (f" ({':'.join(code)})" if code else "")
    name = translated("the data's own projection") if name == "unknown" else name
    unit = "m" if metres_per_unit(crs) == 1 else crs.axis_info[0].unit_name
    said = translated("Grid: {crs}, in {unit}", crs=name, unit=unit)
    axes.annotate(
        as_plain_text(said),
        (0, 0),
        (0, -22),
        "axes fraction",
        "offset points",
        size=7,
        color="#444444",
    )


def _add_scale_and_north(axes: Axes, crs: CRS) -> list:
    """Gives them, so that no name is written over them."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    length_m = _round_length((east - west) * metres_per_unit(crs) / 4)
    label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    bar = AnchoredSizeBar(
        axes.transData, length_m / metres_per_unit(crs), label, "lower left", 0.3, 0.4, 2,
        size_vertical=(east - west) / 300, fontproperties={"size": 7.5},
    )  # fmt: skip
    bar.patch.set(linewidth=0, alpha=0.85)
    axes.add_artist(bar).set_zorder(100)
    # True north, which on a national grid may be degrees off the sheet's.
    projection = Proj(crs, preserve_units=True)
    lon, lat = projection((west + east) / 2, (south + north) / 2, inverse=True)
    up = np.subtract(projection(lon, min(lat + 1e-3, 90)), projection(lon, lat - 1e-3))
    arrow = axes.annotate(
        "↑\nN",
        (1, 1),
        (-14, -8),
        "axes fraction",
        "offset points",
        ha="center",
        va="top",
        size=10,
        weight="bold",
        zorder=100,
    )
    arrow.set(rotation=-np.degrees(np.arctan2(*up)), linespacing=0.9)
    arrow.set_bbox({"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 2})
    return [bar, arrow]
