"""The main job."""

import os
from collections.abc import Sequence
from dataclasses import asdict, fields
from importlib import import_module
from typing import Any

from repliscan.errors import UsageError, enforce
from repliscan.findings.annotator import Annotator
from repliscan.findings.finished import Findings
from repliscan.findings.summary import summarise
from repliscan.harmonise.diagnose.comparability import sign_cautions
from repliscan.harmonise.regions import group_snps
from repliscan.option import PathLike
from repliscan.pipeline.annotation import annotation_sources
from repliscan.pipeline.assessment import assess, fit_ahead, overlap_cautions
from repliscan.pipeline.gather import gather
from repliscan.pipeline.naming import study_names
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT, Progress
from repliscan.pipeline.reference_files import References
from repliscan.pipeline.result import Result
from repliscan.stats.evidence import Evidence
from repliscan.stats.fit import Fit
from repliscan.stats.replicate import decide, one_blas_thread
from repliscan.stats.settings import Settings
from repliscan.stats.simes import fit_regions
from repliscan.sumstats.read.loading import StudyLike
from repliscan.tabular.patterns import files_of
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
) -> Result:
    settings = options.settings(len(studies))
    # The small files come first, so that a fault in one costs no parsing.
    sources = annotation_sources(options)
    references = References(options, study_names(studies, options.names))

    with arrow_limited(settings.threads):
        gathered = gather(studies, options, settings, progress)
    joined = gathered.joined
    annotator = Annotator(sources, joined, options.window)
    cautions = gathered.cautions + enforce(annotator.cautions, options.force)
    evidence = references.evidence(joined, settings.threads)
    outside_regions = references.count_regions(evidence)
    correlations, overlap = overlap_cautions(joined, evidence.background, settings)
    cautions += references.cautions + overlap

    progress.stage(f"Testing {len(joined):,} SNPs with {settings.title}")
    if options.level == "region" and evidence.genome:
        regions = group_snps(joined, evidence.genome.sites, evidence.partition)
        p, settings, fit = fit_regions(evidence.p, regions.members, regions.offsets, settings)
    else:
        p, regions, fit = evidence.p, None, _decide(evidence, settings)
    assessment, doubts = assess(evidence, fit, settings, joined.names)

    findings = Findings(
        joined, settings, options.window, p, fit, regions, annotator, evidence.genome, assessment
    )
    cautions += fit.cautions + sign_cautions(joined, findings.hit_variants) + doubts
    side_files = gathered.side_files + references.side_files + annotator.side_files
    summary = summarise(findings, gathered.profiles, cautions, command) | {
        "n_outside_regions": outside_regions,
        "excluded": options.exclusions,
        "side_files": [asdict(own) for own in side_files],
        "null_correlations": correlations,
    }
    paths = [os.fspath(s) for s in studies if isinstance(s, str | os.PathLike)]
    inputs = [file for path in paths for file in files_of(path)]
    return Result(findings, summary, inputs + options.side_files).with_outputs(options)


def _decide(evidence: Evidence, settings: Settings) -> Fit:
    """The paper's model and the signed one share nothing, so they are fitted side by side."""
    if settings.threads == 1 or settings.method not in ("pairwise", "joint"):
        return decide(evidence, settings)
    import_module("scipy.optimize")  # two threads must not race to load it
    with one_blas_thread(), worker_pool(1) as pool:
        pool.submit(fit_ahead, evidence, settings)
        return decide(evidence, settings)
