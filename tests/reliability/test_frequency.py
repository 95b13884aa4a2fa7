import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geodam
from builders import WORKS
from geodam import GeodamWarning, InputError
from geodam.errors import collected_warnings
from geodam.reliability.choosing import choose, limits
from geodam.reliability.fits import FITS, plotting_chances
from geodam.reliability.peaks import Peaks
from geodam.reliability.plausible import plausible_floods
from geodam.reliability.two_gumbel import TwoGumbel

PEAKS = np.sort(pd.read_csv(WORKS / "peaks.csv")["peak"].to_numpy(float))
RARE = np.array([0.5, 0.1, 0.01, 0.001])


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm(900, 100)),
        ("log-normal", stats.lognorm(0.5, scale=800)),
        ("exponential", stats.expon(200, 500)),
        ("gamma", stats.gamma(3, scale=300)),
        ("gumbel", stats.gumbel_r(900, 300)),
        ("gev", stats.genextreme(-0.15, 900, 300)),
    ],
)
def test_a_long_record_gives_back_its_distribution(name, law):
    record = law.ppf((np.arange(50_000) + 0.5) / 50_000)
    assert FITS[name](record).exceeded(RARE) == pytest.approx(law.isf(RARE), rel=1e-3)


def test_log_pearson_has_the_tabulated_frequency_factor():
    logs = stats.pearson3(0.5).ppf((np.arange(50_000) + 0.5) / 50_000)
    # Bulletin 17B, appendix 3: K = 2.68572 for a skew of 0.5 at 1%.
    found = FITS["log-pearson-3"](10 ** (3 + 0.2 * logs)).exceeded(np.array(0.01))
    assert found == pytest.approx(10 ** (3 + 0.2 * 2.68572), rel=1e-3)


def test_two_populations():
    law = TwoGumbel(0.8, 900, 300, 3500, 1200)
    chances = np.geomspace(1e-9, 0.999, 200)
    flows = law.isf(chances)
    mixed = 0.8 * stats.gumbel_r.sf(flows, 900, 300) + 0.2 * stats.gumbel_r.sf(flows, 3500, 1200)
    assert mixed == pytest.approx(chances, rel=1e-8)
    fitted = FITS["two-gumbel"](law.isf(plotting_chances(60))).parameters
    assert list(fitted.values()) == pytest.approx([0.8, 900, 300, 3500, 1200], rel=1e-3)


def test_ranking_and_intervals():
    record = stats.norm(1000, 100).ppf((np.arange(100) + 0.5) / 100)
    found = geodam.flood_frequency(record, distribution="normal", return_periods=[2], resamples=200)
    median = found.quantiles.iloc[0]
    assert median.high - median.low == pytest.approx(2 * 1.96 * 100 / 10, rel=0.15)
    errors = found.fits.set_index("model")["std_error"]
    criteria = found.fits.set_index("model")["aic"]
    assert criteria.dropna().is_monotonic_increasing
    likelihood = stats.norm.logpdf(record, 1000, record.std(ddof=1)).sum()
    assert criteria["normal"] == pytest.approx(-2 * likelihood + 4 + 12 / 97)
    assert errors.index[-1] == "exponential"
    misfit = record - stats.norm(1000, record.std(ddof=1)).ppf(np.arange(1, 101) / 101)
    assert errors["normal"] == pytest.approx(np.sqrt(misfit @ misfit / 98))


def test_quantiles_and_fits_feed_the_overtopping_risk(cli):
    summary = cli("flood-frequency", peaks=WORKS / "peaks.csv", resamples=20, output="q.csv")
    century = pd.read_csv("q.csv").set_index("period_yr")["discharge"][100]
    for flood in ({"quantiles": "q.csv"}, {"peaks": WORKS / "peaks.csv"}):
        risk = cli(
            "overtopping-risk",
            **flood,
            level_formula="Q",
            crest=century,
            samples=999,
            output="r.csv",
        )
        assert risk["return_period"] == pytest.approx(100, rel=1e-3)
    assert risk["flood_source"] == summary["distribution"]


def test_units_gaps_and_zeros():
    quick = {"resamples": 20, "distribution": "gumbel"}
    metric = geodam.flood_frequency(PEAKS, **quick).quantiles["discharge"]
    with pytest.warns(GeodamWarning, match="no peak for 1 year"):
        feet = geodam.flood_frequency(pd.DataFrame({"Flow (cfs)": [*PEAKS, None]}), **quick)
    assert feet.quantiles["discharge"].tolist() == pytest.approx(
        (metric * 0.0283168).tolist(), 1e-5
    )
    with pytest.warns(GeodamWarning, match="no flow"):
        assert geodam.flood_frequency([0, *PEAKS], **quick).fits["model"].nunique() == 8


