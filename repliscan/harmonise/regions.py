"""Group the joined SNPs into regions: the user's own, or fixed windows."""

from dataclasses import dataclass
from itertools import pairwise

from repliscan.arrays import Ints
from repliscan.errors import DataError
from repliscan.genome.sites import position_of
from repliscan.harmonise.joined import Joined
from repliscan.side_files.interval_files import IntervalFile, read_intervals
from repliscan.stats.loci.partition import Partition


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


def read_regions(path: str) -> IntervalFile:
    file = read_intervals(path, "--regions")
    intervals = sorted(file.intervals, key=lambda interval: (interval.chrom, interval.start))
    for a, b in pairwise(intervals):
        if a.chrom == b.chrom and b.start <= a.end:
            raise DataError(
                f"{path}: {a.chrom}:{a.start}-{a.end} overlaps {b.chrom}:{b.start}-{b.end}, so "
                "a SNP would be tested twice. Merge or trim them."
            )
    return file


def group_snps(joined: Joined, sites: Ints, partition: Partition) -> Regions:
    members, offsets = partition.members(sites)
    start, end = position_of(partition.starts), position_of(partition.ends)
    return Regions(joined.chrom[members[offsets[:-1]]], start, end, members, offsets)
