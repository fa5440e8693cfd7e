"""A scale from data to the unit interval, with its ticks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from repliscan.arrays import Floats


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    scale: Literal["linear", "log", "sqrt"] = "linear"
    marks: Sequence[tuple[float, str]] | None = None  # in place of the automatic ticks

    @classmethod
    def neglog10(cls, label: str, largest: float) -> "Axis":
        """One huge peak would flatten the rest, so a tall axis goes by square roots."""
        return cls(label, 0, max(largest * 1.05, 3), "sqrt" if largest > 15 else "linear")

    def position(self, values: ArrayLike) -> Floats:
        """From 0 to 1; values beyond the ends are drawn on them."""
        warp = {"linear": np.asarray, "log": np.log10, "sqrt": np.sqrt}[self.scale]
        low, high = warp(np.array([self.low, self.high], float))  # type: ignore[operator]
        inside = np.clip(np.asarray(values, float), self.low, self.high)
        return np.asarray((warp(inside) - low) / (high - low))  # type: ignore[operator]

    def ticks(self, pixels: float) -> Sequence[tuple[float, str]]:
        if self.marks is not None:
            return self.marks
        room = max(int(pixels / 45), 4)
        if self.scale == "log":
            first, last = (
                math.ceil(math.log10(self.low) - 1e-9),
                math.floor(math.log10(self.high) + 1e-9),
            )
            powers = range(first, last + 1, math.ceil((last - first + 1) / (room + 1)) or 1)
            return [(10.0**k, f"{10.0**k:g}" if -3 <= k <= 3 else f"1e{k}") for k in powers]
        if self.scale == "sqrt":
            values = [0.0]
            for value in (2, 5, 10, 20, 50, 100, 200, 300):
                gap = float(self.position(value) - self.position(values[-1])) * pixels
                values += [value] if value <= self.high and gap >= 15 else []
            return [(value, f"{value:g}") for value in values]
        rough = (self.high - self.low) / room
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * 0.999)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)
        return [(k * step, f"{k * step:,.0f}" if step >= 1 else f"{k * step:g}") for k in counts]
