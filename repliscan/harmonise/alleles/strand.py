"""Which strand each A/T or C/G SNP is on, since its own alleles cannot tell.

The alleles of the unambiguous SNPs, such as A/G, show their strand. Those SNPs give each A/T or
C/G SNP its chance of being flipped, and they measure how often frequencies and signs mislead.
"""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Bools, Floats, Ints, look_up, slices, sort_sites, spaced_rows, thinned
from repliscan.genome.sites import linear
from repliscan.harmonise.alleles.relation import TURNS, Relation, StudyPair, having
from repliscan.sumstats.study import Study

TOLERATED_ERROR = 0.01

_FORWARD = (Relation.SAME, Relation.SWAPPED)
_REVERSE = (Relation.FLIPPED, Relation.FLIPPED_SWAPPED, Relation.LONE_COMPLEMENT)
_PALINDROMES = (Relation.PALINDROME_SAME, Relation.PALINDROME_SWAPPED)
_KEEP, _TURN = np.int8(1), np.int8(-1)
_NEIGHBOURS = 50  # unambiguous SNPs on each side
# The number of flips among those neighbours, in grades from next to none to nearly all.
_FLIP_GRADE = np.digitize(np.arange(2 * _NEIGHBOURS + 1), [2, 4, 10, 50, 91, 97, 99])
_SURROUNDINGS = 3 * (_FLIP_GRADE[-1] + 1)  # each grade, with 0, 1 or 2 adjacent SNPs flipped
_LEAST_DOUBT = 5e-5  # so that a very telling frequency can always overrule the other SNPs
_LEAST_MISLEADING = 1e-4  # so that it cannot also reverse them by itself
# A frequency's distance from one half, in percent, in grades.
_CLARITY = np.digitize(np.arange(51), [3, 6, 10, 15, 25, 35]).astype(np.uint8)
# How often two ancestries (Balding-Nichols, Fst 0.11) have different major alleles, in each grade.
# It stands in for a short list's own SNPs, and weighs as much as ten of them.
_MISLEADING_ABROAD = np.array([0.5, 0.44, 0.37, 0.28, 0.14, 0.025, 0.005])
_WEIGHT_ABROAD = 10
_FEWEST_FREQUENCIES = 20  # fewer may all be low by chance
_FREQUENCY_SAMPLE = 200_000
_STRONG_P = 0.0027  # |z| > 3


@dataclass(frozen=True)
class Palindromes:
    where: Ints  # among the variants
    turns: Ints  # +1, -1, or 0 where the strand is in doubt
    flipped: Ints  # those of `where` that were aligned as being on the other strand
    doubt: str  # in words, the evidence against the strand that was taken or implied; or empty


def orient_palindromes(
    pair: StudyPair, chrom: Ints, pos: Ints, assume_forward: bool
) -> Palindromes:
    where = np.flatnonzero(having(pair.relations, *_PALINDROMES))
    if not len(where):
        return Palindromes(where, np.zeros(0, np.int8), where, "")
    written = np.where(having(pair.relations[where], Relation.PALINDROME_SAME), _KEEP, _TURN)
    chance: Floats = np.zeros(len(where), np.float32)
    if not assume_forward:
        chance = _chance_of_flip(pair, where, chrom, pos)
    hints, misleading = _frequency_hints(pair, where)
    hints *= written  # now -1 says "flipped"

    telling = misleading < 0.2
    expected, doubt = np.where(chance > 0.5, _TURN, _KEEP), ""
    against = (hints != expected)[telling]
    wrong = _either(np.minimum(chance, 1 - chance), misleading)[telling]
    if hidden := _hidden_share(against, wrong):
        chance = _either(chance, hidden)
    if hidden > TOLERATED_ERROR:
        doubt = f"the frequencies of {against.sum():,} of {len(against):,}"

    strands = np.ones(len(where), np.int8) if assume_forward else _decide(chance, hints, misleading)
    turns = written * strands
    against, wrong = _sign_dissent(pair, where, turns, chrom, pos)
    if _hidden_share(against, wrong) > TOLERATED_ERROR:
        # Signs only ever veto: aligning a SNP by its own sign would make every SNP agree.
        doubt = f"the signs of {against.sum():,} of {len(against):,} with a strong shared signal"
        if not assume_forward:
            turns[:] = 0
    return Palindromes(where, turns, where[turns == -written], doubt)


def _either(first: Floats, second: Floats | float) -> Floats:
    """The chance of exactly one of two independent errors."""
    return first + second - 2 * first * second


def _rate(events: Ints, trials: Ints) -> Floats:
    """Laplace's rule: it takes 98 clean trials to come down to 1%."""
    return (events + 1) / (trials + 2)


