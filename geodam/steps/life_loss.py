"""The life-loss step."""

from typing import Any

from geodam import declaration as declare
from geodam.consequences.choices import GRAHAM, METHODS, PERIODS
from geodam.declaration import Figure, Input, Output, Result, Step, Style, Worded
from geodam.progress import Progress
from geodam.steps import flood_inputs as shared


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.consequences.fatalities import LOSSES, life_loss

    loss = life_loss(**values)
    summary = {name: getattr(loss, name) for name in (*LOSSES, "par_total", "par_not_assessed")}
    for name, table in (("groups", loss.groups), ("periods", loss.periods)):
        summary[name] = [] if table is None else table.to_dict("records")
    by_period = {row["period"]: row["lol"] for row in summary["periods"]}
    summary |= {f"lol_{period}": by_period.get(period) for period in PERIODS.values()}
    return Result({"output": loss.blocks, "groups": loss.groups}, summary)


# fmt: off
STEP = Step(
    name="life-loss",
    title="Loss of life",
    group="Dam break",
    help="Apply fatality rates, with their ranges, to the population at risk. A person's "
    "warning time is the flood's arrival time plus any warning given before the failure.",
    method=shared.METHOD,
    tags="fatalities, deaths, casualties, mortality, warning, Graham, dam failure",
    example="--par par.gpkg --group-field town --warning-min 30 --output loss.gpkg",
    inputs=(
        *declare.grouped(
            "People",
            Input("par", "table", "Population at risk",
                  "From population-at-risk, or a table with par_low, par_medium, par_high and "
                  "arrive_min, or one with a row for each town and severity.", required=True),
            Input("group_field", "field", "Town field", "Results are also added up by this field.",
                  parent="par"),
        ),
        *shared.WARNING,
        *declare.grouped(
            "Fatality rates",
            Input("method", "choice", "Method",
                  "graham goes by severity and warning. flood-comparison goes by distance and by the "
                  "peak over the ten-year flood, has no range, and ends at 15 miles.",
                  default=GRAHAM, choices=METHODS),
            shared.TOWNS,
            Input("rates", "table", "Own fatality rates",
                  "Replace Graham's: severity, rate and, optionally, rate_min, rate_max and the "
                  "warning_min from which the row holds.", advanced=True),
        ),
    ),
    rules=(
        declare.all_of("method=flood-comparison", when="towns"),
        shared.TOWNS_RULE,
        declare.none_of("rates", when="method=flood-comparison"),
        declare.none_of("understanding remaining_share", when="rates", why="Your own rates replace Graham's."),
    ),
    outputs=(
        Output("output", "layer", "Loss of life", "The blocks, with the lives lost and their range.",
               style=Style("ranges", "lol", shared.LOSS_CLASSES)),
        Output("groups", "table", "Loss of life by town", "Written if there is a town field.",
               beside="_groups.csv"),
    ),
    figures=(
        Figure("lol", "Lives lost"),
        Figure("lol_min", "Lives lost, low end"),
        Figure("lol_max", "Lives lost, high end"),
        Figure("par_total", "Population at risk"),
        Figure("par_not_assessed", "People at risk whom the method does not assess"),
        Figure("lol_day", "Lives lost by day"),
        Figure("lol_night", "Lives lost by night"),
        Figure("periods", "By time of day", "list"),
        Figure("groups", "By town", "list"),
    ),
    headlines=(("lol", "lol_min", "lol_max"),),
    columns=shared.with_periods({
        "warn_min": "Warning (min)", "warn_band": "Warning band", "lol": "Lives lost",
        "lol_min": "Lives lost, low end", "lol_max": "Lives lost, high end",
        "unassessed": "People not assessed", "unknown": "Rows unknown",
        "q_ratio": "Peak over the ten-year flood", "rate": "Fatality rate", "group": Worded("Group"),
    }),
    works=shared.LOSS_WORKS,
    run=_run,
)
# fmt: on
