"""Other methods, increments and classes."""

import numpy as np
import pandas as pd
import pytest
from shapely import Point

from builders import grid, layer
from geodam import (
    GeodamWarning,
    InputError,
    compare_methods,
    consequence_class,
    flood_severity,
    incremental_consequences,
    life_loss,
    population_at_risk,
)

# A few blocks stand in a larger flood.
pytestmark = pytest.mark.filterwarnings("ignore:.*no population data")

TOWNS = pd.DataFrame(
    {
        "town": ["Uno", "Dos"],
        "distance_km": [3.4, 11],
        "peak_m3s": [2202, 1309],
        "q10_m3s": [54, 80],
    }
)
RATED = {"environment": "low", "society": "low", "economy": "low"}
MILE = 1.609344


def compared(ratio, km, people=1.0):
    table = pd.DataFrame(
        {"par_total": people, "distance_km": km, "peak_m3s": np.multiply(ratio, 7), "q10_m3s": 7}
    )
    return life_loss(table, method="flood-comparison")


def test_table_9_of_the_paper_from_rasters():
    """Cells whose classes, by Graham and by DV, overlap as tables 5, 7 and 8 need them to."""
    depth, velocity = (
        grid([[1.5, 1.5, 1.5, 4, 4, 4, 5]] * 2),
        grid([[0.1, 0.5, 1, 0.01, 0.1, 0.5, 4]] * 2),
    )
    # The paper's town 2 has more people in Graham's high class than in mud flow's, which no
    # raster can give with high from 15 m²/s. Each method is matched where it can be.
    people = {"Uno": (150, [12, 2, 0, 0, 16, 2, 192]), "Dos": (50, [21, 0, 0, 75, 0, 0, 351])}
    homes = layer(
        [Point(100 * n + 50, north) for north, counts in people.values() for n in range(7)],
        town=np.repeat(list(people), 7),
        population=[count for _, counts in people.values() for count in counts],
    )
    table = compare_methods(
        None,
        depth,
        velocity,
        buildings=homes,
        arrival=grid([[14] * 7, [36] * 7]),
        group_field="town",
        towns=TOWNS,
    ).table
    assert table["group"].tolist() == ["Uno", "Dos", "Total"]
    expected = [[224, 146.84, 56, 168], [447, 266.40, 35.76, 335.25], [671, 413.24, 91.76, 503.25]]
    np.testing.assert_allclose(
        table[["par_total", "graham", "flood_comp", "mud_depth"]], expected, atol=0.005
    )
    assert table["mud_dv"].tolist()[:2] == pytest.approx([148.32, 96 * 0.007 + 351 * 0.75])


def test_every_rate_of_table_2():
    ratios = [101, 100, 50, 30, 20, 10, 5, 3, 1, 0.99]
    expected = {
        3: [0.75, 0.5, 0.5, 0.25, 0.2, 0.1, 0.02, 0.01, 0.005, 0.001],
        7: [0.5, 0.33, 0.33, 0.2, 0.15, 0.08, 0.015, 0.007, 0.003, 0.0001],
        15: [0.37, 0.25, 0.25, 0.13, 0.1, 0.05, 0.01, 0.005, 0.002, 0],
    }
    for miles, rates in expected.items():
        assert compared(ratios, miles * MILE).blocks["lol"].tolist() == rates


def test_beyond_15_miles_is_not_assessed_and_never_zero():
    with pytest.warns(GeodamWarning, match=r"30\.0 people .* not assessed"):
        some, none = compared([40, 40], [1, 25], [100, 30]), compared([40, 40], [25, 25], [0, 30])
    assert (some.lol, some.par_not_assessed) == (25, 30)
    assert np.isnan([some.blocks["lol"][1], some.lol_max, none.lol]).all()
    with pytest.raises(InputError, match="no figure"):
        consequence_class(none.blocks)


def test_a_town_at_risk_must_be_in_the_table():
    par = pd.DataFrame({"town": ["UNO", "Tres", "Seco"], "par_total": [224, 1, 0]})
    with pytest.raises(InputError, match="no row for Tres,"):
        life_loss(par, method="flood-comparison", towns=TOWNS, group_field="town")


def test_aidr_takes_the_first_class_whose_limits_all_hold():
    depth, velocity = np.array(
        np.meshgrid([0.1, 0.3, 0.31, 0.5, 1.2, 1.21, 2, 4, 4.1], [0, 0.5, 1, 2, 2.1, 4, 4.1])
    ).reshape(2, -1)
    limits = [(0.3, 0.3, 2), (0.6, 0.5, 2), (0.6, 1.2, 2), (1, 2, 2), (4, 4, 4), (99, 99, 99)]
    expected = [
        next(n for n, (dv, d, v) in enumerate(limits, 1) if a * b <= dv and a <= d and b <= v)
        for a, b in zip(depth, velocity, strict=True)
    ]
    assert flood_severity(grid(depth), grid(velocity), scheme="aidr").values[0].tolist() == expected
    assert set(expected) == {1, 2, 3, 4, 5, 6}


def own(limits):
    homes = layer([Point(50 + 100 * n, 50) for n in range(3)], population=[1000, 100, 10])
    flood = {
        "depth": grid([0.4, 0.5, 0.2]),
        "velocity": grid([1, 1, 3]),
        "arrival": grid([20, 45, 50]),
    }
    return population_at_risk(buildings=homes, **flood, **limits)


