"""Drawn fields have the correlation that is claimed for them."""

import numpy as np
import pytest

from geodam.seismic.scatter import Field, Scatter

KM = np.array([0, 0.6, 2, 5, 12, 30, 200])


@pytest.mark.parametrize("common", [0, 0.3])
def test_jayaram_and_bakers_correlation(common):
    field, random = Field(np.outer(1000 * KM, [0.6, 0.8]), 25.7, common), np.random.default_rng(0)
    drawn = np.array([field.drawn(random) for _ in range(20_000)])
    expected = common + (1 - common) * np.exp(-3 * np.abs(KM - KM[:, None]) / 25.7)
    np.testing.assert_allclose(np.cov(drawn.T), expected, atol=0.03)


def test_a_large_network_keeps_the_variance_of_its_mean():
    """Its places share cells."""
    random = np.random.default_rng(1)
    places_m = random.uniform(0, 40_000, (2500, 2))
    field = Field(places_m, 25.7, 0)
    means = [field.drawn(random).mean() for _ in range(2000)]
    gaps_km = np.hypot(*(places_m[:, None] - places_m).T) / 1000
    assert field.cell_m > 1000
    assert np.var(means) == pytest.approx(np.exp(-3 * gaps_km / 25.7).mean(), rel=0.08)


def test_pga_and_pgv_together():
    places_m, ones = np.array([[0, 0], [5000, 0]]), np.ones(2)
    fields = Field(places_m, 25.7, 0), Field(places_m, 8.5, 0)
    scatter, random = (
        Scatter((30 * ones, 0.2 * ones), (0.6 * ones, 0.5 * ones), *fields),
        np.random.default_rng(2),
    )
    logs = np.log([np.ravel(scatter.drawn(random, run)[1]) for run in range(10_000)])
    assert np.exp(np.median(logs, axis=0)) == pytest.approx([30, 30, 0.2, 0.2], rel=0.02)
    assert logs.std(axis=0) == pytest.approx([0.6, 0.6, 0.5, 0.5], rel=0.02)
    assert np.corrcoef(logs.T)[0, 2] == pytest.approx(0.18 + 0.27 - 0.02, abs=0.03)
