"""The words on a sheet: names that do not run into one another, and the legend."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import product

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from geodam.plots.canvas import as_plain_text
from geodam.report.scene import WATER_OPACITY, Cells, Features, Look
from geodam.translation import Text, translated

_MOST_NAMES, _LONGEST_NAME, _LEGEND_LETTERS = 10, 28, 27
_ALONG_A_LINE = (0.5, 0.25, 0.75, 0.1, 0.9)
_SIDES = ((0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0))

Line = tuple[str, Look | None, int]
"""A heading, or a label with its look and the dimension of its symbol."""


def name_of(name: str) -> str:
    """Only geodam's own words are translated."""
    return translated(name) if isinstance(name, Text) else str(name)


def anchor_of(shape: shapely.Geometry, share: float = 0.5) -> np.ndarray:
    """Where a name goes. A line's is that `share` along its first part."""
    part = shapely.get_parts(shape)[0]
    point = (
        part.interpolate(share, normalized=True)
        if part.geom_type == "LineString"
        else part.point_on_surface()
    )
    return shapely.get_coordinates(point)[0]


def add_names(
    axes: Axes,
    layers: Sequence[tuple[Features, gpd.GeoSeries, np.ndarray]],
    keep_clear: Sequence[Artist],
) -> None:
    """Each layer comes with its shapes on the sheet, and which of them are seen. The top layers go first."""
    taken = [artist.get_window_extent() for artist in keep_clear]
    wanted = []
    for layer, shapes, is_seen in reversed(layers):
        for row in np.flatnonzero(is_seen)[: _MOST_NAMES * bool(layer.names)]:
            shares = _ALONG_A_LINE[: 1 if layer.dimension != 1 else None]
            anchors = np.array([anchor_of(shapes.iloc[row], share) for share in shares])
            pixels = axes.transData.transform(anchors)
            if any(is_on := [axes.bbox.contains(*pixel) for pixel in pixels]):
                wanted.append((name_of(layer.names[row]), anchors[is_on], layer.dimension == 0))
                taken += [Bbox([pixels[0] - 8, pixels[0] + 8])] * (layer.dimension == 0)
    for name, anchors, is_place in wanted:
        if box := _write(axes, name, anchors, taken, is_bold=is_place):
            taken.append(box.padded(2))


def _write(
    axes: Axes, name: str, anchors: np.ndarray, taken: list[Bbox], is_bold: bool
) -> Bbox | None:
    """Beside the first anchor that has room."""
    short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    text = axes.annotate(
        as_plain_text(" ".join(short.split())), (0, 0), (0, 0), textcoords="offset points",
        size=8 if is_bold else 7.5, weight="bold" if is_bold else "normal", zorder=101,
        path_effects=[withStroke(linewidth=2.4, foreground="white")],
    )  # fmt: skip
    for gap, anchor, (east, north) in product((5.5, 14), anchors, _SIDES):
        text.xy = tuple(anchor)
        text.set(ha=("center", "left", "right")[east], va=("center", "bottom", "top")[north])
        text.set_position((gap * east, gap * north))
        box = text.get_window_extent()
        is_inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
        if is_inside and not box.count_overlaps(taken):
            return box
    text.remove()
    return None


def legend_lines(
    layers: Sequence[Features | Cells], seen: Mapping[int, np.ndarray] | None = None
) -> list[Line]:
    """From the top layer down. With `seen`, by the id of each layer, only of what is on the sheet."""
    single: list[Line] = []
    headed: list[Line] = []
    for layer in reversed(layers):
        if isinstance(layer, Cells):
            entries = [
                (Look(label, _as_drawn(colour)), 2) for _, label, colour in layer.classes if colour
            ]
        else:
            codes = layer.each_code if seen is None else layer.each_code[seen[id(layer)]]
            entries = [(layer.looks[code], layer.dimension) for code in np.unique(codes)]
        lines: list[Line] = [(translated(look.label), look, kind) for look, kind in entries]
        if isinstance(layer, Features) and len(layer.looks) <= 2:
            single += lines
        elif lines:
            heading = textwrap.wrap(translated(layer.title), _LEGEND_LETTERS)
            headed += [*((part, None, 0) for part in heading), *lines]
    return single + headed


def _as_drawn(colour: str) -> str:
    return f"{colour}{round(255 * WATER_OPACITY):02x}"


def add_legend(axes: Axes, lines: Sequence[Line]) -> None:
    legend = axes.legend(
        [_symbol(look, dimension) for _, look, dimension in lines],
        [as_plain_text(label) for label, _, _ in lines],
        loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=7.2, borderpad=0,
        borderaxespad=0, labelspacing=0.38, handlelength=1.6, handletextpad=0.5,
    )  # fmt: skip
    for text, (_, look, _) in zip(legend.get_texts(), lines, strict=True):
        if look is None:
            text.set(weight="bold", x=-2.1 * 7.2 * axes.figure.dpi / 72)


def _symbol(look: Look | None, dimension: int) -> Artist:
    if look is None:
        return Patch(visible=False)
    fill, edge = look.fill or "none", look.edge or "none"
    if dimension == 2:
        return Patch(
            facecolor=fill, edgecolor=look.edge or "#777777", linewidth=max(look.width, 0.4)
        )
    if dimension == 1:
        halo = [withStroke(linewidth=look.width + 0.9, foreground=look.halo)] if look.halo else []
        dashes = "--" if look.is_dashed else "-"
        return Line2D([], [], color=edge, lw=look.width, ls=dashes, path_effects=halo)
    return Line2D(
        [], [], ls="", marker=look.marker, ms=look.size, mfc=fill, mec=edge, mew=look.width
    )
