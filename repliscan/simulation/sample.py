"""One simulated data set, ready for the methods, and able to judge what they report."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from repliscan.arrays import Floats, Ints
from repliscan.stats.evidence import Evidence


@dataclass(frozen=True)
class Tally:
    reported: int
    false: int
    true_hits: int  # for loci, after clumping, so that one signal counts once
    replicable: int


@dataclass(frozen=True)
class Sample:
    evidence: Evidence
    judge: Callable[[Ints], Tally]  # takes the reported rows, strongest first
    oracle_lfdr: Callable[[], Floats] | None = None


def two_sided_p(z: Floats) -> Floats:
    return np.asarray(2 * ndtr(-np.abs(z)))
