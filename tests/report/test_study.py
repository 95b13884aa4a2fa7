import hashlib
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from shapely import box

import geodam
from builders import DAM, QUAKE, WORKS, layer
from geodam.steps import LABELS, STUDY_STEPS
from reports import Page

# Huamán, Huanchi and Quispe's table 5, which gives 413.24 lives.
PAPER = "town,par_low,par_medium,par_high,arrive_min\n{},14,18,192,14\nDos,21,75,351,36\n"
MARKUP = "<script>alert(1)</script>{{ 7*7 }}"


def lose_lives(cli, output="loss.csv", town="Uno", **flags):
    Path("par.csv").write_text(PAPER.format(town))
    return cli("life-loss", par="par.csv", group_field="town", output=output, **flags)


@pytest.mark.parametrize("output", ["loss.csv", "loss.xlsx", "loss.gpkg"])
def test_headline_range_assumptions_checksum_and_reference(cli, output):
    summary = lose_lives(cli, output)
    cli("report", results=output, author="A. Peña", output="study.html")
    text = Page("study.html").text
    low, high = (round(summary[end]) for end in ("lol_min", "lol_max"))
    assert re.search(rf"Lives lost 413 Range: {low} – {high}", text)
    assert re.search(r"Understanding of the flood's severity vague\s+\(default\)", text)
    assert hashlib.sha256(Path("par.csv").read_bytes()).hexdigest() in text
    assert "Graham (1999)" in text
    assert "A. Peña" in text
    assert "Uno" in text
    assert str(Path.cwd()) not in Path("study.html").read_text(encoding="utf-8")


def test_the_users_text_stays_text(cli):
    lose_lives(cli, town=MARKUP)
    cli("report", results=".", title=MARKUP, author=MARKUP, output="study.html")
    page = Page("study.html")
    assert "script" not in dict(page.tags)
    assert page.text.count(MARKUP) == 4


def test_maps_plots_and_warnings_need_no_other_file(cli):
    flood = {name: DAM / f"{name}.tif" for name in ("depth", "velocity")}
    cli("breach-hydrograph", dam_height=20, volume=1e7, samples=0, output="r/outflow.csv")
    cli("flood-severity", **flood, output="r/severity.tif")
    cli("population-at-risk", blocks=DAM / "blocks.geojson", **flood, output="r/par.shp")
    warnings = cli("life-loss", par="r/par.shp", output="r/loss.geojson")["warnings"]
    shutil.move("r", "moved")
    cli("report", results="moved", output="study.html")
    page = Page("study.html")
    assert len(page.pictures()) == 7  # the map, two towns, and the steps' four
    assert warnings
    assert all(warning in page.text for warning in warnings)
    assert "with people at risk and no “Arrival (min)”" in page.findings
    links = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    assert all(link.startswith(("data:image/", "#")) for link in links)


def test_a_result_older_than_its_input_is_flagged(cli):
    lose_lives(cli)
    assert cli("report", results="loss.csv", output="study.html")["warnings"] == []
    Path("par.csv").write_text(PAPER.format("Otro"))
    (warning,) = cli("report", results="loss.csv", output="study.html")["warnings"]
    assert "input has changed: par.csv" in warning
    assert warning in Page("study.html").text


def at_risk(cli, output, **flags):
    flood = {name: DAM / f"{name}.tif" for name in ("depth", "dv", "arrival")}
    cli("population-at-risk", blocks=DAM / "blocks.geojson", **flood, output=output, **flags)


def doubts(cli, results):
    return " ".join(cli("report", results=results, output="study.html")["warnings"])


@pytest.mark.parametrize(
    ("par", "loss"),
    [("a/par.gpkg", "a/loss.csv"), ("a/s.gpkg|layername=par", "a/s.gpkg|layername=loss")],
)
def test_only_a_real_change_is_flagged_wherever_the_study_goes(cli, par, loss):
    at_risk(cli, par)
    cli("life-loss", par=par, output=loss)
    at_risk(cli, par)
    layer([box(0, 0, 1, 1)], "EPSG:32614").to_file(par.split("|")[0], layer="notes")
    assert doubts(cli, "a") == ""
    shutil.copytree("a", "copy")
    at_risk(cli, par, high_dv=7)
    shutil.move("a", "moved")
    assert "input has changed" in doubts(cli, "moved")
    assert doubts(cli, "copy") == ""


