"""Any table other than a study, as columns of text. What the cells mean is the caller's affair."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import Floats, Ints
from repliscan.errors import DataError
from repliscan.tabular.layout import PADDED, Header, Layout, header_key
from repliscan.tabular.lines import LineError, is_utf8, split_lines, text_blocks
from repliscan.tabular.numbers import CellError, to_floats
from repliscan.tabular.ragged import across_lines
from repliscan.tabular.side_shape import SideExpectation as SideExpectation
from repliscan.tabular.side_shape import cells_of, find_shape, without_end
from repliscan.tabular.source import Source
from repliscan.tabular.spans import is_true
from repliscan.tabular.splitting import count_lines, split_block

_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Rows:
    """Trimmed text by column number. An absent cell is empty, never null."""

    label: str
    names: Sequence[str]
    columns: dict[int, pa.Array]
    lines: Ints  # from 1

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: int) -> pa.Array:
        return self.columns[column]

    def where(self, keep: pa.Array | np.ndarray) -> "Rows":
        columns = {k: cells.filter(keep) for k, cells in self.columns.items()}
        return Rows(self.label, self.names, columns, self.lines[np.asarray(keep)])

    def numbers(self, column: int, whole: bool = False) -> Floats:
        """NaN where missing. `whole` numbers may have their thousands marked."""
        cells = self[column]
        has_commas = not whole and pc.any(pc.match_substring(cells, ",")).as_py()
        try:
            return to_floats(cells, "," if has_commas else ".", whole)
        except CellError as error:
            raise self.bad_cell(error.row, column, "which is no number. Mend it.") from None

    def bad_cell(self, row: int, column: int, problem: str) -> DataError:
        text = self[column][row].as_py()
        return self.error(row, f"column {self.names[column]} has {text[:60]!r}, {problem}")

    def error(self, row: int, problem: str) -> DataError:
        return DataError(f"{self.label}, line {self.lines[row]}: {problem}")


class SideTable:
    """`names`, `sample` and `preamble` are there at once; the rows can be read one time."""

    def __init__(self, source: Source, expected: SideExpectation) -> None:
        self.label, self._expected = source.label, expected
        self._blocks = _until(text_blocks(source), expected.last_line)
        self._read_ahead: list[bytes] = []
        lines = self._first_lines()
        self._shape = shape = find_shape(lines, expected)
        self.preamble = lines[: shape.first_line]  # comments, titles and the header
        self.has_header = bool(shape.header)
        self.names = shape.names  # with no header: "1", "2" and so on
        header = Header(self.label, self.names, [], self.has_header)
        self._layout = Layout(shape.separator, header, header_key(shape.header), 0, ".")
        with self._placing_faults(shape.first_line):
            rows = self._split(lines[shape.first_line :])
            self.sample = [cells for _, (_, cells) in zip(range(_SAMPLE_ROWS), rows, strict=False)]

    @property
    def separator(self) -> str:
        return self._shape.separator

    def name_columns(self, columns: Iterable[int]) -> str:
        """In words, as in "columns CHR, BP"."""
        names = [self.names[k] or str(k + 1) for k in columns]
        return f"column{'s' * (len(names) > 1)} {', '.join(names)}"

    def read(self, columns: Iterable[int] | None = None, needed: Iterable[int] = ()) -> Rows:
        wanted = list(range(len(self.names)) if columns is None else columns)
        return self.joined(list(self.batches(wanted, needed)), wanted)

    def joined(self, parts: Sequence[Rows], columns: Iterable[int]) -> Rows:
        none = pa.array([], pa.string())
        cells = {k: pa.concat_arrays([none, *(part[k] for part in parts)]) for k in columns}
        lines = np.concatenate([np.zeros(0, int), *(part.lines for part in parts)])
        return Rows(self.label, self.names, cells, lines)

    def batches(self, columns: Iterable[int], needed: Iterable[int] = ()) -> Iterator[Rows]:
        """For a table too large to hold. Even a ragged row must reach the `needed` columns."""
        least = max(needed, default=-1) + 1
        wanted, before = sorted(set(columns)), self._shape.first_line
        block: bytes | None = b"".join(self._read_ahead).split(b"\n", before)[-1]
        while block is not None:
            with self._placing_faults(before):
                count = count_lines(block)
                if plain := self._plain_block(block, count, wanted):
                    cells, at = plain
                else:
                    rows = list(self._split(split_lines(block), least))
                    cells = {k: pa.array([row[k] for _, row in rows], pa.string()) for k in wanted}
                    at = np.array([number for number, _ in rows], int)
            if len(at):
                yield Rows(self.label, self.names, cells, at + before + 1)
            before += count
            with self._placing_faults(before):
                block = next(self._blocks, None)

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        rows = 0
        while rows < _SAMPLE_ROWS:
            with self._placing_faults(len(lines)):
                if (block := next(self._blocks, None)) is None:
                    break
                self._read_ahead.append(block)
                for line in split_lines(block):
                    lines.append(line)
                    rows += not self._expected.is_remark(line)
                    if rows == 2 * _SAMPLE_ROWS:
                        break
        return lines

    def _plain_block(
        self, block: bytes, count: int, wanted: list[int]
    ) -> tuple[dict[int, pa.Array], Ints] | None:
        """The columns and each row's line, or None if any line is more than a plain row."""
        grid = split_block(block, count, self._layout) if count and is_utf8(block) else None
        if grid is None:
            return None
        cells = {k: pc.utf8_trim(grid.column(k).strings(), " \xa0\x1a") for k in wanted}
        doubled = (pc.any(pc.match_substring(own, '""')).as_py() for own in cells.values())
        if b'"' in block and any(doubled):  # a quote within quotes needs undoing
            return None
        is_empty = np.logical_and.reduce([is_true(pc.equal(own, "")) for own in cells.values()])
        return None if is_empty.any() else (cells, grid.lines)

    def _split(self, lines: list[str], least: int = 0) -> Iterator[tuple[int, list[str]]]:
        shape, width = self._shape, len(self.names)
        resume = 0
        for number, line in enumerate(lines):
            if number < resume or self._expected.is_remark(line):
                continue
            if line.count('"') % 2:
                cells, resume = across_lines(lines, number, shape.separator, width)
                cells = [cell.strip() for cell in cells]
            else:
                cells = cells_of(line, shape.separator)
            if shape.header and without_end(cells) == shape.header:
                continue
            if len(cells) != width:
                cells = self._fitted(number, line, cells, least)
            yield number, cells

    def _fitted(self, number: int, line: str, cells: list[str], least: int) -> list[str]:
        width, ragged = len(self.names), self._expected.ragged
        if self.separator == "\t":
            literal = [cell.strip() for cell in line.split("\t")]
            if len(literal) == width:  # a quote was just a character
                return literal
            spaced = cells_of(line, PADDED)
            could_be_short = ragged and len(cells) >= max(least, 2)
            if not could_be_short and (len(spaced) == width or len(cells) == 1 < least):
                cells = spaced  # tabs and spaces, mixed
        may_add = ragged and (not self.has_header or self.separator == PADDED)
        least = least if ragged else len(without_end(self.names))
        if len(cells) < least or (any(cells[width:]) and not may_add):
            problem = (
                f"{len(cells)} fields where {width} are expected, in {line[:80]!r}. "
                "Mend or remove the line; if it is the last, the file may be cut short."
            )
            raise LineError(number, problem)
        return (cells + [""] * width)[:width]

    @contextmanager
    def _placing_faults(self, lines_before: int) -> Iterator[None]:
        try:
            yield
        except LineError as error:
            raise error.at(self.label, lines_before) from None


@contextmanager
def open_side_table(path: str, expected: SideExpectation) -> Iterator[SideTable]:
    with Source(path) as source:
        if source.head.startswith(b"PAR1"):
            raise DataError(f"{source.label} is Parquet. Save it as CSV or tab-separated text.")
        yield SideTable(source, expected)


def _until(blocks: Iterator[bytes], last_line: bytes) -> Iterator[bytes]:
    for block in blocks:
        if (
            last_line
            and last_line[:1] in block
            and (end := (b"\n" + block).find(b"\n" + last_line)) >= 0
        ):
            yield block[:end]
            return
        yield block
