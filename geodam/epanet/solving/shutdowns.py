"""What must be closed to take part of a network out of service. Workers need only NumPy for it."""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class Shutdown(NamedTuple):
    """`valves` are pipes, counted from 0, with the share of the way along each at which it is closed.

    `devices` are pumps and control valves, `wells` junctions that stop giving water, and `ruined`
    the tanks that have lost theirs.
    """

    valves: tuple[tuple[int, float], ...] = ()
    devices: tuple[str, ...] = ()
    wells: tuple[int, ...] = ()
    ruined: tuple[str, ...] = ()


def together(shutdowns: Iterable[Shutdown]) -> Shutdown:
    parts = zip(*shutdowns, strict=True)
    return Shutdown(*(tuple(dict.fromkeys(one for some in part for one in some)) for part in parts))


@dataclass(frozen=True)
class Isolation:
    """By link, pipes first: the `places` of its valves, and the `segments` of the stretches around them.

    By segment: its `shutdowns`, and the valves that a crew must turn.
    """

    places: list[list[float]]
    segments: list[list[int]]
    shutdowns: list[Shutdown]
    valve_counts: list[int]

    def segment_at(self, pipe: int, at: float) -> int:
        return self.segments[pipe][bisect(self.places[pipe], at)]
