"""Every 2D area of a plan as one mesh, read a few saved steps at a time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from rasterio.features import rasterize
from rasterio.transform import Affine
from rasterio.windows import Window
from scipy import sparse

from geodam.io.ras_plan import Area, Plan

VALUES_AT_ONCE = 2**21


class Mesh:
    """Cells and faces are numbered through the areas, one after another."""

    def __init__(self, plan: Plan) -> None:
        self.areas, self.minutes = plan.areas, plan.minutes
        self.bed = np.concatenate([area.bed for area in self.areas])
        rings, counts = zip(*(area.rings() for area in self.areas), strict=True)
        self.corners, self.counts = np.concatenate(rings), np.concatenate(counts)
        self.starts = np.cumsum(self.counts) - self.counts
        self.real = ~np.isnan(self.bed) & (self.counts > 2)
        self._fit = sparse.block_diag([_fit(area) for area in self.areas], format="csr")
        self.has_speeds = all(area.has("Face Velocity") for area in self.areas)

    def _peak(self, name: str) -> np.ndarray | None:
        peaks = [found for area in self.areas if (found := area.peak(name)) is not None]
        return np.concatenate(peaks) if len(peaks) == len(self.areas) else None

    @cached_property
    def peak_levels(self) -> np.ndarray | None:
        return self._peak("Water Surface")

    @cached_property
    def peak_faces(self) -> np.ndarray | None:
        """Each face's fastest velocity, with its sign."""
        return self._peak("Face Velocity")

    @cached_property
    def cell_areas(self) -> np.ndarray:
        """In the squared unit of the coordinates."""
        owner = np.repeat(np.arange(len(self.counts)), self.counts)
        x, y = (self.corners - self.corners[self.starts[owner]]).T
        # Each ring starts at its own origin, so the step from one ring to the next adds nothing.
        twice = np.bincount(owner, x * np.roll(y, -1) - y * np.roll(x, -1), len(self.counts))
        return np.abs(twice) / 2

    def speeds(self, faces: np.ndarray) -> np.ndarray:
        """The speed of each cell (rows) at each time, from a row of face velocities for each."""
        parts = self._fit @ np.nan_to_num(faces).T
        return np.hypot(parts[0::2], parts[1::2])

    def blocks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Saved steps, with the levels and the face velocities at each. The latter may be 0."""
        count, faces = len(self.minutes), self._fit.shape[1]
        size = max(VALUES_AT_ONCE // faces, 1)
        for first in range(0, count, size):
            steps = slice(first, min(first + size, count))
            levels = np.fmax(self._series("Water Surface", steps), self.bed)
            still = np.zeros((len(levels), faces))
            yield steps, levels, self._series("Face Velocity", steps) if self.has_speeds else still

    def _series(self, name: str, steps: slice) -> np.ndarray:
        return np.hstack([area.series(name, steps) for area in self.areas])


def _fit(area: Area) -> sparse.csr_matrix:
    """From face velocities to each cell's east and north, by (Σ L·n·nᵀ)·u = Σ L·n·v."""
    pairs, normals, lengths = area.faces
    count, cells, faces = len(area.bed), pairs.ravel(), np.arange(len(pairs)).repeat(2)
    real = (cells >= 0) & ~np.isnan(area.bed[cells]) & (lengths[faces] > 0)
    cells, faces = cells[real], faces[real]
    (x, y), length = normals[faces].T, lengths[faces]
    xx, xy, yy = (np.bincount(cells, length * v, count)[cells] for v in (x * x, x * y, y * y))
    scale = length / np.maximum(xx * yy - xy**2, 1e-9 * (xx + yy) ** 2)
    weights = np.concatenate([(yy * x - xy * y) * scale, (xx * y - xy * x) * scale])
    places = np.concatenate([2 * cells, 2 * cells + 1]), np.tile(faces, 2)
    return sparse.csr_matrix((weights, places), shape=(2 * count, len(pairs)))


class Outlines:
    """The cells' outlines on a grid. Where areas overlap, the later in `order` is on top."""

    def __init__(self, mesh: Mesh, positions: np.ndarray, order: np.ndarray) -> None:
        self._mesh, self._positions, self._order = mesh, positions, order
        starts = mesh.starts[filled := mesh.counts > 0]
        rank = (np.cumsum(filled) - 1)[order]
        self._low = np.minimum.reduceat(positions, starts)[rank]
        self._high = np.maximum.reduceat(positions, starts)[rank]

    def cells_in(self, tile: Window) -> np.ndarray | None:
        """The cell that holds each pixel's centre, or −1. None if the tile is off the mesh."""
        corner = np.array([tile.col_off, tile.row_off])
        near = (self._high > corner) & (self._low < corner + (tile.width, tile.height))
        if not len(cells := self._order[near.all(axis=1)]):
            return None
        shapes = (({"type": "Polygon", "coordinates": [self._ring(n)]}, n) for n in cells.tolist())
        place = Affine.translation(*corner - 1e-7)  # so that no centre is on a shared side
        return rasterize(shapes, (tile.height, tile.width), -1, transform=place, dtype="int32")

    def _ring(self, cell: int) -> list[list[float]]:
        ring = self._positions[self._mesh.starts[cell] :][: self._mesh.counts[cell]].tolist()
        return [*ring, ring[0]]
