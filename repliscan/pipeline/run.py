"""The main job."""

import os
from collections.abc import Sequence
from dataclasses import asdict, fields
from importlib import import_module
from typing import Any

import numpy as np

from repliscan.errors import Caution, UsageError, enforce
from repliscan.findings.annotator import Annotator
from repliscan.findings.discoveries import Inquiry
from repliscan.findings.finished import Assessment, Findings
from repliscan.findings.summary import summarise
from repliscan.findings.units import RegionUnits, SnpUnits
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.significant import significant_snps
from repliscan.option import PathLike
from repliscan.output.store.ownership import input_files
from repliscan.pipeline.assessment import assess, fit_ahead
from repliscan.pipeline.gather import gather
from repliscan.pipeline.naming import study_names
from repliscan.pipeline.options import Options
from repliscan.pipeline.planning import plan
from repliscan.pipeline.progress import SILENT, Progress
from repliscan.pipeline.reference_files import References, annotation_sources
from repliscan.pipeline.result import Result
from repliscan.stats.evidence import Evidence
from repliscan.stats.fit import Fit
from repliscan.stats.replicate import decide, one_blas_thread
from repliscan.stats.settings import Settings
from repliscan.stats.simes import fit_regions
from repliscan.sumstats.read.loading import StudyLike
from repliscan.threads import arrow_limited, worker_pool


def run(
    studies: Sequence[StudyLike],
    alpha: float = 0.05,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Find the variants associated in every study. Each is a path or a pandas DataFrame.

    `options` are the fields of `repliscan.pipeline.options.Options`, which mirror the command
    line. Nothing is written unless `out` names a folder.
    """
    if not isinstance(studies, Sequence) or isinstance(studies, str):
        raise UsageError("Give the studies as a list of paths or DataFrames.")
    known = [field.name for field in fields(Options)]
    if unknown := options.keys() - known:
        raise UsageError(f"Unknown option {min(unknown)!r}. Choose from {', '.join(known)}.")
    result = analyse(studies, Options(alpha=alpha, **options))
    if out is not None:
        result.write(out)
    return result


def analyse(
    studies: Sequence[StudyLike],
    options: Options,
    progress: Progress = SILENT,
    command: str | None = None,
    debug: bool = False,
) -> Result:
    settings = options.settings(len(studies))
    # The small files come first, so that a fault in one costs no parsing.
    sources = annotation_sources(options)
    references = References(options, study_names(studies, options.names))

    with arrow_limited(settings.threads):
        gathered = gather(studies, options, settings, progress)
    joined = gathered.joined
    planned = plan(joined, options, settings, gathered.cautions)
    settings, choice = planned.settings, planned.choice
    annotator = Annotator(sources, joined, options.window)
    cautions = planned.cautions + enforce(annotator.cautions, options.force)
    referenced = references.applied_to(joined, settings.threads)
    evidence = planned.applied_to(referenced.evidence)

    progress.stage(f"Testing {len(joined):,} SNPs with {settings.title}")
    joined = _account_for_untested(joined, evidence, settings)
    units, settings, fit = _test(joined, evidence, settings)
    doubts: list[Caution] = []
    if planned.is_valid_follow_up:
        assessment = Assessment.without_model(evidence)
    else:
        assessment, doubts = assess(evidence, fit, settings, joined, debug)

    significant = significant_snps(
        joined, evidence.p, options.discovery_p, choice, gathered.selection, options.strand
    )
    discoveries = Inquiry(
        joined,
        significant,
        evidence,
        assessment.loci,
        planned.settings,
        choice,
        annotator,
        referenced.panels,
    ).discoveries()
    findings = Findings(
        settings, units, fit, options.window, annotator, evidence.genome, assessment, discoveries
    )
    cautions += referenced.cautions + fit.cautions + doubts + discoveries.cautions()
    side_files = gathered.side_files + referenced.side_files + annotator.side_files
    summary = summarise(findings, gathered.profiles, cautions, command) | {
        **planned.describe(joined),
        "n_outside_regions": referenced.outside_regions,
        "excluded": options.exclusions,
        "side_files": [asdict(side_file) for side_file in side_files],
    }
    paths = [os.fspath(s) for s in studies if isinstance(s, str | os.PathLike)]
    return Result(findings, summary, input_files(paths + options.side_files)).with_outputs(options)


def _account_for_untested(joined: Joined, evidence: Evidence, settings: Settings) -> Joined:
    """Shared SNPs that the claim cannot reach: in no locus or region, or with no sign."""
    if settings.level != "snp" and evidence.genome:
        outside = np.flatnonzero(evidence.partition.locate(evidence.genome.sites) < 0)
        is_placed = joined.pos[outside] > 0
        joined = joined.with_untested(outside[~is_placed], "missing_position")
        return joined.with_untested(outside[is_placed], "outside_regions")
    if settings.same_direction:
        unsigned = np.count_nonzero(evidence.scores.sign, axis=0) < settings.required
        # They still inform the fit, so they stay kept, and each study's remarks count them.
        return joined.with_untested(np.flatnonzero(unsigned), "unknown_direction", False)
    return joined


def _test(joined: Joined, evidence: Evidence, settings: Settings) -> tuple[SnpUnits, Settings, Fit]:
    """Too few regions change the method, so the settings that were used are returned too."""
    if settings.level != "region" or not evidence.genome:
        return (
            SnpUnits(joined, evidence.p, settings.required),
            settings,
            _decide(evidence, settings),
        )
    partition = evidence.partition
    members, offsets = partition.members(evidence.genome.sites)
    p, settings, fit = fit_regions(evidence.p, members, offsets, settings)
    return RegionUnits(joined, p, settings.required, partition, members, offsets), settings, fit


def _decide(evidence: Evidence, settings: Settings) -> Fit:
    """The paper's model and the signed one share nothing, so they are fitted side by side."""
    if settings.threads == 1 or settings.method not in ("pairwise", "joint"):
        return decide(evidence, settings)
    import_module("scipy.optimize")  # two threads must not race to load it
    with one_blas_thread(), worker_pool(1) as pool:
        pool.submit(fit_ahead, evidence, settings)
        return decide(evidence, settings)
