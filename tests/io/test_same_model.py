import math
import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import wntr
from epanet_reference import heads_m, town
from wntr.network import controls

from geodam import InputError, read_network
from geodam.epanet.inp import network_text
from geodam.epanet.inp_logic import logic_not_in_wntr
from geodam.epanet.project import EN, Project
from geodam.epanet.results import link_values

US = ("Units LPS", "Units GPM"), ("250 120", "4 120"), ("200 120", "3 120")
STALE_TAG = "[TAGS]\nLINK deleted PVC\n"
SHUT = "THEN PIPE p4 STATUS IS OPEN\nAND VALVE V SETTING IS 4.123456"


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "town.inp").write_text(text, encoding="utf-8")
        return read_network(tmp_path / "town.inp")

    return from_text


def rule(premises):
    return town(f"[RULES]\nRULE 1\nIF {premises}\n{SHUT}\nELSE VALVE V SETTING IS 9")


def pump(words, *changes):
    return town("", ("HEAD lift", words), *changes)


MODELS = {
    "fill time": rule("TANK T FILLTIME < 6"),
    "drain time": rule("TANK T DRAINTIME < 20.5"),
    "system demand": rule("SYSTEM DEMAND > 30"),
    "or within and": rule("SYSTEM TIME > 9\nAND TANK T LEVEL > 99\nOR SYSTEM CLOCKTIME < 3:20 PM"),
    "grade and level": rule("NODE T GRADE > 58.5\nAND JUNCTION C LEVEL > 1"),
    "bare power": pump("15"),
    "power with its unit": pump("POWER 15kW"),
    "one point on the line": pump("50 40"),
    "three points on the line": pump("66 50 40 20 70"),
    "stale tag": town(STALE_TAG),
    "multiplier among the demands": town("[DEMANDS]\nMULTIPLY 0.7"),
    "unused curve in disorder": town("[CURVES]\nspare 2 1\nspare 1 1"),
    "smooth pipes": town("[OPTIONS]\nHeadloss D-W", (" 120\n", " 0\n")),
    "negative minor loss": town("", ("PRV 8 0", "PRV 8 -1")),
    "a pressure unit that 2.2 ignores": town(STALE_TAG + "[OPTIONS]\nPressure kPa", *US),
    "2.2's emitters in kPa": town(STALE_TAG + "[OPTIONS]\nPressure kPa\n[EMITTERS]\nC 0.1"),
    "placeholder diameter": town("[PIPES]\nplanned A C 100 0.00001 120"),
    "curve up to the brim": town(
        "[CURVES]\nv 0 0\nv 19.68504 9000", ("0 6 15 0", "0 19.68504 15 0 v"), *US
    ),
    "tiny factors": town("[PATTERNS]\nt 4e-7 14e-7\n[DEMANDS]\nC 1e7 t"),
    "one curve for two uses": town("[ENERGY]\nPUMP U EFFIC lift", *US),
    "a general valve under control": town(
        "[CURVES]\ng 0 0\ng 20 9\n[PIPES]\nby D E 900 80 120\n"
        "[CONTROLS]\nLINK V CLOSED AT TIME 3\nLINK V OPEN AT TIME 9",
        ("PRV 8", "GPV g"),
    ),
    "a node named like a keyword": rule("TANK T LEVEL > 3.5")
    .replace(" T ", " OR ")
    .replace("\nT ", "\nOR "),
}


@pytest.mark.parametrize("name", MODELS)
def test_same_heads_as_epanet_gives_from_the_file(read, tmp_path, name):
    network = pickle.loads(pickle.dumps(read(MODELS[name])))
    expected = heads_m(MODELS[name], tmp_path)
    assert heads_m(network_text(network), tmp_path) == pytest.approx(expected, abs=0.002)


def test_rules_that_wntr_lacks_keep_their_place(read):
    second = "RULE 2\nIF SYSTEM TIME > 1\nTHEN PUMP U STATUS IS OPEN"
    network = read(rule("TANK T FILLTIME < 6") + second)
    assert (logic_not_in_wntr(network), network.control_name_list) == (["RULE 1"], ["2"])
    assert network_text(network).index("RULE 1") < network_text(network).index("RULE 2")


def test_controls_made_in_wntr_keep_their_second(read):
    network, times_s = read(town()), range(22_000, 24_000, 7)
    close = controls.ControlAction(network.get_link("p4"), "status", 0)
    for time_s in times_s:
        when = controls.SimTimeCondition(network, "=", time_s)
        network.add_control(str(time_s), controls.Control(when, close))
    with closing(Project(network_text(network), "the town")) as project:
        assert [project.getcontrol(n + 1)[-1] for n in range(len(times_s))] == list(times_s)


def test_a_positional_valve_follows_its_controls(read, tmp_path):
    moves = "[CONTROLS]\nLINK V {} AT TIME 3\n[RULES]\nRULE 1\nIF VALVE V SETTING {}\n"
    moves += "AND SYSTEM TIME > 9\nTHEN VALVE V SETTING IS {}"
    positional = town(moves.format(10, "< 15", 20), ("PRV 8 0", "PCV 50 2"))
    # The loss coefficient is that of the open valve, over the square of its opening.
    throttle = town(moves.format(200, "> 89", 50), ("PRV 8 0", "TCV 8 2"))
    expected = heads_m(throttle, tmp_path)
    assert heads_m(network_text(read(positional)), tmp_path) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("model", ["DDA", "PDA"])
