import json
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from qgis_helpers import (
    DAM,
    ENGINE,
    FLOOD,
    PAPER_CSV,
    QUAKE,
    SHAKING,
    TEMPORARY,
    Recorder,
    column,
    memory_layer,
    run,
)

NETWORK = str(QUAKE / "network.inp")
BLOCKS = str(DAM / "blocks.geojson")
UTM = "crs=EPSG:32614"


@pytest.fixture
def half_wet(project, tmp_path):
    """Two 10 m cells with no CRS: 2 m deep on the left, and 77 on the right."""
    file = tmp_path / "depth.asc"
    file.write_text(
        "ncols 2\nnrows 1\nxllcorner 500000\nyllcorner 2000000\ncellsize 10\n2.0 77.0\n"
    )
    layer = QgsRasterLayer(str(file), "depth")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32614"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(77, 77)])
    project.addMapLayer(layer)  # so that it is closed before QGIS is
    return {"DEPTH": layer, "SCHEME": "mudflow-depth"}


def test_earthquake_job_through_temporary_layers(project):
    damage = run("pipedamage", {"PIPES_FILE": NETWORK, "CRS": "EPSG:32614", **SHAKING})
    assert damage["OUTPUT"].featureCount() == damage["PIPES"] == 314
    assert sum(column(damage["OUTPUT"], "p_fail")) == pytest.approx(damage["EXPECTED_FAILURES"])
    assert "--pipes=" in damage["OUTPUT"].metadata().history()[0]
    feedback = Recorder()
    outputs = dict.fromkeys(("PIPES_OUTPUT", "CURVE", "PLOT"), TEMPORARY)
    values = {"NETWORK": NETWORK, "DAMAGE": damage["OUTPUT"], "FAILURES": 60, **outputs}
    supply = run("supplydeficit", values, feedback=feedback)
    delivered, demand = (sum(column(supply["OUTPUT"], n)) for n in ("deliv_lps", "demand_lps"))
    assert 0 < supply["DEFICIT"] == pytest.approx(1 - delivered / demand)
    assert supply["OUTPUT"].crs().authid() == "EPSG:32614"
    assert column(supply["PIPES_OUTPUT"], "status").count("intact") == 314 - 60
    assert column(supply["CURVE"], "deficit")[60] == supply["DEFICIT"]
    assert supply["PLOT"].endswith(".png")
    assert len(feedback.progress_seen) > 20
    assert any("cut off" in warning for warning in feedback.warnings)


def test_dam_break_job_conserves_people(project):
    par = run("populationatrisk", {"BLOCKS": BLOCKS, "POPULATION_FIELD": "population", **FLOOD})
    assert par["PAR_TOTAL"] + par["POP_DRY"] == pytest.approx(sum(column(BLOCKS, "population")))
    loss = run("lifeloss", {"PAR": par["OUTPUT"], "GROUP_FIELD": "town", "GROUPS": TEMPORARY})
    assert column(loss["GROUPS"], "group") == ["Pueblo Alto", "Pueblo Bajo"]
    assert sum(column(loss["OUTPUT"], "lol")) == pytest.approx(loss["LOL"])
    assert column(loss["OUTPUT"], "block_id")[0] == "0001"


def test_an_inp_path_is_taken_for_the_layer(project):
    assert run("pipedamage", {"PIPES": NETWORK, "CRS": "EPSG:32614", **SHAKING})["PIPES"] == 314


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({}, r"\(PIPES\) is required"),
        ({"PIPES": str(QUAKE / "pipes.geojson"), "PIPES_FILE": NETWORK}, "as a layer or as a file"),
    ],
)
def test_pipes_are_needed_exactly_once(project, given, said):
    with pytest.raises(QgsProcessingException, match=said):
        run("pipedamage", {**given, **SHAKING})


