"""What is reused equals what is computed, and whatever matters is computed again."""

import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import rasterio
import shapely
from quakes import IRON, main

from builders import layer
from geodam import InputError, fingerprints, run, runner
from geodam.epanet.inp_writer import network_text

pytestmark = pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
ALL, FLOOD = ["all the results"], ["the routing of the flood"]


def told(summary):
    return summary | {"reused": None, "outputs": list(summary["outputs"])}


def written(folder):
    found = {file.name: file.read_bytes() for file in Path(folder).glob("*.csv")}
    for file in Path(folder).glob("*.tif"):
        with rasterio.open(file) as dataset:
            found[file.name] = dataset.read().tobytes()
    for file in Path(folder).glob("*.gpkg"):
        for name in gpd.list_layers(file)["name"]:
            found[name] = gpd.read_file(file, layer=name).to_wkb(hex=True).to_csv()
    return found


@pytest.fixture
def unwritten(monkeypatch):
    """For tests that ask only what was reused."""
    monkeypatch.setattr(runner._Job, "write", lambda job, result, more: ({}, ["report"]))


def change_cell(row, column, value):
    with rasterio.open("dem.tif", "r+") as dataset:
        values = dataset.read(1)
        values[row, column] = value(values[row, column])
        dataset.write(values, 1)


def test_an_unchanged_study_is_not_computed_even_elsewhere(dam, solved, monkeypatch):
    first = run("dam-study", **dam)
    assert first["reused"] == []
    assert any(text.startswith("census.gpkg") for text in first["warnings"])
    assert told(again := run("study", workers=2)) == told(first)
    shutil.move(Path.cwd(), moved := Path.cwd().with_name("otro año"))
    monkeypatch.chdir(moved.parent)
    there = run("otro año/study/study.toml")
    assert (again["reused"], there["reused"], solved["study"]) == (ALL, ALL, 1)
    assert there["warnings"] == [
        text.replace("census.gpkg", str(Path("otro año/census.gpkg"))) for text in first["warnings"]
    ]
    assert all(Path(file.partition("|")[0]).exists() for file in there["outputs"].values())


def test_a_lost_or_altered_result_is_made_again(dam, solved):
    run("dam-study", **dam | {"blocks": None})
    whole = written("study")
    Path("study/depth.tif").unlink()
    assert run("study")["reused"] == FLOOD
    Path("study/outflow.csv").write_text("time_h,flow_m3s\n0,0\n")
    (kept,) = Path("study/.geodam").glob("*.npz")
    kept.write_bytes(kept.read_bytes()[:5000] + b"damage" + kept.read_bytes()[5006:])
    assert run("study")["reused"] == []
    assert (written("study"), solved["flood"]) == (whole, 2)


def test_later_inputs_leave_the_floods_alone_and_change_no_number(dam, solved):
    change_cell(slice(16, 18), 30, lambda level: -99)  # which is told of as the ground is read
    dam |= {"breaches": 2, "prepare_terrain": "no"}
    first = run("dam-study", **dam)
    gpd.read_file("census.gpkg").assign(population=70).to_file("census.gpkg", layer="blocks")
    later = {"warning_min": 45, "society": "high", "yearly_chance": 1e-4, "title": "Otra"}
    solved.clear()
    reused = run("study", language="es", **later)
    assert (reused["reused"], solved["flood"]) == (FLOOD, 0)
    fresh = run("study", output_dir="fresh", force=True)
    assert (fresh["reused"], solved["flood"]) == ([], 3)
    assert any("-99" in text for text in fresh["warnings"])
    assert (told(reused), written("study")) == (told(fresh), written("fresh"))
    assert reused["par_total"] == pytest.approx(0.7 * first["par_total"])


def test_whatever_the_flood_meets_routes_it_again(dam, unwritten, monkeypatch):
    dam |= {"blocks": None}
    run("dam-study", **dam)
    for edit in ({"manning": 0.08}, {"volume": 3e6}, {"duration": 500}):
        dam |= edit
        assert run("dam-study", **dam)["reused"] == [], edit
    change_cell(2, 40, lambda level: level + 0.01)
    assert run("dam-study", **dam)["reused"] == []
    assert run("dam-study", **dam, title="Same")["reused"] == FLOOD
    monkeypatch.setattr(fingerprints, "of_code", lambda: "later")
    assert run("dam-study", **dam)["reused"] == []
    assert len(list(Path("study/.geodam").glob("*.npz"))) == 1


