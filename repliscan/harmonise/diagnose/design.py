"""Whether the studies are whole, or one of them chose the SNPs by its own p.

A mixture that is fitted to chosen SNPs takes chance for signal, so the design decides the method.
"""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.genome.sites import linear
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT
from repliscan.stats.numerics.normal import size_of_z_at
from repliscan.stats.settings import MIN_SNPS
from repliscan.sumstats.study import Study

_CUT, _ENRICHED = "cut", "enriched"

_SAMPLE = 200_000
_STRETCH = 1_000_000  # bases; SNPs in one stretch may owe their p to one signal
_SCATTERED = 10  # stretches
_ENOUGH = 50  # SNPs, for a share to mean something
_SHORT_LIST = 50_000  # SNPs; an array has more
_NOMINAL = 0.05
_STEP_WIDTH = 0.2  # in z


@dataclass(frozen=True)
class Choice:
    """One study chose the SNPs."""

    discovery: int
    reason: str  # how that shows, as a sentence
    is_look_up: bool  # the discovery's file is whole, and the others hold what it chose
    largest_p: float  # in the discovery study, of the shared SNPs
    whole_rows: int | None  # of a study that is whole, the discovery if it can be
    listed: int  # the SNPs that were, or may have been, looked up
    cut: tuple[int, ...]  # the other studies that hold only their own small p
    look_ups: tuple[int, ...]  # the other studies that hold only what the discovery chose
    is_firm: bool  # a handful of SNPs with no whole study could be anything


