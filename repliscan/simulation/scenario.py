"""Normal test statistics with known states, as in section 4 of Lei, Li and Cao."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from repliscan.arrays import Bools, Floats, Ints
from repliscan.errors import UsageError
from repliscan.simulation.draws import (
    SCALE_SHARES,
    SNP_SCALES,
    Sample,
    Tally,
    check_correlation,
    correlated_normals,
    equicorrelated,
    related_effects,
    two_sided_p,
)
from repliscan.stats.evidence import Evidence
from repliscan.stats.paper.states import state_bits
from repliscan.stats.signed.scores import Scores

BLOCK_SIZE = 100  # SNPs per block of the dependent design


@dataclass(frozen=True)
class Draw:
    z: Floats  # (m, n)
    p: Floats  # (m, n)
    effect_signs: Ints  # (m, n): the truth, with 0 for null


@dataclass(frozen=True)
class Scenario:
    name: str
    xi: tuple[float, ...]  # 2ⁿ shares, in binary order of the states: 00, 01, 10, 11
    mu: tuple[float, ...]  # the non-null mean of z (the paper's μ/σ): one, or one per study
    m: int = 10_000
    two_sided: bool = False
    rho: float = 0.0  # above 0: states by block, and ±rho within and between a block's halves
    opposite: float = 0.0  # the share of shared signals in which one study has the other sign
    at_least: int | None = None
    same_direction: bool = False
    one_size: bool = False  # a SNP's means are mu times one normal draw, the same in all studies
    related: float | None = None  # effects are normal with SDs of mu, and correlate at this
    overlap: float = 0.0  # the correlation of null z between studies
    inflation: float = 1.0  # the variance of null z

    def __post_init__(self) -> None:
        check_proportions(self.xi)
        check_means(self.mu, self.n)
        check_correlation("--shared-samples", self.overlap, self.n)
        check_correlation("--effect-correlation", self.related or 0, self.n, may_be_one=True)
        if self.m < 1:
            raise UsageError(f"The number of SNPs is {self.m}. Give 1 or more.")
        if not 0 <= self.rho < 1:
            raise UsageError(f"--rho is {self.rho:g}. Give a correlation from 0 to below 1.")

    @property
    def n(self) -> int:
        return len(self.xi).bit_length() - 1

    def draw(self, rng: np.random.Generator) -> Draw:
        m, n = self.m, self.n
        noise = correlated_normals(m, n, self.overlap, rng) * math.sqrt(self.inflation)
        if self.rho:
            block, place = np.divmod(np.arange(m), BLOCK_SIZE)
            half = np.where(place < BLOCK_SIZE // 2, 1, -1)[:, None]
            common = half * rng.standard_normal((block[-1] + 1, n))[block]
            noise = math.sqrt(self.rho) * common + math.sqrt(1 - self.rho) * noise
            signs = draw_states(self.xi, block[-1] + 1, rng)[block]
        else:
            signs = draw_states(self.xi, m, rng)
        if self.two_sided:
            odd_one = (signs * rng.random((m, n))).argmax(axis=1)
            flipped = np.flatnonzero(rng.random(m) < self.opposite)
            signs[flipped, odd_one[flipped]] *= -1
            signs *= rng.choice([-1, 1], (m, 1))
        size = np.abs(rng.standard_normal((m, 1))) if self.one_size else 1
        means = signs * np.array(self.mu) * size
        if self.related is not None:
            means = means * related_effects(m, n, self.related, SNP_SCALES, rng)
            signs = np.sign(means).astype(int)
        z = noise + means
        return Draw(z, two_sided_p(z) if self.two_sided else ndtr(-z), signs)

    def sample(self, rng: np.random.Generator) -> Sample:
        draw = self.draw(rng)
        truth = self.replicable(draw.effect_signs)

        def judge(rows: Ints) -> Tally:
            true = int(truth[rows].sum())
            return Tally(len(rows), len(rows) - true, true, int(truth.sum()))

        evidence = Evidence(draw.p, Scores.of_z(draw.z), self.same_direction)
        return Sample(evidence, judge, lambda: self.oracle_lfdr(draw.z))

    def replicable(self, effect_signs: Ints) -> Bools:
        up, down = (effect_signs > 0).sum(axis=-1), (effect_signs < 0).sum(axis=-1)
        agreeing = np.maximum(up, down) if self.same_direction else up + down
        return np.asarray(agreeing >= (self.at_least or self.n))

    def oracle_lfdr(self, z: Floats) -> Floats:
        """Lfdr under the true ξ and f. It sees signs only where the methods do."""
        if self.related is not None or self.overlap or self.inflation != 1:
            return self._signed_oracle_lfdr(z)
        mu = np.array(self.mu)
        log_up, log_down = mu * z - mu**2 / 2, -mu * z - mu**2 / 2
        if self.two_sided and not self.same_direction:
            log_up = log_down = np.logaddexp(log_up, log_down) - math.log(2)
        log_mass = np.full((2, len(z)), -np.inf)  # null, replicable
        for signs, share in self._signed_states():
            if self.one_size:
                term = math.log(share) + _log_ratio_at_one_size(z, mu * signs)
            else:
                term = math.log(share) + log_up @ (signs > 0) + log_down @ (signs < 0)
            side = int(self.replicable(signs))
            log_mass[side] = np.logaddexp(log_mass[side], term)
        return np.exp(log_mass[0] - np.logaddexp(*log_mass))

    def _signed_oracle_lfdr(self, z: Floats) -> Floats:
        background = self.inflation * equicorrelated(self.n, self.overlap)
        log_mass = np.full((2, len(z)), -np.inf)
        for signs, share in self._signed_states():
            mean, side = signs * np.array(self.mu), int(self.replicable(signs))
            ways = (1, -1) if self.two_sided else (1,)
            normals = [(way * mean, background, 1 / len(ways)) for way in ways]
            if self.related is not None:
                spread = np.outer(mean, mean) * equicorrelated(self.n, self.related)
                scaled = zip(SNP_SCALES, SCALE_SHARES, strict=True)
                normals = [(0 * mean, background + scale * spread, part) for scale, part in scaled]
            for centre, covariance, weight in normals:
                distance = ((z - centre) @ np.linalg.inv(covariance) * (z - centre)).sum(axis=1)
                term = math.log(share * weight) - (distance + np.linalg.slogdet(covariance)[1]) / 2
                log_mass[side] = np.logaddexp(log_mass[side], term)
        return np.exp(log_mass[0] - np.logaddexp(*log_mass))

    def _signed_states(self) -> Iterator[tuple[Ints, float]]:
        for theta, share in zip(state_bits(self.n), self.xi, strict=True):
            variants = [(theta, share)]
            if self.same_direction and theta.any():
                variants = [(theta, share * (1 - self.opposite))]
                for j in np.flatnonzero(theta):
                    odd = np.where(np.arange(self.n) == j, -theta, theta)
                    variants.append((odd, share * self.opposite / theta.sum()))
                variants = [(way * signs, w / 2) for signs, w in variants for way in (1, -1)]
            yield from ((signs, weight) for signs, weight in variants if weight > 0)


def _log_ratio_at_one_size(z: Floats, means: Floats) -> Floats:
    """The density of z ~ N(0, I + means · meansᵀ) over the null's, for two-sided tests."""
    variance = 1 + float(means @ means)
    return np.asarray((z @ means) ** 2 / variance - math.log(variance)) / 2


