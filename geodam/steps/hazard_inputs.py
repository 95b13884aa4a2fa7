"""What supply-risk shares with earthquake-study and retrofit-plan: drawn shaking, facilities and recovery."""

from dataclasses import replace
from typing import Any

from geodam import declaration as declare
from geodam.declaration import Figure, Input, Output, Worded, Work, grouped
from geodam.steps import common_inputs as common
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import NEVER

_EXCEEDED_SHOWN = (0.05, 0.1, 0.25, 0.5, 0.75)


def results_of(risk: Any) -> dict[str, Any]:
    from geodam.plots.supply import yearly_exceedance

    has_facilities, table = risk.facilities is not None and len(risk.facilities), risk.exceedance
    return {
        "facilities_output": risk.facilities if has_facilities else None,
        "exceedance": table,
        "exceedance_plot": None if table is None else yearly_exceedance(table),
    }


def summary_of(risk: Any) -> dict[str, Any]:
    """The figures that are not the result's own attributes."""
    table = risk.exceedance
    shown = (
        [] if table is None else table[table["exceeded"].isin(_EXCEEDED_SHOWN)].to_dict("records")
    )
    return vars(risk.aftermath) | {
        "spread": risk.spread.to_dict("records"),
        "exceedance": shown,
        "facilities_down": None if risk.facilities is None else risk.facilities["p_down"].sum(),
    }


def _sigma(name: str, measure: str, help: str) -> tuple[Input, Input]:
    number = Input(
        name,
        "number",
        f"Standard deviation of ln {measure}",
        help,
        within=(0, 2),
        or_file=f"{name}_map",
    )
    label, says = (
        f"Map of the standard deviation of ln {measure}",
        "ShakeMap's uncertainty.xml or raster.zip, or a raster.",
    )
    return replace(number, advanced=measure == "PGA"), Input(
        f"{name}_map", "raster", label, says, suffix=".xml", advanced=True
    )


# fmt: off
SCATTER = grouped(
    "Uncertainty",
    *_sigma("pgv_sigma", "PGV", "Each run draws its shaking around the median. About 0.6 for a scenario. The command "
            "line takes a map here too."),
    *_sigma("pga_sigma", "PGA", "By default a study takes the ShakeMap's, or else that of the PGV."),
    common.crs("sigma_crs", "CRS of those maps"),
    Input("rate_sigma", "number", "Standard deviation of ln repair rate",
          "Drawn in each run for all the pipes of one material. ALA gives 1.15, which doubles the mean repairs.",
          default=0.0, within=(0, 2)),
    Input("pgd_rate_sigma", "number", "Standard deviation of ln repair rate, from ground deformation",
          "ALA gives 0.74. By default, that from shaking.", within=(0, 2), advanced=True),
    Input("between_share", "number", "Share of the variance between earthquakes",
          "The part of the shaking's variance that is alike everywhere, from 0 to 1.",
          default=0.25, within=(0, 1), advanced=True),
    Input("correlation_km", "number", "Range of the PGV's correlation (km)",
          "The default is Jayaram and Baker's. The PGA's is a third of it.",
          default=25.7, within=(1, 1000), advanced=True),
)
MODEL = Input("model", "choice", "Repair-rate model",
              "For drawn shaking. auto takes the one that the damage layer records.", default="auto",
              choices=("auto", "ala-linear", "ala-power", "hazus", "pineda-ordaz"), group="Uncertainty")
