"""A SNP in strong LD that answers for a lead which the other study lacks."""

from dataclasses import dataclass

import numpy as np

from repliscan.arrays import Floats, Ints
from repliscan.genome.sites import linear
from repliscan.harmonise.look_ups import LookUp
from repliscan.harmonise.matching import ABSENT
from repliscan.harmonise.references import study_in_panel, turns_to_study
from repliscan.side_files.panel import PanelVariants
from repliscan.side_files.variant_lists import among
from repliscan.sumstats.study import Study

LEAST_R2 = 0.8
_REACH = 500_000  # bases


@dataclass(frozen=True)
class _Linked:
    """The panel's rows that could stand in for one lead, best first."""

    rows: Ints
    r: Floats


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
