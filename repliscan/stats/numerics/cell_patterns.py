"""SNPs that fall in the same cells are one observation with a count."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Floats, Ints, look_up, slices

_LARGEST_TABLE = 1 << 22


@dataclass(frozen=True)
class Patterns:
    """The distinct rows of a cell matrix, sorted, so the order of SNPs is forgotten."""

    cells: Ints  # (studies, patterns)
    counts: Floats  # (patterns,)
    signs: Ints | None = None  # (studies, patterns): +1, -1, or 0 for unknown or missing

    @classmethod
    def of(
        cls, cells: Sequence[Ints], n_codes: int, signs: Sequence[Ints] | None = None
    ) -> tuple["Patterns", Ints]:
        """The patterns, with equal signs adjacent, and the pattern of each SNP."""
        digits = [(sign + 1, 3) for sign in signs or []] + [(cell, n_codes) for cell in cells]
        index = _rank_rows(digits)
        counts = np.zeros(int(index.max()) + 1)
        example = np.empty(len(counts), np.intp)
        for part in slices(len(index), max(len(counts), 1 << 17)):
            patterns = index[part].astype(np.intp)
            counts += np.bincount(patterns, minlength=len(counts))
            example[patterns] = np.arange(part.start, part.stop)
        return cls(
            np.array([cell[example] for cell in cells]),
            counts,
            np.array([sign[example] for sign in signs]) if signs else None,
        ), index

    def select(self, which: Ints | slice) -> "Patterns":
        signs = None if self.signs is None else self.signs[:, which]
        return Patterns(self.cells[:, which], self.counts[which], signs)


def _rank_rows(digits: list[tuple[Ints, int]]) -> Ints:
    """Dense lexicographic ranks of rows given as (column, base) pairs."""
    is_small = math.prod(base for _, base in digits) <= _LARGEST_TABLE
    code: Ints = np.zeros(len(digits[0][0]), np.int32 if is_small else np.int64)
    span = 1
    for column, base in digits:
        if span * base >= 2**63:
            code = np.unique(code, return_inverse=True)[1]
            span = int(code.max()) + 1
        code *= base
        code += column
        span *= base
    if not is_small:
        return np.unique(code, return_inverse=True)[1]
    occupied = np.zeros(span, bool)
    for part in slices(len(code)):
        occupied[code[part].astype(np.intp)] = True
    return look_up(np.cumsum(occupied, dtype=np.int32) - 1, code)


def canonical_order(cells: Sequence[Ints]) -> list[int]:
    """An order of studies set by their data, so rounding cannot depend on the order given."""
    histograms = [
        sum(np.bincount(cell[part], minlength=256) for part in slices(len(cell))) for cell in cells
    ]
    return sorted(range(len(cells)), key=lambda j: np.asarray(histograms[j]).tolist())
