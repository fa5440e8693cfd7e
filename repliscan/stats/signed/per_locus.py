"""The signed model per locus.

If a locus holds one causal variant, its likelihood ratio is the mean over its SNPs of theirs,
whatever the LD (Wakefield; Giambartolomei et al.; Pickrell et al.). The classes are the per-SNP
model's components, and *distinct* ones: every study has a signal, but not the same one.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from repliscan.arrays import Floats, Ints
from repliscan.stats.loci.partition import Partition
from repliscan.stats.signed.cells import Cells
from repliscan.stats.signed.components import Components, floor_for
from repliscan.stats.signed.scores import UNIT, Scores
from repliscan.stats.signed.weights import ClassShares, fit_mixture, fit_weights

MIN_LOCI = 20
LADDER = np.array([2, 3, 4.5, 6.5, 9.5, 14])
_PSEUDO_MISSES = 3.0  # loci, on all the classes that miss a given study
_PSEUDO_DISTINCT = 1.0
_GAIN_NEEDED = 0.5, 3.0  # for two studies, and for more
_HALVED_AT = 2.0
_NULLS_KEPT = 200_000, 20_000  # for two studies, and for more. Weaker SNPs are only counted
_TRUSTED_Z = 6.0
_TEMPER = 0.25


@dataclass(frozen=True)
class LocusFit:
    components: Components
    mixture: ClassShares  # over the groups, then the distinct classes
    lfdr: Floats  # (loci,)
    distinct: Floats  # (loci,): the probability of distinct signals
    # The SNPs that stand out from the background, sorted by locus and then by `share`.
    rows: Ints
    offsets: Ints  # (loci + 1,) into `rows`
    share: Floats  # of the probability of the locus's shared signal


@dataclass(frozen=True)
class _Members:
    """The SNPs of each locus: in cells if they stand out, and otherwise only counted."""

    cells: Cells
    counts: "scipy.sparse.csr_array"  # (loci, cells)
    sizes: Ints  # (loci,)

    @property
    def locus(self) -> Ints:
        """Of each entry of `counts`."""
        return np.repeat(np.arange(len(self.sizes)), np.diff(self.counts.indptr))

    def ratios(
        self, components: Components, central: Floats, background: Floats, studies: list[int]
    ) -> tuple[Floats, Floats]:
        """(loci, groups) of mean likelihood ratios in some studies, and the log of their scale."""
        scaled, scale = components.of_studies(studies).densities(
            self.cells.of_studies(studies), background[np.ix_(studies, studies)]
        )
        locus, logs = self.locus, scale[self.counts.indices]
        top = np.zeros(len(self.sizes))
        np.maximum.at(top, locus, logs)
        weighted = self.counts.copy()
        weighted.data *= np.exp(logs - top[locus])
        n_central = self.sizes - self.counts.sum(axis=1)
        total = weighted @ scaled + np.outer(n_central * np.exp(-top), central)
        return total + 1e-300, top - np.log(self.sizes)


def fit_loci(
    scores: Scores, sites: Ints, partition: Partition, background: Floats, same_direction: bool
) -> LocusFit:
    n = scores.n_studies
    floor = floor_for(min(0.1, _NULLS_KEPT[n > 2] / len(scores)), background)
    rows = scores.stronger_than(floor)
    order, offsets = partition.members(sites[rows])
    rows, locus = rows[order], np.repeat(np.arange(len(partition)), np.diff(offsets))
    cells, cell = Cells.of(_tempered(scores.take(rows), locus, background))
    counts = scipy.sparse.csr_array(
        (np.ones(len(cell)), cell.copy(), offsets.copy()), (len(partition), len(cells))
    )
    counts.sum_duplicates()  # which also forgets the order of the rows
    members = _Members(cells, counts, partition.sizes)

    components = Components.over(LADDER, *_peaks(members, background), same_direction)
    central = components.central_ratios(floor, background)
    single, scale = members.ratios(components, central, background, list(range(n)))
    ones = np.ones(len(partition))
    pseudo_counts = components.pseudo_counts(_PSEUDO_MISSES, same_direction, cells.share_unknown)
    first = fit_weights(single, ones, pseudo_counts).parameters
    distinct = _distinct(members, components, central, background, first, single, scale)

    top = np.maximum(scale, distinct.max(axis=1))
    densities = np.c_[single * np.exp(scale - top)[:, None], np.exp(distinct - top[:, None])]
    extra = distinct.shape[1]
    pseudo_counts = np.r_[pseudo_counts, np.full(extra, _PSEUDO_DISTINCT)]
    claimed = np.r_[components.claimed(same_direction), np.zeros(extra, bool)]
    start = np.r_[first + 0.1 / len(ones), np.full(extra, first[1:].sum() / 10)]
    mixture = fit_mixture(densities, ones, pseudo_counts, claimed, start).shrunk(_HALVED_AT)
    lfdr, shares = (
        mixture.doubted(mixture.null_share(densities), _GAIN_NEEDED[n > 2]),
        mixture.shares,
    )
    pp_distinct = densities[:, -extra:] @ shares[-extra:] / (densities @ shares)

    scaled, scale = components.densities(cells, background)
    shared = (np.log(scaled @ (shares * claimed)[:-extra] + 1e-300) + scale)[cell]
    order = np.lexsort((sites[rows], -shared, locus))
    share = np.exp(shared[order] - shared[order][offsets[locus]])
    share /= np.bincount(locus, share)[locus]
    return LocusFit(components, mixture, lfdr, pp_distinct, rows[order], offsets, share)


def _tempered(scores: Scores, locus: Ints, background: Floats) -> Scores:
    """Scale down each study's z throughout a locus where its peak is very high.

    There, a few percent of z would decide which SNP is causal. Real files differ by more than that,
    in sample size, imputation and LD, and the strongest shared loci would pass for distinct.
    The part of z that the other studies' noise explains is not scaled, so that Σ still holds.
    """
    size = (scores.size + 0.5) * UNIT
    top = np.full((len(size), locus.max(initial=0) + 1), _TRUSTED_Z)
    for study, highest in zip(size, top, strict=True):
        np.maximum.at(highest, locus, study)
    factor = ((top / _TRUSTED_Z) ** (_TEMPER - 1))[:, locus]
    kinds = (1 << np.arange(len(size))) @ (factor < 1)
    for kind in np.unique(kinds[kinds > 0]):
        rows, high = np.flatnonzero(kinds == kind), ((kind >> np.arange(len(size))) & 1) > 0
        slopes = np.linalg.solve(background[np.ix_(~high, ~high)], background[np.ix_(~high, high)])
        at, rest = np.ix_(high, rows), np.ix_(~high, rows)
        explained = scores.sign[at] * (slopes.T @ (size[rest] * scores.sign[rest]))
        size[at] = factor[at] * size[at] + (1 - factor[at]) * explained
    return Scores.of_z(size.T, (scores.sign * np.where(size < 0, -1, 1)).astype(np.int8).T)


def _peaks(members: _Members, background: Floats) -> tuple[Floats, Floats]:
    """The z of each clear locus's strongest SNP."""
    cell, locus = members.counts.indices, members.locus
    strength = (members.cells.z**2).sum(axis=1)[cell]
    top = np.full(len(members.sizes), floor_for(1e-5, background))
    np.maximum.at(top, locus, strength)
    best = strength == top[locus]
    return members.cells.z[cell[best]], 1 / np.bincount(locus[best])[locus[best]]


