import numpy as np
import openpyxl
import pytest

from geodam import GeodamWarning, InputError
from geodam.io.fields import labels, numbers, require_field
from geodam.io.layers import read_features

CLEAN = "clave,town,people,minutes\n007,Peñón,1234.5,14\n012,San José,8,36.25\n"
SPANISH = "clave;town;people;minutes\n007;Peñón;1.234,5;14\n012;San José;8;36,25\n"
EXPECTED = (("people",), ("minutes",))


def read(tmp_path, content, name="table.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_features(tmp_path / name, expected=EXPECTED)


def assert_clean(table):
    def field(name):
        return require_field(table, [name])

    assert labels(table, field("clave")).tolist() == ["007", "012"]
    assert labels(table, field("town")).tolist() == ["Peñón", "San José"]
    assert numbers(table, field("people")).tolist() == [1234.5, 8]
    assert numbers(table, field("minutes")).tolist() == [14, 36.25]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("text", [CLEAN, SPANISH])
def test_encodings(tmp_path, text, encoding):
    assert_clean(read(tmp_path, text.encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ",,\n") + ",,,\n\n",
        CLEAN.replace("people,minutes", "PEOPLE, Minutes "),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("007", '"=""007"""'),
        SPANISH.replace("1.234", "1\u00a0234"),
        "sep=;\n" + SPANISH,
        f"```csv\n{CLEAN}```\n",
        CLEAN.encode().replace("é".encode(), b"\xe9"),
        "Estudio de rotura, 2024, versión 2, final, revisada\n\n" + SPANISH,
        "# people, minutes: see the report\n" + CLEAN,
        "Title,,,\n,,,\n" + CLEAN + "\x1a",
    ],
)
def test_layouts(tmp_path, text):
    assert_clean(read(tmp_path, text))


@pytest.mark.parametrize("footer", ["Total,,1242.5,\n", "Source: the 2020 census\n"])
def test_a_footer_is_left_out_and_reported(tmp_path, footer):
    with pytest.warns(GeodamWarning, match="left out"):
        assert_clean(read(tmp_path, CLEAN + footer))


def test_workbook_with_a_cover_sheet_a_title_and_numbers_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover"])
    sheet = book.create_sheet("data")
    for row in (
        ["Title"],
        [],
        CLEAN.split()[0].split(","),
        ["007", "Peñón", 1234.5, 14],
        ["012", "San José", "8", "36,25"],
    ):
        sheet.append([None, *row])
    book.save(tmp_path / "table.xlsx")
    assert_clean(read_features(tmp_path / "table.xlsx", expected=EXPECTED))


def test_a_formula_with_no_saved_value_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["people", "minutes"], ["=1+1", 3]):
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match=r"'=1\+1' is not a number"):
        numbers(read_features(tmp_path / "table.xlsx"), "people")


@pytest.mark.parametrize("text", ["people;minutes\n1.234;5\n", 'people,minutes\n"1,234",5\n'])
def test_a_number_that_reads_two_ways_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"column 'people', data row 1.*thousands"):
        numbers(read(tmp_path, text), "people")


def test_suppressed_counts_are_unknown(tmp_path):
    table = read(tmp_path, "people,minutes\n*,1\nN/D,2\n,3\n4,4\n")
    np.testing.assert_equal(numbers(table, "people"), [np.nan, np.nan, np.nan, 4])


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "t.csv", "is empty"),
        ("people,minutes\n", "t.csv", "no rows"),
        ("people,minutes\n1,5,3\n", "t.csv", "more cells than the header"),
        ("people,people\n1,5\n", "t.csv", "two columns named"),
        ('people,minutes\n1,"5\n2,6\n', "t.csv", "never closed"),
        ("people,minutes\n1,5\n", "t.xlsx", "not a readable workbook"),
        (bytes(range(256)) * 4, "t.csv", "not a text file"),
        ("not a layer", "t.gpkg", "cannot be read"),
    ],
)
def test_broken_files(tmp_path, content, name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path, content, name)


def test_totals_and_subtotals_anywhere_but_not_a_town_called_suma(tmp_path):
    rows = "town,people,minutes\nTotal valle,50,\nA,10,1\nB,20,1\nSubtotal norte,30,\n"
    with pytest.warns(GeodamWarning, match="Total valle, Subtotal norte"):
        table = read(tmp_path, rows + "C,15,1\nD,5,1\nSuma,7,1\nE,0,1\n")
    assert table["town"].tolist() == ["A", "B", "C", "D", "Suma", "E"]


def test_ids_that_look_like_numbers_stay_as_typed(tmp_path):
    table = read(tmp_path, "pipe_id,people\n1.10,1.10\n1.1,2\n")
    assert table.to_numpy().tolist() == [["1.10", 1.1], ["1.1", 2]]
