"""What the steps on the risk to life share: leaving, buildings, the yearly chance and its limits."""

from dataclasses import replace
from typing import Any

from geodam.consequences.choices import AUTO, GRAHAM, SCHEMES
from geodam.declaration import Figure, Input, Output, Style, Worded, Work, all_of, grouped
from geodam.hydrology.inputs import SEED
from geodam.lives import choices
from geodam.steps.common_inputs import band


def _field(name: str, label: str, help: str) -> Input:
    return Input(name, "field", label, help, parent="blocks", or_parent="buildings", advanced=True)


def _delay(name: str, label: str, help: str) -> Input:
    return Input(name, "number", label, help, advanced=True, within=(0, 1440))


def results_of(found: Any, risk: Any, limit: float) -> dict[str, Any]:
    """For `MEASURES` and `RISK`."""
    from geodam.plots.lives import f_n, lives_by_warning

    results = {}
    if found is not None:
        results = {"measures": found.measures, "measures_plot": lives_by_warning(found.measures)}
    if risk is not None:
        results |= {
            "curve": risk.curve,
            "curve_plot": f_n(risk.curve, limit),
            "risk_map": risk.individual,
        }
    return results


def summary_of(found: Any) -> dict[str, Any]:
    """For `FIGURES`."""
    measures = found.measures
    main = measures[measures["chosen"]].iloc[0]
    is_same = measures["delays"].isin([main["delays"]]) & (measures["period"] == main["period"])
    shown = measures.drop(columns="chosen")
    tables = {
        "spread": found.spread,
        "building_mix": found.building_mix,
        "by_warning": shown[is_same].drop(columns=["delays", "period"]),
        "by_delays": shown[shown["warning_min"] == main["warning_min"]]
        .drop(columns="warning_min")
        .dropna(),
    }
    summary = {figure.name: getattr(found, figure.name, None) for figure in FIGURES}
    return summary | {name: table.to_dict("records") for name, table in tables.items()}


def risk_summary_of(risk: Any) -> dict[str, Any]:
    """For `RISK_FIGURES`."""
    summary = {figure.name: getattr(risk, figure.name, None) for figure in RISK_FIGURES}
    return summary | {
        name: [] if risk is None else getattr(risk, name).to_dict("records")
        for name in ("criteria", "scenarios")
    }


# fmt: off
METHOD = Input("method", "choice", "Method",
               "lifesim goes by each building's collapse and submergence, jonkman by depth, velocity and rise, "
               "and graham by severity and warning alone.", default=choices.LIFESIM, choices=choices.METHODS)
SCHEME = Input("scheme", "choice", "Severity scheme", "auto is graham for water, and mudflow for tailings.",
               default=AUTO, choices=(AUTO, *(s for s in SCHEMES if s != "aidr")), advanced=True)
RISE = grouped(
    "Arrival",
    Input("deep_arrival", "raster", "Time to 0.61 m",
          "Until then, people can still leave. By default the arrival, whose unit and clock it shares.",
          suffix=".out"),
    Input("rise_rate", "raster", "Rate of rise", "In m/h, for jonkman. By default the water rises fast."),
    band("deep_arrival_band", "Band of the time to 0.61 m"),
    band("rise_rate_band", "Band of the rate of rise"),
)
RISE_RULE = all_of("arrival", when="deep_arrival")
LEAVING = grouped(
    "Warning",
    Input("delays", "choice", "Delays in alerting and leaving",
          "drilled has sirens and rehearsals; ordinary, telephones and door knocking. They are assumptions.",
          default=choices.ORDINARY, choices=tuple(choices.DELAYS_MIN)),
    Input("period", "choice", "Time of day",
          "It picks the delays, and the day or night field. auto is night, unless only the day's people are given.",
          default=AUTO, choices=(AUTO, choices.DAY, choices.NIGHT)),
    _delay("alert_p50_min", "Until half are alerted (min)", "From the warning. It replaces the set's."),
    _delay("alert_p90_min", "Until nine tenths are alerted (min)", "Likewise."),
    _delay("leave_p50_min", "Until half leave (min)", "From their alert, of those who ever leave."),
    _delay("leave_p90_min", "Until nine tenths leave (min)", "Likewise."),
    Input("never_leave", "number", "Share who never leave", "From 0 to 1. By default each run draws 0.05 to 0.2.",
          within=(0, 1)),
    Input("warning_spread_min", "number", "Spread of the warning's time (min)",
          "Each run's warning goes out up to this much sooner or later.", default=15.0, advanced=True,
          within=(0, 1440)),
    Input("escape_speed", "number", "Speed towards dry ground (m/s)", "As the crow flies. The default is on foot.",
          default=1.0, advanced=True, within=(0.1, 1000)),
)
BUILDINGS = grouped(
    "Buildings",
    Input("building_type", "choice", "Type of building",
          "Where no field says. mixed is 70% masonry, 20% unanchored wood and 10% engineered.",
          default=choices.MIXED, choices=(choices.MIXED, *choices.BUILDING_TYPES)),
    Input("storeys", "number", "Storeys", "Where no field says. 1.3 gives three in ten a second storey.",
          default=1.0, within=(1, 200)),
    Input("floor_height", "number", "Ground floor above the ground (m)", "Where no field says.",
          default=0.0, advanced=True, within=(0, 10)),
    Input("attic_height", "number", "Height of the attic (m)", "0 for flat roofs. The default is LifeSim's.",
          default=1.8288, advanced=True, within=(0, 5)),
    _field("type_field", "Type field", "By default, one with a name like material or building:material."),
    _field("storeys_field", "Storeys field", "By default, one with a name like storeys, pisos or building:levels."),
    _field("floor_height_field", "Ground floor field", "By default, one with a name like floor_height."),
    Input("building_types", "table", "Own types of building",
          "A row a type, with the dv (or dv_min and dv_max) and the velocity at which it collapses, "
          "or its share of the mix.", advanced=True),
    Input("over_65", "number", "Share of people over 65", "More of them cannot climb to a roof.",
          default=0.1, advanced=True, within=(0, 1)),
    Input("household_size", "number", "People in a household",
          "They leave together. By default the people per dwelling, or else 4. It changes only the spread.",
          advanced=True, within=(1, 100)),
)
RUNS = Input("runs", "integer", "Runs", "For the percentiles. The means are exact.", default=1000, advanced=True,
             within=(1, 100_000))
