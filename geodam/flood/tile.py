"""One time step of the shallow-water equations on one tile.

MUSCL-Hancock reconstruction, Audusse's hydrostatic faces, HLL fluxes and implicit friction.

Depth and elevation are doubles, and the fluxes singles. Only differences of level are rounded, so
still water stays exactly still; both cells take the same flux, so no water is made or lost.

Memory layout
-------------
The terrain is held in flat arrays, row after row, padded to whole tiles and a halo all round. A tile
owns INNER × INNER cells and reads HALO more on every side, SIDE × SIDE in all. Its `corner` is the
index of the first of those, and each of its rows lies `ground.width` further on.

`_load` copies a tile into its worker's `Scratch`, `s`, whose fields lie at fixed offsets. The compiler
can then prove that no loop overwrites what it reads, and vectorises them all. `s[_U + i]` is the field
_U of cell i = row × SIDE + column. The cell to the east is i + 1, and that to the south i + SIDE.

A face goes by the cell before it: `s[MASS_X + i]` passes from i to i + 1. Its four fluxes (mass, momentum
before and after it, and momentum along it) are consecutive fields, which `_face` and `_ration` rely on.

Loops run over whole rows, halo columns too. What they find there is wrong but finite, and `_store`
leaves it behind. So a tile's `Records` have INNER rows of SIDE columns in each field.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numba import njit
from numpy.typing import NDArray

SIDE, HALO = 32, 3
INNER = SIDE - 2 * HALO
CELLS, INNER_CELLS = SIDE * SIDE, INNER * SIDE
DRY = 1e-5
"""Shallower water stays where it is."""
WALL = 1e6
"""The elevation of a wall."""
OPEN = -1e-30
"""A negative drag marks a cell that is outside, and only takes water away."""

# Fields are a little over a page apart, so that they do not fight for the same cache lines.
_STRIDE = CELLS + 16
(
    _H, _U, _V, _DRAG, _RISE_X, _RISE_Y,
    _HALF_H, _HALF_U, _HALF_V, _LIFT, _H_X, _H_Y, _LEVEL_X, _LEVEL_Y, _U_X, _U_Y, _V_X, _V_Y,
    MASS_X, _BEFORE_X, _AFTER_X, _ALONG_X, MASS_Y, _BEFORE_Y, _AFTER_Y, _ALONG_Y,
    _SHARE, _NEW_H, _NEW_U, _NEW_V, _SPEED, _WAVE, SCRATCH,
) = range(0, 33 * _STRIDE, _STRIDE)  # fmt: skip
_DEPTH, _LEVEL, PRECISE_SCRATCH = range(0, 3 * _STRIDE, _STRIDE)
# What is kept of each cell over the whole run.
MAX_DEPTH, MAX_SPEED, MAX_DV, ARRIVAL, TRIGGER, RECORDS = range(0, 6 * INNER_CELLS, INNER_CELLS)
# Where a tile has water.
WET, WET_NORTH, WET_SOUTH, WET_WEST, WET_EAST = 1, 2, 4, 8, 16

Single: TypeAlias = np.float32
Singles: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Scratch: TypeAlias = Singles
Records: TypeAlias = Singles
Field: TypeAlias = int
"""An offset in the scratch array."""
State: TypeAlias = tuple[Doubles, Singles, Singles]
"""The whole terrain's depth, and its velocities to the east and to the south."""


class Ground(NamedTuple):
    """Flat arrays, padded to whole tiles and a halo."""

    bed: np.ndarray
    drag: np.ndarray
    """g·n², negative outside."""
    width: int
    cell_width: float
    cell_height: float
    viscous: float
    """K·η / 8ρ."""
    plastic: float
    """Yield stress over density."""
    wet_depth: float


_single = np.float32
_G, _ZERO, _HALF, _ONE = map(_single, (9.80665, 0, 0.5, 1))
_TINY, _DRY, _WALL_RISE = _single(1e-12), _single(DRY), _single(WALL / 2)
NEVER = _single(1e30)
_FIRST = HALO * SIDE

