import numpy as np
import pytest
import wntr
from shapely import MultiLineString, Point, box

from builders import WNTR_NETWORKS, all_pipes, grid, ignoring_warnings, layer, line
from geodam import (
    GeodamWarning,
    InputError,
    layers_to_network,
    network_to_layers,
    read_network,
    supply_deficit,
)
from geodam.epanet.inp import network_text
from geodam.seismic.materials import match_material

pytestmark = pytest.mark.filterwarnings("ignore:The network has no demand")
FLAT = grid(np.full((20, 20), 7), west=-1000, south=-1000)


def build(*shapes, columns=(), **options):
    count = len(shapes)
    pipes = layer(
        shapes, **{"name": list("abcdefgh")[:count], "diam_mm": [150] * count, **dict(columns)}
    )
    usual = {
        "reservoirs": layer([Point(0, 0)], name=["R"], head_m=[50]),
        "dem": FLAT,
        "roughness": 130,
    }
    return layers_to_network(pipes, **usual | options)


def ends(network, link):
    found = network.get_link(link)
    return found.start_node_name, found.end_node_name


def pressures(network):
    with ignoring_warnings():
        return supply_deficit(network, all_pipes(network)).nodes.set_index("node_id")["pressure_m"]


def test_gaps_within_the_tolerance_close_and_others_are_reported():
    shapes = line((0.3, 0), (100, 0)), line((100.6, 0), (200, 0)), line((203, 0), (300, 0))
    with pytest.warns(GeodamWarning, match=r"Left out of the model: 1 link and 0 points.*\(c\)"):
        built = build(*shapes)
    assert built.network.pipe_name_list == ["a", "b"]
    assert ends(built.network, "a") == ("R", ends(built.network, "b")[0])
    assert built.network.get_link("a").length == pytest.approx(100.3)
    assert built.unconnected[["name", "gap_m"]].to_numpy().tolist() == [["c", pytest.approx(3)]]
    assert build(*shapes, tolerance=3.5).network.num_pipes == 3


def test_a_pipe_shorter_than_the_tolerance_does_not_collapse():
    network = build(
        line((0, 0), (50, 0)), line((50, 0), (50.4, 0)), line((50.4, 0), (90, 0))
    ).network
    assert (network.num_pipes, network.num_junctions) == (3, 3)


def test_a_tee_joins_and_a_crossing_does_not():
    main, branch, crossing = (
        line((0, 0), (100, 0)),
        line((25, 0.5), (25, 60)),
        line((70, -30), (70, 30)),
    )
    with pytest.warns(GeodamWarning, match=r"a → a\.2|Left out"):
        built = build(main, branch, crossing, columns={"length_m": [120, 60, 60]})
    network = built.network
    assert ends(network, "a")[1] == ends(network, "a.2")[0] == ends(network, "b")[0]
    assert [network.get_link(name).length for name in ("a", "a.2")] == pytest.approx([30, 90])
    assert (built.tees, built.unconnected["name"].tolist()) == (1, ["c"])


def test_named_ends_beat_nearness_even_if_drawn_backwards():
    junctions = layer([Point(100, 0), Point(104, 0)], id=["near", "meant"], cota=[1, 2])
    named = {"from_node": ["R"], "to_node": ["meant"]}
    with pytest.warns(GeodamWarning, match="near"):
        network = build(
            line((100, 0), (80, 9), (20, 9), (0, 0)),
            columns=named,
            junctions=junctions,
            tolerance=0.1,
        ).network
    assert ends(network, "a") == ("R", "meant")
    assert network.get_link("a").vertices == [(20, 9), (80, 9)]


def test_elevations_come_from_the_layer_then_the_dem_then_a_neighbour():
    junctions = layer([Point(50, 0)], id=["own"], elevation=[100])
    shapes = line((0, 0), (50, 0)), line((50, 0), (150, 0)), line((150, 0), (250, 0))
    with pytest.warns(GeodamWarning, match="1 node with no elevation"):
        network = build(
            *shapes, junctions=junctions, dem=grid([10, 20], south=-50), level_unit="ft"
        ).network
    assert [node.elevation for _, node in network.junctions()] == pytest.approx(
        [30.48, 6.096, 6.096]
    )
    assert network.get_node("R").base_head == 50


def test_census_demand_goes_to_the_nearest_junction_and_is_conserved():
    blocks = layer([box(120, -10, 220, 10)], POBTOT=[864])
    built = build(
        line((0, 0), (100, 0)), line((100, 0), (200, 0)), blocks=blocks.to_crs(4326), per_capita=100
    )
    assert [node.base_demand for _, node in built.network.junctions()] == pytest.approx(
        [0.0003, 0.0007], rel=1e-5
    )
    assert built.people == pytest.approx(864)


