"""Leads that are looked up in a second study, with the truth of each verdict.

*Replicated* is false unless the lead's true z, with its own sign, is above 0.5 in both studies.
*Absent* is false if the second study has a quarter or more of the discovery's true effect.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from repliscan.arrays import Bools, Floats
from repliscan.simulation.causal import CausalScenario
from repliscan.simulation.draws import Tally, two_sided_p
from repliscan.stats.followup.curse import true_sizes
from repliscan.stats.followup.second_study import SecondStudy
from repliscan.stats.followup.verdicts import VERDICTS, Gains, judge
from repliscan.stats.loci.partition import around_peaks
from repliscan.stats.numerics.normal import size_of_z_at

CLAIMS = ("replicated", "absent")
_REAL = 0.5  # a true z
_USUAL_SIZE = 1.5  # the mean of a signal's true |z|, which is exponential
_SCATTER = 0.2  # of an effect between the studies


@dataclass(frozen=True)
class LookedUpLeads:
    """(leads, 2), turned so that the discovery's z is positive."""

    z: Floats
    true_z: Floats


@dataclass(frozen=True)
class LookUpScenario:
    name: str
    leads: int = 100  # that are real; chance adds more
    threshold: float = 5e-8
    absent: float = 0.3  # the share of effects that the second study lacks
    size: float = 1.0  # of the second study, over the first's
    second_signals: float = 0.0  # the share of SNPs with a signal in the second study alone
    overlap: float = 0.0  # the correlation of null z, which the analysis is given
    in_ld: CausalScenario | None = None  # in place of independent leads
    m: int = 1_000_000

    n, xi, mu = 2, (), ()

    def draw(self, rng: np.random.Generator) -> LookedUpLeads:
        z, true_z = self._in_ld(self.in_ld, rng) if self.in_ld else self._independent(rng)
        return LookedUpLeads(z * np.sign(z[:, :1]), true_z * np.sign(z[:, :1]))

    def tallies(self, leads: LookedUpLeads, alpha: float) -> dict[str, Tally]:
        first, second = leads.z.T
        everywhere, gain = np.ones(len(first)), self.size**0.5
        sizes = true_sizes(first, self._least_z, self.m)
        study = SecondStudy(sizes, second, everywhere > 0, self.overlap * everywhere)
        gains = Gains(gain * everywhere, np.nan * everywhere)
        verdict = judge(study, gains, two_sided_p(first), self.m, alpha, everywhere < 0).verdict
        true_first, true_second = leads.true_z.T
        is_there = (true_first > _REAL) & (true_second >= gain * true_first / 4)
        is_shared = (true_first > _REAL) & (true_second > _REAL * min(gain, 1))
        truths = {"replicated": is_shared, "absent": ~is_there}
        return {name: _tally(verdict == VERDICTS.index(name), truths[name]) for name in CLAIMS}

    @property
    def _least_z(self) -> float:
        return float(size_of_z_at(np.array(self.threshold)))

    def _independent(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        real, noise = np.zeros(0), np.zeros(0)
        while len(real) < self.leads:
            sizes = rng.exponential(_USUAL_SIZE, 30 * self.leads)
            errors = rng.standard_normal(len(sizes))
            passes = sizes + errors > self._least_z
            real, noise = np.r_[real, sizes[passes]], np.r_[noise, errors[passes]]
        by_chance = rng.poisson(self.m * self.threshold)
        lucky = -scipy.special.ndtri(rng.random(by_chance) * self.threshold / 2)
        first = np.r_[real[: self.leads], np.zeros(by_chance)]
        noise, k = np.r_[noise[: self.leads], lucky], len(first)

        second = first * rng.normal(1, _SCATTER, k) * (rng.random(k) >= self.absent)
        has_another = (first == 0) & (rng.random(k) < self.second_signals)
        second = np.where(has_another, rng.normal(0, 4, k), second) * self.size**0.5
        carried = self.overlap * noise + np.sqrt(1 - self.overlap**2) * rng.normal(size=k)
        return np.c_[first + noise, second + carried], np.c_[first, second]

    def _in_ld(self, scenario: CausalScenario, rng: np.random.Generator) -> tuple[Floats, Floats]:
        draw, sites = scenario.draw(rng), scenario.genome.sites
        rows = np.flatnonzero(np.abs(draw.z[:, 0]) >= self._least_z)
        rows = rows[np.argsort(-np.abs(draw.z[rows, 0]))]
        strength = (draw.z[rows, 0] ** 2).astype(np.float32)
        locus = around_peaks(sites[rows], strength, 500_000).locate(sites[rows])
        leads = rows[np.unique(locus, return_index=True)[1]]
        return draw.z[leads], scenario.true_z(draw.effects)[leads]


def _tally(is_called: Bools, is_true: Bools) -> Tally:
    right = int(np.count_nonzero(is_called & is_true))
    return Tally(int(is_called.sum()), int(is_called.sum()) - right, right, int(is_true.sum()))