def test_selected_and_filtered_features(project):
    pipes = QgsVectorLayer(str(QUAKE / "pipes.geojson"), "pipes")
    project.addMapLayer(pipes)
    pipes.selectByExpression("pipe_id IN ('P3', 'P200')")
    selection = QgsProcessingFeatureSourceDefinition(pipes.id(), True)
    assert column(run("pipedamage", {"PIPES": selection, **SHAKING})["OUTPUT"], "pipe_id") == [
        "P3",
        "P200",
    ]
    pipes.setSubsetString("pipe_id = 'P7'")
    assert column(run("pipedamage", {"PIPES": pipes, **SHAKING})["OUTPUT"], "pipe_id") == ["P7"]


def test_memory_layer_with_a_bow_tie_a_repeated_fid_and_no_geometry(project, half_wet):
    bow_tie = (
        "POLYGON((500006 2000001, 500014 2000009, 500014 2000001, 500006 2000009, 500006 2000001))"
    )
    blocks = memory_layer(
        f"Polygon?{UTM}&field=fid:integer&field=población:integer",
        [(bow_tie, 1, 100), (None, 1, 7)],
    )
    feedback = Recorder()
    result = run("populationatrisk", {"BLOCKS": blocks, **half_wet}, feedback=feedback)
    assert column(result["OUTPUT"], "par_high") == [pytest.approx(50), NULL]
    assert column(result["OUTPUT"], "fid") == [1, 1]
    assert any("my layer: repaired 1 invalid polygon" in warning for warning in feedback.warnings)


@pytest.mark.parametrize("loaded", [False, True])
def test_a_table_as_excel_saves_it_in_spanish(project, tmp_path, loaded):
    file = tmp_path / "población.csv"
    file.write_bytes(
        ("Análisis;;;;\n" + PAPER_CSV.replace(",", ";").replace("14\n", "14,0\n")).encode("cp1252")
    )
    par = QgsVectorLayer(str(file), "par") if loaded else str(file)
    result = run("lifeloss", {"PAR": par, "GROUPS": TEMPORARY})
    assert result["LOL"] == pytest.approx(413.24, abs=0.005)
    assert "GROUPS" not in result


def test_choices_by_position_or_by_name(project, tmp_path):
    (tmp_path / "par.csv").write_text(PAPER_CSV)
    precise = 146.84 + 21 * 0.002 + 75 * 0.02 + 351 * 0.75
    for choice in (1, "precise"):
        result = run("lifeloss", {"PAR": str(tmp_path / "par.csv"), "UNDERSTANDING": choice})
        assert result["LOL"] == pytest.approx(precise)


def test_errors_name_the_layer_and_the_parameter_as_the_dialog_does(project, half_wet):
    blocks = memory_layer(f"Polygon?{UTM}&field=n:integer", [("POLYGON((0 0, 1 0, 1 1, 0 0))", 1)])
    with pytest.raises(QgsProcessingException, match=r"my layer has no column.*“Population field”"):
        run("populationatrisk", {"BLOCKS": blocks, **half_wet})


def test_a_geopackage_keeps_its_other_layers_and_gets_the_record(project, tmp_path):
    from qgis import processing

    study = tmp_path / "mi estudio ñ.gpkg"
    processing.run(
        "native:savefeatures", {"INPUT": BLOCKS, "OUTPUT": str(study), "LAYER_NAME": "blocks"}
    )
    sink = f"ogr:dbname='{study}' table=\"par\" (geom)"
    result = run(
        "populationatrisk", {"BLOCKS": f"{study}|layername=blocks", **FLOOD, "OUTPUT": sink}
    )
    assert result["OUTPUT"] == f"{study}|layername=par"
    assert len(column(f"{study}|layername=blocks", "town")) == len(
        column(result["OUTPUT"], "par_total")
    )
    with closing(sqlite3.connect(study)) as database:
        records = " ".join(
            text for (text,) in database.execute("SELECT metadata FROM gpkg_metadata")
        )
    assert "population-at-risk" in records
    assert "layername=blocks" in records


def test_an_input_is_never_replaced(project, tmp_path):
    blocks = shutil.copy(BLOCKS, tmp_path)
    with pytest.raises(QgsProcessingException, match="would replace the input"):
        run("populationatrisk", {"BLOCKS": blocks, **FLOOD, "OUTPUT": blocks})


