"""Figures of what was found."""

from dataclasses import replace

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.charts.axis import Axis
from repliscan.charts.chart import (
    BLUE,
    DASHED,
    GREY,
    INK,
    MOST_STUDIES,
    PALE,
    VERMILION,
    Chart,
    Key,
    figure,
    shortened,
    study_pairs,
)
from repliscan.charts.genome_axis import GenomeAxis, locus_label
from repliscan.charts.thinning import thin
from repliscan.findings.finished import Findings
from repliscan.findings.tables import Tables
from repliscan.sumstats.study import GENOME_WIDE
from repliscan.wording import prose

WIDTH = 1170
_MOST_LABELS = 40
_SIGNIFICANCE = -np.log10(GENOME_WIDE)
_HIT = Key("hit", VERMILION)


def manhattan(tables: Tables, kept: list[Ints]) -> str | None:
    """`kept` has each study's thinned units."""
    findings = tables.findings
    chrom, pos = findings.units.places(np.concatenate([*kept, findings.hit_units]))
    if not pos.any():
        return None
    genome = GenomeAxis(findings.joined.lexicon, chrom, pos)
    heights = [findings.units.neglog10p(j, units) for j, units in enumerate(kept)]
    x = genome.axis((WIDTH - 90) / 7)
    y = Axis.neglog10("−log₁₀ p", max(own.max(initial=_SIGNIFICANCE) for own in heights))
    hit_x = genome.along(*findings.units.places(findings.hit_units))
    panels = []
    for j, units in enumerate(kept):
        is_last = j == len(kept) - 1
        size = WIDTH, (290 if len(kept) <= 4 else 240) + 20 * is_last
        panel = Chart(x if is_last else replace(x, label=""), y, findings.joined.names[j], size)
        chrom, pos = findings.units.places(units)
        along, is_dark = genome.along(chrom, pos), genome.is_dark[chrom]
        for own, colour in ((is_dark, GREY), (~is_dark, PALE)):
            panel.points(along[own], heights[j][own], colour)
        hit_y = findings.units.neglog10p(j, findings.hit_units)
        panel.points(hit_x, hit_y, VERMILION, 6 if len(hit_x) == len(findings.loci.lead) else 4)
        panel.line([x.low, x.high], [_SIGNIFICANCE] * 2, BLUE, DASHED, 1)
        if j == 0:
            leads = findings.loci.lead[:_MOST_LABELS]
            names = [locus_label(row) for row in tables.loci.slice(0, _MOST_LABELS).to_pylist()]
            panel.name_peaks(hit_x[leads], np.nan_to_num(hit_y[leads]), names)
        panels.append(panel)
    hit = Key("lead of a reported locus", VERMILION) if findings.settings.level == "locus" else _HIT
    legend = [hit, Key("other", GREY), Key("p = 5×10⁻⁸", BLUE, DASHED)]
    return figure(panels, "Manhattan plots", 1, legend)


def study_against_study(findings: Findings) -> str:
    pairs, panels = _pairs(findings), []
    kept = [thin(findings.p[:, j], findings.p[:, k]) for j, k in pairs]
    clouds = [
        [findings.units.neglog10p(j, units) for j in pair]
        for pair, units in zip(pairs, kept, strict=True)
    ]
    scale = Axis.neglog10("", max(values.max(initial=0) for both in clouds for values in both))
    for pair, both in zip(pairs, clouds, strict=True):
        x, y = (replace(scale, label=_axis_label("−log₁₀ p", findings, j)) for j in pair)
        panel = Chart(x, y, size=_square(findings))
        panel.points(both[0], both[1], PALE)
        hits = [findings.units.neglog10p(j, findings.hit_units) for j in pair]
        panel.points(hits[0], hits[1], VERMILION, 3.5)
        across, up = _boundary(findings, pair, *hits)
        if len(across) and findings.settings.level != "locus":
            panel.line(
                np.r_[np.repeat(across, 2), x.high], np.r_[y.high, np.repeat(up, 2)], INK, width=1.3
            )
        panels.append(panel)
    legend = [_HIT, Key("other", PALE)]
    legend += [Key("rejection boundary", INK, "")] * (findings.settings.level != "locus")
    return figure(panels, "Study against study", legend=legend)


