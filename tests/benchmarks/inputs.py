"""Large simulated studies, and the same studies written in other ways."""

import gzip
import itertools
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from tests.benchmarks.measure import measure

_INSERTIONS = pa.array(
    ["".join(bases) for size in range(1, 7) for bases in itertools.product("ACGT", repeat=size)]
)


def studies(folder, snps):
    """Two GWAS-SSF files, each with 95% of the SNPs, and rsIDs in no numeric order."""
    folder = folder / str(int(snps))
    if not (folder / "simulation.json").exists():
        arguments = ("--out", folder, "--snps", int(snps), "--xi", "0.98,0.007,0.007,0.006")
        measure("-m", "repliscan", "simulate", *arguments, repeats=1)
    return [folder / "study1.tsv", folder / "study2.tsv"]


def imputed_pair(folder, snps):
    """A biobank with 95% of the SNPs, and a consortium with half as many, as people have them."""
    targets = [folder / str(int(snps)) / f"{name}.tsv.gz" for name in ("biobank", "consortium")]
    for path, target in zip(studies(folder, snps), targets, strict=True):
        if not target.exists():
            rng, partial = np.random.default_rng(1), target.with_name("partial")
            options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
            with gzip.open(partial, "wb", compresslevel=4) as sink:
                for number, batch in enumerate(_batches_of_text(path)):
                    table = _imputed(batch, target is targets[0], rng)
                    if not number:
                        sink.write(("\t".join(table.column_names) + "\n").encode())
                    csv.write_csv(table, sink, options)
            partial.rename(target)
    return targets


def _imputed(batch, is_large, rng):
    """One variant in 16 is an indel. In the large file, one in 100 shares its site with another."""
    chrom, pos, effect, other = batch.columns[:4]
    lot = pos.cast(pa.int64()).to_numpy() * 2_654_435_761 >> 16  # alike in both files
    is_rare = lot % 2 == 1
    is_second = is_rare & (lot // 2 % 50 == 0) & (np.arange(len(lot)) > 0)
    site = np.arange(len(lot)) - is_second
    chrom, pos = chrom.take(site), pos.take(site)
    is_alt = pc.greater(effect, other)
    ref, alt = pc.if_else(is_alt, other, effect).take(site), pc.if_else(is_alt, effect, other)
    inserted = _INSERTIONS.take(lot // 32 % 4 ** (1 + lot // 7 % 6))
    is_indel = is_second | (lot // 2 % 16 == 1)
    alt = pc.if_else(is_indel, pc.binary_join_element_wise(ref, inserted, ""), alt)
    table = pa.table(
        {
            "chromosome": chrom,
            "base_pair_location": pos,
            "effect_allele": pc.if_else(is_alt, alt, ref),
            "other_allele": pc.if_else(is_alt, ref, alt),
            **{name: batch[name] for name in batch.schema.names[4:8]},
            "variant_id": pc.binary_join_element_wise(chrom, pos, ref, alt, ":"),
            "n": rng.integers(95_000, 100_000, len(lot)),
            "info": np.round(rng.beta(9, 1, len(lot)), 4),
        }
    )
    return table if is_large else table.filter(~is_rare)


def look_up(path, count=200):
    """The rows of a study at the SNPs with the smallest p in the first study beside it."""
    target = path.with_name(f"{path.stem}.{count}.tsv")
    if not target.exists():
        tabs = csv.ParseOptions(delimiter="\t")
        first = csv.read_csv(path.with_name("study1.tsv"), parse_options=tabs)
        leads = first["rsid"].take(pc.bottom_k_unstable(first["p_value"], count))
        rows = [b.filter(pc.is_in(b["rsid"], leads)) for b in _batches_of_text(path)]
        lines = [rows[0].schema.names, *(row.values() for b in rows for row in b.to_pylist())]
        target.write_text("".join("\t".join(line) + "\n" for line in lines))
    return target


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


def _batches_of_text(path):
    with path.open() as file:
        names = file.readline().split()
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    return csv.open_csv(path, None, csv.ParseOptions(delimiter="\t"), as_text)


def _rewrite(path, sink, lines_of):
    batches = _batches_of_text(path)
    names = batches.schema.names
    separator = " " if lines_of is _padded else "\t"
    sink.write((separator.join(names) + "\n").encode())
    for batch in batches:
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
