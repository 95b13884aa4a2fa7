"""The links that tanks and the clock switch, each set as it is in the long run of a damage state."""

from collections.abc import Callable, Mapping

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.solving.switching import Duty, Level, Rehearsal, switches_of
from geodam.epanet.solving.wiring import OWN, add_link, add_node, controls, rule_actions

_ALWAYS = 0.999
_WITH_SETTINGS = (EN.EN_PUMP, EN.EN_PRV, EN.EN_PSV, EN.EN_PBV, EN.EN_FCV, EN.EN_TCV, EN.EN_PCV)


class LongRun:
    """It takes those links from their controls and leaves them open; `closed` says which to close.

    `reopened` gives the same project again. `part_time` names the links that the clock closes for
    a while, and that are taken as always open.
    """

    def __init__(self, project: Project, tanks: list[str], reopened: Callable[[], Project]) -> None:
        self._project, self.part_time = project, list[str]()
        every = switches_of(project, tanks) if tanks else {}
        taken = [link for link, s in every.items() if not s.reads_network or self._is_pump(link)]
        self._rehearsal = Rehearsal(reopened(), tanks, every) if taken else None
        self._tanks_of: dict[int, list[str]] = {}
        self._is_closed: dict[tuple[int, tuple[Level, ...]], bool] = {}
        if self._rehearsal is None:
            return
        trials = [self._rehearsal.duties(dict.fromkeys(tanks, level)) for level in Level]
        for link in taken:
            switch, duties = every[link], [trial[link] for trial in trials]
            duty = next((duty for duty in duties if duty.share), duties[0])
            ends = {project.getnodeid(node) for node in project.getlinknodes(link)}
            # Whatever guards a low tank lets through, in fits and starts, all that reaches it.
            stays_open = self._is_pump(link) or bool(ends & switch.tanks)
            if self._is_pump(link) and (switch.reads_network or (switch.tanks and not duty.share)):
                speed = project.getlinkvalue(link, EN.EN_INITSETTING)
                speed = switch.top_speed or speed * project.getlinkvalue(link, EN.EN_INITSTATUS)
                duty = Duty(float(speed > 0), speed)
            self._set(link, duty)
            if duty.share and switch.tanks and not switch.reads_network:
                self._tanks_of[link] = own = sorted(switch.tanks)
                empty = (Level.EMPTY,) * len(own)
                self._is_closed[link, empty] = not (duties[0].share or stays_open)
        self._release(set(taken), tanks)

    @property
    def reads_tanks(self) -> bool:
        return bool(self._tanks_of)

    def close(self) -> None:
        if self._rehearsal:
            self._rehearsal.close()

    def closed(self, levels: Mapping[str, Level]) -> np.ndarray:
        """Counting from 0. A tank that is not named is empty."""
        keys = [
            (link, tuple(levels.get(name, Level.EMPTY) for name in tanks))
            for link, tanks in self._tanks_of.items()
        ]
        if self._rehearsal and (new := [key for key in keys if key not in self._is_closed]):
            duties = self._rehearsal.duties(levels)
            self._is_closed |= {key: not duties[key[0]].share for key in new}
        return np.array([key[0] - 1 for key in keys if self._is_closed[key]], dtype=int)

    def _is_pump(self, link: int) -> bool:
        return self._project.getlinktype(link) == EN.EN_PUMP

    def _set(self, link: int, duty: Duty) -> None:
        project = self._project
        project.setlinkvalue(link, EN.EN_INITSTATUS, int(duty.share > 0))
        if duty.setting and project.getlinktype(link) in _WITH_SETTINGS:
            project.setlinkvalue(link, EN.EN_INITSETTING, duty.setting)
        if self._is_pump(link):
            project.setlinkvalue(link, EN.EN_LINKPATTERN, 0)
        if 0 < duty.share < _ALWAYS:
            self.part_time.append(project.getlinkid(link))
            if self._is_pump(link):
                self._shrink(link, duty.share)

    def _shrink(self, pump: int, share: float) -> None:
        """Tanks spread what it lifts over the day: as much as that share of it would, running on."""
        project = self._project
        if power := project.getlinkvalue(pump, EN.EN_PUMP_POWER):
            project.setlinkvalue(pump, EN.EN_PUMP_POWER, share * power)
            return
        curve = project.getheadcurveindex(pump)
        points = range(1, project.getcurvelen(curve) + 1)
        flows, heads = np.array([project.getcurvevalue(curve, point) for point in points]).T
        project.addcurve(name := f"{OWN}part{pump}")
        curve = project.getcurveindex(name)
        project.setcurve(curve, (share * flows).tolist(), heads.tolist(), len(points))
        project.setlinkvalue(pump, EN.EN_PUMP_HCURVE, curve)

    def _release(self, links: set[int], tanks: list[str]) -> None:
        """From all but the controls that read a junction's pressure."""
        project = self._project
        read = {0, *map(project.getnodeindex, tanks)}
        for number, (_, link, _, node, _) in reversed(list(controls(project))):
            if link in links and node in read:
                project.deletecontrol(number)
        actions = list(rule_actions(project))
        needed = {rule for _, rule, _, (link, _, _) in actions if link not in links}
        if idle := [action for *action, (link, _, _) in actions if link in links]:
            # An action cannot be deleted, so it is turned on a pipe that leads nowhere.
            level_m = project.getnodevalue(project.getnodeindex(tanks[0]), EN.EN_ELEVATION)
            stub = add_link(
                project, EN.EN_PIPE, add_node(project, EN.EN_JUNCTION, level_m), tanks[0]
            )
            for branch, rule, number in idle:
                getattr(project, f"set{branch}action")(rule, number, stub, EN.EN_R_IS_OPEN, -1e10)
        for rule in sorted({rule for _, rule, _, _ in actions} - needed, reverse=True):
            project.deleterule(rule)
