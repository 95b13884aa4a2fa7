import numpy as np
import pandas as pd
import pytest

from builders import grid, layer, line
from geodam import GeodamWarning, InputError, pipe_damage
from geodam.seismic.materials import match_material

ALA_50_CMS, ALA_10_CM, HAZUS_50_CMS = 0.12077, 5.385, 0.6648


def damage(model="ala-linear", options=(), **columns):
    count = len(next(iter(columns.values())))
    pipes = layer([line((0, 50), (100, 50))] * count, **columns)
    return pipe_damage(pipes, grid([50]), model=model, **dict(options))


@pytest.mark.parametrize(
    ("expected", "labels"),
    [
        (
            "cast-iron/cement",
            [
                "FoFo",
                "Fo. Fo.",
                "CI",
                "Cast Iron",
                "Cast iron lined with PE",
                "fierro fundido",
                "Acero fundido",
                "fundición gris",
            ],
        ),
        (
            "ductile-iron/rubber",
            [
                "DI",
                "Hierro dúctil",
                "acero dúctil",
                "Fundición Dúctil",
                "ductile iron cement lined",
            ],
        ),
        (
            "asbestos-cement/cement",
            ["AC", "A-C", "Asbesto Cemento", "asbestos cement", "Fibrocemento"],
        ),
        (
            "hdpe/welded",
            [
                "PEAD",
                "PE-HD",
                "HD-PE",
                "Polietileno HD",
                "HDPE",
                "PE100",
                "Polietileno de alta densidad",
                "P.E.A.D.",
            ],
        ),
        ("pvc/rubber", ["PVC", "pvc-o", "uPVC", "PVC RD-26", "P.V.C."]),
        ("concrete/cement", ["Concreto", "hormigón", "PCCP", "Concreto presforzado"]),
        (
            "steel/welded",
            [
                "Acero",
                "Ac. soldado",
                "Steel, concrete lined",
                "Acero revestido de concreto",
                "STEEL",
                "acero soldado",
            ],
        ),
        ("steel/screwed", ["FoGo", "fierro galvanizado", "galvanized steel"]),
        (None, ["bambú", "non-welded steel", "PVC o AC", "iron", "UNK", "", "copper", "place"]),
    ],
)
def test_everyday_labels(expected, labels):
    assert [match_material(label).label for label in labels] == [expected] * len(labels)


# Tables 3-3 and 3-4 of the thesis.
@pytest.mark.parametrize(
    ("material", "joint", "soil", "diameter", "k1", "k2"),
    [
        ("FoFo", "cemento", None, 150, 1.0, 1.0),
        ("FoFo", "cemento", "corrosivo", 150, 1.4, 1.0),
        ("FoFo", "cemento", "no corrosivo", 150, 0.7, 1.0),
        ("FoFo", "junta de goma", "corrosivo", 150, 0.8, 0.8),
        ("FoFo", "mecánica", None, 150, 1.0, 0.7),
        ("acero", "soldadura de arco", None, 350, 0.6, 0.15),
        ("acero", None, "corrosive", 150, 0.9, 0.15),
        ("acero", None, "non-corrosive", 150, 0.3, 0.15),
        ("acero", None, "corrosive", 400, 0.15, 0.15),
        ("acero", "rubber gasket", None, 150, 0.7, 0.7),
        ("acero", "atornillado", None, 150, 1.3, 1.0),
        ("acero", "remaches", None, 500, 1.3, 1.0),
        ("AC", "goma", None, 150, 0.5, 0.8),
        ("AC", None, None, 150, 1.0, 1.0),
        ("concreto", "soldadura", None, 900, 0.7, 0.6),
        ("concreto", "cemento", None, 900, 1.0, 1.0),
        ("concreto", "goma", None, 900, 0.8, 0.7),
        ("PVC", None, None, 150, 0.5, 0.8),
        ("PEAD", None, None, 150, 0.5, 0.8),
        ("DI", None, None, 150, 0.5, 0.5),
    ],
)
def test_ala_factors_scale_both_rates(material, joint, soil, diameter, k1, k2):
    options = {"soil_field": "suelo", "pgd": grid([10])}
    pipe = damage(
        options=options, material=[material], junta=[joint], suelo=[soil], diam_mm=[diameter]
    ).iloc[0]
    assert pipe["rate_km"] == pytest.approx(k1 * ALA_50_CMS + k2 * ALA_10_CM, rel=1e-4)


def test_hazus_spares_ductile_pipe_and_pineda_ordaz_nothing():
    materials = ["AC", "FoFo", "PVC", "DI"]
    np.testing.assert_allclose(
        damage("hazus", material=materials)["rate_km"] / HAZUS_50_CMS, [1, 1, 0.3, 0.3], 1e-4
    )
    np.testing.assert_allclose(
        damage("pineda-ordaz", material=materials)["rate_km"], 0.4534, atol=5e-5
    )


def test_breaks_are_weighed_between_shaking_and_deformation():
    pipe = damage("hazus", {"pgd": grid([0.0254]), "pgd_unit": "m"}, material=["AC"]).iloc[0]
    assert pipe["p_break"] == pytest.approx(
        (0.2 * HAZUS_50_CMS + 0.8) / (HAZUS_50_CMS + 1), abs=1e-4
    )


def test_unmatched_labels_are_listed_with_their_lengths():
    with pytest.warns(GeodamWarning, match=r"bambú 0\.200 km, \(no material\) 0\.100 km"):
        found = damage(material=["bambú", "bambú", None, "PVC"])
    assert found["k1"].tolist() == [1, 1, 1, 0.5]


def test_the_users_own_table_comes_first():
    table = pd.DataFrame(
        {"Clave": ["07", "AC", "X"], "material": ["PVC", "acero", None], "K1": [None, None, 2.5]}
    )
    found = damage(
        options={"material_table": table, "material": "DI"}, material=["07", "ac", "X", None]
    )
    assert found["k1"].tolist() == [0.5, 0.6, 2.5, 0.5]
    with pytest.raises(InputError, match="data row 1: 'wood' is not one of"):
        damage(options={"material_table": table.assign(material="wood")}, material=["07"])
