"""Strong evidence always wins, however few signals there are. The cases are seeded."""

import numpy as np
import pytest
from scipy.stats import norm

from repliscan import replicate_z
from repliscan.stats.signed.guards import two_stage_qvalues
from repliscan.stats.signed.scores import Scores

M, AT = 6000, 3000
PLACES = {"chrom": np.ones(M), "pos": np.arange(1, M + 1) * 20_000}
LEVELS = [{}, PLACES, PLACES | {"level": "locus"}]


def genome(rng):
    """Two to four studies, with up to 12 signals that one study each has, far from row AT."""
    z = rng.standard_normal((M, rng.integers(2, 5)))
    for row in np.arange(rng.choice([0, 1, 4, 12])) * 200 + 100:
        z[row, rng.integers(z.shape[1])] = rng.uniform(6, 25)
    return z


@pytest.mark.parametrize("seed", range(12))
def test_a_discovery_that_passes_bonferroni_is_reported(seed):
    rng = np.random.default_rng(seed)
    z = genome(rng)
    discovery = rng.integers(z.shape[1])
    k = 1 + np.count_nonzero(np.abs(z[:, discovery]) > 5.45)
    z[AT] = norm.isf(0.025 / k) + rng.exponential(rng.choice([0.05, 2]), z.shape[1])
    z[AT, discovery] = 5.46 + rng.exponential(rng.choice([0.5, 20]))
    z[AT] *= rng.choice([-1, 1])
    for options in LEVELS:
        fit = replicate_z(z, same_direction=bool(seed % 2), **options)
        assert fit.rejected[AT - 25 : AT + 25].any()


@pytest.mark.parametrize("seed", range(6))
def test_more_evidence_from_the_weakest_study_never_loses_a_hit(seed):
    rng = np.random.default_rng(seed)
    z = genome(rng)[:, : 2 + seed // 4]
    z[AT] = rng.uniform(4.5, 5.4) if seed % 2 else rng.uniform(6, 40, z.shape[1])
    reported = []
    for weakest in (0.5, 2, 3, 4, 5.3, 5.6, 9, 45):
        z[AT, -1] = weakest
        reported.append(replicate_z(z, **LEVELS[seed % 3]).rejected[AT])
    assert reported == sorted(reported)
    assert (reported[0], reported[-1]) == (False, True)


def test_the_rule_needs_one_sign_separate_samples_and_one_signal():
    z = np.random.default_rng(0).standard_normal((M, 2))
    z[AT] = 7, 2.2
    assert replicate_z(z).rejected[AT]
    assert not replicate_z(z * [1, -1]).rejected[AT]
    assert not replicate_z(z, background=[[1, 0.4], [0.4, 1]]).rejected[AT]
    z[AT + 3, 1] = 9
    z[AT + 3, 0] = 0
    assert not replicate_z(z, level="locus", **PLACES).rejected.any()


@pytest.mark.parametrize("n", [2, 5])
def test_where_every_signal_misses_a_study_the_rule_errs_in_at_most_alpha_of_genomes(n):
    """The worst case: each signal is one study's discovery, and all but one of the rest agree."""
    rng, found, signals = np.random.default_rng(0), [], np.arange(4 * n)
    for _ in range(2000):
        z = np.full((4 * n, n), 5.0)
        z[signals, signals % n] = 8
        z[signals, (signals + 1) % n] = rng.standard_normal(4 * n)
        found.append((two_stage_qvalues(Scores.of_z(z), None, np.eye(n))[1] <= 0.05).any())
    assert 0.035 < np.mean(found) < 0.05 + 2 * (0.05 * 0.95 / 2000) ** 0.5


def test_inflation_that_the_data_show_is_allowed_for():
    z = np.random.default_rng(0).standard_normal((30_000, 2))
    inflated = z * 1.4**0.5
    z[AT] = inflated[AT] = 7, 2.1
    assert replicate_z(z).rejected[AT]
    assert not replicate_z(inflated).rejected[AT]


def test_studies_with_different_leads_in_one_locus_count_it_once():
    z = np.random.default_rng(0).standard_normal((M, 5))
    z[AT : AT + 4] = np.c_[7.9 + 0.1 * np.eye(4), np.full(4, 2.1)]
    assert replicate_z(z, level="locus", **PLACES).rejected[AT : AT + 4].any()
