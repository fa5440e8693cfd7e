"""What the figures read from a result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import scipy

from repliscan.arrays import Bools, Floats, Ints
from repliscan.charts.chart import MOST_STUDIES
from repliscan.errors import UsageError
from repliscan.findings.finished import Findings
from repliscan.findings.tables import Drawable, Tables

Z_95 = 1.959964
_ABSURD = 1e20
BETA, LOG_ODDS, Z = "β", "log odds ratio", "z"


def tables_of(result: Drawable) -> Tables:
    tables = getattr(result, "tables", result)
    if not isinstance(tables, Tables):
        raise UsageError(f"Give what repliscan.run returned, not a {type(result).__name__}.")
    return tables


def chosen(findings: Findings, studies: Sequence[str] | None) -> list[int]:
    names = findings.joined.names
    if studies is None:
        return list(range(min(len(names), MOST_STUDIES)))
    studies = [studies] if isinstance(studies, str) else studies
    if not 0 < len(studies) <= MOST_STUDIES or set(studies) - set(names):
        raise UsageError(
            f"studies is {list(studies)}. Give 1 to {MOST_STUDIES} of {', '.join(names)}."
        )
    return [names.index(name) for name in dict.fromkeys(studies)]


def leads(tables: Tables) -> pa.Table:
    """Strongest first. Without positions there are no loci, and each hit stands for itself."""
    return tables.loci if tables.findings.joined.coordinates else tables.hits


def no_hits(findings: Findings) -> str:
    return f"No hits at an FDR of {findings.fit.alpha:g}"


def reported_label(findings: Findings) -> str:
    level, alpha = findings.settings.level, findings.fit.alpha
    return f"{'Hit' if level == 'snp' else f'In a reported {level}'} (FDR {alpha:g})"


def is_reported(findings: Findings, variants: Ints) -> Bools:
    """Whether each is a hit, or lies in a reported locus or region."""
    if findings.settings.level == "snp":
        return findings.fit.qvalue[variants] <= findings.fit.alpha
    return findings.locus_of(variants) >= 0


@dataclass(frozen=True)
class Estimates:
    """One study's aligned effects at some leads, or the meta-analysis's. NaN where unknown."""

    name: str
    measure: str
    effect: Floats
    se: Floats
    neglog10p: Floats

    @classmethod
    def of_study(cls, findings: Findings, rows: pa.Table, j: int) -> "Estimates":
        name, source = findings.joined.names[j], findings.joined.studies[j].provenance
        p = floats(rows, f"neglog10p_{name}")
        if source.effect_is_z:
            return cls(name, Z, floats(rows, f"z_{name}"), np.ones(len(p)), p)
        effect, se = floats(rows, f"beta_{name}"), floats(rows, f"se_{name}")
        if (lacking := ~(se > 0) & np.isfinite(effect)).any():
            z = -scipy.special.ndtri_exp(-p * np.log(10) - np.log(2))
            implied = np.abs(effect) / np.where((z > 0) & (effect != 0), z, np.nan)
            se = np.where(lacking, implied, se)
        return cls(name, LOG_ODDS if source.effect_is_log_ratio else BETA, effect, se, p)

    @property
    def known(self) -> Bools:
        """A fit that diverged can leave numbers that no axis holds."""
        return (np.abs(self.effect) < _ABSURD) & (self.se < _ABSURD) & (self.se > 1 / _ABSURD)

    @property
    def size(self) -> float:
        return float(np.median(np.abs(self.effect[self.known]) + self.se[self.known]))

    def as_z(self) -> "Estimates":
        z = self.effect / np.where(self.known, self.se, np.nan)
        return Estimates(self.name, Z, z, np.ones(len(z)), self.neglog10p)


def floats(rows: pa.Table, column: str) -> Floats:
    if column not in rows.column_names:
        return np.full(rows.num_rows, np.nan)
    return np.array(rows[column].to_pylist(), float)
