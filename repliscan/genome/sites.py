"""A *site* is one integer for a chromosome and a position, on which chromosomes lie far apart."""

import numpy as np

from repliscan.arrays import Ints

CHROMOSOME_SHIFT = 34
LAST_POSITION = 2**32 - 1


def linear(chrom: Ints, pos: Ints) -> Ints:
    """The sites of chromosome codes and positions."""
    return (chrom.astype(np.int64) << CHROMOSOME_SHIFT) | pos


def known_sites(chrom: Ints, pos: Ints) -> Ints:
    """As `linear`, but 0 where the chromosome or the position is unknown."""
    return linear(chrom, pos) * ((chrom > 0) & (pos > 0))


def chromosome_of(sites: Ints) -> Ints:
    return sites >> CHROMOSOME_SHIFT


def position_of(sites: Ints) -> Ints:
    return sites & ((1 << CHROMOSOME_SHIFT) - 1)
