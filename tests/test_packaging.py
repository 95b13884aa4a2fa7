"""What the plugin installs, for which systems, and what its zip says of its publisher."""

import configparser
import json
import subprocess
import sys
import zipfile

import pytest
from packaging.requirements import Requirement

from builders import ROOT
from tools import wheels
from tools.requirements import REQUIREMENTS


def test_the_plugin_installs_what_the_project_declares():
    tomllib = pytest.importorskip("tomllib")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["dependencies"] == REQUIREMENTS


def test_the_zip_takes_its_publisher(tmp_path):
    given = {"email": "a@example.invalid", "tracker": "https://example.invalid/a%20b"}
    flags = [f"--{key}={value}" for key, value in (given | {"folder": tmp_path}).items()]
    subprocess.run([sys.executable, "-m", "tools.build_zip", *flags], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.zip"))) as archive:
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("geodam_qgis/metadata.txt").decode())
    assert given.items() <= dict(metadata["general"]).items()
    assert "repository" not in metadata["general"]


def test_wheels_resolve_for_windows_and_not_for_a_mac_that_has_none():
    names = {Requirement(pin).name for pin in wheels.resolved("windows", "3.12", 15, solvers=True)}
    assert {"wntr", "uv", "colorama"} <= names  # tqdm needs the last on Windows alone
    with pytest.raises(LookupError, match="epanet-plus"):
        wheels.resolved("mac-arm", "3.12", 14, solvers=True)


def test_python_is_gathered_as_a_mirror_that_uv_can_read(tmp_path, monkeypatch):
    (archive := tmp_path / "20260101" / "cpython-3.12.9+20260101.tar.gz").parent.mkdir()
    archive.write_text("Python")
    download = {"name": "cpython", "arch": {"family": "x86_64", "variant": None}, "os": "windows"}
    download |= {"libc": "none", "major": 3, "minor": 12, "patch": 9, "url": archive.as_uri()}
    (listing := tmp_path / "downloads.json").write_text(json.dumps({"only": download}))
    monkeypatch.setenv("UV_PYTHON_DOWNLOADS_JSON_URL", str(listing))
    wheels.add_python("windows", "3.12", tmp_path / "mirror")
    assert (tmp_path / "mirror" / archive.relative_to(tmp_path)).read_text() == "Python"
