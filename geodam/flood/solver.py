"""Lay a terrain out in tiles, run the compiled loop on it, and read the results back."""

import threading
from dataclasses import dataclass

import numba
import numpy as np
from scipy import ndimage

from geodam.errors import ConvergenceError
from geodam.flood import stepping, tile
from geodam.flood.terrain import edge_behind
from geodam.flood.tile import HALO, INNER, SIDE
from geodam.hydrology.inputs import WET_DEPTH
from geodam.hydrology.series import Hydrograph
from geodam.io.units import GRAVITY
from geodam.progress import Progress, silent

# Numba's own thread pool aborts the process if two threads use it at once.
_STEPPING = threading.Lock()
_READINGS = 1000


@dataclass(frozen=True)
class Faces:
    """Each lies after a cell: east of it, or south. `sign` says which way counts as forward."""

    rows: np.ndarray
    columns: np.ndarray
    south: np.ndarray
    sign: np.ndarray


@dataclass(frozen=True)
class Problem:
    """In SI. The bed is NaN where there is no ground."""

    bed: np.ndarray
    depth: np.ndarray
    manning: np.ndarray | float
    cell_width: float
    cell_height: float
    open_nodata: bool = False
    viscous: float = 0.0
    plastic: float = 0.0
    wet_depth: float = WET_DEPTH.default
    hydrograph: Hydrograph | None = None
    source_shares: np.ndarray | None = None
    sections: tuple[Faces, ...] = ()


@dataclass(frozen=True)
class Solution:
    max_depth: np.ndarray
    max_speed: np.ndarray
    max_dv: np.ndarray
    arrival: np.ndarray
    """Seconds until the water first rose by the wet depth, or NaN."""
    depth: np.ndarray
    speed: np.ndarray
    seconds: np.ndarray
    passed: np.ndarray
    """Volumes up to those times: what left the terrain, and then through each section."""
    poured: float
    steps: int
    main_exit: tuple[int, int]
    """The row and column where most water left."""


