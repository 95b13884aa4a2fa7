import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from epanet_reference import heads_m, town
from shapely import Point

import geodam
from builders import WNTR_NETWORKS, ignoring_warnings
from geodam import GeodamWarning, InputError, layers_to_network, network_to_layers, read_network
from geodam.epanet.inp import network_text

OPERATION = """[STATUS]
U CLOSED
[CONTROLS]
LINK U OPEN IF NODE T BELOW 2
LINK V 6 AT CLOCKTIME 6:20 PM
[RULES]
RULE full
IF TANK T FILLTIME < 6
THEN VALVE V SETTING IS 7
[PATTERNS]
tide 1.1 1 0.9
swing 1 -1
[DEMANDS]
C 6 day ;homes
C 3 ;shops; and a café
D 2 swing
[EMITTERS]
B 0.2
[TIMES]
Start Clocktime 12 PM
Pattern Start 5:00
[OPTIONS]
Pattern tide
Demand Multiplier 0.8
Emitter Exponent 0.7
Demand Model PDA
Required Pressure 30
"""
LONG_CURVE = "\n".join(f"lift {10 + n * 2.123456789} {70 - n * n / 17}" for n in range(30))
BUSY = town(OPERATION, ("R 15", "R 15 tide"), ("lift 40 50", LONG_CURVE))
MODELS = {
    "busy": BUSY,
    "speed pattern and overflow": town(
        "[PATTERNS]\ns 1.3 1.2", ("HEAD lift", "HEAD lift PATTERN s"), ("15 0\n", "5 9 * YES\n")
    ),
    "head that starts at nought": town("[PATTERNS]\nz 0 1 1.2", ("R 15", "R 15 z")),
    "brim in feet": town("[CURVES]\nv 0 0\nv 35 9000", ("0 6 15 0", "0 35 15 0 v"), ("LPS", "GPM")),
    "placeholders": town("[PIPES]\nx A C 0.001 1e-7 1\ny A B 1e6 99999 1e5\n[JUNCTIONS]"),
    "links of no length": town("", ("A 10 0\nB 800 0", "A 0 0\nB 0 0")),
    "nodes with no coordinates": town("", ("R 0 0\n", ""), ("C 1700 0\n", "")),
    "no coordinates at all": town().partition("[COORDINATES]")[0],
    "a well of 99 L/s": town("[DEMANDS]\nA -99", ("15 0\n", "60 0\n")),
}


@pytest.fixture
def layers_of(tmp_path):
    def from_text(text):
        (tmp_path / "town.inp").write_text(text, encoding="utf-8")
        return dict(vars(network_to_layers(tmp_path / "town.inp", crs=3857)))

    return from_text


def through_files(text, folder, suffix):
    (folder / "town.inp").write_text(text, encoding="utf-8")
    output = folder / f"n.{suffix}"
    files = geodam.run("network-to-layers", network=folder / "town.inp", crs=3857, output=output)
    layers = files["outputs"]
    geodam.run(
        "layers-to-network", pipes=layers.pop("output"), **layers, output=folder / "back.inp"
    )
    return (folder / "back.inp").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:.*with no coordinates")
@pytest.mark.parametrize(
    ("name", "suffix"),
    [*((name, "gpkg") for name in MODELS), ("busy", "geojson"), ("busy", "shp")],
)
def test_same_heads_as_epanet_gives_from_the_file(tmp_path, name, suffix):
    back = through_files(MODELS[name], tmp_path, suffix)
    assert heads_m(back, tmp_path) == pytest.approx(heads_m(MODELS[name], tmp_path), abs=0.002)


def test_frames_keep_categories_and_limits(layers_of):
    layers = layers_of(BUSY)
    means_lps = layers["junctions"].set_index("node_id")["demand_lps"]
    assert means_lps["C"] == pytest.approx(0.8 * (6 * 5.8 / 6 + 3))
    network = layers_to_network(**layers).network
    demands = network.get_node("C").demand_timeseries_list
    assert [(d.base_value, d.pattern_name, d.category) for d in demands] == [
        (0.006, "day", "homes"),
        (0.003, "tide", "shops, and a café"),
    ]
    assert network.options.hydraulic.required_pressure == 30


def test_edits_win(layers_of, tmp_path):
    layers = layers_of(BUSY)
    junctions = layers["junctions"].set_index("node_id")
    junctions.loc[["B", "C"], "demand_lps"] *= 0.5
    junctions.loc["D", "demand_lps"] = 0.8
    junctions.loc["E", ["demand_lps", "pattern"]] = 4, None
    layers["junctions"] = junctions.reset_index()
    layers["reservoirs"]["head_m"] *= 1.2
    edited = BUSY + "[PATTERNS]\nflat 1\n[DEMANDS]\nB 5 day\nD 1 flat\nE 5 flat\n"
    for old, new in (("C 6 day", "C 3 day"), ("C 3 ;", "C 1.5 ;"), ("R 15 tide", "R 18 tide")):
        edited = edited.replace(old, new)
    back = network_text(layers_to_network(**layers).network)
    assert heads_m(back, tmp_path) == pytest.approx(heads_m(edited, tmp_path), abs=0.002)


