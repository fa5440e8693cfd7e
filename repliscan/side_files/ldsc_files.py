"""A matrix of LDSC intercepts, with the studies' names."""

import glob
import os
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from repliscan.arrays import Floats, Keys
from repliscan.errors import DataError
from repliscan.genome.identifiers import read_identifiers
from repliscan.side_files.described import SideFile
from repliscan.tabular.layout import fold
from repliscan.tabular.numbers import is_missing, is_number
from repliscan.tabular.side_table import SideExpectation, open_side_table


def read_background(path: str, studies: list[str]) -> tuple[Floats, SideFile]:
    """The studies' rows and columns, in their order. The file may hold further studies."""
    expected = SideExpectation(
        lambda cell: cell in studies or (not is_number(cell) and any(_places([cell], studies))),
        lambda cell: is_number(cell) and cell not in studies,
    )
    wanted = f"Head its columns with {', '.join(studies)}, or name the studies with --name."
    with open_side_table(path, expected) as table:
        if not table.has_header:
            raise DataError(f"{path} does not name its studies. {wanted}")
        rows, heads = table.read(), [name for name in table.names if name]
    columns = _places(table.names, studies)
    if [] in columns:
        absent = studies[columns.index([])]
        raise DataError(f"{path} names {', '.join(heads[:8])}, and not {absent}. {wanted}")

    # A column that names the rows; without one, they follow the columns.
    texts = (rows[k].to_pylist() for k in rows.columns if [k] not in columns)
    labels = next((own for own in texts if any(_places(own, studies))), None)
    if (
        labels is None
        and len(rows) == len(heads)
        and all(is_number(row[0]) or is_missing(row[0]) for row in table.sample)
    ):
        labels = heads
    own_rows = _places(labels or [], studies)
    if any(
        len({*map(tuple, each)}) < len(studies) or {*map(len, each)} != {1}
        for each in (columns, own_rows)
    ):
        raise DataError(
            f"{path} has {len(rows)} rows for the columns {', '.join(heads[:8])}. "
            "Give a square matrix, with each study once in the rows and once in the columns."
        )
    at = np.ravel(own_rows)
    used = rows.where(np.isin(np.arange(len(rows)), at))
    order = np.argsort(np.argsort(at))
    matrix = np.array([used.numbers(k)[order] for (k,) in columns])
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # one triangle will do
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        problem = "which is no intercept. Give one for each study and each pair."
        raise rows.bad_cell(at[bad[0, 1]], columns[bad[0, 0]][0], problem)
    read_as = "a covariance matrix by study name"
    return matrix, SideFile("--background", path, read_as, len(rows), len(studies))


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


# LDSC's LD scores.

_SCORE_COLUMNS = ("L2", "BASEL2")  # the second is the total in partitioned files
_EXPECTED = SideExpectation(lambda cell: cell.upper() in ("CHR", "SNP", "BP", *_SCORE_COLUMNS))


@dataclass(frozen=True)
class LdScores:
    path: str
    n_files: int
    keys: Keys
    chrom: pa.Array  # as written
    pos: Floats
    score: Floats


def read_ld_scores(path: str) -> LdScores:
    """`path` is a file, a folder of them, or a name in which @ stands for the chromosome."""
    files = _files(path)
    keys, chrom, pos, score = zip(*map(_read, files), strict=True)
    return LdScores(
        path,
        len(files),
        np.concatenate(keys),
        pa.concat_arrays(chrom),
        np.concatenate(pos),
        np.concatenate(score),
    )


def _files(path: str) -> list[str]:
    if os.path.isdir(path):
        stem = os.path.join(glob.escape(path), "*")
    elif "@" in path and not os.path.exists(path):
        stem = glob.escape(path).replace("@", "*")
    else:
        return [path]
    ends = (".l2.ldscore.gz", ".l2.ldscore.bz2", ".l2.ldscore", *[""] * (not os.path.isdir(path)))
    for end in ends:
        if found := sorted(glob.glob(stem + end)):
            # LDSC's own download holds 6_old beside 6.
            return [name for name in found if "_old." not in os.path.basename(name)] or found
    raise DataError(
        f"{path} has no .l2.ldscore.gz files. Give LDSC's folder, such as eur_w_ld_chr."
    )


def _read(path: str) -> tuple[Keys, pa.Array, Floats, Floats]:
    with open_side_table(path, _EXPECTED) as table:
        names = [name.upper() for name in table.names]
        score = next((name for name in _SCORE_COLUMNS if name in names), "L2")
        if absent := [name for name in ("CHR", "SNP", "BP", score) if name not in names]:
            raise DataError(f"{path} has no column {absent[0]}. Give LDSC's .l2.ldscore.gz files.")
        chrom, snp, pos, own = (names.index(name) for name in ("CHR", "SNP", "BP", score))
        rows = table.read([chrom, snp, pos, own])
    if not len(rows):
        raise DataError(f"{path} has no LD scores. Download or compute it again.")
    keys = read_identifiers(rows[snp]).keys
    return keys, rows[chrom], rows.numbers(pos, whole=True), rows.numbers(own)
