"""The compiled time loop, in which each tile takes the longest steps that its own waves allow.

Time goes by in strides of a few of the fastest tile's steps. Within one, the tiles that lag take a step
together, round after round. At its end all are at one time, and neighbours settle what passed between them.
"""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange

from geodam.flood import exchange, tile
from geodam.flood.exchange import DEPTHS, EAST, MOVING, PASSED, SIDES, SOUTH
from geodam.flood.tile import CELLS, DRY, FIRST, HALO, INNER, SIDE, Pace, compiled, single

COURANT = 0.95
LONGEST_STRIDE = 12
"""Well under a tile's side, so that no front outruns the tiles that were made around it."""
_STEPS_TO_LENGTHEN = 200  # strides start short, where a sudden release peaks
_TILES_WORTH_THREADS = 8
_WAKING_DEPTH = 1e-6
_STILL_FROUDE = 1e-5
RUNAWAY_MS = 1e4
_GRAVITY = 9.80665
_DIGEST = hashlib.sha256(
    b"".join(Path(__file__).with_name(name).read_bytes() for name in ("tile.py", "exchange.py"))
).hexdigest()


class Physics(NamedTuple):
    cell_width: float
    cell_height: float
    viscous: float
    plastic: float
    wet_depth: float


class Gauges(NamedTuple):
    """Faces whose flow is added up, by tile."""

    cells: np.ndarray
    fields: np.ndarray
    passed: np.ndarray


class Source(NamedTuple):
    cells: np.ndarray
    """By tile."""
    depth_per_m3: np.ndarray
    seconds: np.ndarray
    flows: np.ndarray
    volumes: np.ndarray
    """Up to each of those times."""


class Water(NamedTuple):
    """A row for each tile, and then for each worker."""

    doubles: np.ndarray
    singles: np.ndarray
    status: np.ndarray
    scratch: np.ndarray
    precise: np.ndarray
    version: np.ndarray = np.zeros(0, [(_DIGEST, np.uint8)])
    """Numba would not see a change in the other two files and use stale code. It does see a new type."""


@compiled
def _poured(source: Source, time: float) -> float:
    """The volume up to a time. Nothing flows after the last row."""
    row, beyond = 0, len(source.seconds)
    while beyond - row > 1:
        middle = (row + beyond) // 2
        row, beyond = (middle, beyond) if source.seconds[middle] <= time else (row, middle)
    if row == len(source.seconds) - 1:
        return source.volumes[row]
    since, span = time - source.seconds[row], source.seconds[row + 1] - source.seconds[row]
    change = (source.flows[row + 1] - source.flows[row]) * since / span
    return source.volumes[row] + since * (source.flows[row] + change / 2)


@compiled
def _source_rate(physics: Physics, source: Source, time: float, span: float) -> float:
    """On dry ground no wave limits the step, so the waves that the source will make must."""
    crossing, densest = COURANT / (1 / physics.cell_width + 1 / physics.cell_height), 0.0
    for share in source.depth_per_m3:
        densest = max(densest, share)
    rising = densest * max(_poured(source, time + span) - _poured(source, time), 0.0) / span
    return 2 * COURANT * (_GRAVITY * rising / crossing**2) ** (1 / 3)


