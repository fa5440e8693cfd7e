"""Find equal 64-bit keys across studies, by sorting."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from repliscan.arrays import Bools, Ints, Keys, look_up, slices
from repliscan.genome.identifiers import mix
from repliscan.threads import map_threads

ABSENT = -1
_MOST_SLOTS = 1 << 24
_IN_CACHE = 1 << 15


@dataclass(frozen=True)
class SortedKeys:
    """Sorting is several times faster than arg-sorting, so rows ride in the keys' low bits.

    rsIDs leave room for that. Other keys are mixed and lose those bits, so that a few meet by
    chance, and every find is checked against `keys`.
    """

    keys: Keys  # in the order of the rows
    packed: Keys  # rising
    row_bits: int
    has_room: bool

    @classmethod
    def of_each(cls, key_sets: list[Keys], threads: int) -> list["SortedKeys"]:
        row_bits = max(map(len, key_sets)).bit_length()
        have_room = all(int(keys.max(initial=0)).bit_length() + row_bits <= 64 for keys in key_sets)
        return map_threads(lambda keys: cls.of(keys, row_bits, have_room), key_sets, threads)

    @classmethod
    def of(cls, keys: Keys, row_bits: int, has_room: bool) -> "SortedKeys":
        index = cls(keys, np.empty(len(keys), np.uint64), row_bits, has_room)
        for part in slices(len(keys), _IN_CACHE):
            rows = np.arange(part.start, part.stop, dtype=np.uint64)
            np.bitwise_or(index.heads(keys[part]), rows, out=index.packed[part])
        index.packed.sort()
        return index

    @property
    def _row_mask(self) -> np.uint64:
        return np.uint64((1 << self.row_bits) - 1)

    def heads(self, keys: Keys) -> Keys:
        """The part of `packed` that comes from a key."""
        if self.has_room:
            return keys << np.uint64(self.row_bits)
        return mix(keys) & ~self._row_mask

    def rows_of(self, packed: Keys) -> Ints:
        return (packed & self._row_mask).view(np.int64)

    @cached_property
    def _crowded_rows(self) -> Ints:
        """Those whose head is on another row too, by key and then in file order. 0 is no key."""
        found = [np.zeros(0, np.intp)]
        for part in slices(len(self.packed) - 1, _IN_CACHE):
            twins = (self.packed[part] ^ self.packed[1:][part]) <= self._row_mask
            found.append(np.flatnonzero(twins) + part.start)
        before = np.concatenate(found)
        places = np.r_[before, before[np.diff(before, append=-1) != 1] + 1]
        rows = self.rows_of(self.packed[places])
        rows = rows[self.keys[rows] > 0]
        return rows[np.lexsort((rows, self.keys[rows]))]

    def repeated_rows(self) -> Ints:
        """The rows whose key is on some other row too, by key and then in file order."""
        rows = self._crowded_rows
        twins = np.diff(self.keys[rows]) == 0
        return rows[np.r_[twins, False] | np.r_[False, twins]] if len(rows) else rows

    def pairs(self, keys: Keys) -> tuple[Ints, Ints]:
        """Every place in `keys` and row of ours that have the same key."""
        heads = self.heads(keys)
        places = np.argsort(heads)  # in order, the searches stay in the cache
        low = np.searchsorted(self.packed, heads[places])
        high = np.searchsorted(self.packed, heads[places] | self._row_mask, "right")
        places, rows = np.repeat(places, high - low), self.rows_of(self.packed[_spans(low, high)])
        equal = self.keys[rows] == keys[places]
        return places[equal], rows[equal]

    def rows_with(self, keys: Keys) -> Ints:
        return self.pairs(np.unique(keys))[1]

    def partners(self, other: "SortedKeys", threads: int = 1) -> Ints:
        """For each of our rows, the first row of `other` with the same key."""
        found = np.full(len(self.keys), ABSENT, np.int32)

        def search(part: slice) -> None:
            heads = self.packed[part] & ~self._row_mask
            low, high = np.searchsorted(other.packed, heads[[0, -1]])
            nearby = other.packed[low : high + 1]
            if len(nearby):
                theirs = nearby.take(np.searchsorted(nearby[:-1], heads))
                theirs ^= heads  # leaves only the row, where the heads are equal
                rows = np.where(theirs <= self._row_mask, theirs.astype(np.int32), ABSENT)
                found[self.rows_of(self.packed[part])] = rows

        def check(part: slice) -> None:
            found[part][other.keys.take(found[part]) != self.keys[part]] = ABSENT

        map_threads(search, slices(len(found), _IN_CACHE), threads)
        if not self.has_room and len(other.keys):
            map_threads(check, slices(len(found)), threads)
            # Behind another key with the same head, the search cannot have reached them.
            hidden = other._crowded_rows
            ours = self.rows_with(other.keys[hidden])
            found[ours] = hidden[np.searchsorted(other.keys[hidden], self.keys[ours])]
        return found


def find_keys(ours: Keys, theirs: Keys) -> Ints:
    """For each of our keys, its first place in `theirs`, or ABSENT. Key 0 matches nothing."""
    first, second = SortedKeys.of_each([ours, theirs], threads=1)
    return np.where(ours == 0, ABSENT, first.partners(second))


def maybe_in_several(value_sets: Sequence[Ints]) -> list[Bools]:
    """A sift that costs far less than a sort: true for every value that another set has too.

    It looks at the last bits alone, so it is true for some others as well.
    """
    size = table_size(max(map(len, value_sets)))
    seen, seen_again = np.zeros((2, size), bool)
    for values in value_sets:
        before = seen.copy()
        for part in slices(len(values)):
            slots = slots_of(values[part], size)
            seen[slots] = True
            seen_again[slots[before.take(slots)]] = True
    return [look_up(seen_again, slots_of(values, size)) for values in value_sets]


def table_size(count: int) -> int:
    """Of a table that sifts `count` values: a power of two that leaves most slots empty."""
    return min(16 * 2 ** count.bit_length(), _MOST_SLOTS)


def slots_of(values: Ints, size: int) -> Ints:
    return values.astype(np.int32) & (size - 1)


def match(indexes: list[SortedKeys], usable: list[Bools], required: int, threads: int) -> Ints:
    """(studies, variants): the rows of each key that `required` or more studies have.

    Among the usable rows of a study no key is repeated, and a usable row is the first of its key.
    `indexes` is emptied as soon as it has served, to free its memory.
    """
    groups, last = [], len(indexes) - required
    for anchor in range(last + 1):
        partners = {
            j: indexes[anchor].partners(indexes[j], threads)
            for j in range(len(usable))
            if j != anchor
        }
        if anchor == last:
            indexes.clear()
        groups.append(_match_from(anchor, partners, usable, required, threads))
    return groups[0] if len(groups) == 1 else np.concatenate(groups, axis=1)


def _match_from(
    anchor: int, partners: dict[int, Ints], usable: list[Bools], required: int, threads: int
) -> Ints:
    """The matches in which `anchor` is the first study, in the order of its file."""
    keep = usable[anchor].copy()
    parts = list(slices(len(keep)))

    def decide(part: slice) -> int:
        present = np.ones(part.stop - part.start, np.uint16)
        for j in partners:
            rows = partners[j][part]
            found = rows != ABSENT
            if len(usable[j]):
                found &= usable[j].take(rows)
            rows[~found] = ABSENT
            present += found
            keep[part] &= ~found | (j > anchor)
        keep[part] &= present >= required
        return int(np.count_nonzero(keep[part]))

    ends = np.cumsum([0, *map_threads(decide, parts, threads)])
    matches = np.empty((len(usable), ends[-1]), np.int32)

    def collect(k: int) -> None:
        kept, place = np.flatnonzero(keep[parts[k]]) + parts[k].start, slice(ends[k], ends[k + 1])
        matches[anchor, place] = kept
        for j in partners:
            matches[j, place] = partners[j].take(kept)

    map_threads(collect, range(len(parts)), threads)
    return matches


def _spans(low: Ints, high: Ints) -> Ints:
    """Each range from low up to high, one after another."""
    counts = high - low
    return np.repeat(low - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