@pytest.mark.parametrize(
    ("units", "metres"),
    [
        ("GPM", 0.7031),
        ("GPM\nPressure Meters", 1),
        ("GPM\nSpecific Gravity 2", 0.7031 / 2),
        ("CMH", 1),
        ("CMS\nPressure kPa", 0.10197),
        ("LPS\nPressure bar", 10.197),
        ("LPS\nPressure feet", 0.3048),
    ],
)
def test_pressure_limits_are_metres_of_head(read, model, units, metres):
    limits = "Minimum Pressure 2\nRequired Pressure 20.123\nPressure Exponent 0.6"
    network = read(town(f"[OPTIONS]\nUnits {units}\nDemand Model {model}\n{limits}"))
    for each in (network, read(network_text(network))):
        options = each.options.hydraulic
        assert (options.demand_model, options.pressure_exponent) == (model, 0.6)
        found = options.minimum_pressure, options.required_pressure
        assert found == pytest.approx((2 * metres, 20.123 * metres), rel=1e-3)


def test_quality_energy_and_tags_are_as_wntr_reads_them(read, tmp_path):
    more = """[OPTIONS]\nQuality Chlorine mg/L\n[QUALITY]\nR 1.5\n[SOURCES]\nA SETPOINT 2 day
[REACTIONS]\nGlobal Bulk -0.5\nGlobal Wall -1\nWall p2 -0.25\nTank T -0.1\n[MIXING]\nT 2COMP 0.4
[ENERGY]\nGlobal Price 0.1\nGlobal Efficiency 70\nDemand Charge 3\nPump U Price 0.2
[TAGS]\nLINK p1 PVC\nNODE B north"""

    def facts(network, *, near=False):
        options, tank = network.options, network.get_node("T")
        found = {
            **options.reaction.__dict__,
            **options.energy.__dict__,
            **options.quality.__dict__,
            "tank": tank.bulk_coeff,
            "mixing": tank.mixing_fraction,
            "wall": network.get_link("p2").wall_coeff,
            "start": network.get_node("R").initial_quality,
            "source": network.get_source("INP1").strength_timeseries.base_value,
            "price": network.get_link("U").energy_price,
            "tags": network.get_link("p1").tag + network.get_node("B").tag,
        }
        return (
            {k: pytest.approx(v, rel=1e-3) if isinstance(v, float) else v for k, v in found.items()}
            if near
            else found
        )

    network = read(town(more, *US))
    expected = facts(wntr.network.WaterNetworkModel(str(tmp_path / "town.inp")), near=True)
    assert facts(network) == expected
    assert facts(read(network_text(network))) == expected


def test_a_setting_in_psi_is_less_head_of_a_heavy_liquid(read):
    network = read(town("[OPTIONS]\nSpecific Gravity 1.3", *US))
    head_m = 8 * 6894.76 / (1300 * 9.80665)
    assert network.get_link("V").initial_setting == pytest.approx(head_m, rel=1e-3)


def test_the_longest_names_come_whole(read):
    name, category = "n" * 31, "Viviendas de interés social de la colonia Peñón"
    more = f"[RULES]\nRULE {name}\nIF SYSTEM TIME > 1\n{SHUT}\n[DEMANDS]\nB 1 ;{category}"
    network = read(town(more, ("day", name), ("lift", name), ("p1", name), ("C ", f"{name} ")))
    kinds = ("pattern", "curve", "pipe", "junction", "control")
    assert all(name in getattr(network, f"{kind}_name_list") for kind in kinds)
    assert network.get_node("B").demand_category == category


def test_the_longest_names_open_whatever_the_memory_held(tmp_path):
    """glibc fills new memory on request, which EPANET would take for the rest of a name."""
    name = "n" * 31
    (file := tmp_path / "town.inp").write_text(town("", ("day", name), ("lift", name)))
    code = "import geodam, sys; print(geodam.read_network(sys.argv[1]).curve_name_list[0])"
    variables = {**os.environ, "MALLOC_PERTURB_": "65"}
    assert subprocess.check_output([sys.executable, "-c", code, file], env=variables).split() == [
        name.encode()
    ]


def test_an_error_in_an_old_file_quotes_the_users_own_line(read):
    with pytest.raises(InputError, match=r"\[PUMPS\], line 17: undefined node Z.*: U R Z 15$"):
        read(town("", ("U R A HEAD lift", "U R Z 15")))


def test_an_error_in_text_that_geodam_wrote_names_the_element_and_no_line(read):
    network = read(town())
    network.get_link("p2").length = 0
    with pytest.raises(InputError, match=r"the town.*\n.*value 0 \(pipes: p2\)$") as raised:
        Project(network_text(network), "the town")
    assert "line" not in str(raised.value)


def test_a_file_cannot_make_epanet_write_another(read, tmp_path):
    read(town(f"[OPTIONS]\nHydraulics SAVE {tmp_path / 'a'}\n[REPORT]\nFile {tmp_path / 'b'}"))
    assert [file.name for file in tmp_path.iterdir()] == ["town.inp"]


def test_text_stays_text(read):
    network = read(town())
    network.title = ["[END]", "two\n[JUNCTIONS]\nX 0"]
    network.get_link("p1").tag = "a b;\n[END]"
    network.get_node("B").demand_timeseries_list[0].category = "homes\n[END]"
    again = read(network_text(network))
    assert (again.num_junctions, again.num_pipes) == (5, 4)
    assert again.get_node("C").coordinates == (1700, 0)


def test_threads_share_a_relative_path_and_a_model(read, tmp_path, monkeypatch):
    network = read(town("[CONTROLS]\nLINK U OPEN AT CLOCKTIME 6:20 AM", *US))
    monkeypatch.chdir(tmp_path)

    def texts(_):
        return network_text(read_network("town.inp")), network_text(network)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(texts, range(60))) == {(network_text(network),) * 2}


def test_a_good_model_needs_no_scratch_file(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "año" / "absent"))
    with closing(Project(town(), "the town")) as project:
        assert math.isclose(link_values(project, EN.EN_LENGTH).sum(), 2500)
