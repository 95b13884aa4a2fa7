"""The file that a study writes, and what a person may do to it."""

from pathlib import Path

import geopandas as gpd
import pytest
import rasterio
import tomlkit
from pyproj import CRS

from builders import LOCAL
from geodam import InputError, __version__, run, runner
from geodam.arguments import values_of
from geodam.catalogue import STEPS
from geodam.cli import main
from geodam.io.locations import Location
from geodam.repeating.reading import read_study
from geodam.repeating.study_file import StudyFile

pytestmark = pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
FILE, STEP = Path("study/study.toml"), STEPS["dam-study"]
LEAST = {"point": (-99.5, 19), "dam_height": 15, "volume": 2e6, "terrain": "dem.tif"}


def write(language="en", **flags):
    """Without running the study. Gives what it would say."""
    flags = LEAST | flags
    file = StudyFile(STEP, values_of(STEP, flags), flags, language, Location(FILE), None)
    for target, writer in file.writings():
        target.path.parent.mkdir(parents=True, exist_ok=True)
        writer(target.path)
    return file.notices


def edit(old, new, encoding="utf-8"):
    text = FILE.read_text("utf-8")
    assert old in text
    FILE.write_text(text.replace(old, new, 1), encoding)


@pytest.fixture(autouse=True)
def scratch(solved):
    Path("dem.tif").touch()


def test_it_holds_what_was_given_and_gives_it_back():
    title, tiles = 'Presa "Ñ"\n\\', [Path("dem.tif").absolute(), "dem/b.tif"]
    given = {"terrain": tiles, "blocks": "c.gpkg|layername=a b", "manning": "n.tif", "title": title}
    given |= {"crs": CRS(LOCAL), "point_is": "dam", "check_cells": True, "seed": 2**60 + 1}
    write("es", **given, workers=2, scheduler="cluster", hours=None)
    assert tomlkit.parse(FILE.read_text("utf-8")).unwrap() == {
        "step": "dam-study",
        "format": 1,
        "version": __version__,
        "language": "es",
        "point": [-99.5, 19],
        "dam-height": 15,
        "volume": 2_000_000,
        "point-is": "dam",
        "terrain": ["../dem.tif", "../dem/b.tif"],
        "manning-raster": "../n.tif",
        "blocks": "../c.gpkg|layername=a b",
        "crs": CRS(LOCAL).to_wkt(),
        "seed": 2**60 + 1,
        "check-cells": True,
        "title": title,
    }
    flags = read_study("study").flags
    assert (flags["blocks"], flags["title"]) == ("c.gpkg|layername=a b", title)


def test_paths_lead_through_a_linked_folder(tmp_path):
    (tmp_path / "far" / "away").mkdir(parents=True)
    Path("study").symlink_to(tmp_path / "far" / "away")
    write()
    assert Path(read_study("study").flags["terrain"]).samefile("dem.tif")


def test_another_drive_is_named_whole(monkeypatch):
    def relpath(*ends):
        raise ValueError

    monkeypatch.setattr("os.path.relpath", relpath)
    write()
    assert f'"{Path("dem.tif").resolve().as_posix()}"' in FILE.read_text("utf-8")


