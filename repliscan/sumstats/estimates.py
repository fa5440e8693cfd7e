"""An effect and its uncertainty in one cell, as in 1.12 (1.08–1.16) or 0.05 ± 0.01."""

import re

import numpy as np
import pyarrow as pa

from repliscan.arrays import Floats
from repliscan.tabular.numbers import as_text, is_number
from repliscan.tabular.spans import Cells, as_arrow
from repliscan.tabular.typeset import FOOTNOTE_MARKS

_Z_95 = 1.959964
NAMES_SE = re.compile(r"(?i)(?<![a-z])(s\.?e(\.?m)?|st(andar)?d\W*err(or)?)(?![a-z])")
_ESTIMATE = re.compile(r"(.+?)\s*(?:[(\[]|±|\+/?-)(.*)")
_LEVEL = re.compile(r"(?i)^\s*(\d\d\s*%\s*CI|s\.?e\.?)\s*[:=,]?")
_BETWEEN_BOUNDS = re.compile(r"to|[-−–—‐‑;,~/ ]")


def split_estimate(cell: str) -> tuple[str, str]:
    """The effect, and what follows it. Any other cell is left whole."""
    found = None if is_number(cell) else _ESTIMATE.fullmatch(cell.strip())
    if not found or not is_number(found[1]):
        return cell, ""
    return found[1], _bare(found[2])


def split_interval(cell: str) -> tuple[str, str]:
    """The bounds, or two empty cells. A dash between them may also be a minus sign."""
    text = _bare(cell)
    for mark in () if is_number(text) and "." not in text else _BETWEEN_BOUNDS.finditer(text):
        lower, upper = text[: mark.start()], text[mark.end() :]
        if mark[0] == " " and re.match(r"[-−–—] ", upper):
            continue
        if is_number(lower) and is_number(upper):
            return lower, upper
    return "", ""


def unpack_estimates(columns: dict[str, Cells], effect: str, name: str) -> dict[str, Cells]:
    """The `effect` role by itself, with `se` or `lower` and `upper`. `name` is its column's."""

    def texts(role: str) -> list[str]:
        return [cell or "" for cell in as_arrow(as_text(columns[role])).to_pylist()]

    parts: dict[str, list[str]] = {}
    brackets = texts("interval") if "interval" in columns else None
    if "estimate" in columns:
        halves = list(map(split_estimate, texts("estimate")))
        parts[effect], brackets = [half[0] for half in halves], [half[1] for half in halves]
    if brackets is not None and "se" not in columns:
        if "estimate" in columns and NAMES_SE.search(name):
            parts["se"] = brackets
        else:
            bounds = list(map(split_interval, brackets))
            parts["lower"], parts["upper"] = ([pair[k] for pair in bounds] for k in (0, 1))
    return columns | {role: pa.array(cells, pa.string()) for role, cells in parts.items()}


def se_of_interval(lower: Floats, upper: Floats) -> Floats:
    """Of a 95% interval."""
    with np.errstate(invalid="ignore"):
        return np.where(upper > lower, (upper - lower) / (2 * _Z_95), np.nan)


def _bare(text: str) -> str:
    return _LEVEL.sub("", text.rstrip(FOOTNOTE_MARKS).strip("()[] ")).strip()
