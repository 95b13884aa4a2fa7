"""Failures, and the damage that they are drawn from. Worker processes need only NumPy for it."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from geodam.errors import InputError
from geodam.io.units import GRAVITY

DISCHARGE_COEFFICIENT = 0.75


def emitter_coefficient(area_m2: float) -> float:
    """An orifice's flow in m³/s at one metre of pressure."""
    return DISCHARGE_COEFFICIENT * area_m2 * math.sqrt(2 * GRAVITY)


class Kind(Enum):
    LEAK = "leak"
    SHUT_OFF = "shut-off"
    SPILL = "spill"


class Failure(NamedTuple):
    """`pipe` counts the network's pipes from 0. A spilling break has `area_m2` at each side."""

    pipe: int
    kind: Kind
    area_m2: float


@dataclass(frozen=True)
class Damage:
    """What may happen to each of the network's pipes, in the network's order."""

    p_fail: np.ndarray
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

    def failure(self, pipe: int, is_break: bool, leak_m2: float) -> Failure:
        if not is_break:
            return Failure(pipe, Kind.LEAK, leak_m2)
        spills = self.break_kind is Kind.SPILL
        return Failure(pipe, self.break_kind, float(self.bore_m2[pipe]) if spills else 0.0)

    def failure_count(self, failures: int | None, flag: str = "--failures") -> int:
        """The number asked for, or else the expected number, rounded half up."""
        if failures is None:
            return int(self.expected_failures + 0.5)
        if failures != int(failures) or not 0 <= failures <= len(self.order):
            raise InputError(
                f"{flag} is {failures}. It must be a whole number from 0 to {len(self.order)}, "
                "the number of pipes with any chance of failing."
            )
        return int(failures)

    def most_probable(self, count: int) -> list[Failure]:
        """The first failures in the thesis's order, each leak with its expected area."""
        leak_m2 = (self.leak_areas_m2 * self.leak_chances).sum(axis=1)
        return [
            self.failure(pipe, self.is_break[pipe], float(leak_m2[pipe]))
            for pipe in self.order[:count].tolist()
        ]

    def drawn(self, seed: int, run: int) -> list[Failure]:
        """One random state. It depends on the seed and the run's number, and on nothing else."""
        random = np.random.default_rng([seed, run])
        pipes = np.flatnonzero(random.random(len(self.p_fail)) < self.p_fail)
        breaks = random.random(len(pipes)) < self.p_break[pipes]
        chances = self.leak_chances[pipes].cumsum(axis=1)[:, :-1]
        kinds = (random.random((len(pipes), 1)) >= chances).sum(axis=1)
        areas_m2 = self.leak_areas_m2[pipes, kinds]
        return list(map(self.failure, pipes.tolist(), breaks.tolist(), areas_m2.tolist()))
