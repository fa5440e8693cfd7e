"""Adaptive radjust: each study is tested on the SNPs that the other one selects."""

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.stats.fit import Fit, without_lfdr
from repliscan.stats.settings import Settings
from repliscan.stats.stepup import step_up


def radjust(p: Floats, signs: Ints | None, settings: Settings) -> Fit:
    """The selection is p ≤ α, as in the authors' package, so q-values hold for this α alone."""
    alpha = settings.alpha
    selected = p <= alpha
    in_both = selected.all(axis=1)
    # |S| · π̂₀: the nulls of each study among the SNPs that the other selects.
    nulls = (1 + selected.sum(axis=0)[::-1] - in_both.sum()) / (1 - alpha)
    qvalue = np.ones(len(p))
    qvalue[in_both] = step_up(2 * (p[in_both] * nulls).max(axis=1), lambda t: t)
    return without_lfdr("radjust", alpha, qvalue)
