"""Find variants in a reference: a list, an LD panel, or LD scores."""

import numpy as np

from repliscan.arrays import Bools, Ints, Keys
from repliscan.errors import Caution, DataError
from repliscan.genome.builds import have_moved, on_one_build
from repliscan.genome.identifiers import is_rsid, mix
from repliscan.genome.sites import linear
from repliscan.harmonise.alleles.relation import variant_classes
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT, find_keys
from repliscan.side_files.ldsc_files import LdScores
from repliscan.side_files.panel import Panel, PanelVariants
from repliscan.side_files.variant_lists import VariantList, among
from repliscan.sumstats.study import Study

_LEAST_MATCHED = 0.05  # of the smaller side, on the chromosomes that both have
_LEAST_PEOPLE = 100  # with fewer, chance alone often gives an r² of 0.1


def rows_by_id(listed: VariantList, keys: Keys) -> Ints:
    """For each entry, a place in `keys` that has its ID, or ABSENT."""
    rows = np.flatnonzero(among(keys, listed.keys.ravel()))
    found = np.full(len(listed), ABSENT)
    for ids in listed.keys.T[::-1]:
        at = find_keys(np.ascontiguousarray(ids), keys[rows])
        found[at != ABSENT] = rows[at[at != ABSENT]]
    return found


def in_list(study: Study, listed: VariantList) -> tuple[Bools, Bools]:
    """The study's rows that are listed, and the entries that the study has.

    A site counts where the entry's ID is not found, unless the IDs show another build.
    """
    is_listed = among(study.key, listed.keys.ravel())
    rows = rows_by_id(listed, study.key)
    found = rows != ABSENT
    sites = listed.sites(study.lexicon) * ~found
    if not sites.any() or not len(study):
        return is_listed, found
    theirs = linear(study.chrom, study.pos) * (study.pos > 0)
    if listed.agrees_with(study.lexicon, theirs[rows] * found) is False:
        return is_listed, found
    placed = among(theirs, sites)
    return is_listed | placed, found | among(sites, theirs[placed])


def in_panel(joined: Joined, panel: Panel) -> tuple[Ints, list[Caution]]:
    """Each variant's row of the panel or ABSENT: by rsID, or else by position and alleles."""
    listed = panel.variants(joined.lexicon)
    rows = _by_rsid(joined, listed.keys)
    cautions = _build_cautions(joined, listed, rows, panel.path)
    if not cautions and len(left := np.flatnonzero((rows == ABSENT) & (joined.pos > 0))):
        rows[left] = _by_site(joined, left, listed)
    sizes = len(joined.lexicon.chromosomes.names)
    possible = np.minimum(*(np.bincount(side.chrom, minlength=sizes) for side in (joined, listed)))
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
    return find_keys(linear(joined.chrom, joined.pos).astype(np.uint64), sites.astype(np.uint64))


def _by_rsid(joined: Joined, listed: Keys) -> Ints:
    keys = np.zeros(len(joined), np.uint64)
    for study, rows in zip(joined.studies, joined.rows, strict=True):
        wanting = np.flatnonzero((keys == 0) & (rows != ABSENT))
        given = study.key[rows[wanting]]
        keys[wanting] = given * is_rsid(given)
    return find_keys(keys, listed * is_rsid(listed))


def _by_site(joined: Joined, variants: Ints, listed: PanelVariants) -> Ints:
    alleles, classes = joined.lexicon.alleles, np.zeros(len(variants), np.uint64)
    for study, rows in zip(joined.studies, joined.rows[:, variants], strict=True):
        of_study = variant_classes(study.effect_allele[rows], study.other_allele[rows], alleles)
        classes = np.where((classes == 0) & (rows != ABSENT), of_study, classes)
    ours = mix(linear(joined.chrom[variants], joined.pos[variants]).astype(np.uint64))
    theirs = mix(linear(listed.chrom, listed.pos).astype(np.uint64))
    found = find_keys(
        ours ^ classes, theirs ^ variant_classes(listed.first_allele, listed.second_allele, alleles)
    )
    if len(bare := np.flatnonzero(classes == 0)):
        found[bare] = find_keys(ours[bare], theirs)
    return found


def _build_cautions(joined: Joined, listed: PanelVariants, rows: Ints, path: str) -> list[Caution]:
    both = np.flatnonzero((rows != ABSENT) & (joined.pos > 0))[:: len(rows) // 100_000 + 1]
    theirs = linear(listed.chrom[rows[both]], listed.pos[rows[both]])
    ours = linear(joined.chrom[both], joined.pos[both])
    if on_one_build(ours, theirs) is not False:
        return []
    moved = have_moved(ours, theirs)
    message = (
        f"{path} is on another genome build than {joined.coordinates}: {moved.mean():.0%} of the "
        "rsIDs that they share lie elsewhere. Give a panel on that build, or move the studies with "
        "--liftover. Matching by rsID alone is also sound."
    )
    return [Caution("panel_build_mismatch", message, refuses=True)]
