"""A loaded layer follows its file, whoever writes that, and under Windows's locks."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest
from qgis.core import (
    QgsField,
    QgsGraduatedSymbolRenderer,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QVariant
from qgis_helpers import DAM, FLOOD, Recorder, column, memory_layer, run, run_as_task

BLOCKS = str(DAM / "blocks.geojson")
WET = {name: FLOOD[name] for name in ("DEPTH", "VELOCITY")}
RATE = 0.75  # Graham's, for high severity with no warning


@pytest.fixture(autouse=True)
def windows_locks(project, forked_python, tmp_path_factory, monkeypatch):
    python = tmp_path_factory.mktemp("engine") / "python"
    script = Path(__file__).with_name("as_on_windows.py")
    python.write_text(f'#!/bin/sh\nexec {shlex.join(forked_python)} "{script}" $PPID "$@"\n')
    python.chmod(0o755)
    monkeypatch.setenv("GEODAM_PYTHON", str(python))


def load(project, source, provider="ogr"):
    layer = project.addMapLayer(QgsVectorLayer(str(source), "loaded", provider))
    assert list(layer.getFeatures())  # as drawing it does, which leaves a connection open
    return layer


@pytest.fixture
def save_elsewhere(forked_python):
    """By another program. Each number is a block's people at high severity."""
    script = (
        "import sys, json, geopandas as g; rows = json.loads(sys.argv[2]);"
        "points = g.points_from_xy([5e5 + n for n in range(len(rows))], [2e6] * len(rows));"
        "g.GeoDataFrame(rows, geometry=points, crs=sys.argv[3]).to_file(sys.argv[1])"
    )

    def save(file, people, crs="EPSG:32614", **first):
        rows = [{**first, "par_low": 0, "par_medium": 0, "par_high": n} for n in people]
        subprocess.run([*forked_python, "-c", script, file, json.dumps(rows), crs], check=True)

    return save


def lives(par):
    return run("lifeloss", {"PAR": par, "WARNING_MIN": 0})["LOL"]


@pytest.mark.parametrize("name", ["par.shp", "par.geojson", "par.gpkg", "par.fgb"])
def test_a_result_written_again_shows_its_new_rows_fields_and_style(project, tmp_path, name):
    values = {"BLOCKS": BLOCKS, **WET, "OUTPUT": str(tmp_path / name)}
    first = run("populationatrisk", {**values, "UNIT": "ft"})
    layer = load(project, tmp_path / name)
    layer.selectAll()
    fields_before = layer.fields().count()
    blocks = load(project, BLOCKS)
    blocks.setSubsetString("town = 'Pueblo Alto'")
    again = {
        **values,
        "BLOCKS": blocks.id(),
        "DAY_FIELD": "population",
        "NIGHT_FIELD": "population",
    }
    second = run_as_task("populationatrisk", again, project)
    assert first["PAR_TOTAL"] != second["PAR_TOTAL"]
    assert sum(column(layer, "par_total")) == pytest.approx(second["PAR_TOTAL"])
    assert (layer.featureCount(), layer.selectedFeatureCount()) == (blocks.featureCount(), 0)
    assert layer.fields().count() > fields_before
    assert (layer.renderer().type(), layer.crs()) == ("RuleRenderer", blocks.crs())
    expected = 0.01 * second["PAR_LOW"] + 0.15 * second["PAR_MEDIUM"] + RATE * second["PAR_HIGH"]
    assert lives(layer) == pytest.approx(expected)


def test_a_raster_written_again_shows_its_new_cells_and_legend(project, tmp_path):
    def shown(raster):
        provider = raster.dataProvider()
        cells = provider.block(1, provider.extent(), provider.xSize(), provider.ySize())
        return bytes(cells.data()), [(c.value, c.label) for c in raster.renderer().classes()]

    from qgis import processing

    results = {}
    for scheme in ("mudflow-depth", "graham"):
        values = {**WET, "SCHEME": scheme, "OUTPUT": str(tmp_path / f"{scheme}.tif")}
        processing.runAndLoadResults("geodam:floodseverity", values)
        (results[scheme],) = set(project.mapLayers().values()) - set(results.values())
    layer = results["mudflow-depth"]
    assert shown(layer)[0] != shown(results["graham"])[0]
    layer.dataProvider().bandStatistics(1)  # which QGIS saves in the .aux.xml as it closes
    run_as_task("floodseverity", {**values, "OUTPUT": layer.source()}, project)
    assert shown(layer) == shown(results["graham"])
    assert layer.styleManager().styles() == ["default"]


