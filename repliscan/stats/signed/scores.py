"""Aligned z-scores in three bytes each: the size from p, and the sign from the effect."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from repliscan.arrays import Floats, Ints, slices
from repliscan.stats.numerics.normal import size_of_z, size_of_z_at

UNIT = 0.01  # of z. A size k stands for |z| between k and k + 1 units
_LARGEST = np.iinfo(np.uint16).max
# The exponent and eight mantissa bits of a p-value fix its z to a quarter of a unit.
_SHIFT = 44
_FIRST_BUCKET = int(np.float64(2.0**-100).view(np.int64)) >> _SHIFT


@dataclass(frozen=True)
class Scores:
    size: Ints  # (studies, SNPs), uint16
    sign: Ints  # (studies, SNPs), int8: +1, -1, or 0 for unknown

    @classmethod
    def of_z(cls, z: Floats, sign: Ints | None = None) -> "Scores":
        """From (SNPs, studies)."""
        scores = cls(np.empty(z.T.shape, np.uint16), np.empty(z.T.shape, np.int8))
        for part in slices(len(z), 1 << 14):
            scores.size[:, part] = _in_units(np.abs(z[part])).T
            scores.sign[:, part] = (np.sign(z[part]) if sign is None else sign[part]).T
        return scores

    def __len__(self) -> int:
        return int(self.size.shape[1])

    @property
    def n_studies(self) -> int:
        return len(self.size)

    def take(self, rows: Ints) -> "Scores":
        size = np.array([study.take(rows) for study in self.size])
        return Scores(size, np.array([study.take(rows) for study in self.sign]))

    def of_studies(self, studies: list[int]) -> "Scores":
        return Scores(self.size[studies], self.sign[studies])

    def strength(self, rows: Ints | slice = slice(None)) -> Floats:
        """Σz² over the studies, in single precision."""
        size = self.size[:, rows]
        total = np.empty(size.shape[1], np.float32)
        for part in slices(len(total), 1 << 15):
            squares = np.square(size[:, part], dtype=np.int64).sum(axis=0)
            np.multiply(squares, UNIT**2, out=total[part], casting="same_kind")
        return total

    def stronger_than(self, floor: float) -> Ints:
        parts = slices(len(self), 1 << 18)
        return np.concatenate(
            [np.flatnonzero(self.strength(part) >= floor) + part.start for part in parts]
        )


@dataclass(frozen=True)
class Arrangement:
    """An order and orientation of the studies that their data set.

    Fitting in it makes even the rounding blind to the order given, and to each study's allele.
    """

    order: Ints  # place k holds study order[k]
    turn: Ints  # by place: -1 where every sign is reversed

    @classmethod
    def of(cls, scores: Scores, may_turn: bool) -> "Arrangement":
        order = np.argsort(-scores.size.sum(axis=1, dtype=np.int64), kind="stable")
        turn = np.ones(len(order), np.int8)
        if may_turn:
            strong = scores.take(np.flatnonzero(scores.size[order[0]] >= 3 / UNIT))
            z = np.minimum(strong.size, 1000).astype(np.int64) * strong.sign
            turn[(z[order] * np.abs(z[order])) @ z[order[0]] < 0] = -1
        return cls(order, turn)

    def scores(self, given: Scores) -> Scores:
        """Two studies are only viewed in the other order, which spares a copy of every SNP."""
        order = slice(None, None, 1 - 2 * self.order[0]) if len(self.order) == 2 else self.order
        sign = given.sign[order] * self.turn[:, None] if self.turn.min() < 0 else given.sign[order]
        return Scores(given.size[order], sign)

    def covariance(self, given: Floats) -> Floats:
        return np.asarray(given[np.ix_(self.order, self.order)] * np.outer(self.turn, self.turn))

    def given_covariance(self, arranged: Floats) -> Floats:
        return self.given_columns(self.given_columns(arranged).T)

    def given_columns(self, arranged: Floats) -> Floats:
        return np.asarray((arranged * self.turn)[:, np.argsort(self.order)] + 0.0)


def sizes_of(packed_p: Floats) -> Ints:
    """|z| in units for two-sided p-values, in which a negative number is a log10."""
    bucket = (packed_p.view(np.int64) >> _SHIFT) - _FIRST_BUCKET
    size = _size_table().take(bucket, mode="clip")
    if len(tiny := np.flatnonzero(bucket < 0)):
        p = packed_p[tiny]
        ln_p = np.where(p < 0, p * math.log(10), np.log(np.maximum(p, 5e-324)))
        size[tiny] = _in_units(size_of_z(-ln_p / math.log(10)))
    return size


@cache
def _size_table() -> Ints:
    buckets = np.arange(_FIRST_BUCKET, (int(np.float64(1).view(np.int64)) >> _SHIFT) + 1)
    middles = ((buckets << _SHIFT) + (1 << (_SHIFT - 1))).view(np.float64)
    return _in_units(size_of_z_at(np.minimum(middles, 1)))


def _in_units(z: Floats) -> Ints:
    return (np.clip(z, 0, _LARGEST * UNIT) / UNIT).astype(np.uint16)
