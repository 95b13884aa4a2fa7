"""The regressions, numbered as in Campos-Aranda (2014). What an unknown input touches is NaN."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from geodam.translation import Text

_G = 9.81  # as the paper has it
_REFERENCE_HEIGHT = 15.0

MOST_RELIABLE, WITH_INTERVAL, NO_INTERVAL, UNRANKED = GROUPS = (
    Text("most reliable"), Text("with interval"), Text("no interval"), Text("not ranked"),
)  # fmt: skip
UNITS = {
    "breach_height": "m",
    "top_width": "m",
    "mean_width": "m",
    "eroded_volume": "m3",
    "failure_time": "h",
    "peak_flow": "m3/s",
}


@dataclass(frozen=True)
class Dams:
    """A value per dam. Classes are positions in their choices, and -1 where unknown."""

    dam_height: np.ndarray
    water_height: np.ndarray
    volume: np.ndarray
    breach_height: np.ndarray
    crest_length: np.ndarray
    dam_volume: np.ndarray
    embankment_width: np.ndarray
    dam_type: np.ndarray
    failure_mode: np.ndarray
    erodibility: np.ndarray


Ranges = Mapping[str, tuple[float, float]]

# Xu and Zhang's 75 failures. They also stand in where the paper gives no range.
_RECORDED: Ranges = {"dam_height": (3.2, 93), "volume": (24_700, 660e6)}
_MACDONALD: Ranges = {"dam_height": (6, 93)}
_COSTA: Ranges = {"dam_height": (1.8, 83.8), "volume": (3_800, 700e6)}
_FROEHLICH: Ranges = {"dam_height": (3.7, 86.9), "volume": (92_500, 660e6)}


@dataclass(frozen=True)
class Equation:
    method: str
    quantity: str
    source: str
    group: str
    interval: tuple[float, float] = (np.nan, np.nan)
    fitted: Ranges = field(default_factory=lambda: _RECORDED)
    envelope: bool = False


_XU, _XU_SHORT = Text("Xu and Zhang 2009, complete"), Text("Xu and Zhang 2009, simplified")
_MLM, _WALDER = Text("MacDonald and Langridge-Monopolis 1984"), Text("Walder and O'Connor 1997")
_NONE = (np.nan, np.nan)
DEEP_BREACH_M, DEEP_BREACH_INTERVAL = 50.0, (0.74, 1.25)

# fmt: off
EQUATIONS = (
    Equation("eq-1", "mean_width", "Bureau of Reclamation 1988", UNRANKED),
    Equation("eq-2", "mean_width", "Zagonjolli 2007", NO_INTERVAL, _NONE,
             {"value": (5, 170), "piping": (0, 0)}),
    Equation("eq-3", "mean_width", Text("Von Thun and Gillette 1990"), WITH_INTERVAL, (0.37, 1.80)),
    Equation("eq-4", "mean_width", "Froehlich 1995", WITH_INTERVAL, (0.40, 2.40)),
    Equation("eq-5", "mean_width", "Froehlich 2008", NO_INTERVAL),
    Equation("eq-6", "breach_height", _XU, MOST_RELIABLE, (0.79, 1.20)),
    Equation("eq-7", "top_width", _XU, MOST_RELIABLE, (0.44, 2.27)),
    Equation("eq-8", "mean_width", _XU, MOST_RELIABLE, (0.43, 2.36)),
    Equation("eq-9", "breach_height", _XU_SHORT, MOST_RELIABLE, (0.79, 1.20)),
    Equation("eq-10", "top_width", _XU_SHORT, MOST_RELIABLE, (0.45, 2.22)),
    Equation("eq-11", "mean_width", _XU_SHORT, MOST_RELIABLE, (0.44, 2.30)),
    Equation("eq-12", "failure_time", _MLM, WITH_INTERVAL, (0.24, 11.0), _MACDONALD),
    Equation("eq-13", "eroded_volume", _MLM, UNRANKED, _NONE, _MACDONALD),
    Equation("eq-14", "eroded_volume", _MLM, UNRANKED, _NONE, _MACDONALD),
    Equation("eq-15", "failure_time", "Froehlich 1995", WITH_INTERVAL, (0.38, 7.30)),
    Equation("eq-16", "failure_time", "Froehlich 2008", NO_INTERVAL),
    Equation("eq-17", "failure_time", _XU, MOST_RELIABLE, (0.30, 3.35)),
    Equation("eq-18", "failure_time", _XU_SHORT, MOST_RELIABLE, (0.34, 2.97)),
    Equation("eq-19", "peak_flow", "Hagen 1982", WITH_INTERVAL, (0.07, 2.10),
             {"dam_factor": (2.9e6, 48_000e6), "piping": (0, 0)}, envelope=True),
    Equation("eq-20", "peak_flow", _MLM, WITH_INTERVAL, (0.15, 3.70), _MACDONALD),
    Equation("eq-21", "peak_flow", _MLM, WITH_INTERVAL, (0.05, 1.10), _MACDONALD, envelope=True),
    Equation("eq-22", "peak_flow", "Costa 1985", WITH_INTERVAL, (0.04, 1.22), _COSTA, envelope=True),
    Equation("eq-23", "peak_flow", "Costa 1985", WITH_INTERVAL, (0.17, 4.70), _COSTA),
    Equation("eq-24", "peak_flow", "Froehlich 1995", WITH_INTERVAL, (0.53, 2.30), _FROEHLICH),
    Equation("eq-25", "peak_flow", "Soil Conservation Service 1985", WITH_INTERVAL, (0.23, 2.40),
             {"water_height": (31.4, 93)}),
    Equation("eq-26", "peak_flow", _WALDER, NO_INTERVAL, _NONE, _COSTA),
    Equation("eq-27", "peak_flow", _WALDER, NO_INTERVAL, _NONE, _COSTA),
    Equation("eq-28", "peak_flow", _WALDER, NO_INTERVAL, _NONE, _COSTA),
    Equation("eq-29", "peak_flow", _WALDER, NO_INTERVAL, _NONE, _COSTA, envelope=True),
    Equation("eq-30", "peak_flow", _XU, MOST_RELIABLE, (0.30, 3.35)),
    Equation("eq-31", "peak_flow", _XU_SHORT, MOST_RELIABLE, (0.33, 3.02)),
    Equation("froehlich-2016", "peak_flow", "Froehlich 2016", UNRANKED),
)

# Xu and Zhang's terms by dam type, by failure mode and by erodibility.
_CONTROLS = {
    6: ((0.145, 0.176, 0.132), (0.218, 0.236), (0.254, 0.168, 0.031)),
    7: ((0.061, 0.088, -0.089), (0.299, -0.239), (0.411, -0.062, -0.289)),
    8: ((-0.041, 0.026, -0.226), (0.149, -0.389), (0.291, -0.140, -0.391)),
    17: ((-0.327, -0.674, -0.189), (-0.579, -0.611), (-1.205, -0.564, 0.579)),
    30: ((-0.503, -0.591, -0.649), (-0.705, -1.039), (-0.007, -0.375, -1.362)),
    9: ((), (), (1.072, 0.986, 0.858)),
    10: ((), (0.258, -0.262), (0.377, -0.092, -0.288)),
    11: ((), (-1.207, -1.747), (-0.613, -1.073, -1.268)),
    18: ((), (), (0.038, 0.066, 0.205)),
    31: ((), (-0.788, -1.232), (-0.089, -0.498, -1.433)),
}
# fmt: on


def by_class(codes: np.ndarray, *values: float) -> np.ndarray:
    return np.array([*values, np.nan])[codes]


def evaluate(dams: Dams) -> np.ndarray:
    """A row for each of `EQUATIONS`, and a column for each dam."""
    # The paper's worked cases take the breach to be as deep as the water.
    depth = np.where(np.isnan(dams.breach_height), dams.water_height, dams.breach_height)
    found = {**_widths_and_times(dams, depth), **_peaks(dams), **_xu_zhang(dams)}
    latest = _froehlich_2016(dams, depth)
    return np.stack([*(found[number] for number in sorted(found)), latest])


def _widths_and_times(dams: Dams, depth: np.ndarray) -> dict[int, np.ndarray]:
    water, volume, mode = dams.water_height, dams.volume, dams.failure_mode
    size = np.searchsorted([1.233e6, 6.165e6, 12.33e6, np.inf], volume, side="right")
    earth = by_class(dams.dam_type, np.nan, np.nan, 0.0261) * (water * volume) ** 0.769
    other = by_class(dams.dam_type, 0.00348, 0.00348, np.nan) * (water * volume) ** 0.852
    return {
        1: 3.0 * water,
        2: np.where(4.6 * water > 5.7, 4.6 * water - 5.7, np.nan),
        3: 2.5 * water + by_class(size, 6.1, 18.3, 42.7, 54.9),
        4: 0.1803 * by_class(mode, 1.4, 1) * depth**0.19 * volume**0.32,
        5: 0.27 * by_class(mode, 1.3, 1) * depth**0.04 * volume**0.32,
        12: 0.0179 * np.fmax(earth, other) ** 0.364,
        13: earth,
        14: other,
        15: 0.00254 * depth**-0.9 * volume**0.53,
        16: 0.0176 * np.sqrt(volume / (_G * depth**2)),
    }


def _peaks(dams: Dams) -> dict[int, np.ndarray]:
    water, volume = dams.water_height, dams.volume
    factor = water * volume
    return {
        19: 0.5404 * factor**0.5,
        20: 1.154 * factor**0.412,
        21: 3.85 * factor**0.411,
        22: 2.634 * factor**0.44,
        23: 0.981 * factor**0.42,
        24: 0.607 * water**1.24 * volume**0.295,
        25: 16.6 * water**1.85,
        26: 2.5 * water**2.34,
        27: 1.16 * volume**0.46,
        28: 0.61 * factor**0.43,
        29: 2.9 * factor**0.43,
    }


def _xu_zhang(dams: Dams) -> dict[int, np.ndarray]:
    classes = dams.dam_type, dams.failure_mode, dams.erodibility
    control = {
        number: np.sum([by_class(c, *t) for c, t in zip(classes, terms, strict=True) if t], axis=0)
        for number, terms in _CONTROLS.items()
    }
    height = dams.dam_height / _REFERENCE_HEIGHT
    shape = np.cbrt(dams.volume) / dams.water_height
    flow = np.sqrt(_G * dams.volume ** (5 / 3))
    complete = dams.dam_height * (0.453 - 0.025 * height + control[6])
    simplified = dams.dam_height * (control[9] - 0.025 * height)
    estimated = np.isnan(dams.breach_height)
    depth = np.where(estimated, complete, dams.breach_height)
    simple_depth = np.where(estimated, simplified, dams.breach_height)
    return {
        6: complete,
        7: depth * 1.062 * height**0.092 * shape**0.508 * np.exp(control[7]),
        8: depth * 0.787 * height**0.133 * shape**0.652 * np.exp(control[8]),
        9: simplified,
        10: simple_depth * 0.996 * shape**0.558 * np.exp(control[10]),
        11: simple_depth * 5.543 * shape**0.739 * np.exp(control[11]),
        17: 0.304 * height**0.707 * shape**1.228 * np.exp(control[17]),
        18: control[18] * height**0.654 * shape**1.246,
        30: flow * 0.175 * height**0.199 * shape**-1.274 * np.exp(control[30]),
        31: flow * 0.133 * shape**-1.276 * np.exp(control[31]),
    }


def _froehlich_2016(dams: Dams, depth: np.ndarray) -> np.ndarray:
    factors = by_class(dams.failure_mode, 1.85, 1) * np.maximum(depth / 6.1, 1) ** (1 / 8)
    head = dams.volume * dams.water_height * depth**2 / dams.embankment_width
    return 0.0175 * factors * np.sqrt(_G * head)
