"""Bulletin 17C's treatment of low peaks: the multiple Grubbs-Beck test, and expected moments."""

import numpy as np
from scipy import special, stats

from geodam.errors import ConvergenceError

_OUTWARD, _INWARD = 0.005, 0.10
_LEAST_SKEW = -1.41
_SLIGHT_SKEW = 0.01
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


def count_low_outliers(peaks: np.ndarray) -> int:
    """Of ascending peaks. Years with no flow are always among them."""
    chances = grubbs_beck_chances(peaks)
    outward = np.flatnonzero(chances < _OUTWARD).max(initial=-1) + 1
    inward = np.cumprod(chances < _INWARD).sum()
    return int(max(outward, inward, np.count_nonzero(peaks == 0)))


def grubbs_beck_chances(peaks: np.ndarray) -> np.ndarray:
    """For each peak of the lower half, a normal sample's chance of one so far under those above."""
    logs, count = np.log10(np.maximum(peaks / peaks[-1], 1e-88)), len(peaks)
    ranks = np.arange(1, count // 2 + 1)
    gaps = np.array(
        [(logs[r - 1] - logs[r:].mean()) / (logs[r:].std(ddof=1) + 1e-9) for r in ranks]
    )
    rank, above = ranks[:, None], count - ranks[:, None]
    # Given the peak's own normal variate z, those above it are a truncated normal sample.
    share = special.betaincinv(rank, above + 1, special.ndtr(_NODES).clip(1e-14, 1 - 1e-14))
    z = special.ndtri(share)
    mean = stats.norm.pdf(z) / (1 - share)
    var = 1 + z * mean - mean**2
    third = mean * ((z - mean) ** 2 - var)
    fourth = 3 * var + mean * ((z - mean) ** 3 - third)
    # Their variance is about a gamma variable, and their mean about linear in its root.
    shape = var**2 / ((fourth - var**2) / above + 2 * var**2 / (above * (above - 1)))
    sd = np.sqrt(var / shape) * special.poch(shape, 0.5)
    covariance = third / np.sqrt(above * (above - 1)) / (2 * sd)
    slope = covariance / (var - sd**2)
    rest = np.sqrt((var / above - slope * covariance).clip(1e-12))
    bound = -np.sqrt(var) * (gaps[:, None] + slope) / rest
    freedom, offset = 2 * shape, (mean - slope * sd - z) / rest
    # PeakFQ's normal approximation. The exact t finds 38 outliers, not 30, in the bulletin's example 2.
    normal = (offset - bound * (1 - 1 / (4 * freedom))) / np.sqrt(1 + bound**2 / (2 * freedom))
    chances, few = special.ndtr(normal), freedom <= 20
    chances[few] = stats.nct.sf(bound[few], freedom[few], offset[few])
    return chances @ _WEIGHTS / _WEIGHTS.sum()


def expected_moments(
    known: np.ndarray, ceilings: np.ndarray, *, skewed: bool = True
) -> tuple[float, float, float]:
    """Pearson III's mean, deviation and skew, when some years are only known to be under a ceiling."""
    measured, count = len(known), len(known) + len(ceilings)
    levels, years = np.unique(ceilings, return_counts=True)
    mean, sd, skew = known.mean(), known.std(ddof=1), 0.0
    for _ in range(20_000):
        before = np.array([mean, sd, skew])
        first, second, third = _moments_under((levels - mean) / sd, skew) @ years
        first, second, third = first * sd, second * sd**2, third * sd**3
        shift = ((known - mean).sum() + first) / count
        third += -3 * shift * second + 3 * shift**2 * first - shift**3 * len(ceilings)
        second += -2 * shift * first + shift**2 * len(ceilings)
        mean += shift
        # Only the measured peaks take the corrections for bias.
        sd = np.sqrt((np.square(known - mean).sum() * measured / (measured - 1) + second) / count)
        if skewed:
            cubes = np.sum((known - mean) ** 3) * measured**2 / ((measured - 1) * (measured - 2))
            skew = (cubes + third) / (count * sd**3)
            if len(ceilings):  # the distribution must reach the largest peak
                skew = max(skew, _LEAST_SKEW, -2 * sd / (known.max() - mean))
        if np.abs([mean, sd, skew] - before).max() < 1e-8:
            return float(mean), float(sd), float(skew)
    raise ConvergenceError("The expected moments do not settle. Set --low-threshold.")


def _moments_under(limit: np.ndarray, skew: float) -> np.ndarray:
    """The first three moments of a standard Pearson III variable, given that it is under a limit."""
    if 0 < (part := abs(skew) / _SLIGHT_SKEW) < 1:  # the gamma functions lose their digits here
        slight = _moments_under(limit, np.copysign(_SLIGHT_SKEW, skew))
        return part * slight + (1 - part) * _moments_under(limit, 0)
    edge = 1 + skew * limit / 2
    if not skew:
        log_density, share = -(limit**2 + np.log(2 * np.pi)) / 2, special.ndtr(limit)
    else:
        shape = 4 / skew**2
        x = (shape * edge).clip(1e-300)
        log_density = (shape - 1) * np.log(x) - x - special.gammaln(shape) + np.log(shape) / 2
        share = special.gammainc(shape, x) if skew > 0 else special.gammaincc(shape, x)
    ratio = edge.clip(0) * np.exp(log_density) / share.clip(1e-300)
    first = -ratio
    second = 1 + skew * first / 2 - limit * ratio
    third = 2 * first + skew * second - limit**2 * ratio
    # A limit below the distribution's lower end is the nearest that the year can be.
    return np.where(share > 1e-200, [first, second, third], [limit, limit**2, limit**3])
