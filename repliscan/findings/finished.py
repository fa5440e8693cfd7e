"""A finished test, with its hits ranked and grouped into loci."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.findings.annotator import Annotator
from repliscan.findings.hit_loci import Loci
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT
from repliscan.harmonise.regions import Regions
from repliscan.stats.evidence import Genome
from repliscan.stats.fit import Fit
from repliscan.stats.genome_loci import GenomeLoci
from repliscan.stats.settings import Settings
from repliscan.stats.signed.background import Background
from repliscan.stats.signed.model import Classes
from repliscan.stats.signed.self_check import SelfCheck

_LONG_RANGE = 6  # windows


@dataclass(frozen=True)
class Assessment:
    """What the signed model, where it can run, adds to a method's result."""

    loci: GenomeLoci | None  # None without positions
    background: Background | None
    check: SelfCheck | None = None
    classes: tuple[Classes, ...] = ()
    n_hits_joint: int | None = None  # where Algorithm 2 found little


@dataclass(frozen=True)
class Findings:
    """A *unit* is what was tested: a variant of `joined`, or one of `regions`."""

    joined: Joined
    settings: Settings
    window: int
    p: Floats  # (units, studies)
    fit: Fit
    regions: Regions | None
    annotator: Annotator
    genome: Genome | None
    assessment: Assessment

    @property
    def background(self) -> Background | None:
        return self.assessment.background

    @property
    def hit_units(self) -> Ints:
        return self._ranked[0]

    @property
    def hit_variants(self) -> Ints:
        """The hits; for regions, their lead SNPs."""
        return self._ranked[1]

    @cached_property
    def loci(self) -> Loci:
        if not (self.genome and self.assessment.loci):
            return Loci.none(len(self.hit_units))
        return Loci.of_hits(self.genome.sites[self.hit_variants], self.assessment.loci)

    @property
    def has_panel(self) -> bool:
        return bool(self.genome and self.genome.linkage)

    def r2(self, lead: int, variants: Ints) -> Floats | None:
        """NaN where the panel lacks a SNP, and None with no panel."""
        return (
            self.genome.linkage.r2(lead, variants) if self.genome and self.genome.linkage else None
        )

    def r2_with_leads(self, variants: Ints, locus: Ints) -> Floats:
        """Each variant's r² with the lead of its locus, a number in `loci` or -1."""
        r2, order = np.full(len(variants), np.nan), np.argsort(locus, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(locus[order])) + 1):
            if len(own) and locus[own[0]] >= 0:
                r2[own] = self.r2(self.hit_variants[self.loci.lead[locus[own[0]]]], variants[own])
        return r2

    def locus_of(self, variants: Ints) -> Ints:
        """The number in `loci` of the locus that each variant lies in, or -1."""
        if not (self.genome and self.assessment.loci):
            return np.full(len(variants), -1)
        place = np.full(len(self.assessment.loci.owner) + 1, -1)
        place[self.loci.in_genome] = np.arange(len(self.loci.lead))
        return place[self.assessment.loci.locate(self.genome.sites[variants])]

    @cached_property
    def credible_sets(self) -> dict[int, tuple[Ints, Floats]]:
        """Variants and their probabilities, by the number of each locus that passes per locus."""
        genome, passing = self.assessment.loci, self.loci.passing(self.settings.alpha)
        return {
            k: genome.credible_set(self.loci.in_genome[k])
            for k in np.flatnonzero(passing).tolist()
            if genome
        }

    def long_range_loci(self) -> dict[int, bool]:
        """By their numbers, the loci of long-range LD, and whether each is the MHC."""
        if not (self.genome and self.assessment.loci) or self.regions:
            return {}
        first, last = self.genome.long_range or (0, -1)
        leads = self.genome.sites[self.hit_variants[self.loci.lead]]
        is_mhc = (leads >= first) & (leads <= last)
        is_wide = self.loci.end - self.loci.start > _LONG_RANGE * max(self.window, 500_000)
        is_wide &= self.genome.regions is None
        return {k: bool(is_mhc[k]) for k in np.flatnonzero(is_mhc | is_wide).tolist()}

    def sites(self, units: Ints) -> tuple[Ints, Ints]:
        if self.regions:
            return self.regions.chrom[units], (
                self.regions.start[units] + self.regions.end[units]
            ) // 2
        return self.joined.chrom[units], self.joined.pos[units]

    @cached_property
    def _ranked(self) -> tuple[Ints, Ints]:
        units = np.flatnonzero(self.fit.rejected)
        variants = units
        if self.regions:
            members = map(self.regions.variants, units.tolist())
            variants = np.array([own[np.lexsort(self._tie_breaks(own))[0]] for own in members], int)
        scores = self.fit.qvalue[units], np.nan_to_num(self.fit.lfdr[units])
        order = np.lexsort((*self._tie_breaks(variants), *scores))
        return units[order], variants[order]

    def _tie_breaks(self, variants: Ints) -> list[Ints | Floats]:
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
        return [np.max(keys, axis=0), joined.pos[variants], chrom, *p[: self.settings.required]]
