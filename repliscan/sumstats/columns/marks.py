"""Columns in which a file marks its rows as failed or of low confidence."""

import math
import re

import numpy as np

from repliscan.sumstats.columns.blocks import ColumnBlock, is_apart
from repliscan.sumstats.columns.formats import VCF
from repliscan.sumstats.columns.search import ColumnSearch
from repliscan.sumstats.columns.statistics import sample_p
from repliscan.tabular.numbers import is_missing, is_number

_YES = {"y", "yes", "t", "true", "1", "1.0"}
_NO = {"n", "no", "f", "false", "0", "0.0"}
_SOUND = re.compile(r"pass|^ok$|typed|imputed")


def is_failure(kind: str, cell: str) -> bool:
    """`kind` is what the column's name says: passed, failed, filter (VCF's way) or remark."""
    text = cell.strip().lower()
    if is_missing(text):
        return False
    if kind == "filter":
        return not (_SOUND.search(text) or text in _YES | _NO or is_number(text))
    is_flagged = (kind == "passed" and text in _NO) or (kind == "failed" and text in _YES)
    return is_flagged or bool(re.search(r"fail|^low.?(conf|qual)", text))


def find_marks(search: ColumnSearch, block: ColumnBlock) -> dict[str, str]:
    """Gives each such column of the chosen test a role, and returns the kinds by role."""
    kinds = {}
    for kind in ("passed", "failed", "filter", "remark"):
        for k in block.members(kind) + block.plain(kind) + block.loose(kind):
            if _is_of_quality(search, block, k, kind):
                search.found[f"mark {k}"], kinds[f"mark {k}"] = k, kind
    return kinds


def _is_of_quality(search: ColumnSearch, block: ColumnBlock, position: int, kind: str) -> bool:
    """And not of a result: rows that "failed" to replicate must stay, or the FDR is wrong."""
    meaning, extra = search.meanings[position], block.extra_words(position)
    failed = np.array([is_failure(kind, row[position]) for row in search.header.rows], bool)
    if meaning.qualifier - block.qualifier == {"spa"}:  # some versions also say no for "not used"
        return bool(2 * failed.sum() < len(failed))
    if meaning.qualifier & extra or (is_apart(meaning.qualifier) and "remark" not in meaning.roles):
        return False
    if kind == "filter":  # not a label that every row has
        return not failed.all() or search.format is VCF or "ERR" in search.names[position]
    cells = {cell.lower() for cell in search.cells(position)}
    if kind != "remark" and any(is_number(cell) for cell in cells - _YES - _NO):
        return False
    p = sample_p(search)
    by_chance = 1 / math.comb(len(failed), int(failed.sum()))
    return not (by_chance < 0.01 and p[failed].min() > p[~failed].max())
