"""The points worth drawing, out of millions.

A row is kept with a chance that is inversely proportional to its p-value, or to the product of its
two. On a log scale the null then keeps an even density until it runs out, with no seam or hole.
"""

import numpy as np

from repliscan.arrays import Floats, Ints, slices

# Null points kept for each e-fold of p, and for each square of e-folds of two studies' p.
_DENSITY = {1: 12_000, 2: 1_000}
_BLOCK = 1 << 16
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def thin(*columns: Floats) -> Ints:
    """The rows to draw, given one study's p-values or two. Rows with a NaN are left out."""
    m = len(columns[0])
    evenly_spread = np.arange(1, min(m, _BLOCK) + 1) * _GOLDEN_RATIO % 1
    limits = _DENSITY[len(columns)] / m / evenly_spread
    kept = []
    for part in slices(m, _BLOCK):
        p = columns[0][part] if len(columns) == 1 else columns[0][part] * columns[1][part]
        kept.append(part.start + np.flatnonzero(p <= limits[: len(p)]))
    return np.concatenate(kept)


def rows_behind(p: Floats, m: int) -> Floats:
    """How many of a study's m rows each kept p-value stands for."""
    return np.maximum(p * m / _DENSITY[1], 1)
