import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodam
from geodam import GeodamWarning, InputError

SMALL = {"dam_type": "homogeneous", "failure_mode": "overtopping", "erodibility": "high"}
LARGE = {"dam_type": "core", "failure_mode": "piping", "erodibility": "medium"}
# Campos-Aranda's cuadros: the equation, its value and its interval.
# fmt: off
PRINTED = {
    "3, first": (10, 10, 15e6, SMALL,
        """4 77.4 30.9 185.6; 3 79.9 29.6 143.8; 2 40.3; 5 76.1; 13 50589; 12 0.92 0.22 10.15;
        15 2.03 0.77 14.84; 16 2.18; 24 1381 732 3176; 23 2665 453 12524; 25 1175 270 2821;
        20 2696 404 9976; 19 6619 463 13899; 21 8827 441 9710; 22 10425 417 12719; 26 547;
        27 2320; 28 2000; 29 9509"""),
    "3, second": (13, 14, 30e6, SMALL,
        """4 102.9 41.2 247.0; 3 89.9 33.3 161.8; 2 58.7; 5 96.3; 13 111665;
        12 1.23 0.30 13.54; 15 2.17 0.82 15.83; 16 2.20; 24 2571 1363 5914;
        23 4106 698 19299; 25 2190 504 5256; 20 4121 618 15247; 19 11075 775 23257;
        21 13478 674 14826; 22 16400 656 20008; 26 1202; 27 3191; 28 3114; 29 14805"""),
    "4": (13, 14, 30e6, SMALL,
        """6 13.5 10.6 16.2; 7 126.7 55.8 287.7; 8 97.1 41.8 229.2; 17 1.72 0.52 5.76;
        30 4483 1345 15018; 9 13.7 10.8 16.4; 10 144.7 65.1 321.2; 11 121.1 53.3 278.6;
        18 1.65 0.56 4.90; 31 5653 1865 17071"""),
    "5, first": (40, 40, 140e6, LARGE,
        """4 146.9 58.8 352.7; 3 154.9 57.3 278.8; 2 178.3; 5 126.5; 14 703130;
        12 2.41 0.58 26.46; 15 1.91 0.72 13.92; 16 1.66; 24 14889 7891 34244;
        23 12187 2072 57280; 25 15273 3513 36655; 20 11980 1797 44326; 19 40440 2831 84924;
        21 39081 1954 42989; 22 51265 2051 62543; 26 14020; 27 6482; 28 9485; 29 45094"""),
    "5, second": (45, 35, 80e6, LARGE,
        """4 119.8 47.9 287.5; 3 142.4 52.7 256.3; 2 155.3; 5 105.2; 14 389545;
        12 1.94 0.47 21.34; 15 1.60 0.61 11.67; 16 1.44; 24 10697 5669 24602;
        23 9109 1549 42813; 25 11930 2744 28632; 20 9004 1351 33314; 19 28595 2002 60050;
        21 29393 1470 32332; 22 37789 1512 46103; 26 10258; 27 5011; 28 7041; 29 33472"""),
    "6": (45, 35, 80e6, LARGE,
        """6 41.7 33.0 50.1; 7 138.0 60.7 313.2; 8 110.4 47.5 260.5; 17 3.21 0.96 10.75;
        30 15794 4738 52909; 9 41.0 32.4 49.2; 10 116.3 52.3 258.1; 11 86.6 38.1 199.1;
        18 3.09 1.05 9.18; 31 11571 3819 34946"""),
}
# fmt: on


def rows(**dam):
    return geodam.breach(**dam).estimates.set_index("method")


@pytest.mark.parametrize("cuadro", PRINTED)
def test_every_printed_value_and_interval(cuadro):
    height, water, volume, kind, printed = PRINTED[cuadro]
    found = rows(dam_height=height, water_height=water, volume=volume, **kind)
    for entry in printed.split(";"):
        number, *figures = entry.split()
        computed = found.loc[f"eq-{number}", ["value", "low", "high"]].dropna()
        for figure, value in zip(figures, computed, strict=True):
            last_digit = 10.0 ** -len(figure.partition(".")[2])
            assert value == pytest.approx(float(figure), rel=0.001, abs=last_digit), entry


def test_equations_that_the_cuadros_leave_out():
    found = rows(dam_height=20, volume=1e7, embankment_width=50, **SMALL)
    assert found.loc["eq-1", "value"] == 60
    # 0.0175 * 1.85 * (20 / 6.1)^(1/8) * sqrt(9.81 * 1e7 * 20 * 400 / 50)
    assert found.loc["froehlich-2016", "value"] == pytest.approx(0.032375 * 1.16001 * 125_284, 1e-4)
    low = rows(dam_height=5, volume=1e6, embankment_width=12.5, failure_mode="piping")
    assert low.loc["froehlich-2016", "value"] == pytest.approx(0.0175 * 9904.5, 1e-4)
    assert found.index[found["envelope"]].tolist() == ["eq-19", "eq-21", "eq-22", "eq-29"]
    assert found["group"].value_counts()[:3].tolist() == [11, 10, 7]
    deep = rows(dam_height=80, volume=3e8, **LARGE).loc["eq-6"]
    assert (deep.low / deep.value, deep.high / deep.value) == pytest.approx((0.74, 1.25))
    widths = geodam.breach(dam_height=10, volume=[1e6, 2e6, 7e6, 13e6]).estimates
    assert widths.query("method == 'eq-3'")["value"].tolist() == pytest.approx(
        [31.1, 43.3, 67.7, 79.9]
    )