def test_an_input_that_is_gone_is_said_to_be_unchecked(cli):
    lose_lives(cli)
    Path("par.csv").unlink()
    assert "not checked for changes: par.csv" in doubts(cli, ".")


def test_what_a_replaced_run_left_behind_is_no_headline(cli):
    lose_lives(cli)
    (warning,) = cli("life-loss", par="par.csv", warning_min=90, output="loss.csv")["warnings"]
    assert "out of date: loss_groups.csv" in warning
    assert "left out: loss_groups.csv" in doubts(cli, ".")
    assert re.findall(r"Lives lost (\d+) Range", Page("study.html").text) == ["410"]


def test_an_inventory_shows_its_own_values_and_an_svg_plot(cli):
    cli("breach", dams=DAM / "dam.geojson", output="b.csv", plot="p.svg")
    cli("report", results="p.svg", output="study.html")
    page = Page("study.html")
    assert all(word in page.text for word in ("homogeneous", "piping", "9,500,000"))
    assert not re.search(r"Dam type unknown", page.text)
    assert dict(page.tags)["img"]["src"].startswith("data:image/svg+xml;base64,")


def test_a_threshold_that_was_not_used_is_not_listed(cli):
    state = {"network": QUAKE / "network.inp", "crs": "EPSG:32614", "damage": "damage.csv"}
    Path("damage.csv").write_text("pipe_id,p_fail,mode\nP1,0.5,leak\n")
    cli("supply-risk", **state, runs=10, service_threshold=0.9, output="risk.gpkg")
    cli("people-without-water", nodes="risk.gpkg", sites=QUAKE / "sites.geojson", output="s.csv")
    cli("report", results=".", output="study.html")
    assert re.findall(r"Service is lost below (\S+)", Page("study.html").text) == ["0.9"]


def test_a_wide_table_keeps_every_column_and_levels_their_centimetres(cli):
    works = {"quantiles": WORKS / "quantiles.csv", "level_formula": "Q/150", "samples": 999}
    cli("diversion-alternatives", alternatives=WORKS / "alternatives.csv", **works, output="a.csv")
    level = cli("diversion", tunnels=WORKS / "tunnels.csv", peak=5000, output="d.csv")["level_m"]
    cli("report", results=".", output="study.html")
    text = Page("study.html").text
    assert all(LABELS.get(column, column) in text for column in pd.read_csv("a.csv"))
    assert f"Highest level (m) {level:.2f}" in text


@pytest.mark.parametrize(
    ("model", "cited"), [("pineda-ordaz", "Pineda, Ordaz"), ("ala-linear", "Lifelines Alliance")]
)
def test_references_follow_the_chosen_model(model, cited):
    works = " ".join(
        w.citation for w in STUDY_STEPS["pipe-damage"].works if w.is_used({"model": model})
    )
    assert re.findall("Pineda, Ordaz|Lifelines Alliance|Hazus", works) == [cited]


def test_scenarios_stand_side_by_side(cli):
    lose_lives(cli, "sudden.csv")
    lose_lives(cli, "warned.csv", warning_min=90)
    text = geodam.report_html(["sudden.csv", "warned.csv"])
    assert re.findall(r"Lives lost<b>(\d+)</b>", text) == ["413", "410"]


def test_what_is_no_result_is_refused(cli):
    assert "holds no result" in cli("report", results=DAM / "towns.csv", output="s.html", code=2)
    lose_lives(cli)
    record = Path("loss.csv.geodam.json")
    record.write_text(record.read_text("utf-8").replace('"format": 1', '"format": 2'), "utf-8")
    assert "later geodam" in cli("report", results="loss.csv", output="s.html", code=2)
