"""Chromosomes laid end to end, and the labels of the loci along them."""

from dataclasses import replace
from typing import Any

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.charts.axis import Axis
from repliscan.charts.chart import shortened
from repliscan.genome.lexicon import Lexicon


class GenomeAxis:
    """Each chromosome spans the given sites. One chromosome alone is measured in Mb."""

    def __init__(self, lexicon: Lexicon, chrom: Ints, pos: Ints) -> None:
        names = lexicon.chromosomes.names
        first, last = np.full(len(names), np.inf), np.zeros(len(names))
        np.minimum.at(first, chrom, np.where(pos > 0, pos / 1e6, np.inf))
        np.maximum.at(last, chrom, pos / 1e6)
        present = np.flatnonzero(last)
        present = present[np.argsort(lexicon.chromosome_ranks()[present])]
        spans = (last - first + 1e-6)[present]
        gap = spans.sum() / max(250, 5 * len(present))
        self._offsets = np.zeros(len(names))
        self.is_dark = np.ones(len(names), bool)  # by chromosome code
        self.is_dark[present[1::2]] = False
        if len(present) == 1:
            (code,) = present
            label = f"Chromosome {shortened(names[code], 20)} (Mb)"
            margin = max(2 * gap, 1e-3)
            self._axis = Axis(label, first[code] - margin, last[code] + margin)
            return
        ends = np.cumsum(spans + gap)
        self._offsets[present] = ends - last[present]
        middles = (ends - spans / 2).tolist()
        marks = [(at, shortened(names[code], 7)) for at, code in zip(middles, present, strict=True)]
        self._axis = Axis("Chromosome", -gap, ends[-1] + 2 * gap, marks=marks)

    def along(self, chrom: Ints, pos: Ints) -> Floats:
        return np.where(pos > 0, self._offsets[chrom] + pos / 1e6, np.nan)

    def axis(self, characters: float) -> Axis:
        """With the chromosome names that fit an axis so many characters long."""
        axis, marks = self._axis, []
        if axis.marks is None:
            return axis
        character, free = (axis.high - axis.low) / characters, -np.inf
        for at, name in axis.marks:
            reach = (len(name) + (0.3 if len(name) <= 2 else 1.5)) * character / 2
            if at - reach >= free:
                marks.append((at, name))
                free = at + reach
        return replace(axis, marks=marks)


def locus_label(lead: dict[str, Any]) -> str:
    """`lead` is a row of the table of loci, or of hits."""
    return shortened(lead["nearest_gene"] or lead.get("lead_snp") or lead.get("snp") or "", 25)
