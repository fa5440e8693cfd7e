"""The analysis in words: its model, background, check and loci."""

from itertools import combinations
from typing import Any

import numpy as np

from repliscan.findings.finished import Findings
from repliscan.stats.settings import METHODS
from repliscan.wording.prose import Summary, claim, counted, proportions, share, unit

PAPER = "A robust and powerful method for assessing replicability of high dimensional data"
_SOURCES = {
    "auto": "estimated from SNPs with |z| < 2",
    "independent": "assumed",
    "file": "as given",
    "ld_scores": "from LD score regression",
}
_MOST_STUDIES_LISTED = 3


def background_sentence(summary: Summary) -> str | None:
    if not (background := summary["background"]):
        return None
    if background["source"] == "independent":
        return "Background (assumed): no inflation, and no shared samples."
    names = [study["name"] for study in summary["studies"]]
    covariance, errors = np.array(background["covariance"]), background["standard_errors"]
    sd, n = np.sqrt(np.diag(covariance)), len(names)

    def figure(j: int, k: int) -> str:
        scale = 1 if j == k else sd[j] * sd[k]
        error = f" ± {errors[j][k] / scale:.2f}" if errors else ""
        return f"{round(covariance[j, k] / scale, 2) + 0:.2f}{error}"

    pairs = sorted(
        combinations(range(n), 2), key=lambda at: -abs(covariance[at] / sd[list(at)].prod())
    )
    if n <= _MOST_STUDIES_LISTED:
        variances = ", ".join(f"{figure(j, j)} in {names[j]}" for j in range(n))
    else:
        variances = f"{sd.min() ** 2:.2f} to {sd.max() ** 2:.2f}"
    j, k = pairs[0]
    correlation = (
        figure(j, k)
        if n == 2 or not covariance[j, k]
        else f"up to {figure(j, k)} ({names[j]} with {names[k]})"
    )
    signs = ["shared samples"] * bool(abs(covariance[j, k]) / (sd[j] * sd[k]) >= 0.1)
    signs += ["inflation"] * bool((sd**2 - 2 * np.diag(errors or 0 * covariance)).max() >= 1.1)
    reading = "That is little sign of shared samples or inflation."
    if signs:
        other = ", or to a very polygenic trait" * (background["source"] == "auto")
        reading = f"That points to {' and '.join(signs)}{other}."
    return (
        f"Background ({_SOURCES[background['source']]}): null z-scores have a variance of "
        f"{variances}, and correlate at {correlation}. {reading}"
    )


def check_sentence(summary: Summary) -> str | None:
    """None where the signed model is the method, and so no check on it."""
    if summary["estimated_fdr"] is None or summary["method"] == "signed" or not summary["n_hits"]:
        return None
    return (
        f"Self-check: the signed model puts the FDR of these hits at {summary['estimated_fdr']:.2g}"
        f", and itself reports {summary['n_hits_signed']:,}."
    )


def loci_sentence(summary: Summary) -> str | None:
    """What the FDR means for loci. None with no hits or no positions."""
    if not summary["n_loci"]:
        return None
    if summary["level"] == "locus":
        return "The FDR is per locus: the studies share one signal there, which the lead SNP tags."
    if summary["level"] == "region":
        return "The FDR is per region: each study has a signal there, not always at one SNP."
    if (passing := summary["n_loci_significant"]) is None:
        return (
            f"The FDR is per SNP, and more loci than that may be false. "
            f"Loci were not tested: {summary['loci_untested']}."
        )
    text = (
        f"Per locus, {passing:,} of the {counted(summary['n_loci'], 'locus', 'loci')} "
        f"{'passes' if passing == 1 else 'pass'} at an FDR of {summary['alpha']:g} (locus_qvalue)."
    )
    if more := summary["n_loci_significant_without_hits"]:
        text += (
            f" --level locus also reports {more:,} that {'holds' if more == 1 else 'hold'} no hit."
        )
    return text


def long_range_sentence(summary: Summary) -> str | None:
    if not (loci := summary["long_range_loci"]):
        return None
    listed = ", ".join(f"{locus['locus']}{' (the MHC)' * locus['is_mhc']}" for locus in loci[:3])
    more = f" and {len(loci) - 3} more" if len(loci) > 3 else ""
    return (
        f"Long-range LD, counted as one locus though it may hold several signals: {listed}{more}."
    )


def checks(summary: Summary) -> list[str]:
    """One that did not run says so, since silence would read as a pass."""
    check = check_sentence(summary)
    if not check and summary["n_hits"] and summary["method"] != "signed":
        check = "Self-check: Not run, since the signed model does not apply to this analysis."
    said = loci_sentence(summary), long_range_sentence(summary), check, background_sentence(summary)
    return list(filter(None, said))


