"""Bulletin 17C's worked examples: USGS peaks in cfs, and the moments of their logarithms.

The moments are those against which the US Army Corps of Engineers verifies RMC-BestFit.
"""

import numpy as np
import pytest
from scipy import stats

import geodam
from geodam import GeodamWarning
from geodam.errors import collected_warnings
from geodam.reliability.low_outliers import (
    count_low_outliers,
    expected_moments,
    grubbs_beck_chances,
)

CFS = 0.3048**3


def record(text):
    return np.sort(np.array(text.split(), float))


MOOSE = record("""
    1160 1190 1250 1370 1370 1380 1460 1460 1480 1490 1540 1560 1560 1570 1580 1600 1610 1620 1670
    1700 1710 1800 1810 1840 1860 1900 1900 1930 1940 1980 2020 2080 2110 2110 2160 2160 2180 2180
    2180 2200 2230 2270 2350 2380 2400 2410 2550 2620 2640 2670 2680 2720 2750 2760 2780 2860 2890
    2920 2940 2950 2950 3010 3140 3430 4180 4250 4536 4940
""")
ORESTIMBA = record("""
    0 0 0 0 0 0 0 0 0 0 0 0 4 12 16 50 112 115 128 147 156 175 310 335 345 425 448 516 560 584 782
    833 888 922 958 991 1010 1010 1130 1200 1260 1270 1290 1320 1440 1510 1630 1740 1820 1880 2110
    2180 2550 2790 2920 2990 3070 3130 3230 3320 3440 3660 4190 4200 4260 4360 4400 4440 5080 5210
    5380 5550 5620 5970 6250 6360 6450 6990 8300 9470 10200 12000
""")
BACK_CREEK = record("""
    536 1600 2000 2300 3010 3130 3240 3420 3740 3880 3880 3960 4020 4060 4160 4190 4230 4380 4460
    4640 4650 4670 4680 4700 4830 5040 5100 5190 5210 5600 6200 6300 6370 6560 6680 6700 6800 7080
    7670 7940 8050 8360 8730 8750 9070 9150 9460 9820 10300 10700 11800 13900 15500 18700 22000
    22400
""")
BEAR_CREEK = record("""
    560 705 710 714 859 899 990 1180 1180 1200 1310 1400 1420 1450 1560 1570 1610 1620 1780 1820
    1830 1840 1850 1910 1940 2010 2060 2180 2240 2390 2410 2430 2520 2600 2670 2770 2840 2880 3000
    3120 3130 3130 3160 3340 3520 3530 3750 3850 4000 4030
""")
SANTA_CRUZ = record("""
    2 8 12 17 22 73 95 243 256 291 380 392 406 478 483 484 550 612 625 688 804 850 871 880 986
    1060 1080 1110 1110 1120 1120 1130 1180 1360 1490 1530 1570 1650 1730 1780 1860 1870 2020 2070
    2240 2330 2390 2560 2640 2830 2970 3060 3320 3330 3510 3540 4210 4300 4520 4810 4870 4880 5940
    12000 12000
""")
GAUGE_08066300 = record("""
    55 284 292 351 410 489 632 738 915 1000 1020 1120 1190 1480 1630 1730 1750 1810 1860 1890 1890
    1900 2230 2290 2320 2370 2430 2480 2550 2640 2730 2750 2910 3390 3530 3930 4120 4270 4290 4650
    5160 6700 7160 7480 8210 9660 10300 11000 13200 13200 13700
""")


@pytest.mark.parametrize(
    ("peaks", "given", "outliers", "moments"),
    [
        (MOOSE, None, 0, (3.328623, 0.140288, 0.396626)),
        (ORESTIMBA, None, 30, (3.022663, 0.682087, -0.929108)),
        (BEAR_CREEK, 1200 * CFS, 9, (3.278686, 0.233135, -0.925407)),
    ],
    ids=["example 1", "example 2", "example 5"],
)
def test_gauged_records(peaks, given, outliers, moments):
    with collected_warnings():
        found = geodam.flood_frequency(
            peaks,
            peak_unit="cfs",
            distribution="log-pearson-3",
            low_threshold=given,
            return_periods=[2, 100, 500],
            resamples=20,
        )
    assert (found.record["discharge"] < found.low_threshold).sum() == outliers
    mean, sd, skew = moments
    floods = 10 ** stats.pearson3.isf([1 / 2, 1 / 100, 1 / 500], skew, mean, sd) * CFS
    assert found.quantiles["discharge"].tolist() == pytest.approx(floods, rel=1e-3)


@pytest.mark.parametrize(
    ("peaks", "ungauged", "moments"),
    [
        (BACK_CREEK, [21_000] * 28, (3.759834, 0.243406, 0.144443)),
        (SANTA_CRUZ, [12_000] * 22, (3.069107, 0.489821, -0.462279)),
    ],
    ids=["example 3", "example 6"],
)
def test_records_with_years_known_only_to_be_under_a_flow(peaks, ungauged, moments):
    low = count_low_outliers(peaks[peaks != 22_000])  # Back Creek had no gauge in the flood of 1936
    found = expected_moments(np.log10(peaks[low:]), np.log10([peaks[low]] * low + ungauged))
    assert found == pytest.approx(moments, abs=1e-3)


def test_the_chance_that_peakfq_prints():
    # PeakFQ 7.1, as quoted in the manual of Asquith's MGBT package.
    assert grubbs_beck_chances(GAUGE_08066300)[0] == pytest.approx(0.0123, abs=5e-5)
    assert count_low_outliers(GAUGE_08066300) == 1


def test_overtopping_treats_low_outliers_alike():
    century = 10 ** stats.pearson3.isf(0.01, -0.929108, 3.022663, 0.682087)
    fitting = {"peaks": ORESTIMBA, "distribution": "log-pearson-3", "level_formula": "Q"}
    with pytest.warns(GeodamWarning, match="no flow in 12 years"):
        risk = geodam.overtopping_risk(crest=century, samples=2000, **fitting)
    assert risk.return_period == pytest.approx(100, rel=1e-3)


def test_a_treatment_that_moves_the_flood_is_told_and_can_be_turned_off():
    quick = {"distribution": "log-pearson-3", "return_periods": [10_000], "resamples": 20}
    with pytest.warns(GeodamWarning, match="Low outliers count only as being under"):
        assert geodam.flood_frequency(SANTA_CRUZ, **quick).quantiles["discharge"][0] > 12_000
    with pytest.warns(GeodamWarning, match="less than the 12,000.0 m³/s on record"):
        geodam.flood_frequency(SANTA_CRUZ, low_threshold=0, **quick)


@pytest.mark.parametrize("skew", [-1.0, -0.005, 0.0, 0.6])
def test_a_long_censored_record_gives_back_its_moments(skew):
    logs = stats.pearson3.ppf((np.arange(20_000) + 0.5) / 20_000, skew, 3, 0.4)
    found = expected_moments(logs[6000:], np.full(6000, logs[6000]))
    assert found == pytest.approx((3, 0.4, skew), abs=5e-3)