FIELDS = grouped(
    "Ground-motion fields",
    Input("gmf", "file", "Ground-motion fields",
          "OpenQuake's gmf-data.csv, with gmv_PGV. Each event is run at least once.", suffix=".csv"),
    Input("gmf_sites", "file", "Sites of the fields", "OpenQuake's sitemesh.csv.", suffix=".csv"),
    Input("events", "file", "Events", "OpenQuake's events.csv, or a table of event_id and rate, a year.",
          suffix=".csv"),
    Input("event_years", "number", "Years that the events span",
          "The investigation time times the event sets of one realisation, for the yearly chances.",
          within=(1e-3, 1e9)),
    Input("realizations", "file", "Weights of the realisations",
          "OpenQuake's realizations.csv, if the events are of several.", suffix=".csv"),
)
FACILITIES = grouped(
    "Tanks, pumps and plants",
    *common.PGA,
    Input("facilities", "table", "Classes of the facilities",
          "Columns id and class, such as PSTGS, PPPM, PWE or PWTS, and optionally "
          "anchored, generator, station and cost."),
    Input("out_from", "choice", "Pumps, wells and plants stop from",
          "The lowest Hazus damage state that puts them out of service. Slight damage is mostly a short power "
          "outage. Tanks fail from extensive damage. With never, no facility is damaged.", default="moderate",
          choices=("slight", "moderate", "extensive", "complete", NEVER), advanced=True),
    Input("power_lost", "layer", "Where the power is lost", "Pumps and wells in these polygons stop, unless they "
          "have a generator.", geometry=("polygon",), advanced=True),
    Input("blackout", "flag", "The power is lost everywhere", "Every pump and well stops, unless it has a generator.",
          default=False),
)
RECOVERY = grouped(
    "Recovery",
    Input("recovery_runs", "integer", "Runs followed to recovery",
          "The number of runs that are simulated through time until everything is repaired. They give the days "
          "without water, and the range with empty tanks. Each takes as long as about a hundred ordinary runs.",
          default=0, within=(0, 10**6)),
    *shared.CREWS,
    Input("power_hours", "number", "The power is back after (h)", "The default is only a placeholder for your own.",
          default=24.0, within=(0.01, 10_000), advanced=True),
)
FACILITY_RULES = (declare.at_most_one_of("power_lost blackout"),)
RULES = (
    *FACILITY_RULES, *shared.CREW_RULES,
    declare.at_most_one_of("pgv_sigma pgv_sigma_map"), declare.at_most_one_of("pga_sigma pga_sigma_map"),
    declare.all_of("gmf gmf_sites", when="gmf gmf_sites events event_years"),
    declare.all_of("events", when="realizations"),
    declare.none_of("pga pgv_sigma pgv_sigma_map pga_sigma pga_sigma_map between_share correlation_km", when="gmf",
                    why="The fields hold the shaking and its scatter."),
)
OUTPUTS = (
    Output("facilities_output", "layer", "Tanks, pumps and plants", "Each one's class, and its chance of stopping.",
           geometry="point", beside="_facilities", style=replace(shared.LOSS_STYLE, field="p_down")),
    Output("exceedance", "table", "Yearly chance of each deficit", "Written if the events have rates.",
           beside="_yearly.csv"),
    Output("exceedance_plot", "plot", "Plot of the yearly chances", "On a logarithmic scale.", beside="_yearly.png"),
)
FIGURES = (
    Figure("spent_p05", "Deficit once the tanks are spent, 5th percentile", "fraction"),
    Figure("spent_p95", "Deficit once the tanks are spent, 95th percentile", "fraction"),
    Figure("people_without_water", "People without water"),
    Figure("people_p05", "People without water, 5th percentile"),
    Figure("people_p95", "People without water, 95th percentile"),
    Figure("people_first", "People without water just after the earthquake"),
    Figure("people_spent", "People without water once the tanks are empty"),
    Figure("people_spent_p05", "People once the tanks are spent, 5th percentile"),
    Figure("people_spent_p95", "People once the tanks are spent, 95th percentile"),
    Figure("people_days", "People-days without water"),
    Figure("people_days_se", "Standard error of the people-days"),
    Figure("people_days_p05", "People-days, 5th percentile"),
    Figure("people_days_p95", "People-days, 95th percentile"),
    Figure("service_days", "Water not delivered, in days of mean demand"),
    Figure("service_days_p05", "Days of the demand, 5th percentile"),
    Figure("service_days_p95", "Days of the demand, 95th percentile"),
    Figure("mended_days", "Days until everything is repaired"),
    Figure("recovery_runs", "Runs followed to recovery"),
    Figure("facilities_down", "Facilities expected to stop"),
    Figure("standing", "Facilities assumed not to fail", "text"),
    Figure("pgv_sigma", "Standard deviation of ln PGV"),
    Figure("spread", "Sources of uncertainty, as shares of the variance", "list"),
    Figure("exceedance", "Yearly chance of each deficit", "list"),
    Figure("repairs_mean", "Expected repairs"),
    Figure("repairs_p05", "Repairs, 5th percentile"),
    Figure("repairs_p95", "Repairs, 95th percentile"),
)
COLUMNS = {
    "facility": "Facility", "kind": Worded("Kind"), "hazus": "Hazus class", "anchored": "Anchored",
    "down_from": Worded("Stops from"), "no_power": "Without power", "p_down": "Chance of stopping",
    "spread_of": Worded("Spread of"), "by_shaking": "From the shaking", "by_rates": "From the repair rates",
    "by_chance": "From what happens to fail", "exceeded": "Deficit exceeded", "rate_yr": "Times a year",
    "p_yr": "Chance in a year", "people": "People served",
}
WORDS = ("tank", "pump", "well", "reservoir", "deficit", "repairs")
HAZUS = Work("FEMA, Hazus Earthquake Model Technical Manual", lambda run: {"pga", "gmf"} & set(run))
WORKS = (
    HAZUS,
    Work("Jayaram, Baker (2009), Correlation model for spatially distributed ground-motion intensities",
         lambda run: run.get("pgv_sigma")),
    Work("Loth, Baker (2013), A spatial cross-correlation model of spectral accelerations at multiple periods",
         lambda run: run.get("pgv_sigma") and "pga" in run),
)
# fmt: on
