import pandas as pd
import pytest

from geodam import GeodamWarning, InputError
from geodam.hydrology.series import read_hydrograph
from geodam.io import fields
from geodam.io.measures import CUBIC_METRES, METRES, Measure

VOLUME = Measure("volume volumen storage", CUBIC_METRES)


@pytest.mark.parametrize(
    ("header", "m3"),
    [
        ("volume", 1),
        ("VOLUMEHM3", 1e6),
        ("Volumen [Mm³]", 1e6),
        ("Volumen (miles de m³)", 1e3),
        ("volumen millones de m3", 1e6),
        ("Storage (Acre-Ft)", 1233.48),
    ],
)
def test_units_in_headers(header, m3):
    assert VOLUME.read(pd.DataFrame({header: [2]}))[1] == pytest.approx([2 * m3], rel=1e-5)


def test_a_chosen_column_keeps_its_unit_and_an_unknown_unit_is_refused():
    frame = pd.DataFrame({"NID Storage acre ft": [1], "Cota (m.s.n.m.)": [5], "Volume (gal)": [1]})
    assert VOLUME.read(frame, "nid storage acre ft")[1] == pytest.approx([1233.48], rel=1e-5)
    assert Measure("cota", METRES).read(frame)[1] == [5]
    with pytest.raises(InputError, match="unit 'gal' is not known"):
        VOLUME.read(frame)


def test_two_columns_for_one_role():
    with pytest.warns(GeodamWarning, match="'volume' is used, and not storage"):
        VOLUME.read(pd.DataFrame({"storage": [1], "volume": [2]}))


def test_a_unit_is_overlooked_only_where_it_changes_nothing():
    frame = pd.DataFrame({"Costo de la ataguía (MDD)": [1], "length (ft)": [1]})
    assert fields.find_field(frame, fields.in_any_unit("costo_ataguia")) == frame.columns[0]
    with pytest.raises(InputError, match="is said to be in ft"):
        fields.numbers(frame, fields.find_field(frame, ["length"]))


@pytest.mark.parametrize(
    ("header", "seconds", "m3s"),
    [
        ("Tiempo (horas);Gasto de salida (m3/s)", 3600, 1),
        ("Time (sec);Flow (ft3/s)", 1, 0.0283168),
        ("minutos;Gasto (l/s)", 60, 0.001),
        ("seconds;outflow_m3s", 1, 1),
    ],
)
def test_hydrographs(tmp_path, header, seconds, m3s):
    (tmp_path / "h.csv").write_text(f"Avenida de diseño\n{header}\n0;0\n2;5\n", encoding="utf-8")
    found = read_hydrograph(tmp_path / "h.csv")
    assert (found.seconds[1], found.flows[1]) == pytest.approx((2 * seconds, 5 * m3s), rel=1e-5)


def test_seconds_in_a_column_with_no_unit():
    with pytest.warns(GeodamWarning, match="'time' is taken as hours"):
        read_hydrograph(pd.DataFrame({"time": [0, 3600], "flow": [0, 5]}))