# No reordering or approximate division, which could make a face's two tiles disagree.
_FAST_MATH = {"nnan", "ninf", "nsz", "contract"}
_inlined = njit(forceinline=True, error_model="numpy", fastmath=_FAST_MATH)
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH)


@_inlined
def _most(a: Single, b: Single) -> Single:
    return a if a > b else b


@_inlined
def _least(a: Single, b: Single) -> Single:
    return a if a < b else b


@_inlined
def _minmod(a: Single, b: Single) -> Single:
    return _most(_least(a, b), _least(_most(a, b), _ZERO))


@_inlined
def _inverse_cube_root(x: Single) -> Single:
    """Newton's method from a guess at the exponent, since a power would not vectorise."""
    y = np.int32(0x54A2FA8C - np.int32(_single(_single(x).view(np.int32)) * _single(1 / 3))).view(
        np.float32
    )
    third = x * _single(1 / 3)
    y *= _single(4 / 3) - third * y * y * y
    y *= _single(4 / 3) - third * y * y * y
    return y * (_single(4 / 3) - third * y * y * y)


@_inlined
def _slowed(
    speed: Single, depth: Single, drag: Single, viscous: Single, plastic: Single, dt: Single
) -> Single:
    """The share of a speed that is left after O'Brien's three resistances, solved implicitly."""
    root = _inverse_cube_root(_most(depth, _DRY))
    per_depth = root * root * root
    free = _most(speed - dt * plastic * per_depth, _ZERO)
    linear = _HALF + _HALF * dt * viscous * per_depth * per_depth
    square = dt * abs(drag) * per_depth * root
    return free / ((linear + np.sqrt(linear * linear + square * free)) * speed + _TINY)


@_inlined
def _slopes(s: Scratch, i: int, step: int, rise: Field, wet: Single) -> tuple[Single, ...]:
    """Of level, depth and both velocities. Beside a wall the cell is flat."""
    before, after = s[rise + i - step], s[rise + i]
    keep = wet if abs(before) + abs(after) < _WALL_RISE else _ZERO
    h, u, v = s[_H + i], s[_U + i], s[_V + i]
    # A mere film downhill would be rebuilt into a ledge, behind which the slope's push builds up.
    h_before, h_after = s[_H + i - step], s[_H + i + step]
    downhill = h_after if after < _ZERO else h_before
    ledge = (downhill > _ZERO) & (downhill < _single(0.05) * h)
    return (
        keep * (_HALF if ledge else _ONE) * _minmod(before, after),
        keep * _minmod(h - h_before, h_after - h),
        keep * _minmod(u - s[_U + i - step], s[_U + i + step] - u),
        keep * _minmod(v - s[_V + i - step], s[_V + i + step] - v),
    )


@_compiled
def _predict(
    s: Scratch, by_x: Single, by_y: Single, dt: Single, viscous: Single, plastic: Single
) -> None:
    """Slopes, and each cell's state half a step on. `by_x` is the step over the cell's width."""
    for i in range(SIDE, CELLS - SIDE):
        h, u, v = s[_H + i], s[_U + i], s[_V + i]
        wet = _ONE if h > _ZERO else _ZERO
        level_x, h_x, u_x, v_x = _slopes(s, i, 1, _RISE_X, wet)
        level_y, h_y, u_y, v_y = _slopes(s, i, SIDE, _RISE_Y, wet)
        lift = -_HALF * (by_x * (u * h_x + h * u_x) + by_y * (v * h_y + h * v_y))
        lift = _most(lift, -_HALF * h)
        half_u = u - _HALF * (by_x * (u * u_x + _G * level_x) + by_y * v * u_y)
        half_v = v - _HALF * (by_y * (v * v_y + _G * level_y) + by_x * u * v_x)
        speed = np.sqrt(half_u * half_u + half_v * half_v)
        left = _slowed(speed, h, s[_DRAG + i], viscous, plastic, _HALF * dt)
        s[_LIFT + i], s[_HALF_H + i] = lift, h + lift
        s[_HALF_U + i], s[_HALF_V + i] = left * half_u, left * half_v
        s[_LEVEL_X + i], s[_H_X + i], s[_U_X + i], s[_V_X + i] = level_x, h_x, u_x, v_x
        s[_LEVEL_Y + i], s[_H_Y + i], s[_U_Y + i], s[_V_Y + i] = level_y, h_y, u_y, v_y