@pytest.mark.parametrize(
    ("peaks", "more", "message"),
    [
        (PEAKS[:5], {}, "too few"),
        ([7] * 30, {}, "too few"),
        ([-9999, *PEAKS], {}, "unknown"),
        (pd.DataFrame({"812": PEAKS}), {}, "no header"),
        (PEAKS, {"return_periods": "10 1,000"}, "thousands"),
        (PEAKS, {"return_periods": "100 2,33"}, "thousands"),
        (PEAKS, {"return_periods": "100 10.000"}, "thousands"),
        (pd.DataFrame({"Peak (m3/s)": PEAKS}), {"peak_unit": "cfs"}, "not in cfs"),
        (pd.DataFrame({"Peak (m)": PEAKS}), {}, "unit 'm' is not known"),
        (PEAKS, {"low_threshold": 1e6}, "leaves too few"),
        (PEAKS, {"year_start": 13}, "from 1 to 12"),
    ],
)
def test_bad_input(peaks, more, message):
    with pytest.raises(InputError, match=message):
        geodam.flood_frequency(peaks, **more)


def test_the_interval_of_a_normal_quantile_is_the_noncentral_t():
    record = stats.norm(1000, 100).ppf((np.arange(15) + 0.5) / 15)
    errors = stats.nct(14, stats.norm.isf(0.01) * np.sqrt(15)).ppf([0.025, 0.975]) / np.sqrt(15)
    found = geodam.flood_frequency(
        record, distribution="normal", return_periods=[100], resamples=10_000
    ).quantiles.iloc[0][["low", "high"]]
    assert (found.to_numpy() - 1000) / record.std(ddof=1) == pytest.approx(errors, rel=0.02)


PARENTS = (
    stats.gumbel_r(300, 100),
    stats.lognorm(0.6, scale=300),
    stats.genextreme(-0.2, 300, 100),
    stats.gamma(3, scale=100),
)


def test_the_default_holds_the_truth_and_seldom_takes_five_parameters():
    random, chances, held, names = np.random.default_rng(0), RARE[1:], [], []
    for trial in range(120):
        parent = PARENTS[trial % 4]
        flows = np.sort(parent.rvs((20, 40, 60)[trial % 3], random_state=random))
        with collected_warnings():
            choice = choose(Peaks(flows, flows[-1]), "best")
        floods = {
            name: plausible_floods(
                name, choice.fits[name], flows, choice.threshold, chances, 100, trial
            )
            for name in choice.weights
        }
        low, high = limits(choice.weights, floods, choice.fit.exceeded(chances), 0.95)
        held.append((low <= parent.isf(chances)) & (parent.isf(chances) <= high))
        names.append(choice.name)
    assert 0.90 <= np.mean(held) <= 0.98
    assert names.count("two-gumbel") < 12


@pytest.mark.parametrize("seed", range(4))
def test_every_limit_rises_with_the_return_period(seed):
    flows = PARENTS[seed].rvs((10, 25, 45, 90)[seed], random_state=seed).round()
    with collected_warnings():
        found = geodam.flood_frequency(flows, resamples=50)
    for _, table in [("best", found.quantiles), *found.fits.groupby("model")]:
        floods = table[["low", "discharge", "high"]].to_numpy()
        assert (np.diff(floods, axis=0) >= 0).all()
        assert (np.diff(floods, axis=1) >= 0).all()
        assert floods.min() > 0


def test_the_limits_of_best_allow_for_the_choice():
    flows = stats.gumbel_r(300, 100).ppf((np.arange(40) + 0.5) / 40)
    found = geodam.flood_frequency(flows, return_periods=[1000])
    assert found.distribution != "two-gumbel"
    assert found.quantiles["high"][0] > 1.1 * found.fits["high"][0]


def test_two_clear_populations_are_chosen_and_questioned():
    law = TwoGumbel(0.8, 900, 300, 3500, 300)
    with pytest.warns(GeodamWarning, match="two kinds of flood"):
        found = geodam.flood_frequency(law.isf(plotting_chances(50)), return_periods=[100])
    assert found.distribution == "two-gumbel"
    assert found.fits["low"][0] < law.isf(np.array([0.01]))[0] < found.fits["high"][0] < 7000


def test_a_rare_flood_below_one_on_record_is_questioned_wherever_peaks_are_fitted():
    fitting = {"peaks": [*stats.gumbel_r(300, 100).isf(plotting_chances(40)), 2500]}
    fitting["distribution"] = "gumbel"
    works = {"level_formula": "Q", "samples": 2000, **fitting}
    options = pd.DataFrame({"cost": [1], "tunnel_cost": 1, "rebuild_cost": 1, "crest": 900})
    for run in (
        lambda: geodam.flood_frequency(**fitting, resamples=20),
        lambda: geodam.overtopping_risk(crest=900, **works),
        lambda: geodam.diversion_alternatives(options, **works),
    ):
        with pytest.warns(GeodamWarning, match="less than the 2,500.0 m³/s on record"):
            run()
