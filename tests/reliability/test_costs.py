"""Costs in any unit, and from volumes as in Marengo's tables 3 to 5."""

from pathlib import Path

import pandas as pd
import pytest

import geodam
from builders import WORKS
from geodam import GeodamWarning, InputError

# The first row of table 8, in millions, and its total with the tunnels.
COSTS = {"cofferdam_cost": 2.6, "tunnel_cost": 14.68, "rebuild_cost": 7.95, "delay_cost": 43.546}
TOTAL = 2.6 + 14.68 + 0.05 * (7.95 + 43.546)
FILL = {"unit_price": 13.71, "placing_rate": 130_000, "start_date": "2008-11-07"}


def table(column=None, unit="", times=1.0, others=" (million USD)"):
    """One column is in a unit of its own."""
    cells = {
        name + (unit if name == column else others): cost * (times if name == column else 1)
        for name, cost in COSTS.items()
    }
    return pd.DataFrame([{"return_period": 20, **cells}])


def total(frame, **flags):
    return geodam.diversion_alternatives(frame, **flags)["total_all"].item()


@pytest.mark.parametrize("column", ["cofferdam_cost", "delay_cost"])
@pytest.mark.parametrize(
    ("unit", "times"),
    [
        (" (thousand USD)", 1e3), (" (USD)", 1e6), (" [kUSD]", 1e3), (" (MUSD)", 1), (" ($)", 1e6),
        (" (US$ × 10³)", 1e3), (" ($'000)", 1e3), (" (x1,000 USD)", 1e3), (" (10^6 US$)", 1),
        (" (miles de dólares)", 1e3), (" (miles de millones de dólares)", 1e-3), (" (mdd)", 1),
        (" (billion)", 1e-3), ("_kusd", 1e3), ("_usd", 1e6), (" in thousands", 1e3),
    ],
)  # fmt: skip
def test_a_stated_unit_changes_nothing(column, unit, times):
    assert total(table(column, unit, times)) == pytest.approx(TOTAL)


def test_pesos():
    frame = table("tunnel_cost", " (miles de pesos)", 1e3, others=" (millones MXN)")
    assert total(frame) == pytest.approx(TOTAL)


def test_units_outside_the_header():
    frame = table("tunnel_cost", times=1e3)
    frame.attrs["units"] = {"tunnel_cost": "thousand USD"}
    assert total(frame) == pytest.approx(TOTAL)
    frame.attrs = {"title": "Heights in m. Costs in thousands of dollars"}
    assert total(frame) == pytest.approx(TOTAL)
    frame.attrs["units"] = {"tunnel_cost": "$"}
    assert total(frame) == pytest.approx(TOTAL)
    frame.attrs["title"] = "Costos en miles de euros"
    with pytest.raises(InputError, match="several units"):
        total(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (table("tunnel_cost", " (million MXN)"), "different currencies"),
        (table("tunnel_cost", " (miles de pesos)"), "different currencies"),
        (table("delay_cost", "_eur"), "different currencies"),
        (table("tunnel_cost", " (lakh USD)"), "cannot be compared"),
        (table("tunnel_cost", " (mil USD)"), "cannot be compared"),
        (table("tunnel_cost", " (M$)", others=" (MM$)"), "cannot be compared"),
        (table("tunnel_cost", " (USD)").assign(dam_cost=3), "none is stated for dam_cost"),
        (pd.concat([table(others="")] * 2).assign(moneda=["MXN", "USD"]), "rows are in different"),
    ],
)
def test_what_cannot_be_converted_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        geodam.diversion_alternatives(frame)


def test_one_unit_throughout_need_not_be_understood():
    assert total(table(others=" (crore)")) == pytest.approx(TOTAL)


@pytest.mark.parametrize(
    ("frame", "flags", "message"),
    [
        (table("tunnel_cost"), {}, "'million USD' is assumed for tunnel_cost"),
        (table(others=""), {"dam_cost": 20.7e6}, "dam_cost is 7,961,538 times"),
        (table("tunnel_cost", " (MUSD 2005)", others=" (MUSD 2020)"), {}, "different years"),
    ],
)
def test_doubtful_units_are_questioned(frame, flags, message):
    with pytest.warns(GeodamWarning, match=message):
        total(frame, **flags)


