"""The crews' tasks: mending each failure and, with valves, first shutting off each break."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geodam.epanet.solving.states import Failure
from geodam.errors import warn
from geodam.io.fields import source_of
from geodam.io.measures import Measure
from geodam.io.unit_words import HOURS
from geodam.supply.failures import pipes_of_rows
from geodam.supply.repair_times import RepairTimes, hours_in
from geodam.supply.scenario import Scenario
from geodam.supply.scheduling import Order, Rules, timetable

_FOUND = Measure("found detected detectada", HOURS)
_ISOLATION = Measure("isolate isolation aislar aislamiento", HOURS)


class Timetable(NamedTuple):
    """By task, but for the `order` in which they are given out."""

    order: Order
    start_h: np.ndarray
    end_h: np.ndarray
    crew: np.ndarray


@dataclass(frozen=True)
class Tasks:
    """Each ends its failure. The first `count` mend a pipe, and the rest shut off a break.

    A shut-off segment is the failure of the task that mends its break. It begins when the spill ends.
    """

    failures: list[Failure]
    hours: list[float]
    count: int
    rules: Rules = field(default_factory=Rules)

    def present(self, left: int) -> np.ndarray:
        """The failures that there are while these tasks, a bit for each, are left."""
        bits = [left >> task & 1 for task in range(len(self.hours))]
        for mending, shutting in self.rules.needs.items():
            bits[mending] &= 1 - bits[shutting]
        return np.flatnonzero(bits)

    def begins_h(self, end_h: np.ndarray) -> np.ndarray:
        begins_h = np.zeros(len(end_h))
        begins_h[list(self.rules.needs)] = end_h[list(self.rules.needs.values())]
        return begins_h

    def timed(self, order: Order, crews: int) -> Timetable:
        ends = sorted(timetable(order, self.hours, crews, self.rules), key=lambda end: end[1])
        end_h, _, crew = map(np.array, zip(*ends, strict=True))
        return Timetable(order, end_h - self.hours, end_h, crew)


def tasks_of(
    scenario: Scenario, state: list[Failure], times: RepairTimes, valve_min: float, start_h: float
) -> Tasks:
    damage, table, pipes = scenario.damage, scenario.table, [failure.pipe for failure in state]
    rows = np.zeros(damage.pipe_count, int)
    rows[pipes_of_rows(scenario.network, table)] = np.arange(len(table))
    found_h = np.fmax(hours_in(table, _FOUND, low=0)[rows[pipes]], start_h).tolist()
    own_h = hours_in(table, _ISOLATION)[rows[pipes]]
    hours = np.where(damage.is_break, times.break_h, times.leak_h)[pipes].tolist()
    failures, needs = list(state), {}
    if (valves := damage.isolation) is None and not np.isnan(own_h).all():
        warn(
            "{source} has times to isolate its breaks, which are used only with --valves.",
            source=source_of(table),
        )
    for task, (pipe, _, _, at, *_) in enumerate(state):
        if valves and damage.is_break[pipe]:
            turning_h = max(valves.valve_counts[valves.segment_at(pipe, at)], 1) * valve_min / 60
            failures[task], needs[task] = damage.shut_off(pipe, at), len(failures)
            failures.append(damage.spilling(pipe, at))
            hours.append(turning_h if np.isnan(own_h[task]) else float(own_h[task]))
            found_h.append(found_h[task])
    return Tasks(failures, hours, len(state), Rules(needs, found_h * any(found_h)))
