"""Plots of the water supply."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geodam.figures import shown
from geodam.plots.canvas import (
    BLUE,
    GREY,
    VERMILION,
    as_plain_text,
    label_axes,
    line_styles,
    new_axes,
)
from geodam.plots.stored import redrawable
from geodam.translation import Text

_VISIBLE_DEFICIT = 1e-4
_MOST_LEGEND_ENTRIES = 10


def _headroom(deficit: float) -> float:
    return min(max(1.1 * deficit, 0.01), 1.02)


@redrawable()
def deficit_curve(curve: pd.DataFrame, chosen: int, expected: float) -> Figure:
    figure, axes = new_axes(
        "Supply deficit as pipes fail", "Failures, most probable first", "Demand not delivered"
    )
    axes.plot(curve["failures"], curve["deficit"], color=BLUE, label=Text("Deficit"))
    breaks = curve[curve["mode"] == "break"]
    if len(breaks) and (curve["failures"].diff().dropna() == 1).all():
        axes.plot(breaks["failures"], breaks["deficit"], ".", color=BLUE, label=Text("A break"))
    axes.axvline(
        expected,
        color=GREY,
        linestyle="--",
        label=Text("Expected: {expected} failures", expected=shown(expected)),
    )
    deficit = curve.loc[curve["failures"] == chosen, "deficit"].item()
    label = Text("Mapped: {deficit} at {chosen}", deficit=shown(deficit, "fraction"), chosen=chosen)
    axes.plot(chosen, deficit, "o", color=VERMILION, label=label, clip_on=False, zorder=3)
    unsolved = curve.loc[~curve["converged"], "failures"]
    if len(unsolved):
        axes.plot(unsolved, 0 * unsolved, "kx", label=Text("Did not converge"), clip_on=False)
    axes.set(xlim=(0, None), ylim=(0, _headroom(curve["deficit"].max())))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    return figure


@redrawable()
def deficit_distributions(distributions: pd.DataFrame) -> Figure:
    figure, axes = new_axes(
        "Chance that the deficit is exceeded", "Demand not delivered", "Share of runs above it"
    )
    for (name, curve), style in zip(
        distributions.groupby("name", sort=False), line_styles(), strict=False
    ):
        mean, years = shown(curve["mean"].iloc[0], "fraction"), curve["period_yr"].iloc[0]
        label = Text("{as_plain_text}: mean {mean}", as_plain_text=as_plain_text(name), mean=mean)
        if years >= 1:
            label = Text(
                "{as_plain_text}: mean {mean}, every {years} years",
                as_plain_text=as_plain_text(name),
                mean=mean,
                years=shown(years),
            )
        axes.plot(
            curve["deficit"], 1 - curve["percentile"] / 100, label=label, clip_on=False, **style
        )
    axes.set(xlim=(0, max(distributions["deficit"].max(), 0.01)), ylim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    return figure


@redrawable()
def yearly_exceedance(table: pd.DataFrame) -> Figure:
    figure, axes = new_axes(
        "Yearly chance that the deficit is exceeded", "Demand not delivered", "Chance in a year"
    )
    seen = table[table["p_yr"] > 0]
    axes.plot(seen["exceeded"], seen["p_yr"], ".-", color=BLUE)
    axes.set(xlim=(0, 1), yscale="log" if len(seen) else "linear")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


@redrawable()
def history(series: pd.DataFrame, tanks: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7.5, 6 if len(tanks) else 4.5), layout="constrained")
    top, *below = figure.subplots(2 if len(tanks) else 1, sharex=True, squeeze=False)[:, 0]
    label_axes(top, "Supply with no repairs", "Demand not delivered")
    top.step(series["hour"], series["deficit"], where="post", color=BLUE, label=Text("Damaged"))
    top.step(
        series["hour"],
        series["base_def"],
        "--",
        where="post",
        color=GREY,
        label=Text("Intact"),
        clip_on=False,
    )
    top.set(
        xlim=(0, series["hour"].max()),
        ylim=(0, _headroom(series[["deficit", "base_def"]].max().max())),
    )
    top.yaxis.set_major_formatter(PercentFormatter(1))
    top.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for axes in below:
        label_axes(axes, "Tanks", "Level (m)")
        for (name, tank), style in zip(
            tanks.groupby("tank_id", sort=False), line_styles(), strict=False
        ):
            axes.plot(tank["hour"], tank["level_m"], label=as_plain_text(name), **style)
        axes.set_ylim(0, None)
        if len(axes.lines) <= _MOST_LEGEND_ENTRIES:
            axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    figure.axes[-1].set_xlabel(Text("Hours after the earthquake"))
    return figure


@redrawable()
def restoration(curve: pd.DataFrame, hours_lost: Sequence[float]) -> Figure:
    figure, axes = new_axes("Restoration of service", "Hours of repair work", "Demand delivered")
    titles = (
        Text("This plan"),
        Text("Largest pipe first"),
        Text("Most probable first"),
        Text("Your schedule"),
    )
    orders = (order for _, order in curve.groupby("order", sort=False))
    for title, lost, order, style in zip(titles, hours_lost, orders, line_styles(), strict=False):
        label = Text("{title}: {lost} service-hours lost", title=title, lost=shown(lost))
        axes.step(order["hour"], 1 - order["deficit"], where="post", label=label, **style)
    if (plan := curve[curve["order"] == "plan"])["base_def"].max() > _VISIBLE_DEFICIT:
        axes.step(
            plan["hour"], 1 - plan["base_def"], ":", where="post", color=GREY, label=Text("Intact")
        )
    axes.set_xlim(0, curve["hour"].max())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(frameon=False, loc="outside lower center", ncols=2, fontsize="small")
    return figure


@redrawable()
def retrofit_gain(curve: pd.DataFrame, strategies: pd.DataFrame, is_money: bool) -> Figure:
    spent = (
        Text("Share of the network's cost") if is_money else Text("Share of the length replaced")
    )
    figure, axes = new_axes("What replacing pipes buys", spent, "Share of the loss removed")
    errors = 2 * curve["removed_se"]
    axes.errorbar(
        curve["cost_share"],
        curve["removed"],
        errors,
        fmt=".-",
        color=BLUE,
        label=Text("By priority, ± 2 standard errors"),
    )
    for row, marker in zip(strategies.itertuples(), "osv^", strict=True):
        colour = VERMILION if marker == "o" else GREY
        axes.plot(
            row.cost_share, row.removed, marker, color=colour, label=Text(row.strategy), zorder=3
        )
    axes.set(xlim=(0, None), ylim=(min(0, strategies["removed"].min()), 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