class _Layout:
    """From rows and columns to the padded arrays and their tiles."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.rows, self.columns = shape
        self.tiles = -(-self.rows // INNER), -(-self.columns // INNER)
        self.height, self.width = (count * INNER + 2 * HALO for count in self.tiles)

    def padded(self, values: np.ndarray, outside: float, dtype: type) -> np.ndarray:
        whole: np.ndarray = np.full(self.height * self.width, outside, dtype)
        self.inside(whole)[:] = values
        return whole

    def inside(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(-1, self.width)[HALO : HALO + self.rows, HALO : HALO + self.columns]

    def cell(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return (rows + HALO) * self.width + columns + HALO

    def tile(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return rows // INNER * self.tiles[1] + columns // INNER

    def by_tile(self, values: np.ndarray) -> np.ndarray:
        more = [
            (0, count * INNER - size) for count, size in zip(self.tiles, values.shape, strict=True)
        ]
        return np.pad(values, more).reshape(self.tiles[0], INNER, -1, INNER).swapaxes(1, 2)

    def record(self, records: np.ndarray, offset: int) -> np.ndarray:
        """A view, by tile."""
        fields = records.reshape(*self.tiles, -1, INNER, SIDE)
        return fields[:, :, offset // tile.INNER_CELLS, :, HALO:-HALO]

    def whole(self, records: np.ndarray, offset: int) -> np.ndarray:
        joined = self.record(records, offset).swapaxes(1, 2).reshape(self.tiles[0] * INNER, -1)
        return joined[: self.rows, : self.columns]


def solve(problem: Problem, duration: float, progress: Progress = silent) -> Solution:
    layout, area = _Layout(problem.bed.shape), problem.cell_width * problem.cell_height
    ground, water = _ground(problem, layout), _water(problem, layout)
    source, edge = _source(problem, layout), _edge(problem, layout)
    exits = _exits(problem)
    gauges, owner, sign, order = _gauges([exits, *problem.sections], layout)
    # On dry ground no wave limits the step, so the waves that the source will make must.
    crossing = stepping.COURANT / (1 / problem.cell_width + 1 / problem.cell_height)
    rising = source.flows.max() * source.depth_per_m3.max(initial=0)
    longest = min((crossing**2 / (GRAVITY * rising + 1e-30)) ** (1 / 3) / 2, duration / 20)
    clock = 0.0, crossing / np.sqrt(GRAVITY * max(problem.depth.max(), 0.01)) / 2, 0
    seconds, passed = [0.0], [np.zeros(1 + len(problem.sections)).tolist()]
    while clock[0] < duration:
        # Closer at first, where a sudden release peaks, however long the run.
        pause = min(clock[0] + min(duration / _READINGS, 0.5 + clock[0] / 200), duration)
        with _STEPPING:
            clock = stepping.advance(
                ground, edge, gauges, source, water, clock, pause, duration, longest
            )
        if not clock[1] > 1e-4 * crossing:
            raise ConvergenceError(
                "The flow became unstable after {clock:.0f} s. Look for spikes and undeclared "
                "nodata in --terrain, and give --manning above 0.",
                clock=clock[0],
            )
        seconds.append(clock[0])
        passed.append(np.bincount(owner, gauges.passed * sign * area, len(passed[0])).tolist())
        progress(clock[0] / duration)
    now, busiest = clock[2] % 2, order[np.argmax(np.where(owner == 0, gauges.passed * sign, -1))]
    arrival = layout.whole(water.records, tile.ARRIVAL)
    depth = layout.inside(water.h[now]).copy()
    return Solution(
        max_depth=layout.whole(water.records, tile.MAX_DEPTH),
        max_speed=layout.whole(water.records, tile.MAX_SPEED),
        max_dv=layout.whole(water.records, tile.MAX_DV),
        arrival=np.where(arrival < tile.NEVER, arrival, np.nan),
        depth=depth,
        speed=np.hypot(layout.inside(water.u[now]), layout.inside(water.v[now])),
        seconds=np.array(seconds),
        passed=np.array(passed),
        poured=stepping.poured(source, duration),
        steps=clock[2],
        main_exit=(int(exits.rows[busiest]), int(exits.columns[busiest])),
    )


def _ground(problem: Problem, layout: _Layout) -> tile.Ground:
    missing = np.isnan(problem.bed)
    bed = np.where(missing, tile.WALL, problem.bed)
    if problem.open_nodata:  # a free fall, from the lowest ground beside it
        bed[missing] = ndimage.minimum_filter(bed, 3)[missing]
    drag = np.where(missing, tile.OPEN, GRAVITY * np.square(problem.manning))
    return tile.Ground(
        layout.padded(bed, tile.WALL, np.float64),
        layout.padded(drag, tile.OPEN, np.float32),
        layout.width,
        *map(float, (problem.cell_width, problem.cell_height)),
        *map(float, (problem.viscous, problem.plastic, problem.wet_depth)),
    )


def _water(problem: Problem, layout: _Layout) -> stepping.Water:
    size, depth = layout.height * layout.width, layout.by_tile(problem.depth)
    h = np.zeros((2, size))
    layout.inside(h[0])[:] = layout.inside(h[1])[:] = problem.depth
    records = np.zeros((layout.tiles[0] * layout.tiles[1], tile.RECORDS), np.float32)
    layout.record(records, tile.MAX_DEPTH)[:] = depth
    layout.record(records, tile.ARRIVAL)[:] = tile.NEVER
    layout.record(records, tile.TRIGGER)[:] = depth + problem.wet_depth
    everywhere = tile.WET | tile.WET_NORTH | tile.WET_SOUTH | tile.WET_WEST | tile.WET_EAST
    wet = np.pad(everywhere * depth.any(axis=(2, 3)), 1).astype(np.int64)
    workers = numba.get_num_threads()
    return stepping.Water(
        h,
        np.zeros((2, size), np.float32),
        np.zeros((2, size), np.float32),
        records,
        wet,
        np.zeros(layout.tiles, bool),
        np.zeros((workers, tile.SCRATCH), np.float32),
        np.zeros((workers, tile.PRECISE_SCRATCH)),
    )


def _source(problem: Problem, layout: _Layout) -> stepping.Source:
    shares = np.zeros((1, 1)) if problem.source_shares is None else problem.source_shares
    flow = problem.hydrograph or Hydrograph(np.zeros(1), np.zeros(1))
    rows, columns = np.nonzero(shares)
    # Water poured on a tile's border crosses it in the very next step.
    beside = [
        layout.tile(
            (rows + down).clip(0, layout.rows - 1), (columns + east).clip(0, layout.columns - 1)
        )
        for down, east in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
    ]
    volumes = np.cumsum([0, *(np.diff(flow.seconds) * (flow.flows[1:] + flow.flows[:-1]) / 2)])
    return stepping.Source(
        layout.cell(rows, columns),
        np.unique(beside),
        shares[rows, columns] / (problem.cell_width * problem.cell_height),
        *(np.array(values, float) for values in (flow.seconds, flow.flows, volumes)),
    )


def _edge(problem: Problem, layout: _Layout) -> stepping.Edge:
    """Outside, the first surface keeps its slope: a lake stays, and a river runs on."""
    level, usable = problem.bed + problem.depth, ~np.isnan(problem.bed)
    if problem.source_shares is not None:  # or a source on the edge would pour out backwards
        usable &= ~ndimage.maximum_filter(problem.source_shares > 0, 5)
        usable &= ~edge_behind(problem.bed, problem.source_shares > 0)
    rows, columns = np.arange(layout.rows), np.arange(layout.columns)
    parts = []
    for row, column, down, east in (
        (rows, 0 * rows, 0, -1),
        (rows, 0 * rows + columns[-1], 0, 1),
        (0 * columns, columns, -1, 0),
        (0 * columns + rows[-1], columns, 1, 0),
    ):
        at = row[usable[row, column]], column[usable[row, column]]
        inner = (at[0] - down).clip(0, rows[-1]), (at[1] - east).clip(0, columns[-1])
        shore = (problem.depth[at] > 0) != (problem.depth[inner] > 0)
        fall = np.where(shore, 0, np.nan_to_num(level[inner] - level[at]))
        fall = np.where(problem.depth[at] > 0, fall, fall.clip(0))
        parts.append((layout.cell(*at), np.full(len(fall), down * layout.width + east), fall))
    return stepping.Edge(*map(np.concatenate, zip(*parts, strict=True)))


def _exits(problem: Problem) -> Faces:
    """Every face between ground and what is not, counted outward."""
    ground = np.pad(~np.isnan(problem.bed), 1).astype(np.int8)
    parts = []
    for south in (False, True):
        change = -np.diff(ground, axis=0 if south else 1)
        rows, columns = np.nonzero(change)
        parts.append((rows - 1, columns - 1, np.full(len(rows), south), change[rows, columns]))
    return Faces(*map(np.concatenate, zip(*parts, strict=True)))


def _gauges(
    groups: list[Faces], layout: _Layout
) -> tuple[stepping.Gauges, np.ndarray, np.ndarray, np.ndarray]:
    """Also each face's group, its sign, and its position among those given."""
    rows, columns, south, sign = (
        np.concatenate([getattr(faces, name) for faces in groups])
        for name in ("rows", "columns", "south", "sign")
    )
    owner = np.repeat(np.arange(len(groups)), [len(faces.rows) for faces in groups])
    tiles = layout.tile(rows.clip(0), columns.clip(0))
    top, left = np.array(np.divmod(tiles, layout.tiles[1])) * INNER
    places = (
        np.where(south, tile.MASS_Y, tile.MASS_X)
        + (rows - top + HALO) * SIDE
        + columns
        - left
        + HALO
    )
    order = np.argsort(tiles, kind="stable")
    first = np.searchsorted(tiles[order], np.arange(layout.tiles[0] * layout.tiles[1] + 1))
    return (
        stepping.Gauges(first, places[order], np.zeros(len(order))),
        owner[order],
        sign[order],
        order,
    )
