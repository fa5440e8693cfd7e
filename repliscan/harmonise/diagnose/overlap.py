"""Whether the joined studies are separate: not one study twice, and with no shared samples."""

from itertools import combinations

import numpy as np

from repliscan.arrays import Floats
from repliscan.errors import Caution
from repliscan.harmonise.joined import Joined
from repliscan.stats.evidence import Evidence
from repliscan.stats.numerics.normal import size_of_z_at
from repliscan.stats.signed.background import Background

_SAMPLE = 100_000
_NULL_Z = 2.0
_HARMFUL_CORRELATION = 0.15  # shared polygenic signal alone often gives 0.1
_LOW_N = 0.8  # of a study's full N
_LEAST_STRATUM = 500


def same_study_cautions(joined: Joined) -> list[Caution]:
    sample, names = np.arange(0, len(joined), len(joined) // _SAMPLE + 1), joined.names
    p = np.array([joined.values(j, "p", sample) for j in range(len(names))])
    sizes = size_of_z_at(np.maximum(p, 1e-300))
    return [
        Caution(
            "same_study",
            f"{names[j]} and {names[k]} have the same p-values, so they are one study given "
            "twice, and nothing can replicate. Give independent studies.",
            refuses=True,
        )
        for j, k in combinations(range(len(names)), 2)
        if _are_one_study(sizes[j], sizes[k])
    ]


def correlation_cautions(
    evidence: Evidence, names: list[str], measured: Background | None
) -> list[Caution]:
    """A `measured` background, as from LD scores, is free of polygenicity and so overrules."""
    correlated = [
        f"{names[j]} and {names[k]} (r = {pair.value:.2f})"
        for (j, k), pair in evidence.null_correlations.items()
        if pair.is_clear and abs(pair.value or 0) >= _HARMFUL_CORRELATION
    ]
    meaning = (
        "Shared samples do this, and raise the FDR above α; so does a highly polygenic trait, "
        "which is harmless. Check that the cohorts do not overlap."
    )
    if measured:
        r, errors = measured.correlation, measured.standard_errors
        is_clear = np.abs(measured.covariance) > (0 if errors is None else 2 * errors)
        correlated = [
            f"{names[j]} and {names[k]} (r = {r[j, k]:.2f})"
            for j, k in combinations(range(len(names)), 2)
            if is_clear[j, k] and abs(r[j, k]) >= _HARMFUL_CORRELATION
        ]
        meaning = (
            "That is shared samples or confounding, not polygenicity, and raises the FDR above α."
        )
    message = f"Null z-scores are correlated between {', '.join(correlated[:5])}. {meaning}"
    return [Caution("correlated_nulls", message)] if correlated else []


def uneven_overlap_cautions(joined: Joined, evidence: Evidence) -> list[Caution]:
    """SNPs that only some cohorts have can share more of their samples than the rest do."""
    sample, names = evidence.sample, joined.names
    for j, study in enumerate(joined.studies):
        n = study.n[joined.rows[j, sample]]
        least = _LOW_N * np.quantile(n[n > 0], 0.95) if (n > 0).any() else 0
        strata = sample[n < least], sample[n >= least]
        if (few := min(map(len, strata))) < _LEAST_STRATUM:
            continue
        for k in np.delete(np.arange(len(names)), j).tolist():
            estimates = [evidence.null_correlation((j, k), rows) for rows in strata]
            low, usual = (estimate.value or 0 for estimate in estimates)
            is_clear = any(estimate.is_clear for estimate in estimates)
            if is_clear and abs(low - usual) >= _HARMFUL_CORRELATION + 4 / np.sqrt(few):
                message = (
                    f"Null z-scores of {names[j]} and {names[k]} correlate at {low:.2f} where N is "
                    f"low in {names[j]}, and at {usual:.2f} elsewhere. No method here allows for "
                    "that, so the FDR and its estimate may be too hopeful. "
                    f"Add --min-n {names[j]}:{least:.0f}."
                )
                return [Caution("overlap_varies", message)]
    return []


def _are_one_study(first: Floats, second: Floats) -> bool:
    """Also when one copy is rounded, or has z in place of p."""
    both = np.isfinite(first + second)
    if both.sum() < 10 or first[both].std() == 0:
        return False
    weak = (first < _NULL_Z) & (second < _NULL_Z)
    if weak.sum() >= 30 and _correlation(first[weak], second[weak]) > 0.95:
        return True
    return bool(np.isclose(first[both], second[both], rtol=1e-6).mean() > 0.9)


def _correlation(first: Floats, second: Floats) -> float:
    a, b = first - first.mean(), second - second.mean()
    return float(a @ b / max(np.sqrt((a @ a) * (b @ b)), 1e-12))