def test_height_and_volume_alone():
    found = geodam.breach(dam_height=10, volume=15e6)
    numbers = [1, 2, 3, 15, 16, *range(19, 30)]
    assert found.estimates["method"].tolist() == [f"eq-{n}" for n in numbers]
    assert found.would_unlock[0] == "--failure-mode: eq. 4 and 5"
    # Of cuadro 3's eq. 20, 23 and 24. Eq. 25 is for higher dams.
    assert found.recommended["peak_m3s"].item() == pytest.approx(np.cbrt(2696 * 2665 * 1381), 1e-3)


def test_cautions_and_caps():
    with pytest.warns(GeodamWarning, match="wider than the crest|more erosion|cut to the crest"):
        found = geodam.breach(
            dam_height=13, water_height=14, volume=30e6, crest_length=100, dam_volume=1e5, **SMALL
        )
    cautions = found.estimates.set_index("method")["cautions"]
    wide = cautions.index[cautions == "wider than the crest"].tolist()
    assert wide == ["eq-4", "eq-7", "eq-10", "eq-11"]
    assert cautions["eq-6"] == cautions["eq-9"] == "deeper than the dam"
    assert cautions["eq-13"] == "more than the dam's volume"
    assert cautions["eq-25"] == "outside the fitted range"
    best = found.recommended.iloc[0]
    assert (best.depth_m, best.width_m) == (13, 100)
    assert best.peak_m3s == pytest.approx(np.sqrt(4483 * 5653), 1e-3)
    with pytest.warns(GeodamWarning, match="not fitted"):
        assert (
            rows(dam_height=200, volume=5e9).loc["eq-24", "cautions"] == "outside the fitted range"
        )


@pytest.mark.parametrize(
    ("dam", "message"),
    [
        ({"volume": 15}, "Mm³"),
        ({"volume": None}, "--volume"),
        ({"dam_height": 1850}, "elevation"),
        ({"dam_height": -3}, "above 0"),
        ({"water_height": 33}, "twice"),
        ({"dam_type": "arch"}, "Choose one of"),
        ({"dam_height": [1, 2], "volume": [1e6] * 3}, "once for each dam"),
    ],
)
def test_bad_dam(dam, message):
    with pytest.raises(InputError, match=message):
        geodam.breach(**{"dam_height": 10, "volume": 15e6, **dam})


def test_bad_rows_do_not_lose_the_inventory(cli, tmp_path):
    text = (
        "Inventario\nNombre;Altura (m);Altura agua;Volumen (hm³);Tipo;Falla;Erosionabilidad\n"
        "Peñón;13;14;30,0;Homogénea;Desbordamiento;Alta\nB;trece;14;30;;;\nC;13;14;-9999;;;\n"
        "D;13;14;30;arco;;\nE;45;35;80;CI;;Media\nF;;;;;;\n"
    )
    (tmp_path / "presas.csv").write_bytes(text.encode("cp1252"))
    summary = cli("breach", dams="presas.csv", failure_mode="piping", output="b.xlsx")
    assert (summary["dams_estimated"], summary["dams_skipped"], summary["largest"]) == (2, 4, "E")
    peaks = geodam.read_layer("b.xlsx").query("method == 'eq-30'")
    assert peaks["dam"].tolist() == ["Peñón", "E"]
    assert peaks["value"].tolist() == pytest.approx([4483, 15_794], 1e-3)
    problems = geodam.read_layer("b_recommended.xlsx")["problem"]
    assert "'trece' is not a number" in problems[1]
    assert problems.notna().tolist() == [False, True, True, True, False, True]


def test_points_keep_their_place_and_columns(cli):
    dams = {"owner": ["x"], "height": [10.0], "vol_dam_m3": [15e6]}
    gpd.GeoDataFrame(dams, geometry=[shapely.Point(-99, 19)], crs=4326).to_file("dams.gpkg")
    assert "--volume-field" in cli("breach", dams="dams.gpkg", output="b.gpkg", code=2)
    cli("breach", dams="dams.gpkg", volume_field="vol_dam_m3", output="b.gpkg")
    dam = geodam.read_layer("b_recommended.gpkg").iloc[0]
    assert (dam.owner, dam.geometry.x, dam.width_m) == ("x", -99, pytest.approx(79.9))
    assert geodam.read_layer("b.gpkg")["method"][0] == "eq-1"


def test_tailings(cli):
    cli("tailings-release", dam_height=40, stored_volume=1e7, output="t.csv")
    # By hand: 0.354 * 10.2329, 1.61 * 144.90^0.66, 0.332 * 8.9125, 3.04 * 35.022^0.545
    expected = [3.6225e6, 42.97, 2.9590e6, 21.11]
    assert pd.read_csv("t.csv")["value"].tolist() == pytest.approx(expected, 1e-3)
    own = geodam.tailings_release(dam_height=10, stored_volume=1e5, released_volume=1e5)
    assert own["value"][[1, 3]].tolist() == pytest.approx([1.61, 3.04])
    with pytest.warns(GeodamWarning, match="data row 2"):
        both = geodam.tailings_release(dam_height=[40, 40], stored_volume=[1e7, 10])
    assert both["value"].isna().tolist() == [False] * 4 + [True] * 4


def test_an_inventory_in_spanish_and_in_other_units():
    dams = {
        "Altura (pies)": [100],
        "Altura del agua (m)": [20],
        "Almacenamiento (miles de m3)": [5000],
        "Modo de falla": ["Tubificación"],
        "Tipo de presa": ["Desconocido"],
    }
    typed = geodam.breach(dam_height=30.48, water_height=20, volume=5e6, failure_mode="piping")
    found = geodam.breach(pd.DataFrame(dams)).estimates["value"]
    assert found.tolist() == pytest.approx(typed.estimates["value"].tolist())
