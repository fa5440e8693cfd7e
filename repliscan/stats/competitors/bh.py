"""Ad hoc BH: the SNPs that Benjamini-Hochberg reports in each study on its own."""

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.stats.fit import Fit, without_lfdr
from repliscan.stats.settings import Settings
from repliscan.stats.stepup import bh_qvalues
from repliscan.threads import map_threads


def bh(p: Floats, signs: Ints | None, settings: Settings) -> Fit:
    per_study = map_threads(bh_qvalues, p.T, settings.threads)
    return without_lfdr("bh", settings.alpha, np.max(per_study, axis=0))
