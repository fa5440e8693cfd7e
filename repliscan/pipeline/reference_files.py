"""From joined studies and the reference files to the arrays that the methods work on."""

import os
from dataclasses import replace

import numpy as np

from repliscan.arrays import Ints, slices
from repliscan.errors import Caution, DataError, enforce
from repliscan.genome.intervals import IntervalIndex, require_shared_chromosomes
from repliscan.harmonise.floors import lift_floored
from repliscan.harmonise.joined import Joined, SiteScale
from repliscan.harmonise.matching import ABSENT
from repliscan.harmonise.references import in_ld_scores, in_panel
from repliscan.pipeline.options import Options
from repliscan.side_files.described import SideFile
from repliscan.side_files.interval_files import read_regions
from repliscan.side_files.ldsc_files import LdScores, read_background, read_ld_scores
from repliscan.side_files.panel import Panel
from repliscan.stats.evidence import Evidence, Genome
from repliscan.stats.loci.linkage import Linkage
from repliscan.stats.loci.partition import windows
from repliscan.stats.signed.background import Background, checked_covariance
from repliscan.stats.signed.ldsc import regress
from repliscan.stats.signed.scores import Scores, sizes_of
from repliscan.threads import map_threads

_LEAST_LD_SCORES = 2000  # ten for each block of the jackknife


class References:
    """Made before the studies are parsed, so that a fault in a small file costs no wait."""

    def __init__(self, options: Options, names: list[str]) -> None:
        self._options = options
        self.cautions: list[Caution] = []
        self.side_files: list[SideFile] = []
        self.regions = read_regions(os.fspath(options.regions)) if options.regions else None
        self._panel = Panel(os.fspath(options.ld_reference)) if options.ld_reference else None
        self._scores = read_ld_scores(os.fspath(options.ld_scores)) if options.ld_scores else None
        self._background = None
        if options.background == "independent":
            self._background = Background(np.eye(len(names)), "independent")
        elif options.background != "auto":
            path = os.fspath(options.background)
            matrix, described = read_background(path, names)
            self._background = Background(checked_covariance(matrix, len(names), path), "file")
            self.side_files.append(described)

    def evidence(self, joined: Joined, threads: int) -> Evidence:
        options = self._options
        p, sizes = np.empty(joined.rows.shape), np.empty(joined.rows.shape, np.uint16)

        def fill(part: slice) -> None:
            for j in range(len(p)):
                packed = joined.values(j, "p", part)
                sizes[j, part] = sizes_of(packed)
                np.maximum(packed, 0, out=p[j, part])  # what is too small for a double is 0

        map_threads(fill, slices(len(joined)), threads)
        for j, own in enumerate(sizes):
            lift_floored(joined, j, own)
        scores = Scores(sizes, np.ascontiguousarray(joined.signs().T))
        asking = options.option_needing_signs
        if asking not in (None, "--same-direction") and not scores.sign.any(axis=1).all():
            name = joined.names[int(scores.sign.any(axis=1).argmin())]
            raise DataError(
                f"{asking} needs signed effects, and none of {name} could be aligned. "
                f"Name its effect and alleles with --column, or leave out {asking}."
            )
        background = self._background
        if self._scores:
            background = self._regressed(joined, scores, self._scores)
        return Evidence(p.T, scores, options.same_direction, self._genome(joined), background)

    def _genome(self, joined: Joined) -> Genome | None:
        options = self._options
        if joined.coordinates is None:
            if asking := options.option_needing_positions:
                raise DataError(
                    f"{asking} needs positions, and no study has them. Name them with --column "
                    f"chrom=COLUMN --column pos=COLUMN, add --variant-map, or leave out {asking}."
                )
            return None
        sites = SiteScale(joined)
        of_variants = sites.of_variants()
        linkage = self._linkage(joined, of_variants, self._panel) if self._panel else None
        bounds = None
        if self.regions:
            require_shared_chromosomes(
                self.regions.intervals, joined.chromosomes, str(options.regions)
            )
            bounds = sites.of_intervals(IntervalIndex(self.regions.intervals, joined.lexicon))
        elif options.level == "region":
            bounds = windows(of_variants, options.window)
        return Genome(
            of_variants, options.window, bounds, sites.mhc, linkage, options.level != "region"
        )

    def count_regions(self, evidence: Evidence) -> int | None:
        """Account for --regions, and return the number of SNPs outside them."""
        if not self.regions and self._options.level != "region":
            return None
        partition, m = evidence.partition, len(evidence.p)
        if not len(partition):
            raise DataError(
                "No shared SNP lies in any region. Check the genome build of --regions."
            )
        if self.regions:
            self.side_files.append(replace(self.regions.described, matched=len(partition)))
            self.cautions += self.regions.cautions
        if (outside := m - int(partition.sizes.sum())) > 0.05 * m:
            fate = "are in no locus" if self._options.level == "snp" else "were not tested"
            message = (
                f"{outside:,} of {m:,} shared SNPs lie in no region and {fate}. "
                "Check that --regions covers the studies, on their genome build."
            )
            self.cautions.append(Caution("outside_regions", message))
        return outside

    def _linkage(self, joined: Joined, sites: Ints, panel: Panel) -> Linkage:
        rows, cautions = in_panel(joined, panel)
        self.cautions += enforce(cautions, self._options.force)
        present = rows != ABSENT
        read_as = (
            f"a PLINK panel of {panel.people:,} people, which lacks "
            f"{len(rows) - present.sum():,} of the {len(rows):,} tested SNPs"
        )
        described = SideFile(
            "--ld-reference", panel.path, read_as, panel.n_snps, int(present.sum())
        )
        self.side_files.append(described)
        return Linkage(
            lambda own: panel.standardised(rows[own]), present, sites, self._options.clump_r2
        )

    def _regressed(self, joined: Joined, scores: Scores, listed: LdScores) -> Background:
        rows = in_ld_scores(joined, listed)
        usable = (rows != ABSENT) & (joined.rows != ABSENT).all(axis=0)
        variants = np.flatnonzero(usable & np.isfinite(np.r_[listed.score, np.nan][rows]))
        variants = variants[np.argsort(rows[variants], kind="stable")]  # along the genome
        own, score = scores.take(variants), listed.score[rows[variants]]
        signed = np.count_nonzero(own.sign.all(axis=0) & (own.size < 500).all(axis=0))
        if signed < _LEAST_LD_SCORES or np.ptp(np.maximum(score, 1)) == 0:
            cause = (
                f"only {signed:,} tested SNPs with aligned effects"
                if signed < _LEAST_LD_SCORES
                else "no SNPs whose scores differ"
            )
            raise DataError(
                f"{listed.path} matches {cause}, and LD score regression needs "
                f"{_LEAST_LD_SCORES:,}. Give scores for the studies' chromosomes and rsIDs, "
                "or leave out --ld-scores."
            )
        relative_n = np.ones(own.size.shape)
        for j, study in enumerate(joined.studies):
            n = study.n[joined.rows[j, variants]]
            if (known := n > 0).any():
                relative_n[j, known] = n[known] / n[known].mean()
        background = regress(own, score, relative_n)
        read_as = f"LD scores, from {listed.n_files} file{'s' * (listed.n_files > 1)}"
        self.side_files.append(
            SideFile("--ld-scores", listed.path, read_as, len(listed.score), len(variants))
        )
        return background
