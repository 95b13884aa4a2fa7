"""The flood-severity step."""

from pathlib import Path
from typing import Any, cast

from geodam.consequences.choices import SEVERITIES
from geodam.declaration import Figure, Output, Result, Step, Style
from geodam.progress import Progress
from geodam.steps.flood_inputs import FLOOD, LOSS_WORKS, METHOD, SCHEME, SCHEME_RULES


def _run(values: dict[str, Any], progress: Progress) -> Result:
    import numpy as np

    from geodam.consequences.flood import Flood
    from geodam.consequences.inputs import FloodInputs
    from geodam.consequences.severity import scheme_of
    from geodam.io.records import recorded
    from geodam.io.writers import class_raster
    from geodam.overlay.ground import cell_area_m2

    scheme = scheme_of(values["scheme"], values["high_dv"], values["severity_table"])
    flood = Flood(scheme, values["depth"], values["velocity"], cast(FloodInputs, values))
    classes, summary = flood.scheme.classes, dict[str, Any]()
    row_km2 = cell_area_m2(flood.grid, np.arange(flood.grid.height) + 0.5) / 1e6

    def measure(window: Any, classified: Any) -> tuple[Any, np.ndarray, np.ndarray]:
        cells = [np.count_nonzero(classified.codes == n, axis=1) for n in range(1, len(classes))]
        return window, classified.codes, np.array(cells) @ row_km2[window.toslices()[0]]

    def write(file: Path, record: dict[str, Any]) -> None:
        km2 = np.zeros(len(classes) - 1)
        with class_raster(file, flood.grid, classes, record) as raster:
            for window, codes, areas in flood.scan(measure, progress):
                raster.write(codes, 1, window=window)
                km2 += areas
            by_key = dict(zip(flood.scheme.keys, km2, strict=True))
            summary.update(
                {f"{name}_km2": by_key.get(name) for name, _ in SEVERITIES}, flooded_km2=km2.sum()
            )
            rows = zip(classes[1:], km2, strict=True)
            summary["classes"] = [
                {"code": n, "name": name, "km2": area}
                for n, ((name, _), area) in enumerate(rows, 1)
            ]
            record["summary"] = recorded(summary)

    return Result({"output": write}, summary)


# fmt: off
STEP = Step(
    name="flood-severity",
    title="Flood severity",
    group="Dam break",
    help="Classify each cell of a flood as dry, or in one of a scheme's classes of severity.",
    method=METHOD,
    tags="inundation, hazard, danger, depth, velocity, DV, Graham, mudflow, AIDR",
    example="--depth depth.tif --dv dv.tif --output severity.tif",
    inputs=(*FLOOD, *SCHEME),
    rules=SCHEME_RULES,
    outputs=(
        Output("output", "raster", "Flood severity",
               "A byte GeoTIFF with named, coloured classes: 0 is dry, and 1 the mildest.",
               style=Style("codes")),
    ),
    figures=(
        *(Figure(f"{name}_km2", f"Area of {name} severity (km²)") for name, _ in SEVERITIES),
        Figure("flooded_km2", "Flooded area (km²)"),
        Figure("classes", "Classes", "list"),
    ),
    columns={
        "km2": "Area (km²)", "code": "Code",
    },
    works=LOSS_WORKS,
    run=_run,
)
# fmt: on
