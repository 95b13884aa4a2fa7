"""The first page, for runs of separate steps. The studies' is read in the browser."""

import re
from pathlib import Path

import geopandas as gpd
import pytest

from builders import DAM, QUAKE
from geodam.catalogue import STEPS
from geodam.figures import shown
from geodam.report import dam_findings, network_findings, works_findings
from geodam.report.findings import after, roughly
from geodam.translation import PLACEHOLDER
from reports import Page, blank_sheet

FLOOD = {name: DAM / f"{name}.tif" for name in ("depth", "velocity", "arrival")}
PEOPLE = {"blocks": DAM / "blocks.geojson", **FLOOD}


@pytest.fixture
def findings(cli, monkeypatch):
    monkeypatch.setattr("geodam.report.appendix._picture", lambda *_: None)  # for speed
    monkeypatch.setattr("geodam.report.pictures.sheet_of", blank_sheet)

    def read(results="."):
        cli("report", results=results, output="study.html")
        return Page("study.html").findings

    return read


def test_one_peak_leads_and_its_rival_is_explained(cli, findings):
    dam = {"dam_height": 20, "volume": 1e7}
    regression = shown(cli("breach", **dam, output="breach.csv")["peak_m3s"])
    routed = shown(cli("breach-hydrograph", **dam, samples=0, output="outflow.csv")["peak_m3s"])
    text = findings()
    assert re.findall(r"Peak outflow \(m³/s\) (\S+)", text) == [routed]
    assert text.count(regression) == 1
    assert f"Regressions on past failures give {regression} m³/s instead. They do not" in text


def test_another_dams_regression_is_no_rival(cli, findings):
    cli("breach", dam_height=50, volume=1e8, output="breach.csv")
    cli("breach-hydrograph", dam_height=20, volume=1e7, samples=0, output="outflow.csv")
    text = findings()
    assert "separate scenarios" in text
    assert "instead" not in text


def test_the_mean_deficit_leads_and_the_single_case_is_explained(cli, findings):
    network = QUAKE / "network.inp"
    cli("pipe-damage", pipes=network, crs="EPSG:32614", pgv=40, output="damage.gpkg")
    state = {"network": network, "damage": "damage.gpkg"}
    single = cli("supply-deficit", **state, output="supply.gpkg")["deficit"]
    mean = cli("supply-risk", **state, runs=20, workers=1, output="risk.gpkg")["deficit_mean"]
    text = findings()
    assert re.findall(r"Demand not delivered (\S+)", text) == [shown(mean, "fraction")]
    assert f"Its shortfall is {shown(single, 'fraction')}. It is no average" in text
    assert "Set “The tanks are” to spent" in text  # and not --storage


@pytest.mark.parametrize(("warning_min", "is_rival"), [(0, True), (90, False)])
def test_two_methods_are_rivals_only_under_one_warning(cli, findings, warning_min, is_rival):
    cli("population-at-risk", **PEOPLE, output="par.gpkg")
    cli("life-loss", par="par.gpkg", output="loss.gpkg")
    cli("life-risk", **PEOPLE, warning_min=warning_min, runs=20, output="lives.gpkg")
    text = findings()
    assert ("depends on the method" in text) == is_rival
    assert ("90 minutes before the failure" in text) != is_rival
    assert len(re.findall(r"Lives lost \d", text)) == 2 - is_rival


def test_day_and_night_are_named_and_never_compared_with_each_other(cli, findings):
    blocks = gpd.read_file(PEOPLE["blocks"]).rename(columns={"population": "asleep"})
    blocks.assign(at_work=3 * blocks["asleep"]).to_file("census.gpkg")
    people = PEOPLE | {
        "blocks": Path("census.gpkg").resolve(),
        "day_field": "at_work",
        "night_field": "asleep",
    }
    cli("population-at-risk", **people, output="r/par.gpkg")
    by_day = cli("life-loss", par="r/par.gpkg", output="r/loss.gpkg")["lol"]
    simulated = cli("life-risk", **people, runs=20, output="r/lives.gpkg")["lol_night"]
    text = findings("r")
    assert "These are the people present by day." in text
    assert (
        f"present by night, they give {shown(by_day / 3)} lives, and a simulation of each household gives "
        f"{shown(simulated)}"
    ) in text


