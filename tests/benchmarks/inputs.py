"""Large simulated studies, and the same studies written in other ways."""

import gzip
import shutil

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from tests.benchmarks.measure import measure


def studies(folder, snps):
    """Two GWAS-SSF files, each with 95% of the SNPs, and rsIDs in no numeric order."""
    folder = folder / str(int(snps))
    if not (folder / "simulation.json").exists():
        arguments = ("--out", folder, "--snps", int(snps), "--xi", "0.98,0.007,0.007,0.006")
        measure("-m", "repliscan", "simulate", *arguments, repeats=1)
    return [folder / "study1.tsv", folder / "study2.tsv"]


def derived(path, style):
    target = path.with_name(f"{path.stem}.{style}")
    if not target.exists():
        partial = target.with_name("partial")
        with partial.open("wb") as sink:
            if style == "gz":
                with path.open("rb") as plain, gzip.open(sink, "wb", compresslevel=4) as packed:
                    shutil.copyfileobj(plain, packed)
            else:
                _rewrite(path, sink, _STYLES[style])
        partial.rename(target)
    return target


def _rewrite(path, sink, lines_of):
    with path.open() as file:
        names = file.readline().split()
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    separator = " " if lines_of is _padded else "\t"
    sink.write((separator.join(names) + "\n").encode())
    for batch in csv.open_csv(path, None, csv.ParseOptions(delimiter="\t"), as_text):
        lines = lines_of(batch.columns).to_pylist()
        if lines_of is _plain:
            lines[::5000] = [
                f"# a chunk\n{separator.join(names)}\n{line}" for line in lines[::5000]
            ]
        sink.write(("\n".join(lines) + "\n").encode())


def _plain(columns):
    return pc.binary_join_element_wise(*columns, "\t")


def _quoted(columns):
    words = {k: pc.binary_join_element_wise('"', columns[k], '"', "") for k in (2, 3, 8)}
    return _plain([words.get(k, column) for k, column in enumerate(columns)])


def _site_ids(columns):
    ids = pc.binary_join_element_wise(*columns[:4], ":")
    return pc.binary_join_element_wise(*columns[:-1], ids, "\t")


def _text_ids(columns):
    ids = pc.replace_substring(columns[-1], "rs", "Affx-")
    return pc.binary_join_element_wise(*columns[:-1], ids, "\t")


def _padded(columns):
    """As PLINK 1.9 writes: right-aligned, with a space at the end of the line."""
    widths = (4, 10, 4, 4, 10, 8, 8, 12, 12)
    return pc.binary_join_element_wise(*map(pc.utf8_lpad, columns, widths), "", " ")


_STYLES = {
    "sites": _site_ids,
    "text": _text_ids,
    "padded": _padded,
    "chunks": _plain,
    "quoted": _quoted,
}
