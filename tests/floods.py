"""The solver on whole arrays."""

from types import SimpleNamespace

import numpy as np
from rasterio.windows import Window

from geodam.flood.edges import Inlet
from geodam.flood.solver import Problem, solve
from geodam.flood.tile import INNER

FIELDS = ("max_depth", "max_speed", "max_dv", "depth", "speed", "arrival")


def problem_of(
    bed, depth, manning, cell_width, cell_height, open_nodata=False, shares=None, **more
):
    if shares is not None:
        more["inlet"] = Inlet(*np.nonzero(shares), shares[shares > 0], bed[shares > 0].min(), 1)
    return Problem(
        bed.shape,
        lambda window: (bed[window.toslices()], manning, depth[window.toslices()]),
        cell_width,
        cell_height,
        tuple(map(tuple, np.unique(np.argwhere(depth) // INNER, axis=0))),
        nodata="open" if open_nodata else "wall",
        **more,
    )


def solved(problem, duration):
    found, whole = solve(problem, duration), Window(0, 0, *problem.shape[::-1])
    fields = {name: found.places.window(getattr(found, name), whole, 0) for name in FIELDS}
    return SimpleNamespace(**vars(found) | fields | {"gone": found.gone.sum()})