def test_an_increment_is_told_of_one_case_and_no_folder_is_named(cli, findings):
    # Fair weather adds more people, and the flood day more deaths.
    for case, (low, high) in {"sun": (900, 10), "rain": (950, 100), "base": (800, 0)}.items():
        (par := Path(f"{case}.csv").resolve()).write_text(
            f"par_low,par_medium,par_high\n{low},0,{high}\n"
        )
        cli("life-loss", par=par, output=f"r/{case}.csv")
    losses = {
        "sunny_day": "r/sun.csv",
        "rainy_day": "r/rain.csv",
        "rainy_day_no_failure": "r/base.csv",
    }
    cli("incremental-consequences", **losses, output="r/cases.csv")
    text = findings("r")
    # Graham's rates with no warning: 0.01 in low severity, and 0.75 in high.
    assert "rainy day. There it adds 76 lives lost and 250 people at risk" in text
    assert "sun.csv: 1 row" in text
    assert str(Path.cwd()) not in Path("study.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("seconds", "last_front"), [(0.5, []), (1500, [25])])
def test_a_routing_cut_short_promises_nobody_safety(cli, findings, seconds, last_front):
    files = {name: DAM / f"{name}.geojson" for name in ("blocks", "sites")}
    dam = {"terrain": DAM / "terrain.tif", "dams": DAM / "dam.geojson", "samples": 0, "runs": 10}
    said = cli("dam-study", **dam, **files, cell_size=60, duration=seconds, output_dir="r")[
        "findings"
    ]
    text = " ".join(said)
    assert "it releases 9,500,000 m³" in text
    assert "At least" in text
    assert not re.search("last place|reaches none|nobody is", text)
    sites = gpd.read_file("r/plan.gpkg", layer="sites").set_index("site")["depth_m"]
    assert sites[["Puente", "Clínica"]].isna().all()
    assert list(gpd.read_file("r/plan.gpkg", layer="fronts")["minutes"][-1:]) == last_front


def test_an_assumed_blackout_and_a_small_sample_are_said(cli, findings):
    inputs = {
        "network": QUAKE / "network.inp",
        "crs": "EPSG:32614",
        "pgv": 1,
        "pgv_sigma": 0,
        "pga": 0.01,
    }
    runs = {"runs": 10, "recovery_runs": 2, "workers": 1}
    text = " ".join(
        cli("earthquake-study", **inputs, **runs, blackout=True, output_dir="r")["findings"]
    )
    assert "power is assumed to be lost everywhere for 24 h" in text
    assert "rest on only 2 of them" in text
    assert "between 0% and 0%" not in text


def test_a_warning_about_files_alone_goes_to_the_appendix(cli, findings):
    Path("par.csv").write_text("town,par_low,par_medium,par_high,lol\nUno,14,18,192,1\n")
    warnings = cli("life-loss", par="par.csv", output="loss.csv")["warnings"]
    text, whole = findings(), Page("study.html").text
    assert "named like results" in warnings[0] + warnings[1]
    assert "named like results" not in text
    assert "The flood is taken to reach them at once" in text
    assert all(one in whole for one in warnings)


def test_rounding_never_crosses_a_class_or_promises_more_time():
    assert list(map(roughly, (41.7, 9.68, 116.2, 10.04, 99.7))) == [
        "42",
        "9.7",
        "116",
        "10.04",
        "99.7",
    ]
    assert list(map(after, (0.9, 16.9, 60, 179.9))) == [
        "under 1 min",
        "16 min",
        "1 h",
        "2 h 59 min",
    ]


@pytest.mark.parametrize("job", [dam_findings, network_findings, works_findings])
def test_every_finding_and_card_names_steps_that_exist(job):
    findings = [one for part in job.TELLING.paragraphs.values() for one in part]
    assert {step for one in findings for step in one.steps.split()} <= set(STEPS)
    # A misspelt gap would silence its sentence.
    own = set(re.findall(r'"(\w+)"', Path(job.__file__).read_text(encoding="utf-8")))
    for one in findings:
        figures = {figure.name for step in one.steps.split() for figure in STEPS[step].figures}
        gaps = {re.sub("^(first|likely)_", "", gap) for gap, _ in PLACEHOLDER.findall(one.sentence)}
        assert gaps <= figures | own | {"dam", "town", "time"}, one.sentence
    for _, steps, figures in job.TELLING.cards:
        assert all(STEPS[step].figures_named(figures.split()[0]) for step in steps.split())
