import numpy as np
import pandas as pd
import pystra
import pytest
from scipy import interpolate, optimize, stats

import geodam
from builders import WORKS
from geodam import ConvergenceError, GeodamWarning, InputError
from geodam.reliability.formula import Formula

EQUATION_12 = (WORKS / "level_formula.txt").read_text()
LA_YESCA = {
    "quantiles": WORKS / "quantiles.csv",
    "variables": WORKS / "variables.csv",
    "level_formula": EQUATION_12,
}
ROUTING = {name: WORKS / f"{name}.csv" for name in ("tunnels", "hydrograph", "storage")}


def variables(*rows):
    return pd.DataFrame(rows, columns=["name", "distribution", "mean", "sd"])


def by_quadrature(crest):
    """Over b, of the chance of the flood that just reaches the crest. n hardly varies."""
    level, normal = Formula(EQUATION_12, "Qnb"), np.linspace(-6, 6, 241)
    floods = [
        optimize.brentq(lambda q, b=b: level({"Q": q, "n": 0.0216, "b": b}) - crest, 1, 5e4)
        for b in 7.28 + 0.4 * normal
    ]
    knots = stats.gumbel_r.isf([0.1, 0.05, 0.02, 0.01])
    reduced = interpolate.make_interp_spline([3686, 4958, 6481, 7578], knots, k=1)(floods)
    return np.trapezoid(stats.norm.pdf(normal) * stats.gumbel_r.sf(reduced), normal)


@pytest.mark.parametrize(
    ("crest", "beta", "pf", "flood", "half_width"),
    [
        (33.5, 1.639, 0.0506, 4905, 7.215),
        (40.37, 1.923, 0.0272, 5910, 7.181),
        (48.5, 2.190, 0.0143, 6917, 7.148),
    ],
)
def test_la_yesca(cli, crest, beta, pf, flood, half_width):
    found = cli("overtopping-risk", **LA_YESCA, crest=crest, years=2, output="risk.csv")
    assert found["beta"] == pytest.approx(beta, abs=0.001)
    assert found["pf"] == pytest.approx(pf, abs=0.0001)
    assert abs(found["pf_sampled"] - by_quadrature(crest)) < 3 * found["pf_error"] < 0.01 * pf
    assert found["risk"] == pytest.approx(1 - (1 - pf) ** 2, abs=0.0002)
    point = pd.read_csv("risk.csv").set_index("name")
    assert point["design"][["Q", "b"]].tolist() == pytest.approx([flood, half_width], rel=3e-4)
    assert point["importance"].sum() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:A crest of")