def effects(findings: Findings) -> str | None:
    joined, panels = findings.joined, []
    for pair in _pairs(findings):
        first, second = (joined.effects(j, findings.hit_variants) for j in pair)
        known = np.isfinite(first + second)
        if not known.any():
            continue
        axes = []
        for j, values in zip(pair, (first, second), strict=True):
            reach = float(np.clip(np.abs(values[known]).max(), 1e-12, 1e12)) * 1.1
            measure = "z" if joined.studies[j].provenance.effect_is_z else "beta"
            axes.append(Axis(_axis_label(measure, findings, j), -reach, reach))
        agree = known & (np.sign(first) == np.sign(second))
        title = f"{agree.sum():,} of {known.sum():,} agree in sign"
        panel = Chart(axes[0], axes[1], title, _square(findings))
        panel.line([axes[0].low, axes[0].high], [0, 0], PALE, width=1)
        panel.line([0, 0], [axes[1].low, axes[1].high], PALE, width=1)
        panel.points(first[agree], second[agree], BLUE, 4)
        panel.points(first[~agree], second[~agree], VERMILION, 4)
        panels.append(panel)
    legend = [Key("same sign", BLUE), Key("opposite signs", VERMILION)]
    return figure(panels, "Aligned effects of the hits", legend=legend) if panels else None


def hits_against_alpha(findings: Findings) -> str:
    alpha, qvalue = findings.fit.alpha, findings.fit.qvalue
    low, high = min(1e-4, alpha), max(0.25, alpha)
    levels = np.sort(np.r_[np.geomspace(low, high, 200), alpha])
    counts = np.searchsorted(np.sort(qvalue[qvalue <= high]), levels, "right")
    y = Axis("Hits", 0, max(counts[-1], 4) * 1.08)
    panel = Chart(Axis("α", low, high, "log"), y, size=(460, 290), left=72)
    panel.line(levels, counts, BLUE)
    found = len(findings.hit_units)
    panel.points([alpha], [found], VERMILION, 9)
    is_left = panel.x.position(alpha) < 0.4
    label = f"{prose.counted(found, 'hit')} at {alpha:g}"
    panel.label(alpha, found, label, 8 if is_left else -8, -8, "start" if is_left else "end")
    return figure([panel], "Hits against α")


def _pairs(findings: Findings) -> list[tuple[int, int]]:
    return study_pairs(range(min(findings.settings.n_studies, MOST_STUDIES)))


def _square(findings: Findings) -> tuple[int, int]:
    return (520, 490) if findings.settings.n_studies == 2 else (WIDTH // 3, 370)


def _axis_label(measure: str, findings: Findings, study: int) -> str:
    return f"{measure}, {shortened(findings.joined.names[study], 27)}"


def _boundary(
    findings: Findings, pair: tuple[int, int], x: Floats, y: Floats
) -> tuple[Floats, Floats]:
    """The outer corners of the rejection region: the pair's model's, or else of the hits."""
    fit = findings.fit
    threshold = fit.details.get("thresholds", {}).get(pair, fit.details.get("threshold"))
    if pair in fit.models and threshold is not None and not findings.settings.partial:
        model = fit.models[pair]
        xi00, xi01, xi10, xi11 = (model.xi * model.states.sign_likelihood(np.ones(2, int))).sum(
            axis=0
        )
        f1, f2 = model.densities[0][:, None], model.densities[1]
        null = xi00 + xi01 * f2 + xi10 * f1
        inside = np.nonzero(null / (null + xi11 * f1 * f2) <= threshold * (1 + 1e-9))
        x, y = (-np.log10(model.grid.edges[cells + 1]) for cells in inside)
    known = np.isfinite(x + y)
    order = np.lexsort((y[known], x[known]))
    x, y = x[known][order], y[known][order]
    corner = np.diff(np.minimum.accumulate(y), prepend=np.inf) < 0
    return x[corner], y[corner]
