"""--meta: the studies' aligned effects, pooled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repliscan.arrays import Floats, Ints, spaced_rows
from repliscan.errors import Caution, DataError, UsageError
from repliscan.findings.finished import Findings
from repliscan.stats.meta import pool
from repliscan.stats.numerics.normal import neglog10_p, size_of_z
from repliscan.stats.signed.background import correlation_matrix
from repliscan.sumstats.pvalues import unpack_neglog10

_Z_95 = 1.959963984540054
_SAMPLE = 20_000  # SNPs from which a study's usual values are taken
_SMALLEST_LOG_P = 324  # stands for a p written as 0


@dataclass(frozen=True)
class _Aligned:
    """Each is (SNPs, studies), with NaN where a study lacks the SNP or an aligned sign."""

    z: Floats  # the size from p
    beta: Floats
    se: Floats
    n: Floats


class MetaAnalysis:
    def __init__(self, findings: Findings) -> None:
        joined = findings.joined
        self._findings, self._joined = findings, joined
        studies = joined.studies
        if clash := {"meta", "het"} & set(joined.names):
            raise UsageError(
                f"A study is named {min(clash)}, and --meta has its own column p_{min(clash)}. "
                "Give the studies other names with --name."
            )
        self._sample = spaced_rows(len(joined), _SAMPLE)
        self._signed = [
            j
            for j, study in enumerate(studies)
            if study.effect.is_present and joined.turns[j].any()
        ]
        if len(self._signed) < 2:
            lacking = ", ".join(s.name for j, s in enumerate(studies) if j not in self._signed)
            raise DataError(
                f"--meta needs aligned effects from two studies, and there are none in {lacking}. "
                "Name the alleles and a beta, odds ratio or z with --column, or leave out --meta."
            )
        self.has_effects = not any(studies[j].provenance.effect_is_z for j in self._signed)
        self.has_odds = self.has_effects and any(s.provenance.effect_is_log_ratio for s in studies)
        background = findings.background
        self._correlation = (
            background.correlation
            if background
            else correlation_matrix(findings.assessment.null_correlations, len(studies))
        )

    def columns(self, variants: Ints) -> dict[str, NDArray[Any]]:
        """Effects are pooled where every study with a sign has one, and z-scores elsewhere."""
        aligned = self._aligned(variants)
        present = ~np.isnan(aligned.z)
        by_effect = self.has_effects & (present == (aligned.se > 0)).all(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.where(by_effect[:, None], aligned.beta / aligned.se, aligned.z)
            weights = np.where(by_effect[:, None], 1 / aligned.se, self._root_n(aligned.n))
        pooled = pool(z, weights, self._correlation)
        beta, se = (np.where(by_effect, part, np.nan) for part in (pooled.estimate, pooled.se))
        logs = neglog10_p(pooled.z)
        with np.errstate(under="ignore", over="ignore"):
            columns: dict[str, NDArray[Any]] = {
                "beta_meta": beta,
                "se_meta": se,
                "z_meta": pooled.z,
                "p_meta": 10.0**-logs,
                "neglog10p_meta": logs,
                "q_het": pooled.q,
                "p_het": pooled.p_het,
                "i2": pooled.i2,
                "studies_meta": pooled.n_studies.astype(np.int64),
            }
            if self.has_odds:
                ends = {"or_meta": 0, "or_lower_meta": -_Z_95, "or_upper_meta": _Z_95}
                columns |= {name: np.exp(beta + reach * se) for name, reach in ends.items()}
        return columns

    def frequency_and_n(self, variants: Ints) -> tuple[Floats, Floats]:
        """Over the pooled studies: the mean frequency by N, and the N if all give theirs.

        It is the size of one study that is as precise, so that people in two count once.
        """
        joined = self._joined
        present = ~np.isnan(self._each(joined.effects, variants))
        n, frequency = (self._each(f, variants) for f in (joined.sample_sizes, joined.frequencies))
        weights = np.where(present & ~np.isnan(frequency), self._root_n(n) ** 2, 0)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(weights * frequency, axis=1) / weights.sum(axis=1)
        root_n = np.sqrt(np.where(present & (n > 0), n, np.nan))
        effective = pool(np.zeros_like(n), root_n, self._correlation).se ** -2
        return mean, np.minimum(effective, np.where(present, n, 0).sum(axis=1))

    def describe(self) -> dict[str, Any]:
        by_z = "sample_size" if self._usual_n is not None else "equal"
        return {
            "weights": "inverse_variance" if self.has_effects else by_z,
            "studies": [self._joined.names[j] for j in self._signed],
            "correlation": self._correlation.tolist(),
            "odds_ratios": self.has_odds,
        }

    def cautions(self) -> list[Caution]:
        names, found = self._joined.names, []
        if lacking := [name for j, name in enumerate(names) if j not in self._signed]:
            message = (
                f"The meta-analysis leaves out {', '.join(lacking)}, for lack of aligned effects."
            )
            found.append(Caution("meta_study_left_out", message))
        if not self.has_effects and self._usual_n is None:
            message = (
                "A study has z and no effect, and a study has no N, so the meta-analysis weighs "
                "all z-scores equally, which loses power. Give N with --column n=COLUMN."
            )
            found.append(Caution("meta_equal_weights", message))
        return found + (self._scale_cautions() if self.has_effects else [])

    def _each(self, of_study: Callable[[int, Ints], Floats], variants: Ints) -> Floats:
        """(SNPs, studies)"""
        return np.array([of_study(j, variants) for j in range(len(self._joined.studies))]).T

    def _aligned(self, variants: Ints) -> _Aligned:
        joined = self._joined
        beta, n = (self._each(field, variants) for field in (joined.effects, joined.sample_sizes))
        packed = self._each(lambda j, which: joined.values(j, "p", which), variants)
        size = size_of_z(np.where(packed == 0, _SMALLEST_LOG_P, unpack_neglog10(packed)))
        se = self._each(lambda j, which: joined.values(j, "se", which), variants)
        with np.errstate(divide="ignore", invalid="ignore"):
            se = np.where(se > 0, se, np.abs(beta) / size)  # a missing SE follows from beta and p
        se[~np.isfinite(se + beta)] = np.nan
        return _Aligned(size * np.sign(beta), beta, se, n)

    @cached_property
    def _usual_n(self) -> Floats | None:
        n = self._each(self._joined.sample_sizes, self._sample)
        usual = np.array([_median(sizes[sizes > 0]) for sizes in n.T])
        return None if np.isnan(usual[self._signed]).any() else usual

    def _root_n(self, n: Floats) -> Floats:
        if self._usual_n is None:
            return np.ones_like(n)
        return np.sqrt(np.where(n > 0, n, self._usual_n))

    def _scale_cautions(self) -> list[Caution]:
        """Two signs of a unit: the leads' effects, and the trait's SD that SE, N and MAF imply."""
        found, joined = self._findings, self._joined
        hits = found.hit_variants
        leads = self._aligned(hits[found.loci.lead] if len(found.loci.lead) else hits)
        usual, frequency = self._aligned(self._sample), self._each(joined.frequencies, self._sample)
        with np.errstate(invalid="ignore"):
            implied = usual.se * np.sqrt(2 * frequency * (1 - frequency) * usual.n)
        sd = [_median(values[values > 0]) for values in implied.T]
        for j, k in combinations(self._signed, 2):
            clear = (np.abs(leads.z[:, [j, k]]) >= 3).all(axis=1)
            by_effects = _median(np.abs(leads.beta[clear, j] / leads.beta[clear, k]))
            # For a log odds ratio, that SD depends on the share of cases.
            by_sd = np.nan if self.has_odds else sd[j] / sd[k]
            ratios = np.array([ratio for ratio in (by_effects, by_sd) if ratio > 0])
            limit = 1.5 if len(ratios) == 2 else 2
            if len(ratios) and ((ratios > limit).all() or (ratios < 1 / limit).all()):
                large, small = (j, k) if ratios[0] > 1 else (k, j)
                message = (
                    f"{'Effects at the hits' if by_effects > 0 else 'For their N, standard errors'}"
                    f" are about {max(ratios[0], 1 / ratios[0]):,.1f} times as large in "
                    f"{joined.names[large]} as in {joined.names[small]}, so the studies may differ "
                    "in scale or trait. Then beta_meta has no meaning, and p_het shows only that. "
                    "Put the effects and SEs on one scale."
                )
                return [Caution("meta_scales_differ", message)]
        return []


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan
