"""The compare-methods step."""

from typing import Any

from geodam.declaration import Figure, Output, Result, Step, all_of, any_of, grouped
from geodam.progress import Progress
from geodam.steps import flood_inputs as shared
from geodam.steps.common_inputs import field

_METHODS = {
    "graham": "Graham",
    "flood_comp": "flood comparison",
    "mud_depth": "mud flow by depth",
    "mud_dv": "mud flow by DV",
    "mudflow": "mud flow by the worse of the two",
}


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.consequences.methods import compare_methods

    comparison = compare_methods(**values, progress=progress)
    total = comparison.table.iloc[-1]
    summary = {"par_total": total["par_total"]} | {
        f"lol_{name}": total.get(name) for name in _METHODS
    }
    summary |= {
        "groups": comparison.table.to_dict("records"),
        "ranges": comparison.totals.to_dict("records"),
    }
    return Result({"output": comparison.table}, summary)


# fmt: off
STEP = Step(
    name="compare-methods",
    title="Compare methods of life loss",
    group="Dam break",
    help="Set the lives lost by every method side by side, town by town: Graham's scheme, the "
    "three for mud flow and, with a table of towns, flood comparison.",
    method=shared.METHOD,
    tags="fatalities, deaths, casualties, Graham, mudflow, tailings, sensitivity",
    example="--blocks blocks.gpkg --depth depth.tif --dv dv.tif --arrival arrival.tif --group-field town "
    "--output methods.csv",
    inputs=(
        *shared.PEOPLE, *shared.FLOOD, *shared.ARRIVAL, *shared.WARNING,
        *grouped(
            "Towns",
            field("group_field", "Town field", "A row of the table for each of its values.",
                  parent="blocks", advanced=False),
            shared.TOWNS,
        ),
    ),
    rules=(*shared.PEOPLE_RULES, any_of("velocity dv"), all_of("depth", when="velocity dv"), shared.TOWNS_RULE),
    outputs=(Output("output", "table", "Methods compared", "A row a town, and their total."),),
    figures=(
        Figure("par_total", "Population at risk"),
        *(Figure(f"lol_{name}", f"Lives lost, {label}") for name, label in _METHODS.items()),
        Figure("groups", "By town", "list"),
        Figure("ranges", "Ranges", "list"),
    ),
    headlines=(("lol_graham",), ("lol_flood_comp",), ("lol_mudflow",)),
    columns={
        "graham": "Graham", "flood_comp": "Flood comparison", "mud_depth": "Mud flow by depth",
        "mud_dv": "Mud flow by DV", "mudflow": "Mud flow",
    },
    works=shared.LOSS_WORKS,
    run=_run,
)
# fmt: on
