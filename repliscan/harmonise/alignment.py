"""Turn every study's effects to one allele, or leave their direction unknown."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Ints, look_up, slices
from repliscan.harmonise.alleles import Relation, relate_codes
from repliscan.harmonise.matching import ABSENT
from repliscan.sumstats.study import Study
from repliscan.threads import map_threads

_TURN = np.zeros(len(Relation), np.int8)
_TURN[[Relation.SAME, Relation.FLIPPED, Relation.INDEL_SAME]] = 1
_TURN[[Relation.SWAPPED, Relation.FLIPPED_SWAPPED, Relation.INDEL_SWAPPED]] = -1

_ENOUGH_WITNESSES = 100
_STRAY_SHARE = 1e-4  # of SNPs that may be on the other strand in a file that counts as on one
_FREQUENCY_MARGIN = 15  # percent from 50, inside which a frequency says nothing of the allele
_FREQUENCY_ACCURACY = 0.995


@dataclass(frozen=True)
class Comparison:
    reference: Ints  # (variants,): the first study with the most known alleles
    relations: Ints  # (studies, variants): a Relation to the reference's alleles


def compare_alleles(studies: list[Study], rows: Ints, threads: int) -> Comparison:
    reference = np.zeros(rows.shape[1], np.uint8)
    relations = np.empty(rows.shape, np.uint8)

    def compare(part: slice) -> None:
        pairs = [_alleles(study, own) for study, own in zip(studies, rows[:, part], strict=True)]
        effect, other = pairs[0]
        for j, (own_effect, own_other) in enumerate(pairs[1:], 1):
            better = (own_effect > 0) & ((effect == 0) | ((other == 0) & (own_other > 0)))
            if better.any():
                effect, other = (
                    np.where(better, own_effect, effect),
                    np.where(better, own_other, other),
                )
                reference[part][better] = j
        for j, pair in enumerate(pairs):
            is_reference = reference[part] == j
            itself = (effect > 0) * np.uint8(Relation.SAME)
            if not is_reference.all():
                related = relate_codes((effect, other), pair, studies[j].lexicon.alleles)
                itself = np.where(is_reference, itself, related)
            relations[j, part] = itself

    map_threads(compare, slices(rows.shape[1]), threads)
    return Comparison(reference, relations)


def orient(
    studies: list[Study], rows: Ints, comparison: Comparison
) -> tuple[Ints, list[dict[str, int]]]:
    """(studies, variants) of +1, -1 or 0 to multiply effects by, and each study's tally."""
    turns = np.empty(rows.shape, np.int8)
    references = [r for r in range(len(studies)) if _count(comparison.reference, r)]
    tallies = []
    for j, relations in enumerate(comparison.relations):
        turns[j] = look_up(_TURN, relations)
        for r in references:
            if r != j:
                against = relations * (comparison.reference == r) if references[1:] else relations
                where, turn = _orient_palindromes(studies[r], studies[j], rows[r], rows[j], against)
                turns[j, where] = turn
        tallies.append(
            {
                "sign_reversed": int(np.count_nonzero(turns[j] < 0)),
                "strand_flipped": _count(relations, Relation.FLIPPED, Relation.FLIPPED_SWAPPED),
                "not_aligned": int(np.count_nonzero((turns[j] == 0) & (rows[j] != ABSENT))),
            }
        )
    return turns, tallies


def _orient_palindromes(
    reference: Study, study: Study, reference_rows: Ints, rows: Ints, relations: Ints
) -> tuple[Ints, Ints]:
    """A/T and C/G SNPs: where they are, and their turn if the others make the strand evident."""
    where = np.flatnonzero(
        (relations == Relation.PALINDROME_SAME.value)
        | (relations == Relation.PALINDROME_SWAPPED.value)
    )
    as_written = np.where(relations[where] == Relation.PALINDROME_SAME, 1, -1)

    def by_frequency(chosen: Ints) -> Ints:
        return _side(reference.frequency[reference_rows[chosen]]) * _side(
            study.frequency[rows[chosen]]
        )

    # Frequencies count only if they foretell the turn of the unambiguous SNPs. That rules out
    # columns of minor allele frequency, and ancestries too far apart.
    sample = np.arange(0, len(relations), len(relations) // 200_000 + 1)
    verdicts = by_frequency(sample) * _TURN[relations[sample]]
    right, wrong = np.count_nonzero(verdicts > 0), np.count_nonzero(verdicts < 0)
    foretells = right >= max(_ENOUGH_WITNESSES, _FREQUENCY_ACCURACY * float(right + wrong))
    trusted = foretells and _has_both_sides(reference) and _has_both_sides(study)
    hint = by_frequency(where) if trusted else np.zeros(len(where), np.int8)

    forward = _count(relations, Relation.SAME, Relation.SWAPPED)
    reverse = _count(relations, Relation.FLIPPED, Relation.FLIPPED_SWAPPED)
    # A file that names one allele cannot show a flip, so it cannot show that there are none.
    can_show = reference.other_allele.any() and study.other_allele.any()
    total = forward + reverse
    if can_show and total >= _ENOUGH_WITNESSES and min(forward, reverse) <= _STRAY_SHARE * total:
        turn = as_written if forward > reverse else -as_written
        return where, np.where(hint * turn < 0, 0, turn)
    return where, hint


def _side(frequency: Ints) -> Ints:
    """+1 for a clearly major allele, -1 for a clearly minor one."""
    offset = frequency.astype(np.int8) - 51
    return np.sign(offset) * ((np.abs(offset) >= _FREQUENCY_MARGIN) & (frequency > 0))


def _has_both_sides(study: Study) -> bool:
    return bool(study.frequency.max() > 51 + _FREQUENCY_MARGIN)


def _count(codes: Ints, *wanted: int) -> int:
    return sum(int(np.count_nonzero(codes == np.uint8(code))) for code in wanted)


def _alleles(study: Study, rows: Ints) -> tuple[Ints, Ints]:
    present = rows != ABSENT
    return study.effect_allele.take(rows) * present, study.other_allele.take(rows) * present