def test_no_edit_is_lost():
    assert write() == write(volume=3e6) == []
    edit("dam-height = 15", "# From the survey\ndam_height = 16.0  # at the crest")
    mine = FILE.read_text("utf-8")
    assert write(volume=3e6, dam_height=16) == []
    assert FILE.read_text("utf-8") == mine
    write("es", volume=3e6, dam_height=16)
    assert read_study(FILE).language == "es"
    assert set(mine.split("\n")) < set((mine := FILE.read_text("utf-8")).split("\n"))
    assert "study.1.toml" in write()[0]
    FILE.write_bytes(b"my \0 own")
    assert "study.2.toml" in write()[0]
    assert Path("study/study.1.toml").read_text("utf-8") == mine
    assert Path("study/study.2.toml").read_bytes() == b"my \0 own"
    assert read_study(FILE).flags["dam_height"] == 15


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(encoding):
    write(title="Cañón")
    edit('"../dem.tif"', r"'..\dem.tif'", encoding)
    flags = read_study(FILE).flags
    assert (flags["terrain"], flags["title"]) == ("dem.tif", "Cañón")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dam-height", "dam-hieght", "no input 'dam-hieght'. The nearest in name: dam-height"),
        ("= 15", '= "15 m"', 'dam-height is "15 m", but must be a number'),
        ("= 15", "= true", "dam-height is true, but must be a number"),
        ("= 15", "= 15,5", "Line 9 cannot be read: dam-height = 15,5"),
        ("= 15", "= 1500", "--dam-height is 1500"),
        ("= 15", "= 15\ndam_height = 16", "dam-height is given twice"),
        ("= 15", "= 15\ndam-height = 16", "dam-height is given twice"),
        ("= 15", "= 15\nruns = 2.5", "must be a whole number"),
        ("= 15", '= 15\ncheck-cells = "false"', "must be true or false"),
        ("= 15", "= 15\nworkers = 2", "Give it to the command, as --workers"),
        ("dam-height", "[dam]\ndam-height", "no sections"),
        ('"../dem.tif"', "5", "must be a path"),
        ('"../dem.tif"', r'"..\dem.tif"', 'forward slashes: terrain = "../dem.tif"'),
        ('"../dem.tif"', r'"..\terrain.tif"', "terrain has a backslash"),
        ('"../dem.tif"', '"dem.tif"', "does not exist. Paths count from"),
        ("format = 1", "format = 2\n[new]", "format 2, .* Update geodam"),
        ('"dam-study"', '"breach"', "step is 'breach'"),
        ('step = "dam-study"', "", "names no step"),
    ],
)
def test_mistakes(old, new, message):
    write()
    edit(old, new)
    with pytest.raises(InputError, match=message):
        run(FILE)


def test_a_layer_as_qgis_showed_it_is_repeated_from_a_copy(dam, shown, monkeypatch):
    view = {"source": dam["blocks"], "changes": ["With unsaved\nedits."]}
    gpd.read_file("census.gpkg").assign(population=7).to_file(copy := shown("blocks.gpkg", **view))
    in_qgis = run("dam-study", **dam | {"blocks": copy})
    copy.unlink()
    monkeypatch.delenv("GEODAM_VIEWS")
    assert run("study")["par_total"] == in_qgis["par_total"] == pytest.approx(7)
    assert "=blocks as QGIS showed it. With unsaved edits." in FILE.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "view"),
    [
        ("terrain", {"source": "dem.tif", "dataset": "dem.tif"}),
        ("blocks", {"source": "blocks.csv"}),
        ("blocks", {"source": "blocks.gpkg", "renamed": {"geodam_0": "Town"}}),
    ],
)
def test_what_no_copy_can_hold_is_refused(shown, name, view):
    write(**{name: shown("stand-in", **view, changes=["Set by hand."])})
    with pytest.raises(InputError, match=f"{name} was .* QGIS showed it.* Set by hand. Export"):
        run("study")


def test_a_layer_that_qgis_left_alone_is_named_itself(shown):
    write(blocks=shown("stand-in.gpkg", source="census.gpkg|layername=blocks"))
    assert read_study(FILE).flags["blocks"] == "census.gpkg|layername=blocks"


def test_the_command(dam, solved, capsys, monkeypatch):
    def printed(*arguments):
        assert main(["run", *arguments]) == 0
        return capsys.readouterr().out.splitlines()

    with rasterio.open("dem.tif", "r+") as dataset:
        dataset.set_band_unit(1, "")
    run("dam-study", **dam | {"blocks": None})
    assert printed("study") == [
        "Few are in the way.",
        "Units were assumed for dem.tif (m).",
        "Nothing has changed, so nothing was computed again. --force computes it all.",
        f"The report is {Path('study/report.html')}",
    ]
    assert {"Read:", f"Kept {Path('study/depth.tif')}"} < set(printed("study", "--verbose"))
    monkeypatch.setattr(runner._Job, "write", lambda job, result, more: ({"read": []}, ["depth"]))
    Path("study/otro").mkdir()
    Path("study/otro.toml").write_text(FILE.read_text("utf-8") + 'language = "es"', "utf-8")
    printed("study/otro.toml", "--workers", "1")
    assert (Path("study/otro/report.html").read_text().split()[-1], solved["flood"]) == ("es", 1)
    printed("study/otro.toml", "--force", "--language", "en")
    assert (Path("study/otro/report.html").read_text().split()[-1], solved["flood"]) == ("en", 2)
    edit(__version__, "0.0.1")
    assert "is from geodam 0.0.1" in run("study")["warnings"][-1]
    assert read_study(FILE).version == __version__