@pytest.mark.parametrize(
    ("kind", "column", "value", "lost"),
    [
        ("pumps", "link_id", "renamed", r"1 control \(LINK U OPEN IF NODE T.*: U\."),
        ("valves", "valve_type", "TCV", r"2 controls \(LINK V 6 AT.*RULE full\).*: V\."),
    ],
)
def test_a_control_that_loses_its_link_is_reported(layers_of, kind, column, value, lost):
    layers = layers_of(BUSY)
    layers[kind][column] = value
    with pytest.warns(GeodamWarning, match=lost):
        layers_to_network(**layers)


def test_a_new_pipe_does_not_inherit_the_control_of_a_deleted_one(layers_of):
    layers = layers_of(town("[CONTROLS]\nLINK P1 CLOSED AT TIME 2", ("p1 A", "P1 A")))
    layers["pipes"].loc[0, "pipe_id"] = None
    with pytest.warns(GeodamWarning, match="1 control"):
        network = layers_to_network(**layers).network
    assert (network.pipe_name_list[0], network.control_name_list) == ("P1", [])


def test_deleting_and_shuffling_features_loses_no_pattern():
    network = read_network(WNTR_NETWORKS / "Net3.inp")
    layers = dict(vars(network_to_layers(network, crs=3857)))
    layers["pipes"] = layers["pipes"].iloc[10:].sample(frac=1, random_state=1)
    for kind in ("junctions", "reservoirs", "tanks", "pumps"):
        layers[kind] = layers[kind].drop(columns="inp_data")
    with ignoring_warnings():
        again = layers_to_network(**layers).network
    for name, pattern in network.patterns():
        assert again.get_pattern(name).multipliers.tolist() == pattern.multipliers.tolist()


def test_what_a_shapefile_cannot_hold_is_said(tmp_path):
    year = "\n".join(f"day {1 + n / 7777}" for n in range(999))
    with pytest.warns(GeodamWarning) as said:
        through_files(town(f"[PATTERNS]\n{year}"), tmp_path, "shp")
    assert "no room for this model's patterns" in str(said[0].message)
    assert "'inp_data' is incomplete" in str(said[1].message)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_long_lists_of_demands_that_start_alike_stay_apart(tmp_path, suffix):
    counts = {"A": 32, "B": 40, "C": 50}
    rows = "".join(f"{name} 0.25 *\n".replace("*", "") * count for name, count in counts.items())
    through_files(town(f"[DEMANDS]\n{rows}"), tmp_path, suffix)
    network = read_network(tmp_path / "back.inp")
    assert {name: len(network.get_node(name).demand_timeseries_list) for name in counts} == counts


def test_a_part_that_stood_apart_is_kept_and_one_cut_off_by_an_edit_is_reported(layers_of):
    island = town(
        "[PIPES]\nfar X Y 9 99 99\n[COORDINATES]\nX 0 99\nY 9 99",
        ("A 10 0\nB 20", "X 0\nY 0\nA 10 0\nB 20"),
    )
    layers = layers_of(island)
    assert "far" in layers_to_network(**layers).network.pipe_name_list
    layers["pipes"] = layers["pipes"].query("pipe_id != 'p4'")
    with pytest.warns(GeodamWarning, match="Left out of the model"):
        assert layers_to_network(**layers).unconnected["name"].tolist() == ["V"]


def test_deleting_a_pump_of_no_length_does_not_join_its_ends(layers_of):
    layers = layers_of(town("", ("A 10 0\nB 800", "A 0 0\nB 800")))
    layers["pumps"] = layers["pumps"].iloc[:0]
    with pytest.warns(GeodamWarning, match=r"Left out of the model.*\(R\)"):
        assert layers_to_network(**layers).network.num_reservoirs == 0


def test_a_new_reservoir_on_a_models_junction_is_joined(layers_of):
    layers = layers_of(town())
    new = gpd.GeoDataFrame({"node_id": ["S"], "head_m": [70]}, geometry=[Point(1700, 0)], crs=3857)
    layers["reservoirs"] = pd.concat([layers["reservoirs"], new])
    network = layers_to_network(**layers).network
    (stub,) = network.get_links_for_node("S")
    assert network.get_link(stub).end_node_name == "C"


def test_a_slip_in_an_edit_is_refused_though_placeholders_pass(layers_of):
    layers = layers_of(MODELS["placeholders"])
    layers["junctions"].loc[0, "elev_m"] = -9999
    with pytest.raises(InputError, match="elev_m"):
        layers_to_network(**layers)


@pytest.mark.parametrize("new_columns", [[], ["inp_data", "pattern", "demands", "emit_lps"]])
def test_a_models_layers_are_in_metres_whatever_the_flags(layers_of, new_columns):
    text = town("[CURVES]\nv 0 0\nv 6.00000049 900", ("0 6 15 0", "0 6.00000049 15 0 v"))
    layers = {k: v.drop(columns=new_columns, errors="ignore") for k, v in layers_of(text).items()}
    layers["tanks"]["curve"] = "0:0 6:900"
    with ignoring_warnings():
        network = layers_to_network(**layers, level_unit="ft", demand_unit="gpm").network
    assert network.get_link("V").initial_setting == 8
    assert np.array(network.get_node("T").vol_curve.points[-1]) == pytest.approx([6, 900])
