"""One time step of the shallow-water equations on one tile.

MUSCL-Hancock reconstruction, Audusse's hydrostatic faces, HLL fluxes and implicit friction.

Depth and elevation are doubles, and the fluxes singles. Only differences of level are rounded, so
still water stays exactly still; both cells take the same flux, so no water is made or lost.

Memory layout
-------------
A tile owns INNER × INNER cells and reads HALO more on every side, SIDE × SIDE in all. It is worked on
in a `Scratch`, `s`, whose fields lie at fixed offsets. The compiler can then prove that no loop
overwrites what it reads, and vectorises them all. `s[U + i]` is the field U of cell i = row × SIDE +
column. The cell to the east is i + 1, and that to the south i + SIDE.

A face goes by the cell before it: `s[MASS_X + i]` passes from i to i + 1. Its four fluxes (mass, momentum
before and after it, and momentum along it) are consecutive fields, which `_face` and `_ration` rely on.

Loops run over the first `cells` cells, in whole rows, so a slice of `s` leaves out dry rows. What they
find in the halo is wrong but finite.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import njit
from numpy.typing import NDArray

SIDE, HALO = 32, 3
INNER = SIDE - 2 * HALO
CELLS, FIRST = SIDE * SIDE, HALO * SIDE
DRY = 1e-5
"""Shallower water stays where it is."""
WALL = 1e6
"""The elevation of a wall."""

# Fields are a little over a page apart, so that they do not fight for the same cache lines.
_STRIDE = CELLS + 16
(
    H, U, V, DRAG, RISE_X, RISE_Y,
    _HALF_H, _HALF_U, _HALF_V, _LIFT, _H_X, _H_Y, _LEVEL_X, _LEVEL_Y, _U_X, _U_Y, _V_X, _V_Y,
    MASS_X, _BEFORE_X, _AFTER_X, _ALONG_X, MASS_Y, _BEFORE_Y, _AFTER_Y, _ALONG_Y,
    _SHARE, NEW_H, NEW_U, NEW_V, SPEED, SCRATCH,
) = range(0, 32 * _STRIDE, _STRIDE)  # fmt: skip
_ROOT, _STEEPEST = _SHARE, _LIFT  # never needed at once
DEPTH, LEVEL, PRECISE_SCRATCH = range(0, 3 * _STRIDE, _STRIDE)

Single: TypeAlias = np.float32
Scratch: TypeAlias = NDArray[np.float32]
Precise: TypeAlias = NDArray[np.float64]
Field: TypeAlias = int
"""An offset in the scratch array."""


class Pace(NamedTuple):
    dt: Single
    by_x: Single
    """The step over the cell's width."""
    by_y: Single
    viscous: Single
    """K·η / 8ρ."""
    plastic: Single
    """Yield stress over density."""


single = np.float32
G, ZERO, _HALF, _ONE = map(single, (9.80665, 0, 0.5, 1))
_TINY, _DRY, _WALL_RISE = single(1e-12), single(DRY), single(WALL / 2)

# No reordering or approximate division, which could make a face's two tiles disagree. No counting of
# references either, for which the threads would queue.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"nnan", "ninf", "nsz", "contract"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
inlined = njit(forceinline=True, **_OPTIONS)
compiled = njit(**_OPTIONS)


@inlined
def most(a: Single, b: Single) -> Single:
    return a if a > b else b


@inlined
def least(a: Single, b: Single) -> Single:
    return a if a < b else b


@inlined
def count(cells: int, before: int, after: int) -> int:
    """Loops count from 0 to a bound like this one, or numba's test for a negative index would stay in."""
    return min(cells - before - after, CELLS) & -SIDE


@inlined
def _minmod(a: Single, b: Single) -> Single:
    return most(least(a, b), least(most(a, b), ZERO))


@inlined
def _limited(a: Single, b: Single, steepest: Single) -> Single:
    """The mean of two slopes, but at most `steepest` times the milder, and 0 if they disagree."""
    low, high = least(steepest * most(a, b), ZERO), most(steepest * least(a, b), ZERO)
    return least(most(_HALF * (a + b), low), high)


@inlined
def _inverse_cube_root(x: Single) -> Single:
    """Newton's method from a guess at the exponent, since a power would not vectorise."""
    y = np.int32(0x54A2FA8C - np.int32(single(single(x).view(np.int32)) * single(1 / 3))).view(
        np.float32
    )
    third = x * single(1 / 3)
    y *= single(4 / 3) - (third * y) * (y * y)
    return y * (single(4 / 3) - (third * y) * (y * y))