@_inlined
def _face(
    s: Scratch,
    i: int,
    j: int,
    fields: tuple[Field, ...],
    ratio: Single,
    plastic: Single,
    mud: np.bool_,
) -> None:
    """What passes from cell i to cell j in the step. Each side's own pressure is left out."""
    rise, level_slope, h_slope, normal, normal_slope, along, along_slope, out = fields
    h_i = _most(s[_HALF_H + i] + _HALF * s[h_slope + i], _ZERO)
    h_j = _most(s[_HALF_H + j] - _HALF * s[h_slope + j], _ZERO)
    u_i = s[normal + i] + _HALF * s[normal_slope + i]
    u_j = s[normal + j] - _HALF * s[normal_slope + j]
    jump = s[rise + i] - _HALF * (s[level_slope + i] + s[level_slope + j])
    jump += s[_LIFT + j] - s[_LIFT + i]
    # Both depths above the higher of the two beds.
    a, b = _most(_least(h_i, h_j - jump), _ZERO), _most(_least(h_j, h_i + jump), _ZERO)
    wave_a, wave_b = np.sqrt(_G * a), np.sqrt(_G * b)
    slow = _least(_least(u_i - wave_a, u_j - wave_b), _ZERO)
    fast = _most(_most(u_i + wave_a, u_j + wave_b), _ZERO)
    scale = ratio / (fast - slow + _TINY)
    from_i, from_j = fast * a * (u_i - slow), slow * b * (fast - u_j)
    mass = (from_i + from_j) * scale
    carried, push = from_i * u_i + from_j * u_j, _HALF * _G * (b - a) * (b + a)
    before, after = (carried - slow * push) * scale, (carried - fast * push) * scale
    # A wall throws back what runs at it.
    bounce = ratio * np.sqrt(_G * (h_i + h_j))
    before = h_i * u_i * (bounce + ratio * _most(u_i, _ZERO)) if jump > _WALL_RISE else before
    after = h_j * u_j * (ratio * _least(u_j, _ZERO) - bounce) if jump < -_WALL_RISE else after
    # Mud that its yield stress holds must not seep away by the solver's diffusion.
    moving = abs(s[_U + i]) + abs(s[_V + i]) + abs(s[_U + j]) + abs(s[_V + j])
    mass = _ZERO if (plastic > _ZERO) & (moving == _ZERO) else mass
    v_i = s[along + i] + _HALF * s[along_slope + i]
    v_j = s[along + j] - _HALF * s[along_slope + j]
    s[out + i], s[out + _STRIDE + i], s[out + 2 * _STRIDE + i] = mass, before, after
    # HLL mixes momentum sideways, as turbulence does; without that, jets run too far up the banks
    # at bends. Mud is laminar, and only carries its own.
    mixed, kept = (from_i * v_i + from_j * v_j) * scale, mass * (v_i if mass > _ZERO else v_j)
    s[out + 3 * _STRIDE + i] = kept if mud else mixed


@_compiled
def _fluxes(s: Scratch, by_x: Single, by_y: Single, viscous: Single, plastic: Single) -> None:
    mud = viscous + plastic > _ZERO
    for i in range(2 * SIDE, CELLS - 2 * SIDE):
        fields = (_RISE_X, _LEVEL_X, _H_X, _HALF_U, _U_X, _HALF_V, _V_X, MASS_X)
        _face(s, i, i + 1, fields, by_x, plastic, mud)
    for i in range(SIDE, CELLS - 2 * SIDE):
        fields = (_RISE_Y, _LEVEL_Y, _H_Y, _HALF_V, _V_Y, _HALF_U, _U_Y, MASS_Y)
        _face(s, i, i + SIDE, fields, by_y, plastic, mud)


