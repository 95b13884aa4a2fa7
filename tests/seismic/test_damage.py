import numpy as np
import pandas as pd
import pytest
import shapely

from builders import LOCAL, chain, grid, layer, line, save
from geodam import GeodamWarning, InputError, pipe_damage

PIPE = line((0, 50), (200, 50))
RATE_30, RATE_50, RATE_80 = 0.2149, 0.4534, 0.7887
INCH = {"diameter_unit": "in"}


def pipes(*shapes, **columns):
    return layer(shapes or [PIPE], **columns)


def zones(*names):
    """Side by side, each 100 m wide."""
    return layer(
        [shapely.box(100 * n, 0, 100 * n + 100, 100) for n in range(len(names))], zone=list(names)
    )


def first(*arguments, **options):
    return pipe_damage(*arguments, **options).iloc[0]


def test_pipe_5_of_the_thesis():
    period_s = 0.53 * (0.33365 - 0.1) / 0.3  # unrounded, from the ordinate that it prints
    pipe = first(
        pipes(diameter=[2.5], T=[period_s]),
        grid([115.382] * 2),
        zones("IIIa", "IIIa"),
        period_field="T",
        **INCH,
    )
    assert pipe[["length_m", "rate_km", "p_fail", "dps_d"]].tolist() == pytest.approx(
        [200, 0.8627, 0.158, 0.59037], abs=5e-4
    )
    assert pipe["mode"] == "break"


def test_rate_is_integrated_not_taken_at_the_midpoint_or_the_mean():
    pipe = first(pipes(line((50, 50), (300, 50))), grid([80, 5, 30]))
    assert pipe["repairs"] == pytest.approx(0.05 * RATE_80 + 0.1 * RATE_30, abs=1e-5)
    assert pipe["pgv_cms"] == pytest.approx(30)


@pytest.mark.parametrize(("combine", "pgv_cms"), [("resultant", 50), ("mean", 35)])
def test_two_components_on_different_grids(combine, pgv_cms):
    pipe = first(pipes(), grid([30, 30]), pgv2=grid([40], cell=333), combine=combine)
    assert pipe["pgv_cms"] == pytest.approx(pgv_cms)


@pytest.mark.parametrize(
    ("unit", "value"), [("m/s", 0.5), ("mm/s", 500), ("in/s", 50 / 2.54), ("ln-cm/s", np.log(50))]
)
def test_pgv_units(unit, value):
    assert first(pipes(), grid([value] * 2), pgv_unit=unit)["rate_km"] == pytest.approx(
        RATE_50, abs=5e-5
    )


def test_a_pipe_takes_its_worst_zone_and_says_so():
    pipe = first(
        pipes(line((10, 5), (201, 5)), diameter=[2]),
        grid([50] * 3),
        zones("Zona II", "I", "III c"),
        **INCH,
    )
    assert pipe[["zone", "zones", "mode"]].tolist() == ["IIIc", "I+II+IIIc", "break"]


def test_worst_is_by_dps_not_by_name():
    pipe = first(pipes(diameter=[2]), grid([50] * 2), zones("II", "I"), **INCH)
    assert pipe[["zone", "mode"]].tolist() == ["I", "leak"]


def test_period_then_thickness_then_the_thesis_wall():
    three = pipes(PIPE, PIPE, PIPE, diam_mm=[200] * 3, T=[0.3, None, None], wall=[4, 4, None])
    damage = pipe_damage(
        three, grid([50] * 2), zones("I", "I"), period_field="T", thickness_field="wall"
    )
    assert damage["period_s"].tolist() == pytest.approx([0.3, 0.42482 / 8, 0.42482], abs=1e-5)


def test_unknown_zone_says_how_to_map_it_unless_no_pipe_is_in_it():
    given = pipes(diam_mm=[100]), grid([50] * 2)
    with pytest.raises(InputError, match=r"Zona III.*--zone-map.*--zone-table"):
        pipe_damage(*given, zones("I", "Zona III"))
    assert first(*given, zones("I", "Zona III"), zone_map={"III": "IIId"})["zone"] == "IIId"
    assert first(*given, zones("I", "I", "Zona III"))["zone"] == "I"


def test_zone_table_can_be_replaced():
    table = pd.DataFrame(
        [["B", 0.5, 0.1, 0.2, 2, 1, 3]], columns=["Zona", "c", "a0", "Ta", "Tb", "r", "T_D"]
    )
    pipe = first(pipes(diam_mm=[100]), grid([50] * 2), zones("B", "B"), zone_table=table)
    assert pipe["dps_m"] == pytest.approx(0.5 * 0.5 * 0.2 * 3)


def test_without_zones_a_fifth_of_any_first_failures_of_short_pipes_are_breaks():
    many = pipes(*(line((0, 50), (20 - n / 10, 50)) for n in range(50)))
    damage = pipe_damage(many, grid([50] * 2)).sort_values("rank")
    assert (damage["mode"] == "break").cumsum().tolist()[4::5] == list(range(1, 11))


def test_a_pipe_with_many_repairs_is_broken_if_any_is_a_break():
    # 5 repairs each: (1 − e⁻¹)/(1 − e⁻⁵) = 63.6% of the pipes that fail hold a break.
    mains = pipes(*[PIPE] * 100, metres=[5000 / RATE_50] * 100)
    with pytest.warns(GeodamWarning, match="times as long"):
        damage = pipe_damage(mains, grid([50] * 2), length_field="metres")
    assert (damage["mode"] == "break").sum() == 64
    assert damage.loc[0, ["p_break", "exp_breaks", "exp_leaks"]].tolist() == pytest.approx(
        [0.2, 1, 4], rel=2e-4
    )


