"""The life-loss step."""

from typing import Any

from geodam.consequences.choices import METHODS, UNDERSTANDINGS
from geodam.progress import Progress
from geodam.steps.declaration import Figure, Input, Output, Result, Step, Style
from geodam.steps.flood_inputs import METHOD


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.consequences.fatalities import LOSSES, life_loss

    loss = life_loss(**values)
    summary = {name: getattr(loss, name) for name in (*LOSSES, "par_total")}
    summary["groups"] = [] if loss.groups is None else loss.groups.to_dict("records")
    return Result({"output": loss.blocks, "groups": loss.groups}, summary)


# fmt: off
STEP = Step(
    name="life-loss",
    title="Loss of life",
    group="Dam break",
    help="Apply Graham's fatality rates, with their ranges, to the population at risk. A block's "
    "warning time is the flood's arrival time plus any warning given before the failure.",
    method=METHOD,
    inputs=(
        Input("par", "table", "Population at risk",
              "From population-at-risk, or a table with par_low, par_medium, par_high and "
              "arrive_min.", required=True),
        Input("group_field", "field", "Town field", "Results are also added up by this field.",
              parent="par"),
        Input("warning_min", "number", "Warning before the failure (min)",
              "Negative if the warning goes out after the failure.", default=0.0),
        Input("understanding", "choice", "Understanding of the flood's severity",
              "precise only where those who warn know what is coming, as with a rehearsed plan.",
              default="vague", choices=UNDERSTANDINGS),
        Input("method", "choice", "Method", "The source of the fatality rates.",
              default="graham", choices=METHODS),
        Input("remaining_share", "number", "Share who stay in high severity",
              "From 0 to 1, of those with at least 15 minutes of warning. Graham gives no figure.",
              default=1.0, advanced=True),
    ),
    outputs=(
        Output("output", "layer", "Loss of life", "The blocks, with the lives lost and their range.",
               style=Style("ranges", "lol", (
                   (0, "None", "#f0f0f0"), (0.1, "Up to 0.1", "#fed976"),
                   (1, "0.1 to 1", "#fd8d3c"), (10, "1 to 10", "#e31a1c"),
                   (1e9, "Over 10", "#67000d")))),
        Output("groups", "table", "Loss of life by town", "Written if there is a town field.",
               beside="_groups.csv"),
    ),
    figures=(
        Figure("lol", "Lives lost"),
        Figure("lol_min", "Lives lost, low end"),
        Figure("lol_max", "Lives lost, high end"),
        Figure("par_total", "Population at risk"),
        Figure("groups", "By town", "list"),
    ),
    run=_run,
)
# fmt: on