@inlined
def _slowed(speed: Single, root: Single, drag: Single, pace: Pace, dt: Single) -> Single:
    """The share of a speed that is left after O'Brien's three resistances, solved implicitly.

    `root` is the depth to the power of −1/3.
    """
    per_depth = root * root * root
    free = most(speed - dt * pace.plastic * per_depth, ZERO)
    linear = _HALF + _HALF * dt * pace.viscous * per_depth * per_depth
    square = dt * abs(drag) * per_depth * root
    return free / ((linear + np.sqrt(linear * linear + square * free)) * speed + _TINY)


@inlined
def _is_sloped(s: Scratch, i: int, step: int, rise: Field) -> Single:
    """1, but 0 for a cell that is dry or beside a wall."""
    is_free = abs(s[rise + i - step]) + abs(s[rise + i]) < _WALL_RISE
    return _ONE if (s[H + i] > ZERO) & is_free else ZERO


@inlined
def _surface_slopes(s: Scratch, i: int, step: int, rise: Field, level: Field, depth: Field) -> None:
    before, after, keep = s[rise + i - step], s[rise + i], _is_sloped(s, i, step, rise)
    # A mere film downhill would be rebuilt into a ledge, behind which the slope's push builds up.
    h, h_before, h_after = s[H + i], s[H + i - step], s[H + i + step]
    downhill = h_after if after < ZERO else h_before
    ledge = (downhill > ZERO) & (downhill < single(0.05) * h)
    s[level + i] = keep * (_HALF if ledge else _ONE) * _minmod(before, after)
    s[depth + i] = keep * _minmod(h - h_before, h_after - h)


@inlined
def _velocity_slopes(s: Scratch, i: int, step: int, rise: Field, of_u: Field, of_v: Field) -> None:
    u, v, steepest = s[U + i], s[V + i], s[_STEEPEST + i] * _is_sloped(s, i, step, rise)
    s[of_u + i] = _limited(u - s[U + i - step], s[U + i + step] - u, steepest)
    s[of_v + i] = _limited(v - s[V + i - step], s[V + i + step] - v, steepest)


@compiled
def _predict(s: Scratch, cells: int, pace: Pace) -> None:
    """Slopes, and each cell's state half a step on. Short loops keep more of the processor busy."""
    by_x, by_y = pace.by_x, pace.by_y
    for n in range(count(cells, SIDE, SIDE)):
        i = n + SIDE
        _surface_slopes(s, i, 1, RISE_X, _LEVEL_X, _H_X)
        _surface_slopes(s, i, SIDE, RISE_Y, _LEVEL_Y, _H_Y)
    for n in range(count(cells, SIDE, SIDE)):
        i = n + SIDE
        s[_ROOT + i] = root = _inverse_cube_root(most(s[H + i], _DRY))
        u, v, down_x, down_y = s[U + i], s[V + i], by_x * s[_LEVEL_X + i], by_y * s[_LEVEL_Y + i]
        friction = pace.dt * s[DRAG + i] * (u * u + v * v) * (root * root) * (root * root)
        gravity = G * G * (down_x * down_x + down_y * down_y)
        # Where friction balances gravity, the velocity follows the depth, and a steep limiter keeps the
        # channel's speed. In jets and bends, a mild one lets the flux mix momentum as eddies do.
        s[_STEEPEST + i] = _ONE + least(friction * friction / (gravity + single(1e-30)), _ONE)
    for n in range(count(cells, SIDE, SIDE)):
        i = n + SIDE
        _velocity_slopes(s, i, 1, RISE_X, _U_X, _V_X)
        _velocity_slopes(s, i, SIDE, RISE_Y, _U_Y, _V_Y)
    for n in range(count(cells, SIDE, SIDE)):
        i = n + SIDE
        h, u, v = s[H + i], s[U + i], s[V + i]
        lift = by_x * (u * s[_H_X + i] + h * s[_U_X + i]) + by_y * (
            v * s[_H_Y + i] + h * s[_V_Y + i]
        )
        lift = -_HALF * least(lift, h)
        s[_LIFT + i], s[_HALF_H + i] = lift, h + lift
        u_loss = by_x * (u * s[_U_X + i] + G * s[_LEVEL_X + i]) + by_y * v * s[_U_Y + i]
        v_loss = by_y * (v * s[_V_Y + i] + G * s[_LEVEL_Y + i]) + by_x * u * s[_V_X + i]
        u, v = u - _HALF * u_loss, v - _HALF * v_loss
        s[_HALF_U + i], s[_HALF_V + i], s[SPEED + i] = u, v, np.sqrt(u * u + v * v)
    for n in range(count(cells, SIDE, SIDE)):
        i = n + SIDE
        left = _slowed(s[SPEED + i], s[_ROOT + i], s[DRAG + i], pace, _HALF * pace.dt)
        s[_HALF_U + i] *= left
        s[_HALF_V + i] *= left


