"""Repairs from a map of susceptibility, by Hazus."""

import numpy as np
import pytest
import shapely

from builders import grid, layer, line
from geodam import GeodamWarning, InputError, pipe_damage

PIPE = layer([line((0, 50), (1000, 50))], material=["cast iron"])
CHECK = {"model": "hazus", "magnitude": 7.5, "water_depth": 15}


def ground(*classes):
    width = 1000 / len(classes)
    return layer(
        [shapely.box(width * n, 0, width * (n + 1), 100) for n in range(len(classes))], liq=classes
    )


def test_the_check_case():
    """High susceptibility, M 7.5, 0.18 g and water at 15 m: a chance of 0.0451, and 6 in times 1.026875."""
    found = pipe_damage(PIPE, 20, liquefaction=ground("High"), pga=0.18, **CHECK).iloc[0]
    added, shaken = 0.0451 * (6 * 1.026875) ** 0.56, 0.0001 * 20**2.25
    assert (found["p_liq"], found["liq_rep"]) == pytest.approx((0.0451, added), rel=1e-3)
    assert (found["repairs"], found["exp_breaks"]) == pytest.approx(
        (added + shaken, 0.8 * added + 0.2 * shaken), rel=1e-3
    )


@pytest.mark.parametrize(
    ("label", "pga_g", "chance", "inches"),
    [
        ("muy alta", 0.1, (0.909 - 0.82) * 0.25, 12),  # it settles more than it spreads
        ("VH", 0.36, 0.25, (70 * 4 - 180) * 1.026875),
        ("Moderate", 0.375, 0.1, (18 * 2.5 - 24) * 1.026875),
        ("baja", 0.2, 0, 0),
        ("Very Low", 0.39, (4.16 * 0.39 - 1.08) * 0.02, 6 * 1.026875),
    ],
)
def test_each_class(label, pga_g, chance, inches):
    found = pipe_damage(
        PIPE, 20, liquefaction=ground(label), pga=pga_g, model="hazus", magnitude=7.5
    )
    assert found["liq_rep"][0] == pytest.approx(chance / 1.01474 / 1.04 * inches**0.56, rel=1e-4)


def test_it_is_added_up_along_the_pipe_in_any_form():
    def repairs(classes, pga, **more):
        return pipe_damage(PIPE, 20, liquefaction=classes, pga=pga, **CHECK, **more)["liq_rep"][0]

    expected = (
        repairs(ground("high"), 0.2)
        + repairs(ground("very high"), 0.2)
        + repairs(ground("very high"), 0.3)
    ) / 4
    shaking = grid([[20, 20, 30, 30]], cell=250)
    for classes in (
        ground("high", "very high", "very high", "none").to_crs(4326),
        grid([[4, 5, 5, 0]], cell=250),
    ):
        assert repairs(classes, shaking, pga_unit="%g") == pytest.approx(expected, rel=1e-4)
    assert repairs(4, 0.2) == pytest.approx(repairs(ground("high"), 0.2))
    in_gals = (
        ground(0, 0).drop(columns="liq").assign(**{"PGA (gal)": np.array([0.2, 0.3]) * 980.665})
    )
    assert repairs(classes, in_gals) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("given", "kind", "said"),
    [
        ({"liquefaction": ground("soft")}, InputError, "must be none, very low"),
        ({"liquefaction": grid([[0.3]], cell=1000)}, InputError, "holds 0.3. Give Hazus's codes"),
        ({"liquefaction": ground(1, 3)}, GeodamWarning, "is read as Hazus's codes"),
        ({"liquefaction": grid([[0, 1]], cell=500)}, GeodamWarning, "has none over 1"),
        ({"liquefaction": grid([[4]], cell=500)}, GeodamWarning, "taken not to deform"),
        ({"liquefaction": grid([[4]], west=9000)}, InputError, "no value under the network"),
        ({"pga": grid([[0.2]], cell=500)}, GeodamWarning, "Liquefaction there is left out"),
        ({"pga": 2.5}, GeodamWarning, "unlike any one earthquake"),
        ({"pga": ground(0).rename(columns={"liq": "psa03"})}, InputError, "no column 'pga'"),
        ({"pga": None}, InputError, "--liquefaction needs --pga"),
        ({"magnitude": None}, InputError, "--liquefaction needs --magnitude"),
    ],
)
def test_what_is_doubtful_is_said(given, kind, said):
    with pytest.raises(kind, match=said):
        pipe_damage(PIPE, 20, **CHECK | {"liquefaction": ground("high"), "pga": 0.2} | given)
