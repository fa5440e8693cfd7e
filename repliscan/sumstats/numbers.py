"""Numbers as people write them, and p-values too small for a double.

A *packed* p is the p-value itself down to 1e-300, and its log10 below that. Packing keeps the
order of p-values, their exact value where a double has one, and the exponent of 1e-2134.
"""

import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy

from repliscan.arrays import Floats, Ints

SMALLEST_PLAIN_P = 1e-300

_MISSING = (
    *("", ".", "-", "--", "?", "NA", "N/A", "N.A.", "NaN", "-NaN", "NULL", "None", "nil"),
    *("missing", "<NA>", "\\N", "#NA", "#N/A", "#NULL!", "#NUM!", "#DIV/0!", "#VALUE!", "–", "—"),
)
MISSING = sorted(
    {case(word) for word in _MISSING for case in (str, str.lower, str.upper, str.title)}
)
_MISSING_FOLDED = frozenset(word.lower() for word in _MISSING)

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d{1,9}))?|[-+]?inf(?:inity)?", re.A)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '’\xa0\u202f])\d{3}(?:\1\d{3})*(?:[.,]0+)?")


class CellError(Exception):
    def __init__(self, row: int, problem: str) -> None:
        self.row = row
        self.problem = problem  # follows "column X has VALUE, "


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING_FOLDED


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(text).replace(",", ".", 1)))


def is_text(cells: pa.Array) -> bool:
    return bool(pa.types.is_string(cells.type))


def without_missing(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(cells, pa.array(MISSING)), None, cells)


def to_floats(cells: pa.Array, decimal: str = ".", whole: bool = False) -> Floats:
    """NaN where missing. `whole` numbers may have their thousands marked."""
    if not is_text(cells):
        return _as_numpy(cells)
    plain = pc.replace_substring(cells, ",", ".") if decimal == "," else cells
    for clean in (lambda: plain, lambda: without_missing(pc.utf8_trim_whitespace(plain))):
        try:
            values = _as_numpy(clean())
        except pa.ArrowInvalid:
            continue
        if not whole or not (values % 1 > 0).any():
            return values
    return np.array(
        [_read(row, text, decimal, whole) for row, text in enumerate(cells.to_pylist())]
    )


def to_packed_p(cells: pa.Array, decimal: str) -> Floats:
    """A p written as 0 stays 0, for the caller to recover."""
    p = to_floats(cells, decimal)
    if (outside := (p < 0) | (p > 1)).any():
        row = int(outside.argmax())
        scale = "log10p=COLUMN or lnp=COLUMN" if p[row] < 0 else "neglog10p=COLUMN"
        problem = (
            f"which is outside [0, 1]. Mend it, or if the column is a log add --column {scale}."
        )
        raise CellError(row, problem)
    tiny = np.flatnonzero(p < SMALLEST_PLAIN_P)
    if len(tiny):
        p = p.copy()
        written = cells.take(tiny).to_pylist()
        p[tiny] = [
            _log10_as_written(int(row), str(text)) for row, text in zip(tiny, written, strict=True)
        ]
    return p


def pack_log10(log10p: Floats) -> Floats:
    """An infinitely small p becomes 0, like one written as 0."""
    with np.errstate(under="ignore", over="ignore"):
        p = np.power(10.0, log10p)
    return np.where((p < SMALLEST_PLAIN_P) & np.isfinite(log10p), log10p, p)


def pack_z(z: Floats) -> Floats:
    ln_p = scipy.special.log_ndtr(-np.abs(z)) + math.log(2)
    return pack_log10(np.minimum(ln_p / math.log(10), 0))


def unpack_p(packed: Floats) -> Floats:
    p, tiny = packed.copy(), packed < 0
    with np.errstate(under="ignore"):
        p[tiny] = 10.0 ** packed[tiny]
    return p


def unpack_neglog10(packed: Floats) -> Floats:
    return np.abs(np.log10(packed, out=packed.copy(), where=packed > 0))


def to_positions(cells: pa.Array, decimal: str) -> Ints:
    """0 where unknown, which is also how PLINK writes it."""
    values = np.fmax(to_floats(cells, decimal, whole=True), 0)
    positions = np.minimum(values, 2**32 - 1).astype(np.uint32)
    if (wrong := positions != values).any():
        problem = (
            "which is not a base-pair position. Name the right column with --column pos=COLUMN."
        )
        raise CellError(int(wrong.argmax()), problem)
    return positions


def _as_numpy(cells: pa.Array) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _plain(text: str) -> str:
    return text.strip().lower().replace("\u2212", "-")


def _read(row: int, text: str | None, decimal: str, whole: bool) -> float:
    if text is None or is_missing(text):
        return math.nan
    text = _plain(text)
    if whole and (grouped := _GROUPED.fullmatch(text)):
        return float(re.split("[.,]", text.replace(grouped[1], ""))[0])
    # A comma cannot mark thousands after a lone zero or before an exponent.
    if decimal == "," or re.match(r"[-+]?0,|.*,\d+e", text):
        text = text.replace(",", ".", 1)
    if not _NUMBER.fullmatch(text):
        raise CellError(row, "which is not a number. Mend the value, or write NA if it is missing.")
    return float(text.replace("d", "e"))


def _log10_as_written(row: int, text: str) -> float:
    match = _NUMBER.fullmatch(_plain(text).replace(",", "."))
    if not match:
        raise CellError(row, "whose exponent is too long. Mend the value.")
    whole, _, fraction = match[1].lstrip("+-").partition(".")
    digits = (whole + fraction).lstrip("0")
    if not digits:
        return 0.0
    if match[1].startswith("-"):
        raise CellError(row, "which is outside [0, 1]. Mend the value.")
    return math.log10(float("0." + digits[:17])) + len(digits) - len(fraction) + int(match[2] or 0)
