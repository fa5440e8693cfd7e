"""Panels of points, lines and bars, and figures made of panels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from markupsafe import escape
from numpy.typing import ArrayLike

from repliscan.arrays import Floats
from repliscan.charts.axis import KNEE, Axis, place_labels
from repliscan.version import GENERATOR_MARK

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, INK = "#56B4E9", "#CC79A7", "#222222"
GREY, PALE = "#8A9099", "#C4C9D0"
LIGHT_VERMILION = "#EE9447"
DASHED, DOTTED = "6 3", "1.5 3"

MOST_STUDIES = 12  # in one figure
_UPRIGHT = 'transform="rotate(-90)"'
_CHARACTER_WIDTH, _LINE = 6.6, 14


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    colour: str
    dash: str | None = None  # None for a dot; empty for a solid line


def printable(content: str) -> str:
    return "".join(char if char.isprintable() else " " for char in content)


def text(x: float, y: float, content: str, anchor: str = "middle", extra: str = "") -> str:
    shown = printable(content)
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {extra}>{escape(shown)}</text>'


def shortened(label: str, length: int) -> str:
    """Names often differ only at one end, so the middle goes."""
    keep = (length - 1) // 2
    return label if len(label) <= length else f"{label[:keep]}…{label[-keep:]}"


def stroke(path: str, colour: str, width: float, dash: str = "") -> str:
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" '
        f'stroke-linecap="round" stroke-linejoin="round" stroke-dasharray="{dash or "none"}"/>'
    )


class Chart:
    def __init__(
        self, x: Axis, y: Axis, title: str = "", size: tuple[int, int] = (310, 270), left: int = 58
    ) -> None:
        self.x, self.y, self.title = x, y, title
        self.width, self.height = size
        self.left, self.right = left + _LINE * bool(y.remark), self.width - 16
        self.top = 28 if title else 12
        self.bottom = self.height - (44 if x.label else 24) - _LINE * bool(x.remark)
        self.marks: list[str] = []

    def pixels(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return (
            self.left + self.x.position(x) * (self.right - self.left),
            self.bottom - self.y.position(y) * (self.bottom - self.top),
        )

    def points(self, x: ArrayLike, y: ArrayLike, colour: str, size: float = 3) -> None:
        """Points snap to pixels and touching ones merge, so any number makes a small file."""
        across, down = self.pixels(x, y)
        seen = np.isfinite(across + down)
        pitch = 1 if seen.sum() < 5000 else 2
        taken = np.zeros((self.width // pitch + 2, self.height // pitch + 2), np.int8)
        taken[
            np.rint(across[seen] / pitch).astype(int), np.rint(down[seen] / pitch).astype(int)
        ] = 1
        change = np.diff(taken, prepend=0)
        (columns, starts), (_, stops) = np.nonzero(change > 0), np.nonzero(change < 0)
        runs = (np.array([columns, starts, stops - starts - 1]).T * pitch).tolist()
        self.marks.append(stroke("".join(f"M{a} {b}v{c}" for a, b, c in runs), colour, size))

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, dash: str = "", width: float = 1.8
    ) -> None:
        corners = dict.fromkeys(f"{a:.1f} {b:.1f}" for a, b in zip(*self.pixels(x, y), strict=True))
        if corners:
            self.marks.append(stroke("M" + "L".join(corners), colour, width, dash))

    def steps(self, edges: Floats, heights: Floats, colour: str, dash: str = "") -> None:
        self.line(np.repeat(edges, 2)[1:-1], np.repeat(heights, 2), colour, dash)

    def box(self, x: tuple[float, float], y: tuple[float, float], colour: str) -> None:
        (left, right), (low, high) = self.pixels(x, y)
        self.marks.append(
            f'<rect x="{left:.1f}" y="{high:.1f}" width="{right - left:.1f}" '
            f'height="{low - high:.1f}" fill="{colour}"/>'
        )

    def label(self, x: float, y: float, content: str, dx: float, dy: float, anchor: str) -> None:
        across, down = self.pixels(x, y)
        self.marks.append(text(float(across) + dx, float(down) + dy, content, anchor))

    def name_peaks(self, x: Floats, y: Floats, names: list[str]) -> None:
        """Upright labels, most important first, in a strip that is added above the plot.

        It moves what is drawn already, so call it last.
        """
        across, down = self.pixels(x, y)
        length = self.right - self.left
        centres = place_labels(across - self.left, [_LINE] * len(names), length, length / 8)
        if not centres:
            return
        strip = int(max(len(names[k]) for k in centres) * 8) + 22
        leaders = ""
        for k, centre in centres.items():
            at, foot = self.left + centre, max(down[k] - 5, self.top)
            leaders += f"M{across[k]:.1f} {foot:.1f}V{self.top}L{at:.1f} {self.top - 16}v-3"
            self.marks.append(text(22 - self.top, at + 4, names[k], "start", _UPRIGHT))
        drawn = "".join([stroke(leaders, GREY, 0.6), *self.marks])
        self.marks = [f'<g transform="translate(0 {strip})">{drawn}</g>']
        self.top, self.bottom, self.height = (
            v + strip for v in (self.top, self.bottom, self.height)
        )

    def render(self) -> str:
        left, right, top, bottom = self.left, self.right, self.top, self.bottom
        frame, labels = [f"M{left} {top}V{bottom}H{right}"], []
        for value, name in self.x.ticks((right - left) * (0.65 if self.x.remark else 1)):
            at = float(self.pixels(value, self.y.low)[0])
            frame.append(f"M{at:.1f} {bottom}v4")
            labels.append(text(at, bottom + 17, name))
        for value, name in self.y.ticks(bottom - top):
            at = float(self.pixels(self.x.low, value)[1])
            frame.append(f"M{left} {at:.1f}h-4")
            labels.append(text(left - 7, at + 4, name, "end"))
        across, down = (
            int(self.width / _CHARACTER_WIDTH) - 8,
            int(self.height / _CHARACTER_WIDTH) - 4,
        )
        labels += [
            text((left + right) / 2, bottom + 35, shortened(self.x.label, across)),
            text(-(top + bottom) / 2, 14, shortened(self.y.label, down), extra=_UPRIGHT),
            text(left, 17, shortened(self.title, across - 4), "start", 'font-weight="bold"'),
        ]
        knees = ""
        if self.x.remark:
            labels.append(text((left + right) / 2, bottom + 35 + _LINE, f"({self.x.remark})"))
            knees += f"M{float(self.pixels(KNEE, 0)[0]):.1f} {top}V{bottom}"
        if self.y.remark:
            labels.append(
                text(-(top + bottom) / 2, 14 + _LINE, f"({self.y.remark})", extra=_UPRIGHT)
            )
            knees += f"M{left} {float(self.pixels(0, KNEE)[1]):.1f}H{right}"
        behind = [stroke(knees, PALE, 0.6)] if knees else []
        return "".join([*behind, *self.marks, stroke("".join(frame), INK, 1), *labels])


def study_pairs(studies: Sequence[int]) -> list[tuple[int, int]]:
    """All pairs of up to four studies; beyond that, the first against each of the others."""
    return [(j, k) for j, k in combinations(studies, 2) if len(studies) <= 4 or j == studies[0]]


def figure(
    panels: Sequence[Chart], title: str, columns: int = 3, legend: Sequence[Key] = ()
) -> str:
    """One SVG document. `title` is what a screen reader says."""
    columns = min(columns, len(panels))
    width = max(panels[0].width * columns, 460 if legend else 0)
    parts, top = _legend(legend, width)
    for row in range(math.ceil(len(panels) / columns)):
        own = panels[row * columns : (row + 1) * columns]
        for k, panel in enumerate(own):
            parts.append(f'<g transform="translate({k * panel.width} {top})">{panel.render()}</g>')
        top += max(panel.height for panel in own)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{top}" '
        f'viewBox="0 0 {width} {top}" role="img" font-family="Helvetica, Arial, sans-serif" '
        f'font-size="12" fill="{INK}"><!-- {GENERATOR_MARK} --><title>{escape(title)}</title>'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _legend(keys: Sequence[Key], width: int) -> tuple[list[str], int]:
    parts, x, y = [], 58.0, 14
    for key in keys:
        needed = 44 + len(key.label) * _CHARACTER_WIDTH
        if x + needed > width + 12 and x > 58:
            x, y = 58.0, y + 18
        if key.dash is None:
            parts.append(stroke(f"M{x + 14:.0f} {y}v0", key.colour, 8))
        else:
            parts.append(stroke(f"M{x:.0f} {y}h22", key.colour, 2, key.dash))
        parts.append(text(x + 27, y + 4, key.label, "start"))
        x += needed
    return parts, y + 12 if keys else 0


def overview_names(n_studies: int) -> list[str]:
    """The figures that every run draws."""
    return ["miami" if n_studies == 2 else "manhattan", "qq", "forest", "effects"]
