import locale
import math
import subprocess

import pytest
import wntr

from builders import WNTR_NETWORKS, all_pipes, ignoring_warnings
from geodam import GeodamWarning, InputError, read_network, supply_deficit

NETWORK = """[TITLE]
Red de Peñón
[JUNCTIONS]
Cañada 0 {demand}
B 0 {demand}
[RESERVOIRS]
R {head}
[PIPES]
P1 R Cañada 1000 {diameter} {roughness}
P2 Cañada B 1000 {diameter} {roughness}
[OPTIONS]
Units {units}
{more}
[COORDINATES]
R -99.123456789 19.4
"""
USUAL = {"demand": 10, "head": 50, "diameter": 200, "roughness": 100, "units": "LPS", "more": ""}
GALLON, FOOT = 0.003785411784, 0.3048


def text(**changes):
    return NETWORK.format(**USUAL | changes)


@pytest.fixture
def read(tmp_path):
    def from_text(content, encoding="utf-8"):
        (tmp_path / "red.inp").write_bytes(content.encode(encoding))
        return read_network(tmp_path / "red.inp")

    return from_text


def intact(network):
    with ignoring_warnings():
        return supply_deficit(network, all_pipes(network)).nodes.set_index("node_id")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_encodings(read, encoding):
    assert read(text().replace("\n", "\r\n"), encoding).junction_name_list == ["Cañada", "B"]


@pytest.mark.parametrize(
    ("units", "m3s", "metres"),
    [
        ("CFS", FOOT**3, FOOT),
        ("GPM", GALLON / 60, FOOT),
        ("MGD", 1e6 * GALLON / 86400, FOOT),
        ("IMGD", 4546.09 / 86400, FOOT),
        ("AFD", 43560 * FOOT**3 / 86400, FOOT),
        ("LPS", 0.001, 1),
        ("LPM", 0.001 / 60, 1),
        ("MLD", 1000 / 86400, 1),
        ("CMH", 1 / 3600, 1),
        ("CMD", 1 / 86400, 1),
        ("CMS", 1, 1),
    ],
)
def test_every_flow_unit(read, units, m3s, metres):
    network = read(text(units=units, demand=0.000123456789))
    # EPANET holds a cubic foot as 0.028317 m³, which shows in the one unit that it converts.
    assert network.get_node("B").base_demand == pytest.approx(0.000123456789 * m3s, rel=1e-5)
    assert network.get_link("P1").length == pytest.approx(1000 * metres)


@pytest.mark.parametrize(
    ("formula", "roughness", "loss_m"),
    [
        ("H-W", 100, 10.667 * 1000 * 0.01**1.852 / (100**1.852 * 0.2**4.871)),
        ("C-M", 0.012, 10.29 * 0.012**2 * 1000 * 0.01**2 / 0.2 ** (16 / 3)),
        (
            "D-W",
            1,
            0.25 / math.log10(1 / 740 + 5.74 / 62_300**0.9) ** 2 * 5000 * 0.31831**2 / 19.62,
        ),
    ],
)
def test_every_head_loss_formula(read, formula, roughness, loss_m):
    pressure = intact(read(text(roughness=roughness, more=f"Headloss {formula}")))["pressure_m"]
    assert pressure["Cañada"] - pressure["B"] == pytest.approx(loss_m, rel=0.01)


def with_valve(valve, more=""):
    return text(more=more).replace("P2 Cañada B 1000 200 100", f"[VALVES]\nV Cañada B 200 {valve}")


@pytest.mark.parametrize(
    ("unit", "setting"), [("METERS", 20), ("KPA", 196.04), ("PSI", 28.432), ("FEET", 65.617)]
)
def test_valve_settings_in_any_pressure_unit(read, unit, setting):
    nodes = intact(read(with_valve(f"PRV {setting}", f"Pressure {unit}")))
    assert nodes.loc["B", "pressure_m"] == pytest.approx(20, abs=0.01)


