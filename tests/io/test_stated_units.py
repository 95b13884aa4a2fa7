"""Wherever a table states a unit or a time, it is converted or questioned."""

import datetime

import openpyxl
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import ignoring_warnings
from geodam import GeodamWarning, InputError, life_loss
from geodam.hydrology.pool import read_pool
from geodam.hydrology.series import read_hydrograph
from geodam.io import unit_words as words
from geodam.io.diameters import diameters_m
from geodam.io.fields import numbers
from geodam.io.layers import located, read_features, read_layer
from geodam.reliability.variables import read_variables

FOOT, ACRE_FOOT = 0.3048, 1233.48183754752


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def workbook(file, rows, formats=(), **sheets):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in book.active.iter_rows(min_row=2):
        for cell, shown in zip(cells, formats, strict=False):
            cell.number_format = shown
    for name, text in sheets.items():
        book.create_sheet(name).append([text])
    book.save(file)
    return file


def test_every_factor_is_pints():
    parse = pint.UnitRegistry()
    spelled = {
        "m": "m|ft|cm|mm|inches:inch|km|mi",
        "m**3": "m3:m**3|dam3:dam**3|ML|hm3:hm**3|km3:km**3|acre-ft:43560*ft**3|kaf:43560e3*ft**3"
        "|ft3:ft**3|yd3:yd**3",
        "m**3/s": "m3/s:m**3/s|cfs:ft**3/s|kcfs:1000*ft**3/s|L/s|m3/h:m**3/hour|m3/d:m**3/day"
        "|ML/d:ML/day|gpm:gallon/minute|mgd:1e6*gallon/day",
        "m/s": "m/s|ft/s|cm/s",
        "m**2/s": "m2/s:m**2/s|ft2/s:ft**2/s",
        "s": "h:hour|min|s|d:day",
        "W": "kW|W|hp",
    }
    for table, (si, units) in zip(words.TABLES, spelled.items(), strict=True):
        pairs = [(unit.split(":")[0], unit.split(":")[-1]) for unit in units.split("|")]
        assert {table[ours] for ours, _ in pairs} == set(table.values())
        for ours, theirs in pairs:
            assert table[ours] == pytest.approx(parse(theirs).to(si).magnitude, rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "stage (ft),storage (acre-ft)\n{}",
        "stage_feet,storage_af\n{}",
        "stage,storage\nft,acre-ft\n{}",
        "stage;storage\n(pies);[ac-ft]\n{};",
        "Lake Example. Stages in feet; storage in acre-feet\nstage,storage\n{}",
        "Elevation (ft) and capacity (acre feet)\n\nstage,storage\n{}",
        "# units: ft\n# units: acre-ft\nstage,storage\n{}",
        "stage,storage\n{}\nNote: stage in ft and storage in acre-ft",
    ],
)
def test_wherever_the_unit_stands(saved, text):
    rows = "100,0\n110,900"
    text = text.replace("{};", rows.replace(",", ";")).replace("{}", rows)
    with ignoring_warnings():
        pool = read_pool(saved(text))
    assert [*pool.stages, pool.volumes[-1]] == pytest.approx([30.48, 33.528, 900 * ACRE_FOOT])


def test_a_workbooks_formats_and_its_sheet_of_notes(tmp_path):
    rows = [("stage", "storage"), (100, 0), (110, 9e6)]
    pool = read_pool(workbook(tmp_path / "a.xlsx", rows, ['0.0" ft"', '0.0,,\\ "hm³"']))
    assert (pool.stages[-1], pool.volumes[-1]) == pytest.approx((110 * FOOT, 9e6))
    pool = read_pool(workbook(tmp_path / "b.xlsx", rows, Notas="Cotas en pies"))
    assert pool.stages[-1] == pytest.approx(110 * FOOT)


def test_a_note_on_another_column_is_a_doubt(saved):
    with pytest.warns(GeodamWarning, match="speaks of ft .* but 'stage' is read in m"):
        read_pool(saved("Spillway at 108 ft\nstage,volume\n100,0\n110,9e6"))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("stage_m,volume\nft,m3\n100,0\n110,9e6", "several units: m, ft"),
        ("stage,volume\nm,(barrels)\n100,0\n110,9e6", "'barrels' is not known"),
        ("stage,volume,stage_unit\n100,0,m\n110,9e6,ft", "several units"),
    ],
)
def test_units_that_cannot_be_followed(saved, text, said):
    with pytest.raises(InputError, match=said):
        read_pool(saved(text))


