"""What all plots share. They are drawn without pyplot, so no window or global state is involved."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geodam.figures import shown
from geodam.translation import Text

# Okabe and Ito's palette, which survives colour blindness.
BLUE, VERMILION, GREY = "#0072b2", "#d55e00", "#666666"
_PALETTE = (BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def new_axes(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel=Text(x_label))
    label_axes(axes, title, y_label)
    return figure, axes


def label_axes(axes: Axes, title: str, y_label: str) -> None:
    axes.set_title(Text(title), loc="left")
    axes.set_ylabel(Text(y_label))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def line_styles() -> Iterator[dict[str, Any]]:
    for colour, dashes in zip(cycle(_PALETTE), cycle(("-", "--", "-.", ":"))):
        yield {"color": colour, "linestyle": dashes}


def tick_label(value: float, position: object = None) -> str:
    return shown(value, "exact")


def as_plain_text(name: object) -> str:
    """Matplotlib would read dollars as mathematics, and hide a label that starts with "_"."""
    return "\u200b" * str(name).startswith("_") + str(name).replace("$", r"\$")
