"""The signed model for two studies, SNP by SNP: no cells, no shortcuts and no acceleration."""

from itertools import product

import numpy as np
from scipy.stats import multivariate_normal, norm


def means_over(*sizes):
    pairs = product((0, *sizes), (0, *sizes, *(-size for size in sizes)))
    return np.array([mean for mean in pairs if mean >= (0, 0)])


SNP_MEANS = means_over(2, 3, 4.5, 7, 11, 18, 30)
LOCUS_MEANS = means_over(2, 3, 4.5, 6.5, 9.5, 14)


def densities(z, means, background):
    columns = []
    for mean in means:
        normal = multivariate_normal(mean, background + np.diag((0.2 * mean) ** 2))
        columns.append((normal.pdf(z) + normal.pdf(-z)) / 2)
    return np.array(columns).T


def stated_prior(means, claimed, n_units):
    partial, opposite = np.count_nonzero(means, axis=1) == 1, means.all(axis=1) & ~claimed
    prior = np.full(len(means), 2.0)
    prior[partial] = [2 if 2.5 < np.abs(mean).max() < 6 else 1 for mean in means[partial]]
    prior[partial] *= 4 / 3 * n_units ** (1 / 3) / prior[partial].sum()
    prior[opposite] = n_units ** (1 / 3) / 3 / max(opposite.sum(), 1)
    for k in np.flatnonzero(claimed):
        small, large = sorted(np.abs(means[k]))
        prior[k] = np.exp(-(np.log(large / small) ** 2) / 2) / large
        prior[k] *= 1 if means[k, 1] > 0 else 0.25
    prior[claimed] /= prior[claimed].sum()
    return prior


def left_out(likelihoods, prior, steps=1500):
    """Each unit's posterior, from the prior and the other units."""
    totals = np.ones(len(prior))
    for _ in range(steps):
        totals = prior + totals * (likelihoods.T @ (1 / (likelihoods @ totals)))
    with_itself = likelihoods * totals / (likelihoods @ totals)[:, None]
    joint = likelihoods * (prior + with_itself.sum(axis=0) - with_itself)
    return joint / joint.sum(axis=1, keepdims=True)


def plain_lfdr(z, unknown, background, same_direction):
    """`unknown` marks the SNPs whose relative sign is not known."""
    density = densities(z, SNP_MEANS, background)
    density[unknown] += densities(z[unknown] * [1, -1], SNP_MEANS, background)
    claimed = (SNP_MEANS > 0).all(axis=1) if same_direction else SNP_MEANS.all(axis=1)
    return left_out(density, stated_prior(SNP_MEANS, claimed, len(z))) @ ~claimed


def plain_loci(loci):
    """Each locus is (SNPs, 2) of z below 6, from separate samples, and gets four probabilities."""
    means, n_signals = LOCUS_MEANS, np.count_nonzero(LOCUS_MEANS, axis=1)
    prior, likelihoods = stated_prior(means, n_signals == 2, len(loci)), []
    for z in loci:
        ratios = (densities(z, means, np.eye(2)) / norm.pdf(z).prod(axis=1)[:, None]).mean(axis=0)
        alone = [(n_signals == 1) & (means[:, j] != 0) for j in (0, 1)]
        first, second = (np.average(ratios[classes], weights=prior[classes]) for classes in alone)
        likelihoods.append([*ratios, first * second])
    posterior = left_out(np.array(likelihoods), np.r_[prior, 0.5])
    kinds = ("no_signal", "partial", "shared")
    single = {kind: posterior[:, :-1] @ (n_signals == count) for count, kind in enumerate(kinds)}
    return single | {"distinct": posterior[:, -1]}
