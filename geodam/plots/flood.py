"""The map by which a user checks the way that a flood took."""

from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, LightSource, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from geodam.plots.canvas import VERMILION, tick_label
from geodam.translation import Text

_MOST_LABELS = 10


def flood_map(sketch: Any, style: Any) -> Figure:
    west, east, south, north = sketch.extent
    figure = Figure(
        figsize=(8.5, np.clip(7 * abs((north - south) / (east - west)) + 1.5, 3.2, 8.5)),
        layout="constrained",
    )
    axes = figure.add_subplot(
        xlabel=Text("Kilometres east of the dam"), ylabel=Text("Kilometres north of the dam")
    )
    axes.set_title(Text("The flood over the terrain"), loc="left")
    ground, size = sketch.ground, 1000 * abs(east - west) / sketch.ground.shape[1]
    level = np.nan_to_num(ground, nan=np.nanmedian(ground))
    shade = (
        LightSource().hillshade(level, vert_exag=3, dx=size, dy=size)
        if min(level.shape) > 1
        else 0 * level
    )
    height = (level - level.min()) / (np.ptp(level) or 1)
    axes.imshow(
        np.where(np.isnan(ground), np.nan, 0.7 * shade + 0.3 * height),
        "gray",
        vmin=-0.5,
        vmax=1,
        extent=sketch.extent,
    )
    limits, _, colours = zip(*style.classes, strict=True)
    palette, classes = ListedColormap(colours[1:]), BoundaryNorm(limits, len(limits) - 1)
    water = axes.imshow(
        np.ma.masked_equal(sketch.depth, 0),
        palette,
        classes,
        extent=sketch.extent,
        interpolation="nearest",
    )
    figure.colorbar(
        water, ticks=limits[:-1], format=tick_label, label=Text("Depth (m)"), shrink=0.7
    )
    axes.plot(*sketch.valley.T, color="#f0e442", linewidth=0.7, label=Text("Valley"))
    axes.plot(*sketch.dam.T, color="black", linewidth=2.5, label=Text("Dam"))
    axes.plot(
        *sketch.point,
        "*",
        color=VERMILION,
        markersize=11,
        markeredgecolor="white",
        label=Text("Point given"),
    )
    gap, last = max(sketch.sections, default=0) / _MOST_LABELS, 0.0
    for km, place in sketch.sections.items():
        if km - last >= gap:
            halo, last = [withStroke(linewidth=2.5, foreground="white")], km
            axes.plot(*place, ".", color="black", markersize=4)
            axes.annotate(
                f"{km:g} km",
                place,
                (4, 4),
                textcoords="offset points",
                fontsize=8,
                path_effects=halo,
            )
    axes.set(xlim=sorted((west, east)), ylim=sorted((south, north)))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
