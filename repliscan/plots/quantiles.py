"""QQ plots."""

from collections.abc import Sequence

import numpy as np
import scipy
from matplotlib.figure import Figure

from repliscan.arrays import Floats, Ints
from repliscan.charts.axis import Axis
from repliscan.charts.chart import BLUE, INK
from repliscan.findings.tables import Drawable
from repliscan.plots import drawn_from, page
from repliscan.plots.page import PanelGrid
from repliscan.sumstats.profile import profile
from repliscan.sumstats.pvalues import unpack_neglog10
from repliscan.wording.prose import counted


@page.styled()
def qq(result: Drawable, *, studies: Sequence[str] | None = None) -> Figure:
    """Each study's own SNPs, shared or not, with λ and the 95% band of independent null SNPs."""
    findings = drawn_from.tables_of(result).findings
    own = [findings.joined.studies[j] for j in drawn_from.chosen(findings, studies)]
    ranks = [_ranks(len(study)) for study in own]
    observed = [unpack_neglog10(np.sort(s.p)[at - 1]) for s, at in zip(own, ranks, strict=True)]
    reach = np.log10(max(map(len, own)) + 1)
    y = Axis.neglog10("", max(reach + 1.6, *(values[0] for values in observed)))
    grid = PanelGrid(len(own), left=17 if y.remark else 12)
    for axes, study, at, values in zip(grid.panels, own, ranks, observed, strict=True):
        m = len(study)
        expected = -np.log10(at / (m + 1))
        few = _ranks(m, 200)
        low, high = _band(few, m)
        axes.fill_between(
            -np.log10(few / (m + 1)), low, high, color="0.85", linewidth=0, label="95% band"
        )
        axes.plot([0, expected[0]], [0, expected[0]], color=INK, linewidth=0.5, label="null")
        page.cloud(axes, expected, values, "observed", **page.marker(BLUE, 2.4))
        page.p_axis(axes, y, grid.side)
        axes.set_xlim(0, reach * 1.04)
        axes.locator_params(axis="x", integer=True)
        axes.set_xlabel(f"Expected {page.NEGLOG10_P}")
        axes.set_ylabel("Observed " + page.p_label(y, "\n"))
        axes.set_title(page.fitted(study.name, grid.side, 7, weight="bold"), parse_math=False)
        inflation = profile(study).lambda_gc
        note = f"λ = {inflation:.3f}\n" if inflation is not None else ""
        axes.text(0.05, 0.97, note + counted(m, "SNP"), transform=axes.transAxes, va="top")
    return grid.figure


def _ranks(m: int, most: int = 6000) -> Ints:
    """Every one of the first few hundred, and then ranks too close on a log scale to tell apart."""
    return np.unique(np.rint(np.geomspace(1, m, most)).astype(int))


def _band(ranks: Ints, m: int) -> list[Floats]:
    """The k-th smallest of m uniform p-values has a Beta(k, m + 1 − k) distribution."""
    return [-np.log10(scipy.special.betaincinv(ranks, m + 1 - ranks, q)) for q in (0.025, 0.975)]