def test_a_style_of_the_users_own_is_kept_aside(project, tmp_path):
    values = {"BLOCKS": BLOCKS, **WET, "OUTPUT": str(tmp_path / "par.gpkg")}
    run("populationatrisk", values)
    layer = load(project, values["OUTPUT"])
    layer.setRenderer(QgsGraduatedSymbolRenderer("par_high"))
    run("populationatrisk", values)
    assert layer.renderer().type() == "RuleRenderer"
    assert layer.styleManager().setCurrentStyle("Earlier style 1")
    assert layer.renderer().classAttribute() == "par_high"


def test_layers_of_one_geopackage_each_stay_on_their_own(project, tmp_path):
    file = tmp_path / "par.gpkg"
    values = {"BLOCKS": BLOCKS, **WET, "OUTPUT": str(file)}
    run("populationatrisk", {**values, "UNIT": "ft"})
    unnamed = load(project, file)
    lost = run("lifeloss", {"PAR": unnamed, "OUTPUT": f"{file}|layername=loss"})["LOL"]
    other = load(project, f"{file}|layername=loss")
    again = run("populationatrisk", values)
    assert sum(column(unnamed, "par_total")) == pytest.approx(again["PAR_TOTAL"])
    assert "lol" not in unnamed.fields().names()
    assert sum(column(other, "lol")) == pytest.approx(lost)


def test_a_failed_run_changes_no_file_and_no_layer(project, tmp_path):
    values = {**WET, "OUTPUT": str(tmp_path / "severity.tif")}
    run("floodseverity", values)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    layer = project.addMapLayer(QgsRasterLayer(values["OUTPUT"], "severity"))
    layer.renderer().setOpacity(0.25)
    held = Path(values["OUTPUT"]).open()  # noqa: SIM115
    with held, pytest.raises(QgsProcessingException, match=r"severity\.tif cannot be written"):
        run("floodseverity", {**values, "SCHEME": "mudflow"})
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before
    assert (layer.isValid(), layer.renderer().opacity()) == (True, 0.25)


def test_unsaved_edits_are_not_written_over(project, tmp_path, save_elsewhere):
    save_elsewhere(file := tmp_path / "par.shp", [100, 20])
    layer = load(project, file)
    layer.startEditing()
    layer.deleteFeature(0)
    with pytest.raises(QgsProcessingException, match="loaded has unsaved edits"):
        run("populationatrisk", {"BLOCKS": BLOCKS, **WET, "OUTPUT": str(file)})
    assert lives(layer) == pytest.approx(RATE * 20)


@pytest.mark.parametrize("name", ["par.shp", "par.geojson", "par.gpkg", "par.fgb"])
def test_a_change_made_outside_qgis(project, tmp_path, save_elsewhere, name):
    save_elsewhere(file := tmp_path / name, [100])
    layer = load(project, file)
    save_elsewhere(file, [200, 40])
    assert lives(str(file)) == pytest.approx(RATE * 240)
    save_elsewhere(file, [7], crs="EPSG:32615", census=3000)
    values = {"PAR": layer.id(), "WARNING_MIN": 0, "OUTPUT": str(tmp_path / "loss.gpkg")}
    assert run_as_task("lifeloss", values, project)["LOL"] == pytest.approx(RATE * 7)
    assert QgsVectorLayer(values["OUTPUT"]).crs().authid() == "EPSG:32615"


def test_delimited_text_and_a_joined_table_changed_outside(project, tmp_path):
    (file := tmp_path / "par.csv").write_text("id,par_low,par_medium,par_high\n7,0,0,100\n")
    # Later versions of QGIS would take a column of zeros for true and false.
    table = load(project, f"{file.as_uri()}?type=csv&geomType=none&detectTypes=no", "delimitedtext")
    blocks = project.addMapLayer(memory_layer("None?field=id:integer", [(None, 7)]))
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("id")
    join.setTargetFieldName("id")
    join.setPrefix("")
    join.setUsingMemoryCache(True)
    blocks.addJoin(join)
    assert lives(blocks) == pytest.approx(RATE * 100)
    file.write_text("id,par_low,par_medium,par_high\n7,0,0,300\n")
    assert lives(blocks) == pytest.approx(RATE * 300)
    file.write_text("id,par_high,par_medium,par_low\n1,8,0,0\n2,4,0,0\n")
    assert lives(table) == pytest.approx(RATE * 12)