def draw_states(xi: tuple[float, ...], count: int, rng: np.random.Generator) -> Ints:
    """(count, n) of θ."""
    states = rng.choice(len(xi), count, p=np.array(xi) / sum(xi))
    return state_bits(len(xi).bit_length() - 1)[states]


def check_means(mu: tuple[float, ...], n: int) -> None:
    if len(mu) not in (1, n) or not all(map(math.isfinite, mu)):
        raise UsageError(f"--mu needs one number, or one for each of the {n} studies.")


def check_proportions(xi: tuple[float, ...]) -> None:
    if len(xi) < 4 or len(xi) & (len(xi) - 1):
        raise UsageError(
            f"--xi has {len(xi)} values. Give one per state: 4 for two studies "
            "(00,01,10,11), 8 for three, and so on."
        )
    # The margin admits shares copied from a table of four decimals.
    if not (min(xi) >= 0 and abs(sum(xi) - 1) < 5e-4):
        raise UsageError(f"--xi sums to {sum(xi):g}. Give proportions of 0 or more that sum to 1.")


def by_size(*totals: float) -> tuple[float, ...]:
    """ξ in which the states with k associated studies share totals[k] evenly."""
    sizes = state_bits(len(totals) - 1).sum(axis=1)
    return tuple((np.array(totals) / np.bincount(sizes))[sizes].tolist())
