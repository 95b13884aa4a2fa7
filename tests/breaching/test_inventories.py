"""Agencies' headers and ways of writing, with made-up dams."""

import numpy as np
import pandas as pd
import pytest

import geodam
from geodam import InputError
from geodam.catalogue import STEPS
from geodam.errors import collected_warnings
from geodam.translation import in_language

HEIGHT, STORED = 30.48, 20_000 * 1233.48184
# The geometric mean of eq. 20, 23 and 24, for 100 ft and 20,000 acre-ft.
PEAK = np.cbrt(
    1.154 * 0.981 * 0.607 * (HEIGHT * STORED) ** (0.412 + 0.42) * HEIGHT**1.24 * STORED**0.295
)
CSV_NAMES = (
    "Dam Name,NID ID,Primary Dam Type,Dam Types,Dam Height (Ft),Hydraulic Height (Ft),"
    "NID Height (Ft),Dam Length (Ft),Volume (Cubic Yards),NID Storage (Acre-Ft),"
    "Max Storage (Acre-Ft),Normal Storage (Acre-Ft)"
)
SERVICE_NAMES = (
    "name,nidId,primaryDamTypeId,damTypeIds,damHeight,hydraulicHeight,nidHeight,damLength,volume,"
    "nidStorage,maxStorage,normalStorage"
)
CAPITALS = (
    "NAME,NIDID,PRIMARY_DAM_TYPE,DAM_TYPES,DAM_HEIGHT,HYDRAULIC_HEIGHT,NID_HEIGHT,DAM_LENGTH,"
    "DAM_VOLUME,NID_STORAGE,MAX_STORAGE,NORMAL_STORAGE"
)


def estimated(dams, step=geodam.breach, **options):
    with collected_warnings() as said:
        return step(pd.DataFrame(dams) if isinstance(dams, dict) else dams, **options), " ".join(
            said
        )


def nid(folder, header, *rows):
    (folder / "nid.csv").write_text("\n".join(["Data Last Updated:,2025-1-1", header, *rows]))
    return folder / "nid.csv"


@pytest.mark.parametrize("header", [CSV_NAMES, SERVICE_NAMES, CAPITALS])
def test_the_us_inventory_by_each_set_of_names(tmp_path, header):
    row = "Mill Creek,XX1,Earth,Earth,100,90,120,{},{},20000,20000,9000"
    found, said = estimated(nid(tmp_path, header, row.format(3000, 1_500_000)))
    assert (found.recommended["peak_m3s"].item(), said) == (pytest.approx(PEAK), "")
    # Eq. 13 erodes 174,700 m³, which is 228,500 cubic yards.
    rows = row.format(300, 220_000), row.format(0, 235_000).replace("XX1", "XX2")
    found, _ = estimated(nid(tmp_path, header, *rows))
    assert found.names.tolist() == ["Mill Creek (XX1)", "Mill Creek (XX2)"]
    eroded = found.estimates.query("method == 'eq-13'")
    assert eroded["cautions"].tolist() == ["more than the dam's volume", ""]
    assert found.recommended["width_m"].tolist() == pytest.approx([91.44, 2.5 * HEIGHT + 54.9])
    lower, _ = estimated(nid(tmp_path, header, *rows), water_height_field=header.split(",")[5])
    assert lower.estimates["value"][0] == pytest.approx(3 * 90 * 0.3048)


def test_concrete_dams_are_set_aside_or_flagged(tmp_path):
    rigid = ["Concrete", "Gravity", "Arch", "Multi-Arch", "Buttress", "Masonry", "Stone", "Other"]
    types = [(kind, kind) for kind in (*rigid, "Roller-Compacted Concrete", "Timber Crib")]
    types += [
        ("", "Gravity;Concrete"),
        ("Earth", "Earth;Gravity"),
        ("8", ""),
        ("Other", "Earth;Other"),
    ]
    rows = [f"D{n},X{n},{a},{b},0,,100,,,20000,," for n, (a, b) in enumerate(types)]
    found, said = estimated(nid(tmp_path, CSV_NAMES, *rows))
    dams = found.recommended
    assert dams["problem"][:11].str.contains("for earth and rockfill").all()
    assert dams["peak_m3s"].tolist() == pytest.approx([np.nan] * 11 + [PEAK] * 3, nan_ok=True)
    flags = ["partly of concrete or masonry", "type of dam not known", ""]
    assert dams["cautions"][11:].fillna("").tolist() == flags
    assert found.estimates.query("method == 'eq-24'")["cautions"].tolist() == flags
    for words in ("11 dams of other types", "'NID Height (Ft)' stands in", "masonry part of 1 dam"):
        assert words in said
    told, _ = estimated(tmp_path / "nid.csv", dam_type="core")
    assert told.recommended["peak_m3s"][:11].isna().all()


@pytest.mark.parametrize(
    ("word", "method"),
    [
        ("Concrete-faced rockfill", "eq-14"),
        ("Enrocamiento con cara de concreto", "eq-14"),
        ("Terra Homogênea", "eq-13"),
        ("Terra / Enrocamento", ""),
        ("Arco-gravedad", None),
        ("Mampostería", None),
        ("Concreto; Enrocamento", None),
    ],
)
def test_types_in_three_languages(word, method):
    dams = {"height": [20, 20], "volume": [1e7] * 2, "tipo": [word, "tierra"]}
    methods = set(estimated(dams)[0].estimates.query("dam == 1")["method"])
    assert (methods & {"eq-13", "eq-14"}, bool(methods)) == (
        {method} - {"", None},
        method is not None,
    )


