"""What a new user does: install the zip, set up, and run, all in qgis_process."""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
from qgis_helpers import DAM, FLOOD, QGIS_PROCESS, QUAKE, SHAKING, plugin_zip


def test_install_set_up_and_run_both_jobs(tmp_path, python_mirror):
    home = tmp_path / "José Pérez"
    with zipfile.ZipFile(plugin_zip()) as archive:
        archive.extractall(home / "profiles" / "default" / "python" / "plugins")
    inherited = {k: v for k, v in os.environ.items() if k not in ("GEODAM_PYTHON", "VIRTUAL_ENV")}
    variables = {"QGIS_CUSTOM_CONFIG_PATH": str(home), "PATH": "/usr/bin:/bin", "LC_ALL": "C.UTF-8"}

    def qgis_process(*arguments):
        return subprocess.run(
            [QGIS_PROCESS, *arguments],
            env=inherited | variables | python_mirror,
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )

    def step(name, **values):
        done = qgis_process(
            "run", f"geodam:{name}", "--json", "--", *(f"{k}={v}" for k, v in values.items())
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)["results"]

    qgis_process("plugins", "enable", "geodam_qgis")
    too_early = qgis_process(
        "run", "geodam:floodseverity", "--", f"DEPTH={FLOOD['DEPTH']}", "OUTPUT=s.tif"
    )
    assert too_early.returncode != 0
    assert "Set up geodam" in too_early.stdout + too_early.stderr
    engine = Path(step("setup")["ENGINE"])
    assert engine.is_relative_to(home)
    assert engine.resolve().is_relative_to(engine.parents[2] / "python")

    network = QUAKE / "network.inp"
    step("pipedamage", PIPES=network, CRS="EPSG:32614", **SHAKING, OUTPUT="damage.gpkg")
    supply = step(
        "supplydeficit", NETWORK=network, DAMAGE="damage.gpkg", FAILURES=314, OUTPUT="nodes.gpkg"
    )
    assert supply["BASELINE_DEFICIT"] == pytest.approx(0, abs=1e-6)
    assert supply["DEFICIT"] > 0.5
    par = step(
        "populationatrisk",
        BLOCKS=DAM / "blocks.geojson",
        **FLOOD,
        SCHEME="mudflow",
        OUTPUT="par.gpkg",
    )
    loss = step("lifeloss", PAR="par.gpkg", OUTPUT="loss.gpkg")
    assert 0.75 * par["PAR_HIGH"] < loss["LOL"] < par["PAR_TOTAL"]
    written = {file.name for file in tmp_path.iterdir() if file.is_file()}
    assert written == {"damage.gpkg", "nodes.gpkg", "par.gpkg", "loss.gpkg"}
    shutil.rmtree(home)  # a gigabyte that pytest would keep
