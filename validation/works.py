"""Flood frequency on gauged rivers, and on simulated ones."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

import geodam
from geodam.reliability.choosing import choose, limits
from geodam.reliability.peaks import Peaks
from geodam.reliability.plausible import plausible_floods
from geodam.reliability.two_gumbel import TwoGumbel

LENGTHS, RECORDS = (20, 40, 80), 100
PERIODS = np.array([10, 100, 1000, 10_000])
# Each river's own family, and its flood by yearly chance.
PARENTS = {
    "Gumbel": ("gumbel", stats.gumbel_r(300, 100).isf),
    "Log-normal": ("log-normal", stats.lognorm(0.5, scale=300).isf),
    "Gamma": ("gamma", stats.gamma(4, scale=100).isf),
    "GEV, heavy tail": ("gev", stats.genextreme(-0.2, 300, 120).isf),
    "GEV, bounded": ("gev", stats.genextreme(0.1, 300, 90).isf),
    "Log-Pearson III, skew -0.5": (
        "log-pearson-3",
        lambda p: 10 ** stats.pearson3.isf(p, -0.5, 2.5, 0.3),
    ),
    "Log-Pearson III, skew 0.4": (
        "log-pearson-3",
        lambda p: 10 ** stats.pearson3.isf(p, 0.4, 2.5, 0.2),
    ),
    "Two populations": ("two-gumbel", TwoGumbel(0.8, 950, 380, 3200, 1450).isf),
}


def annual_peaks(data, scratch, checks):
    """Two rivers' annual peaks, in ft³/s under comment lines, against scipy's own fits"""
    for file in sorted((data / "peaks").glob("*.csv")):
        flows = pd.read_csv(file, comment="#").iloc[:, 0].to_numpy() * 0.3048**3
        found = geodam.flood_frequency(file, peak_unit="cfs", low_threshold=0, return_periods=[100])
        fits = found.fits.set_index("model")
        checks.that(
            f"{file.name}: all {len(flows)} years are read", len(found.record) == len(flows)
        )
        for name, fit in fits.iterrows():
            checks.note(
                f"{name}: error {fit.std_error:.1f}; 100 years {fit.discharge:.0f} ({fit.low:.0f} "
                f"to {fit.high:.0f})"
            )
        logs = np.log10(flows)
        pearson = 10 ** stats.pearson3(
            stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1)
        ).isf(0.01)
        checks.at_most(
            "log-Pearson III, 100 years", abs(fits.discharge["log-pearson-3"] / pearson - 1), 1e-9
        )
        least = _least_two_gumbel_error(np.sort(flows))
        checks.at_most(
            "two-Gumbel error above a global search's",
            fits.std_error["two-gumbel"] / least - 1,
            0.02,
        )


def _least_two_gumbel_error(flows):
    count, top = len(flows), flows[-1]
    grid, chances = np.linspace(-top, 3 * top, 4000), np.arange(1, count + 1) / (count + 1)

    def error(p):
        below = p[0] * stats.gumbel_r.cdf(grid, p[1], p[2]) + (1 - p[0]) * stats.gumbel_r.cdf(
            grid, p[3], p[4]
        )
        return np.sqrt(np.square(np.interp(chances, below, grid) - flows).sum() / (count - 5))

    bounds = [(3 / count, 1 - 3 / count), *[(0, top), (0.02 * flows.std(), top / 2)] * 2]
    with np.errstate(over="ignore"):
        return optimize.differential_evolution(error, bounds, seed=0, maxiter=120, popsize=10).fun


def flood_limits(data, scratch, checks):
    """How often the 95% limits hold the true flood, on simulated records"""
    random = np.random.default_rng(2017)
    for label, (family, flood) in PARENTS.items():
        trials = [
            [_trial(np.sort(flood(random.random(years))), family, flood, n) for n in range(RECORDS)]
            for years in LENGTHS
        ]
        best, named, rising, mixed = np.moveaxis(np.array(trials), 2, 0)
        for how, held in (("best", best), (family, named)):
            shares = ", ".join(f"{share:.1%}" for share in held.mean(axis=(0, 1)))
            checks.that(
                f"{label} by {how}: {held.mean():.1%} ({shares})", 0.9 <= held.mean() <= 0.98
            )
        by_length = ", ".join(f"{share:.1%}" for share in best.mean(axis=(1, 2)))
        checks.note(
            f"by best, for {LENGTHS} years: {by_length}; two-gumbel chosen {mixed.mean():.1%}"
        )
        checks.that("every limit rises with the return period", rising.all())


def _trial(flows, family, flood, seed):
    """As `flood_frequency` does, but without the limits of the distributions that do not count."""
    flows, chances = flows.clip(0), 1 / PERIODS
    choice = choose(Peaks(flows, flows[-1]), "best")
    floods = {
        name: plausible_floods(name, choice.fits[name], flows, choice.threshold, chances, 200, seed)
        for name in {family, *choice.weights}
    }
    ends = np.array(
        [
            limits(weights, floods, choice.fits[name].exceeded(chances), 0.95)
            for name, weights in ((choice.name, choice.weights), (family, {family: 1.0}))
        ]
    )
    held = (ends[:, 0] <= flood(chances)) & (flood(chances) <= ends[:, 1])
    facts = (np.diff(ends) >= 0).all(), choice.name == "two-gumbel"
    return [*held, *(np.full(len(PERIODS), fact) for fact in facts)]


CASES = (annual_peaks, flood_limits)
