"""The compiled time loop: edges, wet tiles in parallel, gauges and the source."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit, prange

from geodam.flood.tile import (
    HALO,
    INNER,
    WET,
    WET_EAST,
    WET_NORTH,
    WET_SOUTH,
    WET_WEST,
    Ground,
    advance_tile,
)

COURANT = 0.9
_TILE_DIGEST = hashlib.sha256(Path(__file__).with_name("tile.py").read_bytes()).hexdigest()
_GRAVITY = 9.80665
_MOST_GROWTH = 1.2
_TILES_WORTH_THREADS = 20
_FLAT, _MILD_SLOPE = 1e-5, 0.001


class Edge(NamedTuple):
    """The cells on the raster's open edge."""

    cells: np.ndarray
    outward: np.ndarray
    """The step from each to the cell outside it."""
    fall: np.ndarray
    """How far the surface falls in that step."""


class Gauges(NamedTuple):
    """Faces whose flow is added up, in the order of their tiles."""

    first: np.ndarray
    places: np.ndarray
    """Of each one's flux in its tile's scratch array."""
    passed: np.ndarray


class Source(NamedTuple):
    cells: np.ndarray
    tiles: np.ndarray
    depth_per_m3: np.ndarray
    seconds: np.ndarray
    flows: np.ndarray
    volumes: np.ndarray
    """Up to each of those times."""


class Water(NamedTuple):
    """Depth and velocities have two rows: the steps take turns to write them."""

    h: np.ndarray
    u: np.ndarray
    v: np.ndarray
    records: np.ndarray
    wet: np.ndarray
    active: np.ndarray
    scratch: np.ndarray
    precise: np.ndarray
    tile_version: np.ndarray = np.zeros(0, [(_TILE_DIGEST, np.uint8)])
    """Numba would not see a change in tile.py and use stale code. It does see a new type."""


@njit(cache=True, error_model="numpy")
def poured(source: Source, time: float) -> float:
    """The volume up to a time. Nothing flows after the last row."""
    row = np.searchsorted(source.seconds, time, side="right") - 1
    if row >= len(source.seconds) - 1:
        return source.volumes[-1]
    since, span = time - source.seconds[row], source.seconds[row + 1] - source.seconds[row]
    change = (source.flows[row + 1] - source.flows[row]) * since / span
    return source.volumes[row] + since * (source.flows[row] + change / 2)


@njit(cache=True, error_model="numpy")
def _continue_edge(ground: Ground, edge: Edge, h: np.ndarray, u: np.ndarray, v: np.ndarray) -> None:
    """Outside, the flow goes on as it is, down the first surface's slope, or a mild one."""
    for n in range(len(edge.cells)):
        cell, step = edge.cells[n], edge.outward[n]
        if h[cell] == 0 and h[cell + step] == 0:
            continue
        across = abs(step) == 1
        normal, along = (u, v) if across else (v, u)
        leaving = max(normal[cell] * np.sign(step), 0)
        fall = edge.fall[n]
        length = ground.cell_width if across else ground.cell_height
        if leaving > 0 and h[cell] > 0 and abs(fall) < _FLAT * length:
            friction = ground.drag[cell] * leaving**2 / (_GRAVITY * h[cell] ** (4 / 3))
            fall = min(friction, _MILD_SLOPE) * length
        for ring in range(1, HALO + 1):
            outside = cell + ring * step
            ground.bed[outside] = ground.bed[cell] - ring * fall
            h[outside], along[outside] = h[cell], along[cell]
            normal[outside] = leaving * np.sign(step)
            ground.drag[outside] = -max(ground.drag[cell], 1e-30)


