"""What a model's controls, rules and pump patterns do in the long run, at given tank levels."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values, solve_now
from geodam.epanet.solving.wiring import controls, rule_actions, told_closed

_HOUR_S, _DAY_S = 3600, 86_400
_LONGEST_S = 9 * _DAY_S
_VAST_M = 1e6
_INSIDE_M = 1e-6


class Level(Enum):
    EMPTY = EN.EN_MINLEVEL
    INITIAL = EN.EN_TANKLEVEL
    FULL = EN.EN_MAXLEVEL


@dataclass
class Switch:
    """What steers one link. `reads_network` is for pressures, flows and other links' states."""

    tanks: set[str] = field(default_factory=set)
    timers_s: set[float] = field(default_factory=set)
    period_s: int = _DAY_S
    reads_network: bool = False
    top_speed: float = 0.0

    @property
    def window_s(self) -> tuple[float, float]:
        """A timetable counts from the start. Anything else first has a day to fall into step."""
        last_s = _DAY_S * math.ceil(max([1, *self.timers_s]) / _DAY_S)
        if len(self.timers_s) > 1:
            return 0, min(last_s, _LONGEST_S)
        return min(last_s, _LONGEST_S - _DAY_S), min(last_s + self.period_s, _LONGEST_S)


@dataclass(frozen=True)
class Duty:
    """The share of the time that a link is open, and its mean setting then; 0 if wide open."""

    share: float
    setting: float


def switches_of(project: Project, tanks: list[str]) -> dict[int, Switch]:
    """By EPANET's index of the link."""
    found: dict[int, Switch] = defaultdict(Switch)
    names = {project.getnodeindex(name): name for name in tanks}

    def reads(switch: Switch, node: int) -> None:
        switch.tanks |= {names[node]} if node in names else set()
        switch.reads_network |= node not in names

    for _, (kind, link, setting, node, level) in controls(project):
        switch = found[link]
        if node:
            reads(switch, node)
        switch.timers_s |= {level} if kind == EN.EN_TIMER else set()
        if node in names or not node:
            switch.top_speed = max(switch.top_speed, 1.0 if setting >= EN.EN_SET_OPEN else setting)
    for _, rule, _, (link, status, setting) in rule_actions(project):
        switch = found[link]
        switch.top_speed = max(switch.top_speed, 1.0 if status == EN.EN_R_IS_OPEN else setting)
        for premise in range(1, project.getrule(rule)[0] + 1):
            _, about, index, variable, _, _, value = project.getpremise(rule, premise)
            if variable == EN.EN_R_TIME:
                switch.timers_s.add(value)
            elif variable != EN.EN_R_CLOCKTIME:
                is_level = about == EN.EN_R_NODE and EN.EN_R_HEAD <= variable <= EN.EN_R_PRESSURE
                reads(switch, index if is_level else 0)
    for link, pattern in enumerate(link_values(project, EN.EN_LINKPATTERN).astype(int).tolist(), 1):
        if pattern:
            periods = range(1, project.getpatternlen(pattern) + 1)
            speeds = [project.getpatternvalue(pattern, period) for period in periods]
            found[link].top_speed = max(found[link].top_speed, *speeds)
            found[link].period_s = len(periods) * project.gettimeparam(EN.EN_PATTERNSTEP)
    return dict(found)


class Rehearsal:
    """A project of its own, whose tanks are too wide to move, run for the sake of its clock."""

    def __init__(self, project: Project, tanks: list[str], switches: Mapping[int, Switch]) -> None:
        self._project, self._links = project, np.array(list(switches), dtype=int) - 1
        self._begin_s, self._end_s = np.array([s.window_s for s in switches.values()]).T
        self._kinds = np.array([project.getlinktype(link) for link in switches])
        self._levels_m = {}
        for name in tanks:
            node = project.getnodeindex(name)
            low_m, first_m, top_m = (project.getnodevalue(node, level.value) for level in Level)
            if top_m - low_m > 2 * _INSIDE_M:
                inside_m = np.clip([low_m, first_m, top_m], low_m + _INSIDE_M, top_m - _INSIDE_M)
                self._levels_m[name] = dict(zip(Level, inside_m.tolist(), strict=True))
            project.setnodevalue(node, EN.EN_TANKDIAM, _VAST_M)
        project.setoption(EN.EN_TRIALS, 1)
        project.setoption(EN.EN_UNBALANCED, 0)
        project.settimeparam(EN.EN_DURATION, int(self._end_s.max()))
        for step in (EN.EN_REPORTSTEP, EN.EN_HYDSTEP):
            project.settimeparam(step, _HOUR_S)
        project.openH()

    def close(self) -> None:
        self._project.close()

    def duties(self, levels: Mapping[str, Level]) -> dict[int, Duty]:
        """A tank that is not named is empty."""
        project, links = self._project, self._links
        for name, own_m in self._levels_m.items():
            level_m = own_m[levels.get(name, Level.EMPTY)]
            project.setnodevalue(project.getnodeindex(name), EN.EN_TANKLEVEL, level_m)
        project.initH(10)
        open_s, settings_s = np.zeros((2, len(links)))
        time_s, step_s = 0, 1
        while step_s:
            solve_now(project)
            is_open = ~told_closed(project, links, self._kinds)
            settings = link_values(project, EN.EN_SETTING)[links]
            step_s = project.nextH()
            within_s = np.minimum(time_s + step_s, self._end_s) - np.maximum(time_s, self._begin_s)
            open_s += (counted_s := within_s.clip(0) * is_open)
            settings_s += counted_s * settings
            time_s += step_s
        shares, means = open_s / (self._end_s - self._begin_s), settings_s / np.maximum(open_s, 1)
        return dict(zip((links + 1).tolist(), map(Duty, shares, means), strict=True))
