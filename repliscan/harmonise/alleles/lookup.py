"""Fill in what some rows of a study lack, from entries that share their key and their alleles."""

import threading

import numpy as np

from repliscan.arrays import Bools, Ints, Keys
from repliscan.genome.lexicon import Vocabulary
from repliscan.harmonise.alleles.relation import Relation, relate_codes
from repliscan.harmonise.matching import SortedKeys, slots_of, table_size
from repliscan.sumstats.study import Study

CLASHING, _LOOSE, _EXACT = 1, 2, 3
_FIT = np.full(len(Relation), _LOOSE, np.uint8)
_FIT[[Relation.SAME, Relation.SWAPPED, Relation.INDEL_REVERSED, Relation.LONE_SAME]] = _EXACT
_FIT[[Relation.PALINDROME_SAME, Relation.PALINDROME_SWAPPED]] = _EXACT
_FIT[Relation.CLASH] = CLASHING


class Lookup:
    """Entries come in batches, in any order and from any thread. Memory follows the rows alone."""

    def __init__(self, study: Study, rows: Ints, keys: Keys) -> None:
        self.study, self.rows = study, rows
        self._index = SortedKeys.of(keys, len(keys).bit_length(), has_room=False)
        # Most entries of a large map are wanted by no row, which one glance at this table shows.
        self._is_wanted = np.zeros(table_size(len(keys)), bool)
        self._is_wanted[slots_of(keys, len(self._is_wanted))] = True
        self._fit = np.zeros(len(rows), np.uint8)
        self._value = np.zeros(len(rows), np.uint64)
        self._is_tied = np.zeros(len(rows), bool)
        self._lock = threading.Lock()

    def find(self, keys: Keys) -> tuple[Ints, Ints]:
        """Every pair of an entry and a place in `rows` that have the same key."""
        entries = np.flatnonzero(self._is_wanted.take(slots_of(keys, len(self._is_wanted))))
        found, places = self._index.pairs(keys[entries])
        return entries[found], places

    def offer(
        self,
        places: Ints,
        values: Keys,
        pair: tuple[Ints, Ints],
        alleles: Vocabulary,
        alt_is_first: bool,
    ) -> None:
        study, rows = self.study, self.rows.take(places)
        of_rows = study.effect_allele.take(rows), study.other_allele.take(rows)
        relations = relate_codes(of_rows, pair, alleles)
        fit = allele_fit(relations, alt_is_first and names_alt(study))
        with self._lock:
            before = self._fit.take(places)
            np.maximum.at(self._fit, places, fit)
            best = fit == self._fit.take(places)
            better = best & (fit > before)
            self._value[places[better]], self._is_tied[places[better]] = values[better], False
            self._is_tied[places[best & (self._value.take(places) != values)]] = True

    def settled(self) -> tuple[Ints, Keys]:
        """The rows that one value fits better than any other, and those values."""
        clear: Bools = (self._fit > CLASHING) & ~self._is_tied
        return self.rows[clear], self._value[clear]

    def clashes(self) -> tuple[int, int]:
        """How many rows met only entries with other alleles, and how many met any."""
        return int(np.count_nonzero(self._fit == CLASHING)), int(np.count_nonzero(self._fit))


def allele_fit(relations: Ints, both_name_alt: bool) -> Ints:
    """Where both sides say which allele is ALT, an insertion does not pass for a deletion."""
    fit = _FIT.take(relations)
    if both_name_alt:
        fit[relations == Relation.INDEL_REVERSED.value] = CLASHING
    return fit


def names_alt(study: Study) -> bool:
    """Whether the effect allele is ALT, in a column or inside the ID."""
    return study.provenance.columns.get("effect_allele", "").lower().startswith("alt")