SAMPLING = grouped("Computing", RUNS, SEED)
CHANCE = (
    Input("yearly_chance", "number", "Yearly chance of this failure", "Such as 0.0001. There is no default.",
          or_file="overtopping", within=(0, 1), decimals=10),
    Input("overtopping", "table", "Result of overtopping-risk",
          "Instead of a typed chance. Works that are overtopped are taken to fail.", advanced=True),
)
LIMITS = (
    Input("societal_limit", "number", "Tolerable lives a year", "It also sets the lines of the F–N plot.",
          default=1e-3, advanced=True, within=(1e-9, 1), decimals=10),
    Input("individual_limit", "number", "Tolerable individual risk", "A yearly chance of death.",
          default=1e-4, advanced=True, within=(1e-9, 1), decimals=10),
)

MEASURES = (
    Output("measures", "table", "Lives lost by warning", "For each set of delays, by day and by night.",
           beside="_warning.csv"),
    Output("measures_plot", "plot", "Plot of lives lost by warning", "All on the same draws.", beside="_warning.png"),
)
RISK = (
    Output("curve", "table", "F–N curve", "Written if there is a yearly chance.", beside="_fn.csv"),
    Output("curve_plot", "plot", "F–N plot", "Against the limits of USACE and ANCOLD.", beside="_fn.png"),
    Output("risk_map", "layer", "Individual risk", "The yearly chance of death of each place's most exposed person.",
           beside="_individual",
           style=Style("ranges", "ind_risk", (
               (1e-7, "Up to 1 in 10 million", "#fafafa"), (1e-6, "Up to 1 in a million", "#fed976"),
               (1e-5, "Up to 1 in 100,000", "#fd8d3c"), (1e-4, "Up to 1 in 10,000", "#e31a1c"),
               (1, "Over 1 in 10,000", "#67000d")))),
)
FIGURES = (
    Figure("lol_mean", "Lives lost, mean"),
    Figure("lol_p05", "Lives lost, 5th percentile"),
    Figure("lol_p50", "Lives lost, median"),
    Figure("lol_p95", "Lives lost, 95th percentile"),
    Figure("method", "Those are by", "text"),
    Figure("period", "Time of day", "text"),
    Figure("share_out", "People at risk who get out", "fraction"),
    Figure("delays_min", "Warning delay, then mobilisation delay: median and 90th percentile of each (min)",
           "list", long=False),
    Figure("driver", "The spread comes most from", "text"),
    Figure("spread", "Sources of the spread", "list"),
    Figure("building_mix", "People at risk by type of building", "list"),
    Figure("by_warning", "Lives lost by warning", "list"),
    Figure("by_delays", "Lives lost by set of delays", "list"),
)
RISK_FIGURES = (
    Figure("lol_yearly", "Lives lost a year"),
    Figure("individual_risk", "Greatest individual risk a year"),
    Figure("verdict", "The risk is", "text"),
    Figure("criteria", "Tolerability", "list"),
    Figure("scenarios", "Scenarios", "list"),
)
COLUMNS = {
    "leave_min": "Latest time to leave (min)", "p_collapse": "Chance of collapse", "p_out": "Share who get out",
    "p_death": "Greatest chance of death", "ind_risk": "Individual risk a year",
    "lol_mean": "Lives lost, mean", "lol_p05": "5th percentile", "lol_p50": "Median", "lol_p95": "95th percentile",
    "delays": Worded("Delays"), "warning_min": "Warning (min)", "saved": "Lives saved", "chosen": "This run",
    "share": "Share", "built_of": Worded("Type of building"),
    "chance": "Yearly chance", "added_mean": "Lives lost to the failure, mean", "run": "Run",
    "never": "Share who never leave", "lol_yearly": "Lives lost a year", "lives": "Lives lost, N",
    "frequency": "Yearly chance of N or more", "criterion": Worded("Criterion"), "limit": "Limit",
    "ratio": "Over the limit", "verdict": Worded("Verdict"),
}
WORDS = (choices.OWN, *choices.SOURCES_OF_SPREAD)
LIFESIM_WORK = Work("USACE Risk Management Center, LifeSim Technical Reference Manual")
JONKMAN_WORK = Work("Jonkman, Vrijling, Vrouwenvelder (2008), Methods for the estimation of loss of life due to floods")
RISK_WORKS = (
    Work("USACE (2014), Safety of Dams: Policy and Procedures, ER 1110-2-1156", lambda run: run.get("criteria")),
    Work("ANCOLD (2003), Guidelines on Risk Assessment", lambda run: run.get("criteria")),
)
WORKS = (
    replace(LIFESIM_WORK, is_used=lambda run: run.get("lol_mean") is not None and run["method"] != GRAHAM),
    replace(JONKMAN_WORK, is_used=lambda run: run.get("method") == choices.JONKMAN),
    *RISK_WORKS,
)
# fmt: on
