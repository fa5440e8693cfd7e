"""The real command, on files."""

from importlib.util import find_spec

from tests.benchmarks.inputs import derived, studies
from tests.benchmarks.measure import Cost, measure, show
from tests.support import TESTDATA

_PANDAS = """
import sys, pandas as pd
first, second = (pd.read_csv(path, sep="\\t") for path in sys.argv[1:])
first.merge(second, on="rsid")
"""
_POLARS = """
import sys, polars as pl
first, second = (pl.read_csv(path, separator="\\t") for path in sys.argv[1:])
first.join(second, on="rsid")
"""
_READ = """
import sys, time
import pandas  # Arrow would import it in the time measured
from repliscan.pipeline.reading import read_studies
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
start = time.perf_counter()
read_studies(sys.argv[2:], Options(), int(sys.argv[1]), SILENT)
print(time.perf_counter() - start)
"""
_DECOMPRESS = """
import sys, time
from repliscan.tabular.source import Source
start = time.perf_counter()
with Source(sys.argv[1]) as source:
    while source.read(1 << 21):
        pass
print(time.perf_counter() - start)
"""


def run_cost(files, *options, repeats=3):
    out = files[0].parent / "out"
    return measure("-m", "repliscan", "run", *files, "--out", out, *options, repeats=repeats)


def whole_run(folder, scale):
    files = studies(folder, 1e7 * scale)
    text = run_cost(files)
    show("repliscan run", text)
    for peer, code in (("polars", _POLARS), ("pandas", _PANDAS)):
        if not find_spec(peer):
            print(f"  {peer} is not installed, and is left out")
            continue
        cost = measure("-c", code, *files)
        show(f"{peer}: read and join, and nothing else", cost)
        show(f"  repliscan run, against {peer}", text, cost)
    print(f"  report.html: {(files[0].parent / 'out/report.html').stat().st_size / 1e6:.2f} MB")
    show("  with --no-report", run_cost(files, "--no-report"), text)
    show("  parsing alone", measure("-c", _READ, 2, *files, self_timed=True), text)
    show("  from gzip", run_cost([derived(path, "gz") for path in files]), text)
    prepared = [path.with_suffix(".parquet") for path in files]
    for path, target in zip(files, prepared, strict=True):
        cost = measure("-m", "repliscan", "prepare", path, "--out", target, repeats=1)
    show("  from prepared studies", run_cost(prepared), text)
    show("repliscan prepare, one study", cost)
    small = [TESTDATA / "eas.tsv", TESTDATA / "eur.tsv", "--out", files[0].parent / "out"]
    show("repliscan run on testdata", measure("-m", "repliscan", "run", *small, repeats=7))
    for flag in ("--help", "--version"):
        show(f"repliscan {flag}", measure("-m", "repliscan", flag, repeats=5))


def id_styles(folder, scale):
    files = studies(folder, 1e7 * scale)
    rsids = run_cost(files)
    show("rsIDs", rsids)
    show("chr:pos:ref:alt", run_cost([derived(path, "sites") for path in files]), rsids)
    show("other text", run_cost([derived(path, "text") for path in files]), rsids)
    show("--match position", run_cost(files, "--match", "position"), rsids)


def dialects(folder, scale):
    """One study on one thread, so that decompression can be subtracted."""
    path = studies(folder, 1e7 * scale)[0]
    tabs, padded, chunks, quoted, packed = (
        measure("-c", _READ, 1, file, self_timed=True)
        for file in (
            path,
            *(derived(path, style) for style in ("padded", "chunks", "quoted", "gz")),
        )
    )
    inflating = measure("-c", _DECOMPRESS, derived(path, "gz"), self_timed=True)
    show("tabs", tabs)
    show("padded with spaces", padded, tabs)
    show("a comment and a header every 5,000 rows", chunks, tabs)
    show("quoted, as R writes", quoted, tabs)
    show("gzip", packed, tabs)
    show(
        "gzip, decompression aside",
        Cost(packed.seconds - inflating.seconds, packed.gigabytes),
        tabs,
    )


def scaling(folder, scale):
    for snps in (1e6, 1e7, 1e8):
        show(
            f"{snps * scale:,.0f} SNPs",
            run_cost(studies(folder, snps * scale), repeats=1 if snps > 1e7 else 3),
        )
