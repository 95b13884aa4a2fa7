"""Inputs that the steps on the risk of the works share."""

from geodam.declaration import Input, Work
from geodam.reliability.choices import FLOOD_DISTRIBUTIONS, PEAK_UNITS, ROUGHNESS_RULES
from geodam.steps.common_inputs import field

GROUP = "Risk of the works"

# fmt: off
PEAKS = Input("peaks", "table", "Annual peaks",
              "The highest flow of each year, a USGS peak file, or a daily or monthly series. Ten years or more.")
FITTING = (
    field("peak_field", "Peak field", "By default, one with a name like peak, flow or gasto.", "peaks"),
    Input("peak_unit", "choice", "Unit of the peaks", "Results are in m³/s either way.",
          default="m3/s", choices=PEAK_UNITS),
    Input("distribution", "choice", "Distribution of the peaks",
          "best is the likeliest, after a penalty for each parameter.", default="best", choices=FLOOD_DISTRIBUTIONS),
    Input("year_start", "integer", "First month of the year",
          "1 to 12, for a dated record. By default January, or October in a USGS file.", advanced=True),
    Input("low_threshold", "number", "Low outliers are under (m³/s)",
          "By default the multiple Grubbs-Beck test decides. With 0, only years with no flow are.", advanced=True),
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
SEED = Input("seed", "integer", "Seed", "One seed gives one result.", default=0, advanced=True)
FORM = (
    Input("quantiles", "table", "Flood quantiles",
          "The variable Q: columns return_period (years) and discharge (m³/s). Or give annual peaks."),
    Input("variables", "table", "Other variables",
          "Columns name, distribution, mean and sd. With tunnels, b is their half width (m) and n "
          "their roughness."),
    Input("level_formula", "text", "Water level (m), as a formula",
          "Arithmetic in Q and the variables' names, such as 10 + 0.02*Q^0.8/b. Or give tunnels."),
    Input("years", "number", "Years of exposure", "How long the works stand.", default=1.0),
    TUNNELS, *ROUTING, PEAKS, *FITTING,
    Input("samples", "integer", "Samples for the check",
          "By default a million, or 10,000 through tunnels.", advanced=True),
    SEED,
)
DIVERSION_WORKS = (
    Work("Marengo, Arreguín, Aldama, Morales (2013), Case study: risk analysis by overtopping of "
         "diversion works during dam construction"),
    Work("England et al. (2019), Guidelines for Determining Flood Flow Frequency: Bulletin 17C",
         lambda run: "peaks" in run),
)
# fmt: on
