"""MaRR: a threshold on each SNP's larger rank."""

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.stats.fit import Fit, without_lfdr
from repliscan.stats.settings import Settings
from repliscan.stats.stepup import best_from_here, ranks
from repliscan.threads import map_threads


def marr(p: Floats, signs: Ints | None, settings: Settings) -> Fit:
    m = len(p)
    max_rank = np.maximum(*map_threads(ranks, p.T, settings.threads))
    up_to = np.cumsum(np.bincount(max_rank, minlength=m + 1))
    k = _reproducible_count(1 - up_to / m)
    estimates = np.arange(1.0, m - k + 1) ** 2 / (np.maximum(up_to[k + 1 :], 1) * float(m - k))
    qvalue = best_from_here(estimates).take(np.maximum(max_rank - k - 1, 0))
    return without_lfdr("marr", settings.alpha, qvalue, k_hat=k)


def _reproducible_count(survival: Floats) -> int:
    """k̂: where the null survival curve fits best. It is P(M > x), as in the marr package.

    With v = 1 − j/m and g = i/(m − i), the residual at j is r + g·v², where r = Ŝ − 2v + v² does
    not depend on i. Its squares, summed over j ≥ i, are therefore three cumulative sums.
    """
    m = len(survival) - 1
    v = 1 - np.arange(m + 1) / m
    v2 = v * v
    r = survival - 2 * v + v2
    i = np.arange(int(0.9 * m) + 1)
    rr, rv, vv = (np.cumsum(term[::-1])[::-1][: len(i)] for term in (r * r, r * v2, v2 * v2))
    g = i / (m - i)
    return int(np.argmin((rr + g * (2 * rv + g * vv)) / (m - i)))
