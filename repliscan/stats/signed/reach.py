"""How far LD reaches, from the z-scores alone.

Two SNPs' z² correlate at about their r², whatever their alleles. So the correlation of z² at a
distance traces the decay of LD.
"""

import numpy as np

from repliscan.arrays import Floats, Ints, slices
from repliscan.stats.signed.scores import UNIT, Scores

USUAL_WINDOW = 500_000
_DISTANCES_KB = 50, 100, 200, 500, 1000, 2000, 3000, 5000, 10_000, 20_000
_FAINT = 0.15  # a mean r²
_LARGEST_Z = 2.5  # so that signals count for little more than noise
_SAMPLE = 100_000
_SCRAMBLE = np.uint32(2_654_435_761)  # Knuth's multiplicative hash
_STRETCHES = 20
_LEAST_PAIRS = 400


def ld_reach(sites: Ints, scores: Scores) -> int | None:
    """The first distance at which LD is faint, in bases; None if the SNPs cannot tell."""
    rows = _sample(sites)
    if len(rows) < _LEAST_PAIRS:
        return None
    rows = rows[np.argsort(sites[rows], kind="stable")]
    squares = np.minimum(scores.size[:, rows] * UNIT, _LARGEST_Z) ** 2
    squares -= squares.mean(axis=1, keepdims=True)
    squares /= np.maximum(squares.std(axis=1, keepdims=True), UNIT)
    sites, reach = sites[rows], None
    for distance in (1000 * kb for kb in _DISTANCES_KB):
        r2 = _correlation_at(distance, sites, squares)
        if r2 is not None and r2 >= _FAINT:
            reach = distance
        elif r2 is not None:
            # SNPs that are too sparse to show any LD say nothing of its reach.
            return distance if reach or distance <= USUAL_WINDOW else None
    return reach


def window_for(window_kb: float | None, reach: int | None) -> int:
    """The scale of a locus: the one asked for, or else the usual one, widened to LD's reach."""
    return max(reach or 0, USUAL_WINDOW) if window_kb is None else round(window_kb * 1000)


def _sample(sites: Ints) -> Ints:
    """Placed SNPs, chosen by a hash of the site, so that the order of the rows cannot matter."""
    highest = (2**32 - 1) // (len(sites) // _SAMPLE + 1)
    is_chosen = np.empty(len(sites), bool)
    for part in slices(len(sites)):
        is_chosen[part] = sites[part].astype(np.uint32) * _SCRAMBLE <= highest
    rows = np.flatnonzero(is_chosen)
    return rows[sites[rows] > 0]


def _correlation_at(distance: int, sites: Ints, squares: Floats) -> float | None:
    """The median over stretches of genome, so that no one region decides."""
    partner = np.minimum(np.searchsorted(sites, sites + distance), len(sites) - 1)
    gap = sites[partner] - sites
    pairs = np.flatnonzero((gap >= distance) & (gap <= 2 * distance))
    if len(pairs) < _LEAST_PAIRS:
        return None
    products = (squares[:, pairs] * squares[:, partner[pairs]]).mean(axis=0)
    return float(np.median([part.mean() for part in np.array_split(products, _STRETCHES)]))