def find_choice(joined: Joined, stated_tests: int | None = None) -> Choice | None:
    """`stated_tests` is given where the user calls it a follow-up, out of so many SNPs."""
    variants = np.arange(0, len(joined), len(joined) // _SAMPLE + 1)
    variants = variants[(joined.rows[:, variants] != ABSENT).all(axis=0)]
    if not len(variants):
        return None
    p = [np.maximum(joined.values(j, "p", variants), 0) for j in range(len(joined.studies))]
    stretches = _stretches(joined.chrom[variants], joined.pos[variants])
    most_large = max(float(np.mean(shared > 0.5)) for shared in p)
    kinds = [
        _kind(shared, stretches, most_large) or _kind_of_short_list(shared, stretches, study)
        for shared, study in zip(p, joined.studies, strict=True)
    ]
    if any(kinds):
        discovery = _chooser(p, kinds)
    elif stated_tests and (len(joined) < MIN_SNPS or 10 * len(joined) <= stated_tests):
        discovery = 0
    else:
        return None
    return _described(joined, discovery, kinds[discovery], float(p[discovery].max()), stretches)


def discoverers_of(joined: Joined, choice: Choice | None) -> list[int]:
    """A study that chose the SNPs cannot also replicate them, so only its leads are looked up."""
    return [choice.discovery] if choice else list(range(len(joined.studies)))


def _stretches(chrom: Ints, pos: Ints) -> Ints:
    """A SNP with no position is a stretch of its own."""
    return np.where(pos > 0, linear(chrom, pos) // _STRETCH, -1 - np.arange(len(pos)))


def _kind(p: Floats, stretches: Ints, most_large: float = 0.5) -> str:
    """Half of all null p-values are above 0.5, and even for height a fifth of all SNPs' are.

    `most_large` is the largest such share of any study. Where all have few, none of them chose.
    """
    large = np.mean(p > 0.5)
    if (len(p) >= _ENOUGH and large < 0.02) or (len(p) >= 5 and p.max() <= _NOMINAL):
        return _CUT
    n_stretches = len(np.unique(stretches))
    if n_stretches < _SCATTERED and len(p) >= 5 * n_stretches:
        return ""  # a few regions in LD can have any p-values
    if np.mean(p <= 1e-3) >= 0.75:
        return _CUT
    has_few_large = large < min(0.1, most_large / 1.5)
    return _ENRICHED if len(p) >= _ENOUGH and (has_few_large or _has_step(p, stretches)) else ""


def _has_step(p: Floats, stretches: Ints) -> bool:
    """Top hits with a sample of the rest: far more SNPs just above some z than just below it."""
    near = np.flatnonzero((p < 0.2) & (p > 1e-9))
    near = near[np.argsort(-p[near])]
    z, stretches = size_of_z_at(p[near]), stretches[near]
    for step in np.arange(1.5, 5.8, _STEP_WIDTH / 4):
        low, middle, high = np.searchsorted(z, [step - _STEP_WIDTH, step, step + _STEP_WIDTH])
        if high - middle < 3 * (middle - low) + 2 * _SCATTERED:
            continue
        # Neither one block of LD nor rounded p-values may make the step.
        gained = np.setdiff1d(stretches[middle:high], stretches[low:middle])
        is_everywhere = len(np.unique(stretches[middle:high])) >= 2 * _SCATTERED
        if (is_everywhere or len(gained) >= _SCATTERED) and len(set(z[middle:high])) >= _SCATTERED:
            return True
    return False


def _kind_of_short_list(p: Floats, stretches: Ints, study: Study) -> str:
    """A look-up of a whole study's leads, padded with other SNPs."""
    is_lead = p <= 1e-4
    if len(p) > min(len(study) / 10, _SHORT_LIST) or is_lead.mean() < 0.1:
        return ""
    is_scattered = len(np.unique(stretches[is_lead])) >= _SCATTERED
    return _ENRICHED if is_scattered and is_lead.mean() >= 5 * np.mean(study.p <= 1e-4) else ""


def _chooser(p: list[Floats], kinds: list[str]) -> int:
    """Where effects replicate well, several studies look chosen. Ties go to the first given."""
    kind = _CUT if _CUT in kinds else _ENRICHED
    candidates = [j for j in range(len(p)) if kinds[j] == kind]
    reach = {
        j: max(float(np.quantile(p[j], 0.98 if kind == _CUT else 0.5)), 1e-5) for j in candidates
    }
    return next(j for j in candidates if reach[j] <= 3 * min(reach.values()))


def _described(
    joined: Joined, discovery: int, kind: str, largest_p: float, stretches: Ints
) -> Choice:
    studies, chooser = joined.studies, joined.studies[discovery]
    is_look_up = _is_whole(chooser, len(joined), MIN_SNPS) or (
        not kind and len(chooser) >= MIN_SNPS
    )
    whole = [chooser] if is_look_up else [s for s in studies if _is_whole(s, len(joined), 1000)]
    listed = np.flatnonzero(chooser.p <= largest_p) if is_look_up else np.arange(len(chooser))
    covered = len(np.unique(stretches)) / len(
        np.unique(_stretches(chooser.chrom[listed], chooser.pos[listed]))
    )
    others = [j for j in range(len(studies)) if j != discovery]
    cut = tuple(j for j in others if _lists_only_successes(studies[j], len(joined), covered))
    return Choice(
        discovery,
        _reason(kind, chooser.name, len(joined), largest_p, is_look_up),
        is_look_up,
        largest_p,
        max(map(len, whole), default=None),
        len(listed) if cut else len(joined),
        cut,
        tuple(j for j in others if j not in cut and not _is_whole(studies[j], len(joined), 1000)),
        is_firm=bool(whole) or max(map(len, studies)) >= _ENOUGH,
    )


def _reason(kind: str, name: str, n_shared: int, largest_p: float, is_look_up: bool) -> str:
    snps = "The one shared SNP was" if n_shared == 1 else f"The {n_shared:,} shared SNPs were"
    if kind == _ENRICHED:
        return f"{snps} partly chosen for a small p in {name}."
    if kind != _CUT:
        return f"{snps} taken as chosen by {name}."
    if is_look_up:
        return f"{snps} chosen for a small p in {name} (at most {largest_p:.2g})."
    return f"{name} is filtered to small p-values (at most {largest_p:.2g})."


def _is_whole(study: Study, n_shared: int, least_rows: int) -> bool:
    if len(study) < max(least_rows, 2 * n_shared):
        return False
    rows = np.arange(0, len(study), len(study) // _SAMPLE + 1)
    return not _kind(np.maximum(study.p[rows], 0), _stretches(study.chrom[rows], study.pos[rows]))


def _lists_only_successes(study: Study, n_shared: int, covered: float) -> bool:
    """A look-up in which everything replicated also has small p, but lacks few of the leads."""
    if len(study) >= max(2 * n_shared, _ENOUGH):
        return bool(np.mean(study.p > 0.5) < 0.02)
    return len(study) >= 10 and bool(study.p.max() <= _NOMINAL) and covered < 0.75
