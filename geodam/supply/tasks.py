"""The crews' tasks: mending each failure and, with valves, first shutting off each segment that has a break."""

from collections import defaultdict
from dataclasses import dataclass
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
_AT_ONCE_H = 1 / 3600


class Timetable(NamedTuple):
    """By task, but for the `order` in which they are given out."""

    order: Order
    start_h: np.ndarray
    end_h: np.ndarray
    crew: np.ndarray


@dataclass(frozen=True)
class Tasks:
    """The first `count` mend a pipe each, and the rest shut off a segment each.

    The first `count` failures are those pipes', with a break as its shut-off segment. That begins as
    the break's spill ends, which is a further failure. Each is `ended_by` one task.
    """

    failures: list[Failure]
    ended_by: list[int]
    hours: list[float]
    count: int
    rules: Rules

    def present(self, left: int) -> np.ndarray:
        """The failures that there are while these tasks, a bit for each, are left."""
        bits = [left >> task & 1 for task in self.ended_by]
        for mending, shutting in self.rules.needs.items():
            bits[mending] &= ~left >> shutting & 1
        return np.flatnonzero(bits)

    def spans(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When each failure begins and ends, given when each task ends."""
        begins = np.zeros(len(self.failures))
        begins[list(self.rules.needs)] = ends[list(self.rules.needs.values())]
        return begins, ends[self.ended_by]

    @property
    def pipes(self) -> list[int]:
        """By task: the failed pipe that it mends, or the first whose segment it shuts off."""
        firsts = {task: pipe for pipe, task in reversed(self.rules.needs.items())}
        return [firsts.get(task, task) for task in range(len(self.hours))]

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
    own_h = hours_in(table, _ISOLATION, low=0)[rows[pipes]]
    hours = np.where(damage.is_break, times.break_h, times.leak_h)[pipes].tolist()
    failures, ended_by, needs = list(state), list(range(len(state))), {}
    if (valves := damage.isolation) is None and not np.isnan(own_h).all():
        warn(
            "{source} has times to isolate its breaks, which are used only with --valves.",
            source=source_of(table),
        )
    in_segment = defaultdict(list)
    for task, failure in enumerate(state):
        if valves and damage.is_break[failure.pipe]:
            segment = valves.segment_at(failure.pipe, failure.at)
            in_segment[segment, max(valves.valve_counts[segment], 1)].append(task)
    for (_, valve_count), breaks in in_segment.items():
        for task in breaks:
            failures[task], needs[task] = (
                damage.shut_off(state[task].pipe, state[task].at),
                len(hours),
            )
            failures.append(damage.spilling(state[task].pipe, state[task].at))
            ended_by.append(len(hours))
        stated_h = np.fmax.reduce(own_h[breaks])
        hours.append(
            valve_count * valve_min / 60 if np.isnan(stated_h) else max(stated_h, _AT_ONCE_H)
        )
        found_h.append(min(found_h[task] for task in breaks))
    rules = Rules(dict(sorted(needs.items())), found_h * any(found_h))
    return Tasks(failures, ended_by, hours, len(state), rules)
