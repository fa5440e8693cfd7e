"""Which strand each A/T or C/G SNP is on, since its own alleles cannot tell.

The other SNPs are witnesses: their alleles show their strand. They give each A/T or C/G SNP its
chance of being flipped, and they measure how often frequencies and signs mislead.
"""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Bools, Floats, Ints, look_up, slices
from repliscan.genome.sites import linear
from repliscan.harmonise.alleles.relation import TURNS, Relation, StudyPair, having
from repliscan.sumstats.study import Study

TOLERATED_ERROR = 0.01

_FORWARD = (Relation.SAME, Relation.SWAPPED)
_REVERSE = (Relation.FLIPPED, Relation.FLIPPED_SWAPPED, Relation.LONE_COMPLEMENT)
_PALINDROMES = (Relation.PALINDROME_SAME, Relation.PALINDROME_SWAPPED)
_NEIGHBOURS = 50  # witnesses on each side
_CROWDING = np.digitize(np.arange(2 * _NEIGHBOURS + 1), [2, 4, 10, 50, 91, 97, 99])
_LEAST_DOUBT = 5e-5  # so that a very telling frequency can always overrule the witnesses
_LEAST_MISLEADING = 1e-4  # so that it cannot also reverse them by itself
_CLARITY = np.digitize(np.arange(51), [3, 6, 10, 15, 25, 35]).astype(
    np.uint8
)  # by percent from one half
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
    written = having(pair.relations[where], Relation.PALINDROME_SAME) * np.int8(2) - np.int8(1)
    chance = (
        np.zeros(len(where), np.float32) if assume_forward else _chance(pair, where, chrom, pos)
    )
    hints, misleading = _frequency_hints(pair, where)
    hints *= written  # now -1 says "flipped"

    telling = misleading < 0.2
    expected, doubt = np.where(chance > 0.5, np.int8(-1), np.int8(1)), ""
    against = (hints != expected)[telling]
    wrong = _either(np.minimum(chance, 1 - chance), misleading)[telling]
    if hidden := _hidden_share(against, wrong):
        chance = _either(chance, hidden)
        doubt = f"the frequencies of {against.sum():,} of {len(against):,}" * _matters(hidden)

    strands = np.ones(len(where), np.int8) if assume_forward else _decide(chance, hints, misleading)
    turns = written * strands
    against, wrong = _sign_dissent(pair, where, turns, chrom, pos)
    if _matters(_hidden_share(against, wrong)):
        # Signs only ever veto: aligning a SNP by its own sign would make every SNP agree.
        doubt = f"the signs of {against.sum():,} of {len(against):,} with a strong shared signal"
        turns *= assume_forward
    return Palindromes(where, turns, where[turns == -written], doubt)


def _matters(share: float) -> bool:
    return share > TOLERATED_ERROR


def _either(first: Floats, second: Floats | float) -> Floats:
    """The chance of exactly one of two independent errors."""
    return first + second - 2 * first * second


def _rate(events: Ints, trials: Ints) -> Floats:
    """Laplace's rule: it takes 98 clean trials to come down to 1%."""
    return (events + 1) / (trials + 2)


