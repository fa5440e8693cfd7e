"""What the signed model says of any method's hits."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Ints
from repliscan.stats.signed.per_snp import SnpFit

_CLEAR_FACTOR = 1.5
_CLEAR_ERRORS = 1.0


@dataclass(frozen=True)
class SelfCheck:
    estimated_fdr: float  # the hits' mean signed Lfdr; 0 with no hits
    n_signed: int  # what the signed model itself reports
    is_above_alpha: bool  # clearly


def check_hits(fit: SnpFit, hits: Ints, alpha: float) -> SelfCheck:
    estimate = float(fit.lfdr[fit.cell[hits]].mean()) if len(hits) else 0.0
    # The estimate leans high, since small effects count as null, and is as sure as the number of
    # independent signals behind it.
    error = np.sqrt(alpha * (1 - alpha) / max(len(hits) / fit.redundancy, 1))
    is_above = bool(estimate > _CLEAR_FACTOR * alpha + _CLEAR_ERRORS * error)
    return SelfCheck(estimate, fit.n_hits(alpha), is_above)