def test_the_flags_unit(cli):
    table("cofferdam_cost", " (thousand USD)", 1e3).to_csv("a.csv", index=False)
    found = cli("diversion-alternatives", alternatives="a.csv", dam_cost=20.7, output="b.csv")
    assert found["cheapest"][0]["total_all"] == pytest.approx(TOTAL + 1.035)
    assert "'million USD' is assumed for --dam-cost" in found["warnings"][0]
    flags = {"alternatives": "a.csv", "dam_cost": 20_700, "output": "b.csv"}
    found = cli("diversion-alternatives", **flags, cost_unit="thousand USD")
    assert found["cheapest"][0]["total_all"] == pytest.approx(1000 * (TOTAL + 1.035))
    assert (found["total_unit"], found["warnings"]) == ("thousand USD", [])
    assert "currencies" in cli("diversion-alternatives", **flags, cost_unit="MXN", code=2)


def by_volume(volumes, **flags):
    frame = pd.DataFrame({"Volume (million m³)": volumes, "tunnel_cost": 18.49, "pf": 0.02})
    return geodam.diversion_alternatives(frame, cost_unit="million USD", **FILL, **flags)


def test_table_3():
    found = by_volume([0.58, 0.66, 0.83, 1.00])
    assert found["months"][1:].tolist() == pytest.approx([5.1, 6.4, 7.7], abs=0.05)
    assert found["finished"][1:].tolist() == ["2009-04-10", "2009-05-19", "2009-06-28"]
    # The first is printed as 4.4 months and 19 March, but 580 / 130 is 4.46: two days more.
    assert (round(found["months"][0], 2), found["finished"][0]) == (4.46, "2009-03-21")
    assert by_volume([4.4 * 0.13])["finished"].item() == "2009-03-19"


def test_table_4():
    found = by_volume([0.51, 0.58, 0.66, 0.83, 0.85, 1.00])
    printed = [6.990, 7.950, 9.050, 11.380, 11.650, 13.710]
    assert found["rebuilding"].tolist() == pytest.approx(printed, abs=0.005)
    assert found["total"].tolist() == pytest.approx([1.02 * cost for cost in printed], abs=0.005)


@pytest.mark.parametrize(("volume", "printed"), [(1.51, "20.70"), (7.2, "98.71"), (10.8, "148")])
def test_table_5(volume, printed):
    loss = by_volume([0.66], dam_volume=volume * 1e6)["dam_loss"].item()
    assert f"{loss:.{len(printed.partition('.')[2])}f}" == printed


def test_table_8_from_volumes_keeps_the_costs_that_are_given(cli):
    flags = {"alternatives": WORKS / "cofferdams.csv", "delay_cost": 43.546, "dam_volume": 1.51e6}
    assert not cli("diversion-alternatives", **flags, **FILL, output="a.csv")["warnings"]
    found = pd.read_csv("a.csv").set_index("option")["total"]
    printed = {"12.5 m / 47.5 m": 6.21, "12.5 m / 59 m": 5.368, "14 m / 48.5 m": 4.156}
    assert found[list(printed)].to_dict() == pytest.approx(printed, abs=0.0005)


def test_one_cofferdam(cli):
    works = {"tunnels": WORKS / "tunnels.csv", "peak": 6481, "output": "r.csv"}
    found = cli("diversion", **works, **FILL, cofferdam_volume=660_000)
    assert (round(found["months"], 1), found["finished"]) == (5.1, "2009-04-10")
    assert found["cofferdam_cost"] == pytest.approx(9.05e6, abs=5e3)
    assert not Path("r_cases.csv").exists()
    assert "not in millions" in cli("diversion", **works, **FILL, cofferdam_volume=0.66, code=2)
    assert "--cofferdam-volume" in cli("diversion", **works, **FILL, code=2)


@pytest.mark.parametrize(
    ("volume", "flags", "message"),
    [
        (660_000, {"unit_price": 13.71}, "thousands or millions"),
        (0.66, {"placing_rate": 130_000}, "volume_hm3"),
        (660_000, {"placing_rate": 130}, "423 years"),
        (660_000, {"placing_rate": 130_000, "start_date": "7/11/2008"}, "year-month-day"),
        (660_000, {"start_date": "2008-11-07"}, "needs --placing-rate"),
        (660_000, {"dam_volume": 1e6}, "needs --unit-price"),
        (
            660_000,
            {"dam_volume": 1e6, "unit_price": 9, "dam_cost": 3},
            "does not go with --dam-cost",
        ),
    ],
)
def test_earthworks_that_cannot_be_right(volume, flags, message):
    frame = table(others="").assign(volume=volume)
    with pytest.raises(InputError, match=message):
        geodam.diversion_alternatives(frame, **flags)