def _chance(pair: StudyPair, where: Ints, chrom: Ints, pos: Ints) -> Floats:
    """Of being flipped: the share of flips among the witnesses that have such neighbours.

    So a flipped chromosome or stretch casts no doubt on the rest, nor a stray flip on any.
    """
    forward, reverse = having(pair.relations, *_FORWARD), having(pair.relations, *_REVERSE)
    flips = int(np.count_nonzero(reverse))
    total = flips + int(np.count_nonzero(forward))
    if flips in (0, total) or total <= 2 * _NEIGHBOURS:
        chance = (flips + 1) / (total + 2)
        is_evident = min(chance, 1 - chance) <= TOLERATED_ERROR  # most such files have no stray
        return np.full(len(where), float(round(chance)) if is_evident else chance, np.float32)
    witnesses, filled = np.empty(total, np.int64), 0
    for part in slices(len(pos)):
        own = np.flatnonzero(forward[part] | reverse[part]) + part.start
        witnesses[filled : filled + len(own)] = _places(own, chrom, pos) << 1 | reverse[own]
        filled += len(own)
    witnesses.sort()
    flip_at = np.flatnonzero(witnesses.astype(np.uint8) & 1)
    # Where flips are few, nearly every place has none around it, and is of class 0.
    is_near = np.full(total + 1, flips > total // (8 * _NEIGHBOURS))
    if not is_near[0]:
        reach = np.arange(-2 * _NEIGHBOURS, 2 * _NEIGHBOURS + 2)
        is_near[np.clip(flip_at[:, None] + reach, 0, total)] = True

    def company(at: Ints, is_witness: int) -> Ints:
        """A class for each place: flips among the two next witnesses, and among the hundred."""
        left, right = np.abs(at - 1), at + is_witness
        right[right == total] = total - 1 - is_witness
        start = np.clip(at - _NEIGHBOURS, 0, total - 2 * _NEIGHBOURS - is_witness)
        low, high = np.searchsorted(flip_at, [start, start + 2 * _NEIGHBOURS + is_witness])
        crowding = _CROWDING[high - low - (witnesses[at] & 1 if is_witness else 0)]
        return crowding * 3 + (witnesses[left] & 1) + (witnesses[right] & 1)

    tally = np.zeros(6 * (_CROWDING[-1] + 1), np.intp)
    for part in slices(total):
        at = np.flatnonzero(is_near[part]) + part.start
        tally += np.bincount(2 * company(at, 1) + (witnesses[at] & 1), minlength=len(tally))
    tally[0] += total - tally.sum()
    classes = np.zeros(len(where), np.uint8)
    for part in slices(len(where)):
        at = np.searchsorted(witnesses, _places(where[part], chrom, pos) << 1)
        near = np.flatnonzero(is_near[at])
        classes[part][near] = company(at[near], 0)
    return _rate(tally[1::2], tally[::2] + tally[1::2]).astype(np.float32)[classes]


def _places(which: Ints, chrom: Ints, pos: Ints) -> Ints:
    """Along the genome. Variants with no position keep the order of the file."""
    own = pos[which]
    return linear(chrom[which], own if own.all() else np.where(own > 0, own, which))


def _frequency_hints(pair: StudyPair, where: Ints) -> tuple[Ints, Floats]:
    """The turn that frequencies suggest, and how often equally clear ones mislead on witnesses.

    Distant ancestries thus weigh less.
    """
    if not (_has_high_frequencies(pair.reference) and _has_high_frequencies(pair.study)):
        return np.zeros(len(where), np.int8), np.full(len(where), 0.5, np.float32)

    def hints_at(which: Ints) -> tuple[Ints, Ints]:
        first = _from_half(pair.reference, pair.reference_rows[which])
        second = _from_half(pair.study, pair.rows[which])
        clarity = look_up(_CLARITY, np.minimum(np.abs(first), np.abs(second)))
        return np.sign(first) * np.sign(second), clarity

    sample = np.arange(0, len(pair.rows), len(pair.rows) // _FREQUENCY_SAMPLE + 1)
    hints, clarity = hints_at(sample)
    verdicts = hints * TURNS[pair.relations[sample]]
    wrong, tried = (
        np.bincount(clarity[own], minlength=_CLARITY[-1] + 1)
        for own in (verdicts < 0, verdicts != 0)
    )
    # A clearer frequency misleads no more often, so the classes below it may vouch for it.
    pooled = [_rate(wrong[k::-1].cumsum(), tried[k::-1].cumsum()).min() for k in range(len(tried))]
    rates = np.clip(pooled, _LEAST_MISLEADING, 0.5).astype(np.float32)
    hints, clarity = hints_at(where)
    return hints, np.where(hints == 0, 0.5, rates[clarity])


def _has_high_frequencies(study: Study) -> bool:
    """A column that is never high may be of the minor allele, whatever its name."""
    sample = study.allele_frequency.rough[:: len(study) // _FREQUENCY_SAMPLE + 1]
    return not study.provenance.frequency_is_minor and bool((sample > 0.65).any())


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
    """Which strong, aligned A/T and C/G SNPs go against the witnesses, and how often those do.

    Two traits may agree at one locus and disagree at the next. The guide is then the nearest
    strong witness, and otherwise the usual direction: whichever foretells witnesses better.
    """
    strong = np.flatnonzero(look_up(pair.reference.p < _STRONG_P, pair.reference_rows))
    strong = strong[pair.study.p[pair.rows[strong]] < _STRONG_P]
    strong = strong[np.argsort(_places(strong, chrom, pos), kind="stable")]
    first, second = pair.reference.effect[pair.reference_rows[strong]], pair.study.effect
    written = np.nan_to_num(np.sign(first) * np.sign(second[pair.rows[strong]]))
    of_witnesses = written * TURNS[pair.relations[strong]]
    at = np.minimum(np.searchsorted(where, strong), len(where) - 1)
    of_palindromes = written * turns[at] * (where[at] == strong)
    witnesses, tested = np.flatnonzero(of_witnesses), np.flatnonzero(of_palindromes)
    if len(witnesses) < 2:
        return np.zeros(0, bool), np.zeros(0)
    known = of_witnesses[witnesses]
    guide = np.full(len(tested), 1 if known.sum() >= 0 else -1)
    errors = (len(known) - abs(known.sum())) / 2
    if (changes := np.count_nonzero(np.diff(known))) < errors:
        guide, errors = known[np.maximum(np.searchsorted(witnesses, tested) - 1, 0)], changes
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
