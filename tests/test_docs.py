"""The manual's commands run, and its links lead somewhere."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import babel
import pytest

from builders import ROOT
from geodam.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

SOONER = {
    "dam-study": ["--cell-size=60"],
    "earthquake-study": ["--runs=100", "--recovery-runs=5", "--workers=1"],
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def shell_examples(page):
    return [block for block in blocks(page, "sh") if not block.startswith("make")]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


def test_the_readme_runs_in_a_shell(clone):
    for block, sooner in zip(shell_examples(PAGES[0]), SOONER.values(), strict=True):
        printed = subprocess.check_output(
            ["sh", "-ec", " ".join([block.strip(), *sooner])], text=True
        )
        assert 3 < len(printed.splitlines()) < 10
    assert {"study.gpkg", "plan.gpkg"} < {file.name for file in (clone / "results").rglob("*")}


# A real shell reads the lines, and hands each command back to this process to save its start-up.
HAND_BACK = r"""geodam() { printf '%s\t' "$PWD" "$@"; echo; read done; }"""


@pytest.mark.parametrize("page", list(filter(shell_examples, PAGES[1:])), ids=lambda p: p.name)
def test_commands_run(page, clone, monkeypatch, capsys):
    for block in shell_examples(page):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        with subprocess.Popen(["sh", "-ec", f"{HAND_BACK}\n{block}"], cwd=clone, **pipes) as shell:
            for line in shell.stdout:
                folder, *arguments, _ = line.split("\t")
                monkeypatch.chdir(folder)
                assert main(arguments + SOONER.get(arguments[0], [])) == 0, capsys.readouterr().err
                print(file=shell.stdin, flush=True)
        assert shell.returncode == 0
        assert capsys.readouterr().out


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, clone):
    for block in blocks(page, "python"):
        assert subprocess.check_output([sys.executable, "-c", block])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_links():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"


def test_the_zip_builds_with_no_make_and_no_package_but_babel(tmp_path):
    for folder in ("geodam", "plugin", "tools"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pyc*"))
    for file in ("metadata.txt", "LICENSE", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, tmp_path)
    build = [sys.executable, "-S", "-m", "tools.build_zip"]
    assert b"pip install babel" in subprocess.run(build, cwd=tmp_path, capture_output=True).stderr
    shutil.copytree(Path(babel.__file__).parent, tmp_path / "babel")
    subprocess.run(build, cwd=tmp_path, check=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("geodam_qgis-*.zip"))) as archive:
        assert "geodam_qgis/library/geodam/locale/es.mo" in archive.namelist()


def test_reference_is_current():
    tool = runpy.run_path(str(ROOT / "tools" / "write_reference.py"))
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["reference"](), "Run make docs"