def test_formats_that_only_qgis_writes(project, tmp_path):
    result = run(
        "populationatrisk", {"BLOCKS": BLOCKS, **FLOOD, "OUTPUT": str(tmp_path / "par.sqlite")}
    )
    assert sum(column(result["OUTPUT"], "par_total")) == pytest.approx(result["PAR_TOTAL"])
    assert json.loads(result["SUMMARY"])["par_total"] == result["PAR_TOTAL"]


@pytest.mark.parametrize(
    ("step", "slow"),
    [
        ("supplydeficit", {"SOLVER": "wntr", "FAILURE_STEP": 1}),
        ("supplyrisk", {"RUNS": 100_000, "WORKERS": 2}),
    ],
)
def test_cancel_ends_the_engine_and_its_workers_and_leaves_nothing(
    project, tmp_path, monkeypatch, step, slow
):
    damage = run("pipedamage", {"PIPES": str(QUAKE / "pipes.geojson"), **SHAKING})["OUTPUT"]
    monkeypatch.setenv("GEODAM_PYTHON", str(ENGINE))  # a forked one is no child of QGIS
    feedback = Recorder()
    feedback.progressChanged.connect(feedback.cancel)
    sessions, workers = set(), []

    def processes():
        listing = subprocess.check_output(["ps", "-ww", "-eo", "sid,stat,args"], text=True)
        return [line.split(maxsplit=2) for line in listing.splitlines()]

    def note_the_engine():
        sessions.update(session for session, _, command in processes() if str(tmp_path) in command)
        workers.extend(
            command
            for session, _, command in processes()
            if session in sessions and "LokyProcess" in command
        )

    feedback.canceled.connect(note_the_engine)
    values = {"NETWORK": NETWORK, "DAMAGE": damage, **slow, "OUTPUT": str(tmp_path / "nodes.gpkg")}
    assert run(step, values, feedback=feedback) == {}
    assert (len(sessions), len(workers)) == (1, slow.get("WORKERS", 0))
    assert list(tmp_path.iterdir()) == []
    assert not [
        command
        for session, state, command in processes()
        if session in sessions and state[0] != "Z"
    ]


def test_later_steps_run_with_no_plugin_code_of_their_own(project):
    tables = []
    for quake in ("strong", "moderate"):
        shaking = {"PGV": str(QUAKE / f"pgv_{quake}_ew.tif")}
        damage = run("pipedamage", {"PIPES": str(QUAKE / "pipes.geojson"), **shaking})["OUTPUT"]
        values = {"NETWORK": NETWORK, "DAMAGE": damage, "RUNS": 100, "WORKERS": 2, "NAME": quake}
        risk = run("supplyrisk", {**values, "DISTRIBUTION": TEMPORARY})
        tables.append(risk["DISTRIBUTION"])
    compared = run("compareearthquakes", {"DISTRIBUTIONS": tables})["OUTPUT"]
    assert column(compared, "name") == ["strong", "moderate"]
    assert column(compared, "mean")[1] == risk["DEFICIT_MEAN"]
    people = run(
        "peoplewithoutwater", {"NODES": risk["OUTPUT"], "BLOCKS": str(QUAKE / "blocks.geojson")}
    )
    assert people["PEOPLE_CONNECTED"] == pytest.approx(sum(column(people["OUTPUT"], "population")))

    kinds = ("JUNCTIONS", "RESERVOIRS", "TANKS")
    wanted = dict.fromkeys((*kinds, "PUMPS"), TEMPORARY)
    layers = run("networktolayers", {"NETWORK": NETWORK, "CRS": "EPSG:32614", **wanted})
    given = {"PIPES": layers["OUTPUT"], **{kind: layers[kind] for kind in kinds}}
    built = run("layerstonetwork", {**given, "UNCONNECTED": TEMPORARY})
    assert (built["PIPE_COUNT"], built["UNCONNECTED"].featureCount()) == (314, 0)
    assert built["OUTPUT"].endswith(".inp")
