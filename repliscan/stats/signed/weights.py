"""EM for the weights of a mixture whose densities are fixed, and the Lfdr that follows."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from repliscan.arrays import Bools, Floats
from repliscan.stats.numerics.squarem import Ascent, climb

TOLERANCE = 0.01  # in total log-likelihood, where a difference of 0.5 is one standard error.
# It is wider for many classes, whose last gains are slow, and spread too thin to move an Lfdr.
MAX_ITERATIONS = 3000
_FLOOR = 1e-30


@dataclass(frozen=True)
class ClassShares:
    shares: Floats  # (classes,); the first is the null
    claimed: Bools  # (classes,)
    support: Floats  # (classes,): its observations, each counted by how surely it meets the claim
    gain: float  # in penalised log-likelihood, over a fit with nothing shared
    iterations: int
    converged: bool

    def select(self, classes: Bools) -> "ClassShares":
        return replace(
            self,
            shares=self.shares[classes],
            claimed=self.claimed[classes],
            support=self.support[classes],
        )

    def shrunk(self, halved_at: float) -> "ClassShares":
        """EM gives a few chance observations a class of their own, which then scores them. So a
        claimed class with a support of only `halved_at` keeps half of its weight."""
        shares = self.shares * np.where(self.claimed, self.support / (self.support + halved_at), 1)
        return replace(self, shares=shares / shares.sum())

    def null_share(self, densities: Floats) -> Floats:
        """Null mass over total mass. One minus a ratio would lose the small values."""
        null, rest = (densities @ (self.shares * side) for side in (~self.claimed, self.claimed))
        return np.asarray(null / (null + rest))

    def doubted(self, lfdr: Floats, gain_needed: float, redundancy: float = 1) -> Floats:
        """Allow for the chance that nothing at all is shared.

        EM gives any coincidence a weight of its own, and would then report it.
        """
        doubt = scipy.special.expit(gain_needed - self.gain / redundancy)
        return np.asarray(lfdr + doubt * (1 - lfdr))


def fit_mixture(
    densities: Floats,
    counts: Floats,
    pseudo_counts: Floats,
    claimed: Bools,
    start: Floats | None = None,
) -> ClassShares:
    """`densities` is (observations, classes)."""
    ascent = fit_weights(densities, counts, pseudo_counts, start)
    shares = ascent.parameters / ascent.parameters.sum()
    null_start = shares[~claimed] + 1 / counts.sum() / len(shares)
    without = fit_weights(densities[:, ~claimed], counts, pseudo_counts[~claimed], null_start)
    gain = max(ascent.objective[-1] - without.objective[-1], 0)
    claim = densities @ (shares * claimed) / (total := densities @ shares)
    support = shares * ((counts * claim / total) @ densities) + _FLOOR
    return ClassShares(shares, claimed, support, gain, ascent.iterations, ascent.converged)


def fit_weights(
    densities: Floats, counts: Floats, pseudo_counts: Floats, start: Floats | None = None
) -> Ascent:
    if start is None:
        start = np.r_[len(pseudo_counts) * 9.0, np.ones(len(pseudo_counts) - 1)]

    def step(shares: Floats) -> tuple[Floats, float]:
        shares = shares / shares.sum()
        total = densities @ shares
        mass = shares * ((counts / total) @ densities) + pseudo_counts
        objective = counts @ np.log(total) + pseudo_counts @ np.log(shares)
        return mass / mass.sum() + _FLOOR, float(objective)

    tolerance = TOLERANCE * max(len(start) / 150, 1) ** 2
    return climb(step, start / start.sum() + _FLOOR, tolerance, MAX_ITERATIONS)
