import json
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pyogrio
import pytest
import rasterio
from shapely import box

import geodam
from builders import DAM, grid, layer, save
from geodam.io import writers

FLOOD = {"depth": DAM / "depth.tif", "velocity": DAM / "velocity.tif"}
# Holds a GeoPackage open as QGIS does, with an edit that is still in the write-ahead log.
VIEWER = """
import json, sqlite3, sys
database = sqlite3.connect("study.gpkg", isolation_level=None)
database.execute("PRAGMA journal_mode=WAL")
database.execute("UPDATE gpkg_contents SET description = 'edited'")
print(flush=True)
sys.stdin.read()
print(json.dumps(dict(database.execute("SELECT table_name, description FROM gpkg_contents"))))
"""
FORMULA = '=HYPERLINK("x")'


@pytest.fixture
def par(tmp_path):
    columns = {
        "town": [FORMULA, "Peñón"],
        "fid": ["a", "a"],
        "a_very_long_name": [1, 2],
        "par_medium_old": [3, 4],
    }
    counts = {"par_low": [0, 0], "par_medium": [0, 0], "par_high": [4, 8], "arrive_min": [1, 1]}
    layer([box(0, 0, 1e-3, 1e-3)] * 2, "EPSG:4326", **columns, **counts).to_file(
        tmp_path / "par.geojson"
    )
    return tmp_path / "par.geojson"


def names_in(folder):
    return sorted(file.name for file in Path(folder).iterdir())


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv", "xlsx"])
def test_every_format_reads_back_with_its_record(cli, par, suffix):
    output = Path(f"new folder/pérdida.{suffix}")
    cli("life-loss", par=par, warning_min=2, output=output)
    found = geodam.read_layer(output)
    assert found[["town", "fid", "par_medium", "lol"]].to_numpy().tolist() == [
        [FORMULA, "a", 0, 3],
        ["Peñón", "a", 0, 6],
    ]
    if suffix == "gpkg":
        record = pyogrio.read_info(output)["layer_metadata"]["geodam"]
    elif suffix == "xlsx":
        record = openpyxl.load_workbook(output).properties.description
    else:
        record = Path(f"{output}.geodam.json").read_text(encoding="utf-8")
    record = json.loads(record)
    assert (record["format"], record["version"], record["parameters"]["warning_min"]) == (
        1,
        geodam.__version__,
        2,
    )
    assert "Graham" in record["method"]


def test_text_never_becomes_a_formula(cli, par):
    cli("life-loss", par=par, output="a.csv")
    cli("life-loss", par=par, output="a.xlsx")
    assert "\"'=HYPERLINK" in Path("a.csv").read_text(encoding="utf-8-sig")
    assert openpyxl.load_workbook("a.xlsx").active["A2"].data_type == "s"


def test_severity_raster_has_named_coloured_classes(cli, tmp_path):
    summary = cli(
        "flood-severity",
        depth=save(tmp_path / "d.tif", grid([0, 0.1, 2, 2])),
        scheme="mudflow-depth",
        output="s.tif",
    )
    assert [summary[f"{n}_km2"] for n in ("low", "medium", "high")] == pytest.approx(
        [0.01, 0, 0.02]
    )
    with rasterio.open("s.tif") as raster:
        assert (raster.dtypes, raster.read(1).tolist()) == (("uint8",), [[0, 1, 3, 3]])
        assert len({raster.colormap(1)[code] for code in range(4)}) == 4
        assert json.loads(raster.tags()["geodam"])["parameters"]["scheme"] == "mudflow-depth"
    assert "<Category>medium</Category>" in Path("s.tif.aux.xml").read_text()


def test_a_geopackage_keeps_its_other_layers_even_while_open(cli):
    geodam.read_layer(DAM / "blocks.geojson").to_file("study.gpkg", layer="blocks")
    with subprocess.Popen(
        [sys.executable, "-c", VIEWER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as viewer:
        viewer.stdout.readline()
        for _ in range(2):
            cli(
                "population-at-risk",
                blocks="study.gpkg|layername=blocks",
                **FLOOD,
                output="study.gpkg|layername=par",
            )
        found = json.loads(viewer.communicate()[0])
    assert found == {"blocks": "edited", "par": ""}
    assert "Name one" in cli("life-loss", par="study.gpkg", output="loss.csv", code=2)


@pytest.mark.parametrize(
    "output", ["blocks.gpkg", "./x/../blocks.gpkg", "link.gpkg", "blocks.gpkg|layername=BLOCKS"]
)
def test_an_input_is_never_replaced(cli, output):
    geodam.read_layer(DAM / "blocks.geojson").to_file("blocks.gpkg")
    Path("link.gpkg").symlink_to("blocks.gpkg")
    before = Path("blocks.gpkg").read_bytes()
    assert "replace the input" in cli(
        "population-at-risk", blocks="blocks.gpkg", **FLOOD, output=output, code=2
    )
    assert Path("blocks.gpkg").read_bytes() == before


def test_a_default_companion_never_replaces_an_input(cli, par):
    cli("life-loss", par=par, output="loss_groups.csv")
    assert "replace the input" in cli("life-loss", par="loss_groups.csv", output="loss.csv", code=2)


def test_a_failure_in_the_last_output_leaves_every_file_as_it_was(cli, par, monkeypatch):
    def disk_full(table, file):
        file.write_text("half")
        raise OSError(28, "No space left on device")

    cli("life-loss", par=par, output="loss.gpkg")
    before = Path("loss.gpkg").read_bytes()
    monkeypatch.setattr(writers, "_write_csv", disk_full)
    message = cli(
        "life-loss", par=par, group_field="town", warning_min=99, output="loss.gpkg", code=2
    )
    assert "loss_groups.csv cannot be written: No space left" in message
    assert (names_in("."), Path("loss.gpkg").read_bytes()) == (["loss.gpkg", "par.geojson"], before)


def test_bad_cells_found_late_leave_no_raster(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("geodam.io.rasters.WINDOW_CELLS", 4)
    depth = save(tmp_path / "d.tif", grid([[1] * 4] * 30 + [[-9999] * 4]), blockysize=1)
    assert "nodata" in cli(
        "flood-severity", depth=depth, scheme="mudflow-depth", output="s.tif", code=2
    )
    assert names_in(".") == ["d.tif"]


def test_a_file_that_only_looks_like_a_geopackage_is_left_alone(cli, par):
    shutil.copy(par, "notes.gpkg")
    assert "notes.gpkg" in cli("life-loss", par=par, output="notes.gpkg", code=2)
    assert Path("notes.gpkg").read_bytes() == par.read_bytes()
