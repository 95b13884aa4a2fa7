import pandas as pd
import pytest

import geodam
from builders import WORKS

DAMAGE = {"delay_cost": 43.546, "dam_cost": 20.7}
OPTIONS = pd.read_csv(WORKS / "alternatives.csv")


def costed(options, basis, **more):
    table = geodam.diversion_alternatives(options, **DAMAGE, **more)
    return table[table["basis"] == basis].set_index("option").loc[OPTIONS["name"]]


def test_tables_6_to_8():
    found = costed(OPTIONS, "return period")
    printed = {
        "risk_delay": [2.177] * 2 + [0.871] * 4 + [0.435] * 2,
        "risk_dam": [1.035] * 2 + [0.414] * 4 + [0.207] * 2,
        "risk_build": [0.398, 0.352, 0.233, 0.226, 0.225, 0.181, 0.118, 0.114],
    }
    for column, values in printed.items():
        assert found[column].tolist() == pytest.approx(values, abs=0.00051)
    # The fifth was added up from a cofferdam of 3.051, where table 2 has 3.05.
    totals = [6.21, 5.864, 5.368, 4.931, 4.561 - 0.001, 4.156, 4.720, 4.286]
    assert found["total"].tolist() == pytest.approx(totals, abs=0.00051)
    assert found["rank"].idxmin() == "14 m / 48.5 m"
    assert found["rank_all"].idxmin() == "12.5 m / 59 m"
    assert found["total_all"].min() == pytest.approx(5.368 + 14.68, abs=0.0005)


def test_table_11():
    chances = [0.0287, 0.02872, 0.0144, 0.01359, 0.0125, 0.012489, 0.0070, 0.00695]
    found = costed(OPTIONS.assign(pf=chances), "given")
    delay = [1.2498, 1.2506, 0.6271, 0.5918, 0.5443, 0.5438, 0.3048, 0.3026]
    dam = [0.5941, 0.5945, 0.2981, 0.2813, 0.2588, 0.2585, 0.1449, 0.1439]
    assert found["risk_delay"].tolist() == pytest.approx(delay, abs=1e-4)
    assert found["risk_dam"].tolist() == pytest.approx(dam, abs=1e-4)
    # Most rows price the rebuilding otherwise than table 7 does, so that part is set aside.
    totals = pd.Series([4.6721, 4.3459, 4.9439, 4.4478, 3.9808, 3.6053, 4.4913, 4.0556])
    rebuilding = [0.2282, 0.2008, 0.1687, 0.1547, 0.1277, 0.1130, 0.0816, 0.0791]
    rest = found["total"] - found["risk_build"]
    assert rest.tolist() == pytest.approx((totals - rebuilding).tolist(), abs=2e-4)
    assert found["total"].iloc[[0, 5]].tolist() == pytest.approx([4.6721, 3.6053], abs=2e-4)


def test_by_form_each_alternative_has_its_own_tunnels(cli):
    level = {name: WORKS / f"{name}.csv" for name in ("quantiles", "variables", "alternatives")}
    formula = (WORKS / "level_formula.txt").read_text()
    cli(
        "diversion-alternatives",
        **level,
        **DAMAGE,
        level_formula=formula,
        years=2,
        samples=2000,
        output="a.csv",
    )
    found = pd.read_csv("a.csv").query("basis == 'FORM'").set_index("option")
    built = found.loc["14 m / 48.5 m"]
    assert built.p_year == pytest.approx(0.0143, abs=1e-4)
    assert built.total == pytest.approx(2.69 + (1 - 0.9857**2) * 73.296, abs=0.01)
    assert found.loc["12.5 m / 47.5 m", "p_year"] > 2 * built.p_year


def test_a_column_sizes_the_tunnels_and_row_numbers_are_no_roughness():
    options = pd.DataFrame({"N°": [1, 2], "b": [6, 7.5], "crest": 435, "tunnel_cost": [14, 20]})
    tunnels, flood = pd.read_csv(WORKS / "tunnels.csv"), {"quantiles": WORKS / "quantiles.csv"}
    options = options.assign(cofferdam_cost=2, rebuild_cost=8, delay_cost=[10, None])
    table = geodam.diversion_alternatives(options, tunnels=tunnels, **flood, **DAMAGE)
    for row in table.itertuples():
        own = geodam.overtopping_risk(tunnels=tunnels.assign(width=2 * row.b), **flood, crest=435)
        assert row.p_year == pytest.approx(own.pf)
        assert row.risk_delay == pytest.approx(own.pf * (10 if row.b == 6 else 43.546))
