"""Plots of flood frequency, diversion, alternatives and fuzzy reliability."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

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
from geodam.reliability.diversion import Diversion
from geodam.reliability.frequency import FloodFrequency
from geodam.reliability.fuzzy import FuzzyReliability
from geodam.reliability.fuzzy_tables import GRADES
from geodam.translation import Text

_MOST_BARS = 20


def _reduced(periods: object) -> np.ndarray:
    return -np.log(-np.log1p(-1 / np.asarray(periods, float)))


@redrawable("fits curves distribution quantiles record low_threshold")
def probability_plot(found: FloodFrequency) -> Figure:
    figure, axes = new_axes("Annual peaks on Gumbel paper", "Return period (years)", "Flow (m³/s)")
    figure.set_figwidth(9)
    criteria = found.fits.groupby("model")["aic"].first()
    excess = (criteria - criteria.min()).fillna(np.inf).round(1)
    for name, style in zip(found.curves, line_styles(), strict=False):
        width = 2.5 if name == found.distribution else 1
        label = Text(name) + f": {shown(excess[name])}"
        axes.plot(_reduced(found.curves.index), found.curves[name], label=label, lw=width, **style)
    chosen = found.quantiles
    known = _reduced(chosen["period_yr"])
    across = np.union1d(known, np.linspace(known[0], known[-1]))
    band = (np.expm1(np.interp(across, known, np.log1p(chosen[end]))) for end in ("low", "high"))
    axes.fill_between(across, *band, color=GREY, alpha=0.15, lw=0, label=Text("Confidence limits"))
    place, peaks = _reduced(found.record["period_yr"]), found.record["discharge"]
    low = (peaks < found.low_threshold).to_numpy()
    axes.plot(place[~low], peaks[~low], "k.", label=Text("Record"))
    if low.any():
        axes.plot(place[low], peaks[low], "kx", ms=4, clip_on=False, label=Text("Low outliers"))
    ticks = [t for t in (1.1, 2, 5, 10, 25, 100, 1e3, 1e4, 1e5, 1e6) if t <= found.curves.index[-1]]
    axes.set_xticks(_reduced(ticks), list(map(tick_label, ticks)))
    # The upper limit of a very rare flood would flatten the record.
    top = min(chosen["high"].max(), 2 * chosen["discharge"].max())
    axes.set_ylim(0, 1.15 * max(top, peaks.max()))
    axes.yaxis.set_major_formatter(tick_label)
    figure.legend(loc="outside right upper", frameon=False, title=Text("Criterion above the best"))
    return figure


@redrawable("series rating level_m outflow_m3s")
def routed(found: Diversion) -> Figure:
    figure = Figure(figsize=(6 if found.series is None else 10, 4.5), layout="constrained")
    rating, *rest = figure.subplots(1, 1 if found.series is None else 2, squeeze=False)[0]
    label_axes(
        rating,
        Text("Rating: highest level {level_m} m", level_m=shown(found.level_m, "fine")),
        "Stage (m)",
    )
    rating.plot(found.rating["flow_m3s"], found.rating["stage_m"], color=BLUE)
    rating.plot(found.outflow_m3s, found.level_m, "o", color=VERMILION)
    rating.set(xlabel=Text("Flow through the tunnels (m³/s)"), xlim=(0, None))
    if found.series is not None:
        label_axes(rest[0], "Routed flood", "Flow (m³/s)")
        rest[0].plot(
            "time_h", "inflow_m3s", "--", data=found.series, color=GREY, label=Text("Inflow")
        )
        rest[0].plot("time_h", "flow_m3s", data=found.series, color=BLUE, label=Text("Outflow"))
        rest[0].set(xlabel=Text("Hours"), xlim=(0, None), ylim=(0, None))
        rest[0].legend(frameon=False)
    return figure


@redrawable()
def costs(table: pd.DataFrame) -> Figure:
    bases = {basis: rows.head(_MOST_BARS) for basis, rows in table.groupby("basis", sort=False)}
    height = sum(0.9 + 0.25 * len(rows) for rows in bases.values())
    figure = Figure(figsize=(7.5, height + 0.7), layout="constrained")
    panels = figure.subplots(len(bases), sharex=True, squeeze=False)[:, 0]
    for axes, (basis, rows) in zip(panels, bases.items(), strict=True):
        label_axes(
            axes, Text("Cheapest first; chance of overtopping: {basis}", basis=Text(basis)), ""
        )
        risk = rows[["risk_delay", "risk_build", "risk_dam"]].sum(axis=1)
        tunnels, y = rows["total_all"] - rows["total"], range(len(rows))
        axes.barh(y, tunnels, color="#bbbbbb", label=Text("Tunnels"))
        axes.barh(y, rows["total"] - risk, left=tunnels, color=BLUE, label=Text("Cofferdam"))
        bars = axes.barh(
            y, risk, left=rows["total_all"] - risk, color=VERMILION, label=Text("Expected damage")
        )
        axes.bar_label(
            bars, [shown(total, "fine") for total in rows["total_all"]], padding=3, fontsize=8
        )
        axes.set_yticks(y, [as_plain_text(name)[:40] for name in rows["option"]])
        axes.invert_yaxis()
        axes.margins(x=0.1)
    unit = as_plain_text(table["total_unit"].iloc[0]) if "total_unit" in table else None
    panels[-1].set_xlabel(
        Text("Cost ({unit})", unit=unit) if unit else Text("Cost, in the table's currency")
    )
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


@redrawable("table cuts no_accident")
def memberships(found: FuzzyReliability) -> Figure:
    figure = Figure(figsize=(8.5, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    label_axes(top, "Components that matter most", "Membership")
    components = found.table.query("kind == 'component'").nlargest(8, "importance")
    for row, style in zip(components.itertuples(), line_styles(), strict=False):
        label = f"{as_plain_text(row.name)[:25]}: {shown(row.importance)}"
        top.plot([row.low, row.peak, row.high], [0, 1, 0], label=label, **style)
    top.legend(frameon=False, title=Text("Importance"), loc="upper left", bbox_to_anchor=(1, 1))
    label_axes(bottom, "System", "Membership")
    cuts = found.cuts
    curves = {"exact": Text("Exact"), "index": Text("Paper's index")}
    if found.no_accident:
        curves["safe"] = Text("No accident")
    for (name, label), style in zip(curves.items(), line_styles(), strict=False):
        outline = np.append(cuts[f"{name}_low"], cuts[f"{name}_high"][::-1])
        bottom.plot(outline, np.append(cuts["alpha"], cuts["alpha"][::-1]), label=label, **style)
    bottom.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    bottom.set(xlim=(0, 1), ylim=(0, 1.05), xlabel=Text("Reliability"))
    bottom.set_xticks(np.linspace(0.1, 0.9, 5), GRADES, minor=True, color=GREY)
    top.set_ylim(0, 1.05)
    return figure