@njit(cache=True)
def _tiles_to_advance(ground: Ground, source: Source, water: Water, now: int) -> np.ndarray:
    """Those with water in them or at their door. `water.wet` has a spare tile all round."""
    rows, columns = water.active.shape
    wet, chosen, count = water.wet, np.empty(rows * columns, np.int64), 0
    for tile in source.tiles:
        wet[tile // columns + 1, tile % columns + 1] |= WET
    for row in range(rows):
        for column in range(columns):
            needed = (wet[row + 1, column + 1] & WET) | (wet[row, column + 1] & WET_SOUTH)
            needed |= (wet[row + 2, column + 1] & WET_NORTH) | (wet[row + 1, column] & WET_EAST)
            needed |= wet[row + 1, column + 2] & WET_WEST
            if needed:
                chosen[count] = row * columns + column
                count += 1
            elif water.active[row, column]:
                for line in range(row * INNER + HALO, (row + 1) * INNER + HALO):
                    first = line * ground.width + column * INNER + HALO
                    for cell in range(first, first + INNER):
                        water.h[1 - now, cell] = water.h[now, cell]
                        water.u[1 - now, cell] = water.v[1 - now, cell] = 0
            water.active[row, column] = needed > 0
    return chosen[:count]


@njit(cache=True, nogil=True)
def _advance_share(
    ground: Ground,
    gauges: Gauges,
    water: Water,
    tiles: np.ndarray,
    worker: int | np.int64,
    now: int,
    time: float,
    dt: float,
) -> float:
    old = water.h[now], water.u[now], water.v[now]
    new = water.h[1 - now], water.u[1 - now], water.v[1 - now]
    scratch, precise, most = water.scratch[worker], water.precise[worker], 0.0
    for tile in tiles:
        row, column = divmod(tile, water.active.shape[1])
        corner = INNER * (row * ground.width + column)
        courant, water.wet[row + 1, column + 1] = advance_tile(
            scratch, precise, corner, ground, old, new, water.records[tile], time, dt
        )
        most = max(most, courant)
        for face in range(gauges.first[tile], gauges.first[tile + 1]):
            gauges.passed[face] += scratch[gauges.places[face]]
    return most


@njit(cache=True, parallel=True)
def _advance_shares(
    ground: Ground,
    gauges: Gauges,
    water: Water,
    tiles: np.ndarray,
    now: int,
    time: float,
    dt: float,
) -> float:
    found = np.empty(len(water.scratch))
    for worker in prange(len(found)):
        n = np.int64(worker)  # prange counts unsigned
        share = tiles[len(tiles) * n // len(found) : len(tiles) * (n + 1) // len(found)]
        found[n] = _advance_share(ground, gauges, water, share, n, now, time, dt)
    most = 0.0
    for courant in found:
        most = max(most, courant)
    return most


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    ground: Ground,
    edge: Edge,
    gauges: Gauges,
    source: Source,
    water: Water,
    clock: tuple[float, float, int],
    pause: float,
    end: float,
    longest_step: float,
) -> tuple[float, float, int]:
    """Step past `pause`, or until it is time to report. `clock` is the time, step and count."""
    time, dt, steps = clock
    work = 0
    while time < pause and work < 50_000:
        now, dt = steps % 2, min(dt, longest_step)
        later = min(time + dt, end)
        _continue_edge(ground, edge, water.h[now], water.u[now], water.v[now])
        tiles = _tiles_to_advance(ground, source, water, now)
        if len(tiles) < _TILES_WORTH_THREADS:
            courant = _advance_share(ground, gauges, water, tiles, 0, now, time, later - time)
        else:
            courant = _advance_shares(ground, gauges, water, tiles, now, time, later - time)
        volume = poured(source, later) - poured(source, time)
        for n, cell in enumerate(source.cells):
            before = water.h[1 - now, cell]
            water.h[1 - now, cell] = after = before + volume * source.depth_per_m3[n]
            if after > 0:
                water.u[1 - now, cell] *= before / after
                water.v[1 - now, cell] *= before / after
        dt *= min(_MOST_GROWTH, COURANT / (courant + 1e-30))
        time, steps, work = later, steps + 1, work + len(tiles) + 1
    return time, dt, steps
