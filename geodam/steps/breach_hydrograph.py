"""The breach-hydrograph step."""

from dataclasses import replace
from typing import Any

from geodam.breaching.choices import FAILURE_MODES, PARAMETER_SOURCES
from geodam.declaration import Figure, Input, Output, Result, Step, any_of, figures_of, grouped
from geodam.hydrology.inputs import SEED
from geodam.progress import Progress
from geodam.steps import dam_inputs as dam

_HEIGHTS_M = (0.1, 350)


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.breaching.hydrograph import breach_hydrograph
    from geodam.plots.breach import outflow

    found = breach_hydrograph(**values, progress=progress)
    return Result({"output": found.table, "plot": outflow(found.table)}, figures_of(STEP, found))


# fmt: off
STEP = Step(
    name="breach-hydrograph",
    title="Breach hydrograph",
    group="Dam break",
    help="Drain a reservoir through a breach that grows by overtopping or piping. It also gives "
    "the hydrographs with the 5, 50 and 95% peaks. The table's even steps paste into HEC-RAS or "
    "FLO-2D.",
    method="Level-pool routing through a trapezoidal weir that grows linearly, sized by the "
    "regressions in Campos-Aranda (2014)",
    tags="dam failure, reservoir, peak outflow, overtopping, piping, HEC-RAS, FLO-2D",
    example="--dam-height 32 --water-height 29 --volume 9.5e6 --failure-mode piping --output outflow.csv",
    inputs=(
        *grouped(
            "Dam",
            replace(dam.DAM_HEIGHT, required=True, within=_HEIGHTS_M),
            replace(dam.FAILURE_MODE, default="overtopping", choices=FAILURE_MODES),
            dam.DAM_TYPE, dam.ERODIBILITY, replace(dam.CREST_LENGTH, loose=True),
        ),
        *grouped(
            "Reservoir",
            replace(dam.WATER_HEIGHT, within=_HEIGHTS_M), dam.VOLUME,
            Input("storage", "table", "Stage and storage",
                  "Columns stage (m) and volume (m³) or volume_hm3, instead of the volume above."),
            Input("inflow", "table", "Inflow",
                  "Columns time_h and flow_m3s. The breach starts at its first row; its last flow goes on."),
            Input("shape_exponent", "number", "Shape of the reservoir",
                  "Volume grows as this power of depth: 1 for a tank, 3 for a V-shaped valley.",
                  default=2.5, advanced=True, within=(1, 5)),
        ),
        *grouped(
            "Breach",
            Input("parameters", "choice", "Source of the width and time",
                  "The breach step's recommendation, or equations 5 and 16.",
                  default="recommended", choices=PARAMETER_SOURCES, advanced=True),
            Input("breach_width", "number", "Final mean width (m)", "Your own, instead.",
                  advanced=True, within=(0.1, None)),
            Input("failure_time", "number", "Failure time (h)", "Your own, instead.",
                  advanced=True, within=(0.001, 100)),
            Input("breach_height", "number", "Breach depth (m)", "Below the crest; by default the whole dam.",
                  advanced=True, within=_HEIGHTS_M),
            Input("side_slope", "number", "Side slope (horizontal per vertical)",
                  "By default 1 for overtopping and 0.7 for piping.", advanced=True, within=(0, 10)),
            Input("floor_elevation", "number", "Elevation of the breach's floor (m)",
                  "By default the storage table's lowest stage plus the height of dam left standing, or 0.",
                  advanced=True, within=(-500, 9000)),
            Input("pipe_height", "number", "Height where piping starts (m)",
                  "Above the breach's floor. By default halfway to the water.", advanced=True, within=(0, 350)),
            Input("weir_coefficient", "number", "Weir coefficient (√m/s)", "1.7 is 3.1 in feet.",
                  default=1.7, advanced=True, within=(0.5, 2.2)),
        ),
        *grouped(
            "Simulation",
            Input("hours", "number", "Length of the table (h)", "By default until the reservoir has drained.",
                  advanced=True, within=(0.001, 2400)),
            Input("step_min", "number", "Time step (min)",
                  "By default one that keeps the volume within 0.1% and the peak within 0.5%.",
                  advanced=True, within=(0.001, 1440)),
            Input("samples", "integer", "Breaches sampled", "0 leaves out the uncertainty. Otherwise 20 or more.",
                  default=500, advanced=True, within=(0, 20_000)),
            SEED,
        ),
    ),
    rules=(any_of("volume storage"),),
    outputs=(
        Output("output", "table", "Hydrograph", "Time and flow, then the reservoir and the percentiles."),
        Output("plot", "plot", "Plot of the hydrograph", "With its percentiles.", beside="_plot.png"),
    ),
    figures=(
        Figure("peak_m3s", "Peak outflow (m³/s)"),
        Figure("peak_h", "Time of the peak (h)"),
        *(Figure(f"peak_p{percent:02d}", f"Peak, percentile {percent} (m³/s)") for percent in (5, 50, 95)),
        Figure("released_m3", "Water released (m³)"),
        Figure("volume_error", "Error in the table's volume", "fraction"),
        Figure("mean_width_m", "Mean width (m)"),
        Figure("bottom_width_m", "Bottom width (m)"),
        Figure("side_slope", "Side slope"),
        Figure("failure_time_h", "Failure time (h)"),
        Figure("floor_m", "Elevation of the breach's floor (m)"),
        Figure("start_m", "Water level at the start (m)"),
    ),
    headlines=(("peak_m3s", "peak_p05", "peak_p95"),),
    columns={
        "flow_m3s": "Flow (m³/s)", "stage_m": "Stage (m)", "volume_m3": "Volume (m³)",
        "inflow_m3s": "Inflow (m³/s)", "flow_p05": "Flow, 5% peak (m³/s)",
        "flow_p50": "Flow, median peak (m³/s)", "flow_p95": "Flow, 95% peak (m³/s)",
    },
    works=dam.BREACH_WORKS,
    run=_run,
)
# fmt: on
