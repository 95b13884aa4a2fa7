import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geodam
from builders import WORKS
from geodam import GeodamWarning, InputError
from geodam.reliability.fits import FITS, plotting_chances
from geodam.reliability.frequency import _interval, chosen_fit, ranked_fits, read_peaks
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
    assert errors.is_monotonic_increasing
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
        assert geodam.flood_frequency([0, *PEAKS], **quick).fits["model"].nunique() == 6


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
        (pd.DataFrame({"Peak (gpm)": PEAKS}), {}, "unit 'gpm' is not known"),
    ],
)
def test_bad_input(peaks, more, message):
    with pytest.raises(InputError, match=message):
        geodam.flood_frequency(peaks, **more)


def test_the_interval_of_a_normal_quantile_is_the_noncentral_t():
    record = stats.norm(1000, 100).ppf((np.arange(15) + 0.5) / 15)
    errors = stats.nct(14, stats.norm.isf(0.01) * np.sqrt(15)).ppf([0.025, 0.975]) / np.sqrt(15)
    chances = np.random.default_rng(0).random((20_000, 15))
    found = _interval("normal", record, chances, np.array([100.0]), 0.95)[:, 0]
    assert (found - 1000) / record.std(ddof=1) == pytest.approx(errors, rel=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# Peak flow (cfs)\nyear,peak\n{}", "seems to be in cfs"),
        ("year,peak_va\n{}", "seems to be in cfs"),
        ("year,stage_m\n{}", "'stage_m' is taken for the peak"),
        ("Año,Gasto\n{}Promedio,9\nMáximo,99999\n", "no year are left out: Promedio, Máximo"),
    ],
)
def test_doubtful_records(tmp_path, text, message):
    rows = "".join(f"{1950 + n},{peak}\n" for n, peak in enumerate(PEAKS))
    (tmp_path / "peaks.csv").write_text(text.format(rows), encoding="utf-8")
    with pytest.warns(GeodamWarning, match=message):
        assert read_peaks(tmp_path / "peaks.csv", None, "m3/s").tolist() == PEAKS.tolist()


def test_a_best_fit_that_rests_on_its_many_parameters_is_questioned():
    record = TwoGumbel(0.8, 900, 300, 3500, 300).isf(plotting_chances(30))
    with pytest.warns(GeodamWarning, match="two kinds of flood"):
        assert chosen_fit(ranked_fits(record, "best"), "best") == "two-gumbel"
