"""One study's leads in another study: the row that answers for each, and what it says.

Where the other study lacks a lead, a SNP in strong LD with it can answer as its proxy.
"""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.genome.identifiers import among
from repliscan.genome.sites import linear
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT
from repliscan.harmonise.references import study_in_panel, turns_to_study
from repliscan.side_files.panel import PanelVariants
from repliscan.stats.followup.verdicts import Gains
from repliscan.stats.numerics.normal import LEAST_FLOOR, size_of_z
from repliscan.sumstats.pvalues import unpack_neglog10
from repliscan.sumstats.study import Study

LEAST_R2 = 0.8
_REACH = 500_000  # bases


@dataclass(frozen=True)
class LookUp:
    """Each array has a value for every lead."""

    rows: Ints  # of the other study, or ABSENT
    turns: Ints  # +1 or -1 to turn its effect to the lead's allele; 0 if that cannot be known
    r2: Floats  # NaN but for proxies

    @classmethod
    def of(cls, snps: Joined, leads: Ints, discovery: int, other: int) -> "LookUp":
        turns = snps.turns[discovery, leads] * snps.turns[other, leads]
        return cls(snps.rows[other, leads], turns, np.full(len(leads), np.nan))

    @property
    def tested(self) -> Ints:
        return np.flatnonzero(self.rows != ABSENT)


@dataclass(frozen=True)
class Observed:
    """One study at some rows. NaN where it does not say."""

    p: Floats  # packed
    size: Floats  # |z|
    sign: Floats  # 0 where unknown
    beta: Floats
    se: Floats
    implied_se: Floats  # where the file has none, from the effect and p
    n: Floats
    frequency: Floats  # of either allele
    is_log_ratio: bool

    @classmethod
    def of(cls, study: Study, rows: Ints, turns: Ints | int = 1) -> "Observed":
        size, se, n = sizes_at(study, rows), study.se[rows], study.n[rows]
        as_written = (
            np.full(len(rows), np.nan) if study.provenance.effect_is_z else study.effect[rows]
        )
        # A rounded effect or p near 0 says nothing of the SE.
        from_p = np.abs(as_written) / np.where((size > 0.05) & (as_written != 0), size, np.nan)
        return cls(
            study.p[rows],
            size,
            np.nan_to_num(np.sign(study.effect[rows]) * turns),
            as_written * np.where(turns == 0, np.nan, turns) + 0.0,
            se,
            np.where((se > 0) & ~np.isnan(as_written), se, from_p),
            np.where(n > 0, n, np.nan),
            study.allele_frequency[rows],
            study.provenance.effect_is_log_ratio,
        )


@dataclass(frozen=True)
class _Linked:
    """The panel's rows that could stand in for one lead, best first."""

    rows: Ints
    r: Floats


def gains_between(first: Observed, second: Observed, r: Floats) -> Gains:
    """`r` is the correlation of each lead with the SNP that answers for it."""
    variances = [side.frequency * (1 - side.frequency) for side in (first, second)]
    is_known = (variances[0] > 0) & (variances[1] > 0)
    by_frequency = np.divide(variances[1], variances[0], out=np.ones(len(r)), where=is_known)
    by_se, by_n = first.implied_se / second.implied_se, np.sqrt(second.n / first.n * by_frequency)
    if first.is_log_ratio and second.is_log_ratio:
        by_n[:] = np.nan  # the scale is surely one, and N does not count the cases
    return Gains(r * by_se, r * by_n)


def sizes_at(study: Study, rows: Ints) -> Floats:
    """|z| from p, or from the effect and SE where the file may have floored p."""
    size = size_of_z(unpack_neglog10(np.where(study.p[rows] == 0, -324, study.p[rows])))
    se = study.se[rows]
    by_se = np.abs(study.effect[rows]) / np.where(se > 0, se, np.nan)
    return np.where((size > LEAST_FLOOR) & (by_se > size) & (by_se < 1e4), by_se, size)


def with_proxies(
    look_up: LookUp, discovery: Study, leads: Ints, other: Study, panel: PanelVariants
) -> LookUp:
    """The best is the one of highest r², never of smallest p. Its sign follows from the phase."""
    lacking = np.flatnonzero(look_up.rows == ABSENT)
    in_panel = study_in_panel(discovery, leads[lacking], panel) if len(lacking) else lacking
    lacking, in_panel = lacking[in_panel != ABSENT], in_panel[in_panel != ABSENT]
    if not len(lacking):
        return look_up
    linked = _linked(panel, in_panel)
    wanted = np.concatenate([found.rows for found in linked])
    may_match = among(other.key, panel.keys[wanted]) | among(other.pos, panel.pos[wanted])
    if not len(candidates := np.flatnonzero(may_match)):
        return look_up
    matched = study_in_panel(other, candidates, panel)
    turn_of = turns_to_study(other, candidates, panel, matched)
    place_of = {row: place for place, row in enumerate(matched.tolist())}
    lead_turns = turns_to_study(discovery, leads[lacking], panel, in_panel)

    rows, turns, r2 = look_up.rows.copy(), look_up.turns.copy(), look_up.r2.copy()
    for lead, lead_turn, found in zip(lacking, lead_turns, linked, strict=True):
        pairs = zip(found.rows.tolist(), found.r, strict=True)
        if present := [(place_of[row], r) for row, r in pairs if row in place_of]:
            place, r = min(present, key=lambda proxy: turn_of[proxy[0]] == 0)  # signed if it can be
            rows[lead], r2[lead] = candidates[place], round(min(float(r) ** 2, 1), 5)
            turns[lead] = lead_turn * turn_of[place] * np.sign(r)
    return LookUp(rows, turns, r2)


def _linked(panel: PanelVariants, leads: Ints) -> list[_Linked]:
    sites = linear(panel.chrom, panel.pos)
    along = np.argsort(sites, kind="stable")
    ordered, linked = sites[along], []
    for lead in leads.tolist():
        low, high = np.searchsorted(ordered, [sites[lead] - _REACH, sites[lead] + _REACH + 1])
        near = along[low:high]
        r = np.nan_to_num(panel.r(lead, near))
        near, r = near[r**2 >= LEAST_R2], r[r**2 >= LEAST_R2]
        order = np.lexsort((np.abs(sites[near] - sites[lead]), -np.round(r**2, 5)))
        linked.append(_Linked(near[order], r[order]))
    return linked
