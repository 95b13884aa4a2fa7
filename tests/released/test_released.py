"""Programs and results from the release go on working. test_every_step holds its columns and keys."""

import html
import inspect
import zipfile

import pytest

import geodam
from builders import QUAKE
from geodam.catalogue import STEPS
from geodam.io.locations import Location
from geodam.io.records import records_in
from released import interface
from released.comparing import FOLDER, lost, released


@pytest.mark.parametrize("part", ["library", "steps"])
def test_no_name_is_lost_or_moved(part):
    assert lost(released(part), getattr(interface, part)()) == []


def test_nothing_new_is_required():
    for name, was in released("steps").items():
        assert {i.name for i in STEPS[name].inputs if i.required} <= set(was["flags"])
    for name, was in released("library").items():
        if "keywords" in was:
            now = inspect.signature(getattr(geodam, name)).parameters.values()
            required = {a.name for a in now if a.default is a.empty and a.kind != a.VAR_KEYWORD}
            assert required <= set(was["keywords"])


def test_a_loss_would_be_seen():
    was = {"step": {"flags": ["a", "b"], "in_order": ["x", "y"]}, "gone": []}
    now = {"step": {"flags": ["b", "c"], "in_order": ["new", "x", "y"]}}
    assert lost(was, now) == ["/step/flags/a", "/step/in_order", "/gone"]


@pytest.fixture
def stored(tmp_path):
    with zipfile.ZipFile(FOLDER / "format_1.zip") as archive:
        archive.extractall(tmp_path / "study")
    found = [pair for file in (tmp_path / "study").iterdir() for pair in records_in(Location(file))]
    return {record["step"]: record for _, record in found}


def test_format_1_is_reported_whole_in_either_language(stored, cli, tmp_path):
    pages = {}
    for language in ("en", "es"):
        said = cli("report", results="study", output=f"{language}.html", language=language)
        assert not [warning for warning in said["warnings"] if "has changed" in warning]
        pages[language] = html.unescape((tmp_path / f"{language}.html").read_text(encoding="utf-8"))
        assert pages[language].count("<h3>A") == len(stored) == 9
    warnings = [warning for record in stored.values() for warning in record["warnings"]]
    assert warnings
    for text in (*warnings, *(record["method"] for record in stored.values())):
        assert text in pages["en"]
    assert not [warning for warning in warnings if warning in pages["es"]]


def test_later_steps_take_format_1_results(stored, cli):
    loss = cli("life-loss", par="study/par.gpkg", output="loss.gpkg")
    assert loss["lol"] == pytest.approx(stored["life-loss"]["summary"]["lol"])
    state = {"network": QUAKE / "network.inp", "damage": "study/damage.gpkg"}
    failures = cli("supply-deficit", **state, output="supply.csv")["failures"]
    assert failures == round(stored["pipe-damage"]["summary"]["expected_failures"])
