"""Files of intervals, in any of the known layouts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from repliscan.arrays import Ints
from repliscan.errors import Caution, DataError
from repliscan.genome.intervals import Interval
from repliscan.side_files.described import SideFile
from repliscan.side_files.interval_layouts import IntervalLayout, interval_layout
from repliscan.side_files.side_columns import (
    RANGE,
    STRANDS,
    chromosomes,
    not_understood,
    open_table,
    positions,
    skipped_rows,
)
from repliscan.tabular.numbers import is_missing
from repliscan.tabular.side_table import Rows, SideTable

WANTED = "BED, or a table with columns named chr, start and end"


@dataclass(frozen=True)
class IntervalFile:
    intervals: list[Interval]
    rows: Rows  # one for each interval
    described: SideFile  # `matched` is for the caller to fill
    cautions: list[Caution]


def intervals_of(
    table: SideTable, layout: IntervalLayout, option: str, also: Iterable[int] = ()
) -> IntervalFile:
    """`also` are further columns for `rows` to hold."""
    labels = [k for k in (layout.name, layout.strand) if k is not None]
    rows = table.read([*layout.place, *labels, *also], needed=layout.place)
    chrom, start, end = _bounds(rows, layout.place)
    placed = (start >= 0) & (end >= 0) & (chrom != "")
    if (backwards := placed & (end < start)).any():
        problem = "the interval ends before it starts. Give chromosome, start and end, in bases."
        raise rows.error(int(backwards.argmax()), problem)
    if not placed.any():
        raise DataError(f"{table.label} has no intervals. Give {WANTED}.")
    cautions = skipped_rows(rows, ~placed, "chromosome, start or end")
    rows, chrom, start, end = rows.where(placed), chrom[placed], start[placed], end[placed]

    first_base = _first_base(layout, chrom, start, end)
    # An interval of no length can only mean its one position.
    start = np.maximum(np.minimum(start + 1 - first_base, end), 1)
    names, strands = (
        [""] * len(rows) if k is None else rows[k].to_pylist() for k in (layout.name, layout.strand)
    )
    intervals = [
        Interval(sequence, first, last, "" if is_missing(name) else name, STRANDS.get(strand, ""))
        for sequence, first, last, name, strand in zip(
            chrom.tolist(), start.tolist(), end.tolist(), names, strands, strict=True
        )
    ]
    used = table.name_columns(k for k in (*layout.place, layout.name) if k is not None)
    read_as = f"{layout.kind} ({used}; starts count from {first_base})"
    described = SideFile(option, table.label, read_as, len(intervals), None)
    return IntervalFile(intervals, rows, described, cautions)


def _bounds(rows: Rows, place: tuple[int, ...]) -> tuple[np.ndarray, Ints, Ints]:
    if len(place) == 1:
        rows, place = _split_ranges(rows, place[0]), (0, 1, 2)
    chrom = chromosomes(rows[place[0]]).to_numpy(zero_copy_only=False)
    return chrom, positions(rows, place[1]), positions(rows, place[2])


def _split_ranges(rows: Rows, column: int) -> Rows:
    parts = []
    for row, cell in enumerate(rows[column].to_pylist()):
        if found := RANGE.fullmatch(cell):
            parts.append([found[1], *(re.sub("[,_]", "", found[k]) for k in (2, 3))])
        elif is_missing(cell):
            parts.append([""] * 3)
        else:
            raise rows.bad_cell(row, column, "which is no range. Give CHR:START-END.")
    columns = dict(enumerate(map(pa.array, zip(*parts, strict=True))))
    return replace(rows, columns=columns, names=[rows.names[column]] * 3)


def _first_base(layout: IntervalLayout, chrom: np.ndarray, start: Ints, end: Ints) -> int:
    """Blocks that tile a chromosome show how they count. LDetect's are often put in LAVA's form."""
    order = np.lexsort((start, np.unique(chrom, return_inverse=True)[1]))
    steps = (start[order[1:]] - end[order[:-1]])[chrom[order[1:]] == chrom[order[:-1]]]
    if 2 * np.sum(steps == 0) > len(steps) and (start < end).all():
        return 0
    if not layout.is_presumed:
        return layout.first_base
    if (start == 0).any():
        return 0
    return 1 if 2 * np.sum(steps == 1) > len(steps) or (start == end).all() else layout.first_base


def read_regions(path: str) -> IntervalFile:
    with open_table(path) as table:
        if not (layout := interval_layout(table)):
            raise not_understood(table, "intervals", WANTED)
        file = intervals_of(table, layout, "--regions")
    intervals = sorted(file.intervals, key=lambda interval: (interval.chrom, interval.start))
    for a, b in pairwise(intervals):
        if a.chrom == b.chrom and b.start <= a.end:
            raise DataError(
                f"{path}: {a.chrom}:{a.start}-{a.end} overlaps {b.chrom}:{b.start}-{b.end}, so "
                "a SNP would be tested twice. Merge or trim them."
            )
    return file
