"""The signs that a file's SNPs, or a list's, were chosen by their p-values."""

import numpy as np

from repliscan.arrays import Bools, Floats, Ints, distinct
from repliscan.genome.sites import linear
from repliscan.harmonise.join.agreement import Matches
from repliscan.harmonise.matching import ABSENT
from repliscan.stats.numerics.normal import size_of_z_at
from repliscan.sumstats.study import Study

CUT, ENRICHED = "cut", "enriched"
ENOUGH = 50  # SNPs, for a share to mean something
_STRETCH = 1_000_000  # bases; SNPs in one stretch may owe their p to one signal
_SCATTERED = 10  # stretches
_STEP_WIDTH = 0.2  # in z
_SHORT_LIST = 50_000  # SNPs; an array has more
_COMMON = 0.05
_SAMPLE = 100_000


def stretches_of(chrom: Ints, pos: Ints) -> Ints:
    """A SNP with no position is a stretch of its own."""
    return np.where(pos > 0, linear(chrom, pos) // _STRETCH, -1 - np.arange(len(pos)))


def kind_of_choice(p: Floats, stretches: Ints, most_large: float = 0.5) -> str:
    """CUT, ENRICHED or nothing.

    Half of all null p-values are above 0.5, and even for height a fifth of all SNPs' are.
    `most_large` is the largest such share of any study: where all have few, none of them chose.
    """
    large, is_enough = np.mean(p > 0.5), len(p) >= ENOUGH
    if (is_enough and not large) or (len(p) >= 5 and p.max() <= 0.05):
        return CUT
    n_stretches = len(distinct(stretches))
    if n_stretches < _SCATTERED and len(p) >= 5 * n_stretches:
        return ""  # a few regions in LD can have any p-values
    if (is_enough and large < 0.02) or np.mean(p <= 1e-3) >= 0.75:
        return CUT
    has_few_large = large < min(0.1, most_large / 1.5)
    return ENRICHED if is_enough and (has_few_large or _has_step(p, stretches)) else ""


def _has_step(p: Floats, stretches: Ints) -> bool:
    """Top hits with a sample of the rest: far more SNPs just above some z than just below it."""
    near = np.flatnonzero((p < 0.2) & (p > 1e-9))
    near = near[np.argsort(-p[near])]
    z, stretches = size_of_z_at(p[near]), stretches[near]
    for step in np.arange(1.5, 5.8, _STEP_WIDTH / 4):
        low, middle, high = np.searchsorted(z, [step - _STEP_WIDTH, step, step + _STEP_WIDTH])
        needed = 3 * (middle - low) + 2 * _SCATTERED
        if high - middle < needed:
            continue
        # Neither one block of LD nor rounded p-values may make the step.
        counts = np.unique(stretches[middle:high], return_counts=True)[1]
        is_spread = min(len(counts), len(distinct(z[middle:high]))) >= _SCATTERED
        if is_spread and np.minimum(counts, 3 * np.median(counts)).sum() >= needed:
            return True
    return False


def holds_the_leads(study: Study, rows: Ints) -> bool:
    """Whether a short list of a study's rows has the best SNP of nearly all its best stretches.

    An array of a quarter of the SNPs would have about a quarter of them.
    """
    if len(rows) > min(_SHORT_LIST, len(study) / 4):
        return False
    top = np.flatnonzero(study.p <= 0.01)
    top = top[np.argsort(study.p[top], kind="stable")]
    firsts = np.unique(stretches_of(study.chrom[top], study.pos[top]), return_index=True)[1]
    is_listed = np.isin(top[np.sort(firsts)[:20]], rows)
    if is_listed[:10].sum() < 9 and is_listed.sum() < 16:
        return False
    # Signals are mostly common, so a filter on frequency keeps them too.
    is_common = np.abs(study.allele_frequency.rough - 0.5) <= 0.5 - _COMMON
    return not is_common.any() or bool(is_common[rows].sum() <= is_common.sum() / 4)


def chosen_by_p(matches: Matches, keep: Bools, offered: Bools) -> str:
    """The evidence in words, or nothing. `offered` are the variants that the list chose from.

    Lists of genes or regions are richer in signals too. What marks a choice by p is that large
    p-values are all but gone, or that p-values of no consequence are kept at very unequal rates.
    """
    kept, left = np.flatnonzero(keep & offered), np.flatnonzero(~keep & offered)
    if len(kept) < ENOUGH or not len(left):
        return ""
    kept_step, left_step = (len(side) // _SAMPLE + 1 for side in (kept, left))
    sample = np.r_[kept[::kept_step], left[::left_step]]
    is_kept, weight = keep[sample], np.where(keep[sample], kept_step, left_step)
    # A few whole regions can have any p-values, since neighbours in LD share theirs.
    order = np.lexsort((sample, linear(matches.chrom[sample], matches.pos[sample])))
    is_scattered = np.count_nonzero(np.diff(is_kept[order])) >= ENOUGH
    studies = matches.studies
    p = [
        np.where(rows == ABSENT, np.nan, study.p[rows])
        for study, rows in zip(studies, matches.rows[:, sample], strict=True)
    ]

    for study, p_values in zip(studies, p, strict=True):
        large, known = p_values > 0.5, ~np.isnan(p_values)
        count, total = (int(np.count_nonzero(mask & is_kept)) for mask in (large, known))
        if total >= ENOUGH and count < 0.02 * total and large.sum() >= 0.02 * known.sum():
            return f"{count / total:.1%} of the SNPs left have p above 0.5 in {study.name}"
        for low, high, above, factor in ((0.01, 0.05, 0.5, 8), (0.5, 0.75, 0.75, 2)):
            sets = (p_values > low) & (p_values <= high), p_values > above
            if is_scattered and (found := _unequal_rates(sets, is_kept, weight, factor)):
                return (
                    f"of SNPs with p from {low} to {high} in {study.name}, and of those above "
                    f"{above}, it leaves {found}"
                )
    large = np.fmin.reduce(p) > 0.2
    if np.mean(large[is_kept]) < 0.02 and np.mean(large[~is_kept]) > 0.1:
        return "nearly every SNP left has a small p in one study or another"
    return ""


def _unequal_rates(sets: tuple[Bools, Bools], is_kept: Bools, weight: Ints, factor: float) -> str:
    """The shares kept of two sets of SNPs, if one is clearly `factor` times the other.

    `weight` is the number of SNPs that each one of the sample stands for.
    """
    sizes = np.array([weight[members].sum() for members in sets], float)
    if not sizes.all():
        return ""
    counts = np.array([is_kept[members].sum() for members in sets])
    shares = np.array([weight[members & is_kept].sum() for members in sets]) / sizes
    due = counts.sum() * sizes[0] / sizes.sum()
    is_clear = (counts[0] - due) ** 2 > 25 * due * sizes[1] / sizes.sum()
    is_unequal = is_clear and shares.max() > factor * shares.min()
    return f"{shares[0]:.1%} against {shares[1]:.1%}" if is_unequal else ""
