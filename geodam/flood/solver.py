"""Run the compiled loop, making tiles as the flood needs them, until its time is up or it is spent."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np
from rasterio.windows import Window
from scipy import ndimage

from geodam.errors import ConvergenceError
from geodam.flood import edges, exchange, stepping, tile
from geodam.flood.choices import HARMLESS_DEPTH_M, LONGEST_S
from geodam.flood.edges import Inlet
from geodam.flood.tile import HALO, INNER, SIDE
from geodam.flood.tiles import Patch, Places, Tiles
from geodam.hydrology.inputs import RISE_M, WET_DEPTH
from geodam.hydrology.series import Hydrograph
from geodam.io.units import GRAVITY
from geodam.progress import Progress, silent

# Numba's own thread pool aborts the process if two threads use it at once.
_STEPPING = threading.Lock()
_READINGS, _STEPS_BETWEEN_EDGES = 1000, 40
_QUIET_SHARE, _NOTABLE_RISE_M, _ALL_BUT_POURED = 0.15, 0.05, 0.99
_TRICKLE_SHARE, _TRICKLE_M3S = 0.01, 10.0
_QUICKEST_RISE_S = 1.0  # a bore passes within one step


@dataclass(frozen=True)
class Faces:
    """Each lies after a cell: east of it, or south. `sign` says which way counts as forward."""

    rows: np.ndarray
    columns: np.ndarray
    south: np.ndarray
    sign: np.ndarray


@dataclass(frozen=True)
class Problem:
    """In SI."""

    shape: tuple[int, int]
    ground: Callable[[Window], tuple[np.ndarray, np.ndarray | float, np.ndarray]]
    """A window's bed, Manning's n and first depth. The bed is NaN for nodata, and infinite for a wall."""
    cell_width: float
    cell_height: float
    wet_tiles: tuple[tuple[int, int], ...] = ()
    """The rows and columns of those with water at first."""
    nodata: str = "wall"
    edge_slope: float | None = None
    viscous: float = 0.0
    plastic: float = 0.0
    wet_depth: float = WET_DEPTH.default
    hydrograph: Hydrograph | None = None
    inlet: Inlet | None = None
    sections: tuple[Faces, ...] = ()
    breach: float = 0.0
    """Arrivals count from this time."""

    @property
    def cell(self) -> tuple[float, float]:
        return self.cell_width, self.cell_height


@dataclass(frozen=True)
class Solution:
    """The fields go by tile."""

    places: Places
    bed: np.ndarray
    """NaN where there is none, and infinite for a wall."""
    max_depth: np.ndarray
    max_speed: np.ndarray
    max_dv: np.ndarray
    arrival: np.ndarray
    """Seconds until the water first rose by the wet depth, or NaN."""
    deep_arrival: np.ndarray
    """Until it was too deep to leave by."""
    rise_rate: np.ndarray
    """Over the first 1.5 m after its arrival."""
    first_depth: np.ndarray
    depth: np.ndarray
    speed: np.ndarray
    gone: np.ndarray
    """The volume that left the terrain through each cell outside it."""
    seconds: np.ndarray
    passed: np.ndarray
    """Volumes through each section, up to those times."""
    stood: float
    poured: float
    steps: int
    work: int
    """The steps of all tiles."""
    is_spent: bool


def poured_by(flow: Hydrograph | None, seconds: np.ndarray | float) -> np.ndarray:
    """Nothing flows after the last row."""
    if flow is None:
        return np.zeros(np.shape(seconds))
    volumes = np.cumsum([0, *(np.diff(flow.seconds) * (flow.flows[1:] + flow.flows[:-1]) / 2)])
    seconds = np.minimum(seconds, flow.seconds[-1])
    row = np.searchsorted(flow.seconds, seconds, "right") - 1
    return volumes[row] + (seconds - flow.seconds[row]) * (flow.flows[row] + flow(seconds)) / 2


def solve(problem: Problem, duration: float | None, progress: Progress = silent) -> Solution:
    """With no duration, until the flood is spent."""
    run, end = Run(problem), duration or LONGEST_S + problem.breach
    flow, watch = problem.hydrograph, _Watch(problem)
    release = flow.seconds[-1] if flow else 600.0
    longest = min(end, release if flow else end) / 20
    seconds, passed = [0.0], [run.passed()]
    while run.time < end and not (duration is None and watch.is_spent):
        # Closer at first, where a sudden release peaks, however long the run.
        since = run.time - problem.breach * (run.time >= problem.breach)
        pause = run.time + min(end / _READINGS, 0.5 + since / 200)
        stop = problem.breach if run.time < problem.breach < end else end
        run.advance(min(pause, stop), stop, longest)
        if run.time == problem.breach:
            run.restart_arrivals()
        seconds.append(run.time)
        passed.append(run.passed())
        watch.look(run.tiles, run.time)
        progress(run.time / duration if duration else run.time / (run.time + 2 * release))
    tiles, area = run.tiles, problem.cell_width * problem.cell_height
    inside, (depth, east, south) = tiles.single(exchange.DRAG) >= 0, tiles.water()
    bed = tiles.double(exchange.BED)
    arrival, deep, risen = (
        np.where(times < exchange.NEVER, times - problem.breach, np.nan)
        for times in map(tiles.single, (exchange.ARRIVAL, exchange.DEEP, exchange.RISEN))
    )
    max_depth, max_speed, max_dv = (
        tiles.single(field) * inside
        for field in (exchange.MAX_DEPTH, exchange.MAX_SPEED, exchange.MAX_DV)
    )
    return Solution(
        places=tiles.places,
        bed=np.where(inside, np.where(bed < tile.WALL, bed, np.inf), np.nan),
        max_depth=max_depth,
        max_speed=max_speed,
        max_dv=max_dv,
        arrival=arrival,
        deep_arrival=deep.clip(0),
        rise_rate=RISE_M / np.maximum(risen - arrival, _QUICKEST_RISE_S),
        first_depth=tiles.single(exchange.FIRST_DEPTH).copy(),
        depth=depth * inside,
        speed=np.hypot(east, south) * inside,
        gone=depth * ~inside * area,
        seconds=np.array(seconds),
        passed=np.array(passed),
        stood=float(run.stood * area),
        poured=float(poured_by(flow, run.time)),
        steps=run.clock[1],
        work=run.clock[2],
        is_spent=watch.is_spent,
    )


class _Watch:
    """A flood is spent once all has entered, and either a mere trickle is left or no harmful water rises."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._time, self._depths = problem, 0.0, np.zeros((0, INNER, INNER))
        self._shortest = 20 * np.sqrt(INNER * max(problem.cell))
        self._whole = poured_by(problem.hydrograph, np.inf)
        self._peak = problem.hydrograph.flows.max() if problem.hydrograph else 0.0
        self.is_spent = False

    def look(self, tiles: Tiles, time: float) -> None:
        problem = self._problem
        if time - self._time < max(_QUIET_SHARE * (time - problem.breach), self._shortest):
            return
        depths = tiles.single(exchange.MAX_DEPTH) * (tiles.single(exchange.DRAG) >= 0)
        rise = depths.copy()
        rise[: len(self._depths)] -= self._depths
        scale = min(depths.max() / (10 * HARMLESS_DEPTH_M), 1)  # for a flood that is all shallow
        is_rising = ((rise > scale * _NOTABLE_RISE_M) & (depths > scale * HARMLESS_DEPTH_M)).any()
        # What feeds the front, and all else that still rises.
        flow = (
            rise.sum(dtype=float) * problem.cell_width * problem.cell_height / (time - self._time)
        )
        self._peak = max(self._peak, flow)
        is_rising &= flow >= min(_TRICKLE_SHARE * self._peak, _TRICKLE_M3S)
        is_poured = poured_by(problem.hydrograph, self._time) >= _ALL_BUT_POURED * self._whole
        self.is_spent = bool(is_poured and not is_rising and self._time > problem.breach)
        self._time, self._depths = time, depths