def test_every_column_has_a_flag():
    typed = {
        "dam_height": 30,
        "water_height": 25,
        "volume": 3e7,
        "dam_type": "core",
        "failure_mode": "overtopping",
        "erodibility": "high",
        "breach_height": 28,
        "crest_length": 120,
        "dam_volume": 1e5,
        "embankment_width": 60,
    }
    flags = {f"{name}_field": f"c{n}" for n, name in enumerate(typed)}
    assert set(flags) < {declared.name for declared in STEPS["breach"].inputs}
    found, _ = estimated({f"c{n}": [value] for n, value in enumerate(typed.values())}, **flags)
    assert found.estimates.equals(estimated(None, **typed)[0].estimates)


def test_a_type_under_another_name_is_questioned():
    dams = {"height": [20, 20], "volume": [1e7] * 2, "Construction": ["Arch", "Earth"]}
    assert "--dam-type-field" in estimated(dams)[1]
    found, _ = estimated(dams, dam_type_field="construction")
    assert found.recommended["peak_m3s"].isna().tolist() == [True, False]


def test_the_embankment_is_never_the_reservoir():
    tall = {"Dam Height (Ft)": [100]}
    found, said = estimated({**tall, "Volume (m3)": [1146832], "NID Storage (Acre-Ft)": [20_000]})
    assert (found.recommended["peak_m3s"].item(), said) == (pytest.approx(PEAK), "")
    found, said = estimated({**tall, "volume": [1146832], "storage": [STORED]})
    assert found.recommended["peak_m3s"].item() == pytest.approx(PEAK)
    assert "--volume-field" in said
    assert "Gross capacity" in estimated({**tall, "volume": [1e6], "Gross capacity": [3e7]})[1]
    yards = {**tall, "Volume (Cubic Yards)": [1_500_000]}
    with pytest.raises(InputError, match=r"volume of the embankment.*--volume-field"):
        estimated(yards)
    assert "embankment" in estimated(yards, volume_field="Volume (Cubic Yards)")[1]


def test_a_part_of_the_services_names_is_feet_or_questioned():
    found, _ = estimated({"damHeight": [100], "maxStorage": [20_000]})
    assert found.recommended["peak_m3s"].item() == pytest.approx(PEAK)
    for dams in ({"damHeight": [30], "volume": [3e7]}, {"height": [9], "max_storage": [3e4]}):
        assert "read in SI units" in estimated(dams)[1]


def test_the_width_and_its_interval_fit_the_crest():
    found, said = estimated(None, dam_height=12, volume=37e6, crest_length=[30, 100, 400])
    dams = found.recommended
    free = (2.5 * 12 + 54.9) * np.array([0.37, 1, 1.8])
    widths = dams[["width_lo", "width_m", "width_hi"]].to_numpy()
    assert widths == pytest.approx(np.minimum(free, [[30], [100], [400]]))
    assert dams["cautions"].isna().tolist() == [False, True, True]
    assert dams["cautions"][0] == "cut to the crest's length; more than the whole crest can pass"
    assert "crest" not in in_language("es", dams["cautions"][0])
    assert f"{dams['peak_m3s'][2] / (1.7 * 30 * 12**1.5):.2f} times" in said


def test_sigbm_for_both_steps(tmp_path):
    text = (
        "ID;Nome;Tipo de Barragem de Mineração;Altura Máxima do projeto da Back Up Dam (m);"
        "Altura máxima do projeto licenciado (m);Altura máxima atual (m);"
        "Comprimento da crista do projeto (m);Comprimento atual da crista (m);"
        "Tipo de barragem quanto ao material de construção;"
        "Volume de projeto licenciado do Reservatório (m³);Volume atual do Reservatório (m³)\r\n"
        '1;Córrego;Dique;87,00;55,00;40,00;900,00;120,50;"Rejeito; Terra Homogênea";2,00;10.000.000,00\r\n'
        "2;Prata;Dique;-;9,00;9,00;50,00;50,00;Concreto;90.000,00;80.000,00\r\n"
        "3;Seca;Dique;-;9,00;9,00;50,00;0,00;Rejeito;90.000,00;-\r\n"
    )
    (file := tmp_path / "Barragens.csv").write_bytes(text.encode("cp1252"))
    released, _ = estimated(file, geodam.tailings_release)
    # As `test_tailings` works them by hand.
    assert released["value"][:4].tolist() == pytest.approx([3.6225e6, 42.97, 2.9590e6, 21.11], 1e-3)
    assert released["value"][4:].isna().all()
    assert "'Concreto'" in released["cautions"][4]
    dams = estimated(file)[0].recommended
    assert (dams["width_m"][0], dams["problem"][2]) == (120.5, "volume is missing.")
    assert dams["peak_m3s"].notna().tolist() == [True, False, False]


def test_the_older_inventorys_joined_codes():
    dams = pd.DataFrame({"height": 20, "volume": 5e6, "type": ["ERRE", "REPG", "RE"]})
    with collected_warnings():
        assert geodam.breach(dams).recommended["problem"].isna().tolist() == [True, False, True]


def test_dams_with_coordinates_come_back_as_points(cli, tmp_path):
    (tmp_path / "d.csv").write_text("name,height,volume,Latitude,Longitude\nA,20,5e6,19.5,-99\n")
    cli("breach", dams="d.csv", output="b.gpkg")
    dams = geodam.read_layer("b_recommended.gpkg")
    assert (dams.geometry[0].coords[0], dams["Latitude"][0]) == ((-99, 19.5), 19.5)
