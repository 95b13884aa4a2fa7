"""The breach-hydrograph step."""

from dataclasses import replace
from typing import Any

from geodam.breaching.choices import FAILURE_MODES, PARAMETER_SOURCES
from geodam.declaration import Figure, Input, Output, Result, Step, figures_of
from geodam.progress import Progress
from geodam.steps import dam_inputs as shared
from geodam.steps.common_inputs import advanced_number
from geodam.steps.dam_inputs import BREACH_WORKS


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
    inputs=(
        replace(shared.DAM_HEIGHT, required=True), shared.WATER_HEIGHT, shared.VOLUME,
        Input("failure_mode", "choice", "Failure mode", "Piping is any internal erosion.",
              default="overtopping", choices=FAILURE_MODES),
        shared.DAM_TYPE, shared.ERODIBILITY,
        Input("storage", "table", "Stage and storage",
              "Columns stage (m) and volume (m³) or volume_hm3, instead of the volume above."),
        Input("inflow", "table", "Inflow",
              "Columns time_h and flow_m3s. The breach starts at its first row; its last flow goes on."),
        Input("parameters", "choice", "Source of the width and time",
              "The breach step's recommendation, or equations 5 and 16.",
              default="recommended", choices=PARAMETER_SOURCES, advanced=True),
        advanced_number("breach_width", "Final mean width (m)", "Your own, instead."),
        advanced_number("failure_time", "Failure time (h)", "Your own, instead."),
        advanced_number("breach_height", "Breach depth (m)", "Below the crest; by default the whole dam."),
        advanced_number("side_slope", "Side slope (horizontal per vertical)",
                        "By default 1 for overtopping and 0.7 for piping."),
        shared.CREST_LENGTH,
        advanced_number("floor_elevation", "Elevation of the breach's floor (m)",
                        "By default the storage table's lowest stage plus the height of dam left standing, or 0."),
        advanced_number("pipe_height", "Height where piping starts (m)",
                        "Above the breach's floor. By default halfway to the water."),
        advanced_number("shape_exponent", "Shape of the reservoir",
                        "Volume grows as this power of depth: 1 for a tank, 3 for a V-shaped "
                        "valley.",
                        2.5),
        advanced_number("weir_coefficient", "Weir coefficient (√m/s)", "1.7 is 3.1 in feet.", 1.7),
        advanced_number("hours", "Length of the table (h)", "By default until the reservoir has drained."),
        advanced_number("step_min", "Time step (min)",
                        "By default one that keeps the volume within 0.1% and the peak within 0.5%."),
        Input("samples", "integer", "Breaches sampled", "0 leaves out the uncertainty.", default=500,
              advanced=True),
        Input("seed", "integer", "Seed", "One seed gives one result.", default=0, advanced=True),
    ),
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
    works=BREACH_WORKS,
    run=_run,
)
# fmt: on