@_inlined
def _ration(s: Scratch, i: int, j: int, mass: Field) -> None:
    # Both are read before one is chosen, or the loop would not vectorise.
    forward = s[_SHARE + i] * (_ONE if s[mass + i] > _ZERO else _ZERO)
    backward = s[_SHARE + j] * (_ONE if s[mass + i] < _ZERO else _ZERO)
    share = _ONE if s[mass + i] == _ZERO else forward + backward
    s[mass + i] *= share
    s[mass + _STRIDE + i] *= share
    s[mass + 2 * _STRIDE + i] *= share
    s[mass + 3 * _STRIDE + i] *= share


@_compiled
def _keep_depths_positive(s: Scratch) -> None:
    """No cell gives more than it has, and nothing comes in from outside."""
    for i in range(2 * SIDE, CELLS - 2 * SIDE):
        leaving = _most(s[MASS_X + i], _ZERO) - _least(s[MASS_X + i - 1], _ZERO)
        leaving += _most(s[MASS_Y + i], _ZERO) - _least(s[MASS_Y + i - SIDE], _ZERO)
        share = _least(_single(0.99999) * s[_H + i] / (leaving + _TINY), _ONE)
        s[_SHARE + i] = _ZERO if s[_DRAG + i] < _ZERO else share
    for i in range(_FIRST, CELLS - _FIRST):
        _ration(s, i, i + 1, MASS_X)
    for i in range(2 * SIDE, CELLS - _FIRST):
        _ration(s, i, i + SIDE, MASS_Y)


@_compiled
def _correct(
    s: Scratch,
    precise: Doubles,
    by_x: Single,
    by_y: Single,
    dt: Single,
    viscous: Single,
    plastic: Single,
) -> None:
    for i in range(_FIRST, CELLS - _FIRST):
        gain = np.float64(s[MASS_X + i - 1]) - np.float64(s[MASS_X + i])
        gain += np.float64(s[MASS_Y + i - SIDE]) - np.float64(s[MASS_Y + i])
        depth = 0.0 if s[_DRAG + i] < _ZERO else precise[_DEPTH + i] + gain
        precise[_DEPTH + i], s[_NEW_H + i] = depth, depth
    for i in range(_FIRST, CELLS - _FIRST):
        h, weight = s[_NEW_H + i], _G * s[_HALF_H + i]
        flow_x = s[_H + i] * s[_U + i] - by_x * weight * s[_LEVEL_X + i]
        flow_x += s[_AFTER_X + i - 1] - s[_BEFORE_X + i] + s[_ALONG_Y + i - SIDE] - s[_ALONG_Y + i]
        flow_y = s[_H + i] * s[_V + i] - by_y * weight * s[_LEVEL_Y + i]
        flow_y += s[_AFTER_Y + i - SIDE] - s[_BEFORE_Y + i] + s[_ALONG_X + i - 1] - s[_ALONG_X + i]
        # What is left in a cell that has just drained is too little to divide by.
        per_depth = (_ONE if h > _DRY else _ZERO) / _most(_most(h, _single(0.25) * s[_H + i]), _DRY)
        u, v = flow_x * per_depth, flow_y * per_depth
        speed = np.sqrt(u * u + v * v)
        left = _slowed(speed, h, s[_DRAG + i], viscous, plastic, dt)
        s[_NEW_U + i], s[_NEW_V + i], s[_SPEED + i] = left * u, left * v, left * speed
        wave = np.sqrt(_G * _most(h, _ZERO))
        courant = by_x * (abs(left * u) + wave) + by_y * (abs(left * v) + wave)
        s[_WAVE + i] = courant if h > _DRY else _ZERO


@_compiled
def _record(s: Scratch, records: Records, time: Single, wet_depth: Single) -> None:
    for k in range(INNER_CELLS):
        h = s[_NEW_H + _FIRST + k]
        speed = s[_SPEED + _FIRST + k] if h > wet_depth else _ZERO
        records[MAX_DEPTH + k] = _most(records[MAX_DEPTH + k], h)
        records[MAX_SPEED + k] = _most(records[MAX_SPEED + k], speed)
        records[MAX_DV + k] = _most(records[MAX_DV + k], speed * h)
        reached = time if h > records[TRIGGER + k] else NEVER
        records[ARRIVAL + k] = _least(records[ARRIVAL + k], reached)


