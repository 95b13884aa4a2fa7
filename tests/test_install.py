"""The packaged library, with only what it declares, runs both jobs outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from builders import DAM, QUAKE, ROOT


def call(*command, cwd):
    variables = os.environ | {"UV_SYSTEM_CERTS": "1"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_both_jobs(geodam, folder):
    def step(*arguments):
        return json.loads(call(geodam, *arguments, "--json", cwd=folder))

    network, pgv = QUAKE / "network.inp", QUAKE / "pgv_strong_ew.tif"
    step(
        "pipe-damage",
        "--pipes",
        network,
        "--crs",
        "EPSG:32614",
        "--pgv",
        pgv,
        "--output",
        "damage.xlsx",
    )
    supply = step(
        "supply-deficit", "--network", network, "--damage", "damage.xlsx", "--output", "nodes.csv"
    )
    flood = "--depth", DAM / "depth.tif", "--velocity", DAM / "velocity.tif"
    par = step(
        "population-at-risk", "--blocks", DAM / "blocks.geojson", *flood, "--output", "par.gpkg"
    )
    loss = step("life-loss", "--par", "par.gpkg", "--output", "loss.gpkg")
    assert "Población en riesgo" in call(geodam, "--help", "--language", "es", cwd=folder)
    assert supply["leak_lps"] > 0
    assert loss["lol"] == pytest.approx(
        0.01 * par["par_low"] + 0.15 * par["par_medium"] + 0.75 * par["par_high"]
    )


def contents(package):
    files = [
        file for file in package.rglob("*") if file.is_file() and "__pycache__" not in file.parts
    ]
    return {file.relative_to(package): file.read_bytes() for file in files}


def lend_bytecode(packages):
    """Python uses it only for a source of the same size and date, as uv's links are."""
    own = Path(sysconfig.get_path("purelib"))
    for cache in own.rglob("__pycache__"):
        if (target := packages / cache.relative_to(own)).parent.is_dir():
            # A wheel may bring some of its own, which uv has linked to the very same file.
            linked = [file.name for file in target.glob("*") if file.stat().st_nlink > 1]
            left_out = shutil.ignore_patterns("*.pyc.*", *linked)
            shutil.copytree(cache, target, ignore=left_out, dirs_exist_ok=True)


def test_wheel_and_git_url(tmp_path):
    # A repository of the files as they are now, committed or not.
    source, scripts = tmp_path / "source", tmp_path / "env" / "bin"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache", "dist", "results")
    )
    git = (
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    )
    for command in (["init"], ["add", "."], ["commit", "-m", "All"]):
        call(*git, *command, cwd=source)
    call(sys.executable, "-m", "build", "--installer", "uv", "--outdir", tmp_path, cwd=source)
    call(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    (wheel,), target = tmp_path.glob("*.whl"), ("--python", scripts / "python")
    # uv links what the wheel requires from its cache. pip checks that, and installs the wheel.
    uv = sys.executable, "-m", "uv", "pip"
    call(*uv, "install", *target, wheel, cwd=tmp_path)
    call(*uv, "uninstall", *target, "geodam", cwd=tmp_path)
    pip = sys.executable, "-m", "pip", *target, "install", "--no-compile"
    call(*pip, wheel, cwd=tmp_path)
    package = next((tmp_path / "env").glob("lib/*/site-packages/geodam"))
    from_wheel = contents(package)
    assert from_wheel.keys() == contents(source / "geodam").keys()
    lend_bytecode(package.parent)
    run_both_jobs(scripts / "geodam", tmp_path)
    call(*pip, "--force-reinstall", "--no-deps", f"git+{source.as_uri()}", cwd=tmp_path)
    assert contents(package) == from_wheel
    shutil.rmtree(tmp_path / "env")  # a gigabyte that pytest would keep
