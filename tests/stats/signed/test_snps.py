from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import repliscan
from repliscan import replicate_z
from repliscan.simulation.draws import equicorrelated
from repliscan.simulation.gwas import GwasDesign, lay_out
from repliscan.simulation.scenario import Scenario, by_size
from repliscan.stats.signed.cells import Cells
from repliscan.stats.signed.components import Components, chance_inside
from repliscan.stats.signed.scores import UNIT, sizes_of
from repliscan.sumstats.pvalues import pack_z
from tests.stats.paper.plain_em import plain_step_up
from tests.stats.signed.plain_signed import SNP_MEANS, plain_lfdr

PAIR = Scenario("", (0.88, 0.03, 0.03, 0.06), (4,), 6000, True, related=0.7, overlap=0.4)
TRIO = replace(PAIR, xi=by_size(0.88, 0.03, 0.03, 0.06))


def draw(scenario, seed=0):
    return scenario.draw(np.random.default_rng(seed))


@pytest.mark.parametrize("same_direction", [False, True])
def test_the_binned_fit_agrees_with_its_plain_twin(same_direction):
    z, background = draw(PAIR).z.clip(-35, 35), equicorrelated(2, 0.4)
    unknown = np.arange(len(z)) % 7 == 0
    fit = replicate_z(
        z,
        background=background,
        same_direction=same_direction,
        unknown_sign=np.c_[0 * unknown, unknown],
    )
    plain = plain_lfdr(z, unknown, background, same_direction)
    hits = plain_step_up(plain, 0.05)
    assert len(fit.classes.weights) == len(SNP_MEANS) == 113
    assert np.abs(fit.lfdr - plain).mean() < 0.004
    assert hits.sum() > 50
    assert (hits & fit.rejected).sum() >= 0.95 * (hits | fit.rejected).sum()


def test_densities_of_three_studies_are_those_of_their_normals():
    background = np.array([[1.1, 0.3, -0.2], [0.3, 1, 0.1], [-0.2, 0.1, 1.3]])
    z = np.array([[3.0, -1, 2], [0.5, 4, 4]])
    components = Components.over(np.array([2.0, 5]), z, np.ones(2))
    scaled, scale = components.densities(Cells(z, z == 0, np.ones(2)), background)
    normals = [
        multivariate_normal(
            mean, background + np.diag((separate * mean) ** 2) + common**2 * np.outer(mean, mean)
        )
        for mean, (separate, common) in zip(components.means, components.spread, strict=True)
    ]
    plain = np.array([normal.pdf(z) + normal.pdf(-z) for normal in normals])
    by_group = [plain[components.group == k].mean(axis=0) for k in range(scaled.shape[1])]
    np.testing.assert_allclose(scaled * np.exp(scale)[:, None], (by_group / plain[0]).T, rtol=1e-6)


@pytest.mark.parametrize("mean", [(0, 0, 0), (2, 0, 0), (2, -3, 2)])
def test_the_chance_of_the_centre_matches_simulation(mean):
    covariance = equicorrelated(3, 0.5)
    z = np.random.default_rng(0).multivariate_normal(mean, covariance, 200_000)
    chance = chance_inside(12, np.array([mean], float), covariance[None])
    assert chance[0] == pytest.approx(np.mean((z**2).sum(axis=1) < 12), abs=0.006)


def test_sizes_come_from_p_of_any_smallness():
    z = np.r_[np.linspace(0, 12, 500), 38, 40, 300]
    assert np.abs((sizes_of(pack_z(z)) + 0.5) * UNIT - z).max() <= UNIT


@pytest.mark.parametrize("scenario", [PAIR, TRIO], ids=["two", "three"])
def test_the_order_of_studies_and_rows_and_a_studys_allele_change_nothing(scenario):
    z = draw(scenario).z
    fit, rows = replicate_z(z), np.random.default_rng(0).permutation(len(z))
    assert fit.rejected.sum() > 30
    for j in range(scenario.n):
        turn = np.where(np.arange(scenario.n) == j, -1, 1)
        other = replicate_z((z * turn)[rows, ::-1])
        np.testing.assert_array_equal(other.qvalue, fit.qvalue[rows])
        turned = (fit.background.covariance * np.outer(turn, turn))[::-1, ::-1]
        np.testing.assert_array_equal(other.background.covariance, turned)


@pytest.mark.parametrize(("overlap", "inflation"), [(0, 1), (0.8, 1), (-0.3, 1.2)])
def test_the_background_is_recovered(overlap, inflation):
    z = draw(replace(PAIR, m=100_000, overlap=overlap, inflation=inflation)).z
    truth = inflation * equicorrelated(2, overlap)
    np.testing.assert_allclose(replicate_z(z).background.covariance, truth, atol=0.07)


def test_a_huge_z_in_one_study_does_not_leak_into_the_other():
    z = draw(replace(PAIR, overlap=0.6)).z
    z[:4] = [[300, 0.1], [-0.5, np.inf], [300, 250], [-np.inf, -6]]
    assert replicate_z(z).rejected[:4].tolist() == [False, False, True, True]


def test_an_unknown_sign_is_scored_over_both_and_not_dropped():
    z = draw(replace(PAIR, related=1, overlap=0)).z
    z[:3] = [[7, 7], [7, -7], [7, -7]]
    unknown = np.zeros(z.shape, bool)
    unknown[2, 1] = True
    fit = replicate_z(z, same_direction=True, unknown_sign=unknown)
    assert fit.lfdr[0] < fit.lfdr[2] < 0.1 < fit.lfdr[1]


def test_with_nothing_shared_ld_and_overlap_rarely_give_a_hit():
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        genome = lay_out(30_000, 50, rng)
        z = GwasDesign((0.9, 0.05, 0.05, 0), overlap=0.3).draw(genome.block, rng).z
        found += replicate_z(z, chrom=genome.chrom, pos=genome.pos).rejected.any()
    assert found <= 1


def test_a_correlation_that_a_few_regions_give_by_chance_is_not_believed():
    chance = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        z = np.repeat(rng.standard_normal((20, 2)), 100, axis=0)
        z = 0.95 * z + 0.31 * rng.standard_normal(z.shape)
        fit = replicate_z(z, chrom=np.ones(2000), pos=np.arange(1, 2001) * 1000)
        assert fit.background.correlation[0, 1] == 0
        chance.append(abs(replicate_z(z).background.correlation[0, 1]))
    assert max(chance) > 0.3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"z": np.ones((300, 2)) * [1, np.nan]}, "NaN"),
        ({"z": np.ones((100, 2))}, "at least 200"),
        ({"z": np.ones((300, 9))}, "at most 8 studies"),
        ({"background": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"background": np.eye(3)}, "2 × 2"),
        ({"background": "none"}, "independent"),
        ({"level": "locus"}, "chrom and pos"),
        ({"unknown_sign": [True]}, "shape"),
    ],
)
def test_bad_arguments_are_refused(change, words):
    with pytest.raises(repliscan.RepliscanError, match=words):
        replicate_z(**{"z": draw(PAIR).z} | change)