@_compiled
def _load(
    s: Scratch,
    precise: Doubles,
    corner: int,
    width: int,
    bed: Doubles,
    drag: Singles,
    h: Doubles,
    u: Singles,
    v: Singles,
) -> None:
    # Unsigned indices spare numba's test for negative ones, which would stop vectorisation.
    for row in range(SIDE):
        start, first = np.uint64(corner + row * width), np.uint64(row * SIDE)
        for column in range(SIDE):
            cell, i = start + np.uint64(column), first + np.uint64(column)
            precise[i] = h[cell]
            precise[np.uint64(_LEVEL) + i] = h[cell] + bed[cell]
        for column in range(SIDE):
            cell, i = start + np.uint64(column), first + np.uint64(column)
            s[np.uint64(_U) + i], s[np.uint64(_V) + i] = u[cell], v[cell]
            s[np.uint64(_DRAG) + i] = drag[cell]
    for k in range(CELLS):
        s[_H + k] = precise[_DEPTH + k] if precise[_DEPTH + k] > DRY else 0.0
    for k in range(CELLS - SIDE):
        s[_RISE_X + k] = precise[_LEVEL + k + 1] - precise[_LEVEL + k]
        s[_RISE_Y + k] = precise[_LEVEL + k + SIDE] - precise[_LEVEL + k]


@_compiled
def _store(
    s: Scratch, precise: Doubles, corner: int, width: int, h: Doubles, u: Singles, v: Singles
) -> None:
    for row in range(HALO, SIDE - HALO):
        start, first = np.uint64(corner + row * width + HALO), np.uint64(row * SIDE + HALO)
        for column in range(INNER):
            h[start + np.uint64(column)] = precise[first + np.uint64(column)]
        for column in range(INNER):
            u[start + np.uint64(column)] = s[np.uint64(_NEW_U) + first + np.uint64(column)]
        for column in range(INNER):
            v[start + np.uint64(column)] = s[np.uint64(_NEW_V) + first + np.uint64(column)]


@_compiled
def _survey(s: Scratch) -> tuple[float, int]:
    """The largest Courant number, and where the tile is wet."""
    north, south = _ZERO, _ZERO
    for column in range(HALO, SIDE - HALO):
        north = _most(north, s[_WAVE + _FIRST + column])
        south = _most(south, s[_WAVE + CELLS - _FIRST - SIDE + column])
    # Each column's maximum gathers in the spare row above.
    s[_WAVE : _WAVE + SIDE] = 0
    for row in range(HALO, SIDE - HALO):
        for column in range(SIDE):
            s[_WAVE + column] = _most(s[_WAVE + column], s[_WAVE + row * SIDE + column])
    courant = _ZERO
    for column in range(HALO, SIDE - HALO):
        courant = _most(courant, s[_WAVE + column])
    edges = WET_NORTH * (north > 0) + WET_SOUTH * (south > 0)
    edges += WET_WEST * (s[_WAVE + HALO] > 0) + WET_EAST * (s[_WAVE + SIDE - HALO - 1] > 0)
    return float(courant), edges + WET * (courant > 0)


@_compiled
def advance_tile(
    s: Scratch,
    precise: Doubles,
    corner: int,
    ground: Ground,
    old: State,
    new: State,
    records: Records,
    time: float,
    dt: float,
) -> tuple[float, int]:
    """The fluxes stay in `s`, as depths."""
    by_x, by_y = _single(dt / ground.cell_width), _single(dt / ground.cell_height)
    viscous, plastic = _single(ground.viscous), _single(ground.plastic)
    _load(s, precise, corner, ground.width, ground.bed, ground.drag, old[0], old[1], old[2])
    _predict(s, by_x, by_y, _single(dt), viscous, plastic)
    _fluxes(s, by_x, by_y, viscous, plastic)
    _keep_depths_positive(s)
    _correct(s, precise, by_x, by_y, _single(dt), viscous, plastic)
    _record(s, records, _single(time + dt), _single(ground.wet_depth))
    _store(s, precise, corner, ground.width, new[0], new[1], new[2])
    return _survey(s)
