"""Junctions with a negative demand: sources that give their flow for as long as anyone takes it.

EPANET forces the whole flow in, at any pressure. So each well spills what would raise its head
beyond a limit, as its pump would throttle back.
"""

from collections.abc import Sequence

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import node_values
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.wiring import add_spillway

# Above the highest level of the model and the well's usual head, so that it limits no delivery.
_SPARE_HEAD_M = 50.0
_OUT_OF_REACH_M = 2000.0
_AT_LIMIT_M = 0.01


class Wells:
    def __init__(self, project: Project, blueprint: Blueprint) -> None:
        self._project, self.junctions = project, np.array(blueprint.wells, dtype=int)
        levels_m = node_values(project, EN.EN_ELEVATION) + node_values(project, EN.EN_MAXLEVEL)
        self._top_m = max(levels_m.max(), blueprint.pipe_levels_m.max(initial=-np.inf))
        self._limits_m = np.full(len(blueprint.wells), np.inf)
        self._stopped = np.zeros(len(blueprint.wells), dtype=bool)
        self._demands: dict[int, list[float]] = {}
        self._spillways = [
            add_spillway(project, project.getnodeid(well + 1), self._top_m + _OUT_OF_REACH_M)
            for well in blueprint.wells
        ]

    def stop(self, junctions: Sequence[int]) -> np.ndarray:
        """These give no water, and the others theirs again. Gives which of the wells they are."""
        stopped = np.isin(self.junctions, junctions)
        for well in np.flatnonzero(stopped != self._stopped).tolist():
            node, project = int(self.junctions[well]) + 1, self._project
            if stopped[well]:
                kinds = range(1, project.getnumdemands(node) + 1)
                self._demands[well] = [project.getbasedemand(node, kind) for kind in kinds]
            for kind, demand in enumerate(self._demands[well], 1):
                project.setbasedemand(node, kind, max(demand, 0.0) if stopped[well] else demand)
        self._stopped = stopped
        return stopped

    def limit_heads(self, usual_m: np.ndarray) -> None:
        """From the wells' heads in the intact network, which are NaN where they are not known."""
        usual_m = np.where(usual_m < self._top_m + _OUT_OF_REACH_M / 2, usual_m, self._top_m)
        self._limits_m = np.maximum(usual_m, self._top_m) + _SPARE_HEAD_M
        for name, limit_m in zip(self._spillways, self._limits_m.tolist(), strict=True):
            self._project.setnodevalue(self._project.getnodeindex(name), EN.EN_TANKLEVEL, limit_m)

    def heads_m(self) -> np.ndarray:
        value = self._project.getnodevalue
        return np.array([value(well + 1, EN.EN_HEAD) for well in self.junctions.tolist()])

    def throttled(self) -> np.ndarray:
        return self.heads_m() > self._limits_m - _AT_LIMIT_M
