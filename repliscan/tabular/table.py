"""A table whose header is known, and whose rows can be read in pieces, on many threads."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from repliscan.tabular.layout import (
    SAMPLE_LINES,
    SEPARATORS,
    Expected,
    Header,
    find_layout,
    is_comment,
    sample_of,
)
from repliscan.tabular.lines import LineError, is_utf8, split_lines, text_blocks
from repliscan.tabular.ragged import ragged_columns
from repliscan.tabular.source import Source
from repliscan.tabular.spans import Cells, Spans
from repliscan.tabular.splitting import Quoting, count_lines, split_block

R = TypeVar("R")

_USUAL_SAMPLE_BYTES = 1 << 16
_MAX_PREAMBLE_BYTES = 1 << 25


@dataclass(frozen=True)
class Piece:
    columns: dict[int, Cells]  # by position
    lines: int  # how much of the input it stands for
    encoding_guessed: bool = False


class Table(ABC):
    """`pieces` is drawn by one thread at a time; `read` runs on many."""

    header: Header
    size: int | None  # in bytes
    dialect: str
    decimal = "."
    preamble: Collection[str] = ()  # the lines above the header
    unit = "row"  # what an error message counts
    skipped = 0  # units before the first piece

    @abstractmethod
    def pieces(self, positions: list[int]) -> Iterator[Any]: ...

    @abstractmethod
    def read(self, raw: Any, positions: list[int], use: Callable[[Piece], R]) -> R:
        """`use` raises a LineError that counts rows. It is passed on counting `unit`s."""

    @abstractmethod
    def share_read(self) -> float | None:
        """How far `pieces` has come, if that can be known."""


class TextTable(Table):
    unit = "line"

    def __init__(self, source: Source, expected: Expected) -> None:
        self._source, self._blocks = source, text_blocks(source)
        try:
            head, sample = _read_head(self._blocks)
            self._layout = find_layout(source.label, sample, expected)
        except LineError as error:
            raise error.at(source.label, 0) from None
        self.header, self.decimal = self._layout.header, self._layout.decimal
        self.size, self.skipped = source.size, self._layout.first_row
        *above, self._first_block = head.split(b"\n", self.skipped)
        self.preamble = [line.decode(errors="replace") for line in above]
        self.dialect = ", ".join([*source.compression, SEPARATORS[self._layout.separator]])

    def pieces(self, positions: list[int]) -> Iterator[bytes]:
        return itertools.chain(filter(None, [self._first_block]), self._blocks)

    def read(self, raw: bytes, positions: list[int], use: Callable[[Piece], R]) -> R:
        count = count_lines(raw)
        if grid := split_block(raw, count, self._layout):
            spans = grid.columns(positions)
            is_plain = raw.isascii() and grid.quoting is not Quoting.DOUBLED
            if is_plain or all(map(_is_plain, spans.values())):
                with suppress(LineError):  # perhaps a header in another spelling
                    return use(Piece(dict(spans), count))
        columns, lines = ragged_columns(raw, self._layout, positions)
        try:
            return use(Piece(columns, count, not is_utf8(raw)))
        except LineError as error:
            raise LineError(lines[error.line], error.problem) from None

    def share_read(self) -> float | None:
        return self._source.bytes_read / self.size if self.size else None


def _is_plain(cells: Spans) -> bool:
    """UTF-8, with no quote to undouble."""
    strings = cells.strings()
    try:
        strings.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return b'""' not in strings.buffers()[2].to_pybytes()


def _read_head(blocks: Iterator[bytes]) -> tuple[bytes, list[tuple[int, str]]]:
    """Enough blocks to hold the header and a sample of rows."""
    head, sample = b"", []
    for block in blocks:
        head += block
        for part in (head[: head.rfind(b"\n", 0, _USUAL_SAMPLE_BYTES) + 1], head):
            sample = sample_of(split_lines(part))
            if sum(not is_comment(line) for _, line in sample) >= SAMPLE_LINES:
                return head, sample
        if len(head) > _MAX_PREAMBLE_BYTES:
            break
    return head, sample
