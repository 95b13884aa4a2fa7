"""Plots, drawn without pyplot so that no window or global state is involved."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

# Okabe and Ito's palette, which survives colour blindness.
BLUE, VERMILION, GREY = "#0072b2", "#d55e00", "#666666"


def _axes(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.set_title(title, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    return figure, axes


def deficit_curve(curve: pd.DataFrame, chosen: int, expected: float) -> Figure:
    figure, axes = _axes(
        "Supply deficit as pipes fail", "Failures, most probable first", "Demand not delivered"
    )
    axes.plot(curve["failures"], curve["deficit"], color=BLUE, label="Deficit")
    breaks = curve[curve["mode"] == "break"]
    if len(breaks) and (curve["failures"].diff().dropna() == 1).all():
        axes.plot(breaks["failures"], breaks["deficit"], ".", color=BLUE, label="A break")
    axes.axvline(expected, color=GREY, linestyle="--", label=f"Expected: {expected:.1f} failures")
    deficit = curve.loc[curve["failures"] == chosen, "deficit"].item()
    label = f"Mapped: {deficit:.1%} at {chosen}"
    axes.plot(chosen, deficit, "o", color=VERMILION, label=label, clip_on=False, zorder=3)
    unsolved = curve.loc[~curve["converged"], "failures"]
    if len(unsolved):
        axes.plot(unsolved, 0 * unsolved, "kx", label="Did not converge", clip_on=False)
    axes.set(xlim=(0, None), ylim=(0, min(max(1.1 * curve["deficit"].max(), 0.01), 1.02)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    return figure
