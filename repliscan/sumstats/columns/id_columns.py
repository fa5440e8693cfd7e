"""Of several columns that name the variant, the one that meets the other studies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from repliscan.arrays import Keys
from repliscan.genome.identifiers import TEXT, is_rsid, read_identifiers


@dataclass(frozen=True)
class IdColumn:
    """What a column's first rows show."""

    position: int
    tier: int  # columns of one tier have equally good names
    style: str  # "rsid", "site", "text", "number" or "empty"
    keys: Keys
    has_alleles: bool = False

    @classmethod
    def of(cls, cells: list[str], position: int = 0, tier: int = 0) -> "IdColumn":
        ids = read_identifiers(pa.array(cells, pa.string()))
        named = [cell.strip() for cell, key in zip(cells, ids.keys, strict=True) if key]
        if not named:
            style = "empty"
        elif np.count_nonzero(is_rsid(ids.keys)) >= 0.2 * len(named):
            style = "rsid"
        elif all(name.isdecimal() for name in named):
            style = "number"
        else:
            style = "text" if np.count_nonzero(ids.keys >= TEXT) > len(named) / 2 else "site"
        has_alleles = ids.sites is not None and bool((ids.sites.ref_field >= 0).any())
        return cls(position, tier, style, ids.keys, has_alleles)

    def meets(self, other: "IdColumn") -> bool:
        if self.style in ("rsid", "site"):
            return other.style == self.style
        return self.style == "text" and bool(np.intersect1d(self.keys, other.keys).any())

    def rivals(self, other: "IdColumn") -> bool:
        """Neither their names nor their style tell the two apart, yet their IDs differ."""
        both = (self.keys > 0) & (other.keys > 0)
        differing = np.count_nonzero(both & (self.keys != other.keys))
        alike = (self.tier, self.style) == (other.tier, other.style)
        return alike and bool(differing > np.count_nonzero(both) / 2)


def best_id(columns: Sequence[IdColumn], others: Sequence[Sequence[IdColumn]]) -> IdColumn:
    """rsIDs win a tie, since they hold across genome builds. Then the better name does."""

    def merit(column: IdColumn) -> tuple[int, bool, bool]:
        met = sum(any(map(column.meets, theirs)) for theirs in others)
        return met, column.style == "rsid", column.style in ("site", "text")

    return max(columns, key=merit)


def spare_id(columns: Sequence[IdColumn], chosen: IdColumn) -> IdColumn | None:
    """The column to fall back on where the chosen one is empty, or lacks the site."""
    for style in ("site", "rsid"):
        for column in columns:
            if column.style == style and column.position != chosen.position:
                return column
    return None
