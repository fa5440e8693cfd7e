"""A reference that lies in several files, named as PLINK's and LDSC's users name it."""

import glob
import os
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from repliscan.arrays import Ints
from repliscan.errors import DataError
from repliscan.tabular.patterns import files_of

Span = tuple[int, int, int]  # a chromosome's code, and the first and last position on it


def files_under(prefix: str, ends: Sequence[str]) -> list[str]:
    """`prefix` is a name without its end, a pattern, a folder, or what precedes the chromosome."""
    if found := _with_ends([prefix], ends):
        return found
    if os.path.isdir(prefix):
        return _with_ends([os.path.join(glob.escape(prefix), "*")], ends)
    bare = prefix.removesuffix(".")
    return _with_ends([bare, f"{prefix}@", f"{bare}.@"], ends)


def _with_ends(stems: Sequence[str], ends: Sequence[str]) -> list[str]:
    """Of files that differ only in their end, as a compressed copy does, the first end counts."""
    by_stem: dict[str, str] = {}
    for stem in stems:
        for end in ends:
            for name in filter(os.path.isfile, files_of(stem + end)):
                by_stem.setdefault(name.removesuffix(end), name)
    return list(by_stem.values())


def spans_of(chrom: Ints, pos: Ints) -> list[Span]:
    placed = (chrom > 0) & (pos > 0)
    chrom, pos = chrom[placed], pos[placed]
    by_code = ((code, pos[chrom == code]) for code in np.flatnonzero(np.bincount(chrom)))
    return [(int(code), int(at.min()), int(at.max())) for code, at in by_code]


def require_parts(given: str, spans: dict[str, list[Span]]) -> None:
    """Two files that cover one stretch are alternatives, such as two ancestries or two builds."""
    ordered = sorted((span, name) for name in spans for span in spans[name])
    for ((chrom, _, end), first), ((next_chrom, start, _), second) in pairwise(ordered):
        if chrom == next_chrom and start < end:
            raise DataError(
                f"{given} stands for both {' and '.join(sorted([first, second]))}, which cover "
                "the same part of the genome. Name the one that fits the studies' ancestry, with @ "
                "for the chromosome if each has a file, or give one for each study as STUDY:PATH."
            )