def _chance_of_flip(pair: StudyPair, where: Ints, chrom: Ints, pos: Ints) -> Floats:
    """For each A/T or C/G SNP, how often unambiguous SNPs in like surroundings are flipped.

    So a flipped chromosome or stretch casts no doubt on the rest, nor a stray flip on any.
    """
    forward, reverse = having(pair.relations, *_FORWARD), having(pair.relations, *_REVERSE)
    flips = int(np.count_nonzero(reverse))
    total = flips + int(np.count_nonzero(forward))
    if flips in (0, total) or total <= 2 * _NEIGHBOURS:
        return np.full(len(where), _chance_anywhere(flips, total, len(where)), np.float32)
    strands = _KnownStrands(forward, reverse, chrom, pos)
    rates, chances = strands.flip_rates(), np.empty(len(where), np.float32)
    for part in slices(len(where)):
        ranks = np.searchsorted(strands.places, _places(where[part], chrom, pos))
        chances[part] = rates[strands.surroundings(ranks, are_known=False)]
    return chances


def _chance_anywhere(flips: int, total: int, at_stake: int) -> float:
    """Where the unambiguous SNPs are all on one strand, or too few to tell places apart."""
    chance = (flips + 1) / (total + 2)
    if min(chance, 1 - chance) <= TOLERATED_ERROR:  # most such files have no stray
        return round(chance)
    if flips not in (0, total) or at_stake > 2 * _NEIGHBOURS:
        return chance
    # A short list. At even odds it is on one strand throughout, or has any share of flips. SNPs
    # that all agree leave the second case a probability of 1 / (total + 2).
    exception = 1 / (total + 2) ** 2
    return 1 - exception if flips else exception


class _KnownStrands:
    """The unambiguous SNPs in the order of the genome, and which of them are flipped."""

    def __init__(self, forward: Bools, reverse: Bools, chrom: Ints, pos: Ints) -> None:
        # With the flip as the last bit of the place, one sort orders both.
        packed, filled = np.empty(np.count_nonzero(forward | reverse), np.int64), 0
        for part in slices(len(pos)):
            known = np.flatnonzero(forward[part] | reverse[part]) + part.start
            packed[filled : filled + len(known)] = 2 * _places(known, chrom, pos) + reverse[known]
            filled += len(known)
        sort_sites(packed)
        self._is_flipped = packed.astype(np.uint8) & 1
        self._flips = np.flatnonzero(self._is_flipped)
        self.places = np.right_shift(packed, 1, out=packed)
        # Where flips are few, nearly every SNP has none around it, and needs no counting.
        are_many = len(self._flips) > len(packed) // (8 * _NEIGHBOURS)
        self._is_near_flip = np.full(len(packed) + 1, are_many)
        if not are_many:
            reach = np.arange(-2 * _NEIGHBOURS, 2 * _NEIGHBOURS + 2)
            self._is_near_flip[np.clip(self._flips[:, None] + reach, 0, len(packed))] = True

    def flip_rates(self) -> Floats:
        """The share of flipped SNPs in each kind of surroundings."""
        flipped, seen = np.zeros((2, _SURROUNDINGS), np.intp)
        for part in slices(len(self.places)):
            kinds = self.surroundings(np.arange(part.start, part.stop), are_known=True)
            seen += np.bincount(kinds, minlength=_SURROUNDINGS)
            flipped += np.bincount(kinds[self._is_flipped[part] > 0], minlength=_SURROUNDINGS)
        return _rate(flipped, seen)

    def surroundings(self, ranks: Ints, are_known: bool) -> Ints:
        """The kind of each SNP's: by the flips in its two adjacent SNPs, and in the 100 nearest.

        `ranks` count the unambiguous SNPs before each. One of those is not its own neighbour.
        """
        kinds, near = np.zeros(len(ranks), np.intp), np.flatnonzero(self._is_near_flip[ranks])
        ranks, itself, total = ranks[near], int(are_known), len(self.places)
        left, right = np.abs(ranks - 1), ranks + itself
        right[right == total] = total - 1 - itself
        start = np.clip(ranks - _NEIGHBOURS, 0, total - 2 * _NEIGHBOURS - itself)
        low, high = np.searchsorted(self._flips, [start, start + 2 * _NEIGHBOURS + itself])
        nearby = high - low - (self._is_flipped[ranks] if are_known else 0)
        kinds[near] = 3 * _FLIP_GRADE[nearby] + self._is_flipped[left] + self._is_flipped[right]
        return kinds


def _places(which: Ints, chrom: Ints, pos: Ints) -> Ints:
    """Along the genome. Variants with no position keep the order of the file."""
    known = pos[which]
    return linear(chrom[which], known if known.all() else np.where(known > 0, known, which))