def test_positional_valve_keeps_its_loss(read):
    pressure = intact(read(with_valve("PCV 10 2")))["pressure_m"]
    assert pressure["Cañada"] - pressure["B"] == pytest.approx(200 * 0.31831**2 / 19.62, rel=0.002)


def test_emitter_in_us_units_with_its_own_exponent(read):
    network = read(text(units="GPM", more="Emitter Exponent 1.0\n[EMITTERS]\nB 2"))
    assert network.get_node("B").emitter_coefficient == pytest.approx(
        2 * GALLON / 60 * 0.4333 / FOOT
    )


def test_what_wntr_alone_refuses_or_misreads(read):
    more = """Quality Cloro ppm
Backflow Allowed NO
Pattern absent
[TIMES]
Duration 2 DAYS
Hydraulic Timestep 30 MIN
[CONTROLS]
LINK P2 CLOSED AT TIME 0 DISABLED
[LEAKAGE]
[DEMANDS]
B 1.5 ;homes
B 2.5 ;shops
"""
    network = read(text(more=more).replace("200 100\nP2", "200 100 CV\nP2"))
    assert (network.options.time.duration, network.options.time.hydraulic_timestep) == (
        172_800,
        1800,
    )
    assert network.get_link("P1").check_valve
    assert intact(network).loc["B", "deliv_lps"] == pytest.approx(4)


def test_names_with_spaces(read):
    with pytest.warns(GeodamWarning, match="Pozo 1"):
        network = read(text().replace("\nR ", '\n"Pozo 1" ').replace(" R ", ' "Pozo 1" '))
    assert network.reservoir_name_list == ["Pozo_1"]


def test_background_leakage_becomes_emitters(read):
    with pytest.warns(GeodamWarning, match="leakage of 1 pipe"):
        network = read(text(more="[LEAKAGE]\nP2 3 0"))
    half = 0.6 * 15e-6 * math.sqrt(2 * 9.80665)  # 3 mm² in each 100 m
    assert network.get_node("B").emitter_coefficient == pytest.approx(half)


def test_coordinates_keep_their_digits_and_missing_ones_are_unknown(read):
    network = read(text())
    assert network.get_node("R").coordinates == (-99.123456789, 19.4)
    assert math.isnan(network.get_node("B").coordinates[0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("P2 Cañada B", "P2 Cañada Z", r"\[PIPES\], line 10: undefined node Z"),
        ("R 50", "R 5o", r"\[RESERVOIRS\], line 7: illegal numeric value 5o"),
        ("B 0 10", "B 0 10\nB 0 10", r"\[JUNCTIONS\], line 6: duplicate"),
        ("B 0 10", "B 0 10\nC 0 1", r"\[JUNCTIONS\], line 6: .*unconnected.* C"),
        ("Units LPS", "Units buckets", r"\[OPTIONS\], line 12"),
    ],
)
def test_a_broken_file_gets_its_section_and_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(text().replace(old, new))


@pytest.mark.parametrize("content", ["", "not a network", "[JUNCTIONS]\nA 0\n"])
def test_no_network_at_all(read, content):
    with pytest.raises(InputError, match=r"red\.inp"):
        read(content)


@pytest.mark.parametrize("name", ["Net3", "ky10"])
def test_same_hydraulics_as_wntr_reads(name, tmp_path):
    file = WNTR_NETWORKS / f"{name}.inp"
    heads = []
    for network in (read_network(file), wntr.network.WaterNetworkModel(str(file))):
        network.options.time.duration = 6 * 3600
        heads.append(wntr.sim.EpanetSimulator(network).run_sim(str(tmp_path / "run")).node["head"])
    assert (heads[0] - heads[1]).abs().median().max() < 0.01


