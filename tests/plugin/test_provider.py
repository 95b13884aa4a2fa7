import ast
import configparser
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingException, QgsSettings
from qgis_helpers import ENGINE, PAPER_CSV, plugin_zip, run

CONTRACT = {
    "pipedamage": "PIPES CRS PGV PGV_UNIT ZONES ZONE_FIELD MODEL DIAMETER_FIELD DIAMETER_UNIT",
    "supplydeficit": "NETWORK CRS DAMAGE REQUIRED_PRESSURE FAILURES SOLVER",
    "floodseverity": "DEPTH VELOCITY DV SCHEME UNIT",
    "populationatrisk": "DEPTH VELOCITY DV SCHEME UNIT BLOCKS POPULATION_FIELD ARRIVAL",
    "lifeloss": "PAR METHOD UNDERSTANDING",
}


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"geodam:{name}")


@pytest.fixture
def par(tmp_path):
    (tmp_path / "par.csv").write_text(PAPER_CSV)
    return {"PAR": str(tmp_path / "par.csv")}


@pytest.mark.parametrize("name", CONTRACT)
def test_ids_and_parameters_follow_the_contract(plugin, name):
    names = {parameter.name() for parameter in algorithm(name).parameterDefinitions()}
    assert {*CONTRACT[name].split(), "OUTPUT"} <= names


def test_every_step_is_offered_with_help_on_every_parameter(plugin):
    with zipfile.ZipFile(plugin_zip()) as archive:
        steps = json.loads(archive.read("geodam_qgis/catalogue.json"))["steps"]
    for step in steps:
        offered = algorithm(step["name"].replace("-", ""))
        assert step["help"][:20] in offered.shortHelpString()
        assert all(parameter.help() for parameter in offered.parameterDefinitions())
        declared = {output.name() for output in offered.outputDefinitions()}
        assert {f["name"].upper() for f in step["figures"] if f["kind"] != "list"} <= declared


def test_zip_holds_source_only_and_invents_no_address():
    with zipfile.ZipFile(plugin_zip()) as archive:
        names = archive.namelist()
        text = archive.read("geodam_qgis/metadata.txt").decode()
        version = json.loads(archive.read("geodam_qgis/catalogue.json"))["version"]
    assert all(name.startswith("geodam_qgis/") for name in names)
    assert not [name for name in names if re.search(r"\.(pyc|so|dll|nb[ic])$|/tests?/", name)]
    assert {"geodam_qgis/LICENSE", "geodam_qgis/library/geodam/cli.py"} <= set(names)
    assert not re.search("@|http|www", text)
    metadata = configparser.ConfigParser()
    metadata.read_string(text)
    general = metadata["general"]
    assert (general["version"], general["hasProcessingProvider"]) == (version, "yes")


def test_plugin_imports_only_qgis_and_the_standard_library():
    with zipfile.ZipFile(plugin_zip()) as archive:
        sources = [archive.read(n) for n in archive.namelist() if re.fullmatch(r"\w+/\w+\.py", n)]
    imported = set()
    for node in (
        node for source in sources for node in ast.walk(ast.parse(source, feature_version=(3, 9)))
    ):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis"}


def test_missing_engine_says_to_set_up(plugin, monkeypatch, par):
    monkeypatch.delenv("GEODAM_PYTHON")
    can_run, reason = algorithm("lifeloss").canExecute()
    assert not can_run
    assert "Set up geodam" in reason
    with pytest.raises(QgsProcessingException, match="Set up geodam"):
        run("lifeloss", par)


def test_engine_of_another_version_is_refused(plugin, monkeypatch, tmp_path, par):
    older = tmp_path / "python"
    older.write_text("#!/bin/sh\necho geodam 0.0.1\n")
    older.chmod(0o755)
    monkeypatch.setenv("GEODAM_PYTHON", str(older))
    with pytest.raises(QgsProcessingException, match=r"has geodam 0\.0\.1.*GEODAM_PYTHON"):
        run("lifeloss", par)


def test_processing_setting_names_the_engine(plugin, monkeypatch, par):
    from processing.core.ProcessingConfig import ProcessingConfig

    monkeypatch.delenv("GEODAM_PYTHON")
    ProcessingConfig.setSettingValue("GEODAM_PYTHON", str(ENGINE))
    try:
        assert run("lifeloss", par)["LOL"] == pytest.approx(413.24, abs=0.005)
    finally:
        QgsSettings().remove("Processing/Configuration/GEODAM_PYTHON")


def test_qgis_environment_does_not_reach_the_engine(plugin, monkeypatch):
    from qgis_helpers import FLOOD

    for name in ("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA"):
        monkeypatch.setenv(name, "/nowhere")
    result = run("floodseverity", {"DEPTH": FLOOD["DEPTH"], "SCHEME": "mudflow-depth"})
    assert result["FLOODED_KM2"] > 1


def test_an_engine_that_does_not_start_shows_why(plugin, monkeypatch, tmp_path, par):
    broken = tmp_path / "python"
    broken.write_text("#!/bin/sh\necho 'ImportError: DLL load failed' >&2\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("GEODAM_PYTHON", str(broken))
    with pytest.raises(QgsProcessingException, match="DLL load failed"):
        run("lifeloss", par)


def test_every_file_loads_on_python_3_9(plugin):
    script = Path(__file__).with_name("load_without_qgis.py")
    folder = Path(sys.modules["geodam_qgis"].__file__).parent
    done = subprocess.run(
        [os.environ["PYTHON39"], "-B", script, folder], capture_output=True, text=True
    )
    assert done.stdout.split() == ["3.9", str(len(list(folder.glob("*.py"))))], done.stderr
