"""A killed step, a full disk and a second run leave whole files, in a folder with an awkward name."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import geodam
from builders import DAM, QUAKE
from forked import stand_in
from geodam.cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and limits")

TERMINATE, KILL = 15, 9
PAR = "population-at-risk --blocks blocks.geojson --depth depth.tif --velocity velocity.tif"
SEVERITY = "flood-severity --depth depth.tif --velocity velocity.tif"
MAIN = "import sys; from geodam.cli import main; sys.exit(main())"
# Sends itself a signal once the named function has been called.
INTERRUPTED = """
import os, pathlib, pyogrio
real = {function}
def interrupted(*arguments, **options):
    {function} = real
    real(*arguments, **options)
    os.kill(os.getpid(), {signal})
{function} = interrupted
"""
DISK_OF = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DAM, tmp_path / "Presa El Añil (año 2) [v1]"))
    return Path.cwd()


def start(command, prelude="", python=(sys.executable,)):
    return subprocess.Popen(
        [*python, "-c", prelude + MAIN, *command.split(), "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def run_here(command):
    """For the files that are there before the trouble, which need no process of their own."""
    assert main([*command.split(), "--json"]) == 0


@pytest.fixture(scope="module")
def forked_python():
    with stand_in(sys.executable) as python:
        yield python


@pytest.fixture
def finish(forked_python):
    def to_its_end(command, prelude=""):
        process = start(command, prelude, forked_python)
        return process.communicate(timeout=120)[1], process.returncode

    return to_its_end


def contents(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("output", ["población.gpkg", "población.shp"])
def test_killed_while_writing(folder, finish, output):
    run_here(f"{PAR} --output {output}")
    before, again = contents(folder), f"{PAR} --unit ft --output {output}"
    writing = "pyogrio.write_dataframe"
    assert finish(again, INTERRUPTED.format(function=writing, signal=TERMINATE))[1] == 130
    assert contents(folder) == before
    finish(again, INTERRUPTED.format(function=writing, signal=KILL))
    (scratch,) = contents(folder).keys() - before.keys()
    assert contents(folder) == {**before, scratch: False}
    assert finish(again)[1] == 0
    assert contents(folder).keys() == before.keys()


@pytest.mark.parametrize("number", [TERMINATE, KILL])
def test_a_shapefile_is_never_half_new(folder, finish, number):
    run_here(f"{PAR} --output par.shp")
    before = geodam.read_layer("par.shp")["par_low"].sum()
    prelude = INTERRUPTED.format(function="pathlib.Path.replace", signal=number)
    finish(f"{PAR} --unit ft --output par.shp", prelude)
    if number == TERMINATE:
        record = json.loads(Path("par.shp.geodam.json").read_text(encoding="utf-8"))
        total = geodam.read_layer("par.shp")["par_low"].sum()
        assert before != total == pytest.approx(record["summary"]["par_low"])
    else:
        assert not Path("par.shp").exists()
        finish(f"{SEVERITY} --output another.tif")
        assert geodam.read_layer("par.shp")["par_low"].sum() == before


@pytest.mark.parametrize(
    "command",
    [
        *(f"{PAR} --output new.{end}" for end in ("gpkg", "shp", "geojson", "csv", "xlsx")),
        f"{PAR} --output old.gpkg|layername=second",
        f"{SEVERITY} --output new.tif",
        "breach --dams dam.geojson --output new.csv",
    ],
)
def test_a_full_disk(folder, finish, command):
    run_here(f"{PAR} --output old.gpkg")
    before = contents(folder)
    message, code = finish(command, DISK_OF.format(3000))
    assert (code, "Traceback" in message) == (2, False), message
    assert "disk has room" in message
    assert contents(folder) == before


def test_two_at_once_in_one_geopackage_and_under_one_name(folder, forked_python):
    runs = [
        start(f"{PAR} --unit {unit} --output {output}", python=forked_python)
        for unit in ("m", "ft")
        for output in (f"estudio.gpkg|layername={unit}", "par.shp")
    ]
    metres, _, feet, _ = (json.loads(run.communicate(timeout=120)[0])["par_low"] for run in runs)
    assert metres != feet
    for name, total in (("m", metres), ("ft", feet)):
        found = geodam.read_layer(f"estudio.gpkg|layername={name}")["par_low"].sum()
        assert found == pytest.approx(total)
    record = json.loads(Path("par.shp.geodam.json").read_text(encoding="utf-8"))
    found = geodam.read_layer("par.shp")["par_low"].sum()
    assert found == pytest.approx(metres if record["parameters"]["unit"] == "m" else feet)
    assert not list(folder.glob(".geodam*"))


def test_workers_end_when_their_step_is_killed(folder):
    shutil.copy(QUAKE / "network.inp", folder)
    pipes = geodam.read_network("network.inp").pipe_name_list
    Path("d.csv").write_text("pipe_id,p_fail,mode\n" + "".join(f"{p},0.1,leak\n" for p in pipes))
    step = start(
        "supply-risk --network network.inp --damage d.csv --runs 1000000 --workers 2 --output r.csv"
    )

    def at_work():
        children = psutil.Process(step.pid).children(recursive=True)
        return children if sum(child.cpu_times().user > 1 for child in children) >= 2 else []

    while not (children := at_work()):
        assert step.poll() is None
        time.sleep(0.2)
    step.kill()
    step.communicate(timeout=60)  # the pipes close when the last child has gone
    _, alive = psutil.wait_procs(children, timeout=1)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