def test_a_chosen_column_that_ends_in_another_kind_of_unit(saved):
    with pytest.raises(InputError, match="'gal' is not known"):
        read_hydrograph(saved("time,q_gal\n0,0\n1,5"), "q_gal")


def test_diameters_under_a_row_of_units(saved):
    pipes = read_layer(saved("pipe,diameter\n,pulg\nA,200\nB,12"))
    assert diameters_m(pipes[1:], None, "auto") == pytest.approx([0.3048])


@pytest.mark.parametrize("form", ["cell", "header", "row", "format"])
def test_a_deviation_in_percent(saved, tmp_path, form):
    head = "name,distribution,mean,sd"
    file = {
        "cell": lambda: saved(f"{head}\nb,lognormal,8,25%"),
        "header": lambda: saved(f"{head} (%)\nb,lognormal,8,25"),
        "row": lambda: saved(f"{head}\n,,,%\nb,lognormal,8,25"),
        "format": lambda: workbook(
            tmp_path / "v.xlsx",
            [head.split(","), ("b", "lognormal", 8, 0.25)],
            ["@", "@", "0", "0%"],
        ),
    }[form]()
    assert read_variables(file)["b"].sd == pytest.approx(2)


@pytest.mark.parametrize(
    "rows",
    [
        "time,flow\n0:00,0\n0:30,5\n2:00,1",
        "Hora (hh:mm),gasto\n23:00,0\n23:30,5\n01:00,1",
        "time,flow\n11:00 PM,0\n11:30 PM,5\n1:00 AM,1",
        "time (mm:ss),flow\n0:00,0\n30:00,5\n120:00,1",
        "datetime,flow\n2020-02-28T23:00:00,0\n2020-02-28T23:30:00,5\n2020-02-29T01:00:00,1",
        "fecha,hora,gasto\n31/01/2020,23:00,0\n,23:30,5\n01/02/2020,1:00,1",
        "time,flow\n1/31/2020 23:00,0\n1/31/2020 23:30,5\n2/1/2020 1:00,1",
        "date,flow\n31Dec1999 2330,0\n31Dec1999 2400,5\n01Jan2000 0130,1",
        "date,time,flow\n31Dec1999,2300,0\n31Dec1999,2330,5\n01Jan2000,0100,1",
    ],
)
def test_clock_times_and_dates(saved, rows):
    assert read_hydrograph(saved(rows)).seconds.tolist() == [0, 1800, 7200]


def test_dates_that_read_both_ways_are_questioned(saved):
    with pytest.warns(GeodamWarning, match="day or the month first"):
        found = read_hydrograph(saved("fecha,gasto\n01/02/2020,0\n02/02/2020,5\n03/02/2020,1"))
    assert found.seconds[-1] == 2 * 86_400


def test_a_workbooks_times(tmp_path):
    rows = [("time", "flow"), (datetime.time(0), 0), (datetime.timedelta(hours=30), 5)]
    assert read_hydrograph(workbook(tmp_path / "h.xlsx", rows)).seconds[-1] == 108_000


def test_arrivals_on_the_clock_or_in_unstated_hours(saved):
    head = "town,par_low,par_medium,par_high,arrival\n"
    assert life_loss(saved(f"{head}A,0,100,0,0:10\nB,0,100,0,1:36")).lol == pytest.approx(15 + 3)
    with pytest.warns(GeodamWarning, match="hours"):
        life_loss(saved(f"{head}A,0,100,0,0.25\nB,0,100,0,1.6"))


@pytest.mark.parametrize(
    "tail",
    [",30,3", "Promedio,10,1\nMáximo,14,1\nDesv. est.,4,0", "Total,30,3\nMedia,10,1", "Media,10,1"],
)
def test_sums_and_statistics_are_not_data(saved, tail):
    with pytest.warns(GeodamWarning, match="left out"):
        table = read_layer(saved(f"town,people,schools\nA,6,1\nB,10,1\nC,14,1\n{tail}"))
    assert table["people"].tolist() == [6, 10, 14]


@pytest.mark.parametrize("last", ["Media,0.2", "Máximo Paz,9", "General Bravo,8", "n,0.02", ",4"])
def test_rows_that_only_look_like_them(saved, last):
    assert len(read_layer(saved(f"name,value\nBaja,1\nAlta,7\n{last}"))) == 3


@pytest.mark.parametrize("name", ["peak.txt", "peak.rdb", "peak"])
def test_the_usgs_layout(saved, name):
    text = '# a "gauge, somewhere\n#\nsite_no\tpeak_va\tpeak_cd\n15s\t8s\t33s\n0123\t20\t6,7\n0123\t30\t\n'
    table = read_layer(saved(text, name))
    assert (table["site_no"][0], table["peak_va"].tolist()) == ("0123", [20, 30])


