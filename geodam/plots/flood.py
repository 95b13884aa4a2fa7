"""The map by which a user checks the way that a flood took, and its profile along the valley."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm, LightSource, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from geodam.plots.canvas import BLUE, GREY, VERMILION, as_plain_text, label_axes, tick_label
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


def valley_profile(sections: pd.DataFrame, towns: pd.DataFrame | None) -> Figure:
    figure = Figure(figsize=(8.4, 5.6), layout="constrained")
    level, peak, arrival = figure.subplots(3, sharex=True)
    label_axes(level, Text("Profile along the valley"), Text("Highest level (m)"))
    label_axes(peak, "", Text("Peak flow (m³/s)"))
    label_axes(arrival, "", Text("Time (min)"))
    km = sections["km"]
    level.plot(km, sections["level_m"], ".-", color=BLUE)
    peak.plot(km, sections["peak_m3s"], ".-", color=BLUE)
    arrival.plot(km, sections["arrive_min"], ".-", color=BLUE, label=Text("The water arrives"))
    arrival.plot(km, sections["peak_min"], "x--", color=VERMILION, label=Text("The flow peaks"))
    arrival.legend(frameon=False, ncols=2, loc="best")
    arrival.set(xlabel=Text("Distance below the dam (km)"), xlim=(0, None), ylim=(0, None))
    peak.set_ylim(0, 1.1 * np.nanmax([*sections["peak_m3s"], 1e-3]))
    marked: list[float] = []
    largest = [] if towns is None else towns.nlargest(_MOST_LABELS, "par_total").itertuples()
    for town in largest:
        if np.isfinite(town.km) and all(abs(town.km - other) > km.max() / 40 for other in marked):
            marked.append(town.km)
            for axes in (level, peak, arrival):
                axes.axvline(town.km, color=GREY, linewidth=0.8, linestyle=":")
            level.annotate(
                as_plain_text(town.town[:22]), (town.km, 1), (-2, -2), ("data", "axes fraction"), "offset points",
                rotation=90, ha="right", va="top", size=8, path_effects=[withStroke(linewidth=2.5, foreground="white")],
            )  # fmt: skip
    for axes in (level, peak, arrival):
        axes.yaxis.set_major_formatter(tick_label)
    return figure
