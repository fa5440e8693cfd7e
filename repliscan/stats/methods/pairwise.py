"""Algorithm 2: a SNP is reported when its Lfdr is small in every pair of studies."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from repliscan.arrays import Floats, Ints, slices
from repliscan.errors import Caution
from repliscan.stats.fit import Fit
from repliscan.stats.methods.bound import Bound, Ladder
from repliscan.stats.methods.joint import (
    convergence_cautions,
    default_grid,
    in_given_order,
    joint,
    score,
)
from repliscan.stats.numerics.cell_patterns import Patterns, canonical_order
from repliscan.stats.numerics.stepup import best_from_here
from repliscan.stats.paper.grid import Grid
from repliscan.stats.paper.mixture import Mixture
from repliscan.stats.paper.proportions import Proportions, choose_tau, estimate_proportions
from repliscan.stats.paper.states import States
from repliscan.stats.settings import METHODS, Settings
from repliscan.threads import map_threads


@dataclass(frozen=True)
class _Pair:
    mixture: Mixture
    ladder: Ladder
    rung_by_cells: Ints  # indexed by first cell · grid size + second cell


def pairwise(p: Floats, signs: Ints | None, settings: Settings) -> Fit:
    m, n = p.shape
    if n == 2:
        return joint(p, signs, settings)
    grid = default_grid(settings.null_above, 2)
    cells = map_threads(grid.locate, p.T, settings.threads)
    pairs = map_threads(
        lambda studies: _fit_pair(studies, cells, grid, replace(settings, threads=1)),
        combinations(canonical_order(cells), 2),
        settings.threads,
    )
    fitted = {
        tuple(sorted(pair.ladder.studies)): in_given_order(pair.mixture, pair.ladder.studies)
        for pair in pairs
    }
    models = dict(sorted(fitted.items()))
    proportions = estimate_proportions(p, fitted, settings.tau or choose_tau(p))

    bound = Bound([pair.ladder for pair in pairs])
    entry, lfdr = _entry_levels(pairs, bound, cells, grid)
    n_levels = len(bound.levels)
    reported = np.cumsum(np.bincount(entry, minlength=n_levels + 1)[:n_levels])
    r3 = np.where(reported > 0, bound.false_share(proportions.pi) * m / np.maximum(reported, 1), 1)
    qvalue = np.r_[best_from_here(r3), 1.0].take(entry)

    passing = np.flatnonzero(r3 <= settings.alpha)
    top = passing[-1] if len(passing) else None
    thresholds = {
        tuple(sorted(ladder.studies)): float(ladder.threshold[bound.rungs(ladder)[top]])
        for ladder in (bound.ladders if top is not None else [])
    }
    details = {
        "threshold": max(thresholds.values(), default=None),
        "tau": proportions.tau,
        "pi": proportions.pi.tolist(),
        "pairwise_level": None if top is None else float(bound.levels[top]),
        "fdr_bound": None if top is None else float(r3[top]),
        "thresholds": {pair: thresholds.get(pair) for pair in models},
    }
    cautions = convergence_cautions(list(models.values())) + _proportion_cautions(proportions, n)
    return Fit("pairwise", settings.alpha, qvalue, lfdr, models, details, cautions)


def _fit_pair(studies: tuple[int, int], cells: list[Ints], grid: Grid, settings: Settings) -> _Pair:
    table = np.zeros(grid.size**2)
    for part in slices(len(cells[0])):
        table += np.bincount(_pair_codes(studies, cells, part, grid), minlength=len(table))
    occupied = np.flatnonzero(table)
    patterns = Patterns(np.array(np.divmod(occupied, grid.size)), table[occupied])
    scored = score(patterns, grid, States(2, 2), settings)
    ladder = Ladder.of(studies, patterns, scored)
    rung_by_cells = np.zeros(len(table), np.intp)
    rung_by_cells[occupied] = ladder.rung_of_pattern
    return _Pair(scored.mixture, ladder, rung_by_cells)


def _pair_codes(studies: tuple[int, int], cells: list[Ints], part: slice, grid: Grid) -> Ints:
    return cells[studies[0]][part].astype(np.intp) * grid.size + cells[studies[1]][part]


def _entry_levels(
    pairs: list[_Pair], bound: Bound, cells: list[Ints], grid: Grid
) -> tuple[Ints, Floats]:
    """Per SNP, the index of the first level at which all pairs admit it, and its largest Lfdr."""
    entry, lfdr = np.zeros(len(cells[0]), np.intp), np.zeros(len(cells[0]))
    for pair in pairs:
        entry_by_cells = np.searchsorted(bound.rungs(pair.ladder), pair.rung_by_cells)
        lfdr_by_cells = pair.ladder.threshold[pair.rung_by_cells]
        for part in slices(len(entry)):
            codes = _pair_codes(pair.ladder.studies, cells, part, grid)
            np.maximum(entry[part], entry_by_cells.take(codes), out=entry[part])
            np.maximum(lfdr[part], lfdr_by_cells.take(codes), out=lfdr[part])
    return entry, lfdr


def _proportion_cautions(proportions: Proportions, n: int) -> list[Caution]:
    if proportions.trouble is None:
        return []
    can_be_joint = n <= (METHODS["joint"].max_studies or n)
    message = (
        f"Algorithm 2 could not estimate its proportions at τ = {proportions.tau:.3g}: "
        f"{proportions.trouble}. It used conservative values, which costs power. "
        f"Try another --tau{', or --method joint without it' * can_be_joint}."
    )
    return [Caution("proportions_not_estimated", message)]
