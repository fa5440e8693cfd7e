"""The whole genome: a Miami plot of two studies, or a stack of Manhattan plots."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from repliscan.arrays import Bools, Floats, Ints
from repliscan.charts.axis import Axis, place_labels
from repliscan.charts.chart import LIGHT_VERMILION, VERMILION
from repliscan.charts.genome_axis import GenomeAxis, locus_label
from repliscan.charts.thinning import thin
from repliscan.findings.finished import Findings
from repliscan.findings.tables import Drawable
from repliscan.plots import drawn_from, page
from repliscan.plots.page import Page, cloud, literal, marker, sample
from repliscan.sumstats.pvalues import unpack_neglog10

_LEFT, _WIDTH = 12.5, 163.5
_LEADER = 5.0
_LINE = 2.5  # the room that an upright label takes
_MOST_MARKED = 200  # with more loci, only the labelled leads are marked
_HIT, _LEAD = marker(VERMILION, 2.2), marker(VERMILION, 3, "D", 0.4)
_FAILED_LEAD = _LEAD | {"color": "white"}


@page.styled()
def miami(result: Drawable, *, studies: Sequence[str] | None = None, labels: int = 30) -> Figure:
    """Two studies mirrored, or any other number stacked. The strongest `labels` loci are named."""
    tables = drawn_from.tables_of(result)
    findings, joined = tables.findings, tables.findings.joined
    shown = {j: _shown(findings, j) for j in drawn_from.chosen(findings, studies)}
    everything = np.concatenate(list(shown.values()))
    if not joined.pos[everything].any():
        return Page.saying("No Manhattan plot: the tested SNPs have no positions")
    genome = GenomeAxis(joined.lexicon, joined.chrom[everything], joined.pos[everything])
    heights = {j: unpack_neglog10(joined.values(j, "p", own)) for j, own in shown.items()}
    tallest = max(np.fmax.reduce(own, initial=page.SIGNIFICANCE) for own in heights.values())
    x, y = genome.axis(_WIDTH / 1.15), Axis.neglog10("", tallest)

    leads = findings.hit_variants[findings.loci.lead]
    lead_x = genome.along(joined.chrom[leads], joined.pos[leads])
    names = _Labels(tables.loci.slice(0, max(labels, 0)).to_pylist(), x.position(lead_x))
    marked = np.isin(np.arange(len(leads)), list(names.centres)) | (len(leads) <= _MOST_MARKED)
    fails = _fails_per_locus(findings)
    is_mirrored, top = len(shown) == 2, 2 + names.height
    gap = 6.5 if is_mirrored else 4
    height = min(42 if len(shown) < 3 else 32, (page.TALLEST - top - 14) / len(shown) - gap)
    bottom = top + len(shown) * (height + gap) - gap
    figure = Page.sized(page.TWO_COLUMNS, bottom + (11 if is_mirrored else 14))

    for k, (j, variants) in enumerate(shown.items()):
        first = figure.axes[0] if k else None
        axes = figure.panel(_LEFT, top + k * (height + gap), _WIDTH, height, sharex=first)
        _draw_study(axes, findings, genome, variants, heights[j])
        lead_y = unpack_neglog10(joined.values(j, "p", leads))
        for own, style in ((marked & fails, _FAILED_LEAD), (marked & ~fails, _LEAD)):
            axes.plot(lead_x[own], lead_y[own], label="leads", clip_on=False, **style)
        page.p_axis(axes, y, height)
        page.name_panel(axes, joined.names[j], height)
        if k == 0:
            axes.set_xticks(*page.ticks_of(x, _WIDTH / 2), parse_math=False)
            axes.set_xlim(x.low, x.high)
            names.draw(axes, height, lead_x, y.position(lead_y))
        for label in axes.get_xticklabels():
            label.set_parse_math(False)
        axes.tick_params(labelbottom=k == (0 if is_mirrored else len(shown) - 1))
    if is_mirrored:
        upper, lower = figure.axes
        upper.tick_params(axis="x", pad=4.2)
        lower.invert_yaxis()
        lower.spines["top"].set_visible(True)
        lower.spines["bottom"].set_visible(False)
        lower.tick_params(top=True, bottom=False)
    page.share_label(figure, figure.axes, y)
    figure.axes[-1].set_xlabel(literal(x.label), parse_math=False)
    key = _key(findings, len(names.centres))
    if studies is None and len(shown) < len(joined.studies):
        key[f"The first {len(shown)} of {len(joined.studies)} studies"] = sample(linestyle="none")
    figure.key(key, _LEFT, bottom + (6 if is_mirrored else 9), handlelength=1.6)
    return figure


def _shown(findings: Findings, study: int) -> Ints:
    return np.union1d(thin(findings.units.snp_p(study)), findings.hit_variants)


def _draw_study(
    axes: Axes, findings: Findings, genome: GenomeAxis, variants: Ints, y: Floats
) -> None:
    chrom = findings.joined.chrom[variants]
    x = genome.along(chrom, findings.joined.pos[variants])
    hit, dark = drawn_from.is_reported(findings, variants), genome.is_dark[chrom]
    for label, layer, colours, size in (
        ("other", ~hit, page.GREYS, 2),
        ("hits", hit, (VERMILION, LIGHT_VERMILION), 2.2),
    ):
        for own, colour in zip((layer & dark, layer & ~dark), colours, strict=True):
            cloud(axes, x[own], y[own], label, **marker(colour, size))
    axes.axhline(page.SIGNIFICANCE, **page.THRESHOLD_LINE)


def _key(findings: Findings, labelled: int) -> dict[str, Artist]:
    n_loci = len(findings.loci.lead)
    threshold: dict[str, Artist] = {page.THRESHOLD_LABEL: sample(**page.THRESHOLD_LINE)}
    if not len(findings.hit_units):
        return threshold | {drawn_from.no_hits(findings): sample(linestyle="none")}
    key: dict[str, Artist] = {drawn_from.reported_label(findings): sample(**_HIT)}
    key["Lead SNP"] = sample(**_LEAD)
    if _fails_per_locus(findings).any():
        key[f"Lead SNP, locus q > {findings.fit.alpha:g}"] = sample(**_FAILED_LEAD)
    key |= threshold
    if 0 < labelled < n_loci:
        key[f"{labelled} of {n_loci:,} loci labelled"] = sample(linestyle="none")
    return key


def _fails_per_locus(findings: Findings) -> Bools:
    return (findings.loci.qvalue > findings.fit.alpha) & (findings.settings.level == "snp")


class _Labels:
    """The names of loci in a strip above the plot: level if all fit, and else upright."""

    def __init__(self, rows: list[dict], places: Floats) -> None:
        self.texts = [literal(locus_label(row)) for row in rows]
        self.slants = ["italic" if row["nearest_gene"] else "normal" for row in rows]
        pairs = zip(self.texts, self.slants, strict=True)
        widths = [page.text_width(text, style=slant) for text, slant in pairs]
        wanted = places[: len(rows)] * _WIDTH
        self.centres = place_labels(wanted, [width + 2 for width in widths], _WIDTH, 8)
        self.is_upright = len(self.centres) < len(rows)
        if self.is_upright:
            self.centres = place_labels(wanted, [_LINE] * len(rows), _WIDTH, 20)
        sizes = [widths[k] if self.is_upright else _LINE for k in self.centres]
        self.height = max(sizes) + _LEADER + 0.5 if sizes else 0

    def draw(self, axes: Axes, height: float, x: Floats, peaks: Floats) -> None:
        (low, high), leaders = axes.get_xlim(), []
        frame, top = axes.get_xaxis_transform(), 1 + _LEADER / height
        for k, centre in self.centres.items():
            at = low + centre / _WIDTH * (high - low)
            foot = min(np.nan_to_num(peaks[k]) + 1 / height, 1)
            leaders.append([(x[k], foot), (x[k], 1), (at, top - 0.8 / height), (at, top)])
            axes.text(
                at,
                top + 0.5 / height,
                self.texts[k],
                transform=frame,
                rotation=90 * self.is_upright,
                ha="center",
                va="bottom",
                size=page.SMALL,
                style=self.slants[k],
                parse_math=False,
            )
        lines = LineCollection(
            leaders, colors="0.65", linewidths=0.3, transform=frame, clip_on=False, zorder=1
        )
        axes.add_collection(lines, autolim=False)
