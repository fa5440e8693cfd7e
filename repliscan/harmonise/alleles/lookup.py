"""Fill in what some rows of a study lack, from entries that share their key and their alleles."""

import threading

import numpy as np

from repliscan.arrays import Bools, Ints, Keys, slices
from repliscan.genome.identifiers import mix
from repliscan.genome.lexicon import Vocabulary
from repliscan.harmonise.alleles.relation import Relation, relate_codes
from repliscan.harmonise.matching import SortedKeys, spans
from repliscan.sumstats.study import Study

_CLASH, _LOOSE, _EXACT = 1, 2, 3
_FIT = np.full(len(Relation), _LOOSE, np.uint8)
_FIT[[Relation.SAME, Relation.SWAPPED, Relation.INDEL_REVERSED, Relation.LONE_SAME]] = _EXACT
_FIT[[Relation.PALINDROME_SAME, Relation.PALINDROME_SWAPPED]] = _EXACT
_FIT[Relation.CLASH] = _CLASH


class Lookup:
    """Entries come in batches, in any order and from any thread. Memory follows the rows alone."""

    def __init__(self, study: Study, rows: Ints, keys: Keys) -> None:
        self.study, self.rows = study, rows
        self._index = SortedKeys.of(keys, len(keys).bit_length(), has_room=False)
        bits = max(len(rows).bit_length(), min(len(rows).bit_length() + 4, 22))
        self._shift = np.uint64(64 - bits)
        # Mixed keys are spread evenly, so their first bits lead straight to the few candidates.
        self._starts = np.zeros((1 << bits) + 1, np.int32)
        for part in slices(len(rows)):
            np.add.at(self._starts[1:], self._bucket(self._index.packed[part]), np.int32(1))
        self._is_filled = self._starts[1:] > 0
        np.cumsum(self._starts, out=self._starts)
        self._fit = np.zeros(len(rows), np.uint8)
        self._value = np.zeros(len(rows), np.uint64)
        self._is_tied = np.zeros(len(rows), bool)
        self._lock = threading.Lock()

    def find(self, keys: Keys) -> tuple[Ints, Ints]:
        """Every pair of an entry and a place in `rows` that have the same key."""
        bucket = self._bucket(mix(keys))
        entries = np.flatnonzero(self._is_filled.take(bucket))
        bucket = bucket.take(entries)
        low, high = self._starts.take(bucket), self._starts[1:].take(bucket)
        entries = np.repeat(entries, high - low)
        places = self._index.rows_of(self._index.packed.take(spans(low, high)))
        equal = self._index.keys.take(places) == keys.take(entries)
        return entries[equal], places[equal]

    def _bucket(self, mixed: Keys) -> Ints:
        return (mixed >> self._shift).view(np.int64)

    def offer(
        self,
        places: Ints,
        values: Keys,
        pair: tuple[Ints, Ints],
        alleles: Vocabulary,
        alt_is_first: bool,
    ) -> None:
        """Where both sides say which allele is ALT, an insertion does not pass for a deletion."""
        study, rows = self.study, self.rows.take(places)
        own = study.effect_allele.take(rows), study.other_allele.take(rows)
        relations = relate_codes(own, pair, alleles)
        fit = _FIT.take(relations)
        if alt_is_first and names_alt(study):
            fit[relations == Relation.INDEL_REVERSED.value] = _CLASH
        with self._lock:
            before = self._fit.take(places)
            np.maximum.at(self._fit, places, fit)
            best = fit == self._fit.take(places)
            better = best & (fit > before)
            self._value[places[better]], self._is_tied[places[better]] = values[better], False
            self._is_tied[places[best & (self._value.take(places) != values)]] = True

    def settled(self) -> tuple[Ints, Keys]:
        """The rows that one value fits better than any other, and those values."""
        clear: Bools = (self._fit > _CLASH) & ~self._is_tied
        return self.rows[clear], self._value[clear]

    def clashes(self) -> tuple[int, int]:
        """How many rows met only entries with other alleles, and how many met any."""
        return int(np.count_nonzero(self._fit == _CLASH)), int(np.count_nonzero(self._fit))


def names_alt(study: Study) -> bool:
    """Whether the effect allele is ALT, in a column or inside the ID."""
    return study.provenance.columns.get("effect_allele", "").lower().startswith("alt")
