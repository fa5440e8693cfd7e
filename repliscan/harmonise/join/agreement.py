"""Whether rows that share a key are the same variants, and whose positions the results use."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from repliscan.arrays import Bools, Ints, look_up, thinned
from repliscan.genome.builds import STRAYS, STRAYS_IF_TYPED, are_strays, have_moved, on_one_build
from repliscan.genome.identifiers import is_rsid
from repliscan.genome.sites import linear
from repliscan.harmonise.alleles.relation import Relation, relate_rows
from repliscan.harmonise.matching import ABSENT
from repliscan.sumstats.study import Study

_SAMPLE = 30_000
_MANY_CLASHES = 0.25  # unrelated SNPs clash about half of the time
_NEAR = 100_000  # bases, over which a change of build seldom changes its shift


class Kinship(Enum):
    SAME_SITES = auto()  # or no positions to say otherwise
    OTHER_BUILD = auto()
    MOVED = auto()  # with some marks of another build, but not all
    UNRELATED = auto()


def are_many(clashes: int, compared: int) -> bool:
    return compared >= 20 and clashes > _MANY_CLASHES * compared


@dataclass(frozen=True)
class Agreement:
    """Of two studies, on a sample of the rows that were paired."""

    first: Study
    second: Study
    first_rows: Ints
    second_rows: Ints

    @classmethod
    def of(cls, first: Study, first_rows: Ints, second: Study, second_rows: Ints) -> "Agreement":
        a, b = thinned(first_rows, _SAMPLE), thinned(second_rows, _SAMPLE)
        both = (a != ABSENT) & (b != ABSENT)
        return cls(first, second, a[both], b[both])

    @cached_property
    def share_moved(self) -> float:
        """Of the pairs with positions; 0 where those that moved are only strays."""
        return len(self._moved) / len(self._placed) if on_one_build(*self._sites) is False else 0.0

    @cached_property
    def share_clashing(self) -> float:
        """Of the pairs with alleles; 0 unless they are many."""
        known = self._have_alleles()
        clashes = self._clashes(self.first_rows[known], self.second_rows[known])
        return clashes / known.sum() if are_many(clashes, int(known.sum())) else 0.0

    @property
    def has_equal_sites(self) -> bool:
        """Mostly, and to the very base, as a join by position needs."""
        differ = self._shifts[self._placed] != 0
        return len(differ) > 0 and are_strays(differ, STRAYS_IF_TYPED)

    @cached_property
    def verdict(self) -> Kinship:
        if self.share_moved:
            return self._why_moved()
        unplaced = not len(self._placed)
        return Kinship.UNRELATED if unplaced and self.share_clashing else Kinship.SAME_SITES

    def _why_moved(self) -> Kinship:
        """A new build keeps a SNP's chromosome, alleles and order, and shifts whole stretches."""
        sites = self._sites[0]
        moved = self._moved[np.argsort(sites[self._moved], kind="stable")]
        if len(moved) < 5:
            return Kinship.MOVED
        a, b, shifts = self.first_rows[moved], self.second_rows[moved], self._shifts[moved]
        known = self._have_alleles()[moved]
        clashes = self._clashes(a[known], b[known])
        by_chance = self._clashes(a[known], np.roll(b[known], known.sum() // 2))
        if clashes >= max(3, by_chance / 2, STRAYS * known.sum()):
            return Kinship.UNRELATED
        keeps_alleles = by_chance >= max(5, 4 * clashes)
        keeps_chromosome = np.mean(self.first.chrom[a] == self.second.chrom[b]) > 0.5
        keeps_order = keeps_chromosome and np.mean(np.diff(sites[moved] + shifts) >= 0) > 0.75
        is_steady = (np.diff(shifts) == 0)[np.diff(sites[moved]) < _NEAR]
        shifts_stretches = is_steady.sum() >= max(3, len(is_steady) / 2)
        if keeps_order and (keeps_alleles or shifts_stretches):
            return Kinship.OTHER_BUILD
        are_public = np.mean(is_rsid(self.first.key[a])) > 0.5
        is_plausible = keeps_alleles or shifts_stretches or are_public
        return Kinship.MOVED if is_plausible else Kinship.UNRELATED

    @cached_property
    def _sites(self) -> tuple[Ints, Ints]:
        first, second, a, b = self.first, self.second, self.first_rows, self.second_rows
        return linear(first.chrom[a], first.pos[a]), linear(second.chrom[b], second.pos[b])

    @cached_property
    def _shifts(self) -> Ints:
        return self._sites[1] - self._sites[0]

    @cached_property
    def _placed(self) -> Ints:
        placed = (self.first.pos[self.first_rows] > 0) & (self.second.pos[self.second_rows] > 0)
        return np.flatnonzero(placed)

    @cached_property
    def _moved(self) -> Ints:
        return self._placed[have_moved(*self._sites)]

    def _have_alleles(self) -> Bools:
        first = self.first.effect_allele[self.first_rows]
        return (first > 0) & (self.second.effect_allele[self.second_rows] > 0)

    def _clashes(self, a: Ints, b: Ints) -> int:
        relations = relate_rows(self.first, a, self.second, b)
        return int(np.count_nonzero(relations == Relation.CLASH.value))


@dataclass(frozen=True)
class Matches:
    """The shared variants and where they lie, before any is left out."""

    studies: list[Study]
    rows: Ints  # (studies, variants)
    chrom: Ints
    pos: Ints
    on_build: list[int]  # the study that gives the positions, then those that agree with it


def locate(studies: list[Study], rows: Ints) -> Matches:
    """The first study with positions gives them. Others on the same build fill its gaps."""
    located = [j for j, study in enumerate(studies) if study.has_positions]
    if not located:
        count = rows.shape[1]
        return Matches(studies, rows, np.zeros(count, np.uint16), np.zeros(count, np.uint32), [])
    first, first_rows = studies[located[0]], rows[located[0]]
    on_build = located[:1] + [
        j
        for j in located[1:]
        if not Agreement.of(first, first_rows, studies[j], rows[j]).share_moved
    ]
    chrom, pos = look_up(first.chrom, first_rows), look_up(first.pos, first_rows)
    gaps = np.flatnonzero((first_rows == ABSENT) | (chrom == 0) | (pos == 0))
    chrom = chrom.astype(np.result_type(*(studies[j].chrom for j in on_build)), copy=False)
    chrom[gaps] = pos[gaps] = 0
    for j in on_build[1:]:
        study, at = studies[j], rows[j, gaps]
        known = (at != ABSENT) & (study.pos[at] > 0) & (study.chrom[at] > 0)
        chrom[gaps[known]] = study.chrom[at[known]]
        pos[gaps[known]] = study.pos[at[known]]
        gaps = gaps[~known]
    return Matches(studies, rows, chrom, pos, on_build)
