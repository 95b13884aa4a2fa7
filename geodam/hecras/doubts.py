"""Where the rasters can be no better than what the plan saved, and by how much."""

import numpy as np

from geodam.errors import warn
from geodam.hecras.history import Peaks
from geodam.hecras.mesh import Mesh
from geodam.io.ras_plan import Plan
from geodam.io.units import LENGTH_TO_M
from geodam.translation import Text

_LONGEST_INTERVAL_MIN = 15.1  # the fatality rates change at 15 minutes of warning
_NOTABLE_SHARE, _NOTABLE_DV = 0.05, 0.1
_STILL_SPREADING = 0.01
_DEEPEST_USUAL_M, _FASTEST_USUAL_MS = 300, 40


def about_depths(
    plan: Plan, mesh: Mesh, peaks: Peaks, flooded: np.ndarray, cell_m: float, *, has_terrain: bool
) -> None:
    areas = mesh.cell_areas[flooded] * LENGTH_TO_M[plan.unit] ** 2
    depths, fastest = (peaks.level - mesh.bed)[flooded], peaks.saved_speed[flooded].max()
    if not has_terrain:
        ends = np.cumsum([len(area.bed) for area in plan.areas])[:-1]
        parts = zip(plan.areas, np.split(peaks.level, ends), strict=True)
        held = sum(area.held_m3(levels) for area, levels in parts)
        said = Text(
            "Without --terrain, each cell of the mesh is given its deepest water all over, which "
            "overstates the depth and the flooded area."
        )
        if held > 0:
            said += Text(
                " The depths add up to {ratio:.2f} times the model's water.",
                ratio=depths @ areas / held,
            )
        warn(said)
    if cell_m > 1.5 * (side := np.sqrt(np.median(areas))):
        warn(
            "The rasters' cells are of {cell_m:.3g} m, and the mesh's of about {side:.3g} m, so "
            "narrow floods are missed. Give a smaller --cell.",
            cell_m=cell_m,
            side=side,
        )
    if depths.max() > _DEEPEST_USUAL_M or fastest > _FASTEST_USUAL_MS:
        warn(
            "The flood reaches {most:,.0f} m and {fastest:,.0f} m/s. Check that the model was stable.",
            most=depths.max(),
            fastest=fastest,
        )


def about_time(
    source: str, plan: Plan, mesh: Mesh, peaks: Peaks, flooded: np.ndarray, late_share: float
) -> None:
    if (interval := np.diff(plan.minutes).max()) > _LONGEST_INTERVAL_MIN:
        warn(
            "{source} was saved only every {interval:,.0f} min, so arrivals may be early by as "
            "much. Shorten its Mapping Output Interval.",
            source=source,
            interval=interval,
        )
    if mesh.has_speeds:
        _about_missed_peaks(source, mesh, peaks, flooded)
    else:
        warn(
            "{source} has no velocities through time, so DV is the greatest depth times the "
            "greatest velocity, which overstates it. Add 'Face Velocity' to its HDF5 output.",
            source=source,
        )
    if late_share > _STILL_SPREADING:
        warn(
            "The flood is still spreading when the plan ends, after {minutes:,.0f} min. Simulate for longer.",
            minutes=plan.minutes[-1],
        )
    if plan.breach_min > 1:
        warn(
            "Arrivals count from the start of the plan, and its breach begins at minute "
            "{breach_min:.1f}. Give that as --breach-min to the steps that read arrival.tif.",
            breach_min=plan.breach_min,
        )


def _about_missed_peaks(source: str, mesh: Mesh, peaks: Peaks, flooded: np.ndarray) -> None:
    saved = ((peaks.saved_level - mesh.bed) * peaks.saved_speed)[flooded]
    computed = ((peaks.level - mesh.bed) * peaks.speed)[flooded]
    missed, areas = saved < 0.9 * computed - _NOTABLE_DV, mesh.cell_areas[flooded]
    if (share := areas[missed].sum() / areas.sum()) > _NOTABLE_SHARE:
        warn(
            "The saved steps of {source} miss the peak over {share:.0%} of the flood, where DV "
            "may be about {median:.0%} too low. Shorten its Mapping Output Interval.",
            source=source,
            share=share,
            median=np.median(1 - saved[missed] / computed[missed]),
        )