class Run:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.clock, self._edges_due = problem, (0.0, 0, 0), 0
        self.tiles = tiles = Tiles(partial(_patch, problem), problem.wet_depth)
        inlet = problem.inlet or Inlet(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        tiles.make(
            [*problem.wet_tiles, *zip(inlet.rows // INNER, inlet.columns // INNER, strict=True)]
        )
        deepest = (depth := tiles.water()[0]).max(axis=(1, 2))
        self.stood = depth.sum()
        tiles.status["rate"] = np.sqrt(GRAVITY * deepest) * sum(1 / side for side in problem.cell)
        tiles.surround(np.ones(len(deepest), bool))
        tiles.status["awake"] = tiles.status["has_ground"]
        tiles.surround(tiles.status["awake"])
        order, cells = self._by_tile(inlet.rows, inlet.columns, "inlet")
        flow = problem.hydrograph or Hydrograph(np.zeros(1), np.zeros(1))
        self._source = stepping.Source(
            cells,
            inlet.shares[order] / (problem.cell_width * problem.cell_height),
            *(
                np.array(v, float)
                for v in (flow.seconds, flow.flows, poured_by(flow, flow.seconds))
            ),
        )
        groups = [Faces(*np.zeros((4, 0), int)), *problem.sections]
        self._faces = Faces(
            *map(np.concatenate, zip(*(vars(g).values() for g in groups), strict=True))
        )
        self._section = np.repeat(np.arange(len(groups)) - 1, [len(g.rows) for g in groups])
        self._gauged, self._gauges = np.zeros(0, int), stepping.Gauges(*np.zeros((3, 0)))
        self._lay_gauges()
        workers = numba.get_num_threads()
        self._room = (
            np.zeros((workers, tile.SCRATCH), np.float32),
            np.zeros((workers, tile.PRECISE_SCRATCH)),
        )

    @property
    def time(self) -> float:
        return self.clock[0]

    def _by_tile(
        self, rows: np.ndarray, columns: np.ndarray, name: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those of the cells that have a tile, in the tiles' order, and their places in them."""
        top, left = rows.clip(0) // INNER, columns.clip(0) // INNER
        owner, status = self.tiles.places.index(top, left), self.tiles.status
        order = np.flatnonzero(owner >= 0)
        order = order[np.argsort(owner[order], kind="stable")]
        ends = np.searchsorted(owner[order], np.arange(len(status) + 1))
        status[f"first_{name}"], status[f"last_{name}"] = ends[:-1], ends[1:]
        return order, ((rows - top * INNER + HALO) * SIDE + columns - left * INNER + HALO)[order]

    def _lay_gauges(self) -> None:
        """New tiles come last, so the gauges that there were keep their places."""
        self._gauged, cells = self._by_tile(self._faces.rows, self._faces.columns, "gauge")
        fields = np.where(self._faces.south[self._gauged], tile.MASS_Y, tile.MASS_X)
        passed = np.pad(self._gauges.passed, (0, len(cells) - len(self._gauges.passed)))
        self._gauges = stepping.Gauges(cells, fields, passed)

    def passed(self) -> np.ndarray:
        problem, faces = self.problem, self._gauged
        volumes = self._gauges.passed * self._faces.sign[faces] * np.prod(problem.cell)
        return np.bincount(self._section[faces], volumes, len(problem.sections))

    def advance(self, pause: float, end: float, longest: float) -> None:
        problem, tiles = self.problem, self.tiles
        if tiles.surround(tiles.status["awake"]):
            self._lay_gauges()
        if self.clock[1] >= self._edges_due:
            edges.follow_valley(tiles, problem.cell, problem.viscous + problem.plastic > 0)
            if problem.edge_slope is not None:
                tiles.status["edge_slope"] = problem.edge_slope
            self._edges_due = self.clock[1] + min(self.clock[1] // 2, _STEPS_BETWEEN_EDGES)
        physics = stepping.Physics(
            *map(float, (*problem.cell, problem.viscous, problem.plastic, problem.wet_depth)),
        )
        given = physics, self._gauges, self._source, stepping.Water(*tiles.arrays, *self._room)
        due, work = np.zeros((2, tiles.count + 1), np.int64)
        with _STEPPING:
            self.clock = stepping.advance(
                *given, due, work, self.clock, *map(float, (pause, end, longest))
            )
        if not tiles.status["rate"].max() < stepping.RUNAWAY_MS / problem.cell_width:
            raise ConvergenceError(
                "The flow became unstable after {clock:.0f} s. Look for spikes and undeclared "
                "nodata in --terrain, and give --manning above 0.",
                clock=self.time,
            )

    def restart_arrivals(self) -> None:
        """Where a river runs already, the breach's wave has arrived once it rises by a harmful depth."""
        depth, wet_depth = self.tiles.water()[0], self.problem.wet_depth
        rise = np.where(depth > wet_depth, max(HARMLESS_DEPTH_M, wet_depth), wet_depth)
        self.tiles.single(exchange.TRIGGER)[:] = depth + rise
        for field in (exchange.ARRIVAL, exchange.RISEN):
            self.tiles.single(field)[:] = exchange.NEVER


def _patch(problem: Problem, window: Window) -> Patch:
    """Any window, on the grid or off it."""
    top, left, (rows, columns) = window.row_off - 1, window.col_off - 1, problem.shape
    shape = window.height + 2, window.width + 2
    bed, drag, depth = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape)
    is_edge = np.ones(shape, bool)
    first = max(top, 0), max(left, 0)
    height, width = min(top + shape[0], rows) - first[0], min(left + shape[1], columns) - first[1]
    if height > 0 and width > 0:
        part = np.s_[
            first[0] - top : first[0] - top + height, first[1] - left : first[1] - left + width
        ]
        bed[part], manning, depth[part] = problem.ground(Window(first[1], first[0], width, height))
        drag[part], is_edge[part] = GRAVITY * np.square(manning), problem.nodata == "edge"
    missing = np.isnan(bed)
    is_edge &= missing
    bed = np.where(np.isfinite(bed), bed, tile.WALL)
    beside = ndimage.minimum_filter(bed, footprint=ndimage.generate_binary_structure(2, 1))
    if problem.inlet is not None:
        down, east = np.nonzero(is_edge & (beside < tile.WALL))
        longest_side = max(rows * problem.cell_height, columns * problem.cell_width)
        is_edge[down, east] = ~edges.is_behind(
            problem.inlet, down + top, east + left, beside[down, east], problem.cell, longest_side
        )
    if (
        problem.nodata == "open" and height > 0 and width > 0
    ):  # a free fall, from the lowest ground beside it
        bed[part] = np.where(missing[part], ndimage.minimum_filter(bed, 3)[part], bed[part])
    drag = np.where(is_edge, exchange.EDGE, np.where(missing, exchange.OUTSIDE, drag))
    return bed[1:-1, 1:-1], drag[1:-1, 1:-1], depth[1:-1, 1:-1]
