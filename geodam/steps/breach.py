"""The breach step."""

from typing import Any

from geodam import declaration as declare
from geodam.breaching.choices import UNKNOWN
from geodam.declaration import Figure, Input, Output, Result, Step, Worded, Work, figures_of
from geodam.progress import Progress
from geodam.steps import dam_inputs as dam

_OF_LARGEST = {
    "depth_m": "Breach depth (m)",
    "width_m": "Mean width (m)",
    "time_h": "Failure time (h)",
    "peak_m3s": "Peak outflow (m³/s)",
    "peak_lo": "Peak outflow, low end (m³/s)",
    "peak_hi": "Peak outflow, high end (m³/s)",
    "envel_m3s": "Highest envelope of the peak (m³/s)",
}


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.breaching.estimates import breach
    from geodam.io.coordinates import as_mapped
    from geodam.plots.breach import estimates

    found = breach(**values)
    dams = found.recommended
    largest = dams["peak_m3s"].argmax()
    figures = {
        "dams_estimated": dams["problem"].isna().sum(),
        "dams_skipped": dams["problem"].notna().sum(),
        "largest": str(found.names[largest]),
        **{name: dams[name].iloc[largest] for name in _OF_LARGEST},
    }
    outputs = {"output": found.estimates, "recommended": as_mapped(dams), "plot": estimates(found)}
    unknown = tuple(name for name, value in values.items() if values["dams"] and value == UNKNOWN)
    return Result(outputs, figures_of(STEP, found, **figures), unknown)


# fmt: off
STEP = Step(
    name="breach",
    title="Breach estimates",
    group="Dam break",
    help="Estimate the depth, width, time and peak outflow of a breach in an earth or rockfill "
    "dam by every published regression, with 95% intervals and recommended values. A height and "
    "a volume are enough to start.",
    method="Equations 1 to 31 of Campos-Aranda (2014), and Froehlich (2016)",
    tags="dam failure, embankment, peak outflow, overtopping, piping, Froehlich, inventory",
    example="--dam-height 32 --volume 9.5e6 --failure-mode piping --output breach.csv",
    inputs=(
        *dam.of_each_dam(
            dam.DAMS, dam.DAM_HEIGHT, dam.WATER_HEIGHT, dam.VOLUME,
            dam.DAM_TYPE, dam.FAILURE_MODE, dam.ERODIBILITY, dam.CREST_LENGTH,
            Input("breach_height", "number", "Breach depth (m)",
                  "Below the crest, if known. By default the water's height, as in the paper; Xu and "
                  "Zhang's equations estimate their own.", advanced=True, within=dam.POSITIVE),
            Input("dam_volume", "number", "Volume of the embankment (m³)",
                  "To check the eroded volume against.", advanced=True, within=dam.POSITIVE),
            Input("embankment_width", "number", "Mean thickness of the embankment (m)",
                  "From upstream to downstream, above the breach's floor. For Froehlich's 2016 peak.",
                  advanced=True, within=dam.POSITIVE),
        ),
        *declare.grouped(
            "Columns of the inventory",
            *dam.FIELDS,
            dam.column("water_height", "water_height or altura_agua"),
            dam.column("volume", "volume, volumen or volume_hm3"),
            dam.column("failure_mode", "failure_mode or modo_falla"),
            dam.column("erodibility", "erodibility or erosionabilidad"),
            dam.column("breach_height", "breach_height or altura_brecha"),
            dam.column("crest_length", "crest_length, dam_length or longitud_corona"),
            dam.column("dam_volume", "dam_volume or volumen_cortina"),
            dam.column("embankment_width", "embankment_width or ancho_cortina"),
        ),
    ),
    rules=(declare.any_of("dams dam_height water_height"), declare.any_of("dams volume")),
    outputs=(
        Output("output", "table", "Breach estimates", "A row for each dam and equation."),
        Output("recommended", "layer", "Recommended values",
               "The dams, with their recommended values, cautions and any problem.", geometry="point",
               beside="_recommended"),
        Output("plot", "plot", "Plot of the estimates",
               "One dam's equations, or an inventory's largest peaks.", beside="_plot.png"),
    ),
    figures=(
        Figure("dams_estimated", "Dams estimated"),
        Figure("dams_skipped", "Dams with a problem"),
        Figure("largest", "Dam with the highest peak, whose recommended values follow", "text"),
        *(Figure(name, label) for name, label in _OF_LARGEST.items()),
        Figure("would_unlock", "What more input would add", "list", long=False),
    ),
    headlines=(("peak_m3s", "peak_lo", "peak_hi"),),
    columns={
        "dam": "Dam", "method": "Method", "quantity": Worded("Quantity"), "value": "Value", "unit": "Unit",
        "source": Worded("Source"), "envelope": "Envelope", "cautions": Worded("Cautions"),
        "problem": "Problem", "depth_m": "Breach depth (m)", "depth_lo": "Depth, low end (m)",
        "depth_hi": "Depth, high end (m)", "width_m": "Mean width (m)", "width_lo": "Width, low end (m)",
        "width_hi": "Width, high end (m)", "time_h": "Time (h)", "time_lo": "Time, low end (h)",
        "time_hi": "Time, high end (h)", "peak_m3s": "Peak flow (m³/s)", "peak_lo": "Peak, low end (m³/s)",
        "peak_hi": "Peak, high end (m³/s)", "envel_m3s": "Highest envelope (m³/s)", "low": "Low end",
        "high": "High end",
    },
    works=(
        *dam.BREACH_WORKS,
        Work("Froehlich (2016), Predicting Peak Discharge from Gradually Breached Embankment Dam"),
    ),
    words=("breach height", "top width", "mean width", "eroded volume", "failure time", "peak flow"),
    run=_run,
)
# fmt: on
