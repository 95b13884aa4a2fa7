"""One function formats figures, for the command line, the plugin's log, the report and plots."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geodam
from geodam.cli import main
from geodam.figures import kind_of, shown
from geodam.plots.breach import outflow
from geodam.translation import speaking


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (9499526.04, "", "9,500,000"),
        (9.5e6, "exact", "9,500,000"),
        (205.93965, "exact", "205.93965"),
        (0.1 + 0.2, "exact", "0.3"),
        (120.993, "", "121"),
        (9999.6, "", "10,000"),
        (np.float32(-1234.5), "", "-1,230"),
        (np.int64(12345), "", "12,345"),
        (2475.0, "", "2,475"),
        (0.0000321, "", "0.0000321"),
        (3.21e-9, "", "3.21e-09"),
        (-1e-17, "", "0"),
        (0.99987, "", "0.99987"),
        (2345.678, "fine", "2,345.68"),
        (12345678.9, "fine", "12,345,700"),
        (0.03123, "fraction", "3.12%"),
        (0.99987, "fraction", "99.987%"),
        (1.0, "fraction", "100%"),
        (0, "fraction", "0%"),
        (3e-8, "fraction", "<0.0001%"),
        (math.inf, "", "∞"),
        (math.nan, "", "–"),
        (None, "fraction", "–"),
        (np.True_, "", "yes"),
        ("1234.5678", "", "1234.5678"),
    ],
)
def test_digits_that_mean_something(value, kind, text):
    assert shown(value, kind) == text


def test_spanish_has_no_comma_that_could_pass_for_a_decimal_mark():
    with speaking("es"):
        assert (shown(9499526.04), shown(False)) == ("9\xa0500\xa0000", "no")


def test_a_mean_is_a_share_only_among_the_deficits_percentiles():
    assert (kind_of("mean", beside=["p05"]), kind_of("mean", beside=["sd"])) == ("fraction", "")


def test_the_summary_and_the_report_agree_and_the_json_keeps_every_digit(cli, capsys):
    flags = {"dam_height": 32, "volume": 9.5e6, "samples": 0, "output": "q.csv"}
    exact = cli("breach-hydrograph", **flags)["released_m3"]
    assert exact != round(exact)
    main(["breach-hydrograph", *(f"--{k.replace('_', '-')}={v}" for k, v in flags.items())])
    assert "  9,500,000\n" in capsys.readouterr().out
    page = geodam.report_html(Path("q.csv"))
    assert "<dd>9,500,000</dd>" in page
    assert "<td>9,500,000</td>" in page


def test_a_plots_labels():
    (axes,) = outflow(pd.DataFrame({"time_h": [0, 1], "flow_m3s": [0, 12345.6]})).axes
    assert axes.get_legend().get_texts()[0].get_text() == "Best estimate: 12,300 m³/s"
    assert axes.yaxis.get_major_formatter()(2e6) == "2,000,000"


def test_a_figure_is_not_rounded_onto_the_limit_of_a_class():
    assert [shown(value) for value in (10.04, 99.96, 99.9999999, 20.04)] == [
        "10.04",
        "99.96",
        "100",
        "20",
    ]