def methods_paragraph(summary: Summary, findings: Findings) -> str:
    fit, names = summary["fit"], ", ".join(study["name"] for study in summary["studies"])
    key = "variant ID" if summary["match"] == "id" else "chromosome and position"
    parts = [
        f"Summary statistics ({names}) were joined by {key} and alleles with repliscan "
        f"{summary['version']}, leaving {counted(summary['n_shared'], 'SNP')}."
    ]
    if summary["level"] == "region":
        parts.append(
            f"Each study's p-values were combined by Simes' method within "
            f"{counted(summary['n_tested'], 'region')}."
        )
    elif summary["coordinates"]:
        parts.append(_cutting(summary))
    parts.append(_test(summary, findings))
    if shares := proportions(findings):
        listed = ", ".join(f"{share(value)} {place}" for place, value in shares)
        parts.append(f"The estimated shares of {unit(summary, 2)} were {listed}.")
    threshold = f" (Lfdr ≤ {fit['threshold']:.3g})" if fit["threshold"] is not None else ""
    level = "an FDR" if METHODS[summary["method"]].controls_fdr else "a nominal level"
    parts.append(
        f"At {level} of {summary['alpha']:g}{threshold}, the number of {unit(summary, 2)} reported "
        f"was {summary['n_hits']:,}."
    )
    return " ".join([*parts, *_afterwards(summary)])


def _cutting(summary: Summary) -> str:
    how = (
        "by the given regions"
        if summary["loci_from"] == "regions"
        else f"midway between the peaks of Σz² within ±{summary['window_kb'] / 2:g} kb"
    )
    r2 = summary["clump_r2"]
    merged = (
        f", and loci whose leads had r² > {r2:g} in the reference panel were merged" if r2 else ""
    )
    return f"The genome was cut into loci {how}{merged}."


def _test(summary: Summary, findings: Findings) -> str:
    fit, opening = summary["fit"], f"Association in {claim(summary)} was tested with"
    if summary["level"] == "locus":
        return (
            f"Each locus was tested for one signal shared by {claim(summary)}, against no signal, "
            "a signal in fewer studies, and distinct signals. Its likelihood ratio was the mean "
            "over its SNPs under a normal mixture for aligned z-scores, with weights fitted by EM "
            f"over all loci. {background_sentence(summary)}"
        )
    if summary["method"] == "signed":
        return (
            f"{opening} a normal mixture for aligned z-scores, with weights fitted by EM. "
            f"{background_sentence(summary)}"
        )
    if not findings.fit.models:
        pruned = ", with its tables averaged over random LD prunings" * bool(fit.get("pruned"))
        return (
            f"{opening} {summary['method_title']} ({METHODS[summary['method']].citation}){pruned}."
        )
    extended = "the mixture model over all joint states, which extends the method"
    title = extended if summary["method"] == "joint" else summary["method_title"]
    return (
        f"{opening} {title} of Lei, "
        f"Li and Cao (“{PAPER}”, arXiv:2310.09701). Non-null densities were fitted by EM with "
        f"PAVA, set to zero above p = {fit['null_above']:g}"
        f"{', and smoothed' if fit['smoothed'] else ''}"
        f"{'; ξ was fixed at Storey’s estimates' if fit['xi_estimator'] == 'storey' else ''}"
        + (f"; τ was {fit['tau']:.3g}." if fit["tau"] else ".")
    )


def _afterwards(summary: dict[str, Any]) -> list[str]:
    parts = []
    if check_sentence(summary):
        parts.append(
            "Under a normal mixture for aligned z-scores that allows for shared samples, inflation "
            f"and related effects, their estimated FDR was {summary['estimated_fdr']:.2g}."
        )
    if summary["n_loci"] and summary["level"] == "snp":
        passing, loci = summary["n_loci_significant"], counted(summary["n_loci"], "locus", "loci")
        parts.append(
            f"They lay in {loci}; the FDR applies to SNPs, not to loci."
            if passing is None
            else f"They lay in {loci}, of which {passing:,} held a shared signal at the same FDR "
            "per locus, under the signed mixture averaged over each locus's SNPs."
        )
    if meta := summary.get("meta"):
        weights = {"inverse_variance": "inverse variance", "sample_size": "sample size"}
        how = (
            f"weighted by {weights[meta['weights']]}"
            if meta["weights"] in weights
            else "unweighted"
        )
        is_correlated = bool(np.triu(meta["correlation"], 1).any())
        allowing = ", allowing for the null correlation between studies" * is_correlated
        parts.append(
            f"Aligned effects were combined by fixed-effect meta-analysis, {how}{allowing}. "
            "Estimates at reported SNPs are inflated by their selection."
        )
    return parts
