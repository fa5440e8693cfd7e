"""GWAS-like studies: two-sided tests, LD, positions, alleles and partly different SNPs."""

import math
from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.errors import UsageError
from repliscan.genome.builds import CHROMOSOME_LENGTHS, GRCH37
from repliscan.simulation.draws import CAUSAL_SCALES, check_correlation, related_effects
from repliscan.simulation.scenario import check_proportions, draw_states

_RELATED_SD = 5.0
_SNP_SPACING = 2_000  # bases, on average, unless the genome is too short for that


@dataclass(frozen=True)
class BlockMap:
    """Where the SNPs are. Blocks do not cross chromosomes."""

    chrom: Ints  # 1 to 22
    pos: Ints
    block: Ints


@dataclass(frozen=True)
class GwasDraw:
    z: Floats  # (m, n)
    mean: Floats  # (m, n): the expected z, through LD with the causal SNP
    causal: Ints  # (blocks,): the row of each block's candidate SNP
    states: Ints  # (blocks, n)


@dataclass(frozen=True)
class GwasDesign:
    """Each LD block has one state, and one causal SNP in the studies where it is non-null."""

    xi: tuple[float, ...]
    ld: float = 0.93  # the AR(1) correlation of neighbours within a block
    overlap: float = 0.0  # the correlation of null z between studies that shared samples cause
    strength: tuple[float, float] = (3.0, 8.0)  # the range of the causal |z|
    related: float | None = None  # instead, effects are normal and correlate at this

    def __post_init__(self) -> None:
        check_proportions(self.xi)
        check_correlation("--effect-correlation", self.related or 0, self.n, may_be_one=True)
        for option, value in (("--rho", self.ld), ("--shared-samples", self.overlap)):
            if not 0 <= value < 1:
                raise UsageError(f"{option} is {value:g}. Give a correlation from 0 to below 1.")

    @property
    def n(self) -> int:
        return len(self.xi).bit_length() - 1

    def draw(self, block: Ints, rng: np.random.Generator) -> GwasDraw:
        m, sizes = len(block), np.bincount(block)
        states = draw_states(self.xi, len(sizes), rng)
        firsts = np.cumsum(sizes) - sizes
        causal = firsts + rng.integers(sizes)
        peak = (
            states
            * rng.uniform(*self.strength, states.shape)
            * rng.choice([-1, 1], (len(sizes), 1))
        )
        if self.related is not None:
            peak = (
                states
                * _RELATED_SD
                * related_effects(len(states), states.shape[1], self.related, CAUSAL_SCALES, rng)
            )
        mean = peak[block] * (self.ld ** np.abs(np.arange(m) - causal[block]))[:, None]

        noise = rng.standard_normal(mean.shape) * math.sqrt(1 - self.overlap)
        noise += rng.standard_normal((m, 1)) * math.sqrt(self.overlap)
        for place in range(1, sizes.max()):
            rows = firsts[sizes > place] + place
            noise[rows] = self.ld * noise[rows - 1] + math.sqrt(1 - self.ld**2) * noise[rows]
        return GwasDraw(noise + mean, mean, causal, states)


def lay_out(m: int, block_size: int, rng: np.random.Generator) -> BlockMap:
    """Blocks spread over the autosomes in proportion to their lengths, the same on each draw."""
    lengths = np.array([CHROMOSOME_LENGTHS[GRCH37][str(k)] for k in range(1, 23)])
    block, place = np.divmod(np.arange(m), block_size)
    count = block[-1] + 1
    block_chrom = np.searchsorted(
        np.cumsum(lengths) / lengths.sum(), (np.arange(count) + 0.5) / count
    )
    per_chrom = np.bincount(block_chrom, minlength=22)
    # The last 6% is left empty, so that the positions fit any recent build.
    room = (0.94 * lengths / np.maximum(per_chrom, 1))[block_chrom]
    starts = (np.arange(count) - (np.cumsum(per_chrom) - per_chrom)[block_chrom]) * room
    spacing = np.clip(room // block_size, 1, _SNP_SPACING).astype(np.int64)
    starts += (room - spacing * block_size).clip(0) / 2
    pos = starts[block].astype(np.int64) + place * spacing[block] + rng.integers(spacing[block]) + 1
    return BlockMap(block_chrom[block] + 1, pos, block)
