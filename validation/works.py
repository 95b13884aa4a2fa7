"""Flood frequency on gauged rivers."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

import geodam


def annual_peaks(data, scratch, checks):
    """Two rivers' annual peaks, in ft³/s under comment lines, against scipy's own fits"""
    for file in sorted((data / "peaks").glob("*.csv")):
        flows = pd.read_csv(file, comment="#").iloc[:, 0].to_numpy() * 0.3048**3
        found = geodam.flood_frequency(file, peak_unit="cfs", return_periods=[100])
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


CASES = (annual_peaks,)
