"""From a piece of a table to a Batch: choose the rows, read them, and count what is dropped."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from repliscan.arrays import Bools
from repliscan.genome.lexicon import Lexicon
from repliscan.sumstats.columns.choice import Reading
from repliscan.sumstats.columns.marks import is_failure
from repliscan.sumstats.columns.request import SITE_TERM, Request
from repliscan.sumstats.embedded import unpack_estimates, unpack_htp, unpack_vcf
from repliscan.sumstats.read.row_statistics import Columns, read_statistics
from repliscan.sumstats.read.row_variants import Variants
from repliscan.tabular.lines import LineError
from repliscan.tabular.numbers import as_text
from repliscan.tabular.spans import Cells, Spans, as_arrow, dictionary_of, is_true, no_text
from repliscan.tabular.table import Piece

FLAGGED = "flagged"
_TERMS_SHOWN = 12


@dataclass(frozen=True)
class Batch:
    """Some rows of a study, as compact arrays."""

    arrays: dict[str, NDArray[Any]]  # fields of Study, FLAGGED, and "site 1" for a further build
    id_text: pa.Array
    lines: int  # how much of the input it stands for
    dropped: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    terms: tuple[str, ...] = ()  # some values of the test column
    lost: pa.Table | None = None  # see study.LOST


@dataclass(frozen=True)
class RowReader:
    reading: Reading
    request: Request
    names: dict[str, str]  # of the columns, by role
    decimal: str
    zero_based: bool

    @property
    def positions(self) -> dict[str, int]:
        """Of the columns that must be parsed."""
        return {role: k for role, k in self.reading.positions.items() if self._is_wanted(role)}

    def read(self, piece: Piece, lexicon: Lexicon) -> Batch:
        """A fault is raised as a LineError that counts the piece's rows."""
        cells = {role: piece.columns[k] for role, k in self.positions.items()}
        dropped: Counter[str] = Counter()
        terms, keep = self._rows_of_test(cells)
        dropped["other_test"] = int(np.count_nonzero(~keep))
        if (mark := self.reading.format.collapsed) and "pos" in cells:
            is_variant = ~Spans.of(as_text(cells["pos"])).equals(mark)
            dropped["collapsed"] = int(np.count_nonzero(keep & ~is_variant))
            keep &= is_variant
        if not (dropped := +dropped):
            return self._batch(cells, piece, lexicon, dropped, terms)
        rows = np.flatnonzero(keep)
        cells = {role: column.take(rows) for role, column in cells.items()}
        try:
            return self._batch(cells, piece, lexicon, dropped, terms)
        except LineError as error:
            raise LineError(int(rows[error.line]), error.problem) from None

    def _is_wanted(self, role: str) -> bool:
        return role != "info" or self.request.reads_info

    def _rows_of_test(self, cells: dict[str, Cells]) -> tuple[tuple[str, ...], Bools]:
        length, wanted = len(next(iter(cells.values()))), self.reading.test
        if "test" not in cells:
            return (), np.ones(length, bool)
        column = as_text(cells["test"])
        if wanted == SITE_TERM:
            is_site = pc.match_substring_regex(as_arrow(column), r"^\s*[\w.-]+:\d+\s*$")
            return (), is_true(is_site.fill_null(False)).copy()
        if wanted and length and (matches := Spans.of(column).equals(wanted)).all():
            return (wanted,), matches
        spellings, index = dictionary_of(column)
        terms = [spelling.strip() for spelling in spellings]
        is_chosen = [not wanted or term.casefold() == wanted.casefold() for term in terms]
        return tuple(filter(None, terms))[:_TERMS_SHOWN], np.array(is_chosen, bool).take(index)

    def _batch(
        self,
        cells: dict[str, Cells],
        piece: Piece,
        lexicon: Lexicon,
        dropped: Counter[str],
        terms: tuple[str, ...],
    ) -> Batch:
        columns = Columns(self._unpacked(cells), self.names, self.decimal)
        strict = self.request.needs | self.request.columns.keys()
        arrays = read_statistics(columns, self.reading, strict)
        if (failed := self._failed(cells)).any():
            arrays[FLAGGED] = failed.view(np.uint8)
        variants = Variants(columns, lexicon, self.reading)
        if self.zero_based:
            variants.count_from_one()
        arrays |= variants.arrays
        unsigned = variants.unsigned if self.reading.is_signed else arrays.get("effect_allele")
        if unsigned is not None and "effect" in arrays:
            arrays["effect"] = np.where(unsigned > 0, np.nan, arrays["effect"])
            columns.notes["effect_without_allele"] += int(np.count_nonzero(unsigned))
        if piece.encoding_guessed and "id" in cells:
            is_ascii = is_true(pc.string_is_ascii(as_arrow(cells["id"])))
            columns.notes["id_encoding_guessed"] += int(np.count_nonzero(~is_ascii))

        id_text, has_p = variants.id_text, ~np.isnan(arrays["p"])
        if not has_p.all():
            dropped["missing_p"] = int(np.count_nonzero(~has_p))
            arrays = {name: values[has_p] for name, values in arrays.items()}
            is_spelled = id_text.null_count < len(id_text)
            id_text = id_text.filter(pa.array(has_p)) if is_spelled else no_text(len(arrays["p"]))
        return Batch(arrays, id_text, piece.lines, dropped, +columns.notes, terms)

    def _failed(self, cells: dict[str, Cells]) -> Bools:
        failed = np.zeros(len(next(iter(cells.values()))), bool)
        for role in self.reading.marks.keys() & cells.keys():
            column = Spans.of(as_text(cells[role]))
            if self.reading.marks[role] == "filter" and column.equals("PASS").all():
                continue  # as in nearly every VCF
            spellings, index = dictionary_of(column)
            verdicts = [is_failure(self.reading.marks[role], text) for text in spellings]
            if any(verdicts):
                failed |= np.array(verdicts).take(index)
        return failed

    def _unpacked(self, cells: dict[str, Cells]) -> dict[str, Cells]:
        if "vcf_sample" in cells:
            cells = unpack_vcf(cells, self._is_wanted)
        elif "htp_info" in cells:
            cells = unpack_htp(cells, self.request.columns)
        elif cells.keys() & {"estimate", "interval"}:
            effect = "beta" if "beta" in cells else "odds_ratio"
            cells = unpack_estimates(cells, effect, self.names[effect])
        return {role: column for role, column in cells.items() if self._is_wanted(role)}
