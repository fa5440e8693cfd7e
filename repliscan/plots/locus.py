"""One locus: the studies stacked over the genes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from repliscan.arrays import Bools, Ints
from repliscan.charts import shown
from repliscan.charts.axis import Axis
from repliscan.charts.chart import GREYS, PALE, VERMILION
from repliscan.charts.clouds import SIGNIFICANCE, signal, signal_label
from repliscan.errors import UsageError
from repliscan.findings.finished import Findings
from repliscan.findings.tables import Drawable, Tables
from repliscan.plots import page
from repliscan.plots.gene_track import GeneTrack
from repliscan.plots.page import Page, literal, marker, sample
from repliscan.sumstats.pvalues import unpack_neglog10
from repliscan.wording.prose import counted

_LEFT, _WIDTH, _TOP, _GAP = 12.5, 100.5, 12.0, 3.5
_LEAST_FLANK, _MOST_FLANK, _MARGIN = 250_000, 500_000, 50_000
# The hues that readers know from LocusZoom, by fifths of r².
_LD_COLOURS = ("#2F3E9E", "#7CC8EE", "#4DB34D", "#F5A623", "#D7301F")
_LEAD = marker("#8E3BB5", 5, "D", 0.4)

Layers = dict[str, tuple[Bools, dict[str, Any]]]  # by label: which SNPs, and their style


@page.styled()
def regional(
    result: Drawable,
    locus: int | str = 1,
    *,
    studies: Sequence[str] | None = None,
    flank_kb: float | None = None,
) -> Figure:
    """`locus` is a rank, from 1, or the name, lead SNP or gene of a row of the table of loci."""
    tables = shown.tables_of(result)
    findings, joined = tables.findings, tables.findings.joined
    which, row = shown.chosen(findings, studies), _row_of(tables, locus)
    (about,) = tables.loci.slice(row, 1).to_pylist()
    lead = int(findings.hit_variants[findings.loci.lead[row]])
    start, end = _window(about, flank_kb)
    variants = np.flatnonzero(joined.chrom == joined.chrom[lead])
    variants = variants[(joined.pos[variants] >= start) & (joined.pos[variants] <= end)]
    x, is_lead = joined.pos[variants] / 1e6, variants == lead
    layers = _layers(findings, lead, variants)

    genes = findings.annotator.genes_in(int(joined.chrom[lead]), start, end)
    track = None if genes is None else GeneTrack(genes, start, end, _WIDTH, about["nearest_gene"])
    track_height = track.height + 2 if track else 0
    height = min(32, (page.TALLEST - _TOP - track_height - 10) / len(which) - _GAP)
    bottom = _TOP + len(which) * (height + _GAP) - _GAP
    figure = Page.sized(page.COLUMN_AND_A_HALF, bottom + track_height + 10)
    heights = [unpack_neglog10(joined.values(j, "p", variants)) for j in which]
    for k, (j, y) in enumerate(zip(which, heights, strict=True)):
        first = figure.axes[0] if k else None
        axes = figure.panel(_LEFT, _TOP + k * (height + _GAP), _WIDTH, height, sharex=first)
        for label, (in_layer, style) in layers.items():
            page.cloud(axes, x[in_layer & ~is_lead], y[in_layer & ~is_lead], label, **style)
        axes.plot(x[is_lead], y[is_lead], label="lead", clip_on=False, zorder=3, **_LEAD)
        axes.axvline(about["pos"] / 1e6, color=PALE, linewidth=0.4, zorder=0)
        axes.axhline(SIGNIFICANCE, zorder=1, **page.THRESHOLD_LINE)
        tallest = np.fmax.reduce(y, initial=SIGNIFICANCE)
        page.p_axis(axes, Axis("", 0, tallest * 1.1), height)
        page.name_panel(axes, joined.names[j], height)
        axes.tick_params(labelbottom=False)
    page.share_label(figure, figure.axes, Axis("", 0, 1))
    if track:
        track.draw(figure.panel(_LEFT, bottom + 2, _WIDTH, track.height, sharex=figure.axes[0]))
        if track.omitted:
            note = f"{counted(track.omitted, 'gene')} not shown"
            corner = figure.at(_LEFT + _WIDTH, bottom + track_height + 7)
            figure.text(*corner, note, size=page.SMALL, ha="right")
    last = figure.axes[-1]
    last.set_xlim(start / 1e6, end / 1e6)
    last.tick_params(labelbottom=True)
    last.set_xlabel(f"Chromosome {literal(about['chrom'], 20)} (Mb)", parse_math=False)

    figure.text(*figure.at(_LEFT, 4), _title(about), weight="bold", parse_math=False)
    if about["locus_qvalue"] is not None:
        note = f"Locus q {page.q_text(about['locus_qvalue'])}"
        figure.text(*figure.at(_LEFT + _WIDTH, 4), note, size=page.SMALL, ha="right")
    key: dict[str, Artist] = {"Lead SNP": sample(**_LEAD | {"markersize": 4})}
    key |= {label: sample(**style) for label, (_, style) in reversed(layers.items())}
    figure.key(key, _LEFT - 1.5, 5.5, handlelength=0.8, columnspacing=0.9)
    return figure


def _row_of(tables: Tables, locus: int | str) -> int:
    loci = tables.loci
    if not loci.num_rows:
        raise UsageError("This result has no loci, so there is no regional plot to draw.")
    if isinstance(locus, str):
        for column in ("lead_snp", "locus", "nearest_gene"):
            if locus in (names := loci[column].to_pylist()):
                return int(names.index(locus))
    elif locus in range(1, loci.num_rows + 1):
        return int(locus) - 1
    raise UsageError(
        f"There is no locus {locus!r}. Give a rank from 1 to {loci.num_rows}, "
        "or a lead_snp, locus or nearest_gene from the table of loci."
    )


def _window(about: dict[str, Any], flank_kb: float | None) -> tuple[int, int]:
    if flank_kb is None:
        extent = max(about["pos"] - about["start"], about["end"] - about["pos"]) + _MARGIN
        flank = min(max(extent, _LEAST_FLANK), _MOST_FLANK)
    elif 0 < flank_kb < np.inf:
        flank = int(np.ceil(flank_kb * 1000))
    else:
        raise UsageError(f"flank_kb is {flank_kb}. Give a distance above 0, like 250.")
    return max(about["pos"] - flank, 1), about["pos"] + flank


def _layers(findings: Findings, lead: int, variants: Ints) -> Layers:
    """From the back to the front."""
    size = 3.4 if len(variants) < 1500 else 2.6
    plain, r2 = marker(GREYS[1], size, edge=0.15), findings.r2(lead, variants)
    if r2 is None or np.isnan(r2).all():
        reported = np.isin(variants, signal(findings))
        label = signal_label(findings)
        other = "Other" if r2 is None else "Other. The LD panel gives no r² for this lead"
        return {other: (~reported, plain), label: (reported, plain | {"color": VERMILION})}
    layers = {"Not in panel": (np.isnan(r2), plain)} if np.isnan(r2).any() else {}
    for k, colour in enumerate(_LD_COLOURS):
        in_fifth = np.minimum(np.floor(r2 * 5), 4) == k
        layers[f"{'r² ' * (k == 4)}{k / 5:g}–{(k + 1) / 5:g}"] = in_fifth, plain | {"color": colour}
    return layers


def _title(about: dict[str, Any]) -> str:
    gene = about["nearest_gene"]
    where = (
        f" ({'near ' * bool(about['gene_distance'])}{page.fitted(gene, 28, 7, weight='bold')})"
        if gene
        else ""
    )
    return page.fitted(about["lead_snp"], 40, 7, weight="bold") + where
