from dataclasses import astuple

import numpy as np
import pytest

from geodam.seismic import ranking
from geodam.seismic.repair_rates import deformation_rate, pineda_ordaz, shaking_rate
from geodam.seismic.zones import NTC_2004, ground_response, pipe_period_s, zone_key

ZONES = {zone.name: np.array([astuple(zone)[1:]]) for zone in NTC_2004}


def test_pineda_ordaz():
    rates = pineda_ordaz(np.array([5, 5.57, 30, 50, 80, 125, np.nan]))
    np.testing.assert_allclose(
        rates, [0, 0.1242, 0.2149, 0.4534, 0.7887, 0.8758, np.nan], atol=5e-5
    )


def test_pineda_ordaz_branches_meet_in_value_and_slope():
    below, just_below, at, above = pineda_ordaz(np.array([94.98, 94.99, 95, 95.01]))
    assert just_below == pytest.approx(at, abs=2e-4)  # the coefficients have four decimals
    assert just_below - below == pytest.approx(above - at, rel=0.01)


@pytest.mark.parametrize(
    ("model", "rate"), [("ala-linear", 0.1208), ("ala-power", 0.1168), ("hazus", 0.6648)]
)
def test_shaking_at_50_cms(model, rate):
    assert shaking_rate(model, np.array(50.0)) == pytest.approx(rate, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "form", "pgd_cm", "rate"),
    [
        ("ala-linear", "power", 10, 5.385),
        ("ala-power", "linear", 2.54, 0.156 / 0.3048),
        ("hazus", "power", 25.4, 3.631),
    ],
)
def test_deformation(model, form, pgd_cm, rate):
    assert deformation_rate(model, form, np.array(pgd_cm)) == pytest.approx(rate, abs=5e-4)


@pytest.mark.parametrize(
    ("zone", "period_s", "ordinate", "dps_m"),
    [
        ("I", 0.423, 0.1600, 0.0069),
        ("II", 0.423, 0.3200, 0.0041),
        ("IIIa", 0.413, 0.3338, 0.0375),
        ("IIIb", 0.423, 0.2792, 0.0908),
        ("IIIc", 0.423, 0.2015, 0.1260),
        ("IIId", 0.423, 0.1995, 0.0432),
        ("IIIa", 3.6, 0.4 / 4, 0.1 * 0.4 * 0.53**2),
    ],
)
def test_spectrum_and_dps(zone, period_s, ordinate, dps_m):
    found = ground_response(ZONES[zone], np.array([period_s]))
    assert np.ravel(found) == pytest.approx([ordinate, dps_m], abs=5e-5)


def test_period_takes_the_modulus_in_kgf():
    assert pipe_period_s(np.array(0.005), 205.93965) == pytest.approx(
        2 * np.pi / (2.1e10 * 0.005**3 / 12) ** 0.5
    )


@pytest.mark.parametrize("label", ["IIIb", "Zona III b", "ZONE iii-B", "3b", "Subzona IIIb"])
def test_zone_spellings(label):
    assert zone_key(label) == zone_key("IIIb") != zone_key("III")


def test_classes_of_the_thesis_table_4_4():
    p_fail = [
        122,
        160,
        231,
        41,
        158,
        43,
        36,
        119,
        43,
        43,
        123,
        123,
        84,
        136,
        136,
        157,
        161,
        104,
        136,
        70,
    ]
    table = ranking.class_table(np.array(p_fail) / 1000)
    assert table["pipes"].tolist() == [0, 5, 0, 2, 1, 7, 4, 0, 0, 0, 1]
    assert table["p_from"][[1, 4, 10]].tolist() == pytest.approx([0.023, 0.092, 0.231], abs=5e-4)


def test_ranks_keep_ties_in_order_and_skip_unknowns():
    np.testing.assert_equal(
        ranking.ranks(np.array([0.1, np.nan, 0.3, 0.1 + 1e-16])), [2, np.nan, 1, 3]
    )
