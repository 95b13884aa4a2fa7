"""The boundary condition where the terrain ends: the flood goes on as it came."""

from dataclasses import dataclass

import numpy as np

from geodam.flood import exchange
from geodam.flood.tile import DRY, INNER
from geodam.flood.tiles import Tiles
from geodam.io.units import GRAVITY

_REACH_IN_DEPTHS = 200, 3000
_HEADS_CLOSED = 300
_LEAST_SHARE = 0.5  # or a pond on the edge, which has no friction, would keep itself
_CORNERS = np.s_[:, :-1, :-1], np.s_[:, :-1, 1:], np.s_[:, 1:, :-1], np.s_[:, 1:, 1:]


@dataclass(frozen=True)
class Inlet:
    """The cells that a hydrograph enters by, and each one's share."""

    rows: np.ndarray
    columns: np.ndarray
    shares: np.ndarray
    floor: float = -np.inf
    """The ground's level there."""
    head: float = 0.0
    """About how deep the peak stands on it."""


def is_behind(
    inlet: Inlet,
    rows: np.ndarray,
    columns: np.ndarray,
    bed: np.ndarray,
    cell: tuple[float, float],
    longest_side: float,
) -> np.ndarray:
    """Which of these cells on the edge let no water out: what ran up there would have come back."""
    some = slice(None, None, 1 + len(inlet.rows) // 200)
    across, down = columns[:, None] - inlet.columns[some], rows[:, None] - inlet.rows[some]
    distance = np.hypot(across * cell[0], down * cell[1]).min(axis=1)
    reach = _HEADS_CLOSED * inlet.head
    return (
        (distance <= 2.9 * max(cell))
        | ((bed > inlet.floor) & (distance < min(reach, longest_side / 2)))
        | ((bed == inlet.floor) & (distance < min(reach, longest_side / 4)))
    )


def follow_valley(tiles: Tiles, cell: tuple[float, float], is_mud: bool) -> None:
    """Give each tile on the edge the slope of the reach that leads to it, as far as backwater is felt.

    It is the mean of the bed's and the surface's. The bed's alone would dam a rising flood and flat
    land; the surface's alone would keep any pond or drawdown that it found.
    """
    status, places = tiles.status, tiles.places
    # Dry ones too, so that a front finds them open.
    is_near = np.append(False, status["awake"])[status["around"]].any(axis=1)
    edge = np.flatnonzero(status["has_outside"] & status["has_ground"] & is_near)
    if not len(edge):
        return
    depth = (tiles.water(edge)[0] * (tiles.single(exchange.DRAG)[edge] >= 0)).max(axis=(1, 2))
    reach = depth * np.clip(1 / (status["edge_slope"][edge] + 1e-9), *_REACH_IN_DEPTHS)
    reach, awake = reach.clip(max(cell) * INNER), np.flatnonzero(status["awake"])
    distance = INNER * np.hypot(
        (places.columns[edge, None] - places.columns[awake]) * cell[0],
        (places.rows[edge, None] - places.rows[awake]) * cell[1],
    )
    weights = (1 - np.square(distance / reach[:, None] / 1.5)).clip(0) ** 2
    weights *= np.where((status["last_inlet"] > status["first_inlet"])[awake], 1e-3, 1)  # a mound
    counts = weights.any(axis=0)
    sums = _flow_and_powers(tiles, awake[counts], cell)
    flow, _, _, *powers = sums @ weights[:, counts].T
    log_friction, surface, bed, first_surface = np.array(powers) / (flow + 1e-30)
    # The cells on the edge meet none of the reach's losses to steps, bends and narrows.
    share = (
        1 if is_mud else np.clip(np.exp(log_friction) / (np.abs(surface) + 1e-30), _LEAST_SHARE, 1)
    )
    status["edge_slope"][edge] = share * ((surface + np.minimum(bed, first_surface)) / 2).clip(0)
    moved, *heading = sums[:3] @ (distance[:, counts] < 1.5 * INNER * max(cell)).T
    # Flows that cancel out have no heading.
    status["heading"][edge] = (heading / np.maximum(np.hypot(*heading), moved / 2 + 1e-30)).T


def _flow_and_powers(tiles: Tiles, chosen: np.ndarray, cell: tuple[float, float]) -> np.ndarray:
    """Each tile's sums of discharge, of its two parts, and of it times each slope that `follow_valley` names.

    Weighted so, a slope is hardly moved by the bed's steps and pits, or by the valley's angle.
    """
    depth, east, south = tiles.water(chosen)
    depth, bed = (
        depth * (tiles.single(exchange.DRAG)[chosen] >= 0),
        tiles.double(exchange.BED)[chosen],
    )
    whole = np.logical_and.reduce([depth[corner] > DRY for corner in _CORNERS])
    flow_x, flow_y = (whole * sum(q[c] for c in _CORNERS) for q in (depth * east, depth * south))
    flow = np.hypot(flow_x, flow_y)
    friction = (
        tiles.single(exchange.DRAG)[chosen] * (east**2 + south**2) / depth.clip(DRY) ** (4 / 3)
    )
    sums = [
        flow,
        flow_x,
        flow_y,
        flow * np.log(sum(friction[c] for c in _CORNERS) / (4 * GRAVITY) + 1e-20),
    ]
    for level in (bed + depth, bed, bed + tiles.single(exchange.FIRST_DEPTH)[chosen]):
        northwest, northeast, southwest, southeast = (level[corner] for corner in _CORNERS)
        sums.append(
            flow_x * (northwest + southwest - northeast - southeast) / (2 * cell[0])
            + flow_y * (northwest + northeast - southwest - southeast) / (2 * cell[1])
        )
    return np.array([values.sum(axis=(1, 2)) for values in sums])
