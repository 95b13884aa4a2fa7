"""Plots of a breach's estimates, its outflow, and the flows downstream."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from geodam.breaching.estimates import COLUMNS, Breach
from geodam.figures import shown
from geodam.plots.canvas import (
    BLUE,
    GREY,
    VERMILION,
    as_plain_text,
    label_axes,
    line_styles,
    new_axes,
    tick_label,
)
from geodam.plots.stored import redrawable
from geodam.translation import Text

_TITLES = {
    "breach_height": Text("Breach depth (m)"),
    "top_width": Text("Top width (m)"),
    "mean_width": Text("Mean width (m)"),
    "eroded_volume": Text("Eroded volume (m³)"),
    "failure_time": Text("Failure time (h)"),
    "peak_flow": Text("Peak outflow (m³/s)"),
}
_MOST_DAMS_DRAWN = 40


def _logarithmic(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, high / 4), high)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 150 else (1,)))
    axes.xaxis.set_major_formatter(tick_label)
    axes.xaxis.set_minor_formatter(NullFormatter())


def estimates(found: Breach) -> Figure:
    """One dam's equations, or an inventory's largest peaks."""
    if len(found.recommended) == 1:
        return _one_dam(found)
    peaks = found.recommended[["peak_m3s", "peak_lo", "peak_hi", "envel_m3s"]]
    return _inventory(peaks.assign(label=found.names).nlargest(_MOST_DAMS_DRAWN, "peak_m3s"))


@redrawable("estimates recommended")
def _one_dam(found: Breach) -> Figure:
    groups = dict(list(found.estimates.groupby("quantity", observed=True)))
    groups = {quantity: groups[quantity] for quantity in _TITLES if quantity in groups}
    heights = [len(rows) + 0.5 for rows in groups.values()]
    figure = Figure(
        figsize=(8.5, 0.2 * sum(heights) + 0.65 * len(groups) + 0.5), layout="constrained"
    )
    panels = figure.subplots(len(groups), height_ratios=heights, squeeze=False)[:, 0]
    for axes, (quantity, rows) in zip(panels, groups.items(), strict=True):
        label_axes(axes, _TITLES[quantity], "")
        for y, row in enumerate(rows.itertuples()):
            colour = VERMILION if row.envelope else BLUE
            axes.plot([row.low, row.high], [y, y], color=colour)
            face = "white" if row.cautions else colour
            axes.plot(
                row.value, y, ">" if row.envelope else "o", color=colour, markerfacecolor=face
            )
        if quantity in COLUMNS:
            axes.axvline(found.recommended[COLUMNS[quantity][0]].item(), color=GREY, linestyle="--")
        names = [
            Text(r.source) + f" ({r.method.removeprefix('eq-')})" * r.method.startswith("eq-")
            for r in rows.itertuples()
        ]
        axes.set_yticks(range(len(rows)), names, fontsize=8)
        axes.set_ylim(len(rows) - 0.3, -0.7)
        _logarithmic(axes)
    keys = [
        Line2D([], [], marker="o", color=BLUE, label=Text("Estimate, 95% interval")),
        Line2D([], [], marker=">", color=VERMILION, label=Text("Envelope")),
        Line2D([], [], marker="o", color=BLUE, mfc="white", ls="", label=Text("With a caution")),
        Line2D([], [], color=GREY, linestyle="--", label=Text("Recommended")),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    return figure


@redrawable()
def _inventory(dams: pd.DataFrame) -> Figure:
    dams = dams[dams["peak_m3s"] > 0]
    title = Text("Recommended peaks of the {count} largest breaches", count=len(dams))
    figure, axes = new_axes(title, _TITLES["peak_flow"], "")
    figure.set_figheight(1.6 + 0.2 * len(dams))
    rows = np.arange(len(dams))
    axes.hlines(rows, dams["peak_lo"], dams["peak_hi"], color=BLUE, label=Text("95% interval"))
    axes.plot(dams["peak_m3s"], rows, "o", color=BLUE)
    axes.plot(dams["envel_m3s"], rows, ">", color=VERMILION, label=Text("Highest envelope"))
    axes.set_yticks(rows, [as_plain_text(name)[:40] for name in dams["label"]], fontsize=8)
    axes.set_ylim(len(dams) - 0.3, -0.7)
    _logarithmic(axes)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


@redrawable()
def outflow(table: pd.DataFrame) -> Figure:
    figure, axes = new_axes(
        "Outflow through the breach", "Hours since the breach began", "Flow (m³/s)"
    )
    lines = (
        ("flow_m3s", Text("Best estimate"), BLUE, "-"),
        ("flow_p95", Text("95% peak"), VERMILION, "--"),
        ("flow_p50", Text("Median peak"), GREY, ":"),
        ("flow_p05", Text("5% peak"), "#009e73", "-."),
        ("inflow_m3s", Text("Inflow"), "black", "-"),
    )
    for column, label, colour, dashes in lines:
        if column in table and table[column].any():
            text = label + f": {shown(table[column].max())} m³/s"
            axes.plot(table["time_h"], table[column], dashes, color=colour, label=text)
    axes.set(xlim=(0, table["time_h"].max()), ylim=(0, None))
    axes.yaxis.set_major_formatter(tick_label)
    if axes.lines:
        axes.legend(frameon=False)
    return figure


@redrawable()
def section_flows(flows: pd.DataFrame) -> Figure:
    figure, axes = new_axes("Flow through the sections", "Hours since the release", "Flow (m³/s)")
    for (name, rows), style in zip(
        flows.groupby("section", sort=False), line_styles(), strict=False
    ):
        label = f"{as_plain_text(name)}: {shown(rows['flow_m3s'].max())} m³/s"
        axes.plot(rows["time_h"], rows["flow_m3s"], label=label, **style)
    axes.set_xlim(0, flows["time_h"].max())
    axes.yaxis.set_major_formatter(tick_label)
    if len(axes.lines) <= 12:
        axes.legend(frameon=False)
    return figure
