"""A source as blocks of whole lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterator

from repliscan.errors import DataError
from repliscan.tabular.source import Source

BLOCK_BYTES = 6 << 20  # threads queue for the interpreter at each step on a block, so it is large
MAX_LINE_BYTES = 1 << 20
LINE_TOO_LONG = (
    f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
    "Check that this is a text table, with one row per line."
)


class LineError(Exception):
    """A fault in a block, whose place in the file only the caller knows."""

    def __init__(self, line: int, problem: str) -> None:
        self.line = line  # from 0, within the block
        self.problem = problem

    def at(self, label: str, lines_before: int, unit: str = "line") -> DataError:
        return DataError(f"{label}, {unit} {lines_before + self.line + 1}: {self.problem}")


def text_blocks(source: Source) -> Iterator[bytes]:
    """Each block ends in a newline. One that cannot, past the limit, raises LineError."""
    rest = b""
    for data in _narrow_bytes(source):
        end = data.rfind(b"\n") + 1
        if not end and len(rest) + len(data) > 1024 and b"\r" in data[:-1]:  # classic Mac
            data, rest = data.replace(b"\r", b"\n"), rest.replace(b"\r", b"\n")
            end = data.rfind(b"\n") + 1
        if end:
            yield _uncoloured(b"".join([rest, memoryview(data)[:end]]))
            rest = b""
        rest += data[end:]
        if len(rest) > MAX_LINE_BYTES:
            raise LineError(0, LINE_TOO_LONG)
    if rest:
        yield _uncoloured(rest.replace(b"\r", b"\n") + b"\n")


def split_lines(block: bytes) -> list[str]:
    if (nul := block.find(b"\0")) >= 0:
        problem = "binary data where text should be. Check that the file is whole, and is a table."
        raise LineError(block.count(b"\n", 0, nul), problem)
    try:
        lines = block.decode().split("\n")
    except UnicodeDecodeError:
        lines = [_decode_legacy(line) for line in block.split(b"\n")]
    return [line.strip("\r\ufeff\x1a") for line in lines[:-1]]


def is_utf8(block: bytes) -> bool:
    return block.isascii() or block.decode(errors="ignore").encode() == block


def _uncoloured(block: bytes) -> bytes:
    """Without the escape codes that `grep --color=always` leaves in a pipe."""
    return re.sub(rb"\x1b\[[0-9;]*[mK]", b"", block) if b"\x1b" in block else block


def _decode_legacy(line: bytes) -> str:
    """Numbers, alleles and rsIDs are ASCII, so a wrong guess at the code page harms none."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _narrow_bytes(source: Source) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8; other encodings agree with it on ASCII."""
    encoding = _wide_encoding(source.head)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    try:
        while data := source.read(BLOCK_BYTES):
            yield decoder.decode(data).encode() if decoder else data
        if decoder:
            decoder.decode(b"", final=True)
    except UnicodeError:
        raise DataError(f"{source.label} is damaged {encoding} text. Save it as UTF-8.") from None


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:64:2], head[1:64:2]
    for encoding, letters, padding in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if padding.count(0) > 0.8 * len(padding) and letters and 0 not in letters:
            return encoding
    return None
