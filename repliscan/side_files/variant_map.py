"""A map between IDs and sites: a .bim, a .pvar, a VCF, or a table with such columns."""

from collections.abc import Iterator
from dataclasses import dataclass

from repliscan.side_files.side_columns import (
    is_chromosome,
    is_variant,
    is_whole,
    mostly,
    named,
    not_understood,
    only_named,
)
from repliscan.sumstats.columns.synonyms import generic
from repliscan.tabular.side_table import Rows, SideTable

_WANTED = "a .bim, a .pvar, a VCF, or a table with columns named rsid, chr, pos, ref and alt"
_ALLELE_NAMES = (
    ("alt", "ref"),
    ("a1", "a2"),
    ("a1", "a0"),
    ("allele1", "allele2"),
    ("allele1", "allele0"),
    ("effectallele", "otherallele"),
    ("ea", "oa"),
    ("ea", "nea"),
)


@dataclass(frozen=True)
class VariantMap:
    """The columns of an open table, whose rows can be streamed one time."""

    table: SideTable
    id: int
    chrom: int
    pos: int
    alleles: tuple[int, ...]  # none or two; the first may be a list
    alt_is_first: bool = False

    @property
    def read_as(self) -> str:
        words = self.table.name_columns
        alleles = f"alleles in {words(self.alleles)}" if self.alleles else "no alleles"
        sites = words([self.chrom, self.pos])
        return f"a map (IDs in {words([self.id])}; sites in {sites}; {alleles})"

    def batches(self) -> Iterator[Rows]:
        return self.table.batches([self.id, self.chrom, self.pos, *self.alleles])


def variant_map(table: SideTable) -> VariantMap:
    chrom, pos, ids = only_named(table, "chrom"), only_named(table, "pos"), named(table, "id")
    if table.sample and chrom is not None and pos is not None and ids:
        folded = [generic(name) for name in table.names]
        pair = next((pair for pair in _ALLELE_NAMES if set(pair) <= set(folded)), ())
        rsids = [k for k in ids if mostly(table, k, lambda cell: cell.startswith("rs"))]
        alleles = tuple(map(folded.index, pair))
        return VariantMap(table, (rsids or ids)[0], chrom, pos, alleles, pair == ("alt", "ref"))
    width = len(table.names)
    if not table.has_header and width >= 4 and mostly(table, 1, lambda c: not is_whole(c)):
        # PLINK's order, in which the genetic distance may be left out.
        pos = {4: 3, 5: 2, 6: 3}.get(width)
        is_placed = mostly(table, 0, is_chromosome) or mostly(table, 1, is_variant)
        if pos and is_placed and mostly(table, pos, is_whole):
            return VariantMap(table, 1, 0, pos, tuple(range(pos + 1, width)))
    raise not_understood(table, "variants", _WANTED)