@pytest.mark.parametrize("name", ["par.geojson", "par.gpkg"])
def test_a_selection_or_an_edit_of_rows_that_have_changed_is_refused(
    project, tmp_path, save_elsewhere, name
):
    save_elsewhere(file := tmp_path / name, [100, 20])
    layer = load(project, f"{file}|layername=par")
    layer.selectByExpression("par_high = 100")
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    beside = f"{file}|layername=loss" if name == "par.gpkg" else str(tmp_path / "loss.gpkg")
    run("lifeloss", {"PAR": selection, "OUTPUT": beside})
    assert lives(selection) == pytest.approx(RATE * 100)
    save_elsewhere(file, [20, 100])
    with pytest.raises(QgsProcessingException, match="select the features again"):
        lives(selection)
    layer.startEditing()
    layer.deleteFeature(min(layer.allFeatureIds()))
    assert column(layer, "par_high") == [100]
    save_elsewhere(file, [100, 20])
    with pytest.raises(QgsProcessingException, match="changed under its unsaved edits"):
        lives(layer)


def test_a_format_that_qgis_writes_never_replaces_an_input(project, tmp_path, save_elsewhere):
    save_elsewhere(file := tmp_path / "par.fgb", [100])
    with pytest.raises(QgsProcessingException, match="would replace the input"):
        run("lifeloss", {"PAR": str(file), "OUTPUT": str(file)})


@pytest.mark.parametrize("is_embedded", [False, True])
def test_a_virtual_layer_follows_its_sources(project, tmp_path, save_elsewhere, is_embedded):
    save_elsewhere(file := tmp_path / "par.shp", [100])
    source = f"layer=ogr:{file}:loaded&" * is_embedded
    load(project, file)
    query = load(
        project, f"?{source}query=select par_low, par_medium, par_high from loaded", "virtual"
    )
    query.setName("query")
    save_elsewhere(file, [200, 40])
    assert lives(query) == pytest.approx(RATE * 240)


def test_a_selection_made_on_the_stale_rows_is_refused(project, tmp_path, save_elsewhere):
    save_elsewhere(file := tmp_path / "par.shp", [100, 20])
    layer = load(project, file)
    save_elsewhere(file, [20, 100])
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    layer.selectByIds([0])
    with pytest.raises(QgsProcessingException, match="select the features again"):
        lives(selection)
    layer.selectByIds([1])
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("par_high"), 8)
    layer.commitChanges()  # the user's own change
    assert lives(selection) == pytest.approx(RATE * 8)


def test_a_virtual_field_follows_the_layer_that_it_looks_up(project, tmp_path, save_elsewhere):
    save_elsewhere(file := tmp_path / "par.geojson", [100])
    load(project, file)
    blocks = memory_layer("None?field=par_low:integer&field=par_medium:integer", [(None, 0, 0)])
    formula = "aggregate('loaded', 'sum', par_high)"
    project.addMapLayer(blocks).addExpressionField(formula, QgsField("par_high", QVariant.Int))
    save_elsewhere(file, [900])
    assert lives(blocks) == pytest.approx(RATE * 900)


@pytest.mark.parametrize("name", ["loss.gpkg", "loss.shp"])
def test_a_filter_stays_unless_its_field_has_gone(project, tmp_path, save_elsewhere, name):
    save_elsewhere(file := tmp_path / "par.geojson", [100, 20], census=1)
    values = {"PAR": str(file), "WARNING_MIN": 0, "OUTPUT": str(tmp_path / name)}
    run("lifeloss", values)
    kept, lost = load(project, tmp_path / name), load(project, tmp_path / name)
    kept.setSubsetString("par_high > 50")
    lost.setSubsetString("census = 1")
    save_elsewhere(file, [60, 70, 3])
    run("lifeloss", values, feedback=(feedback := Recorder()))
    assert (column(kept, "par_high"), column(lost, "par_high")) == ([60, 70], [60, 70, 3])
    assert "lost its filter 'census = 1'" in feedback.warnings[-1]


def test_in_the_desktop_a_drawn_result_and_its_open_table_are_replaced(tmp_path, save_elsewhere):
    import geodam_qgis

    save_elsewhere(tmp_path / "one.geojson", [100])
    save_elsewhere(tmp_path / "three.geojson", [60, 70, 3])
    script, settings = Path(__file__).with_name("in_the_desktop.py"), tmp_path / "settings.ini"
    settings.write_text("[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n")
    subprocess.run(
        [
            "xvfb-run",
            "-a",
            "qgis",
            "--noversioncheck",
            "--profiles-path",
            tmp_path,
            "--code",
            script,
        ],
        cwd=tmp_path,
        env={
            **os.environ,
            "QGIS_PLUGINPATH": str(Path(geodam_qgis.__file__).parents[1]),
            "QGIS_GLOBAL_SETTINGS_FILE": str(settings),
            "QT_QPA_PLATFORM": "xcb",  # the desktop crashes with no clipboard
        },
        timeout=300,
        check=True,
    )
    assert json.loads((tmp_path / "found.json").read_text()) == [[3], [3, 3]]
