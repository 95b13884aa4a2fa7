"""What an input file's numbers mean in SI units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from wntr.epanet.util import FlowUnits

from geodam.epanet.project import EN, Project
from geodam.io.units import FOOT_M, INCH_M

METRES_PER_PSI = FOOT_M / 0.4333  # EPANET's own figure, as are those for kPa and bar
PSI_PER_UNIT = {"psi": 1.0, "kpa": 1 / 6.895, "bar": 1 / 0.068948}
_WATTS_PER_HP = 745.699872
_MOST_LOSS = 1e8 / 0.02517  # EPANET's limit on a loss coefficient, over the diameter in ft⁴
PRESSURE_VALVES = ("PRV", "PSV", "PBV")


def as_typed(value: float) -> float:
    """Without the noise of a trip through EPANET's feet, or from one unit to another."""
    return float(f"{value:.14g}")


@dataclass(frozen=True)
class FileUnits:
    """Factors to SI. Pressures become metres of head."""

    system: FlowUnits
    flow: float
    length: float
    diameter: float
    power: float
    pressure: float
    emitter_pressure: float

    @classmethod
    def of(cls, project: Project, *, as_2_2: bool) -> "FileUnits":
        code, unit = project.getflowunits(), int(project.getoption(EN.EN_PRESS_UNITS))
        system = FlowUnits.LPS if code == EN.EN_CMS else FlowUnits(code)
        is_us, gravity = system.is_traditional, project.getoption(EN.EN_SP_GRAVITY)
        codes = {EN.EN_PSI: "psi", EN.EN_KPA: "kpa", EN.EN_BAR: "bar"}
        metres = {key: PSI_PER_UNIT[name] * METRES_PER_PSI / gravity for key, name in codes.items()}
        metres |= {EN.EN_METERS: 1 / gravity if as_2_2 else 1.0, EN.EN_FEET: FOOT_M}
        usual = EN.EN_PSI if is_us else EN.EN_METERS
        if as_2_2 and unit in (EN.EN_PSI, EN.EN_METERS, *([EN.EN_KPA] if is_us else [])):
            unit = usual
        return cls(
            system,
            flow=1.0 if code == EN.EN_CMS else system.factor,
            length=FOOT_M if is_us else 1.0,
            diameter=INCH_M if is_us else 0.001,
            power=_WATTS_PER_HP if is_us else 1000.0,
            pressure=metres[unit],
            emitter_pressure=metres[unit if as_2_2 else usual],
        )


def setting_in_si(project: Project, units: FileUnits, link: int, setting: float) -> float:
    """A positional valve's opening becomes the loss coefficient of the throttle that stands in."""
    kind = project.getlinktype(link)
    if kind == EN.EN_PCV:
        return _positional_loss(project, units, link, setting)
    factors = dict.fromkeys((EN.EN_PRV, EN.EN_PSV, EN.EN_PBV), units.pressure)
    return as_typed(setting) * (factors | {EN.EN_FCV: units.flow}).get(kind, 1.0)


def _positional_loss(project: Project, units: FileUnits, link: int, percent_open: float) -> float:
    most = _MOST_LOSS * (project.getlinkvalue(link, EN.EN_DIAMETER) * units.diameter / FOOT_M) ** 4
    capacity = percent_open
    if percent_open < 100 and (curve := int(project.getlinkvalue(link, EN.EN_PCV_CURVE))):
        points = curve_points(project, curve)
        capacity = float(np.interp(percent_open, *np.array([(0, 0), *points]).T))
        x, y = points[-1]
        if percent_open > x != 1:  # EPANET carries on along the line through (1, 1)
            capacity += (percent_open - x) * (1 - y) / (1 - x)
    loss = project.getlinkvalue(link, EN.EN_MINORLOSS) / np.clip(capacity / 100, 1e-6, 1) ** 2
    return as_typed(min(loss, most) if percent_open > 0 else most)


def curve_points(project: Project, curve: int) -> list[Any]:
    return [project.getcurvevalue(curve, n + 1) for n in range(project.getcurvelen(curve))]
