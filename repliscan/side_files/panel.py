"""A PLINK 1 reference panel. The .bim is read whole, and the .bed only a few SNPs at a time."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from repliscan.arrays import Floats, Ints, Keys
from repliscan.errors import DataError
from repliscan.genome.identifiers import read_identifiers
from repliscan.genome.lexicon import Lexicon
from repliscan.genome.sites import LAST_POSITION
from repliscan.tabular.patterns import files_of
from repliscan.tabular.side_table import Rows, SideExpectation, open_side_table

_MAGIC = b"\x6c\x1b"
_SNP_MAJOR = 1
_ENDS = (".bed", ".bim", ".fam")
_REWRITE = "Write the panel again with plink --make-bed."
_NO_HEADER = SideExpectation(lambda cell: False, is_value=lambda cell: True)
# By byte: the four people's counts of the first allele. Code 1 is a missing call.
_DOSAGES = np.array([2, np.nan, 1, 0], np.float32)[(np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3]


@dataclass(frozen=True)
class PanelVariants:
    keys: Keys
    chrom: Ints
    pos: Ints
    first_allele: Ints
    second_allele: Ints


@dataclass(frozen=True)
class _Fileset:
    prefix: str
    people: int
    n_snps: int

    @classmethod
    def open(cls, prefix: str) -> "_Fileset":
        for end in _ENDS:
            if not os.path.isfile(prefix + end):
                is_plink_2 = os.path.exists(prefix + ".pgen")
                remedy = "Convert it with plink2 --make-bed." if is_plink_2 else "Check the path."
                raise DataError(
                    f"{prefix}{end} is missing: --ld-reference takes the prefix of a .bed, .bim "
                    f"and .fam. {remedy}"
                )
        with open_side_table(prefix + ".fam", _NO_HEADER) as table:
            people = len(table.read([0]))
        with open(prefix + ".bed", "rb") as file:
            head = file.read(3)
        if head[:2] != _MAGIC or len(head) < 3:
            raise DataError(f"{prefix}.bed is not a PLINK .bed file. {_REWRITE}")
        if head[2] != _SNP_MAJOR:
            raise DataError(f"{prefix}.bed is sample-major, as PLINK once wrote it. {_REWRITE}")
        if people < 2:
            raise DataError(f"{prefix}.fam lists {people} people. Give a panel of a few hundred.")
        return cls(prefix, people, (os.path.getsize(prefix + ".bed") - 3) // -(-people // 4))

    @property
    def width(self) -> int:
        return -(-self.people // 4)

    def variants(self, lexicon: Lexicon) -> list[tuple[Ints, ...]]:
        with open_side_table(self.prefix + ".bim", _NO_HEADER) as table:
            if len(table.names) != 6:
                raise DataError(f"{self.prefix}.bim does not have six columns. {_REWRITE}")
            parts = [_variants(rows, lexicon) for rows in table.batches([0, 1, 3, 4, 5])]
        listed, size = sum(len(part[0]) for part in parts), os.path.getsize(self.prefix + ".bed")
        if size != (needed := 3 + listed * self.width):
            raise DataError(
                f"{self.prefix}.bed has {size:,} bytes, where {listed:,} SNPs of {self.people:,} "
                f"people take {needed:,}: it is cut short, or not from this .bim and .fam. "
                "Copy all three again."
            )
        return parts

    def dosages(self, rows: Ints) -> Floats:
        with open(self.prefix + ".bed", "rb") as file:
            data = b"".join(
                os.pread(file.fileno(), self.width, 3 + row * self.width) for row in rows.tolist()
            )
        return _DOSAGES[np.frombuffer(data, np.uint8)].reshape(len(rows), -1)[:, : self.people]


class Panel:
    """Opening it checks the files' heads, so that a fault shows before the studies are parsed."""

    def __init__(self, prefix: str) -> None:
        self.path = prefix
        self._sets = [_Fileset.open(found) for found in _prefixes(prefix)]
        self.people = min(fileset.people for fileset in self._sets)
        self.n_snps = sum(fileset.n_snps for fileset in self._sets)

    def variants(self, lexicon: Lexicon) -> PanelVariants:
        parts = [part for fileset in self._sets for part in fileset.variants(lexicon)]
        if not parts:
            raise DataError(f"{self.path} has no SNPs. Give a panel that covers the studies.")
        return PanelVariants(*map(np.concatenate, zip(*parts, strict=True)))

    def standardised(self, rows: Ints) -> Floats:
        """(rows, people), centred and of length 1, so that a product of two is their r.

        A missing call is the mean. Row -1, and a SNP that does not vary, is all 0.
        """
        genotypes = np.zeros((len(rows), max(fileset.people for fileset in self._sets)), np.float32)
        which = np.searchsorted(self._firsts, rows, "right") - 1
        for k in np.unique(which[rows >= 0]):
            dosages = self._sets[k].dosages(rows[which == k] - self._firsts[k])
            called = np.maximum(np.isfinite(dosages).sum(axis=1, keepdims=True), 1)
            centred = np.nan_to_num(dosages - np.nansum(dosages, axis=1, keepdims=True) / called)
            length = np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-3)
            genotypes[which == k, : dosages.shape[1]] = centred / length
        return genotypes

    @cached_property
    def _firsts(self) -> Ints:
        return np.cumsum([0, *(fileset.n_snps for fileset in self._sets[:-1])])


def _variants(rows: Rows, lexicon: Lexicon) -> tuple[Ints, ...]:
    pos = np.clip(np.nan_to_num(rows.numbers(3, whole=True)), 0, LAST_POSITION).astype(np.uint32)
    alleles = (lexicon.alleles.encode(rows[k]) for k in (4, 5))
    return read_identifiers(rows[1]).keys, lexicon.chromosomes.encode(rows[0]), pos, *alleles


def panel_files(prefix: str) -> list[str]:
    return [found + end for found in _prefixes(prefix) for end in _ENDS]


def _prefixes(given: str) -> list[str]:
    """One for each fileset. `given` may be the name of one of its files, or a pattern."""
    if given.endswith(_ENDS) and not os.path.exists(given + ".bed"):
        given = given[: -len(".bed")]
    return [bed.removesuffix(".bed") for bed in files_of(given + ".bed")] or [given]
