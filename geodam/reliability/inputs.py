"""The flood, the tunnels and the cofferdam, as the steps on the works take them."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

from geodam.declaration import Input, Rule, all_of, any_of, at_most_one_of, grouped, none_of, one_of
from geodam.hydrology.inputs import SEED
from geodam.reliability.choices import FLOOD_DISTRIBUTIONS, PEAK_UNITS, ROUGHNESS_RULES

if TYPE_CHECKING:
    import datetime

    from geodam.io.layers import Layer

FEWEST_SAMPLES = 100
PEAK_RANGE_M3S, FILL_RANGE_M3 = (0.001, 1e6), (50, 1e9)


class FittingInputs(TypedDict, total=False):
    peak_field: str | None
    peak_unit: str
    distribution: str
    year_start: int | None
    low_threshold: float | None


class RoutingInputs(TypedDict, total=False):
    hydrograph: Layer | None
    storage: Layer | None
    roughness_rule: str


class FormInputs(FittingInputs, RoutingInputs, total=False):
    quantiles: Layer | None
    peaks: Layer | None
    variables: Layer | None
    tunnels: Layer | None
    level_formula: str | None
    years: float
    samples: int | None
    seed: int


class EarthworksInputs(TypedDict, total=False):
    placing_rate: float | None
    start_date: str | datetime.date | None
    unit_price: float | None


class DiversionInputs(RoutingInputs, EarthworksInputs):
    """The pool behind a cofferdam, and its building."""


class AlternativesInputs(FormInputs, EarthworksInputs):
    """What all the alternatives have in common."""


# fmt: off
PEAKS = Input("peaks", "table", "Annual peaks",
              "The highest flow of each year, a USGS peak file, or a daily or monthly series. Ten years or more.")
FITTING = (
    Input("peak_field", "field", "Peak field", "By default, one with a name like peak, flow or gasto.",
          parent="peaks", advanced=True),
    Input("peak_unit", "choice", "Unit of the peaks", "Results are in m³/s either way.",
          default="m3/s", choices=PEAK_UNITS),
    Input("distribution", "choice", "Distribution of the peaks",
          "best is the likeliest, after a penalty for each parameter.", default="best", choices=FLOOD_DISTRIBUTIONS),
    Input("year_start", "integer", "First month of the year",
          "1 to 12, for a dated record. By default January, or October in a USGS file.", advanced=True,
          within=(1, 12)),
    Input("low_threshold", "number", "Low outliers are under (m³/s)",
          "By default the multiple Grubbs-Beck test decides. With 0, only years with no flow are.", advanced=True,
          within=(0, None)),
)
TUNNELS = Input("tunnels", "table", "Tunnels",
                "Columns shape (portal or circular); width, length and outlet elevation (m); n, or "
                "n_floor and n_walls; and losses, the sum of the local coefficients.")
ROUTING = (
    Input("hydrograph", "table", "Shape of the flood",
          "Columns time_h and flow_m3s. It is scaled to the peak."),
    Input("storage", "table", "Stage and storage",
          "Columns stage (m) and volume (m³) or volume_hm3. Without it the peak passes unreduced."),
    Input("roughness_rule", "choice", "Composite roughness",
          "The mean weighted by perimeter, or Horton's rule.",
          default="perimeter", choices=ROUGHNESS_RULES, advanced=True),
)
ROUTING_RULE = all_of("storage hydrograph", when="storage hydrograph",
                      why="With neither, the peak passes unreduced.")
FORM = (
    *grouped(
        "Hydrology",
        Input("quantiles", "table", "Flood quantiles",
              "The variable Q: columns return_period (years) and discharge (m³/s). Or give annual peaks."),
        PEAKS, *FITTING,
        Input("years", "number", "Years of exposure", "How long the works stand.", default=1.0,
              within=(0.01, 100_000)),
    ),
    *grouped(
        "Water level",
        Input("level_formula", "text", "Water level (m), as a formula",
              "Arithmetic in Q and the variables' names, such as 10 + 0.02*Q^0.8/b. Or give tunnels."),
        Input("variables", "table", "Other variables",
              "Columns name, distribution, mean and sd. With tunnels, b is their half width (m) and n "
              "their roughness."),
        TUNNELS, *ROUTING,
    ),
    *grouped(
        "Simulation",
        Input("samples", "integer", "Samples for the check",
              "By default a million, or 10,000 through tunnels.", advanced=True, within=(FEWEST_SAMPLES, 1e8)),
        SEED,
    ),
)
EARTHWORKS = (
    Input("placing_rate", "number", "Placing rate (m³ a month)",
          "Gives the cofferdam's building time from its volume.", within=(1, None)),
    Input("start_date", "text", "Start of the cofferdam",
          "As year-month-day. Gives the day on which it is finished."),
    Input("unit_price", "number", "Price of fill (per m³)",
          "In plain currency, never thousands or millions. Gives costs from volumes.",
          within=(0.01, None)),
)
EARTHWORKS_RULE = all_of("placing_rate", when="start_date")
# fmt: on


def form_rules(when: str = "") -> tuple[Rule, ...]:
    """`when` names the inputs that turn FORM on, where it is optional."""
    return (
        any_of("quantiles peaks variables", when=when, why="One of them must give the flood."),
        at_most_one_of("quantiles peaks"),
        none_of(
            " ".join(one.name for one in FITTING),
            when="quantiles",
            why="In the quantiles, state the unit in the column's name, such as discharge_cfs.",
        ),
        one_of("level_formula tunnels", when=when),
        none_of("storage hydrograph", when="level_formula"),
    )
