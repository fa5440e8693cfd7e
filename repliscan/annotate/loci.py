"""Chain neighbouring hits into loci."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Ints
from repliscan.harmonise.intervals import linear


@dataclass(frozen=True)
class Loci:
    """Strongest first."""

    of_hit: Ints  # (hits,): each hit's locus, or -1 without a position
    lead: Ints  # (loci,): an index into the hits
    start: Ints
    end: Ints

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_hit[self.of_hit >= 0], minlength=len(self.lead))


def chain(chrom: Ints, pos: Ints, window: int) -> Loci:
    """Hits come strongest first, so each locus's first hit is its lead."""
    placed = np.flatnonzero(pos > 0)
    sites = linear(chrom[placed], pos[placed])
    order = np.argsort(sites, kind="stable")
    along = placed[order]
    opens = np.diff(sites[order], prepend=-(1 << 40)) > window
    firsts = np.flatnonzero(opens)
    lasts = np.r_[firsts[1:], len(along)][: len(firsts)] - 1
    lead = np.minimum.reduceat(along, firsts)
    by_strength = np.argsort(lead)
    of_hit = np.full(len(pos), -1)
    of_hit[along] = np.argsort(by_strength)[np.cumsum(opens) - 1]
    return Loci(of_hit, lead[by_strength], *(pos[along[at[by_strength]]] for at in (firsts, lasts)))
