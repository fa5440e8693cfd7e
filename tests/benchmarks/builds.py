"""What --liftover and --variant-map add to reading a study."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from tests.benchmarks.inputs import studies
from tests.benchmarks.measure import measure, show

_PLACE = """
import json, sys
from repliscan.pipeline.options import Options
from repliscan.pipeline.reading import read_placed
from repliscan.pipeline.progress import SILENT
options = Options(**json.loads(sys.argv[2]))
read_placed([sys.argv[1]], options, options.settings(2).threads, SILENT)
"""
_BLOCKS = 2500  # a chromosome, as in hg19ToHg38


def liftover_and_map(folder, scale):
    whole = studies(folder, 1e7 * scale)[0]
    names = ("ids.tsv", "sites.tsv", "map.bim", "large.vcf", "shift.chain")
    ids, sites, bim, vcf, chain = (whole.with_name(name) for name in names)
    if not chain.exists():
        _derive(csv.read_csv(whole, None, csv.ParseOptions(delimiter="\t")), ids, sites, bim, vcf)
        chain.write_text(_chain())

    def cost(study, option=None, path=None):
        options = f'{{"{option}": "{path}"}}' if option else "{}"
        return measure("-c", _PLACE, study, options, repeats=1)

    show("reading alone", cost(whole))
    show("and --liftover", cost(whole, "liftover", chain))
    show("and positions from a .bim", cost(ids, "variant_map", bim))
    show("and IDs from a .bim", cost(sites, "variant_map", bim))
    show("and IDs from a VCF five times as long", cost(sites, "variant_map", vcf))


def _derive(table, ids, sites, bim, vcf):
    chrom, pos, effect, other = table.columns[:4]
    _write(ids, "\t".join(table.column_names[2:]) + "\n", [table.columns[2:]])
    _write(sites, "\t".join(table.column_names[:-1]) + "\n", [table.columns[:-1]])
    _write(bim, "", [[chrom, table["rsid"], pa.repeat(0, len(table)), pos, effect, other]])
    rest = [other, effect, *[pa.repeat(".", len(table))] * 3]
    copies = ([chrom, pa.array(pos.to_numpy() + k), table["rsid"], *rest] for k in range(5))
    _write(vcf, "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n", copies)


def _write(path, header, parts):
    options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with path.open("wb") as sink:
        sink.write(header.encode())
        for columns in parts:
            csv.write_csv(pa.table(columns, list(map(str, range(len(columns))))), sink, options)


def _chain():
    """Blocks of 100 kb with small gaps. The last chromosome is reversed."""
    rng, text = np.random.default_rng(0), []
    for chrom in range(1, 23):
        gaps = rng.integers(0, 50, (_BLOCKS - 1, 2))
        source, target = gaps.sum(axis=0) + _BLOCKS * 100_000
        strand = "-" if chrom == 22 else "+"
        text.append(f"chain 1 {chrom} {source} + 0 {source} {chrom} {target} {strand} 0 {target} 1")
        text += [*(f"100000 {a} {b}" for a, b in gaps), "100000", ""]
    return "\n".join(text)
