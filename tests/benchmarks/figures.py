"""The figures and the report, from a finished analysis of ten million SNPs."""

from tests.benchmarks.inputs import studies
from tests.benchmarks.measure import measure, show

MOST_SECONDS, MOST_BYTES = 15, 2_000_000

# Prints the seconds, loading the drawing code included, and leaves the largest size in a file.
_DRAW = """
import pathlib, sys, time
import repliscan
kind, note, genes, *paths = sys.argv[1:]
result = repliscan.run(paths, genes=genes)
result.tables.loci
start = time.perf_counter()
if kind == "html":
    from repliscan.output.report.render import render_report
    sizes = [len(render_report(result.tables, result.summary).encode())]
else:
    sizes = [len(content) for _, content in repliscan.plots.figure_files(result, kind)]
print(time.perf_counter() - start)
pathlib.Path(note).write_text(f"{len(sizes)} {max(sizes)}")
"""


def drawing(folder, scale):
    paths, genes, note = studies(folder, 1e7 * scale), _genes(folder), folder / "sizes.txt"
    for kind in ("pdf", "png", "svg", "html"):
        cost = measure("-c", _DRAW, kind, note, genes, *paths, repeats=1, self_timed=True)
        count, largest = map(int, note.read_text().split())
        what = "report.html," if kind == "html" else f"{count} {kind} figures, the largest"
        show(f"{what} {largest / 1e6:.2f} MB", cost)
        if cost.seconds > MOST_SECONDS or largest > MOST_BYTES:
            print(f"  over the limit of {MOST_SECONDS} s or {MOST_BYTES / 1e6:g} MB")


def _genes(folder):
    """One every 50 kb, about the density of a human annotation with its non-coding genes."""
    path = folder / "genes.bed"
    starts = [(chrom, k * 50_000) for chrom in range(1, 23) for k in range(5000)]
    path.write_text("".join(f"{c}\t{at}\t{at + 30_000}\tG{c}x{at // 50_000}\n" for c, at in starts))
    return path
