"""What LDSC works with and gives: LD scores, and a matrix of intercepts."""

import os
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from repliscan.arrays import Floats, Ints, Keys
from repliscan.errors import DataError
from repliscan.genome.identifiers import is_rsid, read_identifiers
from repliscan.genome.lexicon import Lexicon
from repliscan.side_files.filesets import files_under, require_parts, spans_of
from repliscan.side_files.side_columns import SideFile, positions_or_zero
from repliscan.tabular.layout import Expected, fold
from repliscan.tabular.numbers import is_missing, is_number
from repliscan.tabular.patterns import files_of
from repliscan.tabular.side_table import Rows, SideTable, open_side_table

_ENDS = (".l2.ldscore.gz", ".l2.ldscore.bz2", ".l2.ldscore")
_MOST_REPEATS = 0.1  # more than split multi-allelic sites explain
_SCORE_COLUMNS = ("L2", "BASEL2")  # the second is the total in partitioned files
_EXPECTED = Expected(lambda cell: cell.upper() in ("CHR", "SNP", "BP", *_SCORE_COLUMNS))


@dataclass(frozen=True)
class LdScores:
    path: str
    n_files: int
    keys: Keys
    chrom: pa.Array  # as written
    pos: Ints
    score: Floats


def read_ld_scores(path: str) -> LdScores:
    if not (files := ld_score_files(path)):
        raise DataError(
            f"{path} names no .l2.ldscore.gz file. Give LDSC's folder, such as eur_w_ld_chr, "
            "or the prefix that LDSC takes."
        )
    parts, spans, chromosomes = [], {}, Lexicon().chromosomes
    for name in files:
        part = _read(name)
        parts.append(part)
        spans[name] = spans_of(chromosomes.encode(part.chrom), part.pos)
        require_parts(path, spans)
    return LdScores(
        path,
        len(files),
        np.concatenate([part.keys for part in parts]),
        pa.concat_arrays([part.chrom for part in parts]),
        np.concatenate([part.pos for part in parts]),
        np.concatenate([part.score for part in parts]),
    )


def ld_score_files(path: str) -> list[str]:
    if os.path.exists(path) and not os.path.isdir(path):
        return [path]
    found = files_under(path, _ENDS) or list(filter(os.path.isfile, files_of(path)))
    # LDSC's download holds 6_old beside 6.
    return [name for name in found if "_old." not in os.path.basename(name)] or found


def _read(path: str) -> LdScores:
    with open_side_table(path, _EXPECTED) as table:
        names = [name.upper() for name in table.names]
        wanted = ("CHR", "SNP", "BP", next((n for n in _SCORE_COLUMNS if n in names), "L2"))
        if absent := [name for name in wanted if name not in names]:
            raise DataError(f"{path} has no column {absent[0]}. Give LDSC's .l2.ldscore.gz files.")
        chrom, snp, pos, score = map(names.index, wanted)
        rows = table.read([chrom, snp, pos, score])
    if not len(rows):
        raise DataError(f"{path} has no LD scores. Download or compute it again.")
    keys = read_identifiers(rows[snp]).keys
    rsids = np.sort(keys[is_rsid(keys)])
    if (repeats := np.count_nonzero(np.diff(rsids) == 0)) > _MOST_REPEATS * len(keys):
        raise DataError(
            f"{path} repeats {repeats:,} of its rsIDs, as several ancestries' scores in one file "
            "would. Keep one set, which fits the studies' ancestry."
        )
    return LdScores(path, 1, keys, rows[chrom], positions_or_zero(rows, pos), rows.numbers(score))


def read_background(path: str, studies: list[str]) -> tuple[Floats, SideFile]:
    """The studies' rows and columns, in their order. The file may hold further studies."""
    expected = Expected(
        lambda cell: cell in studies or (not is_number(cell) and any(_places([cell], studies))),
        lambda cell: is_number(cell) and cell not in studies,
    )
    with open_side_table(path, expected) as table:
        rows = table.read()
    at_rows, at_columns = _study_cells(table, rows, studies)
    used = rows.where(np.isin(np.arange(len(rows)), at_rows))
    order = np.argsort(np.argsort(at_rows))
    matrix = np.array([used.numbers(k)[order] for k in at_columns])
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # one triangle will do
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        problem = "which is no intercept. Give one for each study and each pair."
        raise rows.bad_cell(at_rows[bad[0, 1]], at_columns[bad[0, 0]], problem)
    read_as = "a covariance matrix by study name"
    return matrix, SideFile("--background", path, read_as, len(rows), len(studies))


def _study_cells(table: SideTable, rows: Rows, studies: list[str]) -> tuple[list[int], list[int]]:
    """Each study's row, and each study's column."""
    wanted = f"Head its columns with {', '.join(studies)}, or name the studies with --name."
    if not table.has_header:
        raise DataError(f"{table.label} does not name its studies. {wanted}")
    heads = [name for name in table.names if name]
    by_column = _places(table.names, studies)
    if [] in by_column:
        absent = studies[by_column.index([])]
        raise DataError(f"{table.label} names {', '.join(heads[:8])}, and not {absent}. {wanted}")

    # A column may name the rows; without one, they follow the columns.
    others = (rows[k].to_pylist() for k in rows.columns if [k] not in by_column)
    labels: list[str] = next((cells for cells in others if any(_places(cells, studies))), [])
    is_bare = all(is_number(row[0]) or is_missing(row[0]) for row in table.sample)
    if not labels and is_bare and len(rows) == len(heads):
        labels = heads
    by_row = _places(labels, studies)
    for places in (by_column, by_row):
        if any(len(found) != 1 or places.count(found) > 1 for found in places):
            raise DataError(
                f"{table.label} has {len(rows)} rows for the columns {', '.join(heads[:8])}. "
                "Give a square matrix, with each study once in the rows and once in the columns."
            )
    return [k for (k,) in by_row], [k for (k,) in by_column]


def _places(names: list[str], studies: list[str]) -> list[list[int]]:
    """For each study. Case and punctuation, which R changes, count only between near namesakes."""
    return [
        [k for k, name in enumerate(names) if name == study]
        or [
            k
            for k, name in enumerate(names)
            if fold(name) == fold(study) != "" and name not in studies
        ]
        for study in studies
    ]
