"""Whether the joined studies are what the model takes them for: separate, and comparable."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy

from repliscan.arrays import Floats, Ints
from repliscan.errors import Caution
from repliscan.harmonise.coordinates import share_moved
from repliscan.harmonise.intervals import linear
from repliscan.harmonise.joined import Joined

_SAMPLE = 100_000
_NULL_Z = 2.0
_TRUNCATION_SHRINKAGE = 0.78  # of a correlation, when both |z| are below 2
_SIZE_SHRINKAGE = 0.4  # there, |z| correlates at about this times the squared correlation
_HARMFUL_CORRELATION = 0.15  # shared polygenic signal alone often gives 0.1
_STRETCHES = 20


@dataclass(frozen=True)
class PairChecks:
    null_correlations: dict[str, float | None]  # by "first,second"
    cautions: list[Caution]


def join_cautions(joined: Joined, asked_for: str) -> list[Caution]:
    cautions = []
    if joined.match != asked_for:
        nameless = ", ".join(study.name for study in joined.studies if not study.has_ids)
        message = (
            f"There are no SNP IDs in {nameless}, so studies were joined by position and alleles. "
            "Check that all are on one genome build; --match position confirms it."
        )
        cautions.append(Caution("matched_by_position", message))
    for study, account in zip(joined.studies, joined.accounts, strict=True):
        if account.lost_chromosomes:
            message = (
                f"No SNP of {study.name} on chromosome {', '.join(account.lost_chromosomes[:30])} "
                "survived the join. Check that the other studies cover it, with the same IDs."
            )
            cautions.append(Caution("chromosome_lost", message))
    smallest = min(
        len(study) - account.dropped.get("excluded", 0) - account.dropped.get("duplicate", 0)
        for study, account in zip(joined.studies, joined.accounts, strict=True)
    )
    if len(joined) < 0.25 * smallest:
        message = (
            f"Only {len(joined):,} of the smallest study's {smallest:,} SNPs are shared. "
            "Check that the studies use one style of ID, or one genome build."
        )
        cautions.append(Caution("low_overlap", message))
    return cautions + _build_cautions(joined)


def check_pairs(joined: Joined) -> PairChecks:
    sample = np.arange(0, len(joined), len(joined) // _SAMPLE + 1)
    sample = sample[np.argsort(linear(joined.chrom[sample], joined.pos[sample]), kind="stable")]
    n, names = len(joined.studies), joined.names
    p = np.array([joined.values(j, "p", sample) for j in range(n)])
    sizes = -scipy.special.ndtri(np.maximum(p, 1e-300) / 2)
    signs = joined.signs(sample).T
    correlations: dict[str, float | None] = {}
    cautions, correlated = [], []
    for j, k in combinations(range(n), 2):
        if _are_one_study(sizes[j], sizes[k]):
            message = (
                f"{names[j]} and {names[k]} have the same p-values, so they are one study given "
                "twice, and nothing can replicate. Give independent studies."
            )
            cautions.append(Caution("same_study", message, refuses=True))
        estimate, is_clear = _null_correlation(sizes[j], sizes[k], signs[j] * signs[k])
        correlations[f"{names[j]},{names[k]}"] = estimate
        if estimate is not None and is_clear and abs(estimate) >= _HARMFUL_CORRELATION:
            correlated.append(f"{names[j]} and {names[k]} (r = {estimate:.2f})")
    if correlated:
        message = (
            f"Null z-scores are correlated between {', '.join(correlated[:5])}. Shared samples do "
            "this, and raise the FDR above α; so does a highly polygenic trait, which is harmless. "
            "Check that the cohorts do not overlap."
        )
        cautions.append(Caution("correlated_nulls", message))
    return PairChecks(correlations, cautions)


def sign_cautions(joined: Joined, hits: Ints) -> list[Caution]:
    signs, names, opposed = joined.signs(hits).T, joined.names, []
    for j, k in combinations(range(len(names)), 2):
        agreement = signs[j] * signs[k]
        against, known = np.count_nonzero(agreement < 0), np.count_nonzero(agreement)
        if known >= 10 and against > 0.6 * known:
            opposed.append(f"{against:,} of {known:,} hits in {names[j]} and {names[k]}")
    if not opposed:
        return []
    message = (
        f"Effects have opposite signs for {'; '.join(opposed[:5])}. An effect allele may be "
        "misread: check it, and set it with --column STUDY:effect_allele=COLUMN."
    )
    return [Caution("signs_disagree", message)]


def _build_cautions(joined: Joined) -> list[Caution]:
    if joined.coordinates is None:
        return []
    first = joined.names.index(joined.coordinates)
    moved = [
        f"{share:.0%} of shared SNPs in {study.name}"
        for study, rows in zip(joined.studies, joined.rows, strict=True)
        if (share := share_moved(joined.studies[first], joined.rows[first], study, rows))
    ]
    message = (
        f"The studies seem to be on different genome builds: {' and '.join(moved)} lie elsewhere "
        f"in {joined.coordinates}. The join by ID still holds. Positions come from "
        f"{joined.coordinates}, so give annotation and --exclude on its build."
    )
    return [Caution("build_mismatch", message)] if moved else []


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
