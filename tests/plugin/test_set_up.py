"""Set up on mocks of users' machines, with empty packages. test_fresh_profile installs the real ones."""

import base64
import os
import shutil
import socket
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import machines
import pytest
from qgis.core import QgsProcessingException, QgsSettings
from qgis_helpers import ENGINE, Recorder, run

PACKAGES = ["numpy", "epanet-plus", "wntr"]


@pytest.fixture
def machine(plugin, tmp_path, monkeypatch):
    """It has no Python but QGIS's, none for uv to download, and no index but the mock."""
    from geodam_qgis import catalogue, engine, interpreters, trial

    (wheels := tmp_path / "mis wheels").mkdir()
    for name in (*PACKAGES, "pip"):
        machines.wheel(wheels, name)
    machines.wheel(wheels, "uv", catalogue.UV.partition("==")[2], files=[ENGINE.with_name("uv")])
    for name in list(os.environ):
        if name.upper().startswith(("PIP_", "UV_", "GEODAM_")) or name.upper().endswith("_PROXY"):
            monkeypatch.delenv(name)
    (nothing := tmp_path / "downloads.json").write_text("{}")
    monkeypatch.setenv("UV_PYTHON_DOWNLOADS_JSON_URL", str(nothing))
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_RETRIES", "1")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(catalogue, "REQUIREMENTS", PACKAGES)
    monkeypatch.setattr(engine, "own_folder", lambda: tmp_path / "José Pérez" / "engine")

    def import_only(python, job, **unused):
        needed = "has_numpy" if job == "dam" else "has_wntr, has_epanet_plus"
        subprocess.run([python, "-I", "-c", f"import sqlite3, ssl, {needed}"], check=True)

    def lay_out(prefix, program):
        mocked = {"base_exec_prefix": str(prefix), "executable": str(program)}
        monkeypatch.setattr(interpreters, "sys", SimpleNamespace(**vars(sys) | mocked))

    real_trial = trial.try_job
    monkeypatch.setattr(trial, "try_job", import_only)
    with machines.index_of(wheels) as (port, requests):
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{port}/simple")
        yield SimpleNamespace(
            wheels=wheels, port=port, requests=requests, lay_out=lay_out, real_trial=real_trial
        )
    QgsSettings().remove("proxy")


def set_up(**values):
    from qgis import processing

    results = processing.run("geodam:setup", values, feedback=(feedback := Recorder()))
    return Path(results["ENGINE"]), feedback


def installed_by(engine):
    return {
        file.read_text().strip() for file in engine.parents[1].glob("lib/*/*/numpy-*/INSTALLER")
    }


@pytest.mark.parametrize("installer", ["uv", "pip"])
def test_osgeo4w_and_the_standalone_installer(machine, tmp_path, installer):
    prefix, program = machines.osgeo4w(tmp_path / "Program Files" / "QGIS 3.40")
    subprocess.run([prefix / "python.exe", "-m", "venv", "--without-pip", tmp_path / "plain"])
    plain = subprocess.run(
        [tmp_path / "plain/bin/python", "-c", "import sqlite3"], capture_output=True
    )
    assert b"DLL load failed" in plain.stderr
    if installer == "pip":
        next(machine.wheels.glob("uv-*")).unlink()
    machine.lay_out(prefix, program)
    engine, feedback = set_up()
    assert engine.resolve() == prefix / "python.exe"
    assert (installed_by(engine), feedback.warnings) == ({installer}, [])


def test_windows_with_no_cpp_runtime_borrows_that_of_qgis(machine, tmp_path, monkeypatch):
    prefix, program = machines.osgeo4w(tmp_path / "OSGeo4W")
    program.with_name("msvcp140.dll").touch()
    monkeypatch.setenv("SYSTEMROOT", str(tmp_path / "Windows"))
    machine.lay_out(prefix, program)
    engine, _ = set_up()
    folders = subprocess.check_output(
        [engine, "-c", "import sys; print(*sys.dlls, sep='\\n')"], text=True
    )
    (own,) = {Path(line) for line in folders.splitlines()} - {program.parent}
    assert own.is_relative_to(engine.parents[1])
    assert (own / "msvcp140.dll").exists()


@pytest.mark.parametrize(
    ("bundle", "why"), [("older", r"older than 3\.10"), ("newer", "part of the QGIS")]
)
def test_a_mac_bundle_only_fetches_uv(machine, tmp_path, monkeypatch, python_mirror, bundle, why):
    if bundle == "older":
        machine.lay_out(*machines.older_mac(tmp_path, os.environ["PYTHON39"]))
    else:
        machine.lay_out(*machines.newer_mac(tmp_path))
    with pytest.raises(QgsProcessingException, match=rf"(?s){why}.*Install 64-bit Python 3\.13"):
        set_up()
    for name, value in python_mirror.items():
        monkeypatch.setenv(name, value)
    engine, _ = set_up()
    assert engine.resolve().is_relative_to(tmp_path / "José Pérez" / "python")
    assert sorted(folder.name for folder in engine.parents[2].iterdir()) == ["engine", "python"]