def _frequency_hints(pair: StudyPair, where: Ints) -> tuple[Ints, Floats]:
    """The turn that frequencies suggest, and how often equally clear ones mislead on other SNPs.

    Distant ancestries thus weigh less.
    """
    if not (_has_effect_frequencies(pair.reference) and _has_effect_frequencies(pair.study)):
        return np.zeros(len(where), np.int8), np.full(len(where), 0.5, np.float32)

    def hints_at(which: Ints) -> tuple[Ints, Ints]:
        first = _from_half(pair.reference, pair.reference_rows[which])
        second = _from_half(pair.study, pair.rows[which])
        clarity = look_up(_CLARITY, np.minimum(np.abs(first), np.abs(second)))
        return np.sign(first) * np.sign(second), clarity

    sample = spaced_rows(len(pair.rows), _FREQUENCY_SAMPLE)
    hints, clarity = hints_at(sample)
    verdicts = hints * TURNS[pair.relations[sample]]
    wrong = np.bincount(clarity[verdicts < 0], minlength=_CLARITY[-1] + 1)
    tried = np.bincount(clarity[verdicts != 0], minlength=_CLARITY[-1] + 1)
    # A clearer frequency misleads no more often, so the classes below it may vouch for it.
    pooled = [_rate(wrong[k::-1].cumsum(), tried[k::-1].cumsum()).min() for k in range(len(tried))]
    wrong_from_here = wrong[::-1].cumsum()[::-1]
    presumed = (wrong_from_here + _WEIGHT_ABROAD * _MISLEADING_ABROAD) / (tried + _WEIGHT_ABROAD)
    if tried.sum() < 2 * _NEIGHBOURS:
        pooled = list(np.minimum(pooled, presumed))
    rates = np.clip(pooled, _LEAST_MISLEADING, 0.5).astype(np.float32)
    hints, clarity = hints_at(where)
    return hints, np.where(hints == 0, 0.5, rates[clarity])


def _has_effect_frequencies(study: Study) -> bool:
    """A column that is never high may be of the minor allele, whatever its name."""
    sample = thinned(study.allele_frequency.rough, _FREQUENCY_SAMPLE)
    is_plausible = len(sample) < _FEWEST_FREQUENCIES or bool((sample > 0.65).any())
    return is_plausible and not study.provenance.frequency_is_minor


def _from_half(study: Study, rows: Ints) -> Ints:
    """In whole percent; 0 where unknown."""
    offset = study.allele_frequency.rough[rows] * 100 - 50
    return np.rint(np.where(np.abs(offset) <= 50, offset, 0)).astype(np.int8)


def _decide(chance: Floats, hints: Ints, misleading: Floats) -> Ints:
    """+1 for the same strand, -1 for the other, 0 where either errs too often."""
    chance = np.clip(chance, _LEAST_DOUBT, 1 - _LEAST_DOUBT)
    if_flipped = np.where(hints < 0, 1 - misleading, misleading)
    flipped = chance * if_flipped
    flipped /= flipped + (1 - chance) * (1 - if_flipped)
    return (flipped <= TOLERATED_ERROR).astype(np.int8) - (flipped >= 1 - TOLERATED_ERROR)


def _sign_dissent(
    pair: StudyPair, where: Ints, turns: Ints, chrom: Ints, pos: Ints
) -> tuple[Bools, Floats]:
    """Which strong, aligned A/T and C/G SNPs go against the other SNPs, and how often those do.

    Two traits may agree at one locus and disagree at the next. The guide is then the nearest
    strong unambiguous SNP, and otherwise the usual direction: whichever foretells those better.
    """
    strong = np.flatnonzero(look_up(pair.reference.p < _STRONG_P, pair.reference_rows))
    strong = strong[pair.study.p[pair.rows[strong]] < _STRONG_P]
    strong = strong[np.argsort(_places(strong, chrom, pos), kind="stable")]
    first, second = pair.reference.effect[pair.reference_rows[strong]], pair.study.effect
    written = np.nan_to_num(np.sign(first) * np.sign(second[pair.rows[strong]]))
    of_others = written * TURNS[pair.relations[strong]]
    at = np.minimum(np.searchsorted(where, strong), len(where) - 1)
    of_palindromes = written * turns[at] * (where[at] == strong)
    others, tested = np.flatnonzero(of_others), np.flatnonzero(of_palindromes)
    if len(others) < 2:
        return np.zeros(0, bool), np.zeros(0)
    known = of_others[others]
    guide = np.full(len(tested), 1 if known.sum() >= 0 else -1)
    errors = (len(known) - abs(known.sum())) / 2
    if (changes := np.count_nonzero(np.diff(known))) < errors:
        guide, errors = known[np.maximum(np.searchsorted(others, tested) - 1, 0)], changes
    return of_palindromes[tested] != guide, np.full(len(tested), (errors + 1) / (len(known) + 2))


def _hidden_share(against: Bools, wrong: Floats) -> float:
    """The share of A/T and C/G SNPs that err beyond the chances `wrong`; 0 unless that is clear.

    It is moved one standard error towards a half, where nothing is aligned.
    """
    count, expected = int(np.count_nonzero(against)), float(wrong.sum(dtype=float))
    if count <= expected + 3 * expected**0.5 + 1:
        return 0.0
    room = max(len(against) - 2 * expected, 1.0)
    share = min((count - expected) / room, 1.0)
    error = ((count + 1) * (len(against) - count + 1) / (len(against) + 2)) ** 0.5 / room
    return float(np.clip(0.5, share - error, share + error))
