"""The signed model of one set of studies. Each part is fitted when it is first needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from repliscan.arrays import Bools, Floats, Ints
from repliscan.stats.loci.partition import Partition
from repliscan.stats.signed.background import (
    Background,
    covariance_of_pair,
    estimate_covariance,
    usable,
    with_errors,
)
from repliscan.stats.signed.cells import Cells
from repliscan.stats.signed.per_locus import LocusFit, fit_loci
from repliscan.stats.signed.per_snp import SnpFit, fit_snps
from repliscan.stats.signed.scores import Arrangement, Scores

_SURELY_ENOUGH = 200_000  # SNPs, for an estimate of the background


@dataclass(frozen=True)
class Classes:
    """A fit's weights, with the studies as they were given."""

    level: str  # "snp" or "locus"
    means: Floats  # (classes, studies); NaN for distinct signals
    spread: Floats  # (classes, 2): see Components
    weights: Floats
    claimed: Bools


class SignedModel:
    def __init__(
        self,
        scores: Scores,
        same_direction: bool,
        background: Background | None = None,
        sites: Ints | None = None,
    ) -> None:
        """With no `background`, it is estimated."""
        self._arrangement = Arrangement.of(scores, may_turn=not same_direction)
        self._scores = self._arrangement.scores(scores)
        self._same_direction, self._given, self._sites = same_direction, background, sites

    @cached_property
    def background(self) -> Background:
        if self._given:
            return self._given
        covariance, errors = self._estimate
        given = self._arrangement.given_covariance
        return Background(
            given(covariance), "auto", None if errors is None else np.abs(given(errors))
        )

    @cached_property
    def snps(self) -> SnpFit:
        return fit_snps(self._scores, self._pair, self._sites, self._sigma, self._same_direction)

    def loci(self, partition: Partition) -> LocusFit:
        assert self._sites is not None
        return fit_loci(self._scores, self._sites, partition, self._sigma, self._same_direction)

    def classes(self, fit: SnpFit | LocusFit) -> Classes:
        """One class for each component, and then the distinct ones as one."""
        components, mixture = fit.components, fit.mixture
        level = "snp" if isinstance(fit, SnpFit) else "locus"
        group, n_groups = components.group, len(components.firsts)
        means = self._arrangement.given_columns(components.means)
        first = means[np.arange(len(means)), (means != 0).argmax(axis=1)]
        means = means * np.where(first < 0, -1, 1)[:, None] + 0.0
        weights, claimed = (
            (mixture.shares[:n_groups] / components.members)[group],
            mixture.claimed[group],
        )
        order = np.lexsort((*components.spread.T, *means.T[::-1]))
        shapes, weights, claimed = (
            np.c_[means, components.spread][order],
            weights[order],
            claimed[order],
        )
        if len(mixture.shares) > n_groups:
            shapes = np.r_[shapes, np.full_like(shapes[:1], np.nan)]
            weights, claimed = (
                np.r_[weights, mixture.shares[n_groups:].sum()],
                np.r_[claimed, False],
            )
        return Classes(level, shapes[:, :-2], shapes[:, -2:], weights, claimed)

    @cached_property
    def _pair(self) -> tuple[Cells, Ints] | None:
        return Cells.of(self._scores) if self._scores.n_studies == 2 else None

    @cached_property
    def _sigma(self) -> Floats:
        if self._given:
            return self._arrangement.covariance(self._given.covariance)
        return self._estimate[0]

    @cached_property
    def _estimate(self) -> tuple[Floats, Floats | None]:
        scores, pair = self._scores, self._pair
        covariance = usable(covariance_of_pair(pair[0])) if pair else estimate_covariance(scores)
        if self._sites is None or len(scores) > _SURELY_ENOUGH:
            return covariance, None
        return with_errors(covariance, scores, self._sites)