@inlined
def _face(s: Scratch, i: int, j: int, fields: tuple[Field, ...], ratio: Single, pace: Pace) -> None:
    """What passes from cell i to cell j in the step. Each side's own pressure is left out."""
    rise, level_slope, h_slope, normal, normal_slope, along, along_slope, out = fields
    h_i = most(s[_HALF_H + i] + _HALF * s[h_slope + i], ZERO)
    h_j = most(s[_HALF_H + j] - _HALF * s[h_slope + j], ZERO)
    u_i = s[normal + i] + _HALF * s[normal_slope + i]
    u_j = s[normal + j] - _HALF * s[normal_slope + j]
    jump = s[rise + i] - _HALF * (s[level_slope + i] + s[level_slope + j])
    jump += s[_LIFT + j] - s[_LIFT + i]
    # Both depths above the higher of the two beds.
    a, b = most(least(h_i, h_j - jump), ZERO), most(least(h_j, h_i + jump), ZERO)
    wave_a, wave_b = np.sqrt(G * a), np.sqrt(G * b)
    slow = least(least(u_i - wave_a, u_j - wave_b), ZERO)
    fast = most(most(u_i + wave_a, u_j + wave_b), ZERO)
    scale = ratio / (fast - slow + _TINY)
    from_i, from_j = fast * a * (u_i - slow), slow * b * (fast - u_j)
    mass = (from_i + from_j) * scale
    carried, push = from_i * u_i + from_j * u_j, _HALF * G * (b - a) * (b + a)
    before, after = (carried - slow * push) * scale, (carried - fast * push) * scale
    v_i = s[along + i] + _HALF * s[along_slope + i]
    v_j = s[along + j] - _HALF * s[along_slope + j]
    s[out + i], s[out + _STRIDE + i], s[out + 2 * _STRIDE + i] = mass, before, after
    # HLL mixes momentum sideways, as turbulence does; without that, jets run too far up the banks
    # at bends. Mud is laminar, and only carries its own.
    mixed, kept = (from_i * v_i + from_j * v_j) * scale, mass * (v_i if mass > ZERO else v_j)
    s[out + 3 * _STRIDE + i] = kept if pace.viscous + pace.plastic > ZERO else mixed


@compiled
def _fluxes(s: Scratch, cells: int, pace: Pace) -> None:
    for n in range(count(cells, 2 * SIDE, 2 * SIDE)):
        i = n + 2 * SIDE
        fields = (RISE_X, _LEVEL_X, _H_X, _HALF_U, _U_X, _HALF_V, _V_X, MASS_X)
        _face(s, i, i + 1, fields, pace.by_x, pace)
    for n in range(count(cells, SIDE, 2 * SIDE)):
        i = n + SIDE
        fields = (RISE_Y, _LEVEL_Y, _H_Y, _HALF_V, _V_Y, _HALF_U, _U_Y, MASS_Y)
        _face(s, i, i + SIDE, fields, pace.by_y, pace)


@compiled
def _bounce(s: Scratch, cells: int, pace: Pace) -> None:
    """A wall throws back what runs at it. The cell beside one is flat that way."""
    for rise, normal, before, after, step, ratio in (
        (RISE_X, _HALF_U, _BEFORE_X, _AFTER_X, 1, pace.by_x),
        (RISE_Y, _HALF_V, _BEFORE_Y, _AFTER_Y, SIDE, pace.by_y),
    ):
        for i in range(2 * SIDE, cells - HALO * SIDE):
            if s[rise + i] > _WALL_RISE:
                h, u = s[_HALF_H + i], s[normal + i]
                s[before + i] = ratio * h * u * (np.sqrt(G * h) + most(u, ZERO))
            elif s[rise + i] < -_WALL_RISE:
                h, u = s[_HALF_H + i + step], s[normal + i + step]
                s[after + i] = ratio * h * u * (least(u, ZERO) - np.sqrt(G * h))


