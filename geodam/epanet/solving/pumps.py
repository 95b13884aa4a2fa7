"""A second way to solve pumps that are given only by their power.

Such a pump's head grows without limit as its flow falls. When breaks leave it a few customers
and no tank, EPANET gives them kilometres of pressure or never settles. And one whose flow nears
zero on the way to a solution can stay stalled, though it has water to lift. A straight curve
does neither, so each pump is then given the tangent to its power at its operating point, and
the tangent is moved until that point stays put.
"""

import math
from collections.abc import Iterator

import numpy as np

from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values, node_values
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.wiring import OWN

_UNIT_WEIGHT_KN_M3 = 9.8023  # what EPANET's constants come to
_STALLED_LPS = 1e-3
_LEAST_LIFT_M = 0.05
_SETTLED = 0.01  # a tangent that is 1% off in lift is 0.01% off in power


class PowerPumps:
    """The constant-power pumps of a project in litres per second.

    The hydraulics must be opened anew after a change between tangents and power.
    """

    def __init__(self, project: Project, blueprint: Blueprint) -> None:
        self._project = project
        levels = node_values(project, EN.EN_ELEVATION)
        # Enough to serve the highest node from the lowest, so that it limits no delivery.
        self._highest_lift_m = np.ptp(levels) + blueprint.delivery.required_m + 50
        self._links = (np.flatnonzero(link_values(project, EN.EN_PUMP_POWER)) + 1).tolist()
        self._powers_kw = [project.getlinkvalue(link, EN.EN_PUMP_POWER) for link in self._links]
        for link in self._links:
            project.addcurve(f"{OWN}{link}")
        self._curves = [project.getcurveindex(f"{OWN}{link}") for link in self._links]
        self._lifts_m: list[float] = []

    @property
    def by_power(self) -> bool:
        return bool(self._links) and not self._lifts_m

    @property
    def by_tangents(self) -> bool:
        return bool(self._lifts_m)

    def _states(self) -> Iterator[tuple[float, float, float]]:
        """Each pump's speed, flow and lift in the last solve."""
        value = self._project.getlinkvalue
        for link in self._links:
            yield value(link, EN.EN_SETTING), value(link, EN.EN_FLOW), -value(link, EN.EN_HEADLOSS)

    def misbehave(self, dry_links: np.ndarray) -> bool:
        return self.by_power and any(
            lift > 2 * self._highest_lift_m or (speed > 0 and flow <= _STALLED_LPS)
            for link, (speed, flow, lift) in zip(self._links, self._states(), strict=True)
            if not dry_links[link - 1]
        )

    def use_power(self) -> None:
        for link, power_kw in zip(self._links, self._powers_kw, strict=True):
            self._project.setlinkvalue(link, EN.EN_PUMP_POWER, power_kw)
        self._lifts_m = []

    def use_tangents(self) -> None:
        """The highest. EPANET takes a pump's shut-off head from them, and keeps it as they move."""
        self._lifts_m = [self._highest_lift_m] * len(self._links)
        for pump, (link, curve) in enumerate(zip(self._links, self._curves, strict=True)):
            self._draw_tangent(pump)
            self._project.setlinkvalue(link, EN.EN_PUMP_HCURVE, curve)

    def move_tangents(self) -> bool:
        """To where on its power curve each pump is nearest to its last state. False if they are."""
        moved = False
        for pump, (speed, flow, lift) in enumerate(self._states() if self._lifts_m else ()):
            if speed == 0 or flow == lift == 0:  # it is closed
                continue
            nearest = lift / speed**2
            if flow > _STALLED_LPS:
                by_flow = 1000 * self._powers_kw[pump] * speed / (_UNIT_WEIGHT_KN_M3 * flow)
                nearest = math.sqrt(by_flow * max(nearest, by_flow / 4))
            nearest = min(max(nearest, _LEAST_LIFT_M), self._highest_lift_m / max(speed, 1) ** 2)
            if not math.isclose(nearest, self._lifts_m[pump], rel_tol=_SETTLED):
                self._lifts_m[pump], moved = nearest, True
                self._draw_tangent(pump)
        return moved

    def _draw_tangent(self, pump: int) -> None:
        lift_m = self._lifts_m[pump]
        flow_lps = 1000 * self._powers_kw[pump] / (_UNIT_WEIGHT_KN_M3 * lift_m)
        self._project.setcurve(self._curves[pump], [0.0, 2 * flow_lps], [2 * lift_m, 0.0], 2)