def test_own_limits_and_rates(tmp_path):
    (tmp_path / "limits.csv").write_text(
        "Clase;Tirante;Velocidad\nLeve;;\nSeria;0,5;\nMuy grave;;3\n"
    )
    (tmp_path / "rates.csv").write_text(
        "severity,warning_min,rate,rate_max\n"
        "leve,0,0.001,0.002\nSeria,0,0.1,0.2\nseria,45,0.05,0.1\nMuy grave,0,0.5,1\n"
    )
    par = own({"severity_table": tmp_path / "limits.csv"})
    assert par[["par_leve", "par_seria", "par_muygra"]].sum().tolist() == [1000, 100, 10]
    loss = life_loss(par, rates=tmp_path / "rates.csv")
    assert (loss.lol, loss.lol_max) == pytest.approx((1 + 5 + 5, 2 + 10 + 10))
    assert np.isnan(loss.lol_min)
    with pytest.raises(InputError, match="no rate: par_seria, par_muygra"):
        life_loss(par, rates=pd.DataFrame({"severity": ["leve"], "rate": [0.1]}))


def test_aidr_has_no_rates():
    with pytest.raises(InputError, match="--rates"):
        life_loss(own({"scheme": "aidr"}))


@pytest.mark.parametrize(
    ("names", "depths", "message"),
    [
        ("abc", [0, 2, 1], "mildest first"),
        ("ab", [0.3, 1], "where a class begins"),
        ("ab", [0, None], "for each but the first"),
        ("aa", [0, 1], "no other class"),
    ],
)
def test_faulty_limits(names, depths, message):
    with pytest.raises(InputError, match=message):
        own({"severity_table": pd.DataFrame({"severity": list(names), "depth": depths})})


def losses(*rows):
    return pd.DataFrame(rows, columns=["town", "par_total", "lol", "lol_min", "lol_max"])


def test_increments_are_by_block_and_the_worst_case_is_classified():
    sunny = losses(("A", 30, 12, 11, 20), ("B", 0, 0, 0, 0))
    failure, standing = (
        losses(("A", 200, 6, 2, 9), ("B", 50, 1, 0, 2)),
        losses(("A", 80, 1, 0, 2), ("B", 50, 3, 1, 4)),
    )
    found = incremental_consequences(
        sunny_day=sunny, rainy_day=failure, rainy_day_no_failure=standing
    )
    assert found.cases[
        ["par_total", "lol", "lol_min", "lol_max", "lol_fail", "lol_base"]
    ].to_numpy().tolist() == [[30, 12, 11, 20, 12, 0], [120, 5, 2, 7, 7, 4]]
    assert found.blocks["added_lol"].tolist() == [12, 0]
    classified = consequence_class(found.cases, **RATED)
    assert (classified.par_total, classified.lol, classified.gistm_class) == (120, 12, "Very high")


def test_results_with_other_rows_are_compared_by_total():
    failure, standing = (
        losses(("A", 200, 6, 2, 9), ("B", 50, 1, 0, 2)),
        losses(("B", 50, 3, 1, 4), ("A", 80, 1, 0, 2)),
    )
    with pytest.warns(GeodamWarning, match="different rows"):
        found = incremental_consequences(rainy_day=failure, rainy_day_no_failure=standing)
    assert (found.cases["lol"][0], found.blocks) == (3, None)
    with pytest.warns(GeodamWarning, match="swapped"):
        incremental_consequences(rainy_day=standing[::-1], rainy_day_no_failure=failure)
    with pytest.raises(InputError, match="needs --rainy-day-no-failure"):
        incremental_consequences(rainy_day=failure)


@pytest.mark.parametrize(
    ("people", "lives", "gistm", "event", "cda"),
    [
        (0, 0, "Low", "1/200", "Low"),
        (9, 0.5, "Significant", "1/1,000", "Significant"),
        (10, 0, "High", "1/2,475", "Significant"),
        (5, 1, "High", "1/2,475", "High"),
        (100, 2, "Very high", "1/5,000", "High"),
        (50, 10, "Very high", "1/5,000", "High"),
        (1000, 100, "Very high", "1/5,000", "Very high"),
        (1001, 11, "Extreme", "1/10,000", "Very high"),
        (671, 100.5, "Extreme", "1/10,000", "Extreme"),
    ],
)
def test_limits_of_the_classes(people, lives, gistm, event, cda):
    found = consequence_class(par_total=people, lol=lives, presence="temporary", **RATED)
    assert (found.gistm_class, found.design_event, found.cda_class) == (gistm, event, cda)


def test_the_worst_category_governs_and_is_named():
    found = consequence_class(par_total=3, lol=0, **RATED)
    assert (found.cda_class, found.cda_governed_by) == ("High", "population at risk")
    with pytest.warns(GeodamWarning, match="Not rated: society, economy"):
        found = consequence_class(par_total=3, lol=0, environment="extreme")
    assert (found.gistm_class, found.gistm_governed_by) == ("Extreme", "environment")


def test_a_range_that_straddles_two_classes_says_so():
    with pytest.warns(GeodamWarning, match="spans the classes Very high to Extreme"):
        found = consequence_class(par_total=671, lol=92, lol_min=40, lol_max=180, **RATED)
    assert (found.straddles, found.gistm_class_low, found.gistm_class_high) == (
        True,
        "Very high",
        "Extreme",
    )


def test_the_worse_time_of_day_is_classified():
    blocks = losses(("A", 5, 0.5, 0.5, 0.5)).assign(ngt_total=900, ngt_lol=120)
    assert consequence_class(blocks, **RATED).cda_class == "Extreme"