@pytest.mark.parametrize("crest", [5, 10, 25, 37])
def test_a_sum_of_normals(crest):
    laws = variables(("x", "normal", 4, 3), ("lambda", "Normal", 2, 2), ("c", "constant", 2, None))
    found = geodam.overtopping_risk(
        variables=laws, level_formula="x + 2*lambda + c", crest=crest, samples=50_000
    )
    assert found.beta == pytest.approx((crest - 10) / 5, abs=1e-5)
    assert found.design_point["importance"].tolist() == pytest.approx([0.36, 0.64, 0])
    assert (
        abs(found.pf_sampled - stats.norm.sf((crest - 10) / 5))
        < 3.5 * found.pf_error
        < 0.1 * found.pf
    )


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("log-normal", stats.lognorm(0.5, scale=9)),
        ("gumbel", stats.gumbel_r(9, 3)),
        ("gamma", stats.gamma(3, scale=4)),
        ("exponencial", stats.expon(2, 5)),
        ("uniform", stats.uniform(0, 25)),
    ],
)
def test_one_variable_is_exact(family, law):
    laws = variables(("Q", family, law.mean(), law.std()))
    found = geodam.overtopping_risk(
        variables=laws, level_formula="sqrt(Q)", crest=24**0.5, samples=1000
    )
    assert found.pf == pytest.approx(law.sf(24), rel=1e-4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_against_pystra():
    model = pystra.StochasticModel()
    model.addVariable(pystra.Gumbel("Q", 2000, 900))
    model.addVariable(pystra.Lognormal("n", 0.02, 0.004))
    model.addVariable(pystra.Normal("b", 7, 0.5))
    state = pystra.LimitState(lambda **x: 30 - 900 * x["n"] * x["Q"] ** 0.5 / x["b"] ** 2)
    peer = pystra.Form(stochastic_model=model, limit_state=state)
    peer.run()
    laws = variables(
        ("Q", "gumbel", 2000, 900), ("n", "lognormal", 0.02, 0.004), ("b", "normal", 7, 0.5)
    )
    found = geodam.overtopping_risk(
        variables=laws, level_formula="900*n*Q^0.5/b^2", crest=30, samples=1000
    )
    assert found.beta == pytest.approx(peer.getBeta(), abs=1e-3)
    assert found.design_point["alpha"].tolist() == pytest.approx(peer.getAlpha(), abs=3e-3)


@pytest.mark.parametrize("crest", np.linspace(5230, 5330, 11))
def test_a_design_point_on_a_row_of_the_quantile_table(crest):
    knots, flows = stats.gumbel_r.isf([0.1, 0.05, 0.02]), [3686, 4958, 6481]

    def distance(u):
        flood = np.interp(stats.gumbel_r.isf(stats.norm.sf(u)), knots, flows)
        return np.hypot(u, (crest - flood) / 800)

    nearest = optimize.minimize_scalar(distance, bounds=(1.3, 2), options={"xatol": 1e-9})
    found = geodam.overtopping_risk(
        quantiles=LA_YESCA["quantiles"], variables=variables(("e", "normal", 0, 800)),
        level_formula="Q + e", crest=crest, samples=100,
    )  # fmt: skip
    assert found.beta == pytest.approx(nearest.fun, abs=1e-4)


def test_sampling_finds_the_failures_that_form_misses():
    laws = variables(("x", "normal", 0.001, 1))
    with pytest.warns(GeodamWarning, match="trust the sampled"):
        found = geodam.overtopping_risk(variables=laws, level_formula="abs(x)", crest=2)
    assert found.pf_sampled == pytest.approx(2 * stats.norm.sf(2), rel=0.02)


@pytest.mark.parametrize(
    "formula", ["sin(Q)", "min(Q, 1)", "sqrt(-Q)", "9^9^9^Q", "1 - exp(-Q/5000)"]
)
def test_no_design_point_is_an_error(formula):
    with pytest.raises(ConvergenceError):
        geodam.overtopping_risk(quantiles=LA_YESCA["quantiles"], level_formula=formula, crest=5)


def test_formula_arithmetic():
    point = {"Q": np.array(7223.0), "n": np.array(0.0215), "b": np.array(7.3334)}
    assert Formula(EQUATION_12, point)(point) == pytest.approx(48.525, abs=0.001)
    assert Formula("= -2^2 + 2**3^2 − 1e1·pi/pi + 007 + 0*q²", point)(point) == pytest.approx(505)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')", "Q.real", "Q[0]", "open(Q)", "2 Q", "0,5*Q", "Q if Q else Q", "Q // 2",
        "Q > 1", "x", "max(*Q)", "sqrt(Q, Q)", "(" * 300 + "Q" + ")" * 300, "-" * 3000 + "Q",
        "Q+" * 2000 + "Q", "Q" * 6000, "(Q)(Q)", "()", "",
    ],
    ids=lambda text: text[:12],
)  # fmt: skip
def test_only_arithmetic_is_accepted(text):
    with pytest.raises(InputError, match="--level-formula"):
        Formula(text, ["Q"])


def test_the_rating_is_eq_8_and_its_roughness_the_papers():
    found = geodam.diversion(pd.read_csv(ROUTING["tunnels"]).assign(length=700), peak=6000)
    assert found.roughness == pytest.approx([0.02136] * 2, abs=5e-6)
    assert geodam.diversion(ROUTING["tunnels"], peak=1, roughness_rule="horton").roughness[
        0
    ] == pytest.approx(0.02178, abs=5e-6)
    area, radius, diameter, g = 189.246, 3.64, 15.5227, 9.80665
    head = 1.015 * diameter - 0.2 / area * (diameter / g) ** 0.5 * 3000
    head += 3000**2 / (2 * g * area**2) * (1.35 + 2 * g * 0.02136**2 * 700 / radius ** (4 / 3))
    assert found.level_m == pytest.approx(386.5 + head, abs=0.003)
    assert (np.diff(found.rating["flow_m3s"]) > 0).all()
    pipe = pd.DataFrame(
        [["circular", 4, 100, 0, 0.01, 0.5]],
        columns=["forma", "diametro", "longitud", "salida", "n", "k"],
    )
    velocity_head = 10**2 / (2 * g)
    expected = 4.06 - 2 * (4 / g) ** 0.5 + velocity_head * (1.5 + 2 * g * 0.01)
    assert geodam.diversion(pipe, peak=10 * 4 * np.pi).level_m == pytest.approx(expected)


