"""Group the joined SNPs into regions: the user's own, or fixed windows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from repliscan.arrays import Ints
from repliscan.errors import DataError
from repliscan.harmonise.intervals import Interval, IntervalIndex, linear, read_bed
from repliscan.harmonise.joined import Joined


@dataclass(frozen=True)
class Regions:
    """The regions that hold a SNP. Region k has the variants members[offsets[k]:offsets[k + 1]]."""

    chrom: Ints
    start: Ints
    end: Ints
    members: Ints
    offsets: Ints

    def variants(self, k: int) -> Ints:
        return self.members[self.offsets[k] : self.offsets[k + 1]]


def read_regions(path: str) -> list[Interval]:
    intervals = sorted(read_bed(path), key=lambda interval: (interval.chrom, interval.start))
    for a, b in pairwise(intervals):
        if a.chrom == b.chrom and b.start <= a.end:
            raise DataError(
                f"{path}: {a.chrom}:{a.start}-{a.end} overlaps {b.chrom}:{b.start}-{b.end}, so "
                "a SNP would be tested twice. Merge or trim them."
            )
    return intervals


def group_snps(joined: Joined, intervals: list[Interval] | None, window: int) -> Regions:
    if intervals is None:
        pos = joined.pos.astype(np.int64)
        label = np.where(pos > 0, linear(joined.chrom, (pos - 1) // window * window + 1), -1)
    else:
        index = IntervalIndex(intervals, joined.lexicon)
        label = index.containing(joined.chrom, joined.pos)
    members = np.argsort(label, kind="stable")[np.count_nonzero(label < 0) :]
    if not len(members):
        raise DataError("No shared SNP lies in any region. Check the genome build of --regions.")
    offsets = np.r_[0, np.flatnonzero(np.diff(label[members])) + 1, len(members)]
    examples = members[offsets[:-1]]
    chrom, origin = joined.chrom[examples], linear(joined.chrom[examples], np.zeros(1, int))
    if intervals is None:
        start = label[examples] - origin
        return Regions(chrom, start, start + window - 1, members, offsets)
    found = label[examples]
    return Regions(
        chrom, index.starts[found] - origin, index.ends[found] - origin, members, offsets
    )
