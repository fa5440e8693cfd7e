"""The loci that hold hits."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Bools, Floats, Ints
from repliscan.genome.sites import position_of
from repliscan.stats.genome_loci import GenomeLoci


@dataclass(frozen=True)
class HitLoci:
    """Strongest first. The last three arrays are NaN where the locus model did not run."""

    of_hit: Ints  # (hits,): each hit's locus, or -1 if it is in none
    of_genome_locus: Ints  # likewise for the genome's loci, with a last entry for "none"
    lead: Ints  # (loci,): an index into the hits
    start: Ints
    end: Ints
    in_genome: Ints  # its number among the genome's loci
    lfdr: Floats
    qvalue: Floats
    distinct: Floats

    @classmethod
    def of_hits(cls, sites: Ints, genome: GenomeLoci) -> "HitLoci":
        """Hits come strongest first, so each locus's first hit is its lead."""
        enclosing = genome.locate(sites)
        lead = np.sort(np.unique(enclosing, return_index=True)[1])
        lead = lead[enclosing[lead] >= 0]
        loci, place = enclosing[lead], np.full(len(genome.owner) + 1, -1)
        place[loci] = np.arange(len(loci))
        start, end = map(position_of, genome.bounds(loci))
        qvalue, unknown = genome.qvalue[loci], np.full(len(loci), np.nan)
        lfdr = genome.fit.lfdr[loci] if genome.fit else unknown
        distinct = genome.fit.distinct[loci] if genome.fit else unknown
        return cls(place[enclosing], place, lead, start, end, loci, lfdr, qvalue, distinct)

    @classmethod
    def none(cls, n_hits: int) -> "HitLoci":
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        nowhere = np.full(n_hits, -1), np.full(1, -1)
        return cls(*nowhere, whole, whole, whole, whole, real, real, real)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_hit[self.of_hit >= 0], minlength=len(self.lead))

    def passing(self, alpha: float) -> Bools:
        return self.qvalue <= alpha