def test_pipes_that_are_sure_to_fail_still_rank_by_their_repairs():
    mains = pipes(line((0, 5), (6e4, 5)), line((0, 5), (9e4, 5)))
    damage = pipe_damage(mains, grid([200], cell=1e5))
    assert damage["p_fail"].tolist() == [1, 1]
    assert damage["rank"].tolist() == [2, 1]


def test_summary_tells_breaks_from_broken_pipes(cli):
    pipes(line((0, 5), (1e4, 5))).to_file("pipes.gpkg")
    save("pgv.tif", grid([50], cell=1e4))
    summary = cli("pipe-damage", pipes="pipes.gpkg", pgv="pgv.tif", output="damage.csv")
    assert [summary[name] for name in ("breaks", "leaks", "expected_breaks")] == pytest.approx(
        [2 * RATE_50, 8 * RATE_50, 1 - np.exp(-2 * RATE_50)], rel=2e-4
    )


def test_unknown_is_not_zero():
    shapes = PIPE, line((0, 50), (100, 50)), line((900, 50), (950, 50)), None, "LINESTRING EMPTY"
    pgv = grid([50, np.nan])
    with pytest.warns(GeodamWarning) as said:
        damage = pipe_damage(pipes(*shapes, name=list("abcde")), pgv)
    assert "3 pipes outside" in str(said[0].message)
    assert "1 pipe partly outside" in str(said[1].message)
    np.testing.assert_allclose(
        damage["repairs"], np.array([0.2, 0.1, np.nan, np.nan, np.nan]) * RATE_50, atol=1e-5
    )
    assert damage["pgv_cover"].tolist() == [0.5, 1, 0, 0, 0]


def test_no_zone_or_no_diameter_leaves_the_mode_empty():
    three = pipes(
        line((0, 5), (90, 5)),
        line((0, 5), (90, 5)),
        line((110, 5), (190, 5)),
        diam_mm=[100, 0, 100],
    )
    with pytest.warns(GeodamWarning, match="Leak or break is left empty"):
        damage = pipe_damage(three, grid([50] * 2), zones("I"))
    assert damage["mode"].isna().tolist() == [False, True, True]
    np.testing.assert_allclose(damage["exp_breaks"], [0, np.nan, np.nan])
    np.testing.assert_allclose(damage["exp_leaks"], [0.09 * RATE_50, np.nan, np.nan], atol=1e-5)


def test_multipart_and_z_and_input_columns():
    given = pipes(
        "MULTILINESTRING Z ((0 5 0, 30 5 99), (100 5 0, 140 5 0))", MODE=["old"], street=["Juárez"]
    )
    before = given.copy()
    with pytest.warns(GeodamWarning, match="MODE → in_MODE"):
        pipe = first(given, grid([50] * 2))
    assert pipe[["length_m", "in_MODE", "street"]].tolist() == [pytest.approx(70), "old", "Juárez"]
    pd.testing.assert_frame_equal(given, before)


def test_a_model_keeps_its_stated_lengths_and_needs_a_crs():
    network = chain(length=1000, diameter=0.2)
    with pytest.raises(InputError, match="--crs"):
        pipe_damage(network, grid([50] * 2))
    with pytest.warns(GeodamWarning, match="drawn 0.1 times"):
        damage = pipe_damage(network, grid([30, 80], south=-50), crs=LOCAL)
    assert damage["repairs"].tolist() == pytest.approx([RATE_30, RATE_80], abs=5e-5)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([-1.2, 3], {}, "logarithms"),
        ([-9999, 30], {}, "nodata"),
        ([999, 30], {}, "beyond any earthquake"),
        ([40, 30], {"pgv_unit": "ln-cm/s"}, "--pgv-unit"),
        ([np.nan, np.nan], {}, "No pipe"),
        ([40, 30], {"model": "guess"}, "--model"),
        ([40, 30], {"mode_rule": "dps"}, "--zones"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(InputError, match=message):
        pipe_damage(pipes(), grid(values), **options)


def test_logarithms_taken_for_cms_are_questioned():
    with pytest.warns(GeodamWarning, match="ln-cm/s"):
        pipe_damage(pipes(), grid([3.2, 4.1]))


@pytest.mark.parametrize(
    ("diameter", "unit", "message"),
    [(0.15, "auto", "metres"), (6, "mm", "inches"), (150, "m", "millimetres")],
)
def test_implausible_diameters(diameter, unit, message):
    with pytest.raises(InputError, match=message):
        pipe_damage(pipes(Diámetro=[diameter]), grid([50] * 2), zones("I", "I"), diameter_unit=unit)


def test_polygons_are_not_pipes():
    with pytest.raises(InputError, match="feature 1 is a Polygon"):
        pipe_damage(zones("I"), grid([50]))


@pytest.mark.filterwarnings("ignore:.*(named like results|times as long)")
def test_a_second_run_keeps_a_models_lengths_and_no_stale_result():
    network, pgv = chain(length=1000, diameter=0.2), grid([50, 50], south=-50)
    earlier = pipe_damage(network, pgv, crs=LOCAL, model="hazus", material="PVC")
    again = pipe_damage(
        earlier, pgv, zones("I", "I").translate(0, -50).to_frame("geometry").assign(zone="I")
    )
    assert again["length_m"].tolist() == [1000, 1000]
    assert not {"p_break", "k1"} & set(again)


def test_components_in_different_units_are_questioned():
    with pytest.warns(GeodamWarning, match="units are the same"):
        pipe_damage(pipes(), grid([50, 50]), pgv2=grid([0.5, 0.5]))
