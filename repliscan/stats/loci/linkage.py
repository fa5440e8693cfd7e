"""LD between tested SNPs, from a panel's genotypes. Only the SNPs asked for are fetched."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from repliscan.arrays import Bools, Floats, Ints, slices

_REACH = 5_000_000  # bases; further apart, an r² is taken for sampling noise
_PRUNING_BLOCK = 1500
_PRUNINGS = 20


@dataclass(frozen=True)
class Linkage:
    genotypes: Callable[[Ints], Floats]  # rows → (rows, people): centred, of length 1, or all 0
    present: Bools  # (SNPs,): in the panel
    sites: Ints  # (SNPs,)
    clump_r2: float

    def r2(self, lead: int, rows: Ints) -> Floats:
        """NaN where the panel lacks either SNP, or it does not vary there."""
        of_lead, r2 = self.genotypes(np.array([lead]))[0], np.full(len(rows), np.nan)
        for part in slices(len(rows) if of_lead.any() else 0, 4096):
            others = self.genotypes(rows[part])
            r = (others @ of_lead).astype(np.float64)
            r2[part] = np.where(others.any(axis=1), np.minimum(r * r, 1).round(5), np.nan)
        return r2

    def clump(self, rows: Ints) -> Ints:
        """For rows in order of priority, the place of the first lead that each is in LD with."""
        owner, sites = np.arange(len(rows)), self.sites[rows]
        along = np.argsort(sites, kind="stable")
        for near in np.split(along, np.flatnonzero(np.diff(sites[along]) > _REACH) + 1):
            near = near[self.present[rows[near]]]
            if len(near) < 2:
                continue
            genotypes, at = self.genotypes(rows[near]), sites[near]
            for k in np.argsort(near):
                if owner[lead := near[k]] == lead:
                    around = slice(*np.searchsorted(at, [at[k] - _REACH, at[k] + _REACH]))
                    linked = near[around][(genotypes[around] @ genotypes[k]) ** 2 > self.clump_r2]
                    owner[linked[(linked > lead) & (owner[linked] == linked)]] = lead
        return owner

    @cached_property
    def pruning_weights(self) -> Floats:
        """How often each SNP survives a random pruning. The draws are the same on every run."""
        weights, rng = np.zeros(len(self.sites)), np.random.default_rng(0)
        rows = np.flatnonzero(self.present)
        rows = rows[np.argsort(self.sites[rows], kind="stable")]
        for part in slices(len(rows), _PRUNING_BLOCK):
            genotypes = self.genotypes(rows[part])
            apart = (genotypes @ genotypes.T) ** 2 <= self.clump_r2
            np.fill_diagonal(apart, False)
            priority = rng.random((_PRUNINGS, len(apart))) + 1
            while (left := priority.any(axis=1)).any():
                kept = priority.argmax(axis=1)
                np.add.at(weights, rows[part][kept[left]], 1 / _PRUNINGS)
                priority *= apart[kept]
        return weights
