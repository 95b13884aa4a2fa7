import numpy as np
import pandas as pd
import pytest

import geodam
from builders import WORKS
from geodam import GeodamWarning, InputError
from geodam.reliability.formula import Formula
from geodam.reliability.level_fit import fit_levels

ROUTING = {name: WORKS / f"{name}.csv" for name in ("tunnels", "storage", "hydrograph")}
LA_YESCA = {name: WORKS / f"{name}.csv" for name in ("quantiles", "variables")}


def level(formula, **point):
    return Formula(formula, point)({name: np.array(value) for name, value in point.items()})


def test_the_levels_of_equation_12_give_its_chances_back():
    printed = Formula((WORKS / "level_formula.txt").read_text(), ["Q", "b", "n"])
    fit = fit_levels(printed, {"Q": (3700, 9000), "b": (6, 8.5), "n": (0.018, 0.025)})
    assert level(fit.formula, Q=7223, n=0.0215, b=7.3334) == pytest.approx(48.525, abs=0.005)
    for crest, beta in ((33.5, 1.639), (48.5, 2.190)):
        risk = geodam.overtopping_risk(
            crest=crest, level_formula=fit.formula, samples=1000, **LA_YESCA
        )
        assert risk.beta == pytest.approx(beta, abs=0.001)


def test_with_no_pool_it_is_equation_8():
    tunnel = {"shape": "circular", "width": 3, "length": 200, "outlet": 2500, "n": 0.014}
    fit = geodam.diversion(pd.DataFrame([tunnel | {"losses": 0.5}]), peak=60, fit_formula=True).fit
    flow, diameter, n = 71, 2.9, 0.015
    speed = flow / (np.pi * diameter**2 / 4)
    losses = 1.5 + 2 * 9.81 * n**2 * 200 / (diameter / 4) ** (4 / 3)
    head = 1.015 * diameter - 0.2 * speed * np.sqrt(diameter / 9.81) + losses * speed**2 / 19.62
    assert level(fit.formula, Q=flow, b=diameter / 2, n=n) == pytest.approx(2500 + head, abs=0.01)
    assert fit.worst_m < 0.01


def test_routed_cases_hand_their_formula_on_with_its_misfit_and_range(cli):
    found = cli("diversion", **ROUTING, peak=6481, fit_formula=True, output="r.csv")
    formula, cases = found["level_formula"], pd.read_csv("r_cases.csv")
    assert not found["warnings"]
    assert found["valid_for"][0] == {"name": "Q", "low": 3889, "high": 9073}
    misfit = level(formula, Q=cases.inflow_m3s, b=cases.b_m, n=cases.manning_n) - cases.level_m
    assert found["misfit_max_m"] == pytest.approx(misfit.abs().max())
    assert found["misfit_m"] == pytest.approx(np.sqrt((misfit**2).mean()))

    tunnels = pd.read_csv(ROUTING["tunnels"]).assign(width=13.3, n_floor=0.023, n_walls=0.023)
    routed = geodam.diversion(**ROUTING | {"tunnels": tunnels}, peak=7500).level_m
    assert level(formula, Q=7500, b=6.65, n=0.023) == pytest.approx(
        routed, abs=found["misfit_max_m"]
    )

    flags = {**LA_YESCA, "level_formula": formula, "samples": 1000, "output": "o.csv"}
    assert not cli("overtopping-risk", **flags, crest=435)["warnings"]
    said = cli("overtopping-risk", **flags, crest=452)["warnings"]
    assert any("outside the range of --level-formula: Q = " in text for text in said)


def test_unequal_tunnels_keep_their_proportions():
    tunnels = pd.read_csv(ROUTING["tunnels"]).assign(width=[8, 16])
    found = geodam.diversion(tunnels, peak=7000, fit_formula=True)
    own = level(found.fit.formula, Q=7000, b=6, n=found.roughness[0])
    assert own == pytest.approx(found.level_m, abs=0.05)


def test_a_poor_fit_is_said():
    with pytest.warns(GeodamWarning, match="misses a routed level"):
        geodam.diversion(ROUTING["tunnels"], peak=3000, fit_formula=True, lowest_peak=10)


def test_ranges_that_cannot_be():
    with pytest.raises(InputError, match="--highest-peak is 4000"):
        geodam.diversion(ROUTING["tunnels"], peak=9000, fit_formula=True, highest_peak=4000)
    with pytest.raises(InputError, match="needs --fit-formula"):
        geodam.diversion(ROUTING["tunnels"], peak=9000, highest_peak=4000)
    with pytest.raises(InputError, match="'z', which is none"):
        Formula("Q; 1 <= z <= 2", ["Q"])
    with pytest.raises(InputError, match="';', which is not arithmetic"):
        Formula("Q; 1 <= Q", ["Q"])
