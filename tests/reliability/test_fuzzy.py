import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geodam
from builders import WORKS
from geodam import GeodamWarning, InputError
from geodam.reliability.union import union_chance

MODES, PATHS = pd.read_csv(WORKS / "modes.csv"), pd.read_csv(WORKS / "paths.csv")


def test_the_fertigation_system(cli):
    found = cli(
        "fuzzy-reliability", modes=WORKS / "modes.csv", paths=WORKS / "paths.csv", output="f.csv"
    )
    assert found["reliability"] == pytest.approx([0.615, 0.819, 0.955], abs=0.0005)
    table = pd.read_csv("f.csv").set_index("name")
    corners = table[["low", "peak", "high"]]
    assert corners.loc["VRP"].tolist() == pytest.approx([0.48, 0.63, 0.80])
    assert corners.loc["4"].tolist() == pytest.approx([0.058, 0.132, 0.256], abs=0.0005)
    # Paths 1 to 3 lie within path 4, which leaves VFi, or VRP with either of VFd and TQ.
    vrp, vfi, vfd, tq = (corners.loc[name].to_numpy() for name in ("VRP", "VFi", "VFd", "TQ"))
    assert found["exact"] == pytest.approx(1 - (1 - vfi) * (1 - vrp * (1 - (1 - vfd) * (1 - tq))))
    assert (found["grade"], found["exact_grade"]) == ("very high", "high")
    assert table.loc["VRP", "importance"] == pytest.approx(0.51 * (1 - 0.79 * 0.3))
    assert table.loc["BQ", "importance"] == 0
    assert table.loc["VRP", "if_failed"] == pytest.approx(0.49)


def test_cuts_are_curved_and_spanish_merged_cells_are_read():
    modes = pd.DataFrame(
        {"Elemento": ["V", None], "Falla": ["a", "b"], "Confiabilidad": ["Muy alto", "BAJA"]}
    )
    found = geodam.fuzzy_reliability(modes, pd.DataFrame({"Combinación": [1], "Elemento": ["v"]}))
    half = found.cuts.set_index("alpha").loc[0.5]
    assert (half.exact_low, half.exact_high) == pytest.approx((0.85 * 0.25, 0.95 * 0.35))
    assert half.index_low == pytest.approx((0.16 + 0.27) / 2)


@given(st.lists(st.sets(st.integers(0, 6), min_size=1), min_size=1, max_size=8))
def test_the_union_is_that_of_enumeration(paths):
    chances = np.linspace(0.15, 0.9, 7)
    expected = sum(
        np.where(state, chances, 1 - chances).prod()
        for state in itertools.product([False, True], repeat=7)
        if any(all(state[n] for n in path) for path in paths)
    )
    assert union_chance(paths, chances[:, None]) == pytest.approx([expected])


def test_too_large_a_system_keeps_its_index():
    random = np.random.default_rng(0)
    modes = pd.DataFrame({"component": range(60), "low": 0.1, "peak": 0.2, "high": 0.3})
    rows = [(path, n) for path in range(300) for n in random.choice(60, 4, replace=False)]
    with pytest.warns(GeodamWarning, match="exact value is refused"):
        found = geodam.fuzzy_reliability(modes, pd.DataFrame(rows, columns=["path", "component"]))
    assert np.isnan(found.exact).all()
    assert found.reliability[1] == pytest.approx(1 - (1 - 0.2**4) ** 300)


@pytest.mark.parametrize(
    ("modes", "paths", "message"),
    [
        (MODES, PATHS.replace("BQ", "BX"), "path 1 has the component 'BX'"),
        (MODES.assign(peak=0.95), PATHS, r"VRP, broken\): the triangle \(0.6, 0.95, 0.8\)"),
        (MODES.replace("low", "poor"), PATHS, "VFd, broken.*'poor'"),
        (MODES.drop(columns="grade"), PATHS, "needs a grade"),
        (pd.concat([MODES, MODES[:1]]), PATHS, "twice"),
    ],
)
def test_errors_name_the_culprit(modes, paths, message):
    with pytest.raises(InputError, match=message):
        geodam.fuzzy_reliability(modes, paths)


def test_a_path_is_one_whatever_its_case():
    modes = pd.DataFrame({"component": ["A", "B"], "grade": "high"})
    paths = pd.DataFrame({"path": ["Ruta 1", "ruta 1"], "component": ["A", "B"]})
    assert geodam.fuzzy_reliability(modes, paths).reliability[1] == pytest.approx(0.7 * 0.7)
