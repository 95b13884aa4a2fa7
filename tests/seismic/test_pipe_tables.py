"""Shaking and zones given pipe by pipe, as in the thesis's tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wntr

from builders import LOCAL, chain, grid, layer, line
from geodam import GeodamWarning, InputError, pipe_damage, read_layer

RATE_30, RATE_50, RATE_80 = 0.2149, 0.4534, 0.7887
# Table 4-3's rows above 95 cm/s, where it follows its own equation. Pipes 5 and 10 have the 2.5 in
# of table 4-1, pipe 1 has the zone that the table swaps with pipe 20's, and IIIId is IIId.
TABLE_4_3 = """Tub	L [m]	D [in]	V _{mhs} [cm/s]	T	Zona	rate	p	ratio
1	150	6	117.731	0.351	IIIb	0.8659	0.122	53.453
2	200	3	121.557	0.403	IIIc	0.8711	0.160	161.343
3	300	2	125.004	0.423	IIId	0.8758	0.231	85.135
4	50	3	97.882	0.403	II	0.8387	0.041
5	200	2.5	115.382	0.413	IIIa	0.8627	0.158	59.037
8	150	2	102.882	0.423	II	0.8455	0.119
9	50	2	124.398	0.423	IIIc	0.8750	0.043	247.935
10	50	2.5	125.004	0.413	IIId	0.8758	0.043	67.286
16	200	2	107.503	0.423	II	0.8519	0.157
"""


def table(**columns):
    return pd.DataFrame({"pipe_id": ["a", "b"], "length_m": 1000, "diam_mm": 100} | columns)


def test_table_4_3_of_the_thesis(cli, tmp_path):
    (tmp_path / "pipes.txt").write_text(TABLE_4_3)
    summary = cli("pipe-damage", pipes="pipes.txt", period_field="T", output="damage.csv")
    damage = read_layer("damage.csv")
    assert summary["warnings"] == []
    np.testing.assert_allclose(damage["rate_km"], damage["rate"], atol=5e-5)
    np.testing.assert_allclose(damage["p_fail"], damage["p"], atol=5e-4)
    printed = damage.dropna(subset="ratio")
    np.testing.assert_allclose(100 * printed["dps_d"], printed["ratio"], rtol=1e-3)
    assert damage["mode"].tolist() == np.where(damage["Zona"] == "II", "leak", "break").tolist()
    assert damage.sort_values("rank")["pipe_id"].tolist()[:4] == ["3", "2", "5", "16"]


def test_tables_4_1_and_4_2_are_joined_by_pipe():
    network = pd.DataFrame({"Tubería": [3, 5], "Distancia": [300, 200], 'Diámetro (")': [2, 2.5]})
    shaking = pd.DataFrame(
        {"Tubería": [5, 3], "VMHS (cm/s)": [115.38, 125], "Zonas": ["IIIa", "I"]}
    )
    damage = pipe_damage(network, shaking)
    assert damage["p_fail"].tolist() == pytest.approx([0.231, 0.158], abs=5e-4)
    assert damage["mode"].tolist() == ["leak", "break"]


@pytest.mark.parametrize(
    "columns",
    [
        {"PGV": 50, "PGA": 25, "pgv_std": 0.5, "velocity": 1.2},
        {"pgv_cms": 50},
        {"PGV (m/s)": 0.5},
        {"pgv_mm": 500},
        {"pgv [in/s]": 50 / 2.54},
        {"pgv_fps": 50 / 30.48},
        {"ln(PGV)": np.log(50)},
        {"pgv": 0.5, "pgv_units": "m/s"},
        {"pgv": 50, "unit": "g"},
        {"PGV_NS": 30, "PGV_EW": 40, "PGV_Z": 99},
        {"pgvx (m/s)": 0.3, "pgvy (cm/s)": 40},
    ],
)
def test_the_column_and_its_unit_are_found_by_name(columns):
    assert pipe_damage(table(**columns))["repairs"][0] == pytest.approx(RATE_50, abs=5e-5)


def test_named_columns_and_lengths_in_their_own_unit():
    pipes = pd.DataFrame({"Length (ft)": [1000 / 0.3048], "a": 20, "b": 40})
    damage = pipe_damage(pipes, pgv_field="a, b", combine="mean")
    assert damage["repairs"][0] == pytest.approx(RATE_30, abs=5e-5)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"pga": 50, "mmi": 8}, {}, "no column of PGV or PGD.*--pgv-field"),
        ({"pga": 50}, {"pgv_field": "pga"}, "holds acceleration"),
        ({"PGV (%g)": 50}, {}, "holds acceleration"),
        ({"pgv_1985": 50, "pgv_2017": 30}, {}, "several columns.*--pgv-field"),
        ({"log_pgv": 1.7}, {}, "in log"),
        ({"pgv": [50, 0.5], "units": ["cm/s", "m/s"]}, {}, "several units"),
        ({"pgv": [50, -9999]}, {}, "nodata"),
        ({"pgv": [None, None]}, {}, "empty for every pipe"),
        ({"pgv": 50, "zone": ["I", "IV"]}, {}, "column 'zone'.*IV.*--zone-map"),
        ({}, {"pgv": grid([50])}, "no geometry"),
        ({}, {"pgv": pd.DataFrame({"pipe_id": ["a", "a"], "pgv": 50})}, "no other row"),
        ({}, {"pgv": pd.DataFrame({"pipe_id": ["x"], "pgv": 50})}, "names no pipe"),
        ({}, {"pgv": pd.DataFrame({"id": ["a", "c"], "pgv": 50})}, "table of pipe_id and pgv"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises(InputError, match=message):
        pipe_damage(table(**columns), **options)


@pytest.mark.parametrize("columns", [{"pgv": [50, None]}, {"pgv": 50, "length_m": [1000, None]}])
def test_an_empty_cell_is_unknown(columns):
    with pytest.warns(GeodamWarning, match="1 pipe with no .*: b. .*unknown"):
        damage = pipe_damage(table(**columns))
    np.testing.assert_allclose(damage["repairs"], [RATE_50, np.nan], atol=5e-5)


def test_a_model_needs_no_coordinates(cli):
    network = chain(length=1000, diameter=0.2)
    by_pipe = pd.DataFrame({"pipe_id": ["P2", "P1"], "pgv": [80, 30]})
    assert pipe_damage(network, by_pipe)["repairs"].tolist() == pytest.approx(
        [RATE_30, RATE_80], abs=5e-5
    )
    wntr.network.write_inpfile(network, "model.inp")
    text = Path("model.inp").read_text()
    Path("model.inp").write_text(text[: text.index("[COORDINATES]")])
    summary = cli("pipe-damage", pipes="model.inp", pgv=50, output="damage.gpkg")
    assert summary["repairs"] == pytest.approx(2 * RATE_50, abs=1e-4)
    assert summary["warnings"] == []


def test_zones_of_pressure_are_not_taken_for_seismic_ones():
    with pytest.warns(GeodamWarning) as said:
        assert "p_break" in pipe_damage(table(pgv=50, zone=[1, 2]))
    assert "--zone-field" in str(said[0].message)
    assert pipe_damage(table(pgv=50, zone=[1, 2]), zone_field="zone")["zone"].tolist() == [
        "I",
        "II",
    ]


def test_under_a_map_the_zone_column_must_be_named():
    pipes = layer([line((0, 5), (90, 5))], LOCAL, zona=["I+IIIc"], diam_mm=[100])
    with pytest.warns(GeodamWarning, match="'zona' is not used"):
        assert "p_break" in pipe_damage(pipes, grid([50]))
    damage = pipe_damage(pipes, grid([50]), zone_field="zona")
    assert damage.loc[0, ["zone", "mode"]].tolist() == ["IIIc", "break"]


@pytest.mark.parametrize("given", ["column", "raster", "number"])
def test_deformation_alone(given):
    pipes = layer([line((0, 5), (1000, 5))], material=["CI"])
    options = {"raster": {"pgd": grid([10], cell=1000)}, "number": {"pgd": 10}}.get(given, {})
    damage = pipe_damage(pipes if options else pipes.assign(pgd_m=0.1), **options)
    assert damage.loc[0, ["repairs", "p_break"]].tolist() == pytest.approx([5.385, 0.8], abs=5e-4)
    assert np.isnan(damage["pgv_cms"][0])


def test_hazus_takes_old_steel_as_brittle():
    steels = {
        ("riveted steel", None): 1,
        ("galvanized steel", None): 1,
        ("gas welded steel", None): 1,
        ("acero, soldadura autógena", 1980): 1,
        ("steel", 1934): 1,
        ("steel", 1935): 0.3,
        ("arc-welded steel", 1930): 0.3,
        ("steel", None): 0.3,
    }
    pipes = pd.DataFrame(steels.keys(), columns=["material", "install_year"])
    damage = pipe_damage(pipes.assign(length_m=1000), 50, model="hazus")
    assert damage["repairs"].tolist() == pytest.approx([0.6648 * k for k in steels.values()], 1e-4)
