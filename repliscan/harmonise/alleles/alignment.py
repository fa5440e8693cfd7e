"""Turn every study's effects to one allele, or leave their direction unknown."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from repliscan.arrays import Bools, Ints, look_up
from repliscan.errors import Caution
from repliscan.harmonise.alleles.lookup import names_alt
from repliscan.harmonise.alleles.relation import (
    TURNS,
    AlleleComparison,
    Relation,
    StudyPair,
    having,
)
from repliscan.harmonise.alleles.strand import TOLERATED_ERROR, Palindromes, orient_palindromes
from repliscan.harmonise.matching import ABSENT
from repliscan.sumstats.study import Study
from repliscan.tabular.spans import is_true

_RARE = 0.01  # REF changes between builds at fewer sites than this


@dataclass(frozen=True)
class Alignment:
    turns: Ints  # (studies, variants): +1, -1 or 0 to multiply effects by
    flipped: Bools  # (studies, variants): found to be on the other strand
    cautions: list[Caution]

    def of(self, keep: Bools) -> "Alignment":
        turns, flipped = self.turns.compress(keep, axis=1), self.flipped.compress(keep, axis=1)
        return Alignment(turns, flipped, self.cautions)

    def tally(self, j: int, rows: Ints) -> dict[str, int]:
        return {
            "sign_reversed": int(np.count_nonzero(self.turns[j] < 0)),
            "strand_flipped": int(np.count_nonzero(self.flipped[j])),
            "not_aligned": int(np.count_nonzero(rows[self.turns[j] == 0] != ABSENT)),
        }


def orient(
    studies: list[Study],
    rows: Ints,
    comparison: AlleleComparison,
    chrom: Ints,
    pos: Ints,
    strand: str,
) -> Alignment:
    turns = np.empty(rows.shape, np.int8)
    flipped = having(comparison.relations, Relation.FLIPPED, Relation.FLIPPED_SWAPPED)
    references = [r for r in range(len(studies)) if (comparison.reference == r).any()]
    cautions, forward = [], strand == "forward"
    for j, relations in enumerate(comparison.relations):
        turns[j] = look_up(TURNS, relations)
        for r in references:
            if r == j:
                continue
            against = relations * (comparison.reference == r)
            pair = StudyPair(studies[r], studies[j], rows[r], rows[j], against)
            palindromes = orient_palindromes(pair, chrom, pos, forward)
            turns[j, palindromes.where] = palindromes.turns
            flipped[j, palindromes.flipped] = True
            flips, total = _other_strand(against)
            if flips > TOLERATED_ERROR * total and not forward:
                turns[j, against == Relation.LONE_SAME.value] = 0
            if _count(against, Relation.SWAPPED) <= _RARE * _count(against, Relation.SAME):
                turns[j, _unlike_indels(pair)] = 0
            cautions += _strand_cautions(pair, palindromes, forward, flips, total)
    return Alignment(turns, flipped, cautions)


def _other_strand(relations: Ints) -> tuple[int, int]:
    """How many SNPs are seen to be on the other strand, and of how many."""
    flips = _count(relations, Relation.FLIPPED, Relation.FLIPPED_SWAPPED, Relation.LONE_COMPLEMENT)
    return flips, flips + _count(relations, Relation.SAME, Relation.SWAPPED, Relation.LONE_SAME)


def _strand_cautions(
    pair: StudyPair, palindromes: Palindromes, forward: bool, flips: int, total: int
) -> list[Caution]:
    names = f"{pair.reference.name} and {pair.study.name}"
    evidence = f"Among the A/T and C/G SNPs, {palindromes.doubt}" if palindromes.doubt else ""
    if forward and not evidence and flips > TOLERATED_ERROR * total:
        evidence = f"The alleles of {flips:,} of {total:,} other SNPs"
    if not evidence:
        return []
    if forward:
        message = (
            f"{evidence} say that {names} are not on one strand, so some directions are likely "
            "to be wrong. Leave out --strand forward."
        )
    else:
        unknown = np.count_nonzero(palindromes.turns == 0)
        count = len(palindromes.flipped)
        flipped = f", and {count:,} were taken as flipped" if count else ""
        message = (
            f"{evidence} go against the strand that the other SNPs show for {names}. So "
            f"{unknown:,} of {len(palindromes.turns):,} have no direction{flipped}. Check how the "
            "files were harmonised."
        )
    return [Caution("strand_conflict", message)]


def _unlike_indels(pair: StudyPair) -> Ints:
    """Where A/AT against AT/A may be an insertion and a deletion: REF differs, or the ID does."""
    where = np.flatnonzero(pair.relations == Relation.INDEL_REVERSED.value)
    if not len(where) or (names_alt(pair.reference) and names_alt(pair.study)):
        return where
    if not (pair.reference.has_ids and pair.study.has_ids):
        return where[:0]
    ids = pair.reference.ids(pair.reference_rows[where]), pair.study.ids(pair.rows[where])
    return where[is_true(pc.not_equal(*ids).fill_null(True))]


def _count(relations: Ints, *wanted: Relation) -> int:
    return int(np.count_nonzero(having(relations, *wanted)))
