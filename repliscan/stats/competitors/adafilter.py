"""AdaFilter: BH whose multiplicity counts only the SNPs that are near to meeting the claim."""

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.stats.competitors.maxp import partial_conjunction
from repliscan.stats.fit import Fit, without_lfdr
from repliscan.stats.settings import Settings
from repliscan.stats.stepup import step_up


def adafilter(p: Floats, signs: Ints | None, settings: Settings) -> Fit:
    r = settings.required
    filtering = np.sort(partial_conjunction(p, r, r - 1))
    selection = partial_conjunction(p, r, r)
    qvalue = step_up(selection, lambda gamma: gamma * np.searchsorted(filtering, gamma, "right"))
    return without_lfdr("adafilter", settings.alpha, qvalue)
