"""MaxP: Benjamini-Hochberg on each SNP's largest p."""

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.stats.fit import Fit, without_lfdr
from repliscan.stats.settings import Settings
from repliscan.stats.stepup import bh_qvalues


def maxp(p: Floats, signs: Ints | None, settings: Settings) -> Fit:
    combined = partial_conjunction(p, settings.required, settings.required)
    return without_lfdr("maxp", settings.alpha, bh_qvalues(combined))


def partial_conjunction(p: Floats, r: int, rank: int) -> Floats:
    """(n − r + 1) times the rank-th smallest p, where n counts the studies that have the SNP.

    At rank r this is Bonferroni's p for "fewer than r are non-null": for r = n, the largest p.
    """
    if rank == p.shape[1]:
        return np.nan_to_num(p.max(axis=1), nan=1.0)
    spare = np.isfinite(p).sum(axis=1) - r + 1
    return np.where(spare > 0, np.minimum(spare * np.sort(p, axis=1)[:, rank - 1], 1), 1.0)
