"""Files past the stated limits are refused before they are read."""

import zipfile

import openpyxl
import pytest

import geodam
from builders import LOCAL
from geodam import InputError
from geodam.io.shakemap import read_shakemap


def test_a_text_file_over_a_gigabyte(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(1_000_000_001)
    with pytest.raises(InputError, match="over 1 GB of text"):
        geodam.read_layer(tmp_path / "huge.csv")


@pytest.mark.parametrize("name", ["book.xlsx", "book.ods", "blocks.zip", "blocks.kmz"])
def test_an_archive_that_unpacks_to_over_a_gigabyte(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("part", "0")
        archive.getinfo("part").file_size = 1_000_000_001
    with pytest.raises(InputError, match="unpacks to over 1 GB"):
        geodam.read_layer(tmp_path / name)


def test_a_small_file_that_stands_for_a_vast_table(tmp_path):
    header = ",".join(f"c{n}" for n in range(10_001))
    (tmp_path / "wide.csv").write_text(header + "\n1" * 10_000)
    with pytest.raises(InputError, match="over 100,000,000 cells"):
        geodam.read_layer(tmp_path / "wide.csv")


def test_a_workbook_with_stray_cells_far_to_the_right(tmp_path, monkeypatch):
    monkeypatch.setattr("geodam.io.limits.MOST_TABLE_CELLS", 100_000)
    book = openpyxl.Workbook()
    for row in range(1, 8):
        book.active[f"XFD{row}"] = 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="counting the empty ones"):
        geodam.read_layer(tmp_path / "wide.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [("<a>" * 100_000, "nested over 20 deep"), ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "DOCTYPE")],
    ids=["deep", "entities"],
)
def test_xml(tmp_path, text, message):
    (tmp_path / "grid.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_shakemap(tmp_path / "grid.xml")


def test_geojson_nested_without_end(tmp_path):
    (tmp_path / "deep.geojson").write_text('{"type":"Polygon","coordinates":' + "[" * 100_000)
    with pytest.raises(InputError, match="cannot be read"):
        geodam.read_layer(tmp_path / "deep.geojson")


def test_a_raster_of_a_trillion_cells(cli, tmp_path):
    (tmp_path / "vast.vrt").write_text(
        f'<VRTDataset rasterXSize="1000000" rasterYSize="1000000"><SRS>{LOCAL}</SRS>'
        "<GeoTransform>0, 0.01, 0, 0, 0, -0.01</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    flags = {"depth": "vast.vrt", "scheme": "mudflow-depth", "output": "s.tif"}
    assert "Clip the rasters" in cli("flood-severity", **flags, code=2)
