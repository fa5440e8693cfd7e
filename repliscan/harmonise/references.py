"""Find the joined variants in a reference: an LD panel, or LD scores."""

import numpy as np

from repliscan.arrays import Ints, Keys
from repliscan.errors import Caution, DataError
from repliscan.genome.identifiers import is_rsid, mix
from repliscan.genome.sites import linear
from repliscan.harmonise.alleles.relation import variant_classes
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT, SortedKeys
from repliscan.side_files.ldsc_files import LdScores
from repliscan.side_files.panel import Panel, PanelVariants

_MOVED_BETWEEN_BUILDS = 0.1
_LEAST_MATCHED = 0.05  # of the smaller side, on the chromosomes that both have
_LEAST_PEOPLE = 100  # with fewer, chance alone often gives an r² of 0.1


def in_panel(joined: Joined, panel: Panel) -> tuple[Ints, list[Caution]]:
    """Each variant's row of the panel or ABSENT: by rsID, or else by position and alleles."""
    listed = panel.variants(joined.lexicon)
    rows = _by_rsid(joined, listed.keys)
    cautions = _build_cautions(joined, listed, rows, panel.path)
    if not cautions and len(left := np.flatnonzero((rows == ABSENT) & (joined.pos > 0))):
        rows[left] = _by_site(joined, left, listed)
    sizes = len(joined.lexicon.chromosomes.names)
    possible = np.minimum(*(np.bincount(own.chrom, minlength=sizes) for own in (joined, listed)))
    found = np.count_nonzero(rows != ABSENT)
    if found <= _LEAST_MATCHED * possible.sum():
        raise DataError(
            f"Only {found:,} of the {len(joined):,} tested SNPs are in {panel.path}, by rsID or by "
            "position and alleles. Give a panel of the studies' chromosomes, on their genome build."
        )
    if panel.people < _LEAST_PEOPLE:
        message = (
            f"{panel.path} has {panel.people} people, so r² is noisy and unlinked loci may be "
            "merged. Give a larger panel, or raise --clump-r2."
        )
        cautions.append(Caution("small_panel", message))
    return rows, cautions


def in_ld_scores(joined: Joined, scores: LdScores) -> Ints:
    """By rsID. Only studies without any are matched by position."""
    rows = _by_rsid(joined, scores.keys)
    if (rows != ABSENT).any() or joined.coordinates is None:
        return rows
    chrom = joined.lexicon.chromosomes.encode(scores.chrom)
    sites = linear(chrom, np.nan_to_num(scores.pos).astype(np.int64))
    return _partners(*(own.astype(np.uint64) for own in (linear(joined.chrom, joined.pos), sites)))


def _by_rsid(joined: Joined, listed: Keys) -> Ints:
    keys = np.zeros(len(joined), np.uint64)
    for study, rows in zip(joined.studies, joined.rows, strict=True):
        wanting = np.flatnonzero((keys == 0) & (rows != ABSENT))
        own = study.key[rows[wanting]]
        keys[wanting] = own * is_rsid(own)
    return _partners(keys, listed * is_rsid(listed))


def _by_site(joined: Joined, variants: Ints, listed: PanelVariants) -> Ints:
    alleles, classes = joined.lexicon.alleles, np.zeros(len(variants), np.uint64)
    for study, rows in zip(joined.studies, joined.rows[:, variants], strict=True):
        own = variant_classes(study.effect_allele[rows], study.other_allele[rows], alleles)
        classes = np.where((classes == 0) & (rows != ABSENT), own, classes)
    ours = mix(linear(joined.chrom[variants], joined.pos[variants]).astype(np.uint64))
    theirs = mix(linear(listed.chrom, listed.pos).astype(np.uint64))
    found = _partners(
        ours ^ classes, theirs ^ variant_classes(listed.first_allele, listed.second_allele, alleles)
    )
    if len(bare := np.flatnonzero(classes == 0)):
        found[bare] = _partners(ours[bare], theirs)
    return found


def _partners(ours: Keys, theirs: Keys) -> Ints:
    """Key 0 matches nothing."""
    first, second = SortedKeys.of_each([ours, theirs], 1)
    return np.where(ours == 0, ABSENT, first.partners(second))


def _build_cautions(joined: Joined, listed: PanelVariants, rows: Ints, path: str) -> list[Caution]:
    both = np.flatnonzero((rows != ABSENT) & (joined.pos > 0))[:: len(rows) // 100_000 + 1]
    theirs = linear(listed.chrom[rows[both]], listed.pos[rows[both]])
    moved = np.abs(theirs - linear(joined.chrom[both], joined.pos[both])) > 1
    if not len(both) or moved.mean() <= _MOVED_BETWEEN_BUILDS:
        return []
    message = (
        f"{path} is on another genome build than {joined.coordinates}: {moved.mean():.0%} of the "
        "rsIDs that they share lie elsewhere. Give a panel on that build, or move the studies with "
        "--liftover. Matching by rsID alone is also sound."
    )
    return [Caution("panel_build_mismatch", message, refuses=True)]
