"""What every method returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from repliscan.arrays import Bools, Floats, Ints, Tabled
from repliscan.errors import Caution
from repliscan.stats.paper.mixture import Mixture
from repliscan.stats.signed.background import Background
from repliscan.stats.signed.model import Classes


@dataclass(frozen=True)
class Fit:
    method: str
    alpha: float
    qvalue: Floats | Tabled  # (m,): the smallest alpha at which each row is reported
    lfdr: Floats | Tabled  # (m,): NaN under a method that has none
    models: dict[tuple[int, ...], Mixture] = field(default_factory=dict)  # by their columns of p
    details: dict[str, Any] = field(default_factory=dict)  # the method's own estimates
    cautions: list[Caution] = field(default_factory=list)
    # Joint model: row numbers → (rows, n) posterior probabilities of association.
    association: Callable[[Ints], Floats] | None = None
    classes: Classes | None = None  # of the signed model
    background: Background | None = None

    @property
    def rejected(self) -> Bools:
        return self.qvalue <= self.alpha

    def spelled_out(self) -> "Fit":
        """With plain arrays, as every fit that the Python API returns has."""
        return replace(self, qvalue=np.asarray(self.qvalue), lfdr=np.asarray(self.lfdr))


def without_lfdr(method: str, alpha: float, qvalue: Floats, **details: Any) -> Fit:
    return Fit(method, alpha, qvalue, np.broadcast_to(np.nan, qvalue.shape), details=details)
