"""EPANET 2.3, opened once and damaged in memory for each state."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import numpy as np

from geodam.io.epanet import EN, Project
from geodam.supply.blueprint import Blueprint
from geodam.supply.epanet_damage import LITRES, Changes, Damager
from geodam.supply.pumps import PowerPumps
from geodam.supply.solution import Solution
from geodam.supply.states import Failure, Kind

_RESET_FLOWS = 10  # so that no state's result depends on the one before it
_BALANCE_TOLERANCE = 1e-3
_TRACE_LPS = 0.01
_MOST_TANGENTS = 15
_MOST_RULE_ROUNDS = 6
# Head loss turns linear below this gradient, in feet per cfs. EPANET's 1e-7 leaves the matrix
# too ill-conditioned for networks with many idle pipes; this costs a millimetre at 1 m³/s.
_LOW_FLOW_OPTION = "[OPTIONS]\nRQTOL 0.0001\n"
_OPTIONS = (EN.EN_TRIALS, EN.EN_ACCURACY, EN.EN_CHECKFREQ, EN.EN_MAXCHECK, EN.EN_DAMPLIMIT)
# Tried in turn: EPANET's usual status checks, then ever more patient ones with damping.
ATTEMPTS = (
    (100, 1e-4, 2, 10, 0.0),
    (400, 1e-4, 10, 100, 0.1),
    (1000, 1e-3, 5, 1, 10.0),
)


@dataclass(frozen=True)
class Moment:
    """A solution that holds from `time_s` for `lasts_s`, with each tank's level and volume."""

    time_s: int
    lasts_s: int
    solution: Solution | None
    levels_m: np.ndarray
    volumes_m3: np.ndarray
    filling_m3s: np.ndarray


