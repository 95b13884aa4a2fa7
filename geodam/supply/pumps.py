"""A second way to solve pumps that are given only by their power.

Such a pump's head grows without limit as its flow falls. When breaks leave it a few customers
and no tank, EPANET gives them kilometres of pressure or never settles. And one whose flow nears
zero on the way to a solution can stay stalled, though it has water to lift. A straight curve
does neither, so each pump is then given the tangent to its power at its operating point, and
the tangent is moved until that point stays put.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from geodam.io.epanet import EN, Project
from geodam.supply.blueprint import Blueprint

_UNIT_WEIGHT_KN_M3 = 9.8023  # what EPANET's constants come to
_STALLED_LPS = 1e-3
_LEAST_LIFT_M = 0.05
_SETTLED = 0.01  # a tangent that is 1% off in lift is 0.01% off in power


class PowerPumps:
    """The constant-power pumps of a project in litres per second."""

    def __init__(self, project: Project, blueprint: Blueprint) -> None:
        self._project = project
        levels = project.node_values(EN.EN_ELEVATION)
        # Enough to serve the highest node from the lowest, so that it limits no delivery.
        self._highest_lift_m = np.ptp(levels) + blueprint.required_pressure + 50
        self._links = [project.getlinkindex(name) for name in blueprint.power_pumps]
        self._powers_kw = [project.getlinkvalue(link, EN.EN_PUMP_POWER) for link in self._links]
        for link in self._links:
            project.addcurve(f"~geodam~{link}")
        self._curves = [project.getcurveindex(f"~geodam~{link}") for link in self._links]

    def __bool__(self) -> bool:
        return bool(self._links)

    def _states(self) -> Iterator[tuple[float, float, float]]:
        """Each pump's speed, flow and lift in the last solve."""
        value = self._project.getlinkvalue
        for link in self._links:
            yield value(link, EN.EN_SETTING), value(link, EN.EN_FLOW), -value(link, EN.EN_HEADLOSS)

    def misbehave(self) -> bool:
        return any(
            lift > 2 * self._highest_lift_m or (speed > 0 and flow <= _STALLED_LPS)
            for speed, flow, lift in self._states()
        )

    def operating_lifts_m(self) -> list[float]:
        """Where on its power curve each pump is nearest to its state in the last solve."""
        lifts = []
        for (speed, flow, lift), power_kw in zip(self._states(), self._powers_kw, strict=True):
            nearest = self._highest_lift_m
            if speed > 0 and flow > _STALLED_LPS:
                by_flow = 1000 * power_kw * speed / (_UNIT_WEIGHT_KN_M3 * flow)
                nearest = math.sqrt(by_flow * max(lift / speed**2, by_flow / 4))
            lifts.append(min(max(nearest, _LEAST_LIFT_M), self._highest_lift_m))
        return lifts

    @staticmethod
    def settled(before_m: list[float], after_m: list[float]) -> bool:
        return bool(np.allclose(before_m, after_m, rtol=_SETTLED))

    @contextmanager
    def tangent_at(self, lifts_m: list[float]) -> Iterator[None]:
        """The hydraulics must be opened anew for a change of curve to count."""
        project = self._project
        pumps = list(zip(self._links, self._powers_kw, self._curves, lifts_m, strict=True))
        for link, power_kw, curve, lift in pumps:
            flow = 1000 * power_kw / (_UNIT_WEIGHT_KN_M3 * lift)
            project.setcurve(curve, [0.0, 2 * flow], [2 * lift, 0.0], 2)
            project.setlinkvalue(link, EN.EN_PUMP_HCURVE, curve)
        try:
            yield
        finally:
            for link, power_kw, _, _ in pumps:
                project.setlinkvalue(link, EN.EN_PUMP_POWER, power_kw)
