"""What the signed model adds to any run: the background, the check of its hits, and its loci."""

from dataclasses import replace

import numpy as np

from repliscan.errors import Caution
from repliscan.findings.finished import Assessment
from repliscan.harmonise.diagnose.overlap import (
    correlation_cautions,
    uneven_overlap_cautions,
)
from repliscan.harmonise.joined import Joined
from repliscan.stats.evidence import Evidence
from repliscan.stats.fit import Fit
from repliscan.stats.genome_loci import GenomeLoci
from repliscan.stats.replicate import apply_method, one_blas_thread
from repliscan.stats.settings import METHODS, Settings
from repliscan.stats.signed.background import Background
from repliscan.stats.signed.per_locus import MIN_LOCI
from repliscan.stats.signed.self_check import SelfCheck, check_hits

EXPLAINED_FAULTS = (np.linalg.LinAlgError,)  # z-scores that no covariance describes
_UNSURE = 0.1  # a relative standard error
_FEW_HITS = 20  # below this, a count from the joint model is worth its time
_MOST_STUDIES_TO_TRY_JOINT = 6


def fit_ahead(evidence: Evidence, settings: Settings) -> None:
    """Fit what `assess` will need, beside the method. `assess` meets any fault again."""
    if _loci(evidence, settings)[1] and settings.level == "snp":
        _ = evidence.signed.snps


def assess(
    evidence: Evidence, fit: Fit, settings: Settings, joined: Joined, debug: bool
) -> tuple[Assessment, list[Caution]]:
    """It is an addition to the run, so a fault that the data can cause does not cost the result."""
    try:
        with one_blas_thread():
            assessment = _assess(evidence, fit, settings)
            assessment = replace(assessment, n_hits_joint=_joint_count(evidence, fit, settings))
            cautions = overlap_cautions(joined, evidence, settings)
    except EXPLAINED_FAULTS as error:
        if debug:
            raise
        message = (
            f"The hits could not be checked under the signed model ({error}). "
            "They are as the method gave them; --debug shows the fault."
        )
        loci = evidence.untested_loci if evidence.genome else None
        return Assessment(loci, evidence.background, {}), [Caution("self_check_failed", message)]
    check, background = assessment.check, assessment.background
    if background and (settings.method == "signed" or background.source == "ld_scores"):
        cautions += _unsure(background)
    if check and background and check.is_above_alpha:
        cautions.append(_above_alpha(check, background, settings, joined.names))
    return assessment, cautions


def _loci(evidence: Evidence, settings: Settings) -> tuple[GenomeLoci | None, bool]:
    """The loci, tested where they can be, and whether the signed model can run at all."""
    can_run = evidence.suits_signed and not settings.partial
    if not evidence.genome:
        return None, can_run
    can_test = can_run and len(evidence.partition) >= MIN_LOCI
    return evidence.tested_loci if can_test else evidence.untested_loci, can_run


def _assess(evidence: Evidence, fit: Fit, settings: Settings) -> Assessment:
    loci, can_run = _loci(evidence, settings)
    if not can_run:
        return Assessment(loci, evidence.background, evidence.null_correlations)
    hits, check = np.flatnonzero(fit.rejected), None
    if settings.method == "signed":
        check = SelfCheck(float(fit.lfdr[hits].mean()) if len(hits) else 0.0, len(hits), False)
    elif settings.level == "snp":
        check = check_hits(evidence.signed.snps, hits, settings.alpha)
    model = evidence.signed
    classes = [model.classes(model.snps)] if settings.level == "snp" else []
    classes += [model.classes(loci.fit)] if loci and loci.fit else []
    return Assessment(loci, model.background, evidence.null_correlations, check, tuple(classes))


def _joint_count(evidence: Evidence, fit: Fit, settings: Settings) -> int | None:
    is_quick = settings.n_studies <= _MOST_STUDIES_TO_TRY_JOINT and settings.level == "snp"
    if not (settings.is_algorithm_2 and is_quick and fit.rejected.sum() < _FEW_HITS):
        return None
    joint = replace(settings, method="joint", tau=None, xi="em")
    return int(apply_method(evidence.p, None, joint).rejected.sum())


def overlap_cautions(joined: Joined, evidence: Evidence, settings: Settings) -> list[Caution]:
    """A warning if the method would suffer from the null correlations."""
    given = evidence.background
    is_measured = given is not None and given.source != "independent"
    cautions = uneven_overlap_cautions(joined, evidence)
    if settings.method != "signed" or not (given is None or is_measured):
        cautions += correlation_cautions(evidence, joined.names, given if is_measured else None)
    return cautions


def _above_alpha(
    check: SelfCheck, background: Background, settings: Settings, names: list[str]
) -> Caution:
    correlation = np.abs(np.triu(background.correlation, 1))
    j, k = np.unravel_index(correlation.argmax(), correlation.shape)
    variances = np.diag(background.covariance)
    polygenic = (
        " A very polygenic trait looks the same and is harmless: --ld-scores tells them apart."
        * (background.source == "auto")
    )
    if not METHODS[settings.method].controls_fdr:
        cause = "the method, which does not control the FDR."
    elif not check.n_signed and correlation[j, k] < 0.2:
        cause = "that they rest on too few independent signals to rule out chance."
    elif correlation[j, k] >= 0.1:
        cause = (
            f"shared samples: null z-scores of {names[j]} and {names[k]} correlate at "
            f"{background.correlation[j, k]:.2f}.{polygenic}"
        )
    elif background.error > _UNSURE and background.source == "auto":
        cause = (
            "the few independent SNPs, which leave the background and this figure unsure. "
            "Where samples are separate, check again with --background independent."
        )
    elif variances.max() >= 1.1:
        cause = (
            f"inflation: null z-scores of {names[int(variances.argmax())]} have a variance of "
            f"{variances.max():.2f}.{polygenic}"
        )
    else:
        cause = "related effects: a strong signal in one study lends a weak one too much credit."
    without = ", without the options that tune this method," * settings.is_tuned
    message = (
        f"These hits cannot be trusted at an FDR of {settings.alpha:g}: their estimated FDR is "
        f"{check.estimated_fdr:.2g}. The likely cause is {cause} "
        f"--method signed{without} would report "
        f"{check.n_signed:,} SNP{'s' * (check.n_signed != 1)}."
    )
    return Caution("fdr_above_alpha", message)


def _unsure(background: Background) -> list[Caution]:
    message = (
        f"The background is unsure, with a standard error of up to {background.error:.0%} of the "
        "null variance, and so is the FDR. Give genome-wide studies, or their LDSC intercepts with "
        "--background in place of an estimate."
    )
    return [Caution("background_unsure", message)] if background.error > _UNSURE else []
