"""Whether the joined studies are separate: not one study twice, and with no shared samples."""

from itertools import combinations

import numpy as np
import scipy

from repliscan.arrays import Floats, Ints
from repliscan.errors import Caution
from repliscan.genome.sites import linear
from repliscan.harmonise.joined import Joined
from repliscan.stats.signed.background import Background

_SAMPLE = 100_000
_NULL_Z = 2.0
_TRUNCATION_SHRINKAGE = 0.78  # of a correlation, when both |z| are below 2
_SIZE_SHRINKAGE = 0.4  # there, |z| correlates at about this times the squared correlation
_HARMFUL_CORRELATION = 0.15  # shared polygenic signal alone often gives 0.1
_LOW_N = 0.8  # of a study's full N
_LEAST_STRATUM = 500
_STRETCHES = 20


def same_study_cautions(joined: Joined) -> list[Caution]:
    sizes, names = _sample(joined)[1], joined.names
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


def correlated_pairs(joined: Joined) -> tuple[dict[str, float | None], list[str]]:
    """The estimates by "first,second", and in words the pairs where one is clearly harmful."""
    (_, sizes, signs), names = _sample(joined), joined.names
    correlations: dict[str, float | None] = {}
    correlated = []
    for j, k in combinations(range(len(names)), 2):
        estimate, is_clear = _null_correlation(sizes[j], sizes[k], signs[j] * signs[k])
        correlations[f"{names[j]},{names[k]}"] = estimate
        if estimate is not None and is_clear and abs(estimate) >= _HARMFUL_CORRELATION:
            correlated.append(f"{names[j]} and {names[k]} (r = {estimate:.2f})")
    return correlations, correlated


def correlation_cautions(
    correlated: list[str], names: list[str], measured: Background | None
) -> list[Caution]:
    """A `measured` background, as from LD scores, is free of polygenicity and so overrules."""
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


def uneven_overlap_cautions(joined: Joined) -> list[Caution]:
    """SNPs that only some cohorts have can share more of their samples than the rest do."""
    if not any(study.n.is_present for study in joined.studies):
        return []
    (rows, sizes, signs), names = _sample(joined), joined.names
    for j, study in enumerate(joined.studies):
        n = study.n[joined.rows[j, rows]]
        least = _LOW_N * np.quantile(n[n > 0], 0.95) if (n > 0).any() else 0
        for k in [k for k in range(len(names)) if k != j and (n < least).any()]:
            (low, is_low_clear), (usual, is_usual_clear) = (
                _null_correlation(sizes[j, own], sizes[k, own], (signs[j] * signs[k])[own])
                for own in (n < least, n >= least)
            )
            low, usual, few = low or 0, usual or 0, min(np.sum(n < least), np.sum(n >= least))
            if few < _LEAST_STRATUM or not (is_low_clear or is_usual_clear):
                continue
            if abs(low - usual) >= _HARMFUL_CORRELATION + 4 / np.sqrt(few):
                message = (
                    f"Null z-scores of {names[j]} and {names[k]} correlate at {low:.2f} where N is "
                    f"low in {names[j]}, and at {usual:.2f} elsewhere. No method here allows for "
                    "that, so the FDR and its estimate may be too hopeful. "
                    f"Add --min-n {names[j]}:{least:.0f}."
                )
                return [Caution("overlap_varies", message)]
    return []


def _sample(joined: Joined) -> tuple[Ints, Floats, Ints]:
    """Some variants along the genome, with |z| and its sign as (studies, sample)."""
    sample = np.arange(0, len(joined), len(joined) // _SAMPLE + 1)
    sample = sample[np.argsort(linear(joined.chrom[sample], joined.pos[sample]), kind="stable")]
    p = np.array([joined.values(j, "p", sample) for j in range(len(joined.studies))])
    return sample, -scipy.special.ndtri(np.maximum(p, 1e-300) / 2), joined.signs(sample).T


def _are_one_study(first: Floats, second: Floats) -> bool:
    """Also when one copy is rounded, or has z in place of p."""
    both = np.isfinite(first + second)
    if both.sum() < 10 or first[both].std() == 0:
        return False
    weak = (first < _NULL_Z) & (second < _NULL_Z)
    if weak.sum() >= 30 and _correlation(first[weak], second[weak]) > 0.95:
        return True
    return bool(np.isclose(first[both], second[both], rtol=1e-6).mean() > 0.9)


def _null_correlation(first: Floats, second: Floats, agreement: Ints) -> tuple[float | None, bool]:
    """The estimate, and whether it is clearly not 0. Without signs only its size can be had."""
    weak = (first < _NULL_Z) & (second < _NULL_Z)
    signed = np.count_nonzero(agreement[weak]) >= weak.sum() / 2
    if signed:
        weak &= agreement != 0
    if weak.sum() < 200:
        return None, False
    a, b = first[weak], second[weak]
    a, b = (a, b * agreement[weak]) if signed else (a - a.mean(), b - b.mean())
    products = a * b / max(np.sqrt((a @ a) * (b @ b)) / len(a), 1e-12)
    # Under LD, neighbours are not independent, so the error comes from long stretches of genome.
    stretches = [stretch.mean() for stretch in np.array_split(products, _STRETCHES)]
    error = max(np.std(stretches, ddof=1) / _STRETCHES**0.5, len(a) ** -0.5)
    r = float(products.mean())
    is_clear = bool((abs(r) if signed else r) > 4 * error)
    if signed:
        return float(np.clip(r / _TRUNCATION_SHRINKAGE, -1, 1)), is_clear
    return (min((r / _SIZE_SHRINKAGE) ** 0.5, 1.0) if is_clear else None), is_clear


def _correlation(first: Floats, second: Floats) -> float:
    a, b = first - first.mean(), second - second.mean()
    return float(a @ b / max(np.sqrt((a @ a) * (b @ b)), 1e-12))