@pytest.mark.parametrize(
    "shapes", [[line((0, 0), (200, 0))], [line((100, 0), (0, 0)), line((200, 0), (100, 0))]]
)
@pytest.mark.filterwarnings("ignore:Parts of split pipes")
def test_a_pump_drawn_as_a_point_lifts_away_from_the_reservoir(shapes):
    pumps, end = (
        layer([Point(100, 0.2)], gasto=[10], carga=[30]),
        layer([Point(200, 0)], id=["end"], demanda=[10]),
    )
    network = build(
        *shapes, pumps=pumps, junctions=end, columns={"diam_mm": [2000] * len(shapes)}
    ).network
    assert pressures(network)["end"] == pytest.approx(50 + 30 - 7, abs=0.01)


def test_a_valve_drawn_as_a_point_holds_its_setting():
    valves = layer([Point(100, 0)], tipo=["VRP"], diam_mm=[150], consigna=[25])
    end = layer([Point(200, 0)], id=["end"], demanda=[0.1])
    network = build(
        line((0, 0), (100, 0)), line((100, 0), (200, 0)), valves=valves, junctions=end
    ).network
    assert pressures(network)["end"] == pytest.approx(25, abs=0.01)


def test_parts_of_one_feature_and_awkward_names(tmp_path):
    apart = MultiLineString([[(0, 0), (50, 0)], [(0, 0), (0, 50)]])
    names = ["Av. Juárez; 5", "[END]\n", "x" * 40]
    with pytest.warns(GeodamWarning, match="renamed"):
        built = build(
            apart,
            line((50, 0), (90, 0)),
            line((90, 0), (99, 0)),
            columns={"name": names, "material": ["Fo Fo"] * 3},
        )
    (tmp_path / "n.inp").write_text(network_text(built.network), encoding="utf-8")
    network = read_network(tmp_path / "n.inp")
    assert network.pipe_name_list == ["Av._Juárez_5", "Av._Juárez_5.2", "_END]", "x" * 31]
    assert network.get_link("_END]").tag == "Fo_Fo"


