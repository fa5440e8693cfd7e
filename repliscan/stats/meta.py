"""Fixed-effect meta-analysis of studies whose errors may be correlated.

Each study's z is taken to be θ·u plus noise of correlation R. With u = 1/SE, θ is the common effect
and this is generalised least squares; with u = √N it is the weighted z of METAL. Under R = I both
are the textbook estimators, and Q is Cochran's.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from repliscan.arrays import Floats, Ints


@dataclass(frozen=True)
class Pooled:
    """One value per SNP; NaN where no study has it, and for heterogeneity where only one has."""

    estimate: Floats
    se: Floats
    q: Floats
    n_studies: Ints

    @property
    def z(self) -> Floats:
        return self.estimate / self.se

    @property
    def p_het(self) -> Floats:
        # The general function takes most of a meta-analysis's time, so two studies go without it.
        p: Floats = scipy.special.erfc(np.sqrt(self.q / 2))
        more = self.n_studies > 2
        p[more] = scipy.special.chdtrc(self.n_studies[more] - 1, self.q[more])
        return p

    @property
    def i2(self) -> Floats:
        """In percent, as PLINK and METAL give it."""
        freedom = np.maximum(self.n_studies - 1, 1)
        return 100 * (1 - freedom / np.maximum(self.q, freedom))


def pool(z: Floats, weights: Floats, correlation: Floats) -> Pooled:
    """`z` and `weights` (u above) are (SNPs, studies). NaN in either leaves that study out."""
    present = np.isfinite(z) & np.isfinite(weights) & (weights > 0)
    estimate, se, q = np.full((3, len(z)), np.nan)
    for rows in _alike(present):
        studies = np.flatnonzero(present[rows[0]])
        if not len(studies):
            continue
        # Whitened, the studies are independent, and this is a regression through the origin.
        whiten = np.linalg.inv(np.linalg.cholesky(correlation[np.ix_(studies, studies)]))
        y, x = (whiten @ values[rows].T[studies] for values in (z, weights))
        precision = (x * x).sum(axis=0)
        slope = (x * y).sum(axis=0) / precision
        estimate[rows], se[rows] = slope, precision**-0.5
        if len(studies) > 1:
            q[rows] = ((y - slope * x) ** 2).sum(axis=0)
    return Pooled(estimate, se, q, present.sum(axis=1))


def _alike(present: np.ndarray) -> list[Ints]:
    """The rows, in groups that have the same studies."""
    order = np.lexsort(present.T)
    ordered = present[order]
    starts = np.flatnonzero((ordered[1:] != ordered[:-1]).any(axis=1)) + 1
    return np.split(order, starts) if len(order) else []
