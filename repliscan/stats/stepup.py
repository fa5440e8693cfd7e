"""Step-up rules, as q-values: the smallest level at which each row is reported."""

from collections.abc import Callable

import numpy as np

from repliscan.arrays import Floats, Ints


def lfdr_qvalues(lfdr: Floats, counts: Floats | None = None) -> Floats:
    """Algorithm 1, step 3: the mean Lfdr of all rows at or below each one. Ties go together."""
    values, index = np.unique(lfdr, return_inverse=True)
    weights = np.bincount(index, counts)
    means = np.cumsum(values * weights) / np.cumsum(weights)
    return np.maximum.accumulate(np.minimum(means, values))[index]


def best_from_here(estimates: Floats) -> Floats:
    """From FDR estimates at rising thresholds, the best one that includes each threshold."""
    return np.minimum(np.minimum.accumulate(estimates[::-1])[::-1], 1)


def counts_up_to(ordered: Floats) -> Ints:
    """How many of these sorted values are at or below each one."""
    counts = np.arange(1, len(ordered) + 1)
    counts[:-1][ordered[:-1] == ordered[1:]] = len(ordered)
    return np.minimum.accumulate(counts[::-1])[::-1]


def step_up(statistic: Floats, expected_false: Callable[[Floats], Floats]) -> Floats:
    """q-values of the rule `statistic ≤ t`, given the false reports expected at each sorted t."""
    order = np.argsort(statistic)
    ordered = statistic[order]
    qvalue = np.empty(len(order))
    qvalue[order] = best_from_here(expected_false(ordered) / counts_up_to(ordered))
    return qvalue


def bh_qvalues(p: Floats) -> Floats:
    return step_up(p, lambda t: len(p) * t)


def ranks(values: Floats) -> Ints:
    """Ranks from 1. Ties share their largest rank, so row order cannot matter."""
    order = np.argsort(values)
    result = np.empty(len(order), np.intp)
    result[order] = counts_up_to(values[order])
    return result