@compiled
def _hold(s: Scratch, cells: int) -> None:
    """Mud that its yield stress holds must not seep away by the solver's diffusion."""
    for n in range(count(cells, 0, 0)):
        s[SPEED + n] = _ONE if abs(s[U + n]) + abs(s[V + n]) > ZERO else ZERO
    for n in range(count(cells, SIDE, 2 * SIDE)):
        i = n + SIDE
        s[MASS_X + i] *= most(s[SPEED + i], s[SPEED + i + 1])
        s[MASS_Y + i] *= most(s[SPEED + i], s[SPEED + i + SIDE])


@inlined
def _ration(s: Scratch, i: int, j: int, mass: Field) -> None:
    # Both are read before one is chosen, or the loop would not vectorise.
    forward = s[_SHARE + i] * (_ONE if s[mass + i] > ZERO else ZERO)
    backward = s[_SHARE + j] * (_ONE if s[mass + i] < ZERO else ZERO)
    share = _ONE if s[mass + i] == ZERO else forward + backward
    s[mass + i] *= share
    s[mass + _STRIDE + i] *= share
    s[mass + 2 * _STRIDE + i] *= share
    s[mass + 3 * _STRIDE + i] *= share


@compiled
def _keep_depths_positive(s: Scratch, cells: int) -> None:
    """No cell gives more than it has, and nothing comes in from outside, where the drag is negative."""
    for n in range(count(cells, 2 * SIDE, 2 * SIDE)):
        i = n + 2 * SIDE
        leaving = most(s[MASS_X + i], ZERO) - least(s[MASS_X + i - 1], ZERO)
        leaving += most(s[MASS_Y + i], ZERO) - least(s[MASS_Y + i - SIDE], ZERO)
        share = least(single(0.99999) * s[H + i] / (leaving + _TINY), _ONE)
        s[_SHARE + i] = ZERO if s[DRAG + i] < ZERO else share
    for n in range(count(cells, FIRST, FIRST)):
        i = n + FIRST
        _ration(s, i, i + 1, MASS_X)
    for n in range(count(cells, 2 * SIDE, FIRST)):
        i = n + 2 * SIDE
        _ration(s, i, i + SIDE, MASS_Y)


@compiled
def _correct(s: Scratch, precise: Precise, cells: int, pace: Pace) -> None:
    """A cell outside adds up, as its precise depth, the water that has left by it."""
    for n in range(count(cells, FIRST, FIRST)):
        i = n + FIRST
        gain = np.float64(s[MASS_X + i - 1]) - np.float64(s[MASS_X + i])
        gain += np.float64(s[MASS_Y + i - SIDE]) - np.float64(s[MASS_Y + i])
        precise[DEPTH + i] = depth = precise[DEPTH + i] + gain
        s[NEW_H + i] = ZERO if s[DRAG + i] < ZERO else single(depth)
    for n in range(count(cells, FIRST, FIRST)):
        i = n + FIRST
        h, weight = s[NEW_H + i], G * s[_HALF_H + i]
        flow_x = s[H + i] * s[U + i] - pace.by_x * weight * s[_LEVEL_X + i]
        flow_x += s[_AFTER_X + i - 1] - s[_BEFORE_X + i] + s[_ALONG_Y + i - SIDE] - s[_ALONG_Y + i]
        flow_y = s[H + i] * s[V + i] - pace.by_y * weight * s[_LEVEL_Y + i]
        flow_y += s[_AFTER_Y + i - SIDE] - s[_BEFORE_Y + i] + s[_ALONG_X + i - 1] - s[_ALONG_X + i]
        # What is left in a cell that has just drained is too little to divide by.
        per_depth = (_ONE if h > _DRY else ZERO) / most(most(h, single(0.25) * s[H + i]), _DRY)
        u, v = flow_x * per_depth, flow_y * per_depth
        s[NEW_U + i], s[NEW_V + i], s[SPEED + i] = u, v, np.sqrt(u * u + v * v)
        s[_ROOT + i] = _inverse_cube_root(most(h, _DRY))
    for n in range(count(cells, FIRST, FIRST)):
        i = n + FIRST
        left = _slowed(s[SPEED + i], s[_ROOT + i], s[DRAG + i], pace, pace.dt)
        s[NEW_U + i] *= left
        s[NEW_V + i] *= left
        s[SPEED + i] *= left


@inlined
def step(s: Scratch, precise: Precise, cells: int, pace: Pace, has_walls: bool) -> None:
    """From H, U, V and the rises of level, to their NEW values. The fluxes stay in `s`, as depths."""
    _predict(s, cells, pace)
    _fluxes(s, cells, pace)
    if has_walls:
        _bounce(s, cells, pace)
    if pace.plastic > ZERO:
        _hold(s, cells)
    _keep_depths_positive(s, cells)
    _correct(s, precise, cells, pace)
