"""The ras-to-rasters step."""

from functools import partial
from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, figures_of, grouped
from geodam.hecras.choices import AUTO, TERRAIN_UNITS
from geodam.hydrology.inputs import WET_DEPTH
from geodam.progress import Progress
from geodam.steps import route_flood

_RASTERS = ("depth", "velocity", "dv", "arrival")


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.hecras.mapping import ras_to_rasters
    from geodam.io.writers import write_raster

    flood = ras_to_rasters(**values, progress=progress)
    outputs = {name: partial(write_raster, getattr(flood, name)) for name in _RASTERS}
    return Result(outputs, figures_of(STEP, flood))


# fmt: off
STEP = Step(
    name="ras-to-rasters",
    title="Rasters from a HEC-RAS result",
    group="Dam break",
    help="Map the depth, velocity, DV and arrival of a computed HEC-RAS 2D plan, in metres and "
    "minutes. Its rasters go straight into population-at-risk.",
    method="Each cell's level water surface over the terrain; its velocity from its faces by least "
    "squares, at each saved step",
    tags="inundation, flood map, 2D, HDF, RAS Mapper, import",
    example="--results project.p01.hdf --terrain terrain.vrt --output-dir flood",
    inputs=(
        *grouped(
            "Model",
            Input("results", "file", "HEC-RAS results", "The plan's file, named like project.p01.hdf.",
                  required=True, suffix=".hdf"),
            Input("terrain", "raster", "Terrain",
                  "The .vrt or .tif that the model was built on. Without it, each cell of the mesh is "
                  "given its deepest water all over."),
            Input("crs", "crs", "CRS of the plan", "Only where the file has none, or a wrong one."),
            Input("unit", "choice", "Unit of the terrain's elevations",
                  "auto takes the unit that it states, or else the plan's.",
                  default=AUTO, choices=TERRAIN_UNITS, advanced=True),
        ),
        *grouped(
            "Rasters",
            Input("cell", "number", "Cell size (m)",
                  "By default the terrain's, or about a quarter of the size of the mesh's smaller cells.",
                  within=(0.01, 10_000)),
            WET_DEPTH,
        ),
    ),
    outputs=(
        Output("output_dir", "folder", "Folder for the results",
               "depth.tif, velocity.tif, dv.tif and arrival.tif."),
        *(output for output in route_flood.STEP.outputs if output.name in _RASTERS),
    ),
    figures=(
        Figure("flooded_km2", "Flooded area (km²)"),
        Figure("depth_from", "Depth is measured over", "text"),
        Figure("cell_m", "Cell size (m)"),
        Figure("mesh_cells", "Cells of the mesh"),
        Figure("interval_min", "Time between saved steps (min)"),
        Figure("breach_min", "Start of the breach on the plan's clock (min)"),
    ),
    headlines=(("flooded_km2",),),
    words=("terrain",),
    run=_run,
)
# fmt: on
