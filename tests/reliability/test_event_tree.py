import itertools

import numpy as np
import pandas as pd
import pytest

import geodam
from builders import WORKS
from geodam import InputError

MODES, SYSTEM = pd.read_csv(WORKS / "modes.csv"), pd.read_csv(WORKS / "system.csv")
# Arumí's list, in his order, and cuadro 4 with its fourth row corrected.
PRINTED = {
    "VRP · VFd · BQ · TQ": (0.03, 0.08, 0.20),
    "VRP · VFd · BQ": (0.05, 0.12, 0.26),
    "VRP · VFd · TQ": (0.03, 0.09, 0.20),
    "VRP · VFd": (0.058, 0.132, 0.256),
    "VRP · TQ": (0.29, 0.44, 0.64),
    "VFi": (0.36, 0.49, 0.64),
}


def system_of(*rows):
    return pd.DataFrame([row.split(",") for row in rows], columns=list(SYSTEM))


def combinations(found):
    return {frozenset(cell.split(" · ")) for cell in found.table["components"].dropna()}


def test_figure_3_gives_the_six_combinations_and_cuadro_4(cli):
    files = {"modes": WORKS / "modes.csv", "system": WORKS / "system.csv"}
    found = cli("fuzzy-reliability", **files, output="f.csv")
    assert found["combinations"] == list(PRINTED)
    assert found["reliability"] == pytest.approx([0.615, 0.819, 0.955], abs=0.0005)
    assert not found["warnings"]
    paths = pd.read_csv("f.csv").query("kind == 'path'")[["low", "peak", "high"]]
    assert paths.to_numpy() == pytest.approx(np.array(list(PRINTED.values())), abs=0.005)
    by_hand = geodam.fuzzy_reliability(MODES, WORKS / "paths.csv")
    assert found["exact"] == pytest.approx(by_hand.exact)
    assert by_hand.no_accident is None


def test_no_accident_is_the_sum_of_the_safe_branches():
    found = geodam.fuzzy_reliability(MODES, system=SYSTEM)
    cuadro_3 = [[0.48, 0.63, 0.8], [0.36, 0.49, 0.64], [0.12, 0.21, 0.32], [0.6, 0.7, 0.8]]
    vrp, vfi, vfd, tq = np.array(cuadro_3)
    assert found.no_accident == pytest.approx(vrp * vfi + (1 - vrp) * vfd * tq)
    assert found.no_accident_grade == "low"
    half = found.cuts.set_index("alpha").loc[0.5]
    vrp = 0.85 * 0.65
    assert half.safe_low == pytest.approx(vrp * 0.65**2 + (1 - vrp) * 0.65 * 0.25 * 0.65)


def test_a_failure_that_leads_to_a_safer_branch_turns_its_ends_round():
    modes = pd.DataFrame({"component": list("ABC"), "grade": ["medium", "low", "very high"]})
    system = system_of("A,,no", "B,A holds,yes", "C,A fails,yes")
    corners = itertools.product((0.4, 0.6), (0.2, 0.4), (0.8, 1))
    safe = [a * b + (1 - a) * c for a, b, c in corners]
    found = geodam.fuzzy_reliability(modes, system=system)
    assert found.no_accident == pytest.approx([min(safe), 0.6, max(safe)])


def test_two_of_three():
    modes = pd.DataFrame({"component": list("ABC"), "grade": "high"})
    system = system_of("A,,no", "B,,A fails", "C,A fails and B holds or A holds and B fails,yes")
    found = geodam.fuzzy_reliability(modes, system=system)
    assert combinations(found) == {frozenset(pair) for pair in ("AB", "AC", "BC")}
    assert found.no_accident == pytest.approx([3 * r**2 - 2 * r**3 for r in (0.6, 0.7, 0.8)])


def test_language_and_order_of_rows_change_nothing(tmp_path):
    (file := tmp_path / "s.csv").write_text(
        "Accidente;Elemento;Cuándo\nSí;tq;VRP falla\n;BQ;vfd falla y VRP falla\n"
        "sí;VFd;VRP falla\nsí;VFi;VRP no falla\nno;VRP;siempre\n",
        encoding="cp1252",
    )
    found = geodam.fuzzy_reliability(MODES, system=file)
    assert combinations(found) == {frozenset(names.split(" · ")) for names in PRINTED}
    assert found.no_accident[1] == pytest.approx(0.63 * 0.49 + 0.37 * 0.21 * 0.7)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (SYSTEM.replace("VFd fails", "VFx fails"), "row 4: 'VFx fails' must be"),
        (SYSTEM.replace("VFd fails", "VFd"), "row 4: 'VFd' must be"),
        (SYSTEM.replace("VFd fails", "VFd fails and"), "row 4"),
        (SYSTEM.replace("VFd fails", "VFd fails and VRP holds"), "meets the 'when' of BQ"),
        (SYSTEM.fillna("BQ fails"), "circle"),
        (SYSTEM.replace("yes", "no"), "no branch ends in an accident"),
        (SYSTEM.replace("BQ", "BX"), "'BX' is not in --modes"),
        (SYSTEM.replace("BQ", "TQ"), "twice"),
        (None, "one of: --paths, --system"),
    ],
)
def test_errors_name_the_culprit(system, message):
    with pytest.raises(InputError, match=message):
        geodam.fuzzy_reliability(MODES, system=system)


@pytest.mark.parametrize("count", [12, 40])
def test_too_many_branches_are_refused(count):
    modes = pd.DataFrame({"component": [f"c{n}" for n in range(count)], "grade": "high"})
    with pytest.raises(InputError, match="too large a tree"):
        geodam.fuzzy_reliability(modes, system=modes.assign(when=None, accident="yes"))
