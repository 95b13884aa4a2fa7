"""Failures, and the damage that they are drawn from. Worker processes need only NumPy for it."""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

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


class Failure(NamedTuple):
    """`pipe` counts the network's pipes from 0, and `at` is the share of the way along it.

    A spilling break has `area_m2` at each side.
    """

    pipe: int
    kind: Kind
    area_m2: float
    at: float = 0.5


@dataclass(frozen=True)
class Damage:
    """What may happen to each of the network's pipes, in the network's order.

    A pipe with expected `repairs` fails any number of times, anywhere along it. One with NaN
    there fails once, at its middle, or not at all. `p_break` is of each failure.
    """

    p_fail: np.ndarray
    repairs: np.ndarray
    is_break: np.ndarray
    p_break: np.ndarray
    leak_areas_m2: np.ndarray
    leak_chances: np.ndarray
    bore_m2: np.ndarray
    repair_h: np.ndarray
    break_kind: Kind
    order: np.ndarray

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
        spills = self.break_kind is Kind.SPILL
        return Failure(pipe, self.break_kind, float(self.bore_m2[pipe]) if spills else 0.0, at)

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
    def _chances(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each single failure; and the running sums of the repairs, and of the kinds of leak."""
        once = np.where(np.isnan(self.repairs), self.p_fail, 0)
        return once, np.nancumsum(self.repairs), self.leak_chances.cumsum(axis=1)[:, :-1]

    def drawn(self, seed: int, run: int) -> list[Failure]:
        """One random state. It depends on the seed and the run's number, and on nothing else."""
        random, (once, repairs, leak_kinds) = np.random.default_rng([seed, run]), self._chances
        pipes = (random.random(len(once)) < once).nonzero()[0]
        places = [0.5] * len(pipes)
        if repairs.size and repairs[-1] > 0:  # one Poisson process, along all the pipes end to end
            count = random.poisson(repairs[-1])
            hit = repairs.searchsorted(random.random(count) * repairs[-1], side="right")
            pipes, places = np.concatenate([pipes, hit]), places + random.random(count).tolist()
        breaks = random.random(len(pipes)) < self.p_break[pipes]
        kinds = (random.random((len(pipes), 1)) >= leak_kinds[pipes]).sum(axis=1)
        areas_m2 = self.leak_areas_m2[pipes, kinds]
        return list(map(self.failure, pipes.tolist(), breaks.tolist(), areas_m2.tolist(), places))
