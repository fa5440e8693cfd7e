"""Find equal 64-bit keys across studies, by sorting."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Bools, Ints, Keys, slices
from repliscan.sumstats.identifiers import mix
from repliscan.threads import map_threads

ABSENT = -1


@dataclass(frozen=True)
class SortedKeys:
    keys: Keys  # scrambled, and rising
    rows: Ints  # where each key came from

    @classmethod
    def of(cls, keys: Keys) -> "SortedKeys":
        """Sorting is several times faster than arg-sorting, so rows ride in the keys' low bits."""
        row_mask = np.uint64((1 << len(keys).bit_length()) - 1)
        packed = np.empty(len(keys), np.uint64)
        for part in slices(len(keys)):
            packed[part] = mix(keys[part]) & ~row_mask
            packed[part] |= np.arange(part.start, part.stop, dtype=np.uint64)
        packed.sort()
        rows = np.empty(len(keys), np.int32)
        for part in slices(len(keys)):
            rows[part] = packed[part] & row_mask
            packed[part] = mix(keys.take(rows[part]))
        # Keys that differ only in the borrowed bits may have come out in the wrong order.
        unsure = np.unique(packed[1:][packed[1:] < packed[:-1]] & ~row_mask)
        places = _spans(packed, unsure, row_mask)
        order = places[np.argsort(packed[places], kind="stable")]
        packed[places], rows[places] = packed[order], rows[order]
        return cls(packed, rows)

    def repeated_rows(self) -> Ints:
        """The rows whose key is on some other row too, by key and then in file order."""
        same = self.keys[1:] == self.keys[:-1]
        return self.rows[np.r_[same, False] | np.r_[False, same]] if len(self.rows) else self.rows

    def rows_with(self, keys: Keys) -> Ints:
        return self.rows[_spans(self.keys, np.unique(mix(keys)), np.uint64(0))]

    def partners(self, other: "SortedKeys", threads: int = 1) -> Ints:
        """For each of our rows, the first row of `other` with the same key."""
        found = np.full(len(self.rows), ABSENT, np.int32)

        def search(part: slice) -> None:
            keys = self.keys[part]
            low, high = np.searchsorted(other.keys, keys[[0, -1]])
            nearby = other.keys[low : high + 1]
            if len(nearby):
                at = np.searchsorted(nearby[:-1], keys)
                equal = nearby.take(at) == keys
                found[self.rows[part]] = np.where(equal, other.rows[low:].take(at), ABSENT)

        map_threads(search, slices(len(self.keys), 1 << 15), threads)
        return found


def match(indexes: list[SortedKeys], usable: list[Bools], required: int, threads: int) -> Ints:
    """(studies, variants): the rows of each key that `required` or more studies have.

    Among the usable rows of a study no key is repeated, and a usable row is the first of its key.
    """
    groups = []
    for anchor in range(len(indexes) - required + 1):  # the first study that has the variant
        own = np.arange(len(usable[anchor]), dtype=np.int32)
        keep, present, columns = usable[anchor].copy(), np.zeros(len(own), np.uint16), []
        for j, index in enumerate(indexes):
            rows = own if j == anchor else indexes[anchor].partners(index, threads)
            if j != anchor and not usable[j].all():
                rows[~usable[j][rows]] = ABSENT
            if j < anchor:
                keep &= rows == ABSENT
            present += rows != ABSENT
            columns.append(rows)
        keep &= present >= required
        groups.append(np.array(map_threads(lambda rows: rows[keep], columns, threads)))  # noqa: B023
    return groups[0] if len(groups) == 1 else np.concatenate(groups, axis=1)


def _spans(ordered: Keys, starts: Keys, width: np.uint64) -> Ints:
    """The places of all values from each start to start + width."""
    low, high = np.searchsorted(ordered, starts), np.searchsorted(ordered, starts | width, "right")
    counts = high - low
    return np.repeat(low - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