def test_routing_conserves_water_and_peaks_on_the_falling_limb(cli):
    found = cli("diversion", **ROUTING, peak=7000, output="rating.csv")
    series, storage = pd.read_csv("rating_series.csv"), pd.read_csv(ROUTING["storage"])
    assert series["inflow_m3s"].max() == pytest.approx(7000)
    top = series["stage_m"].idxmax()
    assert series["inflow_m3s"][top] == pytest.approx(found["outflow_m3s"], rel=0.005)
    rising = series[: top + 1]
    kept = np.trapezoid(rising["inflow_m3s"] - rising["flow_m3s"], rising["time_h"] * 3600)
    stored = np.interp(rising["stage_m"], storage["stage"], storage["volume_hm3"] * 1e6)
    assert kept == pytest.approx(np.ptp(stored), rel=1e-3)


@pytest.mark.parametrize("routing", [ROUTING, {"tunnels": ROUTING["tunnels"]}])
def test_a_crest_at_the_fifty_year_level_is_passed_once_in_fifty_years(routing):
    crest = geodam.diversion(**routing, peak=6481).level_m
    given = {**routing, "quantiles": LA_YESCA["quantiles"], "crest": crest, "samples": 300}
    assert geodam.overtopping_risk(**given).return_period == pytest.approx(50, rel=1e-3)
    uncertain = geodam.overtopping_risk(**given, variables=LA_YESCA["variables"])
    assert uncertain.pf > 0.02
    assert uncertain.design_point.set_index("name").loc["b", "design"] < 7.28


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": variables(("b", "weibull", 7, 1))}, "'weibull' is none of"),
        ({"variables": variables(("b", "normal", 7, None))}, "must be a number"),
        ({"variables": variables(("Q", "normal", 7, 1))}, "flood once"),
        ({"variables": None}, "'b', which is none"),
        ({"quantiles": pd.DataFrame({"tr": [10, 20], "gasto": [5, 4]})}, "must rise"),
        ({"quantiles": pd.DataFrame({"tr": [0.1, 0.02], "gasto": [4, 5]})}, "not a chance"),
        ({"tunnels": ROUTING["tunnels"]}, "does not go with --tunnels"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        geodam.overtopping_risk(**{**LA_YESCA, **change}, crest=48.5)


def test_a_level_held_by_gates_and_a_spread_in_percent():
    laws = variables(("q", "normal", "3000", "20%"))
    found = geodam.overtopping_risk(variables=laws, level_formula="max(Q/100, 40)", crest=45)
    assert found.beta == pytest.approx(1500 / 600)


def test_a_unit_that_would_be_ignored_is_refused():
    with pytest.raises(InputError, match="such as discharge_cfs"):
        geodam.overtopping_risk(**LA_YESCA, crest=48.5, peak_unit="cfs")


def test_one_width_for_unequal_tunnels_is_questioned():
    tunnels = pd.read_csv(ROUTING["tunnels"]).assign(width=[14.56, 12])
    given = {"quantiles": LA_YESCA["quantiles"], "variables": LA_YESCA["variables"]}
    with pytest.warns(GeodamWarning, match="replaces every tunnel's half width"):
        geodam.overtopping_risk(**given, tunnels=tunnels, crest=440, samples=1000)


def test_a_weir_with_no_level_below_its_sill_keeps_forms_chance():
    weir = {"quantiles": LA_YESCA["quantiles"], "level_formula": "(Q-4000)^0.5"}
    with pytest.warns(GeodamWarning) as said:
        found = geodam.overtopping_risk(**weir, crest=(6000 - 4000) ** 0.5, samples=100_000)
    assert 1 / 50 < found.pf < 1 / 20
    assert ["max(…, 0)" in str(warning.message) for warning in said] == [True]
