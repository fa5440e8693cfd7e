"""Which methods find which SNPs, as an UpSet plot."""

import numpy as np

from repliscan.arrays import Ints
from repliscan.charts.axis import Axis
from repliscan.charts.chart import BLUE, INK, PALE, VERMILION, Chart, Key, figure

_MOST_GROUPS = 18


def overlap_figure(methods: list[str], finders: Ints, alpha: float) -> str:
    """`finders` has, per SNP, bit k set if method k reports it."""
    groups, sizes = np.unique(finders[finders > 0], return_counts=True)
    order = np.argsort(-sizes, kind="stable")[:_MOST_GROUPS]
    across = Axis("", -0.6, max(len(order), 8) - 0.4, marks=[])
    title = f"SNPs found by exactly these methods at α = {alpha:g}"
    if len(groups) > len(order):
        title += f" (the {len(order)} largest of {len(groups)} groups)"
    tallest = max(sizes.max(initial=0), 4)
    bars = Chart(across, Axis("SNPs", 0, tallest * 1.12), title, (900, 270), left=150)

    totals = [np.count_nonzero(finders >> bit & 1) for bit in range(len(methods))]
    rows = [(-bit, f"{method} ({totals[bit]:,})") for bit, method in enumerate(methods)]
    down = Axis("", 0.4 - len(methods), 0.6, marks=rows)
    matrix = Chart(across, down, size=(900, 36 + 22 * len(methods)), left=150)
    for x, (group, size) in enumerate(zip(groups[order], sizes[order], strict=True)):
        members = [-bit for bit in range(len(methods)) if group >> bit & 1]
        bars.box((x - 0.35, x + 0.35), (0, size), VERMILION if len(members) == 1 else BLUE)
        bars.label(x, size, f"{size:,}", 0, -4, "middle")
        matrix.points([x] * len(rows), [row for row, _ in rows], PALE, 7)
        matrix.line([x] * len(members), members, INK)
        matrix.points([x] * len(members), members, INK, 11)
    legend = [Key("one method alone", VERMILION), Key("several methods", BLUE)]
    return figure([bars, matrix], title, columns=1, legend=legend)
