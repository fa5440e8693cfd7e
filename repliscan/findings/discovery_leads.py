"""A study's discoveries: the strongest SNP of each locus that is significant in it."""

from dataclasses import dataclass, replace

import numpy as np

from repliscan.arrays import Ints, opens_group, spaced_rows
from repliscan.genome.sites import position_of
from repliscan.harmonise.joined import Joined, SiteScale
from repliscan.harmonise.look_ups import sizes_at
from repliscan.harmonise.matching import ABSENT
from repliscan.harmonise.significant import Significant
from repliscan.stats.evidence import Genome
from repliscan.stats.genome_loci import GenomeLoci
from repliscan.stats.loci.partition import around_peaks


@dataclass(frozen=True)
class DiscoveryLeads:
    """Strongest first."""

    variants: Ints  # among the significant SNPs
    locus: Ints  # the number among the run's loci, or -1
    start: Ints  # of that locus, or else of the study's own significant SNPs; 0 if unknown
    end: Ints


def loci_around(
    significant: Significant, joined: Joined, genome: Genome | None, loci: GenomeLoci | None
) -> Ints:
    """The run's locus of each significant SNP, or -1. An unshared SNP takes one that is near."""
    snps = significant.variants
    if not (genome and loci and len(loci.partition)):
        return np.full(len(snps), -1)
    # Each chromosome's first site, as the run has it.
    known = np.r_[spaced_rows(len(joined), 100_000), significant.in_run]
    known = known[(known != ABSENT) & (joined.pos[known] > 0)]
    origins = np.zeros(len(joined.lexicon.chromosomes.names), np.int64)
    origins[joined.chrom[known]] = genome.sites[known] - joined.pos[known]
    sites = np.where(origins[snps.chrom] > 0, origins[snps.chrom] + snps.pos, 0) * (snps.pos > 0)

    partition = loci.partition
    before = np.maximum(np.searchsorted(partition.starts, sites, "right") - 1, 0)
    pieces = np.array([before, np.minimum(before + 1, len(partition) - 1)])
    gaps = np.maximum(partition.starts[pieces] - sites, sites - partition.ends[pieces])
    nearest = np.take_along_axis(pieces, gaps.argmin(axis=0)[None], 0)[0]
    reach = 0 if genome.regions else genome.window // 2
    return np.where((sites > 0) & (gaps.min(axis=0) <= reach), loci.owner[nearest], -1)


def leads_of(
    snps: Joined, j: int, threshold: float, window: int, locus: Ints, loci: GenomeLoci | None
) -> DiscoveryLeads:
    """Study j's significant SNPs are cut into loci, and those in one locus of the run merged."""
    study = snps.studies[j]
    variants = np.flatnonzero(snps.values(j, "p", slice(None)) <= threshold)
    rows = snps.rows[j, variants]
    size, is_lacking = sizes_at(study, rows), (snps.rows[:, variants] == ABSENT).sum(axis=0)
    # Of equally strong SNPs, one that the other studies have is the better lead.
    order = np.lexsort((study.key[rows], study.pos[rows], is_lacking, -size, study.p[rows]))
    variants, rows, size = variants[order], rows[order], size[order]

    # The study's own positions serve the cut, whatever their build.
    placed = snps if not study.has_positions else _at_positions_of(snps, j, variants)
    scale = SiteScale(placed)
    sites = scale.of_variants()[variants] * (placed.pos[variants] > 0)
    peaks = around_peaks(sites, (size**2).astype(np.float32), window, scale.mhc)
    peak = peaks.locate(sites)
    leads = np.flatnonzero(opens_group(peak))
    leads = leads[opens_group(locus[variants[leads]])]

    in_run = locus[variants[leads]]
    has_bounds = (peak[leads] >= 0) & (snps.pos[variants[leads]] == placed.pos[variants[leads]])
    start, end = (np.r_[bound, 0][peak[leads]] * has_bounds for bound in (peaks.starts, peaks.ends))
    if loci and len(loci.partition):
        first, last = map(position_of, loci.bounds(np.maximum(in_run, 0)))
        pos = snps.pos[variants[leads]]
        is_inside = (in_run >= 0) & (first <= pos) & (pos <= last)
        start, end = np.where(is_inside, first, start), np.where(is_inside, last, end)
    return DiscoveryLeads(variants[leads], in_run, position_of(start), position_of(end))


def _at_positions_of(snps: Joined, j: int, variants: Ints) -> Joined:
    chrom, pos = np.zeros_like(snps.chrom, np.uint16), np.zeros_like(snps.pos)
    study, rows = snps.studies[j], snps.rows[j, variants]
    chrom[variants], pos[variants] = study.chrom[rows], study.pos[rows]
    return replace(snps, chrom=chrom, pos=pos)
