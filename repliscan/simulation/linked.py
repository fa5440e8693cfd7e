"""A genome whose LD is a reference panel's, repeated to any number of SNPs.

In each block z = R·b + R^½·e, where R is the panel's correlation, tapered with distance to remove
the far sampling noise of a few hundred people.
"""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import pairwise

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.errors import DataError, UsageError
from repliscan.genome.identifiers import is_rsid
from repliscan.genome.lexicon import Lexicon
from repliscan.genome.sites import CHROMOSOME_SHIFT, position_of
from repliscan.side_files.panel import Panel
from repliscan.stats.loci.linkage import Genotypes, Linkage

_TAPER = 700_000  # bases
_BLOCK_LENGTHS = 1_000_000, 2_000_000
_LARGEST_BLOCK = 1400  # SNPs
_MOST_SNPS = 30_000  # of a panel
_CLOSEST = 1500  # bases: a denser panel is thinned to this, so that blocks keep their length
_CHROMOSOMES = 22


@dataclass(frozen=True)
class Template:
    """The SNPs that all the panels have, along the genome."""

    chrom: Ints
    pos: Ints
    rs_number: Ints  # 0 where the panel gives none
    alleles: Ints  # (2, SNPs): A, C, G and T as 0 to 3; z counts the first
    genotypes: list[Floats]  # per panel, as Panel.standardised gives them

    @cached_property
    def sites(self) -> Ints:
        return (self.chrom.astype(np.int64) << CHROMOSOME_SHIFT) | self.pos

    @cached_property
    def blocks(self) -> list[slice]:
        """Each ends where the least LD crosses."""
        cuts, sites = [0], self.sites
        while (start := cuts[-1]) < len(sites):
            low, high = np.searchsorted(sites, sites[start] + np.array(_BLOCK_LENGTHS)) - start
            high = min(high, _LARGEST_BLOCK)
            low = max(min(low, high // 2 if high == _LARGEST_BLOCK else low), 1)
            if start + high == len(sites) or low >= high:
                cuts.append(start + high)
                continue
            r2 = self._correlation(0, slice(start, start + high + 100)) ** 2
            crossing = np.cumsum(np.triu(r2, 1).sum(axis=1) - np.tril(r2, -1).sum(axis=1))
            cuts.append(start + low + int(crossing[low - 1 : high].argmin()))
        return [slice(*bounds) for bounds in pairwise(cuts)]

    @cached_property
    def block_of(self) -> Ints:
        return np.repeat(np.arange(len(self.blocks)), [b.stop - b.start for b in self.blocks])

    @cached_property
    def matrices(self) -> list[list[tuple[Floats, Floats]]]:
        """By panel and block: R and its square root."""

        def with_root(r: Floats) -> tuple[Floats, Floats]:
            values, axes = np.linalg.eigh(r)
            return r, (axes * np.sqrt(np.maximum(values, 0))) @ axes.T

        panels = range(len(self.genotypes))
        return [[with_root(self._correlation(k, rows)) for rows in self.blocks] for k in panels]

    def _correlation(self, panel: int, rows: slice) -> Floats:
        genotypes, sites = self.genotypes[panel][rows], self.sites[rows]
        distance = np.minimum(np.abs(sites[:, None] - sites) / _TAPER, 6).astype(np.float32)
        r = genotypes @ genotypes.T * np.exp(-(distance**2))
        np.fill_diagonal(r, 1)
        return np.asarray(r)


@cache
def template(prefixes: tuple[str, ...], n_synthetic: int = 1) -> Template:
    """With no prefixes, the built-in LD."""
    if not prefixes:
        made = [synthetic_panel(seed) for seed in range(n_synthetic)]
        pos = made[0][0]
        alleles = np.array([np.arange(len(pos)) % 4, (np.arange(len(pos)) % 4) ^ 2])
        return Template(np.ones_like(pos), pos, 0 * pos, alleles, [panel for _, panel in made])
    return _template_of_panels(prefixes)


def _template_of_panels(prefixes: tuple[str, ...]) -> Template:
    lexicon, panels = Lexicon(), [Panel(prefix) for prefix in prefixes]
    listed = [panel.variants(lexicon) for panel in panels]
    names = lexicon.chromosomes.names
    numbers = np.array([int(name) if name.isdecimal() else 0 for name in names])
    sites = [(numbers[snps.chrom] << CHROMOSOME_SHIFT) | snps.pos for snps in listed]
    first = listed[0]
    alleles = np.array([first.first_allele, first.second_allele], int) - 1
    is_snp = ((alleles >= 0) & (alleles < 4)).all(axis=0) & (numbers[first.chrom] > 0)
    shared = reduce(np.intersect1d, sites, np.unique(sites[0][is_snp & (first.pos > 0)]))
    if len(shared) < 200:
        raise DataError(
            f"{' and '.join(prefixes)}: only {len(shared)} autosomal SNPs with positions and bases "
            "as alleles can be used. Give panels with 200 or more in common, on one genome build."
        )
    if np.median(np.diff(shared)) < _CLOSEST / 3:
        shared = shared[np.unique(shared // _CLOSEST, return_index=True)[1]]
    shared = shared[:_MOST_SNPS]
    rows = [np.intersect1d(of_panel, shared, return_indices=True)[1] for of_panel in sites]
    genotypes = []
    for panel, snps, panel_rows in zip(panels, listed, rows, strict=True):
        is_swapped = snps.first_allele[panel_rows] == first.second_allele[rows[0]]
        genotypes.append(
            Genotypes(panel.dosages(panel_rows)).standardised
            * np.where(is_swapped, -1, 1).astype(np.int8)[:, None]
        )
    keys = first.keys[rows[0]]
    numbered = (keys * is_rsid(keys)).astype(np.int64)
    chrom = shared >> CHROMOSOME_SHIFT
    return Template(chrom, position_of(shared), numbered, alleles[:, rows[0]], genotypes)


@dataclass(frozen=True, eq=False)
class LinkedGenome:
    """Row k is SNP k of the template, counting on through its copies."""

    template: Template
    m: int

    @property
    def period(self) -> int:
        return len(self.template.pos)

    @cached_property
    def sites(self) -> Ints:
        """One copy keeps its own places. More are laid one after another on 22 chromosomes."""
        sites = self.template.sites
        if self.m <= self.period:
            return sites[: self.m]
        pos = np.cumsum(np.minimum(np.diff(sites, prepend=sites[0] - 1), 10_000_000)) + 1_000_000
        copies = -(-self.m // self.period)
        chrom, turn = np.divmod(np.arange(copies), -(-copies // _CHROMOSOMES))
        origins = turn * (pos[-1] + 10_000_000)
        if origins.max() + pos[-1] >= 2**32:
            raise UsageError(f"The panel is too sparse to fill {self.m:,} SNPs. Lower --snps.")
        starts = ((chrom + 1) << CHROMOSOME_SHIFT) + origins
        return (starts[:, None] + pos).ravel()[: self.m]

    def z(self, effects: Floats, noise: Floats, panel_of: list[int]) -> Floats:
        """Both are (SNPs, studies)."""
        copies, panels = -(-self.m // self.period), self.template.matrices
        z = np.empty((effects.shape[1], copies, self.period), np.float32)
        padded = np.zeros((2, len(z), copies * self.period), np.float32)
        padded[:, :, : self.m] = effects.T, noise.T
        b, e = padded.reshape(2, *z.shape)
        for j in range(len(z)):
            for rows, (r, root) in zip(self.template.blocks, panels[panel_of[j]], strict=True):
                z[j, :, rows] = b[j, :, rows] @ r + e[j, :, rows] @ root
        return z.reshape(len(z), -1)[:, : self.m].T.astype(np.float64)

    def neighbours(self, panel: int, row: int) -> tuple[Ints, Floats]:
        """The rows of a SNP's block, and their r with it."""
        copy, original = divmod(row, self.period)
        number, panels = self.template.block_of[original], self.template.matrices
        block = self.template.blocks[number]
        rows = np.arange(block.start, block.stop) + copy * self.period
        return rows[rows < self.m], panels[panel][number][0][original - block.start][rows < self.m]

    def linkage(self, panel: int, rows: Ints | None = None) -> Linkage:
        """A panel as `run` would have it, for all rows or some."""
        genotypes = self.template.genotypes[panel]
        originals = (np.arange(self.m) if rows is None else rows) % self.period
        sites = self.sites if rows is None else self.sites[rows]
        return Linkage(
            [lambda which: genotypes[originals[which]]], np.ones(len(sites), bool), sites, 0.1
        )


# A made-up reference panel, for those who have none.

_HAPLOTYPES = 600
_LENGTH = 35_000_000
_SPACING = 2200  # bases between SNPs, on average
_TYPICAL_BLOCK = 12  # SNPs between crossovers; the spread of the log is 1.1


def synthetic_panel(seed: int) -> tuple[Ints, Floats]:
    """Positions, and (SNPs, haplotypes) of centred alleles with length 1.

    Within a block, SNPs are mutations on one random genealogy. Between blocks, a random share of
    the haplotypes change places in it. Positions are the same for every seed.
    """
    gaps = np.random.default_rng(0).exponential(_SPACING, _LENGTH // _SPACING)
    pos = 1_000_000 + np.cumsum(gaps.astype(np.int64) + 1)
    rng = np.random.default_rng([1, seed])
    place, blocks, made = rng.permutation(_HAPLOTYPES), [], 0
    clades = _clades(rng)
    while made < len(pos):
        size = int(np.ceil(_TYPICAL_BLOCK * rng.lognormal(0, 1.1)))
        first, last = clades[rng.choice(len(clades), 2 + size // 4)][
            rng.integers(2 + size // 4, size=size)
        ].T
        blocks.append((place >= first[:, None]) & (place < last[:, None]))
        moved = np.flatnonzero(rng.random(_HAPLOTYPES) < rng.beta(0.6, 0.9))
        place[moved] = rng.permutation(place[moved])
        made += size
    alleles = np.concatenate(blocks)[: len(pos)].astype(np.float32)
    alleles -= alleles.mean(axis=1, keepdims=True)
    return pos, alleles / np.linalg.norm(alleles, axis=1, keepdims=True)


def _clades(rng: np.random.Generator) -> Ints:
    """The nested runs of places that a random tree makes, down to a frequency of 8%."""
    clades, open_runs = [], [(0, _HAPLOTYPES)]
    while open_runs:
        first, last = open_runs.pop()
        cut = int(rng.integers(first + 1, last))
        runs = [run for run in ((first, cut), (cut, last)) if run[1] - run[0] >= 0.08 * _HAPLOTYPES]
        clades += runs
        open_runs += runs
    return np.array([run for run in clades if run[1] - run[0] <= 0.92 * _HAPLOTYPES])
