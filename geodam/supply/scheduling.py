"""The order of repairs that loses the least service. It knows deficits, and nothing of hydraulics.

A set of jobs is an integer with a bit for each. Crews take jobs in order as they come free, and a
job is left until it ends.
"""

import functools
import heapq
import itertools
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from geodam.progress import Progress

_TRY_EVERY_ORDER_UP_TO = 7
_NEGLIGIBLE = 1e-5  # of deficit, about the solver's own noise
_LONGEST_BLOCK = 3
_SCHEDULES_PER_SOLVE = 20

Order = list[int]


@dataclass(frozen=True)
class Rules:
    """A job may start only once the one that it `needs` has ended, and not before its `earliest_h`."""

    needs: dict[int, int] = field(default_factory=dict)
    earliest_h: list[float] = field(default_factory=list)

    def ready_h(self, job: int, ends_h: Mapping[int, float]) -> float:
        """A job that is needed and has no end yet can be done just before."""
        earliest_h = self.earliest_h[job] if self.earliest_h else 0.0
        return max(earliest_h, ends_h.get(self.needs.get(job, -1), 0.0))


def timetable(
    order: Order, hours: Sequence[float], crews: int, rules: Rules
) -> list[tuple[float, int, int]]:
    """Each job's end, the job and its crew, by time of ending. A job that must wait is passed over."""
    free = [(0.0, crew) for crew in range(min(crews, len(hours)))]
    waiting, ends_h, ends = deque(order), dict[int, float](), []
    has_rules = rules.needs or rules.earliest_h
    while waiting:
        (now, crew), job = free[0], waiting[0]
        if has_rules:
            ready = (job for job in waiting if rules.ready_h(job, ends_h) <= now)
            if (job := next(ready, -1)) < 0:
                job = min(waiting, key=lambda job: rules.ready_h(job, ends_h))
                now = rules.ready_h(job, ends_h)
        first = rules.needs.get(job)
        for done in (job,) if first is None or first in ends_h else (first, job):
            waiting.remove(done)
            ends_h[done] = now = now + hours[done]
            ends.append((now, done, crew))
        heapq.heapreplace(free, (now, crew))
    return sorted(ends)