def _distinct(
    members: _Members,
    components: Components,
    central: Floats,
    background: Floats,
    shares: Floats,
    single: Floats,
    scale: Floats,
) -> Floats:
    """(loci, classes) of log ratios: one study's signal is apart from the rest's.

    A ratio is the product of the two signals'. Through Σ, a strong signal makes its SNPs look
    associated in the other studies too, so the weaker is scored on its own studies' z alone.
    """
    n, support = len(background), components.support

    def signal(studies: list[int]) -> tuple[Floats, Floats]:
        """Its log ratio with the other studies null, and with them ignored."""
        groups = (support == np.isin(np.arange(n), studies)).all(axis=1)
        prior = shares[groups] + 0.5 / len(single) / groups.sum()
        prior /= prior.sum()
        with_null = groups | ~support.any(axis=1)
        chosen = components.select(with_null)
        ratios, alone_scale = members.ratios(chosen, central[with_null], background, studies)
        return np.log(single[:, groups] @ prior) + scale, np.log(
            ratios[:, 1:] @ prior
        ) + alone_scale

    def apart(j: int) -> Floats:
        (exact, alone), (rest_exact, rest_alone) = (
            signal([j]),
            signal([k for k in range(n) if k != j]),
        )
        return np.where(alone > rest_alone, exact + rest_alone, rest_exact + alone)

    return np.array([apart(j) for j in range(n if n > 2 else 1)]).T
