"""The incremental-consequences step."""

from typing import Any

from geodam import declaration as declare
from geodam.declaration import Figure, Input, Output, Result, Step, Style, Worded
from geodam.progress import Progress
from geodam.steps.flood_inputs import LOSS_CLASSES


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.consequences.incremental import FIGURES, incremental_consequences

    increments = incremental_consequences(**values)
    cases = increments.cases
    worst = cases.sort_values(["lol", "par_total"], na_position="first")["case"].iloc[-1]
    summary = {name: cases[name].max() for name in FIGURES}
    summary |= {"worst_case": worst, "cases": cases.to_dict("records")}
    return Result({"output": cases, "blocks_output": increments.blocks}, summary)


# fmt: off
STEP = Step(
    name="incremental-consequences",
    title="Incremental consequences",
    group="Dam break",
    help="Take from the losses of a failure those of the same day with the dam standing. Run "
    "population-at-risk and life-loss on each flood first, with the same people.",
    method="Differences block by block, none taken as negative",
    tags="fatalities, sunny day, rainy day, fair weather, dam failure",
    example="--sunny-day sunny.gpkg --rainy-day rainy.gpkg --rainy-day-no-failure standing.gpkg "
    "--output cases.csv",
    inputs=(
        *declare.grouped(
            "With the failure",
            Input("sunny_day", "table", "Failure on a sunny day", "From life-loss."),
            Input("rainy_day", "table", "Failure on a rainy day", "From life-loss."),
        ),
        *declare.grouped(
            "With the dam standing",
            Input("rainy_day_no_failure", "table", "Rainy day with no failure",
                  "From life-loss, for the same flood with the dam standing."),
            Input("sunny_day_no_failure", "table", "Sunny day with no failure",
                  "From life-loss. Without it, nobody is at risk on such a day.", advanced=True),
        ),
    ),
    rules=(
        declare.any_of("sunny_day rainy_day"),
        declare.all_of("rainy_day rainy_day_no_failure", when="rainy_day rainy_day_no_failure"),
        declare.all_of("sunny_day", when="sunny_day_no_failure"),
    ),
    outputs=(
        Output("output", "table", "Incremental consequences", "A row a case, for consequence-class."),
        Output("blocks_output", "layer", "Lives lost to the failure",
               "The increments by block, if all the results have the same blocks.",
               style=Style("ranges", "added_lol", LOSS_CLASSES)),
    ),
    figures=(
        Figure("worst_case", "Case that adds most deaths", "text"),
        Figure("par_total", "Population at risk added, at worst"),
        Figure("lol", "Lives lost added, at worst"),
        Figure("lol_min", "Lives lost added, low end"),
        Figure("lol_max", "Lives lost added, high end"),
        Figure("cases", "Cases", "list"),
    ),
    headlines=(("lol", "lol_min", "lol_max"),),
    columns={
        "sun_par": "At risk, added on a sunny day", "sun_lol": "Lives lost, added on a sunny day",
        "added_lol": "Lives lost, added in the worse case", "case": Worded("Case"),
        "period": Worded("Time of day"), "par_fail": "At risk with the failure",
        "par_base": "At risk without it", "lol_fail": "Lives lost with the failure",
        "lol_base": "Lives lost without it", "rain_par": "At risk, added on a rainy day",
        "rain_lol": "Lives lost, added on a rainy day",
    },
    words=("day", "night", "any"),
    run=_run,
)
# fmt: on
