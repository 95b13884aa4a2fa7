"""A study is recalled whole only while every file that its readers may open is the same."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import shapely

from builders import grid, layer
from geodam.arguments import values_of
from geodam.catalogue import STEPS
from geodam.fingerprints import OpaqueError, fingerprint
from geodam.repeating.last_run import LastRun

VRT = '<VRTDataset><SourceFilename relativeToVRT="1">{}</SourceFilename></VRTDataset>'


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()


def put(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


def is_recalled_after(edit, **flags):
    def last_run():
        values = values_of(step, {"network": "network.inp"} | flags)
        return LastRun(step, values, "en", Path("study"), [], force=False)

    step = STEPS["earthquake-study"]
    put({"network.inp": ""})
    last_run().save({}, [], [], {})
    edit()
    return last_run().recalled() is not None


@pytest.mark.parametrize(
    ("files", "part"),
    [
        ({"a.asc": "", "a.prj": ""}, "a.prj"),
        ({"a.flt": "", "a.hdr": ""}, "a.hdr"),
        ({"a.tif": ""}, "a.tif.aux.xml"),
        ({"a.tif": ""}, "a.tfw"),
        ({"A.SHP": "", "A.DBF": ""}, "A.DBF"),
        (
            {"a.vrt": VRT.format("t/b.vrt"), "t/b.vrt": VRT.format("c.tif"), "t/c.tif": ""},
            "t/c.tif",
        ),
        ({"a.tif": VRT.format("b.asc"), "b.asc": ""}, "b.prj"),
        ({"pgv_mean.flt": ""}, "pgv_std.flt"),
        ({"pgv_mean.flt": "", "pga_mean.flt": "", "pga_std.flt": ""}, "pga_std.hdr"),
    ],
)
def test_a_files_parts(files, part):
    put(files)
    pgv = next(iter(files))
    assert is_recalled_after(lambda: put({"other.prj": "", "a.qml": ""}), pgv=pgv)
    assert not is_recalled_after(lambda: put({part: "edited"}), pgv=pgv)


def test_a_folder():
    put({"tiles/a.adf": ""})
    assert is_recalled_after(lambda: None, pgv="tiles")
    assert not is_recalled_after(lambda: put({"tiles/b.adf": ""}), pgv="tiles")


@pytest.mark.parametrize(
    "files",
    [{"a.vrt": VRT.format('NETCDF:"b.nc":z'), "b.nc": ""}, {"DEPTH.OUT": ""}, {"a.gti": ""}],
)
def test_what_may_draw_on_unknown_files_is_never_recalled(files):
    put(files)
    assert not is_recalled_after(lambda: None, pgv=next(iter(files)))


@pytest.mark.parametrize(
    ("statement", "is_same"),
    [
        ("CREATE TABLE layer_styles (style)", True),
        ("UPDATE gpkg_contents SET last_change = '2001-01-01T00:00:00.000Z'", True),
        ("UPDATE blocks SET people = 2", False),
        ("ALTER TABLE blocks RENAME people TO houses", False),
        ("UPDATE gpkg_spatial_ref_sys SET definition = ''", False),
    ],
)
def test_a_geopackage_that_is_open_in_qgis(statement, is_same):
    layer([shapely.Point(0, 0)], people=[1]).to_file("blocks.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect("blocks.gpkg", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        recalled = is_recalled_after(
            lambda: database.execute(statement), pgv=9, blocks="blocks.gpkg"
        )
    assert recalled == is_same


def test_a_view_counts_by_what_it_shows(shown):
    put({"a.tif": ""})
    view = {"source": "a.tif", "dataset": "a.tif", "changes": ["More nodata."]}
    pgv = shown("pgv.tif", **view, nodata={"1": [[0, 0, True, True]]})
    assert is_recalled_after(lambda: None, pgv=pgv)
    assert not is_recalled_after(lambda: put({"a.tif": "edited"}), pgv=pgv)


def test_a_raster_in_memory_is_never_recalled():
    assert not is_recalled_after(lambda: None, pgv=9, pgv_sigma=grid([[0.5]]))


def test_fingerprints_tell_arrays_apart_and_refuse_the_unknown():
    zeros = np.zeros(4)
    arrays = [zeros, zeros.reshape(2, 2), zeros.astype(int), zeros + 1e-300, list(zeros)]
    assert len(set(map(fingerprint, arrays))) == len(arrays)
    with pytest.raises(OpaqueError):
        fingerprint([lambda: 0])