@tile.inlined
def _advance_tile(
    physics: Physics,
    gauges: Gauges,
    source: Source,
    water: Water,
    worker: int,
    own: int,
    end: float,
    source_rate: float,
) -> None:
    s, precise, status = water.scratch[worker], water.precise[worker], water.status
    me, doubles, singles = status[own], water.doubles[own], water.singles[own]
    width, height = physics.cell_width, physics.cell_height
    top, bottom, rate = exchange.load(
        s, precise, water.doubles, water.singles, status, own, physics
    )
    rate, still = min(rate, RUNAWAY_MS / width), _STILL_FROUDE * rate * width
    me.next_rate = rate = max(rate, source_rate * (me.last_inlet > me.first_inlet))
    for k in range(9):  # or a neighbour's wave could cross the halo unseen
        rate = max(rate, status[me.around[k]].rate / HALO)
    count = np.ceil((end - me.time) * rate / COURANT - 1e-9)
    me.next_time = me.time + (end - me.time) / count if count > 1 else end
    me.rows = rows = max(bottom + 1 - top, 0)
    dt, skipped, cells = me.next_time - me.time, (top - HALO) * SIDE, (rows + 2 * HALO) * SIDE
    if rows:
        pace = Pace(
            single(dt),
            single(dt / width),
            single(dt / height),
            single(physics.viscous),
            single(physics.plastic),
        )
        tile.step(s[skipped:], precise[skipped:], cells, pace, me.has_walls)
        time, wet_depth = single(me.next_time), single(physics.wet_depth)
        exchange.record(s[skipped:], singles[skipped:], cells, time, wet_depth)
        for n in range(me.first_gauge, me.last_gauge):
            if top - (gauges.fields[n] == tile.MASS_Y) <= gauges.cells[n] // SIDE <= bottom:
                gauges.passed[n] += s[gauges.fields[n] + gauges.cells[n]]
    me.moving = exchange.store(s, precise, doubles, singles, me.state, top, rows, still)
    if me.last_inlet > me.first_inlet:
        volume = _poured(source, me.next_time) - _poured(source, me.time)
        for n in range(me.first_inlet, me.last_inlet):
            cell = (1 - me.state) * CELLS + source.cells[n]
            before = doubles[DEPTHS + cell]
            doubles[DEPTHS + cell] = after = before + volume * source.depth_per_m3[n]
            if after > 0:
                singles[EAST + cell] *= before / after
                singles[SOUTH + cell] *= before / after
        me.moving |= 2 * MOVING - 1 if me.time < source.seconds[-1] else 0


@compiled
def _advance_share(
    physics: Physics,
    gauges: Gauges,
    source: Source,
    water: Water,
    worker: int,
    tiles: np.ndarray,
    end: float,
    source_rate: float,
) -> None:
    for own in tiles:
        _advance_tile(physics, gauges, source, water, worker, own, end, source_rate)


@compiled
def _border(side: int, k: int) -> int:
    """The k-th cell along a side."""
    last = HALO + INNER - 1
    if side in (0, 3):
        return (last if side else HALO) * SIDE + HALO + k
    return (HALO + k) * SIDE + (HALO if side == 1 else last)


@compiled
def _give(water: Water, own: int, cell: int, depth: float) -> float:
    """Add water to a cell, or take what it has. Gives what is still owed."""
    me = water.status[own]
    cell += me.state * CELLS
    total = water.doubles[own, DEPTHS + cell] + depth
    water.doubles[own, DEPTHS + cell] = max(total, 0.0)
    if total <= DRY:
        water.singles[own, EAST + cell] = water.singles[own, SOUTH + cell] = 0
    if abs(depth) > _WAKING_DEPTH:
        me.awake = me.has_ground
    return min(total, 0.0)


@compiled
def _settle(water: Water, own: int, side: int) -> None:
    """Of two tiles' counts of what passed a face, that made in more steps stands."""
    other = water.status[own].around[SIDES[side]]
    if water.status[own].steps < water.status[other].steps:
        own, other, side = other, own, 3 - side
    for k in range(INNER):
        mine, theirs = PASSED + side * INNER + k, PASSED + (3 - side) * INNER + k
        owed = water.doubles[own, mine] + water.doubles[other, theirs]
        water.doubles[own, mine] = water.doubles[other, theirs] = 0
        if owed:
            owed = _give(water, other, _border(3 - side, k), owed)
        if owed:
            owed = _give(water, own, _border(side, k), owed)
        for debtor in (own, other):  # both cells have passed it on
            cell = FIRST
            while owed and cell < CELLS - FIRST:
                if HALO <= cell % SIDE < HALO + INNER:
                    owed = _give(water, debtor, cell, owed)
                cell += 1


