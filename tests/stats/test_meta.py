import numpy as np
import pytest
from scipy import stats

from repliscan.stats.meta import pool
from repliscan.stats.numerics.normal import neglog10_p, size_of_z

CORRELATION = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])


def test_it_is_generalised_least_squares_over_the_studies_present():
    rng = np.random.default_rng(0)
    beta, se = rng.normal(size=(200, 3)), rng.uniform(0.1, 2, (200, 3))
    beta[rng.random(beta.shape) < 0.3] = np.nan
    pooled = pool(beta / se, 1 / se, CORRELATION)
    assert set(pooled.n_studies) == {0, 1, 2, 3}
    for i, present in enumerate(~np.isnan(beta)):
        expected = [np.nan] * 3
        if present.any():
            inverse = np.linalg.inv((CORRELATION * np.outer(se[i], se[i]))[present][:, present])
            mean = inverse.sum(axis=0) @ beta[i, present] / inverse.sum()
            rest = beta[i, present] - mean
            expected = [
                mean,
                inverse.sum() ** -0.5,
                rest @ inverse @ rest if present.sum() > 1 else np.nan,
            ]
        np.testing.assert_allclose([pooled.estimate[i], pooled.se[i], pooled.q[i]], expected)


def test_z_and_q_are_calibrated_with_shared_samples():
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal(np.zeros(3), CORRELATION, 20_000)
    weights = np.broadcast_to([3.0, 2.0, 1.0], z.shape)
    assert stats.kstest(pool(z, weights, CORRELATION).z, "norm").pvalue > 0.001
    assert stats.kstest(pool(z + weights, weights, CORRELATION).p_het, "uniform").pvalue > 0.001
    assert pool(z, weights, np.eye(3)).z.std() > 1.1


def test_i2_by_hand():
    pooled = pool(np.array([[0.0, 4.0], [1.0, 1.0]]), np.ones((2, 2)), np.eye(2))
    assert pooled.q == pytest.approx([8, 0])
    assert pooled.i2 == pytest.approx([87.5, 0])


def test_p_keeps_its_value_below_the_smallest_double():
    z = np.array([0, 1.959964, 100.0])
    assert neglog10_p(z) == pytest.approx([0, 1.30103, 2173.5705], abs=1e-3)
    assert size_of_z(neglog10_p(z)) == pytest.approx(z)
