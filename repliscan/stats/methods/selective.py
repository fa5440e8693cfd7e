"""Methods that test in one study what another selects: the two-stage rule and radjust."""

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.stats.evidence import Evidence
from repliscan.stats.fit import Fit, without_lfdr
from repliscan.stats.numerics.stepup import step_up
from repliscan.stats.settings import Settings

_DISCOVERY = 5e-8


def two_stage(evidence: Evidence, settings: Settings) -> Fit:
    """Only the leads are reported."""
    p, genome = evidence.p, evidence.genome
    leads = np.flatnonzero(p[:, 0] <= _DISCOVERY)
    if genome:
        size = evidence.scores.size[0, leads].astype(int)
        leads = leads[np.lexsort((genome.sites[leads], p[leads, 0], -size))]
        leads = leads[_are_leads(evidence, leads)]
    qvalue = np.ones(len(p))
    qvalue[leads] = np.minimum(len(leads) * p[leads, 1:].max(axis=1), 1)
    if settings.same_direction:
        agree = np.abs(evidence.scores.sign[:, leads].sum(axis=0)) == settings.n_studies
        qvalue[leads[~agree]] = 1
    return without_lfdr("two-stage", settings.alpha, qvalue, discoveries=len(leads))


def _are_leads(evidence: Evidence, rows: Ints) -> Ints:
    """By LD where the panel has the SNP. Otherwise a lead is the best SNP of its locus."""
    assert evidence.genome
    linkage, locus = evidence.genome.linkage, evidence.partition.locate(evidence.genome.sites[rows])
    is_lead = locus < 0
    is_lead[np.unique(locus, return_index=True)[1]] = True
    if linkage:
        is_lead = np.where(
            linkage.present[rows], linkage.clump(rows) == np.arange(len(rows)), is_lead
        )
    return np.flatnonzero(is_lead)


# Adaptive radjust: each study is tested on the SNPs that the other one selects.


def radjust(p: Floats, signs: Ints | None, settings: Settings) -> Fit:
    """The selection is p ≤ α, as in the authors' package, so q-values hold for this α alone."""
    alpha = settings.alpha
    selected = p <= alpha
    in_both = selected.all(axis=1)
    # |S| · π̂₀: the nulls of each study among the SNPs that the other selects.
    nulls = (1 + selected.sum(axis=0)[::-1] - in_both.sum()) / (1 - alpha)
    qvalue = np.ones(len(p))
    qvalue[in_both] = step_up(2 * (p[in_both] * nulls).max(axis=1), lambda t: t)
    return without_lfdr("radjust", alpha, qvalue)