@compiled
def _close_stride(water: Water, time: float) -> bool:
    """Put still tiles to sleep and settle the sides. False if tiles must be made to go on."""
    status, is_ready = water.status, True
    for me in status:
        me.awake = me.moving >= MOVING
        for side in range(4):
            me.awake |= me.has_ground and status[me.around[SIDES[side]]].moving & (8 >> side) > 0
    for own in range(1, len(status)):
        for side in (2, 3):
            other = status[own].around[SIDES[side]]
            if other and status[own].steps + status[other].steps:
                _settle(water, own, side)
    for me in status:
        me.steps, me.time, me.before = 0, time, time
        me.rate *= me.awake
        for k in range(9):
            is_ready &= me.around[k] > 0 or not me.awake
    return is_ready


@compiled
def _choose(status: Any, end: float, step: float, due: np.ndarray, work: np.ndarray) -> int:
    """List the tiles that lag, with the running total of their work."""
    earliest, count = end, 0
    for me in status:
        if me.awake:
            earliest = min(earliest, me.time)
    for own in range(len(status)):
        me = status[own]
        me.due = me.awake and me.time < min(earliest + 0.99 * step, end)
        if me.due:
            due[count], work[count + 1] = own, work[count] + me.rows + 3 * HALO
            count += 1
    return count


@compiled
def _commit(status: Any, due: np.ndarray) -> None:
    for own in due:
        me = status[own]
        me.state, me.before, me.time, me.rate = 1 - me.state, me.time, me.next_time, me.next_rate
        me.steps += 1
        for side in range(4):
            other = status[me.around[SIDES[side]]]
            if me.moving & (1 << side) and other.has_ground and not other.awake:
                other.awake, other.time, other.before = True, me.time, me.time


@njit(cache=True, nogil=True, parallel=True, error_model="numpy")
def advance(
    physics: Physics,
    gauges: Gauges,
    source: Source,
    water: Water,
    due: np.ndarray,
    work: np.ndarray,
    clock: tuple[float, int, int],
    pause: float,
    end: float,
    longest: float,
) -> tuple[float, int, int]:
    """Go past `pause`, or until tiles are needed or it is time to report.

    `clock` is the time, the rounds so far, and the tiles' steps. `due` and `work` are room to count in.
    """
    time, rounds, steps = clock
    workers, enough, is_ready = len(water.scratch), steps + 50_000, True
    while is_ready and time < pause and steps < enough:
        stride, rate = min(1 + rounds // _STEPS_TO_LENGTHEN, LONGEST_STRIDE), 1e-30
        for own in range(len(water.status)):
            rate = max(rate, water.status[own].rate)
        if rate >= RUNAWAY_MS / physics.cell_width:
            break
        span, source_rate = min(stride * COURANT / rate, longest), 0.0
        for _ in range(2):  # the second time, over the stride that the first allows
            source_rate = max(source_rate, _source_rate(physics, source, time, span))
            # A little short, so that the fastest tile needs no further step when it speeds up.
            span = min(stride * 0.97 * COURANT / max(rate, source_rate), longest)
        step, later = span / stride, min(time + span, end)
        while True:
            count = _choose(water.status, later, step, due, work)
            if not count:
                break
            if count < _TILES_WORTH_THREADS:
                _advance_share(
                    physics, gauges, source, water, np.int64(0), due[:count], later, source_rate
                )
            else:
                for worker in prange(workers):
                    n, first, last = np.int64(worker), 0, 0  # prange counts unsigned
                    for k in range(count):
                        first += work[k] * workers < work[count] * n
                        last += work[k] * workers < work[count] * (n + 1)
                    share = due[first:last]
                    _advance_share(physics, gauges, source, water, n, share, later, source_rate)
            _commit(water.status, due[:count])
            rounds, steps = rounds + 1, steps + count
        time, is_ready = later, _close_stride(water, later)
    return time, rounds, steps