class EpanetSolver:
    """Solves damage states. `retried` tells whether the last needed more than one attempt."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._project = project = Project(_LOW_FLOW_OPTION + blueprint.text, blueprint.name)
        self._damager = Damager(project, blueprint)
        self._pipe_count = len(blueprint.mid_elevation_m)
        self._power_pumps = PowerPumps(project, blueprint)
        self._pumps = [project.getlinkindex(name) for name in blueprint.pumps]
        # WNTR's writer rounds the pressures.
        project.setdemandmodel(
            EN.EN_PDA, blueprint.minimum_pressure, blueprint.required_pressure, 0.5
        )
        # Otherwise an emitter at negative pressure would suck water in.
        project.setoption(EN.EN_EMITBACKFLOW, 0)
        # No extra trials with frozen statuses, and no halt, as the next attempt may succeed.
        project.setoption(EN.EN_UNBALANCED, 0)
        project.setoption(EN.EN_HEADERROR, 0)
        project.setoption(EN.EN_FLOWCHANGE, 0)
        self._has_rules = project.getcount(EN.EN_RULECOUNT) > 0
        if self._has_rules and not project.gettimeparam(EN.EN_DURATION):
            project.settimeparam(EN.EN_DURATION, _MOST_RULE_ROUNDS + 1)
            project.settimeparam(EN.EN_HYDSTEP, 1)
            project.settimeparam(EN.EN_RULESTEP, 1)
        self.retried = False

    def close(self) -> None:
        self._project.close()

    def solve(self, failures: Sequence[Failure]) -> Solution | None:
        """The first instant of a damage state, or None if no attempt converges."""
        with self._damager.damaged(failures) as changes:
            if not self._settle(lambda: self._start(changes)):
                return None
            solution = self._solution(failures, changes)
            return self._after_rules(solution, failures, changes) if self._has_rules else solution

    def _after_rules(
        self, first: Solution, failures: Sequence[Failure], changes: Changes
    ) -> Solution | None:
        """Rules act only as time passes, so let seconds pass until they rest.

        Rules that undo each other never rest, and the worst of their states is taken.
        """
        project, solutions = self._project, [first]

        def links() -> list[list[float]]:
            return [project.getlinkvalues(what) for what in (EN.EN_STATUS, EN.EN_SETTING)]

        for _ in range(_MOST_RULE_ROUNDS):
            before = links()
            project.nextH()
            if links() == before:
                return solutions[-1]
            if not self._settle(self._reopen):
                return None
            solutions.append(self._solution(failures, changes))
        return max(solutions[_MOST_RULE_ROUNDS // 2 :], key=lambda solution: solution.deficit)

    def follow(
        self, failures: Sequence[Failure], tanks: Sequence[str]
    ) -> Generator[Moment, None, None]:
        """The state through the model's duration. It ends early at a moment with no solution."""
        project = self._project
        with self._damager.damaged(failures) as changes:
            nodes = [project.getnodeindex(name) for name in tanks]

            def of_tanks(what: int) -> np.ndarray:
                return np.array([project.getnodevalue(node, what) for node in nodes])

            def moment(time_s: int, solved: bool) -> Moment:
                solution = self._solution(failures, changes) if solved else None
                state = (
                    of_tanks(EN.EN_PRESSURE),
                    of_tanks(EN.EN_TANKVOLUME),
                    of_tanks(EN.EN_DEMAND) / LITRES,
                )
                return Moment(time_s, self._advance(nodes) if solved else 0, solution, *state)

            now = moment(0, self._settle(lambda: self._start(changes)))
            yield now
            while now.lasts_s:
                now = moment(now.time_s + now.lasts_s, self._settle(self._reopen))
                yield now

    def _advance(self, tanks: Sequence[int]) -> int:
        """Go on to the next moment, and give the seconds to it.

        EPANET misses a tank that is under a second from empty, and lets it pour for a whole step.
        """
        project, value = self._project, self._project.getnodevalue
        usual_s = project.gettimeparam(EN.EN_HYDSTEP)
        for tank in tanks:
            left_m3 = value(tank, EN.EN_TANKVOLUME) - value(tank, EN.EN_MINVOLUME)
            if (
                left_m3 < -value(tank, EN.EN_DEMAND) / LITRES
                and value(tank, EN.EN_DEMAND) < -_TRACE_LPS
            ):
                project.settimeparam(EN.EN_HYDSTEP, 1)
        elapsed_s = project.nextH()
        project.settimeparam(EN.EN_HYDSTEP, usual_s)
        return elapsed_s

    def _start(self, changes: Changes) -> None:
        self._project.initH(_RESET_FLOWS)
        for link in changes.closed:
            self._project.setlinkvalue(link, EN.EN_STATUS, 0)

    def _reopen(self) -> None:
        """It reads the pumps' curves again and forgets the flows, but keeps the clock and tanks."""
        self._project.closeH()
        self._project.openH()

    def _settle(self, prepare: Callable[[], None]) -> bool:
        pumps, self.retried = self._power_pumps, False
        if self._try(prepare, ATTEMPTS[:1] if pumps else ATTEMPTS) and not pumps.misbehave():
            return True
        lifts_m = pumps.operating_lifts_m()
        for _ in range(_MOST_TANGENTS if pumps else 0):
            self.retried = True
            with pumps.tangent_at(lifts_m):
                self._reopen()
                converged = self._try(prepare, ATTEMPTS)
            before_m, lifts_m = lifts_m, pumps.operating_lifts_m()
            if pumps.settled(before_m, lifts_m):
                return converged
        return False

    def _try(self, prepare: Callable[[], None], attempts: Sequence[Sequence[float]]) -> bool:
        for settings in attempts:
            prepare()
            if self._converges(settings):
                return True
            self.retried = True
        return False

    def _converges(self, settings: Sequence[float]) -> bool:
        for option, value in zip(_OPTIONS, settings, strict=True):
            self._project.setoption(option, value)
        if not self._project.solve_now():
            return False
        # EPANET can settle on water running backwards through a pump with a many-point curve.
        if any(self._project.getlinkvalue(p, EN.EN_FLOW) < -_TRACE_LPS for p in self._pumps):
            return False
        outflows = self._project.node_values(EN.EN_DEMAND)
        # Water forced through closed links is no solution, though EPANET accepts it.
        return bool(abs(outflows.sum()) <= _BALANCE_TOLERANCE * np.abs(outflows).sum() + _TRACE_LPS)

    def _solution(self, failures: Sequence[Failure], changes: Changes) -> Solution:
        project, topology = self._project, self._damager.topology
        junctions, links = slice(len(topology.junctions)), self._damager.link_index - 1
        flows = project.link_values(EN.EN_FLOW) / LITRES
        leaks = np.zeros(len(failures))
        for number, node in changes.emitters:
            leaks[number] += project.getnodevalue(node, EN.EN_EMITTERFLOW) / LITRES
        for number, link in changes.drains:
            leaks[number] += flows[link - 1]
        idle = np.flatnonzero(flows[links] == 0).tolist()  # as every closed link is
        closed = [n for n in idle if project.getlinkvalue(int(links[n]) + 1, EN.EN_STATUS) == 0]
        broken = [failure.pipe for failure in failures if failure.kind is not Kind.LEAK]
        return Solution.tidied(
            project.node_values(EN.EN_FULLDEMAND)[junctions] / LITRES,
            project.node_values(EN.EN_DEMANDFLOW)[junctions] / LITRES,
            project.node_values(EN.EN_PRESSURE)[junctions],
            topology.cut_off(closed + broken)[junctions],
            leaks,
            flows[links[: self._pipe_count]],
        )
