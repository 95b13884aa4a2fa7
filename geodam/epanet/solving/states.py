"""Failures, and the damage that they are drawn from. Worker processes need only NumPy for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geodam.epanet.solving.shutdowns import Isolation, Shutdown
from geodam.errors import InputError, counted, warn
from geodam.io.units import GRAVITY

DISCHARGE_COEFFICIENT = 0.75
_SHORTEST_PIECE_M, _SHORTEST_SHARE = 1.0, 0.01
_NOTABLY_MORE = 1.25


def emitter_coefficient(area_m2: float) -> float:
    """An orifice's flow in m³/s at one metre of pressure."""
    return DISCHARGE_COEFFICIENT * area_m2 * math.sqrt(2 * GRAVITY)


def piece_shares(
    pipes: np.ndarray, places: np.ndarray, lengths_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cut's pipe, place and pipe's length, in order along each pipe. Gives the shares of the
    first piece of each pipe, and of the piece after each cut.

    A piece too short to lose any head would leave the matrix singular.
    """
    is_first = np.diff(pipes, prepend=-1) != 0
    next_places = np.where(np.roll(is_first, -1), 1.0, np.roll(places, -1))
    least = np.minimum(_SHORTEST_PIECE_M / lengths_m, _SHORTEST_SHARE)
    first, following = np.maximum(places, least)[is_first], np.maximum(next_places - places, least)
    group = is_first.cumsum() - 1
    totals = first + np.bincount(group, following)
    return first / totals, following / totals[group]


class Kind(Enum):
    LEAK = "leak"
    SHUT_OFF = "shut-off"
    SPILL = "spill"
    OUTAGE = "outage"


class Failure(NamedTuple):
    """`pipe` counts the network's pipes from 0, and `at` is the share of the way along it.

    A spilling break has `area_m2` at each side, and `taken_m2` more at one if the other is dry. An
    outage is of a facility, which is numbered after the pipes and has only its `shutdown`.
    """

    pipe: int
    kind: Kind
    area_m2: float
    at: float = 0.5
    shutdown: Shutdown | None = None
    taken_m2: float = 0.0


def valves_closed(failures: Sequence[Failure]) -> tuple[list[Failure], list[int]]:
    """Each valve that they close, as a break that is shut off just there; and whose it is."""
    found = [
        (Failure(pipe, Kind.SHUT_OFF, 0.0, at), number)
        for number, failure in enumerate(failures)
        if failure.shutdown
        for pipe, at in failure.shutdown.valves
    ]
    return [valve for valve, _ in found], [number for _, number in found]


@dataclass(frozen=True)
class Damage:
    """What may happen to each of the network's pipes, in the network's order.

    A pipe with expected `repairs` fails any number of times, anywhere along it. One with NaN
    there fails once, at its middle, or not at all. `p_break` is of each failure. Any `outages`
    follow the pipes in every array.
    """

    p_fail: np.ndarray
    repairs: np.ndarray
    is_break: np.ndarray
    p_break: np.ndarray
    leak_areas_m2: np.ndarray
    leak_chances: np.ndarray
    bore_m2: np.ndarray
    break_m2: np.ndarray
    severs: np.ndarray
    repair_h: np.ndarray
    break_kind: Kind
    order: np.ndarray
    isolation: Isolation | None = None
    outages: tuple[Shutdown, ...] = ()

    @property
    def pipe_count(self) -> int:
        return len(self.p_fail) - len(self.outages)

    @property
    def needs_gates(self) -> bool:
        return bool(self.isolation or self.outages)

    def with_outages(self, chances: np.ndarray, outages: Sequence[Shutdown]) -> "Damage":
        added = {"p_fail": chances, "repairs": np.nan, "is_break": True, "p_break": 1.0}
        arrays: dict[str, Any] = {
            name: np.concatenate(
                [values, np.full((len(outages), *values.shape[1:]), added.get(name, 0))]
            )
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray) and name != "order"
        }
        return replace(self, **arrays, outages=(*self.outages, *outages))

    @property
    def expected_failures(self) -> float:
        return float(np.nansum(self.p_fail))

    @property
    def expected_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pipe's breaks, and its leaks."""
        failures = np.where(np.isnan(self.repairs), self.p_fail, self.repairs)
        return failures * self.p_break, failures * (1 - self.p_break)

    def failure(self, pipe: int, is_break: bool, leak_m2: float, at: float = 0.5) -> Failure:
        if not is_break:
            return Failure(pipe, Kind.LEAK, leak_m2, at)
        if pipe >= self.pipe_count:
            return Failure(pipe, Kind.OUTAGE, 0.0, at, self.outages[pipe - self.pipe_count])
        spills = self.break_kind is Kind.SPILL
        return self.spilling(pipe, at) if spills else self.shut_off(pipe, at)

    def spilling(self, pipe: int, at: float) -> Failure:
        """A break that does not sever its pipe is one opening, which water can flow past."""
        whole_m2 = float(self.break_m2[pipe])
        if not self.severs[pipe]:
            return Failure(pipe, Kind.LEAK, whole_m2, at)
        alone_m2 = min(whole_m2, float(self.bore_m2[pipe]))
        return Failure(pipe, Kind.SPILL, whole_m2 / 2, at, None, alone_m2 - whole_m2 / 2)

    def shut_off(self, pipe: int, at: float) -> Failure:
        valves = self.isolation
        shutdown = valves.shutdowns[valves.segment_at(pipe, at)] if valves else None
        return Failure(pipe, Kind.SHUT_OFF, 0.0, at, shutdown)

    def failure_count(self, failures: int | None, flag: str = "--failures") -> int:
        """The number asked for, or else the expected number, rounded half up."""
        if failures is None:
            return int(self.expected_failures + 0.5)
        if failures != int(failures) or not 0 <= failures <= len(self.order):
            raise InputError(
                "{flag} is {failures}. It must be a whole number from 0 to {count}, the number of "
                "pipes with any chance of failing.",
                flag=flag,
                failures=failures,
                count=len(self.order),
            )
        return int(failures)

    def chosen(self, failures: int | None) -> list[Failure]:
        """The one state that a step describes: this many failures, or the expected number."""
        state = self.most_probable(self.failure_count(failures))
        breaks, leaks = map(np.nansum, self.expected_counts)
        if failures is None and breaks + leaks > _NOTABLY_MORE * self.expected_failures + 1:
            broken = sum(failure.kind is not Kind.LEAK for failure in state)
            warn(
                "The damage table expects {breaks:,.1f} breaks and {leaks:,.1f} leaks, several to "
                "a pipe. This step fails each pipe once, with {drawn_breaks} and {drawn_leaks} in all, and "
                "so may understate. supply-risk counts every failure.",
                breaks=breaks,
                leaks=leaks,
                drawn_breaks=counted(broken, "break"),
                drawn_leaks=counted(len(state) - broken, "leak"),
            )
        return state

    def most_probable(self, count: int) -> list[Failure]:
        """The first failures in the thesis's order, each leak with its expected area."""
        leak_m2 = (self.leak_areas_m2 * self.leak_chances).sum(axis=1)
        return [
            self.failure(pipe, self.is_break[pipe], float(leak_m2[pipe]))
            for pipe in self.order[:count].tolist()
        ]

    @cached_property
    def stated(self) -> np.ndarray:
        """The pipes that fail once at most, and may."""
        return np.flatnonzero(self._chances[0] > 0)

    @cached_property
    def _chances(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each single failure; and the running sums of the repairs, and of the kinds of leak."""
        once = np.where(np.isnan(self.repairs), self.p_fail, 0)
        return once, np.nancumsum(self.repairs), self.leak_chances.cumsum(axis=1)[:, :-1]

    def drawn(self, seed: int, run: int) -> list[Failure]:
        """One random state. It depends on the seed and the run's number, and on nothing else."""
        random, (once, repairs, _) = np.random.default_rng([seed, run]), self._chances
        pipes = (random.random(len(once)) < once).nonzero()[0]
        hit, along = poisson_points(random, repairs)
        pipes, places = np.concatenate([pipes, hit]), [0.5] * len(pipes) + along.tolist()
        breaks = random.random(len(pipes)) < self.p_break[pipes]
        areas_m2 = self.drawn_areas_m2(random, pipes)
        return list(map(self.failure, pipes.tolist(), breaks.tolist(), areas_m2.tolist(), places))

    def drawn_areas_m2(self, random: np.random.Generator, pipes: np.ndarray) -> np.ndarray:
        kinds = (random.random((len(pipes), 1)) >= self._chances[2][pipes]).sum(axis=1)
        return self.leak_areas_m2[pipes, kinds]


def poisson_points(random: np.random.Generator, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One process along stretches laid end to end, given the running sums of their means.

    Gives each point's stretch, and its share of the way along that.
    """
    if not sums.size or sums[-1] <= 0:
        return np.arange(0), np.zeros(0)
    count = random.poisson(sums[-1])
    return sums.searchsorted(random.random(count) * sums[-1], side="right"), random.random(count)
