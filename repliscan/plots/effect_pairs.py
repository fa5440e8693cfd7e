"""Effect against effect."""

from collections.abc import Sequence

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repliscan.arrays import Floats
from repliscan.charts.chart import BLUE, INK, PALE, VERMILION, study_pairs
from repliscan.errors import UsageError
from repliscan.findings.tables import Drawable
from repliscan.plots import drawn_from, page
from repliscan.plots.drawn_from import Z_95, Estimates, Z
from repliscan.plots.page import Page, PanelGrid

_MOST_POINTS = 10_000
_MOST_VECTORS = 300


@page.styled()
def effects(result: Drawable, *, studies: Sequence[str] | None = None) -> Figure:
    """The leads' aligned effects in pairs of studies, with 95% intervals and a fitted slope."""
    tables = drawn_from.tables_of(result)
    findings, rows = tables.findings, drawn_from.leads(tables).slice(0, _MOST_POINTS)
    own = [Estimates.of_study(findings, rows, j) for j in drawn_from.chosen(findings, studies)]
    if len(own) < 2:
        raise UsageError("Effects are compared between studies. Give two or more.")
    if not rows.num_rows:
        return Page.saying(drawn_from.no_hits(findings))
    own = [estimates for estimates in own if estimates.known.any()]
    pairs = [(own[j], own[k]) for j, k in study_pairs(range(len(own)))]
    pairs = [(x, y) for x, y in pairs if (x.known & y.known).any()]
    if not pairs:
        return Page.saying("No hit has an aligned effect in two studies")
    grid = PanelGrid(len(pairs), left=15, top=11, most_columns=3)
    for axes, (x, y) in zip(grid.panels, pairs, strict=True):
        if Z in (x.measure, y.measure):
            x, y = x.as_z(), y.as_z()
        _draw_pair(axes, x, y, bool(findings.joined.coordinates))
        for label, one in ((axes.set_xlabel, x), (axes.set_ylabel, y)):
            name = page.fitted(one.name, grid.side - page.text_width(one.measure, 7), 7)
            label(f"{one.measure} in {name}", parse_math=False)
    return grid.figure


def _draw_pair(axes: Axes, first: Estimates, second: Estimates, are_leads: bool) -> None:
    known = first.known & second.known
    x, y, sx, sy = (v[known] for v in (first.effect, second.effect, first.se, second.se))
    reach = np.array([(np.abs(v) + Z_95 * se).max() for v, se in ((x, sx), (y, sy))]) * 1.08
    if reach.max() < 3 * reach.min():  # further apart, the units differ and each axis has its own
        reach[:] = reach.max()
    is_many = len(x) > _MOST_VECTORS
    for zero_line in (axes.axhline, axes.axvline):
        zero_line(0, color=PALE, linewidth=0.4, zorder=0)
    bars = axes.errorbar(
        x,
        y,
        Z_95 * sy,
        Z_95 * sx,
        "none",
        ecolor=BLUE,
        elinewidth=0.4,
        alpha=0.2 if is_many else 0.5,
    )
    for lines in bars.lines[2]:
        lines.set_rasterized(is_many)
    axes.plot(x, y, label="leads", rasterized=is_many, **page.marker(BLUE, 1.6 if is_many else 3))
    ends = np.array([-1, 1]) * reach[0]
    key = axes.plot(ends, ends, color=INK, linewidth=0.5, dashes=(5, 3), label="Identity")
    if len(x) >= 3:
        slope, se = slope_through_origin(x, y, sx, sy)
        places = int(np.clip(1 - np.floor(np.log10(abs(slope) or 1)), 2, 8))
        label = f"Slope {slope:.{places}f}"
        if are_leads and np.isfinite(se):  # hits in LD would give far too narrow an interval
            margin = se * scipy.special.stdtrit(len(x) - 1, 0.975)
            label += f" (95% CI {slope - margin:.{places}f}, {slope + margin:.{places}f})"
        label = label.replace("-", "−")
        key += axes.plot(ends, slope * ends, color=VERMILION, linewidth=0.8, label=label)
    agree = np.count_nonzero(np.sign(x) == np.sign(y))
    noun = "leads" if are_leads else "hits"
    axes.legend(
        handles=key,
        title=f"{agree:,} of {len(x):,} {noun} agree in sign",
        title_fontsize=page.SMALL,
        alignment="left",
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        borderpad=0,
        labelspacing=0.25,
    )
    axes.set(xlim=ends, ylim=(-reach[1], reach[1]))
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])


def slope_through_origin(x: Floats, y: Floats, sx: Floats, sy: Floats) -> tuple[float, float]:
    """With error in both, by least Σ (y − bx)² / (sy² + b²sx²); and its standard error.

    Least squares would shrink the slope by x's error. The standard error is the larger of the
    model's and the sandwich's, so that scatter beyond the error bars widens it.
    """
    unit = float(np.median(sy) / np.median(sx))

    def misfit(angle: float) -> Floats:
        cos, sin = np.cos(angle), np.sin(angle) * unit
        return np.asarray((y * cos - x * sin) ** 2 / ((sy * cos) ** 2 + (sx * sin) ** 2))

    angle = 0.0
    for reach in (np.pi / 2, np.pi / 50, np.pi / 2000, np.pi / 80_000):
        angle = min(angle + np.linspace(-reach, reach, 101), key=lambda a: misfit(a).sum())
    step = 1e-4
    below, at, above = misfit(angle - step), misfit(angle), misfit(angle + step)
    curvature = (below - 2 * at + above).sum() / step**2
    scatter = (((above - below) / (2 * step)) ** 2).sum() * len(x) / (len(x) - 1)
    variance = max(2 / curvature, scatter / curvature**2) if curvature > 0 else np.inf
    return float(unit * np.tan(angle)), float(unit * np.sqrt(variance) / np.cos(angle) ** 2)
