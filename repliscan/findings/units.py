"""A *unit* is what a method tested: a SNP, or under --level region a region's SNPs as one."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.genome.sites import position_of
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT
from repliscan.stats.loci.partition import Partition
from repliscan.sumstats.pvalues import SMALLEST_PLAIN_P, unpack_neglog10


@dataclass(frozen=True)
class SnpUnits:
    joined: Joined
    p: Floats  # (units, studies)
    required: int  # the number of studies in the claim

    def leads(self, units: Ints) -> Ints:
        """The variant that stands for each."""
        return units

    def places(self, units: Ints) -> tuple[Ints, Ints]:
        """Chromosome codes and positions."""
        return self.joined.chrom[units], self.joined.pos[units]

    def snp_p(self, study: int) -> Floats:
        """Of every variant, whatever the unit."""
        return self.p[:, study]

    def neglog10p(self, study: int, units: Ints) -> Floats:
        return unpack_neglog10(self.joined.values(study, "p", units))

    def listing(self) -> tuple[Ints, Ints]:
        """Every variant that is in a unit, and its unit."""
        variants = self.joined.in_file_order()
        return variants, variants

    def tie_breaks(self, variants: Ints) -> list[Ints | Floats]:
        """Least important first: the ID, the position, then p from the smallest to the claim's.

        Packed p-values keep their order below 1e-308, so floored values do not tie here.
        """
        joined = self.joined
        p = np.sort([joined.values(j, "p", variants) for j in range(len(joined.studies))], axis=0)
        keys = [
            study.key[rows] * (rows != ABSENT)
            for study, rows in zip(joined.studies, joined.rows[:, variants], strict=True)
        ]
        chrom = joined.lexicon.chromosome_ranks()[joined.chrom[variants]]
        return [np.max(keys, axis=0), joined.pos[variants], chrom, *p[: self.required]]


@dataclass(frozen=True)
class RegionUnits(SnpUnits):
    """Region k has the variants members[offsets[k]:offsets[k + 1]]."""

    partition: Partition
    members: Ints
    offsets: Ints

    def leads(self, units: Ints) -> Ints:
        regions = (self.members[self.offsets[k] : self.offsets[k + 1]] for k in units.tolist())
        return np.array([region[np.lexsort(self.tie_breaks(region))[0]] for region in regions], int)

    def places(self, units: Ints) -> tuple[Ints, Ints]:
        middles = (self.partition.starts[units] + self.partition.ends[units]) // 2
        return self.joined.chrom[self.members[self.offsets[units]]], position_of(middles)

    def snp_p(self, study: int) -> Floats:
        return self.joined.values(study, "p", slice(None))

    def neglog10p(self, study: int, units: Ints) -> Floats:
        return unpack_neglog10(np.maximum(self.p[units, study], SMALLEST_PLAIN_P))

    def listing(self) -> tuple[Ints, Ints]:
        return self.members, np.repeat(np.arange(len(self.partition)), self.partition.sizes)
