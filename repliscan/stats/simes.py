"""One p-value per region and study. Simes' combination stays valid under LD."""

from itertools import pairwise

import numpy as np

from repliscan.arrays import Floats, Ints


def simes(p: Floats, members: Ints, offsets: Ints) -> Floats:
    """(regions, studies). Region k is members[offsets[k]:offsets[k + 1]]. NaN is skipped."""
    combined = np.empty((len(offsets) - 1, p.shape[1]))
    ranks = np.arange(1, np.diff(offsets).max() + 1)[:, None]
    for k, (start, stop) in enumerate(pairwise(offsets.tolist())):
        ordered = np.sort(p[members[start:stop]], axis=0)
        tested = np.isfinite(ordered).sum(axis=0)
        combined[k] = np.fmin.reduce(ordered / ranks[: stop - start]) * tested
    return np.minimum(combined, 1)


def is_conservative(combined: Floats) -> bool:
    """Whether LD has made every study's null p-values clearly too large.

    That already outweighs the overfit of f̂, and smoothing as well would only cost power.
    """
    large, tested = (combined > 0.5).sum(axis=0), np.isfinite(combined).sum(axis=0)
    return bool((large > 0.6 * tested).all())
