"""The loci that hold hits."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Bools, Floats, Ints
from repliscan.genome.sites import position_of
from repliscan.stats.genome_loci import GenomeLoci


@dataclass(frozen=True)
class Loci:
    """Strongest first. The last three arrays are NaN where the locus model did not run."""

    of_hit: Ints  # (hits,): each hit's locus, or -1 if it is in none
    lead: Ints  # (loci,): an index into the hits
    start: Ints
    end: Ints
    in_genome: Ints  # its number among the genome's loci
    lfdr: Floats
    qvalue: Floats
    distinct: Floats

    @classmethod
    def of_hits(cls, sites: Ints, genome: GenomeLoci) -> "Loci":
        """Hits come strongest first, so each locus's first hit is its lead."""
        own = genome.locate(sites)
        lead = np.sort(np.unique(own, return_index=True)[1])
        lead = lead[own[lead] >= 0]
        loci, place = own[lead], np.full(len(genome.owner) + 1, -1)
        place[loci] = np.arange(len(loci))
        start, end = map(position_of, genome.bounds(loci))
        nothing, fit = genome.qvalue[loci] * np.nan, genome.fit
        lfdr, distinct = (fit.lfdr[loci], fit.distinct[loci]) if fit else (nothing, nothing)
        return cls(place[own], lead, start, end, loci, lfdr, genome.qvalue[loci], distinct)

    @classmethod
    def none(cls, n_hits: int) -> "Loci":
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        return cls(np.full(n_hits, -1), whole, whole, whole, whole, real, real, real)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_hit[self.of_hit >= 0], minlength=len(self.lead))

    def passing(self, alpha: float) -> Bools:
        return self.qvalue <= alpha
