"""MaxP: Benjamini-Hochberg on each SNP's largest p."""

import numpy as np

from repliscan.arrays import Floats, Ints, across_columns, slices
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
        return np.fmin(across_columns(np.maximum, p), 1)
    combined = np.empty(len(p))
    for part in slices(len(p)):
        own = p[part]
        spare = across_columns(np.add, np.isfinite(own).astype(np.int32)) - r + 1
        chosen = across_columns(np.fmin, own) if rank == 1 else np.sort(own)[:, rank - 1]
        combined[part] = np.where(spare > 0, np.minimum(spare * chosen, 1), 1.0)
    return combined
