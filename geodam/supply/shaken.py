"""A run's failures, drawn from that run's own shaking. Workers need only NumPy and SciPy for it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geodam.epanet.solving.states import Damage, Failure, Kind, poisson_points
from geodam.seismic import liquefaction
from geodam.seismic.repair_rates import shaking_rate
from geodam.seismic.scatter import Events, Motions, Scatter
from geodam.supply.outages import Outages

_SHAKING, _PIPES, _FACILITIES, _RATES = 11, 12, 13, 14  # streams of random numbers
_CROWDED_A_PIPE, _CROWDED_AT_LEAST = 2, 200


class Draw(NamedTuple):
    """`days` are those that each outage lasts, by its number among the pipes.

    `causes` are what the shaking leads one to expect: repairs, repairs by the flow that they
    threaten, and outages. Then the first two again, with the scatter of the rates.
    """

    failures: list[Failure]
    repairs: int
    days: dict[int, float]
    weight: float = 1.0
    causes: tuple[float, ...] = (0.0,) * 5


@dataclass(frozen=True)
class Stretches:
    """Short parts of the pipes, each with one shaking. Their `begin` and `share` are of the pipe.

    Shaking gives a stretch `scale` repairs for each one per km, and `floor` more; the ground's
    given deformation `deformed`. `soft` has, for each part in susceptible ground, its stretch,
    class, scale, magnitude and depth to water. `p_break` is by cause, shaking first.
    """

    pipe: np.ndarray
    begin: np.ndarray
    share: np.ndarray
    model: str
    pgd_form: str
    scale: np.ndarray
    floor: np.ndarray
    deformed: np.ndarray
    soft: tuple[np.ndarray, ...]
    p_break: np.ndarray

    def repairs(self, motions: Motions) -> np.ndarray:
        """By cause and stretch."""
        (pgv, pga), count, deformed = motions, len(self.pipe), self.deformed
        if (stretch := self.soft[0]).size:
            _, code, scale, *ground = self.soft
            rate_km = liquefaction.rate_km(self.model, self.pgd_form, code, pga[stretch], *ground)
            deformed = deformed + np.bincount(stretch, scale * rate_km, count)
        return np.array([self.scale * shaking_rate(self.model, pgv[:count]) + self.floor, deformed])


@dataclass(frozen=True)
class Shaken:
    """The places of `motion` are the stretches and then the facilities.

    With no `stretches`, the pipes fail as `damage` says. `group` and `carried` are by stretch, and
    `rate_sigmas` by cause.
    """

    damage: Damage
    motion: Scatter | Events
    outages: Outages
    stretches: Stretches | None
    group: np.ndarray
    carried: np.ndarray
    rate_sigmas: np.ndarray

    def drawn(self, seed: int, run: int) -> Draw:
        """It depends on the seed and the run's number, and on nothing else."""
        weight, expected, days, medians, means = self._shaking(seed, run)
        first, every = self.damage.pipe_count, self.outages.every
        down = [Failure(first + n, Kind.OUTAGE, 0.0, shutdown=every[n]) for n in days]
        days = {first + n: lasts for n, lasts in days.items()}
        if self.stretches is None:
            failures = self.damage.drawn(seed, run)
            return Draw(failures + down, len(failures), days, weight, (0, 0, expected, 0, 0))
        random = np.random.default_rng([seed, run, _PIPES])
        failures, count = self._failures(random, self.stretches, means)
        before, after = ((own.sum(), (own * self.carried).sum()) for own in (medians, means))
        return Draw(failures + down, count, days, weight, (*before, expected, *after))

    def outline(self, seed: int, run: int) -> tuple[float, float, float]:
        """A run's weight, its expected repairs where those vary, and the days of its outages."""
        weight, _, days, _, means = self._shaking(seed, run)
        return weight, float(means.sum()), float(np.nansum(list(days.values())))

    def _shaking(
        self, seed: int, run: int
    ) -> tuple[float, float, dict[int, float], np.ndarray, np.ndarray]:
        """The weight; what `Outages.drawn` gives; and the repairs expected without the rates' scatter, and with it."""
        weight, motions = self.motion.drawn(np.random.default_rng([seed, run, _SHAKING]), run)
        expected, days = 0.0, dict[int, float]()
        if self.outages.can_happen:
            random = np.random.default_rng([seed, run, _FACILITIES])
            expected, days = self.outages.drawn(random, motions[1][len(self.group) :])
        means = medians = self.stretches.repairs(motions) if self.stretches else np.zeros(0)
        if self.rate_sigmas.any():
            normals = np.random.default_rng([seed, run, _RATES]).standard_normal(
                self.group.max() + 1
            )
            means = medians * np.exp(self.rate_sigmas[:, None] * normals)[:, self.group]
        return weight, expected, days, medians, means

    def _failures(
        self, random: np.random.Generator, stretches: Stretches, means: np.ndarray
    ) -> tuple[list[Failure], int]:
        damage = self.damage
        hit, along = poisson_points(random, means.cumsum())
        stretch = hit % means.shape[1]
        pipes, places = (
            stretches.pipe[stretch],
            stretches.begin[stretch] + along * stretches.share[stretch],
        )
        p_break = stretches.p_break.ravel()[hit]
        if (stated := damage.stated).size:
            once = stated[random.random(stated.size) < damage.p_fail[stated]]
            pipes, places = np.append(pipes, once), np.append(places, 0 * once + 0.5)
            p_break = np.append(p_break, damage.p_break[once])
        breaks, count = random.random(len(pipes)) < p_break, len(pipes)
        found: tuple[np.ndarray, ...] = pipes, breaks, damage.drawn_areas_m2(random, pipes), places
        if count > _CROWDED_A_PIPE * damage.pipe_count + _CROWDED_AT_LEAST:
            found = _merged(*found, slots=1 + _CROWDED_AT_LEAST // damage.pipe_count)
        return list(map(damage.failure, *(values.tolist() for values in found))), count

    def mean_damage(self) -> Damage:
        """With the expected repairs over all the runs that there could be, and the outages after the pipes."""
        damage, stretches, count = self.damage, self.stretches, len(self.group)
        chances, means = np.zeros(len(self.outages.every)), np.zeros((2, count))
        for weight, motions in self.motion.cases():
            chances += weight * self.outages.chances(motions[1][count:])
            means += weight * stretches.repairs(motions) if stretches else 0
        if stretches:
            means *= np.exp(self.rate_sigmas[:, None] ** 2 / 2)
            repairs, breaks = (
                np.bincount(stretches.pipe, own.sum(axis=0), damage.pipe_count)
                for own in (means, means * stretches.p_break)
            )
            p_break = np.divide(breaks, repairs, out=damage.p_break.copy(), where=repairs > 0)
            damage = replace(damage, repairs=repairs + 0 * damage.repairs, p_break=p_break)
        return (
            damage.with_outages(chances, self.outages.every) if self.outages.can_happen else damage
        )


def _merged(
    pipes: np.ndarray, breaks: np.ndarray, areas_m2: np.ndarray, places: np.ndarray, *, slots: int
) -> tuple[np.ndarray, ...]:
    """A network that is in ruins solves slowly. So close leaks become one, as do close breaks."""
    keys = (pipes * slots + (places * slots).astype(int)) * 2 + breaks
    _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
    return pipes[first], breaks[first], np.bincount(slot, areas_m2), places[first]
