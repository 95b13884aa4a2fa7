"""A map's classes can be told apart with any of the three kinds of colour blindness, and in grey."""

from itertools import combinations

import numpy as np
import pytest

from geodam.catalogue import STEPS
from geodam.consequences.choices import SEVERITIES
from geodam.report.network_scene import PIPE_LOOKS

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
SIGHTS = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
PALETTES = {
    "severity": [colour for _, colour in SEVERITIES],
    "pipes": [colour for colour, _ in PIPE_LOOKS],
} | {
    f"{step.name} {output.name}": [colour for *_, colour in output.style.classes if colour]
    for step in STEPS.values()
    for output in step.outputs
    if output.style
}


def cielab(colour, sight):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = TO_XYZ @ (sight @ linear).clip(0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def closest(colours):
    return min(
        (np.linalg.norm(cielab(one, sight) - cielab(other, sight)), one, other)
        for sight in map(np.array, SIGHTS.values())
        for one, other in combinations(colours, 2)
    )


def test_the_measure_sees_red_and_green_as_alike():
    assert closest(["#d62728", "#2ca02c"])[0] < 10


@pytest.mark.parametrize("name", [name for name, colours in PALETTES.items() if len(colours) > 1])
def test_classes_stay_apart(name):
    assert closest(PALETTES[name])[0] > 10, closest(PALETTES[name])


@pytest.mark.parametrize("name", [name for name, colours in PALETTES.items() if len(colours) > 1])
def test_a_grey_printer_keeps_them_apart_and_in_order(name):
    steps = np.diff([cielab(colour, np.eye(3))[0] for colour in PALETTES[name]])
    assert (steps > 7).all() or (steps < -7).all(), steps
