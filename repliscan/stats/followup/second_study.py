"""What a second study should show at each lead, and whether the effect is absent from it.

A lead's true z is μ, and its chance part is e = z₁ − μ. Where the effect is there,

    z₂ ~ N(κ·g·μ + ρ·e,  1 − ρ² + (τ·κ·g·μ)²).

g is the second study's precision over the first's, κ the ratio of effects, τ their scatter, and ρ
the correlation that shared samples give. Where the effect is absent, κ is 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from repliscan.arrays import Bools, Floats, Ints
from repliscan.stats.followup.curse import TrueSizes
from repliscan.stats.numerics.normal import NOMINAL

RATIOS = 2.0 ** np.arange(-2, 2.1, 0.5)  # κ

_LOG_RATIO_SD = 0.5  # of the prior on κ, which is centred on 1
_SCATTERS = (0.15, 0.3, 0.5)  # τ
_ABSENT_SHARES = np.array([0.01, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 0.99])
_STRAY = 0.02  # the share of leads that do something else: an opposite effect, or another signal


@dataclass(frozen=True)
class SecondStudy:
    """Each array has a value for every lead that the study tested."""

    sizes: TrueSizes
    z: Floats  # positive with the discovery's sign, and wherever the sign is unknown
    is_signed: Bools
    overlap: Floats  # ρ
    is_overlap_sure: bool = True  # if not, taking all of ρ out is already wary

    def take(self, leads: Ints) -> "SecondStudy":
        parts = (self.z[leads], self.is_signed[leads], self.overlap[leads])
        return SecondStudy(self.sizes.take(leads), *parts, self.is_overlap_sure)

    def p_values(self, direction: int = 1) -> Floats:
        """One-sided where the sign is known, and free of what shared samples carry over."""
        z = np.where(self.is_signed, direction * self.z, self.z)
        if not self.overlap.any():
            return np.asarray(scipy.special.ndtr(-z) * np.where(self.is_signed, 1, 2))
        mean, variance = self._wary._moments(np.zeros(len(z)), 0)
        return self._wary._beyond(z, direction * mean, variance)

    def power(self, gain: Floats) -> Floats:
        """The chance of a nominal replication, if effects are the same in both studies."""
        return self._beyond(self._critical, *self._moments(gain, 0))

    @property
    def is_nominal(self) -> Bools:
        return self.z > self._critical

    def chance_of_same_sign(self) -> Floats:
        """With no effect in the second study. Only shared samples move it from a half."""
        return replace(self, z=np.zeros(len(self.z))).p_values()

    def explain(self, gain: Floats) -> "Explanation":
        """Average over κ, τ and the absent share, so that a few leads need no fit."""
        absent = self._densities(np.zeros(len(gain)), 0)
        is_false, absent = absent[:, 0], absent.sum(axis=1)
        stray_variance = 10 + (gain * self.sizes.z) ** 2
        stray = _STRAY * _normal(self.z, 0, stray_variance) * np.where(self.is_signed, 1, 2)
        shares = _ABSENT_SHARES[:, None]
        log_posterior, p_absent = [], []
        for ratio, scatter in product(RATIOS, _SCATTERS):
            present = self._densities(ratio * gain, scatter).sum(axis=1)
            total = shares * absent + (1 - shares) * present + stray + 1e-300
            p_absent.append((shares * absent + (1 - shares) * is_false) / total)
            log_prior = -((np.log(ratio) / _LOG_RATIO_SD) ** 2) / 2
            log_posterior.append(np.log(total).sum(axis=1) + log_prior)
        log_evidence = float(scipy.special.logsumexp(log_posterior))
        posterior = np.exp(np.array(log_posterior) - log_evidence)
        return Explanation(np.tensordot(posterior, p_absent, 2), log_evidence)

    def effect_ratio(self, gain: Floats, p_absent: Floats) -> tuple[float, float]:
        """κ and its standard error: the slope on corrected effects, of those that are there."""
        real = self.sizes.weight[:, 1:]
        size = (real * self.sizes.mean[:, 1:]).sum(axis=1) / real.sum(axis=1)
        x, y = gain * size, self.z - self.overlap * (self.sizes.z - size)
        weight = self.is_signed * (1 - p_absent) / (1 + (_SCATTERS[1] * x) ** 2)
        information = float(weight @ x**2)
        if information <= 0:
            return np.nan, np.inf
        return float(weight @ (x * y)) / information, information**-0.5

    @cached_property
    def _critical(self) -> Floats:
        return np.asarray(-scipy.special.ndtri(np.where(self.is_signed, NOMINAL, NOMINAL / 2)))

    @cached_property
    def _wary(self) -> "SecondStudy":
        return replace(self, sizes=self.sizes.wary) if self.is_overlap_sure else self

    def _moments(self, gain: Floats, scatter: float) -> tuple[Floats, Floats]:
        """Of z₂, given z₁ and the class of μ: (leads, classes)."""
        sizes, gain, overlap = self.sizes, gain[:, None], self.overlap[:, None]
        mean = gain * sizes.mean + overlap * (sizes.z[:, None] - sizes.mean)
        variance = 1 - overlap**2 + (gain - overlap) ** 2 * sizes.variance
        return mean, variance + (scatter * gain) ** 2 * (sizes.mean**2 + sizes.variance)

    def _densities(self, gain: Floats, scatter: float) -> Floats:
        """Of the z₂ that was seen, jointly with each class."""
        mean, variance = self._moments(gain, scatter)
        density, folded = _normal(self.z[:, None], mean, variance), ~self.is_signed
        density[folded] += _normal(-self.z[folded, None], mean[folded], variance[folded])
        return self.sizes.weight * density

    def _beyond(self, z: Floats, mean: Floats, variance: Floats) -> Floats:
        """The chance of a z₂ above `z`, or where the sign is unknown, of a |z₂| above it."""
        sd, folded = np.sqrt(variance), ~self.is_signed
        chance = scipy.special.ndtr((mean - z[:, None]) / sd)
        chance[folded] += scipy.special.ndtr((-mean[folded] - z[folded, None]) / sd[folded])
        return self._averaged(chance)

    def _averaged(self, by_class: Floats) -> Floats:
        return np.asarray(np.minimum((self.sizes.weight * by_class).sum(axis=1), 1))


@dataclass(frozen=True)
class Explanation:
    p_absent: Floats
    log_evidence: float  # how well the model, with this g, explains the second study


def _normal(x: Floats, mean: Floats | float, variance: Floats) -> Floats:
    return np.asarray(np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))
