"""The winner's curse: how large the true z of each lead is, given that it was chosen for its z.

True sizes are a mixture of 0 and of normal classes on a ladder. The classes' weights are learnt
from the likelihood given z > threshold. Each lead is scored with a prior and the *other* leads, so
that none vouches for itself, and a lone lead is corrected only a little.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from repliscan.arrays import Floats, Ints
from repliscan.stats.followup.rvalues import INDEPENDENT_TESTS

_RUNG = 1.25  # the ratio of one size to the last
_PRIOR_LEADS = 8.0  # the prior weighs as much as this many leads
_STEPS = 30


@dataclass(frozen=True)
class TrueSizes:
    """The posterior of each lead's true |z|, as a mixture of normals. Class 0 is no effect."""

    z: Floats  # (leads,): as observed, and positive
    weight: Floats  # (leads, classes)
    mean: Floats  # (leads, classes)
    variance: Floats  # (classes,)
    threshold: float
    tested: int

    @property
    def corrected(self) -> Floats:
        return np.asarray((self.weight * self.mean).sum(axis=1))

    def take(self, leads: Ints) -> "TrueSizes":
        return replace(self, z=self.z[leads], weight=self.weight[leads], mean=self.mean[leads])

    @cached_property
    def wary(self) -> "TrueSizes":
        """For a test, which must hold even where the curse is strong and the leads are few."""
        return true_sizes(self.z, self.threshold, self.tested, is_wary=True)


def true_sizes(z: Floats, threshold: float, tested: int, is_wary: bool = False) -> TrueSizes:
    """`z` are the sizes of all leads that passed `threshold`, among `tested` SNPs."""
    centre, spread = _ladder(z.max(initial=threshold))
    sd = np.sqrt(1 + spread**2)
    log_passing = scipy.special.log_ndtr((centre - threshold) / sd)
    log_density = -(((z[:, None] - centre) / sd) ** 2) / 2 - np.log(sd) - log_passing
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))

    # Every rung is as likely as the next: before selection, or warily, after it.
    prior = np.ones(len(centre)) if is_wary else np.r_[0, np.exp(log_passing[1:])]
    prior *= _PRIOR_LEADS / prior.sum()
    by_chance = round(min(tested, INDEPENDENT_TESTS) * 2 * np.exp(log_passing[0]))
    weight = np.zeros(density.shape)
    for _ in range(_STEPS):
        counts = prior + (weight.sum(axis=0) - weight)
        counts[:, 0] = np.maximum(counts[:, 0], min(by_chance, len(z)))
        weight = counts * density
        weight /= weight.sum(axis=1, keepdims=True)
    variance = spread**2 / sd**2
    mean = centre + variance * (z[:, None] - centre)
    return TrueSizes(z, weight, mean, variance, threshold, tested)


def _ladder(largest: float) -> tuple[Floats, Floats]:
    """Centres, and spreads wide enough that neighbouring classes blend."""
    rungs = int(np.ceil(np.log(max(largest, 12) / 2) / np.log(_RUNG))) + 2
    sizes = 2 * _RUNG ** np.arange(rungs)
    return np.r_[0, 1, sizes], np.r_[0, 0.4, 0.6 * (_RUNG - 1) * sizes]
