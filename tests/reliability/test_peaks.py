import numpy as np
import pandas as pd
import pytest

from geodam import InputError
from geodam.errors import collected_warnings
from geodam.reliability.peaks import read_peaks

CFS = 0.3048**3
YEARS = np.arange(1990, 2002)
FLOODS = np.array([215, 157, 302, 168, 470, 142, 214, 134, 185, 354, 242, 121])
MONTHS = ["Ene", "Feb", "Mar", "Abr", "May", "Jun", "Jul", "Ago", "Set", "Oct", "Nov", "Dic"]
USGS_HEAD = """# U.S. Geological Survey
#  peak_va       Annual peak streamflow value in cfs
#  gage_ht       Gage height, in feet
agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\tgage_ht
5s\t15s\t10d\t8s\t33s\t8s
"""


@pytest.fixture
def read(tmp_path):
    def run(table, name="record.csv", unit="m3/s", start=None):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        with collected_warnings() as said:
            peaks = read_peaks(tmp_path / name, None, unit, start)
        return peaks, " ".join(said)

    return run


def daily(month=8):
    """Each year's flood comes on the 20th of one month, over a low flow."""
    flows = pd.Series(10.0, pd.date_range("1990-01-01", "2001-12-31"))
    flows[[pd.Timestamp(year, month, 20) for year in YEARS]] = FLOODS
    return flows


def long(flows, form="%Y-%m-%d", names=("date", "flow")):
    return pd.DataFrame({names[0]: flows.index.strftime(form), names[1]: flows.to_numpy()})


def monthly():
    return daily().resample("MS").max()


def wide(flows, names=MONTHS):
    return pd.DataFrame(flows.to_numpy().reshape(-1, 12), columns=names)


def usgs_rows(rows):
    return USGS_HEAD + "".join(f"USGS\t01\t{day}\t{q}\t{code}\t9.5\n" for day, q, code in rows)


# Two fall in each of several calendar years, but one in each water year.
GAUGED = [
    (f"{y - y % 2}-{11 if y % 2 else 3:02}-05", q, "") for y, q in zip(YEARS, FLOODS, strict=True)
]


@pytest.mark.parametrize("name", ["peak", "peak.txt", "peak.rdb"])
@pytest.mark.parametrize("unit", ["m3/s", "cfs"])
def test_a_usgs_peak_file_is_in_cfs_and_water_years(read, name, unit):
    peaks, said = read(usgs_rows(GAUGED), name, unit)
    assert peaks.flows == pytest.approx(np.sort(FLOODS) * CFS)
    assert not said


def test_usgs_codes(read):
    rows = [
        ("1889-00-00", 900, "7,Bm"),
        ("1913-03-00", "", "7"),
        ("1950-06-01", 5000, "3"),
        *GAUGED,
        ("2002-10-00", 99, "2,6,Bd"),
        ("2004-01-01", 98, "8"),
        ("2005-01-01", 20, "4"),
    ]
    peaks, said = read(usgs_rows(rows))
    assert peaks.flows == pytest.approx(np.sort([*FLOODS, 99, 98, 20]) * CFS)
    assert peaks.largest == pytest.approx(900 * CFS)
    for words in (
        "no peak for 1 year",
        "left out of the fits: 1889.",
        "failure are left out: 1950.",
        "affects 1 of 15 peaks: 2003.",
        "above the value given in 2004.",
        "under the value given in 2005.",
    ):
        assert words in said


def test_several_gauges_are_refused(read):
    with pytest.raises(InputError, match="several gauges: 01, 02"):
        read(usgs_rows(GAUGED) + "USGS\t02\t1950-01-01\t7\t\t\n")


def test_a_usgs_daily_file(read):
    flows = daily(11).astype(object)
    flows["1995-01-03"] = "Ice"
    rows = "".join(f"USGS\t01\t{day:%F}\t3.1\t{q}\tA\n" for day, q in flows[:"2001-09-30"].items())
    head = (
        "# Discharge, cubic feet per second (Mean)\n# Temperature (Maximum)\nagency_cd\tsite_no\t"
    )
    head += (
        "datetime\t7_00010_00001\t8_00060_00003\t8_00060_00003_cd\n5s\t15s\t20d\t14n\t14n\t10s\n"
    )
    peaks, said = read(head + rows, "dv.txt")
    assert peaks.flows == pytest.approx(np.sort(FLOODS[:-1]) * CFS)
    assert "daily means" in said
    assert "left out: 1990." in said


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y 00:00", "%d-%b-%Y", "%Y%m%d"])
def test_a_daily_series_gives_its_yearly_maxima(read, form):
    peaks, said = read(long(daily(), form).sample(frac=1, random_state=0))
    assert peaks.flows.tolist() == sorted(FLOODS)
    assert "understates the peak" in said
    assert "short" not in said