@given(
    st.floats(-170, 170),
    st.floats(-80, 80),
    st.sampled_from(["lon,lat\n{},{}", "WKT\nPOINT ({} {})"]),
)
def test_tables_with_coordinates_are_layers(tmp_path_factory, x, y, form):
    file = tmp_path_factory.mktemp("points") / "points.csv"
    file.write_text(form.format(f"{x:.6f}", f"{y:.6f}"))
    point = located(file, 4326 if "WKT" in form else None, "--crs").to_crs(4326).geometry[0]
    assert (point.x, point.y) == pytest.approx((x, y), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "said", "rows"),
    [
        ("town,a,b\nA,41,3\nB,30,2\nC,10,1\nOverall,81,6", "left out", 3),
        ("town,a,b\nA,1,3\nB,2,2\nC,3,9\nD,6,2\n,3,4", "left out", 4),
        ("year,q\n1990,4\n1991,2\n1992,9\n1993*,2\n1994,1\n\nQ100,80\nXm,4", "Q100, Xm", 5),
        ("town,a,b\nA,40,3\nB,30,2\nUpper reach,70,5\nC,1,1", "sums of others.*Upper reach", 4),
        ("town,a,b\nValley,80,6\nA,40,3\nB,30,2\nC,10,1", "sums of others.*Valley", 4),
        ("Población (miles de habitantes)\ntown,a,b\nA,4,3", "says 'miles'", 1),
        ("Rates in percent\nclass,a,b\nA,4,3", "says 'percent'", 1),
    ],
)
def test_summaries_and_multipliers_by_other_names(saved, text, said, rows):
    with pytest.warns(GeodamWarning, match=said):
        assert len(read_layer(saved(text))) == rows


def test_a_column_with_no_unit_beside_one_in_us_units(saved):
    with pytest.warns(GeodamWarning, match="US units, but 'Elevation' states no unit"):
        read_pool(saved("Elevation,Storage (acre-ft)\n100,0\n110,900"))
    pool = read_pool(saved("Elevation (ft NAVD88),stor_acft\n100,0\n110,900"))
    assert (pool.stages[1], pool.volumes[1]) == pytest.approx((110 * FOOT, 900 * ACRE_FOOT))


def test_a_time_of_day_is_no_arrival(saved):
    head = "par_low,par_medium,par_high,arrival\n0,100,0,"
    with pytest.raises(InputError, match="time of day"):
        life_loss(saved(head + "2:05 PM"))
    with pytest.warns(GeodamWarning, match="time of day"):
        life_loss(saved(head + "14:05"))
    assert life_loss(saved(head + "14:05"), warning_min=-14 * 60).lol == pytest.approx(15)


def test_a_reservoir_takes_the_inflow_and_a_valley_the_outflow(saved):
    file = saved("time_hr,inflow_m3s,outflow_m3s\n0,0,0\n1,9,4")
    assert read_hydrograph(file, is_inflow=True).flows[1] == 9
    with pytest.warns(GeodamWarning, match="'outflow_m3s' is used"):
        assert read_hydrograph(file).flows[1] == 4


def test_degrees_minutes_and_seconds(saved):
    file = saved('LONGITUD,LATITUD\n"110°57\'36.000"" W","29°06\'18"" N"')
    point = located(file, None, "--crs").geometry[0]
    assert (point.x, point.y) == pytest.approx((-110.96, 29.105))


def test_a_remark_is_no_header(saved):
    rows = "".join(f"{1990 + n}-01-01;--:--;{n + 1}.000\n" for n in range(3))
    file = saved(
        f"# GRDC STATION DATA FILE\n# Unit of measure: m³/s\n# DATA\nYYYY-MM-DD;hh:mm; Value\n{rows}"
    )
    assert read_features(file, expected=[["data"]])["Value"].tolist() == [1, 2, 3]


def test_a_row_of_units_that_has_only_dashes(saved):
    assert read_layer(saved("town,people\n,-\nA,4"))["people"].tolist() == [4]


def test_where_no_unit_is_asked_for_si_is(saved):
    table = read_layer(saved("b (m),c (ft),repair_min\n,,s\n7,7,7"))
    assert numbers(table, "b (m)") == [7]
    for field in ("c (ft)", "repair_min"):
        with pytest.raises(InputError, match="does not convert here"):
            numbers(table, field)
