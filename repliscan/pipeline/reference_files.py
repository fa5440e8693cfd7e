"""From joined studies and the reference files to the arrays that the methods work on."""

import os
from dataclasses import dataclass, field, replace

import numpy as np

from repliscan.arrays import Floats, Ints, slices
from repliscan.errors import Caution, DataError, enforce
from repliscan.findings.annotator import Sources
from repliscan.genome.intervals import IntervalIndex, require_shared_chromosomes
from repliscan.harmonise.floors import lift_floored
from repliscan.harmonise.joined import Joined, SiteScale
from repliscan.harmonise.matching import ABSENT
from repliscan.harmonise.references import in_ld_scores, in_panel
from repliscan.option import as_list
from repliscan.pipeline.naming import as_typed
from repliscan.pipeline.options import Options
from repliscan.side_files.catalog import read_catalog
from repliscan.side_files.described import SideFile
from repliscan.side_files.interval_files import IntervalFile, read_regions
from repliscan.side_files.ldsc_files import LdScores, read_background, read_ld_scores
from repliscan.side_files.panel import Panel
from repliscan.side_files.tracks import read_cytobands, read_genes
from repliscan.stats.evidence import Evidence, Genome
from repliscan.stats.loci.linkage import Linkage
from repliscan.stats.loci.partition import windows
from repliscan.stats.signed.background import Background, checked_covariance
from repliscan.stats.signed.ldsc import regress
from repliscan.stats.signed.scores import Scores, sizes_of
from repliscan.threads import map_threads

_LEAST_LD_SCORES = 2000  # ten for each block of the jackknife
_MANY_OUTSIDE = 0.05


@dataclass(frozen=True)
class _Use:
    """What the summary says of one step."""

    side_files: list[SideFile] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)


@dataclass(frozen=True)
class Referenced:
    evidence: Evidence
    outside_regions: int | None  # SNPs; None where there are no regions
    side_files: list[SideFile]
    cautions: list[Caution]


def annotation_sources(options: Options) -> Sources:
    traits = [as_typed(trait) for trait in as_list(options.traits)]
    return Sources(
        read_genes(os.fspath(options.genes)) if options.genes else None,
        read_cytobands(os.fspath(options.cytobands)) if options.cytobands else None,
        read_catalog(os.fspath(options.catalog), traits) if options.catalog else None,
    )


class References:
    """Made before the studies are parsed, so that a fault in a small file costs no wait."""

    def __init__(self, options: Options, names: list[str]) -> None:
        self._options = options
        self._regions = read_regions(os.fspath(options.regions)) if options.regions else None
        self._panel = Panel(os.fspath(options.ld_reference)) if options.ld_reference else None
        self._scores = read_ld_scores(os.fspath(options.ld_scores)) if options.ld_scores else None
        self._stated = _stated_background(os.fspath(options.background), names)

    def applied_to(self, joined: Joined, threads: int) -> Referenced:
        options = self._options
        p, scores = _statistics(joined, threads)
        _require_signs(joined, scores, options)
        background, of_background = (
            _regressed(joined, scores, self._scores) if self._scores else self._stated
        )
        genome, of_panel = self._genome(joined)
        evidence = Evidence(p, scores, options.same_direction, genome, background)
        outside, of_regions = _outside_regions(evidence, self._regions, options.level)
        return Referenced(
            evidence,
            outside,
            of_background.side_files + of_panel.side_files + of_regions.side_files,
            of_panel.cautions + of_regions.cautions,
        )

    def _genome(self, joined: Joined) -> tuple[Genome | None, _Use]:
        options = self._options
        if joined.coordinates is None:
            if asking := options.option_needing_positions:
                raise DataError(
                    f"{asking} needs positions, and no study has them. Name them with --column "
                    f"chrom=COLUMN --column pos=COLUMN, add --variant-map, or leave out {asking}."
                )
            return None, _Use()
        scale = SiteScale(joined)
        sites = scale.of_variants()
        linkage, use = self._linkage(joined, sites)
        bounds = None
        if self._regions:
            intervals = self._regions.intervals
            require_shared_chromosomes(intervals, joined.chromosomes, str(options.regions))
            bounds = scale.of_intervals(IntervalIndex(intervals, joined.lexicon))
        elif options.level == "region":
            bounds = windows(sites, options.window)
        merges = options.level != "region"
        return Genome(sites, options.window, bounds, scale.mhc, linkage, merges), use

    def _linkage(self, joined: Joined, sites: Ints) -> tuple[Linkage | None, _Use]:
        if not (panel := self._panel):
            return None, _Use()
        rows, cautions = in_panel(joined, panel)
        present = rows != ABSENT
        found = int(present.sum())
        read_as = (
            f"a PLINK panel of {panel.people:,} people, which lacks "
            f"{len(rows) - found:,} of the {len(rows):,} tested SNPs"
        )
        described = SideFile("--ld-reference", panel.path, read_as, panel.n_snps, found)
        linkage = Linkage(
            lambda snps: panel.standardised(rows[snps]), present, sites, self._options.clump_r2
        )
        return linkage, _Use([described], enforce(cautions, self._options.force))


