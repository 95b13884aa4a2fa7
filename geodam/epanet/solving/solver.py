"""EPANET 2.3, opened once and damaged in memory for each state."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values, node_values, solve_now, statistic
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.damage import LITRES, Damager
from geodam.epanet.solving.gates import add_gates
from geodam.epanet.solving.pump_curves import extend_to_shut_off
from geodam.epanet.solving.pumps import PowerPumps
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.spent import SpentTanks
from geodam.epanet.solving.states import Failure, emitter_coefficient
from geodam.epanet.solving.switchboard import Switchboard
from geodam.epanet.solving.wells import Wells
from geodam.epanet.solving.wiring import OWN, Wiring, controls

_TRACE_LPS = 0.01
_KEEP_FLOWS, _RESET_FLOWS = 0, 10
_BALANCE_TOLERANCE = 1e-3
_MOST_RULE_ROUNDS = 6
_MOST_ROUNDS, _MOST_FAILED_ROUNDS = 40, 3
_NEVER_REACHED = 1e-30
_EMPTY_WITHIN_M = 1e-9
# Head loss turns linear below this gradient, in feet per cfs. EPANET's 1e-7 leaves the matrix
# too ill-conditioned for networks with many idle pipes; this costs a millimetre at 1 m³/s.
_LOW_FLOW_OPTION = "[OPTIONS]\nRQTOL 0.0001\n"
# When a junction is added, EPANET's rules lose track of the first reservoir or tank.
_DECOY = f"[RESERVOIRS]\n{OWN}decoy 0\n"
_OPTIONS = (EN.EN_TRIALS, EN.EN_ACCURACY, EN.EN_CHECKFREQ, EN.EN_MAXCHECK, EN.EN_DAMPLIMIT)
# Tried in turn: EPANET's usual status checks, then ever more patient ones with damping.
ATTEMPTS = (
    (100, 1e-4, 2, 10, 0.0),
    (400, 1e-4, 10, 100, 0.1),
    (1000, 1e-3, 5, 1, 10.0),
)
_AT_LENGTH = (68, 1e-4, 10, 68, 0.0)


class EpanetSolver:
    """Solves damage states; if `spent`, as they are once the tanks have nothing of their own to give.

    `retried` tells whether the last state needed more than one attempt from a fresh start.
    """

    def __init__(self, blueprint: Blueprint, *, spent: bool = False) -> None:
        self.blueprint = blueprint
        opened = partial(Project, _LOW_FLOW_OPTION + _DECOY + blueprint.text, blueprint.name)
        self.project = project = opened()
        level_m = project.getnodevalue(1, EN.EN_ELEVATION)
        project.setnodevalue(blueprint.junction_count + 1, EN.EN_TANKLEVEL, level_m)
        self.spent = SpentTanks(project, blueprint.tanks if spent else [], opened)
        extend_to_shut_off(project)
        self._power_pumps = PowerPumps(project, blueprint)
        self._set_options()
        self._wells = Wells(project, blueprint)
        gates = add_gates(project) if blueprint.gated else {}
        self._wiring = wiring = Wiring(project)
        self._damager = Damager(project, blueprint, wiring, gates)
        self._pumps = np.flatnonzero(wiring.kind == EN.EN_PUMP)
        self._tanks = np.array([project.getnodeindex(name) - 1 for name in blueprint.tanks], int)
        self.lowest_levels_m = node_values(project, EN.EN_MINLEVEL)[self._tanks]
        stored_m3 = node_values(project, EN.EN_INITVOLUME) - node_values(project, EN.EN_MINVOLUME)
        self.stored_m3 = stored_m3[self._tanks]
        self._reads_pressures = any(
            0 < node <= wiring.junction_count for _, (_, _, _, node, _) in controls(project)
        )
        self.retried = self._is_warm = False
        self._lay_out([])
        if blueprint.wells:
            solved = self.settle(np.arange(0), self.restart)
            heads_m = self._wells.heads_m()
            self._wells.limit_heads(heads_m if solved else heads_m * np.nan)

    def _set_options(self) -> None:
        project, delivery = self.project, self.blueprint.delivery
        project.setdemandmodel(
            EN.EN_PDA, delivery.minimum_m, delivery.required_m, delivery.exponent
        )
        # Otherwise an emitter at negative pressure would suck water in.
        project.setoption(EN.EN_EMITBACKFLOW, 0)
        # No extra trials with frozen statuses, and no halt, as the next attempt may succeed.
        project.setoption(EN.EN_UNBALANCED, 0)
        project.setoption(EN.EN_HEADERROR, 0)
        project.setoption(EN.EN_FLOWCHANGE, 0)
        self._settings: Sequence[float] = ()
        self._has_rules = project.getcount(EN.EN_RULECOUNT) > 0
        if self._has_rules and not project.gettimeparam(EN.EN_DURATION):
            project.settimeparam(EN.EN_DURATION, _MOST_RULE_ROUNDS + 1)
            project.settimeparam(EN.EN_HYDSTEP, 1)
            project.settimeparam(EN.EN_RULESTEP, 1)

    def close(self) -> None:
        self.spent.long_run.close()
        self.project.close()

    def prepare(self, failures: Sequence[Failure]) -> None:
        """Make room for all the failures that the next states may have."""
        self.board.clear()
        self.project.closeH()
        self._lay_out(failures)

    def _lay_out(self, failures: Sequence[Failure]) -> None:
        layout = self._damager.lay_out(failures)
        self._power_pumps.use_power()
        self._states_on_tangents = 0
        self.project.openH()
        self.board = Switchboard(
            self.project, self._wiring, self._damager, layout, self._wells, self._tanks
        )
        self.restart()

    def solve(self, failures: Sequence[Failure]) -> Solution | None:
        """The first instant of a damage state, or None if no attempt converges."""
        self.prepare(failures)
        return self.solve_with(np.arange(len(failures)))

    def solve_with(self, failures: np.ndarray) -> Solution | None:
        """`solve`, for some of the prepared failures. It starts from the last state's flows."""
        # Tangents take more solves, so they are kept only if two states in a row have needed them.
        pumps = self._power_pumps
        self._states_on_tangents = self._states_on_tangents + 1 if pumps.by_tangents else 0
        if self._states_on_tangents == 1:
            pumps.use_power()
            self.forget_flows()
            self.restart()
        if self._is_warm and (self._has_rules or self._reads_pressures):
            self.restart(_KEEP_FLOWS)  # what these did for the last state must not last
        solution = self.settle(failures, self.restart)
        return self._after_rules(solution, failures) if solution and self._has_rules else solution

    def _after_rules(self, first: Solution, failures: np.ndarray) -> Solution | None:
        """Rules act only as time passes, so let seconds pass until they rest.

        Rules that undo each other never rest, and the worst of their states is taken.
        """
        project, solutions = self.project, [first]

        def links() -> list[bytes]:
            return [link_values(project, what).tobytes() for what in (EN.EN_STATUS, EN.EN_SETTING)]

        for _ in range(_MOST_RULE_ROUNDS):
            before = links()
            project.nextH()
            if links() == before:
                return solutions[-1]
            self._is_warm = True
            if (solution := self.settle(failures, self.forget_flows)) is None:
                return None
            solutions.append(solution)
        return max(solutions[_MOST_RULE_ROUNDS // 2 :], key=lambda solution: solution.deficit)

    def restart(self, flows: int = _RESET_FLOWS) -> None:
        """Back to the model's first instant."""
        self.project.initH(flows)
        self.board.initialised()
        self.board.expect_all_open()
        self._is_warm = flows == _KEEP_FLOWS

    def forget_flows(self) -> None:
        """It reads the pumps' curves again too, but keeps the clock, the tanks and the statuses."""
        self.project.closeH()
        self.project.openH()
        self._is_warm = False

    def of_tanks(self, what: int) -> np.ndarray:
        value = self.project.getnodevalue
        return np.array([value(tank + 1, what) for tank in self.board.tanks.tolist()])

    def settle(self, failures: np.ndarray, afresh: Callable[[], None]) -> Solution | None:
        """Solve the present moment, with `afresh` before each further attempt."""
        if self._reads_pressures:  # or they would act on a district that is only thought dry
            self.board.expect_all_open()
        self.board.set_empty(
            self.of_tanks(EN.EN_PRESSURE) <= self.lowest_levels_m + _EMPTY_WITHIN_M
        )
        self.retried = False
        for solution in self._attempts(failures, afresh):
            if solution:
                break
        self._is_warm = True
        return solution

    def _attempts(
        self, failures: np.ndarray, afresh: Callable[[], None]
    ) -> Iterator[Solution | None]:
        was_warm = self._is_warm
        yield self._attempt(failures, ATTEMPTS[0])
        if self._power_pumps.by_power:
            self._power_pumps.use_tangents()
            self.forget_flows()
        elif not was_warm:
            self.retried = True
        for settings in ATTEMPTS[self.retried :]:
            afresh()
            yield self._attempt(failures, settings)
            self.retried = True

    def _attempt(self, failures: np.ndarray, settings: Sequence[float]) -> Solution | None:
        """Solve until the controls, the pumps' tangents and the spent tanks call for no change."""
        self._use(settings)
        board, pumps, spent, failed = self.board, self._power_pumps, self.spent, 0
        board.stop_wells(failures)
        spent.let_all_pass(board, failures)
        board.switch_on(failures, spent.closed_links)
        for _ in range(_MOST_ROUNDS):
            converged = solve_now(self.project)
            failed += not converged
            if failed > _MOST_FAILED_ROUNDS:
                break
            if board.read_controls() and board.switch_on(failures, spent.closed_links):
                continue
            if pumps.move_tangents():
                continue
            if not converged or pumps.misbehave(board.stranded):
                break
            if spent.hold_levels():
                board.switch_on(failures, spent.closed_links)
            else:
                return self._checked(failures) or self._at_length(failures)
        return None

    def _at_length(self, failures: np.ndarray) -> Solution | None:
        """An orifice opens so slowly that EPANET may stop just before it does. So go on regardless."""
        project = self.project
        self._use(_AT_LENGTH)
        project.setoption(EN.EN_FLOWCHANGE, _NEVER_REACHED)
        solve_now(project)
        project.setoption(EN.EN_FLOWCHANGE, 0)
        at_rest = statistic(project, EN.EN_RELATIVEERROR) <= _AT_LENGTH[1]
        return self._checked(failures) if at_rest else None

    def _use(self, settings: Sequence[float]) -> None:
        if settings != self._settings:
            for option, value in zip(_OPTIONS, settings, strict=True):
                self.project.setoption(option, value)
            self._settings = settings

    def _checked(self, failures: np.ndarray) -> Solution | None:
        """What EPANET accepted, if it is a solution."""
        project, board = self.project, self.board
        flows, outflows = link_values(project, EN.EN_FLOW), node_values(project, EN.EN_DEMAND)
        pressures = node_values(project, EN.EN_PRESSURE)
        lost = flows[self._damager.drains()] if self._damager.by_drains else outflows[board.cuts]
        lost = np.append(np.where(board.areas_m2 > 0, lost, 0), 0)  # a shut emitter keeps its flow
        outflows[board.cuts] = 0 if self._damager.by_drains else lost[:-1]
        by_law = emitter_coefficient(LITRES) * board.areas_m2 * pressures[board.cuts].clip(0) ** 0.5
        forced_through_closed_links = abs(outflows.sum())
        backwards_through_pumps = -flows[self._pumps].min(initial=0)  # those with many-point curves
        yet_to_start_leaking = (by_law - lost[:-1]).clip(0) @ (lost[:-1] < _TRACE_LPS)
        error_lps = forced_through_closed_links + backwards_through_pumps + yet_to_start_leaking
        if not error_lps <= _BALANCE_TOLERANCE * np.abs(outflows).sum() + _TRACE_LPS:
            return None
        junctions = slice(self.blueprint.junction_count)
        return Solution.tidied(
            node_values(project, EN.EN_FULLDEMAND)[junctions] / LITRES,
            node_values(project, EN.EN_DEMANDFLOW)[junctions] / LITRES,
            pressures[junctions],
            board.cut_off()[junctions],
            lost[board.layout.outlets[failures]].sum(axis=1) / LITRES,
            flows[: len(self.blueprint.pipe_levels_m)] / LITRES,
            outflows[board.tanks] / LITRES,
            self._wells.throttled(),
        )
