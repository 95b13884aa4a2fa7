"""Units that inputs come in, as factors to the unit that geodam computes in."""

import re

from geodam.errors import warn

FOOT_M = 0.3048
INCH_M = 0.0254
GRAVITY = 9.80665

LENGTH_TO_M = {"m": 1.0, "ft": FOOT_M}
DIAMETER_TO_M = {"mm": 0.001, "in": INCH_M, "m": 1.0, "cm": 0.01, "ft": FOOT_M}
TIME_TO_MIN = {"min": 1.0, "s": 1 / 60, "h": 60.0}
PGV_TO_CMS = {"cm/s": 1.0, "m/s": 100.0, "in/s": 2.54, "mm/s": 0.1}
PGV_LOGARITHM = "ln-cm/s"
PGV_UNITS = (*PGV_TO_CMS, PGV_LOGARITHM, "auto")
PGA_TO_G = {"g": 1.0, "%g": 0.01, "m/s2": 1 / GRAVITY, "cm/s2": 0.01 / GRAVITY}
PGA_LOGARITHM = "ln-g"
PGA_UNITS = ("auto", *PGA_TO_G, PGA_LOGARITHM)
DISPLACEMENT_TO_CM = {"cm": 1.0, "m": 100.0, "in": 2.54, "mm": 0.1}
PGD_UNITS = (*DISPLACEMENT_TO_CM, "auto")
FLOW_TO_M3S = {
    "l/s": 0.001,
    "m3/s": 1.0,
    "m3/h": 1 / 3600,
    "m3/d": 1 / 86_400,
    "gpm": 0.003785411784 / 60,
}
POWER_TO_W = {"kw": 1000.0, "w": 1.0, "hp": 745.7}

_SPELLINGS = {
    "m": r"m|met(er|re|ro)s?",
    "ft": r"ft|ftus|foot|feet|pies?",
    "cm": r"cms?|centimet\w+",
    "mm": r"mm|millimet\w+",
    "in": r"in|inch(es)?",
    "h": r"h|hrs?|hours?|horas?",
    "min": r"mins?|minut\w+",
    "s": r"s|secs?|seconds?|segundos?",
    "ln": r"ln",
}


def question_unit(source: str, stated: str, taken: str, flag: str) -> None:
    """Warn if a file states another unit than the one that it is read in."""

    def leading(text: str) -> str | None:
        words = re.findall("[a-z]+", text.lower())
        return next(
            (u for word in words for u, s in _SPELLINGS.items() if re.fullmatch(s, word)), None
        )

    if leading(stated) not in (None, leading(taken)):
        warn(
            "{source} says that it is in {stated}, but it is read in {taken}. Check {flag}.",
            source=source,
            stated=stated,
            taken=taken,
            flag=flag,
        )
