"""Every cell of Campos-Aranda's cuadro 1, through every class of dam."""

import itertools
import math

import pytest

import geodam
from builders import ignoring_warnings

COLUMNS = ("core", "concrete-face", "homogeneous", "overtopping", "piping", "high", "medium", "low")
# The cuadro lacks some cells of eq. 10, 11 and 31, which are restored here.
TERMS = """
 6   0.145  0.176  0.132    0.218  0.236    0.254  0.168  0.031
 7   0.061  0.088 -0.089    0.299 -0.239    0.411 -0.062 -0.289
 8  -0.041  0.026 -0.226    0.149 -0.389    0.291 -0.140 -0.391
17  -0.327 -0.674 -0.189   -0.579 -0.611   -1.205 -0.564  0.579
30  -0.503 -0.591 -0.649   -0.705 -1.039   -0.007 -0.375 -1.362
 9   0      0      0        0      0        1.072  0.986  0.858
10   0      0      0        0.258 -0.262    0.377 -0.092 -0.288
11   0      0      0       -1.207 -1.747   -0.613 -1.073 -1.268
18   0      0      0        0      0        0.038  0.066  0.205
31   0      0      0       -0.788 -1.232   -0.089 -0.498 -1.433
"""
ROWS = {
    int(number): dict(zip(COLUMNS, map(float, cells), strict=True))
    for number, *cells in map(str.split, TERMS.strip().splitlines())
}
CLASSES = list(itertools.product(COLUMNS[:3], COLUMNS[3:5], COLUMNS[5:]))


def printed(classes, hc, hw, vw, hb):
    """In the paper's symbols. Eq. 6 drops its printed exponent, as cuadro 6 does."""
    v = {number: sum(row[name] for name in classes) for number, row in ROWS.items()}
    tall, shape, flow = hc / 15, vw ** (1 / 3) / hw, math.sqrt(9.81 * vw ** (5 / 3))
    hb6, hb9 = hc * (0.453 - 0.025 * tall + v[6]), hc * (v[9] - 0.025 * tall)
    return {
        "eq-6": hb6,
        "eq-7": (hb or hb6) * 1.062 * tall**0.092 * shape**0.508 * math.exp(v[7]),
        "eq-8": (hb or hb6) * 0.787 * tall**0.133 * shape**0.652 * math.exp(v[8]),
        "eq-17": 0.304 * tall**0.707 * shape**1.228 * math.exp(v[17]),
        "eq-30": flow * 0.175 * tall**0.199 * shape**-1.274 * math.exp(v[30]),
        "eq-9": hb9,
        "eq-10": (hb or hb9) * 0.996 * shape**0.558 * math.exp(v[10]),
        "eq-11": (hb or hb9) * 5.543 * shape**0.739 * math.exp(v[11]),
        "eq-18": v[18] * tall**0.654 * shape**1.246,
        "eq-31": flow * 0.133 * shape**-1.276 * math.exp(v[31]),
    }


def test_this_copy_of_the_cuadro_gives_cuadro_6():
    found = printed(("core", "piping", "medium"), 45, 35, 80e6, None)
    cuadro = [41.7, 138.0, 110.4, 3.21, 15_794, 41.0, 116.3, 86.6, 3.09, 11_571]
    assert list(found.values()) == pytest.approx(cuadro, rel=0.002)


@pytest.mark.parametrize("dam", [(45, 35, 80e6, None), (13, 11, 3e6, 12)])
def test_every_cell(dam):
    types, modes, erodibilities = map(list, zip(*CLASSES, strict=True))
    sizes = dict(zip(("dam_height", "water_height", "volume", "breach_height"), dam, strict=True))
    with ignoring_warnings():
        found = geodam.breach(
            **sizes, dam_type=types, failure_mode=modes, erodibility=erodibilities
        ).estimates
    for classes, (_, rows) in zip(CLASSES, found.groupby("dam", sort=False), strict=True):
        expected = printed(classes, *dam)
        values = rows.set_index("method")["value"][list(expected)]
        assert values.to_dict() == pytest.approx(expected, rel=1e-9), classes
