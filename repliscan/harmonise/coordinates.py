"""Whose positions the results use, and whether the studies' positions agree."""

import numpy as np

from repliscan.arrays import Ints, look_up
from repliscan.harmonise.matching import ABSENT
from repliscan.sumstats.study import Study

_MOVED_BETWEEN_BUILDS = 0.1  # more moved SNPs than this share are no longer stray errors


def share_moved(first: Study, first_rows: Ints, second: Study, second_rows: Ints) -> float:
    """The share of common variants whose positions differ, if that points to two builds; else 0."""
    step = len(first_rows) // 100_000 + 1
    a, b = first_rows[::step], second_rows[::step]
    both = (a != ABSENT) & (b != ABSENT) & (first.pos[a] > 0) & (second.pos[b] > 0)
    a, b = a[both], b[both]
    # One base apart is a file that counts from 0, or another anchor for an indel.
    apart = np.abs(first.pos[a].astype(np.int64) - second.pos[b]) > 1
    share = np.count_nonzero(apart | (first.chrom[a] != second.chrom[b])) / max(len(a), 1)
    return share if share > _MOVED_BETWEEN_BUILDS else 0.0


def choose_coordinates(studies: list[Study], rows: Ints) -> tuple[Ints, Ints, str | None]:
    """The first study with positions gives them. Others on the same build fill its gaps."""
    located = [j for j, study in enumerate(studies) if study.has_positions]
    if not located:
        return np.zeros(rows.shape[1], np.uint16), np.zeros(rows.shape[1], np.uint32), None
    first, first_rows = studies[located[0]], rows[located[0]]
    chrom, pos = look_up(first.chrom, first_rows), look_up(first.pos, first_rows)
    pos[(first_rows == ABSENT) | (chrom == 0)] = 0
    gaps = np.flatnonzero(pos == 0)
    chrom[gaps] = 0
    for j in located[1:]:
        study, own = studies[j], rows[j, gaps]
        if len(gaps) and not share_moved(first, first_rows, study, rows[j]):
            known = (own != ABSENT) & (study.pos[own] > 0) & (study.chrom[own] > 0)
            chrom[gaps[known]], pos[gaps[known]] = study.chrom[own[known]], study.pos[own[known]]
            gaps = gaps[~known]
    return chrom, pos, first.name
