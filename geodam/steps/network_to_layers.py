"""The network-to-layers step."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from geodam.declaration import Figure, Output, Result, Step, grouped
from geodam.io.locations import Location
from geodam.network.inputs import DEVICE_LAYERS, NODE_LAYERS
from geodam.progress import Progress
from geodam.steps import supply_inputs as shared

_OTHERS = (*NODE_LAYERS, *DEVICE_LAYERS)


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.io.writers import write_frame
    from geodam.network.carried import for_shapefiles
    from geodam.network.to_layers import network_to_layers

    layers = vars(network_to_layers(**values))
    summary = {
        f"{kind[:-1]}_count": 0 if layer is None else len(layer) for kind, layer in layers.items()
    }
    present = {kind: layer for kind, layer in layers.items() if layer is not None}
    narrow = cache(partial(for_shapefiles, present))

    def write(kind: str, file: Path, record: dict[str, Any]) -> None:
        layer = (narrow() if file.suffix.lower() == ".shp" else present)[kind]
        write_frame(layer, file, record, Location.parse(record["outputs"][record["output"]]).layer)

    writers = {kind: partial(write, kind) for kind in present}
    return Result(
        {"output": writers["pipes"], **{kind: writers.get(kind) for kind in _OTHERS}}, summary
    )


# fmt: off
STEP = Step(
    name="network-to-layers",
    title="EPANET file to layers",
    group="Network models",
    help="Turn an EPANET model into layers, in metres, millimetres, L/s and kW. Demands are "
    "means. The layers also hold the patterns, controls and options, for the way back.",
    method="The model as EPANET 2.3 reads it",
    tags="inp, import, convert, WNTR, GIS",
    example="--network network.inp --crs EPSG:32614 --output pipes.gpkg",
    inputs=grouped("Network", shared.NETWORK,
                   replace(shared.CRS, required=True, help="Such as EPSG:32614.")),
    outputs=(
        Output("output", "layer", "Pipes", "The pipes.", geometry="line"),
        *(Output(kind, "layer", kind.capitalize(), f"The {kind}, if there are any.",
                 geometry="point" if kind in NODE_LAYERS else "line", beside=f"_{kind}")
          for kind in _OTHERS),
    ),
    figures=tuple(Figure(f"{kind[:-1]}_count", kind.capitalize()) for kind in ("pipes", *_OTHERS)),
    columns={
        "emit_lps": "Emitter's flow at 1 m (L/s)", "demands": "Demands by category",
        "min_vol_m3": "Volume at the lowest level (m³)", "inp_data": "The rest of the model",
        "roughness": "Roughness", "headloss": "Head-loss formula", "minor_loss": "Minor loss",
        "head_m": "Head (m)", "min_lvl_m": "Lowest level (m)", "max_lvl_m": "Highest level (m)",
        "diam_m": "Diameter (m)", "curve": "Curve", "pattern": "Time pattern", "overflow": "May overflow",
        "tag": "Tag", "from_node": "From node", "to_node": "To node",
    },
    run=_run,
)
# fmt: on
