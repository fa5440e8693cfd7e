"""Whether a list of SNPs was chosen by their p-values, which would make the FDR wrong."""

import numpy as np

from repliscan.arrays import Bools
from repliscan.genome.sites import linear
from repliscan.harmonise.join.agreement import Matches
from repliscan.harmonise.matching import ABSENT

_FEWEST = 50
_SAMPLE = 100_000


def chosen_by_p(matches: Matches, keep: Bools, among: Bools) -> str:
    """The evidence in words, or nothing. `among` are the variants that the list chose from.

    Lists of genes or regions are richer in signals too. What marks a choice by p is that large
    p-values are all but gone, or that p-values of no consequence are kept at very unequal rates.
    """
    kept, left = np.flatnonzero(keep & among), np.flatnonzero(~keep & among)
    if len(kept) < _FEWEST or not len(left):
        return ""
    kept_step, left_step = (len(side) // _SAMPLE + 1 for side in (kept, left))
    sample = np.r_[kept[::kept_step], left[::left_step]]
    is_kept, weight = keep[sample], np.where(keep[sample], kept_step, left_step)
    # A few whole regions can have any p-values, since neighbours in LD share theirs.
    order = np.lexsort((sample, linear(matches.chrom[sample], matches.pos[sample])))
    studies, is_scattered = matches.studies, np.count_nonzero(np.diff(is_kept[order])) >= _FEWEST
    p = [
        np.where(rows == ABSENT, np.nan, study.p[rows])
        for study, rows in zip(studies, matches.rows[:, sample], strict=True)
    ]

    def rates(first: Bools, second: Bools, factor: float) -> str:
        """The shares kept of two sets of SNPs, if one is clearly `factor` times the other."""
        sizes = np.array([weight[first].sum(), weight[second].sum()], float)
        counts = np.array([is_kept[first].sum(), is_kept[second].sum()])
        if not (is_scattered and sizes.all()):
            return ""
        shares, due = counts * kept_step / sizes, counts.sum() * sizes[0] / sizes.sum()
        is_clear = (counts[0] - due) ** 2 > 25 * due * sizes[1] / sizes.sum()
        unequal = is_clear and shares.max() > factor * shares.min()
        return f"{shares[0]:.1%} against {shares[1]:.1%}" if unequal else ""

    for study, p_values in zip(studies, p, strict=True):
        large, known = p_values > 0.5, ~np.isnan(p_values)
        count, total = (int(np.count_nonzero(mask & is_kept)) for mask in (large, known))
        if total >= _FEWEST and count < 0.02 * total and large.sum() >= 0.02 * known.sum():
            return f"{count / total:.1%} of the SNPs left have p above 0.5 in {study.name}"
        for low, high, above, factor in ((0.01, 0.05, 0.5, 8), (0.5, 0.75, 0.75, 2)):
            if found := rates((p_values > low) & (p_values <= high), p_values > above, factor):
                return (
                    f"of SNPs with p from {low} to {high} in {study.name}, and of those above "
                    f"{above}, it leaves {found}"
                )
    large = np.fmin.reduce(p) > 0.2
    if np.mean(large[is_kept]) < 0.02 and np.mean(large[~is_kept]) > 0.1:
        return "nearly every SNP left has a small p in one study or another"
    return ""