@pytest.mark.parametrize("installer", ["uv", "pip"])
def test_a_missing_wheel_is_named_and_never_compiled(machine, tmp_path, installer):
    from geodam_qgis import engine

    next(machine.wheels.glob("wntr-*")).unlink()
    machines.wheel(machine.wheels, "wntr", tag="cp313-cp313-macosx_15_0_arm64")
    (source := tmp_path / "setup.py").write_text(f"open({str(tmp_path / 'compiled')!r}, 'w')")
    with tarfile.open(machine.wheels / "wntr-1.0.tar.gz", "w:gz") as archive:
        archive.add(source, "wntr-1.0/setup.py")
    if installer == "pip":
        next(machine.wheels.glob("uv-*")).unlink()
    python, feedback = set_up()
    (warning,) = feedback.warnings
    assert ("no wheel of wntr" in warning, "connection" in warning) == (True, False)
    assert (installed_by(python), engine.why_unavailable()) == ({installer}, "")
    assert not [path for path, _ in machine.requests if path.endswith(".tar.gz")]


def test_a_python_with_wheels_goes_before_a_newer_one(machine, tmp_path):
    from geodam_qgis import interpreters

    newest = machines.script(tmp_path / "new" / "python.exe", """echo "[\\"$0\\", [3, 14]]" """)
    (tmp_path / "python3").symlink_to(Path(sys.executable).resolve())
    machine.lay_out(newest.parent, newest)
    assert [python.version for python in interpreters.found()] == [sys.version_info[:2], (3, 14)]


@pytest.fixture
def closed_port():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield unheard.getsockname()[1]


def test_no_connection_is_no_missing_wheel_and_the_old_engine_stays(
    machine, monkeypatch, closed_port
):
    engine, _ = set_up()
    monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{closed_port}/simple")
    with pytest.raises(QgsProcessingException, match="Check the connection") as raised:
        set_up()
    assert "no wheel" not in str(raised.value)
    assert installed_by(engine) == {"uv"}


def test_the_proxy_of_qgis(machine, monkeypatch, closed_port):
    monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{closed_port}/simple")
    proxy = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": machine.port}
    for name, value in (proxy | {"User": "ana", "Password": "p@ss:word"}).items():
        QgsSettings().setValue(f"proxy/proxy{name}", value)
    engine, feedback = set_up()
    assert installed_by(engine) == {"uv"}
    login = "Basic " + base64.b64encode(b"ana:p@ss:word").decode()
    assert {given for _, given in machine.requests} == {login}
    assert "word" not in feedback.textLog()


@pytest.mark.parametrize("installer", ["uv", "pip"])
def test_a_folder_of_wheels_needs_no_network(machine, installer):
    if installer == "pip":
        next(machine.wheels.glob("uv-*")).unlink()
    engine, _ = set_up(WHEELS=str(machine.wheels))
    assert (installed_by(engine), machine.requests) == ({installer}, [])
    next(machine.wheels.glob("numpy-*")).unlink()
    with pytest.raises(QgsProcessingException, match=r"no wheel of numpy for it in .*mis wheels"):
        set_up(WHEELS=str(machine.wheels))


def test_an_engine_that_cannot_run_a_step_fails_with_the_cause(machine, monkeypatch):
    from geodam_qgis import engine, trial

    monkeypatch.setattr(trial, "try_job", machine.real_trial)
    with pytest.raises(
        QgsProcessingException, match=r"(?s)population-at-risk failed.*No module named"
    ):
        set_up()
    assert not engine.own_folder().exists()


def test_an_engine_for_other_packages_or_left_by_a_killed_set_up(machine, monkeypatch):
    from geodam_qgis import catalogue, engine

    python, _ = set_up()
    monkeypatch.setattr(catalogue, "REQUIREMENTS", [*PACKAGES, "another"])
    with pytest.raises(QgsProcessingException, match="another version of the plugin"):
        run("consequenceclass", {"PAR_TOTAL": 5, "LOL": 1})
    shutil.move(engine.own_folder(), engine.own_folder().with_name("previous"))
    engine.own_folder().mkdir()
    with pytest.raises(QgsProcessingException, match="no wheel of another"):
        set_up()
    assert installed_by(python) == {"uv"}


def test_one_set_up_at_a_time(machine, monkeypatch):
    from geodam_qgis import trial

    def another(*arguments, **options):
        with pytest.raises(QgsProcessingException, match="already running"):
            set_up()

    monkeypatch.setattr(trial, "try_job", another)
    assert installed_by(set_up(PYTHON=str(Path(sys.executable).parent))[0]) == {"uv"}
