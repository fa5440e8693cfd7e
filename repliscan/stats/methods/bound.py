"""Algorithm 2, steps 3 to 5: the pairwise thresholds λ̂(t), their projection into Λ, and R₃."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.stats.methods.joint import Scored
from repliscan.stats.numerics.cell_patterns import Patterns


@dataclass(frozen=True)
class Ladder:
    """A pair's possible thresholds. Rung r admits its r smallest distinct Lfdr; rung 0, none."""

    studies: tuple[int, int]
    rung_of_pattern: Ints
    threshold: Floats  # (rungs,): λ
    level: Floats  # (rungs,): the step-up level t that reaches the rung
    both_null: Floats  # (rungs,): the estimated chance of admitting a SNP null in both
    one_null: Floats  # (2, rungs): the same for a SNP null in the first, or the second, alone

    @classmethod
    def of(cls, studies: tuple[int, int], patterns: Patterns, scored: Scored) -> "Ladder":
        values, example, rung = np.unique(scored.lfdr, return_index=True, return_inverse=True)
        xi00, xi01, xi10, xi11 = scored.mixture.xi[0]
        f1, f2 = np.take_along_axis(scored.mixture.densities, patterns.cells.astype(np.intp), 1)
        weight = patterns.counts / patterns.counts.sum()
        weight = weight / (xi00 + xi01 * f2 + xi10 * f1 + xi11 * f1 * f2)

        def climbing(mass: Floats) -> Floats:
            return np.r_[0.0, np.cumsum(np.bincount(rung, mass))]

        return cls(
            studies,
            rung + 1,
            np.r_[0.0, values],
            np.r_[0.0, scored.qvalue[example]],
            climbing(weight),
            np.array([climbing(weight * f2), climbing(weight * f1)]),
        )


class Bound:
    """Everything in R₃ but its denominator, at each level t where any threshold moves."""

    def __init__(self, ladders: list[Ladder]) -> None:
        self.ladders = ladders
        self.levels = np.unique(np.concatenate([ladder.level[1:] for ladder in ladders]))
        self._cap = self._largest_cap()

    def rungs(self, ladder: Ladder) -> Ints:
        """The pair's rung at each level, after the projection. It never falls as t rises."""
        return np.minimum(_last_within(ladder.level, self.levels), self._capped(ladder, self._cap))

    def false_share(self, pi: Floats) -> Floats:
        """The numerator of R₃ at each level."""
        both_null = np.zeros(len(self.levels))
        one_null = np.full((len(pi) - 2, len(self.levels)), np.inf)
        for ladder in self.ladders:
            rungs = self.rungs(ladder)
            np.maximum(both_null, ladder.both_null[rungs], out=both_null)
            for study, chance in zip(ladder.studies, ladder.one_null, strict=True):
                np.minimum(one_null[study], chance[rungs], out=one_null[study])
        # Sorted, so that the order of the studies cannot change the rounding.
        return pi[-1] * both_null + np.sort(pi[1:-1, None] * one_null, axis=0).sum(axis=0)

    def _largest_cap(self) -> Floats:
        """At each level, the most that any pair's `both_null` may be inside Λ.

        Λ asks that no `both_null` exceed the least `one_null`. Lowering a threshold to meet that
        can lower the least `one_null` again, so the cap is the largest one that still holds after
        it has been applied to every pair.
        """
        caps = np.unique(np.concatenate([ladder.both_null for ladder in self.ladders]))
        least_if_capped, least = np.full(len(caps), np.inf), np.full(len(self.levels), np.inf)
        for ladder in self.ladders:
            lesser = ladder.one_null.min(axis=0)
            np.minimum(least_if_capped, lesser[self._capped(ladder, caps)], out=least_if_capped)
            np.minimum(least, lesser[_last_within(ladder.level, self.levels)], out=least)
        holding = caps[least_if_capped >= caps]
        return holding[_last_within(holding, least)]

    @staticmethod
    def _capped(ladder: Ladder, caps: Floats) -> Ints:
        return _last_within(ladder.both_null, caps)


def _last_within(rising: Floats, limits: Floats) -> Ints:
    """The last index at which `rising` is at most each of the (also rising) limits."""
    first_limit = np.searchsorted(limits, rising)
    return np.cumsum(np.bincount(first_limit, minlength=len(limits) + 1)[:-1]) - 1