def _statistics(joined: Joined, threads: int) -> tuple[Floats, Scores]:
    """The p-values, as (SNPs, studies), and the signed scores."""
    p, sizes = np.empty(joined.rows.shape), np.empty(joined.rows.shape, np.uint16)

    def fill(part: slice) -> None:
        for j in range(len(p)):
            packed = joined.values(j, "p", part)
            sizes[j, part] = sizes_of(packed)
            np.maximum(packed, 0, out=p[j, part])  # what is too small for a double is 0

    map_threads(fill, slices(len(joined)), threads)
    for j, of_study in enumerate(sizes):
        lift_floored(joined, j, of_study)
    return p.T, Scores(sizes, np.ascontiguousarray(joined.signs().T))


def _require_signs(joined: Joined, scores: Scores, options: Options) -> None:
    asking = options.option_needing_signs
    if asking in (None, "--same-direction"):
        return
    for name, signs in zip(joined.names, scores.sign, strict=True):
        if not signs.any():
            raise DataError(
                f"{asking} needs signed effects, and none of {name} could be aligned. "
                f"Name its effect and alleles with --column, or leave out {asking}."
            )


def _stated_background(choice: str, names: list[str]) -> tuple[Background | None, _Use]:
    if choice == "auto":
        return None, _Use()
    if choice == "independent":
        return Background(np.eye(len(names)), "independent"), _Use()
    matrix, described = read_background(choice, names)
    return Background(checked_covariance(matrix, len(names), choice), "file"), _Use([described])


def _regressed(joined: Joined, scores: Scores, listed: LdScores) -> tuple[Background, _Use]:
    rows = in_ld_scores(joined, listed)
    usable = (rows != ABSENT) & (joined.rows != ABSENT).all(axis=0)
    variants = np.flatnonzero(usable & np.isfinite(np.r_[listed.score, np.nan][rows]))
    variants = variants[np.argsort(rows[variants], kind="stable")]  # along the genome
    used, ld_scores = scores.take(variants), listed.score[rows[variants]]
    _require_regression(used, ld_scores, listed.path)
    read_as = f"LD scores, from {listed.n_files} {'files' if listed.n_files > 1 else 'file'}"
    described = SideFile("--ld-scores", listed.path, read_as, len(listed.score), len(variants))
    return regress(used, ld_scores, _relative_n(joined, variants)), _Use([described])


def _require_regression(used: Scores, ld_scores: Floats, path: str) -> None:
    signed = np.count_nonzero(used.sign.all(axis=0) & (used.size < 500).all(axis=0))
    if signed < _LEAST_LD_SCORES:
        cause = f"only {signed:,} tested SNPs with aligned effects"
    elif np.ptp(np.maximum(ld_scores, 1)) == 0:
        cause = "no SNPs whose scores differ"
    else:
        return
    raise DataError(
        f"{path} matches {cause}, and LD score regression needs {_LEAST_LD_SCORES:,}. "
        "Give scores for the studies' chromosomes and rsIDs, or leave out --ld-scores."
    )


def _relative_n(joined: Joined, variants: Ints) -> Floats:
    """(studies, variants): N over the study's mean, or 1 where it is not known."""
    relative = np.ones((len(joined.studies), len(variants)))
    for j, study in enumerate(joined.studies):
        n = study.n[joined.rows[j, variants]]
        if (known := n > 0).any():
            relative[j, known] = n[known] / n[known].mean()
    return relative


def _outside_regions(
    evidence: Evidence, regions: IntervalFile | None, level: str
) -> tuple[int | None, _Use]:
    if not regions and level != "region":
        return None, _Use()
    partition, m = evidence.partition, len(evidence.p)
    if not len(partition):
        raise DataError("No shared SNP lies in any region. Check the genome build of --regions.")
    side_files = [replace(regions.described, matched=len(partition))] if regions else []
    cautions = list(regions.cautions) if regions else []
    outside = m - int(partition.sizes.sum())
    if outside > _MANY_OUTSIDE * m:
        fate = "are in no locus" if level == "snp" else "were not tested"
        message = (
            f"{outside:,} of {m:,} shared SNPs lie in no region and {fate}. "
            "Check that --regions covers the studies, on their genome build."
        )
        cautions.append(Caution("outside_regions", message))
    return outside, _Use(side_files, cautions)
