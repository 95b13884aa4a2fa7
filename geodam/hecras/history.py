"""What the water did over time at points of the mesh, each with its cell and its own ground."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from geodam.hecras.mesh import Mesh
from geodam.progress import Progress


@dataclass(frozen=True)
class Peaks:
    """By cell."""

    level: np.ndarray
    saved_level: np.ndarray
    first_level: np.ndarray
    saved_speed: np.ndarray
    """From each face's fastest saved velocity."""
    speed: np.ndarray
    """From each face's fastest computed velocity, though they may not have come together."""
    minutes: np.ndarray
    """The last saved step before the highest level."""


def peaks_of(mesh: Mesh, progress: Progress) -> Peaks:
    first, highest, fastest = mesh.bed, mesh.bed, np.zeros(1)
    for steps, levels, faces in mesh.blocks():
        first = levels[0] if steps.start == 0 else first
        highest = np.fmax(highest, levels.max(axis=0))
        for row in faces:
            fastest = np.where(np.abs(row) > np.abs(fastest), row, fastest)
        progress(steps.stop / len(mesh.minutes))
    fastest = np.broadcast_to(fastest, faces.shape[1:])
    computed = fastest if mesh.peak_faces is None else mesh.peak_faces
    saved_speed, speed = mesh.speeds(np.array([fastest, computed])).T
    level = highest if mesh.peak_levels is None else np.fmax(highest, mesh.peak_levels)
    when = np.concatenate([area.peak_minutes for area in mesh.areas])
    before = mesh.minutes[(np.searchsorted(mesh.minutes, when) - 1).clip(0)]
    return Peaks(level, highest, first, saved_speed, speed, before)


def follow(
    mesh: Mesh,
    peaks: Peaks,
    cells: np.ndarray,
    ground: np.ndarray,
    wet_depth: float,
    progress: Progress,
) -> np.ndarray:
    """Rows of the highest velocity, the highest DV and the arrival, at points that get wet."""
    found = np.zeros((3, len(cells)), np.float32)
    found[2] = np.nan
    used = np.bincount(cells, minlength=len(mesh.bed)) > 0
    rows = (np.cumsum(used, dtype=np.int32) - 1)[cells]
    bed, first = mesh.bed[used], peaks.first_level[used]
    previous = first
    for steps, levels, faces in mesh.blocks():
        minutes = mesh.minutes[[max(steps.start - 1, 0), *range(steps.start, steps.stop)]]
        stages = np.ascontiguousarray(np.column_stack([previous, levels[:, used].T]))
        speeds = mesh.speeds(faces)[used]
        _advance(found, rows, ground, bed, first, stages, speeds, minutes, wet_depth)
        previous = stages[:, -1]
        progress(steps.stop / len(mesh.minutes))
    velocity, dv, arrival = found
    # Water that came and went between two saved steps is known only by its maxima.
    unseen = peaks.saved_level[cells] <= np.maximum(ground, mesh.bed[cells]) + wet_depth
    guessed = unseen | (not mesh.has_speeds)
    velocity[guessed] = peaks.speed[cells[guessed]]
    dv[guessed] = velocity[guessed] * (peaks.level[cells[guessed]] - ground[guessed])
    late = np.flatnonzero(np.isnan(arrival))
    rose = peaks.level[cells[late]] > peaks.first_level[cells[late]] + wet_depth
    arrival[late] = np.where(rose | unseen[late], peaks.minutes[cells[late]], 0)
    return found


@njit(cache=True, nogil=True)
def _advance(
    found: np.ndarray,
    rows: np.ndarray,
    ground: np.ndarray,
    bed: np.ndarray,
    first: np.ndarray,
    stages: np.ndarray,
    speeds: np.ndarray,
    minutes: np.ndarray,
    wet_depth: float,
) -> None:
    """`stages` and `minutes` begin with the step before those of `speeds`."""
    for point, row in enumerate(rows):
        wet = max(ground[point], bed[row]) + wet_depth
        risen = max(wet, first[row] + wet_depth)
        for step in range(speeds.shape[1]):
            before, level, speed = stages[row, step], stages[row, step + 1], speeds[row, step]
            if level > wet:
                found[0, point] = max(found[0, point], speed)
                found[1, point] = max(found[1, point], speed * (level - ground[point]))
            if level > risen and np.isnan(found[2, point]):
                share = (risen - before) / (level - before)
                found[2, point] = minutes[step] + share * (minutes[step + 1] - minutes[step])
