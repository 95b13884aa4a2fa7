"""The supply-over-time step."""

from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Style, figures_of, grouped
from geodam.progress import Progress
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import HYDRAULICS


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.supply import history
    from geodam.supply.over_time import supply_over_time

    result = supply_over_time(**values, progress=progress)
    outputs = {
        "output": result.nodes,
        "series": result.series,
        "tanks": result.tanks if len(result.tanks) else None,
        "plot": history(result.series, result.tanks),
    }
    emptied = result.tanks[result.tanks["empty"]].drop_duplicates("tank_id")
    more = {
        "deficit_max": result.series["deficit"].max(),
        "tanks_emptied": emptied[["tank_id", "hour"]].to_dict("records"),
    }
    return Result(outputs, figures_of(STEP, result, **more))


# fmt: off
STEP = Step(
    name="supply-over-time",
    title="Supply over time",
    group="Earthquake",
    help="Follow one damage state for hours or days with no repairs, as the tanks drain. It uses "
    "the model's own patterns and controls, from the start of its simulation.",
    method="Extended-period, pressure-driven simulation by EPANET 2.3",
    tags="seismic, extended period, tanks, storage, outage, EPANET",
    example="--network network.inp --damage damage.gpkg --hours 72 --output hours.gpkg",
    inputs=(
        *shared.DAMAGED_NETWORK,
        *grouped(
            "Simulation", shared.FAILURES,
            Input("hours", "number", "Hours to follow", "Up to 90 days.",
                  default=48.0, within=(0.1, 24 * 90)),
            Input("step_min", "number", "Time step (min)",
                  "It is cut short when a tank fills or empties.",
                  default=10.0, within=(0.5, 60), advanced=True),
            shared.SERVICE_THRESHOLD),
        *HYDRAULICS,
    ),
    outputs=(
        Output("output", "layer", "Hours without service",
               "When each junction first loses service, and for how long.", geometry="point",
               style=Style("ranges", "lost_h", (
                   (0, "None", "#f7fbff"), (6, "Up to 6 h", "#fed976"), (12, "6 to 12 h", "#fd8d3c"),
                   (24, "12 to 24 h", "#e31a1c"), (1e9, "Over 24 h", "#49000a")))),
        Output("series", "table", "Supply by time", "Deficit, flows and storage at each moment.",
               beside="_series.csv"),
        Output("tanks", "table", "Tank levels", "Each tank at each moment, if there are any.",
               beside="_tanks.csv"),
        Output("plot", "plot", "Plot over time", "The deficit and the tanks.", beside="_series.png"),
    ),
    figures=(
        Figure("deficit", "Deficit over the whole time", "fraction"),
        Figure("deficit_max", "Deficit at the worst moment", "fraction"),
        Figure("baseline_deficit", "Deficit with no damage", "fraction"),
        Figure("failures", "Failures"),
        Figure("undelivered_m3", "Water not delivered (m³)"),
        Figure("leaked_m3", "Water lost through the failures (m³)"),
        Figure("volume_error", "Error in the tanks' volumes, of the water drawn", "fraction"),
        Figure("not_converged", "Moments that did not converge"),
        Figure("unsolved_h", "Time that did not converge (h)"),
        *shared.LIMITS_USED,
        Figure("tanks_emptied", "When tanks first run dry", "list"),
    ),
    headlines=(("deficit_max",),),
    columns={
        "lost_h": "Hours without service", "first_h": "First without service (h)", "hour": "Hour",
        "level_m": "Level (m)", "stored_m3": "In the tanks (m³)", "nodes_lost": "Nodes without service",
        "tank_id": "Tank name", "empty": "Empty", "base_lost": "Hours without service before",
    },
    works=shared.WORKS,
    run=_run,
)
# fmt: on