def test_an_input_that_changes_during_the_run_is_not_trusted(dam, unwritten):
    saved = Path("dem.tif").read_bytes()
    once = iter([True])

    def edit(fraction):
        if next(once, False):
            change_cell(2, 40, lambda level: level + 1)

    run("dam-study", **dam | {"blocks": None}, progress=edit)
    Path("dem.tif").write_bytes(saved)
    assert run("dam-study", **dam | {"blocks": None})["reused"] != ALL
    assert run("dam-study", **dam | {"blocks": None})["reused"] == ALL


def test_a_first_run_that_fails_leaves_nothing(dam, solved):
    with pytest.raises(InputError, match="nobody"):
        run("dam-study", **dam | {"population_field": "nobody", "output_dir": "new/study"})
    assert solved["flood"] and not Path("new").exists()


def test_an_inventory_and_each_of_its_dams(dam, solved):
    place = {name: dam.pop(name) for name in ("lon", "lat")} | {"name": ["Chica", "Grande"]}
    pd.DataFrame(place | {"volume": [1e6, 2e6]}).to_csv("dams.csv", index=False)
    first = run("dam-study", **dam | {"volume": None, "blocks": None}, dams="dams.csv")
    again = run("study", workers=1)
    assert (again["reused"], told(again)) == (ALL, told(first))
    assert run("study/Grande")["reused"] == ALL
    assert "wet-depth" not in Path("study/Grande/study.toml").read_text("utf-8")
    pd.DataFrame(place | {"volume": [3e6, 2e6]}).to_csv("dams.csv", index=False)
    edited = run("study", workers=1)
    assert (edited["reused"], solved["flood"]) == (["all the results (dams: 1 of 2)"], 3)
    old, new = ({r["dam"]: r["area_km2"] for r in one["ranking"]} for one in (first, edited))
    assert [name for name in old if old[name] == new[name]] == ["Grande"]
    Path("study/Chica/depth.tif").unlink()
    assert run("study", workers=1)["reused"][1] == "the routing of the flood (dams: 1 of 2)"


@pytest.fixture
def quake(solved):
    Path("network.inp").write_text(network_text(main()))
    layer([shapely.box(900, -50, 1100, 50)], population=[50]).to_file("blocks.gpkg")
    layer([shapely.Point(990, 0)], name=["Clinic"]).to_file("sites.gpkg")
    given = IRON | {"network": "network.inp", "pgv": "80"}
    given |= {"pgv_sigma": 0.4, "pga": 0.1, "blocks": "blocks.gpkg"}
    return given | {"runs": 51, "recovery_runs": 6, "output_dir": "study"}


def test_later_inputs_leave_the_monte_carlo_alone_and_change_no_number(quake, solved):
    run("earthquake-study", **quake)
    Path("network.inp").rename("red.inp")
    later = {"network": "red.inp", "sites": "sites.gpkg", "title": "T", "return_period": 2.5}
    reused = run("study", language="es", **later)
    assert reused["reused"] == ["the Monte Carlo runs", "the recoveries"]
    assert (solved["runs"], solved["recoveries"]) == (1, 1)
    assert reused["people_days"] > 0 < reused["deficit_se"]
    fresh = run("study", output_dir="fresh", force=True)
    assert (told(reused), written("study")) == (told(fresh), written("fresh"))


def test_whatever_the_runs_meet_draws_them_again(quake, unwritten):
    quake |= {"runs": 2, "recovery_runs": 0}
    run("earthquake-study", **quake)
    for edit in ({"pgv": 81}, {"seed": 7}):
        quake |= edit
        assert run("earthquake-study", **quake)["reused"] == [], edit
    gpd.read_file("blocks.gpkg").assign(population=9).to_file("blocks.gpkg")
    assert run("earthquake-study", **quake)["reused"] == []
    for crews in (2, 3):
        found = run("earthquake-study", **quake | {"recovery_runs": 1, "crews": crews})
        assert found["reused"] == ["the Monte Carlo runs"]