def test_a_locale_with_a_decimal_comma(read, tmp_path, monkeypatch):
    definition = 'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n'
    (tmp_path / "comma.def").write_text(definition)
    command = ["localedef", "-c", "-i", str(tmp_path / "comma.def"), str(tmp_path / "xx_XX")]
    try:
        subprocess.run(command, capture_output=True, check=False)
    except FileNotFoundError:
        pytest.skip("needs glibc's localedef")
    monkeypatch.delenv("LC_ALL", raising=False)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    monkeypatch.setenv("LC_NUMERIC", "xx_XX")
    locale.setlocale(locale.LC_NUMERIC, "")
    try:
        assert locale.localeconv()["decimal_point"] == ","
        assert intact(read(text(demand=2.5))).loc["B", "deliv_lps"] == pytest.approx(2.5)
    finally:
        locale.setlocale(locale.LC_NUMERIC, "C")


def with_backup(logic):
    """B is 45 m up, and has enough pressure only if the closed main from a higher source opens."""
    more = f"[RESERVOIRS]\nHigh 90\n[PIPES]\nP3 High B 10 200 100 0 Closed\n{logic}"
    return text(more=more).replace("B 0 10", "B 45 10")


@pytest.mark.parametrize(
    ("logic", "opens"),
    [
        ("", False),
        ("[RULES]\nRULE 1\nIF JUNCTION B PRESSURE BELOW 10\nTHEN PIPE P3 STATUS IS OPEN", True),
        ("[RULES]\nRULE 1\nIF SYSTEM DEMAND > 10\nTHEN PIPE P3 STATUS IS OPEN", True),
        (
            "[RULES]\nRULE 1\nIF NODE B HEAD > 1\nAND SYSTEM DEMAND > 99\nTHEN PIPE P3 STATUS IS "
            "OPEN",
            False,
        ),
        (
            "[RULES]\nRULE 1\nIF NODE B PRESSURE < 10\nTHEN PIPE P3 STATUS IS OPEN\nELSE PIPE P3 "
            "STATUS IS CLOSED",
            False,
        ),
        ("[CONTROLS]\nLINK P3 OPEN IF NODE R BELOW 60", True),
        ("[CONTROLS]\nLINK P3 OPEN AT CLOCKTIME 12 PM\n[TIMES]\nStart Clocktime 12 PM", True),
        ("[CONTROLS]\nLINK P3 OPEN AT CLOCKTIME 12 AM\n[TIMES]\nStart Clocktime 12 PM", False),
        (
            "[CONTROLS]\nLINK P3 OPEN AT CLOCKTIME 6:20 AM\n[TIMES]\nStart Clocktime 6:20 "
            "AM\nStatistic Averaged",
            True,
        ),
    ],
)
def test_controls_and_rules_act(read, logic, opens):
    assert (intact(read(with_backup(logic))).loc["B", "pressure_m"] > 40) == opens


def test_controls_changed_in_wntr_count(read):
    network = read(with_backup("[CONTROLS]\nLINK P3 OPEN AT TIME 0"))
    network.remove_control(network.control_name_list[0])
    assert intact(network).loc["B", "pressure_m"] < 5


def test_an_undefined_default_pattern_is_none(read):
    network = read(text(more="Pattern absent\n[PATTERNS]\n1 3 3"))
    assert intact(network).loc["B", "demand_lps"] == pytest.approx(10)


def test_a_tank_with_no_diameter_keeps_its_level(read):
    with pytest.warns(GeodamWarning, match="never drains"):
        network = read(text(demand=1e-6).replace("[RESERVOIRS]\nR 50", "[TANKS]\nR 40 2 0 5 0 0"))
    assert intact(network).loc["B", "pressure_m"] == pytest.approx(42)


def test_wntr_simulator_is_not_trusted_blindly(read):
    network = read(with_valve("FCV 5"))
    with pytest.warns(GeodamWarning, match=r"where EPANET gives 0\.250"):
        supply_deficit(network, all_pipes(network), solver="wntr")