@pytest.mark.parametrize("name", ["Net3", "ky10"])
def test_a_model_survives_the_round_trip(name):
    network = read_network(WNTR_NETWORKS / f"{name}.inp")
    with ignoring_warnings():
        built = layers_to_network(**vars(network_to_layers(network, crs=3089)))
    again = built.network
    assert built.unconnected.empty
    assert {n: ends(again, n) for n in again.link_name_list} == {
        n: ends(network, n) for n in network.link_name_list
    }
    assert (pressures(again) - pressures(network)).abs().max() < 0.001
    assert isinstance(again, wntr.network.WaterNetworkModel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reservoirs": None}, "source of water"),
        ({"reservoirs": layer([Point(0, 50)], head_m=[50])}, "--tolerance"),
        ({"reservoirs": layer([Point(0, 0)], name=["R"])}, "no column 'head_m'"),
        ({"dem": None}, "--dem"),
        ({"dem": grid(np.full((3, 3), -9999), west=-100, south=-100)}, "nodata"),
        ({"columns": {"diam_mm": [None]}}, "--diameter"),
        ({"columns": {"rugosidad": [0.009]}}, "--headloss"),
        ({"junctions": layer([Point(100, 0)], demanda=[-999])}, "unknown"),
        ({"reservoirs": layer([Point(0, 0)], cota=[2240], nivel=[4])}, "below its ground"),
        ({"pumps": layer([Point(0, 0)], power=[37_000])}, "--power-unit"),
        ({"pumps": layer([Point(0, 0)], name=["B1"])}, "needs a curve"),
        (
            {"tanks": layer([Point(100, 0)], level_m=[2260], max_lvl_m=[2262], diam_m=[9])},
            "above its floor",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        build(line((0, 0), (100, 0)), **options)


PRV = {"tipo": ["VRP"], "diam_mm": [150], "consigna": [25]}
splitting = pytest.mark.filterwarnings("ignore:Parts of split pipes")


def customers(*eastings):
    return layer(
        [Point(east, 0) for east in eastings],
        id=[f"at{east}" for east in eastings],
        demanda=[0.1] * len(eastings),
    )


@splitting
@pytest.mark.parametrize(
    ("pipes", "valve", "nodes"),
    [
        (
            [line((0, 0), (100, 0)), line((100.6, 0), (200, 0))],
            line((100, 0), (100.6, 0)),
            (100, 200),
        ),
        ([line((0, 0), (200, 0))], line((99, 0), (102, 0)), (200,)),
    ],
)
def test_a_valve_drawn_as_a_line_is_never_bypassed(pipes, valve, nodes):
    network = build(*pipes, valves=layer([valve], **PRV), junctions=customers(*nodes)).network
    assert pressures(network)["at200"] == pytest.approx(25, abs=0.01)


@splitting
@pytest.mark.parametrize(
    ("laterals", "options", "tees"),
    [
        ([line((50, 0), (50, 30)), line((50, 30), (100, 0))], {"junctions": customers(50)}, 1),
        ([line((50, 0), (50, 30)), line((50, -30), (50, 0))], {}, 1),
        ([line((50, 0), (50, 30), (100, 30), (100, 0))], {}, 1),
        ([line((0, 0), (5, 0.8), (50, 0.8)), line((50, 0.8), (60, 0.8), (60, 30))], {}, 0),
    ],
)
def test_tees_and_a_second_main_in_the_same_trench(laterals, options, tees):
    built = build(line((0, 0), (100, 0)), *laterals, **options)
    assert (built.tees, len(built.unconnected)) == (tees, 0)


@splitting
def test_a_ring_closes():
    network = build(line((0, 0), (100, 0)), line((100, 0), (200, 0), (200, 90), (100, 0))).network
    assert ends(network, "b") == ends(network, "b.2")[::-1]


def test_pumps_at_one_spot_work_in_parallel_and_fill_a_tank():
    tank = layer([Point(100, 0)], name=["T"], cota=[60], level_m=[1], max_lvl_m=[3], diam_m=[9])
    pumps = layer([Point(100, 0)] * 2, name=["duty", "standby"], power_kw=[5, 5])
    network = build(line((0, 0), (100, 0)), tanks=tank, pumps=pumps).network
    assert ends(network, "duty") == ends(network, "standby") == (ends(network, "a")[1], "T")


def test_material_joint_and_an_asset_status_reach_the_model():
    columns = {
        "material": ["Steel", "Acero revestido de concreto"],
        "joint": ["riveted", None],
        "estado": ["Bueno", "cerrada"],
    }
    with pytest.warns(GeodamWarning, match="Bueno is taken as open"):
        network = build(line((0, 0), (50, 0)), line((50, 0), (90, 0)), columns=columns).network
    found = [
        (match_material(pipe.tag).label, pipe.initial_status.name) for _, pipe in network.pipes()
    ]
    assert found == [("steel/riveted", "Open"), ("steel/welded", "Closed")]


def valve_setting(kind, **options):
    valves = layer([Point(100, 0)], id=["V"], valve_type=[kind], diam_mm=[150], setting=[60])
    shapes = line((0, 0), (100, 0)), line((100, 0), (200, 0))
    return build(*shapes, valves=valves, **options).network.get_link("V").initial_setting


@pytest.mark.parametrize(
    ("kind", "options", "expected"),
    [
        ("PRV", {}, 60),
        ("PRV", {"level_unit": "ft", "pressure_unit": "m"}, 60),
        ("PSV", {"pressure_unit": "ft"}, 18.288),
        ("PRV", {"level_unit": "ft", "pressure_unit": "psi"}, 60 * 6894.76 / 9806.65),
        ("PBV", {"pressure_unit": "kpa"}, 60 / 9.80665),
        ("FCV", {"level_unit": "ft", "demand_unit": "gpm"}, 0.003785),
        ("TCV", {"level_unit": "ft", "pressure_unit": "psi"}, 60),
    ],
)
def test_a_setting_is_in_the_unit_of_its_flag(kind, options, expected):
    assert valve_setting(kind, **options) == pytest.approx(expected, rel=1e-3)


def test_feet_may_mean_psi_for_a_setting_and_never_apply_to_a_curve():
    with pytest.warns(GeodamWarning, match="feet of water.*--pressure-unit"):
        assert valve_setting("PRV", level_unit="ft") == pytest.approx(18.288)
    pumps = layer([Point(0, 0)], id=["U"], curve=["40:50"])
    with pytest.warns(GeodamWarning, match="curves are read in metres"):
        network = build(line((0, 0), (100, 0)), pumps=pumps, demand_unit="gpm").network
    assert network.get_link("U").get_pump_curve().points == [(0.04, 50)]


@pytest.mark.parametrize("named", [{}, {"node1": ["1"], "node2": ["2"]}])
@pytest.mark.parametrize("demand_lps", [0, 3])
@pytest.mark.parametrize("source", ["reservoirs", "tanks"])
@pytest.mark.parametrize("east", [0, -0.4])
def test_a_source_on_a_junction_is_joined(named, demand_lps, source, east):
    junctions = layer([Point(0, 0), Point(100, 0)], id=["1", "2"], demand_lps=[demand_lps, 0.01])
    sizes = {"head_m": [50]}
    if source == "tanks":
        sizes = {"elev_m": [48], "level_m": [2], "max_lvl_m": [3], "diam_m": [9]}
    sources = {"reservoirs": None, source: layer([Point(east, 0)], id=["S"], **sizes)}
    built = build(line((0, 0), (100, 0)), columns=named, junctions=junctions, **sources)
    assert built.unconnected_nodes.empty
    assert pressures(built.network)["2"] == pytest.approx(50 - 7, abs=0.001)
    drawn_m3s = sum(node.base_demand for _, node in built.network.junctions())
    assert 1000 * drawn_m3s == pytest.approx(demand_lps + 0.01)


def test_a_district_that_only_a_well_feeds_is_kept():
    junctions = layer([Point(0, 50), Point(90, 50)], id=["well", "homes"], demand_lps=[-2, 2])
    built = build(line((0, 0), (100, 0)), line((0, 50), (90, 50)), junctions=junctions)
    assert ends(built.network, "b") == ("well", "homes")
