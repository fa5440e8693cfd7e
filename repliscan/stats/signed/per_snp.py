"""The signed model per SNP."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Bools, Floats, Ints, look_up, slices
from repliscan.genome.sites import CHROMOSOME_SHIFT
from repliscan.stats.numerics.stepup import wary_qvalues
from repliscan.stats.signed.cells import Cells
from repliscan.stats.signed.components import Components, floor_for
from repliscan.stats.signed.scores import Scores
from repliscan.stats.signed.weights import ClassShares, fit_mixture

LADDER = np.array([2, 3, 4.5, 7, 11, 18, 30])
# For two studies, and for more: pseudo-counts per study, the support that halves a claim, and the
# gain that makes it even odds that anything is shared. More studies have more ways to overfit.
_GUARDS = (14.0, 0.5, 1.5), (6.0, 1.0, 6.0)
_NULLS_KEPT = 4000  # for three or more: about this many null SNPs stand out from the centre
_ELEMENTS = 8_000_000  # of the matrix of cells by groups that EM works on
_STRETCHES = 1 << 15


@dataclass(frozen=True)
class SnpFit:
    components: Components
    mixture: ClassShares
    redundancy: float  # how many SNPs LD makes of one shared signal
    counts: Floats  # (cells,)
    lfdr: Floats  # (cells,)
    qvalue: Floats  # (cells,)
    cell: Ints  # (SNPs,)

    def n_hits(self, alpha: float) -> int:
        return int(self.counts[self.qvalue <= alpha].sum())


def fit_snps(
    scores: Scores,
    pair: tuple[Cells, Ints] | None,
    sites: Ints | None,
    background: Floats,
    same_direction: bool,
) -> SnpFit:
    """`pair` is the cells of two studies. More studies share too few cells to be binned whole."""
    floor = 0.0 if pair else floor_for(min(0.1, _NULLS_KEPT / len(scores)), background)
    cells, cell = pair or _outside(scores, floor)
    strength = (cells.z**2).sum(axis=1)
    clear = strength >= floor_for(min(1e-3, 20 / len(scores)), background)
    components = Components.over(LADDER, cells.z[clear], cells.counts[clear], same_direction)
    sample = _thinned(cells, strength, max(_ELEMENTS // len(components.firsts), 2000))
    densities, counts = components.densities(sample, background)[0], sample.counts
    central: Floats = np.zeros((0, densities.shape[1]))
    if floor:
        central = components.central_ratios(floor, background)[None]
        densities = np.r_[densities, central]
        counts = np.r_[counts, len(scores) - cells.counts.sum()]
    per_study, halved_at, gain_needed = _GUARDS[scores.n_studies > 2]
    pseudo_counts = components.pseudo_counts(per_study, same_direction, cells.share_unknown)
    mixture = fit_mixture(densities, counts, pseudo_counts, components.claimed(same_direction))

    def null_shares(mixture: ClassShares) -> Floats:
        if sample is cells:
            return mixture.null_share(densities)
        return np.r_[
            _null_shares(cells, components, mixture, background), mixture.null_share(central)
        ]

    # Under LD a signal's SNPs repeat its evidence, and lend each other their weight.
    redundancy = 1.0 if sites is None else _redundancy(1 - null_shares(mixture), cell, sites)
    mixture = mixture.shrunk(halved_at + redundancy - 1)
    lfdr = mixture.doubted(null_shares(mixture), gain_needed + np.log(redundancy), redundancy)
    counts = np.r_[cells.counts, counts[len(sample) :]]
    qvalue = wary_qvalues(lfdr, counts + 1e-9)
    return SnpFit(components, mixture, redundancy, counts, lfdr, qvalue, cell)


def _outside(scores: Scores, floor: float) -> tuple[Cells, Ints]:
    """The cells of the SNPs with Σz² at or above `floor`. One further cell stands for the rest."""
    rows = scores.stronger_than(floor)
    cells, index = Cells.of(scores.take(rows))
    cell = np.full(len(scores), len(cells), np.int32)
    cell[rows] = index
    return cells, cell


def _thinned(cells: Cells, strength: Floats, most: int) -> Cells:
    """An even sample along the order of strength, with counts that make up for the rest."""
    if len(cells) <= most:
        return cells
    order = np.argsort(strength, kind="stable")
    reach = np.cumsum(cells.counts[order])
    step = reach[-1] / most
    chosen, times = np.unique(
        np.searchsorted(reach, (np.arange(most) + 0.5) * step), return_counts=True
    )
    return Cells(cells.z[order[chosen]], cells.unknown[order[chosen]], times * step)


def _null_shares(
    cells: Cells, components: Components, mixture: ClassShares, background: Floats
) -> Floats:
    """In pieces, and without the groups that the fit has emptied."""
    used: Bools = mixture.shares > 1e-6 * mixture.shares[1:].sum()
    used[0] = True
    components, mixture = components.select(used), mixture.select(used)
    return np.concatenate(
        [
            mixture.null_share(components.densities(cells.select(part), background)[0])
            for part in slices(len(cells), 4096)
        ]
    )


def _redundancy(claim: Floats, cell: Ints, sites: Ints) -> float:
    """The claim's mass in a claimed SNP's stretch of genome, beyond chance, over its own."""
    rows = np.flatnonzero(look_up(claim > min(0.05, claim.max() / 4), cell))
    rows = rows[sites[rows] > 0]
    if not len(rows):
        return 1.0
    mass, sizes = claim[cell[rows]], np.zeros(_STRETCHES)
    for part in slices(len(sites), 1 << 20):
        sizes += np.bincount(_stretch(sites[part]), minlength=_STRETCHES)
    sizes[0] -= np.count_nonzero(sites == 0) if sizes[0] else 0
    chance = sizes @ (sizes - 1) / sizes.sum() ** 2  # that two SNPs share a stretch
    totals, squares = np.bincount(_stretch(sites[rows]), mass), mass @ mass
    return round(
        float(max((totals @ totals - chance * (mass.sum() ** 2 - squares)) / squares, 1)), 2
    )


def _stretch(sites: Ints) -> Ints:
    """Half a megabase, within which SNPs may be one signal. Far-apart ones may share a number."""
    return ((sites >> 19) + (sites >> CHROMOSOME_SHIFT) * 1021) % _STRETCHES