class Scheduler:
    """`deficit` gives that while some jobs are left, or NaN. `budget` caps the search's solves.

    If that is the deficit once the tanks are spent, `on_tanks` gives the one until then, and how
    many hours they would last.
    """

    def __init__(
        self,
        hours: Sequence[float],
        crews: int,
        deficit: Callable[[int], float],
        budget: int,
        progress: Progress,
        on_tanks: Callable[[int], tuple[float, float]] | None = None,
        rules: Rules | None = None,
    ) -> None:
        self._rules = rules or Rules()
        self._on_tanks = on_tanks and functools.cache(on_tanks)
        self._hours, self._crews, self._solve = hours, crews, deficit
        self._budget, self._progress = budget, progress
        self.known: dict[int, float] = {}
        self._schedules = 0
        self.everything = (1 << len(hours)) - 1

    def deficit(self, failed: int) -> float:
        if failed not in self.known:
            self.known[failed] = self._solve(failed)
            self._progress(min(len(self.known) / self._budget, 1))
        return self.known[failed]

    def curve(self, order: Order) -> Iterator[tuple[float, int]]:
        """Each hour at which the failures left change, and those that are left."""
        failed = self.everything
        yield 0.0, failed
        for hour, ending in itertools.groupby(
            timetable(order, self._hours, self._crews, self._rules), key=lambda end: end[0]
        ):
            for _, job, _ in ending:
                failed ^= 1 << job
            yield hour, failed

    def hours_lost(self, order: Order) -> float:
        """The integral of the deficit beyond the intact network's."""
        self._schedules += 1
        baseline, lost, level, since = self.deficit(0), 0.0, 0.0, 0.0
        stored, last = float(self._on_tanks is not None), self.everything
        for hour, failed in self.curve(order):
            lost += level * (hour - since)
            if self._on_tanks and stored > 0 and level > _NEGLIGIBLE:
                meanwhile, lasts_h = self._on_tanks(last)
                if (spared := level - max(meanwhile - baseline, 0.0)) > _NEGLIGIBLE:
                    lost -= spared * min(hour - since, stored * lasts_h)
                    stored -= (hour - since) / lasts_h
            since, last, deficit = hour, failed, self.deficit(failed)
            if not math.isnan(deficit):  # a state with no solution gains nothing on the last
                level = max(deficit - baseline, 0.0)
        return lost

    def best(self, rivals: Sequence[Order]) -> Order:
        """The best order found, which is never worse than any rival."""
        return self.shortlist(rivals)[0]

    def shortlist(self, rivals: Sequence[Order]) -> list[Order]:
        """Every order, from the best down, if they are few; or else the best that was found."""
        jobs = range(len(self._hours))
        if len(jobs) <= _TRY_EVERY_ORDER_UP_TO:
            return sorted([*rivals, *map(list, itertools.permutations(jobs))], key=self.hours_lost)
        starts = [self._greedy(backwards=True), self._greedy(backwards=False), *rivals]
        if firsts := set(self._rules.needs.values()):
            starts += [sorted(order, key=lambda job: job not in firsts) for order in starts]
        return [self._improved(min(starts, key=self.hours_lost))]

    def _greedy(self, *, backwards: bool) -> Order:
        """Forwards, mend what gains most an hour. Backwards, leave to last what costs least.

        Forwards cannot see two breaks in a row, of which neither alone gains anything. Backwards can.
        """
        count = len(self._hours)
        fresh_each_round = max(self._budget // (4 * count), 3)
        failed, order = 0 if backwards else self.everything, list[int]()
        change, checked = dict.fromkeys(range(count), 0.0), dict.fromkeys(range(count), 0)
        partners = defaultdict(list)
        for job, first in self._rules.needs.items():
            partners[first if backwards else job].append(job if backwards else first)

        def with_partner(job: int) -> list[int]:
            """The job, after those that must be taken before it and have not been."""
            return [*(other for other in partners[job] if other in change), job]

        while change:
            turn, now = len(order), self.deficit(failed)
            by_promise = sorted(
                change, key=lambda job: (change[job], self._hours[job] * (-1) ** backwards)
            )
            stalest = sorted(by_promise[fresh_each_round:], key=checked.__getitem__)
            fresh = (
                by_promise
                if turn == 0
                else by_promise[:fresh_each_round] + stalest[: fresh_each_round // 3]
            )
            for job in fresh:
                jobs = with_partner(job)
                step = self.deficit(failed ^ sum(1 << one for one in jobs)) - now
                hours = sum(self._hours[one] for one in jobs)
                change[job] = 1.0 if math.isnan(step) else step * (abs(step) > _NEGLIGIBLE) / hours
                checked[job] = turn
            for chosen in with_partner(min(fresh, key=change.__getitem__)):
                del change[chosen]
                failed ^= 1 << chosen
                order.append(chosen)
        return order[::-1] if backwards else order

    def _improved(self, order: Order) -> Order:
        """Move jobs and short runs of jobs, near and then far, while that gains and the budget lasts."""
        lost, count = self.hours_lost(order), len(order)
        distances = sorted({round(1.5**power) for power in range(30)} & set(range(1, count)))
        gained = True
        while gained:
            gained = False
            for size, distance, place in itertools.product(
                range(1, _LONGEST_BLOCK + 1), distances, range(count)
            ):
                end = place + size + distance
                if end > count:
                    continue
                if (
                    len(self.known) >= self._budget
                    or self._schedules >= _SCHEDULES_PER_SOLVE * self._budget
                ):
                    return order
                for cut in sorted({place + size, place + distance}):
                    moved = order[:place] + order[cut:end] + order[place:cut] + order[end:]
                    if (candidate := self.hours_lost(moved)) < lost - _NEGLIGIBLE:
                        order, lost, gained = moved, candidate, True
        return order