def layouts():
    days, months = daily(), monthly()
    parts = pd.DataFrame({"Año": days.index.year, "Mes": days.index.month, "Día": days.index.day})
    parts["Gasto"] = days.to_numpy()
    by_month = parts.pivot(index=["Año", "Día"], columns="Mes", values="Gasto")
    by_month = by_month.set_axis(MONTHS, axis=1).reset_index()
    yield parts, "daily"
    yield parts.pivot(index=["Año", "Mes"], columns="Día", values="Gasto").reset_index(), "daily"
    yield by_month, "daily"
    yield by_month.assign(Año=by_month["Año"].where(by_month["Día"] == 1)), "daily"
    yield long(days, names=("Momento", "Valor")).assign(Unidad="m^3/s", Nivel=1), "daily"
    for form in ("%Y-%m", "%d/%m/%Y", "%m/%d/%Y", "%b %Y"):
        yield long(months, form), "monthly"
    yield wide(months).assign(Año=YEARS, Anual=9999), "monthly"
    yield wide(months).set_axis(YEARS).reset_index(names=""), "monthly"
    yield wide(months, range(1, 13)).assign(year=YEARS), "monthly"


@pytest.mark.parametrize(("table", "kind"), list(layouts()))
def test_every_layout_gives_the_same_peaks(read, table, kind):
    peaks, said = read(table)
    assert peaks.flows.tolist() == sorted(FLOODS)
    assert kind in said
    assert "years" not in said


def test_monthly_maxima_by_hydrological_year_draw_no_warning(read):
    table = wide(monthly(), MONTHS[8:] + MONTHS[:8])
    table.insert(0, "Año", [f"{year}-{(year + 1) % 100:02}" for year in YEARS])
    peaks, said = read("Caudales máximos instantáneos (l/s)\n" + table.to_csv(index=False))
    assert peaks.flows == pytest.approx(np.sort(FLOODS) / 1000)
    assert not said


def test_a_short_year_is_left_out_only_if_its_flood_may_be_in_the_gap(read):
    table = wide(monthly()).assign(Año=YEARS).astype(object)
    table.loc[1, ["Jul", "Ago"]] = "-"
    table.loc[5, "Feb"] = -999
    peaks, said = read(table)
    assert peaks.flows.tolist() == sorted(np.delete(FLOODS, 1))
    assert "left out: 1991." in said
    assert "may have been larger: 1995." in said


def test_a_flood_season_across_new_year(read):
    flows = pd.Series(10.0, pd.date_range("1989-09-01", "2001-08-31"))
    for year, flood in zip(YEARS, FLOODS, strict=True):
        flows[f"{year - 1}-12-31" : f"{year}-01-01"] = flood
    assert "Try --year-start" in read(long(flows))[1]
    peaks, said = read(long(flows), start=9)
    assert peaks.flows.tolist() == sorted(FLOODS)
    assert "years" not in said


def test_the_order_of_a_date_is_asked_for_only_where_it_matters(read):
    table = pd.DataFrame({"Fecha": [f"03/11/{year}" for year in YEARS], "Gasto": FLOODS})
    assert read(table)[1] == ""
    with pytest.raises(InputError, match="order of day, month and year"):
        read(table, start=10)
    table.loc[12] = "04/01/2002", 50
    assert (
        "peaks in 2002" in read(table.rename(columns={"Fecha": "Fecha (dd/mm/aaaa)"}), start=10)[1]
    )
    assert read(table.rename(columns={"Fecha": "Date (mm/dd/yyyy)"}), start=10)[1] == ""


def test_dated_peaks_may_follow_an_unnamed_hydrological_year(read):
    peaks, said = read(pd.DataFrame(GAUGED, columns=["date", "peak", "note"]))
    assert (peaks.flows.tolist(), said) == (sorted(FLOODS), "")


def test_a_column_of_peaks_comes_before_the_months_beside_it(read):
    table = wide(monthly() / 2).assign(Año=YEARS, Fecha="15-Ago", Qmax=FLOODS)
    peaks, said = read(table)
    assert (peaks.flows.tolist(), said) == (sorted(FLOODS), "")


def test_several_floods_of_a_year_count_once(read):
    peaks, said = read(pd.DataFrame({"year": [1994, *YEARS], "peak": [300, *FLOODS]}))
    assert peaks.flows.tolist() == sorted(FLOODS)
    assert "several peaks in 1994" in said


def test_a_series_needs_dates(read):
    assert "4,383 years" in read(long(daily())[["flow"]])[1]
    with pytest.raises(InputError, match="row 4384 has a flow but no date"):
        read(long(daily()).to_csv(index=False) + "pending,7\n2050-01-01,7\n")


@pytest.mark.parametrize(
    ("text", "factor", "message"),
    [
        ("# Peak flow (cfs)\nyear,peak\n{}", CFS, ""),
        ("year,peak_va\n{}", CFS, ""),
        ("year,value\n{}", 1, "'value' is taken for the peak"),
        ("Año,Gasto\n{}Promedio,9\nMáximo,99999\n", 1, "Promedio, Máximo"),
        ("Fecha,Gasto\n{}Promedio,9\nDesv. est.,99999\n", 1, "Promedio, Desv. est."),
    ],
)
def test_what_a_list_of_peaks_says_of_itself(read, text, factor, message):
    rows = "".join(f"{year},{peak}\n" for year, peak in zip(YEARS, FLOODS, strict=True))
    peaks, said = read(text.format(rows))
    assert peaks.flows == pytest.approx(np.sort(FLOODS) * factor)
    assert message in said if message else not said
